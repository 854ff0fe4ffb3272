import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import refugeapp as api
from refugeapp.analysis.common.batch import start_runs
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.system import system_of
from tests.support import case, typed

P1 = "x' = x*(1 - x/5) - 0.7*x*y - {}\ny' = y*(0.35*x - 0.2 - 0.3*y)"
WINDING = "x' = x*(1 - x/5) - x*y\ny' = y*(0.5*x - 0.2 - if(x < B, 1.5, 0))"


@pytest.mark.parametrize(
    "cull",
    [
        "if(x > 1, 0.7*x, 0)",
        "0.7*x*heav(2*x - 2)",
        "0.35*x*(1 - sign(1 - x))",
        "(0.7*x - 0.3*x*(x <= 1) - 0.4*x*(1 > x))",
        "0.7*x*(log(x) >= 0)",
    ],
)
def test_landing_and_sliding_however_the_switch_is_written(cull):
    scenario = typed(P1.format(cull), {"x": 0.5, "y": 0.3})
    runs = start_runs(scenario)
    runs.advance(Monitor(), 5)
    assert runs.sliding_since == pytest.approx(1.06416201, abs=1e-7)
    assert runs.states[0] == pytest.approx([1, 0.35665181], abs=1e-7)
    verdict = api.classify(scenario)
    assert (list(verdict.state.values()), verdict.sliding, verdict.others) == (pytest.approx([1, 0.5], abs=1e-7), 1, ())


def test_a_sliding_cycle():
    equations = "F = if(x > 0.5, x/(1 + 0.1*x), 0)\nx' = x - F*y\ny' = (0.5*F - 0.5)*y"
    verdict = api.classify(typed(equations, {"x": 2, "y": 1}))
    found = verdict.period, verdict.sliding * verdict.period, verdict.highest["x"]
    assert found == pytest.approx((9.72705222, 1.73197882, 2.47034647), abs=1e-6)
    assert "slides along a switch" in verdict.sentence and not verdict.others


def test_a_threshold_refuge():
    verdict = api.classify(case("threshold-refuge"))
    assert (verdict.state, verdict.exponent, verdict.others) == (
        pytest.approx({"x": 2, "y": 1.6}),
        pytest.approx(-0.5),
        (),
    )
    assert api.classify(case("threshold-refuge", xc=0.5)).state == pytest.approx({"x": 1, "y": 0.9})
    assert api.lyapunov(case("threshold-refuge"), 100).exponents.tolist() == [pytest.approx(-0.5, abs=1e-5), -math.inf]


def test_gauses_refuge():
    verdict = api.classify(case("gause-refuge"), 0)
    assert (verdict.period, verdict.lowest["x"]) == pytest.approx((9.101563, 0.5), abs=1e-6)


def test_escapement():
    verdict = api.classify(case("escapement"))
    assert verdict.state == {"N": 40} and "since t = 6.041." in verdict.evidence[1]


def test_a_quota_that_stops_at_zero():
    run = api.simulate(case("quota-stops"))
    assert run.outcome == "completed" and run.series["N"].min() == 0
    assert run.time[run.series["N"] == 0][0] == pytest.approx(9.30444, abs=1e-5)
    assert api.classify(case("quota-stops")).sentence.startswith("Equilibrium. N is driven to zero at t = 9.30444.")
    assert "unstable" not in api.classify(case("quota-stops").with_initial({"N": 0})).sentence


@pytest.mark.parametrize(
    ("equations", "end"), [("x' = if(x > 1, -1, 1)", 1), ("x' = if(x > 1, 2, 1)", 5), ("x' = if(x >= 1, 1, -1)", 3)]
)
def test_a_start_exactly_on_the_switch(equations, end):
    assert api.simulate(typed(equations, {"x": 1}), 2).series["x"][-1] == pytest.approx(end, abs=1e-9)


def test_a_brief_dip_through_a_switch_is_seen():
    scenario = typed("x' = y\ny' = -x\nz' = (x > 0.999999)", {"x": -0.6, "y": -0.8, "z": 0}).with_settings(
        tolerance=1e-12
    )
    assert api.simulate(scenario, 6).series["z"][-1] == pytest.approx(2 * math.acos(0.999999), rel=1e-4)


