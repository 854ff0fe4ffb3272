"""A threshold's sentence reaches no further than its own state, and the figure agrees with the table."""

import dataclasses
import functools

import numpy as np
import pytest

import refugeapp as api
from refugeapp import Vary
from refugeapp.analysis.thresholds import equilibrium_branches
from refugeapp.plots.plot import pieces
from refugeapp.views.branch_marks import branch_curves
from refugeapp.views.branch_tables import summed_up, threshold_tables
from tests.support import FIXTURES, LOGISTIC, case, shipped, typed

STAGES = "x' = x*(1 + e*sin(2*pi*t) - x - A)\nJ' = b*x*A - J\nA' = 0.5*J - 0.3*A"


def pasted(name, **parameters):
    return api.load(FIXTURES / "cases" / name).with_parameters(parameters)


def drawn(found, name, label):
    """The stretches of the parameter over which lines have that label."""
    curves = [each for each in branch_curves(found.branches, name, False) if each.label == label]
    spans = {(round(x.min(), 7), round(x.max(), 7)) for each in curves for x, _ in pieces(each.x, each.y)}
    return np.array(sorted(spans))


def test_an_invasion_speaks_only_of_its_state():
    # At (1, 0, 0), z grows at 0.5 (1 - m) - 0.4. With y alone it rests at (0, 0.8, 0.2), whatever m.
    [point] = api.branches(case("cannot-persist"), Vary("m", 0, 0.95)).points
    assert point.meaning == (
        "Just above m = 0.2, z cannot invade the steady state of x alone (x = 1) when rare; just below, it can. "
        "On both sides it can persist at another stable steady state."
    )
    assert (point.below, point.above) == ("unstable", "stable")


@functools.cache
def cooperation():
    return api.branches(case("cannot-persist-cooperation"), Vary("m", 0, 0.95), cycles=True)


def test_a_predator_that_cannot_invade_persists_on_a_cycle():
    [point] = [each for each in cooperation().points if each.invader]
    assert point.value == pytest.approx(0.5)
    assert "y cannot invade the steady state of x alone" in point.meaning
    assert point.meaning.endswith("it can persist on a stable cycle.")
    assert not any("cannot persist" in each.meaning for each in cooperation().points)


def test_a_fold_names_the_side_on_which_its_states_exist():
    def coexisting(m):
        """The positive roots y of r (1 - x/K) = (1 + 2 y^2)(1 - m) y, where x (1 + 2 y^2)(1 - m) = 1."""
        attack = np.polynomial.Polynomial([1, 0, 2]) * (1 - m)
        roots = (3 * attack - 1.5 - attack**2 * np.polynomial.Polynomial([0, 1])).roots()
        return np.count_nonzero((roots.imag == 0) & (roots.real > 0))

    folds = [each for each in cooperation().points if each.type == "fold"]
    assert len(folds) == 2
    for fold in folds:
        side = "above" if coexisting(fold.value + 1e-4) > coexisting(fold.value - 1e-4) else "below"
        assert fold.meaning.startswith(f"Just {side} ") and getattr(fold, side) == "stable"


def test_a_backward_invasion_by_a_species_with_stages():
    equations = "F = x*A*(1 + 5*A)\nx' = x*(1 - x) - F\nJ' = b*F - J\nA' = 0.5*J - 0.3*A"
    [point] = [each for each in api.branches(typed(equations, b=1), Vary("b", 0.2, 2)).points if each.invader]
    assert point.meaning.startswith("Just above b = 0.6, A can invade the steady state of x alone (x = 1)")


def test_of_two_absent_species_with_stages_the_invader_is_named():
    equations = "x' = x*(1 - x - A - B)\nJ' = b*x*A - J\nA' = 0.5*J - 0.3*A\nL' = 0.3*x*B - L\nB' = 0.5*L - 0.3*B"
    [point] = api.branches(typed(equations, b=1), Vary("b", 0.2, 2)).points
    assert (point.value, point.invader) == (pytest.approx(0.6), "A")


def test_with_a_delay_the_dash_changes_at_the_hopf_points():
    found = api.branches(pasted("gestation.tex"), Vary("tau", 0, 10))
    ends = [0, 0.5449165, 1.1551396, 5.8476275, 6.9896304, 10]
    assert [each.value for each in found.points] == pytest.approx(ends[1:-1], abs=1e-7)
    assert drawn(found, "P", "stable equilibrium").ravel() == pytest.approx(ends, abs=1e-7)
    assert [each.above for each in found.points] == ["unstable", "stable"] * 2
    assert not found.notes


