import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import refugeapp
from refugeapp.catalogue import VIEWS
from refugeapp.errors import RefugeError
from refugeapp.model.files.library import built_in_names
from refugeapp.session.opening import open_source
from refugeapp.session.sessions import Session, save_session, session_from_json, session_to_json
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.study import Study
from refugeapp.views.view import computed, drawn, needed, offered
from tests.support import FIXTURES, shipped

FORMAT_1 = FIXTURES / "session-format-1.json"
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.just(10**400) | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text("xy0", max_size=2), inner, max_size=2),
    max_leaves=4,
)


def test_format_1_opens_whole():
    """This file is never changed: sessions that users have saved must go on opening."""
    session = open_source(FORMAT_1)
    study, scenario = session.study, session.study.scenario
    assert (scenario.parameters["m"], scenario.initial["x"]) == (1 / 3, 0.75)
    assert scenario.with_parameters({"a": 3}).parameters["e"] == 1.5
    assert (scenario.settings.until, scenario.settings.transient, scenario.settings.tolerance) == (120, 40, 1e-10)
    assert study.options == {"series.log": True, "phase.starts": [[1.0, 0.5]]}
    assert [pin.parameters["m"] for pin in study.pins] == [0.1]
    assert study.data.time[-1] == 120 and math.isnan(study.data.series["x"][2]) and study.data.origin == "1990"
    assert session.page.grey and session.page.wording["series"].x_limits == (0, 100)
    assert (session.layout.workspace, session.layout.panels) == ("Data", ("series", "phase"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_session_saved_by_a_windows_editor_opens_the_same(tmp_path, encoding):
    (tmp_path / "session.json").write_text(FORMAT_1.read_text("utf-8"), encoding, newline="\r\n")
    assert open_source(tmp_path / "session.json") == open_source(FORMAT_1)


@pytest.mark.parametrize("name", built_in_names())
def test_save_reopen_and_recompute_gives_identical_numbers(tmp_path, name):
    scenario = shipped(name)
    scenario = scenario.with_initial({key: value * (1 + 1e-3 / 3) for key, value in scenario.initial.items()})
    save_session(Session(Study(scenario)), tmp_path / "session.json")
    reopened = refugeapp.load(tmp_path / "session.json")
    assert reopened == scenario
    np.testing.assert_array_equal(refugeapp.simulate(reopened).states, refugeapp.simulate(scenario).states)


@given(st.floats(-1e100, 1e100), st.text(st.characters(codec="utf-8"), max_size=20))
def test_values_and_words_survive_exactly(value, words):
    session = Session(Study(shipped("ricker", r=value), {"series.note": words, "phase.starts": [[value]]}))
    assert session_from_json(session_to_json(session)) == session


def places_in(table):
    for key, value in table.items() if isinstance(table, dict) else enumerate(table):
        yield table, key
        if isinstance(value, dict | list):
            yield from places_in(value)


@given(st.data(), JSON)
def test_a_damaged_session_is_refused_or_can_be_saved_again(data, rubbish):
    table = json.loads(FORMAT_1.read_text("utf-8"))
    places = list(places_in(table))
    holder, key = places[data.draw(st.integers(0, len(places) - 1))]
    holder[key] = rubbish
    try:
        session = session_from_json(json.dumps(table))
    except RefugeError as error:
        assert str(error)
    else:
        assert session_from_json(session_to_json(session)) == session


@given(st.data(), JSON)
def test_a_damaged_option_never_crashes_a_panel(data, rubbish):
    study, view = open_source(FORMAT_1).study, VIEWS[data.draw(st.sampled_from(list(VIEWS)))]
    hidden = [f"{view.key}.{name}" for name in ("limits", "starts", "angles", "free")]
    key = data.draw(st.sampled_from([*(option.key for option in offered(view, study)), *hidden]))
    study = replace(study, pins=()).with_options({key: rubbish})
    try:
        assert needed(view, study)
        if view.key in ("phase", "series"):
            assert drawn(view, study, computed(view, study, Monitor())).stacks
    except RefugeError as error:
        assert str(error)


@pytest.mark.parametrize("suffix", [".png", ".svg", ".pdf"])
def test_a_figure_restores_its_session(tmp_path, suffix):
    path = tmp_path / f"figure{suffix}"
    refugeapp.figure(FORMAT_1, path)
    assert open_source(path) == open_source(FORMAT_1)
    path.write_bytes(path.read_bytes()[:40])
    with pytest.raises(RefugeError, match="holds no Refuge session"):
        open_source(path)