def test_sliding_along_a_curved_surface_and_a_moving_one():
    circle = "s = if(x^2 + y^2 > 1, -1, 1)\nx' = s*x - y\ny' = s*y + x"
    assert api.simulate(typed(circle, {"x": -0.1, "y": -0.1}), 50).states[-1] == pytest.approx(
        [-math.cos(50 + math.pi / 4), -math.sin(50 + math.pi / 4)], abs=1e-7
    )
    moving = api.simulate(typed("x' = if(x > 2 + sin(t), -3, 3)", {"x": 1}), 20)
    assert moving.series["x"][-1] == pytest.approx(2 + math.sin(20), abs=1e-9)


def test_a_threshold_that_jumps_in_time():
    run = api.simulate(typed("x' = if(x > if(t < 5, 1, 3), -1, 1)", {"x": 0.5}), 10, 11)
    assert run.series["x"] == pytest.approx([0.5, 1, 1, 1, 1, 1, 2, 3, 3, 3, 3], abs=1e-9)


def test_sliding_with_a_delay_and_when_stiff():
    delayed = api.simulate(typed("x' = 2 - x(t - 1) - 3*(x > 1.5)", {"x": 1}), 10)
    assert delayed.series["x"][-1] == 1.5
    stiff = api.simulate(typed("x' = 1 - 2*heav(x - 2)\nc' = 1e7*(x - c)", {"x": 1, "c": 1}), 100, 201)
    assert stiff.stiff and stiff.series["c"][[1, -1]] == pytest.approx([1.5, 2], abs=1e-6)


def test_tangents_cross_a_switch():
    scenario = typed("x' = x*(1 - y) - 0.3*x*(x + y > 2.5)\ny' = y*(x - 1) + 0.2*(x + y > 2.5)", {"x": 1.2, "y": 0.3})
    runs = start_runs(scenario)
    runs.follow_tangents(np.eye(2), orthonormalise=False)
    runs.advance(Monitor(), 4)
    nearby = start_runs(
        scenario.with_settings(tolerance=1e-13), starts=scenario.start + 1e-5 * np.vstack([np.eye(2), -np.eye(2)])
    )
    nearby.advance(Monitor(), 4)
    assert runs.tangents[0] == pytest.approx((nearby.states[:2] - nearby.states[2:]) / 2e-5, abs=1e-5)


def test_a_run_that_winds_onto_a_switch():
    scenario = typed(WINDING, {"x": 0.5, "y": 0.3}, B=2)

    def rates(_, state):
        x, y = state
        return [x * (1 - x / 5) - x * y, y * (0.5 * x - 0.2 - 1.5 * (x < 2))]

    expected = solve_ivp(rates, (0, 12), scenario.start, rtol=1e-11, atol=1e-12, max_step=0.02).y[:, -1]
    assert api.simulate(scenario, 12).states[-1] == pytest.approx(expected, rel=1e-6)
    assert api.classify(scenario, 3).state == pytest.approx({"x": 2, "y": 0.6}, rel=1e-6)
    [point] = [each for each in api.equilibria(scenario).points if each.sliding]
    assert point.stable and point.values == pytest.approx([2, 0.6])


def test_two_slides_at_once_are_said_to_be_beyond_it():
    run = api.simulate(typed("x' = 1 - 2*(x > 2)\ny' = 1 - 2*(y > 3)", {"x": 1, "y": 1}), 10)
    assert (run.outcome, run.stopped_at) == ("stalled", pytest.approx(2))
    assert "two switches at once" in run.message


def test_a_run_does_not_depend_on_its_neighbours():
    many = api.end_states(case("gause-refuge"), api.Vary("Rc", 0.1, 1.5, 40), 30)
    runs = start_runs(case("gause-refuge", Rc=many.values[17]))
    runs.advance(Monitor(), 30)
    assert many.ends["x"][17] == runs.states[0, 0]


def test_sliding_equilibria_and_their_thresholds():
    points = api.equilibria(case("threshold-refuge")).points
    assert [(each.values.tolist(), each.stable) for each in points if each.sliding] == [(pytest.approx([2, 1.6]), True)]
    found = api.branches(case("threshold-refuge"), api.Vary("xc", 0.2, 12))
    assert [(each.type, each.value) for each in found.points] == [
        ("boundary", pytest.approx(1)),
        ("boundary", pytest.approx(10)),
    ]
    assert found.points[0].meaning.startswith("Just above xc = 1, the steady state (x = 1, y = 0.9) lies on the switch")
    # On the switch, y = e*r*xc*(1 - xc/K)/d.
    moved = api.sensitivity(case("threshold-refuge"))
    assert moved.elasticities[moved.parameters.index("xc")] == pytest.approx([1, 0.75], abs=1e-4)