def test_the_dash_changes_at_an_invasion_and_a_hopf_point():
    found = api.branches(pasted("fear-allee.txt"), Vary("m", 0, 0.95))
    hopf = found.points[0].value
    expected = [[0, 0.95], [hopf, 0.6], [0.6, 0.95]]
    assert drawn(found, "x", "stable equilibrium") == pytest.approx(np.array(expected), abs=1e-7)


def test_in_a_map_the_dash_changes_at_each_doubling():
    found = api.branches(typed(LOGISTIC, r=3), Vary("r", 2.5, 3.5), cycles=True)
    assert drawn(found, "x", "stable equilibrium") == pytest.approx(np.array([[2.5, 3]]))
    assert drawn(found, "x", "stable cycle")[0, 1] == pytest.approx(1 + 6**0.5, abs=1e-7)
    assert drawn(found, "x", "unstable cycle") == pytest.approx(np.array([[1 + 6**0.5, 3.5]]), abs=1e-7)


def test_a_narrow_window_between_two_thresholds_is_drawn_unstable():
    equations = "x' = x*(1 - x)\ny' = y*(p - 0.5 - y)\nz' = z*(0.501 - p - z)"
    found = api.branches(typed(equations, p=0), Vary("p", 0, 1))
    [alone] = [each for each in found.branches if each.present == ("x",)]
    assert not alone.stable.any()
    assert drawn(found, "x", "stable equilibrium").ravel() == pytest.approx([0, 0.5, 0.5, 0.501, 0.501, 1])


def test_a_change_of_stability_that_no_test_names_is_listed():
    found = api.branches(typed(STAGES, b=1, e=1e-3), Vary("b", 0.2, 0.8))
    [point] = found.points
    assert (point.type, point.value) == ("stability-change", pytest.approx(0.6, abs=1e-6))
    assert (point.below, point.above) == ("stable", "unstable")
    assert drawn(found, "x", "stable cycle")[0] == pytest.approx([0.2, point.value], abs=1e-7)


@pytest.mark.parametrize(
    ("equations", "words"),
    [
        ("x[n+1] = 0.5*x + p - 3*max(x - 1, 0)", "is unstable; just below, it is stable"),
        ("x' = min(x, 2 - x) - 2*p", "Coming from below, this is a tipping point"),
    ],
)
def test_a_change_at_a_corner_is_listed(equations, words):
    [point] = api.branches(typed(equations, p=0.3), Vary("p", 0.2, 0.9)).points
    assert point.value == pytest.approx(0.5, abs=1e-6) and words in point.meaning


def test_a_state_on_a_switch_that_repels_is_unstable():
    scenario = typed("x' = if(x > p, 0.5, -0.5) + 0.1*(p - x)\ny' = 1 - y", p=1)
    [sliding] = [each for each in api.branches(scenario, Vary("p", 0.5, 2)).branches if each.sliding]
    assert not sliding.stable.any() and not sliding.neutral.any()


def test_a_double_root_is_followed_and_decides_nothing():
    # The predator's rate at (1, 0) is zero where 0.6 (1 - m) = 0.2 (1 + 0.5 (1 - m)).
    found = api.branches(pasted("fear-allee.txt", θ=1), Vary("m", 0, 0.95))
    [point] = found.points
    assert (point.value, point.visible, point.above) == (pytest.approx(0.6), False, "undecided")
    assert "does not decide" in point.meaning and "persist" not in point.meaning
    assert drawn(found, "x", "equilibrium of undecided stability") == pytest.approx(np.array([[0.6, 0.95]]))
    assert any("double root" in note for note in found.notes)
    assert summed_up(found).startswith("No threshold of a stable state")
    assert threshold_tables(found)[0].title == "Among states that are not shown to be stable"


def test_a_rate_of_invasion_that_is_always_zero_is_not_drawn_stable():
    found = api.branches(case("never-stable"), Vary("m", 0, 0.9))
    assert drawn(found, "x", "equilibrium of undecided stability") == pytest.approx(np.array([[0, 0.9]]))
    assert "does not decide" in found.notes[0]


def test_a_branch_of_centres_is_drawn_neutral():
    found = api.branches(shipped("lotka-volterra"), Vary("alpha", 0.1, 2))
    assert drawn(found, "H", "neutral equilibrium") == pytest.approx(np.array([[0.1, 2]]))
    assert not found.notes


