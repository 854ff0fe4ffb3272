import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import refugeapp as api
from refugeapp import RefugeError, Vary
from refugeapp.analysis.management import harvest as module
from refugeapp.analysis.management.catch.core import catch_of
from refugeapp.analysis.management.catch.results import Doubt
from refugeapp.analysis.management.fishery import Fishery
from refugeapp.analysis.thresholds.steady import Steady
from refugeapp.cli.main import main
from refugeapp.model import expr as ex
from tests.support import FIXTURES, case, shipped, typed

LOGISTIC = "x' = r*x*(1 - x/K)"
RICKER = "N*exp(r*(1 - N/K))"
RECRUITS = "\nN[n+1] = r*S/(1 + S/K)"
VALUES = {"r": 1.5, "K": 2, "q": 0.5, "a": 0.3, "b": 0.4, "m": 0.2, "E": 0.1}
EFFORT = Vary("E", 0, 0.9, 4)


def model(equations, initial=None, **changes):
    used = {name: value for name, value in VALUES.items() if re.search(rf"\b{name}\b", equations)}
    return typed(equations, initial, **used | changes)


def best_of(function, low, high):
    found = minimize_scalar(lambda at: -function(at), bounds=(low, high), options={"xatol": 1e-10})
    return pytest.approx((found.x, -found.fun), rel=1e-6)


def printed(capsys, name, *flags):
    assert main(["harvest", str(FIXTURES / "cases" / f"{name}.toml"), *flags]) == 0
    return capsys.readouterr().out


@pytest.mark.parametrize(
    ("equations", "formula"),
    [
        (f"{LOGISTIC} - E", "E"),
        (f"{LOGISTIC} - q*E*(1 - m)*x", "q*E*(1 - m)*x"),
        (f"{LOGISTIC} - q*E*(x - a)", "q*E*(x - a)"),
        (f"{LOGISTIC} - E^2*x", "E^2*x"),
        (f"{LOGISTIC} - (1 - exp(-q*E))*x", "(1 - exp(-q*E))*x"),
        (f"{LOGISTIC} - (a + q*E)*x", "q*E*x"),
        (f"{LOGISTIC} - E*x(t - b)", "E*x"),
        ("x' = if(x > a, x*(1 - x) - E*x, x*(1 - x))", "if(x > a, E*x, 0)"),
        (f"{LOGISTIC} - x*y - q*E*x\ny' = y*(x - a - b*E)", "q*E*x + b*E*y"),
        (f"taken = q*E*x\n{LOGISTIC} - taken", "q*E*x"),
        ("harvest = q*E\nx' = x*(1 - x - harvest)", "q*E*x"),
        (f"catch = q*E*x\n{LOGISTIC} - catch\ny' = b*catch - y", "q*E*x"),
        (f"yield = a*E*x\n{LOGISTIC} - E*x", "a*E*x"),
        (f"N[n+1] = (1 - E)*{RICKER}", f"E*{RICKER}"),
        (f"N[n+1] = {RICKER}*exp(-q*E)", f"(1 - exp(-q*E))*{RICKER}"),
        (f"N[n+1] = max({RICKER} - E, 0)", f"min(E, {RICKER})"),
        (f"F = {RICKER}\nN[n+1] = m*F + (1 - m)*(1 - E)*F", f"(1 - m)*E*{RICKER}"),
        (f"S = N*exp(-q*E){RECRUITS}", "(1 - exp(-q*E))*N"),
        (f"S = max(N - E, 0){RECRUITS}", "min(E, N)"),
        (f"S = m*N + (1 - m)*(1 - E)*N{RECRUITS}", "(1 - m)*E*N"),
        ("N[n+1] = (1 - E)*r*N/(1 + N/K)*m", "E*(r*N/(1 + N/K))*m"),
        ("N[n+1] = (1 - E)*N*exp(r*(1 - (1 - E)*N/K) - P)\nP[n+1] = P*exp(a*N - b)", "E*N"),
        ("N[n+1] = N + a*(N*(1 - N) - E*N)", "a*E*N"),
        ("J[n+1] = r*(1 - E)*A/(1 + (1 - E)*A)\nA[n+1] = a*(1 - E)*A + b*J", "E*A"),
    ],
)
def test_the_yield_is_what_is_taken(equations, formula):
    assert catch_of(model(equations), EFFORT).formula == formula


