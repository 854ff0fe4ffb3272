"""A fixed quota goes on being taken when nobody is left. Where fates are judged, such a population stays at zero."""

import functools

import numpy as np

from refugeapp.analysis.common.scales import sizes_of
from refugeapp.model import expr as ex
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.system import System, system_of

SAMPLES, DECADES = 32, 2.0


def drained(scenario: Scenario, parameters: np.ndarray, *, when_alone: bool = False) -> np.ndarray:
    """The variables that fall below zero once they reach it, whatever the others do; or if the others are gone too."""
    system, random = system_of(scenario), np.random.default_rng(0)
    states = sizes_of(scenario) * 10 ** random.uniform(-DECADES, DECADES, (SAMPLES, system.size))
    # Typed without ranges, the variables of an oscillator pass for populations; there the drain changes its sign.
    states *= 0 if when_alone else np.where(system.densities, 1, random.choice([-1, 1], states.shape))
    values = system.values_by_name(states, parameters[None], 10 ** random.uniform(-3, 9, SAMPLES))
    found = np.zeros(system.size, dtype=bool)
    for index in np.flatnonzero(~system.signed & ~system.densities):
        [rates] = ex.evaluate([system.resting[index]], values | {system.variables[index].label: 0.0})
        rates = np.broadcast_to(rates, (len(parameters), SAMPLES))
        found[index] = ((rates < 0).any(axis=1) & ~(rates > 0).any(axis=1)).any()
    return found


def held_at_zero(system: System, variables: np.ndarray) -> System:
    return _held(system, tuple(variables.tolist())) if variables.any() else system


@functools.lru_cache(maxsize=16)
def _held(system: System, variables: tuple[bool, ...]) -> System:
    rates = list(system.rates)
    for index in np.flatnonzero(variables):
        at_zero, present = ex.make("max", rates[index], 0), ex.make("gt", system.variables[index], 0)
        rates[index] = at_zero if system.clock.stepped else ex.make("if", present, rates[index], at_zero)
    return system.with_rates(rates)
