import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from refugeapp.analysis.common.batch import Vary
from refugeapp.analysis.motion.trajectory import end_states, simulate
from refugeapp.errors import CancelledError, RefugeError
from refugeapp.solvers.monitor import Monitor
from tests.support import LOGISTIC, assert_within, entries, scenario_of, shipped, typed

VOLTERRA = "x' = x*(1 - y)\ny' = y*(x - 1)"


@entries("trajectories", lambda entry: "end" in entry)
def test_reference_ends(entry):
    run = simulate(scenario_of(entry), entry["time"])
    assert run.time[-1] == entry["time"]
    assert_within(run.states[-1], entry["end"], entry["tol"]["end"])


@entries("trajectories", lambda entry: "log10_end" in entry)
def test_low_densities_keep_their_relative_accuracy(entry):
    run = simulate(scenario_of(entry), entry["time"], 400_001)
    logs = np.column_stack(list(run.log10.values()))
    assert_within(logs[-1], entry["log10_end"], entry["tol"]["log10_end"])
    # One entry's least value lies above its own start, which is part of the run.
    least = np.minimum(entry["log10_min"], np.log10(entry["initial"]))
    assert_within(logs.min(axis=0), least, entry["tol"]["log10_min"])


def test_deep_volterra_cycle():
    run = simulate(typed(VOLTERRA, {"x": 50, "y": 1}), 200, 400_001)
    assert run.series["x"].min() == pytest.approx(9.6437e-21, rel=1e-4, abs=0)
    assert run.states.min() > 0
    assert simulate(typed(VOLTERRA, {"x": 50, "y": 1}), 55.107798).states[-1] == pytest.approx([50, 1], rel=1e-4)


def test_an_absent_species_stays_exactly_absent():
    assert not simulate(typed(VOLTERRA, {"x": 50, "y": 0}), 200).series["y"].any()


@pytest.mark.parametrize(("power", "time"), [(2, 1), (5, 0.25)])
def test_blow_up_is_named_with_its_time(power, time):
    run = simulate(typed(f"x' = x^{power}", {"x": 1}), 2, 201)
    assert run.outcome == "diverged"
    assert run.stopped_at == pytest.approx(time, abs=1e-6)
    assert run.time[-1] <= time + 1e-6


@pytest.mark.parametrize(("rate", "time"), [("sqrt(1 - t)", 1), ("1/(x - 1)", 0), ("-1/x", 0.5), ("log(x - 2)", 0)])
def test_a_rate_without_a_value_is_named_with_its_time(rate, time):
    run = simulate(typed(f"x' = {rate}", {"x": 1}), 2)
    assert run.outcome == "non-finite"
    assert run.stopped_at == pytest.approx(time, abs=1e-6)


def test_pulse_is_not_stepped_over():
    run = simulate(typed("u' = -u + 20*(t > 1)*(t < 1.05)", {"u": 1}), 2)
    assert run.series["u"][-1] == pytest.approx(0.5125669, abs=1e-7)


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("heav(t - 50)*heav(50.000001 - t)*1e6", 1),
        ("if(abs(t - 70) < 1e-4, 5000, 0)", 1),
        ("(mod(t + 3, 10) < 0.001)*100", 1),
        ("(t - floor(t) > 0.999)*10", 1),
        ("max(0, 1 - 1000*abs(t - 33))*1000", 1),
        ("exp(-((t - 60)/0.001)^2)*1000", math.sqrt(math.pi)),
        ("(tanh(1e4*(t - 40)) - tanh(1e4*(t - 40.01)))*50", 1),
        ("sin(t/10) > 0.999999", 4 * 10 * math.acos(0.999999)),
        ("((t - 20)^2 < 1e-6)*500", 1),
    ],
)
def test_no_kind_of_pulse_is_missed(pulse, area):
    assert simulate(typed(f"u' = {pulse}", {"u": 0}), 100).series["u"][-1] == pytest.approx(area, rel=1e-6)


def test_stiff_problem_goes_over_to_an_implicit_solver():
    run = simulate(typed("x' = y\ny' = 1000*(1 - x^2)*y - x", {"x": 2, "y": 0}), 3000)
    assert (run.outcome, run.stiff) == ("completed", True)
    assert 1.99 < np.abs(run.series["x"]).max() < 2.001
    rates = lambda _, s: [s[1], 1000 * (1 - s[0] ** 2) * s[1] - s[0]]  # noqa: E731
    other = solve_ivp(rates, (0, 3000), [2, 0], "Radau", rtol=1e-8, atol=1e-10)
    assert run.series["x"][-1] == pytest.approx(other.y[0, -1], rel=1e-4)


def test_stiff_run_keeps_rare_densities_and_pulses():
    run = simulate(typed("x' = -1e6*x\nu' = 1000*(t > 50)*(t < 50.001)", {"x": 1, "u": 0}), 100, 11)
    assert run.stiff
    assert run.log10["x"][-1] == pytest.approx(-1e8 / math.log(10), rel=1e-8)
    assert run.series["u"][-1] == pytest.approx(1, rel=1e-6)


