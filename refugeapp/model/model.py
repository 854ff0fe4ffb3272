"""A model: equations, with a value, a range and a meaning for every name in them."""

import functools
import graphlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from refugeapp.errors import EquationError, RefugeError
from refugeapp.model import expr as ex
from refugeapp.model.clock import CONTINUOUS, STEPPED, Clock
from refugeapp.model.equations import RESERVED, Equations, Kind, parse_equations, parse_formula
from refugeapp.model.events import rewritten
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.series import Series, with_series
from refugeapp.model.space import Space
from refugeapp.model.traits import Trait, traits_of
from refugeapp.words import brief, shorten, suggestion

Range = tuple[float, float]

TOLERANCES = (1e-14, 1e-3)
MAX_TIME = CONTINUOUS.latest


@dataclass(frozen=True)
class Settings:
    """A run goes to time `until`; what comes before `transient` is not yet long-term behaviour."""

    until: float = 200.0
    transient: float = 100.0
    tolerance: float = 1e-9

    def __post_init__(self) -> None:
        if not 0 < self.until <= MAX_TIME:
            raise RefugeError(f"the end time must be above 0 and at most {MAX_TIME:g}, not {self.until:g}")
        if not 0 <= self.transient < self.until:
            raise RefugeError(f"the transient must be at least 0 and end before time {brief(self.until)}")
        if not TOLERANCES[0] <= self.tolerance <= TOLERANCES[1]:
            raise RefugeError("the tolerance must lie between {:g} and {:g}".format(*TOLERANCES))


@dataclass(frozen=True)
class Parameter:
    """`value` is a number, or the formula that ties this parameter to others."""

    name: str
    value: float | str = 1.0
    range: Range | None = None
    about: str = ""


@dataclass(frozen=True)
class Variable:
    """`history` is a formula for the value before time 0; without it, that is the starting value.

    In a habitat, `pattern` is a formula for the start at each place; without it, that is the value, slightly disturbed.
    """

    name: str
    value: float = 0.5
    range: Range | None = None
    about: str = ""
    history: str = ""
    pattern: str = ""


@dataclass(frozen=True)
class Model:
    """Checked as it is built, so that a Model which exists can be run."""

    text: str
    parameters: tuple[Parameter, ...]
    variables: tuple[Variable, ...]
    name: str = "Untitled model"
    source: str = ""
    about: str = ""
    settings: Settings = field(default_factory=Settings)
    signed: bool = False
    wiener: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    vary: tuple[str, ...] = ()
    vary_range: Range | None = None
    notes: tuple[str, ...] = field(default=(), compare=False)
    series: tuple[Series, ...] = ()
    space: Space | None = None

    def __post_init__(self) -> None:
        self._check_names()
        start = self.equations.start
        if any(each.start != start for each in self.series):
            object.__setattr__(self, "series", tuple(replace(each, start=start) for each in self.series))
        values = {each.name: each.value for each in self.parameters}
        ties = ties_in_order(values)
        entries: list[Parameter | Variable] = [*self.parameters, *self.variables]
        for entry in entries:
            check_range(entry.range, f"the range of {entry.name}")
        check_range(self.vary_range, "the range to vary")
        for variable in self.variables:
            if variable.history:
                check_formula(variable.history, [*self.parameter_names, "t"], f"the history of {variable.name}")
        self._check_space()
        self.check_times(values | dict(zip(ties, ex.evaluate(list(ties.values()), values), strict=True)))

    def _check_space(self) -> None:
        for variable in (each for each in self.variables if each.pattern):
            if not self.space:
                raise RefugeError(f"{variable.name} starts with a pattern, but the model has no [space]")
            known = [*self.parameter_names, *self.coordinates, *self.variable_names]
            check_formula(variable.pattern, known, f"the pattern of {variable.name}")
        if self.equations.fluxes and not self.space:
            used = {each.label for each in ex.walk(part.right for part in self.equations.statements)}
            reason = "movement needs a habitat; give it a size under [space], as in size = [10, 10]"
            raise self.equations.error_at("laplacian" if "laplacian" in used else "diffusion", reason)
        for zone in self.space.zones if self.space else ():
            for text in zone.texts:
                check_formula(text, self.parameter_names, f"the zone '{shorten(zone.name)}'")
            for name, _ in zone.values:
                if name not in self.parameter_names:
                    hint = suggestion(name, self.parameter_names)
                    raise RefugeError(f"the zone '{shorten(zone.name)}': '{shorten(name)}' is no parameter{hint}")

    @property
    def coordinates(self) -> tuple[str, ...]:
        return self.space.coordinates if self.space else ()

    def check_times(self, values: Mapping[str, Any]) -> None:
        """Of the events, for these values of the parameters."""
        for event in self.equations.events:
            if event.kind != "when" and (
                measured := {each.name for each in self.series} & set(ex.names_in(event.timing))
            ):
                raise EquationError(
                    f"the time of an event cannot use the series {min(measured)}", self.text, *event.spans[0]
                )
            if event.kind == "every" and not (interval := float(ex.evaluate(event.timing, values)[0])) > 0:
                reason = f"the interval of an event must be above zero, but here it is {interval:g}"
                raise EquationError(reason, self.text, *event.spans[0])

    def written_out(self, roots: Sequence[ex.Expr]) -> list[ex.Expr]:
        """With the measured series, and without noise."""
        return with_series(ex.substitute(roots, dict.fromkeys(map(ex.name, self.wiener), ex.ZERO)), self.series)

    @property
    def space_traits(self) -> Trait:
        if not self.space:
            return Trait(0)
        local = set(ex.names_in(self.equations.formulas))
        moving = set(ex.names_in(formula for each in self.equations.fluxes for formula in each.formulas))
        differs = local & {*self.coordinates, *self.space.zoned} or self.space.zoned - moving
        return Trait.SPACE | Trait.PLACES if differs else Trait.SPACE

    @property
    def equations(self) -> Equations:
        return parse_equations(self.text)

    @property
    def kind(self) -> Kind:
        return self.equations.kind

    @functools.cached_property
    def traits(self) -> Trait:
        rates, events = self.written_out(self.equations.rates), rewritten(self.equations.events, self.written_out)
        traits = traits_of([ex.name(each) for each in self.variable_names], rates, events, stepped=self.clock.stepped)
        return (traits | Trait.NOISE if self.wiener else traits) | self.space_traits

    @property
    def clock(self) -> Clock:
        return STEPPED if self.kind == "map" else CONTINUOUS

    @functools.cached_property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.parameters)

    @property
    def variable_names(self) -> tuple[str, ...]:
        return self.equations.variables

    def parameter_index(self, name: str) -> int:
        return _index(name, self.parameter_names, "parameter")

    def variable_index(self, name: str) -> int:
        return _index(name, self.variable_names, "variable")

    def species(self, name: str) -> str:
        """For sentences: 'the top predator', or the bare name where the model gives no other."""
        about = self.variables[self.variable_index(name)].about
        return f"the {about}" if about else name

    def label(self, name: str) -> str:
        """For axes and legends: 'top predator, w'."""
        return self._labels.get(name) or name_in_unicode(name)

    @functools.cached_property
    def _labels(self) -> dict[str, str]:
        entries: list[Parameter | Variable] = [*self.parameters, *self.variables]
        return {each.name: f"{shorten(each.about, 48)}, {name_in_unicode(each.name)}" for each in entries if each.about}

    def _check_names(self) -> None:
        equations = self.equations
        if tuple(each.name for each in self.variables) != equations.variables:
            raise RefugeError("the starting values do not match the equations")
        defined = {each.name for each in equations.statements}
        declared = [*self.parameter_names, *self.wiener, *(each.name for each in self.series), *self.coordinates]
        for name in self.coordinates:
            if name in defined or name in RESERVED or declared.count(name) > 1:
                advice = 'name the coordinates otherwise under [space], as in coordinates = ["east", "north"]'
                raise RefugeError(f"{name} is a coordinate of the habitat, and also has another meaning; {advice}")
        for name in declared:
            if name in defined or name in RESERVED or declared.count(name) > 1:
                what = "parameter" if name in self.parameter_names else "series or a noise"
                raise RefugeError(f"{name} cannot be a {what}: it already has another meaning")
        for name in equations.free_names:
            if name not in declared:
                hint = remedy(name, [*declared, *defined]) or "; give it a value under [parameters]"
                raise equations.error_at(name, f"{shorten(name)} is not defined{hint}")
        for name in self.outputs:
            _index(name, tuple(equations.terms), "named term")
        for name in self.vary:
            self.parameter_index(name)


