"""Expressions as a shared graph: equal subexpressions are one object, so `is` compares them.

Nothing here recurses, so the depth of an expression is no limit.
"""

from __future__ import annotations

import threading
import weakref
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


def _truth(compare: Callable[..., Any]) -> Callable[..., Any]:
    return lambda a, b: compare(a, b) * 1.0


OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "pow": np.power,
    "lt": _truth(np.less),
    "le": _truth(np.less_equal),
    "gt": _truth(np.greater),
    "ge": _truth(np.greater_equal),
    "eq": _truth(np.equal),
    "ne": _truth(np.not_equal),
    # Chooses between two ways to work out one value, so nothing jumps. Users cannot write it.
    "within": _truth(np.less_equal),
    "if": lambda condition, a, b: np.where(condition != 0, a, b),
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "sign": np.sign,
    "floor": np.floor,
    "mod": np.mod,
    "heav": lambda a: np.greater_equal(a, 0) * 1.0,
    # Of a time and a `table`. Users write only the series' name.
    "series": lambda time, series: series.at(time),
    "series-slope": lambda time, series: series.slope_at(time),
    "series-next": lambda time, series: series.next_point(time),
}
COMPARISONS = frozenset({"lt", "le", "gt", "ge", "eq", "ne"})
JUMPS = COMPARISONS | {"heav", "sign", "floor", "mod"}


class Expr:
    """An operation on `args`; or a `number`, a `name`, a `call` or `delay` of a name, or a `table` of `data`."""

    __slots__ = ("__weakref__", "args", "data", "label", "op", "value")
    data: Any
    op: str
    args: tuple[Expr, ...]
    label: str
    value: float

    def __add__(self, other: Expr | float) -> Expr:
        return make("add", self, other)

    def __radd__(self, other: float) -> Expr:
        return make("add", other, self)

    def __sub__(self, other: Expr | float) -> Expr:
        return make("sub", self, other)

    def __rsub__(self, other: float) -> Expr:
        return make("sub", other, self)

    def __mul__(self, other: Expr | float) -> Expr:
        return make("mul", self, other)

    def __rmul__(self, other: float) -> Expr:
        return make("mul", other, self)

    def __truediv__(self, other: Expr | float) -> Expr:
        return make("div", self, other)

    def __rtruediv__(self, other: float) -> Expr:
        return make("div", other, self)

    def __neg__(self) -> Expr:
        return make("neg", self)


_known: weakref.WeakValueDictionary[tuple, Expr] = weakref.WeakValueDictionary()
_lock = threading.Lock()


def node(op: str, *args: Expr, label: str = "", value: float = 0.0) -> Expr:
    """The expression just as written, with no simplification."""
    key = (op, label, value, *map(id, args))
    with _lock:
        found = _known.get(key)
        if found is None:
            found = _known[key] = Expr()
            found.op, found.args, found.label, found.value = op, args, label, value
        return found


def number(value: float) -> Expr:
    return node("number", value=float(value) + 0.0)


def name(label: str) -> Expr:
    return node("name", label=label)


ZERO, ONE = number(0), number(1)
TIME, PI = name("t"), name("pi")


def make(op: str, *operands: Expr | float) -> Expr:
    """An operation, with constants folded and zeros and ones dropped."""
    args = [each if isinstance(each, Expr) else number(each) for each in operands]
    if op in OPERATIONS and all(arg.op == "number" for arg in args):
        with np.errstate(all="ignore"):
            return number(OPERATIONS[op](*(arg.value for arg in args)))
    return _shortcut(op, args) or node(op, *args)


def _shortcut(op: str, args: list[Expr]) -> Expr | None:
    first, last = args[0], args[-1]
    if op in ("add", "sub") and last is ZERO:
        return first
    if op in ("add", "sub") and first is ZERO:
        return last if op == "add" else -last
    if op in ("mul", "div", "pow") and last is ONE:
        return first
    if (op in ("mul", "div") and first is ZERO) or (op == "mul" and last is ZERO):
        return ZERO
    if op == "mul" and first is ONE:
        return last
    if op == "pow" and last is ZERO:
        return ONE
    if op == "neg" and first.op == "neg":
        return first.args[0]
    if op == "if" and (args[1] is last or first.op == "number"):
        return last if first is ZERO else args[1]
    return None


def rebuild(old: Expr, args: Sequence[Expr]) -> Expr:
    """`old` with other arguments."""
    if not args:
        return old
    return node(old.op, *args, label=old.label) if old.label else make(old.op, *args)


def walk(roots: Iterable[Expr], known: Container[Expr] = ()) -> list[Expr]:
    """Every distinct subexpression that is not `known`, each after its arguments, left to right."""
    done: dict[Expr, None] = {}
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        current, ready = stack.pop()
        if ready:
            done[current] = None
        elif current not in done and current not in known:
            stack.append((current, True))
            stack.extend((arg, False) for arg in reversed(current.args))
    return list(done)


def fold(roots: Sequence[Expr], visit: Callable[[Expr, list[T]], T]) -> list[T]:
    """`visit(expression, results of its arguments)` from the leaves up, once per subexpression."""
    results: dict[Expr, T] = {}
    for current in walk(roots):
        results[current] = visit(current, [results[arg] for arg in current.args])
    return [results[root] for root in roots]


def substitute(roots: Sequence[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    return fold(roots, lambda old, args: replacements.get(old) or rebuild(old, args))


def names_in(roots: Iterable[Expr]) -> list[str]:
    """The names used, delayed ones too, in order of appearance."""
    return list(dict.fromkeys(each.label for each in walk(roots) if each.op in ("name", "delay")))


def dependents(roots: Iterable[Expr], sources: Iterable[Expr]) -> set[Expr]:
    """`sources`, and the subexpressions of `roots` that contain any of them."""
    found = set(sources)
    for current in walk(roots):
        if any(arg in found for arg in current.args):
            found.add(current)
    return found


def evaluate(roots: Sequence[Expr], values: Mapping[str, Any]) -> list[Any]:
    """Values, by numpy, for numbers or arrays; a delayed value counts as the present one."""

    def visit(current: Expr, args: list[Any]) -> Any:
        if current.op == "number":
            return current.value
        if current is PI:
            return np.pi
        if current.op == "table":
            return current.data
        if current.label:
            return np.asarray(values[current.label], dtype=float)
        return OPERATIONS[current.op](*args)

    with np.errstate(all="ignore"):
        return fold(roots, visit)
