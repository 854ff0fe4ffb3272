"""Where exactly does a property of the long run begin or end, between two values at which it was judged?

Continuation and invasion rates propose exact thresholds. One is accepted only if verdicts just either side of it
differ. Otherwise the gap is divided until it is narrow, or until the verdicts within it are undecided.
"""

import contextlib
import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from refugeapp.analysis.common.batch import parameter_rows
from refugeapp.analysis.common.parallel import each_done
from refugeapp.analysis.common.totals import totals_of
from refugeapp.analysis.management.persistence import is_decided
from refugeapp.analysis.management.trials import Explorer, Trials
from refugeapp.analysis.verdict import fates as regime
from refugeapp.analysis.verdict.fates import Fates
from refugeapp.analysis.verdict.search import find_fates
from refugeapp.solvers.monitor import Monitor

YES, NO, UNKNOWN = 1, 0, -1
# These are shares of the range.
BESIDE = 2e-3  # how far either side of a threshold it is checked; any nearer, and runs take too long to settle
CLOSED = 1e-7  # a gap that gives six digits
ROUGHLY_CLOSED = 2e-3  # beside chaos no edge is sharp, and with many starts a sharp one costs too much
DISTINCT = 1e-5  # thresholds that are nearer than this are one
UNDECIDED_BAND = 0.03  # round a bifurcation, runs are undecided over about this much at most
SLIVER = 0.05  # how far inside an edge an invasion threshold is sought; or a step of the grid, if that is more
# Where two thresholds are near each other, each is checked at this share of the distance between them.
BESIDE_A_NEIGHBOUR = 0.1
NEUTRAL_RATE = 1e-2  # of the invasion rate at the ends of a gap; on a cycle, rates are known only roughly
PARTS = 9  # eight values fill the lanes of the solver
ROUGH_PARTS = 4  # where each value has a run from every start
# Towards a fold, a density falls 2.4 times as far in the second half of the way as in the first; elsewhere, less.
STEEPEST_FALL = 3.0


@dataclass(frozen=True)
class Edge:
    """Where the start only passes into another basin, a rare species may stop recovering sooner, at `last_recovery`.

    Beyond one that `is_open`, runs gave no verdict, so the property may well go on.
    """

    value: float
    is_exact: bool = True
    last_recovery: float | None = None
    is_open: bool = False


Stretch = tuple[Edge, Edge]


@dataclass(frozen=True)
class Property:
    """`judge` gives YES, NO or UNKNOWN at each value of some trials.

    It looks only at the scenario's own start, unless it `needs_all_starts`. A small cycle that is born from an
    equilibrium ends it only if it `ends_with_rest`. One that is a limit on the densities has a `margin`
    [run, population], and can end anywhere, however near to a threshold.
    """

    judge: Callable[[Trials], np.ndarray]
    needs_all_starts: bool = False
    ends_with_rest: bool = False
    margin: Callable[[Fates], np.ndarray] | None = None


@dataclass(frozen=True)
class Gap:
    """The property holds at `inside`, and not at `outside`. The fates are those from the scenario's start."""

    of: Property
    inside: float
    outside: float
    fate_inside: Fates
    fate_outside: Fates

    @property
    def is_rough(self) -> bool:
        is_beside_chaos = regime.CHAOS in (self.fate_inside.regime, self.fate_outside.regime)
        return self.of.needs_all_starts or is_beside_chaos or self.fate_outside.regime == regime.UNDECIDED


