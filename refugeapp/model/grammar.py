"""The grammar of an expression. Text becomes a graph of operations and is never executed."""

import functools
import math
import re
import unicodedata
from typing import Any

from lark import Lark, Token, Transformer_NonRecursive, Tree, UnexpectedInput, UnexpectedToken

from refugeapp.errors import EquationError
from refugeapp.model.expr import Expr, name, node, number

MAX_NESTING = 100
_ONE_ARGUMENT = "exp log ln log10 sqrt abs sin cos tan atan sinh cosh tanh sign floor heav"
FUNCTIONS = dict.fromkeys(_ONE_ARGUMENT.split(), 1) | {"min": 2, "max": 2, "mod": 2, "if": 3}

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_NOT_LETTERS = _SUPERSCRIPTS + "¼½¾"
NAME = rf"[^\W\d₀-₉{_NOT_LETTERS}][^\W{_NOT_LETTERS}]*"
NUMBER = r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+−]?[0-9]+)?"

_GRAMMAR = rf"""
?start: comparison
?comparison: sum | sum COMPARE sum -> binary
?sum: product | sum (PLUS | MINUS) product -> binary
?product: signed | product (TIMES | OVER) signed -> binary
?signed: power | (PLUS | MINUS) signed -> unary
?power: atom | atom POWER signed -> binary
?atom: NUMBER -> number
     | NAME -> name
     | NAME "(" comparison ("," comparison)* ")" -> call
     | NAME "[" comparison "]" -> index
     | atom SUPERSCRIPT -> superscript
     | "(" comparison ")" | "[" comparison "]" | "{{" comparison "}}"
COMPARE: /<=|>=|==|!=|[<>≤≥≠]/
PLUS: "+"
MINUS: /[-−–‐‑]/
POWER.2: "^" | "**"
TIMES: /[*·⋅×∗∙]/
OVER: /[\/÷∕]/
SUPERSCRIPT: /⁻?[{_SUPERSCRIPTS}]+/
NAME: /{NAME}/
NUMBER: /{NUMBER}/
%ignore /[\s\u200b\u2061\ufeff]+/
"""

SIGNS = {
    **dict.fromkeys("-−–‐‑", "sub"),
    **dict.fromkeys("*·⋅×∗∙", "mul"),
    **dict.fromkeys("/÷∕", "div"),
    "+": "add",
    "^": "pow",
    "**": "pow",
    "<": "lt",
    ">": "gt",
    "==": "eq",
    "<=": "le",
    "≤": "le",
    ">=": "ge",
    "≥": "ge",
    "!=": "ne",
    "≠": "ne",
}
_CLOSING = {"(": ")", "[": "]", "{": "}"}


def plain_name(text: str) -> str:
    """Subscript digits and mathematical italics as ordinary characters."""
    plain = unicodedata.normalize("NFKC", text)
    if plain == "π":
        return "pi"
    return plain if re.fullmatch(NAME, plain) else text


class Builder(Transformer_NonRecursive):
    """Makes expressions of a parse tree."""

    def binary(self, parts: list[Any]) -> Expr:
        return node(SIGNS[parts[1]], parts[0], parts[2])

    def unary(self, parts: list[Any]) -> Expr:
        return parts[1] if parts[0] == "+" else node("neg", parts[1])

    def number(self, parts: list[Token]) -> Expr:
        return number(float(parts[0].replace("−", "-")))

    def name(self, parts: list[Token]) -> Expr:
        return name(plain_name(str(parts[0])))

    def call(self, parts: list[Any]) -> Expr:
        return node("call", *parts[1:], label=plain_name(str(parts[0])))

    def index(self, parts: list[Any]) -> Expr:
        return node("index", parts[1], label=plain_name(str(parts[0])))

    def superscript(self, parts: list[Any]) -> Expr:
        exponent = float(unicodedata.normalize("NFKC", parts[1]).replace("−", "-")[:20])
        power = number(abs(exponent))
        return node("pow", parts[0], power if exponent >= 0 else node("neg", power))


@functools.cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", lexer="basic")


def parse_expression(text: str, start: int = 0, end: int | None = None) -> Expr:
    """The expression in `text[start:end]`, as written. Errors point into the whole text."""
    end = len(text) if end is None else end
    return Builder().transform(parse_tree(_parser(), text, start, end))


def parse_tree(parser: Lark, text: str, start: int, end: int) -> Tree:
    _check_brackets(text, start, end)
    try:
        tree = parser.parse(text[start:end])
    except UnexpectedInput as error:
        raise _explain(error, text, start, end) from None
    for subtree in tree.iter_subtrees():
        token: Any = subtree.children[0]
        if subtree.data == "number" and math.isinf(float(token.replace("−", "-"))):
            raise EquationError("this number is too large", text, start + token.start_pos, start + token.end_pos)
    return tree


def _check_brackets(text: str, start: int, end: int) -> None:
    opened: list[int] = []
    for match in re.compile(r"[][(){}]").finditer(text, start, end):
        at, bracket = match.start(), match[0]
        if bracket in _CLOSING:
            opened.append(at)
            if len(opened) > MAX_NESTING:
                raise EquationError(f"brackets may nest {MAX_NESTING} deep at most", text, at, at)
        elif not opened or _CLOSING[text[opened.pop()]] != bracket:
            raise EquationError(f"this '{bracket}' has no opening bracket to match", text, at, at)
    if opened:
        at = opened[-1]
        raise EquationError(f"this '{text[at]}' is never closed; add a '{_CLOSING[text[at]]}'", text, at, at)


def _explain(error: UnexpectedInput, text: str, start: int, end: int) -> EquationError:
    if not isinstance(error, UnexpectedToken):
        at = start + (error.pos_in_stream or 0)
        hint = "; write one equation on each line" if text[at] in "=;" else ""
        return EquationError(f"syntax error: {text[at]!r} cannot stand here{hint}", text, at, at)
    token = error.token
    if token.type == "$END":
        last = max(0, start + len(text[start:end].rstrip()) - 1)
        return EquationError("syntax error: a number or a name must follow", text, last, last)
    at = start + (token.start_pos or 0)
    reason = f"syntax error: '{token[:30]}' cannot stand here"
    before = text[start:at].rstrip()
    if token.type in ("NAME", "NUMBER", "LPAR", "LSQB", "LBRACE"):
        previous = re.search(r"[\w.]+$|.$", before[-30:])
        left, right = previous[0] if previous else "", f"{token[:30]}{'…' if token in _CLOSING else ''}"
        reason = f"an operator is missing; did you mean {left}*{right}?"
        if left in FUNCTIONS:
            reason = f"{left} needs brackets round its argument"
    elif token == "," and before[-1:].isdigit():
        is_decimal = re.match(r"[0-9]", text[at + 1 : at + 2]) and not re.match(r"000\b", text[at + 1 : at + 5])
        reason = "syntax error: write decimals with a point, no commas in thousands, and one equation on each line"
        if is_decimal:
            return EquationError("syntax error: in equations, write decimals with a point", text, at, at, ".")
    elif token.type == "COMPARE":
        reason += "; for a range, write (a < x)*(x < b)"
    return EquationError(reason, text, at, at + len(token))
