"""Solves polynomial equations as authors do: one unknown after another, following each factor."""

import contextlib
import itertools
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from refugeapp.analysis.formulas.algebra import Poly, Ratio, TooLongError
from refugeapp.analysis.formulas.field import Field
from refugeapp.analysis.formulas.results import Kind
from refugeapp.analysis.formulas.signs import evident_sign

SIDE_WORK = 50_000


class UnsolvedError(Exception):
    """Its text says why, as the end of a sentence."""


class ContinuumError(Exception):
    """There are fewer equations than unknowns."""


@dataclass(frozen=True)
class Step:
    """`unknown` is a root of the polynomial, which otherwise holds only unknowns of earlier steps."""

    unknown: int
    polynomial: Poly


@dataclass(frozen=True)
class Solution:
    """`needed` must be above zero for a logarithm or a root to have a value."""

    steps: tuple[Step, ...] = ()
    eliminated: tuple[Step, ...] = ()
    needed: tuple[Ratio, ...] = ()


class Solver:
    def __init__(self, field: Field) -> None:
        self.field, self.ring = field, field.ring

    def solutions(self, equations: Sequence[Ratio], unknowns: Sequence[int]) -> list[Solution]:
        """All that can have every density above zero, for general values of the parameters."""
        found = {}
        for each in self._solve([each.top for each in equations], frozenset(unknowns), Solution()):
            solution = Solution((*each.steps, *each.eliminated), (), each.needed)
            if self._is_true(solution, equations):
                found[str(solution.steps)] = solution
        return list(found.values())

    def _possible(self, poly: Poly) -> list[Poly]:
        ring, parts = self.ring, self.ring.factors(poly)[1]
        return [part for part, _ in parts if ring.leaves(part) & self.field.moving and not evident_sign(ring, part)]

    def _solve(self, equations: list[Poly], unknowns: frozenset[int], so_far: Solution) -> Iterator[Solution]:
        choices = [self._possible(each) for each in equations if each]
        if not all(choices):
            return
        for chosen in itertools.product(*choices):
            left = list({str(each): each for each in chosen if self.ring.leaves(each) & unknowns}.values())
            if left:
                yield from self._step(left, unknowns, so_far)
            elif not unknowns:
                yield so_far
            elif not chosen:
                raise ContinuumError

    def _step(self, equations: list[Poly], unknowns: frozenset[int], so_far: Solution) -> Iterator[Solution]:
        ring, moves = self.ring, []
        for equation in equations:
            open_symbols = [index for index in ring.used(equation) if ring.symbols[index].within & unknowns]
            for index in open_symbols:
                parts, is_alone = ring.coefficients(equation, index), len(open_symbols) == 1
                if ring.symbols[index].op:
                    rank = 0 if is_alone and len(parts) == 2 and self._can_invert(index, unknowns) else None
                elif any(index in ring.symbols[other].within for other in open_symbols if other != index):
                    rank = None
                elif is_alone:
                    rank = 0 if len(parts) == 2 else 1
                else:
                    rank = 2 if len(parts) == 2 else None
                if rank is not None:
                    is_doubtful = not evident_sign(ring, parts[-1])
                    is_within = any(
                        index in ring.symbols[each].within - {each} for e in equations for each in ring.used(e)
                    )
                    moves.append(
                        ((rank, is_within, is_doubtful, len(open_symbols), len(equation), -index), equation, index)
                    )
        if not moves:
            yield from self._solve(self._lowered(equations, unknowns), unknowns, so_far)
            return
        (rank, *_), equation, index = min(moves, key=lambda move: move[0])
        others, parts = [each for each in equations if each is not equation], ring.coefficients(equation, index)
        step = Step(index, equation)
        if rank == 1:
            yield from self._solve(others, unknowns - {index}, replace(so_far, steps=(*so_far.steps, step)))
            return
        value = ring.quotient(-parts[0], parts[1])
        if rank == 2 and all(ring.leaves(each) & unknowns and not evident_sign(ring, each) for each in parts):
            # Where both coefficients vanish, the unknown drops out of this equation.
            with contextlib.suppress(TooLongError, UnsolvedError), ring.allowing(SIDE_WORK):
                yield from list(self._solve([*parts, *others], unknowns, so_far))
        try:
            others = [self.field.at(ring.whole(each), {index: value}).top for each in others]
        except ZeroDivisionError:
            return
        if ring.symbols[index].op:
            yield from self._inverted(index, value, others, unknowns, so_far)
        elif rank == 0:
            yield from self._solve(others, unknowns - {index}, replace(so_far, steps=(*so_far.steps, step)))
        else:
            yield from self._solve(others, unknowns - {index}, replace(so_far, eliminated=(step, *so_far.eliminated)))

    def _can_invert(self, index: int, unknowns: frozenset[int]) -> bool:
        symbol = self.ring.symbols[index]
        if symbol.op == "pow":
            return not symbol.arguments[1].leaves & unknowns and self.field.facts.sign(symbol.arguments[0]) > 0
        return symbol.op in ("exp", "log")

    def _inverted(
        self, index: int, value: Ratio, others: list[Poly], unknowns: frozenset[int], so_far: Solution
    ) -> Iterator[Solution]:
        symbol, field = self.ring.symbols[index], self.field
        if symbol.op != "log" and (not value or field.facts.sign(value, strict=False) < 0):
            return
        if symbol.op == "pow":
            inside = field.apply("pow", [value, symbol.arguments[1] ** -1])
        elif symbol.kind is Kind.INNER_SHARE:
            inside = -field.apply("log", [value**-1])
        else:
            inside = field.apply("log" if symbol.op == "exp" else "exp", [value])
        needed = so_far.needed if symbol.op == "log" else (*so_far.needed, value)
        yield from self._solve([*others, (symbol.arguments[0] - inside).top], unknowns, replace(so_far, needed=needed))

    def _lowered(self, equations: list[Poly], unknowns: frozenset[int]) -> list[Poly]:
        """One step of Euclid's algorithm, in the unknown where the degrees are lowest."""
        ring = self.ring
        if any(
            ring.symbols[index].op and ring.symbols[index].within & unknowns
            for e in equations
            for index in ring.used(e)
        ):
            raise UnsolvedError("an unknown stands both inside and outside a function such as exp")
        pairs = [
            (int(low.degrees()[index]), int(high.degrees()[index]), index, place, low)
            for (place, high), (_, low) in itertools.permutations(enumerate(equations), 2)
            for index in unknowns
            if 0 < low.degrees()[index] <= high.degrees()[index]
        ]
        if not pairs:
            raise ContinuumError
        _, _, index, place, low = min(pairs, key=lambda pair: pair[:4])
        return [*equations[:place], ring.remainder(equations[place], low, index), *equations[place + 1 :]]

    def _is_true(self, solution: Solution, equations: Sequence[Ratio]) -> bool:
        """Clearing fractions and eliminating bring false roots. They show at any ordinary values of the parameters."""
        ring, draw = self.ring, random.Random(1)
        if self.field.atoms_in(*equations):
            return True
        numbers = {
            index: draw.randrange(2, 10**6)
            for index, each in enumerate(ring.symbols)
            if not each.within & self.field.moving
        }
        steps = [Step(each.unknown, each.polynomial.subs(numbers)) for each in reversed(solution.steps)]

        def vanishes(poly: Poly, later: Sequence[Step]) -> bool:
            for step in later:
                poly = ring.remainder(poly, step.polynomial, step.unknown).primitive()[1]
            return bool(poly.is_zero())

        leading = (ring.coefficients(step.polynomial, step.unknown)[-1] for step in steps)
        if any(vanishes(each, steps[place + 1 :]) for place, each in enumerate(leading)):
            return False
        return all(
            vanishes(each.top.subs(numbers), steps) and not vanishes(each.bottom.subs(numbers), steps)
            for each in equations
        )
