"""The curves and special points that have been found in a plane of two parameters."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np

from refugeapp.analysis.common.batch import Vary
from refugeapp.analysis.thresholds import follow
from refugeapp.analysis.thresholds.follow import LostError, Point, Problem, between, changes_sign, locate
from refugeapp.analysis.thresholds.results import Curve, CurvePoint, Curves

Test = tuple[str, Callable[[Point], float], float]
TEST_ROUNDING, THROUGH_ZERO = 1e-12, 1e-3
# The real part of the multipliers, where a turn takes three steps or four.
RESONANCES = {"resonance-1:3": -0.5, "resonance-1:4": 0.0}
AT_RESONANCE = 1e-3
# So many halvings of a step place a change of dash within 1e-4 of the plane, which is finer than it is drawn.
EDGE_HALVINGS = 8
NOT_FOLLOWED = "Stability also changes at thresholds whose kind was not identified; those are not followed."


class Diagram:
    """A `place` is a pair of shares of the ranges."""

    def __init__(self, axes: Sequence[Vary]) -> None:
        self.axes, self.names = axes, (axes[0].name, axes[1].name)
        self.low, self.span = np.array([(axis.low, axis.high - axis.low) for axis in axes]).T
        self.points: list[CurvePoint] = []
        self.notes: set[str] = set()
        self._paths: dict[Curve, tuple[tuple, np.ndarray]] = {}

    @property
    def curves(self) -> list[Curve]:
        return list(self._paths)

    def result(self, *, complete: bool) -> Curves:
        return Curves(self.names, self.curves, list(self.points), sorted(self.notes), complete)

    def places(self, values: Mapping[str, float] | Mapping[str, np.ndarray]) -> np.ndarray:
        return (np.array([values[name] for name in self.names]).T - self.low) / self.span

    def has(self, key: tuple, signature: np.ndarray) -> bool:
        return any(_includes(own, key) and _lies_on(signature, path) for own, path in self._paths.values())

    def add(
        self, key: tuple, signatures: np.ndarray, present: tuple[str, ...], visible: Iterable[bool], ends: list[str]
    ) -> None:
        """The `key` begins with the curve's type, and each signature ends with a place. It replaces its own parts."""
        for curve, (own, path) in list(self._paths.items()):
            if _includes(key, own) and all(_lies_on(each, signatures) for each in path):
                del self._paths[curve]
        values = dict(zip(self.names, (self.low + self.span * signatures[:, -2:]).T, strict=True))
        self._paths[Curve(key[0], present, values, np.array(list(visible)), ends)] = key, signatures

    def mark(self, kind: str, point: Point, state: dict[str, float]) -> None:
        known = (self.places(each.values) for each in self.points if each.type == kind)
        if all(np.abs(point.z[-2:] - place).max() > follow.SAME for place in known):
            values = (self.low + self.span * point.z[-2:]).tolist()
            self.points.append(CurvePoint(kind, dict(zip(self.names, values, strict=True)), state))


def _includes(key: tuple, other: tuple) -> bool:
    """From some lines, only one saddle of a chain is seen."""
    return key == other or (key[0], other[0], key[1:]) == ("heteroclinic", "homoclinic", other[1:])


def _lies_on(signature: np.ndarray, path: np.ndarray) -> bool:
    return follow.distance_to_path(signature, path) < follow.ON_CURVE


def zeros_within(problem: Problem, a: Point, b: Point, tests: Iterable[Test]) -> Iterator[tuple[str, Point]]:
    """Each test has a name, and the size below which it is noise."""
    for kind, test, noise in tests:
        point = None
        with contextlib.suppress(LostError), np.errstate(all="ignore"):
            if abs(test(b)) <= noise < abs(test(a)):
                point = b
            elif changes_sign(test(a), test(b), noise):
                point = locate(problem, a, b, test)
                # The first Lyapunov coefficient also changes sign through a pole.
                point = point if abs(test(point)) < THROUGH_ZERO * max(abs(test(a)), abs(test(b))) else None
        if point:
            yield kind, point


def edge_within(problem: Problem, a: Point, b: Point, is_visible: Callable[[Point], bool]) -> list[Point]:
    """The last point of a step at which the curve borders a stable state, if it ceases or begins to there."""
    if is_visible(a) == is_visible(b):
        return []
    inside, outside = (0.0, 1.0) if is_visible(a) else (1.0, 0.0)
    edge = []
    with contextlib.suppress(LostError):
        for _ in range(EDGE_HALVINGS):
            middle = (inside + outside) / 2
            if is_visible(point := between(problem, a, b, middle)):
                inside, edge = middle, [point]
            else:
                outside = middle
    return edge


def resonance_tests(pair: Callable[[Point], tuple[complex, complex]]) -> Iterator[Test]:
    for kind, real in RESONANCES.items():
        yield kind, lambda point, real=real: pair(point)[0].real - real, 0.0  # type: ignore[misc]


def resonance_at_end(pair: tuple[complex, complex]) -> str:
    """Empty unless the multipliers have met, at 1 or at -1."""
    if abs(pair[0] - pair[1]) > AT_RESONANCE:
        return ""
    return "resonance-1:1" if pair[0].real > 0 else "resonance-1:2"
