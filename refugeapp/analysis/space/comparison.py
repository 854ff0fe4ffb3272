"""How far a recorded run is from the same run on another grid, and so how large its error is.

The other run has a coarser grid and a looser tolerance, or a finer and a tighter: so the difference holds the errors of
both space and time. This is Richardson's estimate. It misleads where both grids miss the same thing, as when a front
sticks to the cells of each; so roughness, narrow zones and jumps are looked for apart from it.
"""

import math
from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.space.outcome import LOST
from refugeapp.analysis.space.recording import Recording
from refugeapp.model.space import PERIODIC
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.space.grid import Grid
from refugeapp.solvers.space.plan import FLUSHED
from refugeapp.solvers.space.regrid import by_means, by_waves

# The error within which a result is shown without a warning.
ACCURATE = 0.01
# Halving the cells cuts the error of finite volumes by this factor, so the tolerance of the steps goes with it.
PER_HALVING = 4.0
# The error, as a multiple of the difference from a coarser run: twice the 1/3 of second order, since sharp borders
# lower the order. And from a finer run.
FROM_COARSER, FROM_FINER = 2 / 3, 4 / 3
# The means are compared at most so often, and at least so many steps apart, so that the other run takes its own steps.
MOST_MOMENTS, STEPS_APART = 100, 4
# A run that fails is compared up to this share of its time, and by when it fails: just before, any two runs differ.
BEFORE_FAILING = 0.9
# Averages over time leave out this share of the run.
TRANSIENT = 0.5


@dataclass(frozen=True, eq=False)
class Comparison:
    """Relative differences from the run on the `other` grid, in the variable that differs most.

    `means` are those of the means over the habitat, at `mean_times`. `maps` are those of the fields, at the snapshots:
    on average over the habitat, or in their extremes. `spread` is that of their standard deviations, and `late_means`
    that of the means' averages over the second half. Where only one run failed, they are infinite.
    `error_per_difference` turns any of them into the error of the recorded run. `bends` is, for each side, its share
    of the second differences, and so of the error.
    """

    other: Grid
    error_per_difference: float
    mean_times: np.ndarray
    means: np.ndarray
    maps: np.ndarray
    spread: float
    late_means: float
    bends: np.ndarray
    work: float

    def error(self, difference: float | np.ndarray) -> float:
        """Of the recorded run, as the greatest of these differences suggests."""
        return float(np.max(difference, initial=0)) * self.error_per_difference

    def is_accurate(self, difference: float | np.ndarray) -> bool:
        return self.error(difference) <= ACCURATE


def compare(recording: Recording, other: Grid, monitor: Monitor) -> Comparison:
    experiment, first = recording.experiment, recording.run
    habitat, is_finer = experiment.habitat, np.greater(other.cells, recording.grid.cells).any()
    looseness = recording.looseness * (1 / PER_HALVING if is_finer else PER_HALVING)
    second = experiment.begin(other, looseness, monitor)
    means = _moments(recording)
    times, ours = np.array(list(means)), np.reshape(list(means.values()), (-1, len(habitat.sizes)))
    sizes = dict(zip(means, _sizes(recording, ours), strict=True))
    theirs, bends = np.full_like(ours, np.inf), np.zeros(len(other.cells))
    maps = {time: (math.inf, math.inf) for time in recording.snapshots if time in means}
    for index, time in enumerate(experiment.advance(second, means)):
        theirs[index], fields = second.means[-1], second.fields()
        bends += _bends(fields[habitat.is_mobile] if habitat.is_mobile.any() else fields, len(bends))
        if time in maps:
            maps[time] = _map_differences(recording.snapshots[time], fields, sizes[time], other)
        monitor.report(time / experiment.until)
    scales = np.reshape(list(sizes.values()), ours.shape)
    differences = (np.abs(ours - theirs) / scales).max(axis=1)
    late_means = math.inf
    if first.outcome:
        second.advance(experiment.until, experiment.until)
        gap = abs(second.time - first.time) / (first.time or experiment.until)
        times = np.append(times, first.time)
        differences = np.append(differences, gap if second.outcome else math.inf)
    elif not second.outcome:
        spans = np.diff(np.maximum(times, TRANSIENT * experiment.until), prepend=TRANSIENT * experiment.until)
        late_means = float((np.abs(spans @ (ours - theirs)) / (spans @ scales)).max())
    places, spreads = np.reshape(list(maps.values()), (-1, 2)).T
    shares = bends / bends.sum() if bends.sum() > 0 else bends
    spread = float(spreads.max(initial=0))
    multiple = FROM_FINER if is_finer else FROM_COARSER
    return Comparison(other, multiple, times, differences, places, spread, late_means, shares, second.work)


