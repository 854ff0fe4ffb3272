"""How much refuge is enough? The ranges of one parameter in which the community is safe."""

from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.common.batch import Vary, chunk_size, freed, parameter_rows, watching
from refugeapp.analysis.common.parallel import coarse_first, each_done
from refugeapp.analysis.verdict import fates as regime
from refugeapp.analysis.verdict.classify import scattered_starts
from refugeapp.analysis.verdict.fates import Fates, attractor_labels
from refugeapp.analysis.verdict.search import find_fates
from refugeapp.model.model import Range
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor
from refugeapp.words import brief, counted, listing

OTHER_STARTS = 7
MOST_RANGES_NAMED = 4


@dataclass(frozen=True, eq=False)
class Outlook:
    """The fate from the scenario's start at each of `values`, and where other starts fare differently."""

    parameter: str
    values: np.ndarray
    fates: Fates
    depends_on_start: np.ndarray
    complete: bool


@dataclass(frozen=True)
class SafeRanges:
    """The next three lie within `persist`. `safe` is both above the floor and not chaotic."""

    persist: list[Range]
    above_floor: list[Range]
    not_chaotic: list[Range]
    steady: list[Range]
    safe: list[Range]
    depends_on_start: list[Range]
    sentence: str


def enough(scenario: Scenario, vary: Vary, floor: float = 0.0, *, monitor: Monitor | None = None) -> SafeRanges:
    """The ranges of a parameter in which all species persist, also stay above `floor`, and are also orderly."""
    return safe_ranges(scenario, outlook(scenario, vary, monitor=monitor), floor)


def outlook(scenario: Scenario, vary: Vary, *, monitor: Monitor | None = None) -> Outlook:
    monitor, scenario, values = watching(monitor), freed(scenario, vary), vary.values
    starts = np.vstack([scenario.start, scattered_starts(scenario, OTHER_STARTS)])
    fates = Fates.blank(len(values), starts.shape[1])
    depends, done = np.zeros((2, len(values)), dtype=bool)

    def work(chunk: np.ndarray, monitor: Monitor) -> Fates:
        parameters = parameter_rows(scenario, {vary.name: np.repeat(values[chunk], len(starts))})
        return find_fates(scenario, parameters, np.tile(starts, (len(chunk), 1)), monitor)

    def result() -> Outlook:
        return Outlook(vary.name, values[done], fates[done], depends[done], bool(done.all()))

    for chunk, found in each_done(work, coarse_first(len(values), chunk_size(scenario, 256) // len(starts)), monitor):
        fates[chunk], done[chunk] = found[:: len(starts)], True
        for place, index in enumerate(chunk):
            group = found[place * len(starts) : (place + 1) * len(starts)]
            depends[index] = (
                len(attractor_labels(group, scenario.scale)[1]) + (group.regime == regime.DIVERGED).any() > 1
            )
        monitor.report(done.mean(), result)
    return result()


def safe_ranges(scenario: Scenario, found: Outlook, floor: float) -> SafeRanges:
    """An undecided value counts as not safe."""
    fates, name = found.fates, found.parameter
    persist = (fates.regime < regime.DIVERGED) & ~fates.lost.any(axis=1) & np.isnan(fates.negative_at)
    above = persist & (fates.lowest[:, ~np.array(scenario.signed)] >= floor).all(axis=1)
    calm = persist & (fates.regime != regime.CHAOS)
    masks = persist, above, calm, persist & (fates.regime == regime.EQUILIBRIUM), above & calm, found.depends_on_start
    persisting, high, orderly, steady, safe, uncertain = (_ranges(found.values, mask) for mask in masks)
    undecided = _ranges(found.values, fates.regime == regime.UNDECIDED)

    def where(ranges: list[Range]) -> str:
        return f"for {name} {_in_words(ranges)}" if ranges else "nowhere in this range"

    def within(ranges: list[Range]) -> str:
        return "throughout" if ranges == persisting else where(ranges)

    sentence = f"All species persist {where(persisting)}."
    if persisting:
        sentence += f" Within that, they are free of chaos {within(orderly)}; and steady {within(steady)}."
    if persisting and floor > 0:
        both = "" if safe == high else f"; and do so without chaos {where(safe)}"
        sentence += f" All stay above {brief(floor)} {within(high)}{both}."
    if uncertain:
        sentence += f" The outcome depends on the start {where(uncertain)}."
    if undecided:
        sentence += f" It is undecided {where(undecided)}."
    return SafeRanges(persisting, high, orderly, steady, safe, uncertain, sentence)


def _ranges(values: np.ndarray, mask: np.ndarray) -> list[Range]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [
        (float(values[first]), float(values[last - 1])) for first, last in zip(edges[::2], edges[1::2], strict=True)
    ]


def _in_words(ranges: list[Range]) -> str:
    widest = sorted(sorted(ranges, key=lambda each: each[0] - each[1])[:MOST_RANGES_NAMED])
    words = [f"from {brief(a, 3)} to {brief(b, 3)}" if a < b else f"at {brief(a, 3)}" for a, b in widest]
    more = len(ranges) - len(widest)
    return listing([*words, *([f"in {counted(more, 'narrower range')}"] if more else [])])
