"""How a run ends."""

import enum

from refugeapp.solvers import layout as at


class Outcome(enum.IntEnum):
    COMPLETED = at.RUNNING
    DIVERGED = at.DIVERGED
    NON_FINITE = at.NON_FINITE
    STALLED = at.STALLED
    HISTORY_FULL = at.HISTORY_FULL

    @property
    def word(self) -> str:
        return "stalled" if self is Outcome.HISTORY_FULL else self.name.lower().replace("_", "-")
