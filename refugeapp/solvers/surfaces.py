"""The surfaces on which a flow's rates jump, and the rates beside and along them, by Filippov's rule.

A run keeps its *side* of each surface: 1 above, -1 below, 0 while it slides. Within a step the sides stay as they are,
so the rates are smooth. A *guard* is a quantity that is positive as long as the sides are right.
"""

import functools
import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from refugeapp.model import calculus
from refugeapp.model import expr as ex
from refugeapp.model.clock import Clock
from refugeapp.model.expr import ONE, ZERO, Expr, make
from refugeapp.once import once_property
from refugeapp.solvers.switch_tests import TESTS, SignSampler, Test
from refugeapp.solvers.triggers import CHOSEN, Triggers

ROUNDING = 1e-15


@dataclass(frozen=True)
class Watch:
    """What the kernel is told at the end of each step.

    Each guard comes with its slope in time and its rounding. After those of the surfaces come two of sliding: that
    the rates from below, and those from above, still lead into the surface; then those of the events. `gap` and
    `normal` are of the CHOSEN guard, counted from 1;
    or else of the quantity that sliding holds at zero. `jump` is the rates above less those below.
    """

    guards: list[tuple[Expr, Expr, Expr]]
    gap: Expr
    normal: list[Expr]
    field: list[Expr]
    jump: list[Expr]

    @property
    def outputs(self) -> list[Expr]:
        return [*(each for guard in self.guards for each in guard), *self.normal, *self.field, *self.jump, self.gap]


@dataclass(frozen=True)
class Slide:
    """Sliding on one surface, which holds its gap at zero; if it is of second order, also the gap's slope."""

    below: list[Expr]
    above: list[Expr]
    held: list[Expr]
    rising: Expr
    attraction: Expr

    def share(self, pull: float) -> Expr:
        """Of the rates from above. With a `pull`, the gap closes at that rate; or opens, if the surface repels."""
        *first, last = self.held
        gap = pull * (pull * first[0] + 2 * last) if first else pull * last
        return self.rising / self.attraction + gap / make("abs", self.attraction)

    def rates(self, pull: float) -> list[Expr]:
        return [a if a is b else b + (a - b) * self.share(pull) for a, b in zip(self.above, self.below, strict=True)]


@dataclass(frozen=True)
class _Placed:
    """A test on the surface number `surface`. `factor` is positive if the test's own gap is positive above it."""

    test: Test
    surface: int
    factor: Expr

    def value(self, is_above: Expr) -> Expr:
        opposed = make("if", make("lt", self.factor, 0), self.test.value(1 - is_above), self.test.at_zero)
        return make("if", make("gt", self.factor, 0), self.test.value(is_above), opposed)


