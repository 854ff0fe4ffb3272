"""How many of a batch of runs stopped, and why. Every share of runs is given with this."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from refugeapp.solvers.outcomes import Outcome
from refugeapp.solvers.runs import Runs
from refugeapp.words import listing

REASONS = {
    Outcome.NON_FINITE: "a rate had no finite value",
    Outcome.STALLED: "the solver's steps became too short",
    Outcome.HISTORY_FULL: "too many steps were needed within one delay",
    Outcome.TWO_SLIDES: "sliding along two switches at once",
    Outcome.ENDLESS_FIRING: "events fired without end",
    Outcome.NEGATIVE_DELAY: "a delay was negative",
    Outcome.NEVER_SETTLES: "the rates change with time without repeating",
}
NORMAL_95 = 1.96


@dataclass(frozen=True)
class Tally:
    """Of so many `runs`, those that `diverged` left all bounds, which the model really does.

    Of these, `below_zero` had first crashed to a negative density; the others grew.
    Those that `failed` could not be finished, and tell nothing of the model. `reasons` counts them by their cause.
    """

    runs: int = 0
    diverged: int = 0
    failed: int = 0
    reasons: dict[str, int] = field(default_factory=dict)
    below_zero: int = 0

    @classmethod
    def of(cls, endings: np.ndarray) -> Tally:
        """From each run's Outcome, as `endings_of` gives it."""
        counts = np.bincount(np.ravel(endings).astype(int), minlength=max(Outcome) + 1).tolist()
        reasons = {reason: counts[outcome] for outcome, reason in REASONS.items() if counts[outcome]}
        below_zero = counts[Outcome.DIVERGED_BELOW_ZERO]
        return cls(sum(counts), counts[Outcome.DIVERGED] + below_zero, sum(reasons.values()), reasons, below_zero)

    def __add__(self, other: Tally) -> Tally:
        reasons = dict(Counter(self.reasons) + Counter(other.reasons))
        return Tally(
            self.runs + other.runs,
            self.diverged + other.diverged,
            self.failed + other.failed,
            reasons,
            self.below_zero + other.below_zero,
        )

    @property
    def stopped(self) -> int:
        return self.diverged + self.failed

    def in_words(self, noun: str = "runs", undecided: int = 0) -> str:
        """A sentence; or nothing, if all ran to the end. `undecided` runs did so, but their fate stayed unclear."""
        causes = [
            reason if len(self.reasons) == 1 else f"{count:,}: {reason}"
            for reason, count in sorted(self.reasons.items())
        ]
        groups = [
            (self.diverged - self.below_zero, "diverged (grew without bound)"),
            (self.below_zero, "diverged after a density fell below zero"),
            (self.failed, f"failed ({'; '.join(causes)})"),
            (undecided, "stayed undecided"),
        ]
        for count, what in groups:
            if count == self.runs > 1:
                return f"All {count:,} {noun} {what}."
        parts = [f"{count:,} {what}" for count, what in groups if count]
        return f"Of {self.runs:,} {noun}, {listing(parts)}." if parts else ""

    def left_out(self, noun: str = "runs") -> str:
        """To end the caption of a figure that lacks the runs that stopped; nothing, if none did."""
        return f"without the {self.stopped:,} of {self.runs:,} {noun} that stopped" if self.stopped else ""

    def among(self) -> str:
        """To end the caption of a map, in which the runs that stopped have their cells; nothing, if none did."""
        kinds = {"diverged": self.diverged, "failed": self.failed}
        parts = [f"{count:,} {what}" for what, count in kinds.items() if count]
        return f"where of {self.runs:,} runs {listing(parts)}" if parts else ""


def endings_of(runs: Runs) -> np.ndarray:
    """Each run's Outcome, for a Tally. A map that has no finite value once it has gone negative has diverged too."""
    status = runs.status
    has_diverged = (status == Outcome.DIVERGED) | ((status == Outcome.NON_FINITE) & runs.system.clock.stepped)
    return np.where(has_diverged & np.isfinite(runs.negative_at), Outcome.DIVERGED_BELOW_ZERO, status)


def share_with_limits(found: np.ndarray, unknown: np.ndarray, runs: int) -> tuple[np.ndarray, np.ndarray]:
    """The share `found` among the runs whose answer is known, NaN if none is; and its 95 % limits [lower or upper].

    Runs do not fail at random. So the limits hold whichever way the `unknown` ones would have gone.
    """
    with np.errstate(invalid="ignore"):
        share = found / (runs - unknown)
    limits = np.array([wilson(found / runs, runs)[0], wilson((found + unknown) / runs, runs)[1]])
    return share, np.where(np.isnan(share), np.nan, limits)


def percentage(share: float) -> str:
    """To two digits of its distance from none or from all, so that it is never rounded to either."""
    if share <= 0.5:
        return f"{100 * share:.2g} %"
    return f"{100 - float(f'{100 * (1 - share):.2g}'):.10g} %"


def wilson(share: np.ndarray, count: int) -> np.ndarray:
    """Wilson's (1927) 95 % interval for a share of `count` independent runs. It holds at 0 and at 1 too."""
    z = NORMAL_95
    reach = z * np.sqrt(share * (1 - share) / count + (z / count) ** 2 / 4)
    limits = (share + z * z / (2 * count) + np.array([-reach, reach])) / (1 + z * z / count)
    return np.clip(limits, 0, 1)
