import math

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from refugeapp.analysis.motion.trajectory import simulate
from refugeapp.errors import EquationError, RefugeError
from refugeapp.model import expr as ex
from refugeapp.model.calculus import derivative
from refugeapp.model.equations import parse_equations, parse_formula
from refugeapp.model.grammar import FUNCTIONS, parse_expression
from refugeapp.model.latex import equations_latex
from refugeapp.model.printing import INFIX, to_text
from tests.support import REFERENCE, shipped, typed

NAMES = st.sampled_from(["x", "N", "S", "E", "I", "e", "beta", "gamma", "lambda", "in", "is", "α", "k_1"]).map(ex.name)
TREES = st.recursive(
    NAMES | st.floats(0, 1e30).map(ex.number),
    lambda inner: (
        st.builds(ex.node, st.sampled_from(sorted(INFIX)), inner, inner)
        | st.builds(ex.node, st.just("neg"), inner)
        | st.builds(lambda a, b: ex.node("call", a, b, label="max"), inner, inner)
    ),
    max_leaves=12,
)
PIECES = [*"xyt12.()[]+-*/^<=,'#\n ", "dx/dt = ", "x[n+1] = ", "f(x) = ", "exp(", "if(", "1e400", "²", "n", "pi"]


def value(text, **values):
    return float(ex.evaluate([parse_formula(text)], values)[0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2^3^2", 512),
        ("-2^2", -4),
        ("2**-1", 0.5),
        ("2*3 > 5", 1),
        ("8/4/2", 1),
        ("mod(-7, 3)", 2),
        ("heav(0) + sign(-3) + floor(1.5)", 1),
        ("if(1 > 2, 10, ln(exp(2)))", 2),
        ("max(1, 5, 3) + min(2, 1)", 6),
        ("2·3 − 4² + 2⁻¹ × [1 + 1]", -9),
        ("cos(π)", -1),
    ],
)
def test_arithmetic(text, expected):
    assert value(text) == pytest.approx(expected)


def test_every_name_is_the_users():
    equations = "S' = -beta*S*I/N\nE' = beta*S*I/N - lambda*E\nI' = lambda*E - gamma*I"
    values = {"S": 90, "E": 5, "I": 5, "beta": 0.5, "N": 100, "lambda": 0.2, "gamma": 0.1}
    assert ex.evaluate(parse_equations(equations).rates, values) == pytest.approx([-2.25, 1.25, 0.5])


def test_text_pasted_from_a_paper():
    pasted = parse_equations("dx₁/dt = α·x₁ − β₂·x₁²\u00a0\n𝑦′ = x₁ −\n  𝑦")
    plain = parse_equations("dx1/dt = α*x1 - β2*x1^2\ny' = x1 - y")
    assert (pasted.variables, pasted.rates) == (plain.variables, plain.rates)


def test_maps_terms_and_functions():
    one = parse_equations("x[n+1] = n*g(x[n])\ng(u) = u*h\nh = 1 - x")
    assert (one.kind, one.free_names, one.rates) == ("map", ("n",), parse_equations("x(t+1) = n*(x*(1 - x))").rates)
    assert parse_equations("x[n+1] = r*x[n]").free_names == ("r",)


@pytest.mark.parametrize(
    ("text", "words", "line", "column"),
    [
        ('dx/dt = __import__("os").getcwd()', "syntax error", 1, 20),
        ("dx/dt = r x", r"did you mean r\*x", 1, 11),
        ("dx/dt = 2x", r"did you mean 2\*x", 1, 10),
        ("# prey\ndx/dt = r(1 - x)", r"did you mean r\*\(1 - x\)", 2, 9),
        ("dx/dt = r*x(1 - x)", r"did you mean x\*\(1 - x\)", 1, 11),
        ("dx/dt = sqr(x)", "did you mean sqrt", 1, 9),
        ("dx/dt = x*(1 - x", "never closed", 1, 11),
        ("dx/dt = x +", "must follow", 1, 11),
        ("dx/dt = 0,5*x", "decimals with a point", 1, 10),
        ("dx/dt = 9^9^9^9", "too large", 1, 1),
        ("dx/dt = a\na = b\nb = a", "in a circle", 2, 5),
        ("dx/dt = 1\ndx/dt = 2", "defined twice", 2, 1),
        ("dx/dt = 1\ny[n+1] = 2", "not both", 1, 1),
        ("dx/dt = x(t - x)", "delay must be constant", 1, 9),
        ("dx/dt = x(t + 1)", "delay must be constant", 1, 9),
        ("x[n+1] = x[n-1]", "add a variable", 1, 10),
        ("dx/dt = min(x)", "takes 2 arguments", 1, 9),
        ("dx/dt = " + "(" * 5000 + "x" + ")" * 5000, "100 deep", 1, 109),
    ],
)
def test_mistakes_are_placed_and_explained(text, words, line, column):
    with pytest.raises(EquationError, match=words) as caught:
        parse_equations(text)
    assert (caught.value.line, caught.value.column) == (line, column)


