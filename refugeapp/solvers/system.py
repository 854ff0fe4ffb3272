"""A model's rates, compiled: for the kernels, and as functions of arrays with their exact derivatives."""

import functools
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from refugeapp.model import calculus
from refugeapp.model import expr as ex
from refugeapp.model.cancellation import largest_terms
from refugeapp.model.clock import CONTINUOUS, STEPPED, Clock
from refugeapp.model.equations import parse_equations, parse_formula
from refugeapp.model.events import Event, formulas_of, rewritten
from refugeapp.model.expr import Expr
from refugeapp.model.model import ties_in_order
from refugeapp.model.scenario import Scenario
from refugeapp.model.series import Series, with_series
from refugeapp.model.traits import traits_of
from refugeapp.once import Shelf, once_property
from refugeapp.solvers import densities
from refugeapp.solvers.compiler import Function
from refugeapp.solvers.implicit_code import ImplicitCode
from refugeapp.solvers.lane_code import LaneCode
from refugeapp.solvers.surfaces import Surfaces
from refugeapp.solvers.triggers import Triggers

_building = threading.Lock()
# Where a slope's limit at zero is sought: its own variable, and the others that are zero. The first gives the value.
NEAR_ZERO = ((1e-280, 0.0), (1e-100, 0.0), (1e-280, 1e-100))
SAME_LIMIT = 1e-6


