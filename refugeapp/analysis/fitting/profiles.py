"""Profile-likelihood intervals: how far each value can be pushed, if all others are fitted again.

Each end is walked to from the best fit. A refit that has not reached the floor makes a value look worse than it is,
and so closes an interval too soon. An end therefore stands only if fresh refits, from the best fit and from beyond the
end, find nothing lower there, and one of them finds the same. Otherwise the walk goes on, or the end is left open.

A valley that is as good is seen only if the search, a walk or a refit has met it. Arrays are by end: first all
coordinates' lower ends, and then their upper ones.
"""

import enum
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.fitting.descent import Problem
from refugeapp.analysis.fitting.valleys import Refits, awakened, refit, tangents
from refugeapp.solvers.monitor import Monitor

# A level is the root of the cost's rise, as a share of the allowance: 0 at the best fit, and 1 at a limit.
PRECISION = 2e-3
# Refits whose levels differ by less than this agree. It moves a limit by about that share of the way.
AGREEING = 0.015
# A place whose level is this much below 1 is inside the interval.
INSIDE = 0.005
# A fit that is lower by this share of the allowance is another optimum, and no rounding of the same.
BETTER = 0.01
# If a fit is better by this share and the walks cannot begin again, their ends are no limits.
MUCH_BETTER = 0.05
# The steps of a walk, and of those that go on after an end was refuted.
MOST_STEPS = (35, 25, 15)
WALKING_ROUNDS, CHECKING_ROUNDS = 5, 15
FIRST_STEP, LONGEST_STEP, GROWTH = 0.5, 8.0, 2.5
# A jump of the cost is taken for an end only within this share of the way: a long step may just have lost the valley.
SURE = 0.002
# The refit from the other side begins beyond the end: by this share of the way, or where the level is so much higher.
BEYOND = 0.25
# At this level it has lost the valley, and tries the next of these shares of that distance.
LOST, NEARER = 2.0, (1.0, 0.2, 0.04)
RIDGE = 1e-14


@dataclass(frozen=True, eq=False)
class Profiles:
    """All but `better` are [coordinate, low or high]. An open end is at the edge of its coordinate.

    Where an end is open because it is `unconfirmed`, values as far as `reached` are known to fit.
    `better` is a place that fits better than the best, if one was met.
    """

    ends: np.ndarray
    unconfirmed: np.ndarray
    reached: np.ndarray
    better: np.ndarray | None


class _State(enum.IntEnum):
    WALKING = enum.auto()
    PROPOSED = enum.auto()
    CONFIRMED = enum.auto()
    AT_THE_EDGE = enum.auto()
    UNCONFIRMED = enum.auto()


def profiles(
    problem: Problem,
    best: np.ndarray,
    rivals: np.ndarray,
    allowance: float,
    is_admissible: Callable[[np.ndarray], np.ndarray],
    monitor: Monitor,
    *,
    stop_at_better: bool,
) -> Profiles:
    """`allowance` is the rise of the cost that bounds an interval. `rivals` are other optima that the search found.

    A place that is not admissible neither replaces the best fit nor refutes an end.
    """
    walks = _Walks(problem, best, allowance, is_admissible)
    walks.remember_rivals(rivals)
    for most in MOST_STEPS:
        for done in range(most):
            if not (walks.states == _State.WALKING).any() or (stop_at_better and walks.better is not None):
                break
            walks.step()
            monitor.report(0.9 * (1 - 0.8 ** (done + 1)))
        if stop_at_better and walks.better is not None:
            break
        walks.states[walks.states == _State.WALKING] = _State.UNCONFIRMED
        walks.check_ends()
        walks.resume_refuted()
    return walks.outcome()