def _moments(recording: Recording) -> dict[float, np.ndarray]:
    """The means by their time, in order. They are spread over the steps, and so are densest where most happens."""
    run = recording.run
    recorded = dict(zip(run.times, run.means, strict=True))  # at a release, the later of its two
    every = max(STEPS_APART, math.ceil(len(recorded) / MOST_MOMENTS))
    chosen = {time: recorded[time] for time in list(recorded)[every::every]}
    chosen |= {time: fields.mean(axis=(1, 2)) for time, fields in recording.snapshots.items()}
    for release in recording.experiment.releases:
        if release.time not in recording.snapshots:
            chosen.pop(release.time, None)
    last = BEFORE_FAILING * run.time if run.outcome else run.time
    return {time: chosen[time] for time in sorted(chosen) if time <= last}


def _sizes(recording: Recording, means: np.ndarray) -> np.ndarray:
    """[moment, variable]: what a difference is a share of.

    It is the mean itself, until the species is all but lost. A variable that may pass zero has its greatest size.
    """
    greatest_so_far = np.maximum.accumulate(np.abs([recording.run.means[0], *means]))[1:]
    sizes = np.maximum(np.abs(means), LOST * greatest_so_far)
    extremes = np.abs(recording.ranges[:, : recording.taken]).max(axis=(0, 1), initial=0)
    return np.where(recording.experiment.habitat.scenario.signed, extremes, sizes) + FLUSHED


def _map_differences(ours: np.ndarray, theirs: np.ndarray, sizes: np.ndarray, other: Grid) -> tuple[float, float]:
    """That of the fields, and that of their standard deviations."""
    spread = np.abs(ours.std(axis=(1, 2)) - theirs.std(axis=(1, 2))) / np.maximum(sizes, ours.std(axis=(1, 2)))
    coarse, fine = sorted([ours, theirs], key=np.size)
    shape, tops = coarse.shape[1:], np.maximum(sizes, np.abs(coarse).max(axis=(1, 2)))
    # A smooth field holds the values at the centres, and one with jumps the means over the cells. Read in the wrong
    # way, either would seem to have an error, so the closer reading counts.
    readings = []
    for moved in (by_means(fine, shape), by_waves(fine, shape, periodic=other.space.edges == PERIODIC)):
        on_average = np.abs(moved - coarse).mean(axis=(1, 2)) / sizes
        highest = np.abs(moved.max(axis=(1, 2)) - coarse.max(axis=(1, 2))) / tops
        lowest = np.abs(moved.min(axis=(1, 2)) - coarse.min(axis=(1, 2))) / tops
        readings.append(np.max([on_average, highest, lowest], axis=0))
    return float(np.min(readings, axis=0).max()), float(spread.max())


def _bends(fields: np.ndarray, sides: int) -> np.ndarray:
    """For each side, the second differences along it, as a share of the densities."""
    sizes = np.abs(fields).mean(axis=(1, 2)) + FLUSHED
    along = (np.abs(np.diff(fields, 2, axis)).mean(axis=(1, 2)) for axis in (2, 1)[:sides])
    return np.array([(each / sizes).sum() for each in along])
