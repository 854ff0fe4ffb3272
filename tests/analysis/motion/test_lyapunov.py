import math

import numpy as np
import pytest

from refugeapp.analysis.common.batch import Vary
from refugeapp.analysis.equilibria.search import equilibria
from refugeapp.analysis.motion.lyapunov import lyapunov, lyapunov_sweep
from refugeapp.study.study import Study
from refugeapp.views.lyapunov import LyapunovView
from refugeapp.views.view import MAIN
from tests.support import HENON, LOGISTIC, LORENZ, assert_within, entries, scenario_of, shipped, typed


@entries("lyapunov")
def test_reference_spectra(entry):
    assert_within(lyapunov(scenario_of(entry)).exponents, entry["exponents"], entry["tol"]["exponents"])


def test_lorenz():
    found = lyapunov(typed(LORENZ, {"x": 1, "y": 1, "z": 1}, s=10, r=28, b=8 / 3))
    assert found.exponents == pytest.approx([0.9056, 0, -14.5723], abs=0.008)
    assert found.exponents.sum() == pytest.approx(-41 / 3, abs=1e-5)
    assert found.dimension == pytest.approx(2.0621, abs=1e-3)
    assert 1e-4 < found.stderr[0] < 0.005
    assert found.running[-1] == pytest.approx(found.exponents)


def test_henon():
    found = lyapunov(typed(HENON, {"x": 0.1, "y": 0.1}, a=1.4, b=0.3))
    assert found.exponents == pytest.approx([0.41922, -1.62319], abs=1.5e-3)


def test_circular_cycle():
    circle = "x' = x - 2*pi*y - x*(x^2 + y^2)\ny' = 2*pi*x + y - y*(x^2 + y^2)"
    found = lyapunov(typed(circle, {"x": 0.5, "y": 0}))
    assert found.exponents == pytest.approx([0, -2], abs=1e-4)
    assert found.dimension == pytest.approx(1, abs=1e-4)


def test_superstable_point_and_divergence():
    assert lyapunov(typed(LOGISTIC, {"x": 0.5}, r=2)).exponents.tolist() == [-math.inf]
    escaped = lyapunov(typed(LOGISTIC, {"x": 0.5}, r=4.1))
    assert escaped.outcome == "diverged"
    assert np.isnan(escaped.exponents).all()


def test_at_rest_the_exponents_are_the_eigenvalues():
    found = lyapunov(typed("x' = x*(1 - x)\ny' = y*(0.5*x - 0.8)", {"x": 0.5, "y": 1}), 500)
    assert found.exponents == pytest.approx([-0.3, -1], abs=1e-5)


def test_mackey_glass_largest_exponent():
    scenario = typed("x' = 0.2*x(t - tau)/(1 + x(t - tau)^10) - 0.1*x", {"x": 0.9}, tau=17)
    assert lyapunov(scenario).exponents == pytest.approx([0.0053], abs=7e-4)


def test_delayed_decay_has_its_characteristic_root():
    # z = -exp(-z)/4 has its rightmost root at W(-1/4).
    assert lyapunov(typed("x' = 1 - x(t - 1)/4", {"x": 1}), 400).exponents == pytest.approx([-0.357403], abs=1e-5)


def test_sweep_matches_the_logistic_fixed_point():
    found = lyapunov_sweep(typed(LOGISTIC, {"x": 0.3}, r=3), Vary("r", 2.2, 2.9, 40))
    assert found.exponents[:, 0] == pytest.approx(np.log(np.abs(2 - found.values)), abs=1e-9)


def test_sweep_sees_chaos_end_in_the_food_chain():
    found = lyapunov_sweep(shipped("food-chain"), Vary("m1", 0, 0.86, 3))
    assert found.exponents[0, 0] > 4 * found.stderr[0, 0]
    assert abs(found.exponents[1, 0]) < 3e-4
    assert found.exponents[2, 0] < -1e-3


def test_stiff_spectrum():
    scenario = typed("x' = -1e5*(x - y)\ny' = -0.5*(y - 1)", {"x": 2, "y": 3})
    assert lyapunov(scenario, 100).exponents == pytest.approx([-0.5, -1e5], rel=1e-4)


def test_steady_state_with_default_length():
    found = lyapunov(shipped("fear-food-chain"))
    rates = equilibria(shipped("fear-food-chain")).points[-1].eigenvalues.real
    assert found.exponents == pytest.approx(rates, abs=1e-4)


def panel(scenario, found, mode):
    return LyapunovView().figure(Study(scenario, {"lyapunov.mode": mode}), {MAIN: found})


def test_the_exponents_of_a_neutral_cycle_read_and_look_as_zero():
    scenario = shipped("lotka-volterra")
    found = lyapunov(scenario, 3000)
    assert (np.abs(found.exponents) < 2 * found.stderr).all() and found.stderr.max() < 2e-3
    figure = panel(scenario, found, "time")
    assert "all exponents are zero" in figure.answer and figure.notes[0].count("0 within its error") == 2

    swept = lyapunov_sweep(scenario, Vary("alpha", 0.2, 2, 8))
    figure = panel(scenario, swept, "parameter")
    assert "is zero within its error at all 8 values" in figure.answer
    assert np.abs(swept.exponents).max() < 0.01 * np.ptp(figure.plots[0].y.limits)


def test_a_sweep_counts_the_runs_that_stopped():
    scenario = typed(LOGISTIC, {"x": 0.3}, r=3)
    found = lyapunov_sweep(scenario, Vary("r", 2.5, 5.5, 4))  # beyond r = 4, the orbit escapes
    assert np.isnan(found.exponents[:, 0]).tolist() == [False, False, True, True]
    figure = panel(scenario, found, "parameter")
    assert "is negative at 2 of the 4 values" in figure.answer and "2 diverged" in figure.answer
    assert "2 of 4 runs" in figure.plots[0].remark
