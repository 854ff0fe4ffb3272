"""Models on which a plausible theorem or formula is false, each against an exact value or SciPy."""

import math
import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import lambertw

import refugeapp as api
from refugeapp.analysis.formulas.notation import own_symbols
from refugeapp.model.latex import name_latex
from refugeapp.plots.document import Line, as_text
from refugeapp.views.formula_text import Sections
from tests.agreement.models import generated
from tests.analysis.formulas.checking import points_from, value, with_let
from tests.support import case, shipped, typed


def sections(scenario, parameter=None):
    return Sections(scenario, api.formulas(scenario, parameter)._findings)


def text_of(scenario, parameter=None):
    return as_text(sections(scenario, parameter).all())


def applying(scenario, kind):
    """The theorems of this kind whose conditions hold at the present values."""
    found = api.formulas(scenario)
    values = with_let(found, scenario)
    shown = [each for each in found.theorems if each["kind"] == kind and each["shown"]]
    return [each for each in shown if all(value(text, values) > 0 for text in each["conditions"])], values


def state_with(found, *present):
    [state] = [each for each in found.equilibria if each["present"] == list(present)]
    return state


def test_a_bound_holds_where_a_share_stands_in_a_denominator():
    def rates(_, state):
        x, y = state
        return [x / (1.25 + 0.3 * y) - 0.1 * x - 0.1 * x**2 - 0.5 * x * y, 0.25 * x * y - 0.8 * y]

    x, y = solve_ivp(rates, (0, 300), [1, 1], rtol=1e-9).y[:, -1]
    [theorem], values = applying(case("bound-too-small"), "bounded")
    total = value(theorem["about"]["total"], values | {"x": x, "y": y})
    assert total == pytest.approx(4.336, abs=1e-3) and total <= value(theorem["about"]["bound"], values)


def test_a_predator_that_lives_on_added_food_is_not_bounded():
    assert api.simulate(case("bounded-but-grows"), 100).states[-1, 1] == pytest.approx(2.4e7, rel=0.05)
    assert applying(case("bounded-but-grows"), "bounded")[0] == []
    assert applying(case("bounded-but-grows", d=0.6), "bounded")[0]


@pytest.mark.parametrize(
    "scenario",
    [
        case("blows-up"),
        typed("x' = x*(1 - x/K)\ny' = y*(r + (x - 2*K)*y)", {"x": 50, "y": 5}, K=1, r=1),
    ],
)
def test_what_can_blow_up_is_neither_bounded_nor_convergent(scenario):
    assert api.classify(scenario, 0).regime == "diverged"
    assert applying(scenario, "bounded")[0] == applying(scenario, "global")[0] == []


def blowfly_margin(tau):
    """Exact: z = -d + b exp(-z tau) has imaginary roots where this is zero."""
    b = 0.5 * (1 - math.log(40 * math.exp(-0.2 * tau)))
    return tau * math.sqrt(b**2 - 0.25) - math.acos(0.5 / b)


@pytest.mark.parametrize("tau", [0.5, 5, 12])
def test_a_delay_with_survival_has_a_window_whatever_its_present_value(tau):
    expected = [brentq(blowfly_margin, 1, 4), brentq(blowfly_margin, 4, 8.3)]
    assert expected == pytest.approx([1.953339, 7.373779], abs=1e-6)
    scenario = case("critical-delay", tau=tau)
    found = api.formulas(scenario, "tau")
    [hopf] = [each for each in found.thresholds if each["type"] == "hopf"]
    assert hopf["now"] == hopf["ranges"][0] == pytest.approx(expected, rel=1e-6) and hopf["value"] is None
    assert state_with(found, "N")["critical_delay"] is None
    text = text_of(scenario, "tau")
    assert "for 1.9533 < τ < 7.3738." in text and "first reaches" not in text


def test_a_predators_delay_with_survival():
    [hopf] = [
        each for each in api.formulas(case("critical-delay-predator"), "tau").thresholds if each["type"] == "hopf"
    ]
    assert hopf["ranges"] == [pytest.approx([0.373090, 6.533110], abs=1e-6)]


