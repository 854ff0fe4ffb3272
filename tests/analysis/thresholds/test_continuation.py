import functools
import math

import numpy as np
import pytest

from refugeapp.analysis.common.batch import Vary
from refugeapp.analysis.thresholds import follow
from refugeapp.analysis.thresholds.branches import branches
from refugeapp.analysis.thresholds.curves import curves
from refugeapp.analysis.thresholds.cycle_starts import FIRST_SHARE, simulated
from refugeapp.errors import NotApplicableError
from refugeapp.solvers.monitor import Monitor
from tests.support import LOGISTIC, REFERENCE, assert_within, complexes, entries, scenario_of, shipped, typed

SCANS = {}
for item in REFERENCE["bifurcations"]:
    if "range" in item:
        SCANS.setdefault(str([item.get(key) for key in ("model", "params", "tie", "parameter", "range")]), []).append(
            item
        )

BAZYKIN = "x' = x - x*y/(1 + alpha*x) - 0.01*x^2\ny' = -y + x*y/(1 + alpha*x) - delta*y^2"


def found(result, *kinds):
    return [point.value for point in result.points if point.type in kinds]


@pytest.mark.parametrize("scan", SCANS.values(), ids=[scan[0]["id"] for scan in SCANS.values()])
def test_reference_scans_with_none_missed_and_none_spurious(scan):
    points = branches(scenario_of(scan[0]), Vary(scan[0]["parameter"], *scan[0]["range"])).points
    if "curve" in scan[0]:
        points = [point for point in points if point.type == "hopf" and len(point.present) == 3]
    expected = sorted(scan, key=lambda entry: entry["value"])
    assert [point.type for point in points] == [entry["type"] for entry in expected]
    for point, entry in zip(points, expected, strict=True):
        tolerance = entry["tol"]
        assert_within(point.value, entry["value"], tolerance["value"])
        assert_within(list(point.state.values()), entry["state"], tolerance["state"])
        assert point.criticality == entry.get("criticality")
        assert point.visible == entry.get("other_eigenvalues_stable", point.visible)
        assert point.invader == entry.get("invader", point.invader)
        for key, value in (("l1", point.l1), ("flip_coefficient", point.coefficient), ("period", point.period)):
            if key in entry:
                assert_within(value, entry[key], tolerance[key])


@entries("cycles", lambda entry: "multipliers" in entry)
def test_reference_multipliers(entry):
    scenario, monitor = scenario_of(entry), Monitor()
    name, value = next(iter(scenario.parameters.items()))
    [start] = simulated(scenario, Vary(name, value - FIRST_SHARE, value + 1 - FIRST_SHARE), [], 1, 64, monitor)
    problem, guess = start.problem, start.guess
    cycle = follow.correct(problem, guess, np.eye(len(guess))[-1])
    assert_within(problem.period(cycle.z), entry["period"], entry["tol"]["period"])
    assert_within(problem.all_multipliers(cycle), complexes(entry["multipliers"]), entry["tol"]["multipliers"])


@functools.cache
def food_chain_cycles(parameter, **parameters):
    return branches(shipped("food-chain", **parameters), Vary(parameter, 0, 0.99), cycles=True)


@pytest.mark.xdist_group("cycles")
@entries("bifurcations", lambda entry: "branch" in entry)
def test_reference_bifurcations_of_cycles(entry):
    points = food_chain_cycles(entry["parameter"], **entry["params"]).points
    nearest = min(
        (each for each in points if each.type == entry["type"]), key=lambda each: abs(each.value - entry["value"])
    )
    assert_within(nearest.value, entry["value"], entry["tol"]["value"])
    assert_within(nearest.period, entry["period"], entry["tol"].get("period", {"rel": 1e-3, "abs": 0}))


def test_thresholds_in_words():
    words = [point.meaning for point in branches(shipped("food-chain"), Vary("m1", 0, 0.99)).points]
    assert words == [
        "At m1 = 0.45614 the steady state without the top predator (u = 0.1935, v = 0.3902) changes, "
        "but is unstable on both sides.",
        "Just above m1 = 0.82108, the steady state (u = 0.9253, v = 0.125, w = 1.913) is stable, and small "
        "oscillations die out; just below, it gives way to oscillations, small at first.",
        "Just above m1 = 0.88887, the top predator cannot invade the steady state of the others "
        "(u = 0.9472, v = 0.125) when rare; just below, it can.",
        "Just above m1 = 0.89474, the intermediate predator cannot invade the steady state of the prey alone (u = 1) "
        "when rare; just below, it can.",
    ]


def test_harvested_prey():
    scenario = typed("x' = 3*x*(1 - x) - x*y - p*(1 - exp(-5*x))\ny' = -y + 3*x*y", p=0.5)
    result = branches(scenario, Vary("p", 0, 1), cycles=True)
    assert found(result, "transcritical") == pytest.approx([0.6, 0.8219043454], abs=1e-9)
    assert found(result, "hopf") == pytest.approx([0.6715938475], abs=1e-9)
    assert found(result, "fold") == pytest.approx([0.8329293222], abs=1e-9)
    assert [branch.ends for branch in result.branches if branch.kind == "cycle"] == [["it ends in a chain of saddles"]]


def test_coral_reef():
    equations = "T = 1 - M - C\nM' = 0.1*M*C - g*M/(M + T) + 0.8*M*T\nC' = T*C - 0.44*C - 0.1*M*C"
    result = branches(typed(equations, g=0.3), Vary("g", 0.01, 1))
    assert found(result, "transcritical")[:2] == pytest.approx([0.179520, 0.392727], abs=1e-6)
    [inner] = [branch for branch in result.branches if len(branch.present) == 2]
    assert sorted(inner.values[[0, -1]]) == pytest.approx([0.179520, 0.392727], abs=1e-6)


