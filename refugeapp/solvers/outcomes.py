"""How a run ends."""

import enum

from refugeapp.solvers import layout as at


class Outcome(enum.IntEnum):
    COMPLETED = at.RUNNING
    DIVERGED = at.DIVERGED
    NON_FINITE = at.NON_FINITE
    STALLED = at.STALLED
    HISTORY_FULL = at.HISTORY_FULL
    TWO_SLIDES = at.TWO_SLIDES
    ENDLESS_FIRING = at.ENDLESS_FIRING

    @property
    def word(self) -> str:
        return "stalled" if self in (Outcome.HISTORY_FULL, Outcome.TWO_SLIDES) else self.name.lower().replace("_", "-")
