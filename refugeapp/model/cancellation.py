"""How large are the terms of which a formula is the difference? Its rounding error is in proportion to them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr

# Below this share of its largest term, a value cannot be told from zero.
LOST_IN_ROUNDING = 100 * np.finfo(float).eps


def largest_terms(roots: Sequence[Expr], values: Mapping[str, Any]) -> list[Any]:
    """As if products were multiplied out. What cancels within a function's argument is not seen."""

    def visit(current: Expr, args: list[tuple[Any, Any]]) -> tuple[Any, Any]:
        """The value, and its largest term."""
        if not args or current.label:
            [value] = ex.evaluate([current], values)
            return value, 0.0 if current.op == "table" else np.abs(value)
        value = ex.OPERATIONS[current.op](*(each for each, _ in args))
        (a, in_a), (b, in_b) = args[0], args[-1]
        if current.op in ("add", "sub", "neg"):
            return value, np.maximum(in_a, in_b)
        if current.op == "mul":
            return value, np.maximum(in_a * np.abs(b), np.abs(a) * in_b)
        return value, in_a / np.abs(b) if current.op == "div" else np.abs(value)

    with np.errstate(all="ignore"):
        return [term for _, term in ex.fold(roots, visit)]
