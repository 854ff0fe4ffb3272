"""What a model's dynamics say about the ranges, first sweep and length of run that its author left open."""

import contextlib
from dataclasses import replace

import numpy as np

from refugeapp.analysis.common.batch import parameter_rows, start_runs
from refugeapp.analysis.common.scales import fitting_length, ranges_of, sizes_of
from refugeapp.analysis.common.seasons import last_change
from refugeapp.analysis.equilibria.search import equilibria
from refugeapp.analysis.motion.trajectory import trace
from refugeapp.errors import RefugeError
from refugeapp.model.model import Model, Range, Settings
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.runs import await_kernel
from refugeapp.solvers.system import system_of
from refugeapp.study.ranges import rounded_up, stated_range
from refugeapp.study.study import Study

MARGIN = 1.15
# An equilibrium or a peak this many times beyond the usual size would squeeze all else into a corner.
FAR_OUT = 30.0
FEW_VARIABLES, MOST_TRIED = 6, 24
TRIED_SHARES = np.array([0.07, 0.21, 0.37, 0.53, 0.67, 0.81, 0.93])
TRIAL_STEPS, NEGLIGIBLE = 1500, 1e-3


def with_learnt_ranges(study: Study, monitor: Monitor) -> Study:
    if not study.learnt and needs_framing(study.scenario):
        study = replace(study, learnt=framed_ranges(study.scenario, monitor=monitor))
    if not study.telling and needs_ranking(study.model):
        study = replace(study, telling=telling_parameters(study.model, monitor=monitor))
    return study


def needs_framing(scenario: Scenario) -> bool:
    return any(each.range is None for each in scenario.model.variables) or _is_beyond_its_ranges(scenario)


def _is_beyond_its_ranges(scenario: Scenario) -> bool:
    values, model = scenario.parameters | scenario.initial, scenario.model
    ranges = {each.name: each.range for each in model.parameters} | {each.name: each.range for each in model.variables}
    return any(span and not span[0] <= values[name] <= span[1] for name, span in ranges.items())


def framed_ranges(scenario: Scenario, *, monitor: Monitor) -> dict[str, Range]:
    """Round ranges that hold the motion and the equilibria. A start that is chosen within them does not move them."""
    await_kernel(system_of(scenario), monitor)
    frame = _frame(replace(scenario, start=Scenario.of(scenario.model).start), monitor)
    if not all(low <= value <= high for value, (low, high) in zip(scenario.start, frame, strict=True)):
        frame = _frame(scenario, monitor)
    found = {}
    for variable, (low, high) in zip(scenario.model.variables, frame, strict=True):
        if not variable.range:
            found[variable.name] = low, high
        elif _is_beyond_its_ranges(scenario):
            found[variable.name] = min(low, variable.range[0]), max(high, variable.range[1])
    return found


def _frame(scenario: Scenario, monitor: Monitor) -> list[Range]:
    usual = np.abs(ranges_of(scenario)).max(axis=1) / 2
    states = [np.array([scenario.start])]
    with contextlib.suppress(RefugeError):
        run = trace(scenario, [scenario.start], monitor=monitor.quiet())[0]
        states += [run.states] if run.outcome == "completed" else []
        if len(usual) <= FEW_VARIABLES:
            states += [each.values[None] for each in equilibria(scenario, monitor=monitor.quiet()).points]
    seen = np.vstack(states)
    seen = np.where(np.abs(seen) <= FAR_OUT * np.maximum(usual, np.abs(scenario.start)), seen, 0)
    highs = MARGIN * np.maximum(seen.max(axis=0), usual)
    lows = np.where(scenario.signed, MARGIN * np.minimum(seen.min(axis=0), -usual / 4), 0)
    return [(rounded_up(low), rounded_up(high)) for low, high in zip(lows.tolist(), highs.tolist(), strict=True)]


def needs_ranking(model: Model) -> bool:
    return len(model.vary) < 2 and len(model.parameters) > 1 and len(model.variables) <= FEW_VARIABLES


def telling_parameters(model: Model, *, monitor: Monitor) -> tuple[str, ...]:
    """By how many outcomes short runs show along each; and then by how much the densities change."""
    scenario = Scenario.of(model)
    await_kernel(system_of(scenario), monitor)
    names = [each.name for each in model.parameters if not isinstance(each.value, str)][:MOST_TRIED]
    scores = {}
    for name in names:
        low, high = stated_range(scenario, name)
        with contextlib.suppress(RefugeError), np.errstate(all="ignore"):
            runs = start_runs(scenario, parameter_rows(scenario, {name: low + (high - low) * TRIED_SHARES}))
            late = [runs.advance(monitor.quiet(), steps=TRIAL_STEPS, survey=True) for _ in range(2)][-1]
            lowest, highest = (each[runs.alive] / sizes_of(scenario) for each in (late.lowest, late.highest))
            swings = (highest - lowest > NEGLIGIBLE).any(axis=1)
            outcomes = np.unique(np.column_stack([np.abs(highest) > NEGLIGIBLE, swings]), axis=0)
            scores[name] = len(outcomes), float(np.ptp(np.tanh(highest), axis=0).sum()) if len(highest) else 0.0
    return tuple(sorted(names, key=lambda name: scores.get(name, (0, 0.0)), reverse=True))


def with_fitting_length(model: Model, monitor: Monitor) -> Model:
    """For a model that is being typed. A length that somebody has chosen stays."""
    if model.settings != Settings():
        return model
    scenario = Scenario.of(model)
    await_kernel(system_of(scenario), monitor)
    until = fitting_length(scenario)
    change = float(last_change(system_of(scenario), parameter_rows(scenario))[0])
    if until < 2 * change <= model.clock.latest:
        until = float(f"{2 * change:.2g}")
    return replace(model, settings=Settings(until, until / 2))
