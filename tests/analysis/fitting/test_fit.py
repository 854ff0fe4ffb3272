import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import curve_fit, least_squares, minimize

from refugeapp import read_data
from refugeapp.analysis.fitting.comparison import compare
from refugeapp.analysis.fitting.fit import fit
from refugeapp.data.observations import Observations
from refugeapp.errors import RefugeError
from tests.analysis.fitting.synthetic import best_from_truth, logs_at, series
from tests.support import FIXTURES, shipped, typed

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
    best, _ = curve_fit(logistic, TIMES, counts, [0.5, 10, 0.4])
    assert list(found.estimates.values()) == pytest.approx(best, rel=1e-5)
    for index, limits in enumerate(found.intervals.values()):
        for end in limits:
            others = least_squares(
                lambda rest, i=index, e=end: logistic(TIMES, *np.insert(rest, i, e)) - counts, np.delete(best, index)
            )
            assert math.sqrt(18 * (2 * others.cost / found.sse - 1)) == pytest.approx(stats.t.ppf(0.975, 18), rel=2e-3)
    assert found.aicc == pytest.approx(found.aic + 2 * 4 * 5 / (21 - 4 - 1))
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
    assert found.intervals["a"] == (0, math.inf)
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


@pytest.mark.parametrize("seed", range(100, 106))
def test_cycles_in_any_units_are_fitted_from_the_defaults(seed):
    scenario, truth, counts = series(seed)
    found = fit(scenario, counts, None)
    assert list(found.estimates) == list(truth) and found.sse <= 1.001 * best_from_truth(truth, counts)


def test_a_crash_far_beyond_the_sliders_is_fitted():
    truth = {"K": 2000, "r": 1.2, "a": 0.01, "h": 0.1, "e": 0.2, "d": 0.9, "x": 1200, "y": 15}
    times = np.arange(8.0)
    counts = np.exp(logs_at(times, np.array(list(truth.values()))) + np.random.default_rng(0).normal(0, 0.1, (8, 2)))
    data = Observations.of(times, {"x": counts[:, 0], "y": counts[:, 1]})
    assert fit(shipped("rosenzweig-macarthur"), data, list(truth)).sse <= 1.001 * best_from_truth(truth, data)


def test_prey_alone_are_fitted_with_what_they_can_tell():
    counts = volterra_counts(0)
    found = fit(shipped("lotka-volterra"), Observations.of(TIMES, {"H": counts.series["H"]}), None)
    assert list(found.estimates) == ["alpha", "beta", "gamma", "delta", "H"]
    assert found.estimates == pytest.approx(
        {"alpha": 0.55, "beta": 0.028 * 6 / 5, "gamma": 0.8, "delta": 0.024, "H": 33}, rel=1e-5
    )


def test_bounds_are_obeyed_and_true_limits_respected():
    counts = Observations.of(TIMES, {"x": 3 * np.exp(-0.002 * TIMES + 0.2 * np.cos(5 * TIMES))})
    sheltered = typed("x' = -(1 - m)*a*x", {"x": 1}, m=0.5, a=0.1)
    low, high = fit(sheltered, counts, ["m", "x"]).intervals["m"]
    assert 0.7 < low < 0.98 and high == 1
    bounded = fit(sheltered, counts, ["m", "x"], bounds={"x": (1, 2)})
    assert bounded.estimates["x"] == pytest.approx(2) == bounded.intervals["x"][1]
    assert any("x lies at a bound" in each for each in bounded.warnings)


