import numpy as np
import pytest

import refugeapp as api
from tests.support import case, shipped, typed


def test_every_doubling_of_rickers_cascade_is_gentle():
    found = api.branches(shipped("ricker"), api.Vary("r", 1, 3), cycles=True)
    assert found.points[-1].value == pytest.approx(2.692013, abs=1e-6)
    assert {each.criticality for each in found.points} == {"supercritical"}


def test_a_rate_that_is_switched_off_is_no_threshold():
    assert api.branches(case("tutorial"), api.Vary("r", 0, 2)).points == []
    inside = api.branches(case("tutorial"), api.Vary("r", -1, 2)).points
    assert inside and all(each.criticality == "degenerate" and "y can" not in each.meaning for each in inside)


def test_a_saddles_loop():
    [_, loop] = sorted(
        api.branches(case("fear-allee"), api.Vary("m", 0, 0.99), cycles=True).points, key=lambda each: -each.value
    )
    assert (loop.type, loop.value) == ("homoclinic", pytest.approx(0.403847, abs=1e-6))
    assert loop.meaning.endswith("Just below, a run that starts on its path loses x.")


def test_a_loop_through_a_fold():
    circle = "g = 1 - x^2 - y^2\nx' = g*x - y*(p - y)\ny' = g*y + x*(p - y)"
    found = api.branches(typed(circle, {"x": -1, "y": -0.1}, p=2), api.Vary("p", 0.5, 2), cycles=True)
    assert [each.value for each in found.points if each.type == "homoclinic"] == [pytest.approx(1, abs=1e-8)]


def test_a_long_period_is_no_loop():
    found = api.branches(case("stages"), api.Vary("d", 0.01, 0.5), cycles=True)
    [cycle] = [each for each in found.branches if each.kind == "cycle"]
    assert (cycle.ends, cycle.values[-1], cycle.period[-1]) == (
        [],
        pytest.approx(0.01),
        pytest.approx(387.18, abs=0.01),
    )


def test_a_degenerate_hopf_point():
    [point] = api.branches(case("may-leonard"), api.Vary("b", 1.05, 1.5)).points
    assert (point.type, point.value, point.criticality) == ("hopf", pytest.approx(1.2), "degenerate")


def test_an_invader_that_acts_by_its_root():
    found = api.branches(case("hassell-varley"), api.Vary("d", 0.05, 0.7)).points
    assert [each.value for each in found] == pytest.approx([0.2538711, 0.5], abs=1e-7)
    assert found[1].meaning.startswith("Just above d = 0.5, y cannot invade the steady state of x alone")


def test_states_under_a_minimum():
    found = api.equilibria(case("five-resources"))
    assert len(found.points) == 12 and "there may be other" in found.notes[0]
    assert found.points[-1].values[:5] == pytest.approx([12.0994, 20.2319, 34.4217, 9.7651, 44.4157], abs=1e-4)


def test_a_centre_is_neutral():
    [inner] = [
        each
        for each in api.branches(shipped("lotka-volterra"), api.Vary("alpha", 0.1, 2)).branches
        if len(each.present) == 2
    ]
    assert inner.neutral.all() and not inner.stable.any()
    verdict = api.classify(typed("x' = 1e7*x*(1 - y)\ny' = 1e7*y*(x - 1)", {"x": 1, "y": 1}), 0)
    assert "unstable" not in verdict.sentence and "neutral" in verdict.evidence[0]


def test_a_verdict_names_the_threshold_that_it_is_on():
    assert "which is on a Hopf point" in api.classify(case("round-numbers", m=0.4)).sentence
    verdict = api.classify(case("round-numbers", m=0.8))
    assert "threshold" in " ".join([verdict.sentence, *verdict.evidence])
    assert np.isclose(verdict.state["x"], 5, rtol=1e-3)
