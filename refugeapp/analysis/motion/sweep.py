"""The bifurcation diagram: how the long-term motion changes with one parameter."""

from dataclasses import dataclass, field, replace

import numpy as np

from refugeapp.analysis.common.batch import (
    Vary,
    advance_or_stall,
    chunk_size,
    freed,
    parameter_rows,
    start_runs,
    watching,
)
from refugeapp.analysis.common.endings import outcome_of
from refugeapp.analysis.common.parallel import coarse_first, each_done
from refugeapp.analysis.common.recovery import hasten_recovery
from refugeapp.analysis.common.scales import durations_of, sizes_of
from refugeapp.analysis.common.scope import ANY_RUN, Scope
from refugeapp.analysis.common.seasons import last_change, strobe_interval
from refugeapp.analysis.common.tally import Tally, endings_of
from refugeapp.errors import RefugeError
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.events import Recording
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.runs import Leg, Runs
from refugeapp.solvers.system import system_of

STARTS = ("fixed", "up", "down")
POINTS_KEPT = 200
MAX_POINTS = 30_000_000
CHUNK = 32
# The window is doubled, at most this often, until the motion's extent stops changing by this share.
DOUBLINGS = 5
SETTLED = 2e-3
# Swings of a visible share of the size are fading if they fall below this share of those in the window before.
VISIBLE, FADING = 0.02, 0.9
STEADY, LEAST_SIZE = 1e-6, 1e-3
# A carried state is nudged, and a lost species put back, or it would stay on a branch that is unstable.
NUDGE = 1e-3
REINTRODUCED = 1e-4
SCOPE = Scope("A bifurcation diagram", ANY_RUN)

Points = dict[str, list[np.ndarray]]


@dataclass(frozen=True, eq=False)
class Sweep:
    """For each variable, an array for each of `values`.

    A flow has `maxima` and `minima`; where it comes to rest, both are the resting value. A map has `points`,
    its iterates; so has a seasonal model, sampled once a season. `fading` counts the runs whose swings still shrank.
    A run that stopped has empty arrays, and the `tally` says why.
    """

    parameter: str
    values: np.ndarray
    maxima: Points
    minima: Points
    points: Points
    outcomes: list[str]
    complete: bool = True
    fading: int = 0
    tally: Tally = field(default_factory=Tally)


@dataclass(frozen=True)
class _Column:
    """`series[variable]` is (maxima, minima), or (points,)."""

    series: list[tuple[np.ndarray, ...]]
    outcome: str
    status: int
    is_fading: bool = False


def sweep(scenario: Scenario, vary: Vary, start: str = "fixed", *, monitor: Monitor | None = None) -> Sweep:
    """Long-term extrema or iterates for each value of a parameter.

    `start` is 'fixed' (every run from the scenario's start), or 'up' or 'down' (each from where the one
    before ended). After the transient, a run goes on until its extent has settled, but for no more than
    63 times the rest of the run time; very near a bifurcation, a slow spiral can still look like a cycle.
    """
    SCOPE.check(scenario.model)
    monitor, scenario, values = watching(monitor), freed(scenario, vary), vary.values
    if start not in STARTS:
        raise RefugeError(f"a sweep's start is one of {', '.join(STARTS)}, not '{start}'")
    most = MAX_POINTS // (POINTS_KEPT * len(scenario.start))
    if len(values) > most:
        raise RefugeError(f"a sweep of this model can have {most:,} values at most, not {len(values):,}")
    parameters = parameter_rows(scenario, {vary.name: values})
    intervals = strobe_interval(system_of(scenario), parameters)
    columns: dict[int, _Column] = {}

    def result() -> Sweep:
        return _assemble(scenario, vary, columns, strobed=intervals is not None)

    def work(chunk: np.ndarray, monitor: Monitor, starts: np.ndarray | None = None) -> tuple[list[_Column], Runs]:
        runs = start_runs(scenario, parameters[chunk], starts, lenient=True)
        return _long_term(scenario, runs, None if intervals is None else intervals[chunk], monitor), runs

    if start == "fixed":
        for chunk, (found, _) in each_done(work, coarse_first(len(values), chunk_size(scenario, CHUNK)), monitor):
            columns |= dict(zip(chunk.tolist(), found, strict=True))
            monitor.report(len(columns) / len(values), result)
        return result()
    state = np.array(scenario.start)
    for index in range(len(values))[:: 1 if start == "up" else -1]:
        [columns[index]], runs = work(np.array([index]), monitor, state)
        state = _carried(scenario, runs)
        monitor.report(len(columns) / len(values), result if len(columns) % CHUNK == 0 else None)
    return result()


