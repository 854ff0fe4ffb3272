"""Levenberg-Marquardt on many candidates at once, within a box. Groups share some coordinates, and own others."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING = 1e-2, 1e-13, 1e5
LONGEST_STEP, TINY = 1.5, 1e-100
MOST_NUMBERS = 4_000_000
# Steep slopes are taken again until they foretell their own differences to this share, or so many times.
SETTLED, MOST_REFINEMENTS = 0.05, 3


@dataclass(frozen=True, eq=False)
class Problem:
    """`residuals(group, places)` takes that group's coordinates, which are its row of `index`.

    There are at most `size` residuals in a group. Slopes are differences over `difference`, or over less
    where that would change the residuals by more than `linear_within`. A run that fails has the residual `failure`.
    From `endless_from` on, a coordinate is at the end of its box although its value has no limit.
    With events or switches, the cost `may_jump`.
    """

    residuals: Callable[[int, np.ndarray], np.ndarray]
    index: np.ndarray
    low: np.ndarray
    high: np.ndarray
    size: int
    difference: float
    linear_within: float = math.inf
    failure: float = math.inf
    endless_from: np.ndarray | float = math.inf
    may_jump: bool = False

    def has_failed(self, costs: np.ndarray) -> np.ndarray:
        return costs >= self.failure**2

    def meets_failure(self, slopes: np.ndarray) -> np.ndarray:
        """For each candidate: whether a slope is the leap to a failed run."""
        return np.abs(slopes).max(axis=(1, 2), initial=0) * self.difference > self.failure / 4

    def batches(self, count: int, runs: int) -> list[slice]:
        step = max(1, MOST_NUMBERS // (runs * max(1, self.size)))
        return [slice(start, start + step) for start in range(0, count, step)]

    def costs(self, places: np.ndarray) -> np.ndarray:
        costs = np.zeros(len(places))
        for batch in self.batches(len(places), 1):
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
        slopes = (found[:, ahead] - found[:, behind]) / widths
        is_steep = np.linalg.norm(slopes, axis=(1, 2)) * self.difference > self.linear_within
        steep = np.flatnonzero(is_steep)
        for _ in range(MOST_REFINEMENTS):
            if not len(steep := steep[~self.meets_failure(slopes[steep])]):
                break
            slopes[steep], is_settled = self._steep_slopes(group, here[steep], found[steep, 0], slopes[steep])
            steep = steep[~is_settled]
        return found[:, 0], slopes

    def _steep_slopes(
        self, group: int, here: np.ndarray, residuals: np.ndarray, rough: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Differences along the principal axes of the `rough` slopes, each over a step that suits it.

        In a narrow valley every coordinate runs up the wall, and the error of that would drown the slope of the floor.
        Also says whether each candidate's slopes have settled, so that the axes were the right ones.
        """
        own, size = self.index[group], here.shape[1]
        near_top = here + size * self.difference > self.high[own]
        is_clear = ~near_top & (here - size * self.difference >= self.low[own])
        # A coordinate at the end of its box keeps its own axis, by having an eigenvalue that no other has.
        curvature = (rough @ rough.mT) * is_clear[:, None] * is_clear[:, :, None]
        apart = ~is_clear * np.arange(1, size + 1) * (1 + np.trace(curvature, axis1=1, axis2=2))[:, None]
        axes = np.linalg.eigh(curvature - apart[:, None] * np.eye(size))[1].mT
        steepness = np.linalg.norm(axes @ rough, axis=2)
        widths = self.linear_within / np.maximum(steepness, self.linear_within / self.difference)
        outwards = (axes * (near_top * 1.0 - (~is_clear & ~near_top))[:, None]).sum(axis=2) > 0.5
        widths = np.where(outwards, -widths, widths)[..., None]
        moved = np.clip(here[:, None] + widths * axes, self.low[own], self.high[own])
        found = self.residuals(group, moved.reshape(-1, size)).reshape(len(here), size, -1)
        along = (found - residuals[:, None]) / widths
        surprise = np.linalg.norm((along - axes @ rough) * widths, axis=2).max(axis=1)
        return axes.mT @ along, surprise < SETTLED * self.linear_within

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
        for batch in self.batches(len(places), self.index.shape[1] + 1):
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
