"""The equilibria on each face, with their coordinates and the conditions under which they exist."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from refugeapp.analysis.formulas.algebra import Poly, Ratio, TooLongError
from refugeapp.analysis.formulas.field import Field, OpenSwitchError
from refugeapp.analysis.formulas.results import Condition, Definitions, RestingState
from refugeapp.analysis.formulas.signs import Facts, evident_sign
from refugeapp.analysis.formulas.solving import ContinuumError, Solution, Solver, Step, UnsolvedError
from refugeapp.analysis.formulas.writing import FEW_LINES, ONE_LINE, Writer
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr, node
from refugeapp.model.tidying import size, summed, terms_of
from refugeapp.words import listing

MOST_PIECES, HIGHEST_DEGREE = 8, 6
WORK_PER_FACE = 200_000
SHORT = 10
# One way to give a coordinate: its definitions; what must be above zero, exactly and as written; and a root.
Option = tuple[Definitions, list[Ratio], list[Expr], tuple[str, tuple[Expr, ...]] | None]
TOO_LONG = "its formula would not fit on a few lines"


@dataclass(frozen=True)
class Piece:
    """Between its switches, the model has these smooth rates. `sides` are above zero there."""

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


def pieces_of(field: Field) -> list[Piece]:
    found: list[Piece] = []
    waiting: list[tuple[Ratio, ...]] = [()]
    while waiting:
        sides = waiting.pop()
        try:
            found.append(Piece(sides, tuple(field.of(each, sides) for each in field.formulas)))
        except OpenSwitchError as switch:
            waiting += [(*sides, -switch.gap), (*sides, switch.gap)]
        if len(found) + len(waiting) > MOST_PIECES:
            raise TooLongError
    return found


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
            for present, piece in itertools.product(itertools.combinations(densities, count), pieces):
                absent = {index: self.ring.zero for index in densities if index not in present}
                try:
                    with self.ring.allowing(2 * WORK_PER_FACE):
                        found = self._on_face(piece, absent)
                except ZeroDivisionError:
                    continue
                except ContinuumError:
                    self.notes.append(f"The equilibria with {self._who(absent)} present are not isolated.")
                except TooLongError:
                    self.notes.append(f"The equilibria with {self._who(absent)} present took too long to derive.")
                else:
                    # A state on a switch belongs to the pieces on both sides.
                    fresh = [each for each in found if not (each.is_on_a_switch and each.state in on_switches)]
                    on_switches += [each.state for each in fresh]
                    yield from fresh

    def _present(self, absent: dict[int, Ratio]) -> tuple[str, ...]:
        return tuple(name for name in self.field.names if self.field.index[name] not in absent)

    def _who(self, absent: dict[int, Ratio]) -> str:
        return listing(self._present(absent)) or "nobody"

    def _on_face(self, piece: Piece, absent: dict[int, Ratio]) -> list[Worked]:
        field, ring = self.field, self.ring
        changes = [
            field.at(field.at_rest(rate) - ring.symbol(index) * field.is_map, absent)
            for index, rate in zip(field.variables, piece.rates, strict=True)
        ]
        changes += [field.at(self.total, absent)] if self.total else []
        sides = [field.at(field.at_rest(each), absent) for each in piece.sides]
        if field.facts.pruned([each for each in sides if each]) is None:
            return []
        base = Worked(RestingState(self._present(absent)), piece, absent, field.facts, is_on_a_switch=not all(sides))
        unknowns, sides = [index for index in field.variables if index not in absent], [each for each in sides if each]
        try:
            with ring.allowing(WORK_PER_FACE):
                solutions = Solver(field).solutions(changes, unknowns)
                return [each for solution in solutions for each in self._written(base, solution, changes, sides)]
        except (TooLongError, UnsolvedError) as error:
            equations = tuple(
                self._balance(each, piece, absent) for each in field.names if field.index[each] in unknowns
            )
            exists = [*(ring.symbol(index) for index in unknowns if field.is_density(index)), *sides]
            state = replace(base.state, implicit=equations, remark=str(error) or TOO_LONG)
            return [replace(base, state=replace(state, exists=tuple(Condition(self.writer(each)) for each in exists)))]

    def _balance(self, name: str, piece: Piece, absent: dict[int, Ratio]) -> Expr:
        field, variable = self.field, self.ring.symbol(self.field.index[name])
        terms = field.summands(field.formulas[field.names.index(name)], piece.sides)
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
                    options = [(((name, formula),), [value] if field.is_density(index) else [], [], None)]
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
            if (conditions := field.facts.pruned([*exact, *sides])) is not None:
                exists = self._existence(state, conditions, loose, known, algebraic)
                facts = field.facts.also(*conditions)
                found.append(
                    replace(base, state=replace(state, exists=exists), facts=facts, known=known, algebraic=algebraic)
                )
        return found

    def _existence(
        self,
        state: RestingState,
        conditions: list[Poly],
        loose: list[Expr],
        known: dict[int, Ratio],
        algebraic: list[Step],
    ) -> tuple[Condition, ...]:
        """Where a condition is long, the coordinates themselves say it better."""
        written = [self.writer.within(self.ring.whole(each), ONE_LINE) for each in conditions]
        if None in written:
            field, unsolved = self.field, {each.unknown for each in algebraic}
            densities = [name for name in state.present if field.is_density(field.index[name])]
            doubtful = [
                name
                for name in densities
                if field.index[name] not in unsolved and field.facts.sign(known[field.index[name]]) <= 0
            ]
            implied = field.facts.also(*(field.facts.reduced(known[field.index[name]]) for name in doubtful))
            written = [
                short or self.writer(self.ring.whole(each))
                for each, short in zip(conditions, written, strict=True)
                if short or implied.sign(self.ring.whole(each)) <= 0
            ]
            left = [
                name
                for name in doubtful
                if not self.writer.within(self.ring.whole(field.facts.reduced(known[field.index[name]])), ONE_LINE)
            ]
            loose = [*loose, *map(ex.name, left or doubtful)]
        return tuple(Condition(each) for each in dict.fromkeys([*written, *loose]) if each)

    def _alike(
        self, polynomial: Poly, index: int, candidates: list[Poly], known: dict[int, Ratio], earlier: set[int]
    ) -> list[list[Poly]]:
        """The coefficients of each equation that says the same in terms of earlier coordinates."""
        ring, own, found = self.ring, self.ring.coefficients(polynomial, index), []
        for each in candidates:
            parts = ring.coefficients(each, index)
            if len(parts) == len(own) and ring.leaves(*parts) & self.field.moving <= earlier:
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
        letter = "ABCDEF"[self.field.names.index(name)]
        names = [self.field.fresh(f"{letter}{power}") for power in range(degree + 1)]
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
        base = summed(terms_of(b)) if len(terms_of(b)) == 1 and terms_of(b)[0][0] > 0 else b
        square = [(1, node("pow", base, ex.number(2)))] if exact[1] else []
        product = [
            (-sign, ex.make("mul", ex.make("mul", 4, a), term))
            for sign, term in ([(1, c)] if len(terms_of(c)) > 1 else terms_of(c))
        ]
        discriminant = summed([*square, *product])
        opposite = [(-sign, term) for sign, term in terms_of(b)] if exact[1] else []
        may_be_linear = signs[2] and not sign_of(2, strict=True)
        options: list[Option] = []
        for side in (1, -1):
            root = node("sqrt", discriminant)
            value = node("div", summed([*opposite, (side, root)]), ex.make("mul", 2, a))
            if may_be_linear:
                value = node("div", ex.make("mul", 2, c), summed([*opposite, (-side, root)]))
            needed, loose = [], [discriminant, *positive]
            if positive and signs[2] > 0 and (signs[0] < 0 or signs[1] > 0 or not exact[1]):
                if side < 0:
                    continue
                needed, loose = [-exact[0]], []
            options.append(((*named, (name, value)), needed, loose, None))
        return options
