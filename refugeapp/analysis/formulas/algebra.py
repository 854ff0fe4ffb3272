"""Exact ratios of polynomials, by FLINT. Whatever is not rational becomes a further symbol, an atom.

FLINT cannot be interrupted, so no operation is begun on polynomials that are too long.
"""

from __future__ import annotations

import contextlib
import functools
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import flint

from refugeapp.analysis.formulas.results import Kind
from refugeapp.model.expr import Expr
from refugeapp.solvers.monitor import Monitor

Poly = Any
MOST_TERMS, MOST_PAIRS, HIGHEST_DEGREE = 1500, 150_000, 60
# Work is counted, so that every computer gives the same formulas. A unit takes about two microseconds.
WORK_PER_STEP, PAIRS_PER_UNIT, WORK_PER_TERM = 20, 10, 20
# Only on a very slow computer does the clock end it first.
LONGEST_SECONDS = 7.0


class TooLongError(Exception):
    """The formulas have outgrown what a reader could use."""


@dataclass(frozen=True, eq=False)
class Symbol:
    """A leaf with its `meaning`, or an operation on `arguments`. `within` are the leaves on which it depends."""

    kind: Kind
    within: frozenset[int]
    meaning: Expr | None = None
    op: str = ""
    arguments: tuple[Ratio, ...] = ()


class Ring:
    def __init__(self, symbols: int, monitor: Monitor) -> None:
        self.context = flint.fmpz_mpoly_ctx.get(("g", symbols), "deglex")
        self.generators = self.context.gens()
        self.symbols: list[Symbol] = []
        self.monitor, self.work_left, self._deadline = monitor, math.inf, time.thread_time() + LONGEST_SECONDS
        self._factors: dict[str, tuple[int, list[tuple[Poly, int]]]] = {}
        self.zero, self.one = self.number(0), self.number(1)

    def add(self, symbol: Symbol) -> int:
        if len(self.symbols) == len(self.generators):
            raise TooLongError
        self.symbols.append(symbol)
        return len(self.symbols) - 1

    def leaf(self, meaning: Expr, kind: Kind) -> int:
        return self.add(Symbol(kind, frozenset([len(self.symbols)]), meaning))

    def symbol(self, index: int) -> Ratio:
        return self.whole(self.generators[index])

    def whole(self, poly: Poly) -> Ratio:
        return Ratio(self, poly, self.context.constant(1))

    def number(self, value: float | Fraction) -> Ratio:
        exact = Fraction(repr(value)) if isinstance(value, float) else Fraction(value)
        return Ratio(self, self.context.constant(exact.numerator), self.context.constant(exact.denominator))

    def spend(self, work: float) -> None:
        self.monitor.check()
        self.work_left -= work
        if self.work_left < 0 or time.thread_time() > self._deadline:
            raise TooLongError

    @contextlib.contextmanager
    def allowing(self, work: float) -> Iterator[None]:
        """Within what is left."""
        before = self.work_left
        self.work_left = allowed = min(work, before)
        try:
            yield
        finally:
            self.work_left = before - (allowed - max(0, self.work_left))

    def times(self, a: Poly, b: Poly) -> Poly:
        if len(a) * len(b) > MOST_PAIRS or a.total_degree() + b.total_degree() > HIGHEST_DEGREE:
            raise TooLongError
        self.spend(WORK_PER_STEP + len(a) * len(b) / PAIRS_PER_UNIT)
        return a * b

    def quotient(self, top: Poly, bottom: Poly) -> Ratio:
        if bottom.is_zero():
            raise ZeroDivisionError
        if max(len(top), len(bottom)) > MOST_TERMS:
            raise TooLongError
        self.spend(WORK_PER_STEP + 2 * (len(top) + len(bottom)))
        common = top.gcd(bottom) * (1 if bottom.leading_coefficient() > 0 else -1)
        return Ratio(self, top / common, bottom / common)

    def factors(self, poly: Poly) -> tuple[int, list[tuple[Poly, int]]]:
        """The whole number in front, and the irreducible factors with their powers."""
        if len(poly) > MOST_TERMS:
            raise TooLongError
        if poly.is_constant():
            return int(poly.leading_coefficient()), []
        if (key := str(poly)) not in self._factors:
            self.spend(2 * WORK_PER_STEP + WORK_PER_TERM * len(poly))
            self._factors[key] = self._factored(poly)
        return self._factors[key]

    def _factored(self, poly: Poly) -> tuple[int, list[tuple[Poly, int]]]:
        """Most are linear in some symbol, and then one gcd does the work of the general method."""
        common = poly.term_content() * (1 if poly.leading_coefficient() > 0 else -1)
        symbols = [(self.generators[index], int(power)) for index, power in enumerate(common.degrees()) if power]
        poly, number = poly / common, int(common.leading_coefficient())
        degrees = poly.degrees()
        if 1 in degrees:
            index = degrees.index(1)
            shared = poly.derivative(index).gcd(poly.subs({index: 0}))
            return number, [*symbols, *self.factors(shared)[1], (poly / shared, 1)]
        self.spend(0 if poly.is_constant() else 10 * WORK_PER_STEP + 3 * WORK_PER_TERM * len(poly))
        return number, [*symbols, *((part, int(power)) for part, power in poly.factor()[1])]

    def used(self, poly: Poly) -> list[int]:
        return [index for index, degree in enumerate(poly.degrees()) if degree] if poly else []

    def leaves(self, *polys: Poly) -> frozenset[int]:
        return frozenset().union(*(self.symbols[index].within for poly in polys for index in self.used(poly)))

    def coefficients(self, poly: Poly, index: int) -> list[Poly]:
        """Of the powers of one symbol, from the lowest."""
        found = []
        while not poly.is_zero():
            found.append(poly.subs({index: 0}))
            poly = (poly - found[-1]) / self.generators[index]
        return found

    def grouped(self, poly: Poly, indices: Sequence[int]) -> dict[tuple[int, ...], Poly]:
        """The coefficient of each product of these symbols, by their powers."""
        groups: dict[tuple[int, ...], Poly] = {(): poly}
        for index in indices:
            groups = {
                (*powers, power): part
                for powers, group in groups.items()
                for power, part in enumerate(self.coefficients(group, index))
                if not part.is_zero()
            }
        self.spend(WORK_PER_STEP * len(groups))
        return groups

    def remainder(self, poly: Poly, divisor: Poly, index: int) -> Poly:
        """The pseudo-remainder in one symbol: zero wherever both are."""
        below = self.coefficients(divisor, index)
        while len(above := self.coefficients(poly, index)) >= len(below):
            shift = self.generators[index] ** (len(above) - len(below))
            common = above[-1].gcd(below[-1])
            poly = self.times(poly, below[-1] / common) - self.times(divisor, above[-1] / common) * shift
        return poly

    def replaced(self, poly: Poly, values: Mapping[int, Ratio]) -> Ratio:
        """Symbols themselves; not where they stand within atoms."""
        bottom = self.one.top
        for index, value in values.items():
            *lower, poly = self.coefficients(poly, index) or [poly]
            power = self.one.top
            for coefficient in reversed(lower):
                power = self.times(power, value.bottom)
                poly = self.times(poly, value.top) + self.times(coefficient, power)
            bottom = self.times(bottom, power)
        return self.quotient(poly, bottom)


