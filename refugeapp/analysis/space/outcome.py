"""What happened in a habitat, in words that claim only what the run showed."""

import contextlib
from dataclasses import dataclass, replace

import numpy as np

from refugeapp.analysis.space.habitat import Habitat
from refugeapp.analysis.space.turing import turing
from refugeapp.errors import RefugeError
from refugeapp.model.traits import Trait
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.space.run import SpaceRun
from refugeapp.words import brief, listing

# Shares: of a species' greatest mean; of its greatest density now; and of the height of its pattern.
LOST = 1e-6
FAINT, UNIFORM, ROUNDING = 0.05, 1e-3, 1e-6
SLOWLY, STEADY = 0.2, 2e-3
# The run is judged by this share of it at the end, against the share before.
LAST, FADING, RISING = 0.1, 0.95, 1.02
# The greatest second difference, as a share of the height: a wave of about 11 cells, or of 7 where movement is exact.
ROUGH = {False: 0.16, True: 0.4}
TREMBLING, LONG_ENOUGH = 10.0, 20.0
HELD_AT_ZERO, FEWEST_CELLS_IN_A_WAVE = 1e-2, 6
_TROUBLES = {
    "diverged": "The run diverged at time {}: a density grew without bound.",
    "non-finite": "The run stopped at time {}: a rate has no finite value somewhere, as after a division by zero.",
    "stalled": "The run stalled at time {}: its steps became too short to finish.",
}


@dataclass(frozen=True)
class Fate:
    regime: str
    lost: tuple[str, ...]
    sentence: str
    notes: tuple[str, ...] = ()


def trouble_of(run: SpaceRun) -> str:
    return _TROUBLES[run.outcome].format(brief(run.time, 6)) if run.outcome else ""


def is_too_fine(fields: np.ndarray, habitat: Habitat, *, in_waves: bool) -> bool:
    for own, size in zip(fields[habitat.is_mobile], habitat.sizes[habitat.is_mobile], strict=True):
        height = np.ptp(own)
        if height > UNIFORM * max(np.abs(own).max(), UNIFORM * size):
            bends = (np.abs(np.diff(own, 2, axis)).max() for axis in (0, 1) if own.shape[axis] > 2)
            if max(bends) > ROUGH[in_waves] * height:
                return True
    return False


def fate_of(habitat: Habitat, run: SpaceRun, frames: np.ndarray, heights: np.ndarray, monitor: Monitor) -> Fate:
    """`heights` are [frame, variable]: the highest density less the lowest."""
    model, signed, when = habitat.model, np.array(habitat.scenario.signed), f"By time {brief(run.time)}"
    names, means = np.array(model.variable_names), np.array(run.means)
    late = means[np.array(run.times) >= (1 - LAST) * run.time]
    is_gone = ~signed & (means[-1] <= LOST * means.max(axis=0)) & (means[-1] <= late.min(axis=0))
    lost = tuple(names[is_gone & means.any(axis=0)].tolist())
    who = f"{listing(map(model.species, lost))} {'is' if len(lost) == 1 else 'are'} all but lost"
    held = names[run.restored > HELD_AT_ZERO].tolist()
    notes = [f"The rates would take {listing(held)} below zero in places; it was held at zero there."] if held else []
    if is_gone.all():
        return Fate("lost", lost, f"{when} {who}." if lost else "The habitat is empty from the start.", tuple(notes))
    window, left = max(1, round(LAST * (len(frames) - 1))), np.flatnonzero(~is_gone)
    sizes = np.maximum(np.abs(frames[-1]).max(axis=(1, 2)), np.where(signed, habitat.sizes, np.finfo(np.float32).tiny))
    sizes, heights = sizes[left], heights[:, left] / sizes[left]
    changes = [_change(frames[: len(frames) - back], window)[left] / sizes for back in (0, window)]
    changes[0] = np.maximum(changes[0], np.ptp(late[:, left], axis=0) / sizes)
    # The steps themselves tremble this much; but in a short run, so small a change may be all that there was time for.
    trembling = TREMBLING * run.tolerance if run.time * habitat.pace > LONG_ENOUGH else 0.0
    has_slowed = (changes[0] <= trembling) | (changes[0] < FADING * changes[1])
    is_steady = bool((has_slowed & (changes[0] < STEADY * np.maximum(heights[-1], UNIFORM))).all())
    lately, before = heights[-window:].max(), heights[-2 * window : -window].max(initial=0)
    if max(ROUNDING, RISING * before) < lately < FAINT:
        fate = Fate("changing", (), "the habitat is still nearly uniform, but differences between places are growing")
    elif lately < UNIFORM:
        fate = _uniform(habitat, run, bool((has_slowed & (changes[0] < UNIFORM)).all()), monitor)
    elif is_steady:
        fate = Fate("pattern", (), "the densities have settled into a steady pattern")
    elif lately < FAINT:
        fate = Fate("changing", (), "the habitat is nearly uniform, and still changing")
    elif (changes[0] < SLOWLY * np.maximum(heights[-1], UNIFORM)).all():
        fate = Fate("changing", (), "the densities form a pattern, which is still changing slowly")
    else:
        fate = Fate("changing", (), "the densities differ from place to place, and are still changing")
    if lost:
        return Fate("lost", lost, f"{when} {who}. Otherwise {fate.sentence}.", (*fate.notes, *notes))
    return replace(fate, sentence=f"{when} {fate.sentence}.", notes=(*fate.notes, *notes))


def _change(frames: np.ndarray, window: int) -> np.ndarray:
    """For each variable, the most by which any of the frames before the last differs from it."""
    return np.max([np.abs(each - frames[-1]).max(axis=(1, 2)) for each in frames[-window - 1 :]], axis=0)


def _uniform(habitat: Habitat, run: SpaceRun, is_steady: bool, monitor: Monitor) -> Fate:
    """A start without ripples, or a coarse grid, can hide that the uniform state is unstable."""
    if not is_steady:
        return Fate("uniform", (), "the habitat is uniform, though its densities still change with time")
    fate, there = Fate("uniform", (), "the habitat is uniform and steady"), habitat.scenario
    if Trait.PLACES in habitat.model.traits or len(there.start) < 2:
        return fate
    with contextlib.suppress(RefugeError):
        found = turing(there, monitor=monitor)
        is_there = np.allclose(list(found.state.values()), run.means[-1], 10 * UNIFORM, ROUNDING * habitat.sizes)
        if is_there and found.unstable and found.fits:
            is_coarse = found.wavelength < FEWEST_CELLS_IN_A_WAVE * max(run.planes.grid.widths)
            cause = "The grid is too coarse for them" if is_coarse else "The start has none, or the run is too short"
            warning = f"But this state is unstable to waves of length {brief(found.wavelength, 3)}. {cause}."
            return replace(fate, sentence=f"{fate.sentence}. {warning[:-1]}")
    return fate
