import runpy

import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QDialogButtonBox, QInputDialog

import refugeapp
from refugeapp.plots.plot import Markers
from refugeapp.views.view import MAIN
from ui.dialogs.builder import BuilderDialog
from ui.dialogs.data_import import DataDialog
from ui.dialogs.editor import NAME, EditorDialog
from ui.dialogs.export import ExportDialog


def cancel(user, dialog):
    user.click(dialog.buttons.button(QDialogButtonBox.StandardButton.Cancel))


def test_a_mistake_is_underlined_and_its_correction_reaches_the_library(user):
    user.press("Ctrl+Shift+N")
    editor = user.dialog(EditorDialog)
    working = user.study.model
    user.type(editor.text, "dx/dt = r x*(1 - x) - x*y\ndy/dt = x*y - d*y", enter=False)
    user.wait(editor.text.extraSelections)
    assert "did you mean r*x" in editor.message.text() and not editor.ok.isEnabled()
    assert editor.text.extraSelections()[0].cursor.blockNumber() == 0
    assert user.study.model is working

    user.type(editor.title, "Mine", enter=False)
    user.type(editor.text, "dx/dt = r*x*(1 - x) - x*y\ndy/dt = x*y - d*y", enter=False)
    user.wait(editor.ok.isEnabled)
    assert [editor.table.item(index, NAME).text() for index in range(2)] == ["r", "d"]
    user.click(editor.save)
    QTest.keyClick(editor.text, Qt.Key.Key_Return, Qt.KeyboardModifier.ControlModifier)
    assert not user.dialogs()
    user.set("d", 0.25)
    assert user.verdict().startswith("Equilibrium")
    assert user.window.status.verdict.state["x"] == pytest.approx(0.25)
    assert user.window.selectors.models.currentText() == "Mine"


def test_cancelling_the_editor_brings_back_the_model(user):
    before = user.study
    user.click(user.window.selectors.edit)
    editor = user.dialog(EditorDialog)
    user.type(editor.text, "x' = -x", enter=False)
    user.wait(lambda: user.study.model.variable_names == ("x",))
    cancel(user, editor)
    assert user.study == before
    user.press("Ctrl+Z")
    assert user.study.model.variable_names == ("x",)


def test_the_builder_makes_a_food_chain(user):
    user.press("Ctrl+B")
    builder = user.dialog(BuilderDialog)
    user.click(builder.adders["species"])
    user.click(builder.adders["links"])
    user.type(builder.tables["species"].cellWidget(2, 0), "y", enter=False)
    assert not builder.ok.isEnabled()
    user.type(builder.tables["species"].cellWidget(2, 0), "top", enter=False)
    text = builder.text.toPlainText()
    user.click(builder.ok)
    assert user.study.model.variable_names == ("x", "y", "top") and user.study.model.text == text


def test_one_action_makes_a_parameter_seasonal(user):
    user.choose_model("rosenzweig-macarthur")
    user.when_asked(QInputDialog, QInputDialog.accept)
    user.menu("Make a parameter seasonal")
    assert "sin(" in user.study.model.text
    user.settle()
    assert "season" in user.panel("bifurcation").view.caption(user.study)


def test_an_ambiguous_table_is_asked_about(user):
    user.choose_model("rosenzweig-macarthur")
    QApplication.clipboard().setText("year\tx\ty\n2001\t1,250\t2,500\n2002\t1,125\t3,750\n2003\t2,250\t1,500")
    user.menu("Paste cells")
    dialog = user.dialog(DataDialog)
    user.wait(lambda: "decimal" in dialog.message.text())
    assert not dialog.ok.isEnabled()
    user.choose(dialog.decimal, ",")
    user.wait(dialog.ok.isEnabled)
    user.click(dialog.ok)
    assert user.study.data.series["x"].tolist() == [1.25, 1.125, 2.25]


def test_example_data_are_drawn_fitted_and_applied_in_one_step(user, tmp_path):
    user.menu("Try example data")
    dialog = user.dialog(DataDialog)
    user.wait(dialog.ok.isEnabled)
    user.click(dialog.ok)
    user.settle()
    before, counts = user.study, user.study.data.series["x"]
    for key, axis in (("series", "y"), ("phase", "x")):
        dots = [each for plot in user.panel(key).figure.plots for each in plot.layers if isinstance(each, Markers)]
        assert any(np.array_equal(getattr(each, axis), counts, equal_nan=True) for each in dots)
    estimates = user.panel("fit").results[MAIN].estimates
    user.click(user.panel("fit").apply)
    assert estimates.items() <= (user.study.scenario.parameters | user.study.scenario.initial).items()
    user.press("Ctrl+Z")
    assert user.study == before


@pytest.fixture
def export(user):
    user.choose_model("ricker")
    user.press("Ctrl+E")
    dialog = user.dialog(ExportDialog)
    user.wait(dialog.ok.isEnabled)
    return dialog


def test_the_export_has_the_size_and_colours_asked_for(user, export, tmp_path):
    user.choose(export.form.unit, 25.4)
    for name, text in (("width", "5"), ("height", "4"), ("dpi", "100")):
        user.type(export.form.numbers[name], text)
    export.form.ticks["grey"].click()
    user.wait(export.ok.isEnabled)
    user.will_choose_file(tmp_path / "figure.png")
    user.click(export.ok)
    with Image.open(tmp_path / "figure.png") as picture:
        assert picture.size == (500, 400)
        assert np.ptp(np.array(picture.convert("RGB")), axis=2).max() == 0


def test_an_impossible_size_is_refused_in_place(user, export):
    user.type(export.form.numbers["dpi"], "100000")
    assert "between 50 and 2400" in export.message.text() and export.form.page.dpi == 600


def test_the_figure_its_caption_and_its_script_can_be_copied(user, export, tmp_path, monkeypatch):
    clipboard = QApplication.clipboard()
    user.click(export.copiers["figure"])
    assert clipboard.image().width() == pytest.approx(178 / 25.4 * 600, abs=1)
    user.click(export.copiers["caption"])
    assert f"r = {user.study.scenario.parameters['r']:g}" in clipboard.text()
    user.click(export.copiers["python"])
    (tmp_path / "script.py").write_text(clipboard.text(), "utf-8")
    monkeypatch.chdir(tmp_path)
    runpy.run_path("script.py")
    assert refugeapp.load("figure.pdf") == user.study.scenario
