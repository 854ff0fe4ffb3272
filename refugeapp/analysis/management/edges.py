"""Where exactly does a property of the long run begin or end, between two values at which it was judged?

Continuation and invasion rates propose exact thresholds. One is accepted only if verdicts just either side of it
differ. Otherwise the gap is divided until it is narrow, or until the verdicts within it are undecided.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.common.batch import Vary, parameter_rows
from refugeapp.analysis.common.parallel import each_done
from refugeapp.analysis.common.totals import totals_of
from refugeapp.analysis.equilibria import search
from refugeapp.analysis.thresholds.equilibrium_branches import EquilibriumBranches
from refugeapp.analysis.verdict import fates as regime
from refugeapp.analysis.verdict.fates import Fates
from refugeapp.analysis.verdict.search import find_fates
from refugeapp.errors import NotApplicableError
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor

YES, NO, UNKNOWN = 1, 0, -1
MOST_VARIABLES, SEARCHES = 6, 3
# As shares of the range: how far either side of a threshold it is checked; a gap that is closed; the same beside
# chaos, where no edge is sharp.
BESIDE, CLOSED, CLOSED_IN_CHAOS = 2e-3, 1e-7, 2e-3
PARTS = 9
# A threshold is preferred to an edge that only this start has, within this share of the range or a step of the grid.
SLIVER = 0.05

Judge = Callable[[Fates], np.ndarray]


@dataclass(frozen=True)
class Edge:
    """Some starts fare well a little beyond a threshold; the scenario's does as far as `from_this_start`."""

    value: float
    is_exact: bool = True
    from_this_start: float | None = None


Stretch = tuple[Edge, Edge]


@dataclass(frozen=True)
class Gap:
    """The property holds at `inside`, and not at `outside`."""

    inside: float
    outside: float
    fate_inside: Fates
    fate_outside: Fates
    is_chaotic: bool


def equilibrium_thresholds(scenario: Scenario, vary: Vary, monitor: Monitor) -> list[float]:
    if len(scenario.start) > MOST_VARIABLES or search.SCOPE.refusal(scenario.model):
        return []
    steady = EquilibriumBranches(scenario, vary, monitor, SEARCHES)
    with contextlib.suppress(NotApplicableError):
        list(steady)
    return sorted(each.threshold.value for each in steady.found if each.threshold.visible)