def _index(name: str, names: Sequence[str], what: str) -> int:
    if name not in names:
        hint = suggestion(name, names) or f"; it has {shorten(', '.join(names), 120) or 'none'}"
        raise RefugeError(f"the model has no {what} called '{shorten(name)}'{hint}")
    return names.index(name)


def check_range(limits: Range | None, what: str) -> None:
    if limits and not (limits[0] < limits[1] and math.isfinite(limits[1] - limits[0])):
        raise RefugeError(f"{what} must run from a lower to a higher number")


def as_product(name: str, known: Sequence[str]) -> str:
    """'r*x' for 'rx', if the name is known names run together; otherwise nothing."""
    splits = {0: ""}
    for start in range(min(len(name), 40)):
        for other in known if start in splits else ():
            if other != name and name.startswith(other, start):
                splits.setdefault(start + len(other), f"{splits[start]}*{other}")
    return splits.get(len(name), "")[1:]


def remedy(name: str, known: Sequence[str]) -> str:
    product = as_product(name, known)
    return f"; did you mean {product}?" if product else suggestion(name, known)


def check_formula(text: str, known: Sequence[str], what: str) -> ex.Expr:
    try:
        formula = parse_formula(text)
    except RefugeError as error:
        raise RefugeError(f"{what}, '{shorten(text)}': {getattr(error, 'reason', error)}") from None
    for name in ex.names_in([formula]):
        if name not in known and name != "pi":
            raise RefugeError(f"{what}: '{shorten(name)}' is no number and no parameter{remedy(name, known)}")
    return formula


def ties_in_order(values: Mapping[str, float | str]) -> dict[str, ex.Expr]:
    """Each tied parameter as a formula of the free ones."""
    formulas = {
        name: check_formula(value, list(values), f"the value of {name}")
        for name, value in values.items()
        if isinstance(value, str)
    }
    needs = {name: set(ex.names_in([formula])) & set(formulas) for name, formula in formulas.items()}
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        circle = shorten(" → ".join(error.args[1][::-1]), 80)
        raise RefugeError(f"these parameters are tied to each other in a circle: {circle}") from None
    resolved: dict[ex.Expr, ex.Expr] = {}
    for name in order:
        [resolved[ex.name(name)]] = ex.substitute([formulas[name]], resolved)
    return {symbol.label: formula for symbol, formula in resolved.items()}