@dataclass(frozen=True, eq=False)
class Ratio:
    """In lowest terms."""

    ring: Ring
    top: Poly
    bottom: Poly

    @functools.cached_property
    def key(self) -> str:
        return f"{self.top}|{self.bottom}"

    @functools.cached_property
    def leaves(self) -> frozenset[int]:
        return self.ring.leaves(self.top, self.bottom)

    @functools.cached_property
    def used(self) -> list[int]:
        return sorted({*self.ring.used(self.top), *self.ring.used(self.bottom)})

    @property
    def constant(self) -> Fraction | None:
        if not (self.top.is_constant() and self.bottom.is_constant()):
            return None
        return Fraction(int(self.top.leading_coefficient()), int(self.bottom.leading_coefficient()))

    def __len__(self) -> int:
        return len(self.top) + len(self.bottom)

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ratio) and self.top == other.top and self.bottom == other.bottom

    def __hash__(self) -> int:
        return hash(self.key)

    def _like(self, other: Ratio | int) -> Ratio:
        return other if isinstance(other, Ratio) else self.ring.number(other)

    def __neg__(self) -> Ratio:
        return Ratio(self.ring, -self.top, self.bottom)

    def __add__(self, other: Ratio | int) -> Ratio:
        other, times = self._like(other), self.ring.times
        common = self.bottom.gcd(other.bottom)
        own, others = self.bottom / common, other.bottom / common
        return self.ring.quotient(times(self.top, others) + times(other.top, own), times(self.bottom, others))

    def __sub__(self, other: Ratio | int) -> Ratio:
        return self + -self._like(other)

    def __rsub__(self, other: int) -> Ratio:
        return -self + other

    def __mul__(self, other: Ratio | int) -> Ratio:
        other, ring = self._like(other), self.ring
        return ring.quotient(ring.times(self.top, other.top), ring.times(self.bottom, other.bottom))

    def __truediv__(self, other: Ratio | int) -> Ratio:
        other = self._like(other)
        return self * Ratio(self.ring, other.bottom, other.top)

    def __pow__(self, power: int) -> Ratio:
        result = self.ring.one
        for _ in range(abs(power)):
            result = result * self if power > 0 else result / self
        return result

    __radd__, __rmul__ = __add__, __mul__
