"""Is an equilibrium stable, and of what kind?"""

from dataclasses import dataclass

import numpy as np

from refugeapp.model.clock import CONTINUOUS
from refugeapp.model.traits import Trait
from refugeapp.solvers.system import System

# A smaller imaginary part, relative to the eigenvalue, is rounding.
TURNING = 1e-7
MAX_CRITERIA_SIZE = 6
DELAY_NODES = (12, 60)
MAX_DELAY_MATRIX = 600
# A delay this short, times the fastest rate, is taken to first order: that errs by less than collocation's rounding.
SHORT_DELAY = 1e-5
# Roots this many times the fastest rate are left out. They are damped at once, and would set the scale of "neutral".
FAR_ROOT = 100.0

# What the linearisation says. It cannot show NEUTRAL, which is said of a centre whose orbits were seen to close.
STABLE, UNSTABLE, NEUTRAL, UNDECIDED = "stable", "unstable", "neutral", "undecided"


@dataclass(frozen=True)
class Criterion:
    """A quantity that is positive when the equilibrium is stable."""

    formula: str
    value: float


def spectrum(
    system: System, point: np.ndarray, jacobian: np.ndarray, among: np.ndarray | None = None, time: float = 0.0
) -> np.ndarray:
    """Eigenvalues for the variables `among`; with delays, the rightmost characteristic roots."""
    index = np.arange(len(jacobian)) if among is None else among
    if not np.isfinite(jacobian[np.ix_(index, index)]).all():
        return np.full(len(index), complex(np.nan, 0))
    if system.lags and len(index):
        return delayed_spectrum(system, point, index, time)
    return system.clock.in_order(np.linalg.eigvals(jacobian[np.ix_(index, index)]))


def delayed_spectrum(system: System, point: np.ndarray, among: np.ndarray, time: float = 0.0) -> np.ndarray:
    [lags], [matrices] = system.lags_and_slopes(point[None], time)
    return characteristic_roots(lags, matrices[:, among][:, :, among])


def characteristic_roots(lags: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Rightmost roots of det(z - sum A exp(-z lag)): Chebyshev collocation (Breda, Maset and Vermiglio)."""
    size = matrices.shape[1]
    if not np.isfinite(matrices).all():
        return np.full(size, complex(np.nan, 0))
    longest = lags[np.abs(matrices).max(axis=(1, 2)) > 0].max(initial=0)
    if longest <= 0:
        return CONTINUOUS.in_order(np.linalg.eigvals(matrices.sum(axis=0)))
    # No root with a positive real part lies further out than this.
    reach = np.abs(np.linalg.eigvals(np.abs(matrices).sum(axis=0))).max() * longest
    if reach < SHORT_DELAY:
        inertia = np.eye(size) + np.tensordot(lags, matrices, 1)
        return CONTINUOUS.in_order(np.linalg.eigvals(np.linalg.solve(inertia, matrices.sum(axis=0))))
    nodes = int(min(np.clip(DELAY_NODES[0] + reach, *DELAY_NODES), max(DELAY_NODES[0], MAX_DELAY_MATRIX // size)))
    grid = np.cos(np.pi * np.arange(nodes + 1) / nodes)
    to_values = np.linalg.inv(np.polynomial.chebyshev.chebvander(grid, nodes))
    slopes = np.polynomial.chebyshev.chebval(grid, np.polynomial.chebyshev.chebder(np.eye(nodes + 1))).T
    generator = np.kron(slopes @ to_values * (2 / longest), np.eye(size))
    at_lags = np.polynomial.chebyshev.chebvander(1 - 2 * np.minimum(lags, longest) / longest, nodes) @ to_values
    generator[:size] = sum(np.kron(weights, matrix) for weights, matrix in zip(at_lags, matrices, strict=True))
    roots = np.linalg.eigvals(generator)
    # Roots too fast for the nodes belong to the discretisation, not to the equation.
    real = roots[(np.abs(roots) * longest < min(0.75 * nodes, FAR_ROOT * reach)) | (roots.real > 0)]
    ordered = CONTINUOUS.in_order(real if len(real) else roots)
    kept = ordered[: 2 * size + 4]
    return kept[:-1] if len(kept) > 1 and kept[-1].imag > 0 else kept


def stability_of(growth_rates: np.ndarray, band: float) -> str:
    """Rates within `band` of zero, and those that do not exist, decide nothing."""
    if (growth_rates > band).any():
        return UNSTABLE
    return STABLE if (growth_rates < -band).all() else UNDECIDED


def kind_of(eigenvalues: np.ndarray, system: System) -> str:
    """As far as the eigenvalues tell: whether a "centre" is one, the terms of higher order decide."""
    clock, delayed = system.clock, Trait.DELAYS in system.traits
    if np.isnan(eigenvalues).any():
        return "not differentiable"
    rates, band = clock.growth_rates(eigenvalues), clock.band_of(eigenvalues)
    turning = np.abs(eigenvalues.imag) > TURNING * np.abs(eigenvalues)
    growing = np.count_nonzero(rates > band)
    if (np.abs(rates) <= band).any():
        return "centre" if not clock.stepped and len(rates) == 2 and turning.all() else "non-hyperbolic"
    if clock.stepped:
        return "sink" if not growing else "source" if growing == len(rates) else "saddle"
    if delayed:  # among endless roots some always turn, so only the leading ones name the shape
        turning = turning[: max(growing, system.size) if growing else 1]
    shape = "focus" if turning.any() else "node"
    if not growing:
        return f"stable {shape}"
    if growing == len(rates):
        return f"unstable {shape}"
    return "saddle-focus" if turning.any() else "saddle"


def criteria(jacobian: np.ndarray, discrete: bool) -> list[Criterion]:
    """Routh-Hurwitz or Jury conditions on P(λ) = λⁿ + a1 λⁿ⁻¹ + ... + an."""
    size = len(jacobian)
    if not 0 < size <= MAX_CRITERIA_SIZE or not np.isfinite(jacobian).all():
        return []
    a = np.poly(jacobian).real
    return _jury(a) if discrete else _routh_hurwitz(a)


def _routh_hurwitz(a: np.ndarray) -> list[Criterion]:
    size = len(a) - 1
    found = [Criterion(f"a{k}", float(a[k])) for k in range(1, size + 1)]
    padded = np.concatenate([a, np.zeros(2 * size)])
    hurwitz = np.array([[padded[2 * j - i + 1] if 2 * j >= i - 1 else 0 for j in range(size)] for i in range(size)])
    for order in range(2, size):
        name = "a1·a2 − a3" if order == 2 else f"Hurwitz determinant {order}"
        found.append(Criterion(name, float(np.linalg.det(hurwitz[:order, :order]))))
    return found


def _jury(a: np.ndarray) -> list[Criterion]:
    size = len(a) - 1
    names = ("1 − trace + det", "1 + trace + det") if size == 2 else ("P(1)", "(−1)ⁿ P(−1)")
    found = [Criterion(names[0], float(a.sum())), Criterion(names[1], float((-1) ** size * np.polyval(a, -1)))]
    for row in range(1, size):
        name = "1 − |det|" if row == 1 else f"Jury table, row {row}"
        found.append(Criterion(name, float(abs(a[0]) - abs(a[-1]))))
        a = (a[0] * a - a[-1] * a[::-1])[:-1]
    return found
