"""How much refuge is enough? The ranges of one parameter in which the community is safe."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from refugeapp.analysis.common.batch import Vary, chunk_size, freed, watching
from refugeapp.analysis.common.parallel import CORES, chunks, coarse_first, each_done
from refugeapp.analysis.common.scales import sizes_of
from refugeapp.analysis.common.tally import Tally
from refugeapp.analysis.management.edges import (
    CLOSED,
    DISTINCT,
    NO,
    ROUGHLY_CLOSED,
    UNDECIDED_BAND,
    UNKNOWN,
    YES,
    Edge,
    EdgeFinder,
    Gap,
    Property,
    Stretch,
)
from refugeapp.analysis.management.enough_words import Reach, Words
from refugeapp.analysis.management.on_branches import stretches_of
from refugeapp.analysis.management.persistence import has_failed, is_decided, is_undecided, persists
from refugeapp.analysis.management.present import excluding, including, present_trials
from refugeapp.analysis.management.trials import SCATTERED_STARTS, Explorer, Trials
from refugeapp.analysis.verdict import fates as regime
from refugeapp.analysis.verdict.fates import Fates, attractor_labels
from refugeapp.model.model import Range
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.outcomes import Outcome

# Of each property, so many ranges have their edges located by runs alone: the widest. Chaos can have dozens.
MOST_RANGES_REFINED = 3
# Of the range: how far either side of a lone undecided value the runs are tried again. Both fit in an undecided band.
RETRIED_AT = UNDECIDED_BAND / 3
RUNS_IN_A_CHUNK = 256
FROM_SOME_START = {"persist": "persist_from_some_start", "steady": "steady_from_some_start"}
# Each first property implies the second.
WITHIN = (
    ("steady", "not_chaotic"),
    ("not_chaotic", "persist"),
    ("above_floor", "persist"),
    ("steady", "steady_from_some_start"),
    ("persist", "persist_from_some_start"),
    ("steady_from_some_start", "persist_from_some_start"),
)
# The shares of the work that are done once the scattered starts have run, and once all have.
AFTER_SCATTERED, AFTER_ALL_STARTS = 0.7, 0.85


@dataclass(frozen=True, eq=False)
class Outlook:
    """The fate from the scenario's start at each of `values`, and where other starts fare differently.

    `trials` are all the runs, also those between the values. Until it is complete, the `ranges` of each property end on
    the values.
    """

    parameter: str
    values: np.ndarray
    fates: Fates
    depends_on_start: np.ndarray
    ranges: dict[str, list[Stretch]]
    floor: float
    complete: bool
    trials: Trials
    has_branches: bool
    has_present_value: bool = False


@dataclass(frozen=True)
class SafeRanges:
    """The first five are from the scenario's start, and lie within `persist`. `safe` is above the floor and orderly.

    `sentence` is the short answer, and `details` the rest. The ranges `from_some_start` count every start that was
    tried. Of all the `runs`, those that `failed` or were `undecided` count towards nothing.
    """

    persist: list[Range]
    above_floor: list[Range]
    not_chaotic: list[Range]
    steady: list[Range]
    safe: list[Range]
    depends_on_start: list[Range]
    sentence: str
    details: list[str]
    persist_from_some_start: list[Range]
    steady_from_some_start: list[Range]
    runs: int
    failed: int
    undecided: int


def enough(scenario: Scenario, vary: Vary, floor: float = 0.0, *, monitor: Monitor | None = None) -> SafeRanges:
    """The ranges of a parameter in which all species persist, also stay above `floor`, and are also orderly.

    Their edges are located between the values tried. A range that lies wholly between two of them can be missed,
    unless both its ends are thresholds of equilibria.
    """
    found = outlook(scenario, vary, floor, monitor=monitor)
    return safe_ranges(scenario, with_present(scenario, found, present_trials(scenario, vary, monitor=monitor)))


def outlook(scenario: Scenario, vary: Vary, floor: float = 0.0, *, monitor: Monitor | None = None) -> Outlook:
    monitor, scenario, grid = watching(monitor), freed(scenario, vary), vary.values
    explorer, properties = Explorer(scenario, vary), _properties(scenario, floor)
    explorer.check(monitor.quiet())
    chunk = chunk_size(scenario, RUNS_IN_A_CHUNK)
    parts: list[Trials] = []

    def result(ranges: dict[str, list[Stretch]] | None = None) -> Outlook:
        trials = Trials.joined(parts)
        answers = {name: each.judge(trials) for name, each in properties.items()}
        on_grid = np.isin(trials.tried, grid)
        return Outlook(
            parameter=vary.name,
            values=trials.tried[on_grid],
            fates=trials.own[on_grid],
            depends_on_start=answers["depends_on_start"][on_grid] == YES,
            ranges=ranges or {name: _as_tried(trials.tried, each == YES) for name, each in answers.items()},
            floor=floor,
            complete=ranges is not None,
            trials=trials,
            has_branches=explorer.are_followed,
        )

    size = min(max(1, chunk // (1 + SCATTERED_STARTS)), -(-len(grid) // CORES))
    in_order = [grid[each] for each in coarse_first(len(grid), size)]
    for _, trials in each_done(explorer.scattered, in_order, monitor):
        parts.append(trials)
        monitor.report(AFTER_SCATTERED * len(parts) / len(in_order), result)

    explorer.follow_equilibria(monitor.quiet())
    between = _values_between(explorer, Trials.joined(parts))
    parts += [trials for _, trials in each_done(explorer.scattered, chunks(between, size), monitor)]
    values, starts = explorer.missing_starts(Trials.joined(parts), monitor.quiet())

    def beside_equilibria(runs: np.ndarray, monitor: Monitor) -> Trials:
        return explorer.from_starts(values[runs], starts[runs], monitor)

    parts += [trials for _, trials in each_done(beside_equilibria, chunks(np.arange(len(values)), chunk), monitor)]
    monitor.report(AFTER_ALL_STARTS, result)
    return result(_located(EdgeFinder(explorer, monitor.quiet()), Trials.joined(parts), properties))


def with_present(scenario: Scenario, found: Outlook, at_present: Trials | None) -> Outlook:
    """With the verdict's runs among its trials, and its ranges corrected where those runs show otherwise."""
    if at_present is None:
        return found
    value, tried = float(at_present.values[0]), found.trials.tried
    is_new = ~at_present.is_own | (value not in tried)
    added = Trials(at_present.values[is_new], at_present.is_own[is_new], at_present.fates[is_new])
    trials, ranges = Trials.joined([found.trials, added]), dict(found.ranges)
    depends_on_start = found.depends_on_start.copy()
    for name, each in _properties(scenario, found.floor).items():
        # On a threshold, rounding decides on which side the value lies.
        edges = [edge.value for stretch in ranges[name] for edge in stretch if edge.is_exact]
        if any(abs(edge - value) <= CLOSED * np.ptp(tried) for edge in edges):
            continue
        [answer] = each.judge(at_present)
        if answer == YES:
            ranges[name] = including(ranges[name], value, tried)
            depends_on_start[found.values == value] |= name == "depends_on_start"
        elif answer == NO and not each.needs_all_starts:  # the verdict's starts may miss what another has shown
            ranges[name] = excluding(ranges[name], value, tried)
    return replace(found, depends_on_start=depends_on_start, ranges=ranges, trials=trials, has_present_value=True)


