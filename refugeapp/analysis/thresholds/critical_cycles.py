"""A bifurcation of cycles as a continuation problem in two parameters.

As for equilibria, one equation is added: the least singular value of a matrix that loses rank just at such points.
Its slopes are differences, all from one batch of runs.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from refugeapp.analysis.thresholds.critical import NO_FREQUENCY, bialternate, neutral_pair
from refugeapp.analysis.thresholds.follow import Point
from refugeapp.analysis.thresholds.shooting import NUDGE, Shooting, Stretches
from refugeapp.model.clock import STEPPED

# Times the first period. Further on, such a curve only winds into a loop's.
LONGEST_PERIOD = 12.0


class CriticalCycle(Shooting):
    """`kind` is a threshold's type; `invader` is the species that can just grow, if it is an invasion."""

    longest_parameter_step, most_steps, longest_period = 0.01, 400, LONGEST_PERIOD
    least_progress, kind, invader = 3e-4, "", 0

    @property
    def telling(self) -> slice:  # type: ignore[override]
        return slice(self.timing, None)

    def nudges(self, z: np.ndarray) -> np.ndarray:
        """Then the period; and each variable, at all nodes at once, since a stretch feels only its own."""
        count = len(self.among)
        more = np.zeros((self.is_free + count, len(z)))
        more[: self.is_free, self.timing] = NUDGE
        more[self.is_free :, : self.timing] = NUDGE * self.weight * np.tile(np.eye(count), self.nodes)
        return np.vstack([super().nudges(z), more])

    def linearise(self, z: np.ndarray, anchor: np.ndarray) -> tuple[np.ndarray, np.ndarray, Any]:
        nudges = self.nudges(z)
        shots = self.shoot(z + nudges)
        residual, jacobian, own = self.closing(z, anchor, nudges, shots)
        value, changes = self._test(shots) if np.isfinite(shots.transfer).all() else (np.nan, shots.growth[1:, :, 0])
        slopes, shared = changes / nudges[1:].max(axis=1)[:, None], len(z) - self.timing
        gradient = np.append(slopes[shared:].T, np.roll(slopes[:shared].sum(axis=1), self.is_free))
        return np.append(residual, value), np.vstack([jacobian, gradient]), own

    def _test(self, shots: Stretches) -> tuple[float, np.ndarray]:
        """Its value, and its change through each stretch: [nudge, stretch]."""
        if self.kind == "transcritical-of-cycles":
            growth = shots.growth[..., self.invader]
            return float(growth[0].sum()), growth[1:] - growth[0]
        own, identity = shots.transfer[0], np.eye(len(self.among))
        before = np.array(list(itertools.accumulate(own, lambda product, each: each @ product, initial=identity)))
        after = np.array(list(itertools.accumulate(own[:0:-1], np.matmul, initial=identity)))[::-1]
        matrix, changes = before[-1], after @ (shots.transfer[1:] - own) @ before[:-1]
        if self.kind == "torus":
            products = bialternate(matrix, matrix)
            matrix, changes = products - np.eye(len(products)), 2 * bialternate(changes, matrix)
        else:
            matrix = matrix + (identity if self.kind == "period-doubling" else -identity)
        if self.kind == "fold-of-cycles" and self.is_free:
            matrix, changes = _bordered(matrix, changes, shots.velocity[:, -1])
        if not np.isfinite(matrix).all():
            return np.nan, changes[..., 0, 0]
        left, values, right = np.linalg.svd(matrix)
        return float(values[-1]), left[:, -1] @ changes @ right[-1]

    def pair(self, point: Point) -> tuple[complex, complex]:
        return neutral_pair(self.multipliers(point), STEPPED)

    def limits(self, point: Point) -> Sequence[tuple[float, str]]:
        if self.kind != "torus":
            return super().limits(point)
        a, b = self.pair(point)
        return [*super().limits(point), (float(-((a - b) ** 2).real), NO_FREQUENCY)]

    def is_resolved(self, a: Point, b: Point) -> bool:
        return True


def _bordered(matrix: np.ndarray, changes: np.ndarray, velocities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A flow always has the multiplier 1, along its own direction. This is singular only if it has another."""
    along = velocities / np.linalg.norm(velocities[0])
    matrix, changes = np.pad(matrix, (0, 1)), np.pad(changes, ((0, 0), (0, 0), (0, 1), (0, 1)))
    matrix[:-1, -1] = matrix[-1, :-1] = along[0]
    changes[:, -1, :-1, -1] = changes[:, -1, -1, :-1] = along[1:] - along[0]
    return matrix, changes
