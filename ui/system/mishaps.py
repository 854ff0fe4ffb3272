"""A fault in Refuge itself gives a dialog and a log file, and the session goes on."""

import traceback
from types import TracebackType

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import QMessageBox, QWidget

from refugeapp.faults import log_fault

from ..dialogs.messages import message_box


class Mishaps(QObject):
    happened = Signal(object)

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self.window = window
        self._telling = False
        self.happened.connect(self._tell, Qt.ConnectionType.QueuedConnection)

    def report_uncaught(self, _kind: type[BaseException], error: BaseException, _trace: TracebackType | None) -> None:
        self.happened.emit(error)

    def _tell(self, error: BaseException) -> None:
        details = "".join(traceback.format_exception(error))
        where = log_fault(error)
        if not self._telling:
            self._telling = True
            text = "Refuge met a fault of its own. Your session is still open, and can be saved."
            box = message_box(self.window, QMessageBox.Icon.Critical, "Something went wrong", text, where)
            box.setDetailedText(details)
            box.finished.connect(self._told)
            box.open()

    def _told(self) -> None:
        self._telling = False
