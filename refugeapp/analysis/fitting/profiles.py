"""Profile-likelihood intervals: how far each value can be pushed, if all others are fitted again.

Each end is walked to from the best fit, so a second valley that is as good but not connected is not seen. An end that
is not found is reported as the value's limit.
"""

from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.fitting.descent import Problem, descend
from refugeapp.solvers.monitor import Monitor

MOST_STEPS, ROUNDS, PRECISION = 30, 6, 2e-3
FIRST_STEP, LONGEST_STEP, GROWTH = 0.5, 8.0, 2.5
# An end counts as passed only by a step this short, as a share of the way: a long one may just have lost the valley.
SURE = 0.02
RIDGE = 1e-10


@dataclass(frozen=True, eq=False)
class Profiles:
    """`ends` is [coordinate, low or high]. `better` is a place that fits better than the best, if one was met."""

    ends: np.ndarray
    better: np.ndarray | None


def profiles(problem: Problem, best: np.ndarray, allowance: float, monitor: Monitor, *, may_restart: bool) -> Profiles:
    """`allowance` is the rise of the cost that bounds an interval."""
    size, [cost] = len(best), problem.costs(best[None])
    axis, side = np.tile(np.arange(size), 2), np.repeat([-1.0, 1.0], size)
    held, edge = np.eye(size, dtype=bool)[axis], np.where(side < 0, problem.low[axis], problem.high[axis])
    [curvature] = problem.normal_equations(best[None])[1]
    spread = np.linalg.inv(curvature + (RIDGE * np.trace(curvature) + 1e-200) * np.eye(size))
    way = spread[axis] / spread[axis, axis, None] * side[:, None]
    step = np.minimum(np.sqrt(np.abs(spread[axis, axis]) * allowance), FIRST_STEP / np.abs(way).max(axis=1) ** 0.5)
    inner, level, ends = np.tile(best, (2 * size, 1)), np.zeros(2 * size), edge.copy()
    walking = np.flatnonzero(best[axis] != edge)
    for done in range(MOST_STEPS):
        if not len(walking):
            break
        room = np.abs(edge - inner[held])
        step = np.minimum(step, room)
        straight = inner + np.where(held, (side * step)[:, None], 0)
        ahead = np.clip(inner + way * step[:, None], problem.low, problem.high)
        starts = np.array([ahead[walking], straight[walking]])
        start = starts[problem.costs(starts.reshape(-1, size)).reshape(2, -1).argmin(axis=0), np.arange(len(walking))]
        places, costs = descend(
            problem, start, ROUNDS, held=held[walking], enough=0.002 * allowance / max(cost, allowance), damping=1e-5
        )
        if may_restart and costs.min() < cost - 0.02 * allowance:
            return Profiles(ends.reshape(2, size).T, places[costs.argmin()])
        finished = []
        for end, place, reached in zip(walking, places, np.sqrt(np.maximum(costs - cost, 0) / allowance), strict=True):
            gone, slope = abs(place[axis[end]] - best[axis[end]]), (reached - level[end]) / max(step[end], 1e-300)
            if abs(reached - 1) < PRECISION or (reached > 1 and step[end] < SURE * gone):
                ends[end] = place[axis[end]] + side[end] * np.clip(
                    (1 - reached) / max(slope, 1e-300), -step[end], step[end]
                )
                finished.append(end)
            elif reached > 1:
                step[end] *= max(0.2, (1 - level[end]) / (reached - level[end]))
            elif step[end] >= room[end]:
                finished.append(end)
            else:
                way[end], inner[end], level[end] = (place - inner[end]) / step[end], place, reached
                step[end] = min((1 - reached) / max(slope, 1e-300), GROWTH * step[end], LONGEST_STEP)
        walking = np.setdiff1d(walking, finished)
        monitor.report(1 - 0.8 ** (done + 1))
    return Profiles(ends.clip(problem.low[axis], problem.high[axis]).reshape(2, size).T, None)
