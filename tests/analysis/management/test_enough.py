import math
import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from refugeapp import load
from refugeapp.analysis.common.batch import Vary
from refugeapp.analysis.management import trials
from refugeapp.analysis.management.enough import enough, outlook, safe_ranges
from refugeapp.analysis.verdict.classify import OTHER_STARTS, classify
from refugeapp.analysis.verdict.fates import UNDECIDED
from refugeapp.analysis.verdict.search import find_fates
from refugeapp.analysis.verdict.starts import scattered_starts
from refugeapp.solvers.outcomes import Outcome
from tests.support import FIXTURES, case, shipped, typed

EVERY_START = "That holds from every start that was tried."


def test_how_much_refuge_is_enough():
    scenario = shipped("food-chain")
    safe = enough(scenario, Vary("m1", 0.5, 0.95, 46), 0.05)
    assert safe.persist == safe.not_chaotic == [pytest.approx((0.5, 0.888871), abs=1e-6)]
    assert safe.steady == [pytest.approx((0.821082, 0.888871), abs=1e-6)]
    assert safe.safe == safe.above_floor
    assert safe.sentence == f"All species persist for m1 below 0.888871, and are steady above 0.821082. {EVERY_START}"
    [ends] = safe.above_floor
    for edge in ends:
        lowest = classify(scenario.with_parameters({"m1": edge}), 0).lowest
        assert min(lowest.values()) == pytest.approx(0.05, rel=2e-3)


def test_chaos_and_its_windows_are_details():
    safe = enough(shipped("food-chain"), Vary("m1", 0, 0.95, 96))
    assert safe.sentence.startswith("All species persist for m1 below 0.888871, and are steady above 0.821082.")
    assert len(safe.persist) == 1 and "chaos" in safe.details[0]


def test_dependence_on_the_start_is_flagged():
    scenario = shipped("food-chain", m1=0)
    found = outlook(scenario, Vary("m2", 0.16, 0.26, 2))
    assert found.depends_on_start.tolist() == [False, True]
    assert "The outcome depends on the start for m2 at 0.26." in safe_ranges(scenario, found).details


@pytest.mark.parametrize("count", [2, 11])
def test_values_that_lie_on_the_thresholds(count):
    safe = enough(case("round-numbers"), Vary("m", 0, 1, count))
    assert safe.sentence.startswith("Both species persist for m below 0.8, and are steady above 0.4. That holds from")
    assert (safe.persist, safe.steady) == ([pytest.approx((0, 0.8))], [pytest.approx((0.4, 0.8))])


def test_a_threshold_refuge():
    assert enough(case("threshold-refuge"), Vary("xc", 0, 5, 11)).persist == [(0, 5)]


def test_this_start_outlasts_the_invasion_of_a_cycle():
    safe = enough(case("parasitoid"), Vary("K", 1, 10, 10))
    assert safe.persist == [pytest.approx((6.103, 10), abs=1e-3)]
    assert re.search(r"as far as K = 6\.103.*beyond 6\.204[78]\d* a species that becomes rare", safe.details[0])
    assert [classify(case("parasitoid", K=each), 0).extinct for each in (6.09, 6.15)] == [["Q"], []]


def test_a_seasonal_edge():
    # With x at K, y grows on average at e*a*K/(b + K) - d.
    safe = enough(case("seasonal-predator"), Vary("d", 3, 6, 7))
    assert safe.persist == [pytest.approx((3, 6 / 1.3), abs=1e-6)]
    assert "but were never found steady." in safe.sentence


def test_a_quota_ends_at_the_fold():
    safe = enough(typed("N' = N*(1 - N/100) - H", {"N": 80}, H=1), Vary("H", 0, 40, 9))
    assert safe.sentence.startswith("From this start, the population persists for H below 25, and is always steady.")


def test_an_edge_at_a_saddles_loop():
    [(low, _)] = enough(case("fear-allee"), Vary("m", 0, 0.9, 10)).persist
    assert math.isclose(low, 0.403847, abs_tol=0.02)


def test_a_seasonal_epidemic():
    infections = "b*(1 + 0.1*cos(2*pi*t))*S*I"
    equations = f"S' = 0.02*(1 - S) - {infections}\nE' = {infections} - 36*E\nI' = 36*E - 100*I"
    [(low, _)] = enough(typed(equations, {"S": 0.06, "E": 1e-3, "I": 1e-3}, b=200), Vary("b", 20, 300, 5)).persist

    def invaders(t, vectors):
        return (np.array([[-36, low * (1 + 0.1 * math.cos(math.tau * t))], [36, -100]]) @ vectors.reshape(2, 2)).ravel()

    monodromy = solve_ivp(invaders, (0, 1), np.eye(2).ravel(), rtol=1e-10, atol=1e-12).y[:, -1].reshape(2, 2)
    assert np.abs(np.linalg.eigvals(monodromy)).max() == pytest.approx(1, abs=1e-5)


