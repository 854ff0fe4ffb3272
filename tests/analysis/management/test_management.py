import numpy as np
import pytest
from scipy import stats

import refugeapp as api
from refugeapp import Vary
from refugeapp.errors import RefugeError
from tests.support import shipped, typed

PREDATION = "x' = x*(1 - x/5) - 0.7*x*y{}\ny' = y*(0.35*x - 0.2 - 0.3*y{})"
CONTROLLED = typed("x[n+1] = a*x*(1 - x) - 0.7*x*y\ny[n+1] = 3.5*x*y", {"x": 0.29, "y": 2.6}, a=4)


@pytest.mark.parametrize("unit", [1, 1e6])
def test_the_logistic_fishery(unit):
    fishery = typed("x' = x*(1 - x/K) - E*x", {"x": 1}, E=0.1, K=unit)
    found = api.harvest(fishery, Vary("E", 0, 1.5), profit="(x/K - 0.2)*E", discount=0.1)
    assert (found.msy.value, found.msy.catch / unit, found.bionomic.state["x"] / unit) == pytest.approx(
        (0.5, 0.25, 0.2), abs=1e-8
    )
    assert (found.optimal.value, found.optimal.state["x"] / unit) == pytest.approx(
        (0.4323825022, 0.5676174978), abs=1e-8
    )


def test_a_harvested_predator():
    found = api.harvest(typed(PREDATION.format("", " - E"), E=0.1), Vary("E", 0, 2), "E*y", "(y - 0.2)*E", 0.1)
    efforts = [each.value for each in (found.msy, found.best_profit, found.bionomic, found.optimal)]
    assert efforts == pytest.approx([31 / 40, 249 / 400, 249 / 200, 0.61872287], abs=1e-7)
    assert list(found.optimal.state.values()) == pytest.approx([2.86264266, 0.61067353], abs=1e-7)
    assert found.losses == [(pytest.approx(31 / 20), "y")] and found.msy.stable and not found.msy.lost


def test_the_largest_yield_can_cost_a_species_be_unstable_or_lie_beyond_the_range():
    prey = typed(PREDATION.format(" - E*x", ""), E=0.1)
    assert api.harvest(shipped("fishery"), Vary("E", 0, 2)).msy.lost == ("y",)
    assert api.harvest(prey, Vary("E", 0, 0.2)).msy.is_at_the_end
    cycling = typed("x' = x*(1 - x/20) - x*y/(1 + x)\ny' = y*(x/(1 + x) - 0.1 - E)", E=0.1)
    assert not api.harvest(cycling, Vary("E", 0, 1), "E*y/x").msy.stable


def test_a_quota_is_largest_at_its_fold_and_a_map_has_its_own_golden_rule():
    assert api.harvest(typed("x' = x*(1 - x) - H", H=0.1), Vary("H", 0, 0.4)).msy.catch == pytest.approx(0.25, abs=1e-9)
    stock = typed("x[n+1] = x + 0.5*x*(1 - x) - E*x", E=0.1)
    assert api.harvest(stock, Vary("E", 0, 1), profit="E*x", discount=0.1).optimal.state["x"] == pytest.approx(
        0.4, abs=1e-9
    )


def test_a_faulty_yield_is_named():
    with pytest.raises(RefugeError, match="the yield: 'z' is no"):
        api.harvest(shipped("fishery"), Vary("E", 0, 2), "E*z")


def test_hybrid_control():
    found = api.control(CONTROLLED, method="hybrid")
    assert found.stable_range == pytest.approx((0, 8 / 13), abs=1e-10) and found.converged
    assert [api.control(CONTROLLED, [share], method="hybrid").stable for share in (0.61, 0.62)] == [True, False]
    assert "No hybrid control" in api.control(CONTROLLED, method="hybrid", target=0).sentence


def test_ogy_control():
    found = api.control(CONTROLLED, method="ogy", through="a")
    assert found.gains == pytest.approx([21 / 5, -147 / 325], abs=1e-10) and found.converged
    assert found.controlled.states[8] == pytest.approx([2 / 7, 130 / 49], abs=1e-8)
    assert not api.control(CONTROLLED, method="ogy", through="a", reach=1e-9).converged


def test_indices_of_an_exact_equilibrium():
    model = typed("x' = x*(1 - x/10) - (1 - m)*x*y\ny' = y*(c*(1 - m)*x - d)", d=0.3, c=1, m=0.3)
    found = api.uncertainty(model, [Vary("d", 0.2, 0.4), Vary("c", 0.5, 1.5), Vary("m", 0, 0.6)])
    assert found.prcc[0, 0] == pytest.approx([0.908, -0.960, 0.944], abs=0.01) and found.persisting[0] == 1
    for (value, low, high), exact in (
        (found.sobol_first[:, 0], [0.162400, 0.459148, 0.315501]),
        (found.sobol_total[:, 0], [0.192314, 0.510415, 0.361447]),
    ):
        assert value == pytest.approx(exact, abs=0.01) and (low < exact).all() and (high > exact).all()


def test_the_share_that_persists_and_the_band():
    found = api.uncertainty(
        typed("x' = x*(K - x)\ny' = y*(x - 1 - y)", K=2, unused=1), [Vary("K", 0.5, 2.5), Vary("unused", 0, 1)], 2000
    )
    assert found.persisting[0] == pytest.approx(0.75, abs=0.01)
    assert found.band[:, -1, 0] == pytest.approx([0.6, 1, 1.5, 2, 2.4], abs=0.01)
    assert found.sobol_total[0, 0] == pytest.approx([1, 0], abs=0.01) and abs(found.prcc[0, 0, 1]) < 0.1


def test_noisy_logistic_growth_tends_to_its_gamma_law():
    found = api.ensemble(typed("x' = x*(0.8 - x)"), api.Noise((0.5,), 1000), 60)
    [edges], [density] = found.edges, found.histogram
    law = stats.gamma(5.4, scale=0.125).cdf(edges)
    assert np.abs(np.cumsum(density * np.diff(edges)) - (law[1:] - law[0])).max() < 0.01
