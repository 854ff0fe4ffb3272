"""The motion reduced to points: Poincaré sections, next-maximum maps, and a map's own graph."""

from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.common.batch import Effort, parameter_rows, start_runs, watching
from refugeapp.analysis.common.endings import message_of
from refugeapp.analysis.common.scales import sizes_of
from refugeapp.analysis.common.scope import ANY_RUN, STEADY, Scope
from refugeapp.analysis.common.seasons import strobe_interval
from refugeapp.analysis.equilibria.newton import with_parameters
from refugeapp.model.model import Range
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import TIMED, Trait
from refugeapp.solvers.events import Recording
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.system import system_of

POINTS = 2000
STEPS = Effort(flow=150_000, delay=30_000, map=4 * POINTS)
GRAPH_POINTS = 600
AT_REST = 1e-6
SCOPE, COBWEB = Scope("A section", ANY_RUN), Scope("A cobweb", STEADY & ~Trait.FLOW, "cobweb")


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
    SCOPE.check(scenario.model)
    monitor, model = watching(monitor), scenario.model
    runs, index, steps = start_runs(scenario), model.variable_index(variable), STEPS.of(model)
    interval = strobe_interval(runs.system, runs.parameters)
    runs.advance(monitor, scenario.settings.transient)
    settled = runs.advance(monitor, steps=steps // 10, survey=True)
    if interval is not None:
        record = Recording.strobe(POINTS, interval)
        rule = "once a season" if model.traits & TIMED else "at every step"
    elif peaks:
        record, rule = Recording.peaks(POINTS, index), f"at each maximum of {variable}"
    else:
        level = float(settled.area[0, index] / (settled.duration[0] or 1)) if level is None else level
        record, rule = Recording.crossings(POINTS, index, level), f"as {variable} rises through {level:.4g}"
    leg = runs.advance(monitor, steps=steps, record=record, survey=True)
    states = leg.events.ordered().values[0, : leg.events.counts[0]]
    message = message_of(runs, 0)
    if (
        runs.alive[0]
        and interval is None
        and (leg.highest - leg.lowest)[0, index] < AT_REST * sizes_of(scenario)[index]
    ):
        states, message = states[:0], f"{variable} comes to rest, so there are no such points."
    elif not len(states):
        message = message or f"The run never has a point {rule}."
    return Section(states, rule, message)


def map_graph(scenario: Scenario, span: Range) -> np.ndarray:
    """Rows of x and the next x, for the cobweb diagram of a map of one variable."""
    COBWEB.check(scenario.model)
    x = np.linspace(*span, GRAPH_POINTS)[:, None]
    return np.hstack([x, system_of(scenario).field(with_parameters(x, parameter_rows(scenario)[0]))])
