"""Pseudo-arclength continuation of m equations in m + 1 unknowns, with steps that choose themselves."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from refugeapp.solvers.monitor import Monitor

NEWTON_ITERATIONS = 9
# The tangent may turn this far in a step (radians).
MAX_TURN = 0.2
SHORTEST_STEP = 1e-8
# A point this near a curve lies on it: more than a step's bulge, less than the gap between two curves.
ON_CURVE = 4e-3
# In the scaled unknowns: the same point; on a limit; past it; a step too short to hide anything.
SAME, AT_LIMIT, PAST_LIMIT, FINEST_STEP = 1e-6, 1e-8, -1e-10, 1e-3
TINY = 1e-300
NEARLY = 0.98
LOST = "it could not be followed further"


@dataclass(frozen=True, eq=False)
class Point:
    """`detail` is whatever else the problem learnt there. `memo` keeps what was derived from it."""

    z: np.ndarray
    tangent: np.ndarray
    jacobian: np.ndarray
    detail: Any
    memo: dict[str, Any] = field(default_factory=dict)

    def turned(self) -> "Point":
        return Point(self.z, -self.tangent, self.jacobian, self.detail, self.memo)


class LostError(Exception):
    """Newton's method found no solution."""


class Problem:
    """Unknowns are scaled so that each matters alike; the last `parameter_count` run from 0 to 1."""

    parameter_count = 1
    tolerance = 1e-11
    first_step = 0.01
    longest_step = 0.1
    longest_parameter_step = 0.012
    most_steps = 3000

    def linearise(self, z: np.ndarray, anchor: np.ndarray) -> tuple[np.ndarray, np.ndarray, Any]:
        """Residual, Jacobian and detail. `anchor` is the guess that Newton's method began from."""
        raise NotImplementedError

    def limits(self, point: Point) -> Sequence[tuple[float, str]]:
        """Quantities that are positive while the curve may go on, each with the reason why it ends there."""
        ends = point.z[-self.parameter_count :]
        return [(float(margin), "") for margin in (*ends, *(1 - ends))]

    def step_limit(self, point: Point) -> float:
        return self.longest_step

    def is_resolved(self, a: Point, b: Point) -> bool:
        """False if something may have happened and been undone between the two."""
        return True

    def exhausted(self, point: Point) -> str:
        """A reason to stop here, without locating an exact end."""
        return ""

    def exact_end(self, a: Point, b: Point, limit: int) -> Point:
        try:
            return locate(self, a, b, lambda point: self.limits(point)[limit][0])
        except LostError:  # the equations are singular on the limit itself
            inside, outside = self.limits(a)[limit][0], self.limits(b)[limit][0]
            return between(self, a, b, NEARLY * inside / (inside - outside))


def correct(problem: Problem, guess: np.ndarray, normal: np.ndarray) -> Point:
    """The solution in the plane through `guess` across `normal`, with its tangent on the normal's side."""
    z, previous = guess, np.inf
    right = np.zeros((len(z), 2))
    right[-1, 1] = 1
    with np.errstate(all="ignore"):
        for _ in range(NEWTON_ITERATIONS):
            right[:-1, 0], jacobian, detail = problem.linearise(z, guess)
            try:
                change, tangent = np.linalg.solve(np.vstack([jacobian, normal]), right).T
            except np.linalg.LinAlgError:
                break
            size = np.abs(change).max()
            if size < problem.tolerance or previous / 2 < size < 100 * problem.tolerance:
                return Point(z, tangent / np.linalg.norm(tangent), jacobian, detail)
            if not size < min(1.0, 2 * previous):
                break
            z, previous = z - change, size
    raise LostError


def settle(problem: Problem, guess: np.ndarray) -> Point:
    """The nearest solution, for a start whose direction is not known."""
    with np.errstate(all="ignore"):
        jacobian = problem.linearise(guess, guess)[1]
    if not np.isfinite(jacobian).all():
        raise LostError
    direction = np.linalg.svd(jacobian)[2][-1]
    return correct(problem, guess, direction if direction[-1] >= 0 else -direction)


def between(problem: Problem, a: Point, b: Point, share: float) -> Point:
    """Predicted by the cubic through both points and their tangents."""
    chord = b.z - a.z
    length = np.linalg.norm(chord)
    bulge = (1 - share) * (length * a.tangent - chord) - share * (length * b.tangent - chord)
    return correct(problem, a.z + share * chord + share * (1 - share) * bulge, chord / length)


