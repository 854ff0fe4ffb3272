"""A right side as it is printed: products without signs, fractions, exponents and cases."""

import contextlib
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NoReturn

from refugeapp.errors import EquationError
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr, node
from refugeapp.model.grammar import SIGNS
from refugeapp.model.pasted.definitions import spelt
from refugeapp.model.pasted.tokens import BLANK, GLUED, SPACE, Token
from refugeapp.model.pasted.words import Vocabulary
from refugeapp.model.printing import to_text
from refugeapp.words import shorten

MAX_NESTING, MAX_TOKENS = 40, 5000
_BRACKETS = {"(": ")", "[": "]", "{": "}", "\\lvert": "\\rvert", "|": "|"}
_COMPARISONS = {sign: op for sign, op in SIGNS.items() if op in ex.COMPARISONS} | {"=": "eq"}


class Formula:
    """`step` is the symbol for a map's step, and `time` that for a flow's time. `terms` may be written with (t)."""

    def __init__(
        self, text: str, tokens: Sequence[Token], words: Vocabulary, step: str, time: str, terms: Sequence[str]
    ) -> None:
        self.text, self.words, self.step, self.time, self.terms = text, words, step, time, terms
        if len(tokens) > MAX_TOKENS:
            self.fail(f"a pasted formula may have {MAX_TOKENS:,} symbols at most", tokens[MAX_TOKENS])
        symbols = [token for token in tokens if token.kind == "word" and len(token.text) > 1]
        blanks = sum(a.is_symbol and b.is_symbol and b.before == BLANK for a, b in itertools.pairwise(tokens))
        # Whoever writes a sign or a blank between factors does not also run names together.
        self.prefers_whole = any(text[token.start] in "*∗" for token in tokens) or (
            blanks > len(symbols) and "\\" not in text
        )
        self.tokens = [name for token in tokens for name in self._names(token)]
        self.at, self.depth, self.open_bars = 0, 0, 0

    def _names(self, token: Token) -> list[Token]:
        if not token.is_symbol:
            return [token]
        *rest, last = token.index.split(",")
        if self.step and last.startswith((f"{self.step}-", f"{self.step}+")):
            self.fail(f"a map can use only step {self.step}; add a variable for each earlier one", token)
        index = ",".join(rest) if self.step and last == self.step else token.index
        names = self.words.names_in(token, spelt(token.text, index), prefers_whole=self.prefers_whole)
        return [
            replace(token, kind="name", text=name, before=GLUED if place else token.before)
            for place, name in enumerate(names)
        ]

    def read(self, left: Token) -> Expr:
        if not self.tokens:
            self.fail("a number or a formula must follow the '='", left)
        result = self._comparison()
        if self.at < len(self.tokens):
            self._unexpected()
        return result

    def fail(self, reason: str, token: Token) -> NoReturn:
        raise EquationError(reason, self.text, token.start, token.end)

    def _unexpected(self) -> NoReturn:
        if self.at >= len(self.tokens):
            self.fail("a number or a name must follow this", self.tokens[-1])
        token = self.tokens[self.at]
        self.fail(f"'{shorten(self.text[token.start : token.end])}' cannot be read here", token)

    def _peek(self, ahead: int = 0) -> str:
        return self.tokens[self.at + ahead].text if self.at + ahead < len(self.tokens) else ""

    def _take(self, *texts: str) -> str:
        found = self._peek() if self._peek() in texts else ""
        self.at += bool(found)
        return found

    @contextlib.contextmanager
    def _deeper(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(f"pasted brackets may nest {MAX_NESTING} deep at most", self.tokens[self.at - 1])
        yield
        self.depth -= 1

    def _comparison(self) -> Expr:
        left, tests = self._sum(), []
        while sign := self._take(*_COMPARISONS):
            tests.append(node(_COMPARISONS[sign], left, left := self._sum()))
        return functools.reduce(functools.partial(node, "mul"), tests) if tests else left

    def _sum(self) -> Expr:
        total = self._product()
        while sign := self._take("+", "-"):
            total = node(SIGNS[sign], total, self._product())
        return total

    def _product(self) -> Expr:
        product = self._signed()
        while True:
            if self._take("/"):
                product = node("div", product, self._divisor())
            elif self._take("*"):
                product = _times(product, self._signed())
            elif self._operand_follows():
                product = _times(product, self._power())
            else:
                return product

    def _divisor(self) -> Expr:
        """x/aK is x/(a*K), and x/K(1 - y) is (x/K)*(1 - y); but neither is certain."""
        first, divisor = self.at, self._signed()
        while self._operand_follows() and self.tokens[self.at].before == GLUED and self.tokens[self.at - 1].text != ")":
            at, factor = self.at, self._power()
            under, beside = f"/({to_text(_times(divisor, factor))})", f"/{to_text(divisor)}*({to_text(factor)})"
            ends = self.tokens[first], self.tokens[self.at - 1]
            written, is_name = "/" + self.text[ends[0].start : ends[1].end], self.tokens[at].kind == "name"
            if (
                self.words.choose(written, written, *((under, beside) if is_name else (beside, under)), *ends)
                != is_name
            ):
                self.at = at
                break
            divisor = _times(divisor, factor)
        return divisor

    def _operand_follows(self) -> bool:
        if self.at >= len(self.tokens):
            return False
        token = self.tokens[self.at]
        if token.text == "|":
            return not self.open_bars
        is_second_number = (
            token.kind == "number" and self.tokens[self.at - 1].kind == "number" and self._peek(-2) != "^"
        )
        return (token.kind != "sign" and not is_second_number) or token.text in (
            *_BRACKETS,
            "\\frac",
            "\\sqrt",
            "\\cases",
        )

    def _signed(self) -> Expr:
        if sign := self._take("-", "+"):
            with self._deeper():
                return self._signed() if sign == "+" else node("neg", self._signed())
        return self._power()

    def _power(self) -> Expr:
        first, base = self.at, self._atom()
        if self._take("%"):
            return node("div", base, ex.number(100))
        if not self._take("^"):
            return base
        may_be_e = base is ex.name("e") and "e" not in self.words.variables
        is_bare = self._peek() not in _BRACKETS
        with self._deeper():
            exponent = self._signed()
        while (
            may_be_e
            and is_bare
            and self._operand_follows()
            and self.tokens[self.at].before == GLUED
            and self._peek() != "("
        ):
            exponent = _times(exponent, self._power())
        power, exponential = node("pow", base, exponent), node("call", exponent, label="exp")
        if not may_be_e or "e" not in self.words.known:
            return exponential if may_be_e else power
        ends, readings = (self.tokens[first], self.tokens[self.at - 1]), [exponential, power]
        readings = readings[::-1] if exponent.op == "number" else readings
        written = self.text[ends[0].start : ends[1].end]
        return (
            readings[0]
            if self.words.choose(written, written, to_text(readings[0]), to_text(readings[1]), *ends)
            else readings[1]
        )

    def _atom(self) -> Expr:
        if self.at >= len(self.tokens):
            self._unexpected()
        token = self.tokens[self.at]
        if token.kind == "sign" and token.text not in (*_BRACKETS, "\\frac", "\\sqrt", "\\cases"):
            self._unexpected()
        self.at += 1
        with self._deeper():
            if token.kind == "number":
                if math.isinf(float(token.text)):
                    self.fail("this number is too large", token)
                return ex.number(float(token.text))
            if token.kind == "name":
                return self._named(token)
            if token.text == "\\frac":
                return node("div", self._argument(), self._argument())
            if token.text == "\\sqrt":
                degree = self._atom() if self._peek() == "[" else None
                return (
                    node("pow", self._argument(), node("div", ex.ONE, degree))
                    if degree
                    else node("call", self._argument(), label="sqrt")
                )
            if token.text == "\\cases":
                return self._cases(token)
            [inside] = self._inside(token, 1)
            return node("call", inside, label="abs") if token.text in ("|", "\\lvert") else inside

    def _argument(self) -> Expr:
        if self._peek() and self.tokens[self.at].kind == "name":
            self.at += 1
            return self._plain_name(self.tokens[self.at - 1].text)
        return self._atom()

    def _inside(self, opening: Token, most: float = math.inf) -> list[Expr]:
        bars, self.open_bars = self.open_bars, opening.text == "|"
        parts = [self._comparison()]
        while len(parts) < most and self._take(",", ";"):
            parts.append(self._comparison())
        if not self._take(_BRACKETS[opening.text]):
            if self.at < len(self.tokens):
                self._unexpected()
            self.fail("this bracket is never closed", opening)
        self.open_bars = bars
        return parts

    def _plain_name(self, name: str) -> Expr:
        return ex.TIME if name in (self.time, self.step) else ex.name(name)

    def _named(self, token: Token) -> Expr:
        name, opening = token.text, self._peek()
        if self.words.is_function(name) and (opening == "^" or self._operand_follows()):
            return self._call(token)
        is_timed = (
            opening in ("(", "[") and self._peek(1) == (self.step or self.time) and self.tokens[self.at].before != SPACE
        )
        if is_timed and self._peek(2) == _BRACKETS[opening] and name in (*self.words.variables, *self.terms):
            self.at += 3
        elif is_timed and name in self.words.variables and self._peek(2) in ("-", "+"):
            self.at += 1
            if self.step or self._peek(1) == "+":
                self.fail("only the present, or in a flow a time before it, can be used", token)
            return node("call", *self._inside(self.tokens[self.at - 1], 1), label=name)
        elif (
            (base := name.rstrip("23")) in self.words.variables
            and len(name) == len(base) + 1
            and name not in self.words.known
            and not token.index
            and not self.prefers_whole
        ):
            # Copied from a PDF, an exponent drops to the line.
            power = node("pow", ex.name(base), ex.number(int(name[-1])))
            return power if self.words.choose(name, name, to_text(power), f"one name, {name}", token) else ex.name(name)
        return self._plain_name(name)

    def _call(self, token: Token) -> Expr:
        exponent = self._argument() if self._take("^") else None
        if self._take("(", "[", "{"):
            arguments = self._inside(self.tokens[self.at - 1])
        else:
            arguments = [self._power()]
            while (
                self._operand_follows() and self._peek() not in _BRACKETS and not self.words.is_function(self._peek())
            ):
                arguments = [_times(arguments[0], self._power())]
        call = node("call", *arguments, label=token.text)
        if exponent and exponent.op == "neg":
            self.fail("write an inverse function by its own name", token)
        return node("pow", call, exponent) if exponent else call

    def _cases(self, opening: Token) -> Expr:
        """The last case holds wherever the others do not."""
        rows = []
        while not self._take("\\end"):
            value, condition = self._sum(), None
            self._take(",")
            if self._take("\\when") and self._peek() not in ("\\row", "\\end", ",", "."):
                condition = self._comparison()
            self._take(",", ".", ";")
            rows.append((value, condition))
            if not self._take("\\row") and self._peek() != "\\end":
                self._unexpected()
        if len(rows) < 2 or not all(condition for _, condition in rows[:-1]):
            self.fail("cases need two or more rows, each with its condition after an &", opening)
        result = rows[-1][0]
        for value, condition in reversed(rows[:-1]):
            result = node("call", condition or ex.ONE, value, result, label="if")
        return result


def _times(a: Expr, b: Expr) -> Expr:
    return node("mul", a, b)