class System:
    """Rates of `variables`, given the values of all `parameters`. Each part is compiled on first use."""

    def __init__(
        self,
        variables: Sequence[Expr],
        parameters: Sequence[Expr],
        rates: Sequence[Expr],
        signed: Sequence[bool],
        *,
        clock: Clock,
        histories: Sequence[Expr | None] = (),
        events: Sequence[Event] = (),
    ) -> None:
        self.variables, self.parameters, self.rates = list(variables), list(parameters), list(rates)
        self.size = len(self.variables)
        self.clock, self.traits = clock, traits_of(variables, rates, events, stepped=clock.stepped)
        self.events, self.triggers = list(events), Triggers(variables, events)
        self.signed = np.array(signed, dtype=bool)
        self.histories = list(histories)
        self._delayed = [each for each in ex.walk(self.rates) if each.op == "delay"]
        self.lags = list(dict.fromkeys(each.args[0] for each in self._delayed))
        self._growths = self._factor_rates()
        self.densities = np.array([x in self._growths for x in self.variables])
        self._ratios = {x: densities.in_ratios(g, list(self._growths)) for x, g in self._growths.items()}
        self.in_ratios = np.array([any(x in members for members in self._ratios.values()) for x in self.variables])
        self.resting = self.at_rest(self._with_ratios(lambda members: {}))

    def _factor_rates(self) -> dict[Expr, Expr]:
        """Each density's rate per head."""
        growths = {}
        for index in np.flatnonzero(~self.signed):
            self.rates[index], growth = densities.per_capita(self.rates[index], self.variables[index])
            if growth:
                growths[self.variables[index]] = growth
        return growths

    def _with_ratios(self, seen: Callable[[list[Expr]], dict[Expr, Expr]]) -> list[Expr]:
        """A rate such as x*y/(x + y) would underflow as both vanish, and has no value once they have."""
        rates = list(self.rates)
        for x, members in self._ratios.items():
            if members:
                [growth] = ex.substitute([self._growths[x]], seen(members))
                rates[self.variables.index(x)] = ex.make("if", sum(members, ex.ZERO), x * growth, 0)
        return rates

    def at_rest(self, roots: Sequence[Expr]) -> list[Expr]:
        """Where the past equals the present."""
        return ex.substitute(roots, {each: ex.name(each.label) for each in self._delayed})

    def with_rates(self, rates: Sequence[Expr]) -> "System":
        signed = list(self.signed)
        return System(
            self.variables,
            self.parameters,
            rates,
            signed,
            clock=self.clock,
            histories=self.histories,
            events=self.events,
        )

    def in_units(self, units: np.ndarray) -> "System":
        """The same model, with each variable counted in its unit."""
        unit_of = {x.label: float(unit) for x, unit in zip(self.variables, units, strict=True)}
        scaled = {each: each * unit_of[each.label] for each in (*self.variables, *self._delayed)}
        rates = [rate / unit for rate, unit in zip(ex.substitute(self.rates, scaled), unit_of.values(), strict=True)]
        histories = [each and each / unit for each, unit in zip(self.histories, unit_of.values(), strict=False)]
        events = [
            replace(event, changes={name: formula / unit_of[name] for name, formula in event.changes.items()})
            for event in rewritten(self.events, lambda formulas: ex.substitute(formulas, scaled))
        ]
        return System(
            self.variables,
            self.parameters,
            rates,
            list(self.signed),
            clock=self.clock,
            histories=histories,
            events=events,
        )

    @property
    def has_tangents(self) -> bool:
        """Not if a jump in the remembered past comes at a time that differs between nearby runs."""
        return not self.lags or all(self.triggers.is_timed)

    @property
    def formulas(self) -> list[Expr]:
        """The rates at rest, and all that the events use."""
        return [*self.resting, *formulas_of(self.events)]

    def values_by_name(self, states: np.ndarray, parameters: np.ndarray, time: Any = 0.0) -> dict[str, Any]:
        """For `ex.evaluate`, from rows of states and of parameters."""
        labels = (each.label for each in (*self.variables, *self.parameters, ex.TIME))
        return dict(zip(labels, [*states.T, *parameters.T, time], strict=True))

    @once_property
    def only_fed(self) -> np.ndarray:
        """Variables whose rate at zero is a sum of inflows: no cancellation blurs their small values."""
        plain = [x for x, signed in zip(self.variables, self.signed, strict=True) if not signed]
        at_zero = [ex.substitute([f], {x: ex.ZERO})[0] for x, f in zip(self.variables, self.resting, strict=True)]
        fed = [calculus.never_negative(rate, plain, self.variables) for rate in at_zero]
        return np.array(fed) & ~self.signed

    @once_property
    def can_vanish(self) -> np.ndarray:
        """In a finite time. A density can only under a power of itself that is below 1 for some parameters."""
        found = ~self.signed
        for x, growth in self._growths.items():
            powers = [each for each in ex.walk([growth]) if each.op == "pow" and each.args[1].op != "number"]
            found[self.variables.index(x)] = x in ex.walk(powers)
        return found

    @once_property
    def backwards(self) -> "System":
        """The same flow with time reversed."""
        return self.with_rates([-f for f in self.rates])

    @once_property
    def surfaces(self) -> Surfaces:
        """A map has none, since nothing happens between its steps."""
        rates = self._with_ratios(lambda members: {})
        return Surfaces(self.variables, list(self.signed), rates, self._growths, self.clock)

    @once_property
    def lanes(self) -> LaneCode:
        surfaces, triggers = self.surfaces, self.triggers
        roots = surfaces.rates if surfaces.sides else self._with_ratios(densities.in_proportion)
        roots, past = self._with_past(
            [*roots, *(surfaces.watch(triggers).outputs if surfaces.sides or self.events else [])]
        )
        rates, watched = roots[: self.size], roots[self.size :]
        return LaneCode(
            self.variables,
            self.parameters,
            self.lags,
            rates,
            past,
            self.traits,
            self._growths,
            surfaces.sides,
            watched,
            triggers,
        )

    @once_property
    def implicit(self) -> ImplicitCode:
        # The past is remembered in the variables' own units, so with delays nothing goes by its logarithm.
        return ImplicitCode(self.lanes, [bool(each) and not self.lags for each in self.densities])

    def _with_past(self, roots: list[Expr]) -> tuple[list[Expr], dict[Expr, tuple[int, int]]]:
        """The roots with a name for each delayed value, and each such name's variable and lag."""
        replacements, places, histories = {}, {}, dict(zip(self.variables, self.histories, strict=False))
        for delayed in self._delayed:
            variable, lag = ex.name(delayed.label), delayed.args[0]
            place = (self.variables.index(variable), self.lags.index(lag))
            past = ex.name(f"past {place}")
            places[past] = place
            if history := histories.get(variable):
                [before] = ex.substitute([history], {ex.TIME: ex.TIME - lag})
                past = ex.make("if", ex.make("lt", ex.TIME, lag), before, past)
            replacements[delayed] = ex.make("if", lag, past, variable)
        return ex.substitute(roots, replacements), places

    @once_property
    def field(self) -> "Field":
        """The rates, or a map's next state."""
        return Field(self, self.resting)

    @once_property
    def balance(self) -> "Field":
        """Zero at an equilibrium where the variable is present: per capita for a density."""
        return Field(self, self._balances())

    def _balances(self) -> list[Expr]:
        still, rates = self.clock.still, zip(self.variables, self.resting, strict=True)
        return self.at_rest([self._growths[x] - still if x in self._growths else f - still * x for x, f in rates])

    @once_property
    def kinks(self) -> list[Expr]:
        moving = ex.dependents(self.resting, self.variables)
        return [each for each in ex.walk(self.resting) if each.op in ("min", "max") and each in moving]

    @once_property
    def rounded_balance(self) -> "Field":
        """With the corners of min and max rounded off: a point ends with the share by which they are."""
        share = ex.name("rounding share")

        def visit(current: Expr, args: list[Expr]) -> Expr:
            if current.op not in ("min", "max"):
                return ex.rebuild(current, args)
            a, b = args
            spread = ex.make("sqrt", (a - b) * (a - b) + share * share * ex.make("abs", a * b))
            return 0.5 * (a + b - spread if current.op == "min" else a + b + spread)

        return Field(self, ex.fold(self._balances(), visit), [share])

    @once_property
    def sided_field(self) -> "Field":
        """As the kernels have it: a point ends with the sides of the surfaces."""
        return (
            Field(self, self.at_rest(self.surfaces.rates), self.surfaces.sides) if self.surfaces.sides else self.field
        )

    @once_property
    def field_with_past(self) -> "Field":
        """A point ends with the whole state at each lag."""
        past = [ex.node("delay", lag, label=x.label) for lag in self.lags for x in self.variables]
        names = [ex.name(f"past {index}") for index in range(len(past))]
        return Field(self, ex.substitute(self.rates, dict(zip(past, names, strict=True))), names)

    def lags_and_slopes(self, points: np.ndarray, time: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """At rest: [point, lag], of which the first is zero; and the Jacobian for each, [point, lag, row, column]."""
        size, count = self.size, len(self.lags)
        lags = np.column_stack([np.zeros(len(points)), self._lag_lengths(points, time)])
        with_past = np.hstack([points, np.tile(points[:, :size], count)])
        states = [*range(size), *range(points.shape[1], with_past.shape[1])]
        slopes = self.field_with_past.linearised(with_past, states, time)[1]
        return lags, slopes.reshape(len(points), size, count + 1, size).transpose(0, 2, 1, 3)

    @once_property
    def _lag_lengths(self) -> "Field":
        return Field(self, self.at_rest(self.lags))


class Field:
    """A vector function of a point (state, then parameters, then time), with derivatives of any order."""

    def __init__(self, system: System, outputs: Sequence[Expr], more: Sequence[Expr] = ()) -> None:
        self._inputs = [*system.variables, *system.parameters, *more, ex.TIME]
        self._moving = len(self._inputs) - 1
        self._outputs = list(outputs)
        self._functions = Shelf()
        self.size, self._variables = len(self._outputs), system.size
        self._has_roots = any(_is_root(each) for each in ex.walk(self._outputs))

    def _function(self, order: int) -> Function:
        return self._functions.get(order, lambda: self._compile(order))

    def _compile(self, order: int) -> Function:
        inputs, outputs = list(self._inputs), self._outputs
        for level in range(order):
            direction = {x: ex.name(f"direction {level} {x.label}") for x in self._inputs[:-1]}
            inputs += direction.values()
            outputs = calculus.derivative(outputs, direction)
        return Function(inputs, outputs + (self._outputs if order == 1 else []))

    def __call__(self, points: np.ndarray, time: float | np.ndarray = 0.0) -> np.ndarray:
        """Values at rows of (state, parameters)."""
        rows = np.empty((len(points), self._moving + 1))
        rows[:, :-1], rows[:, -1] = points, time
        return self._function(0)(rows)

    def largest_terms(self, points: np.ndarray) -> np.ndarray:
        """[point, output]"""
        values = dict(zip((each.label for each in self._inputs), [*points.T, 0.0], strict=True))
        return np.column_stack([np.broadcast_to(each, len(points)) for each in largest_terms(self._outputs, values)])

    def shares(self, points: np.ndarray) -> np.ndarray:
        """The size of each value, as a share of its largest term."""
        sizes = np.abs(self(points))
        with np.errstate(all="ignore"):
            return np.where(sizes == 0, 0.0, sizes / self.largest_terms(points))

    def linearised(
        self, points: np.ndarray, columns: Sequence[int] | np.ndarray, time: float | np.ndarray = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Values [point, output] and derivatives [point, output, column]; each column takes a lane."""
        values, slopes = self._by_the_chain_rule(points, columns, time)
        if self._has_roots and np.isnan(slopes).any():
            self._take_limits(points, np.asarray(columns), np.broadcast_to(time, len(points)), values, slopes)
        return values, slopes

    def _take_limits(
        self, points: np.ndarray, columns: np.ndarray, times: np.ndarray, values: np.ndarray, slopes: np.ndarray
    ) -> None:
        """For x·x^θ at zero, the chain rule gives 0·∞. Fills in such `slopes`, if every approach gives the same."""
        is_zero = (points == 0) & (np.arange(points.shape[1]) < self._variables)
        lacking = np.isnan(slopes) & np.isfinite(values)[..., None] & is_zero[:, None, columns]
        for place in np.flatnonzero(lacking.any(axis=(0, 1))):
            rows, limits = np.flatnonzero(lacking[..., place].any(axis=1)), []
            for own, others in NEAR_ZERO:
                near = np.where(is_zero[rows], others, points[rows])
                near[:, columns[place]] = own
                limits.append(self._by_the_chain_rule(near, columns[place : place + 1], times[rows])[1][..., 0])
            with np.errstate(all="ignore"):
                exists = np.ptp(limits, axis=0) <= SAME_LIMIT * np.abs(limits[0])
            exists &= lacking[rows, :, place] & np.isfinite(limits[0])
            slopes[rows, :, place] = np.where(exists, limits[0], slopes[rows, :, place])

    def _by_the_chain_rule(
        self, points: np.ndarray, columns: Sequence[int] | np.ndarray, time: float | np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        moving, count = self._moving, len(columns)
        rows = np.zeros((len(points), count, 2 * moving + 1))
        rows[:, :, :moving], rows[:, :, moving] = points[:, None], np.reshape(time, (-1, 1))
        rows[:, np.arange(count), moving + 1 + np.asarray(columns)] = 1
        results = self._function(1)(rows.reshape(-1, 2 * moving + 1)).reshape(len(points), count, 2 * self.size)
        return results[:, 0, self.size :], results[:, :, : self.size].transpose(0, 2, 1)

    def multilinear(self, point: np.ndarray, *directions: np.ndarray) -> np.ndarray:
        """The derivative of order len(directions) along rows of real directions, padded with zeros."""
        moving = self._moving
        rows = np.zeros((len(directions[0]), moving + 1 + moving * len(directions)))
        rows[:, :moving] = point
        for level, direction in enumerate(directions):
            start = moving + 1 + level * moving
            rows[:, start : start + direction.shape[1]] = direction
        return self._function(len(directions))(rows)[:, : self.size]


def _is_root(term: Expr) -> bool:
    """Or a power that may be one."""
    if term.op == "pow":
        return not (term.args[1].op == "number" and term.args[1].value.is_integer())
    return term.op == "sqrt"


def system_of(scenario: Scenario) -> System:
    """Scenarios that differ only in their numbers share one System."""
    model = scenario.model
    histories, centre = tuple(each.history for each in model.variables), model.space.centre if model.space else ()
    with _building:
        return _system(
            model.text,
            model.parameter_names,
            scenario.ties,
            scenario.signed,
            model.wiener,
            histories,
            model.series,
            centre,
        )


def written_out(scenario: Scenario, roots: Sequence[Expr]) -> list[Expr]:
    """Formulas of a model's names, as formulas of a System's."""
    return tied(scenario.model.parameter_names, scenario.ties, scenario.model.written_out(roots))


def tied(names: Sequence[str], ties: Sequence[str | None], roots: Sequence[Expr]) -> list[Expr]:
    """The roots with each tied parameter replaced by its formula."""
    formulas = ties_in_order({name: tie or 0.0 for name, tie in zip(names, ties, strict=True)})
    return ex.substitute(roots, {ex.name(name): formula for name, formula in formulas.items()})


@functools.lru_cache(maxsize=48)
def _system(
    text: str,
    names: tuple[str, ...],
    ties: tuple[str | None, ...],
    signed: tuple[bool, ...],
    wiener: tuple[str, ...],
    histories: tuple[str, ...],
    series: tuple[Series, ...],
    centre: tuple[tuple[str, float], ...],
) -> System:
    """Where rates depend on the place, those at the `centre` serve to learn sizes and paces, and for nothing else."""
    equations, fixed = parse_equations(text), {**dict.fromkeys(wiener, 0.0), **dict(centre)}

    def resolved(roots: Sequence[Expr]) -> list[Expr]:
        quiet = ex.substitute(roots, {ex.name(name): ex.number(value) for name, value in fixed.items()})
        return tied(names, ties, with_series(quiet, series))

    return System(
        [ex.name(each) for each in equations.variables],
        [ex.name(each) for each in names],
        resolved(equations.rates),
        signed,
        clock=STEPPED if equations.kind == "map" else CONTINUOUS,
        histories=[tied(names, ties, [parse_formula(each)])[0] if each else None for each in histories],
        events=rewritten(equations.events, resolved),
    )
