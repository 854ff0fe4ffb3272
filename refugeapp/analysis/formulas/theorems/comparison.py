"""Upper bounds for one variable after another, each with the others at their most favourable."""

import contextlib
from dataclasses import dataclass

from refugeapp.analysis.formulas.algebra import Poly, Ratio
from refugeapp.analysis.formulas.certificates import Ceiling, Ceilings
from refugeapp.analysis.formulas.field import NotSmoothError
from refugeapp.analysis.formulas.results import Kind, Prose, Theorem, listed, prose
from refugeapp.analysis.formulas.theorems.common import CORNERED, SMOOTH, NotShownError, Prover, equal, joined, rate_of
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr


@dataclass(frozen=True)
class Bound:
    """The variable ends up below `value`, which later steps call `symbol`, and its right side below `rate`."""

    value: Ratio
    symbol: Ratio
    rate: Expr
    step: Prose
    conditions: tuple[Poly, ...] = ()


class Comparison:
    """With `to_extinction`, whoever depends on others is shown to die out, rather than to be bounded."""

    def __init__(self, prover: Prover, *, to_extinction: bool) -> None:
        self.prover, self.field, self.ring, self.to_extinction = prover, prover.field, prover.ring, to_extinction
        self.ceilings: dict[int, Bound] = {}
        self.definitions: list[tuple[str, Expr]] = []
        if any(self.field.time in rate.leaves for rate in prover.rates) or self.field.past:
            raise NotShownError("comparison is not tried with delays, or with rates that change in time")
        if any(prover.regular(rate, self.field.variables, (*SMOOTH, *CORNERED)) != [] for rate in prover.rates):
            raise NotShownError("the rates are not known to be continuous")
        for may_be_unbounded in [False] * len(prover.pairs) + [True] * len(prover.pairs):
            for index, rate in prover.pairs:
                with contextlib.suppress(NotShownError, NotSmoothError, ZeroDivisionError):
                    if index not in self.ceilings:
                        bound = self._of_map if self.field.is_map else self._of_flow
                        self.ceilings[index] = bound(index, rate, may_be_unbounded)
        if lacking := [prover.name_of(index) for index in self.field.variables if index not in self.ceilings]:
            raise NotShownError(f"no simpler equation was found that bounds {lacking[0]}")

    def _highest(self, value: Ratio, own: int, may_be_unbounded: bool) -> Ratio:
        """With each other variable at its most favourable. Those with a ceiling are put at it last.

        They only tend to their ceilings, and may start far above. So a flow's growth must be bounded in its own
        variable wherever they are: else it could blow up before they come down, or outrun their fall.
        """
        field = self.field
        others = [index for index in field.variables if index != own]
        for index in others:
            if index in value.leaves and (index not in self.ceilings or self._direction(value, index) < 0):
                value = self._at_an_end(value, index, may_be_unbounded)
        is_fed = any(index in value.leaves for index in others)
        if is_fed and not field.is_map and own in value.leaves and self._direction(value, own) >= 0:
            value = self._at_an_end(value, own, may_be_unbounded)
        for index in others:
            if index in self.ceilings and not self.ceilings[index].value and self.prover.regular(value, ()) == []:
                value = field.at(value, {index: self.ring.zero})
            elif index in value.leaves:
                value = self._at_an_end(value, index, may_be_unbounded)
        return value

    def _direction(self, value: Ratio, index: int) -> int:
        """1 if it never falls as that variable grows, -1 if it never rises, and 0 if that is not known."""
        return self.field.facts.sign(self.field.slope(value, index), strict=False)

    def _at_an_end(self, value: Ratio, index: int, may_be_unbounded: bool) -> Ratio:
        field, ring = self.field, self.ring
        sign = self._direction(value, index)
        if sign < 0 or (sign and index in self.ceilings):
            return field.at(value, {index: ring.zero if sign < 0 else self.ceilings[index].symbol})
        if not (sign and may_be_unbounded):
            raise NotShownError
        for inner in [each for each in value.used if ring.symbols[each].op and index in ring.symbols[each].within]:
            atom = ring.symbols[inner]
            slope = field.slope(atom.arguments[0], index)
            if atom.op != "exp" or slope.leaves & field.moving or field.facts.sign(slope) >= 0 or index in value.used:
                raise NotShownError
            value = field.at(value, {inner: ring.zero})
        above, below = (ring.coefficients(each, index) for each in (value.top, value.bottom))
        if len(above) > len(below) or not field.facts.sign(ring.whole(below[-1])):
            raise NotShownError
        return ring.quotient(above[-1], below[-1]) if len(above) == len(below) else ring.zero

    def _named(self, index: int, value: Ratio, rate: Expr, step: Prose, conditions: tuple[Poly, ...] = ()) -> Bound:
        if not value or (len(value) == 2 and len(value.used) < 2):
            return Bound(value, value, rate, step, conditions)
        name = self.field.notation.symbol(f"{self.prover.name_of(index)}_max", f"{self.prover.name_of(index)}_sup")
        self.definitions.append((name, self.prover.writer(value)))
        return Bound(value, self.ring.symbol(self.ring.leaf(ex.name(name), Kind.POSITIVE)), rate, step, conditions)

    def _of_flow(self, index: int, rate: Ratio, may_be_unbounded: bool) -> Bound:
        field, ring, own, name = self.field, self.ring, self.ring.symbol(index), self.prover.name_of(index)
        is_per_head = not rate.top.subs({index: 0})
        growth = self._highest(rate / own if is_per_head else rate, index, may_be_unbounded)
        slope, at_zero = field.slope(growth, index), field.at(growth, {index: ring.zero})
        written = self.prover.writer(growth * own if is_per_head else growth)
        inequality = equal(rate_of(name), written, "le")
        is_limited = index not in slope.leaves and field.facts.sign(slope) < 0
        is_fed = bool(
            rate.leaves & set(self.ceilings) and at_zero != self._alone(index, rate / own if is_per_head else rate)
        )
        if (
            is_limited
            and not (self.to_extinction and is_fed and is_per_head)
            and (not at_zero or field.facts.sign(at_zero) >= 0)
        ):
            value = -at_zero / slope
            step = prose(
                "Eventually {}, so {} ends up at most {}.", inequality, ex.name(name), self.prover.writer(value)
            )
            return self._named(index, value, written, step, (field.facts.reduced(at_zero),) if at_zero else ())
        is_falling = not slope or field.facts.sign(slope, strict=False) < 0
        if not (is_per_head and is_falling and at_zero) or field.facts.sign(at_zero, strict=False) > 0:
            raise NotShownError
        step = prose("Eventually {}, so {} dies out.", inequality, ex.name(name))
        return Bound(ring.zero, ring.zero, written, step, (field.facts.reduced(-at_zero),))

    def _alone(self, index: int, growth: Ratio) -> Ratio | None:
        with contextlib.suppress(ZeroDivisionError):
            return self.field.at(growth, dict.fromkeys(self.field.variables, self.ring.zero))
        return None

    def _of_map(self, index: int, rate: Ratio, may_be_unbounded: bool) -> Bound:
        """The next value rises with the present one, falls with it, or has a single hump."""
        field, ring, name = self.field, self.ring, self.prover.name_of(index)
        highest = growth = self._highest(rate, index, may_be_unbounded)
        if index in growth.leaves:
            parts = ring.coefficients(field.facts.reduced(field.slope(growth, index)), index)
            signs = [field.facts.sign(ring.whole(each)) for each in parts if not ring.leaves(each) & field.moving]
            if len(parts) == 2 and signs == [1, -1]:
                highest = field.at(growth, {index: ring.quotient(-parts[0], parts[1])})
            else:
                highest = self._at_an_end(growth, index, may_be_unbounded)
        formulas = ex.name(name), self.prover.writer(growth), self.prover.writer(highest)
        step = prose("The next {} is at most {}, which never exceeds {}.", *formulas)
        return self._named(index, highest, formulas[1], step)

    def theorem(self, kind: str, statement: Prose, needed: list[Poly], closing: str = "") -> Theorem:
        steps = [each.step for each in self.ceilings.values()]
        if not self.field.is_map and len(steps) > 1:
            steps.append(prose("Each bound is used in the next with a margin that is then let go to zero."))
        conditions = self.prover.conditions(
            [*needed, *(poly for each in self.ceilings.values() for poly in each.conditions)]
        )
        argument = joined([*steps, *([prose(closing)] if closing else [])])
        ceilings = tuple(
            Ceiling(self.prover.name_of(index), each.rate, self.prover.writer(each.symbol))
            for index, each in self.ceilings.items()
        )
        certificate = Ceilings(ceilings, are_reached=self.to_extinction)
        return Theorem(kind, certificate, statement, argument, conditions, tuple(self.definitions))


