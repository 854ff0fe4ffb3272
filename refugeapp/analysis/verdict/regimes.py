"""The regime map: the long-term behaviour over a plane of two parameters."""

from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.common.batch import Vary, freed, watching
from refugeapp.analysis.verdict.fates import REGIMES
from refugeapp.analysis.verdict.grid import Grid, fill
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor

_PER_CELL = {"regime": np.int8, "loops": np.int16, "period": np.float32, "exponent": np.float32}
_PER_VARIABLE = {"lost": np.bool_, "mean": np.float32, "lowest": np.float32}


@dataclass(frozen=True, eq=False)
class RegimeMap:
    """Arrays [value of y, value of x], and then by variable. The fields are those of a Verdict.

    `codes` index into the names of the regimes; `regime` has the names themselves.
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

    @property
    def regime(self) -> np.ndarray:
        return np.array(REGIMES, dtype=object)[self.codes]


def regimes(
    scenario: Scenario, x: Vary, y: Vary, *, scheduler: str | None = None, monitor: Monitor | None = None
) -> RegimeMap:
    """Each cell is what `classify` finds from the scenario's start. `scheduler` is a Dask cluster's address."""
    monitor, grid = watching(monitor), Grid(freed(scenario, x, y), x, y)
    columns = {name: np.zeros(grid.cells, kind) for name, kind in _PER_CELL.items()}
    columns |= {name: np.zeros((grid.cells, len(scenario.start)), kind) for name, kind in _PER_VARIABLE.items()}
    done = np.zeros(grid.cells, dtype=bool)

    def result() -> RegimeMap:
        complete = bool(done.all())
        cells = slice(None) if complete else grid.stand_ins(done).ravel()
        arrays = (column[cells].reshape(*grid.shape, *column.shape[1:]) for column in columns.values())
        return RegimeMap(x, y, *arrays, complete)  # type: ignore[call-arg, arg-type]

    for cells, fates in fill(grid, monitor, scheduler):
        with np.errstate(over="ignore", under="ignore"):
            for name, column in columns.items():
                column[cells] = getattr(fates, name)
        done[cells] = True
        monitor.report(np.count_nonzero(done) / grid.cells, result)
    return result()
