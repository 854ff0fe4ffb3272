"""What a model's dynamics say about the ranges and the length of run that its author left open."""

from dataclasses import replace

from refugeapp.analysis.common.batch import parameter_rows
from refugeapp.analysis.common.scales import fitting_length, learnt_ranges
from refugeapp.analysis.common.seasons import last_change
from refugeapp.model.model import Model, Settings
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.runs import await_kernel
from refugeapp.solvers.system import system_of
from refugeapp.study.study import Study


def with_learnt_ranges(study: Study, monitor: Monitor) -> Study:
    return study if study.learnt else replace(study, learnt=learnt_ranges(study.model, monitor=monitor))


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
