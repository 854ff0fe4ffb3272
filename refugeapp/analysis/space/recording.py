"""One run in a habitat on one grid, with the frames that show it and the states by which it is checked."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from refugeapp.analysis.space.habitat import Habitat
from refugeapp.analysis.space.outcome import is_too_fine
from refugeapp.model.space import PERIODIC
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.space.grid import Grid
from refugeapp.solvers.space.regrid import by_means
from refugeapp.solvers.space.run import SpaceRun

# By the number of sides: the most cells along a side of a frame.
WIDEST_FRAME = {1: 1024, 2: 256}
FILM_BYTES = 200_000_000
LARGEST_SHOWN = 1e37
# A release is a mound whose radius is this share of the longest side, and whose top is the species' usual size.
RELEASE_RADIUS, LEAST_RADIUS_IN_CELLS = 0.04, 3.0
# Earlier in the run, what is rough is the start.
SMOOTHED_AFTER = 0.1
# So many frames, evenly spread, are also kept in full; fewer on a grid so large that they would pass these bytes.
SNAPSHOTS, SNAPSHOT_BYTES = 10, 100_000_000


class Release(NamedTuple):
    time: float
    species: str
    place: tuple[float, ...]


@dataclass(frozen=True)
class Experiment:
    """What is asked, on whatever grid: a run to `until`, with at most so many `frames`, and means at `samples`."""

    habitat: Habitat
    until: float
    frames: int
    releases: Sequence[Release] = ()
    samples: Sequence[float] = ()

    def begin(self, grid: Grid, looseness: float, monitor: Monitor) -> SpaceRun:
        return self.habitat.run(grid, self.habitat.start(grid), monitor, looseness)

    def advance(self, run: SpaceRun, stops: Iterable[float]) -> Iterator[float]:
        """Yields each of the `stops` as the run reaches it, after any release there. It ends early if the run fails."""
        stops = set(stops)
        for time in sorted(stops | {each.time for each in self.releases if each.time <= self.until}):
            run.advance(time, self.until)
            if run.outcome:
                return
            for release in (each for each in self.releases if each.time == time):
                fields, index = run.fields(), self.habitat.model.variable_index(release.species)
                fields[index] += self.habitat.sizes[index] * self._mound(run.planes.grid, release.place)
                run.load(fields)
            if time in stops:
                yield time

    def _mound(self, grid: Grid, place: Sequence[float]) -> np.ndarray:
        """It is the same on every grid."""
        space, squares = grid.space, 0.0
        radius = max(RELEASE_RADIUS * max(space.size), LEAST_RADIUS_IN_CELLS * max(self.habitat.grid().widths))
        for name, at, length in zip(space.coordinates, place, space.size, strict=False):
            gap = np.abs(grid.places()[name] - at)
            squares = squares + (np.minimum(gap, length - gap) if space.edges == PERIODIC else gap) ** 2
        return np.maximum(0, 1 - np.asarray(squares) / radius**2) ** 2


class Recording:
    """Its tolerance is `looseness` times the model's own.

    The first `taken` of `frames` [time, variable, row, column] and of `ranges` [lowest or highest, time, variable] are
    filled. `snapshots` are whole fields, and `sampled` the means, by their time.
    """

    def __init__(self, experiment: Experiment, grid: Grid, looseness: float, monitor: Monitor) -> None:
        self.experiment, self.grid, self.looseness = experiment, grid, looseness
        self.run = experiment.begin(grid, looseness, monitor)
        start = self.run.fields()
        first = self._frame(start).astype(np.float32)
        count = max(2, min(experiment.frames, FILM_BYTES // first.nbytes))
        self.times = np.linspace(0, experiment.until, count)
        self.frames = np.empty((count, *first.shape), np.float32)
        self.ranges = np.empty((2, count, len(first)))
        self.taken = 0
        self.is_rough = False
        self.snapshots: dict[float, np.ndarray] = {}
        self.sampled: dict[float, np.ndarray] = {}
        snapshots = max(1, min(SNAPSHOTS, SNAPSHOT_BYTES // start.nbytes))
        self._kept_in_full = set(np.linspace(0, count - 1, snapshots + 1)[1:].round().tolist())

    def record(self) -> Iterator[float]:
        """Runs it, and yields the share that is done after each frame."""
        experiment, samples = self.experiment, set(self.experiment.samples)
        for time in experiment.advance(self.run, [*self.times.tolist(), *samples]):
            if time in samples:
                self.sampled[time] = self.run.means[-1]
            if time == self.times[self.taken]:
                self._take(time)
                yield time / experiment.until

    def _take(self, time: float) -> None:
        experiment, fields = self.experiment, self.run.fields()
        self.frames[self.taken] = self._frame(fields)
        self.ranges[:, self.taken] = fields.min(axis=(1, 2)), fields.max(axis=(1, 2))
        if self.taken in self._kept_in_full:
            self.snapshots[time] = fields
        self.taken += 1
        disturbed_at = max((each.time for each in experiment.releases if each.time <= time), default=0.0)
        if not self.is_rough and time >= min(experiment.until, disturbed_at + SMOOTHED_AFTER * experiment.until):
            self.is_rough = is_too_fine(fields, experiment.habitat, in_waves=self.run.is_in_waves)

    def _frame(self, fields: np.ndarray) -> np.ndarray:
        widest = WIDEST_FRAME[len(self.grid.cells)]
        rows, columns = self.grid.shape
        return np.clip(by_means(fields, (min(rows, widest), min(columns, widest))), -LARGEST_SHOWN, LARGEST_SHOWN)
