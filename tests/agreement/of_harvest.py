"""The yields of `harvest` against the true catch, which the generator knows since it wrote the harvest."""

import numpy as np

from tests.agreement.trial import agrees, brief, claim

SAME_CATCH = 1e-3  # relative; SciPy's run ends within 1e-5 of rest
ALONG_A_CHORD = 0.02  # of the largest yield: the error of a straight line between a curve's nodes
SHARES_OF_BEST_EFFORT = 0.6, 1.15
BESIDE = 1e-3  # of the range


def largest_yield_is_the_true_catch(trial):
    if not trial.model.effort or not (best := trial.harvest().msy):
        return
    reference = trial.reference_at(trial.model.effort, best.value)
    state = reference.state_of(best.state)
    where = f"at E = {best.value:.6g}, {brief(state)}"
    yield claim(reference.is_at_rest(state), f"{where} is not at rest")
    yield claim(agrees(best.stable, reference.is_stable(state)), f"{where} has stable = {best.stable}")
    if (catch := reference.catch(state)) is not None:
        is_same = np.isclose(best.catch, catch, rtol=1e-6, atol=1e-9)
        yield claim(is_same, f"{where} yields {catch:.6g}, not {best.catch:.6g}")


def _catches_at_rest(trial):
    """At efforts on either side of the best: the effort, and the true catch where SciPy's run comes to rest."""
    effort, best = trial.model.effort, trial.harvest().msy
    for share in SHARES_OF_BEST_EFFORT:
        value = min(share * (best.value if best and best.value else effort.high / 4), 0.99 * effort.high)
        reference = trial.reference_at(effort, value)
        found = trial.run(reference)
        if found.outcome == "rest" and reference.is_stable(found.late[-1]):
            yield value, reference.catch(found.late[-1])


def _yields_at(found, effort):
    for curve in found.curves:
        gaps = curve.efforts - effort
        for index in np.flatnonzero((gaps[:-1] * gaps[1:] <= 0) & (gaps[:-1] != gaps[1:])):
            share = gaps[index] / (gaps[index] - gaps[index + 1])
            yield curve.catch[index] + share * (curve.catch[index + 1] - curve.catch[index])


def yield_curve_is_the_catch_at_the_attractor(trial):
    if not trial.model.effort:
        return
    found = trial.harvest()
    largest = found.msy.catch if found.msy else 0.0
    for effort, catch in _catches_at_rest(trial):
        if catch:
            said = list(_yields_at(found, effort))
            is_on_a_curve = any(abs(each - catch) <= ALONG_A_CHORD * max(largest, catch) for each in said)
            yield claim(is_on_a_curve, f"at E = {effort:.6g} the catch is {catch:.6g}, not {brief(said)}")


def no_attractor_beats_the_largest_yield(trial):
    if not trial.model.effort:
        return
    best = trial.harvest().msy
    largest = best.catch if best else 0.0
    for effort, catch in _catches_at_rest(trial):
        if catch:
            yield claim(catch <= largest * (1 + SAME_CATCH), f"E = {effort:.6g} yields {catch:.6g} > {largest:.6g}")


def yields_on_the_grid_are_true_catches(trial):
    found = trial.harvest() if trial.model.effort else None
    if not hasattr(found, "yields"):
        return
    for effort, said in list(zip(found.values, found.yields, strict=True))[1:3]:
        reference = trial.reference_at(trial.model.effort, effort)
        catches = [reference.catch(state) for state in reference.equilibria if reference.is_stable(state)]
        if any(catches):
            # SciPy may have missed a state that yields more, so a larger yield is no fault by itself.
            is_same = np.isclose(said, max(catches), rtol=SAME_CATCH)
            holds = is_same or (None if said > max(catches) else False)
            yield claim(holds, f"at E = {effort:.6g} a stable state yields {max(catches):.6g}, not {said:.6g}")


def lost_species_are_absent_at_more_effort(trial):
    if not (effort := trial.model.effort):
        return
    for value, name in trial.harvest().losses[:2]:
        above = trial.reference_at(effort, value + BESIDE * effort.high)
        kept = [state for state in above.equilibria if name in above.present_in(state) and above.is_stable(state)]
        yield claim(not kept, f"{name} is lost at E = {value:.6g}, but {', '.join(map(brief, kept))} is stable above")


COMPARISONS = [
    largest_yield_is_the_true_catch,
    yield_curve_is_the_catch_at_the_attractor,
    no_attractor_beats_the_largest_yield,
    yields_on_the_grid_are_true_catches,
    lost_species_are_absent_at_more_effort,
]
