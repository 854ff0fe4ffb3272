"""The surfaces on which a flow's rates jump, and the rates beside and along them, by Filippov's rule.

A run keeps its *side* of each surface: 1 above, -1 below, 0 while it slides. Within a step the sides stay as they are,
so the rates are smooth. A *guard* is a quantity that is positive as long as the sides are right.
"""

import functools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from refugeapp.model import calculus
from refugeapp.model import expr as ex
from refugeapp.model.clock import Clock
from refugeapp.model.expr import ONE, ZERO, Expr, make
from refugeapp.once import once_property
from refugeapp.solvers.densities import DRAWS
from refugeapp.solvers.triggers import CHOSEN, Triggers

SAME_RATIO = 1e-10
ROUNDING = 1e-15
_TESTS = ("lt", "le", "gt", "ge", "heav", "sign")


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


class Surfaces:
    """`gaps` are zero on the surfaces, and positive above. Tests of one quantity, however written, share a surface."""

    def __init__(
        self, variables: Sequence[Expr], rates: Sequence[Expr], densities: Collection[Expr], clock: Clock
    ) -> None:
        self._variables, self._rates = list(variables), list(rates)
        names = ex.names_in([*rates, *variables])
        random = np.random.default_rng(0)
        self._generic: dict[str, float | np.ndarray] = {name: random.uniform(0.5, 1.5) for name in names}
        self._generic |= {x.label: random.uniform(0.5, 1.5, DRAWS) for x in (*variables, ex.TIME)}
        self.gaps: list[Expr] = []
        self._tests: dict[Expr, tuple[int, bool]] = {}
        for test in (each for each in ex.walk(rates) if each.op in _TESTS and not clock.stepped):
            gap = test.args[0] - test.args[1] if len(test.args) > 1 else test.args[0]
            if self._can_be_met(gap, densities):
                self._tests[test] = self._place_of(gap)
        self.sides = [ex.name(f"side {index}") for index in range(len(self.gaps))]

    def _can_be_met(self, gap: Expr, densities: Collection[Expr]) -> bool:
        """A density never reaches zero; and a test of the past has no rates of its own to slide by."""
        if gap in densities or -gap in densities or any(each.op == "delay" for each in ex.walk([gap])):
            return False
        return calculus.derivative([gap], dict.fromkeys(self._variables, ONE))[0] is not ZERO

    def _place_of(self, gap: Expr) -> tuple[int, bool]:
        """The surface, and whether this gap is positive above it."""
        own, *known = ex.evaluate([gap, *self.gaps], self._generic)
        for index, other in enumerate(known):
            with np.errstate(all="ignore"):
                ratios = own / other
            if np.ptp(ratios) < SAME_RATIO * np.abs(ratios).min():
                return index, bool(np.min(ratios) > 0)
        self.gaps.append(gap)
        return len(self.gaps) - 1, True

    def beside(self, roots: Sequence[Expr], above: Mapping[int, Expr]) -> list[Expr]:
        """The roots, given 1 or 0 for whether the state is above each of some surfaces."""
        values = {}
        for test, (index, alike) in self._tests.items():
            if index in above:
                positive = above[index] if alike else 1 - above[index]
                values[test] = {"lt": 1 - positive, "le": 1 - positive, "sign": 2 * positive - 1}.get(test.op, positive)
        return ex.substitute(roots, values)

    def first_sides(self, values: Mapping[str, np.ndarray | float]) -> list[np.ndarray]:
        """Exactly on a surface, the side is the one that its first test names."""
        found = []
        for index, gap in enumerate(ex.evaluate(self.gaps, values)):
            first = next(test for test, (place, _) in self._tests.items() if place == index)
            found.append(np.where(gap >= 0 if first.op in ("ge", "lt", "heav") else gap > 0, 1.0, -1.0))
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