def test_survival_that_is_tied_to_the_delay():
    scenario = typed("N' = p*s*N(t - tau)*exp(-N(t - tau)) - d*N", p=20, d=0.5, tau=5, s="exp(-0.2*tau)")
    [hopf] = [each for each in api.formulas(scenario, "tau").thresholds if each["type"] == "hopf"]
    assert hopf["ranges"] == [pytest.approx([1.953339, 7.373779], abs=1e-6)]


def test_two_blocks_have_their_own_coefficients():
    scenario = case("two-blocks")
    found = api.formulas(scenario)
    [(state, stable)] = [each for each in points_from(found, scenario) if each[0][0] > 0 == each[0][3]]
    intake = 0.25 * state[2] / (1 + 0.05 * state[2])
    stages = [[-1.1, 0, 0.5 * intake], [1, -0.6, 0], [0, 0.5, -0.3]]
    assert np.linalg.eigvals(stages).real.max() == pytest.approx(0.20655, abs=1e-5) and stable is False
    verdicts = re.findall(r"X cannot invade (\w+)", text_of(scenario))
    assert verdicts == ["fails"]


def test_a_root_is_not_taken_for_positive_by_conditions_that_rest_on_it():
    scenario = case("two-blocks", e=0.001)
    assert all((state >= 0).all() for state, _ in points_from(api.formulas(case("two-blocks")), scenario))


@pytest.mark.parametrize("scenario", [case("never-stable"), typed("x' = x*(r - y)\ny' = y*(x - d)", r=1, d=1)])
def test_where_the_linearisation_does_not_decide(scenario):
    [state] = [each for each in api.formulas(scenario).equilibria if each["stable"] is None]
    assert state["remark"] == "the linearisation does not decide"
    own = text_of(scenario).partition("The equilibrium with x")[2]
    assert "never stable" not in own and "The linearisation does not decide" in own


def test_a_condition_on_its_border_neither_holds_nor_fails():
    text = text_of(typed("x' = x*(1 - x) - (1 - m)*x*y\ny' = y*((1 - m)*x - d)", m=0.7, d=0.3))
    assert "y cannot invade: on the border" in text and "the linearisation does not decide" in text


def test_a_threshold_is_a_set():
    expected = [0.75 - math.sqrt(5) / 20, 0.75 + math.sqrt(5) / 20]
    entries = [each for each in api.formulas(case("window"), "m").thresholds if each["invader"] == "z"]
    assert [each["ranges"] for each in entries] == 2 * [[pytest.approx(expected)]]
    assert [value(each["value"], case("window").parameters) for each in entries] == pytest.approx(expected)
    page = sections(case("window"), "m")
    assert "for 0.6382 < m < 0.8618" in page.answer() and "z can invade it for 0.6382 < m < 0.8618." in as_text(
        page.all()
    )


def test_a_set_ends_where_its_equilibrium_does():
    """The prey's refuge costs so much that it dies out above m = 0.8; its rival z can invade it until then."""
    scenario = typed("x' = x*(1 - c*m - x - (1 - m)*z)\nz' = z*(r - z - x)", c=1.25, m=0.1, r=0.5)
    [entry] = [each for each in api.formulas(scenario, "m").thresholds if each["invader"] == "z"]
    assert entry["ranges"] == [pytest.approx([0.4, 0.8])] and entry["now"] == pytest.approx([0.4])
    assert "0.4 < m < 0.8. At m = 0.8 the equilibrium itself begins or ends." in text_of(scenario, "m")


def test_a_pole_is_told_from_a_threshold():
    scenario = typed("F = (x - m)/(k + x - m)\nx' = K - x - F*y\ny' = y*(F - d)", m=1, k=1, K=5, d=0.5)
    found = api.formulas(scenario, "m")
    [entry] = [each for each in found.thresholds if each["invader"]]
    assert found.equilibria[entry["equilibrium"]]["present"] == ["x"]
    assert entry["now"] == pytest.approx([4]) and entry["ranges"][1] == [pytest.approx(6), None]
    assert "At m = 6 its growth rate jumps" in text_of(scenario, "m")