class EdgeFinder:
    """Verdicts are kept, since properties often end at the same edge."""

    def __init__(self, scenario: Scenario, vary: Vary, thresholds: list[float], monitor: Monitor) -> None:
        self.scenario, self.vary, self.thresholds, self.monitor = scenario, vary, thresholds, monitor
        self.span = vary.high - vary.low
        self._known: dict[bytes, Fates] = {}
        self._invasions: dict[tuple, list[float]] = {}

    def all_edges(self, gaps: list[tuple[Judge, Gap]]) -> list[Edge]:
        def work(group: list[int], monitor: Monitor) -> dict[int, Edge]:
            return {index: self._edge(*gaps[index]) for index in group}

        groups: dict[tuple[float, float], list[int]] = {}
        for index, (_, gap) in enumerate(gaps):
            groups.setdefault((gap.inside, gap.outside), []).append(index)
        found: dict[int, Edge] = {}
        for _, edges in each_done(work, list(groups.values()), self.monitor):
            found |= edges
        return [found[index] for index in range(len(gaps))]

    def fates_at(self, values: np.ndarray) -> Fates:
        if values.tobytes() not in self._known:
            parameters = parameter_rows(self.scenario, {self.vary.name: values})
            self._known[values.tobytes()] = find_fates(self.scenario, parameters, None, self.monitor)
        return self._known[values.tobytes()]

    def _edge(self, judge: Judge, gap: Gap) -> Edge:
        inside, outside, beside = gap.inside, gap.outside, BESIDE * self.span
        proposed = self._within(self.thresholds, inside, outside) or self._invasion_thresholds(gap, inside, outside)
        while True:
            width, near = abs(outside - inside), self._within(proposed, inside, outside)
            if near and width < 2.5 * beside:
                return Edge(min(near, key=lambda value: abs(value - inside)))
            if width < (CLOSED_IN_CHAOS if gap.is_chaotic else CLOSED) * self.span:
                return self._preferred(judge, gap, Edge(self._snapped((inside + outside) / 2), not gap.is_chaotic))
            checks = np.add.outer(near, [-beside, beside]).ravel()
            values = np.unique(checks) if near else np.linspace(inside, outside, PARTS + 1)[1:-1]
            values = values[(values - inside) * (outside - values) > 0]
            values = values[np.argsort(np.abs(values - inside))]
            for value, holds in zip(values, judge(self.fates_at(values)) if len(values) else (), strict=True):
                if holds == NO:
                    outside = float(value)
                    break
                inside = float(value) if holds == YES else inside
            if abs(outside - inside) > width * (1 - 0.5 / PARTS if not near else 1 - CLOSED):
                return Edge(near[0]) if near else Edge((inside + outside) / 2, is_exact=False)

    def _preferred(self, judge: Judge, gap: Gap, edge: Edge) -> Edge:
        """Where the start only passes from one basin to another, the system's own threshold may lie just inside."""
        inwards, vary = np.sign(gap.inside - gap.outside) * self.span, self.vary
        furthest = np.clip(edge.value + inwards * max(SLIVER, 1 / (vary.count - 1)), vary.low, vary.high)
        for threshold in self._invasion_thresholds(gap, float(furthest), edge.value):
            if not vary.low <= threshold + BESIDE * inwards <= vary.high:
                continue  # nothing would be left of the range
            parameters = parameter_rows(self.scenario, {vary.name: np.array([edge.value - BESIDE * inwards])})
            established = find_fates(self.scenario, parameters, gap.fate_inside.state, self.monitor)
            if judge(established)[0] == judge(self.fates_at(np.array([threshold + BESIDE * inwards])))[0] == YES:
                return Edge(threshold, from_this_start=edge.value)
        return edge

    def _within(self, values: list[float], one: float, other: float) -> list[float]:
        margin = CLOSED * self.span
        return [value for value in values if min(one, other) - margin <= value <= max(one, other) + margin]

    def _snapped(self, value: float) -> float:
        """An end of the range, if it cannot be told from that: a property may fail only at a death rate of zero."""
        return next(iter(self._within([self.vary.low, self.vary.high], value, value)), value)

    def _invasion_thresholds(self, gap: Gap, inside: float, outside: float) -> list[float]:
        """Where a species that is lost outside can just invade the others, on whatever they settle."""
        from scipy.optimize import brentq

        lost, key = gap.fate_outside.lost, (inside, outside)
        if not lost.any() or gap.fate_outside.regime > regime.CYCLE or key in self._invasions:
            return self._invasions.get(key, [])
        start = np.where(lost, 0.0, self.scenario.start) if totals_of(self.scenario) else gap.fate_outside.state

        def rate(value: float) -> float:
            parameters = parameter_rows(self.scenario, {self.vary.name: np.array([value])})
            fate = find_fates(self.scenario, parameters, start, self.monitor, polish=True)[0]
            # Stages have no rates of their own, but invade together where the state without them is unstable.
            found = float(np.fmax.reduce(fate.own_rate[lost]))
            if np.isnan(found) and (fate.exponent or fate.regime == regime.EQUILIBRIUM):
                found = float(fate.exponent)
            if not np.isfinite(found):
                raise ValueError
            return found

        self._invasions[key] = []
        with contextlib.suppress(ValueError):
            root = brentq(rate, *key, xtol=CLOSED * self.span / 10, maxiter=30, disp=False)
            self._invasions[key] = [self._snapped(root)]
        return self._invasions[key]
