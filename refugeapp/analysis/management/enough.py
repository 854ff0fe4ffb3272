"""How much refuge is enough? The ranges of one parameter in which the community is safe."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from refugeapp.analysis.common.batch import Vary, chunk_size, freed, parameter_rows, watching
from refugeapp.analysis.common.parallel import CORES, coarse_first, each_done
from refugeapp.analysis.common.scales import sizes_of
from refugeapp.analysis.common.totals import totals_of, with_same_totals
from refugeapp.analysis.management.edges import (
    NO,
    UNKNOWN,
    YES,
    Edge,
    EdgeFinder,
    Gap,
    Judge,
    Stretch,
    equilibrium_thresholds,
)
from refugeapp.analysis.management.enough_words import Words
from refugeapp.analysis.verdict import fates as regime
from refugeapp.analysis.verdict.fates import Fates, attractor_labels
from refugeapp.analysis.verdict.search import find_fates
from refugeapp.analysis.verdict.starts import is_far, scattered_starts, starts_by_equilibria
from refugeapp.model.model import Range
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.outcomes import Outcome

OTHER_STARTS = 7
# Starts beside far equilibria are sought at so many values, and so many of them are tried at all.
SEARCHED, FAR_STARTS = 5, 3
# Of each property, so many ranges have their edges located: the widest.
MOST_RANGES_REFINED = 3
DISTINCT = 1e-5  # of the range


@dataclass(frozen=True, eq=False)
class Outlook:
    """The fate from the scenario's start at each of `values`, and where other starts fare differently.

    Until it is complete, the `ranges` of each property end on those values.
    """

    parameter: str
    values: np.ndarray
    fates: Fates
    depends_on_start: np.ndarray
    ranges: dict[str, list[Stretch]]
    floor: float
    complete: bool


@dataclass(frozen=True)
class SafeRanges:
    """The next three lie within `persist`. `safe` is both above the floor and not chaotic.

    `sentence` is the short answer, and `details` the rest.
    """

    persist: list[Range]
    above_floor: list[Range]
    not_chaotic: list[Range]
    steady: list[Range]
    safe: list[Range]
    depends_on_start: list[Range]
    sentence: str
    details: list[str]


def enough(scenario: Scenario, vary: Vary, floor: float = 0.0, *, monitor: Monitor | None = None) -> SafeRanges:
    """The ranges of a parameter in which all species persist, also stay above `floor`, and are also orderly.

    Their edges are located between the values tried. A range that lies wholly between two of them can be missed.
    """
    return safe_ranges(scenario, outlook(scenario, vary, floor, monitor=monitor))


def outlook(scenario: Scenario, vary: Vary, floor: float = 0.0, *, monitor: Monitor | None = None) -> Outlook:
    monitor, scenario, values = watching(monitor), freed(scenario, vary), vary.values
    fates, judges = Fates.blank(len(values), len(scenario.start)), _judges(scenario, floor)
    depends, done = np.zeros((2, len(values)), dtype=bool)
    far = _far_starts(scenario, vary, monitor.quiet())
    runs = 1 + OTHER_STARTS + len(far)

    def starts_at(value: float) -> np.ndarray:
        own = scenario.with_parameters({vary.name: value}) if totals_of(scenario) else scenario
        return np.vstack([scenario.start, scattered_starts(own, OTHER_STARTS), with_same_totals(own, far)])

    def work(chunk: np.ndarray, monitor: Monitor) -> Fates:
        parameters = parameter_rows(scenario, {vary.name: np.repeat(values[chunk], runs)})
        return find_fates(scenario, parameters, np.vstack([starts_at(each) for each in values[chunk]]), monitor)

    def result() -> Outlook:
        ranges = {name: _on_grid(values[done], judge(fates[done])) for name, judge in judges.items()}
        return Outlook(vary.name, values[done], fates[done], depends[done], ranges, floor, complete=False)

    size = min(max(1, chunk_size(scenario, 256) // runs), -(-len(values) // CORES))
    for chunk, found in each_done(work, coarse_first(len(values), size), monitor):
        fates[chunk], done[chunk] = found[::runs], True
        for index, group in zip(chunk, np.split(np.arange(len(found)), len(chunk)), strict=True):
            attractors = attractor_labels(found[group], sizes_of(scenario))[1]
            depends[index] = len(attractors) + (found.regime[group] == regime.DIVERGED).any() > 1
        monitor.report(0.8 * done.mean(), result)
    return replace(result(), ranges=_exact_ranges(scenario, vary, fates, judges, monitor.quiet()), complete=True)


def _far_starts(scenario: Scenario, vary: Vary, monitor: Monitor) -> np.ndarray:
    middles = vary.low + (vary.high - vary.low) * (np.arange(SEARCHED) + 0.5) / SEARCHED
    found = np.vstack([starts_by_equilibria(scenario.with_parameters({vary.name: each}), monitor) for each in middles])
    far = found[is_far(scenario, found)]
    return far[np.linspace(0, len(far) - 1, min(len(far), FAR_STARTS)).astype(int)]


def _judges(scenario: Scenario, floor: float) -> dict[str, Judge]:
    """For each property: YES, NO or UNKNOWN for each fate."""

    def judge(condition: Callable[[Fates], Any]) -> Judge:
        def answers(fates: Fates) -> np.ndarray:
            all_there = ~fates.lost.any(axis=1) & np.isnan(fates.negative_at) & (fates.status == Outcome.COMPLETED)
            persist = all_there & fates.has_attractor & (fates.regime != regime.HETEROCLINIC)
            # A start that lies exactly on an unstable equilibrium says nothing of any start beside it.
            is_open = (fates.regime == regime.UNDECIDED) | ((fates.regime == regime.EQUILIBRIUM) & (fates.exponent > 0))
            return np.where(all_there & is_open, UNKNOWN, persist & condition(fates))

        return answers

    populations = ~np.array(scenario.signed)
    return {
        "persist": judge(lambda fates: True),
        "above_floor": judge(lambda fates: (fates.lowest[:, populations] >= floor).all(axis=1)),
        "not_chaotic": judge(lambda fates: fates.regime != regime.CHAOS),
        "steady": judge(lambda fates: fates.regime == regime.EQUILIBRIUM),
    }


def _runs_of(mask: np.ndarray) -> list[tuple[int, int]]:
    """The first and last index of each stretch of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))


