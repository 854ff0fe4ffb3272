"""Has the whole state begun to repeat?

The run is sampled at a section: the peaks of one variable, each season, or each step of a map. Densities are
compared as logarithms, so that a rare species that is coming back spoils the repetition, as it should.
"""

from dataclasses import dataclass

import numpy as np

from refugeapp.solvers.events import Ordered
from refugeapp.solvers.runs import Leg, Runs

# Distances are shares of the oscillation's size.
RETURNED = 1e-4
# A fifth of that, so that a cycle which is about to halve its period is seen at the shorter period first.
REMAINING = 2e-5
NOISE = 2e-7
RARE, DECLINING, ROUNDING, UNDERFLOW = 1e-3, 1e-5, 1e-12, 1e-280
SMALLEST_OSCILLATION = 1e-7


@dataclass(frozen=True)
class Section:
    """[run, sample from newest to oldest, variable], in units of the oscillation's size."""

    times: np.ndarray
    points: np.ndarray
    counts: np.ndarray
    size: np.ndarray
    rare: np.ndarray
    vanished: np.ndarray


@dataclass(frozen=True)
class Repeating:
    places: np.ndarray
    returns: np.ndarray
    period: np.ndarray
    lost: np.ndarray


def vanished(runs: Runs, leg: Leg) -> np.ndarray:
    """Zero throughout the leg, or too small for their dynamics to be known."""
    system = runs.system
    limit = np.where(system.densities, 0.0, np.where(system.only_fed, UNDERFLOW, ROUNDING * runs.scale))
    return ~system.signed & (np.maximum(np.abs(leg.lowest), np.abs(leg.highest)) <= limit)


def in_logs(runs: Runs, leg: Leg) -> np.ndarray:
    return (runs.system.densities | runs.system.only_fed) & (leg.lowest > 0) & ~vanished(runs, leg)


def oscillation_size(runs: Runs, leg: Leg) -> np.ndarray:
    """The largest relative swing, up to 1. Rare species count only if there are no others."""
    logged = in_logs(runs, leg)
    unit = np.maximum(runs.scale, np.maximum(np.abs(leg.lowest), np.abs(leg.highest)))
    swing = np.where(logged, np.log(leg.highest / leg.lowest), (leg.highest - leg.lowest) / unit)
    minor = (logged & (leg.highest < RARE * runs.scale)) | vanished(runs, leg)
    return np.minimum(1.0, np.where(minor & ~minor.all(axis=1, keepdims=True), 0, swing).max(axis=1))


def section_of(runs: Runs, leg: Leg) -> Section:
    events: Ordered = leg.events.ordered(newest_first=True)
    logged, gone = in_logs(runs, leg), vanished(runs, leg)
    with np.errstate(all="ignore"):
        unit = np.maximum(runs.scale, np.maximum(np.abs(leg.lowest), np.abs(leg.highest)))
        points = np.where(logged[:, None], events.logs, events.lifted / unit[:, None])
        rare = logged & (leg.highest < RARE * runs.scale)
        size = oscillation_size(runs, leg)
        points = np.where(gone[:, None], 0 * points, points) / size[:, None, None]
    return Section(events.times, points, leg.events.counts, size, rare, gone)


def find_repeating(section: Section, shortest: int = 1) -> Repeating:
    """The least number of returns after which each run repeats, if it has converged on that."""
    points, everyone = section.points, np.arange(len(section.counts))
    with np.errstate(all="ignore"):
        change = points[:, :1] - points[:, : (points.shape[1] + 3) // 4]
        distance = np.where(section.rare[:, None] & (change < 0), 0, np.abs(change)).max(axis=2)
        distance[:, 0] = np.inf
        returns = np.argmax(distance < RETURNED, axis=1)
        found = (returns >= shortest) & (4 * returns < section.counts) & (section.size > SMALLEST_OSCILLATION)
        # How fast it converges is best seen over the longest stretches of whole periods.
        stretch = np.where(found, returns * ((section.counts - 1) // np.maximum(1, 2 * returns)), 0)
        recent = points[:, 0] - points[everyone, stretch]
        earlier = points[everyone, stretch] - points[everyone, 2 * stretch]
        fading = section.rare & _declines_to_zero(recent * section.size[:, None], earlier * section.size[:, None])
        # The last two periods are judged too, since a quick start can hide a slow drift.
        last = [points[everyone, found * returns * count] for count in range(3)]
        for near, far in ((recent, earlier), (last[0] - last[1], last[1] - last[2])):
            found &= (fading | _has_converged(np.abs(near), np.abs(far))).all(axis=1)
    places = np.flatnonzero(found)
    period = section.times[places, 0] - section.times[places, returns[places]]
    return Repeating(places, returns[places], period, (fading | section.vanished)[places])


def _has_converged(near: np.ndarray, far: np.ndarray) -> np.ndarray:
    """Whether little remains of a geometric series whose last two terms are `far` and `near`."""
    return (near < NOISE) | ((near < 100 * RETURNED) & (near * near < REMAINING * (far - near)))


def _declines_to_zero(recent: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """Changes of log density. A decline towards a small positive level slows too fast to pass."""
    return (recent < -DECLINING) & (np.abs(recent - earlier) < 0.3 * -recent * np.minimum(1, -recent))


def count_loops(
    events: Ordered, period: np.ndarray, moving: np.ndarray, scale: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From the extrema of one lap: the loops in a period (2 for a doubled cycle), and the periods in the lap.

    The loops are the fewest peaks that any variable has. A lap is longer than the period if the section lay on
    a peak so faint that it was missed every other time.
    """
    none = np.iinfo(np.int16).max
    peaks = np.stack([events.are_maxima(index).sum(axis=1) for index in range(moving.shape[1])], axis=1)
    peaks = np.where(moving & (peaks > 0), peaks, none)
    loops, periods = np.ones((2, len(period)), dtype=int)
    for run in np.flatnonzero((peaks.min(axis=1) > 1) & (peaks.min(axis=1) < none)):
        chosen = events.are_maxima(int(peaks[run].argmin()))[run]
        times, states = events.times[run][chosen], (events.lifted[run][chosen] / scale[run])[:, moving[run]]
        periods[run] = max(
            len(times) // shift
            for shift in range(1, len(times) + 1)
            if len(times) % shift == 0 and np.abs(states - np.roll(states, shift, axis=0)).max() < REMAINING
        )
        # A shoulder beside a peak is not another loop.
        gaps = np.diff(times, append=times[0] + period[run])
        loops[run] = max(1, (gaps > 0.45 * gaps.max()).sum() // periods[run])
    return loops, periods
