"""The Jacobian at an equilibrium, split into blocks, and each block's conditions by Routh and Hurwitz or by Jury."""

import contextlib
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from refugeapp.analysis.formulas.algebra import Ratio, TooLongError
from refugeapp.analysis.formulas.certificates import Definitions
from refugeapp.analysis.formulas.delays import critical_delay
from refugeapp.analysis.formulas.field import Field, NotSmoothError
from refugeapp.analysis.formulas.resting import Piece, Worked
from refugeapp.analysis.formulas.results import Condition
from refugeapp.analysis.formulas.writing import FEW_LINES, ONE_LINE, Writer
from refugeapp.model import expr as ex
from refugeapp.model.equations import parse_formula
from refugeapp.model.expr import Expr
from refugeapp.model.tidying import size, summed
from refugeapp.model.traits import TIMED

WORK_PER_CONDITION = 60_000
UNDECIDED = "the linearisation does not decide"
# By the size of the block: what must be above zero, what it is called, and the threshold at which it vanishes.
_FOR_FLOWS = {
    1: [("a1", "", "zero")],
    2: [("a1", "the trace condition", "hopf"), ("a2", "the determinant condition", "zero")],
    3: [("a1", "Routh-Hurwitz", ""), ("a3", "Routh-Hurwitz", "zero"), ("a1*a2 - a3", "Routh-Hurwitz", "hopf")],
    4: [
        ("a1", "Routh-Hurwitz", ""),
        ("a3", "Routh-Hurwitz", ""),
        ("a4", "Routh-Hurwitz", "zero"),
        ("a1*a2*a3 - a3^2 - a1^2*a4", "Routh-Hurwitz", "hopf"),
    ],
}
_FOR_MAPS = {
    1: [("1 + a1", "", "zero"), ("1 - a1", "the condition against a flip", "flip")],
    2: [
        ("1 + a1 + a2", "Jury's first", "zero"),
        ("1 - a1 + a2", "Jury's second", "flip"),
        ("1 - a2", "Jury's third", "neimark-sacker"),
    ],
    3: [
        ("1 + a1 + a2 + a3", "Jury", "zero"),
        ("1 - a1 + a2 - a3", "Jury", "flip"),
        ("1 - a3^2 - a2 + a1*a3", "Jury", "neimark-sacker"),
        ("1 - a3^2 + a2 - a1*a3", "Jury", ""),
    ],
}


@dataclass(frozen=True)
class Entry:
    """Of the Jacobian: in terms of the coordinates; with those that are known put in; and as it is written."""

    general: Ratio
    exact: Ratio
    written: Expr


def entry_name(field: Field, row: int, column: int) -> str:
    numbers = range(1, len(field.names) + 1)
    letter = field.notation.letter("J", (f"{a}{b}" for a in numbers for b in numbers))
    return f"{letter}{row + 1}{column + 1}"


def general_jacobian(field: Field, writer: Writer, piece: Piece) -> Definitions:
    """With delays, the sum of the effects of the present and of the past."""
    terms, found = {name: field.at_rest(each) for name, each in writer.named_terms(piece.sides).items()}, []
    for row, formula in enumerate(field.formulas):
        summands = [field.at_rest(each) for each in field.summands(formula, piece.sides)]
        for column, index in enumerate(field.variables):
            written = writer.sum_of([field.slope(each, index) for each in summands], terms)
            if size(written) > FEW_LINES:
                raise TooLongError
            found.append((entry_name(field, row, column), written))
    return tuple(found)


def principal_sums(matrix: Sequence[Sequence[Expr]]) -> list[Expr]:
    """The coefficients a1 ... an of the characteristic polynomial."""
    sums = []
    for count in range(1, len(matrix) + 1):
        terms = []
        for rows in itertools.combinations(range(len(matrix)), count):
            for columns in itertools.permutations(rows):
                swaps = sum(a > b for a, b in itertools.combinations(columns, 2))
                product = ex.ONE
                for row, column in zip(rows, columns, strict=True):
                    product *= matrix[row][column]
                terms += [] if product is ex.ZERO else [((-1) ** (swaps + count), product)]
        sums.append(summed(terms))
    return sums


