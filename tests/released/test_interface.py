"""The two promises: programs written for a release keep working, and its files keep opening.

The files beside this one were written by release 1.0.0, and are never changed.
"""

import json
import math
import runpy
from itertools import zip_longest

import pytest

import refugeapp
from refugeapp.session.opening import open_source
from tests.released import surface

RELEASED = json.loads((surface.HERE / "interface.json").read_text("utf-8"))


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_every_call_still_fits(name):
    old, new = RELEASED["signatures"][name], surface.signatures()[name]
    assert [each for each in old if each not in new] == []
    assert [each for each in new if each not in old and each[2] == "required"] == []
    positional = ([each for each in side if each[1] != "KEYWORD_ONLY"] for side in (old, new))
    assert all(before in (None, now) for before, now in zip_longest(*positional))


def test_the_error_and_the_version():
    assert issubclass(refugeapp.RefugeError, ValueError) and isinstance(refugeapp.__version__, str)


def test_results_keep_their_attributes():
    found = {name: surface.attributes(result) for name, result in surface.results().items()}
    assert [
        (name, each) for name, old in RELEASED["attributes"].items() for each in old if each not in found[name]
    ] == []


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_commands_keep_their_flags(command):
    old, new = RELEASED["flags"][command], surface.flags(command)
    assert [
        flag for flag, facts in old.items() if flag not in new or not set(facts) - {"required"} <= set(new[flag])
    ] == []
    assert [flag for flag, facts in new.items() if "required" in facts and "required" not in old.get(flag, ())] == []


@pytest.mark.parametrize("line", RELEASED["json"])
def test_commands_keep_their_json_keys(line):
    assert set(RELEASED["json"][line]) - set(surface.json_keys(line)) == set()


def assert_whole(session):
    study, scenario = session.study, session.study.scenario
    assert (scenario.parameters["m"], scenario.initial["x"], scenario.settings.until) == (1 / 3, 0.75, 60)
    assert scenario.with_parameters({"a": 3}).parameters["e"] == 1.5
    assert [pin.parameters["m"] for pin in study.pins] == [0.1, 0.2]
    assert study.options == {"series.log": True, "vary.parameter": "K", "vary.range": [1, 6]}
    assert study.data.time[-1] == 60 and math.isnan(study.data.series["y"][2])
    assert session.page.panels == ("series", "bifurcation") and session.page.wording["series"].title == "Δ counts"


@pytest.mark.parametrize("name", ["session.json", "figure.pdf"])
def test_released_files_open_whole(name):
    assert_whole(open_source(surface.HERE / name))
    assert open_source(surface.HERE / name).layout.workspace == "Data"


def test_a_released_script_still_draws_its_figure():
    runpy.run_path(str(surface.HERE / "copied-as-python.txt"))
    assert_whole(open_source("figure.pdf"))
