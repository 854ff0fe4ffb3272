import math

import numpy as np
import pytest

import refugeapp as api
from refugeapp.analysis.equilibria.search import equilibria
from refugeapp.analysis.equilibria.stability import criteria
from refugeapp.errors import NotApplicableError
from tests.support import LORENZ, assert_within, complexes, entries, scenario_of, shipped, typed

BOX = {"value": 0.5, "range": [-2, 2]}


@entries("equilibria")
def test_reference_equilibria(entry):
    found = equilibria(scenario_of(entry)).points
    assert len(found) == len(entry["points"])
    for expected in entry["points"]:
        point = min(found, key=lambda each: np.abs(each.values - expected["state"]).max())
        assert_within(point.values, expected["state"], entry["tol"]["state"])
        assert_within(point.eigenvalues, complexes(expected["eigenvalues"]), entry["tol"]["eigenvalues"])
        assert (list(point.present), point.stable) == (expected["present"], expected["stable"])


@pytest.mark.parametrize("effort", ["E", "e"])
def test_harvested_logistic(effort):
    scenario = typed(f"N' = r*N*(1 - N/K) - q*{effort}*N", r=1, K=10, q=0.5, **{effort: 1})
    empty, stocked = equilibria(scenario).points
    assert (stocked.state["N"], stocked.return_time, stocked.kind) == (
        pytest.approx(5),
        pytest.approx(2),
        "stable node",
    )
    assert empty.invasion_rates == {"N": pytest.approx(0.5)}


def test_python_keywords_as_names():
    scenario = typed("x' = in - is*x + lambda", **{"in": 1, "is": 2, "lambda": 3})
    assert [each.state for each in equilibria(scenario).points] == [{"x": pytest.approx(2)}]


def test_all_27_in_a_box():
    found = equilibria(typed("u' = u - u^3\nv' = v - v^3\nw' = w - w^3", dict.fromkeys("uvw", BOX)))
    assert (len(found.points), sum(each.stable for each in found.points)) == (27, 8)
    assert "u in [-2, 2]" in found.notes[0]


def test_lorenz_has_three():
    found = equilibria(typed(LORENZ, {"x": -1, "y": -1, "z": 1}, s=10, r=28, b=8 / 3)).points
    assert sorted(each.state["x"] for each in found) == pytest.approx([-math.sqrt(72), 0, math.sqrt(72)])


def test_far_from_the_start():
    found = equilibria(typed("x' = x*(1 - x/1e9) - 1e-3*x*y\ny' = y*(1e-7*x - 1)", {"x": 1, "y": 1})).points
    assert np.array([each.values for each in found]) == pytest.approx(np.array([[0, 0], [1e9, 0], [1e7, 990]]))


def test_double_root_is_one_point():
    [found] = equilibria(typed("x' = x*(1 - x) - 0.25")).points
    assert found.state["x"] == pytest.approx(0.5, abs=1e-6)
    assert found.kind == "non-hyperbolic"


@pytest.mark.parametrize("equations", ["S' = -p*S*I\nI' = p*S*I - I", "x' = p*(y - x)\ny' = x*(x - y)"])
def test_a_continuum_is_said_to_be_one(equations):
    found = equilibria(typed(equations, p=1))
    assert not found.isolated
    assert "not isolated" in found.notes[0]


def test_kinds():
    assert [each.kind for each in equilibria(shipped("lotka-volterra")).points] == ["saddle", "centre"]
    assert [each.kind for each in equilibria(shipped("discrete-refuge")).points] == ["saddle", "non-hyperbolic", "sink"]
    assert equilibria(shipped("food-chain")).points[-1].kind == "saddle-focus"


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("size", [1, 2, 3, 4, 5])
def test_criteria_agree_with_the_eigenvalues(size, discrete):
    random = np.random.default_rng(size)
    for _ in range(200):
        matrix = random.normal(size=(size, size)) / math.sqrt(size) - (not discrete) * 0.7 * np.eye(size)
        roots = np.linalg.eigvals(matrix)
        stable = (np.abs(roots) < 1).all() if discrete else (roots.real < 0).all()
        assert all(each.value > 0 for each in criteria(matrix, discrete)) == stable


