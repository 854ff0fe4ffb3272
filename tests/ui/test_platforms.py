"""What Windows and macOS ask of the window."""

import codecs
import subprocess
import sys
import threading
from concurrent.futures import Future
from pathlib import Path

from PySide6.QtGui import QAction, QFileOpenEvent, QTextDocument
from PySide6.QtWidgets import QApplication, QMenu

from refugeapp.solvers import kernel_store
from ui.frame.status import PREPARING
from ui.system.finder import FinderEvents
from ui.widgets.basic import CloseButton


def test_only_about_and_quit_go_to_the_application_menu(user):
    actions = [each for menu in user.window.findChildren(QMenu) for each in menu.actions()]
    about = {each.text(): each.menuRole() for each in actions if "About" in each.text()}
    assert about == {"&About this model": QAction.MenuRole.NoRole, "&About Refuge": QAction.MenuRole.AboutRole}


def test_a_file_on_the_command_line_is_not_opened_again_by_its_echo(qapp):
    opened = []
    events = FinderEvents(opened.append, "given.json", qapp)
    qapp.installEventFilter(events)
    for name in ("given.json", "other.json", "given.json"):
        QApplication.sendEvent(qapp, QFileOpenEvent(str(Path(name).resolve())))
    qapp.removeEventFilter(events)
    assert [Path(each).name for each in opened] == ["other.json", "given.json"]


def test_exported_numbers_tell_excel_that_they_are_unicode(user, tmp_path):
    for key in ("phase", "bifurcation", "lyapunov"):
        user.click(user.panel(key).findChild(CloseButton))
    user.will_choose_file(tmp_path / "numbers.csv")
    user.press("Ctrl+Shift+E")
    assert (tmp_path / "numbers.csv").read_bytes().startswith(codecs.BOM_UTF8 + b"t")


def test_legend_keys_and_close_buttons_need_no_font(user):
    user.settle()
    panel, legend = user.panel("series"), QTextDocument()
    legend.setHtml(panel.legend.text())
    text = legend.toPlainText()
    assert text.count("\N{OBJECT REPLACEMENT CHARACTER}") == 3
    assert text.replace("\N{OBJECT REPLACEMENT CHARACTER}", "").isascii()
    close = panel.findChild(CloseButton)
    picture = close.grab().toImage()
    assert not close.text()
    assert picture.pixelColor(picture.rect().center()) != picture.pixelColor(0, 0)


def test_the_window_explains_the_wait_for_a_solver(start, monkeypatch):
    real, late, arrived = kernel_store._loading, Future(), threading.Event()
    monkeypatch.setattr(kernel_store, "_loading", lambda name: real(name) if arrived.is_set() else late)
    user = start()
    user.wait(lambda: user.window.status.sentence.text() == PREPARING)
    arrived.set()
    late.set_result(real(kernel_store.FLOWS).result())
    assert user.verdict().startswith("Chaos")


IMPORT_AND_THEN_USE = """
from PySide6.QtWidgets import QApplication, QWidget
from ui.state import jobs
from ui.state.waiting import wait_for
application, parent, jobs.QUICK_THREADS = QApplication([]), QWidget(), 1
pool, run = jobs.JobPool(parent), lambda work: wait_for(pool, parent, "", lambda _: work())
contourpy = run(lambda: __import__("contourpy"))
litter = run(lambda: [bytes(size) for size in range(200, 1000) for _ in range(20)])
print(len(run(lambda: contourpy.contour_generator(z=[[0, 0], [1, 1]]).lines(0.5))))
pool.close()
"""


def test_a_compiled_library_can_be_used_on_the_thread_that_imported_it_in_an_earlier_job():
    done = subprocess.run(
        [sys.executable, "-c", IMPORT_AND_THEN_USE], cwd=Path(__file__).parents[2], capture_output=True
    )
    assert (done.returncode, done.stdout.strip()) == (0, b"1")
