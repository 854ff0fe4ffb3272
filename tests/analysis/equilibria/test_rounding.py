"""Round numbers put a model exactly on a threshold, where a rate can compute to zero without being zero."""

import numpy as np
import pytest

import refugeapp as api
from tests.support import typed

HOSTS = "H[n+1] = 2*H*(m + (1 - m)*exp(-0.068*P))\nP[n+1] = (1 - m)*H*(1 - exp(-0.068*P))"
HARVESTED = "x' = x*(1 - (x/10)^q) - E*x"
COOPERATING = "x' = x*(1 - x) - (1 + y)*x*y\ny' = (1 + y)*x*y - y"
STAGES = "J' = 2*A*exp(-A) - 2*J\nA' = J - A"


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        *((typed(HARVESTED, q=q, E=1), [[0]]) for q in (1, 2, 8)),
        (typed(HARVESTED + " + I", q=8, E=1, I=0), [[0]]),
        (typed("x[n+1] = x/(1 + x^6)"), [[0]]),
        (typed(HOSTS, m=0.5), [[0, 0]]),
        (typed("x' = x - y*(1 - exp(-x))\ny' = y*(0.3*(1 - exp(-x)) - 0.3)"), [[0, 0]]),
        (typed("x' = x - y*tanh(x)\ny' = y*(tanh(x) - 1)"), [[0, 0]]),
        (typed("x' = 1 - x^2/(1 + x^2)"), []),
        (typed(COOPERATING), [[0, 0], [1, 0]]),
        (typed("x' = x*(1 - x) - x*y/(1 + x^2)\ny' = 2*x*y/(1 + x^2) - y"), [[0, 0], [1, 0]]),
        (typed("x' = x*(1 - 3*x + 3*x^2 - x^3)"), [[0], [1]]),
    ],
)
def test_only_the_true_equilibria_are_listed(scenario, expected):
    found = api.equilibria(scenario)
    assert found.isolated and [each.values.tolist() for each in found.points] == [
        pytest.approx(each, rel=1e-4) for each in expected
    ]


def test_a_hair_from_the_threshold_the_equilibrium_is_kept():
    m = 0.5 - 1e-9
    assert api.equilibria(typed(HOSTS, m=m)).points[-1].state["P"] == pytest.approx(
        np.log((1 - m) / (0.5 - m)) / 0.068, rel=1e-6
    )
    assert api.equilibria(typed(HARVESTED, q=1, E=1 - 1e-9)).points[-1].state["x"] == pytest.approx(1e-8, rel=1e-5)


@pytest.mark.parametrize("equations", ["x' = x*(min(1, x) - 1)", "x' = x*(abs(x - 1) - (x - 1))"])
def test_a_true_plateau_is_still_a_continuum(equations):
    assert not api.equilibria(typed(equations)).isolated


@pytest.mark.parametrize(
    "scenario",
    [*(typed(HARVESTED, q=q, E=1) for q in (2, 8)), typed(HOSTS, m=0.5), typed(COOPERATING)],
)
def test_a_run_that_only_rounding_stops_is_not_said_to_persist(scenario):
    verdict = api.classify(scenario, 0)
    assert "persist" not in verdict.sentence and (verdict.regime == "undecided" or verdict.extinct)


@pytest.mark.parametrize(("scenario", "lost"), [(typed(HARVESTED, q=1, E=1), ["x"]), (typed(STAGES), ["J", "A"])])
def test_a_population_that_just_replaces_itself_when_rare_is_lost(scenario, lost):
    verdict = api.classify(scenario)
    assert (verdict.regime, verdict.extinct) == ("equilibrium", lost)
