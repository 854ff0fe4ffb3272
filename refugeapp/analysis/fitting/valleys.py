"""Refits that follow a narrow, bent valley of the cost to its floor.

Counts of many cycles fix the period thousands of times more sharply than anything else. A straight step along such a
valley climbs its wall, so plain Levenberg-Marquardt stalls and seems to have arrived. Here each step is followed by
corrections back to the floor, with the same slopes, as a corrector follows a predictor in continuation.

Places are [candidate, coordinate]. It finds the nearest floor only: a lower valley elsewhere is not seen.
"""

from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.fitting.descent import LONGEST_STEP, Problem

# Damping is in units of the cost that matters, for a step of 1. Each round tries these multiples of the last.
FIRST_DAMPING, TRIED_DAMPINGS = 0.1, np.array([0.05, 1.0, 20.0])
# With less, a value that hardly matters would leap. With more, a step is too short to gain anything.
LEAST_DAMPING, MOST_DAMPING = 1e-3, 1e9
# Corrections are damped this much more than their step, so that they go down the wall and not along the valley.
CORRECTIONS, CORRECTION_DAMPING = 2, 30.0
# A step that gains this share of what the slopes promised needs no correction.
AS_PROMISED = 0.7
# A refit has arrived when its slopes promise less than this share of the cost that matters.
ARRIVED = 1e-3
# One that ends while they promise this much has not, unless a jump of the cost holds it.
STOPPED_SHORT = 0.05
# A value is dormant if a step of 1 in it alone costs less than this share. It is tried these steps further in.
DORMANT, WAKING_STEPS = 1e-2, np.arange(32.0)


@dataclass(frozen=True, eq=False)
class Refits:
    """A candidate is `blocked` if it stopped short of the floor, or runs failed: its cost then proves nothing."""

    places: np.ndarray
    costs: np.ndarray
    blocked: np.ndarray


def refit(problem: Problem, places: np.ndarray, held: np.ndarray, allowance: float, rounds: int) -> Refits:
    """The `held` coordinates stay. The `allowance` is the rise of the cost that matters."""
    places = np.clip(places, problem.low, problem.high)
    costs, blocked = problem.costs(places), np.zeros(len(places), bool)
    for batch in problem.batches(len(places), problem.index.shape[1] + 1):
        moving = np.arange(len(places))[batch]
        moving = moving[~problem.has_failed(costs[moving])]
        damping = np.full(len(places), FIRST_DAMPING)
        for _ in range(rounds):
            if not len(moving):
                break
            local = _Linearised(problem, places[moving], held[moving], allowance)
            blocked[moving] = local.has_failed
            promised = local.promised_gain(FIRST_DAMPING) / allowance
            blocked[moving] |= (promised > STOPPED_SHORT) & (not problem.may_jump)
            going = promised > ARRIVED
            if not going.any():
                break
            local.keep(going)
            moving = moving[going]
            tried = (TRIED_DAMPINGS[:, None] * damping[moving]).clip(LEAST_DAMPING)
            trials, after = local.stepped(tried, costs[moving])
            best = after.argmin(axis=0), np.arange(len(moving))
            has_gained = after[best] < costs[moving]
            places[moving[has_gained]] = trials[best][has_gained]
            costs[moving[has_gained]] = after[best][has_gained]
            blocked[moving] |= problem.has_failed(after).any(axis=0)
            damping[moving] = np.where(has_gained, tried[best], tried[-1] * TRIED_DAMPINGS[-1] ** 2)
            moving = moving[damping[moving] < MOST_DAMPING]
    return Refits(places, costs, blocked | problem.has_failed(costs))


def tangents(problem: Problem, places: np.ndarray, held: np.ndarray, allowance: float) -> np.ndarray:
    """How the floor moves for a step of 1 in each candidate's one held coordinate."""
    found = np.empty(places.shape)
    for batch in problem.batches(len(places), problem.index.shape[1] + 1):
        local = _Linearised(problem, places[batch], held[batch], allowance)
        pull = local.curvature[held[batch]]
        found[batch] = held[batch] - local.solved(pull, np.full(len(pull), LEAST_DAMPING))
    return found


