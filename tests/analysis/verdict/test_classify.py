import math

import numpy as np
import pytest

from refugeapp.analysis.verdict.classify import classify
from refugeapp.errors import NotApplicableError
from tests.support import HENON, LOGISTIC, LORENZ, assert_within, entries, scenario_of, shipped, typed


@entries("cycles")
def test_reference_cycles(entry):
    verdict = classify(scenario_of(entry), 0)
    assert (verdict.regime, verdict.extinct) == ("cycle", entry["extinct"])
    assert_within(verdict.period, entry["period"], entry["tol"].get("period", 0))
    if "max" in entry:
        assert verdict.loops == min(entry["maxima_per_period"].values())
        assert_within([verdict.highest[x] for x in entry["max"]], list(entry["max"].values()), entry["tol"]["max"])
        assert_within([verdict.lowest[x] for x in entry["min"]], list(entry["min"].values()), entry["tol"]["min"])


@entries("figures", lambda entry: entry["observed"]["kind"] != "sweep" and "gains" not in entry)
def test_reference_figures(entry):
    verdict, observed = classify(scenario_of(entry), 0), entry["observed"]
    assert (verdict.regime, verdict.extinct) == (observed["kind"], observed["extinct"])
    if "period" in observed:
        assert_within(verdict.period, observed["period"], entry["tol"].get("period", 0))


def test_cycle_whose_period_is_the_output_step():
    circle = "x' = x - 2*pi*y - x*(x^2 + y^2)\ny' = 2*pi*x + y - y*(x^2 + y^2)"
    verdict = classify(typed(circle, {"x": 0.5, "y": 0}))
    assert (verdict.regime, verdict.period) == ("cycle", pytest.approx(1, rel=1e-8))


def test_creeping_past_saddles_is_one_cycle():
    equations = "N' = 0.8*N*(1 - N/15) - 2.5*N*P/(N + 1)\nP' = 1.25*N*P/(N + 1) - 0.4*P"
    verdict = classify(typed(equations, {"N": 5, "P": 1}))
    assert (verdict.regime, verdict.extinct, verdict.others) == ("cycle", [], ())
    assert verdict.period == pytest.approx(83.58266, rel=1e-6)
    assert verdict.lowest["N"] == pytest.approx(2.886e-16, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("r", "regime", "period"),
    [
        (2, "equilibrium", None),
        (2.99, "equilibrium", None),
        (3.01, "cycle", 2),
        (3.449, "cycle", 2),
        (3.45, "cycle", 4),
        (3.545, "cycle", 8),
        (3.83, "cycle", 3),
        (3.9, "chaos", None),
        (4.1, "diverged", None),
    ],
)
def test_logistic_map(r, regime, period):
    verdict = classify(typed(LOGISTIC, {"x": 0.5}, r=r), 0)
    assert (verdict.regime, verdict.period) == (regime, period)


def test_lorenz_and_henon_are_chaotic():
    lorenz = classify(typed(LORENZ, {"x": 1, "y": 1, "z": 1}, s=10, r=28, b=8 / 3))
    assert (lorenz.regime, lorenz.extinct, lorenz.others) == ("chaos", [], ())
    assert lorenz.exponent == pytest.approx(0.9056, abs=4 * lorenz.stderr)
    assert classify(typed(HENON, {"x": 0.1, "y": 0.1}, a=1.4, b=0.3)).regime == "chaos"


def test_two_unrelated_rhythms_are_quasi_periodic():
    pair = (
        "x' = x - y - x*(x^2 + y^2)\ny' = x + y - y*(x^2 + y^2)\nu' = u - w*v - u*(u^2 + v^2)\n"
        "v' = w*u + v - v*(u^2 + v^2)"
    )
    assert classify(typed(pair, w=math.sqrt(2)), 0).regime == "quasi-periodic"
    assert classify(typed(pair, w=1.5), 0).period == pytest.approx(4 * math.pi)


@pytest.mark.parametrize(("offset", "allowed"), [(1e-3, {"equilibrium"}), (1e-7, {"equilibrium", "undecided"})])
def test_a_slow_spiral_is_never_a_cycle(offset, allowed):
    assert classify(shipped("food-chain", m1=0.821082156882 + offset), 0).regime in allowed


