"""Where a branch is stable, so that this changes at its thresholds and nowhere else.

A threshold's own eigenvalue is zero but for rounding, so its stability cannot be computed. It takes that of its more
stable side. A line drawn solid between stable points then ends exactly on it.
"""

import contextlib
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.equilibria.stability import STABLE, UNDECIDED, UNSTABLE
from refugeapp.analysis.thresholds.follow import SAME, LostError, Point, Problem, between, length_of, locate
from refugeapp.words import brief

# Over less than this share of the range, an undecided stretch is only the blur round a threshold or an end.
BLURRED = 1e-3
# A parameter that has moved less than this share of its range may have done so by rounding.
UNMOVED = 1e-7
# A point this far from a threshold, in the scaled unknowns, is clear of its blur.
APART = 1e-5
_RISING = (UNSTABLE, UNDECIDED, STABLE)


@dataclass(frozen=True, eq=False)
class JudgedBranch:
    """`stability` has an entry for each of the `points`. It was computed at those that are `clear`, and not inferred.

    `unnamed` are the points at which stability changes though no test for a threshold had noticed it.
    """

    points: list[Point]
    stability: np.ndarray
    clear: np.ndarray
    unnamed: list[Point]

    def beside(self, threshold: Point) -> Iterator[tuple[Point, bool, str]]:
        """The nearest clear point each way along the branch: it, whether its parameter is higher, and its stability."""
        place = self.points.index(threshold)
        for way in (self.clear[self.clear < place][::-1], self.clear[self.clear > place]):
            if not len(way):
                continue
            index = way[0]
            for following in way[1:]:  # steps crowd towards a corner
                if abs(following - index) > 1 or length_of(self.points[index].z - threshold.z) > APART:
                    break
                index = following
            point = self.points[index]
            rise = point.z[-1] - threshold.z[-1]
            if abs(rise) < UNMOVED:  # as beside a fold, where the slope still tells the side
                rise = _heading(point, point.z - threshold.z).tangent[-1]
            if abs(rise) > UNMOVED**2:
                yield point, bool(rise > 0), str(self.stability[index])

    def doubts(self, subject: str, parameter: str, values: np.ndarray, *, is_centre: bool = False) -> Iterator[str]:
        """A note on each stretch that is undecided, and on each change of stability that could not be located."""
        clear, kinds = self.clear, self.stability
        for first, last in [] if is_centre else _runs(kinds == UNDECIDED):
            if ((first <= clear) & (clear < last)).any():
                low, high = (brief(round(each(values[first:last]), 12)) for each in (min, max))
                yield (
                    f"For {parameter} from {low} to {high} the linearisation does not decide "
                    f"whether {subject} is stable."
                )
        for index in clear[:-1][np.diff(clear) == 1]:
            if {kinds[index], kinds[index + 1]} == {STABLE, UNSTABLE}:
                low, high = (brief(each, 7) for each in sorted(values[index : index + 2]))
                yield (
                    f"Between {parameter} = {low} and {high} {subject} changes its stability, "
                    "at a point that could not be located."
                )


def judged(problem: Problem, points: Sequence[Point], visible: Mapping[Point, bool]) -> JudgedBranch:
    """`visible` has the thresholds among the `points`; it is False for those at which another disturbance grows."""
    visible = dict(visible)

    def own(point: Point) -> str:
        if point in visible:
            return UNDECIDED if visible[point] else UNSTABLE
        return problem.stability(point)

    located, unnamed = [points[0]], []
    for a, b in itertools.pairwise(points):
        if {own(a), own(b)} == {STABLE, UNSTABLE}:
            with contextlib.suppress(LostError):
                change = locate(problem, *_step(a, b), problem.fastest_growth)
                unnamed.append(change)
                located.append(change)
        located.append(b)
    visible |= dict.fromkeys(unnamed, True)

    # Two thresholds can lie in one step, and what holds between them must be seen too.
    filled = [located[0]]
    for a, b in itertools.pairwise(located):
        is_unseen = all(each in visible or own(each) == UNDECIDED for each in (a, b))
        if is_unseen and (a in visible or b in visible) and length_of(b.z - a.z) > SAME:
            with contextlib.suppress(LostError):
                filled.append(between(problem, *_step(a, b), 0.5))
        filled.append(b)

    stability = np.array([own(point) for point in filled], dtype=object)
    is_threshold = np.array([point in visible for point in filled])
    is_clear, shares = ~is_threshold, np.array([point.z[-1] for point in filled])
    for first, last in _runs((stability == UNDECIDED) & ~is_threshold):
        is_clear[first:last] = np.ptp(shares[first:last]) > BLURRED
    for first, last in _runs(~is_clear) if is_clear.any() else ():
        before = stability[first - 1 if first else last]
        after = stability[last] if last < len(filled) else before
        listed = first + np.flatnonzero(is_threshold[first:last])
        change_at = listed[0] if len(listed) else (first + last) // 2
        stability[first:change_at], stability[change_at:last] = before, after
        stability[change_at] = max(before, after, key=_RISING.index)
        if not len(listed) and {before, after} == {STABLE, UNSTABLE}:
            unnamed.append(filled[change_at])
    return JudgedBranch(filled, stability, np.flatnonzero(is_clear), unnamed)


def _runs(mask: np.ndarray) -> list[list[int]]:
    """The first index of each run of True, and the one after its last."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()


def _step(a: Point, b: Point) -> tuple[Point, Point]:
    """Half of a branch was walked backwards."""
    return _heading(a, b.z - a.z), _heading(b, b.z - a.z)


def _heading(point: Point, direction: np.ndarray) -> Point:
    return point if point.tangent @ direction >= 0 else point.turned()
