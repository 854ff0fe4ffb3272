"""For which values of one parameter can a species invade a state, or does the state oscillate?

The sets come from the eigenvalues of the user's equations, all along the parameter. A derived formula is kept only
where it gives one of their limits. Between the formulas' values the parameter is scanned, so a window that no formula
gives can be missed if it is narrower than the scan's step.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from refugeapp.analysis.formulas.checking.dynamics import Dynamics, Spectra
from refugeapp.analysis.formulas.checking.points import existence_in_doubt, existing, origins, points_of, real_roots
from refugeapp.analysis.formulas.checking.samples import Sample
from refugeapp.analysis.formulas.results import Derivation, Kind, Limit, RestingState, Threshold, ThresholdSet
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr

# The scan reaches so many decades to either side of the present value.
DECADES, STEPS_PER_DECADE, EVEN_STEPS = 6, 12, 120
# With delays, roots are found at every so many of those values, and wherever the formulas hint at a change.
SPARSER_WITH_DELAYS, DECADES_WITH_DELAYS = 16, 1.5
# Each formula's value is looked at from these shares of it on either side; the nearest that can be told apart count.
BESIDE = np.array([1e-7, 1e-5, 1e-3])
# A limit without a formula is bracketed to this share of its value, by dividing the bracket again and again.
NARROW, PARTS, PARTS_WITH_DELAYS, MOST_DIVISIONS = 1e-8, 24, 3, 24
# A formula must stay right when the other parameters move by about this share: else it fitted by accident.
NUDGE, NUDGES = 3e-3, 3


@dataclass(frozen=True)
class _Standing:
    """At one value: how many points there are, how many of them are in the set, and their unstable complex roots.

    `margin` is how near any of their eigenvalues is to the border.
    """

    points: int
    inside: int
    turning: int
    margin: float


@dataclass
class _Family:
    """The derived thresholds that concern one set. A fold concerns all the states with the same species."""

    type: str
    invader: str
    states: tuple[int, ...]
    members: list[Threshold] = field(default_factory=list)


class ThresholdScan:
    """`present` has the parameters' values, and `found` each implicit state's coordinates there, by its number."""

    def __init__(
        self,
        dynamics: Dynamics,
        derived: Derivation,
        ties: Mapping[str, Expr],
        present: Sample,
        found: Mapping[int, Sample],
    ) -> None:
        self.dynamics = dynamics
        self.derived = derived
        self.ties = tuple(each for each in ties.items() if derived.parameter in ex.names_in([each[1]]))
        self.present = present
        self.found = found
        self.kind = derived.assumptions[derived.parameter]
        self.low = -math.inf if self.kind is Kind.FREE else 0.0
        self.high = 1.0 if self.kind is Kind.SHARE else math.inf
        self.size = abs(present[derived.parameter][0]) or 1.0

    def sets(self) -> list[ThresholdSet]:
        families: dict[tuple, _Family] = {}
        for each in self.derived.thresholds:
            present = self.derived.states[each.state].present
            on_face = (number for number, state in enumerate(self.derived.states) if state.present == present)
            states = tuple(on_face) if each.type == "fold" else (each.state,)
            key = each.type, each.invader, states
            families.setdefault(key, _Family(*key)).members.append(each)
        return [found for family in families.values() if (found := self._set_of(family))]

    def _at(self, values: np.ndarray, others: Sample) -> Sample:
        """`others` has one row, or one for each value."""
        rows = others.repeated(len(values)) if others.size == 1 else others
        return rows.having({self.derived.parameter: values}).defining((*self.ties, *self.derived.let))

    def _points(self, number: int, parameters: Sample) -> Sample:
        state = self.derived.states[number]
        if not state.implicit:
            return points_of(state, self.dynamics.names, parameters)
        # Its only thresholds are of a lag on which it does not depend.
        found = self.found[number]
        rows = np.arange(parameters.size).repeat(found.size)
        places = found.rows(np.tile(np.arange(found.size), parameters.size))
        points = parameters.rows(rows).having({name: places.columns[name] for name in state.present})
        return points_of(state, self.dynamics.names, points, rows)

    def _values(self, threshold: Threshold, others: Sample) -> np.ndarray:
        """Those that its formula gives; nan if it has none, or none that works at these values."""
        parameters = others.defining(self.derived.let)
        if threshold.coefficients:
            return real_roots(parameters, threshold.coefficients)[1].value
        if not threshold.value:
            return np.array([np.nan])
        needs_point = not set(ex.names_in([threshold.value])) <= {*parameters.columns, "pi"}
        return (self._points(threshold.state, parameters) if needs_point else parameters).measure(threshold.value).value

    def _candidates(self, threshold: Threshold, others: Sample) -> list[float]:
        """As far as the assumptions allow them."""
        return [float(each) for each in self._values(threshold, others) if self.low < each < self.high]

    def _is_assumed(self, parameters: Sample) -> np.ndarray:
        """A tie can carry another parameter beyond what was assumed of it."""
        allowed = np.ones(parameters.size, bool)
        for name, _ in self.ties:
            kind = self.derived.assumptions[name]
            allowed &= (kind is Kind.FREE) | (parameters[name] >= 0)
            allowed &= (kind is not Kind.SHARE) | (parameters[name] < 1)
        return allowed

    def _standings(self, family: _Family, values: np.ndarray, others: Sample) -> dict[float, _Standing]:
        """Values at which rounding leaves a doubt are left out."""
        parameters = self._at(values, others)
        counts = np.zeros((3, len(values)), int)
        margins = np.full(len(values), np.inf)
        is_doubtful = np.zeros(len(values), bool)
        for number in family.states:
            state, points = self.derived.states[number], self._points(number, parameters)
            is_doubtful[origins(points)[existence_in_doubt(state, points)]] = True
            points = existing(state, points.rows(self._is_assumed(points)))
            np.add.at(counts[0], origins(points), 1)
            if family.type != "fold" and points.size:
                spectra = self._spectra(family, state, points)
                margin = np.abs(spectra.growth).min(axis=1)
                np.add.at(counts[1], origins(points), _is_inside(family.type, spectra))
                np.add.at(counts[2], origins(points), ((spectra.growth > 0) & (spectra.values.imag != 0)).sum(axis=1))
                np.minimum.at(margins, origins(points), margin)
                is_doubtful[origins(points)[margin <= spectra.doubt]] = True
        if family.type == "fold":
            counts[1] = counts[0] // 2
        rows = zip(values.tolist(), *counts.tolist(), margins.tolist(), is_doubtful, strict=True)
        return {value: _Standing(*standing) for value, *standing, doubted in rows if not doubted}

    def _spectra(self, family: _Family, state: RestingState, points: Sample) -> Spectra:
        """Of the invader; or else of the residents, which can oscillate whether or not another can invade."""
        dynamics = self.dynamics
        if family.invader:
            return dynamics.invasion(family.invader, points)
        slopes, rows = dynamics.slopes_within_total(state.present)
        residents = [row for row in rows if dynamics.names[row] in state.present] or rows
        return dynamics.spectra(points, slopes, residents, dynamics.lags_at(points))

    def _grid(self) -> np.ndarray:
        powers = np.logspace(-DECADES, DECADES, 2 * DECADES * STEPS_PER_DECADE + 1)
        evenly = (np.arange(EVEN_STEPS) + 0.5) / EVEN_STEPS
        if self.kind is Kind.SHARE:
            return np.unique([*(powers / (1 + powers))[::3], *evenly])
        positive = self.size * np.array([*powers, *(3 * evenly)])
        return np.unique([*positive, *(-positive if self.kind is Kind.FREE else ())])

    def _sparse_grid(self, family: _Family) -> np.ndarray:
        """A few values, and those between which the formulas say that the state or its stability changes."""
        grid = self._grid()
        parameters = self._at(grid, self.present)
        signs = np.zeros((2, len(grid)))
        for threshold in family.members:
            state, points = self.derived.states[threshold.state], self._points(threshold.state, parameters)
            points = existing(state, points)
            np.add.at(signs[0], origins(points), 1)
            np.add.at(signs[1], origins(points), points.measure(threshold.vanishing).value < 0)
        changes = np.flatnonzero(np.diff(signs).any(axis=0))
        near = grid[(self.kind is Kind.SHARE) | (np.abs(grid) < self.size * 10**DECADES_WITH_DELAYS)]
        return np.unique([*near[::SPARSER_WITH_DELAYS], near[-1], *grid[changes], *grid[changes + 1]])

    def _size_at(self, value: float) -> float:
        return abs(value) or self.size

    def _is_pinned(self, below: float, above: float, value: float) -> bool:
        return below <= value <= above and above - below <= 3 * BESIDE[-1] * self._size_at(value)

    def _beside(self, values: Sequence[float]) -> np.ndarray:
        beside = np.ravel([value + self._size_at(value) * np.array([-BESIDE, BESIDE]) for value in values])
        return beside[(self.low < beside) & (beside < self.high)]

    def _set_of(self, family: _Family) -> ThresholdSet | None:
        """None if nothing of its type happens at any value that the assumptions allow."""
        needs_roots = bool(self.dynamics.lags) and family.type == "hopf"
        own = {value: each for each in reversed(family.members) for value in self._candidates(each, self.present)}
        # A state often ends where another is invaded, and a narrow one would be missed without these.
        others = [value for each in self.derived.thresholds for value in self._candidates(each, self.present)]
        grid = self._sparse_grid(family) if needs_roots else self._grid()
        standings = self._standings(family, np.unique([*grid, *self._beside(others)]), self.present)
        for _ in range(MOST_DIVISIONS):
            wide = [(a, b) for a, b in _changes(standings) if b - a > NARROW * max(abs(a), abs(b))]
            wide = [(a, b) for a, b in wide if not any(self._is_pinned(a, b, value) for value in others)]
            parts = PARTS_WITH_DELAYS if needs_roots else PARTS
            between = [value for a, b in wide for value in np.linspace(a, b, parts + 1)[1:-1]]
            more = self._standings(family, np.array(between), self.present) if between else {}
            if not more.keys() - standings.keys():
                break
            standings |= more
        limits = [self._limit(family, standings, a, b, own, others) for a, b in _changes(standings)]
        if not any(each.is_crossing for each in limits):
            return None
        is_complete = all(np.isfinite(self._values(each, self.present)).all() for each in family.members)
        unexplained = [each.value for each in limits if each.is_crossing and not each.formula]
        ranges = self._ranges(limits, standings)
        if family.type in ("hopf", "neimark-sacker"):
            ranges = tuple(each for each in ranges if each[0].is_crossing or each[1].is_crossing)
        objection = (
            f"no formula gives its {family.type} point at {unexplained[0]!r}" if is_complete and unexplained else ""
        )
        vanishing = family.members[0].vanishing
        return ThresholdSet(family.type, family.states[0], family.invader, ranges, tuple(limits), vanishing, objection)

    def _limit(
        self,
        family: _Family,
        standings: Mapping[float, _Standing],
        below: float,
        above: float,
        own: Mapping[float, Threshold],
        others: Sequence[float],
    ) -> Limit:
        is_crossing = _is_crossing(family.type, standings, below, above)
        enters = standings[above].inside > standings[below].inside
        for value, threshold in own.items():
            if is_crossing and below <= value <= above and self._holds_nearby(family, threshold, value):
                return Limit(value, enters, is_crossing=True, formula=threshold)
        value = next((each for each in others if below <= each <= above), (below + above) / 2)
        return Limit(value, enters, is_crossing, ends_state=standings[below].points != standings[above].points)

    def _holds_nearby(self, family: _Family, threshold: Threshold, value: float) -> bool:
        if self.derived.states[threshold.state].implicit:
            return True
        random = np.random.default_rng(0)
        for _ in range(NUDGES):
            nudged = {name: self.present[name] * (1 - NUDGE * random.random()) for name in self.present.columns}
            others = self.present.having(nudged).defining(self.ties)
            candidates = self._candidates(threshold, others)
            if candidates:
                moved = min(candidates, key=lambda each: abs(each - value))
                standings = self._standings(family, self._beside([moved]), others)
                if any(a <= moved <= b for a, b in _changes(standings)):
                    return True
        return False

    def _ranges(self, limits: Sequence[Limit], standings: Mapping[float, _Standing]) -> tuple[tuple[Limit, Limit], ...]:
        count = standings[min(standings)].inside
        ends = [Limit(self.low, enters=True)] if count else []
        for limit, (_, above) in zip(limits, _changes(standings), strict=True):
            if bool(standings[above].inside) != bool(count):
                ends.append(limit)
            count = standings[above].inside
        if count:
            ends.append(Limit(self.high, enters=False))
        return tuple(zip(ends[::2], ends[1::2], strict=True))


def _changes(standings: Mapping[float, _Standing]) -> list[tuple[float, float]]:
    """The neighbouring values between which a point enters or leaves the set."""
    return [(a, b) for a, b in itertools.pairwise(sorted(standings)) if standings[a].inside != standings[b].inside]


def _is_inside(kind: str, spectra: Spectra) -> np.ndarray:
    is_unstable = spectra.growth > 0
    if kind == "flip":
        return (is_unstable & (spectra.values.imag == 0) & (spectra.values.real < 0)).sum(axis=1) % 2 == 1
    # Far beyond a Hopf point, the unstable pair may have become real.
    return is_unstable.sum(axis=1) >= (1 if kind == "transcritical" else 2)


def _is_crossing(kind: str, standings: Mapping[float, _Standing], low: float, high: float) -> bool:
    """Whether eigenvalues cross the border in the way of this kind: the state does not end, nor a rate pass a pole."""
    below, above = standings[low], standings[high]
    if kind == "fold":
        return abs(above.points - below.points) == 2
    values = sorted(standings)
    place = values.index(low)
    before, after = standings[values[max(0, place - 1)]], standings[values[min(len(values) - 1, place + 2)]]
    nears_the_border = below.margin <= before.margin and above.margin <= after.margin
    is_a_pair = abs(above.turning - below.turning) == 2
    return above.points == below.points and nears_the_border and (is_a_pair or kind in ("transcritical", "flip"))