def _answers(fates: Fates, condition: Any = True) -> np.ndarray:
    """For each run: whether all species persist, and the condition holds."""
    return np.where(is_decided(fates), persists(fates).all(axis=1) & condition, UNKNOWN)


def _is_steady(fates: Fates) -> np.ndarray:
    return np.asarray(fates.regime == regime.EQUILIBRIUM)


def _properties(scenario: Scenario, floor: float) -> dict[str, Property]:
    populations, sizes = ~np.array(scenario.signed), sizes_of(scenario)

    def from_this_start(condition: Callable[[Fates], Any]) -> Callable[[Trials], np.ndarray]:
        return lambda trials: _answers(trials.own, condition(trials.own))

    def from_some_start(condition: Callable[[Fates], Any]) -> Callable[[Trials], np.ndarray]:
        def judge(trials: Trials) -> np.ndarray:
            answers = _answers(trials.fates, condition(trials.fates))
            # Where this start is undecided, the failure of the others does not show that none succeeds.
            return np.where(trials.any_at_each_value(answers == YES), YES, answers[trials.is_own])

        return judge

    def depends_on_start(trials: Trials) -> np.ndarray:
        decided, answers = is_decided(trials.fates), []
        for runs in trials.by_value():
            fates = trials.fates[runs[decided[runs]]]
            outcomes = len(attractor_labels(fates, sizes)[1]) + (~fates.has_attractor).any()
            # Two runs can end alike, although only one of them took a population below zero on the way.
            survives = persists(fates).all(axis=1)
            differs = outcomes > 1 or (survives.any() and not survives.all())
            answers.append(YES if differs else NO if decided[runs].all() else UNKNOWN)
        return np.array(answers)

    def margin(fates: Fates) -> np.ndarray:
        return np.where(is_decided(fates)[:, None], fates.lowest[:, populations] - floor, np.nan)

    return {
        "persist": Property(from_this_start(lambda fates: True)),
        "above_floor": Property(
            from_this_start(lambda fates: (margin(fates) >= 0).all(axis=1)), margin=margin if floor > 0 else None
        ),
        "not_chaotic": Property(from_this_start(lambda fates: fates.regime != regime.CHAOS)),
        "steady": Property(from_this_start(_is_steady), ends_with_rest=True),
        "persist_from_some_start": Property(from_some_start(lambda fates: True), needs_all_starts=True),
        "steady_from_some_start": Property(from_some_start(_is_steady), needs_all_starts=True, ends_with_rest=True),
        "depends_on_start": Property(depends_on_start, needs_all_starts=True),
    }