def test_a_switch_on_presence_is_off_where_the_species_is_absent():
    scenario = case("presence-switch")
    found = api.formulas(scenario)
    assert value(state_with(found, "x")["state"]["x"], scenario.parameters) == pytest.approx(5)
    assert not any("no formula" in note for note in found.notes)


def test_a_guard_against_dividing_by_zero_keeps_the_stability():
    scenario = typed("F = if(x > 0, a*x/(1 + x), 0)\nx' = x*(1 - x) - F*y\ny' = y*(F - d)", a=1, d=0.2)
    assert all(each["stable"] is not None for each in api.formulas(scenario).equilibria)


@pytest.mark.parametrize(("b", "expected"), [(0, []), (0.75, [2])])
def test_a_parameter_at_zero_is_not_taken_for_positive(b, expected):
    found = api.formulas(case("zero-crowding"))
    points = points_from(found, case("zero-crowding", b=b))
    assert [state[0] for state, _ in points if state[1] == 0] == pytest.approx(expected)
    assert "always exists" not in text_of(case("zero-crowding"))


def test_a_formula_that_would_divide_by_zero_gives_way_to_that_of_the_simpler_model():
    equations = "x' = r*(1 - c*m)*x/(1 + f*y) - (1 - m)*x*y/(1 + h*x)\ny' = y*((1 - m)*x/(1 + h*x) - d - g*y)"
    scenario = typed(equations, r=1, c=0.5, m=0.2, f=0.4, h=0.3, d=0.2, g=0)
    found = api.formulas(scenario, "m")
    assert found.assumptions["g"] == "zero" and found.notes == []
    assert points_from(found, scenario)[-1][0][0] == pytest.approx(0.2 / (0.8 - 0.2 * 0.3))


def test_no_slope_is_claimed_where_an_effort_of_zero_leaves_no_rate():
    scenario = typed("x' = x*(1 - x) - q*E*x/(E + x)", q=2, E=0)
    assert state_with(api.formulas(scenario, "E"))["exists"] == ["E"]


def test_seasons_leave_the_states_that_they_do_not_touch():
    found = api.formulas(case("seasonal"))
    assert [each["state"] for each in found.equilibria] == [{"x": "0", "y": "0"}, {"x": "K", "y": "0"}]
    assert all(each["stable"] is None for each in found.equilibria) and "no equilibria" not in " ".join(found.notes)
    varying = api.formulas(typed("x' = r*x*(1 - x/(K + a*sin(t)))", r=1, K=3, a=1))
    assert [each["state"] for each in varying.equilibria] == [{"x": "0"}]
    opening = api.formulas(typed("x' = x*(1 - x) - if(t > 10, E, 0)*x", E=0.3))
    assert [each["state"] for each in opening.equilibria] == [{"x": "0"}]


def test_a_parameter_of_either_sign_can_have_its_threshold_at_zero():
    oscillator = typed("x' = y\ny' = m*(1 - x^2)*y - x", {"x": -1, "y": -1}, m=-1)
    assert [(each["value"], each["ranges"]) for each in api.formulas(oscillator, "m").thresholds] == [
        ("0", [[0, None]])
    ]


CROWDED = "x' = J_11*x*(1 - x/x_star) - W*x*y/(1 + B*x)\ny' = y*(V*x/(1 + B*x) - ν - A_1*y)"


@pytest.mark.parametrize(
    "scenario",
    [case("name-clash"), typed(CROWDED, J_11=1, x_star=3, W=1, B=0.2, V=0.8, ν=0.3, A_1=0.1)],
)
def test_new_symbols_differ_from_the_users_as_typeset(scenario):
    page = sections(scenario)
    blocks = [*page.equilibria(), *page.theorems("bounded", "no-cycles", "global")]
    equalities = [each.formula for each in blocks if isinstance(each, Line) and each.formula.op == "eq"]
    defined = {name_latex(each.args[0].label) for each in equalities if each.args[0].op == "name"}
    scaled = {name_latex(name) for name, _ in page.derived.scaling.parameters}
    assert len(defined) >= 8 and defined.isdisjoint([*map(name_latex, own_symbols(scenario.model)), *scaled])


