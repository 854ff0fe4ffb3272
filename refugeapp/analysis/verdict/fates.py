"""The long-term fate of many runs, as arrays."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from refugeapp.solvers.outcomes import Outcome

REGIMES = ("equilibrium", "cycle", "quasi-periodic", "chaos", "diverged", "undecided", "heteroclinic")
EQUILIBRIUM, CYCLE, QUASI_PERIODIC, CHAOS, DIVERGED, UNDECIDED, HETEROCLINIC = range(7)
SAME_SIZE, SAME_PERIOD = 1e-5, 2e-3


@dataclass(frozen=True, eq=False)
class Fates:
    """Indexed by run, then by variable. NaN where a quantity has no meaning."""

    regime: np.ndarray
    period: np.ndarray
    loops: np.ndarray  # 2 for a period-2 cycle
    exponent: np.ndarray
    stderr: np.ndarray
    status: np.ndarray
    time: np.ndarray
    negative_at: np.ndarray
    settled_at: np.ndarray  # when the rates last changed
    season: np.ndarray
    sliding: np.ndarray  # the share of the time that is spent on a switch
    sliding_since: np.ndarray
    slowing: np.ndarray  # how much longer each round of a heteroclinic cycle is than the last
    lost: np.ndarray
    undisturbed: np.ndarray  # held at zero while an equilibrium's exponent was found
    gone_at: np.ndarray  # for those that reached zero in a finite time
    own_rate: np.ndarray  # a lost species' long-run per-capita growth rate
    state: np.ndarray
    mean: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray

    @classmethod
    def blank(cls, count: int, size: int) -> Fates:
        of_variables = ("gone_at", "own_rate", "state", "mean", "lowest", "highest")
        columns: dict[str, np.ndarray] = {
            each.name: np.full((count, size) if each.name in of_variables else count, np.nan) for each in fields(cls)
        }
        columns.update(regime=np.full(count, UNDECIDED, np.int8), lost=np.zeros((count, size), bool))
        columns.update(undisturbed=np.zeros((count, size), bool))
        columns.update(loops=np.zeros(count, np.int16), status=np.zeros(count, np.int8))
        return cls(**columns)

    @property
    def has_attractor(self) -> np.ndarray:
        return (self.regime != DIVERGED) & (self.regime != UNDECIDED)

    @property
    def endings(self) -> np.ndarray:
        """Each run's Outcome, for a Tally. A map that overflows once it has gone negative has diverged."""
        divergence = np.where(self.went_negative, Outcome.DIVERGED_BELOW_ZERO, Outcome.DIVERGED)
        return np.where(self.regime == DIVERGED, divergence, self.status).astype(np.int8)

    @property
    def failed(self) -> np.ndarray:
        """Could not be finished. Such a run is undecided, but for another reason than that it had not yet settled."""
        return (self.regime == UNDECIDED) & (self.status != Outcome.COMPLETED)

    @property
    def went_negative(self) -> np.ndarray:
        return np.isfinite(self.negative_at)

    def __len__(self) -> int:
        return len(self.regime)

    def __getitem__(self, index: Any) -> Fates:
        return Fates(*(getattr(self, each.name)[index] for each in fields(self)))

    def __setitem__(self, index: Any, other: Fates) -> None:
        for each in fields(self):
            getattr(self, each.name)[index] = getattr(other, each.name)

    def note(self, index: np.ndarray, **values: Any) -> None:
        for name, value in values.items():
            getattr(self, name)[index] = value


def attractor_labels(fates: Fates, scale: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """For each run the index of its attractor, or -1 if it has none; and one run for each attractor.

    Attractors are the same if they agree in regime, survivors, period, mean and extent.
    """
    labels = np.full(len(fates), -1)
    examples: list[int] = []
    open_runs = np.flatnonzero(fates.has_attractor)
    while len(open_runs):
        same = alike(fates[open_runs], fates[open_runs[0]], scale)
        same[0] = True
        labels[open_runs[same]] = len(examples)
        examples.append(int(open_runs[0]))
        open_runs = open_runs[~same]
    return labels, examples


def alike(many: Fates, one: Fates, scale: np.ndarray) -> np.ndarray:
    same = (many.regime == one.regime) & (many.lost == one.lost).all(axis=1)
    if one.regime == HETEROCLINIC:
        return same
    width = one.highest - one.lowest
    floor = SAME_SIZE * (scale + np.abs(one.mean))
    if one.regime == CHAOS:
        # Finite stretches of chaos differ widely; distinct chaotic attractors barely overlap.
        return same & (np.abs(many.mean - one.mean) <= 0.25 * width + floor).all(axis=1)
    if one.regime == CYCLE:
        same &= np.abs(many.period - one.period) <= SAME_PERIOD * one.period
    for name, share in (("mean", 0.01), ("lowest", 0.02), ("highest", 0.02)):
        same &= (np.abs(getattr(many, name) - getattr(one, name)) <= share * width + floor).all(axis=1)
    return same
