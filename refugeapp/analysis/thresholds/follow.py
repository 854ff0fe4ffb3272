"""Pseudo-arclength continuation of m equations in m + 1 unknowns, with steps that choose themselves."""

import functools
import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from refugeapp.analysis.common.parallel import unthreaded_algebra
from refugeapp.solvers.monitor import Monitor

T = TypeVar("T")
NEWTON_ITERATIONS = 9
# The tangent may turn this far in a step (radians).
MAX_TURN = 0.2
SHORTEST_STEP = 1e-8
# A point this near a curve lies on it: more than a step's bulge, less than the gap between two curves.
ON_CURVE = 4e-3
# In the scaled unknowns: the same point; on a limit; past it; a step too short to hide anything.
SAME, AT_LIMIT, PAST_LIMIT, FINEST_STEP = 1e-6, 1e-8, -1e-10, 1e-3
TINY = 1e-300
NEARLY, CRAWL = 0.98, 30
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
    # At an ordinary step, Newton's last change may be this large. It is made, but the rest is as it was before it.
    step_tolerance = 0.0
    first_step = math.pi / 300  # so that no step lands on a round value, where a threshold may lie exactly
    longest_step = 0.1
    longest_parameter_step: float
    most_steps = 3000
    # A curve whose parameters move less than this in CRAWL steps is given up.
    least_progress = 0.0
    # The unknowns by which a curve is seen to have closed.
    telling = slice(None)

    def linearise(self, z: np.ndarray, anchor: np.ndarray) -> tuple[np.ndarray, np.ndarray, Any]:
        """Residual, Jacobian and detail. `anchor` is the guess that is being corrected."""
        raise NotImplementedError

    def limits(self, point: Point) -> Sequence[tuple[float, str]]:
        """Quantities that are positive while the curve may go on, each with the reason why it ends there."""
        ends = point.z[-self.parameter_count :].tolist()
        return [*((end, "") for end in ends), *((1 - end, "") for end in ends)]

    def stability(self, point: Point) -> str:
        """Stable, unstable or undecided, by the linearisation."""
        raise NotImplementedError

    def fastest_growth(self, point: Point) -> float:
        """Of any disturbance; it changes sign where stability does."""
        raise NotImplementedError

    def step_limit(self, point: Point) -> float:
        return self.longest_step

    def is_resolved(self, a: Point, b: Point) -> bool:
        """False if something may have happened and been undone between the two."""
        return True

    def exhausted(self, point: Point) -> str:
        """A reason to stop here, without locating an exact end."""
        return ""

    def adapted(self, point: Point) -> tuple["Problem", Point]:
        """The same place on the curve, in the form that suits the next step."""
        return self, point

    def exact_end(self, a: Point, b: Point, limit: int) -> Point:
        try:
            return locate(self, a, b, lambda point: self.limits(point)[limit][0])
        except LostError:  # the equations are singular on the limit itself
            inside, outside = self.limits(a)[limit][0], self.limits(b)[limit][0]
            return between(self, a, b, NEARLY * inside / (inside - outside))


def correct(
    problem: Problem, guess: np.ndarray, normal: np.ndarray, enough: float = 0.0, bend: np.ndarray | float = 0.0
) -> Point:
    """The solution in the plane through `guess` across `normal`, with its tangent on the normal's side.

    `bend` is a hint of where in that plane it lies.
    """
    z, previous = guess + bend, np.inf
    matrix, right = np.empty((len(z), len(z))), np.zeros((len(z), 2))
    matrix[-1], right[-1, 1] = normal, 1
    with np.errstate(all="ignore"):
        for _ in range(NEWTON_ITERATIONS):
            right[:-1, 0], jacobian, detail = problem.linearise(z, guess)
            matrix[:-1] = jacobian
            try:
                change, tangent = np.linalg.solve(matrix, right).T
            except np.linalg.LinAlgError:
                break
            size = np.abs(change).max()
            # The last change is made however small it is: a state may be far below its usual size.
            if size < max(problem.tolerance, enough):
                return Point(z - change, tangent / length_of(tangent), jacobian, detail)
            if previous / 2 < size < 100 * problem.tolerance:
                return Point(z, tangent / length_of(tangent), jacobian, detail)
            if not size < min(1.0, 2 * previous):
                break
            z, previous = z - change, size
    raise LostError


