import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QTextCursor
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

import refugeapp
from refugeapp.views.view import MAIN
from tests.support import FIXTURES
from ui.actions.documents import recent_files
from ui.dialogs.editor import EditorDialog


def drop(user, path):
    data, how = QMimeData(), (Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier)
    data.setUrls([QUrl.fromLocalFile(path)])
    QApplication.sendEvent(user.window, QDragEnterEvent(QPointF(9, 9), Qt.DropAction.CopyAction, data, *how))
    QApplication.sendEvent(user.window, QDropEvent(QPointF(9, 9), Qt.DropAction.CopyAction, data, *how))


def test_a_reopened_session_has_the_same_layout_and_numbers(user, start, tmp_path):
    user.set("m1", repr(0.1 / 3))
    user.panel("lyapunov").close()
    user.settle()
    [run], study = user.panel("series").results[MAIN], user.study
    user.save_as(tmp_path / "work.json")
    user.quit()
    assert recent_files() == [str(tmp_path / "work.json")]

    again = start()
    again.open(tmp_path / "work.json")
    again.settle()
    assert again.study == study and again.window.workspaces.open_keys() == ["phase", "series", "bifurcation"]
    assert np.array_equal(again.panel("series").results[MAIN][0].states, run.states)


def test_a_dropped_session_opens(user):
    drop(user, FIXTURES / "session-format-1.json")
    user.wait(lambda: user.study.scenario == refugeapp.load(FIXTURES / "session-format-1.json"))
    assert "session-format-1.json" in user.window.windowTitle()


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ('{"format": "refuge-session", "version": 3}', "newer Refuge"),
        ('{"format": "refuge-session",\n "vers', "line 2"),
        ("[1, 2]", "not a Refuge session"),
    ],
)
def test_a_bad_file_leaves_the_open_session_as_it_was(user, tmp_path, content, reason):
    (tmp_path / "bad.json").write_text(content)
    user.set("m1", 0.3)
    before = user.study
    user.open(tmp_path / "bad.json")
    assert reason in user.read_message()
    assert user.study is before and user.window.store.history.canUndo()


def test_quitting_asks_about_unsaved_changes(user, tmp_path):
    user.set("m1", 0.3)
    user.will_answer("Cancel")
    user.press("Ctrl+Q")
    assert user.window.isVisible()
    user.will_answer("Save")
    user.will_choose_file(tmp_path / "kept")
    user.press("Ctrl+Q")
    assert not user.window.isVisible()
    assert refugeapp.load(tmp_path / "kept.json").parameters["m1"] == 0.3


def test_a_full_disk_leaves_the_old_file_whole(user, tmp_path, monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    path = tmp_path / "work" / "session.json"
    path.parent.mkdir()
    user.save_as(path)
    old = path.read_bytes()
    user.set("m1", 0.3)
    monkeypatch.setattr(os, "fsync", fail)
    user.press("Ctrl+S")
    assert "full" in user.read_message()
    assert path.read_bytes() == old and list(path.parent.iterdir()) == [path]
    assert user.window.isWindowModified()


WORK_AND_WAIT = """
from PySide6.QtWidgets import QApplication
from ui.window import MainWindow
application = QApplication([])
window = MainWindow()
window.store.choose({"m1": 0.4321}, "change m1")
application.exec()
"""


def test_work_is_offered_after_the_program_was_killed(start, home):
    with subprocess.Popen([sys.executable, "-c", WORK_AND_WAIT], cwd=Path(__file__).parents[2]) as other:
        try:
            user = start()
            user.wait(lambda: list(home.glob("autosave/*.json")))
            assert not list(user.window.documents.autosave.abandoned())
        finally:
            other.kill()
    user.will_answer("Open")
    user.window.documents.start(None)
    assert user.study.scenario.parameters["m1"] == 0.4321 and user.window.isWindowModified()
    user.quit()
    assert not list(home.glob("autosave/*.json"))


def test_an_unexpected_exception_gives_a_dialog_and_a_log(user, home, monkeypatch):
    monkeypatch.setattr(sys, "excepthook", user.window.mishaps.report_uncaught)
    monkeypatch.setattr(type(user.study), "pinned", lambda _: 1 / 0)
    user.set("m1", 0.3)
    user.click(user.window.selectors.pin)
    assert str(home / "refuge.log") in user.read_message()
    assert "ZeroDivisionError" in (home / "refuge.log").read_text()
    assert "cycle" in user.verdict()


def test_a_half_typed_equation_and_the_pins_come_back_after_a_crash(start, home):
    first = start()
    first.press("Ctrl+P")
    first.set("m1", 0.3)
    first.menu("Edit equations")
    editor = first.dialog(EditorDialog)
    editor.text.moveCursor(QTextCursor.MoveOperation.End)
    for typed in ("q = w^2", " + (half"):
        QTest.keyClicks(editor.text, typed)
        first.wait(lambda: "q = w^2" in first.study.model.text)
    first.wait(lambda: any("(half" in each.read_text("utf-8") for each in home.glob("autosave/*.json")))
    shutil.copy(first.window.documents.autosave.path, home / "autosave" / "crashed.json")
    editor.reject()
    second = start()
    second.will_answer("Open")
    second.window.documents.start(None)
    assert second.dialog(EditorDialog).text.toPlainText().endswith("q = w^2 + (half")
    assert [pin.parameters["m1"] for pin in second.study.pins] == [0.08]
