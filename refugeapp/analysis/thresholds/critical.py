"""A bifurcation point of equilibria as a continuation problem in two parameters.

One equation is added: the least singular value of a matrix that loses rank just at such points.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from refugeapp.analysis.common.batch import Vary
from refugeapp.analysis.thresholds.follow import Point, remembered
from refugeapp.analysis.thresholds.steady import Steady
from refugeapp.model.clock import Clock
from refugeapp.model.scenario import Scenario

SLOWEST_TURN = 1e-5
NO_FREQUENCY = "the oscillation's frequency runs out"


def bialternate(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """With b the identity, its eigenvalues are half the sums of pairs of a's; with b = a, the products."""
    i, j = np.triu_indices(a.shape[-1], 1)

    def minors(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return x[..., i, :][..., i] * y[..., j, :][..., j] - x[..., i, :][..., j] * y[..., j, :][..., i]

    return (minors(a, b) + minors(b, a)) / 2


def neutral_pair(values: np.ndarray, clock: Clock) -> tuple[complex, complex]:
    """The two eigenvalues that sum to zero; for a map, that multiply to one."""
    i, j = np.triu_indices(len(values), 1)
    best = np.abs(clock.combined(values[i], values[j]) - clock.still).argmin()
    return values[i[best]], values[j[best]]


class Critical(Steady):
    """`tested` are the variables whose Jacobian is watched: the free ones, or at an invasion the invaders."""

    longest_parameter_step = 0.012

    def __init__(
        self, scenario: Scenario, axes: Sequence[Vary], free: np.ndarray, kind: str, tested: np.ndarray, sheet: int
    ) -> None:
        super().__init__(scenario, axes, free, sheet)
        self.kind, self.tested = kind, tested

    def linearise(self, z: np.ndarray, anchor: np.ndarray) -> tuple[np.ndarray, np.ndarray, Any]:
        residual, jacobian, detail = super().linearise(z, anchor)
        matrix, slopes = self._test_matrix(self.full(z))
        if not np.isfinite(matrix).all():
            return np.append(residual, np.nan), np.vstack([jacobian, z]), detail
        left, values, right = np.linalg.svd(matrix)
        gradient = left[:, -1] @ slopes @ right[-1] * self.stretch(z)
        return np.append(residual, values[-1]), np.vstack([jacobian, gradient]), detail

    def _test_matrix(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The matrix, and its derivative by each unknown."""
        tested, identity = self.tested, np.eye(len(self.tested))
        # Per capita, a fold stays regular up to the edge of its face.
        field = self.system.balance if self.kind == "fold" else self.system.field
        jacobian = field.linearised(point[None], tested)[1][0][tested]
        units = np.eye(len(point))
        second = field.multilinear(
            point, np.repeat(units[self.columns], len(tested), 0), np.tile(units[tested], (len(self.columns), 1))
        )
        slopes = second[:, tested].reshape(len(self.columns), len(tested), len(tested)).mT
        rows = self.pace * self.sizes[tested]
        if self.kind == "fold":
            rows = np.where(self.system.densities[tested], self.pace, rows)
        jacobian, slopes = (each * self.sizes[tested] / rows[:, None] for each in (jacobian, slopes))
        if self.kind == "hopf":
            return bialternate(jacobian, identity), bialternate(slopes, identity)
        if self.kind == "neimark-sacker":
            products = bialternate(jacobian, jacobian)
            return products - np.eye(len(products)), 2 * bialternate(slopes, jacobian)
        shift = {"flip": -1, "fold": 0}.get(self.kind, self.system.clock.still)
        return jacobian - shift * identity, slopes

    def pair(self, point: Point) -> tuple[complex, complex]:
        return neutral_pair(self.eigenvalues(point), self.system.clock)

    def limits(self, point: Point) -> Sequence[tuple[float, str]]:
        if self.kind not in ("hopf", "neimark-sacker"):
            return super().limits(point)
        a, b = self.pair(point)
        # Positive while the pair is complex; beyond, the curve goes on as one of neutral saddles.
        return [*super().limits(point), (float(-(((a - b) / self.pace) ** 2).real), NO_FREQUENCY)]

    def is_resolved(self, a: Point, b: Point) -> bool:
        return True

    def second_zero(self, point: Point) -> float:
        """On a fold of a flow, changes sign where a second eigenvalue passes through zero."""
        return float(np.poly(self.eigenvalues(point) / self.pace).real[-2])

    @remembered
    def criticality(self, point: Point) -> float:
        """On a Hopf curve, changes sign with the first Lyapunov coefficient."""
        eigenvalue = 1j * abs(self.pair(point)[0].imag)
        turning = eigenvalue.imag > SLOWEST_TURN * max(self.pace, np.abs(self.eigenvalues(point)).max())
        return self.first_lyapunov(point, eigenvalue).share if turning else np.nan
