"""The regime map: the long-term behaviour over a plane of two parameters."""

from dataclasses import dataclass, replace

import numpy as np

from refugeapp.analysis.common.batch import Vary, freed, watching
from refugeapp.analysis.common.tally import Tally
from refugeapp.analysis.verdict.borders import GRID_SHARE, sharpened
from refugeapp.analysis.verdict.fates import CYCLE, REGIMES, UNDECIDED, Fates
from refugeapp.analysis.verdict.grid import Grid, fill
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.outcomes import Outcome

MOST_LOST_SETS, MOST_LOOPS = 4, 5
# The kinds of cell in a picture: the regimes, then the cycles of two loops and more, and last a run that failed.
FAILED = len(REGIMES) + MOST_LOOPS - 1
KINDS = FAILED + 1
_PER_CELL = {
    "regime": np.int8,
    "loops": np.int16,
    "period": np.float32,
    "exponent": np.float32,
    "endings": np.int8,
    "went_negative": np.bool_,
}
_PER_VARIABLE = {"lost": np.bool_, "mean": np.float32, "lowest": np.float32}


@dataclass(frozen=True, eq=False)
class RegimeMap:
    """Arrays [value of y, value of x], and then by variable. The fields are those of a Verdict.

    `codes` index into the names of the regimes; `regime` has the names themselves. `fine` has each cell's `outcome`, on
    a finer grid if the borders were sharpened. `endings` has each run's Outcome: one that `failed` is undecided.
    """

    x: Vary
    y: Vary
    codes: np.ndarray
    loops: np.ndarray
    period: np.ndarray
    exponent: np.ndarray
    lost: np.ndarray
    mean: np.ndarray
    lowest: np.ndarray
    complete: bool
    endings: np.ndarray
    went_negative: np.ndarray
    fine: np.ndarray | None = None

    @property
    def regime(self) -> np.ndarray:
        return np.array(REGIMES, dtype=object)[self.codes]

    @property
    def failed(self) -> np.ndarray:
        return (self.codes == UNDECIDED) & (self.endings != Outcome.COMPLETED)

    @property
    def tally(self) -> Tally:
        return Tally.of(self.endings)

    @property
    def outcomes(self) -> np.ndarray:
        return outcomes(self.codes, self.loops, self.lost, self.failed)


def regimes(
    scenario: Scenario, x: Vary, y: Vary, *, scheduler: str | None = None, monitor: Monitor | None = None
) -> RegimeMap:
    """Each cell is what `classify` finds from the scenario's start. `scheduler` is a Dask cluster's address."""
    monitor, grid = watching(monitor), Grid(freed(scenario, x, y), x, y)
    columns: dict[str, np.ndarray] = {name: np.zeros(grid.cells, kind) for name, kind in _PER_CELL.items()}
    columns |= {name: np.zeros((grid.cells, len(scenario.start)), kind) for name, kind in _PER_VARIABLE.items()}
    done = np.zeros(grid.cells, dtype=bool)

    def result() -> RegimeMap:
        complete = bool(done.all())
        cells = slice(None) if complete else grid.stand_ins(done).ravel()
        arrays = {name: each[cells].reshape(*grid.shape, *each.shape[1:]) for name, each in columns.items()}
        return RegimeMap(x, y, arrays.pop("regime"), complete=complete, **arrays)

    for cells, fates in fill(grid, monitor, scheduler):
        with np.errstate(over="ignore", under="ignore"):
            for name, column in columns.items():
                column[cells] = getattr(fates, name)
        done[cells] = True
        monitor.report(np.count_nonzero(done) / grid.cells, result)
    return result()


def outcomes(codes: np.ndarray, loops: np.ndarray, lost: np.ndarray, failed: np.ndarray) -> np.ndarray:
    """One small number for the regime, the loops of a cycle, and who is lost; of many species, only how many."""
    count = lost.shape[-1]
    weights = np.ones(count, np.int16) if count > MOST_LOST_SETS else 1 << np.arange(count, dtype=np.int16)
    kinds = np.where((codes == CYCLE) & (loops > 1), np.minimum(loops, MOST_LOOPS) + len(REGIMES) - 2, codes)
    return (np.where(failed, FAILED, kinds) + KINDS * (lost @ weights)).astype(np.int16)


def sharp_regimes(scenario: Scenario, x: Vary, y: Vary, *, monitor: Monitor) -> RegimeMap:
    return with_sharp_borders(scenario, regimes(scenario, x, y, monitor=monitor.part(0, GRID_SHARE)), monitor)


def with_sharp_borders(scenario: Scenario, found: RegimeMap, monitor: Monitor) -> RegimeMap:
    monitor.report(GRID_SHARE, lambda: found, at_once=True)
    grid = Grid(freed(scenario, found.x, found.y), found.x, found.y)

    def label(_: Grid, __: np.ndarray, fates: Fates) -> np.ndarray:
        return outcomes(fates.regime, fates.loops, fates.lost, fates.failed)

    return replace(found, fine=sharpened(grid, found.outcomes, label, monitor.part(GRID_SHARE, 1)))
