"""What does the model do in its habitat?"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from refugeapp.analysis.common.batch import Vary, end_time, watching
from refugeapp.analysis.motion.trajectory import MAX_NUMBERS, Ends, Trajectory
from refugeapp.analysis.space.habitat import Habitat
from refugeapp.analysis.space.outcome import Fate, fate_of, is_too_fine, trouble_of
from refugeapp.errors import RefugeError
from refugeapp.model.scenario import Scenario
from refugeapp.model.space import PERIODIC
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.space.grid import Grid
from refugeapp.solvers.space.run import SpaceRun

# By the number of sides: the most frames, and the most cells along a side of one.
FRAMES, WIDEST_FRAME = {1: 401, 2: 201}, {1: 1024, 2: 256}
FILM_BYTES, FEWEST_FRAMES = 200_000_000, 21
LARGEST_SHOWN = 1e37
# A release is a mound whose radius is this share of the longest side, and whose top is the species' usual size.
RELEASE_RADIUS, LEAST_RADIUS_IN_CELLS = 0.04, 3.0
# Earlier in the run, what is rough is the start.
SMOOTHED_AFTER = 0.1


class Release(NamedTuple):
    time: float
    species: str
    place: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class SpatialRun(Trajectory):
    """`series` holds the means over the habitat, and `fields` each variable at the end: [X], or [Y][X].

    `grid` gives the centres of the cells. `regime` is uniform, pattern, changing or lost, as `sentence` says.
    """

    fields: dict[str, np.ndarray] = field(default_factory=dict)
    grid: dict[str, np.ndarray] = field(default_factory=dict)
    regime: str = ""
    lost: tuple[str, ...] = ()
    sentence: str = ""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Film:
    """`frames` are [time, variable, row, column]; they may be coarser than the grid. `run` has finer means."""

    times: np.ndarray
    frames: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    run: SpatialRun

    def frame_at(self, time: float) -> int:
        return int(np.abs(self.times - time).argmin())


def film(scenario: Scenario, releases: Sequence[Release] = (), *, monitor: Monitor) -> Film:
    habitat = Habitat(scenario)
    return _Shoot(habitat, scenario.settings.until, FRAMES[len(habitat.space.size)], monitor).all(releases, ())


def simulate_in_space(
    scenario: Scenario, until: float | None = None, samples: int | None = None, *, monitor: Monitor | None = None
) -> SpatialRun:
    habitat, until, most = Habitat(scenario), end_time(scenario, until), MAX_NUMBERS // len(scenario.start)
    if samples is not None and not 1 <= samples <= most:
        raise RefugeError(f"this model can give from 1 to {most:,} samples, not {samples:,}")
    times = np.array([until]) if samples == 1 else np.linspace(0, until, samples or 0)
    return _Shoot(habitat, until, FEWEST_FRAMES, watching(monitor).without_results()).all((), times.tolist()).run


def ends_in_space(
    scenario: Scenario, vary: Vary, until: float | None = None, *, monitor: Monitor | None = None
) -> Ends:
    monitor, runs = watching(monitor), []
    for index, value in enumerate(vary.values.tolist()):
        part = monitor.part(index / vary.count, (index + 1) / vary.count)
        run = simulate_in_space(scenario.with_parameters({vary.name: value}), until, 1, monitor=part)
        runs.append(replace(run, fields={}))
    ends, logs = (
        {name: np.array([[np.nan, *getattr(run, key)[name]][-1] for run in runs]) for name in scenario.initial}
        for key in ("series", "log10")
    )
    return Ends(vary.values, ends, logs, [run.outcome for run in runs])


def _coarser(fields: np.ndarray, widest: int) -> np.ndarray:
    for axis in (1, 2):
        if (count := fields.shape[axis]) > widest:
            firsts = np.arange(widest) * count // widest
            sizes = np.diff(firsts, append=count)
            fields = np.add.reduceat(fields, firsts, axis) / (sizes if axis == 2 else sizes[:, None])
    return np.clip(fields, -LARGEST_SHOWN, LARGEST_SHOWN)


def _mound(grid: Grid, place: Sequence[float]) -> np.ndarray:
    radius, squares = max(RELEASE_RADIUS * max(grid.space.size), LEAST_RADIUS_IN_CELLS * max(grid.widths)), 0.0
    for name, at, length in zip(grid.space.coordinates, place, grid.space.size, strict=False):
        gap = np.abs(grid.places()[name] - at)
        squares = squares + (np.minimum(gap, length - gap) if grid.space.edges == PERIODIC else gap) ** 2
    return np.maximum(0, 1 - np.asarray(squares) / radius**2) ** 2


class _Shoot:
    def __init__(self, habitat: Habitat, until: float, frames: int, monitor: Monitor) -> None:
        self.habitat, self.until, self.monitor, self.grid = habitat, until, monitor, habitat.grid()
        self.widest, start = WIDEST_FRAME[len(self.grid.cells)], habitat.start(self.grid)
        self.run: SpaceRun = habitat.run(self.grid, start, monitor)
        first = _coarser(start, self.widest).astype(np.float32)
        self.times = np.linspace(0, until, max(2, min(frames, FILM_BYTES // first.nbytes)))
        self.frames = np.empty((len(self.times), *first.shape), np.float32)
        self.ranges = np.empty((2, len(self.times), len(first)))
        self.taken, self.is_rough, self.disturbed_at = 0, False, 0.0

    def all(self, releases: Sequence[Release], samples: Sequence[float]) -> Film:
        run, sampled, wanted = self.run, dict[float, np.ndarray](), set(samples)
        stops = {*self.times.tolist(), *samples, *(each.time for each in releases if each.time <= self.until)}
        for stop in sorted(stops):
            run.advance(stop, self.until)
            if run.outcome:
                break
            for release in (each for each in releases if each.time == stop):
                self._release(release)
            if stop in wanted:
                sampled[stop] = run.means[-1]
            if stop == self.times[self.taken]:
                self._take()
                self.monitor.report(stop / self.until, self._so_far)
        so_far = self._so_far(sampled if samples else None)
        return replace(so_far, run=self._judged(so_far))

    def _release(self, release: Release) -> None:
        fields, index = self.run.fields(), self.habitat.model.variable_index(release.species)
        fields[index] += self.habitat.sizes[index] * _mound(self.grid, release.place)
        self.run.load(fields)
        self.disturbed_at = release.time

    def _take(self) -> None:
        fields = self.run.fields()
        self.frames[self.taken] = _coarser(fields, self.widest)
        self.ranges[:, self.taken] = fields.min(axis=(1, 2)), fields.max(axis=(1, 2))
        self.taken += 1
        if not self.is_rough and self.run.time >= min(self.until, self.disturbed_at + SMOOTHED_AFTER * self.until):
            self.is_rough = is_too_fine(fields, self.habitat, in_waves=self.run.is_in_waves)

    def _so_far(self, sampled: dict[float, np.ndarray] | None = None) -> Film:
        names, run = self.habitat.model.variable_names, self.run
        times, means = (run.times, run.means) if sampled is None else (list(sampled), list(sampled.values()))
        series = dict(zip(names, np.reshape(means, (-1, len(names))).T, strict=True))
        with np.errstate(all="ignore"):
            logs = {name: np.log10(each) for name, each in series.items()}
        ending = run.outcome or "completed", trouble_of(run), run.time if run.outcome else None
        means_so_far = SpatialRun(np.array(times), series, logs, {}, *ending, None, False, grid=self.grid.centres())
        lowest, highest = self.ranges[:, : self.taken]
        return Film(self.times[: self.taken], self.frames[: self.taken], lowest, highest, means_so_far)

    def _judged(self, taken: Film) -> SpatialRun:
        habitat, run, last = self.habitat, self.run, self.run.fields()
        fate = Fate("", (), taken.run.message)
        if not run.outcome:
            fate = fate_of(habitat, run, taken.frames, taken.highest - taken.lowest, self.monitor.quiet())
        notes = [*fate.notes, *habitat.cautions(self.grid)]
        if self.is_rough:
            cells = " × ".join(map(str, self.grid.cells))
            advice = "Give it more cells, or a smaller size, under Model > Spread over space."
            notes.insert(0, f"The pattern is too fine for the grid of {cells} cells, so it may be wrong. {advice}")
        fields = dict(zip(habitat.model.variable_names, last if len(self.grid.cells) > 1 else last[:, 0], strict=True))
        words = fate.sentence
        return replace(taken.run, fields=fields, regime=fate.regime, lost=fate.lost, sentence=words, notes=tuple(notes))
