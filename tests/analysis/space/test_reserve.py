import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import j0, j1, k0, k1

import refugeapp as api
from refugeapp.errors import NotApplicableError
from tests.support import in_space

EDGE = math.atan(math.sqrt(2))


def test_the_least_reserve_and_the_growth_in_a_larger_one():
    scenario = in_space("u' = laplacian(u) + if(X < w, 1, -2)*u", {"size": 10}, w=2)
    found = api.reserve(scenario, api.Vary("w", 0, 4, 5))
    assert (found.least, found.rates[2]) == pytest.approx((0.95531662, 0.63213398), abs=1e-5)
    assert "The least size is w = 0.9553" in found.sentence
    assert np.diff(np.log(api.simulate(scenario, 20, 21).series["u"]))[-1] == pytest.approx(0.63213398, abs=1e-4)


@pytest.mark.parametrize("edges", ["closed", "periodic"])
def test_a_round_reserve_has_bessel_s_radius(edges):
    zone = {"from": ["5 - w", "5 - w"], "to": ["5 + w", "5 + w"], "round": True, "values": {"r": 1}}
    scenario = in_space("u' = laplacian(u) + r*u - u^2", {"size": [10, 10], "edges": edges, "zones": [zone]}, r=-2, w=1)
    root = math.sqrt(2)
    exact = brentq(lambda w: j1(w) * k0(root * w) - root * k1(root * w) * j0(w), 1, 2.4)
    assert api.reserve(scenario, api.Vary("w", 1, 3, 3)).least == pytest.approx(exact, rel=2e-3)


def test_lethal_edges_give_the_classic_patch_size():
    scenario = in_space(
        "N' = r*N*(1 - N/1e9) + D*laplacian(N)", {"size": 3e4, "edges": "lethal"}, {"N": 1}, r=1e-6, D=9
    )
    found = api.reserve(scenario, api.Vary("D", 1, 200, 4))
    assert found.points[0].value == pytest.approx(900 / math.pi**2, rel=1e-5) and "is below 91.1" in found.sentence


def test_a_predator_invades_its_prey_as_that_settles():
    equations = "x' = x*(1 - x/3) - x*y + laplacian(x)\ny' = y*(x - if(X < w, 2, 5)) + laplacian(y)"
    found = api.reserve(in_space(equations, {"size": 10}, w=2), api.Vary("w", 0, 4, 3))
    assert found.species == "y" and found.least == pytest.approx(EDGE, abs=1e-4)


def test_young_and_adults_are_rare_together():
    equations = "J' = 4*A - 2*J\nA' = J - if(X < w, 1, 4)*A - A^2 + laplacian(A)"
    found = api.reserve(in_space(equations, {"size": 10}, w=2), api.Vary("w", 0, 4, 3))
    assert found.least == pytest.approx(EDGE, abs=1e-4)


def test_seasons_are_averaged_and_said_to_be():
    scenario = in_space("u' = laplacian(u) + (if(X < w, 1, -2) + 2*sin(t))*u", {"size": 10, "cells": 128}, w=2)
    found = api.reserve(scenario, api.Vary("w", 0, 2, 2))
    assert found.rates[1] == pytest.approx(0.63213398, abs=2e-3) and "about 0.9" in found.sentence


def test_what_has_no_answer():
    allee = in_space("u' = laplacian(u) + if(X < w, 1, 0.1)*u*(u - 0.2)*(1 - u)", {"size": 10}, w=2)
    found = api.reserve(allee, api.Vary("w", 0, 10, 3))
    assert found.least is None and "Allee" in found.notes[-1]
    with pytest.raises(NotApplicableError, match="no population that can be absent"):
        api.reserve(in_space("u' = laplacian(u) + w - u", {"size": 10}, w=2), api.Vary("w", 1, 2))