def locate(problem: Problem, a: Point, b: Point, test: Callable[[Point], float]) -> Point:
    """Where `test` changes sign."""
    from scipy.optimize import brentq

    known = {0.0: a, 1.0: b}

    def value(share: float) -> float:
        if share not in known:
            known[share] = between(problem, a, b, share)
        return test(known[share])

    try:
        root = brentq(value, 0.0, 1.0, xtol=problem.tolerance, maxiter=60, disp=False)
    except ValueError:
        raise LostError from None
    return known.get(root) or between(problem, a, b, root)


class Walk:
    """Iterates over the steps (a, b) along a curve; afterwards `reason` says why it ended."""

    def __init__(self, problem: Problem, start: Point, monitor: Monitor) -> None:
        self.problem, self.start, self.monitor = problem, start, monitor
        self.reason = ""
        self.closed = False

    def __iter__(self) -> Iterator[tuple[Point, Point]]:
        problem, a, length = self.problem, self.start, self.problem.first_step
        for count in range(problem.most_steps):
            self.monitor.check()
            try:
                b, length = self._step(a, length)
                end = self._end_within(a, b)
            except LostError:
                self.reason = next((why for margin, why in problem.limits(a) if why and margin < SAME), LOST)
                return
            self.closed = not end and count > 5 and _passes(a, b, self.start)
            last = self.start if self.closed else end or b
            if np.abs(last.z - a.z).max() > SHORTEST_STEP / 10:
                yield a, last
            self.reason = self.reason if end else "it closes on itself" if self.closed else problem.exhausted(b)
            if end or self.reason:
                return
            a = b
        self.reason = f"it was followed for the limit of {problem.most_steps} steps"

    def _step(self, a: Point, length: float) -> tuple[Point, float]:
        """The next point, and a length for the step after it."""
        problem = self.problem
        sideways = max(TINY, np.abs(a.tangent[-problem.parameter_count :]).max())
        length = min(length, problem.step_limit(a), problem.longest_parameter_step / sideways)
        while length > SHORTEST_STEP:
            guess = a.z + length * a.tangent
            try:
                b = correct(problem, guess, a.tangent)
            except LostError:
                length /= 2
                continue
            turn = max(np.linalg.norm(b.tangent - a.tangent), 2 * np.linalg.norm(b.z - guess) / length)
            if turn < MAX_TURN and (length < FINEST_STEP or problem.is_resolved(a, b)):
                return b, length * min(2.0, 0.7 * MAX_TURN / max(float(turn), TINY))
            length /= 2
        raise LostError

    def _end_within(self, a: Point, b: Point) -> Point | None:
        end = None
        for index in range(len(self.problem.limits(b))):
            margin, reason = self.problem.limits(end or b)[index]
            if margin < PAST_LIMIT:
                inside = self.problem.limits(a)[index][0] > 0
                end, self.reason = self.problem.exact_end(a, end or b, index) if inside else a, reason
        return end


def _passes(a: Point, b: Point, start: Point) -> bool:
    along = (start.z - a.z) @ (b.z - a.z) / np.sum((b.z - a.z) ** 2)
    near = distance_to_path(start.z, np.array([a.z, b.z])) < 0.05 * np.linalg.norm(b.z - a.z)
    return bool(0 < along <= 1 and near and start.tangent @ a.tangent > 0.9)


def distance_to_path(z: np.ndarray, path: np.ndarray) -> float:
    starts, chords = (path[:-1], np.diff(path, axis=0)) if len(path) > 1 else (path, 0 * path)
    along = np.clip(((z - starts) * chords).sum(axis=1) / np.maximum((chords**2).sum(axis=1), TINY), 0, 1)
    return float(np.linalg.norm(starts + along[:, None] * chords - z, axis=1).min())


def trace(
    problem: Problem,
    start: Point,
    monitor: Monitor,
    inspect: Callable[[Point, Point], list[Point]],
    *,
    both_ways: bool = True,
) -> tuple[list[Point], list[str]]:
    """The whole curve through `start`, and why each end ends, unless at the edge of the range.

    `inspect(a, b)` returns the special points within a step, which become part of the curve.
    """
    halves, reasons = [], []
    for first in [start, start.turned()] if both_ways else [start]:
        walk, points = Walk(problem, first, monitor), []
        for a, b in walk:
            points += [*sorted(inspect(a, b), key=lambda point, a=a: float(point.z @ a.tangent)), b]  # type: ignore[misc]
        halves.append(points)
        reasons.append(walk.reason)
        if walk.closed:
            break
    backwards = halves[1][::-1] if len(halves) > 1 else []
    return [*backwards, start, *halves[0]], [reason for reason in reasons if reason]


def changes_sign(a: float, b: float, noise: float = 0.0) -> bool:
    return (a > 0) != (b > 0) and min(abs(a), abs(b)) > noise
