"""A threshold in words and formulas: as the set of a parameter's values for which something happens."""

from collections.abc import Iterator, Sequence

from refugeapp.analysis.formulas.core import polynomial
from refugeapp.analysis.formulas.notation import Notation
from refugeapp.analysis.formulas.results import Derivation, Limit, Threshold, ThresholdSet
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr, node
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.model import Model
from refugeapp.model.tidying import inequality, renamed, size
from refugeapp.plots.document import Block, Line, plainly, said
from refugeapp.words import brief, listing

# In symbols.
IN_A_SENTENCE, ON_A_LINE = 14, 36
FEWEST_DIGITS, MOST_DIGITS = 5, 12
_TITLES = {
    "hopf": "Hopf point",
    "neimark-sacker": "Neimark-Sacker point",
    "flip": "Flip",
    "fold": "Fold",
    "transcritical": "Invasion",
}


def equals(left: str | Expr, right: Expr) -> Expr:
    return node("eq", ex.name(left) if isinstance(left, str) else left, right)


class ThresholdText:
    def __init__(self, model: Model, derived: Derivation, found: ThresholdSet) -> None:
        self.model = model
        self.derived = derived
        self.found = found
        self.name = name_in_unicode(derived.parameter)
        self.invader = model.species(found.invader) if found.invader else ""
        self.stars = {each: derived.stars[each] for each in derived.states[found.state].present}
        values = {each.value for each in found.limits}
        enough = (n for n in range(FEWEST_DIGITS, MOST_DIGITS) if len({brief(x, n) for x in values}) == len(values))
        self.digits = next(enough, MOST_DIGITS)

    def _number(self, limit: Limit) -> str:
        return brief(limit.value, self.digits)

    def in_numbers(self) -> str:
        """Such as `0.6382 < m < 0.8618`. An end that is only that of the assumptions is left unsaid."""
        parts = []
        for low, high in self.found.ranges:
            has_low, has_high = (end in self.found.limits for end in (low, high))
            if has_low and has_high:
                parts.append(f"{self._number(low)} < {self.name} < {self._number(high)}")
            elif has_low or has_high:
                parts.append(f"{self.name} > {self._number(low)}" if has_low else f"{self.name} < {self._number(high)}")
            else:
                parts.append(f"every {self.name}")
        return listing(parts, "and for")

    def _half_line(self) -> Expr | None:
        """Such as m < 1 - d/K, if one formula says it all."""
        [limit, *others] = self.found.limits
        is_an_end = any(limit in ends for ends in self.found.ranges)
        if others or not (is_an_end and limit.formula and limit.formula.value):
            return None
        return node("gt" if limit.enters else "lt", ex.name(self.derived.parameter), limit.formula.value)

    def headline(self, place: str) -> str:
        """Of an invasion. `place` names the state, where the residents alone do not."""
        residents = listing(map(self.model.species, self.derived.states[self.found.state].present))
        joining = f"invade{place}" if place else f"invade {residents}" if residents else "establish itself"
        if len(self.derived.states[self.found.state].present) > 1 and not place:
            joining += " at their equilibrium"
        if self.found.points:
            joining += f", at {self.found.points} or more of its points,"
        opening, formula = f"When rare, {self.invader} can {joining} for", self._half_line()
        is_short = formula and size(formula) <= IN_A_SENTENCE + 1
        if formula and is_short and set(ex.names_in([formula])) <= set(self.model.parameter_names):
            return f"{opening} {plainly(formula)}, now {self._number(self.found.limits[0])}."
        return f"{opening} {self.in_numbers()}."

    def _event(self) -> str:
        kind, count = self.found.type, self.found.points
        which = f"at least {count} of its points" if count else "it"
        if kind == "fold":
            return f"there are at least {count} such equilibria"
        if kind == "transcritical":
            return f"{self.invader} can invade {which}"
        if kind == "flip":
            return f"an alternation grows round {which}"
        return f"{which} {'are' if count and count > 1 else 'is'} unstable to oscillations"

    def blocks(self, state: str) -> Iterator[Block]:
        """`state` is the equilibrium's title."""
        if self.found.type == "fold":
            state = state.partition(" (case")[0]
        title = _TITLES[self.found.type]
        opening = f"{title} of the {state}: at the present values of the other parameters, {self._event()} for"
        if formula := self._half_line():
            yield said(opening)
            yield Line(renamed(formula, self.stars), f"now {self._number(self.found.limits[0])}")
            return
        ends = [end for both in self.found.ranges for end in both]
        endings = [self._number(each) for each in ends if each.ends_state and not each.is_crossing]
        what = "one of its points" if self.found.points else "the equilibrium itself"
        ending = f" At {self.name} = {listing(endings)} {what} begins or ends." if endings else ""
        others = [each for each in ends if each in self.found.limits and not (each.is_crossing or each.ends_state)]
        if jumps := [self._number(each) for each in others if self.invader and not each.is_open]:
            ending += f" At {self.name} = {listing(jumps)} its growth rate jumps, as at a pole of the rates."
        if unknown := [self._number(each) for each in ends if each.is_open]:
            ending += f" It may go on beyond {listing(unknown)}, where rounding hides the answer."
        if self.found.crossings[0].formula:
            ending += " The limits are" if len(self.found.crossings) > 1 else " The threshold is"
        yield said(f"{opening} {self.in_numbers()}.{ending}")
        for threshold in dict.fromkeys(each.formula for each in self.found.crossings):
            now = listing(self._number(each) for each in self.found.crossings if each.formula == threshold)
            yield from self._limits(threshold, now)

    def _limits(self, threshold: Threshold | None, now: str) -> Iterator[Block]:
        if threshold is None:
            found = f"The limit at {now} was" if " " not in now else f"The limits at {now} were"
            yield said(f"{found} found numerically." + (" There," if self.found.vanishing else ""))
            if self.found.vanishing:
                yield Line(renamed(equals(*inequality(self.found.vanishing)), self.stars))
        elif threshold.value:
            yield Line(renamed(equals(self.derived.parameter, threshold.value), self.stars), f"now {now}")
        else:
            yield from self._polynomial(threshold.coefficients, f"now {now}")

    def _polynomial(self, coefficients: Sequence[Expr], now: str) -> Iterator[Block]:
        """One that is too long for a line gets a line for each coefficient."""
        name, whole = self.derived.parameter, polynomial(self.derived.parameter, coefficients)
        if size(whole) <= ON_A_LINE:
            yield Line(equals(whole, ex.ZERO), now)
            return
        powers = range(len(coefficients) - 1, -1, -1)
        letter = Notation(self.model, self.derived.new_symbols).letter("Q", powers)
        labels = [f"{letter}{power}" for power in powers]
        yield Line(equals(polynomial(name, list(map(ex.name, labels))), ex.ZERO), now)
        yield from (Line(equals(label, each)) for label, each in zip(labels, coefficients, strict=True))