def test_a_side_that_the_eigenvalues_contradict_is_withheld(monkeypatch, withheld):
    honest = equilibrium_branches.describe
    monkeypatch.setattr(
        equilibrium_branches, "describe", lambda *given: dataclasses.replace(honest(*given), stability="stable")
    )
    [point] = api.branches(shipped("hutchinson"), Vary("tau", 0.2, 3)).points
    assert "could not be confirmed" in point.meaning and (point.below, point.above) == (None, None)
    assert withheld()


def test_a_curve_is_solid_exactly_where_it_borders_a_stable_state():
    # y invades x alone at p = 0.5, and that state is closed to z only for q < 0.37.
    equations = "x' = x*(1 - x)\ny' = y*(p - 0.5 - y)\nz' = z*(q - 0.37 - z)"
    found = api.curves(typed(equations, p=0, q=0), Vary("p", 0, 1), Vary("q", 0, 1))
    [curve] = [each for each in found.curves if each.present == ("x",) and np.ptp(each.values["p"]) < 1e-6]
    assert curve.values["q"][curve.visible].max() == pytest.approx(0.37, abs=1e-4)


def test_dashes_are_not_laid_over_each_other_nor_over_a_stable_line():
    curves = branch_curves(api.branches(shipped("food-chain"), Vary("m1", 0, 0.95)).branches, "w", False)
    assert [each.dash for each in curves] == ["dashed", "solid"]
    assert sum(not y.any() for _, y in pieces(curves[0].x, curves[0].y)) == 1  # of three states without w


def test_rounding_beside_a_gentle_hopf_point_is_no_fold_of_cycles():
    equations = "F = 1.14*(1 - exp(-(1 - m)*x/220))*y\nx' = 0.612*x*(1 - x/3560) - F\n"
    scenario = typed(equations + "y' = 0.892*F - 0.185*y - 0.000171*y^2", {"x": 827.0, "y": 115.0}, m=0)
    found = api.branches(scenario, Vary("m", 0, 0.95), cycles=True)
    assert [(each.type, each.criticality) for each in found.points] == [("hopf", "supercritical")]


def test_a_branch_that_only_just_enters_the_range_is_found():
    [fold] = api.branches(typed("x' = 0.01 - p - (x - 2)^2", p=0), Vary("p", 0, 6)).points
    assert (fold.type, fold.value) == ("fold", pytest.approx(0.01))


@pytest.mark.parametrize(
    "equations",
    [
        "x[n+1] = f*y*exp(-y)\ny[n+1] = 0.5*x",
        "x[n+1] = f*z*exp(-z)\ny[n+1] = 0.5*x\nz[n+1] = y",
    ],
)
def test_absent_stages_do_not_oscillate_round_zero(equations):
    """At f = 2 all the empty state's multipliers are roots of 1. Only 1 itself keeps the densities positive."""
    [point] = api.branches(typed(equations, f=4), Vary("f", 1, 10)).points
    assert (point.type, point.value) == ("transcritical", pytest.approx(2))


def test_a_small_cycle_beside_its_hopf_point_keeps_its_stability():
    equations = "x' = x*(1 - x/4) - a*x*y/(x + y)\ny' = 0.6*a*x*y/(x + y) - 0.4*y"
    found = api.branches(typed(equations, {"x": 2, "y": 0.5}, a=1.6), Vary("a", 0, 2.6), cycles=True)
    assert [each.type for each in found.points] == ["transcritical", "hopf", "heteroclinic"]


def test_a_state_on_its_threshold_all_along_has_one_branch_and_one_note():
    """When rare, x grows at 1 - E/E = 0. Its other state is x = 4 - E."""
    found = api.branches(typed("x' = x*(1 - x/4) - E*x/(E + x)", {"x": 2}, E=0.2), Vary("E", 0, 20))
    assert sorted(round(each.highest["x"].max(), 6) for each in found.branches) == [0, 4]
    assert len(found.notes) == 1 and [each.value for each in found.points] == pytest.approx([4])


def test_a_state_far_below_the_outbreaks_is_not_taken_for_the_empty_one():
    """Hutchinson's peaks are hundreds of times K at long delays. The prey alone has its Hopf point at r·tau = π/2."""
    equations = """
    x' = 2.35*x*(1 - x(t - tau)/1.44) - 1.12*max(x - m, 0)*y/(1.42 + max(x - m, 0))
    y' = 0.66752*max(x - m, 0)*y/(1.42 + max(x - m, 0)) - 0.399*y
    """
    found = api.branches(typed(equations, {"x": 1.02, "y": 0.198}, m=0.0581, tau=0.415), Vary("tau", 0, 6))
    assert [each.value for each in found.points if each.visible] == pytest.approx([np.pi / 2 / 2.35])
