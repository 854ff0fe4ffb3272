import numpy as np
import pytest
from scipy.optimize import brentq

import refugeapp as api
from refugeapp.analysis.common.scales import fitting_length, sizes_of
from tests.support import case, typed


def thresholds(scenario, name, low, high):
    return [
        (each.type, each.value, each.criticality) for each in api.branches(scenario, api.Vary(name, low, high)).points
    ]


def test_a_virus_from_a_trace():
    assert [each.values for each in api.equilibria(case("virus")).points if each.stable] == [
        pytest.approx([319444.4, 6805.556, 887681.2], rel=1e-6)
    ]
    assert thresholds(case("virus"), "p", 0, 5000) == [("transcritical", pytest.approx(958.333333), None)]
    moved = api.sensitivity(case("virus"))
    assert [moved.elasticities[moved.parameters.index(name), 0] for name in "bp"] == pytest.approx([-1, -1])


@pytest.mark.parametrize(("name", "unit"), [("inoculum", 1e6), ("inoculum-1e9", 1e9)])
def test_from_one_individual(name, unit):
    found = api.branches(case(name), api.Vary("K", 0.1 * unit, 6 * unit), cycles=True)
    assert [(each.type, each.value / unit, each.criticality) for each in found.points] == [
        ("transcritical", pytest.approx(2 / 3), None),
        ("hopf", pytest.approx(7 / 3), "supercritical"),
    ]
    [cycle] = [each for each in found.branches if each.kind == "cycle"]
    assert not cycle.ends and cycle.values.max() == pytest.approx(6 * unit)


def test_a_chemostat_in_cells_and_grams():
    assert thresholds(case("chemostat"), "D", 0.01, 0.3)[0] == (
        "hopf",
        pytest.approx(0.170752, abs=1e-6),
        "supercritical",
    )


def test_rates_per_second():
    found = api.curves(case("bazykin-per-second"), api.Vary("al", 0, 1), api.Vary("de", 0.001, 0.5))
    takens = sorted(list(each.values.values()) for each in found.points if each.type == "bogdanov-takens")
    assert np.array(takens) == pytest.approx(np.array([[0.453624, 0.175128], [0.860704, 0.0060588]]), abs=1e-6)


def test_rates_per_day():
    found = api.sweep(case("per-day"), api.Vary("K", 1, 3, 5))
    assert [each.max() for each in found.maxima["x"]] == pytest.approx(
        [0.6667, 0.6667, 0.6667, 1.2595, 2.1166], abs=1e-4
    )
    assert api.simulate(case("per-day")).time[-1] == 200


def test_flour_beetles_whose_adults_eat_nearly_all_pupae():
    text = "L[n+1] = 6.6*A*exp(-0.012*(L + A))\nP[n+1] = 0.8*L\nA[n+1] = P*exp(-0.35*A) + 0.04*A"
    found = api.equilibria(typed(text, {"L": 250, "P": 5, "A": 100}))

    def larvae(adults):
        return 1.2 * adults * np.exp(0.35 * adults)

    adults = brentq(lambda each: 6.6 * each * np.exp(-0.012 * (larvae(each) + each)) - larvae(each), 1, 10)
    assert found.isolated and [each.state["A"] for each in found.points] == pytest.approx([0, adults])


def test_an_epidemic_from_one_case_has_the_pace_of_its_wave():
    text = "S' = -S*I/2e6\nE' = S*I/2e6 - E/5\nI' = E/5 - I/10\nR' = I/10"
    assert 100 <= fitting_length(typed(text, {"S": 1e6, "E": 0, "I": 1, "R": 0})) <= 1000


def test_a_slow_return_from_a_crash_is_no_size():
    """The prey has no growth when rare, and after the first crash takes 1e5 to return. Alone it rests at 20."""
    equations = (
        "F = 0.56*N/(6 + 0.56*N)*P\nN' = 2*N*(1 - N/20)*N/20 - F\nP' = 2*Z - 0.1*P - 0.004*P^2\nZ' = 0.4*F - 2.1*Z"
    )
    scenario = typed(equations, {"N": 8, "P": 1, "Z": 2})
    assert api.simulate(scenario, 1000).series["N"][-1] < 1e-3
    found = [each.values for each in api.equilibria(scenario).points]
    assert len(found) == 3 and found[1] == pytest.approx([20, 0, 0])
    assert "lost" not in api.classify(scenario, 0).sentence