class Stability:
    def __init__(self, field: Field, writer: Writer, worked: Worked, total: Ratio | None) -> None:
        self.field, self.ring, self.writer, self.worked = field, field.ring, writer, worked
        self.rows = list(range(len(field.names)))
        self.weights = [field.slope(total, index) for index in field.variables] if total else []
        present = [row for row in self.rows if field.variables[row] not in worked.absent]
        # Within a total, one variable is what the others leave.
        self.spare = next((row for row in present if self.weights and self.weights[row]), None)
        self.rows = [row for row in self.rows if row != self.spare]

    def add_to_state(self) -> None:
        worked = self.worked
        try:
            if self.field.model.traits & TIMED:
                worked.state = replace(worked.state, remark="the rates change with time")
                return
            if worked.is_on_a_switch:
                raise NotSmoothError
            self._derive()
        except (ZeroDivisionError, NotSmoothError):
            worked.state = replace(worked.state, remark=worked.state.remark or "the rates have no derivative there")
        except TooLongError:
            worked.state = replace(
                worked.state, remark=worked.state.remark or "its conditions would not fit on a few lines"
            )

    def _entry(self, terms: list[Ratio]) -> Entry:
        general = sum(terms, self.ring.zero)
        exact, options = self.field.at(general, self.worked.known), [self.writer.sum_of(terms)]
        options += [short] if (short := self.writer.within(exact, size(options[0]))) else []
        return Entry(general, exact, min(reversed(options), key=size))

    def _slopes(self, row: int, leaves: Sequence[int], *, is_own: bool) -> list[Ratio]:
        """On the diagonal, the equilibrium's own equation removes the rate per head."""
        field, absent, index = self.field, self.worked.absent, self.field.variables[row]
        summands = field.summands(field.formulas[row], self.worked.piece.sides)

        def there(terms: list[Ratio]) -> list[Ratio]:
            return [field.at(field.at_rest(each), absent) for each in terms]

        slopes = there([field.slope(each, leaf) for each in summands for leaf in leaves])
        if not is_own or index in absent or not field.is_density(index):
            return slopes
        per_head = [-each / self.ring.symbol(index) for each in there(summands)]
        merged = [
            sum(there([field.slope(each, leaf) for leaf in leaves]), less)
            for each, less in zip(summands, per_head, strict=True)
        ]
        return min(slopes, [*merged, self.ring.number(field.is_map)], key=lambda terms: size(self.writer.sum_of(terms)))

    def matrix(self, leaves_of: Callable[[int], list[int]], *, with_own: bool) -> dict[tuple[int, int], Entry]:
        found = {}
        for row, column in itertools.product(self.rows, repeat=2):
            terms = self._slopes(row, leaves_of(column), is_own=with_own and row == column)
            if self.spare is not None:
                share = self.weights[column] / self.weights[self.spare]
                terms += [-each * share for each in self._slopes(row, leaves_of(self.spare), is_own=False)]
            found[row, column] = self._entry(terms)
        return found

    def _derive(self) -> None:
        field, worked = self.field, self.worked

        def past(column: int) -> list[int]:
            return [index for each, index in field.past.items() if each.label == field.names[column]]

        entries = self.matrix(lambda column: [field.variables[column], *past(column)], with_own=True)
        delayed = self.matrix(past, with_own=False) if field.past else {}
        links = [[bool(entries[a, b].exact or (delayed and delayed[a, b].exact)) for b in self.rows] for a in self.rows]
        reach = np.linalg.matrix_power(np.array(links).reshape(2 * [len(links)]) + np.eye(len(links)), len(links)) > 0
        blocks = [
            [*each] for each in dict.fromkeys(tuple(np.array(self.rows)[row].tolist()) for row in reach & reach.T)
        ]
        definitions = [(entry_name(field, *place), entry.written) for place, entry in entries.items() if entry.exact]
        absent = [row for row in self.rows if field.variables[row] in worked.absent and [row] in blocks]
        invaders = tuple(
            (field.names[row], entries[row, row].written) for row in absent if not (delayed and delayed[row, row].exact)
        )
        worked.state = replace(worked.state, entries=tuple(definitions), invasion_rates=invaders)
        large = [block for block in blocks if len(block) > 2]
        conditions = []
        for block in blocks:
            letter = "abc"[large.index(block) + (len(blocks) > 1)] if block in large else ""
            try:
                conditions += self._of_block(block, letter, entries, definitions)
            finally:  # even if the rest is too long, the thresholds found so far need their coefficients
                worked.state = replace(worked.state, entries=tuple(definitions))
        never = [each for each in conditions if each.formula.op == "number" and each.formula.value < 0]
        stable = tuple(never[:1] or conditions)
        worked.state = replace(worked.state, stable=stable)
        felt = [block for block in blocks if delayed and self._feels_delay(block, entries, delayed)]
        if felt:  # those were the Hopf points without the delay
            worked.critical = [each for each in worked.critical if each[0] != "hopf"]
        if never and self._grows_anyway():
            felt = []
        if any(each.formula is ex.ZERO for each in stable):
            remark = "without the delay the linearisation does not decide" if felt else UNDECIDED
            worked.state = replace(worked.state, stable=None, remark=remark, is_neutral=not felt)
        elif felt:
            worked.state = replace(
                worked.state, stable=None, without_delay=stable, remark="its stability depends on the delay"
            )
            if len(felt) == 1 and not never:
                with contextlib.suppress(TooLongError):
                    places = list(itertools.product(felt[0], repeat=2))
                    both = [(entries[place].exact, delayed[place].exact) for place in places]
                    worked.state = critical_delay(field, self.writer, worked, both)

    def _grows_anyway(self) -> bool:
        """A real root above zero stays there at any delay."""
        return any(
            kind in ("transcritical", "fold") and value and value.constant == -1
            for kind, value, *_ in self.worked.critical
        )

    def _feels_delay(self, block: list[int], entries: dict, delayed: dict) -> bool:
        """A delay changes no stability where it only feeds growth, and nothing else in the block inhibits."""
        facts, places = self.worked.facts, list(itertools.product(block, repeat=2))
        if not any(delayed[place].exact for place in places):
            return False
        feeding = [delayed[place].exact for place in places]
        feeding += [entries[a, b].exact - delayed[a, b].exact for a, b in places if a != b]
        return not all(not each or facts.sign(each, strict=False) > 0 for each in feeding)

    def _of_block(
        self, block: list[int], letter: str, entries: dict, definitions: list[tuple[str, Expr]]
    ) -> list[Condition]:
        """A large block's coefficients are given names with the `letter`, and added to the `definitions`."""
        field, worked, tests = self.field, self.worked, (_FOR_MAPS if self.field.is_map else _FOR_FLOWS).get(len(block))
        if tests is None:
            raise TooLongError
        symbols = {(a, b): ex.name(entry_name(field, a, b)) for a in block for b in block}
        sums = principal_sums([[symbols[a, b] if entries[a, b].exact else ex.ZERO for b in block] for a in block])
        numbered = {ex.name(f"a{number}"): each for number, each in enumerate(sums, 1)}
        is_absent, found = all(field.variables[row] in worked.absent for row in block), list[Condition]()
        invader = field.names[block[0]] if is_absent else ""
        for text, meaning, kind in tests:
            [formula] = ex.substitute([parse_formula(text)], numbered)
            exact, written = self._simplest(formula, {symbol: entries[place] for place, symbol in symbols.items()})
            if len(block) > 2 and (written is None or size(written) > ONE_LINE // 3):
                free = field.notation.letter(letter, range(1, max(_FOR_FLOWS) + 1))
                names = {old: f"{free}{number}" for number, old in enumerate(numbered, 1)}
                definitions += [
                    (names[old], each) for old, each in numbered.items() if names[old] not in dict(definitions)
                ]
                [written] = ex.substitute([parse_formula(text)], {old: ex.name(new) for old, new in names.items()})
            written = written or formula
            if kind:
                worked.critical.append(
                    (kind.replace("zero", "transcritical" if is_absent else "fold"), exact, written, invader)
                )
            if written is ex.ONE:
                continue
            if written.op != "number" and self._is_never_positive(written):
                found.append(Condition(written, meaning, never_holds=True))
            elif kind == "zero" and is_absent and self._determinant_decides(block, entries):
                meaning = f"the condition that {field.model.species(invader)} cannot invade"
                found.append(Condition(written, meaning, invader))
            else:
                found.append(Condition(written, meaning))
        return found

    def _is_never_positive(self, written: Expr) -> bool:
        is_plain = set(ex.names_in([written])) <= set(self.field.model.parameter_names)
        return is_plain and self.field.facts.sign(self.field.of(written), strict=False) < 0

    def _determinant_decides(self, block: list[int], entries: dict) -> bool:
        """Up to three stages that feed each other, and each alone decline, have at most one growing mode (Perron)."""
        sign = self.worked.facts.sign
        links = [entries[a, b].exact for a in block for b in block if a != b]
        feed_each_other = all(not each or sign(each, strict=False) > 0 for each in links)
        decline_alone = all(sign(entries[row, row].exact - self.field.is_map, strict=False) < 0 for row in block)
        return len(block) == 1 or (len(block) <= 3 and feed_each_other and decline_alone)

    def _simplest(self, formula: Expr, entries: dict[Expr, Entry]) -> tuple[Ratio | None, Expr | None]:
        """What vanishes with it; and a short formula of the same sign, in the parameters alone if possible."""
        ring, facts, exact, options = self.ring, self.worked.facts, None, []
        with contextlib.suppress(TooLongError), ring.allowing(WORK_PER_CONDITION):
            general = self.field.of(formula, given={symbol: entry.general for symbol, entry in entries.items()})
            alike = ring.whole(facts.reduced(general))
            options.append(self.writer.within(alike, ONE_LINE))
            sign = facts.sign(general)
            exact = (
                ring.number(sign)
                if sign
                else self.field.at(ring.whole(facts.reduced(ring.whole(general.top))), self.worked.known)
            )
            closed = facts.reduced(self.field.at(alike, self.worked.known))
            options.insert(0, self.writer.within(ring.whole(closed), ONE_LINE))
            exact = ring.whole(closed) if closed.is_constant() else exact
        written = [each for each in options if each]
        plain = [each for each in written if not set(ex.names_in([each])) & set(self.field.names)]
        return exact, min(plain or written, key=size, default=None)
