"""Faces on which the rates have no value, so that a search cannot reach the states that runs may approach there."""

from collections.abc import Sequence

import numpy as np

from refugeapp.analysis.common.scales import sizes_of
from refugeapp.analysis.equilibria.newton import with_parameters
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.system import System


def undefined_faces_in_words(
    scenario: Scenario, system: System, parameter_rows: np.ndarray, listed: Sequence[np.ndarray]
) -> list[str]:
    """A note for each species without which a rate is 0/0 or 0·∞, at every row of parameters.

    Examples are x·log(K/x), and E·x/(E + x) at E = 0. An infinite rate, as in y·(1 − y/x), hides no equilibrium.
    `listed` are the equilibria that were found.
    """
    sizes = sizes_of(scenario)

    def rates_at(state: np.ndarray) -> np.ndarray:
        return system.field(with_parameters(np.tile(state, (len(parameter_rows), 1)), parameter_rows))

    if not np.isfinite(rates_at(sizes)).all():
        return []
    notes = []
    for index in np.flatnonzero(system.densities):
        without = sizes.copy()
        without[index] = 0.0
        is_undefined = np.isnan(rates_at(without)).any(axis=1).all()
        if is_undefined and all(state[index] != 0 for state in listed):
            name = scenario.model.variable_names[index]
            notes.append(f"Where {name} is absent, a rate has no value, as with 0/0. No such state is listed.")
    return notes
