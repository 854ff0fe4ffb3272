"""Thresholds, solved for one parameter."""

import contextlib
from collections.abc import Iterator, Sequence

from refugeapp.analysis.formulas.algebra import Poly, Ratio, TooLongError
from refugeapp.analysis.formulas.field import Field
from refugeapp.analysis.formulas.resting import Worked
from refugeapp.analysis.formulas.results import Kind, Threshold
from refugeapp.analysis.formulas.signs import evident_sign
from refugeapp.analysis.formulas.writing import FEW_LINES, Writer
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr, node
from refugeapp.model.tidying import size, summed, terms_of

WORK_PER_THRESHOLD, HIGHEST_DEGREE = 80_000, 6


class Crossings:
    """Candidates only: elimination also gives values at which nothing happens, which the checker weeds out."""

    def __init__(self, field: Field, writer: Writer, parameter: str) -> None:
        self.field, self.ring, self.writer, self.name = field, field.ring, writer, ex.name(parameter)
        self.index = field.index[parameter]
        self.is_share = self.index in field.plain
        self.ties = {
            field.index[name]: 1 - field.of(formula) if field.index[name] in field.plain else field.of(formula)
            for name, formula in field.ties.items()
            if parameter in ex.names_in([formula])
        }

    def of(self, states: Sequence[Worked]) -> list[Threshold]:
        found: dict[tuple, Threshold] = {}
        for number, worked in enumerate(states):
            if delay := worked.state.delay:
                is_solved = delay.lag is self.name and not delay.depend_on_lag
                if is_solved or not worked.state.implicit:
                    vanishing = node("sub", delay.critical, delay.lag)
                    found["delay", number] = Threshold("hopf", number, vanishing, delay.critical if is_solved else None)
            if worked.state.implicit:
                continue
            for kind, value, written, invader in worked.critical:
                never_vanishes = value is not None and worked.facts.sign(value)
                if never_vanishes and not (kind == "fold" and worked.algebraic):
                    continue
                options: list[tuple[Expr | None, tuple[Expr, ...]]] = [(None, ())]
                with contextlib.suppress(TooLongError, ZeroDivisionError), self.ring.allowing(WORK_PER_THRESHOLD):
                    if value is None and kind != "fold":
                        raise TooLongError
                    options = [
                        each
                        for factor in self._factors(worked, kind, value or self.ring.zero)
                        for each in self._solved(factor)
                    ]
                for formula, coefficients in options:
                    if (never_vanishes or written.op == "number") and not (formula or coefficients):
                        continue
                    threshold = Threshold(kind, number, written, formula, coefficients, invader)
                    found.setdefault((kind, number, invader, formula, coefficients), threshold)
        return list(found.values())

    def _factors(self, worked: Worked, kind: str, value: Ratio) -> Iterator[Poly]:
        """In the parameters alone. An equilibrium can fold only where its polynomial has a double root."""
        ring, polys = self.ring, [value.top]
        if kind == "fold":
            polys = [each.polynomial.derivative(each.unknown) for each in worked.algebraic]
        for step in reversed(worked.algebraic):
            polys = [
                last
                for poly in polys
                for part, _ in ring.factors(poly)[1]
                if not evident_sign(ring, part)
                for last in [self._eliminated(part, step.polynomial, step.unknown)]
            ]
        for poly in polys:
            for part, _ in ring.factors(self.field.at(ring.whole(poly), self.ties).top)[1]:
                if self.index in ring.leaves(part) and not worked.facts.sign(ring.whole(part)):
                    yield part

    def _eliminated(self, poly: Poly, other: Poly, index: int) -> Poly:
        if any(self.ring.symbols[each].op and index in self.ring.symbols[each].within for each in self.ring.used(poly)):
            raise TooLongError
        while poly and poly.degrees()[index] > 0:
            if poly.degrees()[index] > other.degrees()[index]:
                poly, other = other, poly
            poly, other = self.ring.remainder(other, poly, index), poly
        return poly

    def _solved(self, factor: Poly) -> list[tuple[Expr | None, tuple[Expr, ...]]]:
        ring, writer = self.ring, self.writer
        holders = [each for each in ring.used(factor) if self.index in ring.symbols[each].within]
        if holders != [self.index]:
            return self._inverted(factor, holders[0]) if len(holders) == 1 else [(None, ())]
        parts = ring.coefficients(factor, self.index)
        if len(parts) == 2:
            value = ring.quotient(-parts[0], parts[1])
            has_a_sign = ring.symbols[self.index].kind is not Kind.FREE
            if has_a_sign and (not value or self.field.facts.sign(value) < 0):
                return []
            written = writer.within(value, FEW_LINES)
            if not written:
                return [(None, ())]
            direct = writer.within(1 - value, FEW_LINES) if self.is_share else None
            return [(min(self._of_parameter(written), direct or self._of_parameter(written), key=size), ())]
        if len(parts) > 3:
            return [(None, self._coefficients(factor))]
        c, b, a = map(ring.whole, parts)
        middle = -b / a / 2
        square = middle**2 - c / a
        if self.field.facts.sign(square) < 0:
            return []
        if not writer.within(square, FEW_LINES):
            return [(None, self._coefficients(factor))]
        terms, spread = terms_of(writer(middle)) if b else [], writer.square_root(square, of_either_sign=True)
        return [(self._of_parameter(summed([*terms, (side, spread)])), ()) for side in (1, -1)]

    def _coefficients(self, factor: Poly) -> tuple[Expr, ...]:
        """Of the parameter's powers, from the highest; none if they are too long or too many."""
        ring, index = self.ring, self.index
        if self.is_share:
            index = self.field.plain[self.index]
            factor = ring.replaced(factor, {self.index: 1 - ring.symbol(index)}).top
        parts = ring.coefficients(factor, index)
        if len(parts) > HIGHEST_DEGREE + 1:
            return ()
        written = [self.writer.within(ring.whole(each), FEW_LINES // 2) for each in reversed(parts)]
        return () if None in written else tuple(each for each in written if each)

    def _inverted(self, factor: Poly, atom: int) -> list[tuple[Expr | None, tuple[Expr, ...]]]:
        """Where the parameter stands only within one exp or log."""
        ring, symbol, parts = self.ring, self.ring.symbols[atom], self.ring.coefficients(factor, atom)
        if len(parts) != 2 or symbol.op not in ("exp", "log"):
            return [(None, ())]
        inside = self.field.apply("log" if symbol.op == "exp" else "exp", [ring.quotient(-parts[0], parts[1])])
        factors = (part for part, _ in ring.factors((symbol.arguments[0] - inside).top)[1])
        return [each for part in factors if self.index in ring.leaves(part) for each in self._solved(part)]

    def _of_parameter(self, solved: Expr) -> Expr:
        """For a share m, it is 1 - m that was solved for."""
        if not self.is_share:
            return solved
        terms = terms_of(solved)
        rest = [(-sign, term) for sign, term in terms if (sign, term) != (1, ex.ONE)]
        return summed(rest if len(rest) < len(terms) else [(1, ex.ONE), *rest])
