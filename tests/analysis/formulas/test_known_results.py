"""Formulas that can be checked by hand, and theorems that must not be claimed."""

import math

import numpy as np
import pytest

import refugeapp as api
from refugeapp.analysis.formulas.core import dimensionless
from refugeapp.errors import CancelledError, NotApplicableError
from refugeapp.model.roles import refuges_of
from refugeapp.papers.conditions import conditions
from refugeapp.solvers.monitor import Monitor
from tests.analysis.formulas.checking import drawn, points_from, scenario_named, value, with_let
from tests.support import case, shipped, typed

GAUSE = "x' = r*x*(1 - x/K) - {0}*y\ny' = (c*{0} - d)*y"
NUMBERS = {"r": 10, "K": 100, "b": 0.6, "a": 0.02, "c": 0.02, "d": 0.09, "m": 0.1}


def thresholds(scenario, parameter):
    found = api.formulas(scenario, parameter)
    values = with_let(found, scenario)
    return {
        (each["type"], *each["present"]): value(each["value"], values) for each in found.thresholds if each["value"]
    }


def test_a_refuge_for_a_share_of_the_prey():
    scenario = typed(GAUSE.format("b*(1 - m)*x/(1 + a*(1 - m)*x)"), **NUMBERS)
    found = api.formulas(scenario, "m")
    assert found.equilibria[-1]["state"]["x"] == "d/((1 - m)*(b*c - a*d))"
    assert found.thresholds[0]["value"] == "1 - d/(K*(b*c - a*d))"
    assert thresholds(scenario, "m") == pytest.approx({("transcritical", "x"): 31 / 34, ("hopf", "x", "y"): 11 / 34})
    assert len(found.scaled["parameters"].keys() - {"m"}) == 3


def test_a_refuge_for_a_number_of_prey():
    scenario = typed(GAUSE.format("b*(x - m)/(1 + a*(x - m))"), **NUMBERS)
    assert api.formulas(scenario).equilibria[-1]["state"]["x"] == "m + d/(b*c - a*d)"
    found = {key: each for key, each in thresholds(scenario, "m").items() if each > 0}
    assert found == pytest.approx({("transcritical", "x"): 1550 / 17, ("hopf", "x", "y"): 0.4908880595})


@pytest.mark.parametrize(
    "name", ["food-chain", "alternative-prey", "competing-predators", "discrete-refuge", "fear-food-chain"]
)
def test_the_papers_exact_conditions_follow(name):
    found, random, compared = api.formulas(shipped(name)), np.random.default_rng(3), 0
    for _ in range(12):
        scenario = drawn(shipped(name), found, random, 0.4)
        points = points_from(found, scenario)
        for finding in conditions(scenario):
            if finding.statement.kind == "exact" and finding.point:
                verdicts = [stable for state, stable in points if np.allclose(state, finding.point.values, 1e-6, 0)]
                assert verdicts == [finding.holds] or (found.implicit and not verdicts), finding.statement.title
                compared += len(verdicts)
            elif finding.statement.kind == "existence" and len(finding.statement.at) < len(scenario.start):
                faces = [np.array(list(scenario.initial))[state > 0].tolist() for state, _ in points]
                assert (finding.statement.at in faces) == finding.holds, finding.statement.title
    assert compared >= 24


@pytest.mark.parametrize(
    "name", ["food-chain", "alternative-prey", "bazykin", "discrete-refuge", "ricker", "intraguild", "group-defence"]
)
def test_the_thresholds_are_those_of_continuation(name):
    scenario = scenario_named(name)
    parameter = next(iter((*scenario.model.vary, *refuges_of(scenario.model), *scenario.parameters)))
    low, high = scenario.range_of(parameter)
    listed = api.formulas(scenario, parameter).thresholds
    said = [(each["type"], now) for each in listed for now in each["now"] if low + 1e-9 < now < high]
    lacking = {each["type"] for each in listed if not each["now"]}
    points = [each for each in api.branches(scenario, api.Vary(parameter, low, high)).points if each.value > low + 1e-9]
    assert said and all(
        any((each.type, each.value) == (kind, pytest.approx(at)) for each in points) for kind, at in said
    )
    assert all((each.type, pytest.approx(each.value)) in said or each.type in lacking for each in points)


@pytest.mark.parametrize(
    ("equations", "values"),
    [
        ("x' = r*x*(1 - x(t - tau)/K)", {"r": 0.7, "K": 3}),
        ("x' = b/(1 + x(t - tau)^2)^2 - d*x", {"b": 30, "d": 1}),
        ("x' = x*(r - x - a*y)\ny' = y*(c*x(t - tau) - d)", {"r": 5, "a": 1, "c": 1, "d": 1}),
        ("x' = x*(r - x - a*y)\ny' = c*x(t - tau)*y(t - tau) - d*y", {"r": 9, "a": 1, "c": 1, "d": 1}),
    ],
)
def test_the_critical_delay(equations, values):
    scenario = typed(equations, tau=0.1, **values)
    first = min(each.value for each in api.branches(scenario, api.Vary("tau", 0.01, 8)).points if each.type == "hopf")
    assert [each["now"] for each in api.formulas(scenario, "tau").thresholds] == [[pytest.approx(first, rel=1e-6)]]


