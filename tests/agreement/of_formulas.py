"""The equilibria of `formulas` against SciPy and `equilibria`, at the present values and at others."""

import numpy as np

from tests.agreement.of_equilibria import is_listed
from tests.agreement.reading import readings
from tests.agreement.reference import is_same_state
from tests.agreement.trial import agrees, brief, claim


def formulas_give_states_at_rest(trial):
    for reading in readings(trial):
        for _, state in reading.explicit:
            is_possible = np.isfinite(state).all() and state.min() >= 0
            yield claim(is_possible and reading.reference.is_at_rest(state), f"{brief(state)} exists{reading.where}")


def formulas_give_listed_equilibria(trial):
    for _, state in readings(trial)[0].explicit:
        if np.isfinite(state).all() and trial.reference.is_isolated(state):
            yield claim(is_listed(state, trial.equilibria()), f"{brief(state)} is not in `equilibria`")


def formulas_give_every_equilibrium(trial):
    """Unless a note or a withheld claim says that something is left out, or the formulas leave it open."""
    found = trial.formulas()
    is_excused = found.notes or getattr(found, "withheld", None)
    present, other, *_ = readings(trial)
    searched = [point.values for point in trial.equilibria().points if trial.reference.is_isolated(point.values)]
    for reading, states in ((present, searched), (other, other.reference.equilibria)):
        for state in states:
            is_given = any(is_same_state(each, state) for _, each in reading.explicit)
            is_implicit = any(reading.reference.present_in(state) <= set(each["present"]) for each in found.implicit)
            if is_given or not is_implicit:
                holds = is_given or (None if is_excused or reading.is_on_the_border(state) else False)
                yield claim(holds, f"no formula says that {brief(state)} exists{reading.where}")


def stability_conditions_match_the_eigenvalues(trial):
    for reading in readings(trial):
        for entry, state in reading.points:
            if entry["stable"] is not None and np.isfinite(state).all():
                said = reading.hold(entry["stable"], state)
                is_stable = reading.reference.is_stable(state)
                yield claim(agrees(said, is_stable), f"{brief(state)} has stable = {said}{reading.where}")


def invasion_rates_match_the_jacobian(trial):
    """For a map, the rate is the factor of one step."""
    for reading in readings(trial):
        for entry, state in reading.points:
            slopes = reading.reference.slopes(state) if np.isfinite(state).all() else None
            for name, text in entry["invasion_rates"].items() if slopes is not None else ():
                index = reading.reference.names.index(name)
                said, rate = reading.value(text, state), slopes[:, index, index].sum()
                words = f"{name} invades {brief(state)} at {rate:.6g}, not {said:.6g}{reading.where}"
                yield claim(np.isclose(said, rate, rtol=1e-6, atol=1e-8), words)


COMPARISONS = [
    formulas_give_states_at_rest,
    formulas_give_listed_equilibria,
    formulas_give_every_equilibrium,
    stability_conditions_match_the_eigenvalues,
    invasion_rates_match_the_jacobian,
]