@pytest.mark.parametrize("start", [1, -1])
def test_pitchfork(start):
    result = branches(typed("x' = -x^3 - p*x", {"x": start}, p=1), Vary("p", -1, 1))
    [point] = result.points
    assert (point.type, point.value, point.criticality) == ("pitchfork", pytest.approx(0, abs=1e-9), "supercritical")
    assert point.coefficient == pytest.approx(-1)
    assert len(result.branches) == 2
    assert any(
        not branch.highest["x"].any() and np.ptp(branch.values) == pytest.approx(2) for branch in result.branches
    )


def test_crossing_away_from_zero():
    result = branches(typed("x' = (x - 1)*(p - x)", {"x": -1}, p=0), Vary("p", 0, 3))
    assert [(point.type, point.value) for point in result.points] == [("transcritical", pytest.approx(1, abs=1e-9))]


def test_neutral_saddle_and_centres_are_no_hopf_points():
    assert branches(typed("x' = p*x + y\ny' = x", p=0), Vary("p", -1, 1)).points == []
    assert branches(shipped("lotka-volterra"), Vary("alpha", 0.1, 2), cycles=True).points == []


def test_a_continuum_is_refused():
    with pytest.raises(NotApplicableError, match="not isolated"):
        branches(typed("x' = p*(y - x)\ny' = (1 + x)*(x - y)", p=1), Vary("p", 0, 1))


def test_isolated_loop():
    result = branches(typed("x' = 0.04 - (x - 2)^2 - (p - 0.3)^2", p=0), Vary("p", 0, 2))
    assert found(result, "fold") == pytest.approx([0.1, 0.5], abs=1e-9)
    assert [branch.ends for branch in result.branches] == [["it closes on itself"]]


def test_logistic_cascade():
    result = branches(typed(LOGISTIC, r=3), Vary("r", 2.5, 3.56), cycles=True)
    assert found(result, "flip", "period-doubling") == pytest.approx([3, 3.4494897, 3.5440904], abs=1e-7)
    assert {point.criticality for point in result.points} == {"supercritical"}


def test_period_three_window_is_found_by_simulation():
    result = branches(typed(LOGISTIC, {"x": 0.3}, r=3), Vary("r", 3.82, 3.845), cycles=True)
    assert found(result, "fold-of-cycles") == pytest.approx([1 + math.sqrt(8)], abs=1e-8)


def test_torus_point():
    cycle = "x' = x - y - x*(x^2 + y^2)\ny' = x + y - y*(x^2 + y^2)\n"
    beat = "u' = (p - x^2)*u - 0.3*v - u*(u^2 + v^2)\nv' = 0.3*u + (p - x^2)*v - v*(u^2 + v^2)"
    result = branches(typed(cycle + beat, dict.fromkeys("xyuv", -0.5), p=0), Vary("p", 0.1, 0.9), cycles=True)
    assert found(result, "torus") == pytest.approx([0.5], abs=1e-7)


def test_delay_hopf_point():
    [point] = branches(shipped("hutchinson"), Vary("tau", 0.2, 3)).points
    assert (point.type, point.value, point.period) == ("hopf", pytest.approx(math.pi / 2), pytest.approx(2 * math.pi))


@pytest.mark.parametrize("initial", [{"x": 1, "y": 1}, {"x": 30, "y": 10}])
def test_bazykin_curves(initial):
    result = curves(typed(BAZYKIN, initial, alpha=0.3, delta=0.1), Vary("alpha", 0, 1), Vary("delta", 0, 0.4))

    def places(kind):
        return np.array(sorted(list(point.values.values()) for point in result.points if point.type == kind))

    takens = [[0.4536243278, 0.1751275930], [0.8607044593, 0.0060587944]]
    assert places("bogdanov-takens") == pytest.approx(np.array(takens), abs=1e-8)
    assert places("cusp") == pytest.approx(np.array([[0.9012326919, 0.0035684194]]), abs=1e-8)


def test_generalised_hopf_point():
    equations = "r = x^2 + y^2\ng = a + (b - 0.2)*r - r^2\nx' = g*x - y\ny' = x + g*y"
    result = curves(typed(equations, {"x": -1, "y": -1}, a=0, b=0), Vary("a", -1, 1), Vary("b", -1, 1))
    [point] = result.points
    assert (point.type, point.values) == ("generalized-hopf", pytest.approx({"a": 0, "b": 0.2}, abs=1e-8))


def test_hopf_curve_of_the_food_chain():
    result = curves(shipped("food-chain"), Vary("m1", 0, 0.9), Vary("m2", 0, 0.3))
    [curve] = [each for each in result.curves if each.type == "hopf" and len(each.present) == 3]
    order = np.argsort(curve.values["m1"])
    for entry in (each for each in REFERENCE["bifurcations"] if "curve" in each):
        at = np.interp(entry["params"]["m1"], curve.values["m1"][order], curve.values["m2"][order])
        assert at == pytest.approx(entry["value"], abs=1e-4)


def test_curves_of_a_map():
    result = curves(shipped("discrete-refuge"), Vary("a", 0.5, 4), Vary("d", 1.1, 5))
    kinds = {(curve.type, curve.present): curve.values for curve in result.curves}
    assert kinds["flip", ("x",)]["a"] == pytest.approx(3)
    assert kinds["transcritical", ()]["a"] == pytest.approx(1)
    invasion = kinds["transcritical", ("x",)]
    assert invasion["d"] * (invasion["a"] - 1) / invasion["a"] == pytest.approx(1)
    circle = kinds["neimark-sacker", ("x", "y")]
    assert np.interp(3, *(circle[name][np.argsort(circle["a"])] for name in "ad")) == pytest.approx(3.5625967, abs=1e-3)