def test_rounding_at_the_end_of_time_is_not_taken_for_a_drift():
    """Just below the predator's threshold, the short run reaches the end of time with Gompertz's prey near 3."""
    equations = (
        "F = 2*(0.75*u)^2/(0.36 + (0.75*u)^2)\nu' = 0.7*u*log(3/u) - F*v\n"
        "v' = 0.5*w - 0.4*v - 0.3*v^2\nw' = 0.3*F*v - 0.7*w"
    )
    scenario = typed(equations, {"u": 0.8, "v": 0.1, "w": 0.4})
    verdict = api.classify(scenario, 0)
    assert 0.1 < sizes_of(scenario)[0] < 10
    assert verdict.regime == "equilibrium" and verdict.state["u"] == pytest.approx(2.999089245)


def test_an_outbreak_without_bound_gives_no_size():
    """At x = 1e30 the run is so stiff that it seems to stand still."""
    equations = """
    x' = r*x - d*x - b*x^2 - a*(1 - m)*x/(k + (1 - m)*x)*y - c1*x*z
    y' = e*a*(1 - m)*x/(k + (1 - m)*x)*y - d1*y + e1*a1*z/(k1 + z + z^2/ki)*y
    z' = r1*z*(1 - z/K - c*x) - a1*z/(k1 + z + z^2/ki)*y
    """
    values = {"m": 0.4465, "r": 1.09, "d": 0.157, "b": 0, "a": 2.94, "k": 766, "e": 0.703, "d1": 0.152, "c": 7.95e-5}
    values |= {"K": 558, "r1": 2.01, "c1": 0, "a1": 3.76, "k1": 683, "ki": 3290, "e1": 0.344}
    sizes = sizes_of(typed(equations, {"x": 1060, "y": 236, "z": 346}, **values))
    assert (sizes > 10).all() and (sizes < 1e5).all()


def test_the_solvers_noise_round_zero_gives_no_size():
    """All collapse under this harvest. With N - m below zero the stages change sign, so their error is not relative."""
    equations = """
    N' = N/(1 + 0.03*P) - 0.08*N - 0.006*N^2 - 2*(N - m)/(k + (N - m))*P - 0.9*E*N/(0.4*E + 0.01*N)
    P' = -0.4*P + 0.4*Z
    Z' = 0.8*(N - m)/(k + (N - m))*P - 0.6*Z
    """
    assert (sizes_of(typed(equations, {"N": 80, "P": 20, "Z": 30}, m=3, k=80, E=0.94)) > 1e-3).all()


def test_gompertz_growth_has_the_size_of_its_capacity_even_if_the_run_fails():
    """The orbit steps below zero, so the size must come from the rates, and log(K/X) has no limit at zero."""
    equations = """
    F = 3.86*(1 - m)*X/(0.359 + (1 - m)*X)*Y
    X[n+1] = X + 0.764*(1.25*X*log(3.15/X) - F)
    Y[n+1] = Y + 0.764*(0.343*F - 0.109*Y)
    """
    scenario = typed(equations, {"X": 0.75, "Y": 0.137}, m=0)
    assert 0.1 < sizes_of(scenario)[0] < 10
    for branch in api.branches(scenario, api.Vary("m", 0, 0.9)).branches:
        assert branch.values[[0, -1]] == pytest.approx([0, 0.9])


def test_another_species_exactly_on_its_threshold_gives_no_size():
    """Added food alone just feeds the predator, so any trace of prey tips its balance."""
    equations = """
    X' = 0.6*X*(1 - (X/2)^2) - a*max(X - m, 0)*Y/(1 + 3*xi + max(X - m, 0))
    Y' = e*a*(max(X - m, 0) + xi)*Y/(1 + 3*xi + max(X - m, 0)) - d*Y
    """
    scenario = typed(equations, {"X": 0.9, "Y": 0.1}, m=0, a=2, e=0.4, xi=0.2, d=0.1)
    assert (sizes_of(scenario) > 1e-3).all()
    assert any(each.values == pytest.approx([2, 0]) for each in api.equilibria(scenario).points)


def test_a_crash_too_deep_to_move_gives_no_size():
    """With the Allee threshold at zero, N' = 0.002 N² near zero, and the run leaves N frozen near 1e-23."""
    equations = """
    H = max(N - m, 0)
    N' = 2*N*(1 - N/K)*(N - A)/K - H/(200 + H + H^2/2000)*P - 0.0006*H*Z
    P' = 0.7*H/(200 + H + H^2/2000)*P - 0.1*P
    Z' = 0.3*0.0006*H*Z - 0.3*Z - 0.0002*Z^2
    """
    scenario = typed(equations, {"N": 900, "P": 300, "Z": 200}, m=0, A=0, K=1000)
    assert sizes_of(scenario)[0] > 1
    assert any(each.values == pytest.approx([1000, 0, 0]) for each in api.equilibria(scenario).points)