def length_of(vector: np.ndarray) -> float:
    return math.sqrt(vector @ vector)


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
        self._before: Point | None = None

    def __iter__(self) -> Iterator[tuple[Point, Point]]:
        a, length, most = self.start, self.problem.first_step, self.problem.most_steps
        moves: deque[float] = deque([np.inf], CRAWL)
        for count in range(most):
            self.monitor.check()
            problem = self.problem
            try:
                b, length = self._step(a, length)
                end = self._end_within(a, b)
            except LostError:
                self.reason = next((why for margin, why in problem.limits(a) if why and margin < SAME), LOST)
                return
            self.closed = not end and count > 5 and _passes(a, b, self.start, problem.telling)
            last = self.start if self.closed else end or b
            if np.abs(last.z[problem.telling] - a.z[problem.telling]).max() > SHORTEST_STEP / 10:
                yield a, last
            self.reason = self.reason if end else "it closes on itself" if self.closed else problem.exhausted(b)
            moves.append(length_of(b.z[-problem.parameter_count :] - a.z[-problem.parameter_count :]))
            self.reason = self.reason or (LOST if sum(moves) < problem.least_progress and not end else "")
            if end or self.reason:
                return
            self.problem, onward = problem.adapted(b)
            self._before, a = a if onward is b else None, onward
        self.reason = f"it was followed for the limit of {most} steps"

    def _step(self, a: Point, length: float) -> tuple[Point, float]:
        """The next point, and a length for the step after it."""
        problem = self.problem
        sideways = max(TINY, np.abs(a.tangent[-problem.parameter_count :]).max())
        length = min(length, problem.step_limit(a), problem.longest_parameter_step / sideways)
        while length > SHORTEST_STEP:
            guess = a.z + length * a.tangent
            try:
                b = correct(problem, guess, a.tangent, problem.step_tolerance, self._bend(a, length))
            except LostError:
                length /= 2
                continue
            turn = max(length_of(b.tangent - a.tangent), 2 * length_of(b.z - guess) / length)
            if turn < MAX_TURN and (length < FINEST_STEP or problem.is_resolved(a, b)):
                return b, length * min(2.0, 0.7 * MAX_TURN / max(float(turn), TINY))
            length /= 2
        raise LostError

    def _bend(self, a: Point, length: float) -> np.ndarray | float:
        """How far the cubic through the last two points leaves the tangent."""
        if not self._before:
            return 0.0
        back = (a.z - self._before.z) @ a.tangent
        gap = self._before.z - a.z + back * a.tangent
        turn, share = back * (self._before.tangent / (self._before.tangent @ a.tangent) - a.tangent), length / back
        return share**2 * (3 * gap + turn + share * (2 * gap + turn))

    def _end_within(self, a: Point, b: Point) -> Point | None:
        end, at_b = None, self.problem.limits(b)
        for index in range(len(at_b)):
            margin, reason = (self.problem.limits(end) if end else at_b)[index]
            if margin < PAST_LIMIT:
                inside = self.problem.limits(a)[index][0] > 0
                end, self.reason = self.problem.exact_end(a, end or b, index) if inside else a, reason
        return end


def _passes(a: Point, b: Point, start: Point, telling: slice) -> bool:
    here, there, home = (point.z[telling] for point in (a, b, start))
    chord, heading = there - here, start.tangent[telling]
    length, along = length_of(chord), (home - here) @ chord
    if not (0 < along <= length**2 and chord @ heading > 0.9 * length * length_of(heading)):
        return False
    return bool(np.linalg.norm(here + along / length**2 * chord - home) < 0.05 * length)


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
        with unthreaded_algebra():
            for a, b in walk:
                points += [*sorted(inspect(a, b), key=lambda point, a=a: float(point.z @ a.tangent)), b]  # type: ignore[misc]
        halves.append(points)
        reasons.append(walk.reason)
        if walk.closed:
            break
    backwards = halves[1][::-1] if len(halves) > 1 else []
    return [*backwards, start, *halves[0]], [reason for reason in reasons if reason]


def remembered(method: Callable[[Any, Point], T]) -> Callable[[Any, Point], T]:
    """For what a problem derives from a point."""

    @functools.wraps(method)
    def recall(problem: Any, point: Point) -> T:
        if method.__name__ not in point.memo:
            point.memo[method.__name__] = method(problem, point)
        return point.memo[method.__name__]

    return recall


def changes_sign(a: float, b: float, noise: float = 0.0) -> bool:
    return (a > 0) != (b > 0) and min(abs(a), abs(b)) > noise
