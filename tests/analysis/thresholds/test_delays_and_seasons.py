import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import refugeapp as api
from refugeapp import Vary
from refugeapp.errors import NotApplicableError
from tests.support import typed

HUTCHINSON = "x' = r*x*(1 - x(t - tau)/K)"
FORCED = "x' = r*(1 + e*sin(2*pi*t/T))*x*(1 - x) - 2*r*x*y/(b + x)\ny' = r*y*(2*x/(b + x) - 1)"


def test_the_delayed_logistic_has_the_known_amplitude():
    [point] = api.branches(typed(HUTCHINSON, r=1, tau=1, K=1), Vary("r", 0.5, 3)).points
    assert (point.value, point.criticality) == (pytest.approx(math.pi / 2), "supercritical")
    # The amplitude's square is -4 Re(dλ/dr) / (ω l1), times the distance.
    crossing = (math.pi / 2) / (1 + math.pi**2 / 4)
    assert -4 * crossing / (math.pi / 2 * point.l1) == pytest.approx(40 / (3 * math.pi - 2))


@pytest.mark.parametrize(("cubic", "criticality"), [(-1, "supercritical"), (1, "subcritical")])
def test_both_directions(cubic, criticality):
    scenario = typed("x' = -r*(x(t - 1) + c*x(t - 1)^3)", {"x": -0.1}, r=1, c=cubic)
    points = api.branches(scenario, Vary("r", 1, 2)).points
    assert [each.criticality for each in points if each.type == "hopf" and not each.state["x"]] == [criticality]


def test_the_coefficient_of_two_species_predicts_their_simulated_swing():
    scenario = typed("x' = x*(1 - x(t - a) - 0.5*y)\ny' = y*(x(t - 1) - 0.4 - 0.2*y)", a=1)
    [point] = (each for each in api.branches(scenario, Vary("a", 0.5, 2.5)).points if each.visible)
    beyond = scenario.with_parameters({"a": point.value + 0.004}).with_initial(point.state | {"y": 0.5})
    root = api.equilibria(beyond).points[-1].eigenvalues[0]
    swing = np.linalg.norm(np.ptp(api.simulate(beyond, 4e4, 40001).states[-2000:], axis=0)) / 2
    assert swing == pytest.approx(2 * math.sqrt(-root.real / root.imag / point.l1), rel=0.03)


@pytest.mark.parametrize(("size", "pace"), [(1, 1), (1e9, 1e-4)])
def test_its_hopf_curve(size, pace):
    scenario = typed(HUTCHINSON, r=pace, tau=1 / pace, K=size)
    found = api.curves(scenario, Vary("r", 0.2 * pace, 3 * pace), Vary("tau", 0.2 / pace, 2.5 / pace))
    [curve] = found.curves
    assert curve.type == "hopf" and curve.visible.all()
    assert curve.values["r"] * curve.values["tau"] == pytest.approx(math.pi / 2, abs=1e-8)


def test_a_hopf_curve_in_two_delays():
    scenario = typed("x' = x*(1 - x(t - a)/2 - x(t - b)/2)", a=1, b=1)
    [curve] = api.curves(scenario, Vary("a", 0.5, 4), Vary("b", 0.5, 4)).curves
    a, b = curve.values.values()
    frequency = math.pi / (a + b)
    assert frequency == pytest.approx(np.cos(frequency * (a - b) / 2), abs=1e-8) and len(a) > 50


def multipliers(point, b, e, seasons):
    def rates(t, s):
        r = 2 * math.pi
        return [
            r * s[0] * ((1 + e * math.sin(r * t)) * (1 - s[0]) - 2 * s[1] / (b + s[0])),
            r * s[1] * (2 * s[0] / (b + s[0]) - 1),
        ]

    def after(start):
        return solve_ivp(rates, (0, seasons), start, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]

    start = np.array(list(point.state.values()))
    assert after(start) == pytest.approx(start, abs=1e-6)
    return np.linalg.eigvals([(after(start + each) - after(start - each)) / 2e-6 for each in 1e-6 * np.eye(2)])


@pytest.mark.parametrize("e", [0.3, 0.6])
def test_seasonal_thresholds_have_scipy_s_multipliers(e):
    scenario = typed(FORCED, {"x": 0.5, "y": 0.3}, r=2 * math.pi, b=0.4, e=e, T=1)
    points = api.branches(scenario, Vary("b", 0.2, 1.3), cycles=True).points
    assert {each.type for each in points} >= {"transcritical-of-cycles", "torus" if e < 0.4 else "period-doubling"}
    for point in points:
        found = multipliers(point, point.value, e, round(point.period))
        critical = {"torus": np.abs(found), "period-doubling": -found}.get(point.type, found)
        assert np.abs(critical - 1).min() < 1e-4
    assert points[-1].meaning.startswith("Just above b = 1, y cannot invade the seasonal state of x alone")


def test_the_length_of_the_season_can_be_varied():
    scenario = typed("x' = x*(1 + sin(2*pi*t/T) - x)\ny' = y*(x - 0.5*T - y)", T=1)
    [point] = (each for each in api.branches(scenario, Vary("T", 0.5, 3)).points if each.visible)
    assert (point.value, point.period, point.invader) == (pytest.approx(2, abs=1e-7), pytest.approx(2), "y")


def test_a_seasonal_map():
    scenario = typed("x[n+1] = x*exp(r + c*cos(pi*t) - x)", r=1, c=0)
    [first, *_] = api.branches(scenario, Vary("r", 2.1, 2.6)).points
    assert (first.type, first.value) == ("period-doubling", pytest.approx(2.5264679, abs=1e-6))


def test_seasons_with_a_delay_are_refused():
    with pytest.raises(NotApplicableError, match="with delays"):
        api.branches(typed("x' = x*(r + sin(t) - x(t - 1))", r=1), Vary("r", 0.5, 1))
