"""Runs along a parameter from many starts: the scenario's own, scattered ones, and some beside the equilibria.

Scattered starts can all miss a small basin, or fall short of an outbreak. So the branches of equilibria are followed,
just as `branches` follows them, and a run starts beside each stable state that no other run has reached.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from refugeapp.analysis.common.batch import Vary, parameter_rows
from refugeapp.analysis.common.scales import sizes_of
from refugeapp.analysis.common.totals import totals_of, with_same_totals
from refugeapp.analysis.equilibria import search
from refugeapp.analysis.management.on_branches import crossings, path_of
from refugeapp.analysis.management.persistence import persists
from refugeapp.analysis.thresholds.equilibrium_branches import EquilibriumBranches
from refugeapp.analysis.thresholds.results import Branch, Threshold
from refugeapp.analysis.verdict import fates as regime
from refugeapp.analysis.verdict.fates import Fates
from refugeapp.analysis.verdict.search import find_fates
from refugeapp.analysis.verdict.starts import is_far, scattered_starts
from refugeapp.errors import NotApplicableError
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import TIMED, Trait
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.system import system_of

SCATTERED_STARTS = 7
MOST_BESIDE = 8  # starts beside equilibria at one value; as many as a verdict tries
# Beyond these sizes, continuation takes far longer than all the runs.
MOST_SPECIES = 8  # each doubles the faces that are searched
MOST_VARIABLES = 20
MOST_WITH_KINKS = 6  # variables, where many min and max break the branches into pieces
# As shares of each population. The first lies within any basin that matters; the second leaves an unstable state soon.
BESIDE_STABLE, BESIDE_UNSTABLE = 1e-5, 2e-3
SAME_STATE = 1e-3  # relative


@dataclass(frozen=True, eq=False)
class Trials:
    """For each run: its value of the parameter, whether it has the scenario's own start, and its fate.

    Every value has one run from that start.
    """

    values: np.ndarray
    is_own: np.ndarray
    fates: Fates

    @classmethod
    def joined(cls, parts: list[Trials]) -> Trials:
        """In order of value."""
        values, is_own = (
            np.concatenate([each.values for each in parts]),
            np.concatenate([each.is_own for each in parts]),
        )
        fates = Fates(*(np.concatenate([getattr(each.fates, of.name) for each in parts]) for of in fields(Fates)))
        order = np.argsort(values, kind="stable")
        return cls(values[order], is_own[order], fates[order])

    @property
    def tried(self) -> np.ndarray:
        return self.values[self.is_own]

    @property
    def own(self) -> Fates:
        return self.fates[self.is_own]

    def by_value(self) -> list[np.ndarray]:
        """The indices of the runs at each value that was tried."""
        firsts = self.values.searchsorted(self.tried, "left")
        ends = self.values.searchsorted(self.tried, "right")
        return [np.arange(first, end) for first, end in zip(firsts, ends, strict=True)]

    def any_at_each_value(self, holds: np.ndarray) -> np.ndarray:
        return np.isin(self.tried, self.values[holds])


class Explorer:
    """Makes trials. `are_followed` says whether it has the model's `branches` and visible `thresholds`."""

    def __init__(self, scenario: Scenario, vary: Vary) -> None:
        self.scenario, self.vary = scenario, vary
        self.branches: list[Branch] = []
        self.thresholds: list[Threshold] = []
        system = system_of(scenario)
        is_small = system.densities.sum() <= MOST_SPECIES and system.size <= MOST_VARIABLES
        is_quick = is_small and (len(system.kinks) <= search.FEW_KINKS or system.size <= MOST_WITH_KINKS)
        self.are_followed = bool(is_quick) and not search.SCOPE.refusal(scenario.model)

    def check(self, monitor: Monitor) -> None:
        """Refuses a model that has no verdict at an ordinary value. At other values, such runs only count as failed."""
        if self.scenario.model.traits & (TIMED | Trait.DELAYS):
            find_fates(self.scenario, parameter_rows(self.scenario), None, monitor, hasty=True)

    def follow_equilibria(self, monitor: Monitor) -> None:
        if self.are_followed:
            steady = EquilibriumBranches(self.scenario, self.vary, monitor)
            with contextlib.suppress(NotApplicableError):  # a continuum of equilibria has no branch
                self.branches = list(steady)
            visible = (each.threshold for each in steady.found if each.threshold.visible)
            self.thresholds = sorted(visible, key=lambda each: each.value)

    def _with_totals_at(self, value: float) -> Scenario:
        """The weights of a conserved total may change with the parameter."""
        return self.scenario.with_parameters({self.vary.name: value}) if totals_of(self.scenario) else self.scenario

    def run(self, values: np.ndarray, starts: np.ndarray | None, monitor: Monitor) -> Fates:
        parameters = parameter_rows(self.scenario, {self.vary.name: values})
        return find_fates(self.scenario, parameters, starts, monitor, lenient=True)

    def scattered(self, values: np.ndarray, monitor: Monitor) -> Trials:
        """From the scenario's start, and from the scattered ones."""
        others = (scattered_starts(self._with_totals_at(value), SCATTERED_STARTS) for value in values)
        starts = np.vstack([np.vstack([self.scenario.start, each]) for each in others])
        repeated = np.repeat(values, 1 + SCATTERED_STARTS)
        is_own = np.arange(len(starts)) % (1 + SCATTERED_STARTS) == 0
        return Trials.joined([Trials(repeated, is_own, self.run(repeated, starts, monitor))])

    def missing_starts(self, trials: Trials, monitor: Monitor) -> tuple[np.ndarray, np.ndarray]:
        """Values, and starts [run, variable], beside the equilibria at which those trials may have missed something."""
        sizes, fates, runs_at = sizes_of(self.scenario), trials.fates, trials.by_value()
        all_move = persists(fates).all(axis=1) & (fates.regime != regime.EQUILIBRIUM)
        found: dict[int, list[np.ndarray]] = {}
        for index, state, is_stable in sorted(self._equilibria(trials.tried, monitor), key=lambda each: not each[2]):
            runs = runs_at[index]
            if is_stable:
                tolerance = SAME_STATE * (np.abs(state) + SAME_STATE * sizes)
                is_there = (np.abs(fates.state[runs] - state) <= tolerance).all(axis=1)
                is_missed = not (is_there & (fates.regime[runs] == regime.EQUILIBRIUM)).any()
            else:  # a cycle of all species may run round it
                is_missed = bool(state.all()) and (not all_move[runs].any() or bool(is_far(self.scenario, state)))
            nudge = BESIDE_STABLE if is_stable else BESIDE_UNSTABLE
            start = state + nudge * np.where(state == 0, sizes, np.abs(state))
            if is_missed and not any(np.allclose(start, each, atol=0) for each in found.get(index, ())):
                found.setdefault(index, []).append(start)
        values, starts = [], []
        for index, beside in found.items():
            value = trials.tried[index]
            starts += list(with_same_totals(self._with_totals_at(value), np.array(beside[:MOST_BESIDE])))
            values += [value] * len(beside[:MOST_BESIDE])
        return np.array(values), np.reshape(starts, (-1, len(sizes)))

    def _equilibria(self, values: np.ndarray, monitor: Monitor) -> Iterator[tuple[int, np.ndarray, bool]]:
        """The index of the value, the state, and whether it is stable."""
        for branch in self.branches:
            passed = crossings(self.scenario, self.vary, path_of(branch), values, monitor, sliding=branch.sliding)
            is_stable = branch.stable[passed.step] | branch.stable[passed.step + 1]
            yield from zip(passed.index.tolist(), passed.states, is_stable.tolist(), strict=True)

    def from_starts(self, values: np.ndarray, starts: np.ndarray, monitor: Monitor) -> Trials:
        """From beside equilibria; to be joined to trials that have these values.

        A species that neither grows nor declines when rare only stays where it was put. Such a run is left out.
        """
        fates = self.run(values, starts, monitor)
        tells = ~((fates.regime == regime.EQUILIBRIUM) & (fates.lost & (fates.own_rate == 0)).any(axis=1))
        return Trials(values[tells], np.zeros(tells.sum(), dtype=bool), fates[tells])

    def from_all_starts(self, values: np.ndarray, monitor: Monitor) -> Trials:
        trials = self.scattered(values, monitor)
        values, starts = self.missing_starts(trials, monitor)
        return Trials.joined([trials, self.from_starts(values, starts, monitor)]) if len(values) else trials
