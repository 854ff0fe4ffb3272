"""Models as papers and manuscripts print them."""

import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import refugeapp as api
from refugeapp.errors import EquationError, RefugeError
from refugeapp.model.equations import parse_equations
from refugeapp.model.files.library import built_in
from refugeapp.model.latex import equations_latex
from refugeapp.model.pasted.reading import translate, values_in
from refugeapp.model.roles import refuges_of
from tests.model.pasted.support import assert_same_rates, equation_texts, first_rates
from tests.support import FIXTURES, PLAIN_MODELS


@pytest.mark.parametrize(
    ("name", "rates", "kind", "until"),
    [
        ("paper.txt", [-34.2105263, 3.8842105], "flow", 200),
        ("manuscript.tex", [-0.9, 0.36], "delay", 200),
        ("script.R", [0.7166667, 0.05], "flow", 120),
    ],
)
def test_a_file_is_read_as_pasted_text(name, rates, kind, until):
    scenario = api.load(FIXTURES / "pasted" / name)
    assert first_rates(scenario) == pytest.approx(rates, abs=1e-7)
    assert (scenario.model.kind, scenario.settings.until) == (kind, until)


NOTATIONS = {
    "dx/dt = rx(1 − x/K)": "x' = r*x*(1 - x/K)",
    "dx/dt = r x (1 − x/K) − a x y\ndy/dt = e a x y − d y": "x' = r*x*(1 - x/K) - a*x*y\ny' = e*a*x*y - d*y",
    "(1) dN/dt = rN − aNP\n(2) dP/dt = caNP − mP": "N' = r*N - a*N*P\nP' = c*a*N*P - m*P",
    "ẋ = x(1 − x) − xy,  ẏ = δy(β − y/x).   (3.1a)": "x' = x*(1 - x) - x*y\ny' = δ*y*(β - y/x)",
    "𝑑𝑥/𝑑𝑡 = 𝑟𝑥 − 𝑏𝑥²": "x' = r*x - b*x^2",
    "x′(t) = r₁x(t)[1 − x(t − τ)/K]": "x' = r1*x*(1 - x(t - τ)/K)",
    "dN/dt = rN(1 − N/K)\n   − aN/(1 + ahN)": "N' = r*N*(1 - N/K) - a*N/(1 + a*h*N)",
    "ε dx/dt = x(1 − x) − y\ndy/dt = x − cy": "x' = (x*(1 - x) - y)/ε\ny' = x - c*y",
    "N_{t+1} = λN_t e^{−aP_t}\nP_{t+1} = cN_t(1 − e^{−aP_t})": "N[n+1] = λ*N*exp(-a*P)\nP[n+1] = c*N*(1 - exp(-a*P))",
    "xₙ₊₁ = rxₙ(1 − xₙ)": "x[n+1] = r*x*(1 - x)",
    "Nt+1 = Nt exp[r(1 − Nt/K)]": "N[n+1] = N*exp(r*(1 - N/K))",
    "H(t+1) = RH(t)exp(-aH(t))": "H[n+1] = R*H*exp(-a*H)",
    "dx/dt = sin x - 2x": "x' = sin(x) - 2*x",
    "dx/dt = r(1 + ε sin ωt)x − x^2": "x' = r*(1 + ε*sin(ω*t))*x - x^2",
    "dx/dt = rx − a√x y\ndy/dt = −sy + c√x y": "x' = r*x - a*sqrt(x)*y\ny' = -s*y + c*sqrt(x)*y",
    "dx/dt = x − f(x)y\ndy/dt = cf(x)y − dy\nwhere f(x) = ax/(b + x)": "x' = x - a*x/(b+x)*y\ny' = c*a*x/(b+x)*y - d*y",
    "dS/dt = −βSI\ndI/dt = βSI − γI\ndR/dt = γI": "S' = -β*S*I\nI' = β*S*I - γ*I\nR' = γ*I",
    "dPrey/dt = grow*Prey − eat*Prey*Fox\ndFox/dt = −die*Fox": "Prey' = grow*Prey - eat*Prey*Fox\nFox' = -die*Fox",
    r"\dot x = r x \left(1-\frac{x}{K}\right) - \frac12 x": "x' = r*x*(1 - x/K) - x/2",
    r"$\frac{\mathrm{d}u}{\mathrm{d}t} = \alpha_1 u e^{-\beta u} - d_{2}u$": "u' = alpha1*u*exp(-beta*u) - d2*u",
    r"\[ x_{n+1} = x_n \exp\{ r(1 - x_n/K_{\max}) \} \]": "x[n+1] = x*exp(r*(1 - x/K_max))",
    r"\begin{cases} \dot{x} = x - xy, \\ \dot{y} = xy - \mu y. \end{cases}": "x' = x - x*y\ny' = x*y - mu*y",
    r"\begin{eqnarray} x' &=& x - x^2y \nonumber \\ && - hx \label{a} \\ y' &=& -y \end{eqnarray}": (
        "x' = x - x^2*y - h*x\ny' = -y"
    ),
    r"\dot{x} = x - g, \quad g = \begin{cases} 0 & \text{if } x < c \\ ax & \text{otherwise} \end{cases}": (
        "x' = x - if(x < c, 0, a*x)"
    ),
}


@pytest.mark.parametrize(("pasted", "meant"), NOTATIONS.items(), ids=range(len(NOTATIONS)))
def test_a_notation(pasted, meant):
    assert_same_rates(translate(pasted).text, meant)


