import json
from dataclasses import replace

import pytest

import refugeapp
from refugeapp.catalogue import PAGES, VIEWS
from refugeapp.errors import RefugeError
from refugeapp.model.files.library import built_in
from refugeapp.session import shelf
from refugeapp.session.opening import open_source
from refugeapp.session.sessions import Session, session_from_json, session_from_table, session_to_json, session_to_table
from refugeapp.study.study import Study
from tests.support import FIXTURES, shipped, typed

FORMAT_1 = FIXTURES / "session-format-1.json"


def three_models():
    study = shelf.switched(open_source(FORMAT_1).study, Study(typed("x' = a - x", a=2), {"series.log": True}).pinned())
    return shelf.chosen(study, built_in("ricker"))


def test_a_built_in_model_is_kept_only_if_it_was_changed():
    looked_at, changed = Study(shipped("ricker"), {"series.log": True}), Study(shipped("ricker", r=1.5))
    assert shelf.chosen(looked_at, built_in("bazykin")).others == ()
    assert shelf.chosen(shelf.chosen(changed, built_in("bazykin")), built_in("ricker")) == changed


def test_all_models_come_back_from_the_file_and_shared_counts_are_written_once():
    session = Session(three_models())
    text = session_to_json(session)
    assert len(session.study.others) == 2 and session_from_json(text) == session
    assert (json.loads(text)["version"], text.count('"series": {')) == (2, 1)


@pytest.mark.parametrize("others", [[3], [{}], "x", None])
def test_a_damaged_list_of_models_is_refused(others):
    table = session_to_table(Session(three_models()))
    table["others"] = others or [table["others"][0] | {"data": {"as": 1}}]
    with pytest.raises(RefugeError, match="damaged"):
        session_from_table(table)


def test_a_figure_leaves_the_other_models_behind(tmp_path):
    table = session_to_table(Session(three_models())) | {"figure": {"panels": ["series"]}}
    refugeapp.figure(table, tmp_path / "figure.svg")
    assert open_source(tmp_path / "figure.svg").study == replace(three_models(), others=())


OLD_TABS = "Explore", "Stability", "Thresholds", "Enough?", "Map", "Basins", "Control", "Noise", "Data", "Paper"
THEIR_TABS = "Explore Equilibria Thresholds Manage Thresholds Equilibria Manage Manage Data Paper"


@pytest.mark.parametrize(("old", "tab"), [*zip(OLD_TABS, THEIR_TABS.split(), strict=True)])
def test_format_1_opens_at_the_matching_page(old, tab):
    table = json.loads(FORMAT_1.read_text("utf-8")) | {"layout": {"workspace": old}}
    assert PAGES[session_from_table(table).layout.workspace].tab == tab


def test_format_1_still_sweeps_along_its_first_parameter():
    study = Study(typed("x' = r*x - (1 - m)*x^2", r=1, m=0.5), {"vary.range": [3, 4]})
    migrated = session_from_table(session_to_table(Session(study)) | {"version": 1}).study
    assert VIEWS["bifurcation"].varied(migrated, 2)[1] == refugeapp.Vary("r", 3, 4, 2)
