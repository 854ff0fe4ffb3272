"""What a page defines: each left side with the tokens of its right side, without prose and equation numbers."""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

from refugeapp.errors import EquationError
from refugeapp.model.pasted.tokens import GLUED, Token

Role = Literal["flow", "map", "start", "function", "name"]
OPENING, CLOSING = ("(", "[", "{", "\\cases", "\\lvert"), (")", "]", "}", "\\end", "\\rvert")
OPERATORS = ("+", "-", "*", "/", "^")
LONGEST_LEFT = 16
_PROSE = {"and", "with", "where", "for", "when", "while", "are", "is", "the", "we", "per", "at", "from", "to"}
_SHORT_PROSE, _SMALL = ("of", "If", "if", "be", "as", "by"), ("eps", "epsilon", "delta", "tau")

# These match tokens joined by blanks, with a subscript in angle brackets.
_SYMBOL = r"[^\W\d]\w*(?:<[^>]*>)?"
_NAME, _TIME, _NOW = rf"(?P<name>{_SYMBOL})", r"(?P<time>[^\W\d]+)", r"(?: \( [^\W\d]+ \))?"
_LEFT_SIDES: tuple[tuple[Role, re.Pattern[str]], ...] = tuple(
    (role, re.compile(pattern))  # type: ignore[misc]
    for role, pattern in (
        ("flow", rf"d ?{_NAME}{_NOW} / d ?{_TIME}"),
        ("flow", rf"\\frac \{{ d ?{_NAME}{_NOW} \}} \{{ d ?{_TIME} \}}"),
        ("flow", rf"(?:\\frac \{{ d \}} \{{ d ?|d / d ?){_TIME}(?: \}})? {_NAME}{_NOW}"),
        ("flow", rf"\\dot (?:\{{ )?{_NAME}(?: \}})?{_NOW}"),
        ("flow", rf"{_NAME} '{_NOW}"),
        ("map", r"(?P<name>[^\W\d]\w*)<(?:(?P<index>[^>]*),)?(?P<time>[a-z])\+1>"),
        ("map", rf"{_NAME} [(\[] (?P<time>[a-z]) \+ 1 [)\]]"),
        ("map", r"(?P<name>[^\W\d]\w*?)<?(?P<time>[nkt])>? \+ 1"),
        ("start", rf"{_NAME} [(\[] (?:0|t0|t<0>|t = 0) [)\]]"),
        ("function", rf"{_NAME} \( (?P<arguments>{_SYMBOL}(?: , {_SYMBOL})*) \)"),
        ("name", _NAME),
    )
)


@dataclass(frozen=True)
class Definition:
    """`factor` stands before a derivative, as in ε dx/dt. `time` is the symbol for time or for the step."""

    role: Role
    name: str
    left: list[Token]
    right: list[Token]
    time: str = ""
    arguments: tuple[str, ...] = ()
    factor: tuple[Token, ...] = ()


def spelt(base: str, index: str) -> str:
    """r0 for r with the subscript 0, and K_max for K with max."""
    for part in filter(None, index.split(",")):
        base += part if part.isdigit() else "_" + re.sub(r"\W", "", part)
    return "pi" if base == "π" else base


def _spelt_symbol(symbol: str) -> str:
    base, _, index = symbol.removesuffix(">").partition("<")
    return spelt(base, index)


def definitions_in(text: str, tokens: list[Token]) -> list[Definition]:
    found: list[Definition] = []
    for line in _lines(text, tokens):
        for part in _split(line, _ends_a_statement):
            found += _statements(part)
    return found


def _depths(tokens: list[Token]) -> Iterator[int]:
    """Of the brackets round each token."""
    depth = 0
    for token in tokens:
        depth = max(0, depth - (token.text in CLOSING))
        yield depth
        depth += token.text in OPENING


def _lines(text: str, tokens: list[Token]) -> list[list[Token]]:
    """A line without = continues the one before, if an operator or an open bracket joins them."""
    lines: list[list[Token]] = []
    may_join, unclosed = False, 0
    for is_break, group in itertools.groupby(tokens, lambda token: token.kind in ("line", "stop")):
        line = list(group)
        if is_break:
            may_join = may_join and all(token.kind == "line" for token in line)
        elif line := _without_number(line):
            is_open = may_join and (unclosed > 0 or lines[-1][-1].text in (*OPERATORS, "="))
            has_equals = any(token.text == "=" for token in line[1:])
            if may_join and (is_open or line[0].text in (*OPERATORS, "=")) and not has_equals:
                lines[-1] += line
            elif may_join and not has_equals and _is_formula(line):
                raise EquationError(
                    "this line has no '=', and no operator joins it to the one above", text, line[0].start, line[-1].end
                )
            else:
                lines.append(line)
                unclosed = 0
            unclosed += sum((token.text in OPENING) - (token.text in CLOSING) for token in line)
            may_join = True
    return lines


