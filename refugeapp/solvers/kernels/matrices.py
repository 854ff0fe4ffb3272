"""The implicit method's linear equations, (1 - GAMMA h J) k = r, on all lanes at once.

Rows are never exchanged, which the lanes could not do together. So the variables' units do not matter either.
A poor pivot shows as a large error, and the step is tried again shorter, where the matrix is nearer the identity.
"""

from typing import Any

from refugeapp.solvers import layout as at
from refugeapp.solvers.kernels.jit import inlined
from refugeapp.solvers.kernels.lanes import row_of
from refugeapp.solvers.kernels.memory import get, moved, put
from refugeapp.solvers.kernels.packs import larger, magnitude, spread, unless, where
from refugeapp.solvers.layout import WIDTH as W
from refugeapp.solvers.layout import Plan
from refugeapp.solvers.rodas import GAMMA


@inlined
def column_of(plan: Plan, block: Any, index: int) -> Any:
    """The last column is the derivative in time. After its entries, each column holds its own number."""
    size = plan.variables + 1
    return moved(block, (index - size) * size * W)


@inlined
def finite_or_zero(value: Any) -> Any:
    """A root has no slope at zero. The error estimate will tell if it was needed."""
    return where(value * 0.0 == 0.0, value, 0.0)


@inlined
def factorise(plan: Plan, block: Any) -> tuple[Any, Any]:
    """Turn the Jacobian into the LU factors, with the pivots inverted.

    Returns the step times the fastest rate at which a variable relaxes; and the lanes whose step is too long for a
    disturbance that grows, which the method would damp instead. An absent species has no disturbance.
    """
    n, scale = plan.variables, -GAMMA * get(block, at.TRIAL)
    fastest, sign = spread(0.0), spread(1.0)
    for j in range(n):
        column = column_of(plan, block, j)
        for i in range(n):
            put(column, i, scale * finite_or_zero(get(column, i)))
        fastest = larger(magnitude(get(column, j)), fastest)
        put(column, j, get(column, j) + 1.0)
    for k in range(n):
        pivots, row = column_of(plan, block, k), row_of(plan, block, k)
        inverse = 1.0 / get(pivots, k)
        absent = (get(row, at.VALUE) == 0.0) & (get(row, at.RATE) == 0.0)
        sign = where((inverse < 0.0) & unless(absent), 0.0 - sign, sign)
        put(pivots, k, inverse)
        for i in range(k + 1, n):
            put(pivots, i, get(pivots, i) * inverse)
        for j in range(k + 1, n):
            column = column_of(plan, block, j)
            factor = get(column, k)
            for i in range(k + 1, n):
                put(column, i, get(column, i) - factor * get(pivots, i))
    return fastest / GAMMA, sign < 0.0


@inlined
def solve(plan: Plan, block: Any, first: int) -> None:
    """In place, in RATE of the state's rows or of the tangent vector that begins at row `first`."""
    n = plan.variables
    for i in range(1, n):
        total = get(row_of(plan, block, first + i), at.RATE)
        for k in range(i):
            total = total - get(column_of(plan, block, k), i) * get(row_of(plan, block, first + k), at.RATE)
        put(row_of(plan, block, first + i), at.RATE, total)
    for i in range(n - 1, -1, -1):
        total = get(row_of(plan, block, first + i), at.RATE)
        for k in range(n - 1, i, -1):
            total = total - get(column_of(plan, block, k), i) * get(row_of(plan, block, first + k), at.RATE)
        put(row_of(plan, block, first + i), at.RATE, total * get(column_of(plan, block, i), i))