def test_an_effort_acts_through_a_tied_parameter():
    assert catch_of(model(f"{LOGISTIC} - F*x", F="q*E", q=0.5, E=0.1), EFFORT).formula == "q*E*x"


@pytest.mark.parametrize(
    ("equations", "suggested"),
    [
        ("x' = r*x/(1 + E) - x^2 - E*x", ["E*x"]),
        ("x' = r*(1 - E)*x - x^2", ["r*E*x"]),
        ("x' = (r - E)*x*(1 - x/K)", []),
        (f"{LOGISTIC} - E*x\ny' = a*E*x - y", ["E*x"]),
        (f"{LOGISTIC} - E*(x - y)\ny' = E*(x - y) - y", []),
        ("S' = E*(a - S) - S*x\nx' = S*x - E*x", ["E*x"]),
        ("x' = r*exp(-(a + E)*b)*x(t - b) - x^2 - E*x", ["E*x"]),
        (f"{LOGISTIC} - q*max(x - E, 0)", ["q*max(x - E, 0)"]),
        ("N[n+1] = a*(N - E) + r*N/(1 + N)", ["E", "a*E"]),
        ("N[n+1] = a*(1 - E)*N + r*N/(1 + N)", ["E*N", "a*E*N"]),
        ("J[n+1] = r*A/(1 + A)\nA[n+1] = (1 - E)*b*J", ["E*J", "E*b*J"]),
        ("J[n+1] = r*A/(1 + A)\nA[n+1] = a*(1 - E)*A + b*J", ["E*A", "a*E*A"]),
        (f"S = min(N, E){RECRUITS}", ["max(N - E, 0)"]),
    ],
)
def test_an_unclear_catch_is_asked_for(equations, suggested):
    doubt = catch_of(model(equations), EFFORT)
    assert isinstance(doubt, Doubt) and [each.formula for each in doubt.suggestions] == suggested


def test_the_question_is_answered_in_python_and_on_the_command_line(tmp_path, capsys):
    equations = "x' = x*(1 - x) - E*x\ny' = E*x/2 - y"
    with pytest.raises(RefugeError, match=r'What counts as the yield\? E can also add to y.*catch=.*"E\*x"'):
        api.harvest(model(equations), EFFORT)
    assert api.harvest(model(equations), EFFORT, catch="E*x/2").msy.catch == pytest.approx(0.125)
    (tmp_path / "moved.toml").write_text(f'equations = """\n{equations}\n"""\n[parameters]\nE = 0.1\n')
    words = ["harvest", str(tmp_path / "moved.toml"), "--vary", "E=0:1"]
    assert main(words) == 2 and "--yield" in capsys.readouterr().err
    assert main([*words, "--yield", "E*x/2"]) == 0 and "The yield is E*x/2, as given." in capsys.readouterr().out


def test_a_saturating_harvest(capsys):
    found = json.loads(printed(capsys, "saturating-harvest", "--vary", "E=0:2:9", "--json"))
    assert found["formula"] == "q*E*x/(m1*E + m2*x)"
    assert (found["msy"]["value"], found["msy"]["catch"]) == pytest.approx((0.5, 0.25))
    # At rest, x = 1 - E.
    assert found["values"] == pytest.approx(np.linspace(0, 2, 9))
    assert found["yields"] == pytest.approx([max(0, effort * (1 - effort)) for effort in found["values"]], abs=1e-9)


def test_the_report_gives_the_formula(tmp_path):
    assert main(["report", str(FIXTURES / "cases" / "saturating-harvest.toml"), "-o", str(tmp_path / "r.html")]) == 0
    assert "what E takes from x" in re.sub("<[^>]+>", "", (tmp_path / "r.html").read_text("utf-8"))


def test_a_harvest_before_growth_and_one_after_it():
    def surplus(share):
        return share / (1 - share) * 100 * (1 + math.log(1 - share) / 1.5)

    before = api.harvest(case("harvest-before-growth"), EFFORT).msy
    after = api.harvest(model(f"N[n+1] = (1 - E)*{RICKER}", K=100), EFFORT).msy
    assert (before.value, before.catch) == best_of(surplus, 0, 0.77)
    assert (after.value, after.catch) == best_of(surplus, 0, 0.77)
    assert before.catch == pytest.approx(58.3866, abs=1e-4) and before.catch < before.state["N"]


