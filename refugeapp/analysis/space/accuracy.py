"""Refines a run in space until a second grid confirms it or the work runs out, and says what was established."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from refugeapp.analysis.space.cautions import (
    FEW_CELLS,
    misses_detail,
    narrow_zones,
    steered_by_a_jump,
    steered_by_the_place,
    taxis_caution,
)
from refugeapp.analysis.space.comparison import ACCURATE, PER_HALVING, Comparison, compare
from refugeapp.analysis.space.habitat import CELLS_BY
from refugeapp.analysis.space.recording import Recording
from refugeapp.model.space import FEWEST_CELLS, MAX_CELLS
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.space.code import MOST_NUMBERS
from refugeapp.solvers.space.grid import Grid
from refugeapp.solvers.space.run import step_work
from refugeapp.words import brief

# The work that refining one run may take, as `SpaceRun` counts it: about 15 s on one core. Work is counted and not
# timed, so that every machine gives the same result.
BUDGET = 3e8
MOST_ROUNDS = 4
# A finer grid aims at the first error if that takes under this share of the budget; else at the second.
CHEAP_AIM, CHEAP_SHARE, AIM = 0.001, 0.15, 0.006
# The least refinement that is worth a new run, and the most that a coarse run's error can be trusted to foretell.
LEAST_FACTOR, MOST_FACTOR = 1.4, 16.0
# The error of waves falls faster than any power of the cells, so grids that differ by this factor are far enough apart.
WAVES_FACTOR = 4 / 3
# The steps grow in number with this power of the tolerance, and a check costs about this share of its run.
STEPS_POWER, CHECK_SHARE = -1 / 3, 0.3
# A greater difference between two grids follows no power of their cells. Roache's margin, where the power is observed.
REGULAR_BELOW, SAFETY = 0.25, 1.25
# A refined grid leaves most of the memory that a run may have, since the run before it is still held.
MEMORY_SHARE = 0.25
# An agreement that ends before this share of the run is of no use to the reader.
WORTH_TELLING = 0.05


@dataclass(frozen=True, eq=False)
class Checked:
    """A recording and its comparison. With `only_the_end`, nothing is claimed but the last means."""

    recording: Recording
    comparison: Comparison
    only_the_end: bool

    @property
    def mean_differences(self) -> np.ndarray:
        return self.comparison.means[-1:] if self.only_the_end else self.comparison.means

    @property
    def difference(self) -> float:
        maps = np.empty(0) if self.only_the_end else self.comparison.maps
        return float(np.max([*self.mean_differences, *maps], initial=0))

    @property
    def error(self) -> float:
        return self.comparison.error(self.difference)

    @property
    def narrow_zones(self) -> dict[str, np.ndarray]:
        return narrow_zones(self.recording.experiment.habitat, self.recording.grid)

    @functools.cached_property
    def steered(self) -> list[str]:
        habitat, grid = self.recording.experiment.habitat, self.recording.grid
        found = (steered_by_a_jump(habitat, grid, each, time) for time, each in self.recording.snapshots.items())
        return sorted({name for names in found for name in names})

    @functools.cached_property
    def misses_detail(self) -> bool:
        return misses_detail(self.recording.experiment.habitat, self.recording.grid)

    @property
    def is_resolved(self) -> bool:
        """If not, both grids may miss the same thing, and their agreement shows nothing."""
        return not (self.recording.is_rough or self.narrow_zones or self.steered or self.misses_detail)

    @property
    def is_confirmed(self) -> bool:
        return self.error <= ACCURATE and self.is_resolved


def refined(
    first: Recording,
    monitor: Monitor,
    on_stage: Callable[[float, Recording, Grid | None], None] = lambda done, best, finer: None,
    *,
    budget: float,
    only_the_end: bool = False,
) -> Checked:
    """The best run that the `budget` allows, checked. Cells that the user chose are checked, and never changed.

    `on_stage` is told the share that is done, the best run so far, and the finer grid that is being tried, if any.
    """
    experiment = first.experiment
    on_stage(0.0, first, None)
    stage, done = monitor.part(0, 0.2), 0.2
    best = Checked(first, compare(first, _coarser(first), stage), only_the_end)
    if experiment.habitat.space.cells:
        return _measured_again(best, budget, monitor.part(done, 1))
    for _ in range(MOST_ROUNDS):
        plan = None if best.is_confirmed else _next_grid(best, budget)
        if not plan:
            break
        on_stage(done, best.recording, plan[0])
        stage, done = monitor.part(done, done + 0.7 * (1 - done)), done + 0.7 * (1 - done)
        finer = Recording(experiment, *plan, monitor)
        for share in finer.record():
            stage.report(share * (1 - CHECK_SHARE))
            if finer.run.work > budget:
                return best
        comparison = compare(finer, _coarser(finer), stage.part(1 - CHECK_SHARE, 1))
        budget -= finer.run.work + comparison.work
        best = _with_observed_order(Checked(finer, comparison, only_the_end), best)
    return best


def _with_observed_order(checked: Checked, earlier: Checked) -> Checked:
    """Two comparisons show how fast the error falls, which sharpens its estimate: Roache's grid convergence index."""
    factors = np.divide(checked.recording.grid.cells, earlier.recording.grid.cells)
    factor = factors[earlier.comparison.bends.argmax()]
    is_regular = checked.difference > 0 and 0 < earlier.difference < REGULAR_BELOW and factor >= LEAST_FACTOR
    if not is_regular or checked.recording.run.was_all_in_waves or math.isinf(checked.difference):
        return checked
    order = min(2, max(1, math.log(earlier.difference / checked.difference, factor)))
    return replace(checked, comparison=replace(checked.comparison, error_per_difference=SAFETY / (2**order - 1)))


