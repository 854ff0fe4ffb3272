"""The second route to a harvest's results: the model's own equations, and runs. Neither uses continuation."""

from collections.abc import Sequence

import numpy as np

from refugeapp.analysis.common.batch import parameter_rows
from refugeapp.analysis.common.totals import with_same_totals
from refugeapp.analysis.management.catch.results import Take
from refugeapp.analysis.management.fishery import MARGINAL, YIELD, Fishery
from refugeapp.analysis.management.persistence import is_decided, persists
from refugeapp.analysis.verdict import fates as regime
from refugeapp.analysis.verdict.fates import Fates
from refugeapp.analysis.verdict.search import find_fates
from refugeapp.model import expr as ex
from refugeapp.model.cancellation import largest_terms
from refugeapp.model.expr import Expr
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.system import written_out

NUDGE = 1e-5  # of each population: enough to leave an unstable state, and within any basin that matters
# Relative. Equilibria are known to about 1e-9, and a verdict's state to about 1e-6; a wrong one is out by far more.
BALANCED, SAME_STATE = 1e-6, 1e-3


class HarvestChecks:
    """`takes` are the parts of the yield, where it was read from the equations."""

    def __init__(self, fishery: Fishery, takes: Sequence[Take], monitor: Monitor) -> None:
        self.fishery, self.scenario, self.takes, self.monitor = fishery, fishery.scenario, takes, monitor

    def _values(self, place: np.ndarray) -> dict[str, float]:
        return self.scenario.parameters | dict(zip([*self.fishery.names, self.fishery.vary.name], place, strict=True))

    def evaluated(self, formulas: Sequence[Expr], place: np.ndarray) -> np.ndarray:
        return np.array(ex.evaluate(written_out(self.scenario, formulas), self._values(place)), dtype=float)

    def _run(self, effort: float, start: np.ndarray | None) -> Fates:
        parameters = parameter_rows(self.scenario, {self.fishery.vary.name: np.array([effort])})
        return find_fates(self.scenario, parameters, start, self.monitor, hasty=True)

    def _rests_at(self, run: Fates, place: np.ndarray) -> bool:
        tolerance = SAME_STATE * (np.abs(place[:-1]) + SAME_STATE * self.fishery.sizes[:-1])
        return bool(run.regime[0] == regime.EQUILIBRIUM and (np.abs(run.state[0] - place[:-1]) <= tolerance).all())

    def _is_balanced(self, place: np.ndarray) -> bool:
        model, state = self.scenario.model, place[:-1]
        rates = written_out(self.scenario, model.equations.rates)
        changes = self.evaluated(rates, place) - model.clock.still * state
        terms = np.array(largest_terms(rates, self._values(place)), dtype=float)
        # A rate that is a single product, such as x*log(K/x), has no terms to compare with.
        allowed = BALANCED * np.maximum(terms, self.fishery.pace * np.abs(state))
        return bool((self.fishery.is_absent(place) | (np.abs(changes) <= allowed)).all())

    def objection(self, place: np.ndarray, beside: list[np.ndarray]) -> str:
        """Why the yield at this place must not be shown; or nothing.

        At a bifurcation or a switch a run decides nothing, so there the places `beside` it stand in.
        """
        # Where a species is just lost, rounding can leave it below zero.
        cleared = np.append(np.where(self.fishery.is_absent(place), 0.0, place[:-1]), place[-1])
        for take in self.takes:
            amount, stock = self.evaluated([take.amount, take.stock or take.amount], cleared)
            if amount > stock + BALANCED * abs(stock):
                return f"it would take more of {take.variable} than there is"
        if not any(map(self._is_balanced, [place, *beside])):
            return "the equations are not at rest there"
        returns = []
        for witness in (each for each in (place, *beside) if self.fishery.growth_rate(each) < -MARGINAL):
            nudges = NUDGE * np.where(self.fishery.is_absent(witness), self.fishery.sizes[:-1], witness[:-1])
            at_effort = self.scenario.with_parameters({self.fishery.vary.name: witness[-1]})
            run = self._run(witness[-1], with_same_totals(at_effort, (witness[:-1] + nudges)[None]))
            if is_decided(run)[0]:
                returns.append(self._rests_at(run, witness))
            if any(returns):
                break
        return "a run that starts beside its state does not return to it" if returns and not any(returns) else ""

    def is_emptied(self, place: np.ndarray, beside: list[np.ndarray]) -> np.ndarray:
        """[variable] It falls to zero just here and is still being taken, as by a quota; or it is the last to go."""
        fishery = self.fishery
        is_absent, least = fishery.is_absent(place), BALANCED * fishery.gains(place[None])[0, YIELD]
        amounts = self.evaluated([each.amount for each in self.takes], place)
        taken = [each.variable for each, amount in zip(self.takes, amounts, strict=True) if amount > least > 0]
        is_there_beside = ~fishery.is_absent(np.vstack([place, *beside])).all(axis=0)
        return np.asarray(is_absent & is_there_beside & (np.isin(fishery.names, taken) | is_absent.all()))

    def is_reached(self, place: np.ndarray) -> bool | None:
        """By a run from the scenario's start. None if that is undecided, or the state is not firmly stable."""
        if not self.fishery.growth_rate(place) < -MARGINAL:
            return None
        run = self._run(place[-1], None)
        return self._rests_at(run, place) if is_decided(run)[0] else None

    def persisting_without_harvest(self, place: np.ndarray) -> np.ndarray:
        """[variable], from the scenario's start at no effort. None do, if something is caught even then."""
        if self.evaluated([self.fishery.formulas[YIELD]], np.append(place[:-1], 0.0))[0] != 0:
            return np.zeros(len(self.fishery.names), dtype=bool)
        return np.asarray(persists(self._run(0.0, None))[0])