def test_a_species_that_is_absent_without_the_harvest_is_no_cost(capsys):
    found = api.harvest(case("competitor-returns"), Vary("E", 0, 1))
    assert (found.msy.lost, found.msy.absent) == ((), ("y",))
    assert (found.returns, found.losses) == ([(pytest.approx(0.375), "y")], [(pytest.approx(0.75), "x")])
    assert "costs" not in printed(capsys, "competitor-returns", "--vary", "E=0:1")


def test_a_cost_is_judged_at_no_effort_whatever_the_range():
    assert api.harvest(shipped("fishery"), Vary("E", 0.6, 2)).msy.lost == ("y",)
    assert api.harvest(shipped("fishery", d=1.5), Vary("E", 0, 2)).msy.lost == ()


def test_the_prey_of_a_conserved_predator_has_a_yield():
    # S = 1.5/(1 + x), and the yield is the prey's surplus.
    stock, most = best_of(lambda x: x * (1 - x) - 0.3 * x / (1 + x), 0, 1).expected
    found = api.harvest(case("searching-predators"), Vary("E", 0, 1)).msy
    assert (found.state["x"], found.catch, found.value) == pytest.approx((stock, most, most / stock), rel=1e-6)
    assert found.stable and found.is_reached


def test_a_state_that_a_delayed_predator_invades_gives_no_yield():
    """The prey alone would give 0.25 at E = 0.5; but the predator holds it at 0.2 up to E = 0.8."""
    found = api.harvest(model("x' = x*(1 - x) - x*y - E*x\ny' = x(t - 0.1)*y(t - 0.1) - 0.2*y"), EFFORT).msy
    assert (found.value, found.catch, found.lost) == (pytest.approx(0.8), pytest.approx(0.16), ("y",))


def test_a_quota_ends_at_a_tipping_point():
    found = api.harvest(model("x' = x*(1 - x) - E"), Vary("E", 0, 0.4, 5))
    assert found.msy.is_at_a_fold and found.losses == [(pytest.approx(0.25), "x")]
    assert found.yields == pytest.approx([0, 0.1, 0.2, np.nan, np.nan], nan_ok=True)


def test_a_yield_that_this_start_does_not_reach():
    allee = "x' = x*(1 - x)*(x - 0.2) - E*x"
    assert api.harvest(model(allee, {"x": 0.3}), EFFORT).msy.is_reached is False
    assert api.harvest(model(allee, {"x": 0.9}), EFFORT).msy.is_reached is True


def test_a_given_yield_is_held_against_what_is_removed():
    [note] = api.harvest(model("x' = x*(1 - x) - E*x"), EFFORT, "2*E*x").notes
    assert "which is 0.25 of x" in note


def test_a_state_that_is_not_at_rest_is_withheld(monkeypatch, withheld):
    monkeypatch.setattr(Fishery, "largest", lambda *_: np.array([0.8, 0.5]))
    found = api.harvest(model("x' = x*(1 - x) - E*x"), EFFORT)
    assert found.msy is None and "not at rest" in found.notes[0] and len(withheld()) == 1


def test_a_state_that_a_run_leaves_is_withheld(monkeypatch, withheld):
    monkeypatch.setattr(Fishery, "growth_rate", lambda *_: -1.0)
    found = api.harvest(model("x' = x*(1 - x/20) - x*y/(1 + x)\ny' = y*(x/(1 + x) - 0.1 - E)"), EFFORT, "E*y/x")
    assert found.withheld == ("msy",) and "does not return" in withheld()[0]


def test_a_yield_above_its_stock_is_withheld(monkeypatch, withheld):
    scenario = case("harvest-before-growth")
    right = catch_of(scenario, EFFORT)
    wrong = replace(right, takes=(replace(right.takes[0], amount=3 * ex.name("E") * ex.name("N")),))
    monkeypatch.setattr(module, "catch_of", lambda *_: wrong)
    assert api.harvest(scenario, EFFORT).msy is None and "more of N than there is" in withheld()[0]


@pytest.mark.parametrize(("left", "formula"), [("(1 - E)", "E*N"), ("(1 - q*E)", "q*E*N")])
def test_a_parameter_that_happens_to_be_one_is_no_part_of_the_yield(left, formula):
    assert catch_of(model(f"N[n+1] = r*{left}*N/(1 + a*{left}*N)", a=1), EFFORT).formula == formula


