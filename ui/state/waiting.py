"""Waits for work that the user asked for, such as saving, while the window stays alive."""

from collections.abc import Callable
from typing import Any, TypeVar

from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtWidgets import QProgressBar, QProgressDialog, QWidget

from refugeapp.errors import CancelledError, RefugeError
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.tasks import Task

from .jobs import JobPool

T = TypeVar("T")
SILENT_MS = 300


def _call(work: Callable[[Monitor], Any], _unique: object, *, monitor: Monitor) -> list[Any]:
    return [work(monitor)]


def wait_for(jobs: JobPool, parent: QWidget, what: str, work: Callable[[Monitor], T]) -> T:
    """The result of `work`. Raises its RefugeError, or CancelledError if the user stops it."""
    task, loop = Task(_call, (work, object()), quick=True), QEventLoop()
    dialog, bar = QProgressDialog(what, "Cancel", 0, 0, parent), QProgressBar(maximum=0)
    dialog.reset()  # or it would show itself after a while
    dialog.setBar(bar)
    dialog.setWindowModality(Qt.WindowModality.WindowModal)
    dialog.canceled.connect(loop.quit)

    def look() -> None:
        fraction = jobs.progress([task])
        if fraction is None:
            loop.quit()
        elif fraction:
            bar.setMaximum(100)
            bar.setValue(int(100 * fraction))

    jobs.want(loop, [task])
    jobs.activity_changed.connect(look)
    if jobs.progress([task]) is not None:
        QTimer.singleShot(SILENT_MS, loop, loop.quit)
        loop.exec(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
    while jobs.progress([task]) is not None and not dialog.wasCanceled():
        dialog.show()
        loop.exec()
    jobs.activity_changed.disconnect(look)
    result = jobs.result(task)
    jobs.want(loop, [])
    dialog.hide()
    dialog.deleteLater()
    if result is None or isinstance(result, RefugeError):
        raise result or CancelledError
    return result.pop()