def test_functions_that_explode_are_refused():
    doubling = "".join(f"f{i + 1}(u) = f{i}(u + 1)*f{i}(2*u)\n" for i in range(60))
    with pytest.raises(RefugeError, match="limit of 20,000 operations"):
        parse_equations(f"f0(u) = u\n{doubling}x' = f60(x)")


def test_a_variable_named_like_a_function_does_not_hide_its_argument():
    assert parse_equations("exp[n+1] = exp*exp(r*(1 - N/K))").free_names == ("r", "N", "K")


def test_an_argument_named_like_a_later_function_does_not_hide_it():
    [rate] = parse_equations("g(f) = f(3)*f\nx' = g(x)\nf(u) = u^2").rates
    assert ex.evaluate([rate], {"x": 2}) == [18]


def test_long_chains_need_no_recursion():
    assert simulate(typed("x' = " + "-" * 3001 + "x" + " + 0*x" * 2000, {"x": 1}), 1).series["x"][-1] == pytest.approx(
        1 / math.e
    )


def test_fifty_variables_and_two_hundred_parameters_work():
    lines = [f"x{i}' = x{i}*(r{i} - a{i}*x{i} - b{i}*x{(i + 1) % 50} - c{i}*x{(i + 7) % 50})" for i in range(50)]
    values = {f"{letter}{i}": size for i in range(50) for letter, size in zip("rabc", (1, 1.5, 0.3, 0.2), strict=True)}
    assert simulate(typed("\n".join(lines), {"x0": 0.1}, **values), 100).states[-1] == pytest.approx(0.5)
    with pytest.raises(RefugeError, match="the limit is 100"):
        parse_equations("\n".join(f"x{i}' = 1" for i in range(101)))


@given(TREES)
def test_printing_round_trips(tree):
    assert parse_expression(to_text(tree)) is tree


@given(st.lists(st.sampled_from(PIECES), max_size=25))
def test_any_text_is_read_or_refused(pieces):
    text = "".join(pieces)
    try:
        equations = parse_equations(text)
    except EquationError as error:
        assert 0 <= error.start <= len(text)
    else:
        assert equations_latex(equations).count("&=") == len(equations.statements)


@pytest.mark.parametrize("name", sorted(set(FUNCTIONS) - {"if", "mod", "heav", "sign", "floor", "log10", "ln"}))
def test_derivatives_agree_with_sympy(name):
    text = f"x^y/(1 + y*x^2)*{name}({', '.join(['x*y', 'x^2'][: FUNCTIONS[name]])})"
    x, y = sympy.symbols("x y", positive=True)
    theirs, ours = sympy.sympify(text.replace("^", "**"), {"x": x, "y": y}), [parse_formula(text)]
    for symbol in (x, y) if name in ("min", "max") else (x, y, x):
        theirs, ours = theirs.diff(symbol), derivative(ours, {ex.name(symbol.name): ex.ONE})
        expected = theirs.replace(sympy.DiracDelta, lambda *_: 0).subs({x: 0.7, y: 1.3})
        assert ex.evaluate(ours, {"x": 0.7, "y": 1.3})[0] == pytest.approx(float(expected), rel=1e-12)


@pytest.mark.parametrize("name", REFERENCE["models"])
def test_built_in_models_are_the_papers(name):
    expected, scenario = REFERENCE["models"][name], shipped(name)
    assert scenario.parameters == pytest.approx(expected["defaults"])
    assert scenario.initial == dict(zip(expected["variables"], expected["initial"], strict=True))
    random = np.random.default_rng(0)
    values = {each: random.uniform(0.1, 0.9, 5) for each in [*scenario.parameters, *scenario.initial]}
    theirs = ex.evaluate([parse_formula(text) for text in expected["equations"].values()], values)
    np.testing.assert_allclose(ex.evaluate(scenario.model.equations.rates, values), theirs, rtol=1e-12)
    assert all(each.range and each.about for each in (*scenario.model.parameters, *scenario.model.variables))


def test_latex_keeps_the_order_of_writing():
    assert r"\frac{d x}{dt} &= \alpha_{1}\, x\, \left(1 - \frac{x}{K}\right) - {y}^{2}" in equations_latex(
        parse_equations("dx/dt = alpha1*x*(1 - x/K) - y^2")
    )
