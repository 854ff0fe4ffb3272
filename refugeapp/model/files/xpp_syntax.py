"""XPPAUT's lines, arrays and expressions. Its operators do not bind as ours do."""

import functools
import re
from collections.abc import Iterator
from typing import Any

from lark import Lark

from refugeapp.errors import RefugeError
from refugeapp.model.expr import ZERO, Expr, node
from refugeapp.model.grammar import NUMBER, Builder, parse_tree

MAX_LINES = 5000
NAME = r"[A-Za-z_][A-Za-z0-9_]*"

# Comparisons bind as tightly as powers, and both group to the left: 2^3^2 is 64, and 2*3>5 is 0.
_GRAMMAR = rf"""
?start: sum
?sum: product | sum (PLUS | MINUS) product -> binary | sum "|" product -> either
?product: signed | product (TIMES | OVER) signed -> binary | product "&" signed -> both
?signed: power | (PLUS | MINUS) signed -> unary
?power: atom | power POWER atom -> binary
?atom: NUMBER -> number
     | NAME -> name
     | NAME "(" sum ("," sum)* ")" -> call
     | "if"i "(" sum ")" "then"i "(" sum ")" "else"i "(" sum ")" -> choice
     | "(" sum ")"
PLUS: "+"
MINUS: "-"
POWER.2: /\^|\*\*|<=|>=|==|!=|[<>]/
TIMES: "*"
OVER: "/"
NAME: /{NAME}/
NUMBER: /{NUMBER}/
%ignore /\s+/
"""
_SPAN = re.compile(r"\[\s*([0-9]{1,6})\s*\.\.\s*([0-9]{1,6})\s*\]")
_INDEX = re.compile(r"\[([^][]*)\]")


class LineError(RefugeError):
    def __init__(self, line: int, reason: str) -> None:
        super().__init__(f"line {line}: {reason}")


class _Builder(Builder):
    def either(self, parts: list[Any]) -> Expr:
        return node("call", *(node("ne", part, ZERO) for part in parts), label="max")

    def both(self, parts: list[Any]) -> Expr:
        return node("mul", *(node("ne", part, ZERO) for part in parts))

    def choice(self, parts: list[Any]) -> Expr:
        return node("call", *parts, label="if")


@functools.cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", lexer="basic")


def parse_xpp_expression(text: str) -> Expr:
    return _Builder().transform(parse_tree(_parser(), text, 0, len(text)))


def lines_of(text: str, notes: list[str]) -> Iterator[tuple[int, str]]:
    """Each statement with its line number: continued lines joined, arrays written out."""
    for count, line in enumerate(_expanded(_joined(text), notes)):
        if count >= MAX_LINES:
            raise LineError(line[0], f"written out, the file exceeds the limit of {MAX_LINES:,} lines")
        yield line


def _joined(text: str) -> Iterator[tuple[int, str]]:
    pending, first = "", 0
    for number, line in enumerate([*text.split("\n"), ""], 1):
        line = line.strip()
        if line.lower().startswith("#include"):
            raise LineError(number, "'#include' is not supported; paste the other file in")
        if not pending:
            first = number
        # Inside braces, '#' is XPPAUT's convolution.
        code = "" if line.startswith('"') else line if "{" in line.split("#")[0] else line.split("#")[0]
        pending += code.rstrip().removesuffix("\\")
        if pending and not code.rstrip().endswith("\\"):
            if re.fullmatch(r"d\w*|done\b[^=]*", pending.strip(), re.IGNORECASE):
                return
            yield first, pending.strip()
            pending = ""


def _expanded(lines: Iterator[tuple[int, str]], notes: list[str]) -> Iterator[tuple[int, str]]:
    for number, line in lines:
        *earlier, span = [None, *_SPAN.finditer(line)]
        if not span:
            yield number, _indexed(number, line, None)
            continue
        if len(earlier) > 1:
            notes.append(
                f"Line {number}: XPPAUT runs only through the last range of a line, "
                "and takes the first index of the others; so does Refuge."
            )
        block = [(number, _SPAN.sub(r"[\1]", line[: span.start()]) + "[j]" + line[span.end() :])]
        if line.startswith("%"):
            block = list(_block(number, lines))
        for j in range(int(span[1]), int(span[2]) + 1):
            yield from ((at, _indexed(at, each, j)) for at, each in block)


def _block(opened: int, lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    for line in lines:
        if line[1].startswith("%"):
            return
        yield line
    raise LineError(opened, "this block needs a closing '%'")


def _indexed(number: int, line: str, j: int | None) -> str:
    def value(match: re.Match[str]) -> str:
        index = re.fullmatch(r"(j)?([-+*]?)([0-9]{0,6})", match[1].replace(" ", "").lower())
        if not index or not index[0] or (index[1] and j is None) or (index[2] and not index[3]):
            raise LineError(number, f"the index {match[0][:20]} is not supported; use [j], [j+1] or [j*2]")
        base, amount = (j or 0) if index[1] else 0, int(index[3] or 0)
        return str(base * amount if index[2] == "*" else base - amount if index[2] == "-" else base + amount)

    return line if "{" in line else _INDEX.sub(value, line)
