"""The routines that the implicit method calls: the rates, their Jacobian, and how the tangents' rates bend.

Within a step, a density x that is present is moved by u = log(x / its start), at its rate per head. So it stays
positive, and a crash through a million decades can be one step. Its share of a tangent vector is counted in units of x.
"""

import math
from collections.abc import Sequence

from refugeapp.model import calculus
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr, make
from refugeapp.once import once_property
from refugeapp.solvers import layout as at
from refugeapp.solvers.compiler import Pass, Routine, Section
from refugeapp.solvers.densities import lifts_of
from refugeapp.solvers.elementary import lowered
from refugeapp.solvers.lane_code import LaneCode

# The rates see a vanished density at no less than this, since its logarithm or a ratio may be among them.
LEAST_DENSITY = 1e-290

_DRIFT, _COLUMN = ex.name("drift in time"), ex.name("column number")


class ImplicitCode:
    """Shares the constants and the layout of `code`. `densities` says which variables may go by their logarithms."""

    def __init__(self, code: LaneCode, densities: Sequence[bool]) -> None:
        self._code, self._size = code, len(code.variables)
        # Each column holds its entries, and then its own number.
        self.matrix_size = (self._size + 1) ** 2
        self._logged, self._rates = [], []
        for x, rate, is_density in zip(code.variables, code.formulas, densities, strict=True):
            per_head = calculus.divided(rate, x) if is_density else None
            self._logged.append(make("gt", _named("start", x), 0) if per_head else ex.ZERO)
            self._rates.append(make("if", self._logged[-1], per_head or rate, rate))
        self._units = {x: make("if", logged, x, 1) for x, logged in zip(code.variables, self._logged, strict=True)}
        along = {x: unit * _named("tangent", x) for x, unit in self._units.items()}
        self._tangent_rates = calculus.derivative(self._rates, along | {p: _named("tangent", p) for p in code.past})
        self.rates, self.jacobian = self._rates_at_a_stage(), self._jacobian()

    def _rates_at_a_stage(self) -> Routine:
        """From the changes in STAGE. It also gives the variables' own values there."""
        values = {x: _moved(x, logged) for x, logged in zip(self._code.variables, self._logged, strict=True)}
        inputs = self._inputs(start=at.VALUE, change=at.STAGE) | self._past("", at.DELAYED)
        tangents = self._fields("tangent", at.STAGE, of_tangent=True)
        tangents |= self._past("tangent", at.DELAYED, of_tangent=True)
        own = [*self._rows(ex.substitute(self._rates, values), at.RATE), *self._rows([*values.values()], at.AT_STAGE)]
        carried = self._rows(ex.substitute(self._tangent_rates, values), at.RATE, of_tangent=True)
        return self._routine(inputs | {ex.TIME: at.CLOCK}, own, tangents, carried, self._size * self._code.row_size)

    def _jacobian(self) -> Routine:
        """At the start of the step, with the rates there. The columns lie before the block."""
        size = self._size
        moves = {x: unit * make("eq", _COLUMN, index) for index, (x, unit) in enumerate(self._units.items())}
        entries = calculus.derivative(self._rates, moves | self._in_time(make("eq", _COLUMN, size)))
        own = [*self._rows(self._rates, at.RATE), *self._rows(self._logged, at.LOGGED)]
        column = [(entry, row - self.matrix_size) for row, entry in enumerate(entries)]
        return self._routine(self._at_start(), own, {_COLUMN: size - self.matrix_size}, column, size + 1)

    @once_property
    def bends(self) -> Routine:
        """How the tangents' rates at the start of the step change with the move in RATE, and with DRIFT in time."""
        moves = {x: unit * _named("move", x) for x, unit in self._units.items()} | self._in_time(_DRIFT)
        moves |= {_named("tangent", p): _named("tangent slope", p) * _DRIFT for p in self._code.past}
        inputs = self._at_start() | self._fields("move", at.RATE) | {_DRIFT: at.DRIFT}
        tangents = self._fields("tangent", at.START, of_tangent=True)
        tangents |= self._past("tangent", at.DELAYED_AT_START, of_tangent=True)
        tangents |= self._past("tangent slope", at.DELAYED_SLOPE, of_tangent=True)
        bends = self._rows(calculus.derivative(self._tangent_rates, moves), at.BEND, of_tangent=True)
        return self._routine(inputs, [], tangents, bends, self._size * self._code.row_size)

    def _in_time(self, amount: Expr) -> dict[Expr, Expr]:
        """A move in time also moves the delayed values."""
        return {ex.TIME: amount} | {p: _named("slope", p) * amount for p in self._code.past}

    def _at_start(self) -> dict[Expr, int]:
        past = self._past("", at.DELAYED_AT_START) | self._past("slope", at.DELAYED_SLOPE)
        return self._inputs(start=at.VALUE) | self._fields("", at.VALUE) | past | {ex.TIME: at.TIME}

    def _inputs(self, **fields: int) -> dict[Expr, int]:
        places = dict(self._code.fixed)
        for role, field in fields.items():
            places |= self._fields(role, field)
        return places

    def _fields(self, role: str, field: int, *, of_tangent: bool = False) -> dict[Expr, int]:
        return dict(self._rows([_named(role, x) for x in self._code.variables], field, of_tangent=of_tangent))

    def _past(self, role: str, field: int, *, of_tangent: bool = False) -> dict[Expr, int]:
        first = self._size if of_tangent else 0
        return {
            _named(role, symbol): self._code.place(first + row, at.ROW + at.PER_LAG * lag + field)
            for symbol, (row, lag) in self._code.past.items()
        }

    def _rows(self, values: Sequence[Expr], field: int, *, of_tangent: bool = False) -> list[tuple[Expr, int]]:
        first = self._size if of_tangent else 0
        return [(value, self._code.place(row, field)) for row, value in enumerate(values, first)]

    @staticmethod
    def _routine(
        inputs: dict[Expr, int],
        outputs: list[tuple[Expr, int]],
        repeated_inputs: dict[Expr, int],
        repeated_outputs: list[tuple[Expr, int]],
        stride: int,
    ) -> Routine:
        formulas, places = zip(*outputs, *repeated_outputs, strict=True)
        placed = list(zip(lowered(formulas), places, strict=True))
        once, repeated = placed[: len(outputs)], placed[len(outputs) :]
        return Routine(Pass(Section(inputs, once), Section(repeated_inputs, repeated), stride))


def _named(role: str, symbol: Expr) -> Expr:
    return ex.name(f"{role} {symbol.label}") if role else symbol


def _moved(x: Expr, logged: Expr) -> Expr:
    """A lifted density rises only so far, until its true value has caught up."""
    start, change = _named("start", x), _named("change", x)
    true_change = change - lifts_of(x) * math.log(at.LIFT)
    exponent = make("max", true_change, make("min", change, at.MOST_UNFELT_CHANGE))
    return make("if", logged, make("max", start * make("exp", exponent), LEAST_DENSITY), start + change)
