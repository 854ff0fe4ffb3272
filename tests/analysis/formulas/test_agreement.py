"""Every formula against the numerical engine, at seeded values."""

import numpy as np
import pytest

import refugeapp as api
from tests.analysis.formulas.checking import (
    NAMES,
    assert_equilibria_agree,
    assert_theorem_survives,
    drawn,
    scenario_named,
)

DRAWS, TRIES = 6, 30


@pytest.mark.parametrize("name", NAMES)
def test_the_formulas_of_a_model(name):
    scenario, random = scenario_named(name), np.random.default_rng(len(name))
    found = api.formulas(scenario)
    if "change with time" not in " ".join(found.notes):
        assert sum(assert_equilibria_agree(found, drawn(scenario, found, random)) for _ in range(DRAWS)) + len(
            found.implicit
        )
    for theorem in (each for each in found.theorems if each["shown"]):
        tried = 0
        for _ in range(TRIES):
            tried += tried < 2 and assert_theorem_survives(theorem, found, drawn(scenario, found, random, 1), random)
    assert {each["kind"] for each in found.theorems} == {"positive", "bounded", "no-cycles", "global"}
