import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import curve_fit

from refugeapp.analysis.fitting.fit import fit
from refugeapp.data.observations import Observations
from refugeapp.errors import RefugeError
from tests.support import shipped, typed

VOLTERRA = "H' = (alpha - beta*L)*H\nL' = (delta*H - gamma)*L"
TRUTH = {"alpha": 0.55, "beta": 0.028, "gamma": 0.8, "delta": 0.024, "H": 33, "L": 6}
TIMES = np.arange(21.0)
GROWTH = typed("x' = r*x*(1 - x/K)", {"x": 1}, r=1, K=5)


def volterra_counts(noise):
    rates = lambda _, s: [(0.55 - 0.028 * s[1]) * s[0], (0.024 * s[0] - 0.8) * s[1]]  # noqa: E731
    counts = solve_ivp(rates, (0, 20), [33, 6], "DOP853", TIMES, rtol=1e-11, atol=1e-11).y
    counts = counts * np.exp(noise * np.random.default_rng(3).normal(size=counts.shape))
    return Observations.of(TIMES, {"H": counts[0], "L": counts[1]})


def logistic(t, r, capacity, start):
    return capacity / (1 + (capacity / start - 1) * np.exp(-r * t))


@pytest.mark.parametrize("errors", ["lognormal", "normal"])
def test_known_values_are_recovered_from_a_bad_start(errors):
    scenario = typed(VOLTERRA, {"H": 30, "L": 4}, alpha=1.5, beta=0.05, gamma=1.5, delta=0.05)
    assert fit(scenario, volterra_counts(0), list(TRUTH), errors).estimates == pytest.approx(TRUTH, rel=1e-6)


def test_intervals_hold_the_truth():
    found = fit(shipped("lotka-volterra"), volterra_counts(0.1), list(TRUTH))
    assert all(low < TRUTH[name] < high for name, (low, high) in found.intervals.items())
    assert found.warnings == []
    assert np.nansum(found.residuals**2) == pytest.approx(found.sse)


def test_agrees_with_curve_fit_on_an_exact_solution():
    counts = logistic(TIMES, 0.5, 10, 0.4) + np.random.default_rng(1).normal(0, 0.1, 21)
    bounds = {"r": (0, 2), "K": (0, 20), "x": (0, 2)}
    found = fit(GROWTH, Observations.of(TIMES, {"x": counts}), list(bounds), "normal", bounds=bounds)
    best, covariance = curve_fit(logistic, TIMES, counts, [0.5, 10, 0.4])
    assert list(found.estimates.values()) == pytest.approx(best, rel=1e-5)
    assert np.diff(list(found.intervals.values()))[:, 0] == pytest.approx(
        2 * 2.100922 * np.sqrt(np.diag(covariance)), rel=1e-3
    )
    assert found.aic == pytest.approx(21 * math.log(2 * math.pi * found.sse / 21) + 21 + 8)


def test_a_map():
    counts = [0.2]
    for _ in range(20):
        counts.append(counts[-1] * math.exp(1.9 * (1 - counts[-1] / 1.7)))
    found = fit(shipped("ricker"), Observations.of(TIMES, {"N": counts}), ["r", "K"])
    assert found.estimates == pytest.approx({"r": 1.9, "K": 1.7}, rel=1e-6)


def test_inseparable_parameters_are_named():
    counts = Observations.of(TIMES, {"x": logistic(TIMES, 0.5, 10, 1) * (1 + 0.02 * np.cos(TIMES))})
    found = fit(typed("x' = a*b*x*(1 - x/K) + 0*c", {"x": 1}, a=1, b=1, K=5, c=1), counts, ["a", "b", "K", "c"])
    assert any("cannot tell a and b apart" in warning for warning in found.warnings)
    assert any("does not depend on c" in warning for warning in found.warnings)
    assert found.intervals["a"] == (-math.inf, math.inf)
    assert np.isfinite(found.intervals["K"]).all()


@pytest.mark.parametrize(("zeros", "count", "words"), [("omit", 20, "left out"), ("half", 21, "taken as 0.5")])
def test_zero_counts_are_handled_openly(zeros, count, words):
    counts = np.where(TIMES == 3, 0, logistic(TIMES, 0.5, 10, 1))
    found = fit(GROWTH, Observations.of(TIMES, {"x": counts}), ["r", "K"], zeros=zeros)
    assert found.count == count
    assert words in found.warnings[0]


@pytest.mark.parametrize(
    ("scenario", "times", "free", "words"),
    [
        (GROWTH, [0, 1], ["r", "K"], "too few"),
        (GROWTH, [0, 1, 2], ["k"], "did you mean K"),
        (typed("x[n+1] = r*x", r=1), [0, 0.5, 2], ["r"], "whole steps"),
    ],
)
def test_impossible_fits_are_refused(scenario, times, free, words):
    with pytest.raises(RefugeError, match=words):
        fit(scenario, Observations.of(times, {"x": np.ones(len(times))}), free)
