"""Ratios as an author would write them: factored, with sums gathered, and with the model's own named terms."""

import contextlib
from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction

from refugeapp.analysis.formulas.algebra import Poly, Ratio, TooLongError
from refugeapp.analysis.formulas.field import Field, OpenSwitchError
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr, node
from refugeapp.model.tidying import Signed, factors_of, product_of, size, summed, terms_of

# In symbols: what fits on a line, and on a few.
ONE_LINE, FEW_LINES = 36, 110
MOST_TERMS, FEW_TERMS, GATHERINGS_TRIED = 260, 8, 3
# Gathering never saves enough to make it worth trying on more.
TERMS_PER_SYMBOL = 0.8
LARGEST_WHOLE = 1000


class Writer:
    """Each bracket is turned so that it is positive at the `usual` values."""

    def __init__(self, field: Field, usual: Mapping[str, float]) -> None:
        self.field, self.ring, self.usual = field, field.ring, {**usual, "t": 1.0}
        self._sums: dict[str, list[Signed]] = {}
        self._brackets: dict[str, Signed] = {}
        self._atoms: dict[int, Expr] = {}

    def value_of(self, formula: Expr) -> float:
        try:
            return float(ex.evaluate([formula], self.usual)[0])
        except KeyError:
            return 1.0

    def plain(self, value: Ratio) -> Expr:
        """A minus sign goes into a difference, if there is one."""
        terms = self._signed(value) if value else []
        if len(terms) == 1 and terms[0][0] < 0:
            term = terms[0][1]
            if term.op == "number":
                return ex.number(-term.value)
            factors = factors_of(term.args[0] if term.op == "div" else term)
            for place, factor in enumerate(factors):
                if factor.op == "sub" and not (factor.args[0] is ex.ONE and factor.args[1].op == "name"):
                    factors[place] = summed((-sign, each) for sign, each in terms_of(factor))
                    return node("div", product_of(factors), term.args[1]) if term.op == "div" else product_of(factors)
        return summed(terms)

    def __call__(self, value: Ratio) -> Expr:
        """Perhaps as two fractions, as in m + d/a."""
        options = [self.plain(value)]
        if 1 < len(value.top) <= FEW_TERMS and not value.bottom.is_one():
            for index in self.ring.used(value.top):
                rest = value.top.subs({index: 0})
                parts = [self.ring.quotient(each, value.bottom) for each in (value.top - rest, rest) if each]
                options.append(summed(term for each in parts for term in self._signed(each)))
        return min(options, key=lambda each: size(each) + (each is not options[0]))

    def within(self, value: Ratio, most: int) -> Expr | None:
        """None if it would take more symbols than that."""
        with contextlib.suppress(TooLongError):
            terms = sum(len(part) for poly in (value.top, value.bottom) for part, _ in self.ring.factors(poly)[1])
            if terms <= TERMS_PER_SYMBOL * most and size(written := self(value)) <= most:
                return written
        return None

    def sum_of(self, values: Sequence[Ratio], terms: Mapping[str, Ratio] | None = None) -> Expr:
        """Term by term, or all together if that is shorter."""
        apart = summed(each for value in values if value for each in self._with_terms(value, terms or {}))
        with contextlib.suppress(TooLongError):
            return self.within(sum(values, self.ring.zero), min(size(apart), ONE_LINE)) or apart
        return apart

    def square_root(self, value: Ratio, *, of_either_sign: bool = False) -> Expr:
        """With squares taken out, as in sqrt(d/a)/(1 - m); for the positive root, only those of a known sign."""
        ring, outside = self.ring, self.ring.one
        for poly, side in ((value.top, 1), (value.bottom, -1)):
            number, parts = ring.factors(poly)
            roots = (each for each in range(1, LARGEST_WHOLE) if number % (each * each) == 0)
            outside *= ring.number(max(roots)) ** side
            for part, power in parts:
                sign = 1 if of_either_sign else self.field.facts.sign(ring.whole(part), strict=False)
                outside *= (ring.whole(part) * sign) ** (side * (power // 2)) if sign else 1
        inside = value / outside**2
        root = ex.ONE if inside == ring.one else node("sqrt", self.plain(inside))
        factor = self.plain(outside)
        if of_either_sign and len(terms := terms_of(factor)) == 1:
            factor = terms[0][1]
        return factor.args[0] * root / factor.args[1] if factor.op == "div" else factor * root

    def named_terms(self, sides: Sequence[Ratio] | None) -> dict[str, Ratio]:
        found = {}
        for name, formula in self.field.model.equations.terms.items():
            with contextlib.suppress(OpenSwitchError, KeyError):
                found[name] = self.field.of(formula, sides)
        return {name: value for name, value in found.items() if value and value.leaves}

    def _with_terms(self, value: Ratio, terms: Mapping[str, Ratio]) -> list[Signed]:
        options = [self._signed(value)]
        options += [
            self._signed(value / term, ex.name(name)) for name, term in terms.items() if term.leaves <= value.leaves
        ]
        return min(options, key=lambda option: size(summed(option)))

    def _signed(self, value: Ratio, also: Expr | None = None) -> list[Signed]:
        """One term, unless it is a bare sum."""
        (top_number, tops), (bottom_number, bottoms) = (self._factors(poly) for poly in (value.top, value.bottom))
        number, tops = Fraction(top_number, bottom_number), [*tops, *([also] if also else [])]
        sign, number = (1 if number > 0 else -1), abs(number)
        if number == 1 and len(tops) == 1 and not bottoms:
            return [(sign * own, term) for own, term in terms_of(tops[0])]
        above, below = float(number.numerator), float(number.denominator)
        if max(above, below) > LARGEST_WHOLE or below % 5 == 0:
            above, below = (float(number), 1) if Fraction(repr(float(number))) == number else (above, below)
        top, bottom = (product_of([ex.number(n)] * (n != 1) + parts) for n, parts in ((above, tops), (below, bottoms)))
        return [(sign, top if bottom is ex.ONE else node("div", top, bottom))]

    def _factors(self, poly: Poly) -> tuple[int, list[Expr]]:
        """Plain symbols of parameters, then variables, then brackets."""
        number, parts = self.ring.factors(poly)
        ranked = []
        for part, power in parts:
            sign, written = self._bracket(part)
            number *= sign**power
            is_moving = bool(self.ring.leaves(part) & self.field.moving)
            rank = (written.op != "name") + 2 * is_moving, len(part), self.ring.used(part)
            ranked.append((rank, written if power == 1 else node("pow", written, ex.number(power))))
        return number, [written for _, written in sorted(ranked, key=lambda pair: pair[0])]

    def _bracket(self, factor: Poly) -> Signed:
        if len(factor) == 1:
            return 1, self._symbol(self.ring.used(factor)[0])
        if len(factor) > MOST_TERMS:
            raise TooLongError
        if (key := str(factor)) not in self._brackets:
            terms = self._sum(factor)
            sign = -1 if self.value_of(summed(terms)) < 0 or all(own < 0 for own, _ in terms) else 1
            self._brackets[key] = sign, summed((sign * own, term) for own, term in terms)
        return self._brackets[key]

    def _sum(self, poly: Poly) -> list[Signed]:
        """Gathers the terms that share a symbol, in the shortest of a few ways."""
        ring = self.ring
        if (key := str(poly)) in self._sums:
            return self._sums[key]
        ring.spend(10 * len(poly))
        for index in set(ring.used(poly)) & set(self.field.plain):
            other = ring.replaced(poly, {index: 1 - ring.symbol(self.field.plain[index])}).top
            if len(other) < len(poly):
                return self._sums.setdefault(
                    key, self._signed(ring.whole(other)) if len(other) == 1 else self._sum(other)
                )
        rests = {index: poly.subs({index: 0}) for index in ring.used(poly)}
        shared = Counter({index: len(poly) - len(rest) for index, rest in rests.items() if rest})
        options = [
            [*self._signed(ring.whole(rests[index])), *self._signed(ring.whole(poly - rests[index]))]
            for index, _ in shared.most_common(GATHERINGS_TRIED if len(poly) <= FEW_TERMS else 1)
        ]
        best = min(options, key=lambda option: size(summed(option))) if options else self._signed(ring.whole(poly))
        return self._sums.setdefault(key, best)

    def _symbol(self, index: int) -> Expr:
        symbol = self.ring.symbols[index]
        if symbol.meaning:
            return symbol.meaning
        if index not in self._atoms:
            is_root = symbol.op == "pow" and symbol.arguments[1].constant == Fraction(1, 2)
            arguments = [self(each) for each in symbol.arguments]
            self._atoms[index] = node("sqrt", arguments[0]) if is_root else node(symbol.op, *arguments)
        return self._atoms[index]