def test_delayed_logistic_loses_stability_at_a_quarter_turn():
    def inner(tau):
        return equilibria(shipped("hutchinson", r=0.5, tau=tau)).points[-1]

    assert inner(math.pi - 1e-3).stable
    assert not inner(math.pi + 1e-3).stable
    assert inner(math.pi).eigenvalues[0] == pytest.approx(2j * math.pi / (4 * math.pi), abs=1e-9)


def test_seasonal_model_says_why_it_has_none():
    with pytest.raises(NotApplicableError, match="change with time"):
        equilibria(typed("x' = sin(t) - x"))


def test_on_its_threshold_an_epidemic_with_stages_has_only_the_healthy_state():
    equations = (
        "S' = mu*(E + I + R) - be*S*I/(S + E + I + R)\nE' = be*S*I/(S + E + I + R) - (45.6 + mu)*E\n"
        "I' = 45.6*E - (75 + mu)*I\nR' = 75*I - mu*R"
    )
    scenario = typed(equations, {"S": 3e5, "E": 100, "I": 100, "R": 4699800}, mu=0.02, be=75.02 * 45.62 / 45.6)
    [point] = equilibria(scenario).points
    assert point.state == {"S": pytest.approx(5e6), "E": 0, "I": 0, "R": 0} and not point.stable


def test_the_steep_slope_of_a_root_makes_no_false_equilibrium():
    equations = """
    x' = 0.777*x*(1 - x/1.18) - 0.555*sqrt((1 - m)*x)*y - 0.364*x*z - 0.608*0.112*(1 - m)*x
    y' = 0.565*0.555*sqrt((1 - m)*x)*y - 0.112*y - 0.0339*y^2 + 0.808*1.47*z/(0.357 + z)*y
    z' = 1.86*z*(1 - z/0.535 - 0.166*x) - 1.47*z/(0.357 + z)*y
    """
    points = equilibria(typed(equations, {"x": 0.804, "y": 0.131, "z": 0.514}, m=0.389)).points
    [(_, y, z)] = [each.values for each in points if each.present == ("y", "z")]
    assert 0.808 * 1.47 * z / (0.357 + z) == pytest.approx(0.112 + 0.0339 * y)


def test_an_empty_state_of_stages_with_a_tiny_basin_is_known_everywhere():
    """A harvest that is heaviest on the rare makes it stable. The saddle lies at 0.3 % of the usual Y."""
    equations = """
    X' = 0.348*Y - 0.102*X - 0.713*X^2 - 0.945*(1 - m)*X/(1 + 0.8484*(1 - m)*X)
    Y' = 2.68*X - 0.3801*Y - 0.06*Y/(0.0537 + 0.741*Y)
    """
    scenario = typed(equations, {"X": 0.928, "Y": 0.572}, m=0.136)
    assert [each.extinct for each in api.classify(scenario).others] == [["X", "Y"]]
    found = api.branches(scenario, api.Vary("m", 0, 0.95))
    [empty] = [each for each in found.branches if np.abs(each.highest["Y"]).max() < 1e-9]
    assert (empty.values.min(), empty.values.max()) == pytest.approx((0, 0.95))


def test_states_at_which_a_rate_is_zero_over_zero_are_left_out_with_a_note():
    equations = "N' = 1 - N - (1 - m)*N*P\nP' = (1 - m)*N*P - d*P - E*P/(E + P)"
    unfished = typed(equations, m=0.1, d=0.3, E=0)
    note = "Where P is absent, a rate has no value, as with 0/0. No such state is listed."
    assert equilibria(unfished).notes == [note]
    assert note in api.branches(unfished, api.Vary("m", 0, 0.9)).notes

    fished = typed(equations, m=0.1, d=0.3, E=0.01)
    assert equilibria(fished).notes == []
    assert ("N",) in [point.present for point in equilibria(fished).points]


def test_an_infinite_rate_hides_no_equilibrium():
    leslie_gower = typed("x' = x*(1 - x) - x*y\ny' = s*y*(1 - y/x)", s=0.6)
    assert equilibria(leslie_gower).notes == []
