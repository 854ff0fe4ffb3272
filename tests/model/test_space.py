import pytest
from hypothesis import given
from hypothesis import strategies as st

import refugeapp as api
from refugeapp.errors import RefugeError
from refugeapp.model import habitats
from refugeapp.model.files.formats import write_model
from refugeapp.model.files.library import built_in
from refugeapp.model.files.modelfile import model_from_table, model_from_toml, model_to_toml
from tests.support import in_space, shipped, typed

PLAIN = st.one_of(st.floats(), st.integers(-2, 3000), st.booleans(), st.sampled_from(["w", "X", "lethal", "2*w", ""]))
VALUES = st.one_of(PLAIN, st.lists(PLAIN, max_size=3), st.dictionaries(st.sampled_from(["w", "z"]), PLAIN))
ZONES = st.lists(st.dictionaries(st.sampled_from(["name", "from", "to", "round", "values"]), VALUES), max_size=2)


@given(st.dictionaries(st.sampled_from(["size", "cells", "edges", "coordinates"]), VALUES, max_size=2), ZONES)
def test_any_habitat_is_read_or_refused(space, zones):
    table = {"equations": "u' = w*laplacian(u)", "parameters": {"w": 1}}
    try:
        model = model_from_table(
            table | {"space": {"size": 5, "zones": [{"from": 1, "to": 2} | z for z in zones]} | space}
        )
    except RefugeError as error:
        assert str(error)
    else:
        assert model_from_toml(model_to_toml(model)) == model


def test_names_that_were_free_stay_so():
    scenario = typed("laplacian(a) = 2*a\nX' = -laplacian(X) + diffusion", {"X": 0}, diffusion=4)
    assert api.simulate(scenario, 30).series["X"][-1] == pytest.approx(2) and "format = 1" in model_to_toml(
        scenario.model
    )
    assert in_space("X' = laplacian(X) - X*Y\nY' = 0", {"size": [1, 1]}).model.coordinates == ("x", "y")


def test_movement_without_a_habitat_names_its_place():
    with pytest.raises(RefugeError, match=r"line 1, column 6: movement needs a habitat"):
        typed("u' = laplacian(u)")


def test_a_drawn_zone_has_sliders_and_leaves_none_behind():
    plain = built_in("rosenzweig-macarthur")
    spread = habitats.with_movement(habitats.spread(plain, (20, 10), "closed"), {"x": 1, "y": 0})
    zoned = habitats.with_zone_value(habitats.with_zone(spread, 0, (0, 2), (5, 6), is_round=False), 0, "m", 0.9)
    values = api.Scenario.of(zoned).with_parameters({"w_zone": 10}).parameters
    assert zoned.space.zones[0].corners(values) == ([0, 0], [10, 8]) and values["m_zone"] == 0.9
    assert model_from_toml(model_to_toml(zoned)) == zoned and habitats.without_zone(zoned, 0) == spread


@pytest.mark.parametrize("suffix", [".ode", ".R"])
def test_formats_without_space_refuse_it(suffix, tmp_path):
    with pytest.raises(RefugeError, match="space"):
        write_model(shipped("turing-spots"), tmp_path / f"model{suffix}")
