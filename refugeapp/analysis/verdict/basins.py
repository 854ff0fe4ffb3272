"""Basins of attraction: which start ends where?"""

import functools
from dataclasses import dataclass, replace

import numpy as np

from refugeapp.analysis.common.batch import Vary, watching
from refugeapp.analysis.common.scales import sizes_of
from refugeapp.analysis.common.tally import Tally
from refugeapp.analysis.verdict import fates as regime
from refugeapp.analysis.verdict.borders import GRID_SHARE, sharpened
from refugeapp.analysis.verdict.classify import Verdict, verdict_of
from refugeapp.analysis.verdict.fates import Fates, alike
from refugeapp.analysis.verdict.grid import Grid, fill
from refugeapp.errors import RefugeError
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor

MAX_ATTRACTORS = 24
# Labels of the starts that reach no attractor.
DIVERGED, UNDECIDED, UNSTABLE, TOO_MANY, FAILED = -1, -2, -3, -4, -5
WITHOUT_ATTRACTOR = {
    DIVERGED: "diverged",
    UNDECIDED: "undecided",
    UNSTABLE: "held on an unstable state",
    TOO_MANY: f"beyond the first {MAX_ATTRACTORS} attractors",
    FAILED: "run failed",
}


@dataclass(frozen=True, eq=False)
class Basins:
    """`labels` [value of y, value of x] index into `attractors`, the largest basin first.

    A negative label is a start without an attractor: -1 diverged, -2 undecided, -3 held exactly on an unstable
    state (as when a species that could invade is absent), -4 beyond the limit of 24 attractors, -5 a run that
    failed, as the `tally` tells. `shares` are of all the starts. `fine` has the labels on a finer grid, if the borders
    were sharpened. A cycle that is `neutral` is listed as an end, although it attracts nothing.
    """

    x: Vary
    y: Vary
    attractors: list[Verdict]
    shares: np.ndarray
    labels: np.ndarray
    complete: bool
    tally: Tally
    fine: np.ndarray | None = None


def basins(
    scenario: Scenario, x: Vary, y: Vary, *, scheduler: str | None = None, monitor: Monitor | None = None
) -> Basins:
    """The attractor reached from each pair of starting values; the other variables start as in the scenario."""
    return find_basins(scenario, x, y, False, scheduler, monitor=watching(monitor))


def find_basins(
    scenario: Scenario, x: Vary, y: Vary, sharp: bool, scheduler: str | None = None, *, monitor: Monitor
) -> Basins:
    if scenario.model.variable_index(x.name) == scenario.model.variable_index(y.name):
        raise RefugeError(f"choose two different variables, not {x.name} twice")
    start = {
        axis.name: min(axis.low, 0) or scenario.model.variables[scenario.model.variable_index(axis.name)].value
        for axis in (x, y)
    }
    share, grid = GRID_SHARE if sharp else 1, Grid(scenario.with_initial(start), x, y)
    labels, done = np.zeros(grid.cells, dtype=np.int8), np.zeros(grid.cells, dtype=bool)
    endings = np.zeros(grid.cells, dtype=np.int8)
    examples: list[tuple[Fates, int]] = []

    @functools.cache
    def described(index: int) -> Verdict:
        fate, cell = examples[index]
        return verdict_of(grid.scenario, fate, grid.inputs(np.array([cell]))[1][0], monitor)

    def result() -> Basins:
        shown = labels[grid.stand_ins(done)]
        shares = np.bincount(shown[shown >= 0], minlength=len(examples)) / grid.cells
        order = np.argsort(-shares, kind="stable")
        renumbered = np.append(np.argsort(order), np.arange(FAILED, 0)).astype(np.int8)[shown]
        found = [described(index) for index in order.tolist()]
        return Basins(x, y, found, shares[order], renumbered, bool(done.all()), Tally.of(endings[done]))

    # Attractors are named in the order of the chunks, not of their arrival, so threads change nothing.
    waiting: dict[int, tuple[np.ndarray, Fates]] = {}
    turns = [int(cells[0]) for cells in reversed(grid.chunks())]
    for arrived in fill(grid, monitor, scheduler):
        waiting[int(arrived[0][0])] = arrived
        while turns and turns[-1] in waiting:
            cells, fates = waiting.pop(turns.pop())
            labels[cells], done[cells] = _labels(grid, cells, fates, examples), True
            endings[cells] = fates.endings
            monitor.report(share * np.count_nonzero(done) / grid.cells, result)
    found = result()
    if not sharp:
        return found
    monitor.report(share, lambda: found, at_once=True)
    ranked = dict(zip(found.labels.flat, labels, strict=True))
    known = [examples[ranked[place]] for place in range(len(examples))]

    def label(fine: Grid, cells: np.ndarray, fates: Fates) -> np.ndarray:
        """An attractor that the first grid missed counts as undecided."""
        own = _labels(fine, cells, fates, list(known))
        return np.where((own >= len(known)) | (own == TOO_MANY), UNDECIDED, own)

    return replace(found, fine=sharpened(grid, found.labels, label, monitor.part(share, 1)))


def _labels(grid: Grid, cells: np.ndarray, fates: Fates, examples: list[tuple[Fates, int]]) -> np.ndarray:
    """Adds to `examples` the attractors that it has not met before."""
    without_attractor = [fates.failed, fates.regime == regime.DIVERGED, fates.regime == regime.UNDECIDED]
    labels = np.select(without_attractor, [FAILED, DIVERGED, UNDECIDED], TOO_MANY)
    # A species that is absent throughout the plane is no part of the question.
    in_play = np.array(
        [value != 0 or name in (grid.x.name, grid.y.name) for name, value in grid.scenario.initial.items()]
    )
    repels = (fates.regime == regime.EQUILIBRIUM) & (fates.exponent > 0)
    labels[(labels == TOO_MANY) & (repels | ((fates.own_rate > 0) & in_play).any(axis=1))] = UNSTABLE
    for index in range(MAX_ATTRACTORS):
        left = np.flatnonzero(labels == TOO_MANY)
        if not len(left):
            break
        if index == len(examples):
            examples.append((fates[left[:1]][0], int(cells[left[0]])))
        labels[left[alike(fates[left], examples[index][0], sizes_of(grid.scenario))]] = index
    return labels
