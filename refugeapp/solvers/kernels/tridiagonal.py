"""Solves along every line of cells in one direction. Neighbouring lines go together, which hides each one's waits."""

from typing import Any

from refugeapp.solvers.kernels.jit import called, inlined
from refugeapp.solvers.kernels.memory import moved
from refugeapp.solvers.space.plan import DIAGONAL, LOWER, UPPER, WRAP, SpacePlan

ROWS_TOGETHER = 4
# Keeps the tails of a solution from underflowing.
FLOOR = 1e-200


@inlined
def _parts(plan: SpacePlan, matrix: Any, first: int) -> tuple[Any, Any, Any, Any]:
    own, stride = moved(matrix, first), plan.stride
    return (
        moved(own, LOWER * stride),
        moved(own, DIAGONAL * stride),
        moved(own, UPPER * stride),
        moved(own, WRAP * stride),
    )


@inlined
def _sweep(parts: Any, x: Any, lines: int, across: int, length: int, along: int) -> None:
    lower, pivot, upper, _ = parts
    for place in range(1, length):
        for line in range(lines):
            cell = place * along + line * across
            x[cell] = (x[cell] + FLOOR) - lower[cell] * x[cell - along]
    for line in range(lines):
        x[(length - 1) * along + line * across] *= pivot[(length - 1) * along + line * across]
    for back in range(2, length + 1):
        for line in range(lines):
            cell = (length - back) * along + line * across
            x[cell] = (x[cell] - upper[cell] * x[cell + along]) * pivot[cell]


@inlined
def _factorise(plan: SpacePlan, parts: Any, lines: int, across: int, length: int, along: int) -> None:
    """A periodic line's two corners are taken out, and put back by Sherman and Morrison's formula."""
    lower, pivot, upper, wrap = parts
    last = (length - 1) * along
    for line in range(lines):
        first = line * across
        if plan.is_periodic:
            for place in range(length):
                wrap[first + place * along] = 0.0
            wrap[first], wrap[first + last] = -pivot[first], upper[first + last]
            lower[first] /= wrap[first]
            pivot[first + last] -= lower[first] * wrap[first + last]
            pivot[first] *= 2
        pivot[first] = 1 / pivot[first]
    for place in range(1, length):
        for line in range(lines):
            cell = place * along + line * across
            lower[cell] *= pivot[cell - along]
            pivot[cell] = 1 / (pivot[cell] - lower[cell] * upper[cell - along])
    if plan.is_periodic:
        _sweep(parts, wrap, lines, across, length, along)
        for line in range(lines):
            first = line * across
            share = 1 / (1 + wrap[first] + lower[first] * wrap[first + last])
            for place in range(length):
                wrap[first + place * along] *= share


@inlined
def _solve(plan: SpacePlan, parts: Any, x: Any, lines: int, across: int, length: int, along: int) -> None:
    _sweep(parts, x, lines, across, length, along)
    if plan.is_periodic:
        lower, _, _, wrap = parts
        amounts = moved(plan.planes, plan.flows * plan.stride)
        for line in range(lines):
            amounts[line] = x[line * across] + lower[line * across] * x[line * across + (length - 1) * along]
        for place in range(length):
            for line in range(lines):
                x[place * along + line * across] -= amounts[line] * wrap[place * along + line * across]


@called
def factorise(plan: SpacePlan, matrix: Any, direction: int) -> None:
    if direction:
        _factorise(plan, _parts(plan, matrix, 0), plan.columns, 1, plan.rows, plan.columns)
        return
    for row in range(0, plan.rows, ROWS_TOGETHER):
        lines = min(ROWS_TOGETHER, plan.rows - row)
        _factorise(plan, _parts(plan, matrix, row * plan.columns), lines, plan.columns, plan.columns, 1)


@called
def solve(plan: SpacePlan, matrix: Any, direction: int, x: Any) -> None:
    if direction:
        _solve(plan, _parts(plan, matrix, 0), x, plan.columns, 1, plan.rows, plan.columns)
        return
    # With a known number of lines, the inner loops unroll.
    whole = plan.rows - plan.rows % ROWS_TOGETHER
    for first in range(0, whole * plan.columns, ROWS_TOGETHER * plan.columns):
        _solve(plan, _parts(plan, matrix, first), moved(x, first), ROWS_TOGETHER, plan.columns, plan.columns, 1)
    for first in range(whole * plan.columns, plan.rows * plan.columns, plan.columns):
        _solve(plan, _parts(plan, matrix, first), moved(x, first), 1, plan.columns, plan.columns, 1)
