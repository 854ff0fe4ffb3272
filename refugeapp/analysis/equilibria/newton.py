"""Newton's method for equilibria, from many starts at once."""

import numpy as np

from refugeapp.model.cancellation import LOST_IN_ROUNDING
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.system import System

ITERATIONS = 60
CONVERGED = 1e-12
ZERO = 1e-12
# How well rounding lets a double and a triple root be known.
BLUR, TRIPLE_BLUR = 1e-7, 1e-5
# As shares of a variable's size: the least unit of a density's step; given up.
LEAST_UNIT, LEAVING = 1e-4, 1e-3 * ZERO
# With its rows scaled to 1, a matrix is doubted by its determinant and judged by its singular values.
DOUBTFUL, SINGULAR, UNSOLVED = 1e-10, 1e-11, 1e-10


def with_parameters(states: np.ndarray, parameters: np.ndarray) -> np.ndarray:
    return np.hstack([states, np.broadcast_to(parameters, (len(states), parameters.shape[-1]))])


def newton(
    system: System,
    states: np.ndarray,
    free: np.ndarray,
    parameters: np.ndarray,
    scale: np.ndarray,
    monitor: Monitor,
    rounding: float = 0.0,
) -> tuple[np.ndarray, np.ndarray]:
    """Moves `states` to equilibria. Returns which got there, and which of those have a singular Jacobian.

    `parameters` are one row, or a row for each state.
    With `rounding`, they are the equilibria of a model whose min and max have no corners.
    """
    balance, parameters = system.balance, np.broadcast_to(parameters, (len(states), parameters.shape[-1]))
    if rounding:
        balance, parameters = system.rounded_balance, np.column_stack([parameters, np.full(len(states), rounding)])
    solved, singular = np.zeros((2, len(states)), dtype=bool)
    active, identity = np.arange(len(states)), np.eye(system.size)
    with np.errstate(all="ignore"):
        for iteration in range(ITERATIONS):
            monitor.check()
            x, mask = states[active], free[active]
            residual, jacobian = balance.linearised(np.hstack([x, parameters[active]]), range(system.size))
            size = np.abs(x) + np.where(system.densities & mask, LEAST_UNIT, 1.0) * scale
            residual = np.where(mask, residual, 0)
            jacobian = np.where(mask[:, :, None] & mask[:, None], jacobian * size[:, None], identity * ~mask[:, None])
            step, degenerate, consistent = newton_steps(jacobian, residual)
            length = np.abs(step).max(axis=1)
            moved = x - step * size / np.maximum(1, length / 8)[:, None]
            # A density falls to a tenth at most, so it cannot cross zero.
            states[active] = np.where(system.signed, moved, np.maximum(moved, x / 10))
            arrived = length < (CONVERGED if iteration < ITERATIONS - 1 else BLUR)
            solved[active], singular[active] = arrived & consistent, degenerate
            leaving = (system.densities & mask & (x < LEAVING * scale)).any(axis=1)
            goes_on = ~arrived & ~leaving & np.isfinite(length) & (np.abs(x) < 1e15 * scale).all(axis=1)
            active, near = active[goes_on], active[goes_on & (length < TRIPLE_BLUR)]
            if not len(active):
                break
    if len(near):
        shares = balance.shares(np.hstack([states[near], parameters[near]]))
        blurred = near[((shares <= LOST_IN_ROUNDING) | ~free[near]).all(axis=1)]
        solved[blurred] = singular[blurred] = True
    return solved, singular


def newton_steps(jacobian: np.ndarray, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Solutions of jacobian @ step = residual; which matrices are singular; and which systems are solvable."""
    rows = np.abs(jacobian).max(axis=2)
    finite = np.isfinite(rows).all(axis=1) & np.isfinite(residual).all(axis=1)
    rows = np.where(rows > 0, rows, 1.0)
    matrix = np.where(finite[:, None, None], jacobian / rows[:, :, None], np.eye(jacobian.shape[1]))
    right = np.where(finite[:, None], residual / rows, 0.0)[..., None]
    doubtful = np.abs(np.linalg.det(matrix)) < DOUBTFUL
    step = np.empty_like(right)
    step[~doubtful] = np.linalg.solve(matrix[~doubtful], right[~doubtful])
    singular = np.zeros_like(doubtful)
    if doubtful.any():
        left, values, other = np.linalg.svd(matrix[doubtful])
        kept = values > SINGULAR
        parts = np.where(kept[..., None], left.mT @ right[doubtful] / np.where(kept, values, 1)[..., None], 0)
        step[doubtful], singular[doubtful] = other.mT @ parts, ~kept.all(axis=1)
    consistent = finite & (np.abs(matrix @ step - right).max(axis=(1, 2)) < UNSOLVED)
    return np.where(finite[:, None], step[..., 0], np.nan), singular, consistent
