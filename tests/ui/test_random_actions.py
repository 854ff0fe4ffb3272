"""Whatever the order and the haste of a user's actions, the plots end up showing the present values."""

import contextlib
import os
import random
import time

import numpy as np
from PySide6.QtCore import QPoint, Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QCheckBox,
    QColorDialog,
    QComboBox,
    QFileDialog,
    QInputDialog,
    QLineEdit,
    QMessageBox,
    QPushButton,
)

from refugeapp.catalogue import ALL_VIEWS
from refugeapp.errors import RefugeError
from refugeapp.model.files.library import built_in_names
from refugeapp.papers.catalogue import presets
from refugeapp.plots.plot import Marks
from refugeapp.session.sessions import save_session
from refugeapp.solvers.monitor import Monitor
from refugeapp.views.view import computed, drawn, needed
from tests.support import FIXTURES
from tests.test_contract import CLASSES, scenario_of
from tests.ui.figures import Author
from ui.dialogs.base import Dialog
from ui.dialogs.habitat import HabitatDialog

# A longer run also needs pytest's option -o faulthandler_timeout=0.
ACTIONS, SEED = int(os.environ.get("REFUGE_ACTIONS", 1000)), int(os.environ.get("REFUGE_SEED", 1))
CHECK_EVERY, LONG_WORK_SECONDS = 100, 15
TEXTS = ["0", "0.2", "0,7", "1", "2.5", "30", "-1", "1e-9", "1e9", "", "x", "1/0", "0.5 to 2"]
BLOCKING = QFileDialog | QColorDialog | QInputDialog
QUICK = ("phase", "series", "equilibria", "plane", "sensitivity")
KEYS = [Qt.Key[f"Key_{name}"] for name in ("Left", "Right", "Up", "Down", "Plus", "Minus", "Home", "Return")]


class Monkey:
    def __init__(self, user, folder, seed):
        self.user, self.window, self.rng, self.file = user, user.window, random.Random(seed), folder / "saved.json"
        self.actions = [getattr(self, name) for name in dir(self) if name.startswith("do_")]
        self.do_save()
        # A chooser blocks the action that opened it, so it is cancelled from outside.
        self.watch = QTimer(self.window, interval=50)
        self.watch.timeout.connect(lambda: [each.reject() for each in user.dialogs(BLOCKING)])
        self.watch.start()

    def act(self):
        self.rng.choice(self.actions)()
        for dialog in self.user.dialogs():
            dialog.reject()
        self.user.qtbot.wait(self.rng.choice([1, 1, 1, 20, 150]))

    def some_panel(self):
        if not self.user.active_panels():
            self.user.go_to(self.rng.choice(["Explore", "Data"]))
            self.window.reset_layout()
            self.user.wait(self.user.active_panels)
        return self.rng.choice(self.user.active_panels())

    def some_row(self):
        return self.user.row(self.rng.choice([*self.user.study.scenario.parameters, *self.user.study.scenario.initial]))

    def do_model(self):
        self.user.choose_model(self.rng.choice(built_in_names()))

    def do_model_of_any_class(self):
        self.window.commands.use_model(scenario_of(self.rng.choice(CLASSES)).as_model())

    def do_add_to_the_model(self):
        self.user.menu(self.rng.choice(["Add an event", "Spread over space"]))
        for dialog in self.user.dialogs(Dialog):
            if isinstance(dialog, HabitatDialog):
                self.user.type(dialog.cells, "16")
                self.work(self.rng.choice([dialog.shape, dialog.edges, dialog.add, *dialog.sizes]))
            dialog.ok.click()

    def do_preset(self):
        self.window.commands.use_preset(self.rng.choice(list(presets())))

    def do_workspace(self):
        self.user.go_to(self.rng.choice(list(self.window.workspaces.offered)))

    def do_dock(self):
        self.window.workspaces.toggle(self.rng.choice(list(ALL_VIEWS)))

    def do_close_dock(self):
        self.some_panel().close()

    def do_slide(self):
        QTest.keyClick(self.some_row().slider, self.rng.choice([Qt.Key.Key_PageUp, Qt.Key.Key_PageDown, *KEYS[:2]]))

    def do_type(self):
        self.user.type(self.some_row().edit, self.rng.choice(TEXTS))

    def do_option(self):
        if options := list(self.some_panel().options.widgets.values()):
            self.work(self.rng.choice(options))

    def work(self, widget):
        if isinstance(widget, QComboBox) and widget.accessibleName() != "Colour":
            QTest.keyClick(widget, self.rng.choice(KEYS[2:4]))
        elif isinstance(widget, QCheckBox | QPushButton) and not (isinstance(widget, QPushButton) and widget.menu()):
            QTest.keyClick(widget, Qt.Key.Key_Space)
        elif isinstance(widget, QLineEdit):
            self.user.type(widget, self.rng.choice(TEXTS))

    def do_key_in_plot(self):
        QTest.keyClick(self.some_panel().canvas, self.rng.choice(KEYS))

    def do_click_in_plot(self):
        surface = self.some_panel().canvas.viewport()
        place = QPoint(self.rng.randrange(surface.width()), self.rng.randrange(surface.height()))
        QTest.mouseClick(surface, Qt.MouseButton.LeftButton, pos=place)

    def do_button(self):
        shown = [each for each in self.some_panel().findChildren(QPushButton) if each.isVisible() and not each.menu()]
        if shown:
            self.rng.choice(shown).click()

    def do_add_to_figure(self):
        panel, figure = self.some_panel(), self.window.desk.figure
        if panel.to_figure.isVisible() and panel.view.key in QUICK and not (figure and len(figure.parts) > 3):
            self.user.click(panel.to_figure)

    def do_work_on_figure(self):
        tab = self.window.figures
        self.user.go_to("Figures")
        self.user.wait(lambda: not tab.sheet.isVisible() or self.window.desk.proof)
        for _ in range(3 if tab.sheet.isVisible() else 0):
            self.rng.choice([*tab.tools.values(), tab.larger, tab.sheet, tab.sheet, tab.sheet]).setFocus()
            QTest.keyClick(tab.focusWidget(), Qt.Key.Key_Space)
            start, end = (
                tab.sheet.pixel(self.rng.uniform(0, 300), self.rng.uniform(0, 200)).toPoint() for _ in range(2)
            )
            self.user.drag(tab.sheet, start, self.rng.choice([start, end]), steps=1)
            self.work(self.rng.choice(list(tab.inspector.fields.widgets.values())))
        if self.window.loan.isVisible():
            self.user.click(self.rng.choice([self.window.loan.put_back, self.window.loan.leave]))

    def do_undo(self):
        self.user.menu(self.rng.choice(["Undo", "Undo", "Redo"]))

    def do_command(self):
        self.user.menu(self.rng.choice(["Pin", "Unpin", "Reset to", "Reset layout", "Cancel", "Resume", "Start runs"]))

    def do_save(self):
        save_session(self.window.documents.session(), self.file)

    def do_load(self):
        if self.window.documents.is_modified:
            self.user.will_answer("Discard")
        self.window.documents.open(str(self.rng.choice([self.file, FIXTURES / "session-format-1.json"])))
        assert not self.user.dialogs(QMessageBox)


