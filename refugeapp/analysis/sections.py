"""The motion reduced to points: Poincaré sections, next-maximum maps, and a map's own graph."""

from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.batch import outcome_in_words, parameter_rows, start_runs, watching
from refugeapp.analysis.equilibria import with_parameters
from refugeapp.analysis.seasons import strobe_interval
from refugeapp.errors import NotApplicableError
from refugeapp.model.model import Range
from refugeapp.model.scenario import Scenario
from refugeapp.solvers import layout as at
from refugeapp.solvers.events import Recording
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.system import system_of

POINTS = 2000
STEPS = {"flow": 150_000, "delay": 30_000, "map": 4 * POINTS}
GRAPH_POINTS = 600


@dataclass(frozen=True, eq=False)
class Section:
    """`states` [point, variable] in the order visited; `rule` says in words when they were taken."""

    states: np.ndarray
    rule: str
    message: str


def section(
    scenario: Scenario,
    variable: str,
    level: float | None = None,
    *,
    peaks: bool = False,
    monitor: Monitor | None = None,
) -> Section:
    """The states at which `variable` rises through `level` (by default its mean), or peaks.

    A map is sampled at every step, and a seasonal model once a season.
    """
    monitor, model = watching(monitor), scenario.model
    runs, index, steps = start_runs(scenario), model.variable_index(variable), STEPS[model.kind]
    interval = strobe_interval(runs.system, runs.parameters)
    runs.advance(monitor, scenario.settings.transient)
    settled = runs.advance(monitor, steps=steps // 10, survey=True)
    if interval is not None:
        record = Recording(at.STROBE, POINTS, interval)
        rule = "at every step" if runs.system.autonomous else "once a season"
    elif peaks:
        record, rule = Recording(at.PEAKS, POINTS, index), f"at each maximum of {variable}"
    else:
        level = float(settled.area[0, index] / (settled.duration[0] or 1)) if level is None else level
        record, rule = Recording(at.CROSSINGS, POINTS, index, level), f"as {variable} rises through {level:.4g}"
    leg = runs.advance(monitor, steps=steps, record=record, survey=True)
    states = leg.events.ordered().values[0, : leg.events.counts[0]]
    message = outcome_in_words(int(runs.status[0]), runs.time[0], runs.negative_at[0], discrete=runs.system.discrete)
    if runs.alive[0] and interval is None and (leg.highest - leg.lowest)[0, index] < 1e-6 * scenario.scale[index]:
        states, message = states[:0], f"{variable} comes to rest, so there are no such points."
    elif not len(states):
        message = message or f"The run never has a point {rule}."
    return Section(states, rule, message)


def map_graph(scenario: Scenario, span: Range) -> np.ndarray:
    """Rows of x and the next x, for a cobweb diagram."""
    system = system_of(scenario)
    if not (system.discrete and system.size == 1 and system.autonomous):
        raise NotApplicableError("A cobweb needs a map of one variable whose rule does not change with time.")
    x = np.linspace(*span, GRAPH_POINTS)[:, None]
    return np.hstack([x, system.field(with_parameters(x, parameter_rows(scenario)[0]))])
