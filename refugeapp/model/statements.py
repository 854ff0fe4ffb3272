"""Equation text as a list of statements, each with its place in the text."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from refugeapp.errors import EquationError, RefugeError
from refugeapp.model.events import HEAD, Event, parse_event
from refugeapp.model.expr import Expr
from refugeapp.model.grammar import NAME, SIGNS, parse_expression, plain_name

MAX_CHARACTERS = 100_000

Role = Literal["flow", "map", "term", "function", "part of an event"]

_LEFT_SIDES: tuple[tuple[Role, re.Pattern[str]], ...] = (
    ("flow", re.compile(rf"[d𝑑]\s*({NAME})\s*(?:\(\s*t\s*\))?\s*[/∕]\s*[d𝑑]\s*[t𝑡]")),
    ("flow", re.compile(rf"({NAME})\s*['′’]\s*(?:\(\s*t\s*\))?")),
    ("map", re.compile(rf"({NAME})\s*[(\[]\s*[nt]\s*\+\s*1\s*[)\]]")),
    ("term", re.compile(f"({NAME})")),
    ("function", re.compile(rf"({NAME})\s*\(\s*({NAME}(?:\s*,\s*{NAME})*)\s*\)")),
)
_DEFINES = re.compile(r"(?<![<>=!])=(?!=)")
_START = re.compile(r"^[^\S\n]*start[^\S\n]+at\b([^\n]*)", re.MULTILINE)


@dataclass(frozen=True)
class Statement:
    role: Role
    name: str
    arguments: tuple[str, ...]
    right: Expr
    start: int
    right_start: int
    end: int


def without_comments(text: str) -> str:
    """Comments become blanks, so that offsets stay true."""
    return re.sub(r"#[^\n]*", lambda comment: " " * len(comment[0]), text)


def start_line(text: str) -> re.Match[str] | None:
    """The line `start at 2000`."""
    return _START.search(without_comments(text))


def start_time(text: str) -> float:
    """What t is when a run starts."""
    if not (line := start_line(text)):
        return 0.0
    if second := _START.search(line.string, line.end()):
        raise EquationError("a model can start only once", text, *second.span())
    written = line[1].strip().replace("−", "-")
    if not re.fullmatch(r"-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", written) or not math.isfinite(float(written)):
        raise EquationError("after 'start at' comes one number, as in start at 1990", text, *line.span())
    return float(written)


def parse_statements(text: str) -> tuple[list[Statement], list[Event]]:
    if len(text) > MAX_CHARACTERS:
        raise RefugeError(f"the equations are longer than the limit of {MAX_CHARACTERS:,} characters")
    code = _START.sub(lambda line: " " * len(line[0]), without_comments(text))
    found = [(parse_event if HEAD.match(code, *span) else _statement)(code, *span) for span in _spans(code)]
    return [each for each in found if isinstance(each, Statement)], [each for each in found if isinstance(each, Event)]


def _spans(code: str) -> Iterator[tuple[int, int]]:
    """A line without `=` continues the one before, if an operator or a bracket joins them."""
    span: tuple[int, int] | None = None
    for line in re.finditer(r"\S[^\n]*", code):
        start, end = line.start(), line.start() + len(line[0].rstrip())
        joined = span and (code[start] in (*SIGNS, *")]}") or code[span[1] - 1] in (*SIGNS, *"([{,="))
        lists_on = span and code[span[1] - 1] in ",:" and HEAD.match(code, *span)
        if span and (lists_on or (joined and not _DEFINES.search(line[0]))):
            span = (span[0], end)
            continue
        if span:
            yield span
        span = (start, end)
    if span:
        yield span


def _statement(code: str, start: int, end: int) -> Statement:
    equals = _DEFINES.search(code, start, end)
    if not equals:
        raise EquationError("an equation needs '=', as in dx/dt = r*x", code, start, end)
    left = code[start : equals.start()].strip()
    for role, pattern in _LEFT_SIDES:
        if match := pattern.fullmatch(left[:1000]):
            arguments = re.findall(NAME, match[2]) if role == "function" else []
            right = parse_expression(code, equals.end(), end)
            names = tuple(map(plain_name, arguments))
            return Statement(role, plain_name(match[1]), names, right, start, equals.end(), end)
    if re.match(r"(at|every|when)\s", code[start:end]):
        raise EquationError(
            "an event needs a colon before its changes, as in at 5: x = 0.5*x", code, start, equals.start()
        )
    raise EquationError(
        "the left side must be dx/dt, x', x[n+1] or the name of a term; starting values go in their table",
        code,
        start,
        equals.start(),
    )