class EdgeFinder:
    """Verdicts are kept, since properties often end at the same edge."""

    def __init__(self, explorer: Explorer, monitor: Monitor) -> None:
        self.explorer, self.monitor = explorer, monitor
        self.scenario, self.vary = explorer.scenario, explorer.vary
        self.span = self.vary.high - self.vary.low
        self._known: dict[tuple[bytes, bool], Trials] = {}
        self._invasions: dict[tuple, list[float]] = {}

    def all_edges(self, gaps: list[Gap]) -> list[Edge]:
        def work(group: list[int], monitor: Monitor) -> dict[int, Edge]:
            return {index: self._edge(gaps[index]) for index in group}

        groups: dict[tuple[float, float], list[int]] = {}
        for index, gap in enumerate(gaps):
            groups.setdefault((gap.inside, gap.outside), []).append(index)
        found: dict[int, Edge] = {}
        for _, edges in each_done(work, list(groups.values()), self.monitor):
            found |= edges
        return [found[index] for index in range(len(gaps))]

    def thresholds_in(self, gap: Gap) -> list[float]:
        """Those of continuation that could end the property."""
        gentle = ("hopf", "neimark-sacker", "flip")
        values = [
            each.value
            for each in self.explorer.thresholds
            if gap.of.ends_with_rest or not (each.type in gentle and each.criticality == "supercritical")
        ]
        return self._within(values, gap.inside, gap.outside)

    def _from_one_start(self, values: np.ndarray, start: np.ndarray | None = None) -> Trials:
        return Trials(values, np.ones(len(values), bool), self.explorer.run(values, start, self.monitor))

    def _trials(self, of: Property, values: np.ndarray) -> Trials:
        """At ascending values."""
        key = (values.tobytes(), of.needs_all_starts)
        if key not in self._known and of.needs_all_starts:
            self._known[key] = self.explorer.from_all_starts(values, self.monitor)
        elif key not in self._known:
            self._known[key] = self._from_one_start(values)
        return self._known[key]

    def _answers(self, of: Property, values: np.ndarray) -> np.ndarray:
        return of.judge(self._trials(of, values))

    def _beside(self, gap: Gap) -> float:
        """Small enough that the checks of a threshold do not step over a narrow range."""
        values = np.array([each.value for each in self.explorer.thresholds])
        low, high = sorted((gap.inside, gap.outside))
        distances = np.diff(values)[(values[:-1] <= high) & (values[1:] >= low)]
        distinct = distances[distances > DISTINCT * self.span]
        return float(np.min(BESIDE_A_NEIGHBOUR * distinct, initial=BESIDE * self.span))

    def _edge(self, gap: Gap) -> Edge:
        inside, outside, beside = gap.inside, gap.outside, self._beside(gap)
        closed = min(beside, ROUGHLY_CLOSED * self.span) if gap.is_rough else CLOSED * self.span
        parts = ROUGH_PARTS if gap.of.needs_all_starts else PARTS
        proposed = self.thresholds_in(gap) or self._invasion_thresholds(gap, inside, outside)
        while True:
            width, near = abs(outside - inside), self._within(proposed, inside, outside)
            if near and width < 2.5 * beside:
                threshold = min(near, key=lambda value: abs(value - inside))
                if self._lasts_until(gap.of, inside, threshold):
                    return Edge(threshold)
                outside, proposed = threshold, []
                continue
            if width < closed:
                return self._with_last_recovery(gap, Edge(self._snapped((inside + outside) / 2), not gap.is_rough))
            checks = np.add.outer(near, [-beside, beside])
            values = np.unique(checks if near else np.linspace(inside, outside, parts + 1)[1:-1])
            values = values[(values - inside) * (outside - values) > 0]
            answers = self._answers(gap.of, values) if len(values) else values
            for index in np.argsort(np.abs(values - inside)):
                if answers[index] == NO:
                    outside = float(values[index])
                    break
                if answers[index] == YES:
                    inside = float(values[index])
            is_stuck = abs(outside - inside) > width * (1 - CLOSED if near else 1 - 0.5 / parts)
            # Undecided runs are the slowest of all. Once two are in a narrow gap, more would not make the edge exact.
            undecided = ((values - inside) * (outside - values) > 0).sum()
            if is_stuck or (undecided > 1 and not near and abs(outside - inside) < ROUGHLY_CLOSED * self.span):
                return self._among_undecided(gap, inside, outside, near)

    def _lasts_until(self, of: Property, inside: float, threshold: float) -> bool:
        """A species that dwindles to nothing at a threshold passes any floor before it."""
        if of.margin is None or abs(threshold - inside) <= CLOSED * self.span:
            return True
        values = np.array([inside, (inside + threshold) / 2])
        far, halfway = of.margin(self._from_one_start(values).fates)
        return bool((halfway - STEEPEST_FALL * np.maximum(far - halfway, 0) >= 0).all())

    def _among_undecided(self, gap: Gap, inside: float, outside: float, near: list[float]) -> Edge:
        """A narrow band of undecided runs is the edge's own; of a wide one, nothing is claimed."""
        band = max(UNDECIDED_BAND * self.span, self.span / (self.vary.count - 1) if near else 0)
        if near:
            edge = Edge(near[0])
        elif outside in (self.vary.low, self.vary.high):  # runs grow ever slower towards a rate of zero
            edge = Edge(outside)
        elif outside == gap.outside and not is_decided(gap.fate_outside[None])[0]:
            edge = None
        else:
            edge = Edge((inside + outside) / 2, is_exact=False)
        if edge is None or abs(edge.value - inside) > (1 + CLOSED) * band:
            return Edge(self._last_holding(gap.of, inside, outside), is_exact=False, is_open=True)
        if gap.of.margin and edge.is_exact:  # a floor may be passed among the undecided runs
            last = self._last_holding(gap.of, inside, edge.value)
            return Edge(last if abs(last - edge.value) > ROUGHLY_CLOSED * self.span else edge.value, is_exact=False)
        return edge

    def _last_holding(self, of: Property, inside: float, outside: float) -> float:
        """Roughly the last value on the way to `outside` at which the property is still seen to hold."""
        while abs(outside - inside) > ROUGHLY_CLOSED * self.span and not of.needs_all_starts:
            values = np.linspace(inside, outside, PARTS + 1)
            ascending = slice(None, None, 1 if inside < outside else -1)
            answers = self._answers(of, values[1:-1][ascending])[ascending]
            holding = int(np.cumprod(answers == YES).sum())
            inside, outside = values[holding : holding + 2].tolist()
        return inside

    def _with_last_recovery(self, gap: Gap, edge: Edge) -> Edge:
        """The invasion threshold just inside the edge, if an established community outlasts it."""
        inwards, vary = np.sign(gap.inside - gap.outside) * self.span, self.vary
        furthest = np.clip(edge.value + inwards * max(SLIVER, 1 / (vary.count - 1)), vary.low, vary.high)
        for threshold in self._invasion_thresholds(gap, float(furthest), edge.value):
            if not vary.low <= threshold + BESIDE * inwards <= vary.high:
                continue  # nothing would be left of the range
            established = self._from_one_start(np.array([edge.value - BESIDE * inwards]), gap.fate_inside.state)
            if (
                gap.of.judge(established)[0]
                == self._answers(gap.of, np.array([threshold + BESIDE * inwards]))[0]
                == YES
            ):
                return replace(edge, last_recovery=threshold)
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
        if gap.of.needs_all_starts:
            return []
        if not lost.any() or gap.fate_outside.regime > regime.CYCLE or key in self._invasions:
            return self._invasions.get(key, [])
        start = np.where(lost, 0.0, self.scenario.start) if totals_of(self.scenario) else gap.fate_outside.state

        @functools.cache
        def rate(value: float) -> float:
            parameters = parameter_rows(self.scenario, {self.vary.name: np.array([value])})
            fate = find_fates(self.scenario, parameters, start, self.monitor, polish=True, lenient=True)[0]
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
            # The rate also changes sign where the others jump to another attractor, and that is no threshold.
            if abs(rate(root)) <= NEUTRAL_RATE * max(abs(rate(inside)), abs(rate(outside))):
                self._invasions[key] = [self._snapped(root)]
        return self._invasions[key]