def numbers(figure):
    layers = [each for plot in figure.plots for each in plot.layers if isinstance(each, Marks)]
    return np.concatenate([[], *(np.r_[each.x, each.y] for each in layers)])


def close_what_takes_long(user):
    """Random values can ask for any amount of work. It must then stop when its panel is closed."""
    jobs, deadline = user.window.jobs, time.monotonic() + LONG_WORK_SECONDS
    user.wait(lambda: jobs.progress() is None or time.monotonic() > deadline)
    for panel in (each for each in user.active_panels() if not each.is_current):
        with contextlib.suppress(RefugeError):
            if jobs.progress(needed(panel.view, user.study).values()) is not None:
                print("still computing:", panel.view.key, user.study.scenario, user.study.options)
                panel.close()


def test_random_actions(user, tmp_path):
    monkey, compared, figures = Monkey(user, tmp_path, SEED), 0, 0
    # Timing changes the course of the actions, so they go on until enough has been there to compare.
    for count in range(1, 2 * ACTIONS + 1):
        if count > ACTIONS and compared >= ACTIONS // CHECK_EVERY and figures:
            break
        monkey.act()
        if count % CHECK_EVERY == 0:
            user.menu("Resume")
            user.qtbot.wait(300)  # a zoom is reported after a pause
            close_what_takes_long(user)
            user.settle()
            for panel in user.active_panels():
                assert not panel.canvas.stale
                if panel.figure.stacks:
                    fresh = computed(panel.view, user.study, Monitor(), user.window.jobs.finished_results())
                    np.testing.assert_array_equal(numbers(panel.figure), numbers(drawn(panel.view, user.study, fresh)))
                    compared += 1
            if (figure := user.window.desk.figure) and figure.parts:
                user.go_to("Figures")
                assert {cell.part.number: cell.part for cell in Author(user).proof().arrangement.cells} == {
                    part.number: part for part in figure.parts
                }
                figures += 1
    assert compared >= ACTIONS // CHECK_EVERY and figures