@pytest.mark.parametrize("high", [1.1, 10])
@pytest.mark.parametrize(
    "equations",
    [
        "x' = 1 - x/2 - E",
        "x[n+1] = 1 + x/2 - E",
        "x' = 1 - x/10 - x*y - E\ny' = y*(x/2 - 0.2)",
        "x' = 1 - x/2 - E\ny' = y*(1 - y - x/10)",
    ],
)
def test_a_quota_on_an_inflow_rises_until_the_stock_is_empty(equations, high):
    best = api.harvest(model(equations), Vary("E", 0, high, 5)).msy
    assert (best.value, best.catch) == pytest.approx((1, 1)) and best.emptied == ("x",)


def test_a_yield_that_is_only_approached_is_not_called_sustainable(tmp_path, capsys):
    (tmp_path / "inflow.toml").write_text('equations = "dx/dt = 1 - x/2 - H"\n[parameters]\nH = 0.2\n')
    assert main(["harvest", str(tmp_path / "inflow.toml"), "--vary", "H=0:2"]) == 0
    answer = capsys.readouterr().out.splitlines()[0]
    assert answer == "The steady yield rises towards 1 as H nears 1, but there nothing is left of x."


def test_the_curve_is_true_between_its_points_where_the_stock_ends_early_in_the_range():
    found = api.harvest(model("x' = x*(0.1 - x) - E*x"), Vary("E", 0, 2, 5))
    curve = max(found.curves, key=lambda each: each.catch.max())
    order, efforts = np.argsort(curve.efforts), np.linspace(0, 0.1, 101)
    drawn = np.interp(efforts, curve.efforts[order], curve.catch[order])
    assert drawn == pytest.approx(efforts * (0.1 - efforts), abs=0.003 * found.msy.catch)


def test_a_yield_at_which_continuation_gave_up_is_not_called_the_largest(monkeypatch, capsys):
    monkeypatch.setattr(Steady, "exhausted", lambda self, point: "it was followed no further")
    answer = printed(capsys, "saturating-harvest", "--vary", "E=0:9")
    assert answer.startswith("The largest yield that was found") and "larger yields may be missing" in answer


def test_the_largest_yield_can_lie_where_a_harvested_predator_is_just_lost():
    """Rounding leaves the predator at -1e-18 there, which is no reason to withhold the yield."""
    equations = """
    X[n+1] = X + delta*(r*X/(1 + f*Y)*exp(-X/K) - d*X - a*max(X - m, 0)/(k + max(X - m, 0))*Y - q*E*X)
    Y[n+1] = Y + delta*(e*a*max(X - m, 0)/(k + max(X - m, 0))*Y - d1*Y - q1*E*Y)
    """
    values = {"m": 0.45, "r": 0.674, "f": 0.145, "K": 30.6, "d": 0.32, "a": 3.08, "k": 11.8, "e": 0.846, "d1": 0.476}
    values |= {"E": 0.167, "q": 0.942, "q1": 0.328, "delta": 0.304}
    found = api.harvest(typed(equations, {"X": 10.3, "Y": 2.61}, **values), Vary("E", 0, 2))
    effort = 0.292872
    prey_alone = 30.6 * math.log(0.674 / (0.32 + 0.942 * effort))
    assert found.msy.catch == pytest.approx(0.304 * 0.942 * effort * prey_alone, rel=1e-4)


def test_a_slope_that_is_lost_in_rounding_ends_no_harvest():
    """Without crowding, the branch runs off to infinity, so no yield is the largest."""
    equations = """
    N' = r*N - d*N - b*N^2 - a*max(N - m, 0)*P/(k + alpha*xi + max(N - m, 0)) - q*E*N
    P' = e*a*(max(N - m, 0) + xi)*P/(k + alpha*xi + max(N - m, 0)) - d1*P - q1*E*P
    """
    values = {"m": 0, "r": 2.15, "d": 0.0574, "b": 0, "a": 3.09, "e": 0.701, "xi": 0.794, "k": 0.724, "alpha": 0.503}
    values |= {"d1": 0.258, "E": 0.188, "q": 0.781, "q1": 1.09}
    found = api.harvest(typed(equations, {"N": 1.01, "P": 0.264}, **values), Vary("E", 0, 2))
    assert found.msy.is_cut_short and not found.msy.stable
