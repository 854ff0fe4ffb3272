"""A finer picture of a grid's labels, for which runs are made only where neighbours differ."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from refugeapp.analysis.common.batch import chunk_size
from refugeapp.analysis.common.parallel import each_done
from refugeapp.analysis.verdict.fates import UNDECIDED, Fates
from refugeapp.analysis.verdict.grid import LARGEST_CHUNK, Grid
from refugeapp.analysis.verdict.search import find_fates
from refugeapp.solvers.monitor import Monitor

FINEST, MOST_HALVINGS = 1000, 4
# In each halving, at most this many runs for each cell of the first grid; and no fewer than these.
RUNS_PER_CELL, FEWEST_RUNS = 0.75, 3000
NEIGHBOURHOOD = 5
# Of the progress, the first grid's.
GRID_SHARE = 0.5


def sharpened(
    grid: Grid, labels: np.ndarray, label: Callable[[Grid, np.ndarray, Fates], np.ndarray], monitor: Monitor
) -> np.ndarray:
    """Plain borders are refined before speckled regions. A run that is slow to settle takes its neighbour's label.

    The last halving only rounds the corners, since runs so near a border take longest.
    """
    most = max(FEWEST_RUNS, int(RUNS_PER_CELL * grid.cells))
    halvings = min(MOST_HALVINGS, int(np.ceil(np.log2(FINEST / max(2, *labels.shape)))))
    for done in range(1, halvings):
        finer = _halved(labels)
        x, y = (replace(each, count=count) for each, count in zip((grid.x, grid.y), finer.shape[::-1], strict=True))
        fine, cells = Grid(grid.scenario, x, y), _doubtful(labels, most)
        chunks = np.array_split(cells, 2 * (1 + len(cells) // chunk_size(grid.scenario, 2 * LARGEST_CHUNK)))

        def work(chunk: np.ndarray, monitor: Monitor, fine: Grid = fine) -> Fates:
            return find_fates(fine.scenario, *fine.inputs(chunk), monitor, hasty=True, lenient=True)

        for chunk, fates in sorted(
            each_done(work, [each for each in chunks if len(each)], monitor), key=lambda pair: pair[0][0]
        ):
            is_known = (fates.regime != UNDECIDED) | fates.failed
            finer.flat[chunk[is_known]] = label(fine, chunk, fates)[is_known]
        labels = finer
        monitor.report(done / halvings)
    return _halved(labels) if halvings > 0 else labels


def _halved(labels: np.ndarray) -> np.ndarray:
    """A new point in the middle of a block sides with a diagonal that agrees, which rounds the steps of a border."""
    finer = labels.repeat(2, 0).repeat(2, 1)[:-1, :-1]
    finer[1::2, 1::2] = np.where(labels[1:, :-1] == labels[:-1, 1:], labels[1:, :-1], labels[:-1, :-1])
    return finer


def _doubtful(labels: np.ndarray, most: int) -> np.ndarray:
    """The new points of blocks whose corners differ, as cells of the halved grid."""
    first = labels[:-1, :-1]
    mixed = (first != labels[1:, :-1]) | (first != labels[:-1, 1:]) | (first != labels[1:, 1:])
    rows, columns = np.nonzero(mixed)
    padded, shifts = np.pad(mixed, NEIGHBOURHOOD // 2), range(NEIGHBOURHOOD)
    speckle = sum((padded[rows + a, columns + b].astype(int) for a in shifts for b in shifts), np.zeros(len(rows)))
    order, width = np.argsort(speckle, kind="stable"), 2 * labels.shape[1] - 1
    middles = (2 * rows[order] + 1) * width + 2 * columns[order] + 1
    cells = (middles[:, None] + [0, -1, 1, -width, width]).ravel()
    return np.sort(cells[np.sort(np.unique(cells, return_index=True)[1])][:most])
