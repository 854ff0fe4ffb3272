"""For which values of one parameter can a species invade a state, or does the state oscillate?

The sets come from the eigenvalues of the user's equations, all along the parameter. A derived formula is kept only
where it gives one of their limits. Between the formulas' values the parameter is scanned, so a window that no formula
gives can be missed if it is narrower than the scan's step.
"""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from refugeapp.analysis.formulas.checking.points import existing, real_roots
from refugeapp.analysis.formulas.checking.samples import Sample
from refugeapp.analysis.formulas.checking.standings import Standing, Standings, Topic
from refugeapp.analysis.formulas.results import Kind, Limit, Threshold, ThresholdSet
from refugeapp.model import expr as ex

# The scan reaches so many decades to either side of the present value, and has even steps up to three times it.
DECADES, STEPS_PER_DECADE, EVEN_STEPS = 6, 12, 120
# Each formula's value is looked at from these shares of it on either side; the nearest that can be told apart count.
BESIDE = np.array([1e-7, 1e-5, 1e-3])
# A limit without a formula is bracketed to this share of its value, by dividing the bracket again and again.
NARROW, PARTS, MOST_DIVISIONS = 1e-8, 12, 12
# A bracket that stays wider than this share holds values at which nothing could be told.
WIDE = 3 * BESIDE[-1]
# A formula must stay right when the other parameters move by up to this share: else it fitted by accident.
NUDGE, NUDGES = 3e-3, 3
# Rounding can move a double root by this share, also off the real axis.
DOUBLE_ROOT = 1e-6
Scanned = Mapping[float, Standing]
Bracket = tuple[float, float]


