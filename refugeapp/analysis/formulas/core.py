"""The formulas of any flow or map, as plain data for scripts; and its dimensionless form."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from refugeapp.analysis.common.batch import watching
from refugeapp.analysis.formulas import present
from refugeapp.analysis.formulas.certificates import Definitions
from refugeapp.analysis.formulas.findings import Findings, findings
from refugeapp.analysis.formulas.results import Derivation, Kind, RestingState, Theorem, Threshold, ThresholdSet
from refugeapp.errors import NotApplicableError
from refugeapp.model import expr as ex
from refugeapp.model.editing import revised, with_values
from refugeapp.model.equations import parse_formula
from refugeapp.model.expr import Expr
from refugeapp.model.model import Model, Parameter, Variable
from refugeapp.model.printing import to_text
from refugeapp.model.roles import refuges_of
from refugeapp.model.scenario import Scenario
from refugeapp.model.tidying import tidy
from refugeapp.solvers.monitor import Monitor


@dataclass(frozen=True, eq=False)
class Formulas:
    """Each formula is text in the syntax of the equations, over the parameters and the names in `let`.

    The fields are the keys of the command's JSON. Equilibria that have no formula of use are in `implicit`.
    """

    let: list[list[str]]
    equilibria: list[dict[str, Any]]
    implicit: list[dict[str, Any]]
    thresholds: list[dict[str, Any]]
    theorems: list[dict[str, Any]]
    scaled: dict[str, Any]
    assumptions: dict[str, str]
    notes: list[str]
    turing: dict[str, Any] | None
    _findings: Findings = field(repr=False)
    withheld: list[str] = field(default_factory=list)


def formulas(scenario: Scenario, parameter: str | None = None, *, monitor: Monitor | None = None) -> Formulas:
    """Equilibria, their conditions, the usual theorems and the dimensionless model; and thresholds in `parameter`."""
    found = findings(scenario, parameter or "", monitor=watching(monitor))
    derived, model = found.derived, scenario.model
    total = [(derived.total[0], ex.number(found.values[derived.total[0]]))] if derived.total else []
    states = [_state_data(model, each) for each in derived.states]
    scaling = derived.scaling
    return Formulas(
        [[name, to_text(formula)] for name, formula in (*total, *derived.let)],
        [each for each in states if "state" in each],
        [each for each in states if "state" not in each],
        [entry for each in found.thresholds for entry in _threshold_data(derived, each)],
        [_theorem_data(derived, each) for each in derived.theorems],
        {
            "equations": scaling.equations if scaling else model.text,
            "parameters": _texts(scaling.parameters) if scaling else {name: name for name in model.parameter_names},
            "units": _texts(scaling.units) if scaling else dict.fromkeys(model.variable_names, "1"),
            "time": to_text(scaling.pace) if scaling else "1",
        },
        {name: assumption_in_words(kind) for name, kind in derived.assumptions.items()},
        found.notes,
        _turing_data(found),
        found,
        found.withheld,
    )


def assumption_in_words(kind: Kind) -> str:
    return "at least zero, and below 1" if kind is Kind.SHARE else kind.value


def _texts(definitions: Definitions) -> dict[str, str]:
    return {name: to_text(formula) for name, formula in definitions}


def _written_out(formula: Expr, definitions: Sequence[tuple[str, Expr]]) -> str:
    """Without the names that only one equilibrium or theorem has."""
    for name, meaning in reversed(definitions):
        [formula] = ex.substitute([formula], {ex.name(name): meaning})
    return to_text(tidy(formula))


def _state_data(model: Model, state: RestingState) -> dict[str, Any]:
    names, delay = model.variable_names, state.delay
    helpers = [
        each
        for each in (*state.definitions, *state.entries, *(delay.definitions if delay else ()))
        if each[0] not in names
    ]
    data: dict[str, Any] = {"present": list(state.present)}
    if state.implicit:
        data["equations"] = [to_text(each) for each in state.implicit]
    else:
        coordinates = {name: ex.name(name) if name in state.present else ex.ZERO for name in names}
        data["state"] = {name: _written_out(formula, state.definitions) for name, formula in coordinates.items()}
        data["root"] = state.root and {
            "name": state.root[0],
            "polynomial": _written_out(polynomial(*state.root), state.definitions),
        }
    return data | {
        "exists": [_written_out(each.formula, helpers) for each in state.exists],
        "stable": None if state.stable is None else [_written_out(each.formula, helpers) for each in state.stable],
        "invasion_rates": _texts(state.invasion_rates),
        "critical_delay": _written_out(delay.critical, helpers) if delay and not delay.depend_on_lag else None,
        "remark": state.remark,
    }


def polynomial(name: str, coefficients: Sequence[Expr]) -> Expr:
    """From the highest power."""
    total = ex.ZERO
    for power, coefficient in zip(reversed(range(len(coefficients))), coefficients, strict=True):
        total += coefficient * ex.make("pow", ex.name(name), power)
    return tidy(total)


def _threshold_data(derived: Derivation, found: ThresholdSet) -> list[dict[str, Any]]:
    """An entry for each formula, and one for the limits that have none. All give the whole set."""
    limits: dict[Threshold | None, list[float]] = {}
    for limit in found.crossings:
        limits.setdefault(limit.formula, []).append(limit.value)
    ranges = [[end.value if math.isfinite(end.value) else None for end in ends] for ends in found.ranges]
    explicit = [number for number, state in enumerate(derived.states) if not state.implicit]
    is_of_one = found.type != "fold" and found.state in explicit
    return [
        {
            "type": found.type,
            "equilibrium": explicit.index(found.state) if is_of_one else None,
            "present": list(derived.states[found.state].present),
            "value": formula and _closed_form(derived, formula),
            "polynomial": to_text(polynomial(derived.parameter, formula.coefficients))
            if formula and formula.coefficients
            else None,
            "invader": found.invader or None,
            "now": values,
            "ranges": ranges,
            "points": found.points or 1,
        }
        for formula, values in limits.items()
    ]


def _closed_form(derived: Derivation, threshold: Threshold) -> str | None:
    """In the parameters alone, which the critical delay of a state without a closed form is not."""
    state = derived.states[threshold.state]
    is_a_delay = state.delay and threshold.value is state.delay.critical
    if not threshold.value or (is_a_delay and (state.root or state.implicit)):
        return None
    return _written_out(threshold.value, (*state.definitions, *(state.delay.definitions if state.delay else ())))


def _turing_data(found: Findings) -> dict[str, Any] | None:
    if not found.turing:
        return None
    return {
        "let": [[name, to_text(formula)] for name, formula in (*found.derived.jacobian, *found.turing.definitions)],
        "conditions": [to_text(each.formula) for each in found.turing.conditions],
        "wavenumber_squared": found.turing.critical and to_text(found.turing.critical),
    }


def _theorem_data(derived: Derivation, theorem: Theorem) -> dict[str, Any]:
    """That a share is below 1 is one of the conditions."""
    shares = [f"1 - {name}" for name, kind in derived.assumptions.items() if kind is Kind.SHARE and theorem.shown]
    statement, argument = (
        each.words.format(*map(to_text, each.formulas)).replace("==", "=")
        for each in (theorem.statement, theorem.argument)
    )
    where = "; ".join(f"{name} = {text}" for name, text in _texts(theorem.definitions).items())
    about = theorem.certificate.about if theorem.certificate else ()
    return {
        "kind": theorem.kind,
        "shown": theorem.shown,
        "conditions": [*(_written_out(each, theorem.definitions) for each in theorem.conditions), *shares],
        "statement": f"{statement} Here {where}." if where else statement,
        "argument": argument,
        "about": {name: _written_out(formula, theorem.definitions) for name, formula in about},
    }


def dimensionless(scenario: Scenario, monitor: Monitor) -> Scenario:
    """The same run in the dimensionless model."""
    model = scenario.model
    scaling = findings(scenario, next(iter(refuges_of(model)), ""), monitor=monitor).derived.scaling
    if model.space:
        raise NotApplicableError("A model in space is not scaled, since that would leave its movement out.")
    if not scaling:
        raise NotApplicableError("No change of units removes a parameter from this model.")
    values: Mapping[str, float] = {
        name: present.value_of(formula, scenario.parameters) for name, formula in scaling.parameters
    }
    units, pace = (
        {name: present.value_of(unit, scenario.parameters) for name, unit in scaling.units},
        present.value_of(scaling.pace, scenario.parameters),
    )
    kept = {each.name: replace(each, value=values[each.name]) for each in model.parameters if each.name in values}
    entries: dict[str, Parameter | Variable] = {
        name: kept.get(name) or Parameter(name, about=to_text(formula)) for name, formula in scaling.parameters
    }
    numbers = {ex.name(name): ex.number(value) for name, value in scenario.parameters.items()} | {
        ex.TIME: ex.TIME / pace
    }
    for each in model.variables:
        history = each.history and to_text(ex.substitute([parse_formula(each.history)], numbers)[0] / units[each.name])
        span = each.range and (each.range[0] / units[each.name], each.range[1] / units[each.name])
        entries[each.name] = replace(
            each, range=span, history=history, value=scenario.initial[each.name] / units[each.name]
        )
    scaled = with_values(revised(model, scaling.equations, entries), values)
    settings = replace(
        scenario.settings, until=scenario.settings.until * pace, transient=scenario.settings.transient * pace
    )
    return Scenario.of(replace(scaled, name=f"{model.name}, dimensionless", settings=settings))
