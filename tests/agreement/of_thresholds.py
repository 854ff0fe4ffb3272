"""The thresholds and critical delays of `formulas` against SciPy's eigenvalues, and against `branches`."""

import numpy as np

from tests.agreement.plain import evaluate
from tests.agreement.reading import Reading, is_share, readings
from tests.agreement.reference import Reference, critical_roots, is_same_state
from tests.agreement.trial import brief, claim

SAME_VALUE = 1e-5  # of the range
BESIDE = 0.01  # of the range
LONGEST_DELAY = 30  # beyond this, the reference has too few nodes


def _crossings(trial):
    for threshold in trial.formulas().thresholds:
        for value in threshold["now"]:
            yield threshold, value, f"{threshold['type']} of {threshold['present']} at {value:.8g}"


def _is_possible(trial, value):
    return value >= -1e-12 and (value <= 1 + 1e-12 or not is_share(trial.formulas(), trial.varied.name))


def _is_inside(trial, value):
    return SAME_VALUE < value / trial.varied.high < 1 - SAME_VALUE


def _states_at(trial, present, value):
    """The reference there, and the equilibria of these species: the formulas' own if at rest, or else SciPy's."""
    reference = trial.reference_at(trial.varied, value)
    given = [state for entry, state in Reading(trial.formulas(), reference).explicit if entry["present"] == present]
    at_rest = [state for state in given if np.isfinite(state).all() and reference.is_at_rest(state)]
    return reference, at_rest or reference.equilibria_of(present)


def thresholds_are_possible_values(trial):
    for _, value, words in _crossings(trial):
        yield claim(_is_possible(trial, value), words)


def threshold_formulas_give_their_values(trial):
    reading = readings(trial)[0]
    for threshold in trial.formulas().thresholds:
        if threshold["value"] and threshold["now"]:
            value = reading.value(threshold["value"])
            yield claim(np.isclose(value, threshold["now"]).any(), f"{value:.8g} is not in {threshold['now']}")
        for value in threshold["now"] if threshold["polynomial"] else ():
            beside = value + BESIDE * trial.varied.high * np.array([0, -1, 1])
            here, *sides = np.abs(evaluate(threshold["polynomial"], reading.values | {trial.varied.name: beside}))
            yield claim(here <= 1e-3 * max(sides), f"{value:.8g} is no root of {threshold['polynomial']}")


def thresholds_have_a_critical_eigenvalue(trial):
    """Folds are left to `branches`, since rounding decides whether their state exists."""
    for threshold, value, words in _crossings(trial):
        is_too_long = trial.varied is trial.model.delay and value > LONGEST_DELAY
        if threshold["type"] == "fold" or not _is_possible(trial, value) or is_too_long:
            continue
        reference, states = _states_at(trial, threshold["present"], value)
        spectra = [reference.spectrum(state) for state in states]
        is_critical = any(each and len(critical_roots(each, threshold["type"], reference.is_map)) for each in spectra)
        yield claim(is_critical or (False if spectra and all(spectra) else None), words)


def _is_said_to_be_left_out(trial, present):
    absent = [name for name in trial.model.initial if name not in present]
    notes = " ".join(trial.branches().notes)
    return any(f"Where {name} is absent, a rate has no value" in notes for name in absent)


def thresholds_are_points_of_the_branches(trial):
    for threshold, value, words in _crossings(trial):
        if _is_inside(trial, value) and _is_said_to_be_left_out(trial, threshold["present"]):
            yield None
        elif _is_inside(trial, value):
            values = [point.value for point in trial.branches().points]
            is_found = any(abs(value - each) < SAME_VALUE * trial.varied.high for each in values)
            yield claim(is_found, f"{words}; `branches` has {brief(values)}")


def _may_be_so(reference, state, threshold, is_said):
    """Whether the state fits what is said: that the invader grows, or that it oscillates; or that it does not."""
    if threshold["invader"]:
        grows = reference.can_invade(state, threshold["invader"])
        return None if grows is None else grows == is_said
    spectrum = reference.spectrum(state, threshold["present"])
    if spectrum is None or spectrum.unstable_count is None:
        return None
    is_growing = spectrum.growth > 0
    if threshold["type"] == "flip":
        alternates = is_growing & (spectrum.roots.real < 0)
        return alternates.any() if is_said else not (alternates & ~spectrum.is_complex).any()
    # Far beyond a Hopf point, the growing pair may have become real.
    return is_growing.sum() >= 2 if is_said else not (is_growing & spectrum.is_complex).any()


def threshold_ranges_hold_inside_and_not_outside(trial):
    """Several equilibria may have the same species, each with ranges of its own. It is enough that one of them fits."""
    high, listed = trial.varied.high, trial.formulas().thresholds
    for threshold in listed:
        if threshold.get("ranges") is None or threshold["type"] == "fold":
            continue
        alike = [each for each in listed if all(each[key] == threshold[key] for key in ("type", "present", "invader"))]
        ranges = [
            (-np.inf if a is None else a, np.inf if b is None else b) for each in alike for a, b in each["ranges"]
        ]
        edges = [edge for each in ranges for edge in each]
        beside = [edge + side * BESIDE * high for edge in edges for side in (-1, 1)]
        for value in [*beside, 0.13 * high, 0.52 * high, 0.91 * high]:
            if not _is_inside(trial, value) or any(abs(value - edge) < BESIDE * high / 2 for edge in edges):
                continue
            is_said = any(a < value < b for a, b in ranges)
            reference, states = _states_at(trial, threshold["present"], value)
            fits = [_may_be_so(reference, state, threshold, is_said) for state in states]
            # Outside the ranges, fewer of its points may be so than the ranges are about.
            is_enough = not is_said and 0 < len(fits) - fits.count(True) < threshold.get("points", 1)
            holds = any(fits) or is_enough or (False if fits and None not in fits else None)
            yield claim(holds, f"{threshold['type']} of {threshold['present']} for {ranges} fails at {value:.6g}")


def critical_delays_have_imaginary_roots(trial):
    for reading in readings(trial) if trial.model.delay else ():
        for entry, state in reading.points:
            delay = reading.value(entry["critical_delay"], state) if entry["critical_delay"] else np.nan
            if not 0 < delay < LONGEST_DELAY:
                continue
            there = Reference(trial.model, reading.reference.values | {"tau": delay})
            moved = there.rest_near(state)
            spectrum = None if moved is None or not is_same_state(moved, state, 0.9) else there.spectrum(moved)
            is_critical = spectrum and len(critical_roots(spectrum, "hopf", is_map=False)) > 0
            yield claim(is_critical, f"{brief(state)} has the critical delay {delay:.6g}{reading.where}")


COMPARISONS = [
    thresholds_are_possible_values,
    threshold_formulas_give_their_values,
    thresholds_have_a_critical_eigenvalue,
    thresholds_are_points_of_the_branches,
    threshold_ranges_hold_inside_and_not_outside,
    critical_delays_have_imaginary_roots,
]