def _is_formula(line: list[Token]) -> bool:
    is_prose = any(token.text in ("<", ">", "<=", ">=") or _is_prose(token) for token in line)
    return (
        not is_prose
        and any(token.is_symbol or token.text in OPERATORS for token in line)
        and any(token.text in (*OPERATORS, "\\frac") for token in line)
    )


def _is_prose(token: Token) -> bool:
    return token.kind == "word" and token.text.lower() in _PROSE and token.before != GLUED


def _without_number(line: list[Token]) -> list[Token]:
    """An equation's number stands at either end, apart from it."""

    def is_number(part: list[Token]) -> bool:
        return re.fullmatch(r"\([A-Z]?\.?\d+(\.\d+)*[a-z]?\)", "".join(token.text for token in part)) is not None

    for length in range(3, min(7, len(line) + 1)):
        earlier = line[-length - 1].text if len(line) > length else ""
        is_apart = line[-length].before != GLUED or earlier in ("", ",", ".", ";")
        if is_number(line[-length:]) and is_apart and earlier not in (*OPERATORS, "="):
            return line[:-length]
        if is_number(line[:length]) and any(token.text == "=" for token in line):
            return line[length:]
    return line


def _ends_a_statement(line: list[Token], at: int) -> bool:
    token, following = line[at], line[at + 1 : at + 2]
    is_in_number = (
        at and line[at - 1].kind == "number" and [each.kind for each in following if each.before == GLUED] == ["number"]
    )
    is_name = any(each.text in (*OPERATORS, "=") for each in (*line[max(0, at - 1) : at], *following))
    return (
        token.text in (";", ":")
        or (token.text in (",", ".") and not is_in_number)
        or (_is_prose(token) and not is_name)
    )


def _split(tokens: list[Token], is_cut: Callable[[list[Token], int], bool]) -> list[list[Token]]:
    parts: list[list[Token]] = [[]]
    for at, depth in enumerate(_depths(tokens)):
        if depth == 0 and is_cut(tokens, at):
            parts.append([])
        else:
            parts[-1].append(tokens[at])
    return parts


def _statements(tokens: list[Token]) -> list[Definition]:
    """Usually one; but also a = b = 1, and a = 1 b = 2."""
    *sides, right = _split(tokens, lambda line, at: line[at].text == "=")
    found: list[Definition] = []
    for place in reversed(range(len(sides))):
        side = sides[place]
        lefts = _tuple(side, right) or _left_side(side, right, is_first=place == 0)
        found += reversed(lefts)
        rest = side[: len(side) - sum(len(each.left) for each in lefts[:1])] if len(lefts) < 2 else []
        right = rest or right
    return found[::-1]


def _tuple(side: list[Token], right: list[Token]) -> list[Definition]:
    """(x(0), y(0)) = (5, 2)"""
    opening = [at for at, depth in enumerate(_depths(side)) if depth == 0 and side[at].text == "("]
    if not opening or side[-1].text != ")" or [each.text for each in (*right[:1], *right[-1:])] != ["(", ")"]:
        return []
    names, values = (_split(each[1:-1], lambda line, at: line[at].text == ",") for each in (side[opening[-1] :], right))
    if len(names) != len(values) or len(names) < 2:
        return []
    return [each for name, value in zip(names, values, strict=True) for each in _left_side(name, value, is_first=False)]


def _left_side(side: list[Token], right: list[Token], *, is_first: bool) -> list[Definition]:
    """The longest end of `side` that is one."""
    words = [f"{token.text}<{token.index}>" if token.index else token.text for token in side]
    for start in range(max(0, len(side) - LONGEST_LEFT), len(side)):
        for role, pattern in _LEFT_SIDES:
            if match := pattern.fullmatch(" ".join(words[start:])):
                parts = match.groupdict()
                name = spelt(_spelt_symbol(parts["name"]), parts.get("index") or "")
                arguments = tuple(map(_spelt_symbol, filter(None, parts.get("arguments", "").split(" , "))))
                found = Definition(role, name, side[start:], right, parts.get("time") or "", arguments)
                return _with_prefix(found, side[:start]) if is_first else _after_a_value(found, side[:start])
    return []


def _with_prefix(found: Definition, prefix: list[Token]) -> list[Definition]:
    """Words before a left side are prose. Anything else is a factor of a derivative, or makes it no definition."""
    if not prefix or (
        prefix[-1].kind == "word"
        and len(prefix[-1].text) > 2
        and found.left[0].before != GLUED
        and not prefix[-1].index
        and prefix[-1].text not in _SMALL
    ):
        return [found]
    if found.role in ("flow", "map"):
        return [replace(found, factor=tuple(prefix))]
    return [found] if prefix[-1].text == "(" or prefix[-1].text in _SHORT_PROSE else []


def _after_a_value(found: Definition, prefix: list[Token]) -> list[Definition]:
    return [found] if not prefix or (found.left[0].before != GLUED and prefix[-1].text not in OPERATORS) else []
