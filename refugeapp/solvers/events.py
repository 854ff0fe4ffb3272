"""What to record during a run, and what was recorded."""

import math
from dataclasses import dataclass, field

import numpy as np

from refugeapp.solvers import layout as at


@dataclass(frozen=True)
class Recording:
    """A ring of the last `capacity` events of each run. Variables and intervals may differ between runs."""

    mode: int = at.NOTHING
    capacity: int = 1
    mark: float | np.ndarray = 0.0
    level: float | np.ndarray = 0.0
    times: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def at_times(cls, times: np.ndarray) -> "Recording":
        return cls(at.AT_TIMES, max(1, len(times)), times=np.array(times, dtype=float))

    @classmethod
    def path(cls, capacity: int) -> "Recording":
        """Four points in each step."""
        return cls(at.PATH, capacity)

    @classmethod
    def extrema(cls, capacity: int) -> "Recording":
        return cls(at.EXTREMA, capacity)

    @classmethod
    def peaks(cls, capacity: int, variable: int | np.ndarray) -> "Recording":
        return cls(at.PEAKS, capacity, variable)

    @classmethod
    def crossings(cls, capacity: int, variable: int | np.ndarray, level: float | np.ndarray) -> "Recording":
        return cls(at.CROSSINGS, capacity, variable, level)

    @classmethod
    def strobe(cls, capacity: int, interval: np.ndarray, wait: float | np.ndarray = 0.0) -> "Recording":
        return cls(at.STROBE, capacity, interval, wait)


@dataclass(frozen=True)
class Events:
    """Events of some runs, [run, event, ...], oldest first. Places beyond `counts` hold NaN."""

    ring: np.ndarray
    total: np.ndarray

    @property
    def counts(self) -> np.ndarray:
        return np.minimum(self.total, self.ring.shape[1])

    def ordered(self, *, newest_first: bool = False) -> "Ordered":
        capacity, counts = self.ring.shape[1], self.counts
        places = np.arange(max(1, counts.max(initial=0)))
        index = self.total[:, None] - 1 - places if newest_first else (self.total - counts)[:, None] + places
        table = self.ring[np.arange(len(counts))[:, None], index % capacity]
        table[places >= counts[:, None]] = np.nan
        size = (table.shape[2] - 2) // 2
        return Ordered(table[..., 0], table[..., 1], table[..., 2 : 2 + size], table[..., 2 + size :])


@dataclass(frozen=True)
class Ordered:
    times: np.ndarray
    tags: np.ndarray
    lifted: np.ndarray
    lifts: np.ndarray

    def are_maxima(self, variable: int) -> np.ndarray:
        return self.tags == 2 * variable

    def are_minima(self, variable: int) -> np.ndarray:
        return self.tags == 2 * variable + 1

    @property
    def values(self) -> np.ndarray:
        return true_values(self.lifted, self.lifts)

    @property
    def logs(self) -> np.ndarray:
        return true_logs(self.lifted, self.lifts)


def true_values(lifted: np.ndarray, lifts: np.ndarray) -> np.ndarray:
    if not (lifts > 0).any():
        return lifted
    with np.errstate(under="ignore"):
        return lifted * at.LIFT ** -np.minimum(lifts, 6)


def true_logs(lifted: np.ndarray, lifts: np.ndarray) -> np.ndarray:
    """Natural logarithms, right even where the value itself is too small for a number."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(lifted) - lifts * math.log(at.LIFT)