class ThresholdScan:
    """`present` has one row: the values of the parameters."""

    def __init__(self, standings: Standings, present: Sample) -> None:
        self.standings = standings
        self.derived = derived = standings.derived
        self.present = present
        self.kind = derived.assumptions[derived.parameter]
        self.low = -math.inf if self.kind is Kind.FREE else 0.0
        self.high = 1.0 if self.kind is Kind.SHARE else math.inf
        self.size = abs(present[derived.parameter][0]) or 1.0
        # For every set: a state often ends where another is invaded, and may be too brief for the grid.
        self.landmarks = [value for each in derived.thresholds for value in self._candidates(each, present)]

    def sets(self) -> list[ThresholdSet]:
        states, formulas = self.derived.states, dict[Topic, list[Threshold]]()
        for each in self.derived.thresholds:
            if not (each.invader or states[each.state].present):
                continue  # densities cannot oscillate round zero
            on_face = (number for number, state in enumerate(states) if state.present == states[each.state].present)
            topic = Topic(each.type, each.invader, tuple(on_face) if each.type == "fold" else (each.state,))
            formulas.setdefault(topic, []).append(each)
        return [found for topic, own in formulas.items() if (found := self._set_of(topic, own))]

    def _set_of(self, topic: Topic, formulas: Sequence[Threshold]) -> ThresholdSet | None:
        """None if nothing of its type happens at any value that the assumptions allow."""
        scanned = self._scanned(topic)
        brackets = _changes(scanned)
        limits = tuple(self._limit(topic, formulas, scanned, each) for each in brackets)
        if not any(each.is_crossing for each in limits):
            return None
        # Of several points, some may be in the set on both sides of every crossing.
        crossed = (at for each, at in zip(limits, brackets, strict=True) if each.is_crossing)
        least = min(max(scanned[below].inside, scanned[above].inside) for below, above in crossed)
        ranges = self._ranges(limits, scanned, least)
        if topic.type in ("hopf", "neimark-sacker"):  # two unstable roots elsewhere need be no pair
            turning = [value for value, standing in scanned.items() if standing.inside and standing.turning]
            ranges = tuple((a, b) for a, b in ranges if any(a.value <= value <= b.value for value in turning))
        unexplained = [at for each, at in zip(limits, brackets, strict=True) if each.is_crossing and not each.formula]
        objection = self._objection(topic, formulas, unexplained)
        confirmed = (each for each in formulas if all(self._vanishes_in(each, at) for at in unexplained))
        vanishing = next((each.vanishing for each in confirmed), None)
        has_several = any(each.points > 1 for each in scanned.values())
        points = 2 * least if topic.type == "fold" else least if has_several else None
        return ThresholdSet(topic.type, topic.states[0], topic.invader, points, ranges, limits, vanishing, objection)

    def _objection(self, topic: Topic, formulas: Sequence[Threshold], unexplained: Sequence[Bracket]) -> str:
        """If the formulas should give every crossing, and miss one by more than a double root's rounding."""
        values = np.concatenate([self._values(each, self.present) for each in formulas])
        # Two equilibria can also meet on a corner, for which no formula is sought.
        if not np.isfinite(values).all() or (topic.type == "fold" and self.standings.dynamics.has_corners):
            return ""
        for below, above in unexplained:
            if ((below <= values) & (values <= above)).any():
                return f"a formula gives its {topic.type} point at {below!r} only by accident"
            if not np.isclose(values, below, 10 * DOUBLE_ROOT, 0).any():
                return f"no formula gives its {topic.type} point at {below!r}"
        return ""

    def _values(self, threshold: Threshold, others: Sample) -> np.ndarray:
        """Those that its formula gives; nan if it has none, or none that works at these values."""
        parameters = others.defining(self.derived.let)
        if threshold.coefficients:
            return real_roots(parameters, threshold.coefficients, DOUBLE_ROOT)[1].value
        if not threshold.value:
            return np.array([np.nan])
        if not set(ex.names_in([threshold.value])) <= {*parameters.columns, "pi"}:
            parameters = self.standings.points(threshold.state, parameters)
        return parameters.measure(threshold.value).value

    def _candidates(self, threshold: Threshold, others: Sample) -> list[float]:
        """As far as the assumptions allow them."""
        return [float(each) for each in self._values(threshold, others) if self.low < each < self.high]

    def _grid(self) -> np.ndarray:
        powers = np.logspace(-DECADES, DECADES, 2 * DECADES * STEPS_PER_DECADE + 1)
        evenly = (np.arange(EVEN_STEPS) + 0.5) / EVEN_STEPS
        if self.kind is Kind.SHARE:
            return np.unique([*(powers / (1 + powers))[::3], *evenly])
        positive = self.size * np.array([*powers, *(3 * evenly)])
        return np.unique([*positive, *(-positive if self.kind is Kind.FREE else ())])

    def _beside(self, values: Sequence[float]) -> np.ndarray:
        beside = np.ravel([value + (abs(value) or self.size) * np.array([-BESIDE, BESIDE]) for value in values])
        return beside[(self.low < beside) & (beside < self.high)]

    def _width(self, bracket: Bracket) -> float:
        """As a share of its values; round zero, of the present value."""
        below, above = bracket
        return (above - below) / (self.size if below < 0 < above else max(abs(below), abs(above)))

    def _landmark_in(self, bracket: Bracket) -> float | None:
        within = (each for each in self.landmarks if bracket[0] <= each <= bracket[1])
        return next(within, None) if self._width(bracket) <= WIDE else None

    def _scanned(self, topic: Topic) -> Scanned:
        scanned = self.standings.at(topic, np.unique([*self._grid(), *self._beside(self.landmarks)]), self.present)
        for _ in range(MOST_DIVISIONS):
            wide = [
                each for each in _changes(scanned) if self._width(each) > NARROW and self._landmark_in(each) is None
            ]
            between = [value for below, above in wide for value in np.linspace(below, above, PARTS + 1)[1:-1]]
            more = self.standings.at(topic, np.array(between), self.present) if between else {}
            if not more:
                break
            scanned |= more
        return scanned

    def _limit(self, topic: Topic, formulas: Sequence[Threshold], scanned: Scanned, bracket: Bracket) -> Limit:
        below, above = bracket
        enters = scanned[above].inside > scanned[below].inside
        if self._width(bracket) > WIDE:
            return Limit(above if enters else below, enters, is_open=True)
        is_crossing = _is_crossing(topic.type, scanned, bracket)
        for threshold in formulas if is_crossing else ():
            for value in self._candidates(threshold, self.present):
                if below <= value <= above and self._holds_nearby(topic, threshold, value):
                    return Limit(value, enters, is_crossing=True, formula=threshold)
        landmark = self._landmark_in(bracket)
        value = (below + above) / 2 if landmark is None else landmark
        return Limit(value, enters, is_crossing, ends_state=scanned[below].points != scanned[above].points)

    def _holds_nearby(self, topic: Topic, threshold: Threshold, value: float) -> bool:
        if self.derived.states[threshold.state].implicit:
            return True
        random = np.random.default_rng(0)
        for _ in range(NUDGES):
            nudged = {name: self.present[name] * (1 - NUDGE * random.random()) for name in self.present.columns}
            others = self.present.having(nudged).defining(self.standings.ties)
            if candidates := self._candidates(threshold, others):
                moved = min(candidates, key=lambda each: abs(each - value))
                brackets = _changes(self.standings.at(topic, self._beside([moved]), others))
                if any(below <= moved <= above for below, above in brackets):
                    return True
        return False

    def _vanishes_in(self, threshold: Threshold, bracket: Bracket) -> bool:
        """Whether its condition has both signs there: on the two sides, or at the two points of a fold."""
        points = self.standings.points(threshold.state, self.standings.parameters(bracket, self.present))
        values = existing(self.derived.states[threshold.state], points).measure(threshold.vanishing).value
        return bool((values > 0).any() and (values < 0).any())

    def _ranges(self, limits: Sequence[Limit], scanned: Scanned, least: int) -> tuple[tuple[Limit, Limit], ...]:
        is_inside = scanned[min(scanned)].inside >= least
        ends = [Limit(self.low, enters=True)] if is_inside else []
        for limit, (_, above) in zip(limits, _changes(scanned), strict=True):
            if (scanned[above].inside >= least) != is_inside:
                ends.append(limit)
                is_inside = not is_inside
        if is_inside:
            ends.append(Limit(self.high, enters=False))
        return tuple(zip(ends[::2], ends[1::2], strict=True))


def _changes(scanned: Scanned) -> list[Bracket]:
    """The neighbouring values between which a point enters or leaves the set."""
    return [(a, b) for a, b in itertools.pairwise(sorted(scanned)) if scanned[a].inside != scanned[b].inside]


def _is_crossing(kind: str, scanned: Scanned, bracket: Bracket) -> bool:
    """Whether eigenvalues cross the border in the way of this kind: the state does not end, nor a rate pass a pole."""
    below, above = (scanned[each] for each in bracket)
    if kind == "fold":
        return abs(above.points - below.points) == 2
    if above.points != below.points:
        return False
    if kind in ("hopf", "neimark-sacker"):
        return abs(above.turning - below.turning) == 2
    values = sorted(scanned)
    place = values.index(bracket[0])
    before, after = scanned[values[max(0, place - 1)]], scanned[values[min(len(values) - 1, place + 2)]]
    return below.margin <= before.margin and above.margin <= after.margin
