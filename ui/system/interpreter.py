"""Keeps Python's own machinery from stalling, or crashing, the window."""

import gc
import sys

from PySide6.QtCore import QObject, QTimer

# While a worker runs Python code, the window waits this long at most for its turn.
SWITCH_INTERVAL = 0.0002
COLLECT_EVERY_MS = 100
# Garbage is sought among the objects that have survived this many younger collections.
MIDDLE_AGE, OLD_AGE = 5, 100


class Interpreter(QObject):
    """Collects garbage on the window's thread only: a Qt object that is freed on a worker can crash Qt."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        sys.setswitchinterval(SWITCH_INTERVAL)
        gc.disable()
        self._timer = QTimer(self, interval=COLLECT_EVERY_MS)
        self._timer.timeout.connect(self._collect)
        self._timer.start()

    def _collect(self) -> None:
        young, middle, old = gc.get_count()
        if young > gc.get_threshold()[0]:
            gc.collect(2 if old >= OLD_AGE else 1 if middle >= MIDDLE_AGE else 0)
