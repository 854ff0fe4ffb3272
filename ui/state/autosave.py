"""Keeps a copy of unsaved work, to be offered after a crash."""

import contextlib
import threading
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

from PySide6.QtCore import QLockFile, QObject, QTimer, Signal

from refugeapp.about import user_folder
from refugeapp.errors import RefugeError
from refugeapp.files import make_folder
from refugeapp.session.sessions import Session, save_session
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.tasks import Task, task

from .jobs import JobPool

DELAY_MS = 1500


def _lock_for(path: Path) -> QLockFile:
    """Held for as long as the window that owns the copy lives."""
    lock = QLockFile(str(path.with_suffix(".lock")))
    lock.setStaleLockTime(0)
    return lock


class Autosave(QObject):
    failed = Signal(str)

    def __init__(self, jobs: JobPool, unsaved: Callable[[], Session | None], parent: QObject) -> None:
        super().__init__(parent)
        self.jobs, self.unsaved = jobs, unsaved
        self.path = user_folder() / "autosave" / f"{uuid.uuid4().hex}.json"
        self._lock = _lock_for(self.path)
        self._writing = threading.Lock()
        self._latest: Session | None = None
        self._task: Task | None = None
        self._timer = QTimer(self, singleShot=True, interval=DELAY_MS)
        self._timer.timeout.connect(self._save)
        jobs.updated.connect(self._look)

    def soon(self) -> None:
        if not self._timer.isActive():
            self._timer.start()

    def _save(self) -> None:
        self._latest = self.unsaved()
        self._task = task(self._write, object(), quick=True)
        self.jobs.want(self, [self._task])

    def _write(self, _unique: object, *, monitor: Monitor) -> bool:
        """On a worker's thread."""
        with self._writing:
            if self._latest is None:
                with contextlib.suppress(OSError):
                    self.path.unlink()
            else:
                make_folder(self.path.parent)
                self._lock.tryLock(0)
                save_session(self._latest, self.path)
        return True

    def _look(self, updated: Task) -> None:
        if updated == self._task and isinstance(error := self.jobs.result(updated), RefugeError):
            self.failed.emit(f"Autosave is not working: {error}")

    def take_over(self, copy: Path) -> None:
        """Recovered work is never without a copy."""
        with self._writing:
            self._lock.tryLock(0)
            copy.replace(self.path)

    def close(self) -> None:
        self._timer.stop()
        self._latest = None
        self._write(None, monitor=Monitor())
        self._lock.unlock()

    def abandoned(self) -> Iterator[Path]:
        """Copies whose window is gone, the newest first. Each is locked while it is being offered."""
        try:
            copies = sorted(self.path.parent.glob("*.json"), key=lambda path: -path.stat().st_mtime)
        except OSError:
            return
        for path in copies:
            lock = _lock_for(path)
            if path != self.path and lock.tryLock(0):
                try:
                    yield path
                finally:
                    lock.unlock()
