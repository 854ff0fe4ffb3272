"""A model as a paper or a LaTeX manuscript states it, with its values. Definitions that it does not use are left."""

import contextlib
import math
import re
from collections.abc import Collection

from refugeapp.errors import EquationError, RefugeError
from refugeapp.model import expr as ex
from refugeapp.model.equations import parse_formula
from refugeapp.model.events import HEAD, Event, formulas_of, parse_event
from refugeapp.model.expr import Expr
from refugeapp.model.grammar import FUNCTIONS
from refugeapp.model.pasted.definitions import Definition, definitions_in
from refugeapp.model.pasted.formulas import Formula
from refugeapp.model.pasted.meanings import meanings_in
from refugeapp.model.pasted.tokens import GLUED, Token, tokens_of
from refugeapp.model.pasted.translation import Translation
from refugeapp.model.pasted.words import Vocabulary
from refugeapp.model.printing import to_text
from refugeapp.model.statements import without_comments
from refugeapp.words import read_number

_UNITS = ("d", "h", "s", "y", "yr", "g", "kg", "mg", "m", "cm", "km", "ha", "l", "L", "ml", "mL", "day", "year")


class Page:
    """`names` and `variables` are known from elsewhere, such as the model that is being edited."""

    def __init__(
        self,
        text: str,
        reversed_guesses: Collection[str] = (),
        names: Collection[str] = (),
        variables: Collection[str] = (),
    ) -> None:
        self.text, self.events = text, _events_in(text)
        for event in self.events:
            text = text[: event.start] + " " * (event.end - event.start) + text[event.end :]
        self.definitions = definitions_in(text, tokens_of(text))
        self.rates = [each for each in self.definitions if each.role in ("flow", "map")]
        self.variables = [*(each.name for each in self.rates), *variables]
        clock = next((each.time for each in self.rates if each.time), "t")
        self.step, self.time = (clock, "t") if self.rates and self.rates[0].role == "map" else ("", clock)
        self.given: dict[str, Definition] = {}
        for each in self.definitions:
            if each.role in ("name", "function") and each.name not in (*self.variables, "t", "pi"):
                self.given.setdefault(each.name, each)
        self.terms = [name for name, each in self.given.items() if each.arguments in ((clock,), ("t",))]
        functions = [name for name, each in self.given.items() if each.role == "function" and name not in self.terms]
        arguments = [name for each in self.given.values() for name in each.arguments]
        aliases = {
            name + self.step: name for name in self.variables if self.step and name + self.step not in self.given
        }
        known = {*names, *self.variables, *self.given, *arguments, clock}
        self.words = Vocabulary(known, self.variables, functions, aliases, reversed_guesses)

    def translation(self) -> Translation:
        if not self.rates:
            raise EquationError("no equation such as dx/dt = … or x[n+1] = … was found", self.text, 0, 0)
        bodies: dict[str, Expr] = {}
        for each in self.rates:
            if each.name in bodies or each.role != self.rates[0].role:
                self._fail(
                    f"{each.name} has a second equation, or one of another kind; paste one model at a time", each
                )
            bodies[each.name] = self.formula(each)
        waiting = _labels([*bodies.values(), *formulas_of(self.events)])
        for name in waiting:
            if name in self.given and name not in bodies:
                bodies[name] = self.formula(self.given[name])
                waiting += _labels([bodies[name]])
        terms = self._terms_among(bodies)
        lines = [f"{self._left(self.given[name])} = {to_text(bodies[name])}" for name in self.given if name in terms]
        lines += [f"{self._left(each)} = {to_text(bodies[each.name])}" for each in self.rates]
        lines += [self.text[each.start : each.end] for each in self.events]
        values = {
            name: self._value(self.given[name], bodies[name])
            for name in self.given
            if name in bodies and name not in terms
        }
        return Translation(
            "\n".join(lines) + "\n",
            values | self.starts(waiting, values),
            tuple(self.words.guesses.values()),
            meanings=meanings_in(self.text, set(waiting) - terms - set(self.variables), self.variables),
        )

    def rewritten(self, start: int, end: int) -> tuple[int, int, Translation] | None:
        """What is defined on the lines that hold this stretch: where those begin and end, and what they mean."""
        chosen = []
        for each in [*self.definitions, *reversed(self.definitions)]:
            first = self.text.rfind("\n", 0, each.left[0].start) + 1
            last = (self.text + "\n").index("\n", (each.right or each.left)[-1].end)
            if first < end and start <= last:
                start, end = min(start, first), max(end, last)
                chosen.append(each)
        lines, values = [], {}
        for each in (each for each in self.definitions if each in chosen):
            body = self.formula(each)
            if each.role in ("start", "name") and set(_labels([body])) <= {"pi", *FUNCTIONS}:
                values[each.name] = self._number(each, body, {})
            elif each.role == "start":
                return None
            else:
                lines.append(f"{self._left(each)} = {to_text(body)}")
        return (start, end, Translation("\n".join(lines), values)) if chosen else None

    def _terms_among(self, bodies: dict[str, Expr]) -> set[str]:
        """Those that change with the state or with time; the others are values."""
        uses = {name: set(_labels([body])) for name, body in bodies.items()}
        moving = {*self.variables, "t", *(name for name in bodies if name in self.words.functions)}
        while more := {name for name in bodies if name not in moving and uses[name] & moving}:
            moving |= more
        return (moving & set(bodies)) - set(self.variables)

    def _left(self, each: Definition) -> str:
        if each.role == "function" and each.name not in self.terms:
            return f"{each.name}({', '.join(each.arguments)})"
        return {"flow": f"d{each.name}/dt", "map": f"{each.name}[n+1]"}.get(each.role, each.name)

    def formula(self, each: Definition) -> Expr:
        right = each.right if each.role in ("flow", "map") else self._without_unit(each.right)
        if [token.kind for token in right] == ["number", "sign", "number"] and right[1].text == ",":
            return self._with_comma(each, right)
        body = self._read(right, each)
        if each.factor and each.role == "map":
            self._fail("nothing may stand before a map's left side", each)
        return ex.node("div", body, self._read(list(each.factor), each)) if each.factor else body

    def _read(self, tokens: list[Token], each: Definition) -> Expr:
        return Formula(self.text, tokens, self.words, self.step, self.time, self.terms).read(each.left[-1])

    def _with_comma(self, each: Definition, right: list[Token]) -> Expr:
        written = "".join(token.text for token in right)
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", written):
            self._fail(
                f"{written} could be {written.replace(',', '.')} or {written.replace(',', '')}: write one of those",
                each,
            )
        try:
            return ex.number(read_number(written))
        except RefugeError as error:
            raise EquationError(str(error), self.text, right[0].start, right[-1].end) from None

    def _without_unit(self, right: list[Token]) -> list[Token]:
        """0.5 day⁻¹, and 0.5 (Holling 1959), are 0.5."""
        for at, token in enumerate(right):
            if token.is_symbol:
                is_inverse = [each.text for each in right[at + 1 : at + 4]].count("-") and right[at + 1].text == "^"
                is_unit = (token.text in _UNITS or len(token.text) > 2) and (
                    is_inverse or token.text not in self.words.known
                )
                cut = at - 1 if at and right[at - 1].text in ("(", "/", "[") else at
                is_apart = (
                    cut
                    and (right[cut].before != GLUED or right[cut].text == "/")
                    and right[cut - 1].text not in "+-*/^"
                )
                is_function = self.words.is_function(token.text) or token.text == "pi"
                return (
                    right[:cut]
                    if is_unit
                    and is_apart
                    and not is_function
                    and not set(token.text) <= set(self.words.known) - set(_UNITS)
                    else right
                )
        return right

    def _value(self, each: Definition, body: Expr) -> float | str:
        if set(ex.names_in([body])) - {"pi"}:
            return to_text(body)
        return self._number(each, body, {})

    def _number(self, each: Definition, body: Expr, values: dict[str, float | str]) -> float:
        try:
            value = float(ex.evaluate([parse_formula(to_text(body))], values)[0])
        except (KeyError, ValueError):
            value = math.nan
        if not math.isfinite(value):
            self._fail(f"the value of {each.name} is not a finite number", each)
        return value

    def starts(self, used: Collection[str], values: dict[str, float | str]) -> dict[str, float]:
        """x(0) = 5; x = 5; or x0 = 5, if nothing else uses x0. Those without a number, as x(0) = x0 > 0, are left."""
        found: dict[str, float] = {}
        for each in self.definitions:
            name = each.name
            if each.role == "name" and name not in (*self.variables, *used):
                name = name.removesuffix("0")
            if each.role in ("start", "name") and name in self.variables and name not in found:
                if any(token.text in ("<", ">", "<=", ">=") for token in each.right):
                    continue
                body = self.formula(each)
                if set(ex.names_in([body])) <= {*values, "pi"}:
                    found[name] = self._number(each, body, values)
        return found

    def values(self, parameters: Collection[str]) -> dict[str, float | str]:
        """All that the text gives, whether the model uses it or not."""
        found = {
            name: self._value(each, self.formula(each)) for name, each in self.given.items() if each.role == "name"
        }
        starts = self.starts(parameters, found)
        return {
            name: value for name, value in found.items() if name in parameters or name.removesuffix("0") not in starts
        } | starts

    def _fail(self, reason: str, each: Definition) -> None:
        raise EquationError(reason, self.text, each.left[0].start, (each.right or each.left)[-1].end)


def _events_in(text: str) -> list[Event]:
    """Lines in Refuge's own syntax. Prose that begins with 'when' does not read as one."""
    events = []
    for line in re.finditer(r"[^\s#][^\n#]*", without_comments(text)):
        if HEAD.match(text, *line.span()):
            with contextlib.suppress(EquationError):
                events.append(parse_event(text, line.start(), line.start() + len(line[0].rstrip())))
    return events


def _labels(roots: list[Expr]) -> list[str]:
    return [each.label for each in ex.walk(roots) if each.label]