def test_a_complete_refuge_is_not_within_the_safe_range():
    text = "F = (1 - m)*x*y/(y + (1 - m)*x)\nx' = x*(1 - x) - F/2\ny' = F - y/2"
    found = enough(typed(text, {"x": 0.5, "y": 0.2}, m=0.1), Vary("m", 0, 1, 11))
    assert found.sentence.startswith("Both species persist for m below 1,")


def test_a_property_that_fails_only_at_the_end_of_the_range_has_its_edge_there():
    ratio = typed("x' = 2*x*(1 - x) - x*y/(x + 2*y)\ny' = 0.5*x*y/(x + 2*y) - d*y", d=1)
    assert enough(ratio, Vary("d", 0, 2, 21)).sentence.startswith("Both species persist for d between 0 and 0.5,")
    ivlev = typed("x' = x*(1 - x/2) - y*(1 - exp(-x))\ny' = y*(1 - exp(-x)) - d*y", d=1)
    assert enough(ivlev, Vary("d", 0, 2, 21)).persist == [(0, pytest.approx(1 - math.exp(-2)))]


def test_a_start_on_a_saddle_is_no_coexistence():
    rivals = typed("x' = x*(1 - x - y)\ny' = y*(s - y - 2*x)", {"x": 0.5, "y": 0.5}, s=2)
    assert enough(rivals, Vary("s", 0, 2, 21)).persist == []


def test_a_threshold_at_the_end_of_the_range_does_not_hide_what_lies_before_it():
    cooperating = typed("x' = x*(1 - x/K) - (1 + y)*x*y/2\ny' = (1 + y)*x*y/2 - y", {"x": 0.5, "y": 0.5}, K=0.5)
    [(low, high)] = enough(cooperating, Vary("K", 0, 2, 21)).persist
    assert 1.9 < low < 1.95 and high == 2


def test_an_outbreak_is_noticed_though_the_present_value_has_none():
    """Ludwig's budworm with K = 10 has two stable states for 1/B from 0.384 to 0.560."""
    found = enough(typed("N' = N*(1 - N/10) - B*N^2/(1 + N^2)", {"N": 1e-4}, B=4), Vary("B", 1, 4, 31))
    # At a fold, B = (1 - N/10)*(1 + N^2)/N is stationary.
    folds = [(1 - n / 10) * (1 + n * n) / n for n in np.roots([-0.2, 1, 0, -1]) if n > 0]
    assert found.depends_on_start == [pytest.approx(sorted(folds))]


def test_a_delayed_predator_with_equilibria_far_from_its_run():
    text = "x' = x*(1 - x/10) - (1 - m)*x*y\ny' = 0.25*(1 - m)*x(t - 0.1)*y(t - 0.1) - 0.5*y"
    found = enough(typed(text, {"x": 0.01, "y": 0.01}, m=0), Vary("m", 0, 1, 8))
    assert found.persist == [pytest.approx((0, 0.8))]


def test_a_small_basin_makes_the_start_matter():
    found = enough(case("start-range"), Vary("m", 0, 0.95, 20))

    # The prey alone always resists the predator, as h/c > s. Coexistence needs this to reach zero for some y.
    def best_growth(m):
        y = np.linspace(1e-4, 0.999 / (1 - m), 200_001)
        return (1 - 0.8 * y / ((1 - m) * (1 - (1 - m) * y)) - 0.12 / (0.1 + y)).max()

    assert found.depends_on_start == found.persist == [pytest.approx((0, brentq(best_growth, 0.5, 0.9)), abs=1e-6)]
    assert found.sentence.startswith("From this start, both") and "do not persist from another start" in found.sentence


def test_no_value_is_said_only_of_this_start():
    # The prey rests at 2.4/(1 - m): stably from (K + A)/2 = 3 to K = 5. Just below, a cycle surrounds it.
    found = enough(case("none-found"), Vary("m", 0, 0.95, 20))
    assert found.persist == [] and found.steady_from_some_start == [pytest.approx((0.2, 0.52))]
    [(low, high)] = found.persist_from_some_start
    assert high == pytest.approx(0.52)
    assert found.sentence.startswith("From this start, no value of m") and "From other starts, they" in found.sentence

    def lasts(m):
        def rates(_, state):
            x, y = state
            return [x * (1 - x / 5) * (x - 1) - (1 - m) * x * y, y * (0.5 * (1 - m) * x - 1.2)]

        x = 2.4 / (1 - m)
        return solve_ivp(rates, (0, 400), [1.05 * x, (1 - x / 5) * (x - 1) / (1 - m)], rtol=1e-8).y[0, -1] > 0.5

    assert lasts(low + 0.005) and not lasts(low - 0.005)


