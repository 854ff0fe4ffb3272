"""Events: sudden changes of the state at a time, at intervals, or when a condition becomes true."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from refugeapp.errors import EquationError
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr
from refugeapp.model.grammar import NAME, parse_expression, plain_name

MAX_EVENTS = 50
# No other statement has a colon.
HEAD = re.compile(r"(at|every|when)(?![\w'′’])[^:\n]*:")
INEQUALITIES = ("lt", "le", "gt", "ge")
# An event this near the start, as a share of its interval, is at the start but for rounding.
AT_THE_START = 1e-9
_CHANGE = re.compile(rf"\s*({NAME})\s*=(?!=)")


@dataclass(frozen=True, eq=False)
class Event:
    """`timing` is a time; an interval, perhaps with the first time; or a condition. `spans` place its formulas."""

    kind: Literal["at", "every", "when"]
    timing: tuple[Expr, ...]
    changes: Mapping[str, Expr]
    start: int
    end: int
    spans: tuple[tuple[int, int], ...]

    @property
    def formulas(self) -> list[Expr]:
        return [*self.timing, *self.changes.values()]

    def with_formulas(self, formulas: Sequence[Expr]) -> "Event":
        count = len(self.timing)
        return replace(
            self, timing=tuple(formulas[:count]), changes=dict(zip(self.changes, formulas[count:], strict=True))
        )

    @property
    def gap(self) -> Expr:
        """Positive where the condition holds."""
        left, right = self.timing[0].args
        return left - right if self.timing[0].op in ("gt", "ge") else right - left

    def since(self, start: float) -> "Event":
        """With its times counted from `start`. What is due until then has passed, as a sample at that time shows."""
        if not start or self.kind == "when":
            return self
        first = self.timing[-1] - start
        if self.kind == "at":
            return replace(self, timing=(ex.make("if", ex.make("gt", first, 0), first, -1),))
        interval = self.timing[0]
        passed = ex.make("max", ex.make("floor", AT_THE_START - first / interval) + 1, 0)
        return replace(self, timing=(interval, first + passed * interval))

    def applied(self, state: Mapping[str, Expr], time: Expr = ex.TIME) -> list[Expr]:
        values = {ex.name(name): each for name, each in state.items()} | {ex.TIME: time}
        return ex.substitute([self.changes.get(name) or ex.name(name) for name in state], values)


def formulas_of(events: Iterable[Event]) -> list[Expr]:
    return [formula for each in events for formula in each.formulas]


def rewritten(events: Iterable[Event], rewrite: Callable[[list[Expr]], list[Expr]]) -> list[Event]:
    return [each.with_formulas(rewrite(each.formulas)) for each in events]


def parse_event(code: str, start: int, end: int) -> Event:
    head: Any = HEAD.match(code, start, end)
    kind, colon = head[1], head.end() - 1
    spans = _timing_spans(code, kind, head.end(1), colon)
    timing = tuple(parse_expression(code, *span) for span in spans)
    if kind == "when" and timing[0].op not in INEQUALITIES:
        raise EquationError("after 'when' comes one comparison with < or >, as in when x > 1:", code, *spans[0])
    changes = {}
    for first, last in _between_commas(code, colon + 1, end):
        if not (change := _CHANGE.match(code, first, last)):
            place = (
                first + len(code[first:last]) - len(code[first:last].lstrip())
                if code[first:last].strip()
                else first - 1
            )
            raise EquationError("an event needs changes such as x = 0.5*x, with commas between", code, place, last)
        if (name := plain_name(change[1])) in changes:
            raise EquationError(f"this event changes {name} twice", code, *change.span(1))
        changes[name] = parse_expression(code, change.end(), last)
        spans.append((change.start(1), last))
    return Event(kind, timing, changes, start, end, tuple(spans))


def _timing_spans(code: str, kind: str, start: int, end: int) -> list[tuple[int, int]]:
    """A parameter may be called `from`, so the word only parts two formulas where one has just ended."""
    start += len(code[start:end]) - len(code[start:end].lstrip())
    if start == end:
        example = {"at": "at 5:", "every": "every 2:", "when": "when x > 1:"}[kind]
        raise EquationError(f"say when this happens, as in {example}", code, end, end)
    parting = re.compile(r"(?<=[\w.)\]])\s+from\b").search(code, start, end) if kind == "every" else None
    return [(start, parting.start()), (parting.end(), end)] if parting else [(start, end)]


def _between_commas(code: str, start: int, end: int) -> list[tuple[int, int]]:
    cuts, depth = [start - 1], 0
    for found in re.compile(r"[][(){},;]").finditer(code, start, end):
        depth += (found[0] in "([{") - (found[0] in ")]}")
        cuts += [found.start()] if found[0] in ",;" and not depth else []
    return [(before + 1, after) for before, after in zip(cuts, [*cuts[1:], end], strict=True)]


def within_steps(events: Sequence[Event], steps: Mapping[str, Expr]) -> tuple[list[Expr], list[Expr]]:
    """A map's next state with its events, each after the first step that reaches it; and when each fires."""
    state, later, firings = dict(steps), ex.TIME + 1, []
    for event in events:
        first, last = event.timing[0], event.timing[-1]
        if event.kind == "when":
            values = {ex.name(name): each for name, each in state.items()} | {ex.TIME: later}
            fires = ex.substitute([first], values)[0] * (1 - first)
        elif event.kind == "at":
            fires = ex.make("lt", ex.TIME, first) * ex.make("ge", later, first)
        else:
            fires = ex.make("lt", ex.make("mod", later - last, first), 1)
            fires *= ex.ONE if last is first or last is ex.ZERO else ex.make("ge", later, last)
        changed = event.applied(state, later)
        state = {name: ex.make("if", fires, new, old) for (name, old), new in zip(state.items(), changed, strict=True)}
        firings.append(fires)
    return list(state.values()), firings
