"""An interval's limit is a real limit of the profile, or it is open."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import least_squares

from refugeapp.analysis.fitting.descent import Problem
from refugeapp.analysis.fitting.fit import fit
from refugeapp.analysis.fitting.profiles import profiles
from refugeapp.data.observations import Observations
from refugeapp.solvers.monitor import Monitor
from tests.analysis.fitting.synthetic import logs_at
from tests.support import shipped, typed

NAMES = ["K", "r", "a", "h", "e", "d", "x", "y"]
FAILURE = 1e7
# Found by SciPy's least squares, with K held far out.
WITNESS = [2.5, 1.764623, 0.1566601, 13.89321, 62.88279, 2.954512, 1.679599, 7.034506]


@pytest.fixture(scope="module")
def weak_cycles():
    """Noisy waves fix the period sharply and little else, as long counts from a chemostat do."""
    times = np.arange(40.0)
    logs = np.column_stack([0.5 * np.sin(times), 3 + 0.5 * np.sin(times - 1.5)])
    logs += np.random.default_rng(3).normal(0, 0.3, logs.shape)
    counts = Observations.of(times, {"x": np.exp(logs[:, 0]), "y": np.exp(logs[:, 1])})
    found = fit(shipped("rosenzweig-macarthur"), counts, NAMES)
    allowance = found.sse / 72 * stats.t.ppf(0.975, 72) ** 2
    return found, lambda values: (logs_at(times, np.array(values)) - logs).ravel(), allowance


def test_values_that_fit_as_well_by_scipy_are_inside_the_intervals(weak_cycles):
    found, residuals, allowance = weak_cycles
    assert (residuals(WITNESS) ** 2).sum() < found.sse + allowance
    for name, value in zip(NAMES, WITNESS, strict=True):
        assert found.intervals[name][0] <= value <= found.intervals[name][1], name


def test_a_limit_in_a_narrow_valley_is_scipys(weak_cycles):
    found, residuals, allowance = weak_cycles
    limit, best = found.intervals["r"][0], np.array(list(found.estimates.values()))
    shifts = np.ones(7)
    for r in np.linspace(best[1], limit, 4)[1:]:
        refit = least_squares(
            lambda shift, r=r: residuals(np.insert(np.delete(best, 1) * np.exp(shift - 1), 1, r)),
            shifts,
            diff_step=1e-6,
            max_nfev=30,
        )
        shifts = refit.x
    assert 2 * refit.cost - found.sse == pytest.approx(allowance, rel=0.03)


def test_a_limit_that_failed_runs_hide_is_open_and_said_to_be():
    """Beyond r = 1 the rate has no value."""
    times = np.arange(10.0)
    counts = Observations.of(times, {"x": np.exp(0.98 * times + 0.5 * np.cos(2 * times))})
    found = fit(typed("x' = x*(r + 1e-9*sqrt(most - r))", {"x": 1}, r=0.5, most=1), counts, ["r", "x"])
    line = stats.linregress(times, np.log(counts.series["x"]))
    assert found.intervals["r"] == (pytest.approx(line.slope - stats.t.ppf(0.975, 8) * line.stderr, rel=1e-3), math.inf)
    assert any("r up to 1" in each and "left open" in each for each in found.warnings)


def profiled(residuals, best, rivals=(), **more):
    """Of a made-up problem in two coordinates, with an allowance of 1."""

    def rows(_, places):
        return np.nan_to_num(np.column_stack(residuals(*places.T)), nan=FAILURE)

    problem = Problem(rows, np.array([[0, 1]]), np.full(2, -30.0), np.full(2, 30.0), 3, 1e-6, 2e-3, FAILURE, **more)
    known = np.array([best, *rivals], float)
    return profiles(problem, known[0], known, 1.0, lambda p: np.ones(len(p), bool), Monitor(), stop_at_better=True)


def test_a_bent_valley_is_followed_to_its_exact_limits():
    found = profiled(lambda a, b: [a / 2, 1e4 * (b - np.sin(a) - a)], [0, 0])
    assert found.ends == pytest.approx(np.outer([2, 2 + math.sin(2)], [-1, 1]), rel=5e-3)


def test_a_value_that_has_sunk_to_zero_is_tried_again():
    """exp(b) is best at 0. But above a = 0.5 it helps, and the cost rises by only 0.8 a² + 0.2 a - 0.05."""
    found = profiled(lambda a, b: [a - np.exp(b), 2 * np.exp(b) + 0.25], [0, -25])
    assert found.ends[0] == pytest.approx([-1, max(np.roots([0.8, 0.2, -1.05]))], rel=5e-3)


def test_a_refit_that_failed_runs_hold_back_closes_nothing():
    """The limits of a are -2 and 2, but the upper one needs a value of b at which runs fail."""
    found = profiled(lambda a, b: [a / 2, np.where(b > 1, np.nan, 3 * (a - b))], [0, 0])
    assert found.ends[0] == pytest.approx([-2, 30], rel=5e-3) and found.unconfirmed[0].tolist() == [False, True]


def test_the_end_of_another_values_range_closes_nothing():
    assert profiled(lambda a, b: [b - 3 * a], [0, 0], endless_from=30.0).ends[0].tolist() == [-30, 30]


def test_another_valley_that_is_as_good_widens_the_interval():
    found = profiled(lambda a, b: [np.minimum(np.abs(a), np.hypot(a - 8, 0.6)), b], [0, 0], [[8, 0]])
    assert found.ends[0] == pytest.approx([-1, 8.8], rel=5e-3)


def test_a_better_fit_on_the_way_is_reported():
    found = profiled(lambda a, b: [np.minimum(np.hypot(a, 1), np.hypot(a - 1.2, 0.5)), b], [0, 0])
    assert abs(found.better[0] - 1.2) < math.sqrt(0.75)