def _coarser(recording: Recording) -> Grid:
    """A side that has too few cells to lose any is made finer instead."""
    cells = np.array(recording.grid.cells)
    fewer = cells // (WAVES_FACTOR if recording.run.was_all_in_waves else 2)
    return _with_cells(recording, np.where(fewer >= FEWEST_CELLS, fewer, 2 * cells))


def _with_cells(recording: Recording, counts: np.ndarray) -> Grid:
    """A side along which nothing can vary needs next to none."""
    experiment = recording.experiment
    is_flat = experiment.habitat.flat_sides() & (not experiment.releases)
    return replace(recording.grid, cells=tuple(map(int, np.where(is_flat, FEWEST_CELLS, counts))))


def _most_cells(recording: Recording) -> float:
    return min(MAX_CELLS, MEMORY_SHARE * MOST_NUMBERS / recording.run.planes.code.planes)


def _work_on(recording: Recording, grid: Grid, looseness: float) -> float:
    """Foretold from the recorded run."""
    run, size = recording.run, recording.run.planes.size
    per_step = step_work(size * math.prod(grid.cells)) / step_work(size * run.planes.cells)
    return run.work * per_step * (looseness / recording.looseness) ** STEPS_POWER


def _measured_again(checked: Checked, budget: float, monitor: Monitor) -> Checked:
    """A coarser grid can fail where the user's does not. A finer one measures the error itself."""
    recording = checked.recording
    finer = _with_cells(recording, np.multiply(recording.grid.cells, 2))
    is_affordable = _work_on(recording, finer, recording.looseness / PER_HALVING) <= budget
    is_needed = checked.error > ACCURATE and math.prod(checked.comparison.other.cells) <= math.prod(
        recording.grid.cells
    )
    if is_needed and is_affordable and math.prod(finer.cells) <= _most_cells(recording):
        return replace(checked, comparison=compare(recording, finer, monitor))
    return checked


def _next_grid(checked: Checked, budget: float) -> tuple[Grid, float] | None:
    """A finer grid and the looseness of its tolerance; or None if none that is affordable would help."""
    recording, comparison = checked.recording, checked.comparison
    in_waves = recording.run.was_all_in_waves
    looseness = recording.looseness / PER_HALVING ** (2 if in_waves else 1)

    def is_within(factors: np.ndarray, allowed: float) -> bool:
        grid = _scaled(recording, factors)
        work = (1 + CHECK_SHARE) * _work_on(recording, grid, looseness)
        return work <= allowed and math.prod(grid.cells) <= _most_cells(recording)

    if checked.steered and _is_fixed_jump(checked):
        return None
    for aim, allowed in ((CHEAP_AIM, CHEAP_SHARE * budget), (AIM, budget)):
        factors = _factors(checked, aim)
        if is_within(factors, allowed):
            return _scaled(recording, factors), looseness
    if comparison.is_accurate(checked.mean_differences) and checked.is_resolved:
        return None  # a grid that still could not place the pattern would add nothing to what is known
    while (factors := np.maximum(1, 0.9 * factors)).max() >= LEAST_FACTOR:
        if is_within(factors, budget):
            return _scaled(recording, factors), looseness
    return None


def _is_fixed_jump(checked: Checked) -> bool:
    """Would the taxis be as abrupt on the finest grid? Then it follows a true jump, which no grid mends."""
    recording = checked.recording
    habitat = recording.experiment.habitat
    factor = min(MOST_FACTOR, (MAX_CELLS / recording.run.planes.cells) ** (1 / len(recording.grid.cells)))
    finest = _scaled(recording, np.full(len(recording.grid.cells), factor))
    return bool(steered_by_the_place(habitat, finest, recording.run.time))


