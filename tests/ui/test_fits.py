import numpy as np
import pytest
from PySide6.QtCore import Qt

import refugeapp
from refugeapp.export.composition import caption
from refugeapp.session.opening import open_source
from refugeapp.views.view import MAIN
from tests.support import FIXTURES, shipped
from tests.ui.figures import Author
from ui.dialogs.data_import import DataDialog
from ui.dialogs.fit_choices import APART, HIGHEST, NAME, FitChoices


def imported(user, path):
    user.open(path)
    dialog = user.dialog(DataDialog)
    user.wait(dialog.ok.isEnabled)
    return dialog


def choices(user, panel="fit"):
    user.wait(user.panel(panel).choose.isVisible)
    user.click(user.panel(panel).choose)
    return user.dialog(FitChoices)


def test_rows_groups_and_bounds_are_chosen_in_the_window(user):
    user.open(FIXTURES / "cases" / "logistic.toml")
    dialog = imported(user, FIXTURES / "tables" / "sites.csv")
    for label, words in (("South", "7 of 14 rows"), (None, "2 groups by 'site'")):
        user.choose(dialog.filters["site"], label)
        user.wait(lambda words=words: words in dialog.message.text())
    user.click(dialog.ok)
    user.settle()
    dialog = choices(user)
    dialog.table.item(1, APART).setCheckState(Qt.CheckState.Checked)
    dialog.table.item(1, HIGHEST).setText("300")
    user.click(dialog.ok)
    user.settle()
    groups = user.panel("fit").results[MAIN].groups
    assert [each.estimates["K"] for each in groups.values()] == pytest.approx([300, 100], rel=0.06)
    assert "K (North) lies at a bound" in user.panel("fit").details.toPlainText()
    user.click(user.panel("fit").apply)
    user.menu("The values of South")
    assert user.study.scenario.parameters["K"] == groups["South"].estimates["K"]


def test_a_refuge_is_compared_with_none_and_the_figure_keeps_both(user, tmp_path):
    truth = shipped("rosenzweig-macarthur", m=0.3)
    run, random = refugeapp.simulate(truth, 60, 31), np.random.default_rng(0)
    rows = np.column_stack([run.time, *(each * random.lognormal(0, 0.1, 31) for each in run.series.values())])
    np.savetxt(tmp_path / "counts.csv", rows, "%.5g", ",", header="day,prey,predator")
    user.choose_model("rosenzweig-macarthur")
    user.set("m", 0)
    user.click(imported(user, tmp_path / "counts.csv").ok)
    for free in (["x", "y"], ["m", "x", "y"]):
        dialog = choices(user)
        for index, name in enumerate(dialog.names):
            dialog.table.item(index, NAME).setCheckState(
                Qt.CheckState.Checked if name in free else Qt.CheckState.Unchecked
            )
        user.click(dialog.ok)
        user.settle()
        if "m" not in free:
            user.click(user.panel("fit").keep)
    user.choose_model("lotka-volterra")
    user.go_to("Compare fits")
    user.settle()
    [table] = user.panel("comparison").figure.tables
    assert (
        table.rows[0][1] == "m, x, y"
        and len(table.rows) == 3
        and "most support" in user.panel("comparison").answer.text()
    )
    assert any(row[0].endswith(", m = 0") for row in table.rows)
    author = Author(user)
    author.add("comparison")
    user.go_to("Figures")
    words = caption(author.proof().arrangement)
    assert "fitted: m = 0." in words and "fixed: m = 0," in words and "unless varied" not in words
    author.save(tmp_path / "both.pdf")
    assert len(open_source(tmp_path / "both.pdf").study.figures[0].parts[0].study.others) == 2


def test_counts_that_fit_no_name_are_asked_about(user):
    user.choose_model("rosenzweig-macarthur")
    user.click(imported(user, FIXTURES / "tables" / "side-note.csv").ok)
    user.open(FIXTURES / "cases" / "logistic.toml")
    user.wait(lambda: "Match them" in user.panel("fit").message.text())
    dialog = choices(user)
    user.choose(dialog.matches["prey"], "N")
    user.click(dialog.ok)
    user.settle()
    assert (
        user.panel("fit").results[MAIN].count == 6
        and "'predator' is not used" in user.panel("fit").details.toPlainText()
    )


def test_the_time_series_meets_the_counts_once_the_fit_is_applied(user):
    user.open(FIXTURES / "cases" / "event-year.toml")
    dialog = imported(user, FIXTURES / "tables" / "event-year.csv")
    user.choose(dialog.clock, "elapsed")
    user.wait(lambda: "t is 0 at the start" in dialog.message.text())
    user.choose(dialog.clock, "table")
    user.wait(lambda: "starts at t = 2000" in dialog.message.text())
    user.click(dialog.ok)
    user.settle()
    assert user.study.model.text.startswith("start at 2000\n")
    user.click(user.panel("fit").apply)
    user.settle()
    run = refugeapp.simulate(user.study.scenario, samples=21)
    assert run.series["N"] == pytest.approx(user.study.data.series["N"], rel=1e-5)
    assert user.panel("fit").results[MAIN].estimates["q"] == pytest.approx(0.7, rel=1e-5)
