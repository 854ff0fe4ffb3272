import numpy as np
import pytest

from refugeapp.plots.plot import Markers
from refugeapp.views.view import MAIN
from ui.dialogs.additions import EventDialog, SeriesDialog


def test_a_cull_is_added_without_syntax_marked_and_undone(user):
    user.choose_model("rosenzweig-macarthur")
    before = user.study.model
    user.menu("Add an event")
    dialog = user.dialog(EventDialog)
    user.choose(dialog.species, "y")
    user.type(dialog.when, "0")
    assert "interval must be above zero" in dialog.message.text() and not dialog.ok.isEnabled()
    user.type(dialog.when, "50")
    user.click(dialog.ok)
    assert user.study.options["vary.parameter"] == "cull"
    user.set("cull", 0.9)
    user.wait(lambda: user.panel("series").is_current)
    [marks] = [each for plot in user.panel("series").figure.plots for each in plot.layers if isinstance(each, Markers)]
    assert marks.x.tolist() == [50, 100, 150, 200, 250, 300] and "pulse" in user.verdict()
    user.press("Ctrl+Z")
    user.press("Ctrl+Z")
    assert user.study.model == before


def test_a_column_of_weather_drives_a_parameter_each_year(user, tmp_path):
    rows = "".join(f"2021-{month:02}-01,{10 - 8 * np.cos(month / 2):.2f}\n" for month in range(1, 13))
    (tmp_path / "weather.csv").write_text("date,Temp (C)\n" + rows)
    user.choose_model("rosenzweig-macarthur")
    user.will_choose_file(tmp_path / "weather.csv")
    user.menu("Drive a parameter")
    dialog = user.dialog(SeriesDialog)
    user.choose(dialog.parameter, "r")
    user.choose(dialog.repeats, True)
    user.wait(dialog.ok.isEnabled)
    assert "12 values of 12 rows" in dialog.message.text() and "r_t = r*Temp/" in dialog.message.text()
    user.click(dialog.ok)
    [series] = user.study.model.series
    assert (series.name, series.repeat, series.points[0, 1]) == ("Temp", 365, 31)
    user.wait(lambda: user.panel("series").is_current)
    assert user.panel("series").results[MAIN][0].outcome == "completed"


def test_the_harvest_follows_a_typed_profit(user):
    user.choose_model("fishery")
    user.go_to("Harvest")
    panel = user.panel("harvest")
    user.wait(lambda: "harvest.profit" in panel.options.widgets)
    user.type(panel.options.widgets["harvest.profit"], "catch - 4*E")
    user.settle()
    assert "It costs the predator" in panel.answer.text() and len(panel.figure.stacks) == 2
    assert panel.results[MAIN].bionomic.state["x"] == pytest.approx(5)


def test_hybrid_control_and_uncertain_ranges_are_chosen(user):
    user.choose_model("discrete-refuge")
    user.go_to("Control")
    user.settle()
    user.choose_option("control", "control.method", "hybrid")
    user.settle()
    user.click(user.panel("control").best)
    user.settle()
    assert user.panel("control").results[MAIN].stable and 0 < user.study.options["control.rho"] <= 1
    user.choose_model("fishery")
    user.go_to("Uncertainty")
    user.settle()
    assert "All species persist" in user.panel("uncertainty").answer.text()


def test_moving_the_parameter_repeats_only_the_runs_at_the_present_value(user):
    user.choose_model("rosenzweig-macarthur")
    user.go_to("How much is enough")
    panel = user.panel("enough")
    user.wait(lambda: panel.is_current)
    search = panel.results[MAIN]
    user.set(search.parameter, 0.123)
    user.wait(lambda: panel.is_current and panel.results["present"].values[0] == 0.123)
    assert panel.results[MAIN] is search and "every start that the verdict tries" in panel.figure.notes[-1]
