"""Chaos or quasi-periodicity, for runs that neither rest nor repeat."""

import numpy as np

from refugeapp.analysis.motion.lyapunov import mean_rate
from refugeapp.analysis.verdict.recurrence import Section, in_logs, vanished
from refugeapp.solvers.runs import Leg, Runs

# Chaos: the exponent stands this many standard errors above zero, and has stretched by at least e^30.
CHAOS_ROUNDS = 7
SIGNIFICANCE = 5.0
STRETCHED = 30.0
ORDINARY_SWING = 10.0
# Quasi-periodicity: over many rounds nothing has stretched, shrunk or drifted.
TORUS_ROUNDS = 12
UNSTRETCHED = 7.0
UNMOVED = 0.01
FEWEST_POINTS = 48
LOST_BELOW = 1e-9
CRASHED, COMMON = 1e-20, 1e-3
LEAST_WIDTH, MOVING, ROUNDING, LEAST_CURVE = 1e-6, 1e-5, 1e-9, 1e-3


class Wandering:
    """Keeps each round's stretching and extent, [round, run, ...]. All its runs have had the same rounds."""

    def __init__(self, runs: Runs, rounds: int) -> None:
        self.runs, self.rounds = runs, 0
        self.growth, self.durations = np.zeros((2, rounds, runs.count))
        self.lowest, self.highest, self.area, self.log_change = np.zeros((4, rounds, runs.count, runs.system.size))
        self.vanished = np.zeros((runs.count, runs.system.size), dtype=bool)

    def add(self, which: np.ndarray, leg: Leg, log_change: np.ndarray, tangent_before: np.ndarray) -> None:
        """Stretching is measured in the variables' sizes; for a density that crashes and returns, in its logarithm."""
        at, scale = (self.rounds, which), self.runs.scale
        swings = in_logs(self.runs, leg) & (leg.lowest < CRASHED * scale) & (leg.highest > COMMON * scale)
        self.growth[at] = self._stretching(which, leg, swings, tangent_before) if self.runs.vectors else np.nan
        self.durations[at], log_change = leg.duration, np.where(swings, 0, log_change)
        self.lowest[at], self.highest[at], self.area[at] = leg.lowest, leg.highest, leg.area
        self.log_change[at] = np.where(in_logs(self.runs, leg), log_change, 0)
        self.vanished[which] = vanished(self.runs, leg)
        self.rounds += 1

    def _stretching(self, which: np.ndarray, leg: Leg, swings: np.ndarray, tangent_before: np.ndarray) -> np.ndarray:
        before, after = (
            np.logaddexp.reduce(2 * np.where(swings, of_value, of_size), axis=1) / 2
            for of_size, of_value in (tangent_before, self.runs.tangent_logs(which))
        )
        return leg.growth[:, 0] + np.nan_to_num(after - before, posinf=0, neginf=0)

    def summary(self, which: np.ndarray) -> dict[str, np.ndarray]:
        """Fields of Fates. A species is lost if it is rare and has clearly been declining."""
        at = slice(0, self.rounds), which
        durations = self.durations[at]
        exponent, stderr = mean_rate(self.growth[at], durations)
        own_rate, own_error = mean_rate(self.log_change[at], durations[..., None])
        rare = self.highest[self.rounds - 1, which] < LOST_BELOW * self.runs.scale
        lost = self.vanished[which] | (rare & (own_rate < -SIGNIFICANCE * own_error))
        with np.errstate(all="ignore"):
            mean = self.area[at].sum(axis=0) / durations.sum(axis=0)[:, None]
        sizes = {"mean": mean, "lowest": self.lowest[at].min(axis=0), "highest": self.highest[at].max(axis=0)}
        rates = {
            "exponent": exponent,
            "stderr": stderr,
            "own_rate": np.where(lost & rare & (own_rate < 0), own_rate, np.nan),
        }
        return {name: np.where(lost, 0.0, value) for name, value in sizes.items()} | rates | {"lost": lost}

    def chaotic(self, which: np.ndarray) -> np.ndarray:
        if self.rounds < CHAOS_ROUNDS:
            return np.zeros(len(which), dtype=bool)
        at = slice(0, self.rounds), which
        growth, durations = self.growth[at], self.durations[at]
        exponent, stderr = mean_rate(growth, durations)
        lately = mean_rate(growth[-2:], durations[-2:])[0]
        # A species that is recovering stretches the tangent too, and so does unbounded growth.
        levels = np.cumsum(self.log_change[at], axis=0)
        recovery = (levels - np.minimum(0, np.minimum.accumulate(levels, axis=0))).max(axis=(0, 2))
        recovery += np.maximum(0, self.log_change[at].max(axis=2) - ORDINARY_SWING).sum(axis=0)
        widths = (self.highest[at] - self.lowest[at]) + LEAST_WIDTH * self.runs.scale
        bounded = (widths[-1] < 10 * widths[:-2].max(axis=0)).all(axis=1)
        moving = (widths[-1] > MOVING * self.runs.scale).any(axis=1)
        stretched = growth.sum(axis=0) > STRETCHED + recovery
        return (exponent > SIGNIFICANCE * stderr) & stretched & (lately > exponent / 2) & bounded & moving

    def quasi_periodic(self, which: np.ndarray, section: Section) -> np.ndarray:
        if self.rounds < TORUS_ROUNDS:
            return np.zeros(len(which), dtype=bool)
        at = slice(self.rounds - TORUS_ROUNDS, self.rounds), which
        unstretched = np.abs(np.cumsum(self.growth[at], axis=0)).max(axis=0) < UNSTRETCHED
        lost = self.summary(which)["lost"]
        early, late = (
            np.array([self.lowest[at][half].min(axis=0), self.highest[at][half].max(axis=0)])
            for half in (slice(0, 4), slice(-2, None))
        )
        unmoved = (np.abs(late - early) <= UNMOVED * (late[1] - late[0]) + ROUNDING * np.abs(late[1])).all(axis=0)
        steady = np.abs(self.log_change[at].sum(axis=0)) < STRETCHED
        return unstretched & ((unmoved & steady) | lost).all(axis=1) & _fills_a_curve(section, lost)


def _fills_a_curve(section: Section, lost: np.ndarray) -> np.ndarray:
    """A slow approach to a cycle leaves a few tight clusters on the section, or a trail that never returns."""
    fills = np.zeros(len(lost), dtype=bool)
    for run in np.flatnonzero(section.counts >= FEWEST_POINTS):
        points = section.points[run, : section.counts[run]][:, ~lost[run]]
        widths = np.ptp(points, axis=0)
        if widths.max(initial=0) > LEAST_CURVE:
            line = points[:, widths.argmax()]
            halves = [np.ptp(half) for half in np.array_split(line, 2)]
            fills[run] = np.diff(np.sort(line)).max() < 0.2 * widths.max() and min(halves) > 0.8 * widths.max()
    return fills
