"""Changes to a model's equations that keep its values and descriptions."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from refugeapp.errors import EquationError
from refugeapp.model import expr as ex
from refugeapp.model.equations import Equations, parse_equations, parse_formula
from refugeapp.model.grammar import FUNCTIONS
from refugeapp.model.model import Model, Parameter, Variable, as_product
from refugeapp.model.roles import is_share
from refugeapp.model.space import Space, free_coordinates
from refugeapp.model.statements import without_comments

BLANK_TEXT = "dx/dt = r*x*(1 - x/K)\n"
SHARES = (0.0, 0.99)
# Of the line that typed movement gets, until the user chooses a habitat.
FIRST_LENGTH = 100.0


def blank_model() -> Model:
    return Model(BLANK_TEXT, (Parameter("r"), Parameter("K")), (Variable("x", 0.1),), name="My model")


def revised(model: Model, text: str, known: Mapping[str, Parameter | Variable] | None = None) -> Model:
    """The model with other equations. New names become parameters; unused ones go.

    `known` has entries to prefer, such as those of names that were typed, deleted and typed again.
    """
    equations = parse_equations(text)
    entries: dict[str, Parameter | Variable] = {each.name: each for each in model.parameters}
    entries |= {each.name: each for each in model.variables}
    entries |= known or {}
    wiener = tuple(name for name in model.wiener if name in equations.free_names)
    variables = tuple(
        each if isinstance(each := entries.get(name), Variable) else Variable(name) for name in equations.variables
    )
    series = tuple(each for each in model.series if each.name not in (*equations.variables, *equations.terms))
    space = model.space
    if equations.fluxes and not space:
        space = Space((FIRST_LENGTH,), free_coordinates([*entries, *equations.variables, *equations.terms], 1))
    given = {*wiener, *(each.name for each in series), *(space.coordinates if space else ())}
    variables = variables if space else tuple(replace(each, pattern="") for each in variables)
    patterns = [name for name in _names_in(each.pattern for each in variables) if name not in equations.variables]
    needed = [name for name in (*equations.free_names, *patterns) if name not in given]
    needed += _names_in(each.history for each in variables)
    space = space and _with_zones_of(space, [*needed, *_names_in(each.value for each in model.parameters)])
    needed += _names_in(text for zone in (space.zones if space else ()) for text in zone.texts)
    needed += [name for name in model.parameter_names if space and name in space.zoned]
    parameters: dict[str, Parameter] = {}
    for name in needed:
        entry = entries.get(name)
        if name not in parameters and name not in ("t", "pi"):
            parameters[name] = entry if isinstance(entry, Parameter) else _guessed(name, equations)
            needed += _names_in([parameters[name].value])
    earlier = list(model.parameter_names)
    ordered = sorted(
        parameters.values(), key=lambda each: earlier.index(each.name) if each.name in earlier else len(earlier)
    )
    vary = tuple(name for name in model.vary if name in parameters)
    return replace(
        model,
        text=text,
        parameters=tuple(ordered),
        variables=variables,
        wiener=wiener,
        series=series,
        space=space,
        outputs=tuple(name for name in model.outputs if name in equations.terms),
        vary=vary,
        vary_range=model.vary_range if vary[:1] == model.vary[:1] else None,
        notes=(),
    )


def _with_zones_of(space: Space, used: Collection[str]) -> Space:
    zones = (replace(zone, values=tuple(each for each in zone.values if each[0] in used)) for zone in space.zones)
    return replace(space, zones=tuple(zones))


def with_values(model: Model, values: Mapping[str, float | str]) -> Model:
    """Values for parameters and starts. A range that no longer holds its value goes."""
    known: dict[str, Parameter | Variable] = {each.name: each for each in model.parameters}
    known |= {each.name: each for each in model.variables}
    for name, value in values.items():
        entry = known.get(name) or Parameter(name)
        if not isinstance(value, str):
            fits = entry.range and entry.range[0] <= value <= entry.range[1]
            known[name] = replace(entry, value=value, range=entry.range if fits else None)
        elif isinstance(entry, Parameter):
            known[name] = replace(entry, value=value)
    return revised(model, model.text, known)


def with_meanings(model: Model, meanings: Mapping[str, str]) -> Model:
    return replace(
        model,
        parameters=tuple(replace(each, about=meanings.get(each.name, each.about)) for each in model.parameters),
        variables=tuple(replace(each, about=meanings.get(each.name, each.about)) for each in model.variables),
    )


def _guessed(name: str, equations: Equations) -> Parameter:
    """For a share, the usual value 1 would wipe out the term."""
    return Parameter(name, 0.1, SHARES) if is_share(name, equations) else Parameter(name)


def _names_in(formulas: Iterable[float | str]) -> list[str]:
    return ex.names_in([parse_formula(each) for each in formulas if isinstance(each, str) and each])


def doubts(model: Model, trusted: Collection[str] = ()) -> list[EquationError]:
    """What looks like a slip: names run together, a known name in the wrong case, or a value among the equations."""
    equations = model.equations
    defined = [each.name for each in equations.statements]
    found = []
    for name in equations.free_names:
        if name in trusted or name in (*model.coordinates, *(each.name for each in model.series)):
            continue
        product = as_product(name, [*defined, *equations.free_names]) or _times_a_variable(name, equations.variables)
        cased = [other for other in equations.variables if other.lower() == name.lower()]
        meant = product or next(iter(cased), "")
        hint = meant or (f"{name}(…)" if name in FUNCTIONS else "exp(…)" if _is_euler(name, equations) else "")
        if hint:
            found.append(equations.error_at(name, f"{name} is taken as a new parameter; did you mean {hint}?", meant))
    for each in equations.statements:
        if each.role == "term" and each.name not in trusted and set(ex.names_in([each.right])) <= {"pi"}:
            reason = f"written here, {each.name} is a constant: it has no slider, and cannot be varied"
            found.append(EquationError(reason, equations.text, each.start, each.end))
    return found + instants(model)


def instants(model: Model) -> list[EquationError]:
    """Tests such as t == 5, which in continuous time hold for no time at all."""
    equations = model.equations
    uses = (re.finditer(r"\bt\s*==|==\s*t\b", without_comments(equations.text))) if not model.clock.stepped else ()
    reason = "this holds for an instant only, so it changes nothing; a sudden change needs an event"
    return [EquationError(reason, equations.text, *each.span()) for each in uses]


def _is_euler(name: str, equations: Equations) -> bool:
    users = [each for each in ex.walk(equations.rates) if ex.name("e") in each.args] if name == "e" else []
    return bool(users) and all(each.op == "pow" and each.args[1].op != "number" for each in users)


def _times_a_variable(name: str, variables: tuple[str, ...]) -> str:
    """'r*x' for 'rx', even where r appears nowhere else."""
    rest = name[1:] if name[1:] in variables else as_product(name[1:], variables)
    return f"{name[0]}*{rest}" if rest and len(name) <= 4 and name[0].isalpha() else ""