def awakened(problem: Problem, places: np.ndarray, held: np.ndarray, allowance: float) -> np.ndarray:
    """With each value that has sunk to 0 or risen to infinity brought back to where it begins to matter.

    Out there its logarithm has no slope, so no refit would ever try it again.
    """
    curvature = problem.normal_equations(places)[1]
    is_dormant = ~held & (np.diagonal(curvature, axis1=1, axis2=2) < DORMANT * allowance)
    places, middle = places.copy(), (problem.low + problem.high) / 2
    for axis in np.flatnonzero(is_dormant.any(axis=0)):
        which = np.flatnonzero(is_dormant[:, axis])
        tried = np.repeat(places[which, None], len(WAKING_STEPS), axis=1)
        tried[..., axis] += np.sign(middle[axis] - tried[..., axis]) * WAKING_STEPS
        tried = np.clip(tried, problem.low, problem.high)
        costs = problem.costs(tried.reshape(-1, places.shape[1])).reshape(len(which), -1)
        matters = np.abs(costs - costs[:, :1]) > allowance
        last_harmless = np.maximum(matters.argmax(axis=1) - 1, 0)
        places[which] = tried[np.arange(len(which)), last_harmless]
    return places


class _Linearised:
    """The residuals' slopes at some places, and the steps that they suggest."""

    def __init__(self, problem: Problem, places: np.ndarray, held: np.ndarray, allowance: float) -> None:
        self.problem, self.places, self.allowance = problem, places, allowance
        self.gradient, self.curvature = np.zeros(places.shape), np.zeros((*places.shape, places.shape[1]))
        self.slopes, self.has_failed = [], np.zeros(len(places), bool)
        for group, own in enumerate(problem.index):
            residuals, slopes = problem.slopes(group, places)
            self.slopes.append(slopes)
            self.gradient[:, own] += (slopes @ residuals[..., None])[..., 0]
            self.curvature[:, own[:, None], own] += slopes @ slopes.mT
            self.has_failed |= problem.meets_failure(slopes)
        pushes_out = ((places <= problem.low) & (self.gradient > 0)) | ((places >= problem.high) & (self.gradient < 0))
        self.free = ~(held | pushes_out)
        stiffness, self.axes = np.linalg.eigh(self.curvature * self.free[:, None] * self.free[:, :, None])
        self.stiffness = np.maximum(stiffness, 0)

    def keep(self, chosen: np.ndarray) -> None:
        self.places, self.gradient, self.free = self.places[chosen], self.gradient[chosen], self.free[chosen]
        self.stiffness, self.axes = self.stiffness[chosen], self.axes[chosen]
        self.slopes = [each[chosen] for each in self.slopes]

    def solved(self, gradient: np.ndarray, damping: np.ndarray) -> np.ndarray:
        """The damped Gauss-Newton step, with its sign reversed. Both may have an axis of trials in front."""
        along = np.einsum("...ci,cik->...ck", gradient * self.free, self.axes)
        along /= self.stiffness + self.allowance * damping[..., None]
        return np.einsum("...ck,cik->...ci", along, self.axes) * self.free

    def promised_gain(self, damping: float) -> np.ndarray:
        return (self.gradient * self.solved(self.gradient, np.full(len(self.places), damping))).sum(axis=1)

    def stepped(self, dampings: np.ndarray, costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For dampings [trial, candidate]: the lowest place that each trial met, and its cost."""
        steps = self.solved(np.broadcast_to(self.gradient, (len(dampings), *self.places.shape)), dampings)
        best = trials = self._moved(self.places, steps)
        lowest, gradients = self._assessed(trials)
        promised = (self.gradient * (self.places - trials)).sum(axis=2)
        for _ in range(CORRECTIONS):
            if (costs - lowest.min(axis=0) >= AS_PROMISED * promised.max(axis=0)).all():
                break
            trials = self._moved(trials, self.solved(gradients, CORRECTION_DAMPING * dampings))
            after, gradients = self._assessed(trials)
            best, lowest = np.where((after < lowest)[..., None], trials, best), np.minimum(after, lowest)
        return best, lowest

    def _moved(self, places: np.ndarray, steps: np.ndarray) -> np.ndarray:
        shortened = steps * LONGEST_STEP / np.maximum(LONGEST_STEP, np.abs(steps).max(axis=-1, keepdims=True))
        return np.clip(places - shortened, self.problem.low, self.problem.high)

    def _assessed(self, trials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their costs, and their gradients by the slopes that are at hand."""
        costs, gradients = np.zeros(trials.shape[:2]), np.zeros(trials.shape)
        for group, (own, slopes) in enumerate(zip(self.problem.index, self.slopes, strict=True)):
            residuals = self.problem.residuals(group, trials[..., own].reshape(-1, len(own))).reshape(*costs.shape, -1)
            costs += (residuals**2).sum(axis=2)
            gradients[..., own] += (slopes @ residuals[..., None])[..., 0]
        return costs, gradients
