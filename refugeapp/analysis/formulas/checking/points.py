"""The points that an equilibrium's formulas give, at many values of the parameters."""

from collections.abc import Sequence

import numpy as np

from refugeapp.analysis.common.scales import sizes_of
from refugeapp.analysis.equilibria.newton import newton
from refugeapp.analysis.equilibria.sheets import sheets_of
from refugeapp.analysis.formulas.checking.samples import ROUNDING_PER_STEP, Measured, Sample
from refugeapp.analysis.formulas.results import RestingState
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor

# The column that tells from which row of the parameters a point came. No user's name has a blank.
ORIGIN = "row of the parameters"
# A root is real if its imaginary part is a smaller share of it.
REAL_ROOT = 1e-9
# Below this share of its variable's size, Newton's method gives a coordinate less precisely than NEWTON_ERROR.
LEAST_SOLVED = 1e-4
NEWTON_STARTS, NEWTON_ERROR, POLISHING_STEPS = 6, 1e-9, 2


def points_of(
    state: RestingState, names: Sequence[str], parameters: Sample, origin: np.ndarray | None = None
) -> Sample:
    """A row for each point, whether it exists or not, with every name that the state defines.

    An implicit state has no formulas: its coordinates are among the `parameters`, whose rows may have an `origin`.
    """
    points = parameters.having({ORIGIN: np.arange(parameters.size) if origin is None else origin})
    points = points.having({name: 0.0 for name in names if name not in state.present})
    definitions = state.definitions
    if state.root:
        name, coefficients = state.root
        uses_root = [name in ex.names_in([formula]) for _, formula in definitions]
        before = uses_root.index(True) if any(uses_root) else len(definitions)
        points = points.defining(definitions[:before])
        rows, roots = real_roots(points, coefficients)
        points = points.rows(rows).having({name: roots})
        definitions = definitions[before:]
    return points.defining((*definitions, *state.entries, *(state.delay.definitions if state.delay else ())))


def origins(points: Sample) -> np.ndarray:
    return points[ORIGIN].astype(int)


def conditions_of_existence(state: RestingState) -> list[Expr]:
    return [each.formula for each in state.exists]


def existing(state: RestingState, points: Sample) -> Sample:
    return points.rows(points.meets(conditions_of_existence(state)))


def existence_in_doubt(state: RestingState, points: Sample) -> np.ndarray:
    """Where no condition clearly fails, and one is lost in rounding."""
    conditions = conditions_of_existence(state)
    is_blurred = np.zeros(points.size, bool)
    for each in points.measure_all(conditions):
        is_blurred |= each.is_blurred
    return is_blurred & ~points.breaks(conditions)


def is_beyond_floats(state: RestingState, points: Sample) -> np.ndarray:
    """Where a power within its formulas is too large or too small, or a divisor or a root is lost in rounding."""
    formulas = [formula for _, formula in state.definitions]
    beyond = points.has_extreme_power(formulas)
    for each in points.measure_all([each.args[-1] for each in ex.walk(formulas) if each.op in ("div", "sqrt", "log")]):
        beyond |= each.is_blurred
    return beyond


def real_roots(
    sample: Sample, coefficients: Sequence[Expr], tolerance: float = REAL_ROOT
) -> tuple[np.ndarray, Measured]:
    """Each one's row, and the roots, rising: the companion matrix's eigenvalues, polished by Newton's method."""
    measured = sample.measure_all(coefficients)
    values = np.array([each.value for each in measured]).T
    errors = np.array([each.error for each in measured]).T
    roots = np.full((sample.size, len(coefficients) - 1), np.nan)
    with np.errstate(all="ignore"):
        leading = (values != 0).argmax(axis=1)
        for first in range(len(coefficients) - 1):  # a parameter at zero can lower the degree
            monic = values[:, first + 1 :] / values[:, [first]]
            rows = (leading == first) & np.isfinite(monic).all(axis=1)
            companions = np.tile(np.eye(monic.shape[1], k=-1), (rows.sum(), 1, 1))
            companions[:, 0] = -monic[rows]
            found = np.linalg.eigvals(companions)
            roots[rows, first:] = np.where(np.abs(found.imag) <= tolerance * np.abs(found), found.real, np.nan)
        roots.sort(axis=1)
        rows, columns = np.nonzero(np.isfinite(roots))
        root, polynomial = roots[rows, columns], values[rows].T
        slopes = polynomial[:-1] * np.arange(len(polynomial) - 1, 0, -1)[:, None]
        for _ in range(POLISHING_STEPS):
            step = np.polyval(polynomial, root) / np.polyval(slopes, root)
            is_better = np.abs(np.polyval(polynomial, root - step)) < np.abs(np.polyval(polynomial, root))
            root = np.where(is_better & (np.abs(step) < 0.1 * np.abs(root)), root - step, root)
        residual = np.abs(np.polyval(polynomial, root)) + np.polyval(errors[rows].T, np.abs(root))
        error = len(coefficients) * residual / np.abs(np.polyval(slopes, root))
    return rows, Measured(root, error + ROUNDING_PER_STEP * np.abs(root))


def solved_numerically(state: RestingState, scenario: Scenario, parameters: Sample, monitor: Monitor) -> Sample:
    """The parameters, with the coordinates of those points of an implicit state that Newton's method reaches."""
    names, system, sizes = scenario.model.variable_names, sheets_of(scenario)[0].system, sizes_of(scenario)
    tried = parameters.repeated(NEWTON_STARTS)
    free = np.tile([name in state.present for name in names], (tried.size, 1))
    states = free * sizes * 10 ** np.random.default_rng(0).normal(0, 1, free.shape)
    rows = np.array([tried[name] for name in scenario.parameters]).reshape(-1, tried.size).T
    solved, singular = newton(system, states, free, rows, sizes, monitor)
    is_on_face = ((np.abs(states) > LEAST_SOLVED * sizes) | ~free).all(axis=1)
    return with_coordinates(tried, names, states).rows(solved & ~singular & is_on_face)


def with_coordinates(parameters: Sample, names: Sequence[str], states: np.ndarray) -> Sample:
    """`states` [row, variable] were found by Newton's method."""
    columns = zip(names, states.T, strict=True)
    return parameters.having({name: Measured(column, NEWTON_ERROR * np.abs(column)) for name, column in columns})
