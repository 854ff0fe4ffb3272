"""Where does the system go from its start?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from refugeapp.analysis.common.batch import Vary, chunk_size, end_time, freed, parameter_rows, start_runs, watching
from refugeapp.analysis.common.endings import message_of, outcome_of
from refugeapp.analysis.common.parallel import each_done, tapering
from refugeapp.analysis.common.scope import ANY_RUN, Scope
from refugeapp.analysis.common.tally import Tally, endings_of
from refugeapp.errors import RefugeError
from refugeapp.model import expr as ex
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.events import Recording
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.runs import Runs, await_kernel
from refugeapp.solvers.system import system_of

MAX_NUMBERS = 10_000_000
PATH_NUMBERS = 600_000
ENDS_CHUNK = 2048
SCOPE = Scope("A run", ANY_RUN)


@dataclass(frozen=True, eq=False)
class Trajectory:
    """`series` and `log10` map each variable to an array over `time`. A run that stops has no later samples.

    `outcome` is completed, diverged, non-finite or stalled; or, for a map that left the positive quadrant and
    went on, negative. `message` says the same in words, and is empty if nothing happened. Unless the samples
    are even, a flow has one before and one after each event; `fired` [sample, event] marks those after.
    """

    time: np.ndarray
    series: dict[str, np.ndarray]
    log10: dict[str, np.ndarray]
    outputs: dict[str, np.ndarray]
    outcome: str
    message: str
    stopped_at: float | None
    negative_at: float | None
    stiff: bool
    fired: np.ndarray | None = None

    @property
    def states(self) -> np.ndarray:
        """[sample, variable]"""
        return np.column_stack(list(self.series.values()))


@dataclass(frozen=True, eq=False)
class Ends:
    """The state at the end time for each of `values`; NaN where the run stopped earlier, as the `tally` tells."""

    values: np.ndarray
    ends: dict[str, np.ndarray]
    log10: dict[str, np.ndarray]
    outcomes: list[str]
    tally: Tally | None = None


def simulate(
    scenario: Scenario, until: float | None = None, samples: int | None = None, *, monitor: Monitor | None = None
) -> Trajectory:
    """Run to time `until`, and give `samples` evenly spaced states.

    Without `samples`, a flow is sampled as densely as drawing it needs, and a map at every step.
    """
    SCOPE.check(scenario.model)
    monitor, until = watching(monitor), end_time(scenario, until)
    if samples is None:
        return trace(scenario, [scenario.start], until, monitor=monitor)[0]
    most = MAX_NUMBERS // len(scenario.start)
    if not 1 <= samples <= most:
        raise RefugeError(f"this model can give from 1 to {most:,} samples, not {samples:,}")
    return sample(scenario, start_runs(scenario), _even_times(scenario, until, samples), monitor)[0]


def trace(
    scenario: Scenario, starts: Sequence[Sequence[float] | np.ndarray], until: float | None = None, *, monitor: Monitor
) -> list[Trajectory]:
    """A trajectory from each start, dense enough to draw."""
    SCOPE.check(scenario.model)
    until, states = end_time(scenario, until), np.array(starts, dtype=float)
    await_kernel(system_of(scenario), monitor)
    capacity = max(2000, PATH_NUMBERS // states.size)
    # A spike in a measured series must show, however many points it has.
    capacity += 5 * sum(each.points.shape[1] for each in scenario.model.series) * (len(states) == 1)
    if not scenario.model.clock.stepped:
        runs = start_runs(scenario, starts=states)
        first_logs = runs.logs
        events = runs.advance(monitor, until, record=Recording.path(capacity)).events
        if events.total.max() <= capacity:
            path = events.ordered()
            times = np.insert(path.times, 0, 0.0, axis=1)
            values = np.concatenate([states[:, None], path.values], axis=1)
            logs = np.concatenate([first_logs[:, None], path.logs], axis=1)
            tags = np.insert(np.nan_to_num(path.tags), 0, 0.0, axis=1).astype(np.int64)
            found = _trajectories(scenario, runs, events.counts + 1, times, values, logs)
            bits = 1 << np.arange(len(runs.system.events), dtype=np.int64)
            return [
                replace(each, fired=own[: len(each.time), None] & bits > 0)
                for each, own in zip(found, tags, strict=True)
            ]
    return sample(scenario, start_runs(scenario, starts=states), _even_times(scenario, until, capacity), monitor)


def sample(scenario: Scenario, runs: Runs, times: np.ndarray, monitor: Monitor) -> list[Trajectory]:
    events = runs.advance(monitor, times[-1], record=Recording.at_times(times)).events
    taken = events.ordered()
    return _trajectories(scenario, runs, events.counts, taken.times, taken.values, taken.logs)


def _trajectories(scenario: Scenario, runs: Runs, counts: np.ndarray, *columns: np.ndarray) -> list[Trajectory]:
    return [_trajectory(scenario, runs, run, *(each[run, :n] for each in columns)) for run, n in enumerate(counts)]


def _even_times(scenario: Scenario, until: float, samples: int) -> np.ndarray:
    if scenario.model.clock.stepped:
        samples = min(samples, int(until) + 1)
    times = np.linspace(0, until, samples) if samples > 1 else np.array([until])
    return scenario.model.clock.nearest(times)


def _trajectory(
    scenario: Scenario, runs: Runs, run: int, times: np.ndarray, values: np.ndarray, logs: np.ndarray
) -> Trajectory:
    names = scenario.model.variable_names
    negative_at = float(runs.negative_at[run])
    series = dict(zip(names, values.T, strict=True))
    log10 = dict(zip(names, logs.T / math.log(10), strict=True))
    stopped_at = None if runs.alive[run] else float(runs.time[run])
    went_negative = negative_at if math.isfinite(negative_at) else None
    outputs, outcome, message = _outputs(scenario, times, series), outcome_of(runs, run), message_of(runs, run)
    stiff, fired = bool(runs.stiff[run]), _fired_in_a_map(scenario, times, series)
    return Trajectory(times, series, log10, outputs, outcome, message, stopped_at, went_negative, stiff, fired)


def _fired_in_a_map(scenario: Scenario, times: np.ndarray, series: dict[str, np.ndarray]) -> np.ndarray | None:
    model = scenario.model
    if not (model.equations.firings and len(times) and (np.diff(times) == 1).all()):
        return None
    due = ex.evaluate(model.written_out(model.equations.firings), scenario.parameters | series | {"t": times})
    return np.column_stack([np.append(False, np.broadcast_to(each, len(times))[:-1] > 0) for each in due])


def _outputs(scenario: Scenario, times: np.ndarray, series: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The named terms that the model asks to be shown. A delayed value is interpolated between samples."""
    model = scenario.model
    if not model.outputs or not len(times):
        return {}
    terms = model.written_out([model.equations.terms[name] for name in model.outputs])
    values: dict = scenario.parameters | series | {"t": times}
    delayed = {each: ex.name(f"past {i}") for i, each in enumerate(ex.walk(terms)) if each.op == "delay"}
    for each, symbol in delayed.items():
        [lag] = ex.evaluate([each.args[0]], values)
        values[symbol.label] = np.interp(times - lag, times, series[each.label], left=np.nan)
    results = ex.evaluate(ex.substitute(terms, delayed), values)
    return {name: result + np.zeros_like(times) for name, result in zip(model.outputs, results, strict=True)}


