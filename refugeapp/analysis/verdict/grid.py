"""The fates of a whole grid of runs: coarse first, on the cores or on a cluster."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.common.batch import Vary, chunk_size, parameter_rows
from refugeapp.analysis.common.parallel import CORES, each_done
from refugeapp.analysis.verdict.fates import Fates
from refugeapp.analysis.verdict.search import check_settling, find_fates
from refugeapp.errors import RefugeError
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor

MAX_CELLS = 4_000_000
# Small chunks bring the first picture soon; large ones keep the lanes full in the long last rounds.
SMALLEST_CHUNK, LARGEST_CHUNK = 96, 2048
CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Grid:
    """Cell k has column k % x.count and row k // x.count. The axes are parameters or starting values."""

    scenario: Scenario
    x: Vary
    y: Vary

    def __post_init__(self) -> None:
        most = MAX_CELLS * 3 // max(3, len(self.scenario.start))
        if self.cells > most:
            raise RefugeError(f"a grid of {self.x.count:,} × {self.y.count:,} is beyond the limit of {most:,} cells")

    @property
    def cells(self) -> int:
        return self.x.count * self.y.count

    @property
    def shape(self) -> tuple[int, int]:
        return self.y.count, self.x.count

    def inputs(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows of parameters and of starts."""
        rows, columns = np.divmod(cells, self.x.count)
        changes = {self.x.name: self.x.values[columns], self.y.name: self.y.values[rows]}
        starts = np.tile(self.scenario.start, (len(cells), 1))
        for index, name in enumerate(self.scenario.model.variable_names):
            starts[:, index] = changes.pop(name, starts[:, index])
        return parameter_rows(self.scenario, changes), starts

    def fates(self, cells: np.ndarray, monitor: Monitor | None = None) -> Fates:
        return find_fates(self.scenario, *self.inputs(cells), monitor or Monitor(), lenient=True)

    def chunks(self) -> list[np.ndarray]:
        rows, columns = (np.arange(count, dtype=np.int32) for count in self.shape)
        both = (rows[:, None] | columns | 1 << 20).ravel()
        order = np.argsort(-(both & -both), kind="stable").astype(np.int32)
        found, taken = [], 0
        largest = chunk_size(self.scenario, LARGEST_CHUNK)
        while taken < self.cells:
            size = min(largest, max(SMALLEST_CHUNK, min(taken, (self.cells - taken) // 3)))
            found.append(order[taken : taken + size])
            taken += size
        return found

    def stand_ins(self, done: np.ndarray) -> np.ndarray:
        """For each cell, itself if it is done; otherwise the finished cell of the coarser grid that covers it."""
        cells, finished = np.arange(self.cells, dtype=np.int32).reshape(self.shape), done.reshape(self.shape)
        chosen = np.full((1, 1), done.argmax(), dtype=np.int32)
        for level in range(max(self.shape).bit_length(), -1, -1):
            coarse = (slice(None, None, 1 << level),) * 2
            rows, columns = cells[coarse].shape
            chosen = np.where(finished[coarse], cells[coarse], chosen.repeat(2, 0).repeat(2, 1)[:rows, :columns])
        return chosen


def fill(grid: Grid, monitor: Monitor, scheduler: str | None = None) -> Iterator[tuple[np.ndarray, Fates]]:
    """Chunks of cells with their fates, as they finish. Whatever stops a cell's run stays in that cell."""
    check_settling(grid.scenario, (grid.inputs(cells)[0] for cells in grid.chunks()), monitor)
    return _on_cluster(grid, scheduler, monitor) if scheduler else each_done(grid.fates, grid.chunks(), monitor)


def _on_cluster(grid: Grid, address: str, monitor: Monitor) -> Iterator[tuple[np.ndarray, Fates]]:
    try:
        import distributed
    except ImportError:
        raise RefugeError("a cluster needs Dask: install Refuge with its 'cluster' extra") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RefugeError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        waiting = grid.chunks()[::-1]
        running: dict[distributed.Future, np.ndarray] = {}
        while waiting or running:
            while waiting and len(running) < 2 * max(CORES, sum(client.nthreads().values())):
                cells = waiting.pop()
                running[client.submit(Grid.fates, grid, cells, pure=False)] = cells
            monitor.check()
            finished = [future for future in running if future.done()]
            for future in finished:
                if future.status != "finished" and not isinstance(future.exception(), RefugeError):
                    raise RefugeError(f"a worker failed; each needs this version of Refuge: {future.exception()!r}")
                yield running.pop(future), future.result()
            time.sleep(0 if finished else 0.05)
