"""Follows the tutorial. Each name that it prints in bold is looked for in the window, and used."""

import re
import textwrap
from pathlib import Path

from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QLabel

from refugeapp.plots.plot import Markers
from refugeapp.session.opening import open_source
from ui.dialogs.builder import BuilderDialog
from ui.dialogs.data_import import DataDialog
from ui.dialogs.editor import EditorDialog
from ui.dialogs.export import ExportDialog
from ui.dialogs.paste import PasteDialog

TEXT = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text("utf-8")


class Reader:
    def __init__(self, user):
        self.user, self.unused = (
            user,
            {" ".join(each.split()) for each in re.findall(r"\*\*(.+?)\*\*", TEXT, re.DOTALL)},
        )
        self.printed = set(self.unused)

    def reads(self, words):
        assert words in self.printed
        self.unused.discard(words)
        return words

    def press(self, words, within=None):
        def found():
            buttons = (within or self.user.window).findChildren(QAbstractButton)
            return [each for each in buttons if each.text() == words and each.isVisible() and each.isEnabled()]

        self.user.wait(found)
        self.reads(words)
        self.user.click(found()[0])

    def open_tab(self, name):
        self.user.open_tab(self.reads(name))

    def slide(self, meaning, value):
        labels = self.user.window.sidebar.findChildren(QLabel)
        [row] = [each.parent() for each in labels if each.text() == self.reads(meaning)]

        def place(at):
            share = (at - row.limits[0]) / (row.limits[1] - row.limits[0])
            return QPoint(round(8 + share * (row.slider.width() - 16)), row.slider.height() // 2)

        self.user.drag(row.slider, place(self.user.study.scenario.parameters[row.name]), place(value))
        self.user.settle()

    def answer(self, panel):
        self.user.settle()
        assert self.user.panel(panel).answer.isVisible()
        return self.user.panel(panel).answer.text()


def give_the_prey_a_refuge(reader, user):
    assert user.verdict().startswith("Chaos")
    reader.slide("prey refuge", 0.3)
    assert user.verdict().startswith("A cycle of period")
    reader.slide("prey refuge", 0.85)
    assert user.verdict().startswith("Equilibrium. All three species persist.")
    marks = [each for each in user.panel("phase").figure.plots[0].layers if isinstance(each, Markers)]
    assert [each.filled for each in marks if each.label == "stable equilibrium"] == [True]
    reader.press("Why?")
    assert "Equilibrium" in user.read_message()
    user.press(reader.reads("Ctrl+Z"))
    assert user.verdict().startswith("A cycle")


def find_the_thresholds(reader, user):
    reader.open_tab("Thresholds")
    assert "0.82108 (Hopf), 0.88887 (transcritical)" in reader.answer("thresholds")
    values = [float(row[0]) for row in user.panel("thresholds").figure.tables[0].rows]
    assert values == sorted(values)
    details = user.panel("thresholds").details
    assert details.find("0.88887")
    QTest.mouseClick(details.viewport(), Qt.MouseButton.LeftButton, pos=details.cursorRect().center())
    assert user.verdict().startswith("Equilibrium. The top predator is lost.")
    reader.open_tab("Manage")
    reader.press("How much is enough")
    assert reader.answer("enough").startswith("All species persist for m1 below 0.888871")


def make_a_figure(reader, user, folder):
    reader.open_tab("Explore")
    reader.press("Compare")
    user.set("m1", 0.3)
    reader.press("Export…")
    dialog = user.dialog(ExportDialog)
    user.wait(dialog.ok.isEnabled)
    assert "m1" in dialog.caption.toPlainText().replace("₁", "1")
    user.will_choose_file(folder / "figure.pdf")
    user.click(dialog.ok)
    session = open_source(folder / "figure.pdf")
    assert (session.page.width, len(session.study.pins)) == (178, 1)


def check_a_paper(reader, user):
    [papers] = [each for each in user.window.menuBar().actions() if each.text() == f"&{reader.reads('Papers')}"]
    [paper] = [each for each in papers.menu().actions() if each.text().startswith("Santra and others")]
    next(each for each in paper.menu().actions() if each.text().startswith("Fig. 1a")).trigger()
    user.settle()
    assert "Refuge finds" in user.panel("claim").details.toPlainText()
    reader.open_tab("Manage")
    reader.press("Control")
    assert reader.answer("control").startswith("The gains are zero")
    reader.press("Use the best gains")
    assert reader.answer("control").startswith("The control works")


def bring_a_model(reader, user):
    reader.press("New…")
    editor = user.dialog(EditorDialog)
    user.paste(editor.text, textwrap.dedent(re.search(r"(?m)(^    .*\n)+", TEXT)[0]))
    reader.press("Yes, use it", user.dialog(PasteDialog))
    reader.press("OK", editor)
    user.settle()
    assert user.verdict().startswith("A cycle of period 21.02")
    assert [each.view.key for each in user.active_panels() if not each.figure.stacks] == []
    user.menu(reader.reads("Model > Build a food web…").removeprefix("Model > "))
    user.dialog(BuilderDialog).reject()


def lay_counts_beside_it(reader, user, folder):
    reader.open_tab("Data")
    reader.press("Try example data")
    reader.press("Import", user.dialog(DataDialog))
    assert reader.answer("fit").startswith("The best fit")
    assert user.window.selectors.models.findText("My model") > 0
    user.will_choose_file(folder / "all.json")
    user.press(reader.reads("Ctrl+S"))
    assert "My model" in [each.model.name for each in open_source(folder / "all.json").study.others]


def test_the_tutorial_word_for_word(user, tmp_path):
    reader = Reader(user)
    give_the_prey_a_refuge(reader, user)
    find_the_thresholds(reader, user)
    make_a_figure(reader, user, tmp_path)
    check_a_paper(reader, user)
    bring_a_model(reader, user)
    lay_counts_beside_it(reader, user, tmp_path)
    assert not reader.unused