def test_a_slow_flip_is_never_period_two():
    verdict = classify(shipped("food-chain", m1=0.172), 0)
    assert (verdict.regime, verdict.loops) == ("cycle", 1)
    assert classify(shipped("food-chain", m1=0.1705), 0).loops != 2
    assert classify(shipped("food-chain", m1=0.169), 0).loops == 2


def test_a_rare_species_that_can_invade_is_not_lost():
    verdict = classify(shipped("food-chain", m1=0.85).with_initial({"w": 1e-200}), 0)
    assert (verdict.regime, verdict.extinct) == ("equilibrium", [])
    assert classify(shipped("food-chain", m1=0.2).with_initial({"w": 1e-30}), 0).regime == "cycle"


def test_sentences():
    assert classify(shipped("food-chain")).sentence.startswith("Chaos (largest exponent 0.00")
    assert classify(shipped("food-chain", m1=0.2)).sentence == (
        "A cycle of period 116.54. All three species persist. All 16 starts tried end this way."
    )
    assert classify(shipped("food-chain", m1=0.89)).sentence.startswith("Equilibrium. The top predator is lost. All")


def test_other_starts_that_end_elsewhere():
    verdict = classify(shipped("food-chain", m1=0, m2=0.25))
    assert verdict.sentence.endswith("Other starts end elsewhere.")
    assert [(other.regime, other.extinct) for other in verdict.others] == [("cycle", ["w"])]


@pytest.mark.parametrize(
    ("equations", "initial", "regime"),
    [
        ("S' = -2*S*I\nI' = 2*S*I - I", {"S": 0.9, "I": 0.1}, "equilibrium"),
        ("x' = -x^3", {"x": 1}, "equilibrium"),
        ("x' = 0", {"x": 1}, "equilibrium"),
        ("x' = 1", {"x": 1}, "diverged"),
        ("x' = x^2", {"x": 1}, "diverged"),
        ("x' = sqrt(1 - x) + 1", {"x": 0}, "undecided"),
        ("x' = x*(1 - y)\ny' = y*(x - 1)", {"x": 2, "y": 1}, "cycle"),
        ("x' = y\ny' = 1000*(1 - x^2)*y - x", {"x": -2, "y": -1e-9}, "cycle"),
    ],
)
def test_awkward_models(equations, initial, regime):
    assert classify(typed(equations, initial), 0).regime == regime


def test_seasons_and_delays():
    seasonal = classify(typed("x' = x*(1 + 0.5*sin(2*pi*t/12) - x)"))
    assert (seasonal.regime, seasonal.period, seasonal.loops) == ("cycle", pytest.approx(12), 1)
    assert seasonal.exponent == pytest.approx(-1, abs=1e-4)
    assert classify(shipped("hutchinson", tau=1.5)).regime == "equilibrium"
    assert classify(shipped("hutchinson", tau=1.58), 0).period == pytest.approx(4 * 1.58, rel=3e-3)
    with pytest.raises(NotApplicableError, match="without repeating"):
        classify(typed("x' = t - x"))


def test_a_run_held_on_an_unstable_state_by_rounding_goes_on():
    # The top predator fades so slowly that the others converge, to the last digit, on a point that then turns unstable.
    for m2 in (0.68, 0.69, 0.7):
        assert classify(shipped("food-chain", m1=0.441, m2=m2), 0).regime == "cycle"


def test_a_start_exactly_on_an_unstable_state_is_said_to_be_one():
    assert "unstable" in classify(typed("x' = x*(x - 1)*(2 - x)", {"x": 1}), 0).sentence


def test_the_trembling_of_the_solver_at_rest_is_no_cycle():
    eaten = "a*(1 - m)*N*P/(1 + a*h*(1 - m)*N)"
    values = {"r": 1.2, "K": 242.1875, "a": 0.02, "m": 0.781171875, "h": 0.5, "e": 0.3, "d": 0.25}
    verdict = classify(typed(f"N' = r*N*(1 - N/K) - {eaten}\nP' = e*{eaten} - d*P", {"N": 100, "P": 0.5}, **values))
    assert (verdict.regime, verdict.extinct, verdict.others) == ("equilibrium", ["P"], ())


def test_an_outbreak_far_above_the_run_is_found():
    r, capacity, most, half = 1.52, 355_000, 110_000, 36_000
    verdict = classify(typed(f"N' = {r}*N*(1 - N/{capacity}) - {most}*N^2/({half}^2 + N^2)", {"N": 1}))
    low, _, high = np.sort(np.roots([-r / capacity, r, -r * half**2 / capacity - most, r * half**2]))
    assert [verdict.state["N"], *(each.state["N"] for each in verdict.others)] == pytest.approx([low, high])


