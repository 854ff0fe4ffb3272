"""The implicit method, against exact solutions, SciPy's Radau, and the limits that fast variables tend to."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import refugeapp
from refugeapp.analysis.common.batch import start_runs
from refugeapp.catalogue import VIEWS
from refugeapp.data.observations import Observations
from refugeapp.solvers import layout
from refugeapp.solvers import runs as runs_module
from refugeapp.solvers.events import Recording
from refugeapp.solvers.kernel_store import FLOWS
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.study import Study
from refugeapp.views.view import computed
from tests.support import handling, handling_rates, shipped, typed

SLOW_FAST = "x' = (x*(1 - x/3) - x*y/(1 + x))/eps\ny' = y*(x/(1 + x) - 0.4)"
# `handling` where c has no lag at all.
INSTANT = "c = (1 - m)*x/(1 + (1 - m)*x)\nx' = x*(1 - x/4) - c*y\ny' = y*(0.5*c - 0.2)"


def implicit_runs(scenario):
    runs = start_runs(scenario)
    runs.headers[:, layout.CREDIT] = 1000
    return runs


def steps_taken(runs, until):
    runs.implicit_step_cost = 1
    runs.advance(Monitor(), until, steps=1e12)
    return 1e12 - runs.headers[0, layout.STEPS_LEFT]


@pytest.mark.parametrize(
    ("rate", "start", "exact"),
    [
        ("x*(1 - x)", 0.1, 1 / (1 + 9 * math.exp(-2))),
        ("cos(t)*(1 + x^2)", -1, math.tan(math.sin(2) - math.pi / 4)),
    ],
    ids=["density", "forced"],
)
def test_the_method_has_order_five(rate, start, exact):
    def error(step):
        runs = implicit_runs(typed(f"x' = {rate}", {"x": start}).with_settings(tolerance=1e-3))
        runs.headers[:, [layout.MAX_STEP, layout.STEP]] = step
        runs.advance(Monitor(), 2.0)
        assert runs.headers[0, layout.CREDIT] > 0
        return abs(runs.states[0, 0] - exact)

    assert 4.6 < math.log2(error(1 / 8) / error(1 / 16)) < 5.5


def test_fast_handling_ends_where_scipy_does_in_few_steps():
    runs = start_runs(handling())
    assert steps_taken(runs, 500.0) < 8000
    assert runs.states[0] == pytest.approx([0.03914334, 0.03403014, 0.77903198], rel=5e-7)


@pytest.mark.parametrize("eps", [1e-2, 1e-3, 1e-5])
def test_samples_between_the_steps(eps):
    run = refugeapp.simulate(handling(eps), 60, 601)
    other = solve_ivp(
        handling_rates, (0, 60), run.states[0], "Radau", run.time, args=(0.1, eps), rtol=1e-10, atol=1e-13
    )
    assert run.states == pytest.approx(other.y.T, rel=3e-7)


def test_a_fast_variable_that_follows_the_seasons_is_right_inside_the_steps():
    run = refugeapp.simulate(typed("x' = -1e6*(x - 2 - sin(t))", {"x": 2}), 50, 1001)
    assert run.stiff
    assert run.series["x"][1:] == pytest.approx((2 + np.sin(run.time) - 1e-6 * np.cos(run.time))[1:], abs=3e-7)


def test_robertsons_reactions_over_eleven_decades_of_time():
    equations = "a' = -0.04*a + 1e4*b*c\nb' = 0.04*a - 1e4*b*c - 3e7*b^2\nc' = 3e7*b^2"
    run = refugeapp.simulate(typed(equations, {"a": 1, "b": 0, "c": 0}), 1e11)
    assert run.states[-1] == pytest.approx([2.0833401497e-8, 8.3333607703e-14, 0.99999997916], rel=1e-7, abs=0)
    assert run.states.min() >= 0


@pytest.mark.parametrize("rate", np.logspace(3, 14, 23))
def test_no_rate_makes_the_logistic_hang(rate):
    runs = start_runs(typed("x' = r*x*(1 - x)", {"x": 0.1}, r=rate))
    assert steps_taken(runs, 100.0) < 60_000
    assert (runs.time[0], runs.states[0, 0]) == (100, pytest.approx(1, rel=1e-9))


@pytest.mark.parametrize("eps", [1e-6, 1e-10, 1e-15])
def test_the_verdict_tries_other_starts_however_fast_the_handling(eps):
    # Started on the slow manifold, where at first nothing seems to move.
    verdict = refugeapp.classify(handling(eps).with_initial({"c": 0.9 / 1.9}))
    limit = refugeapp.classify(typed(INSTANT, {"x": 1, "y": 0.5}, m=0.1))
    assert (verdict.regime, verdict.loops, verdict.others) == ("cycle", 1, ())
    assert verdict.period == pytest.approx(limit.period, rel=1e-6)
    for size in ("mean", "lowest", "highest"):
        assert getattr(verdict, size)["x"] == pytest.approx(getattr(limit, size)["x"], rel=2e-5)
    assert "15 ended the same way" in verdict.evidence[-1]


def test_a_prey_that_crashes_through_thousands_of_decades_comes_back_on_time():
    scenario = typed(SLOW_FAST, {"x": 1, "y": 1}, eps=1e-4)
    verdict = refugeapp.classify(scenario)
    assert (verdict.regime, verdict.extinct) == ("cycle", [])
    assert verdict.period == pytest.approx(3.986016, abs=1e-6)
    run = refugeapp.simulate(scenario, 10)
    assert np.isfinite(run.log10["x"]).all() and run.log10["x"].min() < -400


@pytest.mark.parametrize(("changes", "lost"), [({"m": 0.6}, []), ({"m": 0.9}, ["y"])])
def test_rest_and_loss(changes, lost):
    verdict = refugeapp.classify(handling().with_parameters(changes))
    assert (verdict.regime, verdict.extinct) == ("equilibrium", lost)
    assert verdict.state["x"] == pytest.approx(4 if lost else 5 / 3)


def test_an_absent_predator_stays_absent_though_it_could_invade():
    scenario = handling().with_initial({"y": 0})
    run = refugeapp.simulate(scenario, 1e5)
    assert run.stiff and not run.series["y"].any()
    assert refugeapp.lyapunov(scenario, 1000).exponents == pytest.approx([0.5 * 3.6 / 4.6 - 0.2, -1, -4.6e6], rel=1e-5)


@pytest.mark.parametrize("speed", [1, 1e6])
def test_what_a_vanishing_density_feeds_vanishes_quietly(speed):
    run = refugeapp.simulate(typed("x' = -k*x\nz' = k*(x - 10*z)", {"x": 1, "z": 1}, k=speed), 2000)
    assert (run.outcome, run.negative_at) == ("completed", None)
    assert 0 <= run.series["z"][-1] < 1e-140 and run.states.min() >= 0
    assert run.log10["x"][-1] == pytest.approx(-2000 * speed / math.log(10))


def test_peaks_in_a_sweep():
    vary = refugeapp.Vary("m", 0, 0.3, 4)
    found, limit = (refugeapp.sweep(each, vary) for each in (handling(1e-8), typed(INSTANT, {"x": 1, "y": 0.5}, m=0)))
    for side in ("maxima", "minima"):
        for ours, expected in zip(getattr(found, side)["y"], getattr(limit, side)["y"], strict=True):
            assert len(ours) == len(expected)
            assert ours == pytest.approx(expected, rel=1e-5)


def test_crossings_of_a_level():
    runs = start_runs(typed("x' = 0.1*x*(1 - c)\nc' = 1e9*(x - c)", {"x": 0.01, "c": 0.01}))
    events = runs.advance(Monitor(), 200.0, record=Recording(layout.CROSSINGS, 4, 0, 0.5)).events.ordered()
    assert runs.stiff[0]
    assert events.times[0] == pytest.approx([10 * math.log(99)], rel=1e-7)


def test_results_depend_on_no_neighbour():
    vary = refugeapp.Vary("eps", 1e-6, 0.03, 50)
    ends = refugeapp.end_states(handling(), vary, 300).ends["y"]
    alone = [refugeapp.simulate(handling(eps), 300, 2) for eps in vary.values[[0, 1, 49]]]
    assert [each.series["y"][-1] for each in alone] == ends[[0, 1, 49]].tolist()
    assert alone[0].stiff and not alone[-1].stiff


def test_tangents_are_the_derivatives_of_the_flow():
    scenario = handling().with_settings(tolerance=1e-11)
    runs = start_runs(scenario)
    runs.follow_tangents(np.eye(3), orthonormalise=False)
    runs.advance(Monitor(), 10.0)
    moved = start_runs(scenario, starts=scenario.start + 1e-4 * np.vstack([np.eye(3), -np.eye(3)]))
    moved.advance(Monitor(), 10.0)
    assert runs.stiff[0]
    assert runs.tangents[0] == pytest.approx((moved.states[:3] - moved.states[3:]) / 2e-4, abs=2e-6)


@pytest.mark.parametrize(
    ("equations", "exponents"),
    [
        ("x' = -1e8*(x - y)\ny' = -300*(y - z)\nz' = -0.5*(z - 1)", [-0.5, -300, -1e8]),
        ("x' = -1e5*(x - z) + 3e5*y\ny' = -1e5*y - 1e6*(x - z)\nz' = -0.5*(z - 1)", [-0.5, -1e5, -1e5]),
        ("x' = -1e6*x\ny' = -1e4*(y + 1)\nz' = z*(1 - z)", [-1, -1e4, -1e6]),
        ("x' = 2e6*x*(1 - x)\ny' = -3e6*(y + 1)\nz' = 4e6*z*(1 - z)", [-2e6, -3e6, -4e6]),
    ],
    ids=["three scales", "fast spiral", "fast loss", "all fast"],
)
def test_exponents_at_rest(equations, exponents):
    found = refugeapp.lyapunov(typed(equations, {"x": 2, "y": -3, "z": 2}), 3000)
    assert found.exponents == pytest.approx(exponents, rel=2e-3)


def test_exponents_of_a_cycle():
    scenario, limit = handling(), typed(INSTANT, {"x": 1, "y": 0.5}, m=0.1)
    verdict = refugeapp.classify(scenario)
    found, slow = (refugeapp.lyapunov(each, 200 * verdict.period).exponents for each in (scenario, limit))
    assert found[:2] == pytest.approx(slow, abs=1e-5)
    assert found[2] == pytest.approx(-1e6 * (1 + 0.9 * verdict.mean["x"]), rel=0.01)


def test_chaos_survives_a_fast_variable():
    equations = (
        "x' = x*(1 - x) - c*y\nc' = 1e6*(5*x - c*(1 + 3*x))\n"
        "y' = c*y - 0.1*y*z/(1 + 2*y) - 0.4*y\nz' = 0.1*y*z/(1 + 2*y) - 0.01*z"
    )
    assert refugeapp.classify(typed(equations, {"x": 0.8, "c": 1, "y": 0.2, "z": 8}), 0).regime == "chaos"


def test_delays():
    lagged = typed("x' = 1.8*x*(1 - c(t - 1))\nc' = 1e9*(x - c)", {"x": 0.5, "c": 0.5})
    limit = typed("x' = 1.8*x*(1 - x(t - 1))", {"x": 0.5})
    run = refugeapp.simulate(lagged, 50, 101)
    assert run.stiff
    assert run.series["x"] == pytest.approx(refugeapp.simulate(limit, 50, 101).series["x"], rel=1e-6)
    # The rightmost root of s = -exp(-s), which is Lambert's W(-1).
    resting = typed("x' = x*(1 - c(t - 1))\nc' = 1e7*(x - c)", {"x": 0.5, "c": 0.5})
    assert refugeapp.lyapunov(resting).exponents == pytest.approx([-0.3181315], abs=1e-4)


def test_a_switch_in_a_fast_rate_is_crossed():
    # x falls from 2 at the rate 1, and from 1 on at the rate 3.
    run = refugeapp.simulate(typed("x' = -c*x\nc' = 1e9*(if(x > 1, 1, 3) - c)", {"x": 2, "c": 1}), 10, 2)
    assert run.log10["x"][-1] * math.log(10) == pytest.approx(-3 * (10 - math.log(2)), rel=1e-7)


def test_a_run_goes_back_to_the_explicit_method_when_it_is_stiff_no_longer():
    equations = "x' = x*(1 - y)\ny' = y*(x - 1)\nc' = if(t < 20, 1e7, 1)*(x - c)"
    runs = start_runs(typed(equations, {"x": 2, "y": 1, "c": 1}))
    runs.advance(Monitor(), 2000.0)
    x, y, _ = runs.states[0]
    assert runs.stiff[0] and runs.headers[0, layout.CREDIT] <= 0
    assert x + y - math.log(x * y) == pytest.approx(3 - math.log(2), rel=1e-6)


@pytest.mark.parametrize("name", ["food-chain", "rosenzweig-macarthur"])
def test_the_first_screen_needs_only_the_explicit_method(name, monkeypatch):
    used, run_kernel = set(), runs_module.run_kernel
    monkeypatch.setattr(runs_module, "run_kernel", lambda kernel, *more: (used.add(kernel), run_kernel(kernel, *more)))
    refugeapp.classify(shipped(name))
    for key in ("phase", "series", "bifurcation", "lyapunov"):
        computed(VIEWS[key], Study(shipped(name)), Monitor())
    assert used == {FLOWS}


@pytest.mark.parametrize(
    ("equations", "outcome", "time"),
    [
        ("x' = c^2\nc' = 1e7*(x - c)", "diverged", 1),
        ("x' = sqrt(2 - t)\nc' = 1e7*(x - c)", "non-finite", 2),
        ("x' = 1e9*(c - 2)\nc' = 1e9*(2 - x)", "stalled", 0),
        ("x' = 3 - 2*floor(x)\nc' = 1e7*(x - c)", "stalled", 1),
    ],
)
def test_a_run_that_cannot_go_on_is_named(equations, outcome, time):
    run = refugeapp.simulate(typed(equations, {"x": 1, "c": 1}), 100, 11)
    assert (run.outcome, run.stopped_at) == (outcome, pytest.approx(time, abs=0.02))


def test_a_fit():
    scenario = handling()
    truth = refugeapp.simulate(scenario.with_parameters({"m": 0.3}), 30, 31)
    counts = Observations.of(truth.time, {"y": truth.series["y"]})
    assert refugeapp.fit(scenario, counts, ["m"]).estimates["m"] == pytest.approx(0.3, rel=1e-4)