def _factors(checked: Checked, aim: float) -> np.ndarray:
    """For each side, by how much its cells must multiply for the error to fall to `aim`."""
    recording, bends = checked.recording, checked.comparison.bends
    error = min(checked.error, 1.0)
    if recording.is_rough or checked.steered:
        error = max(error, PER_HALVING * AIM)
    # Each side may keep an equal part of the error, which falls with the square of its cells.
    factors = np.sqrt(error * bends * len(bends) / aim)
    if recording.run.was_all_in_waves:
        factors = np.minimum(factors, WAVES_FACTOR**2)
    if checked.misses_detail:
        factors = np.maximum(factors, 2)
    for spans in checked.narrow_zones.values():
        factors = np.maximum(factors, (FEW_CELLS + 1) / spans)
    return np.clip(factors, 1, MOST_FACTOR)


def _scaled(recording: Recording, factors: np.ndarray) -> Grid:
    counts = CELLS_BY * np.ceil(np.multiply(recording.grid.cells, factors) / CELLS_BY)
    return _with_cells(recording, counts)


def confirmation(checked: Checked) -> str:
    """Empty unless the second grid confirmed all of it."""
    if not checked.is_confirmed:
        return ""
    if checked.recording.run.outcome:
        return f"It stops at about the same time on a second grid, of {checked.comparison.other.in_words}."
    error = f"about {_percent(checked.error)}" if checked.error >= CHEAP_AIM else f"under {_percent(CHEAP_AIM)}"
    return (
        f"Computed on {checked.recording.grid.in_words} and checked on {checked.comparison.other.in_words}: "
        f"the error is {error}."
    )


def warnings(checked: Checked) -> list[str]:
    """Empty if the second grid confirmed all of it."""
    recording, notes = checked.recording, []
    if recording.is_rough and not checked.steered:
        notes.append(f"The pattern is too fine for the grid of {recording.grid.in_words}, so it may be wrong.")
    if checked.misses_detail:
        notes.append(
            f"A term or a start has detail too fine for the {recording.grid.in_words}, so the result may be wrong."
        )
    if not checked.comparison.is_accurate(checked.mean_differences):
        notes.append(_about_the_means(checked))
    elif checked.error > ACCURATE and checked.is_resolved:
        notes.append(_about_the_maps(checked))
    if notes and not checked.steered:
        is_chosen = bool(recording.grid.space.cells)
        advice = "Give it more cells, or leave them to choose themselves," if is_chosen else "Give it more cells,"
        notes[-1] += f" {advice} under Model > Spread over space; or try a smaller habitat or a shorter run."
    if checked.steered:
        notes.append(taxis_caution(checked.steered))
    for name in checked.narrow_zones:
        notes.append(f"'{name}' is under {FEW_CELLS} cells across, so its effect is only rough.")
    return notes


def _both_grids(checked: Checked) -> str:
    return f"the grid of {checked.recording.grid.in_words} and one of {checked.comparison.other.in_words}"


def _about_the_maps(checked: Checked) -> str:
    """A pattern can be sensitive in where its peaks lie, and not in its statistics."""
    found = checked.comparison
    also = " and the spread of the densities" if found.is_accurate(found.spread) else ""
    return (
        f"The means{also} are right to about {_percent(ACCURATE)}, but the density at each place may not be: "
        f"between {_both_grids(checked)}, the maps differ {_by(found.maps.max())}."
    )


def _about_the_means(checked: Checked) -> str:
    """How much they differ, from when, and what holds nonetheless."""
    found = checked.comparison
    greatest = found.means.max()
    how = f"the means differ {_by(greatest)}"
    if math.isinf(greatest):
        how = "only one run reaches the end"
    elif checked.recording.run.outcome and found.is_accurate(found.means[:-1]):
        how = f"the time at which the run stops differs {_by(greatest)}"
    words = f"This result may be wrong by more than {_percent(ACCURATE)}: between {_both_grids(checked)}, {how}."
    agreeing = next(index for index, each in enumerate(found.means) if not found.is_accurate(each))
    if agreeing and found.mean_times[agreeing - 1] >= WORTH_TELLING * checked.recording.run.time:
        words += f" The means agree up to time {brief(float(brief(found.mean_times[agreeing - 1], 2)), 6)}."
    if found.is_accurate(found.late_means):
        words += " Averaged over the second half of the run, the means agree."
    return words


def _by(difference: float) -> str:
    return f"by up to {_percent(difference)}" if difference < 0.995 else "twofold or more"


def _percent(share: float) -> str:
    return f"{brief(100 * share, 1 if share < ACCURATE else 2)} %"