def _carried(scenario: Scenario, runs: Runs) -> np.ndarray:
    start, scale = np.array(scenario.start), sizes_of(scenario)
    if not runs.alive[0]:
        return start
    state = runs.states[0]
    state += NUDGE * np.where(runs.system.signed, scale, state) * np.cos(np.arange(len(state)) * 2.0 + 2.0)
    was_there = ~runs.system.signed & (start > 0) & np.isnan(runs.negative_at[0])
    return np.where(was_there, np.maximum(state, REINTRODUCED * scale), state)


def _long_term(scenario: Scenario, runs: Runs, intervals: np.ndarray | None, monitor: Monitor) -> list[_Column]:
    (transient, length), size = durations_of(scenario), runs.system.size
    window = np.full(runs.count, length)
    if intervals is not None:
        window = np.maximum(np.ceil(window / intervals), POINTS_KEPT / 2) * intervals
    advance_or_stall(scenario, runs, monitor, transient + last_change(runs.system, runs.parameters))
    previous = advance_or_stall(scenario, runs, monitor, runs.time + window, survey=True)
    columns = [_Column([], "", 0)] * runs.count
    which = np.arange(runs.count)
    for doubling in range(1, DOUBLINGS + 1):
        span = window[which] * 2**doubling
        record = Recording.extrema(POINTS_KEPT * size)
        if intervals is not None:
            wait = np.maximum(0, span - POINTS_KEPT * intervals[which])
            record = Recording.strobe(POINTS_KEPT, intervals[which], wait)
        logs = runs.logs[which]
        leg = advance_or_stall(
            scenario, runs, monitor, runs.time[which] + span, which=which, record=record, survey=True
        )
        alive = runs.alive[which]
        with np.errstate(all="ignore"):
            extent = np.maximum(leg.highest - leg.lowest, 0.01 * sizes_of(scenario))
            drift = np.maximum(np.abs(leg.highest - previous.highest), np.abs(leg.lowest - previous.lowest))
            settled = (drift < SETTLED * extent).all(axis=1)
            swings = [((each.highest - each.lowest) / sizes_of(scenario)).max(axis=1) for each in (leg, previous)]
            fading = alive & (swings[0] > VISIBLE) & (swings[0] < FADING * swings[1])
        done = (doubling == DOUBLINGS) | ~alive
        if doubling < DOUBLINGS:
            done |= settled & ~hasten_recovery(runs, which, logs, leg)
        for place, column in zip(
            np.flatnonzero(done), _columns(runs, which, leg, done, strobed=intervals is not None), strict=True
        ):
            columns[which[place]] = replace(column, is_fading=bool(fading[place] and not settled[place]))
        which = which[~done]
        previous = replace(leg, highest=leg.highest[~done], lowest=leg.lowest[~done])
        if not len(which):
            break
    return columns


def _columns(runs: Runs, which: np.ndarray, leg: Leg, done: np.ndarray, *, strobed: bool) -> list[_Column]:
    events = leg.events.ordered()
    values, states, alive, statuses = events.values, runs.states, runs.alive, endings_of(runs)
    sides = [(events.are_maxima(index), events.are_minima(index)) for index in range(runs.system.size)]
    columns = []
    for place in np.flatnonzero(done):
        run, count = which[place], leg.events.counts[place]
        series = []
        for index, last in enumerate(states[run]):
            taken = values[place, :count, index]
            found = [taken] if strobed else [taken[side[place, :count]] for side in sides[index]]
            if not alive[run]:
                series.append(tuple(np.zeros(0) for _ in found))
                continue
            extent = np.ptp(taken) if strobed and count else leg.highest[place, index] - leg.lowest[place, index]
            steady = extent <= STEADY * max(abs(last), LEAST_SIZE * runs.scale[index])
            resting = taken[-1:] if strobed else np.array([last])
            series.append(tuple(resting.copy() if steady or not len(each) else each.copy() for each in found))
        columns.append(_Column(series, outcome_of(runs, run), int(statuses[run])))
    return columns


def _assemble(scenario: Scenario, vary: Vary, columns: dict[int, _Column], *, strobed: bool) -> Sweep:
    order = sorted(columns)

    def side(which: int) -> Points:
        names = scenario.model.variable_names
        return {name: [columns[i].series[index][which] for i in order] for index, name in enumerate(names)}

    sides = ({}, {}, side(0)) if strobed else (side(0), side(1), {})
    outcomes = [columns[i].outcome for i in order]
    fading = sum(each.is_fading for each in columns.values())
    tally = Tally.of(np.array([each.status for each in columns.values()]))
    return Sweep(vary.name, vary.values[order], *sides, outcomes, len(order) == vary.count, fading, tally)
