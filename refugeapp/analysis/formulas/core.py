"""The formulas of any flow or map, checked against the numerical search at the present values."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from refugeapp.analysis.common.batch import watching
from refugeapp.analysis.common.scope import ANY_RUN, Scope
from refugeapp.analysis.common.totals import totals_of
from refugeapp.analysis.equilibria.search import equilibria
from refugeapp.analysis.formulas import present
from refugeapp.analysis.formulas.present import Crossing, Values
from refugeapp.analysis.formulas.results import Definitions, Derivation, Kind, RestingState, Theorem
from refugeapp.analysis.formulas.turing import TuringConditions, turing_conditions
from refugeapp.errors import NotApplicableError, RefugeError
from refugeapp.model import expr as ex
from refugeapp.model.editing import revised, with_values
from refugeapp.model.equations import parse_formula
from refugeapp.model.expr import Expr
from refugeapp.model.model import Model, Parameter, Variable, ties_in_order
from refugeapp.model.printing import to_text
from refugeapp.model.roles import is_share, refuges_of
from refugeapp.model.scenario import Scenario
from refugeapp.model.tidying import tidy
from refugeapp.model.traits import Trait
from refugeapp.solvers.monitor import Monitor
from refugeapp.words import in_words

SCOPE = Scope("The formulas", ANY_RUN & ~(Trait.EVENTS | Trait.SERIES))
MOST_SYMBOLS, MOST_CHECKED, MOST_KEPT = 120, 6, 16
SAME = 1e-5
_derived: dict[tuple, Derivation] = {}


@dataclass(frozen=True, eq=False)
class Findings:
    """`points` are by equilibrium, and `crossings` by threshold."""

    derived: Derivation
    values: Values
    points: list[list[Values]]
    crossings: list[list[Crossing]]
    notes: list[str]
    turing: TuringConditions | None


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
        _thresholds_data(found),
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
    )


def assumption_in_words(kind: Kind) -> str:
    return "at least zero, and below 1" if kind is Kind.SHARE else kind.value


def _kinds(scenario: Scenario) -> dict[str, Kind]:
    """A parameter is taken to keep the sign that it has now."""
    kinds = {}
    for entry, value in zip(scenario.model.parameters, scenario.parameters.values(), strict=True):
        if value < 0 or (entry.range and entry.range[0] < 0):
            kinds[entry.name] = Kind.FREE
        elif value < 1 and is_share(entry.name, scenario.model.equations):
            kinds[entry.name] = Kind.SHARE
        else:
            kinds[entry.name] = Kind.POSITIVE if value else Kind.AT_LEAST_ZERO
    signs = zip(scenario.initial, scenario.signed, strict=True)
    return kinds | {name: Kind.FREE if signed else Kind.POSITIVE for name, signed in signs}


def derivation_of(scenario: Scenario, parameter: str, monitor: Monitor) -> Derivation:
    """Kept, since a slider changes no formula."""
    model = scenario.model
    SCOPE.check(model)
    if len(model.parameters) + len(model.variables) > MOST_SYMBOLS:
        raise NotApplicableError(f"Formulas are derived for {MOST_SYMBOLS} parameters and variables at most.")
    if parameter:
        model.parameter_index(parameter)
        scenario = scenario.with_parameters({parameter: scenario.parameters[parameter]})
    tied = ties_in_order(dict(zip(model.parameter_names, scenario.values, strict=True)))
    ties = {name: formula for name, formula in tied.items() if parameter in ex.names_in([formula])}
    weights = totals_of(scenario).weights if len(model.variables) <= MOST_CHECKED else np.zeros(0)
    total, kinds = tuple(weights[0].tolist()) if len(weights) == 1 else (), _kinds(scenario)
    key = model, parameter, tuple(kinds.values()), tuple(ties.items()), total
    if not (found := _derived.get(key)):
        # Only now, since the algebra library is large.
        from refugeapp.analysis.formulas.derivation import derive

        found = derive(model, kinds, parameter, ties, total, monitor)
        if len(_derived) >= MOST_KEPT:
            _derived.clear()
        _derived[key] = found
    return found


def findings(scenario: Scenario, parameter: str, *, monitor: Monitor) -> Findings:
    derived, names = derivation_of(scenario, parameter, monitor), scenario.model.variable_names
    values, searched = present.values_at(derived, scenario), []
    if derived.states:
        with contextlib.suppress(RefugeError):
            searched = [each.state for each in equilibria(scenario, monitor=monitor.quiet()).points if not each.sliding]
    points = [present.points_of(state, names, values, searched) for state in derived.states]
    given = [each for state, own in zip(derived.states, points, strict=True) for each in present.existing(state, own)]
    missed = [
        each
        for each in searched
        if not any(np.allclose([point[name] for name in names], list(each.values()), SAME, 0) for point in given)
    ]
    notes = [
        f"At the present values, no formula here gives the equilibrium {in_words(each, 4)}." for each in missed[:2]
    ]
    crossings = [present.crossings_of(derived, each, scenario) for each in derived.thresholds]
    return Findings(
        derived, values, points, crossings, [*derived.notes, *notes], turing_conditions(scenario, derived, monitor)
    )


def _texts(definitions: Definitions) -> dict[str, str]:
    return {name: to_text(formula) for name, formula in definitions}


def _written_out(formula: Expr, definitions: Sequence[tuple[str, Expr]]) -> str:
    """Without the names that only one equilibrium or theorem has."""
    for name, meaning in reversed(definitions):
        [formula] = ex.substitute([formula], {ex.name(name): meaning})
    return to_text(tidy(formula))


def _state_data(model: Model, state: RestingState) -> dict[str, Any]:
    names = model.variable_names
    helpers = [
        each
        for each in (*state.definitions, *state.entries, *(state.delay.definitions if state.delay else ()))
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
        "critical_delay": state.delay and _written_out(state.delay.critical, helpers),
        "remark": state.remark,
    }


def polynomial(name: str, coefficients: Sequence[Expr]) -> Expr:
    """From the highest power."""
    total = ex.ZERO
    for power, coefficient in zip(reversed(range(len(coefficients))), coefficients, strict=True):
        total += coefficient * ex.make("pow", ex.name(name), power)
    return tidy(total)


def is_listed(found: Findings, number: int) -> bool:
    """A threshold is, if it is real at the present values of the other parameters, or has no formula to tell by."""
    threshold = found.derived.thresholds[number]
    return bool(found.crossings[number]) or not (threshold.value or threshold.coefficients)


def _thresholds_data(found: Findings) -> list[dict[str, Any]]:
    data, derived = [], found.derived
    for number, each in enumerate(derived.thresholds):
        state = derived.states[each.state]
        helpers = (*state.definitions, *(state.delay.definitions if state.delay else ()))
        is_closed = each.value and not (
            (state.root or state.implicit) and state.delay and each.value is state.delay.critical
        )
        entry = {
            "type": each.type,
            "present": list(state.present),
            "value": _written_out(each.value, helpers) if each.value and is_closed else None,
            "polynomial": to_text(polynomial(derived.parameter, each.coefficients)) if each.coefficients else None,
            "invader": each.invader or None,
            "now": [crossing.value for crossing in found.crossings[number]],
        }
        data += [entry] if is_listed(found, number) and entry not in data else []
    return data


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
    return {
        "kind": theorem.kind,
        "shown": theorem.shown,
        "conditions": [*(_written_out(each, theorem.definitions) for each in theorem.conditions), *shares],
        "statement": f"{statement} Here {where}." if where else statement,
        "argument": argument,
        "about": {name: _written_out(formula, theorem.definitions) for name, formula in theorem.about},
    }


def dimensionless(scenario: Scenario, monitor: Monitor) -> Scenario:
    """The same run in the dimensionless model."""
    model = scenario.model
    scaling = derivation_of(scenario, next(iter(refuges_of(model)), ""), monitor).scaling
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