@pytest.mark.parametrize(
    ("equations", "start", "neutral"),
    [
        ("x' = x*(1 - y)\ny' = y*(x - 1)", {"x": 6, "y": 0.2}, True),
        ("x' = x*(y - z)\ny' = y*(z - x)\nz' = z*(x - y)", {"x": 0.5, "y": 0.3, "z": 0.2}, True),
        ("x' = x*(1 - y - z)\ny' = y*(x - 1)\nz' = z*(x - 2)", {"x": 2, "y": 1, "z": 0.1}, True),
        ("x[n+1] = y\ny[n+1] = (1 + y)/x", {"x": 1, "y": 3}, True),
        ("x' = x*(1 - x/3.1) - x*y/(1 + x)\ny' = y*(x/(1 + x) - 0.5)", {"x": 1, "y": 1}, False),
        ("x[n+1] = 3.2*x*(1 - x)", {"x": 0.3}, False),
    ],
    ids=["Lotka-Volterra", "with a total", "after a loss", "Lyness", "just past a Hopf point", "logistic map"],
)
def test_a_cycle_in_a_family_of_cycles_is_called_neutral(equations, start, neutral):
    """The first four have a first integral."""
    verdict = classify(typed(equations, start), 0)
    assert (verdict.regime, verdict.neutral, "neutral" in verdict.sentence) == ("cycle", neutral, neutral)


def test_a_verdict_says_how_far_it_reaches():
    logistic = typed("x' = x*(1 - x)", {"x": 0.5})
    assert classify(logistic, 0).sentence.endswith("Only this start was tried.")
    assert classify(logistic, 3).sentence.endswith("All 5 starts tried end this way.")
    assert classify(shipped("lotka-volterra"), 3).sentence.endswith("Other starts keep cycles of their own.")


def test_a_stiff_moment_of_a_growing_oscillation_is_no_rest():
    """Each outbreak is larger than the last. At a peak of 1e10, hundreds of steps last under a millionth in time."""
    equations = """
    u' = 1.14*u - 0.299*(u - m)*v
    v' = 0.554*0.299*(u - m)*v - 0.13*v - 2.46*v/(9.98 + v)*w
    w' = 0.475*2.46*v/(9.98 + v)*w - 0.16*w
    """
    verdict = classify(typed(equations, {"u": 8.28, "v": 4.95, "w": 1.25}, m=0.37), 0)
    assert verdict.regime in ("diverged", "undecided")


def test_a_run_that_reaches_the_end_of_time_while_stiff_is_at_rest():
    """Just below the threshold of invasion, at m = 0.2517, the predator's stages settle very slowly."""
    equations = """
    u' = r*u*log(K/u) - a*((1 - m)*u)^2/(k^2 + ((1 - m)*u)^2)*v
    v' = -d*v - g*v^2 + gamma*w
    w' = e*a*((1 - m)*u)^2/(k^2 + ((1 - m)*u)^2)*v - gamma*w - d1*w
    """
    values = {"m": 0.242169, "r": 0.7, "K": 3, "a": 2, "k": 0.6, "e": 0.3, "d": 0.4, "g": 0.3, "gamma": 0.5, "d1": 0.2}
    verdict = classify(typed(equations, {"u": 0.8, "v": 0.1, "w": 0.4}, **values), 0)
    assert (verdict.regime, verdict.extinct) == ("equilibrium", [])


def test_a_negative_density_that_creeps_back_is_not_at_rest():
    """The only fixed points are 0 and 1."""
    assert classify(typed("x[n+1] = x + 0.5*x^2*(1 - x)", {"x": 2.0000009}), 0).regime == "undecided"


def test_a_swing_that_fades_exactly_on_a_flip_is_no_cycle():
    equations = "u[n+1] = u*exp(r*(1 - u/10) - 0.14*v/(1 + 0.07*u))\nv[n+1] = v*exp(0.028*u/(1 + 0.07*u) - 0.2)"
    scenario = typed(equations, {"u": 8, "v": 3}, r=2)
    assert classify(scenario, 0).regime in ("equilibrium", "undecided")
    assert classify(scenario.with_parameters({"r": 2.01}), 0).period == 2
