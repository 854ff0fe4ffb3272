"""The formulas as the sections of a paper, each condition with its present value."""

import itertools
import math
from collections.abc import Iterator, Sequence

from refugeapp.analysis.formulas import present
from refugeapp.analysis.formulas.certificates import Definitions
from refugeapp.analysis.formulas.core import assumption_in_words, polynomial
from refugeapp.analysis.formulas.findings import Findings
from refugeapp.analysis.formulas.present import Point
from refugeapp.analysis.formulas.results import Condition, Delay, Kind, Prose, RestingState, Theorem, Values
from refugeapp.model import expr as ex
from refugeapp.model.equations import parse_equations
from refugeapp.model.expr import Expr, node
from refugeapp.model.latex import left_side, name_in_unicode
from refugeapp.model.scenario import Scenario
from refugeapp.model.tidying import inequality, renamed, size, tidy
from refugeapp.plots.document import Block, Heading, Line, Paragraph, said
from refugeapp.views.threshold_text import IN_A_SENTENCE, ThresholdText, equals
from refugeapp.words import brief, capital, counted, exact, in_words, listing

_TITLES = {"positive": "Positivity", "bounded": "Boundedness", "no-cycles": "No cycles", "global": "Global stability"}


def equations_of(text: str) -> list[Block]:
    equations = parse_equations(text)
    blocks: list[Block] = [Line(equals(left_side(each), each.right)) for each in equations.statements]
    for event in equations.written_events:
        opening = {"at": "At time ", "every": "At intervals of ", "when": "Each time that "}[event.kind]
        parts: list[str | Expr] = [
            opening,
            event.timing[0],
            *((", from ", event.timing[1]) if event.timing[1:] else ()),
        ]
        for name, formula in event.changes.items():
            parts += [", ", ex.name(name), " becomes ", formula]
        blocks.append(Paragraph((*parts, ".")))
    if equations.start:
        blocks.append(said(f"Runs start at t = {exact(equations.start)}; times in the results count from there."))
    return blocks


def _spoken(prose: Prose) -> Iterator[Block]:
    """A long formula is set apart."""
    parts: list[str | Expr] = []
    words = prose.words.split("{}")
    for before, formula in zip(words, prose.formulas, strict=False):
        parts.append(before.lstrip(".,") if not parts and before is not words[0] else before)
        if size(formula) > IN_A_SENTENCE:
            yield from (Paragraph(tuple(parts)), Line(formula))
            parts = []
        else:
            parts.append(formula)
    if last := words[-1] if parts or len(words) == 1 else words[-1].lstrip("., "):
        parts.append(last)
    if parts:
        yield Paragraph(tuple(parts))


