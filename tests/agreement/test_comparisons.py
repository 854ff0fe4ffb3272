"""The comparisons are worth running only if they object to a false answer, and their own answers are right."""

import copy
import functools
from dataclasses import replace

import numpy as np
import pytest

from tests.agreement import (
    of_branches,
    of_classify,
    of_enough,
    of_equilibria,
    of_formulas,
    of_harvest,
    of_theorems,
    of_thresholds,
)
from tests.agreement.examination import results_of
from tests.agreement.models import generated
from tests.agreement.reference import Reference, characteristic_roots
from tests.agreement.runs import run
from tests.agreement.trial import Trial

pytestmark = pytest.mark.xdist_group("comparisons")

LOGISTIC_PREY, HARVESTED, DELAYED = 13, 39, 6
INVASION = 1 - 0.368 / (0.781 * 0.082 * 31.9)  # 1 - d/(e a K): below this refuge, the predator of LOGISTIC_PREY invades


@functools.cache
def trial_of(seed):
    return Trial(generated(seed))


def faults(comparison, seed, analysis, corrupt):
    """The disagreements, if this analysis had given the corrupted answer."""
    trial = copy.copy(trial_of(seed))
    answer = corrupt(getattr(trial, analysis)())
    setattr(trial, analysis, lambda: answer)
    return [each for each in results_of(comparison, trial) if isinstance(each, str)]


def each_of(attribute, **changes):
    """Changes these keys in every entry of a list, each by a function of its old value."""

    def changed(entry):
        if isinstance(entry, dict):
            return entry | {key: change(entry.get(key)) for key, change in changes.items()}
        return replace(entry, **{key: change(getattr(entry, key)) for key, change in changes.items()})

    return lambda found: replace(found, **{attribute: [changed(entry) for entry in getattr(found, attribute)]})


def enlarged(state):
    return {name: 1.01 * value for name, value in state.items()}


def halved(formulas):
    return {name: text if name == "total" else f"({text})/2" for name, text in formulas.items()}


CORRUPTIONS = {
    "equilibria": {
        of_equilibria.equilibria_are_at_rest: each_of("points", state=enlarged),
        of_equilibria.equilibria_have_scipys_stability: each_of("points", stable=lambda _: True),
        of_equilibria.equilibria_have_scipys_eigenvalues: each_of("points", eigenvalues=lambda roots: 1.01 * roots),
        of_equilibria.equilibria_include_scipys: lambda found: replace(found, points=found.points[:-1]),
        of_formulas.formulas_give_listed_equilibria: lambda found: replace(found, points=found.points[:-1]),
    },
    "branches": {
        of_branches.branches_are_at_rest: each_of("branches", lowest=enlarged),
        of_branches.branches_have_scipys_stability: each_of("branches", stable=np.invert),
        of_branches.branches_change_stability_only_at_points: lambda found: replace(found, points=[]),
        of_branches.branch_points_have_a_critical_eigenvalue: each_of("points", value=lambda value: value + 0.001),
        of_branches.branch_points_change_the_eigenvalues: each_of("points", visible=lambda _: False),
        of_branches.branches_pass_through_the_equilibria: lambda found: replace(found, branches=found.branches[1:]),
        of_thresholds.thresholds_are_points_of_the_branches: lambda found: replace(found, points=[]),
    },
    "classify": {
        of_classify.verdict_is_scipys: lambda found: replace(found, extinct=["v"]),
        of_classify.verdicts_rest_at_stable_equilibria: lambda found: replace(found, state={"u": 31.9, "v": 0.0}),
        of_theorems.no_cycle_is_found_where_none_can_be: lambda found: replace(found, regime="cycle"),
    },
    "formulas": {
        of_formulas.formulas_give_states_at_rest: each_of("equilibria", state=halved),
        of_formulas.stability_conditions_match_the_eigenvalues: each_of("equilibria", stable=lambda _: []),
        of_formulas.invasion_rates_match_the_jacobian: each_of("equilibria", invasion_rates=halved),
        of_thresholds.thresholds_are_possible_values: each_of("thresholds", now=lambda _: [1.22]),
        of_thresholds.thresholds_have_a_critical_eigenvalue: each_of("thresholds", now=lambda _: [0.8]),
        of_theorems.bounds_hold_in_the_long_run: each_of("theorems", about=lambda _: {"total": "u", "bound": "1"}),
        of_theorems.globally_stable_states_attract_everything: each_of("theorems", about=halved),
    },
    "enough": {
        of_enough.ranges_agree_with_the_verdict: lambda found: replace(found, steady=[]),
        of_enough.edges_lie_where_the_verdict_changes: lambda found: replace(found, persist=[(0.0, INVASION + 0.05)]),
        of_enough.start_matters_where_coexistence_is_missed: lambda found: replace(found, persist=[]),
    },
}
CASES = [(analysis, comparison) for analysis, each in CORRUPTIONS.items() for comparison in each]


@pytest.mark.parametrize(("analysis", "comparison"), CASES, ids=[each.__name__ for _, each in CASES])
def test_a_corrupted_answer_is_caught(analysis, comparison):
    assert not faults(comparison, LOGISTIC_PREY, analysis, lambda found: found)
    assert faults(comparison, LOGISTIC_PREY, analysis, CORRUPTIONS[analysis][comparison])


@pytest.mark.parametrize(
    ("ranges", "is_right"), [([[None, INVASION]], True), ([[INVASION, None]], False), ([[0.3, INVASION]], False)]
)
def test_a_threshold_is_tried_as_a_set(ranges, is_right):
    comparison = of_thresholds.threshold_ranges_hold_inside_and_not_outside
    found = faults(comparison, LOGISTIC_PREY, "formulas", each_of("thresholds", ranges=lambda _: ranges))
    assert (not found) == is_right


def test_a_false_critical_delay_is_caught():
    later = each_of("equilibria", critical_delay=lambda text: text and f"1.05*({text})")
    assert faults(of_thresholds.critical_delays_have_imaginary_roots, DELAYED, "formulas", later)


@pytest.mark.parametrize(
    "comparison", [of_harvest.largest_yield_is_the_true_catch, of_harvest.no_attractor_beats_the_largest_yield]
)
def test_a_false_yield_is_caught(comparison):
    def smaller(found):
        return replace(found, msy=replace(found.msy, catch=found.msy.catch / 2))

    assert faults(comparison, HARVESTED, "harvest", smaller)


def test_characteristic_roots_cross_at_hutchinsons_delay():
    roots = characteristic_roots(np.zeros((1, 1)), -np.ones((1, 1)), np.pi / 2)
    assert np.abs(roots - 1j).min() < 1e-8 and roots.real.max() < 1e-8


@pytest.mark.parametrize(("delay", "outcome"), [(3.5, "rest"), (5.0, "oscillation")])
def test_the_method_of_steps_oscillates_where_the_roots_say(delay, outcome):
    reference = Reference(generated(DELAYED), {"tau": delay})
    [state] = reference.equilibria_of(["X"])
    assert reference.is_stable(state) == (outcome == "rest")
    assert run(reference, 1.2 * state, more_doublings=1).outcome == outcome