def test_two_thresholds_with_one_value_are_two_switches():
    equations = "x' = x*(1 - x/10) - if(x > a, x*y, 0)\ny' = if(x > b, x*y/2, 0) - y/2"
    assert "two switches at once" in api.simulate(typed(equations, {"x": 5, "y": 1}, a=2, b=2)).message


def test_an_equilibrium_exactly_on_the_switch():
    point = api.equilibria(case("threshold-refuge", xc=1)).points[-1]
    assert (point.values, point.kind, point.stable) == (pytest.approx([1, 0.9]), "stable focus, on a switch", True)
    assert api.equilibria(case("quota-stops")).points[0].stable


SWITCHING_PREDATOR = "u' = u*(1 - u/4) - {}*u*p\nv' = v*(0.8 - v/4) - {}*v*p\np' = p*(0.4*{} - 0.2)"


def test_a_predator_that_switches_prey_slides_to_where_both_are_as_common():
    """On u = v, p' = 0 gives u = 0.5; and the two prey's balances add up to p = 1.8 - u/2."""
    scenario, rest = case("switching-predator"), pytest.approx([0.5, 0.5, 1.55], abs=1e-6)
    verdict = api.classify(scenario, 0)
    assert (verdict.regime, list(verdict.state.values()), verdict.sliding) == ("equilibrium", rest, 1)
    assert api.simulate(scenario, 600).states[-1] == rest
    assert [each.values for each in api.equilibria(scenario).points if each.stable] == [rest]


@pytest.mark.parametrize(
    ("on_u", "on_v", "eaten"),
    [
        ("(u > v)", "(v/(u + v) >= 0.5)", "(u + v + abs(u - v))/2"),
        ("(log(u) > log(v))", "(u*u*p <= v*v*p)", "if(u/v > 1, u, v)"),
        ("(u == max(u, v))", "(max(v - u, 0) > 0)", "max(v, u)"),
        ("((1 - m)*u > (1 - m)*v)", "((m - 1)*u >= (m - 1)*v)", "if(u/(m + u) > v/(m + v), u, v)"),
    ],
)
def test_tests_that_switch_together_are_one_surface(on_u, on_v, eaten):
    """On u = v the prey share the predators so as to grow alike, which SciPy follows without any switch."""
    equations = SWITCHING_PREDATOR.format(on_u, on_v, eaten)
    scenario = typed(equations, {"u": 1, "v": 0.4, "p": 0.5}, **({"m": 0.3} if "m +" in eaten else {}))
    assert len(system_of(scenario).surfaces.gaps) == 1
    run = api.simulate(scenario, 6, 7)

    def sliding(_, state):
        prey, p = state
        return [prey * (0.9 - prey / 4 - p / 2), p * (0.4 * prey - 0.2)]

    prey, p = solve_ivp(sliding, (3, 6), run.states[3, 1:], rtol=1e-10, atol=1e-12).y[:, -1]
    assert run.states[-1] == pytest.approx([prey, prey, p], rel=1e-6)


@pytest.mark.parametrize("other", ["x > 1.001*c", "x > min(c, 500)", "min(x - c, y - c) > 0", "x*y > c*y + 0.01"])
def test_tests_that_differ_anywhere_are_two_surfaces(other):
    scenario = typed(f"x' = x*(1 - (x > c))\ny' = y*(1 - ({other}))", {"x": 1, "y": 1}, c=2)
    assert len(system_of(scenario).surfaces.gaps) == 2


def test_a_switch_at_zero_is_one_surface():
    run = api.simulate(typed("x' = -0.5*(x > 0) - 0.5*(0 < 2*x)", {"x": 1}), 3, 4)
    assert run.outcome == "completed" and run.series["x"] == pytest.approx([1, 0, 0, 0], abs=1e-12)


@pytest.mark.parametrize(("m", "gained"), [(0.5, 3), (1, 0), (1.5, 1)])
def test_a_factor_of_parameters_can_turn_a_test_round(m, gained):
    scenario = typed("x' = 1\nw' = (x > 2)\ny' = ((1 - m)*x > (1 - m)*2)", {"x": 1, "w": 0, "y": 0}, m=m)
    assert api.simulate(scenario, 4).series["y"][-1] == pytest.approx(gained, abs=1e-9)