def bounded_one_by_one(prover: Prover, needed: list[Poly]) -> Theorem:
    found = Comparison(prover, to_extinction=False)
    bounds = {prover.name_of(index): prover.writer(each.symbol) for index, each in found.ceilings.items()}
    limits = listed([equal(name, bound, "le") for name, bound in bounds.items()])
    statement = prose("Positive solutions are bounded: in the long run ") + limits + prose(", to within any margin.")
    return found.theorem("bounded", statement, needed)


def extinction(prover: Prover, needed: list[Poly]) -> Theorem:
    """All who depend on others die out, and the rest then settle, each by itself."""
    field, ring = prover.field, prover.ring
    if field.is_map:
        raise NotShownError("comparison is tried on flows")
    if any(prover.regular(rate, (), (*SMOOTH, *CORNERED)) != [] for rate in prover.rates):
        raise NotShownError("the rates are not known to be continuous where a species is absent")
    found = Comparison(prover, to_extinction=True)
    lost = {index: ring.zero for index, each in found.ceilings.items() if not each.value}
    for index, rate in prover.pairs:
        if index not in lost:
            is_per_head = not rate.top.subs({index: 0})
            growth = rate / ring.symbol(index) if is_per_head else rate
            alone = field.at(growth, lost)
            slope = field.slope(alone, index)
            is_linear = not slope.leaves & field.moving and field.facts.sign(slope) < 0
            if (
                prover.regular(growth, (), (*SMOOTH, *CORNERED)) != []
                or not is_linear
                or field.at(alone, {index: found.ceilings[index].value})
            ):
                raise NotShownError("the species that remain affect each other")
    state = tuple((prover.name_of(index), prover.writer(found.ceilings[index].symbol)) for index in field.variables)
    statement = prose("Every positive solution tends to ") + listed([equal(*each) for each in state]) + prose(".")
    closing = "As the others vanish, the same comparison holds from below." if 0 < len(lost) < len(state) else ""
    return found.theorem("global", statement, needed, closing or "The comparison also holds from below." * (not lost))
