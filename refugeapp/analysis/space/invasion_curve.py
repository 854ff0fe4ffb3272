"""A rare species' growth rate along a parameter, and where it passes zero, each on a grid that is fine enough."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from refugeapp.analysis.common.batch import Vary
from refugeapp.analysis.space.accuracy import BUDGET
from refugeapp.analysis.space.cautions import FEW_CELLS, misses_detail, narrow_zones
from refugeapp.analysis.space.comparison import ACCURATE, FROM_COARSER, PER_HALVING
from refugeapp.analysis.space.habitat import Habitat
from refugeapp.analysis.space.invasion import Invasion, invasion, stages_of
from refugeapp.model.scenario import Scenario
from refugeapp.model.space import FEWEST_CELLS
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.space.grid import Grid

# By the number of sides: the most values tried, and the most cells along a side of the first grid.
MOST_VALUES, MOST_CELLS = {1: 49, 2: 17}, {1: 8192, 2: 96}
# Of the range: how closely a threshold is sought, and the step for its slope. Of the quickest rate: no growth.
LOCATED, SLOPE_STEP, NEUTRAL = 1e-7, 1e-3, 1e-8
# A rate near zero has no relative error to speak of, so it is held to 1 % of this share of the greatest rate.
SMALL_RATE = 0.1
# The factors of a sparse matrix for more cells would take hundreds of megabytes.
MOST_CELLS_IN_ALL = 400**2
# Locating a threshold takes about so many rates, beside the one on a finer grid.
RATES_FOR_A_THRESHOLD = 6


@dataclass(frozen=True)
class Edge:
    """A rare species grows on one side of `value`. `error` is how much that moved when the cells were halved.

    It is not `exact` if the rates beside it are means over a run.
    """

    value: float
    grows_above: bool
    error: float
    exact: bool

    @property
    def is_accurate(self) -> bool:
        return FROM_COARSER * self.error <= ACCURATE * abs(self.value)


class InvasionCurve:
    """Each of the `values` has its own level: the number of times that the cells of the first grid were halved for it.

    A rate is checked one level down. A threshold is located at the level of the values beside it, and corrected one up.
    """

    def __init__(self, scenario: Scenario, vary: Vary, species: str, monitor: Monitor) -> None:
        self._scenario, self._vary, self._monitor = scenario, vary, monitor
        usual = Habitat(scenario)
        self.group = stages_of(usual, species)
        self.neutral = NEUTRAL * usual.pace
        own, sides = usual.grid(), len(usual.space.size)
        self.values = np.linspace(vary.low, vary.high, max(2, min(vary.count, MOST_VALUES[sides]))).tolist()
        self.habitats = {value: self._habitat(value) for value in self.values}
        self._is_flat = np.all([each.flat_sides(self.group) for each in self.habitats.values()], axis=0)
        shrinking = max(sides, max(own.cells) / MOST_CELLS[sides])
        self._first = replace(own, cells=tuple(max(2 * FEWEST_CELLS, round(each / shrinking)) for each in own.cells))
        self._levels = dict.fromkeys(self.values, 0)
        self._invasions: dict[tuple[float, Grid], Invasion] = {}

    def _habitat(self, value: float) -> Habitat:
        return Habitat(self._scenario.with_parameters({self._vary.name: value}))

    def grid(self, level: int) -> Grid:
        counts = np.where(self._is_flat, FEWEST_CELLS, np.multiply(self._first.cells, 2.0**level))
        return replace(self._first, cells=tuple(map(int, counts)))

    @property
    def finest_grid(self) -> Grid:
        return self.grid(max(self._levels.values()))

    def at(self, value: float, level: int | None = None) -> Invasion:
        grid = self.grid(self._levels[value] if level is None else level)
        if (value, grid) not in self._invasions:
            habitat = self.habitats.get(value) or self._habitat(value)
            self._invasions[value, grid] = invasion(habitat, grid, self.group, self._monitor)
        return self._invasions[value, grid]

    def rates(self) -> np.ndarray:
        return np.array([self.at(value).rate for value in self.values])

    def refine(self, monitor: Monitor) -> tuple[list[Edge], list[float]]:
        """Raises levels while that is needed and affordable. Gives the thresholds, and the values still in doubt."""
        done, doubtful = 0.0, self.values
        while True:
            edges = {pair: self._edge(*pair) for pair in self._crossings()}
            doubtful = [value for value in doubtful if not self._is_confirmed(value)]
            beside_loose = {value for pair, edge in edges.items() if not edge.is_accurate for value in pair}
            monitor.report(done := (1 + done) / 2)
            # The thresholds are the answer, so they have what is left of the budget if it does not reach for all.
            for wanted in ({*doubtful, *beside_loose}, beside_loose):
                if wanted and self._can_afford(wanted, edges):
                    self._levels |= {value: self._levels[value] + 1 for value in wanted}
                    break
            else:
                return list(edges.values()), doubtful

    def _crossings(self) -> list[tuple[float, float]]:
        """The neighbouring values of which only one has growth, after both were brought to one level."""
        while True:
            changes = np.flatnonzero(np.diff(self.rates() > self.neutral))
            pairs = [(self.values[index], self.values[index + 1]) for index in changes]
            uneven = [(low, high) for low, high in pairs if self._levels[low] != self._levels[high]]
            if not uneven:
                return pairs
            for low, high in uneven:
                self._levels[low] = self._levels[high] = max(self._levels[low], self._levels[high])

    def _can_afford(self, wanted: Collection[float], crossings: Collection[tuple[float, float]]) -> bool:
        growth = 2 ** int(np.count_nonzero(~self._is_flat))
        work = sum(each.work for each in self._invasions.values())
        work += growth * sum(self.at(value).work for value in wanted)
        for low, high in crossings:
            if low in wanted or high in wanted:
                work += growth * (RATES_FOR_A_THRESHOLD + growth) * self.at(low).work
        finest = self.grid(max(self._levels[value] for value in wanted) + 2)
        return growth > 1 and work <= BUDGET and math.prod(finest.cells) <= MOST_CELLS_IN_ALL

    def _is_confirmed(self, value: float) -> bool:
        habitat, level, rates = self.habitats[value], self._levels[value], self.rates()
        if not _is_resolved(habitat, self.grid(level)):
            return False
        rate, other = self.at(value).rate, self.at(value, level - 1).rate
        size = max(abs(rate), SMALL_RATE * np.abs(rates[np.isfinite(rates)]).max(initial=0))
        return rate == other or FROM_COARSER * abs(rate - other) <= ACCURATE * size + self.neutral

    def _edge(self, low: float, high: float) -> Edge:
        """Found on the grid of these values, and moved by a Newton step on the one twice as fine."""
        from scipy.optimize import brentq

        def growth(value: float, finer_by: int = 0) -> float:
            return self.at(value, self._levels[low] + finer_by).rate - self.neutral

        vary, grows_above = self._vary, growth(high) > 0
        span, is_exact = vary.high - vary.low, self.at(low).exact and self.at(high).exact
        rough = brentq(growth, low, high, xtol=(LOCATED if is_exact else SLOPE_STEP) * span)
        beside = min(max(rough + SLOPE_STEP * span * (1 if grows_above else -1), vary.low), vary.high)
        with np.errstate(all="ignore"):
            slope = np.float64(growth(beside) - growth(rough)) / (beside - rough)
            shifts = -np.array([growth(rough, 1), growth(rough, -1)]) / slope
        finer, coarser = np.clip(np.nan_to_num(shifts), low - high, high - low).tolist()
        # Where a border falls within a cell, two grids can agree by chance; three seldom do.
        error = max(abs(finer), abs(coarser) / PER_HALVING)
        value = min(max(rough + finer, vary.low), vary.high)
        return Edge(value, grows_above, error, self.at(rough, self._levels[low]).exact)


def _is_resolved(habitat: Habitat, grid: Grid) -> bool:
    """Any two coarse grids blur a narrow zone alike. That is right only if movement blurs it too."""
    widths = np.array(grid.widths)
    for spans in narrow_zones(habitat, grid).values():
        if (widths[spans < FEW_CELLS] > habitat.shortest_length).any():
            return False
    return not misses_detail(habitat, grid, in_starts=False)
