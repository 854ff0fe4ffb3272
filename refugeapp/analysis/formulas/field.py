"""A model's rates as exact ratios, with substitution and derivatives that see into atoms."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

import numpy as np

from refugeapp.analysis.formulas.algebra import Ratio, Ring, Symbol, TooLongError
from refugeapp.analysis.formulas.notation import Notation
from refugeapp.analysis.formulas.results import Kind
from refugeapp.analysis.formulas.signs import Facts
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr
from refugeapp.model.model import Model
from refugeapp.solvers.monitor import Monitor

HIGHEST_POWER, MOST_SUMMANDS = 12, 200
# Room for the symbols that proofs and substitutions add. Each one slows every operation.
FEWEST_SPARE, SPARE_PER_VARIABLE, ATOMS_PER_FUNCTION, MOST_ATOMS = 8, 3, 16, 80
SWITCHES = ex.COMPARISONS | {"min", "max", "abs", "if", "heav", "sign"}
_ARITHMETIC: dict[str, Callable[..., Ratio]] = {
    "add": Ratio.__add__,
    "sub": Ratio.__sub__,
    "mul": Ratio.__mul__,
    "div": Ratio.__truediv__,
    "neg": Ratio.__neg__,
}


def _is_whole_power(formula: Expr) -> bool:
    return formula.op == "pow" and formula.args[1].op == "number" and formula.args[1].value.is_integer()


class NotSmoothError(Exception):
    """A derivative was asked of something that jumps."""


class TimeWithinError(Exception):
    """Time and a variable stand within one function, and so cannot be parted."""


class OpenSwitchError(Exception):
    """The side of this switch has to be chosen."""

    def __init__(self, gap: Ratio) -> None:
        self.gap = gap


class Field:
    """A share m is held as the symbol 1 - m. `moving` are the leaves that change in time.

    `ties` give each tied parameter as a formula of the free ones.
    """

    def __init__(
        self, model: Model, kinds: Mapping[str, Kind], ties: Mapping[str, Expr], notation: Notation, monitor: Monitor
    ) -> None:
        self.model, self.names, self.is_map = model, model.variable_names, model.clock.stepped
        self.ties = ties
        self.notation = notation
        self.formulas = model.written_out(model.equations.rates)
        delayed = [each for each in ex.walk(self.formulas) if each.op == "delay"]
        shares = [name for name in model.parameter_names if kinds[name] is Kind.SHARE]
        functions = sum(
            each.args != () and each.op not in _ARITHMETIC and not _is_whole_power(each)
            for each in ex.walk(self.formulas)
        )
        spare = SPARE_PER_VARIABLE * len(self.names) + FEWEST_SPARE + min(MOST_ATOMS, ATOMS_PER_FUNCTION * functions)
        ring = self.ring = Ring(len(kinds) + len(shares) + len(delayed) + spare, monitor)
        self.facts = Facts(ring)
        self.index = {
            name: ring.leaf(1 - ex.name(name) if name in shares else ex.name(name), kinds[name])
            for name in (*model.parameter_names, *self.names)
        }
        # Only for writing: each share itself.
        self.plain = {self.index[name]: ring.leaf(ex.name(name), Kind.AT_LEAST_ZERO) for name in shares}
        self.variables = [self.index[name] for name in self.names]
        self.past = {each: ring.leaf(each, kinds[each.label]) for each in delayed}
        self.time = ring.leaf(ex.TIME, Kind.AT_LEAST_ZERO)
        self.moving = frozenset([*self.variables, *self.past.values(), self.time])
        self._leaves = {ex.name(name): ring.symbol(index) for name, index in self.index.items()}
        self._leaves |= {ex.name(name): 1 - ring.symbol(self.index[name]) for name in shares}
        self._leaves |= {ex.name(name): ring.zero for name, kind in kinds.items() if kind is Kind.ZERO}
        self._leaves |= {each: ring.symbol(index) for each, index in self.past.items()}
        self._leaves |= {ex.TIME: ring.symbol(self.time), ex.PI: ring.symbol(ring.leaf(ex.PI, Kind.POSITIVE))}
        self._atoms: dict[tuple, Ratio] = {}

    def is_density(self, index: int) -> bool:
        return self.ring.symbols[index].kind is Kind.POSITIVE

    def moving_in(self, *values: Ratio) -> list[int]:
        """The symbols, atoms too, that change in time."""
        used = sorted({index for value in values for index in value.used})
        return [index for index in used if self.ring.symbols[index].within & self.moving]

    def of(self, formula: Expr, sides: Sequence[Ratio] | None = None, given: Mapping[Expr, Ratio] = {}) -> Ratio:
        """With `sides`, the gaps that are above zero, every switch in the state is decided. `given` are more names."""

        def visit(current: Expr, parts: list[Ratio]) -> Ratio:
            if current.op == "number":
                return self.ring.number(current.value)
            if current in given or current in self._leaves:
                return given[current] if current in given else self._leaves[current]
            if current.op in _ARITHMETIC:
                return _ARITHMETIC[current.op](*parts)
            return self.apply(current.op, parts, sides)

        return ex.fold([formula], visit)[0]

    def apply(self, op: str, parts: Sequence[Ratio], sides: Sequence[Ratio] | None = None) -> Ratio:
        if op == "sqrt":
            op, parts = "pow", [parts[0], self.ring.number(Fraction(1, 2))]
        simpler = self._switched(op, parts, sides) if op in SWITCHES else self._simplified(op, parts)
        if simpler is not None:
            return simpler
        if (key := (op, *parts)) not in self._atoms:
            within = frozenset().union(*(each.leaves for each in parts))
            symbol = Symbol(self._kind_of(op, parts), within, None, op, tuple(parts))
            self._atoms[key] = self.ring.symbol(self.ring.add(symbol))
        return self._atoms[key]

    def _atom_in(self, value: Ratio) -> Symbol | None:
        is_bare = len(value.used) == 1 and value == self.ring.symbol(value.used[0])
        return self.ring.symbols[value.used[0]] if is_bare else None

    def _simplified(self, op: str, parts: Sequence[Ratio]) -> Ratio | None:
        ring, first, last, inner = self.ring, parts[0], parts[-1], self._atom_in(parts[0])
        if op == "pow":
            if last.constant is not None and last.constant.denominator == 1 and abs(last.constant) <= HIGHEST_POWER:
                return first ** int(last.constant)
            if first == ring.one or (not first and self.facts.sign(last) > 0):
                return first
            if not first:
                raise ZeroDivisionError
            if inner and inner.op == "pow" and inner.arguments[1] * last == ring.one:
                return inner.arguments[0]
        if op == "exp" and (opposite := self._atom_in(-first)) and opposite.op == "log":
            return opposite.arguments[0] ** -1
        if op == "exp" and not first.leaves & self.moving and self.facts.sign(first) > 0:
            return self.apply("exp", [-first]) ** -1  # a share, so that it is known to exceed 1
        if inner and {op, inner.op} == {"exp", "log"}:
            return inner.arguments[0]
        if all(each.constant is not None for each in parts):
            with np.errstate(all="ignore"):
                value = float(ex.OPERATIONS[op](*(float(each.constant or 0) for each in parts)))
            if not np.isfinite(value):
                raise ZeroDivisionError
            # Only at 0 and 1 is a whole value of the others more than rounding.
            if value.is_integer() and (first.constant in (0, 1) or op in ("floor", "mod")):
                return ring.number(int(value))
        return None

    def _switched(self, op: str, parts: Sequence[Ratio], sides: Sequence[Ratio] | None) -> Ratio | None:
        ring, first, last = self.ring, parts[0], parts[-1]
        if op == "if":
            test = self._atom_in(first)
            if test and test.op in ex.COMPARISONS:
                return first * parts[1] + (1 - first) * last
            return None if first.constant is None else parts[1] if first else last
        gap = first - last if len(parts) > 1 else first
        above, below = {
            **dict.fromkeys(("gt", "ge", "heav"), (ring.one, ring.zero)),
            **dict.fromkeys(("lt", "le"), (ring.zero, ring.one)),
            "eq": (ring.zero, ring.zero),
            "ne": (ring.one, ring.one),
            "max": (first, last),
            "min": (last, first),
            "abs": (first, -first),
            "sign": (ring.one, -ring.one),
        }[op]
        if not gap:
            return first if op in ("min", "max", "abs", "sign") else ring.number(op in ("ge", "le", "eq", "heav"))
        sign = self.facts.sign(gap, strict=op not in ("min", "max", "abs"))
        if not sign and sides is not None and gap.leaves & (self.moving - {self.time}):
            sign = (gap in sides) - (-gap in sides)
            if not sign:
                raise OpenSwitchError(gap)
        return None if not sign else above if sign > 0 else below

    def _kind_of(self, op: str, parts: Sequence[Ratio]) -> Kind:
        strictly, weakly = ([self.facts.sign(each, strict=strict) for each in parts] for strict in (True, False))
        if op == "exp":
            return Kind.INNER_SHARE if strictly[0] < 0 else Kind.SHARE if weakly[0] < 0 else Kind.POSITIVE
        if op in (*ex.COMPARISONS, "heav"):
            return Kind.ANY_SHARE
        is_zero_or_more = [sign > 0 or not part for sign, part in zip(weakly, parts, strict=True)]
        if op == "cosh" or (op == "pow" and strictly[0] > 0) or (op in ("min", "max") and min(strictly) > 0):
            return Kind.POSITIVE
        never_negative = {
            "pow": is_zero_or_more[0] or parts[-1].constant == Fraction(1, 2),
            "abs": True,
            "max": any(is_zero_or_more),
            "min": all(is_zero_or_more),
            "if": all(is_zero_or_more[1:]),
        }
        return Kind.AT_LEAST_ZERO if never_negative.get(op) else Kind.FREE

    def at(self, value: Ratio, values: Mapping[int, Ratio]) -> Ratio:
        """With symbols replaced by values in which none of them occurs. A pole raises ZeroDivisionError."""
        changes = {}
        for index in value.used:
            symbol = self.ring.symbols[index]
            if index in values:
                changes[index] = values[index]
            elif symbol.op and (parts := [self.at(each, values) for each in symbol.arguments]) != [*symbol.arguments]:
                changes[index] = self.apply(symbol.op, parts)
        return self.ring.replaced(value.top, changes) / self.ring.replaced(value.bottom, changes) if changes else value

    def on_face(self, absent: Mapping[int, Ratio]) -> list[Expr]:
        """The rates, with each jump that lies on this face, such as that of y > 0 where y is absent, as it is there."""

        def visit(current: Expr, args: list[Expr]) -> Expr:
            rebuilt = ex.rebuild(current, args)
            if rebuilt.op not in (*ex.COMPARISONS, "heav", "sign"):
                return rebuilt
            gap = self.at_rest(self.of(args[0] - args[1] if len(args) > 1 else args[0]))
            return rebuilt if self.at(gap, absent) else ex.make(rebuilt.op, *[ex.ZERO] * len(args))

        return ex.fold(self.formulas, visit)

    def at_all_times(self, value: Ratio) -> list[Ratio]:
        """The coefficient of each function of time in its numerator. Where they all vanish, so does it, always."""
        timed = [index for index in value.used if self.time in self.ring.symbols[index].within]
        if not timed:
            return [value]
        if any(self.ring.symbols[index].within & set(self.variables) for index in timed):
            raise TimeWithinError
        return [self.ring.whole(each) for each in self.ring.grouped(value.top, timed).values()]

    def at_rest(self, value: Ratio) -> Ratio:
        return self.at(value, {index: self._leaves[ex.name(each.label)] for each, index in self.past.items()})

    def slope(self, value: Ratio, leaf: int) -> Ratio:
        ring, total = self.ring, self.ring.zero
        for index in (index for index in value.used if leaf in ring.symbols[index].within):
            top, bottom = value.top, value.bottom
            own = ring.times(top.derivative(index), bottom) - ring.times(top, bottom.derivative(index))
            inner = ring.one if index == leaf else self._slope_of_atom(index, leaf)
            total += ring.quotient(own, bottom) / ring.whole(bottom) * inner
        return total

    def _slope_of_atom(self, index: int, leaf: int) -> Ratio:
        symbol, atom = self.ring.symbols[index], self.ring.symbol(index)
        first, last = symbol.arguments[0], symbol.arguments[-1]
        if symbol.op == "pow":
            by_base = last * self.slope(first, leaf) / first
            return atom * (
                by_base + self.apply("log", [first]) * self.slope(last, leaf) if leaf in last.leaves else by_base
            )
        if symbol.op in ("min", "max"):
            share = self.apply("heav", [first - last if symbol.op == "max" else last - first])
            return share * self.slope(first, leaf) + (1 - share) * self.slope(last, leaf)
        slopes: dict[str, Callable[[], Ratio]] = {
            "exp": lambda: atom,
            "log": lambda: first**-1,
            "sin": lambda: self.apply("cos", [first]),
            "cos": lambda: -self.apply("sin", [first]),
            "tan": lambda: 1 + atom**2,
            "atan": lambda: (1 + first**2) ** -1,
            "sinh": lambda: self.apply("cosh", [first]),
            "cosh": lambda: self.apply("sinh", [first]),
            "tanh": lambda: 1 - atom**2,
        }
        if symbol.op not in slopes:
            raise NotSmoothError
        return slopes[symbol.op]() * self.slope(first, leaf)

    def summands(self, formula: Expr, sides: Sequence[Ratio] | None = None) -> list[Ratio]:
        """A rate's own terms. A bracket is multiplied out only if it holds a ratio of the variables."""
        moving = ex.dependents([formula], [*map(ex.name, self.names), *self.past])
        divided = ex.dependents([formula], [each for each in moving if each.op == "div" and each.args[1] in moving])

        def split(current: Expr, parts: list[list[Expr]]) -> list[Expr]:
            op, args = current.op, current.args
            if op in ("add", "sub", "neg"):
                return [
                    *(parts[0] if op != "neg" else []),
                    *(parts[-1] if op == "add" else [-each for each in parts[-1]]),
                ]
            if op not in ("mul", "div"):
                return [current]
            left, right = (part if arg in divided else [arg] for arg, part in zip(args, parts, strict=True))
            if len(left) * len(right) > MOST_SUMMANDS:
                raise TooLongError
            return [ex.make(op, a, b) for a in left for b in (right if op == "mul" else [args[1]])]

        return [value for each in ex.fold([formula], split)[0] if (value := self.of(each, sides))]

    def atoms_in(self, *values: Ratio) -> list[Symbol]:
        """Those that change in time, and those within them."""
        found = [symbol for index in self.moving_in(*values) if (symbol := self.ring.symbols[index]).op]
        return [*found, *(inner for symbol in found for inner in self.atoms_in(*symbol.arguments))]
