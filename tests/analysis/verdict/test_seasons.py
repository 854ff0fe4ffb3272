import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import refugeapp as api
from refugeapp.errors import NotApplicableError
from tests.support import case, typed


def test_invasion_is_judged_over_a_season():
    verdict = api.classify(case("seasonal-predator"))
    assert verdict.sentence == "Equilibrium. y is lost. All 16 starts tried end this way."
    assert verdict.exponent == pytest.approx(6 / 1.3 - 5, abs=1e-7)
    absent = api.classify(case("seasonal-predator").with_initial({"y": 0}), 0)
    assert "is -0.385: it could not invade" in absent.evidence[-1]


def test_stability_is_judged_over_a_season():
    assert api.classify(case("seasonal-logistic", ep=-1.5)).exponent == pytest.approx(-1, abs=1e-7)
    steps = typed("x[n+1] = x*exp((1.2 + cos(pi*t))*(1 - x))", {"x": 0.9})
    assert api.classify(steps, 0).exponent == pytest.approx(math.log(1.2 * 0.8) / 2)


def test_the_multipliers_of_two_stages():
    scenario = typed("J' = (1 + cos(t))*A/(1 + A) - J\nA' = (1 + sin(t))*J - 1.5*A")

    def rates(t, vectors):
        return (np.array([[-1, 1 + math.cos(t)], [1 + math.sin(t), -1.5]]) @ vectors.reshape(2, 2)).ravel()

    monodromy = solve_ivp(rates, (0, math.tau), np.eye(2).ravel(), rtol=1e-11, atol=1e-14).y[:, -1].reshape(2, 2)
    verdict = api.classify(scenario)
    assert verdict.extinct == ["J", "A"]
    assert verdict.exponent == pytest.approx(math.log(np.abs(np.linalg.eigvals(monodromy)).max()) / math.tau, abs=1e-6)


def test_a_newcomer_to_a_seasonal_cycle():
    # The mean of x is that of its growth rate.
    verdict = api.classify(typed("x' = x*(2 + sin(t) - x - y)\ny' = y*(x - 1.5)", {"x": 1, "y": 0}), 0)
    assert verdict.regime == "cycle" and "is 0.5: it could invade" in verdict.evidence[-1]


def test_seasons_of_no_strength_are_none():
    equations = "x' = x*(1 + ep*sin(t))*(1 - x/4) - x*y/(1 + x)\ny' = y*(x/(1 + x) - 0.4)"
    verdict = api.classify(typed(equations, ep=0), 0)
    assert verdict.regime == "cycle" and "season" not in verdict.sentence


def test_a_model_is_judged_after_its_last_change():
    for start in (200, 1e4):
        verdict = api.classify(case("harvest-from-200", T0=start))
        assert (verdict.regime, verdict.state) == ("equilibrium", pytest.approx({"x": 2, "y": 0}))
    assert api.sweep(case("harvest-from-200", T0=1e4), api.Vary("E", 0.3, 0.4, 2)).maxima["y"][0] < 1e-9


@pytest.mark.parametrize(
    ("capacity", "regime", "mean"),
    [
        ("1 + min(t, 300)/100", "equilibrium", 4),
        ("2 + tanh((t - 500)/20)", "equilibrium", 3),
        ("if(t < 100, 2 + sin(t), 5)", "equilibrium", 5),
        ("2 + (t > 100)*(1 + sin(t))", "cycle", 3),
    ],
)
def test_changes_that_end(capacity, regime, mean):
    verdict = api.classify(typed(f"x' = x*({capacity} - x)"), 0)
    assert (verdict.regime, verdict.mean["x"]) == (regime, pytest.approx(mean, rel=1e-6))


@pytest.mark.parametrize("capacity", ["1 + t/1000", "2 + sin(t) + sin(sqrt(2)*t)", "2 + sin(t^2)"])
def test_changes_that_do_not(capacity):
    with pytest.raises(NotApplicableError, match="without repeating"):
        api.classify(typed(f"x' = x*({capacity} - x)"))
