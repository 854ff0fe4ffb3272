"""`branches` against SciPy's eigenvalues along each branch and beside each point, and against `equilibria`."""

import functools
import itertools
import math

import numpy as np

from tests.agreement.of_equilibria import is_listed
from tests.agreement.reference import critical_roots, is_same_state
from tests.agreement.trial import agrees, brief, claim

SAMPLES_PER_BRANCH = 7
BESIDE = 1e-4  # of the range
SMOOTH_TYPES = "fold", "transcritical", "pitchfork", "hopf", "neimark-sacker", "flip"


def _states_of(branch):
    """Stages that are absent together are zero only to the corrector's tolerance."""
    states = np.column_stack(list(branch.lowest.values()))
    return np.where(np.abs(states) < 1e-10 * np.abs(states).max(), 0.0, states)


@functools.lru_cache(maxsize=1)
def _samples(trial):
    """For each branch, some of its nodes: the index, the reference there, the state and its spectrum."""
    samples = []
    for branch in (each for each in trial.branches().branches if len(each.values) > 2):
        indices = np.unique(np.linspace(1, len(branch.values) - 2, SAMPLES_PER_BRANCH).astype(int))
        nodes = [(i, trial.reference_at(trial.varied, branch.values[i]), _states_of(branch)[i]) for i in indices]
        samples.append((branch, [(i, at, state, at.spectrum(state)) for i, at, state in nodes]))
    return samples


def smooth_points(trial):
    return [
        point for point in trial.branches().points if point.type in SMOOTH_TYPES and point.criticality != "degenerate"
    ]


def branches_are_at_rest(trial):
    for branch, nodes in _samples(trial):
        for index, reference, state, _ in nodes:
            yield claim(reference.is_at_rest(state), f"{brief(state)} at {branch.values[index]:.6g}")


def branches_have_scipys_stability(trial):
    for branch, nodes in _samples(trial):
        for index, _, state, spectrum in nodes:
            said = branch.stable[index]
            words = f"{brief(state)} at {branch.values[index]:.6g} has stable = {said}"
            yield claim(agrees(said, spectrum and spectrum.is_stable), words)


def branches_change_stability_only_at_points(trial):
    points = trial.branches().points
    for branch, nodes in _samples(trial):
        decided = [(i, spectrum.is_stable) for i, *_, spectrum in nodes if spectrum and spectrum.is_stable is not None]
        for (first, before), (last, after) in itertools.pairwise(decided):
            if before != after:
                values = branch.values[first : last + 1]
                is_marked = any(values.min() - 1e-9 <= point.value <= values.max() + 1e-9 for point in points)
                yield claim(is_marked, f"{branch.present} changes between {values[0]:.6g} and {values[-1]:.6g}")


def branch_points_have_a_critical_eigenvalue(trial):
    for point in smooth_points(trial):
        reference = trial.reference_at(trial.varied, point.value)
        state = reference.state_of(point.state)
        if (spectrum := reference.spectrum(state)) is None:
            yield None
            continue
        roots = critical_roots(spectrum, point.type, reference.is_map)
        if point.type in ("hopf", "neimark-sacker"):
            frequencies = np.angle(roots) if reference.is_map else roots.imag
            roots = roots[np.isclose(frequencies, math.tau / point.period, rtol=1e-3)]
        yield claim(len(roots) and reference.is_at_rest(state), f"{point.type} at {point.value:.8g}, {brief(state)}")


def branch_points_change_the_eigenvalues(trial):
    """More roots grow on one side than on the other, and a point is visible if none does on one side."""
    step = BESIDE * (trial.varied.high - trial.varied.low)
    values = np.array([point.value for point in trial.branches().points])
    for point in smooth_points(trial):
        is_alone = (np.abs(values - point.value) < 2 * step).sum() == 1
        if point.type == "fold" or not is_alone or point.value < step:
            continue
        guess = trial.reference.state_of(point.state)
        counts = []
        for reference in (trial.reference_at(trial.varied, point.value + side) for side in (-step, step)):
            state = reference.rest_near(guess)
            is_near = state is not None and is_same_state(state, guess, 0.05)
            counts.append(reference.unstable_count(state) if is_near else None)
        if None in counts:
            yield None
            continue
        words = f"{counts} roots grow beside the {point.type} at {point.value:.8g}"
        yield claim(counts[0] != counts[1] and point.visible == (0 in counts), f"{words}; visible = {point.visible}")
        for side, count in zip(("below", "above"), counts, strict=True):
            if (said := getattr(point, side, None)) in ("stable", "unstable"):
                yield claim((said == "stable") == (count == 0), f"{words}, but it is {said} {side}")


def _crossings(trial):
    """The states at which the branches pass the present value, by straight lines between their nodes."""
    now = trial.model.parameters[trial.varied.name]
    for branch in trial.branches().branches:
        states = _states_of(branch)
        gaps = np.where(np.abs(branch.values - now) < 1e-9, 0, branch.values - now)
        yield from states[gaps == 0]
        for index in np.flatnonzero(gaps[:-1] * gaps[1:] < 0):
            share = gaps[index] / (gaps[index] - gaps[index + 1])
            yield states[index] + share * (states[index + 1] - states[index])


def branches_pass_through_the_equilibria(trial):
    """But a state that exists only at m = 0, such as one with an empty refuge, has no branch."""
    vary = trial.varied
    further = trial.reference_at(vary, trial.model.parameters[vary.name] + BESIDE * vary.high)
    guesses = list(_crossings(trial))
    crossings = [state for state in map(trial.reference.rest_near, guesses) if state is not None]
    for state in crossings:
        yield claim(is_listed(state, trial.equilibria()), f"a branch has {brief(state)}, and `equilibria` has not")
    for state in (point.values for point in trial.equilibria().points):
        is_regular = trial.reference.is_isolated(state) and trial.reference.unstable_count(state) is not None
        if is_regular and further.rest_near(state) is not None:
            is_passed = any(is_same_state(each, state, 0.02) for each in (*crossings, *guesses))
            yield claim(is_passed, f"no branch has {brief(state)}")


COMPARISONS = [
    branches_are_at_rest,
    branches_have_scipys_stability,
    branches_change_stability_only_at_points,
    branch_points_have_a_critical_eigenvalue,
    branch_points_change_the_eigenvalues,
    branches_pass_through_the_equilibria,
]
