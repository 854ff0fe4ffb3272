"""Two equilibria that coincide all along the range, as when an Allee threshold equals the capacity.

Their equations have lost a rank, so Newton's method wanders and the sign of an eigenvalue is noise. The lost equation
is replaced by the condition for a fold, which makes the branch regular again (deflation).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from refugeapp.analysis.equilibria.newton import BLUR
from refugeapp.analysis.thresholds.critical import Critical
from refugeapp.analysis.thresholds.follow import AT_LIMIT, Point, remembered
from refugeapp.analysis.thresholds.steady import Steady

# At a state that is known only to BLUR, a slope that should be zero is smaller than this.
FLAT = 1e-4


def is_double_root(problem: Steady, z: np.ndarray) -> bool:
    """The determinant changes sign within the state's blur; and, unlike at a fold, the parameter does not part them."""
    with np.errstate(all="ignore"):
        jacobian = problem.linearise(z, z)[1]
        if not len(jacobian) or not np.isfinite(jacobian).all():
            return False
        left, singular, right = np.linalg.svd(jacobian[:, :-1])
        if max(singular[-1], abs(left[:, -1] @ jacobian[:, -1])) > FLAT:
            return False
        nudge = BLUR * np.append(right[-1], 0)
        signs = [np.linalg.slogdet(problem.linearise(each, each)[1][:, :-1])[0] for each in (z - nudge, z + nudge)]
    return bool(signs[0] * signs[1] < 0)


class DoubleRoot(Critical):
    longest_parameter_step = Steady.longest_parameter_step

    def __init__(self, plain: Steady) -> None:
        super().__init__(plain.scenario, plain.axes, plain.free, "fold", plain.among, plain.sheet_number)
        self._plain = plain

    def linearise(self, z: np.ndarray, anchor: np.ndarray) -> tuple[np.ndarray, np.ndarray, Any]:
        residual, jacobian, detail = super().linearise(z, anchor)
        if not np.isfinite(jacobian).all():
            return residual[1:] * np.nan, jacobian[1:], detail
        independent = np.linalg.svd(jacobian[:-1, :-1])[0][:, :-1].T
        return (
            np.append(independent @ residual[:-1], residual[-1]),
            np.vstack([independent @ jacobian[:-1], jacobian[-1]]),
            detail,
        )

    def limits(self, point: Point) -> Sequence[tuple[float, str]]:
        imbalance = float(np.abs(point.detail[self.among] / self.units).max())
        return [*super().limits(point), (AT_LIMIT - imbalance, "its two equilibria part")]

    @remembered
    def eigenvalues(self, point: Point) -> np.ndarray:
        clock = self.system.clock
        values = self._plain.eigenvalues(Point(point.z, point.tangent, *self._plain.linearise(point.z, point.z)[1:]))
        values[np.abs(values - clock.still).argmin()] = clock.still
        return clock.in_order(values)

    def is_resolved(self, a: Point, b: Point) -> bool:
        return Steady.is_resolved(self, a, b)

    def crosses_branch(self, a: Point, b: Point) -> bool:
        return False  # the signs of the singular vectors, and so of the determinant, are arbitrary