class Surfaces:
    """`gaps` are zero on the surfaces, and positive above. Tests that switch together share a surface.

    The corners of `min`, `max` and `abs` need none: the rates are continuous there, also where one lies on a surface.
    """

    def __init__(
        self,
        variables: Sequence[Expr],
        signed: Sequence[bool],
        rates: Sequence[Expr],
        densities: Collection[Expr],
        clock: Clock,
    ) -> None:
        self._variables, self._rates = list(variables), list(rates)
        written = [each for each in ex.walk(rates) if each.op in TESTS and not clock.stepped]
        sampler = SignSampler(written, variables, signed)
        # A switch at a population of zero is only seen from both of its sides.
        samplers = [sampler, SignSampler(written, variables, [True] * len(variables))]
        tests = {each: sampler.plain_form(each) for each in written}
        tests = {each: test for each, test in tests.items() if self._can_be_met(test, densities)}
        self.gaps: list[Expr] = []
        # The simplest way to write a surface stands for it, since that is the least likely to vanish or overflow.
        by_size = sorted(tests, key=lambda each: len(ex.walk([tests[each].gap])))
        placed = {each: self._place(tests[each], samplers) for each in by_size}
        self._tests = {each: placed[each] for each in tests}
        self.sides = [ex.name(f"side {index}") for index in range(len(self.gaps))]

    def _can_be_met(self, test: Test, densities: Collection[Expr]) -> bool:
        """A density never reaches zero; and a test of the past has no rates of its own to slide by."""
        gap, parts = test.gap, ex.walk([test.gap])
        if test.op in ("eq", "ne") or gap in densities or -gap in densities:
            return False
        if any(each.op == "delay" for each in parts):
            return False
        return any(calculus.derivative([gap], {x: ONE})[0] is not ZERO for x in self._variables if x in parts)

    def _place(self, test: Test, samplers: Sequence[SignSampler]) -> _Placed:
        """On a surface that is known, or else on a new one."""
        for sampler, (index, gap) in itertools.product(samplers, enumerate(self.gaps)):
            if (factor := sampler.factor_between(test.gap, gap)) is not None:
                return _Placed(test, index, factor)
        self.gaps.append(test.gap)
        return _Placed(test, len(self.gaps) - 1, ONE)

    def beside(self, roots: Sequence[Expr], above: Mapping[int, Expr]) -> list[Expr]:
        """The roots, given 1 or 0 for whether the state is above each of some surfaces."""
        values = {test: each.value(above[each.surface]) for test, each in self._tests.items() if each.surface in above}
        return ex.substitute(roots, values)

    def first_sides(self, values: Mapping[str, np.ndarray | float]) -> list[np.ndarray]:
        """Exactly on a surface, the side is the one that its first test names."""
        found = []
        for index, gap in enumerate(ex.evaluate(self.gaps, values)):
            first = next(each for each in self._tests.values() if each.surface == index)
            [factor] = ex.evaluate([first.factor], values)
            is_above = np.where(gap == 0, (factor > 0) == first.test.zero_counts_as_positive, gap > 0)
            found.append(np.where(is_above, 1.0, -1.0))
        return found

    def _slope(self, quantity: Expr, rates: Sequence[Expr]) -> Expr:
        return calculus.derivative([quantity], dict(zip(self._variables, rates, strict=True)) | {ex.TIME: ONE})[0]

    @once_property
    def second_order(self) -> list[bool]:
        """Surfaces whose jump leaves the speed of approach alone, as when scarce prey set off a cull of predators.

        Runs wind round such a surface ever more tightly, and in the limit slide with that speed held at zero.
        """
        found = []
        for index, gap in enumerate(self.gaps):
            speeds = [self._slope(gap, self.beside(self._rates, {index: side})) for side in (ZERO, ONE)]
            found.append(speeds[0] is speeds[1])
        return found

    def slide(self, index: int) -> Slide:
        """With the other surfaces' tests left as they are written."""
        below, above = (self.beside(self._rates, {index: side}) for side in (ZERO, ONE))
        held = [self.gaps[index], *([self._slope(self.gaps[index], above)] if self.second_order[index] else [])]
        rising = self._slope(held[-1], below)
        return Slide(below, above, held, rising, rising - self._slope(held[-1], above))

    @once_property
    def _on_both_sides(self) -> tuple[list[Expr], list[Expr], list[Expr]]:
        """The rates below and above the surface of sliding, which are equal if there is none; and the gaps."""
        below, above = ({k: make(test, side, 0) for k, side in enumerate(self.sides)} for test in ("gt", "ge"))
        return self.beside(self._rates, below), self.beside(self._rates, above), self.beside(self.gaps, above)

    @once_property
    def _held(self) -> Expr:
        _, upper, gaps = self._on_both_sides
        held = ZERO
        for side, gap, second_order in zip(self.sides, gaps, self.second_order, strict=True):
            held = make("if", side, held, self._slope(gap, upper) if second_order else gap)
        return held

    @once_property
    def rates(self) -> list[Expr]:
        """In terms of the sides."""
        lower, upper, gaps = self._on_both_sides
        rising, falling = self._slope(self._held, lower), self._slope(self._held, upper)
        share = make("if", make("gt", rising - falling, 0), rising / (rising - falling), 0)
        off_all = functools.reduce(Expr.__mul__, self.sides, ONE)
        found = []
        for x, below, above in zip(self._variables, lower, upper, strict=True):
            rate = above if above is below else make("if", off_all, above, below + share * (above - below))
            # Rounding would give a variable that is held at a level peaks of its own.
            for side, gap in zip(self.sides, gaps, strict=True):
                if [each for each in ex.walk([gap]) if each is ex.TIME or each in self._variables] == [x]:
                    rate = make("if", side, rate, 0)
            found.append(rate)
        return found

    def _guard(self, side: Expr, gap: Expr) -> tuple[Expr, Expr]:
        terms = [make("abs", x * slope) for x, slope in zip(self._variables, self._normal(gap), strict=True)]
        return make("if", side, side * gap, 1), ROUNDING * sum(terms, ZERO)

    def watch(self, triggers: Triggers) -> Watch:
        lower, upper, gaps = self._on_both_sides
        guards = [self._guard(side, gap) for side, gap in zip(self.sides, gaps, strict=True)]
        off_all = functools.reduce(Expr.__mul__, self.sides, ONE)
        rising, falling = self._slope(self._held, lower), self._slope(self._held, upper)
        rounding = ROUNDING * (make("abs", rising) + make("abs", falling))
        guards += [(make("if", off_all, 1, each), rounding) for each in (rising, -falling)]
        chosen = self._held
        for number, gap in enumerate(gaps, 1):
            chosen = make("if", make("eq", CHOSEN, number), gap, chosen)
        times = triggers.next_times()
        for index, (event, side) in enumerate(zip(triggers.events, triggers.sides, strict=True)):
            guards.append((times[index], ZERO) if index in times else self._guard(side, event.gap))
            chosen = chosen if index in times else make("if", make("eq", CHOSEN, len(guards)), event.gap, chosen)
        return Watch(
            [(guard, self._slope(guard, self.rates), rounding) for guard, rounding in guards],
            chosen,
            self._normal(chosen),
            self.rates,
            [above - below for below, above in zip(lower, upper, strict=True)],
        )

    def _normal(self, gap: Expr) -> list[Expr]:
        return [calculus.derivative([gap], {x: ONE})[0] for x in self._variables]
