import itertools

import numpy as np
import pytest

from refugeapp.analysis.motion.trajectory import simulate
from refugeapp.errors import RefugeError
from refugeapp.model import expr as ex
from refugeapp.model.additions import with_season
from refugeapp.model.builder import GROWTHS, REFUGES, RESPONSES, Link, Species, Web, assemble
from refugeapp.model.editing import blank_model, doubts, revised
from refugeapp.model.files.library import built_in
from refugeapp.model.scenario import Scenario
from tests.support import shipped

SHARE = "a fixed share"


def rates(scenario, time=0.0):
    states = np.random.default_rng(0).uniform(0.1, 5, (len(scenario.start), 20))
    values = scenario.parameters | dict(zip(scenario.initial, states, strict=True)) | {"t": time}
    return np.array(ex.evaluate(scenario.model.equations.rates, values))


def test_rebuilds_the_dimensional_food_chain():
    species = (
        Species("U", "prey"),
        Species("V", "predator", "only by feeding"),
        Species("W", "top", "only by feeding"),
    )
    web = Web(species, (Link(1, 0, refuge=SHARE), Link(2, 1, refuge=SHARE)))
    paper = shipped("food-chain-dimensional", m2=0.3)
    p = paper.parameters
    values = {"r1": p["R0"], "K1": p["K0"], "a1": p["C1"] * p["A1"], "e1": 1 / p["C1"], "b1": p["B1"], "m1": p["m1"]}
    values |= {"a2": p["A2"], "e2": p["C2"], "b2": p["B2"], "m2": p["m2"], "d2": p["D1"], "d3": p["D2"]}
    np.testing.assert_allclose(rates(Scenario.of(assemble(web)).with_parameters(values)), rates(paper), rtol=1e-12)


@pytest.mark.parametrize(("name", "together"), [("fear-food-chain", False), ("cooperative-hunting", True)])
def test_rebuilds_the_fear_models(name, together):
    growths = zip("xyz", ["births and deaths", "only by feeding", "only by feeding"], strict=True)
    links = Link(1, 0, refuge=SHARE, fear=True, cooperation=together), Link(2, 1, refuge=SHARE, cooperation=together)
    built = Scenario.of(assemble(Web(tuple(Species(x, x, growth, crowding=True) for x, growth in growths), links)))
    values = {{"r": "r1", "k": "k1"}.get(key, key): value for key, value in shipped(name).parameters.items()}
    assert set(values) == set(built.parameters)
    np.testing.assert_allclose(rates(built.with_parameters(values)), rates(shipped(name)), rtol=1e-12)


@pytest.mark.parametrize(
    ("response", "refuge", "growth"), [*zip(RESPONSES, itertools.cycle(REFUGES), itertools.cycle(GROWTHS))]
)
def test_every_part_runs(response, refuge, growth):
    species = (
        Species("x", "prey", growth, harvested=True),
        Species("y", "predator", "only by feeding"),
        Species("z", "rival"),
    )
    run = simulate(Scenario.of(assemble(Web(species, (Link(1, 0, response, refuge, True, True),), ((0, 2),)))), 20)
    assert (run.outcome, run.negative_at) == ("completed", None)


def test_impossible_webs():
    with pytest.raises(RefugeError, match="cannot eat itself"):
        assemble(Web((Species("x", "prey"),), (Link(0, 0),)))
    with pytest.raises(RefugeError, match="needed for something else"):
        assemble(Web((Species("r1", "prey"),)))


def test_an_edit_keeps_values_and_adds_new_names():
    old = built_in("alternative-prey")
    new = revised(old, "dx/dt = p*x - e2*x*w\ndw/dt = g*w")
    assert new.parameter_names == ("a2", "p", "e2", "g")
    assert new.variables[0] == old.variables[0]


def test_names_run_together_are_doubted():
    model = revised(built_in("ricker"), "dx/dt = rx - K*x*y - X\ndy/dt = xy - delta*y")
    assert [doubt.reason.split("mean ")[1] for doubt in doubts(model)] == ["r*x?", "x?", "x*y?"]


def test_a_season_swings_about_the_value():
    plain = shipped("fear-food-chain")
    seasonal = Scenario.of(with_season(plain.model, "r", 8))
    np.testing.assert_allclose(rates(seasonal, 2), rates(plain.with_parameters({"r": 1.4 * 1.2})))
    np.testing.assert_allclose(rates(seasonal, 8), rates(plain))
    assert with_season(seasonal.model, "k", 3).parameter_names.count("season") == 1


def test_a_new_share_does_not_begin_at_one():
    values = {each.name: each.value for each in revised(blank_model(), "x' = r*x - a*(1 - m)*x^2").parameters}
    assert values == {"r": 1, "a": 1, "m": 0.1}


def test_a_predator_of_two_prey_shares_its_handling_time():
    species = Species("x", "hare"), Species("z", "vole"), Species("y", "fox", "only by feeding")
    scenario = Scenario.of(assemble(Web(species, (Link(2, 0), Link(2, 1))))).with_parameters({"a2": 3, "b2": 0.5})
    x, z, y = np.random.default_rng(0).uniform(0.1, 5, (3, 20))
    np.testing.assert_allclose(rates(scenario)[2], y * (0.5 * (x + 6 * z) / (1 + x + 2 * z) - 0.15))


def test_leslie_gower_growth():
    web = Web((Species("x", "prey"), Species("y", "predator", "Leslie-Gower")), (Link(1, 0, refuge=SHARE),))
    x, y = np.random.default_rng(0).uniform(0.1, 5, (2, 20))
    np.testing.assert_allclose(rates(Scenario.of(assemble(web)))[1], y * (1 - y / (0.1 + 0.5 * 0.8 * x)))