def _values_between(explorer: Explorer, on_grid: Trials) -> np.ndarray:
    """One between any two thresholds that the grid may step over; and one either side of a lone undecided value."""
    vary = explorer.vary
    if vary.count < 2:
        return np.zeros(0)
    span = vary.high - vary.low
    step = span / (vary.count - 1)
    pairs = itertools.pairwise(each.value for each in explorer.thresholds)
    values = [(lower + upper) / 2 for lower, upper in pairs if DISTINCT * span < upper - lower < 2 * step]
    if 2 * step > UNDECIDED_BAND * span:
        lone = [first for first, last in stretches_of(~is_decided(on_grid.own)) if first == last]
        values += [on_grid.tried[index] + side * RETRIED_AT * span for index in lone for side in (-1, 1)]
    return np.setdiff1d([each for each in values if vary.low < each < vary.high], on_grid.tried)


def _as_tried(values: np.ndarray, holds: np.ndarray) -> list[Stretch]:
    return [(Edge(float(values[a]), False), Edge(float(values[b]), False)) for a, b in stretches_of(holds)]


def _holding(values: np.ndarray, answers: np.ndarray, span: float) -> list[tuple[int, int]]:
    """The first and last index of each stretch of YES. Only a narrow band of undecided runs leaves one whole."""
    holds = answers == YES
    for first, last in stretches_of(answers == UNKNOWN):
        is_inside = first > 0 and last + 1 < len(values) and holds[first - 1] and holds[last + 1]
        if is_inside and values[last + 1] - values[first - 1] <= UNDECIDED_BAND * span:
            holds[first : last + 1] = True
    return stretches_of(holds)


