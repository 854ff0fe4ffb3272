"""A homoclinic or heteroclinic loop in two parameters: a cycle so long that a longer one would lie in the same place.

The period is held for each step. Between steps it is lengthened or shortened where the cycle lingers, and the nodes
are spread anew. So one method serves a saddle, a chain of saddles and a fold, and the passage from one to another.
"""

import contextlib
from typing import Any

import numpy as np

from refugeapp.analysis.thresholds.follow import LOST, TINY, LostError, Point, correct, length_of, remembered
from refugeapp.analysis.thresholds.shooting import Shooting

# As shares of the plane: how far the curve may drift, while the period grows by a factor e.
LEAST_DRIFT, MOST_DRIFT, WORST_DRIFT = 1e-8, 1e-5, 1e-4
# As shares of the cycle's extent: how far it may swell meanwhile.
LEAST_SWELL, MOST_SWELL, WORST_SWELL = 3e-3, 0.03, 0.2
LONGER, SHORTER, LEAST_BOLDNESS, MOST_CHANGES, SPREAD_EVERY = 1.2, 0.85, 0.03, 30, 4
FEWEST_NODES, MOST_NODES, GROWTH_IN_A_STRETCH = 32, 96, 1.5
# The nodes are spread evenly over a blend of the distance gone, the time, and the growth of disturbances.
BLEND = np.array([0.45, 0.2, 0.35])
LINGERING, FLATTEST = 0.2, 1e-3


class LoopCurve(Shooting):
    longest_parameter_step, most_steps, telling = 0.01, 500, slice(-2, None)
    least_progress, _steps = 3e-3, 0

    def linearise(self, z: np.ndarray, anchor: np.ndarray) -> tuple[np.ndarray, np.ndarray, Any]:
        residual, jacobian, own = super().linearise(z, anchor)
        held = np.arange(len(z)) == self.timing
        return np.append(residual, z[self.timing] - anchor[self.timing]), np.vstack([jacobian, held]), own

    @remembered
    def _lengthening(self, point: Point) -> np.ndarray:
        """How the unknowns change with the log of the period."""
        matrix = np.vstack([point.jacobian, _along(point, len(point.z))])
        with contextlib.suppress(np.linalg.LinAlgError):
            return np.linalg.solve(matrix, np.eye(len(matrix))[-2])
        return np.full(len(matrix), np.nan)

    def drift(self, point: Point) -> float:
        return length_of(self._lengthening(point)[-2:])

    def _reach(self, states: np.ndarray) -> np.ndarray:
        reach = np.ptp(states[:, self.among], axis=0) / self.scale
        return self.scale * np.maximum(reach, FLATTEST * reach.max())

    @remembered
    def swell(self, point: Point) -> float:
        """How far a longer cycle lies beside this one. A canard's parameters stand still too, but it swells."""
        nodes, reach = self.states(point.z)[:, self.among], self._reach(self.states(point.z))
        units = np.where(self.logged, nodes, self.scale) / reach
        moves, along = self.shape(self._lengthening(point)) * units, np.roll(point.detail.velocity, 1, axis=0) * units
        along /= np.maximum(np.linalg.norm(along, axis=1, keepdims=True), TINY)
        return float(np.abs(moves - along * (moves * along).sum(axis=1, keepdims=True)).max())

    def is_resolved(self, a: Point, b: Point) -> bool:
        return self.drift(b) < max(WORST_DRIFT / 2, 2 * self.drift(a))

    def exhausted(self, point: Point) -> str:
        is_astray = not (self.drift(point) < WORST_DRIFT and self.swell(point) < WORST_SWELL)
        return super().exhausted(point) or (LOST if is_astray else "")

    def adapted(self, point: Point) -> tuple["LoopCurve", Point]:
        problem, last, boldness = self, 1.0, 1.0
        for count in range(MOST_CHANGES):
            drift, swell = problem.drift(point), problem.swell(point)
            factor = LONGER if drift > MOST_DRIFT or swell > MOST_SWELL else 1.0
            factor = SHORTER if drift < LEAST_DRIFT and swell < LEAST_SWELL and last != LONGER else factor
            if factor == 1 and (count or self._steps % SPREAD_EVERY):
                break
            try:
                problem, point = problem._respread(point, factor**boldness)
            except LostError:
                boldness /= 2
                if factor == 1 or boldness < LEAST_BOLDNESS:
                    break
            last = factor
        problem._steps = self._steps + 1
        return problem, point

    def _path(self, point: Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """States all round the cycle; and between each two, the time and the log of the growth of disturbances."""
        states, gaps, counts = self.path(point.z)
        growths = np.log(np.maximum(1, np.abs(point.detail.transfer).max(axis=(1, 2))))
        return states, gaps, gaps * np.repeat(growths / (self.shares * self.period(point.z)), counts)

    def _respread(self, point: Point, factor: float) -> tuple["LoopCurve", Point]:
        states, gaps, growths = self._path(point)
        moves = np.linalg.norm(np.diff(states[:, self.among], axis=0) / self._reach(states), axis=1)
        speeds = moves / np.maximum(gaps, TINY) / (moves.sum() / gaps.sum())
        lingers = 1 / (1 + np.minimum(speeds / LINGERING, 1e6) ** 2)
        stretched = 1 + lingers * np.clip((factor - 1) * gaps.sum() / (lingers @ gaps), -0.5, 2)
        measures = np.array([moves, gaps * stretched, growths * stretched])
        totals = np.maximum(measures.sum(axis=1), TINY)
        nodes = int(np.clip(totals[2] / GROWTH_IN_A_STRETCH, FEWEST_NODES, MOST_NODES))
        gone, times = (np.append(0.0, np.cumsum(each)) for each in ((BLEND / totals) @ measures, measures[1]))
        marks = np.linspace(0, gone[-1], nodes + 1)
        problem = LoopCurve(self.scenario, self.axes, self.free, nodes, self.monitor)
        problem.shares, problem.first_period = np.diff(np.interp(marks, gone, times)) / times[-1], self.first_period
        with np.errstate(all="ignore"):
            shape = np.column_stack([np.interp(marks[:-1], gone, each) for each in self.shape_of(states).T])
        guess = np.concatenate([problem.weight * shape.ravel(), [np.log(times[-1])], point.z[-2:]])
        return problem, correct(problem, guess, _along(point, len(guess)))


def _along(point: Point, size: int) -> np.ndarray:
    """The curve's direction in the plane."""
    return np.append(np.zeros(size - 2), point.tangent[-2:] / max(TINY, float(np.linalg.norm(point.tangent[-2:]))))