def end_states(scenario: Scenario, vary: Vary, until: float | None = None, *, monitor: Monitor | None = None) -> Ends:
    """Take one run for each value of a parameter all the way to time `until`."""
    SCOPE.check(scenario.model)
    monitor, until = watching(monitor), end_time(scenario, until)
    scenario, values = freed(scenario, vary), vary.values

    def work(chunk: np.ndarray, monitor: Monitor) -> Runs:
        runs = start_runs(scenario, parameter_rows(scenario, {vary.name: values[chunk]}), lenient=True)
        runs.advance(monitor, until)
        return runs

    states, logs = np.full((2, len(values), len(scenario.start)), np.nan)
    outcomes = ["completed"] * len(values)
    statuses = np.zeros(len(values), dtype=int)
    parts = tapering(len(values), chunk_size(scenario, ENDS_CHUNK), monitor)
    for done, (chunk, runs) in enumerate(each_done(work, parts, monitor), 1):
        alive, statuses[chunk] = runs.alive, endings_of(runs)
        states[chunk[alive]], logs[chunk[alive]] = runs.states[alive], runs.logs[alive] / math.log(10)
        for run in np.flatnonzero(~alive | np.isfinite(runs.negative_at)):
            outcomes[chunk[run]] = outcome_of(runs, int(run))
        monitor.report(done / len(parts))
    names = scenario.model.variable_names
    ends, log10 = (dict(zip(names, each.T, strict=True)) for each in (states, logs))
    return Ends(values, ends, log10, outcomes, Tally.of(statuses))