class Sections:
    def __init__(self, scenario: Scenario, found: Findings) -> None:
        self.scenario, self.model, self.found, self.derived = scenario, scenario.model, found, found.derived
        self.names = self.model.variable_names

    def _defined(
        self, definitions: Definitions, values: Values | None, stars: dict[str, str] | None = None
    ) -> Iterator[Block]:
        for name, formula in definitions:
            value = values[name] if values and name in values else math.nan
            remark = f"now {brief(value)}" if math.isfinite(value) and formula.op != "number" else ""
            yield Line(renamed(equals(name, formula), stars or {}), remark)

    def _condition(self, condition: Condition, values: Values | None, stars: dict[str, str] | None = None) -> Line:
        left, right = inequality(condition.formula)
        formula = renamed(
            node("lt", right, left) if size(left) < size(right) or left.op == "number" else node("gt", left, right),
            stars or {},
        )
        sides = [present.value_of(each, values) for each in (left, right)] if values else [math.nan]
        if not all(map(math.isfinite, sides)):
            return Line(formula, name=condition.meaning)
        numbers = " against ".join(brief(each, 4) for each in (sides[::-1] if formula.op == "lt" else sides))
        if values and present.is_on_the_border(condition.formula, values):
            return Line(formula, f"on the border, at {numbers}", name=condition.meaning)
        return Line(formula, numbers, sides[0] > sides[1], condition.meaning)

    def assumptions(self) -> Iterator[Block]:
        kinds = {name: self.derived.assumptions[name] for name in self.model.parameter_names}
        groups = {kind: [name_in_unicode(name) for name in kinds if kinds[name] is kind] for kind in Kind}
        others = [
            f"{listing(names)} {'is' if len(names) == 1 else 'are'} {assumption_in_words(kind)}"
            for kind, names in groups.items()
            if names and kind is not Kind.POSITIVE
        ]
        rest = [f"all {'other ' if others else ''}parameters are positive"] if groups[Kind.POSITIVE] else []
        if kinds:
            yield said(f"It is assumed throughout that {'; '.join([*others, *rest])}.")
        if self.derived.total:
            name, total = self.derived.total
            yield said(
                "The total ",
                equals(name, total),
                f" is conserved. The start fixes it at {brief(self.found.values[name])}.",
            )
        if self.derived.let:
            yield said("These groups recur:")
            yield from self._defined(self.derived.let, self.found.values)

    def scaling(self) -> Iterator[Block]:
        scaling = self.derived.scaling
        if not scaling:
            yield said("No change of units was found that removes a parameter.")
            return
        changes = [
            (name, ex.name(name) * unit.args[1] / unit.args[0] if unit.op == "div" else ex.name(name) / unit)
            for name, unit in scaling.units
            if unit is not ex.ONE
        ]
        changes += [("t", scaling.pace * ex.TIME)] if scaling.pace is not ex.ONE else []
        parts: list[str | Expr] = []
        for name, formula in changes:
            parts += [ex.name(name), " for ", tidy(formula), ", "]
        count = len(scaling.parameters)
        outcome = f"the model has {count} parameter{'' if count == 1 else 's'} instead of {len(self.model.parameters)}:"
        yield said("Writing ", *parts, outcome) if parts else said(capital(outcome))
        yield from equations_of(scaling.equations)
        changed = tuple((name, formula) for name, formula in scaling.parameters if formula is not ex.name(name))
        if changed:
            yield said("where")
            yield from self._defined(
                changed, {name: present.value_of(each, self.found.values) for name, each in changed}
            )

    def theorems(self, *kinds: str) -> Iterator[Block]:
        chosen = (each for each in self.derived.theorems if each.kind in kinds)
        for kind, theorems in itertools.groupby(chosen, lambda each: each.kind):
            yield Heading(_TITLES[kind], 3)
            for theorem in theorems:
                yield from self._theorem(theorem)

    def _theorem(self, theorem: Theorem) -> Iterator[Block]:
        values = present.defined(theorem.definitions, self.found.values)
        if theorem.conditions:
            yield said("Suppose that")
            yield from (self._condition(Condition(each), values) for each in theorem.conditions)
        statement = theorem.statement
        if theorem.conditions:
            statement = Prose(f"Then {statement.words[0].lower()}{statement.words[1:]}", statement.formulas)
        yield from _spoken(statement)
        applies = all(
            present.value_of(each, values) > 0 and not present.is_on_the_border(each, values)
            for each in theorem.conditions
        )
        if theorem.definitions:
            yield said("Here")
            yield from self._defined(theorem.definitions, values if applies else None)
        if theorem.shown:
            yield from _spoken(Prose("Proof. ") + theorem.argument)
        if not applies:
            yield said("These conditions are only sufficient. They fail at the present values, which proves nothing.")

    def title(self, number: int) -> str:
        states = self.derived.states
        own = states[number].present
        alike = [place for place, each in enumerate(states) if each.present == own]
        who = (
            f"{listing(map(name_in_unicode, own))}{' alone' if len(own) == 1 < len(self.names) else ''}"
            if own
            else "no species"
        )
        return f"equilibrium with {who}" + (f" (case {alike.index(number) + 1})" if len(alike) > 1 else "")

    def equilibria(self) -> Iterator[Block]:
        yield from map(said, self.found.notes)
        if self.derived.jacobian:
            summed = (
                " Each entry sums the effects of the present and of the past." if self.model.kind == "delay" else ""
            )
            yield said(
                "The Jacobian's entry in row i and column j is ",
                ex.name(f"{self.derived.entry_names[0][0].removesuffix('11')}_ij"),
                f"; those not given are zero.{summed}",
            )
            yield from self._defined(tuple(each for each in self.derived.jacobian if each[1] is not ex.ZERO), None)
        for number, state in enumerate(self.derived.states):
            yield Heading(f"The {self.title(number)}", 3)
            yield from self._state(state, self.found.points[number])

    def _state(self, state: RestingState, points: Sequence[Point]) -> Iterator[Block]:
        existing = [each.values for each in points if each.exists]
        stars = {name: self.derived.stars[name] for name in state.present}
        values = next(iter([*existing, *(each.values for each in points)]), None)
        if state.implicit:
            yield said(
                f"It is left implicit, since {state.remark}. It solves"
                if state.stable is not None
                else "It is left implicit. It solves"
            )
            yield from (Line(renamed(equals(each, ex.ZERO), stars)) for each in state.implicit)
        if state.root:
            yield said(ex.name(stars[state.root[0]]), " is a root of")
            yield Line(
                renamed(equals(polynomial(*state.root), ex.ZERO), stars),
                f"now {brief(existing[0][state.root[0]])}" if existing else "",
            )
        # Where it does not exist, its coordinates are no densities.
        yield from self._defined(state.definitions, values if existing else None, stars)
        if len(existing) > 1:
            first = state.root[0] if state.root else state.present[0]
            places = listing(brief(each[first]) for each in existing)
            yield said(
                f"At the present values it has {len(existing)} points, at ",
                ex.name(stars[first]),
                f" = {places}. The numbers are for the first.",
            )
        if state.exists:
            yield said(
                "It exists where its equations have a solution with"
                if state.implicit
                else "It exists for each real root with"
                if state.root
                else "It exists if"
            )
            yield from (self._condition(each, values, stars) for each in state.exists)
        elif state.implicit or state.root:
            yield said("It exists wherever there is a real solution.")
        else:
            yield said("It always exists.")
        there = existing[0] if existing else None
        for name, rate in state.invasion_rates:
            verb = "is multiplied in each step by" if self.model.clock.stepped else "grows per head at the rate"
            if size(rate) <= 1:
                yield said(f"When rare, {self.model.species(name)} {verb} ", rate, ".")
                continue
            yield said(f"When rare, {self.model.species(name)} {verb}")
            yield Line(renamed(rate, stars), f"now {brief(present.value_of(rate, there))}" if there else "")
        yield from self._stability(state, there, stars)
        if any(each.is_neutral for each in points):
            yield said("At the present values an eigenvalue lies on the border, so the linearisation does not decide.")

    def _stability(self, state: RestingState, values: Values | None, stars: dict[str, str]) -> Iterator[Block]:
        conditions = state.without_delay or state.stable
        opening = "Without the delay it is" if state.without_delay or (state.delay and not state.stable) else "It is"
        if state.is_neutral:
            yield said(
                "The linearisation does not decide whether it is stable: at all values, an eigenvalue lies on the "
                "border of stability, unless another makes it unstable."
            )
            return
        if conditions is None and not state.delay:
            yield said(f"Its stability is not derived, since {state.remark}.")
            return
        conditions = () if state.delay and not state.without_delay else conditions or ()
        if any(each.formula.op == "number" for each in conditions):
            yield said(f"{opening} never stable.")
        elif hopeless := [each.formula for each in conditions if each.never_holds]:
            reversed_condition = node("gt", *inequality(tidy(-hopeless[0])))
            yield said(
                f"{opening} unstable if ", reversed_condition, ". Else the linearisation does not show it stable."
            )
        elif not conditions:
            yield said(f"{'Without the delay it is' if state.delay else opening} stable whenever it exists.")
        else:
            yield said(f"{opening} locally stable if")
            yield from (self._condition(each, values, stars) for each in conditions)
        used = set(ex.names_in([each.formula for each in conditions]))
        if len(state.present) == len(self.names) or used & set(dict(state.entries)):
            helpers = tuple(
                each
                for each in state.entries
                if each[0] in used or any(each[0] in row for row in self.derived.entry_names)
            )
            yield said(f"{self._jacobian_in_words(state)} has the entries")
            yield from self._defined(helpers, values, stars)
        if state.delay:
            yield from self._delay(state, state.delay, values, stars)
        elif state.stable is None:
            yield said(f"With the delay its stability is not derived, since {state.remark}.")

    def _jacobian_in_words(self, state: RestingState) -> str:
        if not self.derived.total:
            return "The Jacobian there"
        in_total = ex.names_in([self.derived.total[1]])
        spare = next(name for name in state.present if name in in_total)
        return f"With {name_in_unicode(spare)} eliminated by the conserved total, the smaller Jacobian there"

    def _delay(
        self, state: RestingState, delay: Delay, values: Values | None, stars: dict[str, str]
    ) -> Iterator[Block]:
        if delay.depend_on_lag:
            yield said(
                "The rates themselves change with the delay, so there is no single critical delay: stability can be "
                "lost, and regained. If it is stable without the delay, it is so with it exactly while"
            )
            yield self._condition(Condition(node("sub", delay.critical, delay.lag)), values, stars)
        else:
            yield said("It loses that stability, at a Hopf point, when the delay first reaches")
            applies = values and all(present.value_of(each, values) > 0 for each in delay.conditions)
            now = present.value_of(delay.critical, values) if values and applies else math.nan
            formula = delay.critical if delay.lag.op == "number" else equals(delay.lag, delay.critical)
            yield Line(renamed(formula, stars), f"now {brief(now)}" if math.isfinite(now) else "")
        if delay.definitions:
            yield said("where")
            yield from self._defined(delay.definitions, values, stars)
        if delay.conditions:
            yield said("provided that")
            yield from (self._condition(Condition(each), values, stars) for each in delay.conditions)
            yield said(
                "Otherwise the delay does not change its stability."
                if state.stable
                else "Otherwise its stability with the delay is not derived."
            )
        if state.stable and not delay.depend_on_lag and not delay.conditions:
            yield said("So, if it is stable without the delay, it is so with it exactly if")
            yield self._condition(state.stable[-1], values, stars)

    def listed(self) -> bool:
        return bool(self.found.thresholds)

    def thresholds(self) -> Iterator[Block]:
        name = self.derived.parameter
        if not self.listed():
            yield said(f"No threshold in {name_in_unicode(name)} was derived." if name else "No parameter was chosen.")
        for each in self.found.thresholds:
            yield from ThresholdText(self.model, self.derived, each).blocks(self.title(each.state))
        if name and (unsolved := [f"the {self.title(number)}" for number in self._without_thresholds()]):
            yield said(f"There may be further thresholds of {listing(unsolved)}, which continuation can find.")

    def _without_thresholds(self) -> list[int]:
        """The states that are implicit, or whose stability is not wholly derived."""
        return [
            number
            for number, state in enumerate(self.derived.states)
            if state.implicit or (state.stable is None and not state.delay and not state.is_neutral)
        ]

    def answer(self) -> str:
        """The invasion that concerns most species; or else what was derived."""
        states, withheld = self.derived.states, len(self.found.withheld)
        warning = f" {capital(counted(withheld, 'claim'))} failed Refuge's own check." if withheld else ""
        if invasions := [each for each in self.found.thresholds if each.invader]:
            main = max(invasions, key=lambda each: (len(states[each.state].present), self._abundance(each.state)))
            return ThresholdText(self.model, self.derived, main).headline(self._place(main.state)) + warning
        closed = sum(not each.implicit for each in states)
        shown = len({each.kind for each in self.derived.theorems if each.shown})
        theorems = f"{shown} of the four usual theorems could be shown.{warning}"
        return f"Formulas were found for {closed} of {len(states)} equilibria; {theorems}" if states else theorems

    def _abundance(self, number: int) -> float:
        """Of an Allee threshold and a carrying capacity, it is the second that an invader meets."""
        points = (each.values for each in self.found.points[number] if each.exists)
        return max((sum(values[name] for name in self.names) for values in points), default=0)

    def _place(self, number: int) -> str:
        """Which state is meant, if there are others with the same species."""
        present = self.derived.states[number].present
        is_alone = [each.present for each in self.derived.states].count(present) == 1
        return "" if is_alone else f" at the {self.title(number)}"

    def turing(self) -> Iterator[Block]:
        if not (found := self.found.turing):
            return
        values, square, stars = found.values, ex.name(found.square), dict(self.derived.stars)
        yield said(
            "Take a uniform state that is stable without movement, with the Jacobian's entries there. "
            "With movement, a standing ripple whose wavenumber has the square ",
            square,
            " grows if",
        )
        yield from (Line(node("lt", found.polynomial, ex.ZERO)), said("where"))
        yield from self._defined(found.definitions, values, stars)
        highest = ex.name(found.definitions[-1][0])
        given = ("Given that ", node("gt", highest, ex.ZERO), ", there") if found.critical else ("There",)
        yield said(*given, " is such a ripple exactly if")
        yield from (self._condition(each, values) for each in found.conditions)
        if found.critical:
            yield said("At the threshold, it has")
            yield Line(equals(square, found.critical))
        if found.ratio:
            activator = node("gt", ex.name(found.activator), ex.ZERO)
            yield said("For these two species, while ", activator, ", the conditions come to")
            yield self._condition(Condition(found.ratio[0] - found.ratio[1]), values, stars)
        if values:
            yield said(f"The numbers are for the state {in_words({name: values[name] for name in self.names})}.")
        if len(self.names) > 2:
            yield said("With three species, oscillating ripples can grow too; Turing patterns, under Space, has both.")

    def all(self) -> list[Block]:
        thresholds = [Heading(f"Thresholds in {name_in_unicode(self.derived.parameter)}"), *self.thresholds()]
        return [
            *self.assumptions(),
            *(thresholds if self.derived.parameter and self.derived.states else []),
            Heading("Equilibria and their stability"),
            *self.equilibria(),
            *([Heading("Turing patterns"), *self.turing()] if self.found.turing else []),
            Heading("Theorems"),
            *self.theorems(*_TITLES),
            Heading("The dimensionless model"),
            *self.scaling(),
        ]
