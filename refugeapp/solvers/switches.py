"""Whether anything that depends on time alone can jump, or flare up, within a step.

Interval arithmetic bounds each such expression over the whole step, so no pulse is too short to be seen.
"""

import functools
import math
from collections.abc import Collection, Sequence

from refugeapp.model import expr as ex
from refugeapp.model.expr import ONE, ZERO, Expr, make
from refugeapp.model.series import SLOPE, VALUE

START, END = ex.name("step start"), ex.name("step end")

# A smooth pulse is stepped through in stretches over which it changes by at most these amounts.
NEGLIGIBLE = 1e-14
MAX_RATIO = 100.0
MAX_ANGLE = 2.0
STEEP_POWER = 8

Bounds = tuple[Expr, Expr]

_RISING = ("exp", "log", "log10", "sqrt", "atan", "sinh", "tanh", "floor", "heav", "sign", "min", "max", "add")


def bounds_in_time(roots: Sequence[Expr], state: Collection[Expr]) -> dict[Expr, Bounds]:
    """For each term that depends on time and not on the state, its least and greatest value from START to END."""
    timed = ex.dependents(roots, [ex.TIME]) - ex.dependents(roots, state)
    bounds: dict[Expr, Bounds] = {ex.TIME: (START, END)}
    for current in ex.walk(roots):
        if current.op in ("series", "series-slope"):
            bounds[current] = _series_bounds(current)
        elif current in timed and current is not ex.TIME:
            bounds[current] = _bounds(current.op, [bounds.get(arg, (arg, arg)) for arg in current.args])
    return bounds


def may_switch(roots: Sequence[Expr], state: Collection[Expr]) -> Expr:
    """Not zero if the rates may switch between the times START and END."""
    bounds = bounds_in_time(roots, state)
    terms = (each for each in bounds if each is not ex.TIME)
    return sum((_alarm(each, [bounds.get(arg, (arg, arg)) for arg in each.args], bounds[each]) for each in terms), ZERO)


def _alarm(current: Expr, args: list[Bounds], result: Bounds) -> Expr:
    op, (low, high) = current.op, result
    if op == "mod":
        return _wraps(*args)
    if op in ex.JUMPS:
        return make("lt", low, high)
    if op in ("abs", "min", "max"):
        gap = args[0] if op == "abs" else _bounds("sub", args)
        return make("lt", gap[0], 0) * make("gt", gap[1], 0)
    if op in ("sin", "cos"):
        return make("gt", args[0][1] - args[0][0], MAX_ANGLE)
    if op == "tanh":
        return make("gt", high - low, 0.5)
    flares = make("gt", high, MAX_RATIO * make("max", low, NEGLIGIBLE)) * make("lt", low, 1 / NEGLIGIBLE)
    if op == "pow":
        return make("ge", args[1][1], STEEP_POWER) * flares
    return flares if op in ("exp", "cosh") else ZERO


def _series_bounds(current: Expr) -> Bounds:
    """A step never passes one of its points. Over a longer time, it may take any of its values."""
    table = current.args[1]
    every = table.data.pieces[VALUE if current.op == "series" else SLOPE]
    ends = _hull(*(make(current.op, time, table) for time in (START, END if current.op == "series" else START)))
    return _where(make("lt", make("series-next", START, table), END), (float(every.min()), float(every.max())), ends)


def _hull(*values: Expr) -> Bounds:
    low, high = (functools.reduce(functools.partial(make, op), values) for op in ("min", "max"))
    return low, high


def _where(condition: Expr, a: tuple[Expr | float, Expr | float], b: Bounds) -> Bounds:
    return make("if", condition, a[0], b[0]), make("if", condition, a[1], b[1])


def _holds_zero(a: Bounds) -> Expr:
    return make("le", a[0], 0) * make("ge", a[1], 0)


def _wraps(a: Bounds, b: Bounds) -> Expr:
    return make("lt", *_bounds("floor", [_bounds("div", [a, b])]))


def _bounds(op: str, args: list[Bounds]) -> Bounds:
    a, b = args[0], args[-1]
    if op in _RISING:
        return make(op, *(each[0] for each in args)), make(op, *(each[1] for each in args))
    if op == "neg":
        return -a[1], -a[0]
    if op == "sub":
        return a[0] - b[1], a[1] - b[0]
    if op in ("mul", "div", "pow", "abs", "cosh"):
        return _corner_bounds(op, a, b)
    if op in ex.COMPARISONS:
        return _comparison_bounds(op, a, b)
    if op in ("sin", "cos"):
        return _wave_bounds(op, a)
    if op == "tan":
        return _where(_holds_zero(_wave_bounds("cos", a)), (-1e300, 1e300), (make(op, a[0]), make(op, a[1])))
    if op == "mod":
        return _where(_wraps(a, b), _hull(ZERO, *b), _hull(*(make(op, x, y) for x in a for y in b)))
    settled = _where(a[0], args[1], b)
    return _where(make("lt", *a) * _holds_zero(a), _hull(*args[1], *b), settled)


def _corner_bounds(op: str, a: Bounds, b: Bounds) -> Bounds:
    """For operations whose extremes lie at the ends of the intervals, or at zero."""
    if op in ("abs", "cosh"):
        return _hull(*(make(op, x) for x in (*a, make("if", _holds_zero(a), 0, a[0]))))
    points = (*a, make("if", _holds_zero(a), 0, a[0])) if op == "pow" else a
    corners = _hull(*dict.fromkeys(make(op, x, y) for x in points for y in b))
    return _where(make("lt", b[0], 0) * make("gt", b[1], 0), (-1e300, 1e300), corners) if op == "div" else corners


def _comparison_bounds(op: str, a: Bounds, b: Bounds) -> Bounds:
    if op in ("lt", "le"):
        return make(op, a[1], b[0]), make(op, a[0], b[1])
    if op in ("gt", "ge"):
        return make(op, a[0], b[1]), make(op, a[1], b[0])
    always = make("eq", a[0], b[1]) * make("eq", a[1], b[0])
    sometimes = make("le", a[0], b[1]) * make("le", b[0], a[1])
    return (always, sometimes) if op == "eq" else (ONE - sometimes, ONE - always)


def _wave_bounds(op: str, a: Bounds) -> Bounds:
    crest = 0.25 if op == "sin" else 0.0
    low, high = _hull(make(op, a[0]), make(op, a[1]))

    def passes(phase: float) -> Expr:
        return make("lt", *(make("floor", x / math.tau - phase) for x in a))

    return make("if", passes(crest + 0.5), -1, low), make("if", passes(crest), 1, high)