def test_coexistence_between_two_values_and_in_a_narrow_basin():
    text = "F = (1 - m)*x/(1 + 0.1*(1 - m)*x)\nx' = x*(1 - x/5)*(x - 4.95) - F*y\ny' = y*(0.5*F - 1)"
    found = enough(typed(text, {"x": 5, "y": 0.5}, m=0.1), Vary("m", 0, 0.95, 11))
    # The prey rests at 2.5/(1 - m), and stably from about midway between the threshold and the capacity.
    [(low, high)] = found.steady_from_some_start
    assert (low, high) == pytest.approx((1 - 2.5 / 4.975, 0.5), abs=1e-5)
    [(first, last)] = found.persist_from_some_start
    assert 1 - 2.5 / 4.95 < first <= low and last == high


def test_a_narrow_range_of_short_delays_is_named():
    found = enough(load(FIXTURES / "cases" / "gestation.tex"), Vary("tau", 0, 10, 11))
    assert "are steady below 0.544916, between 1.15514 and 5.84763 and above 6.98963." in found.sentence


@pytest.mark.parametrize(("status", "word"), [(Outcome.STALLED, "failed"), (Outcome.COMPLETED, "stayed undecided")])
def test_runs_without_a_verdict_are_counted_and_are_no_outcome(monkeypatch, status, word):
    def with_trouble(scenario, parameters, starts, monitor, **how):
        fates = find_fates(scenario, parameters, starts, monitor, **how)
        fates.note(np.flatnonzero(np.abs(parameters[:, 0] - 2) < 0.25), regime=UNDECIDED, status=status)
        return fates

    monkeypatch.setattr(trials, "find_fates", with_trouble)
    found = enough(typed("x' = x*(1 - x/K)", K=1), Vary("K", 1, 3, 11))
    assert (
        found.persist
        == found.persist_from_some_start
        == [pytest.approx(each, abs=0.004) for each in ((1, 1.75), (2.25, 3))]
    )
    assert "Persistence may go on beyond K = 1.75 and 2.25, where only the verdicts end." in found.sentence
    assert found.depends_on_start == []
    # At each of three values: this start, seven scattered ones, and one beside the equilibrium.
    assert found.failed + found.undecided == 27 and f"Of 107 runs, 27 {word}" in found.sentence


def test_where_every_run_fails_nothing_is_said_of_persistence():
    found = enough(typed("x' = sqrt(1 - x) + k", {"x": 2}, k=1), Vary("k", 1, 2, 3))
    assert found.sentence.startswith("From this start, no run was decided") and found.failed == found.runs


@pytest.mark.parametrize("vary", [Vary("m", 0, 0.95, 11), Vary("m", 0.67, 0.95, 3)])
def test_an_edge_lies_where_this_start_is_lost_and_others_may_last_longer(vary):
    # Cooperating hunters cannot invade above m = 2/3, but rest at a stable state until a fold.
    text = "F = (0.1 + 0.005*y)*(1 - m)*x*y\nx' = 10 - x - F\ny' = 0.3*F - 0.1*y"
    found = enough(typed(text, {"x": 9, "y": 2}, m=0.1), vary)
    # At rest, x = 10 - y/3 and (1 - m)*x*(0.1 + 0.005*y) = 1/3, whose left side is largest at y = 5.
    assert found.persist_from_some_start == [pytest.approx((vary.low, 1 - (1 / 3) / (25 / 3 * 0.125)))]
    assert 0.675 < found.persist[0][1] < 0.68 and "From one start or another" in found.sentence
    assert ("beyond 0.666667 a species" in found.details[0]) == (vary.low < 2 / 3)


@pytest.mark.parametrize(("high", "floor"), [(0.99, 0.3), (0.96, 0.001)])
def test_a_floor_is_passed_before_a_species_is_lost(high, floor):
    text = "x' = x*(1 - x/10) - (1 - m)*x*y\ny' = 0.5*(1 - m)*x*y - 0.2*y"
    found = enough(typed(text, {"x": 2, "y": 0.5}, m=0.3), Vary("m", 0, high, 12), floor)
    edge = brentq(lambda m: (1 - 0.04 / (1 - m)) / (1 - m) - floor, 0.93, 0.96, xtol=1e-12)
    assert found.above_floor == [pytest.approx((0, edge), abs=3e-7)]
    assert found.details[0].startswith(f"In the long run from this start, they stay above {floor} for m below 0.959")


