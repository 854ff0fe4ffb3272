"""From a paper's model in field units over to its dimensionless form."""

from typing import Any

from refugeapp.errors import NotApplicableError
from refugeapp.model.files.library import built_in, built_in_name_of
from refugeapp.model.model import Model
from refugeapp.model.scenario import Scenario
from refugeapp.papers.catalogue import papers
from refugeapp.papers.conditions import value_of


def scaling_of(model: Model) -> dict[str, Any] | None:
    name = built_in_name_of(model)
    return next((paper.scaling for paper in papers() if paper.scaling and paper.scaling["from"] == name), None)


def scaled(scenario: Scenario) -> Scenario:
    """The same run in the dimensionless model."""
    rule = scaling_of(scenario.model)
    if not rule:
        raise NotApplicableError("Only the papers' two models in field units have a scaling.")
    values = scenario.parameters | scenario.initial
    parameters, initial = (
        {name: float(value_of(formula, values)) for name, formula in rule[part].items()}
        for part in ("parameters", "initial")
    )
    pace, settings = float(value_of(rule["time"], values)), scenario.settings
    result = Scenario.of(built_in(rule["to"])).with_parameters(parameters).with_initial(initial)
    return result.with_settings(
        until=settings.until * pace, transient=settings.transient * pace, tolerance=settings.tolerance
    )