def _located(finder: EdgeFinder, trials: Trials, properties: dict[str, Property]) -> dict[str, list[Stretch]]:
    """The ranges of each property, with their edges between the values that were tried."""
    answers = {name: each.judge(trials) for name, each in properties.items()}
    if finder.vary.count < 2:
        return {name: _as_tried(trials.tried, each == YES) for name, each in answers.items()}
    # Beside a sudden change two attractors coexist, perhaps only between two of the values.
    has_jumps = any(each.type == "fold" or each.criticality == "subcritical" for each in finder.explorer.thresholds)
    same = {
        other: name for name, other in FROM_SOME_START.items() if not has_jumps and _others_add_nothing(answers, name)
    }
    ends: dict[str, list[Edge | Gap]] = {}
    for name in (name for name in properties if name not in same):
        stretches = _holding(trials.tried, answers[name], finder.span)
        widest = sorted(stretches, key=lambda each: trials.tried[each[0]] - trials.tried[each[1]])[:MOST_RANGES_REFINED]
        ends[name] = []
        for stretch, outwards in itertools.product(stretches, (-1, 1)):
            end, beyond = _end(finder, trials, properties[name], answers[name], stretch[outwards > 0], outwards)
            if isinstance(end, Gap) and not finder.thresholds_in(end):
                is_window_in_chaos = name == "not_chaotic" and answers["persist"][beyond] == YES
                # Finite stretches of chaos can pass for different attractors at single values.
                is_stray = name == "depends_on_start" and stretch[0] == stretch[1]
                is_open = bool(answers[name][beyond] == UNKNOWN)
                is_wide = abs(end.outside - end.inside) > UNDECIDED_BAND * finder.span
                is_worth_runs = not is_open or (is_wide and not properties[name].needs_all_starts)
                if stretch not in widest or is_window_in_chaos or is_stray or not is_worth_runs:
                    end = Edge(end.inside, is_exact=False, is_open=is_open)
            ends[name].append(end)
    found = iter(finder.all_edges([each for own in ends.values() for each in own if isinstance(each, Gap)]))
    ranges = {}
    for name, own in ends.items():
        edges = [next(found) if isinstance(each, Gap) else each for each in own]
        ranges[name] = list(zip(edges[::2], edges[1::2], strict=True))
    for inner, outer in WITHIN:
        if inner in ranges and outer in ranges:
            ranges[outer] = [_covering(each, ranges[inner]) for each in ranges[outer]]
    return ranges | {name: ranges[other] for name, other in same.items()}


def _others_add_nothing(answers: dict[str, np.ndarray], name: str) -> bool:
    """Then the edges of this start serve for all. Where the start matters at an edge, another may carry further."""
    holds = answers[name] == YES
    matters = answers["depends_on_start"] == YES
    matters_at_an_edge = ((holds[:-1] != holds[1:]) & (matters[:-1] | matters[1:])).any()
    return not (matters_at_an_edge or (answers[FROM_SOME_START[name]][~holds] == YES).any())


def others_reach_further(found: Outlook, name: str) -> bool:
    """Whether a property holds from some start beyond where it does from the scenario's, by more than a rough edge."""
    margin = ROUGHLY_CLOSED * np.ptp(found.values)
    own = [(low.value - margin, high.value + margin) for low, high in found.ranges[name]]
    others = found.ranges[FROM_SOME_START[name]]
    return not all(any(low <= first.value and last.value <= high for low, high in own) for first, last in others)


def _covering(outer: Stretch, inner: list[Stretch]) -> Stretch:
    """An edge that is only roughly known must not cut into a range that lies within its own."""
    low, high = outer
    for first, last in inner:
        if first.value <= high.value and last.value >= low.value:
            if first.value < low.value and not low.is_exact:
                low = Edge(first.value, is_exact=False, is_open=low.is_open)
            if last.value > high.value and not high.is_exact:
                high = Edge(last.value, is_exact=False, is_open=high.is_open)
    return low, high


