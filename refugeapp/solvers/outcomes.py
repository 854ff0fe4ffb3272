"""How a run ends."""

import enum

from refugeapp.solvers import layout as at


class Outcome(enum.IntEnum):
    """Only divergence says something of the model. In the other stops, the run could not be finished."""

    COMPLETED = at.RUNNING
    DIVERGED = at.DIVERGED
    NON_FINITE = at.NON_FINITE
    STALLED = at.STALLED
    HISTORY_FULL = at.HISTORY_FULL
    TWO_SLIDES = at.TWO_SLIDES
    ENDLESS_FIRING = at.ENDLESS_FIRING
    # One run among many, whose values do not let it begin. No kernel gives these.
    NEGATIVE_DELAY = enum.auto()
    NEVER_SETTLES = enum.auto()
    # Never a run's status: a tally tells this kind of DIVERGED from growth.
    DIVERGED_BELOW_ZERO = enum.auto()

    @property
    def word(self) -> str:
        if self in (Outcome.HISTORY_FULL, Outcome.TWO_SLIDES):
            return "stalled"
        return self.name.lower().replace("_", "-")