def _on_grid(values: np.ndarray, answers: np.ndarray) -> list[Stretch]:
    """An undecided value does not cut a range in two."""
    known = values[answers != UNKNOWN].tolist()
    return [(Edge(known[a], False), Edge(known[b], False)) for a, b in _runs_of(answers[answers != UNKNOWN] == YES)]


def _exact_ranges(
    scenario: Scenario, vary: Vary, on_grid: Fates, judges: dict[str, Judge], monitor: Monitor
) -> dict[str, list[Stretch]]:
    if vary.count < 2:
        return {name: _on_grid(vary.values, judge(on_grid)) for name, judge in judges.items()}
    thresholds = equilibrium_thresholds(scenario, vary, monitor)
    finder = EdgeFinder(scenario, vary, thresholds, monitor)
    values, fates = _with_values_between(finder, on_grid)
    ranges: dict[str, list[list[Edge]]] = {}
    gaps, places = [], []
    for name, judge in judges.items():
        known = np.flatnonzero(judge(fates) != UNKNOWN)
        stretches = _runs_of(judge(fates)[known] == YES)
        ranges[name] = [[Edge(float(values[known[end]]), False) for end in each] for each in stretches]
        widest = sorted(stretches, key=lambda each: each[0] - each[1])[:MOST_RANGES_REFINED]
        for number, stretch in enumerate(stretches):
            for side, (end, beyond) in enumerate(((stretch[0], stretch[0] - 1), (stretch[1], stretch[1] + 1))):
                if not 0 <= beyond < len(known):
                    # At most one undecided value at an end of the range is taken to be like its neighbour.
                    if min(known[end], len(values) - 1 - known[end]) <= 1:
                        ranges[name][number][side] = Edge((vary.low, vary.high)[side])
                    continue
                inside, outside = known[end], known[beyond]
                is_chaotic = regime.CHAOS in fates.regime[[inside, outside]]
                is_window = name == "not_chaotic" and judges["persist"](fates[[outside]])[0] == YES
                if stretch in widest and not is_window:
                    gaps.append(
                        (
                            judge,
                            Gap(
                                float(values[inside]), float(values[outside]), fates[inside], fates[outside], is_chaotic
                            ),
                        )
                    )
                    places.append((name, number, side))
    for (name, number, side), edge in zip(places, finder.all_edges(gaps), strict=True):
        ranges[name][number][side] = edge
    return {name: [(low, high) for low, high in each] for name, each in ranges.items()}


def _with_values_between(finder: EdgeFinder, fates: Fates) -> tuple[np.ndarray, Fates]:
    """Adds a value wherever two thresholds lie within one step of the grid."""
    values, (lower, upper) = (
        finder.vary.values,
        (np.array(finder.thresholds[each]) for each in (slice(-1), slice(1, None))),
    )
    between = ((lower + upper) / 2)[
        (values.searchsorted(lower) == values.searchsorted(upper)) & (upper - lower > DISTINCT * finder.span)
    ]
    if not len(between):
        return values, fates
    both = Fates.blank(len(values) + len(between), fates.lost.shape[1])
    both[: len(values)], both[len(values) :] = fates, finder.fates_at(between)
    order = np.argsort(np.append(values, between))
    return np.append(values, between)[order], both[order]


def safe_ranges(scenario: Scenario, found: Outlook) -> SafeRanges:
    ranges, values = dict(found.ranges), found.values
    ranges["safe"] = [
        (max(a[0], b[0], key=_value), min(a[1], b[1], key=_value))
        for a in ranges["above_floor"]
        for b in ranges["not_chaotic"]
        if max(a[0].value, b[0].value) <= min(a[1].value, b[1].value)
    ]
    ranges["depends_on_start"] = _on_grid(values, found.depends_on_start)
    ranges["chaotic"] = _on_grid(values, found.fates.regime == regime.CHAOS)
    ranges["undecided"] = _on_grid(values, found.fates.regime == regime.UNDECIDED)
    ends = float(values[0]), float(values[-1])
    at_ends = _judges(scenario, found.floor)["persist"](found.fates[[0, -1]])
    failing = tuple(end for end, answer in zip(ends, at_ends, strict=True) if answer == NO)
    words = Words(found.parameter, ends, scenario.signed.count(False), ranges, failing)
    plain = {name: [(low.value, high.value) for low, high in each] for name, each in ranges.items()}
    del plain["chaotic"], plain["undecided"]
    return SafeRanges(**plain, sentence=words.headline(), details=words.details(found.floor))


def _value(edge: Edge) -> float:
    return edge.value
