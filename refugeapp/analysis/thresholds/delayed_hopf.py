"""A Hopf point of a model with delays, as a continuation problem in two parameters."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from refugeapp.analysis.thresholds.critical import NO_FREQUENCY, Critical
from refugeapp.analysis.thresholds.follow import Point
from refugeapp.analysis.thresholds.steady import Steady

NUDGE = 1e-6
# The log of the frequency, in units of the model's pace, counts for this much; and ends at this size.
TURN_WEIGHT, FARTHEST_TURN = 0.2, 12.0


class DelayedHopf(Critical):
    """The frequency is an unknown too, before the parameters. The characteristic matrix at it must lose rank."""

    def with_frequency(self, z: np.ndarray, frequency: float) -> np.ndarray:
        return np.insert(z, len(self.among), TURN_WEIGHT * np.log(frequency / self.pace))

    def _frequency(self, z: np.ndarray) -> np.ndarray:
        return self.pace * np.exp(z[..., len(self.among)] / TURN_WEIGHT)

    def linearise(self, z: np.ndarray, anchor: np.ndarray) -> tuple[np.ndarray, np.ndarray, Any]:
        residual, jacobian, detail = Steady.linearise(self, z, anchor)
        jacobian = np.insert(jacobian, len(self.among), 0.0, axis=1)
        matrices = self._characteristic(z + NUDGE * np.vstack([0 * z, np.eye(len(z)), -np.eye(len(z))]))
        if not np.isfinite(matrices).all():
            return np.append(residual, [np.nan] * 2), np.vstack([jacobian, z, z]), detail
        left, values, right = np.linalg.svd(matrices[0])
        ahead, behind = np.split(left[:, -1].conj() @ matrices[1:] @ right[-1].conj(), 2)
        slopes = (ahead - behind) / (2 * NUDGE)
        return np.append(residual, [values[-1], 0.0]), np.vstack([jacobian, slopes.real, slopes.imag]), detail

    def _characteristic(self, zs: np.ndarray) -> np.ndarray:
        lags, slopes = self.system.lags_and_slopes(np.array([self.full(z) for z in zs]))
        roots, within = 1j * self._frequency(zs), slopes[:, :, self.among][..., self.among]
        past = (np.exp(-roots[:, None] * lags)[..., None, None] * within).sum(axis=1)
        return (roots[:, None, None] * np.eye(len(self.among)) - past) * self.scale / self.scale[:, None] / self.pace

    def pair(self, point: Point) -> tuple[complex, complex]:
        root = 1j * float(self._frequency(point.z))
        return root, -root

    def limits(self, point: Point) -> Sequence[tuple[float, str]]:
        turn = float(point.z[len(self.among)]) / TURN_WEIGHT
        return [
            *Steady.limits(self, point),
            (FARTHEST_TURN - turn, "it turns ever faster"),
            (FARTHEST_TURN + turn, NO_FREQUENCY),
        ]