def test_a_floor_is_passed_just_before_a_fold():
    # At rest, H = N*(1 - N/100), and the fold is at N = 50.
    found = enough(typed("N' = N*(1 - N/100) - H", {"N": 80}, H=1), Vary("H", 0, 40, 9), 51)
    assert found.above_floor == [pytest.approx((0, 24.99), abs=1e-4)]


def test_a_neutral_cycle_at_the_end_of_the_range_is_not_steady():
    scenario = typed("x' = x - c*x^2 - x*y\ny' = 0.5*x*y - 0.3*y", {"x": 2, "y": 0.5}, c=0)
    found = enough(scenario, Vary("c", 0, 2, 11))
    assert found.sentence.startswith("Both species persist for c below 1.66667, and are steady above 0.")


def test_a_start_beside_a_neutral_state_is_no_loss():
    # y/x is constant at a = 1, and rises for ever above it.
    rivals = typed("x' = x*(1 - x - a*y)\ny' = y*(1 - y - x)", {"x": 0.2, "y": 0.3}, a=1)
    found = enough(rivals, Vary("a", 0.5, 1.5, 11))
    assert "do not persist" not in found.sentence and found.depends_on_start == [pytest.approx((1, 1))]


@pytest.mark.parametrize("present", [0.5, 0.37])
def test_the_present_value_has_every_start_of_the_verdict(present):
    # With seasons no equilibria are followed, and only the rarest of the verdict's starts lies below the threshold.
    scenario = typed("x' = (1 + s*sin(2*pi*t))*x*(x - A)*(1 - x)", {"x": 0.8}, s=present, A=0.1)
    starts = scattered_starts(scenario, OTHER_STARTS)[:, 0]
    few, all_of_them = starts[: trials.SCATTERED_STARTS].min(), starts.min()
    assert all_of_them < few
    scenario = scenario.with_parameters({"A": (few + all_of_them) / 2})
    assert [each.extinct for each in classify(scenario).others] == [["x"]]
    found = enough(scenario, Vary("s", 0.1, 0.9, 3))
    assert found.depends_on_start == [pytest.approx((present, present))]
    assert "it does not persist from another start" in found.sentence


def test_the_present_value_cuts_a_range_that_the_grid_steps_over():
    # The growth rate is negative only within 0.008 of k = 0.37, and with seasons no thresholds are followed.
    text = "x' = (1 + 0.5*sin(2*pi*t))*x*(1 - 2*exp(-((k - 0.37)/0.01)^2) - x)"
    found = enough(typed(text, {"x": 0.5}, k=0.37), Vary("k", 0, 1, 5))
    assert found.persist == [(0, 0.25), (0.5, 1)]


def test_the_start_matters_where_only_some_runs_to_one_state_go_below_zero():
    text = "u[n+1] = u + 0.349*(1.39*u - 0.54*(u - m)*v)\nv[n+1] = v + 0.349*(0.334*0.54*(u - m)*v - 0.256*v)"
    scenario = typed(text, {"u": 0.767, "v": 0.345}, m=0.2)
    own, beside = classify(scenario, 0), classify(typed(text, {"u": 1.6, "v": 2.9}, m=0.2), 0)
    assert own.state == pytest.approx(beside.state)
    assert "below zero" in own.sentence and "below zero" not in beside.sentence
    found = enough(scenario, Vary("m", 0.15, 0.3, 4))
    assert found.persist == [] and found.persist_from_some_start == found.depends_on_start == [(0.15, 0.3)]


def test_a_range_seen_only_at_the_present_value_is_not_said_to_end_there():
    """Two predators share the prey on a cycle from m = 0.05 to 10.4, which a grid of five values steps over."""
    equations = """
    H = max(N - m, 0)
    N' = 2.31*N/(1 + 0.0177*P)*(1 - N/208)*N/208 - 3.84*H^2/(103^2 + H^2)*P - 0.0231*H/(1 + 0.00709*H)*Z
    P' = 0.624*3.84*H^2/(103^2 + H^2)*P - 0.129*P
    Z' = 0.833*0.0231*H/(1 + 0.00709*H)*Z - 0.261*Z
    """
    safe = enough(typed(equations, {"N": 82.7, "P": 55.2, "Z": 14}, m=4.88), Vary("m", 0, 60, 5))
    assert safe.sentence.startswith("All species persist for m at 4.88 and perhaps around it, but")