@pytest.mark.parametrize("errors", ["poisson", "negative-binomial"])
def test_whole_counts_with_zeros_agree_with_scipys_likelihood(errors):
    mean, random = logistic(TIMES, 0.5, 40, 0.3), np.random.default_rng(2)
    counts = random.poisson(mean if errors == "poisson" else random.gamma(3, mean / 3))

    def cost(logs):
        fitted, k = logistic(TIMES, *np.exp(logs[:3])), np.exp(logs[-1])
        return (
            -2
            * (stats.poisson(fitted) if errors == "poisson" else stats.nbinom(k, k / (k + fitted))).logpmf(counts).sum()
        )

    best = minimize(cost, np.log([0.5, 40, 0.3, 3][: 3 + (errors != "poisson")]), method="Nelder-Mead", tol=1e-10)
    found = fit(GROWTH, Observations.of(TIMES, {"x": counts}), ["r", "K", "x"], errors)
    assert 0 in counts and found.count == 21 and found.aic == pytest.approx(best.fun + 2 * len(best.x), abs=1e-4)
    assert list(found.estimates.values()) == pytest.approx(np.exp(best.x[:3]), rel=2e-3)
    if errors == "poisson":
        at_the_end = minimize(
            lambda rest: cost([np.log(found.intervals["r"][1]), *rest]), best.x[1:], method="Nelder-Mead"
        )
        assert at_the_end.fun - best.fun == pytest.approx(3.8415, rel=0.01)
    else:
        assert (
            "negative binomial"
            in fit(GROWTH, Observations.of(TIMES, {"x": counts}), ["r", "K", "x"], "poisson").warnings[-1]
        )


def test_the_band_is_that_of_a_regression_on_logarithms():
    logs = 1 + 0.1 * TIMES + np.random.default_rng(0).normal(0, 0.3, 21)
    found = fit(typed("x' = r*x", {"x": 1}, r=1), Observations.of(TIMES, {"x": np.exp(logs)}), ["r", "x"])
    [group], line = found.groups.values(), stats.linregress(TIMES, logs)
    reach = stats.t.ppf(0.975, 19) * np.sqrt(found.sse / 19 * (1 / 21 + (group.time - 10) ** 2 / 770))
    expected = line.intercept + line.slope * group.time + np.outer([-1, 0, 1], reach)
    np.testing.assert_allclose(np.log(group.curves["x"]), expected, atol=1e-3)


def test_a_run_that_cycles_between_the_counts_is_not_preferred():
    data = Observations.of(range(4), {"H": [10, 11, 12, 13], "L": [3, 4, 5, 6]})
    found = fit(shipped("lotka-volterra"), data, list(TRUTH))
    assert found.estimates["alpha"] * found.estimates["gamma"] < (2 * math.pi) ** 2


def test_fits_are_ranked_by_aicc():
    counts = Observations.of(TIMES, {"x": logistic(TIMES, 0.5, 10, 1) * (1 + 0.05 * np.cos(7 * TIMES))})
    fits = {"two": fit(GROWTH, counts, ["r", "K"]), "three": fit(GROWTH, counts, ["r", "K", "x"])}
    best, second = compare(fits)
    assert best.name == "two" and best.difference == 0 and best.weight + second.weight == pytest.approx(1)
    assert second.weight / best.weight == pytest.approx(math.exp((fits["two"].aicc - fits["three"].aicc) / 2))
    with pytest.raises(RefugeError, match="same kind"):
        compare(fits | {"whole": fit(GROWTH, counts, ["r"], "poisson")})


def test_a_poor_model_is_not_misled_by_the_first_counts():
    """Synthetic counts with a refuge. One valley of the fit without it lies at 524; a plain simulation gives 198.4."""
    eaten = "b*(1 - m)*N*P/(1 + a*(1 - m)*N)"
    equations = f"N' = r*N*(1 - N/K) - {eaten} - h*N\nP' = c*{eaten} - d*P"
    scenario = typed(equations, {"N": 10, "P": 3}, r=1.2, K=50, b=0.6, m=0, a=0.25, h=0.2, c=0.5, d=0.4)
    columns = {"N": "Prey (per ml)", "P": "Predators (per ml)"}
    counts = read_data(FIXTURES / "tables" / "jars.csv", scenario, columns, group="Treatment")
    assert fit(scenario, counts, ["r", "K", "a", "c", "d", "N", "P"]).sse < 198.4
