import math

import numpy as np
import pytest

import refugeapp as api
from tests.support import case, typed

GAME = ("xyz", "yzx", "zxy")


def test_a_parasitoid_that_cannot_invade_the_hosts_cycle():
    verdict = api.classify(case("parasitoid"))
    assert (verdict.period, verdict.extinct) == (2, ["Q"])
    assert "is -0.439: it dies out" in " ".join(verdict.evidence)


@pytest.mark.parametrize(
    "attack", ["H*(1 - exp(-a*Q))", "H - H*exp(-a*Q)", "H*(1 - (1 + a*Q/k)^(-k))", "H*log(1 + a*Q)"]
)
def test_a_rare_parasitoid_grows_at_its_true_rate(attack):
    scenario = typed(f"H[n+1] = 10 + 0*k\nQ[n+1] = {attack}", {"H": 10, "Q": 1e-40}, a=0.2, k=0.7)
    assert api.simulate(scenario, 20).series["Q"][-1] == pytest.approx(1e-40 * 2**20, rel=1e-12, abs=0)
    for start in (1e-3, 0.05, 0.1, 3):
        exact = {"H*(1 - (": -math.expm1(-0.7 * math.log1p(start / 3.5)), "H*log(1 ": math.log1p(start / 5)}.get(
            attack[:8], -math.expm1(-start / 5)
        )
        assert api.simulate(scenario.with_initial({"Q": start}), 1).series["Q"][-1] == pytest.approx(
            10 * exact, rel=1e-12
        )


@pytest.mark.parametrize(("r", "exponent"), [(7, 0.191), (8, 0.103)])
def test_a_crash_beyond_the_smallest_number_is_no_extinction(r, exponent):
    verdict = api.classify(case("ricker-wild", r=r))
    assert (verdict.regime, verdict.extinct, verdict.others) == ("chaos", [], ())
    assert verdict.exponent == pytest.approx(exponent, abs=0.015)
    assert api.lyapunov(case("ricker-wild", r=r)).exponents[0] == pytest.approx(exponent, abs=0.003)


def test_a_survival_of_zero_does_not_hide_the_crash():
    verdict = api.classify(typed("N[n+1] = s*N + N*exp(8*(1 - N))", {"N": 0.3}, s=0))
    assert (verdict.regime, verdict.extinct) == ("chaos", [])
    assert verdict.exponent == pytest.approx(0.103, abs=0.015)


def test_ever_deeper_crashes_are_neither_extinction_nor_persistence():
    text = "H[n+1] = 2*H*(m + (1 - m)*exp(-P/10))\nP[n+1] = H*(1 - m)*(1 - exp(-P/10))"
    verdict = api.classify(typed(text, {"H": 15, "P": 7}, m=0))
    assert (verdict.regime, verdict.extinct) == ("undecided", [])
    assert "H and P below 1e-100" in verdict.sentence and "dies out" not in " ".join(verdict.evidence)


def test_nicholson_and_bailey_in_logarithms():
    scenario = typed("H[n+1] = 2*H*exp(-P/10)\nP[n+1] = H*(1 - exp(-P/10))", {"H": 15, "P": 7})
    host, parasitoid = math.log(15), math.log(7)
    for _ in range(300):
        met = math.exp(parasitoid) / 10
        share = math.log(-math.expm1(-met)) if met > 1e-100 else parasitoid - math.log(10)
        host, parasitoid = host + math.log(2) - met, host + share
    run = api.simulate(scenario, 300)
    assert [run.log10[name][-1] * math.log(10) for name in "HP"] == pytest.approx([host, parasitoid], rel=1e-6)
    assert parasitoid < -1000


def test_landing_on_an_unstable_point():
    verdict = api.classify(case("logistic-map", r=4).with_initial({"x": 0.5}), 0)
    assert verdict.exponent == pytest.approx(math.log(4)) and "unstable" in verdict.sentence


def test_collapse_into_a_singular_origin():
    scenario = case("ratio-dependent", s=1.8)
    verdict = api.classify(scenario)
    assert (verdict.regime, verdict.extinct, verdict.others) == ("equilibrium", ["x", "y"], ())
    run = api.simulate(scenario, 1e4, 3)
    assert [np.diff(run.log10[name])[-1] * math.log(10) / 5e3 for name in "xy"] == pytest.approx([-0.8, -0.25])


def test_a_passage_near_a_singular_origin_is_no_collapse():
    assert api.classify(case("ratio-dependent").with_initial({"x": 1e-60, "y": 1e-20}), 0).extinct == []


@pytest.mark.parametrize("root", ["sqrt(x)", "x^p"])
def test_extinction_in_a_finite_time(root):
    scenario = typed(f"x' = x*(1 - x) - {root}*y\ny' = -0.8*p*y + {root}*y", {"x": 0.5, "y": 0.3}, p=0.5)
    verdict = api.classify(scenario)
    assert (verdict.extinct, verdict.gone_at) == (["x", "y"], {"x": pytest.approx(5.65641, abs=1e-5)})
    assert api.simulate(scenario).outcome == "completed"


def test_a_predator_that_acts_by_its_root():
    assert api.classify(case("hassell-varley", d=0.6)).state == pytest.approx({"x": 5, "y": 0})
    [_, alone] = api.equilibria(case("hassell-varley", d=0.6)).points
    assert alone.stable and alone.eigenvalues == pytest.approx([-0.1, -1])


def test_a_heteroclinic_cycle():
    verdict = api.classify(case("may-leonard"))
    assert (verdict.regime, verdict.extinct, verdict.others) == ("heteroclinic", [], ())
    assert "3.37 times as long" in verdict.evidence[0] or "3.38 times as long" in verdict.evidence[0]  # (0.3/0.2)^3


