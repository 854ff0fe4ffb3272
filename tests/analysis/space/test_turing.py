import math

import numpy as np
import pytest

import refugeapp as api
from refugeapp.analysis.space import turing_region as region
from refugeapp.errors import NotApplicableError
from refugeapp.solvers.monitor import Monitor
from tests.analysis.formulas.checking import value
from tests.support import in_space, tanner

BRUSSELATOR = "u' = a - (b + 1)*u + u^2*v + laplacian(u)\nv' = b*u - u^2*v + d*laplacian(v)"
THREE = BRUSSELATOR.replace("+ laplacian(u)", "+ 0.2*(w - u) + laplacian(u)") + "\nw' = u - w + e*laplacian(w)"


def test_the_band_and_the_fastest_wave():
    found = api.turing(tanner(d=40))
    assert found.unstable and found.fits
    assert [*found.band, found.fastest] == pytest.approx([0.2513735, 0.3138631, 0.2812064], abs=1e-7)
    assert found.growth == pytest.approx(0.003458117, abs=1e-9)


@pytest.mark.parametrize(
    ("scenario", "vary", "expected", "above"),
    [
        (tanner(d=10), api.Vary("d", 1, 100), 38.34657179, True),
        (tanner(d=40), api.Vary("m", 0, 0.9), 0.10375533, False),
        (tanner(d=10, more=" + D21*laplacian(u)", D21=0), api.Vary("D21", 0, 5), 2.5625717, True),
    ],
)
def test_thresholds(scenario, vary, expected, above):
    [point] = api.turing(scenario, vary).points
    assert point.value == pytest.approx(expected, abs=1e-7) and point.unstable_above == above
    assert vary.name != "d" or point.wavenumber == pytest.approx(0.28386591, abs=1e-8)


@pytest.mark.parametrize(("size", "pace", "length"), [(1, 1, 1), (1e9, 1e-6, 1e4), (1e-6, 1e4, 1e-5)])
def test_the_brusselator_in_any_units(size, pace, length):
    equations = "u' = p*(2*s - (b + 1)*u + u^2*v/s^2) + D*laplacian(u)\nv' = p*(b*u - u^2*v/s^2) + 9*D*laplacian(v)"
    scenario = in_space(equations, {"size": 50 * length}, b=2, s=size, p=pace, D=pace * length**2)
    [point] = api.turing(scenario, api.Vary("b", 0.5, 8)).points
    assert (point.value, point.wavenumber * length) == pytest.approx((25 / 9, math.sqrt(2 / 3)), rel=1e-7)


def test_what_is_not_claimed():
    assert "no growing wave fits" in api.turing(tanner([5], d=40)).sentence
    cycling = api.turing(in_space(BRUSSELATOR, {"size": 50}, a=1, b=3, d=9))
    assert not cycling.unstable and "even without movement" in cycling.sentence
    sessile = api.turing(in_space(BRUSSELATOR.replace(" + laplacian(u)", ""), {"size": 50}, a=2, b=2, d=1))
    assert sessile.unstable and sessile.fastest == sessile.band[1] == math.inf
    with pytest.raises(NotApplicableError, match="same everywhere"):
        api.turing(tanner(more=" + diffusion(X, v)"))


def test_the_region_of_the_brusselator():
    x, y = api.Vary("a", 0.5, 4), api.Vary("b", 0.5, 9)
    cells = region.turing_region(in_space(BRUSSELATOR, {"size": 50}, a=1, b=1, d=9), x, y, monitor=Monitor()).cells
    a, b = np.meshgrid(*(np.linspace(each.low, each.high, len(cells)) for each in (x, y)))
    exact = np.select([b > 1 + a**2, b > (1 + a / 3) ** 2], [region.UNSTABLE, region.TURING], region.STABLE)
    assert (cells != exact).mean() < 1e-3


@pytest.mark.parametrize("equations", [BRUSSELATOR, BRUSSELATOR + " + e*laplacian(u)", THREE])
def test_the_formulas_agree_with_the_eigenvalues(equations):
    random, seen = np.random.default_rng(1), set()
    for b, d, e in random.uniform([1.5, 2, 0.1], [4.5, 20, 0.6], (12, 3)):
        scenario = in_space(equations, {"size": 50}, a=2, b=b, d=d, e=e)
        found, numbers = api.formulas(scenario), api.turing(scenario)
        values = scenario.parameters | numbers.state
        for name, text in (*found.let, *found.turing["let"]):
            values[name] = value(text, values)
        assert all(value(each, values) > 0 for each in found.turing["conditions"]) == numbers.unstable
        seen.add(numbers.unstable)
    assert seen == {True, False}
