import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import refugeapp as api
from refugeapp import Vary
from refugeapp.analysis.thresholds.follow import distance_to_path
from refugeapp.solvers.monitor import Monitor
from tests.support import LORENZ, shipped, typed

SIGNED = {"x": -0.1, "y": -0.1}
SCHEFFER = "X' = 0.5*X*(1 - X/K) - 0.4*X*Y/(0.6 + X) + 0.01*K\nY' = 0.24*X*Y/(0.6 + X) - 0.15*Y - Z*Y^2/(0.25 + Y^2)"
ALLEE = "x' = p*(x*(x/s - l)*(1 - x/s) - x*y)\ny' = p*y*(x/s - m)"


def paths(found, kind):
    return [np.column_stack(list(each.values.values())) for each in found.curves if each.type == kind]


def places(found, kind):
    return [list(each.values.values()) for each in found.points if each.type == kind]


def test_scheffer_s_loops_pass_from_a_saddle_to_a_fold_and_back():
    found = api.curves(typed(SCHEFFER, K=6, Z=0.05), Vary("K", 1, 14), Vary("Z", 0, 0.35), cycles=True)
    [path], span = paths(found, "homoclinic"), np.array([13, 0.35])
    for point in (7.11454, 0.0708176), (12.1084, 0.0854348), (7.09217, 0.158708), (11.0181, 0.280980):
        assert distance_to_path(point / span, path / span) < 1e-5
    assert pytest.approx([11.7752235, 0.30370558], abs=1e-6) in path[[0, -1]].tolist()


def test_an_exact_homoclinic_curve():
    scenario = typed("H = y^2/2 - x^2/2 + x^3/3\nx' = y\ny' = x - x^2 - y*(H - a + b^2)", SIGNED, a=0, b=0)
    found = api.curves(scenario, Vary("a", -0.5, 1), Vary("b", -1, 1), cycles=True)
    for kind, shift in ("hopf", 1 / 6), ("homoclinic", 0):
        [(a, b)] = (each.T for each in paths(found, kind))
        assert a == pytest.approx(b**2 - shift, abs=1e-5) and np.ptp(b) == pytest.approx(2)


# In the second plane, no line crosses the curve: it is found from the generalised Hopf point.
@pytest.mark.parametrize("highest", [1, 0.024])
def test_an_exact_fold_of_cycles(highest):
    scenario = typed("s = x^2 + y^2\ng = a + b*s - s^2\nx' = g*x - y\ny' = g*y + x", SIGNED, a=0, b=0)
    found = api.curves(scenario, Vary("a", -1, 1), Vary("b", highest - 2, highest), cycles=True)
    [(a, b)] = (each.T for each in paths(found, "fold-of-cycles"))
    assert a == pytest.approx(-(b**2) / 4, abs=1e-7) and [b.min(), b.max()] == pytest.approx([0, highest], abs=1e-7)


def test_the_first_doubling_of_the_food_chain_arrives_before_the_end():
    arrived = []
    monitor = Monitor(lambda _, so_far: so_far and arrived.append(len(paths(so_far, "period-doubling"))))
    chain = shipped("food-chain", m1=0, m2=0)
    found = api.curves(chain, Vary("k1", 2, 2.45), Vary("m1", 0, 0.1), cycles=True, monitor=monitor)
    on_the_edge = [end[0] for path in paths(found, "period-doubling") for end in path[[0, -1]] if abs(end[1]) < 1e-9]
    assert min(on_the_edge) == pytest.approx(2.2908832, abs=1e-6) and 1 in arrived
    first = next(
        each for each in api.branches(chain, Vary("k1", 2, 2.3), True).points if each.type == "period-doubling"
    )
    assert (first.value, first.period) == pytest.approx((2.2908832, 60.76722), abs=1e-5)


def test_an_exact_torus_curve_and_its_resonances():
    cycle = "x' = x - y - x*(x^2 + y^2)\ny' = x + y - y*(x^2 + y^2)\n"
    beat = "u' = (p - w^2 - x^2)*u - w*v - u*(u^2 + v^2)\nv' = w*u + (p - w^2 - x^2)*v - v*(u^2 + v^2)"
    scenario = typed(cycle + beat, dict.fromkeys("xyuv", -0.5), p=0, w=0.3)
    found = api.curves(scenario, Vary("p", 0.1, 0.9), Vary("w", 0.2, 0.4), cycles=True)
    [(p, w)] = (each.T for each in paths(found, "torus"))
    assert p == pytest.approx(0.5 + w**2, abs=1e-6)
    assert [places(found, f"resonance-1:{n}")[0][1] for n in (3, 4)] == pytest.approx([1 / 3, 1 / 4], abs=1e-6)


