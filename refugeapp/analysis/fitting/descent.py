"""Levenberg-Marquardt on many candidates at once, within a box. Groups share some coordinates, and own others."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING = 1e-2, 1e-13, 1e5
LONGEST_STEP, TINY = 1.5, 1e-100
MOST_NUMBERS = 4_000_000


@dataclass(frozen=True, eq=False)
class Problem:
    """`residuals(group, places)` takes that group's coordinates, which are its row of `index`.

    There are at most `size` residuals in a group. Slopes are differences over `difference`.
    """

    residuals: Callable[[int, np.ndarray], np.ndarray]
    index: np.ndarray
    low: np.ndarray
    high: np.ndarray
    size: int
    difference: float

    def _batches(self, count: int, runs: int) -> list[slice]:
        step = max(1, MOST_NUMBERS // (runs * max(1, self.size)))
        return [slice(start, start + step) for start in range(0, count, step)]

    def costs(self, places: np.ndarray) -> np.ndarray:
        costs = np.zeros(len(places))
        for batch in self._batches(len(places), 1):
            for group, own in enumerate(self.index):
                costs[batch] += (self.residuals(group, places[batch][:, own]) ** 2).sum(axis=1)
        return costs

    def slopes(self, group: int, places: np.ndarray, *, central: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """A group's residuals [candidate, count], and their slopes [candidate, its coordinate, count]."""
        own, size = self.index[group], self.index.shape[1]
        here = places[:, own]
        inward = np.where(here + self.difference > self.high[own], -self.difference, self.difference)
        steps = inward[:, None] * np.vstack([np.zeros(size), np.eye(size), *([-np.eye(size)] if central else [])])
        moved = here[:, None] + steps
        moved[:, size + 1 :] = np.clip(moved[:, size + 1 :], self.low[own], self.high[own])
        found = self.residuals(group, moved.reshape(-1, size)).reshape(len(places), steps.shape[1], -1)
        ahead, behind = slice(1, size + 1), slice(size + 1, None) if central else slice(0, 1)
        widths = (moved[:, ahead] - moved[:, behind]).sum(axis=2, keepdims=True)
        return found[:, 0], (found[:, ahead] - found[:, behind]) / widths

    def linearised(self, place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """All residuals at one place, and their slopes [count, coordinate]."""
        residuals, blocks = [], []
        for group, own in enumerate(self.index):
            [found], [slopes] = self.slopes(group, place[None], central=True)
            residuals.append(found)
            blocks.append(np.zeros((len(found), len(place))))
            blocks[-1][:, own] = slopes.T
        return np.concatenate(residuals), np.vstack(blocks)

    def normal_equations(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gradient, curvature = np.zeros(places.shape), np.zeros((*places.shape, places.shape[1]))
        for batch in self._batches(len(places), self.index.shape[1] + 1):
            for group, own in enumerate(self.index):
                residuals, slopes = self.slopes(group, places[batch])
                gradient[batch, own] += (slopes @ residuals[..., None])[..., 0]
                curvature[batch, own[:, None], own] += slopes @ slopes.mT
        return gradient, curvature


def descend(
    problem: Problem,
    places: np.ndarray,
    rounds: int,
    *,
    held: np.ndarray | None = None,
    enough: float = 1e-3,
    damping: float = FIRST_DAMPING,
) -> tuple[np.ndarray, np.ndarray]:
    """The places reached, and their costs. A candidate stops when a step gains less than the share `enough`.

    The damping is alike for all coordinates, since they are logarithms: one that hardly matters then stays put.
    """
    places, identity = np.clip(places, problem.low, problem.high), np.eye(places.shape[1])
    costs, brakes, moving = problem.costs(places), np.full(len(places), damping), np.arange(len(places))
    for _ in range(rounds):
        here = places[moving]
        gradient, curvature = problem.normal_equations(here)
        stuck = ((here <= problem.low) & (gradient > 0)) | ((here >= problem.high) & (gradient < 0))
        free = ~stuck if held is None else ~(stuck | held[moving])
        gradient, curvature = gradient * free, curvature * free[:, None] * free[:, :, None]
        stiffness = np.trace(curvature, axis1=1, axis2=2) / len(identity)
        tried = (brakes[moving] * np.array([[0.03], [1], [30]])).clip(LEAST_DAMPING)
        braked = curvature + (tried * stiffness + TINY)[..., None, None] * identity
        steps = np.linalg.solve(braked, np.broadcast_to(gradient[..., None], (*braked.shape[:-1], 1)))[..., 0]
        steps *= LONGEST_STEP / np.maximum(LONGEST_STEP, np.abs(steps).max(axis=2, keepdims=True))
        trials = np.clip(here - steps, problem.low, problem.high)
        after = problem.costs(trials.reshape(-1, len(identity))).reshape(tried.shape)
        best = after.argmin(axis=0), np.arange(len(moving))
        gain = costs[moving] - after[best]
        places[moving], costs[moving] = (
            np.where((gain > 0)[:, None], trials[best], here),
            np.minimum(costs[moving], after[best]),
        )
        brakes[moving] = np.where(gain > 0, tried[best], tried[-1] * 100)
        is_slowing = (gain > 0) & (gain < enough * costs[moving]) & ((best[0] > 0) | (tried[0] < 1e-6))
        moving = moving[~is_slowing & (brakes[moving] < MOST_DAMPING)]
        if not len(moving):
            break
    return places, costs
