"""The theorems of `formulas` against SciPy's runs and equilibria, `classify` and `branches`."""

import numpy as np

from tests.agreement.of_branches import smooth_points
from tests.agreement.plain import UNDEFINED
from tests.agreement.reading import Reading, readings
from tests.agreement.reference import is_same_state
from tests.agreement.runs import DIVERGED, run
from tests.agreement.trial import brief, claim

STATES_TRIED = 30
MARGIN = 1e-3  # on a bound, which a run may approach from above
OSCILLATING = "cycle", "quasi-periodic", "chaos"


def _shown(trial, kind):
    return [each for each in trial.formulas().theorems if each["kind"] == kind and each["shown"]]


def _in_force(trial, kind):
    """Each theorem of this kind, with each reading that meets its conditions. Runs are dear, so there are two."""
    for theorem in _shown(trial, kind):
        for reading in readings(trial)[:2]:
            if reading.hold(theorem["conditions"]):
                yield theorem, reading


def _verdicts(trial, reading):
    return (trial.classify(), *trial.classify().others) if reading.reference is trial.reference else ()


def _inner_equilibria(reading):
    return [state for state in reading.reference.equilibria if state.all()]


def positive_densities_cannot_reach_zero(trial):
    """A map keeps them positive. In a flow, the loss per head stays bounded as a density falls to nothing."""
    random = np.random.default_rng(trial.model.seed)
    for _, reading in _in_force(trial, "positive"):
        reference = reading.reference
        states = trial.model.unit * random.lognormal(0, 1.5, (STATES_TRIED, 2, len(trial.start)))
        escapes = [state for state, past in states if _leaves_the_densities(reference, state, past)]
        yield claim(not escapes, f"a density reaches zero from near {brief(escapes[0] if escapes else ())}")
        for verdict in _verdicts(trial, reading):
            yield claim(not verdict.gone_at, f"`classify` has {verdict.gone_at} gone in a finite time")


def _leaves_the_densities(reference, state, past):
    try:
        if reference.is_map:
            return min(reference.rates(state.tolist(), state.tolist())) < 0
        rare = 1e-40  # a loss by a square root is then 1e20 a head
        return any(
            reference.rates(np.where(np.arange(len(state)) == index, rare, state).tolist(), past.tolist())[index]
            < -1e12 * rare
            for index in range(len(state))
        )
    except UNDEFINED:
        return False


def _bounds(theorem):
    """Each bounded quantity with its bound in the long run, as formulas."""
    about = theorem["about"]
    if "bound" in about:
        return [(about["total"], about["bound"])]
    return [(name.removeprefix("bound of "), text) for name, text in about.items() if name.startswith("bound of ")]


def bounds_hold_in_the_long_run(trial):
    for theorem, reading in _in_force(trial, "bounded"):
        found = trial.run(reading.reference)
        lasting = [*_inner_equilibria(reading), *(found.late if found.has_settled else ())]
        for quantity, formula in _bounds(theorem):
            bound = reading.value(formula)
            if found.outcome == "diverged" and bound < MARGIN * DIVERGED:
                yield claim(False, f"{quantity} is at most {bound:.6g}, but SciPy's run diverges{reading.where}")
            elif lasting:
                most = np.max(reading.value(quantity, np.transpose(lasting)))
                holds = most <= bound + MARGIN * abs(bound)
                yield claim(holds, f"{quantity} is at most {bound:.6g}, but reaches {most:.6g}{reading.where}")
        if not _bounds(theorem) and len(found.states) > 1:
            totals = reading.value(theorem["about"]["total"], found.states.T)
            first = reading.value(theorem["about"]["total"], trial.start)
            yield claim(totals.max() <= first * (1 + MARGIN), f"a total that never grows does{reading.where}")
        for verdict in _verdicts(trial, reading):
            yield claim(verdict.regime != "diverged", f"solutions are bounded, but `classify` says: {verdict.sentence}")


def no_cycle_is_found_where_none_can_be(trial):
    for _, reading in _in_force(trial, "no-cycles"):
        found = trial.run(reading.reference)
        if found.outcome == "oscillation":  # perhaps a slow spiral
            found = run(reading.reference, found.states[-1], more_doublings=3)
        yield claim(found.outcome and found.outcome != "oscillation", f"SciPy's run cycles{reading.where}")
        for verdict in _verdicts(trial, reading):
            yield claim(verdict.regime not in OSCILLATING, f"`classify` says: {verdict.sentence}")


def no_cycle_is_born_where_none_can_be(trial):
    step = 1e-3 * trial.varied.high
    for theorem in [*_shown(trial, "no-cycles"), *_shown(trial, "global")]:
        for point in smooth_points(trial):
            if point.type == "hopf" and all(point.state.values()):
                sides = [trial.reference_at(trial.varied, point.value + side) for side in (-step, step)]
                is_in_force = all(Reading(trial.formulas(), each).hold(theorem["conditions"]) for each in sides)
                yield claim(not is_in_force, f"'{theorem['kind']}' holds at the Hopf point {point.value:.6g}")


def globally_stable_states_attract_everything(trial):
    for theorem, reading in _in_force(trial, "global"):
        reference = reading.reference
        goal = np.array([reading.value(theorem["about"][name]) for name in reference.names], dtype=float)
        words = f"all tends to {brief(goal)}{reading.where}"
        yield claim(np.isfinite(goal).all() and reference.is_at_rest(goal), f"{words}, which is not at rest")
        yield claim(reference.is_stable(goal), f"{words}, which is unstable")
        for state in _inner_equilibria(reading):
            yield claim(is_same_state(state, goal), f"{words}, but {brief(state)} is at rest")
        found = trial.run(reference)
        if found.outcome in ("rest", "diverged"):
            arrives = found.outcome == "rest" and is_same_state(found.late[-1], goal, 1e-3)
            yield claim(arrives, f"{words}, but SciPy's run ends in {found.outcome} at {brief(found.states[-1])}")
        for verdict in _verdicts(trial, reading):
            arrives = verdict.regime == "equilibrium" and is_same_state(reference.state_of(verdict.state), goal, 1e-3)
            yield claim(None if verdict.regime == "undecided" else arrives, f"{words}, but: {verdict.sentence}")


COMPARISONS = [
    positive_densities_cannot_reach_zero,
    bounds_hold_in_the_long_run,
    no_cycle_is_found_where_none_can_be,
    no_cycle_is_born_where_none_can_be,
    globally_stable_states_attract_everything,
]
