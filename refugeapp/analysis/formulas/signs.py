"""What can be proved about a sign, from the kinds of the symbols and from facts that are given."""

from collections.abc import Collection, Sequence

from refugeapp.analysis.formulas.algebra import Poly, Ratio, Ring
from refugeapp.analysis.formulas.results import Kind

SHARES = (Kind.SHARE, Kind.INNER_SHARE, Kind.ANY_SHARE)
_REACHES_ZERO = (Kind.AT_LEAST_ZERO, Kind.ANY_SHARE, Kind.FREE)
_REACHES_ONE = (Kind.SHARE, Kind.ANY_SHARE)


def evident_sign(ring: Ring, poly: Poly, *, strict: bool = True, vanishing: Collection[int] = ()) -> int:
    """1 or -1 if all terms agree, and else 0. The `vanishing` symbols may be zero, whatever their kind.

    A share s is read in Bernstein's basis, as a sum of products of s and 1 - s.
    """
    if poly.is_zero():
        return 0
    ring.spend(10 + len(poly))
    used = ring.used(poly)
    kinds = {index: ring.symbols[index].kind for index in used}
    if any(kind is Kind.FREE and any(ring.coefficients(poly, index)[1::2]) for index, kind in kinds.items()):
        return 0
    zeros = {index: 0 for index, kind in kinds.items() if kind in _REACHES_ZERO or index in vanishing}
    shares = [index for index, kind in kinds.items() if kind in SHARES]
    if strict:
        for index in (index for index in shares if index in zeros):
            ends = {evident_sign(ring, poly.subs({index: end}), vanishing=vanishing) for end in (0, 1)}
            if len(ends) > 1 or 0 in ends:
                return 0
    for index in shares:
        lifted = ring.one.top + ring.generators[index]
        poly = sum(part * lifted**power for power, part in enumerate(reversed(ring.coefficients(poly, index))))
    signs = {1 if each > 0 else -1 for each in poly.coeffs()}
    limits = {index: 0 for index in used if kinds[index] in _REACHES_ONE or (index in zeros and index not in shares)}
    if len(signs) > 1 or (strict and limits and poly.subs(limits).is_zero()):
        return 0
    return signs.pop()


def factors_that_may_vanish(ring: Ring, poly: Poly) -> list[Ratio]:
    """Those that are never negative, but are zero where a parameter is."""
    doubtful = (part for part, _ in ring.factors(poly)[1] if not evident_sign(ring, part))
    return [ring.whole(part * sign) for part in doubtful if (sign := evident_sign(ring, part, strict=False))]


