import csv

import numpy as np
import pytest
from pypdf import PdfReader
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QComboBox, QInputDialog, QLineEdit, QSlider, QWidget

import refugeapp
from refugeapp.papers.catalogue import presets as all_presets
from refugeapp.plots.plot import Cloud, Curve
from refugeapp.views.view import MAIN
from ui.dialogs.export import ExportDialog
from ui.dialogs.help import HelpWindow
from ui.widgets.basic import CloseButton


def slide(user, name, value):
    user.wait(user.window.sidebar.equations.isEnabled)  # their height decides whether there is a scroll bar
    user.qtbot.wait(50)
    row = user.row(name)
    (low, high), slider = row.limits, row.slider

    def handle_at(at):
        return QPoint(round(7 + (slider.width() - 14) * (at - low) / (high - low)), slider.height() // 2)

    user.drag(slider, handle_at(user.study.scenario.parameters[name]), handle_at(value))
    assert user.study.scenario.parameters[name] == pytest.approx(value, abs=0.01)


def layers(user, key, kind):
    return [each for plot in user.panel(key).figure.plots for each in plot.layers if isinstance(each, kind)]


def test_from_chaos_to_a_steady_state_to_a_figure_and_a_session(user, tmp_path):
    user.settle()
    assert user.window.workspaces.open_keys() == ["phase", "series", "bifurcation", "lyapunov"]
    assert all(layers(user, key, Curve | Cloud) for key in user.window.workspaces.open_keys())
    assert user.verdict().startswith("Chaos")
    slide(user, "m1", 0.3)
    assert "cycle" in user.verdict()
    slide(user, "m1", 0.85)
    assert user.verdict().startswith("Equilibrium")
    user.settle()
    assert all(np.ptp(curve.y[-20:]) < 1e-3 for curve in layers(user, "series", Curve))

    user.click(user.window.selectors.export)
    dialog = user.dialog(ExportDialog)
    user.wait(dialog.ok.isEnabled)
    user.will_choose_file(tmp_path / "figure.pdf")
    user.click(dialog.ok)
    [page] = PdfReader(tmp_path / "figure.pdf").pages
    assert float(page.mediabox.width) == pytest.approx(178 / 25.4 * 72, abs=0.1)
    assert "(d)" in page.extract_text()

    assert user.window.isWindowModified()
    user.save_as(tmp_path / "session.json")
    assert not user.window.isWindowModified()
    assert refugeapp.load(tmp_path / "session.json") == refugeapp.load(tmp_path / "figure.pdf") == user.study.scenario


def test_a_drag_is_one_undo_step_and_reset_is_another(user):
    first = user.study
    slide(user, "m1", 0.5)
    moved = user.study
    user.press("Ctrl+Z")
    assert user.study == first and user.row("m1").edit.text() == "0.08"
    user.press("Ctrl+Y")
    assert user.study == moved
    user.press("Ctrl+R")
    assert user.study == first
    user.press("Ctrl+Z")
    assert user.study == moved


@pytest.mark.parametrize("text", ["nan", "1e999", "", "0.1.2", "m1 + 1", "nothing", "__import__('os')"])
def test_a_bad_value_is_marked_and_the_last_good_one_stays(user, text):
    user.set("m1", "0,25")
    user.set("m1", text)
    assert user.study.scenario.parameters["m1"] == 0.25
    assert user.row("m1").complaint.isVisible() and "Still using 0.25" in user.row("m1").complaint.text()
    user.set("m1", "0.3")
    assert not user.row("m1").complaint.isVisible()


def test_the_marker_sets_the_parameter_without_a_new_sweep(user):
    user.settle()
    sweep = user.panel("bifurcation").results[MAIN]
    user.drag(
        user.panel("bifurcation").canvas.viewport(),
        user.pixel("bifurcation", 0.08, 0.5),
        user.pixel("bifurcation", 0.5, 0.5),
    )
    assert float(user.row("m1").edit.text()) == pytest.approx(0.5, abs=0.01)
    user.settle()
    assert user.panel("bifurcation").results[MAIN] is sweep


def test_zooming_recomputes_the_visible_range_in_both_sweeps(user):
    user.settle()
    whole = user.panel("bifurcation").results[MAIN].values
    QTest.keyClick(user.panel("bifurcation").canvas, Qt.Key.Key_Plus)
    user.wait(lambda: user.study.options)
    user.settle()
    for key in ("bifurcation", "lyapunov"):
        assert np.ptp(user.panel(key).results[MAIN].values) == pytest.approx(0.7 * np.ptp(whole), rel=0.05)
    user.click(user.panel("bifurcation").reset_view)
    user.settle()
    assert user.panel("bifurcation").results[MAIN].values is whole


def test_dragging_turns_phase_space_and_a_click_adds_a_run(user):
    user.wait(lambda: user.panel("phase").is_current)
    before = max(layers(user, "phase", Curve), key=lambda curve: len(curve.x)).x
    user.drag(user.panel("phase").canvas.viewport(), QPoint(200, 150), QPoint(280, 150))
    user.wait(lambda: user.panel("phase").is_current)
    assert not np.allclose(max(layers(user, "phase", Curve), key=lambda curve: len(curve.x)).x, before)
    user.choose_model("rosenzweig-macarthur")
    user.settle()
    centre = np.mean(user.panel("phase").canvas.areas[0].limits, axis=1)
    user.click_at("phase", *centre)
    user.settle()
    assert user.study.options["phase.starts"] == [pytest.approx(centre, rel=0.02)]
    user.click(user.panel("phase").clear)
    assert not user.study.options


def test_the_time_series_reads_out_under_the_cursor(user):
    panel = user.panel("series")
    user.wait(lambda: panel.is_current)
    QTest.mouseMove(panel.canvas.viewport(), user.pixel("series", *np.mean(panel.canvas.areas[0].limits, axis=1)))
    user.wait(panel.reading.isVisible)
    assert all(f"{name} = " in panel.reading.text() for name in "uvw")


def test_cancelled_work_says_so_until_it_is_resumed(user):
    user.go_to("Two parameters")
    panel = user.panel("regimes")
    user.wait(lambda: panel.figure.stacks and user.window.status.cancel.isVisible())
    user.click(user.window.status.cancel)
    user.wait(user.window.jobs.is_idle)
    user.wait(lambda: panel.state.text() == "Cancelled: incomplete")
    user.click(panel.resume)
    assert user.window.jobs.progress() is not None
    user.quit()  # in the middle of the job


def test_hidden_panels_compute_nothing_and_finished_maps_are_kept(user):
    user.choose_model("discrete-refuge")
    user.go_to("Two parameters")
    user.settle()
    first = user.panel("regimes").results[MAIN]
    assert user.panel("bifurcation").shown is not user.study
    user.go_to("Explore")
    user.settle()
    user.go_to("Two parameters")
    user.settle()
    assert user.panel("regimes").results[MAIN] is first
    plot = user.panel("regimes").figure.plots[0]
    x, y = np.mean(plot.limits(), axis=1)
    user.click_at("regimes", x, y)
    values = user.study.scenario.parameters
    assert (values[plot.x.name], values[plot.y.name]) == pytest.approx((x, y), rel=0.02)


def test_a_row_of_the_thresholds_goes_there(user):
    user.go_to("One parameter")
    user.settle()
    panel = user.panel("thresholds")
    assert "oscillations die out" in panel.details.toPlainText()
    assert panel.details.find("0.82108")
    panel.details.ensureCursorVisible()
    place = panel.details.cursorRect().center() - QPoint(10, 0)
    QTest.mouseClick(panel.details.viewport(), Qt.MouseButton.LeftButton, pos=place)
    assert user.study.scenario.parameters["m1"] == pytest.approx(0.82108, abs=1e-5)


def test_the_best_gains_stabilise_the_map(user):
    user.choose_model("discrete-refuge")
    presets = user.window.selectors.presets
    keys = [presets.itemData(index) for index in range(presets.count())]
    user.choose(presets, next(key for key in keys if key and "control" in all_presets()[key].panels))
    user.settle()
    assert user.panel("claim").results[MAIN].claim in user.panel("claim").details.toPlainText()
    user.click(user.panel("control").best)
    user.settle()
    found = user.panel("control").results[MAIN]
    assert found.stable and np.abs(found.eigenvalues).max() < 1e-6


def test_a_pin_keeps_the_old_curves_beside_the_new(user):
    user.choose_model("rosenzweig-macarthur")
    user.settle()
    old = layers(user, "series", Curve)
    user.click(user.window.selectors.pin)
    user.set("m", 0.6)
    user.settle()
    both = layers(user, "series", Curve)
    assert len(both) == 2 * len(old) and any(np.array_equal(each.y, old[0].y) for each in both)
    assert "m&nbsp;=&nbsp;0.6" in user.panel("series").legend.text()


def test_the_numbers_of_a_panel_go_to_csv(user, tmp_path):
    user.choose_model("ricker")
    user.when_asked(QInputDialog, lambda dialog: (dialog.setTextValue("Time series"), dialog.accept()))
    user.will_choose_file(tmp_path / "series")
    user.press("Ctrl+Shift+E")
    rows = list(csv.reader((tmp_path / "series.csv").read_text("utf-8-sig").splitlines()))
    [expected] = refugeapp.simulate(user.study.scenario).series.values()
    assert [float(row[1]) for row in rows[1:]] == expected.tolist()


def test_a_closed_panel_comes_back_with_the_layout(user):
    user.click(user.panel("series").findChild(CloseButton))
    assert "series" not in user.window.workspaces.open_keys()
    user.menu("Reset layout")
    user.wait(lambda: user.window.workspaces.open_keys() == ["phase", "series", "bifurcation", "lyapunov"])


def test_a_workspace_keeps_the_sizes_of_its_panels(user):
    user.go_to("Data")
    user.window.workspaces.resizeDocks([user.panel("series"), user.panel("fit")], [400, 200], Qt.Orientation.Vertical)
    user.wait(lambda: user.panel("series").height() > 1.5 * user.panel("fit").height())
    size = user.panel("series").size()
    for workspace in ("Explore", "Data"):
        user.go_to(workspace)
        user.qtbot.wait(50)
    assert user.panel("series").size() == size


def test_the_dark_theme_reaches_the_plots_and_is_remembered(user, start):
    user.menu("Dark")
    user.wait(lambda: user.panel("series").canvas.backgroundBrush().color().lightness() < 100)
    assert start().window.theme.choice == "dark"
    user.menu("Light")
    user.wait(lambda: user.panel("series").canvas.backgroundBrush().color().lightness() > 200)


def test_every_control_has_a_name_and_can_be_reached_by_keyboard(user):
    user.settle()
    for widget in user.window.findChildren(QWidget):
        if isinstance(widget, QAbstractButton | QComboBox | QLineEdit | QSlider) and widget.isVisible():
            assert widget.accessibleName(), widget
            assert widget.focusPolicy() & Qt.FocusPolicy.TabFocus, widget.accessibleName()


def test_help_opens_on_the_tutorial_and_has_every_page(user):
    user.press("F1")
    window = user.dialog(HelpWindow)
    assert window.browser.toPlainText().startswith("A five-minute tutorial")
    for index, title in enumerate(window.pages.values()):
        window.contents.setCurrentRow(index)
        assert window.browser.toPlainText().startswith(title)
