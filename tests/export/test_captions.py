"""A caption describes the run that is drawn."""

import pytest

from refugeapp import load
from refugeapp.errors import RefugeError
from refugeapp.export.composition import computed_stacks, described
from refugeapp.export.report import contents as report
from refugeapp.plots.document import Heading, Paragraph, Picture
from refugeapp.plots.plot import Table
from refugeapp.session.sessions import Session
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.study import Study
from refugeapp.views.equilibria import EquilibriaView
from refugeapp.views.phase import PhaseView
from tests.support import FIXTURES, shipped, typed


def caption(view, scenario):
    study = Study(scenario)
    return described(view, study, computed_stacks(view, study, Monitor())[0])


def reported(monkeypatch, scenario, *views):
    monkeypatch.setattr(report, "reported", lambda: views)
    return report.contents(Session(Study(scenario)), Monitor())


@pytest.mark.parametrize(("tau", "fate"), [(0.2, "converges to an equilibrium"), (0.85, "is periodic")])
def test_the_report_tells_what_this_run_does(monkeypatch, tau, fate):
    # The equilibrium is unstable for 0.545 < tau < 1.155.
    scenario = load(FIXTURES / "cases" / "gestation.tex").with_parameters({"tau": tau})
    [picture] = [each for each in reported(monkeypatch, scenario, PhaseView()) if isinstance(each, Picture)]
    assert picture.caption.endswith(f"to 200. In the long run it {fate}.") and "lasting" not in picture.caption


def test_the_report_numbers_the_equilibria_that_it_names(monkeypatch):
    blocks = reported(monkeypatch, shipped("lotka-volterra"), EquilibriaView())
    [table] = [each for each in blocks if isinstance(each, Table) and each.headers[0] == "No."]
    assert table.rows[1][0] == "2" and "centre (neutral)" in table.rows[1]
    assert any("No. 2 is neutral" in str(each.parts) for each in blocks if isinstance(each, Paragraph))


def test_the_report_lists_what_failed(monkeypatch):
    def refuse(*_):
        raise RefugeError("It went wrong.")

    monkeypatch.setattr(PhaseView, "figure", refuse)
    blocks = reported(monkeypatch, shipped("lotka-volterra"), PhaseView())
    assert blocks[blocks.index(Heading("Not computed")) + 1].parts == ("Phase space: It went wrong.",)


def test_the_times_are_those_that_are_drawn():
    assert caption("phase", typed("x' = 1 - x\ny' = x - y", {"x": 3})) == "Phase space, from time 0 to 200"
    assert caption("phase", typed("x' = x*(1 - y)\ny' = y*(x - 1)", {"x": 3})) == "Phase space, from time 100 to 200"


def test_a_run_that_stops_is_not_said_to_go_on():
    exploding = typed("x' = x^2\ny' = -y", {"x": 0.5})  # infinite at t = 2
    assert caption("phase", exploding) == "Phase space, from time 0 to 2"
    assert caption("series", exploding) == "Time series, to time 2, where the run stopped"


def test_an_empty_section_says_so():
    assert caption("section", typed("x' = 1 - x\ny' = x - y")).endswith("this run has no points")
