import math

import numpy as np
import pytest

from refugeapp.analysis.common.batch import start_runs
from refugeapp.model import expr as ex
from refugeapp.model.equations import parse_formula
from refugeapp.model.grammar import FUNCTIONS
from refugeapp.solvers import layout
from refugeapp.solvers.compiler import Function
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.system import system_of
from tests.support import shipped, typed

SPECIAL = [0, 1, -1, 2, -3, 0.5, 1e-310, 1e-20, 700, -740, -900, math.nan]
CALLS = [f"{name}({', '.join('xyx'[:count])})" for name, count in FUNCTIONS.items()]


@pytest.mark.parametrize("text", [*CALLS, "x^y", "x^3", "x^-2", "x^2.5", "x^0.3", "x < y", "x != y"])
def test_vector_functions_agree_with_numpy(text):
    random = np.random.default_rng(0)
    ordinary = random.normal(size=(2000, 2)) * 10 ** random.uniform(-3, 1.5, (2000, 2))
    special = [(x, y) for x in SPECIAL for y in SPECIAL[:6] if text[0] != "x" or x == x]
    inputs = np.vstack([ordinary, special])
    formula = parse_formula(text)
    [expected] = ex.evaluate([formula], {"x": inputs[:, 0], "y": inputs[:, 1]})
    found = Function([ex.name("x"), ex.name("y")], [formula])(inputs)[:, 0]
    np.testing.assert_allclose(found, expected, rtol=2e-13, atol=1e-13 if text.startswith("mod") else 1e-320)


@pytest.mark.parametrize(
    ("rate", "is_density"),
    [
        ("r*x*(1 - x) - x^2*y/(1 + x)", True),
        ("x*log(2/x)", True),
        ("if(y > 1, x, -x)", True),
        ("x*(1 - r/x)", False),
        ("r - x", False),
        ("sqrt(x)*y", False),
    ],
)
def test_densities_are_recognised(rate, is_density):
    assert system_of(typed(f"x' = {rate}\ny' = 1", r=1)).densities[0] == is_density


def test_the_method_has_order_eight():
    def error(step):
        runs = start_runs(typed("x' = y\ny' = -x", {"x": 1, "y": -1}).with_settings(tolerance=1e-3))
        runs.headers[:, [layout.MAX_STEP, layout.STEP]] = step
        runs.advance(Monitor(), 4.0)
        return math.dist(runs.states[0], [math.cos(4) - math.sin(4), -math.sin(4) - math.cos(4)])

    assert 7.7 < math.log2(error(1) / error(0.5)) < 8.3


def test_steps_are_few():
    runs = start_runs(shipped("food-chain"))
    runs.advance(Monitor(), 5000.0, steps=6000)
    assert runs.time[0] == 5000


def test_jacobian_at_the_foot_of_a_root_spoils_no_other_column():
    field = system_of(typed("x' = -sqrt(x)*y\ny' = -y")).field
    assert field.linearised(np.array([[0.0, 1.0]]), [1])[1].ravel().tolist() == [0, -1]