def test_sliding_along_a_staircase_is_named():
    run = simulate(typed("x' = 1 - 2*floor(x)", {"x": 0}), 100)
    assert run.outcome == "stalled"
    assert run.stopped_at == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("rate", "words"),
    [
        ("sqrt(1 - t)", "the root of a negative number"),
        ("1/(x - 1)", "a division by zero"),
        ("log(x - 2)", "the logarithm of a number that is not positive"),
        ("x^2", "x reached"),
    ],
)
def test_the_cause_that_is_named_is_the_one_found(rate, words):
    assert words in simulate(typed(f"x' = {rate}", {"x": 1}), 2).message


def test_a_density_driven_below_zero_goes_on_and_says_so():
    run = simulate(typed("x' = -1", {"x": 1}), 3)
    assert (run.outcome, run.series["x"][-1]) == ("completed", pytest.approx(-2))
    assert run.negative_at == pytest.approx(1, abs=0.01)
    assert "below zero" in run.message


def test_fed_compartments_stay_positive():
    seir = "S' = -0.5*S*I/100\nE' = 0.5*S*I/100 - 0.2*E\nI' = 0.2*E - 0.1*I"
    run = simulate(typed(seir, {"S": 90, "E": 0, "I": 5}), 3000)
    assert run.negative_at is None
    assert 0 < run.series["E"][-1] < 1e-80


def test_map_that_escapes():
    run = simulate(typed(LOGISTIC, {"x": 0.5}, r=4.1), 100)
    assert (run.outcome, run.negative_at) == ("diverged", 2)
    assert run.time[-1] == run.stopped_at - 1
    assert simulate(typed("x[n+1] = 0.2 - 0.9*x", {"x": 1}), 10).outcome == "negative"


def test_map_keeps_densities_too_small_for_a_number():
    assert simulate(typed("x[n+1] = x/10", {"x": 1}), 1000).log10["x"][-1] == pytest.approx(-1000)


def test_delay_by_the_method_of_steps():
    scenario = typed("x' = -x + 0.8*x(t - 1)", {"x": 1})
    assert simulate(scenario, 1).series["x"][-1] == pytest.approx(0.8 + 0.2 / math.e, rel=1e-9)
    assert simulate(typed("x' = -x(t - 1)", {"x": 1}), 4).series["x"][-1] == pytest.approx(5 / 24, rel=1e-9)


def test_delay_with_a_history_of_its_own():
    scenario = typed("x' = -x(t - pi/2)", {"x": {"value": 0, "history": "sin(t)", "range": [-1, 1]}})
    assert simulate(scenario, 20).series["x"][-1] == pytest.approx(math.sin(20), abs=1e-7)


def test_a_delay_of_zero_is_no_delay():
    assert simulate(typed("x' = -x(t - d)", {"x": 1}, d=0), 2).series["x"][-1] == pytest.approx(math.exp(-2))
    with pytest.raises(RefugeError, match="negative"):
        simulate(typed("x' = -x(t - d)", {"x": 1}, d=-1), 2)


def test_dense_output_is_as_accurate_as_the_steps():
    run = simulate(typed("x' = x*(1 - x)", {"x": 0.01}), 12, 1001)
    assert run.series["x"] == pytest.approx(1 / (1 + 99 * np.exp(-run.time)), rel=2e-8)


def test_ends_depend_neither_on_threads_nor_on_neighbours():
    scenario, vary = shipped("food-chain"), Vary("m1", 0, 0.6, 600)
    one, two = (end_states(scenario, vary, 2000, monitor=Monitor(threads=n)).ends["w"] for n in (1, 2))
    assert np.array_equal(one, two)
    assert one[37] == simulate(scenario.with_parameters({"m1": vary.values[37]}), 2000, 2).series["w"][-1]


def test_tied_parameter_follows_in_a_sweep():
    ends = end_states(typed("x' = b", {"x": 0}, a=1, b="2*a"), Vary("a", 1, 3, 3), 1)
    assert ends.ends["x"] == pytest.approx([2, 4, 6])


def test_cancelling_stops_the_kernel():
    monitor = Monitor()
    monitor.cancel()
    with pytest.raises(CancelledError):
        simulate(shipped("food-chain"), 1e9, 2, monitor=monitor)


@pytest.mark.parametrize("seed", range(12))
def test_rounding_at_a_switch_does_not_stop_a_variable_that_starts_at_zero(seed):
    pace, gap = 10 ** np.random.default_rng(seed).uniform([-4, -7], [1, -1])
    level = 1 - gap
    wave = typed("u' = sin(w*t) > level", {"u": 0}, w=pace, level=level)
    assert simulate(wave, 3 / pace).series["u"][-1] == pytest.approx(2 * np.arccos(level) / pace, rel=1e-6)
    ramp = typed("u' = (w*t - level > 0)*(w*t < 2)", {"u": 0}, w=pace, level=level)
    assert simulate(ramp, 3 / pace).series["u"][-1] == pytest.approx((2 - level) / pace, rel=1e-6)


@pytest.mark.parametrize("half", [1e-8, 1e-10])
def test_a_nutrient_that_runs_out_abruptly_is_not_stepped_past_zero(half):
    equations = "S' = 0.1*(1 - S) - S/(k + S)*B\nB' = S/(k + S)*B - 0.1*B"
    run = simulate(typed(equations, {"S": 1, "B": 0.01}, k=half), 200)
    assert run.negative_at is None and run.series["S"][-1] == pytest.approx(half / 9, rel=1e-5)


def test_an_inflow_that_is_negative_still_crosses_zero():
    assert simulate(typed("x' = q - x", {"x": 1}, q=-1), 3).negative_at == pytest.approx(math.log(2))
