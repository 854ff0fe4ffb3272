import math

import numpy as np
import pytest

from refugeapp.analysis.common.batch import Vary
from refugeapp.analysis.equilibria.search import equilibria
from refugeapp.analysis.motion.lyapunov import lyapunov, lyapunov_sweep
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