def test_a_square_root_has_one_positive_value():
    scenario = case("holling-3")
    found = api.formulas(scenario, "m")
    assert state_with(found, "x", "y")["state"]["x"] == "sqrt(d/(b*c - a*d))/(1 - m)"
    assert [(each["type"], each["now"]) for each in found.thresholds] == [
        ("transcritical", pytest.approx([7 / 9])),
        ("hopf", pytest.approx([11 / 27])),
    ]


def test_a_threshold_whose_formula_is_too_long_is_still_found():
    scenario = shipped("cooperative-hunting")
    [entry] = [each for each in api.formulas(scenario, "m1").thresholds if each["invader"] == "z"]
    for side in (-1, 1):
        points = api.equilibria(scenario.with_parameters({"m1": entry["now"][0] + side * 1e-6})).points
        [rate] = [each.invasion_rates["z"] for each in points if each.present == ("x", "y")]
        assert np.sign(rate) == -side


def test_the_hopf_point_without_a_delay_is_not_given_for_a_state_that_feels_one():
    equations = "x' = r*x(t - tau) - x^2 - x*y/(k + x)\ny' = y*(x/(k + x) - d)\nz' = z*(1 - z)"
    found = api.formulas(typed(equations, r=1, tau=3, k=0.3, d=0.3), "r")
    assert found.withheld == [] and all(each["value"] is None for each in found.thresholds if each["type"] == "hopf")


@pytest.mark.parametrize(("p", "dj", "d"), [(100, 0.1, 0.5), (400, 0.02, 3)])
def test_a_window_that_closes_at_a_long_delay(p, dj, d):
    def leading_root(tau):
        slope = d * (1 - math.log(p * math.exp(-dj * tau) / d))
        return (lambertw(slope * tau * math.exp(d * tau)) / tau - d).real

    scenario = case("critical-delay", p=p, dj=dj, d=d)
    [hopf] = [each for each in api.formulas(scenario, "tau").thresholds if each["type"] == "hopf"]
    last = (math.log(p / d) - 2) / dj
    assert hopf["ranges"] == [pytest.approx([brentq(leading_root, 0.1, 5), brentq(leading_root, 5, last)], rel=1e-6)]


def test_underflow_does_not_end_an_equilibrium():
    scenario = typed("F = x^n/(1 + x^n)\nx' = x*(1 - x/K) - F*y\ny' = y*(F - d)", n=2, K=5, d=0.4)
    assert "begins or ends" not in text_of(scenario, "n")


def test_the_page_says_what_it_left_out_or_eliminated():
    hosts = typed("H[n+1] = H*exp(1 - H/K - a*P)\nP[n+1] = H*(1 - exp(-a*P))", K=4, a=0.5)
    assert "further thresholds of the equilibrium with H and P" in text_of(hosts, "K")
    closed = typed("S' = g*I - b*S*I\nI' = b*S*I - g*I", {"S": 4, "I": 1}, b=0.5, g=1)
    assert "With S eliminated by the conserved total" in text_of(closed)


def test_no_condition_is_listed_that_the_assumptions_forbid():
    text = text_of(typed("x' = x*(r - x)", r=0), "r")
    assert "It is unstable if r > 0." in text and "r < 0" not in text


def test_a_hopf_window_of_one_point_while_another_is_unstable_throughout():
    scenario = generated(254).scenario
    [hopf] = [each for each in api.formulas(scenario, "m").thresholds if each["type"] == "hopf"]
    followed = [each.value for each in api.branches(scenario, api.Vary("m", 0.3, 0.9)).points if each.type == "hopf"]
    assert hopf["now"] == pytest.approx(followed, rel=1e-6) and hopf["ranges"]
    assert "at least 2 of its points are unstable to oscillations for" in text_of(scenario, "m")


def test_a_fold_survives_where_the_other_conditions_of_its_state_are_too_long():
    """Four species and a delay: the block of three names its coefficients before the work runs out."""
    scenario = generated(1962).scenario
    found = api.formulas(scenario, "m")
    [fold] = [each for each in found.thresholds if each["type"] == "fold"]
    continued = [each.value for each in api.branches(scenario, api.Vary("m", 0.7, 0.8)).points if each.type == "fold"]
    assert fold["now"] == pytest.approx(continued)
