"""How a run ended, in words."""

import math

from refugeapp.model.clock import Clock
from refugeapp.solvers.outcomes import Outcome
from refugeapp.solvers.runs import Runs
from refugeapp.words import brief

_REASONS = {
    Outcome.DIVERGED: "The run diverged at {when}: a variable grew without bound.",
    Outcome.NON_FINITE: "A rate had no finite value at {when}; look for a division by zero, "
    "or the root or logarithm of a negative number.",
    Outcome.STALLED: "The run stalled at {when}: its steps became too short to finish. If a rate switches with "
    "a density, smooth the switch with tanh; otherwise shorten the run.",
    Outcome.HISTORY_FULL: "The run stalled at {when}: it needs too many steps within one delay. "
    "Shorten the delay, or loosen the tolerance.",
}


def outcome_of(runs: Runs, run: int) -> str:
    if runs.system.clock.stepped and runs.alive[run] and math.isfinite(runs.negative_at[run]):
        return "negative"
    return Outcome(runs.status[run]).word


def outcome_in_words(status: int, time: float, negative_at: float, clock: Clock) -> str:
    """Empty for a run to which nothing happened."""
    sentences = []
    if math.isfinite(negative_at):
        what = "The orbit left the positive quadrant at" if clock.stepped else "A density fell below zero at about"
        sentences.append(f"{what} {clock.moment}{brief(negative_at, 8 if clock.stepped else 3)}.")
    if status != Outcome.COMPLETED:
        sentences.append(_REASONS[Outcome(status)].format(when=clock.moment + brief(time, 7)))
    return " ".join(sentences)


def message_of(runs: Runs, run: int) -> str:
    return outcome_in_words(int(runs.status[run]), runs.time[run], runs.negative_at[run], runs.system.clock)
