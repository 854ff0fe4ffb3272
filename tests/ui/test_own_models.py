"""Pasting, keeping and seeing a model of one's own."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QPalette
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QCheckBox, QInputDialog, QLabel, QPushButton

from refugeapp.catalogue import TABS
from refugeapp.session.opening import open_source
from refugeapp.views.view import MAIN
from tests.support import FIXTURES
from ui.dialogs.builder import BuilderDialog
from ui.dialogs.editor import EditorDialog
from ui.dialogs.help import help_pages
from ui.dialogs.models import ModelsDialog
from ui.dialogs.paste import PasteDialog


def new_editor(user):
    user.click(user.window.selectors.new)
    return user.dialog(EditorDialog)


def finish(user, dialog):
    user.wait(dialog.ok.isEnabled)
    user.click(dialog.ok)


def type_a_model(user, text):
    editor = new_editor(user)
    user.type(editor.text, text, enter=False)
    finish(user, editor)


def open_tutorial_model(user):
    user.open(FIXTURES / "cases" / "tutorial.toml")
    user.wait(lambda: user.study.learnt and user.study.telling)


def test_a_guess_is_turned_round_before_the_model_is_used(user):
    editor = new_editor(user)
    user.paste(editor.text, "dx/dt = bx(1 − x/K) − hx,  (2)\nK = 7, x(0) = 2\nwhere x is the density of voles.")
    dialog = user.dialog(PasteDialog)
    user.wait(dialog.ok.isEnabled)
    assert [each.cursor.selectedText() for each in dialog.text.extraSelections()] == ["bx", "hx"]
    user.click(dialog.guesses.cellWidget(1, 2))
    finish(user, dialog)
    finish(user, editor)
    assert user.study.model.text == "dx/dt = b*x*(1 - x/K) - hx\n"
    assert (user.study.scenario.parameters["K"], user.study.scenario.start) == (7, (2,))
    assert user.study.model.label("x") == "vole, x"


def test_a_script_pasted_on_the_window_becomes_a_model(user):
    user.paste(user.row("m1").edit, (FIXTURES / "pasted" / "script.R").read_text("utf-8"))
    editor = user.dialog(EditorDialog)
    finish(user, user.dialog(PasteDialog))
    finish(user, editor)
    assert (user.study.scenario.initial, user.study.scenario.settings.until) == ({"Algae": 3, "Daphnia": 1}, 120)


def test_a_text_file_of_equations_is_no_table(user):
    user.open(FIXTURES / "pasted" / "paper.txt")
    assert user.study.scenario.initial == {"x": 50, "y": 20}


def test_values_are_pasted_on_either_table(user):
    user.paste(user.row("m1").edit, "m₁ = 0.25, r_2 = 0.2, q = 1, u(0) = 0.5")
    scenario = user.study.scenario
    assert (scenario.parameters["m1"], scenario.parameters["r2"], scenario.initial["u"]) == (0.25, 0.2, 0.5)
    assert "has no q" in user.window.status.currentMessage()
    editor = new_editor(user)
    user.paste(editor.table, "r = 3; K = 40")
    finish(user, editor)
    assert user.study.scenario.parameters == {"r": 3, "K": 40}


def test_a_remedy_is_one_click(user):
    editor = new_editor(user)
    user.type(editor.text, "dx/dt = r x(1 - x/K)\nr = 1.2", enter=False)
    for label in ("Write dx/dt = r*x*(1 - x/K)", "Set r = 1.2 in the table"):
        user.wait(lambda label=label: editor.mend.text() == label and editor.mend.isEnabled())
        user.click(editor.mend)
    finish(user, editor)
    assert user.study.scenario.parameters == {"r": 1.2, "K": 1}


def test_a_typed_model_outlives_a_change_of_model_and_a_save(user, tmp_path):
    type_a_model(user, "z' = g - z")
    user.set("g", 3)
    user.press("Ctrl+P")
    user.save_as(tmp_path / "work.json")
    mine = user.study
    user.choose_model("ricker")
    user.press("Ctrl+S")
    assert open_source(tmp_path / "work.json").study.others == (mine,)
    user.choose_model("kept 0")
    assert user.study == mine


def test_models_are_renamed_and_removed_on_request(user):
    type_a_model(user, "z' = -z")
    type_a_model(user, "w' = -w")
    user.choose_model("ricker")
    user.choose_model("manage")
    dialog = user.dialog(ModelsDialog)
    dialog.table.setCurrentCell(1, 0)
    user.click(dialog.rename)
    user.type(dialog.table.focusWidget(), "Decay")
    user.wait(lambda: dialog.studies[1].model.name == "Decay")
    dialog.table.setCurrentCell(2, 0)
    user.click(dialog.remove)
    user.click(dialog.ok)
    assert [(each.model.name, each.model.variable_names) for each in user.study.others] == [("Decay", ("w",))]
    user.press("Ctrl+Z")
    assert [each.model.name for each in user.study.others] == ["My model 2", "My model"]


@pytest.mark.parametrize("kind", [EditorDialog, BuilderDialog])
def test_esc_asks_before_it_discards(user, kind):
    user.press("F2" if kind is EditorDialog else "Ctrl+B")
    dialog = user.dialog(kind)
    QTest.keyClicks(dialog.text, "#") if kind is EditorDialog else user.click(dialog.adders["species"])
    for answer, stays in (("Cancel", True), ("Discard", False)):
        user.will_answer(answer)
        QTest.keyClick(dialog, Qt.Key.Key_Escape)
        assert bool(user.dialogs(kind)) == stays


def test_undo_works_straight_after_typing_a_value(user):
    user.window.activateWindow()
    user.wait(user.window.isActiveWindow)
    user.set("m1", 0.4)
    QTest.keyClick(user.row("m1").edit, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    assert (user.study.scenario.parameters["m1"], user.row("m1").edit.text()) == (0.08, "0.08")


def test_the_builder_reopens_its_web_and_keeps_the_values(user):
    for _ in range(2):
        user.press("Ctrl+B")
        builder = user.dialog(BuilderDialog)
        user.click(builder.adders["species"])
        user.click(builder.ok)
        assert user.study.scenario.parameters["K1"] == (3 if len(user.study.scenario.start) == 3 else 7)
        user.set("K1", 7)
    assert (user.study.model.variable_names, user.study.others) == (("x", "y", "z", "u"), ())


def test_ranges_frame_the_motion_follow_a_value_and_hold_still_for_a_slider(user):
    open_tutorial_model(user)
    user.go_to("Table and phase plane")
    user.settle()
    (_, right), (_, top) = user.panel("plane").results[MAIN].box
    assert 4 < right < 8 and 3.4 < top < 8
    user.set("K", 10)
    user.wait(lambda: user.study.range_of("x")[1] > 10)
    before, slider = [user.study.range_of(name) for name in ("x", "K")], user.row("K").slider
    assert before[1][1] == 20
    for _ in range(4):
        QTest.keyClick(slider, Qt.Key.Key_PageDown)
    user.settle()
    assert [user.study.range_of(name) for name in ("x", "K")] == before
    user.window.store.end_gesture()
    user.wait(lambda: user.study.range_of("x")[1] < 5)
    assert user.study.range_of("K") == before[1]


def offered_tabs(user):
    return [name for index, name in enumerate(TABS) if user.window.navigator.tabs.isTabVisible(index)]


def test_only_pages_that_apply_are_offered(user):
    assert (
        offered_tabs(user) == [name for name in TABS if name != "Space"]
        and "Control" not in user.window.workspaces.offered
    )
    user.go_to("Basins")
    type_a_model(user, "x' = x*(1 + sin(t) - x)")
    assert offered_tabs(user) == ["Explore", "Equilibria", "Manage", "Data", "Figures"]
    assert user.window.workspaces.pages_of("Equilibria") == ["Formulas"]
    assert user.window.workspaces.open_keys() == ["phase", "series", "lyapunov"]


def test_every_page_leads_with_its_answer(user):
    open_tutorial_model(user)
    user.go_to("Harvest")
    user.settle()
    user.when_asked(QInputDialog, QInputDialog.accept)
    user.click(next(each for each in user.panel("harvest").findChildren(QPushButton) if "Add" in each.text()))
    for page in sorted(user.window.workspaces.offered.keys() - {"Explore", "Data", "Compare fits", "Figures"}):
        user.go_to(page)
        user.settle()
        lead = user.panel(user.window.workspaces.open_keys()[0])
        assert lead.answer.isVisible() and lead.answer.text().endswith("."), page


def test_the_welcome_comes_once(start):
    first = start()
    first.click(first.window.welcome.paper)
    assert first.window.workspaces.current == "Paper" and not first.window.welcome.isVisible()
    assert start().window.welcome is None


def test_the_dark_theme_reaches_every_label(user):
    user.settle()
    user.menu("Dark")
    QApplication.processEvents()
    texts = [each for kind in (QLabel, QCheckBox) for each in user.window.findChildren(kind) if each.isVisible()]
    plain = [each for each in texts if "color" not in each.styleSheet()]
    dim = [each.text() for each in plain if each.palette().color(QPalette.ColorRole.WindowText).lightness() < 128]
    user.menu("Light")
    assert len(plain) > 20 and dim == []


def test_on_a_small_screen_the_phase_plane_is_no_strip(user):
    user.window.resize(1024, 640)
    user.go_to("Table and phase plane")
    user.settle()
    size = user.panel("plane").canvas.size()
    assert min(size.width(), size.height()) > 280


def test_help_has_no_pages_for_developers():
    assert "Architecture" not in help_pages().values() and "Models" in help_pages().values()