class Facts:
    """Polynomials that are given to be above zero."""

    def __init__(self, ring: Ring, given: Sequence[Poly] = ()) -> None:
        self.ring, self.given = ring, list(given)

    def also(self, *polys: Poly) -> "Facts":
        return Facts(self.ring, [*self.given, *polys])

    def _of_factor(self, factor: Poly, *, strict: bool) -> int:
        if found := evident_sign(self.ring, factor, strict=strict):
            return found
        for fact in self.given:
            if factor in (fact, -fact):
                return 1 if factor == fact else -1
            if found := self._by_fact(factor, fact):
                return found
        return 0

    def _by_fact(self, factor: Poly, fact: Poly) -> int:
        """If m*factor = q*fact + rest, where m is positive, and q and the rest agree in sign."""
        ring = self.ring
        for index in set(ring.used(factor)) & set(ring.used(fact)):
            own, others = ring.coefficients(factor, index), ring.coefficients(fact, index)
            if len(own) == len(others) == 2:
                for place in (0, 1):
                    if not (own[place] and others[place]):
                        continue
                    share = ring.quotient(own[place], others[place])
                    rest = ring.times(factor, share.bottom) - ring.times(fact, share.top)
                    lead = evident_sign(ring, share.top)
                    agrees = rest.is_zero() or evident_sign(ring, rest, strict=False) == lead
                    if agrees and (found := lead * evident_sign(ring, share.bottom)):
                        return found
        return 0

    def undecided(self, value: Ratio, *, strict: bool = True) -> tuple[int, list[Poly]]:
        """The sign of what is known of it, and the other factors.

        A square is taken not to vanish, unless it does so where a parameter is zero, as users often make one.
        """
        sign, left = 1, []
        for poly, may_vanish in ((value.top, not strict), (value.bottom, False)):
            number, parts = self.ring.factors(poly)
            sign *= (number > 0) - (number < 0)
            for part, power in parts:
                if power % 2:
                    known = self._of_factor(part, strict=not may_vanish)
                    sign *= known or 1
                    left += [] if known else [part]
                elif not may_vanish and not self._of_factor(part, strict=True):
                    never_crosses = evident_sign(self.ring, part, strict=False)
                    left += [part * never_crosses] if never_crosses else []
        for fact in self.given if len(left) > 1 else ():
            number, parts = self.ring.factors(fact)
            if all(part in left and power == 1 for part, power in parts):
                sign *= 1 if number > 0 else -1
                left = [each for each in left if (each, 1) not in parts]
        return sign, left

    def sign(self, value: Ratio, *, strict: bool = True) -> int:
        """0 if it is not known."""
        sign, left = self.undecided(value, strict=strict)
        squares = (part for part, power in self.ring.factors(value.top)[1] if power % 2 == 0)
        return 0 if left or (strict and not all(self._of_factor(each, strict=True) for each in squares)) else sign

    def reduced(self, value: Ratio) -> Poly:
        """A polynomial with the same sign; 1, 0 or -1 if that is known."""
        sign, left = self.undecided(value)
        result = self.ring.one.top * sign
        for each in left:
            result = self.ring.times(result, each)
        return result

    def pruned(self, conditions: Sequence[Ratio]) -> list[Poly] | None:
        """The fewest of them that say the same; None if they cannot all hold."""
        kept: list[Poly] = []
        for each in sorted(conditions, key=len):
            left = self.also(*kept).reduced(each)
            if left.is_zero() or evident_sign(self.ring, left, strict=False) < 0:
                return None
            kept += [] if left.is_one() else [left]
        for each in list(kept):
            others = [other for other in kept if other is not each]
            if self.also(*others).sign(self.ring.whole(each)) > 0:
                kept = others
        return kept

    def sufficient(self, value: Ratio, moving: Sequence[int], *, strict: bool = True) -> list[Poly] | None:
        """Conditions under which it has no pole and is positive, wherever the `moving` symbols are."""
        ring, conditions = self.ring, []
        sign, fixed, open_factors = 1, ring.one, []
        for poly, is_top in ((value.top, True), (value.bottom, False)):
            number, parts = ring.factors(poly)
            sign *= (number > 0) - (number < 0)
            for part, power in parts:
                is_strict = strict or not is_top
                if known := self._of_factor(part, strict=is_strict):
                    sign *= known**power
                elif set(ring.used(part)) & set(moving):
                    open_factors += [(part, power, is_strict)] if power % 2 or is_strict else []
                elif power % 2 or is_strict:
                    fixed *= ring.whole(part) ** (2 - power % 2)
        if not sign:
            return None if strict else []
        for part, power, is_strict in open_factors:
            wanted = sign if len(open_factors) == 1 and power % 2 and fixed.constant else 0
            found = self._by_coefficients(part, moving, wanted, strict=is_strict)
            if found is None:
                return None
            sign *= found[0] ** power
            conditions += found[1]
        if fixed.constant:
            return conditions if sign > 0 else None
        return [*conditions, fixed.top * sign]

    def _by_coefficients(
        self, factor: Poly, moving: Sequence[int], wanted: int, *, strict: bool
    ) -> tuple[int, list[Poly]] | None:
        """Its sign, and the conditions under which the coefficients of all its powers have that sign."""
        ring = self.ring
        own = [index for index in ring.used(factor) if index in moving]
        groups = ring.grouped(factor, own)
        is_sure = [ring.symbols[index].kind in (Kind.POSITIVE, Kind.SHARE, Kind.INNER_SHARE) for index in own]
        is_free = [ring.symbols[index].kind is Kind.FREE for index in own]
        if any(free and power % 2 for powers in groups for free, power in zip(is_free, powers, strict=True)):
            return None
        signs = {powers: self.sign(ring.whole(part), strict=False) for powers, part in groups.items()}
        known = {wanted, *signs.values()} - {0}
        if len(known) > 1:
            return None
        sign = known.pop() if known else 1
        conditions = [groups[powers] * sign for powers, each in signs.items() if not each]
        lasting = [
            powers for powers in groups if all(sure or not power for sure, power in zip(is_sure, powers, strict=True))
        ]
        if strict and not any(not signs[powers] or self.sign(ring.whole(groups[powers])) for powers in lasting):
            return (sign, [*conditions, groups[lasting[0]] * sign]) if lasting else None
        return sign, conditions