class _Walks:
    """All ends are walked to together, so that their runs share the solver's lanes.

    Each has its last place `inner` within the allowance, its `level` there, and the `way` that the floor takes for a
    step of 1 outwards. `ends` are the places of the proposed limits. `farthest` is the outermost place within the
    allowance that any refit has met.
    """

    def __init__(
        self, problem: Problem, best: np.ndarray, allowance: float, is_admissible: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        self.problem, self.best, self.allowance, self.is_admissible = problem, best, allowance, is_admissible
        size = len(best)
        self.cost = self.least_cost = float(problem.costs(best[None])[0])
        self.better: np.ndarray | None = None
        self.axis, self.side = np.tile(np.arange(size), 2), np.repeat([-1.0, 1.0], size)
        self.held = np.eye(size, dtype=bool)[self.axis]
        self.edge = np.where(self.side < 0, problem.low[self.axis], problem.high[self.axis])
        self.states = np.where(best[self.axis] == self.edge, _State.AT_THE_EDGE, _State.WALKING)
        self.inner, self.ends, self.farthest = (np.tile(best, (2 * size, 1)) for _ in range(3))
        self.level, self.farthest_level = np.zeros(2 * size), np.zeros(2 * size)
        self.slope = np.zeros(2 * size)  # of the level, over the last step
        self.way, self.first_length = self._first_steps()
        self.length = self.first_length.copy()
        # How the way changes along the walk, and the length of the step over which it was last measured.
        self.bend, self.last_length = np.zeros(self.way.shape), np.zeros(2 * size)

    def _first_steps(self) -> tuple[np.ndarray, np.ndarray]:
        """The way and the length of a step to each limit, if the residuals were linear."""
        [curvature] = self.problem.normal_equations(self.best[None])[1]
        ridge = RIDGE * np.trace(curvature) + 1e-4 * self.allowance
        spread = np.linalg.inv(curvature + ridge * np.eye(len(self.best)))
        own = spread[self.axis, self.axis]
        way = spread[self.axis] / own[:, None] * self.side[:, None]
        return way, np.minimum(np.sqrt(np.abs(own) * self.allowance), FIRST_STEP / np.abs(way).max(axis=1) ** 0.5)

    def _gone(self, places: np.ndarray) -> np.ndarray:
        """How far each end's own place lies outwards of the best fit."""
        return self.side * (places[self.held] - self.best[self.axis])

    def _levels(self, costs: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(costs - self.cost, 0) / self.allowance)

    def _refit(self, which: np.ndarray, starts: list[np.ndarray], rounds: int) -> Refits:
        """Each of these ends, from the lowest of its starts."""
        tried = np.clip(starts, self.problem.low, self.problem.high)
        costs = self.problem.costs(tried.reshape(-1, len(self.best))).reshape(len(starts), -1)
        chosen = tried[costs.argmin(axis=0), np.arange(len(which))]
        found = refit(self.problem, chosen, self.held[which], self.allowance, rounds)
        self._remember(found.places, found.costs)
        return found

    def remember_rivals(self, rivals: np.ndarray) -> None:
        """One with the very same cost is the same run under other values, as a phase and that phase plus 2π are."""
        costs = self.problem.costs(rivals)
        differs = np.abs(costs - self.cost) > BETTER * self.allowance
        self._remember(rivals[differs], costs[differs])

    def _remember(self, places: np.ndarray, costs: np.ndarray) -> None:
        levels = self._levels(costs)
        places, costs, levels = (each[levels < 1 - INSIDE] for each in (places, costs, levels))
        if not len(places):
            return
        lowest = costs.argmin()
        is_better = costs[lowest] < min(self.least_cost, self.cost - BETTER * self.allowance)
        if is_better and self.is_admissible(places[[lowest]])[0]:
            self.better, self.least_cost = places[lowest].copy(), costs[lowest]
        outermost = (self.side * places[:, self.axis]).argmax(axis=0)
        is_farther = self._gone(places[outermost]) > self._gone(self.farthest)
        self.farthest[is_farther] = places[outermost[is_farther]]
        self.farthest_level[is_farther] = levels[outermost[is_farther]]

    def step(self) -> None:
        which, room = np.flatnonzero(self.states == _State.WALKING), np.abs(self.edge - self.inner[self.held])
        self.length = np.minimum(self.length, room)
        length = self.length[:, None]
        ahead = self.inner + self.way * length
        bent = ahead + self.bend * length * (length + self.last_length[:, None])
        straight = np.where(self.held, ahead, self.inner)
        found = self._refit(which, [bent[which], ahead[which], straight[which]], WALKING_ROUNDS)
        has_failed = self.problem.has_failed(found.costs)
        for end, place, level, failed in zip(which, found.places, self._levels(found.costs), has_failed, strict=True):
            is_at_the_edge = self.length[end] >= room[end]
            self._take_step(int(end), place, level, has_failed=failed, is_at_the_edge=is_at_the_edge)

    def _take_step(self, end: int, place: np.ndarray, level: float, *, has_failed: bool, is_at_the_edge: bool) -> None:
        length, axis = self.length[end], self.axis[end]
        slope = self.slope[end] = max((level - self.level[end]) / max(length, 1e-300), 1e-300)
        is_short = length < SURE * abs(place[axis] - self.best[axis])
        if abs(level - 1) < PRECISION:
            self.ends[end], self.states[end] = place, _State.PROPOSED
        elif level > 1 and is_short:
            self.ends[end], self.states[end] = place, _State.UNCONFIRMED if has_failed else _State.PROPOSED
        elif level > 1:
            self.length[end] *= max(0.3, (1 - self.level[end]) / (level - self.level[end]))
        elif is_at_the_edge:
            self.inner[end], self.states[end] = place, _State.AT_THE_EDGE
        else:
            way = (place - self.inner[end]) / length
            self.bend[end] = (way - self.way[end]) / (length + self.last_length[end])
            self.way[end], self.inner[end], self.level[end], self.last_length[end] = way, place, level, length
            self.length[end] = min((1 - level) / slope, GROWTH * length, LONGEST_STEP)

    def check_ends(self) -> None:
        """Refits at each proposed end: from the walk, the best fit, the other side, and another walk."""
        which = np.flatnonzero(self.states == _State.PROPOSED)
        if not len(which):
            return
        ends, held = self.ends[which], self.held[which]
        origins = np.vstack([ends, np.tile(self.best, (len(which), 1)), self._beyond(which), self._runners_up(which)])
        routes = len(origins) // len(which)
        every, targets = np.tile(which, routes), np.tile(ends[held], routes)
        distances = self.side[every] * (targets - origins[self.held[every]])
        along = origins + self._ways_at(origins, every) * distances[:, None]
        starts = [np.where(self.held[every], targets[:, None], each) for each in (along, origins)]
        found = self._refit(every, starts, CHECKING_ROUNDS)
        levels, blocked = self._levels(found.costs).reshape(routes, -1), found.blocked.reshape(routes, -1)
        agrees = (levels[1:] < levels[0] * (1 + AGREEING)) & ~blocked[1:]
        # Where a smooth cost seems to jump, the walk has only lost its valley.
        is_crossing = (levels.min(axis=0) >= 1 - INSIDE) & ((levels[0] < 1 + AGREEING) | self.problem.may_jump)
        stands = is_crossing & agrees.any(axis=0) & ~blocked[0] & ~self._is_hemmed_in(ends, held)
        self.states[which] = np.where(stands, _State.CONFIRMED, _State.UNCONFIRMED)

    def _runners_up(self, which: np.ndarray) -> np.ndarray:
        """Of the other walks' last places, the one that is nearest to each end. It may lie in another valley."""
        outwards = self.side[which] * self.inner[:, self.axis[which]]
        outwards[which, np.arange(len(which))] = -np.inf
        return self.inner[outwards.argmax(axis=0)]

    def _beyond(self, which: np.ndarray) -> np.ndarray:
        """The floor on the other side of these ends, with dormant values tried afresh."""
        ends, held = self.ends[which], self.held[which]
        distance = BEYOND * np.minimum(self._gone(self.ends)[which], 1 / self.slope[which].clip(1))
        outwards = self._ways_at(ends, which) * distance[:, None]
        awake = awakened(self.problem, ends, held, self.allowance)
        outside, lost = ends.copy(), np.arange(len(which))
        for share in NEARER:
            ahead = awake[lost] + share * outwards[lost]
            found = self._refit(which[lost], [ahead, np.where(held[lost], ahead, awake[lost])], WALKING_ROUNDS)
            outside[lost] = found.places
            if not len(lost := lost[self._levels(found.costs) > LOST]):
                break
        return outside

    def _ways_at(self, places: np.ndarray, which: np.ndarray) -> np.ndarray:
        return tangents(self.problem, places, self.held[which], self.allowance) * self.side[which, None]

    def _is_hemmed_in(self, places: np.ndarray, held: np.ndarray) -> np.ndarray:
        """Whether another value would go on, but has come to the end of the range in which it is sought."""
        at_the_end = ~held & (np.abs(places) >= self.problem.endless_from)
        if not at_the_end.any():
            return at_the_end.any(axis=1)
        push = -np.sign(places) * self.problem.normal_equations(places)[0]
        return (at_the_end & (push > BETTER * self.allowance)).any(axis=1)

    def resume_refuted(self) -> None:
        """Where a place at or beyond an end fits after all, the walk goes on from there."""
        gone, has_end = self._gone(self.farthest), self._gone(self.ends) > 0
        is_refuted = has_end & (gone >= self._gone(self.ends)) & (self.states != _State.AT_THE_EDGE)
        if len(which := np.flatnonzero(is_refuted)):
            which = which[self.is_admissible(self.farthest[which])]
        if not len(which):
            return
        self.states[which], self.ends[which] = _State.WALKING, self.best
        self.inner[which], self.level[which] = self.farthest[which], self.farthest_level[which]
        self.way[which], self.bend[which], self.last_length[which] = self._ways_at(self.inner[which], which), 0, 0
        self.length[which] = np.minimum(self.first_length[which], BEYOND * gone[which])

    def outcome(self) -> Profiles:
        is_outdated = self.least_cost < self.cost - MUCH_BETTER * self.allowance
        ends = np.where((self.states == _State.CONFIRMED) & (not is_outdated), self.ends[self.held], self.edge)
        reached = self.best[self.axis] + self.side * np.maximum(self._gone(self.farthest), self._gone(self.inner))
        unconfirmed = ~np.isin(self.states, (_State.CONFIRMED, _State.AT_THE_EDGE)) & (not is_outdated)
        return Profiles(ends.reshape(2, -1).T, unconfirmed.reshape(2, -1).T, reached.reshape(2, -1).T, self.better)
