"""How a run ended, in words that claim only what was seen."""

import math
from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.common.tally import REASONS
from refugeapp.model import expr as ex
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.outcomes import Outcome
from refugeapp.solvers.runs import Runs
from refugeapp.solvers.system import System
from refugeapp.words import brief, listing, shorten

# The rates are examined where the run stopped, and these shares of its time further on.
AHEAD = np.array([0.0, 1e-13, 1e-11, 1e-9])
_FAULTS = {
    "div": "a division by zero",
    "sqrt": "the root of a negative number",
    "log": "the logarithm of a number that is not positive",
    "log10": "the logarithm of a number that is not positive",
    "pow": "a power that has no finite value",
    "mod": "a division by zero",
}
_STALLS = {
    Outcome.STALLED: "its steps became too short to finish.",
    Outcome.HISTORY_FULL: "it needs too many steps within one delay. Shorten the delay, or loosen the tolerance.",
    Outcome.TWO_SLIDES: "it slides along two switches at once, which Refuge cannot follow. Smooth one with tanh.",
    Outcome.ENDLESS_FIRING: "its events fire without end. Check their intervals, and that each moves the state on.",
}


@dataclass(frozen=True)
class Ending:
    system: System
    status: int
    time: float
    negative_at: float
    state: np.ndarray
    parameters: np.ndarray

    def in_words(self) -> str:
        """Empty for a run to which nothing happened."""
        clock, sentences = self.system.clock, []
        if math.isfinite(self.negative_at):
            what = "The orbit left the positive quadrant at" if clock.stepped else "A density fell below zero at about"
            sentences.append(f"{what} {clock.moment}{brief(self.negative_at, 8 if clock.stepped else 3)}.")
        when = clock.moment + brief(self.time, 7)
        if self.status == Outcome.DIVERGED:
            index = int(np.abs(np.nan_to_num(self.state)).argmax())
            size = f"reached {brief(self.state[index], 3)}" if math.isfinite(self.state[index]) else "overflowed"
            sentences.append(f"The run diverged at {when}: {self.system.variables[index].label} {size}.")
        elif self.status == Outcome.NON_FINITE:
            sentences.append(f"The run stopped at {when}: {self._fault()}.")
        elif self.status in (Outcome.NEGATIVE_DELAY, Outcome.NEVER_SETTLES):
            sentences.append(f"The run was not made: {REASONS[Outcome(self.status)]}.")
        elif self.status:
            sentences.append(f"The run stalled at {when}: {_STALLS[Outcome(self.status)]}")
        return " ".join(sentences)

    def _fault(self) -> str:
        system = self.system
        if lacking := [x.label for x, value in zip(system.variables, self.state, strict=True) if math.isnan(value)]:
            return f"the equations gave no finite value for {listing(lacking[:4])}"
        here = system.values_by_name(self.state, self.parameters, self.time)
        rates = np.nan_to_num(np.array(ex.evaluate(system.resting, here), dtype=float), posinf=0, neginf=0)
        delays = AHEAD * self.time
        values = system.values_by_name(self.state + delays[:, None] * rates, self.parameters, self.time + delays)
        for x, rate in zip(system.variables, system.resting, strict=True):
            order = ex.walk([rate])
            results = dict(zip(order, ex.evaluate(order, values), strict=True))
            for term in order:
                has_pole = term.op == "div" and np.min(results[term.args[1]]) < 0 < np.max(results[term.args[1]])
                if has_pole or not (np.isfinite(results[term]).all() or np.isfinite(results[rate]).all()):
                    fault = _FAULTS.get(term.op, "a number too large to hold")
                    return f"the rate of {x.label} has no finite value, because of {fault}"
        return "a rate has no finite value just beyond, or changes too abruptly to be followed"


def outcome_of(runs: Runs, run: int) -> str:
    if runs.system.clock.stepped and runs.alive[run] and math.isfinite(runs.negative_at[run]):
        return "negative"
    return Outcome(runs.status[run]).word


def message_of(runs: Runs, run: int) -> str:
    facts = int(runs.status[run]), runs.time[run], runs.negative_at[run], runs.states[run], runs.parameters[run]
    return Ending(runs.system, *facts).in_words()


def waiting_events(scenario: Scenario) -> list[str]:
    model, notes = scenario.model, []
    for event in (each for each in model.equations.events if each.kind == "when"):
        if ex.evaluate(model.written_out(event.timing), scenario.parameters | scenario.initial | {"t": 0.0})[0]:
            condition = shorten(model.text[slice(*event.spans[0])].strip())
            notes.append(f"{condition} holds at the start, so its event waits until that becomes true again.")
    return notes
