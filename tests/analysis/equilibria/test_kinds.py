"""What is said of an equilibrium's stability, against eigenvalues that are known exactly."""

import numpy as np
import pytest

import refugeapp as api
from refugeapp.analysis.equilibria.stability import characteristic_roots
from refugeapp.study.study import Study
from refugeapp.views.equilibria import EquilibriaView
from refugeapp.views.view import MAIN
from tests.support import FIXTURES, case, shipped, typed


def gestation(**parameters):
    return api.load(FIXTURES / "cases" / "gestation.tex").with_parameters(parameters)


def page(scenario):
    figure = EquilibriaView().figure(Study(scenario), {MAIN: api.equilibria(scenario)})
    return " ".join([figure.answer, *(str(cell) for table in figure.tables for row in table.rows for cell in row)])


@pytest.mark.parametrize("tau", [0, 1e-12, 1e-6, 0.2])
def test_with_a_delay_roots_on_both_sides_make_a_saddle(tau):
    points = api.equilibria(gestation(tau=tau)).points
    assert points[0].eigenvalues == pytest.approx([2, -0.2, -0.5])
    assert [each.kind for each in points] == ["saddle", "saddle", "saddle-focus", "stable focus"]


def test_a_very_short_delay_moves_the_root_as_lamberts_function_says():
    from scipy.special import lambertw

    for tau in (3e-6, 3e-5):
        point = api.equilibria(typed("x' = x*(1 - x(t - tau))", tau=tau)).points[-1]
        assert point.eigenvalues[0] == pytest.approx(lambertw(-tau) / tau, abs=1e-8)


def test_a_centre_is_neutral():
    scenario = shipped("lotka-volterra")
    point = api.equilibria(scenario).points[-1]
    assert (point.kind, point.stability, point.stable) == ("centre", "neutral", False)
    assert "E2 is neutral" in page(scenario) and "not stable" not in page(scenario) and "fails" not in page(scenario)


@pytest.mark.parametrize("damping", ["(x^2 + y^2)", "(x^2 + y^2)^2"])
def test_a_weak_focus_is_no_centre(damping):
    scenario = typed(f"x' = -y - x*{damping}\ny' = x - y*{damping}", {"x": -1, "y": -1})
    [point] = api.equilibria(scenario).points
    assert point.eigenvalues == pytest.approx([1j, -1j])
    assert (point.kind, point.stability) == ("non-hyperbolic", "undecided")


def test_a_zero_eigenvalue_decides_nothing():
    words = page(case("never-stable"))
    assert "does not decide whether it is stable" in words and "does not decide whether it can invade" in words
    assert "cannot invade" not in words and "not stable" not in words


def test_a_growing_disturbance_decides_beside_a_neutral_one():
    point = api.equilibria(shipped("discrete-refuge")).points[1]
    assert np.abs(point.eigenvalues).max() > 1
    assert (point.kind, point.stability) == ("non-hyperbolic", "unstable")


def test_what_rounding_leaves_of_a_rate_has_no_sign():
    point = api.equilibria(typed("x' = x*(a + b - d - x)", a=0.1, b=0.2, d=0.3)).points[0]
    assert (point.stability, point.invasion_rates) == ("undecided", {"x": 0})


def test_a_start_from_which_the_run_collapses_hides_no_equilibrium():
    equations = "N' = N*(1 - N/10)*N/(N + 2) - 0.1*N*P\nP' = 0.07*N(t - 2)*P(t - 2) - 0.1*P + 0.9*P*Z/(10 + Z)"
    equations += "\nZ' = Z*(1 - Z/30) - 3*P*Z/(10 + Z)"
    states = np.array([each.values for each in api.equilibria(typed(equations, {"N": 10, "P": 2, "Z": 1})).points])
    for exact in ([10, 0, 0], [10, 0, 30], [10 / 7, 25 / 7, 0]):
        assert np.isclose(states, exact).all(axis=1).any()


def test_delayed_slopes_that_do_not_exist_give_no_roots():
    assert np.isnan(characteristic_roots(np.array([0.0, 1.0]), np.array([[[-1.0]], [[np.nan]]]))).all()


def test_theta_logistic_growth_has_a_slope_at_zero():
    """x^1.5 has the slope 0 there, which leaves the matrix [[0, 1], [1, -1]]. But √x·y has no continuous slope."""
    patches = typed("x' = x*(1 - x^theta) - x + y\ny' = x - y", theta=0.5)
    origin = api.equilibria(patches).points[0]
    assert origin.eigenvalues == pytest.approx([(5**0.5 - 1) / 2, -(5**0.5 + 1) / 2])
    herd = typed("x' = x*(1 - x) - sqrt(x)*y\ny' = sqrt(x)*y - 0.5*y")
    assert api.equilibria(herd).points[0].kind == "not differentiable"


def test_a_delay_leaves_the_roots_of_the_empty_state_under_a_fractional_power():
    """The slope of (X/K)^0.8 is infinite at zero, and that of X times it is not."""
    equations = "X' = r*X*(1 - (X/3.5)^0.8) - 4*X/(0.7 + X)*Y\nY' = X(t - 2)/(0.7 + X(t - 2))*Y(t - 2) - d*Y"
    found = api.equilibria(typed(equations, {"X": 0.8, "Y": 0.3}, r=0.975, d=0.3))
    [empty] = [each for each in found.points if not np.any(each.values)]
    assert empty.stable is False
    assert sorted(np.real(empty.eigenvalues)) == pytest.approx([-0.3, 0.975])