@pytest.mark.parametrize(
    ("line", "values"),
    [
        ("r = 1.2, K = 10, x(0) = 5", {"r": 1.2, "K": 10, "x": 5}),
        ("with r = K = 2 and x₀ = 1/4.", {"r": 2, "K": 2, "x": 0.25}),
        ("r = 0.5 day⁻¹; K = 2 × 10⁶ cells", {"r": 0.5, "K": 2e6}),
        ("r = 1,5; K = 2*r", {"r": 1.5, "K": "2*r"}),
        ("pars <- c(r = 3, K = 1e-3)", {"r": 3, "K": 1e-3}),
        ("r\t3\r\nK\t4\r\n", {"r": 3, "K": 4}),
        (r"$r = 3$, $K = 10^{-2}$", {"r": 3, "K": 0.01}),
    ],
)
def test_a_line_of_values(line, values):
    assert values_in(line, ["r", "K"], ["x"]) == values


def test_a_guess_is_marked_and_can_be_turned_round():
    text = "dx/dt = rx - x/aK"
    found = translate(text)
    assert_same_rates(found.text, "x' = r*x - x/(a*K)")
    assert {text[each.start : each.end] for each in found.guesses} == {"rx", "aK"}
    assert_same_rates(translate(text, ["rx", "/aK"]).text, "x' = rx - x/a*K")


def test_given_values_leave_nothing_to_guess():
    assert translate("dx/dt = rx - abx, r = 1, ab = 2").guesses == ()
    assert_same_rates(translate("dx/dt = rx - abx, r = 1, ab = 2").text, "x' = r*x - ab*x")


@pytest.mark.parametrize(
    ("text", "place", "reason"),
    [
        ("dx/dt = x\ndy/dt = \\int x", "\\int", "cannot be read"),
        ("dx/dt = r(x + 1", "(", "never closed"),
        ("dx/dt = x\ndx/dt = 2x", "dx/dt = 2x", "second equation"),
        ("x_{n+1} = x_n - x_{n-1}", "x_{n-1}", "add a variable"),
        ("dx/dt = rx, r = 1,250", "r = 1,250", "1.250 or 1250"),
        ("dx/dt = rx\nK + x", "K + x", "no '='"),
    ],
)
def test_what_cannot_be_read_is_named_with_its_place(text, place, reason):
    with pytest.raises(EquationError, match=reason) as caught:
        translate(text)
    assert text[caught.value.start : caught.value.end] == place


def test_text_beyond_the_limit_is_refused():
    with pytest.raises(RefugeError, match="100,000 characters"):
        translate("dx/dt = x" + " + x" * 30_000)


def test_typed_events_are_kept_with_their_values():
    found = translate("dx/dt = rx\nevery T: x = (1 - q)*x\nwhen prey are rare: see below\nr = 2, T = 3, q = 0.5")
    assert found.text == "dx/dt = r*x\nevery T: x = (1 - q)*x\n" and found.values == {"r": 2, "T": 3, "q": 0.5}


MEANINGS = {
    "where x is the prey density and y is the predator density.": {"x": "prey", "y": "predator"},
    "x and y denote the densities of prey and top predators at time t, respectively; r is the growth\nrate of prey, "
    "K the carrying capacity, and a = 1 is the attack rate": {
        "x": "prey",
        "y": "top predator",
        "r": "growth rate of prey",
        "K": "carrying capacity",
        "a": "attack rate",
    },
    "Here x(t) is the number of hares, which are eaten; d₂ is the death rate (per day)": {
        "x": "hare",
        "d2": "death rate",
    },
    "r and K are the growth rate and the capacity, respectively.": {"r": "growth rate", "K": "capacity"},
    "a and d₂ are the attack and death rates. x and y are the healthy and infected prey.": {},
    "y is the ratio of predators to prey. The equilibrium of x is the origin. r is positive; K is the same.": {},
}


@pytest.mark.parametrize("prose", MEANINGS)
def test_prose_gives_only_the_meanings_that_it_states(prose):
    model = translate(f"dx/dt = rx(1 − x/K) − axy\ndy/dt = axy − d₂y\n\n{prose}").as_model()
    assert {each.name: each.about for each in (*model.variables, *model.parameters) if each.about} == MEANINGS[prose]


def test_a_manuscript_says_which_share_is_the_refuge():
    text = r"$\dot x = (1-m)x - (1-\theta_1)x^2$, where $m$ is the cost of fear and $\theta_{1}>0$ is the refuge."
    assert refuges_of(translate(text).as_model())[0] == "theta1"


@pytest.mark.parametrize("name", PLAIN_MODELS)
def test_a_built_in_model_comes_back_from_its_latex(name):
    model = built_in(name)
    assert_same_rates(translate(equations_latex(model.equations)).text, model.text)


@given(equation_texts())
def test_any_equations_come_back_from_their_latex(text):
    assert_same_rates(translate(equations_latex(parse_equations(text))).text, text)


PIECES = r"dx/dt = x_{n+1} x y r K 2 1,5 ( ) [ ] { } ^ _ / + - , . | ' $ \frac \dot \left \right \\ & \begin{cases} e ²"


@given(st.lists(st.sampled_from([*PIECES.split(), "\n", " "]), max_size=25), st.sampled_from(["", "dx/dt = "]))
def test_any_text_gives_a_model_or_a_message(pieces, beginning):
    with contextlib.suppress(RefugeError):
        assert np.isfinite(translate(beginning + "".join(pieces)).as_model().variables[0].value)
