"""Starts from which to look for other attractors."""

import numpy as np

from refugeapp.analysis.common.scales import ranges_of
from refugeapp.analysis.common.totals import with_same_totals
from refugeapp.analysis.equilibria import search
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.system import system_of

MOST_BESIDE = 8


def scattered_starts(scenario: Scenario, count: int) -> np.ndarray:
    """Always the same ones: over each variable's range, and for a density also down to a hundredth of it."""
    low, high = ranges_of(scenario).T
    share = np.random.default_rng(1).random((count, len(low)))
    towards_rarity = (np.arange(count) % 2 == 1)[:, None] & ~np.array(scenario.signed)
    return with_same_totals(scenario, low + (high - low) * np.where(towards_rarity, 10 ** (2 * share - 2), share))


def starts_by_equilibria(scenario: Scenario, monitor: Monitor) -> np.ndarray:
    """Scattered starts are of the present run's size, and can all fall short of an outbreak or miss a small basin.

    So these lie beside each stable equilibrium, and each far one of all species, round which a cycle may run.
    """
    size, points = len(scenario.start), []
    is_quick = size <= search.MAX_ALL_FACES and len(system_of(scenario).kinks) <= search.FEW_KINKS
    if is_quick and not search.SCOPE.refusal(scenario.model):
        points = search.equilibria(scenario, monitor=monitor).points
    wanted = [each for each in points if each.stable or (each.values.all() and is_far(scenario, each.values))]
    beside = search.starts_beside(scenario, wanted[-MOST_BESIDE:], points)
    return with_same_totals(scenario, np.reshape(beside, (-1, size)))


def is_far(scenario: Scenario, states: np.ndarray) -> np.ndarray:
    """Beyond the reach of scattered starts."""
    low, high = ranges_of(scenario).T
    return ((states < low) | (states > high)).any(axis=-1)