@pytest.mark.parametrize(
    ("a", "b", "regime"), [(0.5, 1.52, "heteroclinic"), (0.99, 3, "heteroclinic"), (0.5, 1.2, "equilibrium")]
)
def test_taking_turns_in_flows_and_maps(a, b, regime):
    flow = "\n".join(f"{x}' = {x}*(1 - {x} - a*{y} - b*{z})" for x, y, z in GAME)
    assert api.classify(typed(flow, {"x": 0.6, "y": 0.2, "z": 0.1}, a=a, b=b), 0).regime == regime
    steps = "\n".join(f"{x}[n+1] = {x}*exp(0.5*(1 - {x} - a*{y} - b*{z}))" for x, y, z in GAME)
    assert api.classify(typed(steps, {"x": 0.6, "y": 0.2, "z": 0.1}, a=a, b=b), 0).regime == regime


def test_a_quota_drives_a_population_to_zero():
    verdict = api.classify(case("quota", H=0.3))
    assert (verdict.state, verdict.gone_at) == (pytest.approx({"x": 2, "y": 0}), {"y": pytest.approx(5.2744977)})
    assert api.classify(typed("N[n+1] = 2*N/(1 + N/100) - 20", {"N": 100})).extinct == ["N"]
    staged = typed("J' = 2*A - J - 0.1*J^2\nA' = J - A - 30", {"J": 10, "A": 10})
    assert api.classify(staged, 0).extinct == ["J", "A"]


def test_an_oscillator_is_not_taken_for_a_drained_population():
    assert api.classify(typed("x' = y\ny' = (1 - x^2)*y - x", {"x": 1, "y": 1}), 0).regime == "cycle"


def test_noisy_runs_that_hit_zero_count_as_extinct():
    # For Feller's diffusion the chance is exp(-2*N*g*e^(gt) / ((b + d)*(e^(gt) - 1))), with g = b - d.
    scenario, noise = case("demographic-noise"), api.Noise((0.0,), 768)
    found = api.risk(scenario, noise, api.Vary("d", 1, 1.2, 2), 0.001)
    assert (found.anyone, found.stopped) == (pytest.approx([0.368, 0.752], abs=0.05), 0)
    spread = api.ensemble(scenario, noise)
    assert (spread.quantiles[2, -1, 0], spread.stopped) == (pytest.approx(3.97, abs=1.5), 0)


def test_stages_that_underflow_are_not_lost():
    # The food takes so long to return that both stages fall through thousands of decades.
    equations = "x' = 0.001*(1 - x) - x*A\nJ' = 40*x*A - 20*J\nA' = 20*J - 20*A"
    verdict = api.classify(typed(equations, {"x": 0.01, "J": 1e-3, "A": 1e-3}), 0)
    assert verdict.extinct == [] and "unstable" not in verdict.sentence


@pytest.mark.parametrize("exposed", ["max(x - m, 0)", "(x - m)", "(x - min(x, m))"])
@pytest.mark.parametrize("capacity", [100, 1000])
def test_a_refuge_of_zero_is_no_refuge(exposed, capacity):
    """However deep the crashes from the other starts, the prey never passes below zero."""
    text = "F = 0.6*{0}/(1 + 0.02*{0})\nx' = 10*x*(1 - x/K) - F*y\ny' = (0.02*F - 0.09)*y"
    plain = api.classify(typed(text.format("x"), {"x": 1, "y": 1}, K=capacity), 0)
    verdict = api.classify(typed(text.format(exposed), {"x": 1, "y": 1}, K=capacity, m=0))
    assert verdict.period == pytest.approx(plain.period, rel=1e-6) and verdict.others == ()


def test_a_rate_that_holds_along_this_run_is_not_told_of_the_state():
    """Alone, the prey grows at the rate 1. It declines at 1 - 1.6 only while predators far outnumber it."""
    equations = "x' = x*(1 - x/4) - 1.6*x*y/(x + y)\ny' = 0.96*x*y/(x + y) - 0.4*y"
    evidence = " ".join(api.classify(typed(equations, {"x": 2, "y": 0.5}), 0).evidence)
    assert (
        "When x is rare at the ratio of densities that this run reaches, its per-capita growth rate is -0.6" in evidence
    )
    assert "in this state" not in evidence and "shrinks" not in evidence


@pytest.mark.parametrize(
    ("predators", "words"),
    [(0.5, "leaves x at zero shrinks at the rate 0.4"), (0, "leaves y at zero shrinks at the rate 1")],
)
def test_a_disturbance_that_was_not_tried_is_not_said_to_shrink(predators, words):
    """Prey would grow in the empty state, and predators among the prey alone."""
    equations = "x' = x*(1 - x/4) - sqrt(x)*y\ny' = 0.5*sqrt(x)*y - 0.4*y"
    assert words in api.classify(typed(equations, {"x": 2, "y": predators}), 0).evidence[0]


def test_prey_that_underflow_while_the_others_cycle_are_lost():
    """With an empty refuge, u falls by some 30 decades in each 40 units of time, while v lives on w."""
    equations = """
    F = a*max(u - m, 0)/(1 + a*h*max(u - m, 0))*v
    u' = 0.673*u*(1 - u/11.4) - F
    v' = 0.679*F - 0.181*v + 0.378*w/(4.54 + w)*v
    w' = 0.903*w*(1 - w/13.9) - w/(4.54 + w)*v
    """
    verdict = api.classify(typed(equations, {"u": 11.3, "v": 5.44, "w": 4.99}, m=0, a=0.49, h=0.843), 0)
    assert (verdict.regime, verdict.extinct) == ("cycle", ["u"])