@pytest.mark.parametrize(
    ("kind", "equations"),
    [
        ("positive", "x' = x*(1 - x) - h"),
        ("positive", "x' = x*(1 - x) - sqrt(x)*y\ny' = sqrt(x)*y - h*y"),
        ("positive", "x[n+1] = h*x*(1 - x)"),
        ("positive", "x' = 1 - h*x(t - 2)"),
        ("positive", "x' = x - h*x*y/(x^2 + y^2)/x\ny' = -y"),
        ("bounded", "x' = x - x*y\ny' = x*y - h*y"),
        ("bounded", "x' = x*(1 - x + 2*y)\ny' = y*(h - y + 2*x)"),
        ("bounded", "x' = x - x*y/(1 + x)\ny' = x*y/(1 + x) - h*y"),
        ("bounded", "x[n+1] = x*(1 + h/(1 + x))"),
        ("bounded", "x' = h*x/(1 + x)"),
        ("no-cycles", "x' = x - x*y\ny' = x*y - h*y"),
        ("no-cycles", "x' = x*(1 - x/9) - x*y/(1 + x)\ny' = x*y/(1 + x) - 0.4*y"),
        ("no-cycles", "x' = 1 - 4*x + x^2*y\ny' = 3*x - x^2*y"),
        ("global", "x' = x - x*y\ny' = x*y - h*y"),
        ("global", "x' = x*(1 - x - 2*y)\ny' = y*(1 - y - 2*x)"),
        ("global", "x' = x*(x - 0.2)*(1 - x)"),
        ("global", "x' = x*(1 - x/9) - x*y/(1 + x)\ny' = x*y/(1 + x) - 0.4*y"),
        ("global", "x' = 2*x*(1 - x(t - 1))"),
    ],
)
def test_a_false_theorem_is_not_shown(kind, equations):
    found = api.formulas(typed(equations, **({"h": 0.3} if "h" in equations else {})))
    assert [each["shown"] for each in found.theorems if each["kind"] == kind] == [False]


def test_a_negative_parameter_is_not_taken_for_positive():
    [theorem] = [each for each in api.formulas(typed("x' = x*(1 - h*x)", h=-1)).theorems if each["kind"] == "bounded"]
    assert not theorem["shown"] or theorem["conditions"] == ["h"]


@pytest.mark.parametrize("name", ["rosenzweig-macarthur", "hutchinson", "nicholson-bailey", "chemostat", "vole-weasel"])
def test_the_dimensionless_model_makes_the_same_run(name):
    scenario = scenario_named(name).with_settings(until=12)
    scaled, rule = dimensionless(scenario, Monitor()), api.formulas(scenario).scaled
    units = [value(each, scenario.parameters) for each in rule["units"].values()]
    assert len(scaled.parameters) < len(scenario.parameters)
    assert api.simulate(scaled).states[-1] * units == pytest.approx(api.simulate(scenario).states[-1], rel=1e-6)


def test_what_is_too_long_is_left_implicit_with_a_reason():
    [state] = api.formulas(shipped("fear-food-chain")).implicit
    assert state["present"] == ["x", "y", "z"] and "degree 8" in state["remark"] and len(state["equations"]) == 3


def test_a_conserved_total_is_named():
    scenario = case("closed-plankton")
    assert math.isclose(with_let(api.formulas(scenario), scenario)["T"], sum(scenario.start))


def test_it_can_be_cancelled_and_has_a_limit():
    monitor = Monitor()
    monitor.cancel()
    with pytest.raises(CancelledError):
        api.formulas(typed("x' = x*(7 - x)"), monitor=monitor)
    with pytest.raises(NotApplicableError, match="120"):
        api.formulas(typed("\n".join(f"x{i}' = a{i} - x{i}" for i in range(61)), **{f"a{i}": 1 for i in range(61)}))


def test_scaled_parameters_do_not_take_the_letters_of_typed_ones():
    scaled = api.formulas(typed("x' = α*x*(1 - x/K) - β*x*y\ny' = y*(x - δ)", α=1, β=1, δ=1, K=3)).scaled
    assert scaled["parameters"] and not set(scaled["parameters"]) & {"alpha", "beta", "delta"}


@pytest.mark.parametrize(("s", "expected"), [(1.2, {}), (0.2, {("transcritical",): 1.8})])
def test_a_reserve_that_sustains_itself_has_no_threshold_of_harvest(s, expected):
    """The empty state's determinant vanishes at E = r + a*s/(b - s); but where s > b, the reserve grows at any E."""
    scenario = typed(
        "x' = r*x*(1 - x) - a*x + b*y - E*x\ny' = s*y*(1 - y) + a*x - b*y", r=1.5, s=s, a=0.3, b=0.4, E=0.2
    )
    found = {key: each for key, each in thresholds(scenario, "E").items() if key == ("transcritical",)}
    assert found == pytest.approx(expected)


def test_a_removed_parameter_leaves_no_factor_behind():
    found = api.formulas(typed("H[n+1] = R*H*exp(-a*P)\nP[n+1] = c*H*(1 - exp(-a*P))", R=2, a=0.1, c=1))
    assert found.scaled["equations"] == "H[n+1] = R*H*exp(-P)\nP[n+1] = H*(1 - exp(-P))\n"


FEAR = "x' = 2*x/(1 + f*y) - d*x - q*x^2 - a*(1 - m)*x*y/(1 + h*(1 - m)*x)\ny' = y*(c*(1 - m)*x/(1 + h*(1 - m)*x) - e)"


def test_fear_leaves_one_state_of_coexistence_which_cannot_fold():
    scenario = typed(FEAR, f=0.5, d=0.2, q=0.1, a=1, m=0.2, h=0.5, c=0.6, e=0.4)
    found = api.formulas(scenario, "m")
    assert [each["present"] for each in found.equilibria] == [[], ["x"], ["x", "y"]]
    assert sorted(each["type"] for each in found.thresholds) == ["hopf", "transcritical"]
