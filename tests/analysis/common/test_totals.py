import numpy as np
import pytest

import refugeapp as api
from refugeapp.analysis.common.totals import totals_of
from tests.support import case, shipped, typed

SIRS = "S' = -b*S*I + w*R\nI' = b*S*I - g*I\nR' = g*I - w*R"


def test_closed_plankton():
    found = api.branches(case("closed-plankton"), api.Vary("Rm", 0.2, 2))
    assert (found.points[0].invader, found.points[0].value) == ("Z", pytest.approx(0.3332524, abs=1e-7))
    assert found.notes == ["The total N + Ph + Z is conserved, and the start fixes it at 2."]
    assert api.classify(case("closed-plankton", Rm=1)).others == ()


def test_an_epidemic_in_a_closed_population():
    scenario = typed(SIRS, {"S": 999, "I": 1, "R": 0}, b=0.002, g=0.5, w=0.1)
    found = api.equilibria(scenario)
    assert found.isolated and [each.stable for each in found.points] == [False, True]
    assert np.array([each.values for each in found.points]) == pytest.approx(np.array([[1000, 0, 0], [250, 125, 625]]))
    assert found.points[0].eigenvalues == pytest.approx([1.5, -0.1])
    verdict = api.classify(scenario)
    assert (verdict.exponent, verdict.others) == (pytest.approx(found.points[1].eigenvalues[0].real), ())
    assert api.enough(scenario, api.Vary("g", 0.1, 3, 5)).persist == [pytest.approx((0.1, 2))]
    moved = api.sensitivity(scenario)
    assert moved.elasticities[moved.parameters.index("b"), 0] == pytest.approx(-1, abs=1e-4)


def test_a_total_whose_weights_are_varied():
    scenario = typed("N' = -q*P*(N/(1 + N) - 0.5)\nP' = P*(N/(1 + N) - 0.5)", {"N": 0.2, "P": 2}, q=1)
    assert totals_of(scenario.with_parameters({"q": 0.25})).weights.tolist() == [[1, 0.25]]
    # P persists if the total, 0.2 + 2q, is above 1.
    assert [each.value for each in api.branches(scenario, api.Vary("q", 0.1, 1)).points] == [pytest.approx(0.4)]


def test_totals_of_maps_and_of_densities_alone():
    steps = typed("S[n+1] = S - b*S*I + 0.2*I\nI[n+1] = I + b*S*I - 0.2*I", {"S": 0.9, "I": 0.1}, b=0.5)
    assert [each.state for each in api.equilibria(steps).points if each.stable] == [pytest.approx({"S": 0.4, "I": 0.6})]
    game = typed("x' = x*y*(y - x)\ny' = x*y*(x - y)", {"x": 3, "y": 1})
    assert [each.values.tolist() for each in api.equilibria(game).points if each.stable] == [pytest.approx([2, 2])]


def test_two_totals():
    scenario = typed("a' = -a*b + c\nb' = -a*b + c\nc' = a*b - c", {"a": 3, "b": 2, "c": 0})
    [point] = api.equilibria(scenario).points
    assert point.values == pytest.approx([3**0.5, 3**0.5 - 1, 3 - 3**0.5]) and len(point.eigenvalues) == 1


def test_a_slow_leak_is_no_total():
    assert not totals_of(typed("x' = y - x - 1e-8*x\ny' = x - y"))
    assert not totals_of(shipped("lotka-volterra"))


def test_the_empty_state_is_not_within_a_total():
    found = api.equilibria(typed("x' = x*(y - z)\ny' = y*(z - x)\nz' = z*(x - y)", {"x": 0.5, "y": 0.3, "z": 0.2}))
    assert [each.values.sum() for each in found.points] == pytest.approx([1] * 4)