def _end(
    finder: EdgeFinder, trials: Trials, of: Property, answers: np.ndarray, last: int, outwards: int
) -> tuple[Edge | Gap, int]:
    """What ends a stretch beyond its `last` value, in that direction; and the index of the value across the gap.

    That is the next at which the property fails; or, if none is known to, the first that is undecided.
    """
    values, fates, beyond = trials.tried, trials.own, last + outwards
    while 0 <= beyond < len(values) and answers[beyond] == UNKNOWN:
        beyond += outwards
    if not 0 <= beyond < len(values):
        # A model often degenerates at the very end of a range, as at K = 0.
        limit = finder.vary.high if outwards > 0 else finder.vary.low
        is_near = abs(beyond - last) <= 2 and abs(limit - values[last]) <= UNDECIDED_BAND * finder.span
        # But a floor may be passed on the way there.
        if is_near and (of.margin is None or abs(beyond - last) == 1):
            return Edge(limit), last
    if not 0 <= beyond < len(values) or answers[beyond] == YES:
        beyond = last + outwards
    return Gap(of, float(values[last]), float(values[beyond]), fates[last], fates[beyond]), beyond


def safe_ranges(scenario: Scenario, found: Outlook) -> SafeRanges:
    ranges, trials = dict(found.ranges), found.trials
    ranges["safe"] = [
        (max(a[0], b[0], key=_value), min(a[1], b[1], key=_value))
        for a in ranges["above_floor"]
        for b in ranges["not_chaotic"]
        if max(a[0].value, b[0].value) <= min(a[1].value, b[1].value)
    ]
    plain = {name: [(low.value, high.value) for low, high in each] for name, each in ranges.items()}
    own, reach = trials.own, _reach(found)
    seen = {
        "chaotic": own.regime == regime.CHAOS,
        "unbounded": (own.regime == regime.DIVERGED) & ~own.went_negative,
        "undecided": is_undecided(own),
        "failed": has_failed(own),
    }
    ranges |= {name: _as_tried(trials.tried, holds) for name, holds in seen.items()}
    ends = float(trials.tried[0]), float(trials.tried[-1])
    at_ends = {name: each.judge(trials)[[0, -1]] for name, each in _properties(scenario, found.floor).items()}
    failing = {name: tuple(np.array(ends)[answers != YES].tolist()) for name, answers in at_ends.items()}
    words = Words(found.parameter, ends, scenario.signed.count(False), ranges, failing, reach)
    return SafeRanges(
        **plain,
        sentence=words.headline(),
        details=words.details(found.floor),
        runs=reach.tally.runs,
        failed=reach.tally.failed,
        undecided=reach.undecided,
    )


def _reach(found: Outlook) -> Reach:
    trials, fates = found.trials, found.trials.fates
    persist, steady = _answers(fates), _answers(fates, _is_steady(fates))

    def others_fall_short(answers: np.ndarray) -> bool:
        return bool(((answers[trials.is_own] == YES) & trials.any_at_each_value(answers == NO)).any())

    def others_succeed(answers: np.ndarray) -> bool:
        return bool(((answers[trials.is_own] == NO) & trials.any_at_each_value(answers == YES)).any())

    reach_further = any(others_reach_further(found, name) for name in FROM_SOME_START)
    return Reach(
        values=len(trials.tried),
        other_starts=SCATTERED_STARTS,
        has_present_value=found.has_present_value,
        has_branches=found.has_branches,
        tally=Tally.of(np.where(has_failed(fates), fates.status, Outcome.COMPLETED)),
        undecided=int(is_undecided(fates).sum()),
        is_any_decided=bool(is_decided(trials.own).any()),
        others_do_better=reach_further or others_succeed(persist) or others_succeed(steady),
        others_lose_a_species=others_fall_short(persist),
        others_are_not_steady=others_fall_short(steady),
    )


def _value(edge: Edge) -> float:
    return edge.value