@pytest.mark.parametrize(("size", "pace"), [(1, 1), (1e8, 1e-5)])
def test_a_chain_of_saddles_is_where_scipy_s_prey_collapses(size, pace):
    scenario = typed(ALLEE, {"x": 0.7 * size, "y": 0.05}, l=0.3, m=0.7, s=size, p=pace)
    [path] = paths(api.curves(scenario, Vary("l", 0.2, 0.5), Vary("m", 0.4, 0.9), cycles=True), "heteroclinic")

    def collapses(threshold, m):
        rates = lambda _, s: [s[0] * ((s[0] - threshold) * (1 - s[0]) - s[1]), s[1] * (s[0] - m)]  # noqa: E731
        return solve_ivp(rates, (0, 400), [1, 1e-9], "DOP853", rtol=1e-10, atol=1e-30).y[0].min() < threshold / 2

    for threshold, m in path[:: len(path) // 3]:
        assert collapses(threshold, m - 1e-4) and not collapses(threshold, m + 1e-4)


def test_lorenz_s_loop():
    scenario = typed(LORENZ, {"x": -1, "y": -1, "z": 1}, s=10, r=20, b=8 / 3)
    [path] = paths(api.curves(scenario, Vary("r", 5, 40), Vary("s", 8, 12), cycles=True), "homoclinic")
    assert distance_to_path(np.array([13.926557, 10]), path) < 1e-3


def test_a_canard_is_no_loop():
    found = api.branches(shipped("bazykin", delta=1e-4), Vary("alpha", 0.9, 1), cycles=True)
    assert "hopf" in (kinds := {each.type for each in found.points}) and not kinds & {"homoclinic", "heteroclinic"}


@pytest.mark.parametrize(
    ("scenario", "x", "y", "kind"),
    [
        (shipped("food-chain"), Vary("m1", 0.1, 0.3), Vary("m2", 0, 0.02), "period-doubling"),
        (typed(SCHEFFER, {"X": 1.5, "Y": 2.2}, K=6, Z=0.05), Vary("K", 3, 5), Vary("Z", 0.05, 0.11), "homoclinic"),
        (
            typed(ALLEE, {"x": 0.7, "y": 0.03}, l=0.3, m=0.7, s=1, p=1),
            Vary("l", 0.2, 0.3),
            Vary("m", 0.5, 0.7),
            "heteroclinic",
        ),
    ],
)
def test_a_curve_is_a_border_of_the_regime_map(scenario, x, y, kind):
    span = np.array([x.high - x.low, y.high - y.low])
    path = max(paths(api.curves(scenario, x, y, cycles=True), kind), key=lambda each: each[:, 0].mean())
    for index in np.linspace(3, len(path) - 4, 3).astype(int):
        along = (path[index + 1] - path[index - 1]) / span
        across = 0.02 * span * along[::-1] * [1, -1] / np.linalg.norm(along)
        sides = (dict(zip((x.name, y.name), path[index] + way * across, strict=True)) for way in (1, -1))
        maps = [api.regimes(scenario, *(Vary(name, at, at + 1, 1) for name, at in side.items())) for side in sides]
        one, other = ((each.regime[0, 0], each.loops[0, 0], *each.lost[0, 0]) for each in maps)
        assert one != other and "undecided" not in (one[0], other[0])


def test_the_resonances_of_a_map():
    scenario = typed("x[n+1] = a*x*(1 - x) - x*y\ny[n+1] = d*x*y", {"x": 0.3, "y": 0.5}, a=3, d=3)
    found = api.curves(scenario, Vary("a", 1.5, 10), Vary("d", 2, 5))
    # On the curve, a = d/(d - 2), and the trace is 2 - a/d.
    for turn in (2, 3, 4):
        d = 2 + 1 / (2 - 2 * math.cos(math.tau / turn))
        assert places(found, f"resonance-1:{turn}") == [pytest.approx([d / (d - 2), d], abs=1e-6)]
