"""A flow's events as formulas for the kernels: when each is due, and what it makes of the state."""

from collections.abc import Mapping, Sequence

import numpy as np

from refugeapp.model import calculus
from refugeapp.model import expr as ex
from refugeapp.model.events import Event
from refugeapp.model.expr import Expr
from refugeapp.model.series import NEVER
from refugeapp.solvers.densities import lifts_of

CHOSEN = ex.name("chosen surface")
LEAD = ex.name("lead")


class Triggers:
    """Each event's `side` is 1 while its condition holds, and else -1; for a timed one, it counts the times so far."""

    def __init__(self, variables: Sequence[Expr], events: Sequence[Event]) -> None:
        self.variables, self.events = list(variables), list(events)
        self.sides = [ex.name(f"side of event {index}") for index in range(len(events))]
        self.is_timed = [each.kind != "when" for each in events]

    def next_times(self) -> dict[int, Expr]:
        """Of the timed events, by their numbers."""
        times = {}
        for index, (event, count) in enumerate(zip(self.events, self.sides, strict=True)):
            interval, first = event.timing[0], event.timing[-1]
            if event.kind == "at":
                times[index] = ex.make("if", count, NEVER, first)
            elif event.kind == "every":
                times[index] = (count + 1) * interval if first is interval else first + count * interval
        return times

    def first_sides(self, values: Mapping[str, np.ndarray | float]) -> list[np.ndarray]:
        """Times before 0 have passed."""
        sides = []
        for event in self.events:
            timing = ex.evaluate(event.timing, values)
            with np.errstate(all="ignore"):
                passed = np.nan_to_num(np.ceil(np.maximum(0, -timing[-1]) / np.abs(timing[0])), posinf=0)
            sides.append(2.0 * timing[0] - 1 if event.kind == "when" else passed)
        return sides

    def resets(self) -> tuple[list[Expr], list[Expr]]:
        """The state after the CHOSEN event, and its lifts: a density keeps them only if it is multiplied."""
        state, lifts = list(self.variables), [lifts_of(x) for x in self.variables]
        for number, event in enumerate(self.events, 1):
            is_chosen = ex.make("eq", CHOSEN, number)
            for index, x in enumerate(self.variables):
                if formula := event.changes.get(x.label):
                    state[index] = ex.make("if", is_chosen, formula, state[index])
                    lifts[index] = (
                        lifts[index] if calculus.divided(formula, x) else ex.make("if", is_chosen, 0, lifts[index])
                    )
        return state, lifts

    def would_fire(self, sides: np.ndarray, values: Mapping[str, np.ndarray | float]) -> np.ndarray:
        """For each run: whether a condition that is waiting holds at these values."""
        found = np.zeros(len(sides), bool)
        for event, side in zip(self.events, sides.T, strict=True):
            if event.kind == "when":
                found |= (ex.evaluate(event.timing, values)[0] > 0) & (side < 0)
        return found
