"""The equilibria on each face, with their coordinates and the conditions under which they exist."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from refugeapp.analysis.formulas.algebra import Poly, Ratio, TooLongError
from refugeapp.analysis.formulas.certificates import Definitions
from refugeapp.analysis.formulas.field import Field, OpenSwitchError, TimeWithinError
from refugeapp.analysis.formulas.results import Condition, RestingState
from refugeapp.analysis.formulas.signs import Facts, evident_sign, factors_that_may_vanish
from refugeapp.analysis.formulas.solving import ContinuumError, Solution, Solver, Step, UnsolvedError
from refugeapp.analysis.formulas.writing import FEW_LINES, ONE_LINE, Writer
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr, node
from refugeapp.model.tidying import Signed, size, summed, terms_of
from refugeapp.model.traits import TIMED
from refugeapp.words import listing

MOST_PIECES, HIGHEST_DEGREE = 8, 6
WORK_PER_FACE = 200_000
SHORT = 10
# One way to give a coordinate: its definitions; what must be above zero, exactly and as written; and a root.
Option = tuple[Definitions, list[Ratio], list[Expr], tuple[str, tuple[Expr, ...]] | None]
TOO_LONG = "its formula would not fit on a few lines"


@dataclass(frozen=True)
class Piece:
    """Between their switches, the `formulas` are these smooth rates. `sides` are above zero there."""

    formulas: Sequence[Expr]
    sides: tuple[Ratio, ...]
    rates: tuple[Ratio, ...]


@dataclass
class Worked:
    """An equilibrium with its exact algebra. `known` are the coordinates that are ratios; `algebraic` give the rest."""

    state: RestingState
    piece: Piece
    absent: dict[int, Ratio]
    facts: Facts
    known: dict[int, Ratio] = field(default_factory=dict)
    algebraic: list[Step] = field(default_factory=list)
    is_on_a_switch: bool = False
    # For thresholds: what vanishes at each, as (type, exact value, formula, invader).
    critical: list[tuple[str, Ratio | None, Expr, str]] = field(default_factory=list)


def pieces_of(field: Field, formulas: Sequence[Expr]) -> list[Piece]:
    found: list[Piece] = []
    waiting: list[tuple[Ratio, ...]] = [()]
    while waiting:
        sides = waiting.pop()
        try:
            found.append(Piece(formulas, sides, tuple(field.of(each, sides) for each in formulas)))
        except OpenSwitchError as switch:
            waiting += [(*sides, -switch.gap), (*sides, switch.gap)]
        if len(found) + len(waiting) > MOST_PIECES:
            raise TooLongError
    return found


def _as_one_term(formula: Expr) -> list[Signed]:
    return [(1, formula)] if len(terms_of(formula)) > 1 else terms_of(formula)


class Faces:
    """`total` is a conserved sum less its amount, if there is one."""

    def __init__(self, field: Field, writer: Writer, total: Ratio | None) -> None:
        self.field, self.ring, self.writer, self.total = field, field.ring, writer, total
        self.notes: list[str] = []

    def equilibria(self, pieces: Sequence[Piece]) -> Iterator[Worked]:
        """Those with fewest species first."""
        field, on_switches = self.field, list[RestingState]()
        densities = [index for index in field.variables if field.is_density(index)]
        for count in range(len(densities) + 1):
            for present in itertools.combinations(densities, count):
                absent = {index: self.ring.zero for index in densities if index not in present}
                for piece in self._pieces_on(pieces, absent):
                    found = self._tried(piece, absent)
                    # A state on a switch belongs to the pieces on both sides.
                    fresh = [each for each in found if not (each.is_on_a_switch and each.state in on_switches)]
                    on_switches += [each.state for each in fresh]
                    yield from fresh

    def _pieces_on(self, pieces: Sequence[Piece], absent: dict[int, Ratio]) -> Sequence[Piece]:
        """The model's own, unless its rates jump on reaching this face."""
        field = self.field

        def rates_there(some: Sequence[Piece]) -> set[tuple[Ratio, ...]]:
            return {tuple(field.at(field.at_rest(rate), absent) for rate in each.rates) for each in some}

        with contextlib.suppress(ZeroDivisionError, TooLongError):
            formulas = field.on_face(absent)
            if formulas != field.formulas:
                own = pieces_of(field, formulas)
                with contextlib.suppress(ZeroDivisionError):
                    if rates_there(own) == rates_there(pieces):
                        return pieces
                return own
        return pieces

    def _tried(self, piece: Piece, absent: dict[int, Ratio]) -> list[Worked]:
        who = self._who(absent)
        try:
            with self.ring.allowing(2 * WORK_PER_FACE):
                return self._on_face(piece, absent)
        except ZeroDivisionError:
            pass
        except ContinuumError:
            self.notes.append(f"The equilibria with {who} present are not isolated.")
        except TooLongError:
            self.notes.append(f"The equilibria with {who} present took too long to derive.")
        except TimeWithinError:
            self.notes.append(f"Whether there are any with {who} present was not derived.")
        return []

    def _present(self, absent: dict[int, Ratio]) -> tuple[str, ...]:
        return tuple(name for name in self.field.names if self.field.index[name] not in absent)

    def _who(self, absent: dict[int, Ratio]) -> str:
        return listing(self._present(absent)) or "no species"

    def _on_face(self, piece: Piece, absent: dict[int, Ratio]) -> list[Worked]:
        field, ring = self.field, self.ring
        changes = [
            field.at(field.at_rest(rate) - ring.symbol(index) * field.is_map, absent)
            for index, rate in zip(field.variables, piece.rates, strict=True)
        ]
        changes = [part for each in changes for part in field.at_all_times(each)]
        changes += [field.at(self.total, absent)] if self.total else []
        sides = [field.at(field.at_rest(each), absent) for each in piece.sides]
        if field.facts.pruned([each for each in sides if each]) is None:
            return []
        if any(field.time in each.leaves for each in sides):
            raise TimeWithinError
        is_on_a_switch = not all(sides) or piece.formulas != field.formulas
        base = Worked(RestingState(self._present(absent)), piece, absent, field.facts, is_on_a_switch=is_on_a_switch)
        unknowns, sides = [index for index in field.variables if index not in absent], [each for each in sides if each]
        sides += self._divisors_that_may_vanish(piece, absent)
        try:
            with ring.allowing(WORK_PER_FACE):
                solutions = Solver(field).solutions(changes, unknowns)
                return [each for solution in solutions for each in self._written(base, solution, changes, sides)]
        except (TooLongError, UnsolvedError) as error:
            if field.model.traits & TIMED:
                raise TimeWithinError from error
            equations = tuple(
                self._balance(each, piece, absent) for each in field.names if field.index[each] in unknowns
            )
            exists = [*(ring.symbol(index) for index in unknowns if field.is_density(index)), *sides]
            state = replace(base.state, implicit=equations, remark=str(error) or TOO_LONG)
            return [replace(base, state=replace(state, exists=tuple(Condition(self.writer(each)) for each in exists)))]

    def _divisors_that_may_vanish(self, piece: Piece, absent: dict[int, Ratio]) -> list[Ratio]:
        """Where a parameter is zero: at x = 0, E*x/(E + x) has no value without E, and its slope is not that with E."""
        field, ring = self.field, self.ring
        divisors = (field.at(field.at_rest(ring.whole(rate.bottom)), absent) for rate in piece.rates)
        factors = (part for each in divisors for part in factors_that_may_vanish(ring, each.top))
        return [each for each in dict.fromkeys(factors) if not each.leaves & field.moving]

    def _balance(self, name: str, piece: Piece, absent: dict[int, Ratio]) -> Expr:
        field, variable = self.field, self.ring.symbol(self.field.index[name])
        terms = field.summands(piece.formulas[field.names.index(name)], piece.sides)
        terms = [field.at(field.at_rest(each), absent) for each in [*terms, *([-variable] if field.is_map else [])]]
        if field.is_density(field.index[name]) and not any(each.top.subs({field.index[name]: 0}) for each in terms):
            terms = [each / variable for each in terms]
        return self.writer.sum_of(terms)

    def _written(self, base: Worked, solution: Solution, changes: list[Ratio], sides: list[Ratio]) -> list[Worked]:
        """One for each choice of signs before square roots."""
        ring, field = self.ring, self.field
        known: dict[int, Ratio] = {}
        algebraic: list[Step] = []
        equations = [part for each in changes if each for part, _ in ring.factors(each.top)[1]]
        branches: list[tuple[RestingState, list[Ratio], list[Expr]]] = [(base.state, [*solution.needed], [])]
        options: list[Option]
        try:
            for step in solution.steps:
                index, name = step.unknown, field.names[field.variables.index(step.unknown)]
                parts = ring.coefficients(field.at(ring.whole(step.polynomial), known).top, index)
                earlier = {*known, *(each.unknown for each in algebraic)}
                if len(parts) == 2:
                    value = ring.quotient(-parts[0], parts[1])
                    formula = self._shortest(value, index, [step.polynomial, *equations], known, earlier)
                    known[index] = value
                    needed = [value] if field.is_density(index) else []
                    options = [(((name, formula),), [*needed, *factors_that_may_vanish(ring, value.bottom)], [], None)]
                else:
                    polynomial = sum(part * ring.generators[index] ** power for power, part in enumerate(parts))
                    options = self._roots(
                        name, polynomial, [step.polynomial, *equations], known, earlier, bool(algebraic)
                    )
                    algebraic.append(Step(index, polynomial))
                branches = [
                    (
                        replace(state, definitions=state.definitions + more, root=state.root or root),
                        exact + needed,
                        loose + further,
                    )
                    for (state, exact, loose), (more, needed, further, root) in itertools.product(branches, options)
                ]
            for each in changes:
                field.at(each, known)
            sides = [field.at(each, known) for each in sides]
        except ZeroDivisionError:
            return []
        found = []
        for state, exact, loose in branches:
            if (conditions := self._pruned([*exact, *sides], algebraic)) is not None:
                exists = self._existence(conditions, loose, known)
                facts = field.facts.also(*conditions)
                found.append(
                    replace(base, state=replace(state, exists=exists), facts=facts, known=known, algebraic=algebraic)
                )
        return found

    def _pruned(self, conditions: list[Ratio], algebraic: list[Step]) -> list[Poly] | None:
        """In the order of the roots. A root is positive only by the conditions before it, so it cannot replace them."""
        kept: list[Poly] = []
        for count in range(len(algebraic) + 1):
            later = {each.unknown for each in algebraic[count:]}
            more = self.field.facts.also(*kept).pruned([each for each in conditions if not each.leaves & later])
            if more is None:
                return None
            kept += more
        return kept

    def _existence(
        self,
        conditions: list[Poly],
        loose: list[Expr],
        known: dict[int, Ratio],
    ) -> tuple[Condition, ...]:
        """Where a condition is long, the coordinates themselves say it better."""
        field, whole = self.field, self.ring.whole
        written = [self.writer.within(whole(each), ONE_LINE) for each in conditions]
        if None in written:
            signs = {index: field.facts.reduced(value) for index, value in known.items() if field.is_density(index)}
            implied = field.facts.also(*signs.values())
            kept = [
                each for each, short in zip(conditions, written, strict=True) if short or implied.sign(whole(each)) <= 0
            ]
            written = [self.writer(whole(each)) for each in kept]
            # What the long conditions said of each density must now be said anew.
            for index, sign in sorted(signs.items(), key=lambda pair: len(pair[1])):
                if field.facts.also(*kept).sign(known[index]) <= 0:
                    kept.append(sign)
                    name = field.names[field.variables.index(index)]
                    written.append(self.writer.within(whole(sign), ONE_LINE) or ex.name(name))
        return tuple(Condition(each) for each in dict.fromkeys([*written, *loose]) if each)

    def _alike(
        self, polynomial: Poly, index: int, candidates: list[Poly], known: dict[int, Ratio], earlier: set[int]
    ) -> list[list[Poly]]:
        """The coefficients of each equation that says the same in terms of earlier coordinates."""
        ring, own, found = self.ring, self.ring.coefficients(polynomial, index), []
        for each in candidates:
            parts = ring.coefficients(each, index)
            if len(parts) == len(own) and ring.leaves(*parts) & self.field.moving <= earlier:
                if not set(factors_that_may_vanish(ring, parts[-1])) <= set(factors_that_may_vanish(ring, own[-1])):
                    continue
                values = [self.field.at(ring.whole(part), known) for part in parts]
                if values[-1] and all(
                    a * ring.whole(own[-1]) == ring.whole(b) * values[-1] for a, b in zip(values, own, strict=True)
                ):
                    found.append(parts)
        return [own, *found]

    def _shortest(
        self, value: Ratio, index: int, candidates: list[Poly], known: dict[int, Ratio], earlier: set[int]
    ) -> Expr:
        polynomial = value.bottom * self.ring.generators[index] - value.top
        ratios = [self.ring.quotient(-a, b) for a, b in self._alike(polynomial, index, candidates, known, earlier)]
        options = [written for each in ratios if (written := self.writer.within(each, FEW_LINES))]
        if not options:
            raise TooLongError
        return min(
            options, key=lambda each: size(each) + SHORT * bool(set(ex.names_in([each])) & set(self.field.names))
        )

    def _roots(
        self,
        name: str,
        polynomial: Poly,
        candidates: list[Poly],
        known: dict[int, Ratio],
        earlier: set[int],
        is_nested: bool,
    ) -> list[Option]:
        ring, index = self.ring, self.field.index[name]
        degree = len(ring.coefficients(polynomial, index)) - 1
        if degree > HIGHEST_DEGREE or (degree > 2 and is_nested):
            raise UnsolvedError(f"{name} is a root of a polynomial of degree {degree}, too long to be of use")
        forms = self._alike(polynomial, index, candidates, known, earlier)[: None if degree == 2 else 1]
        options = []
        for parts in forms:
            with contextlib.suppress(TooLongError):
                sign = evident_sign(ring, parts[-1], strict=False) or (
                    1 if self.writer.value_of(self.writer(ring.whole(parts[-1]))) >= 0 else -1
                )
                options.append(
                    ([each * sign for each in parts], [self.writer(ring.whole(each * sign)) for each in parts])
                )
        options = [each for each in options if max(map(size, each[1])) <= FEW_LINES]
        if not options:
            raise UnsolvedError(f"{name} is a root of a polynomial of degree {degree}, too long to be of use")
        parts, written = min(options, key=lambda option: sum(map(size, option[1])))
        if degree == 2 and not parts[1]:
            return self._square_roots(name, ring.quotient(-parts[0], parts[2]), known)
        letter = self.field.notation.letter("ABCDEF"[self.field.names.index(name)], range(HIGHEST_DEGREE + 1))
        names = [f"{letter}{power}" for power in range(degree + 1)]
        named = tuple((label, each) for label, each in zip(names, written, strict=True) if size(each) > SHORT // 2)[
            ::-1
        ]
        coefficients = [
            ex.name(label) if label in dict(named) else each for label, each in zip(names, written, strict=True)
        ]
        positive = [ex.name(name)] if self.field.is_density(index) else []
        if degree > 2:
            return [(named, [], positive, (name, tuple(reversed(coefficients))))]
        return self._quadratic(name, parts, known, coefficients, named, positive)

    def _square_roots(self, name: str, square: Ratio, known: dict[int, Ratio]) -> list[Option]:
        root = self.writer.square_root(square)
        sides = (1,) if self.field.is_density(self.field.index[name]) else (1, -1)
        return [(((name, summed([(side, root)])),), [self.field.at(square, known)], [], None) for side in sides]

    def _quadratic(
        self,
        name: str,
        parts: list[Poly],
        known: dict[int, Ratio],
        written: list[Expr],
        named: tuple,
        positive: list[Expr],
    ) -> list[Option]:
        """With a positive leading coefficient, the signs of the others often rule out the smaller root."""
        c, b, a = written
        exact = [self.field.at(self.ring.whole(each), known) for each in parts]

        def sign_of(power: int, *, strict: bool = False) -> int:
            """Where the equilibrium exists, the earlier densities are above zero."""
            sign = self.field.facts.sign
            return sign(exact[power], strict=strict) or sign(self.ring.whole(parts[power]), strict=strict)

        signs = [sign_of(power) for power in range(3)]
        base = terms_of(b)[0][1] if len(terms_of(b)) == 1 else b
        square = [(1, node("pow", base, ex.number(2)))]
        product = [(-sign, ex.make("mul", ex.make("mul", 4, a), term)) for sign, term in _as_one_term(c)]
        discriminant = summed([*square, *product])
        opposite = [(-sign, term) for sign, term in terms_of(b)]
        # Where the leading coefficient can be zero, the root is written so that it keeps its value there.
        may_be_linear = signs[2] and not sign_of(2, strict=True)
        options: list[Option] = []
        for side in (1, -1):
            root = node("sqrt", discriminant)
            value = node("div", summed([*opposite, (side, root)]), ex.make("mul", 2, a))
            divisor = summed([*terms_of(b), (side, root)])
            if may_be_linear:
                value = node("div", summed((-sign, 2 * term) for sign, term in _as_one_term(c)), divisor)
            needed, loose = [], [discriminant, *positive]
            if positive and signs[2] > 0 and (signs[0] < 0 or signs[1] > 0):
                if side < 0:
                    continue
                needed = [-exact[0]]
                loose = []
                if signs[1] <= 0 and not sign_of(0, strict=True):  # it can be positive where the constant term is zero
                    needed = []
                    loose = [] if sign_of(1, strict=True) and not may_be_linear else [*positive]
            # As the leading coefficient falls to zero, the root with the sign of b stays, and the other has no limit.
            if not may_be_linear or side * signs[1] < 0:
                needed += factors_that_may_vanish(self.ring, parts[2])
            elif side * sign_of(1, strict=True) <= 0:
                loose.append(node("max", a, b if side > 0 else summed(opposite)))
            options.append(((*named, (name, value)), needed, loose, None))
        return options
