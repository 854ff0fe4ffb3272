"""Symbolic derivatives, and what the form of a rate says about its variable."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence

from refugeapp.model.expr import JUMPS, ONE, TIME, ZERO, Expr, dependents, fold, make

# The derivative of f(a), given a and f(a).
_SLOPES: dict[str, Callable[[Expr, Expr], Expr]] = {
    "exp": lambda a, f: f,
    "log": lambda a, f: 1 / a,
    "log10": lambda a, f: 1 / (math.log(10) * a),
    "sqrt": lambda a, f: 0.5 / f,
    # At zero, the slope on the side where densities live.
    "abs": lambda a, f: make("if", make("lt", a, 0), -1, 1),
    "sin": lambda a, f: make("cos", a),
    "cos": lambda a, f: -make("sin", a),
    "tan": lambda a, f: 1 + f * f,
    "atan": lambda a, f: 1 / (1 + a * a),
    "sinh": lambda a, f: make("cosh", a),
    "cosh": lambda a, f: make("sinh", a),
    "tanh": lambda a, f: 1 - f * f,
}


def derivative(roots: Sequence[Expr], direction: Mapping[Expr, Expr]) -> list[Expr]:
    """The directional derivative of each root, where each key moves at the rate of its value."""

    def visit(current: Expr, slopes: list[Expr]) -> Expr:
        if current in direction:
            return direction[current]
        if all(slope is ZERO for slope in slopes):
            return ZERO
        return _chain_rule(current, slopes)

    return fold(roots, visit)


def _chain_rule(current: Expr, slopes: list[Expr]) -> Expr:
    op, a, b = current.op, current.args[0], current.args[-1]
    da, db = slopes[0], slopes[-1]
    if op in ("add", "sub", "neg"):
        return make(op, *slopes)
    if op == "mul":
        return da * b + a * db
    if op == "div":
        return (da - current * db) * (1 / b)
    if op == "pow":
        by_exponent = make("if", make("gt", a, 0), current * make("log", a), 0)
        return _only_if_moving(b * make("pow", a, b - 1), da, b) + by_exponent * db
    if op == "sqrt":
        return _only_if_moving(_SLOPES[op](a, current), da, None)
    if op == "if":
        return make("if", a, slopes[1], db)
    if op in ("min", "max"):
        return make("if", make("le" if op == "min" else "ge", a, b), da, db)
    if op == "mod":
        return da - make("floor", a / b) * db
    if op == "series":
        return make("series-slope", a, b) * da
    if op in JUMPS or op in ("delay", "within", "series-slope"):
        return ZERO
    return _SLOPES[op](a, current) * da


def _only_if_moving(slope: Expr, change: Expr, exponent: Expr | None) -> Expr:
    """A root's infinite slope at zero must not spoil the directions in which its base stands still."""
    if exponent is not None and exponent.op == "number" and exponent.value.is_integer():
        return slope * change
    return make("if", change, slope * change, 0)


def divided(rate: Expr, variable: Expr) -> Expr | None:
    """`rate / variable`, if the variable is a factor of every term."""

    def visit(current: Expr, parts: list[Expr | None]) -> Expr | None:
        if current is variable or current is ZERO:
            return ONE if current is variable else ZERO
        op, args = current.op, current.args
        whole = [part for part in parts if part is not None]
        if op in ("add", "sub", "neg", "min", "max", "abs") and len(whole) == len(parts):
            return make(op, *whole)
        if op in ("mul", "div") and parts[0]:
            return make(op, parts[0], args[1])
        if op == "mul" and parts[1]:
            return args[0] * parts[1]
        if op == "pow" and parts[0]:
            return parts[0] * make("pow", args[0], args[1] - 1)
        if op == "if" and parts[1] and parts[2]:
            return make("if", args[0], parts[1], parts[2])
        return None

    return fold([rate], visit)[0]


def never_negative(rate: Expr, densities: Collection[Expr], others: Collection[Expr]) -> bool:
    """Whether `rate` is a sum of gains from densities.

    Parameters count as positive, and so do their differences, such as 1 - m, and factors that change with time alone.
    """
    varying, of_state = dependents([rate], [*densities, *others, TIME]), dependents([rate], [*densities, *others])

    def visit(current: Expr, signs: list[int | None]) -> int | None:
        if current.op == "number":
            return (current.value > 0) - (current.value < 0)
        if current.op == "series":
            return 1 if current.args[1].data.points[1].min() >= 0 else None
        if current in densities or current.op in ("exp", "abs", "sqrt"):
            return 1
        if current.op in ("mul", "div") and current in of_state:
            is_timed = [arg in varying and arg not in of_state for arg in current.args]
            signs = [1 if timed else sign for sign, timed in zip(signs, is_timed, strict=True)]
        sign = _sign_of(current.op, signs)
        return 1 if sign is None and current not in varying else sign

    return fold([rate], visit)[0] in (0, 1)


def _sign_of(op: str, signs: list[int | None]) -> int | None:
    """1 is for what is never negative, -1 for what is never positive, 0 for zero, and None for all else."""
    first, last = (signs[0], signs[-1]) if signs else (None, None)
    if op == "heav":
        return 0 if first == -1 else 1
    if op in ("gt", "ge", "lt", "le"):  # as where a density of zero is to exceed a refuge
        return 0 if signs == ([0, 1] if op in ("gt", "ge") else [1, 0]) else None
    if op == "if":
        return last if first == 0 else None
    if op == "max" and (1 in signs or 0 in signs):
        return 0 if set(signs) <= {0, -1} else 1
    if (op == "mul" and 0 in signs) or (op in ("div", "pow") and first == 0) or (op == "pow" and first == 1):
        return 0 if op == "mul" else first
    if first is None or last is None:
        return None
    if op in ("mul", "div"):
        return first * last
    if op in ("add", "sub"):
        last = -last if op == "sub" else last
        return first or last if first * last >= 0 else None
    if op == "min":
        return min(first, last)
    return -first if op == "neg" else None
