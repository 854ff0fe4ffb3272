"""Each paper's conditions, evaluated for the present values."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from refugeapp.analysis.common.batch import watching
from refugeapp.analysis.equilibria.description import Equilibrium
from refugeapp.analysis.equilibria.search import equilibria
from refugeapp.analysis.motion.trajectory import simulate
from refugeapp.errors import NotApplicableError
from refugeapp.model import expr as ex
from refugeapp.model.equations import parse_formula
from refugeapp.model.files.library import built_in_name_of
from refugeapp.model.printing import INFIX
from refugeapp.model.scenario import Scenario
from refugeapp.papers.catalogue import Statement, papers
from refugeapp.solvers.monitor import Monitor


@dataclass(frozen=True)
class Inequality:
    text: str
    left: float
    sign: str
    right: float
    holds: bool


@dataclass(frozen=True, eq=False)
class Finding:
    """`holds` is None where the equilibrium that the statement is about does not exist."""

    statement: Statement
    point: Equilibrium | None
    inequalities: list[Inequality]
    holds: bool | None

    @property
    def conclusion(self) -> str:
        statement = self.statement
        if self.holds is None:
            return "There is no such equilibrium at these values."
        if statement.kind == "bound":
            return "This run keeps within the bound." if self.holds else "This run has not yet come within the bound."
        if statement.kind == "sufficient" and not self.holds:
            return "Not shown: the condition is only sufficient, so its failing proves nothing."
        return statement.then if self.holds else statement.otherwise


def conditions(scenario: Scenario, *, monitor: Monitor | None = None) -> list[Finding]:
    monitor, name = watching(monitor), built_in_name_of(scenario.model)
    statements = [each for paper in papers() for each in paper.statements if each.model == name]
    if not statements:
        raise NotApplicableError("None of the five papers states conditions for these equations.")
    points = equilibria(scenario, monitor=monitor).points
    findings = []
    for statement in statements:
        values = scenario.parameters | _observed(scenario, statement.observe, monitor)
        if statement.at is None or statement.kind == "existence":
            findings.append(_evaluated(statement, None, values))
            continue
        matching = [each for each in points if list(each.present) == statement.at]
        findings += [_evaluated(statement, each, values | _local_values(each)) for each in matching] or [
            Finding(statement, None, [], None)
        ]
    return findings


def _local_values(point: Equilibrium) -> dict[str, float]:
    return point.state | {f"J{i + 1}{j + 1}": float(value) for (i, j), value in np.ndenumerate(point.jacobian)}


def _observed(scenario: Scenario, formula: str, monitor: Monitor) -> dict[str, float]:
    """The formula's greatest and average value after the transient."""
    if not formula:
        return {}
    run = simulate(scenario, monitor=monitor)
    late = value_of(formula, scenario.parameters | run.series)[run.time >= scenario.settings.transient]
    with np.errstate(invalid="ignore"):
        return (
            {"observed": late.max(), "average": late.mean()} if late.size else {"observed": np.nan, "average": np.nan}
        )


def value_of(formula: str, values: Mapping[str, Any]) -> Any:
    return ex.evaluate([parse_formula(formula)], values)[0]


def _evaluated(statement: Statement, point: Equilibrium | None, values: dict[str, float]) -> Finding:
    values = dict(values)
    for name, formula in statement.let.items():
        values[name] = value_of(formula, values)
    inequalities = []
    for text in statement.tests:
        test = parse_formula(text)
        left, right, holds = ex.evaluate([*test.args, test], values)
        inequalities.append(Inequality(text, float(left), INFIX[test.op].strip(), float(right), bool(holds)))
    return Finding(statement, point, inequalities, all(each.holds for each in inequalities))
