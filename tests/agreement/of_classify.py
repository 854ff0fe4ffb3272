"""`classify` against a run by SciPy, and against `equilibria`."""

import numpy as np

from tests.agreement.of_equilibria import is_listed
from tests.agreement.reference import is_same_state
from tests.agreement.runs import run, state_after
from tests.agreement.trial import brief, claim

OUTCOMES = {
    "equilibrium": "rest",
    "cycle": "oscillation",
    "quasi-periodic": "oscillation",
    "chaos": "oscillation",
    "diverged": "diverged",
}
NUDGE = 1e-4  # of the start: a fate that this changes is too delicate to compare
PEAKS = 0.03  # of the highest density, which SciPy's samples can step over


def _matches(verdict, found, reference):
    if found.outcome is None or verdict.regime not in OUTCOMES:
        return None
    if found.outcome != OUTCOMES[verdict.regime]:
        return False
    if found.outcome == "diverged":
        return True
    if found.lost != set(verdict.extinct):
        return False
    if found.outcome == "rest":
        return is_same_state(reference.state_of(verdict.state), found.late[-1], 1e-3)
    if verdict.regime != "cycle":
        return True
    said = np.array([reference.state_of(verdict.lowest), reference.state_of(verdict.highest)])
    highest = found.late.max(axis=0)
    return bool((np.abs(said - [found.late.min(axis=0), highest]) <= PEAKS * highest + 1e-6 * highest.max()).all())


def verdict_is_scipys(trial):
    """A disagreement counts only if longer runs from either side of the start repeat it."""
    verdict, reference = trial.classify(), trial.reference
    found = trial.run(reference)
    holds = _matches(verdict, found, reference)
    if holds is False:
        again = (run(reference, trial.start * (1 + side), more_doublings=3) for side in (NUDGE, -NUDGE))
        holds = False if all(_matches(verdict, each, reference) is False for each in again) else None
    said = f"{verdict.regime} without {verdict.extinct}, up to {brief(verdict.highest.values())}"
    yield claim(holds, f"{said}; SciPy: {found.outcome} without {sorted(found.lost)}, {brief(found.late.max(axis=0))}")


def verdicts_rest_at_stable_equilibria(trial):
    verdict, reference = trial.classify(), trial.reference
    for each in (verdict, *verdict.others):
        state = reference.state_of(each.state)
        if each.regime != "equilibrium" or each.gone_at or is_same_state(reference.state_of(each.start), state):
            continue
        yield claim(reference.is_at_rest(state), f"{brief(state)} is not at rest")
        yield claim(reference.is_stable(state), f"{brief(state)} is not stable")
        if reference.is_isolated(state):
            yield claim(is_listed(state, trial.equilibria()), f"{brief(state)} is not among the equilibria")


def cycles_close_after_their_period(trial):
    verdict, reference = trial.classify(), trial.reference
    for each in (verdict, *verdict.others):
        if each.regime == "cycle" and not trial.model.delay:
            start = reference.state_of(each.state)
            # Rounding decides a crash as deep as this, in a term such as 1 - exp(-a y).
            is_deep = any(
                low < 1e-9 * trial.model.unit for name, low in each.lowest.items() if name not in each.extinct
            )
            end = start if is_deep else state_after(reference, start, each.period)
            closes = (np.abs(end - start) <= 0.01 * reference.state_of(each.highest) + 1e-6 * start.max()).all()
            yield claim(None if is_deep else closes, f"{brief(start)} is {brief(end)} after {each.period:.6g}")


def verdict_knows_of_every_stable_equilibrium(trial):
    """It tries a start beside each, so it cannot say that all starts end alike if there is another."""
    verdict, reference = trial.classify(), trial.reference
    if verdict.regime == "undecided":
        return
    for point in trial.equilibria().points:
        if point.stable and reference.is_stable(point.values):
            is_own = verdict.regime == "equilibrium" and is_same_state(reference.state_of(verdict.state), point.values)
            if is_own or attracts_from_beside(reference, point.values):
                yield claim(is_own or verdict.others, f"no start reached the stable {brief(point.values)}")


def attracts_from_beside(reference, state):
    found = run(reference, 1.05 * state + 0.02 * reference.model.unit * (state == 0))
    return found.outcome == "rest" and is_same_state(found.late[-1], state, 1e-3)


COMPARISONS = [
    verdict_is_scipys,
    verdicts_rest_at_stable_equilibria,
    cycles_close_after_their_period,
    verdict_knows_of_every_stable_equilibrium,
]
