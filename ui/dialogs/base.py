"""What the larger dialogs share."""

from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QCloseEvent, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QHeaderView, QTableWidget, QTableWidgetItem, QWidget

from refugeapp.study.tasks import Task

from ..state.jobs import JobPool
from ..widgets.basic import named, plain_label
from .messages import Button, ask

TYPING_PAUSE_MS = 120


class Dialog(QDialog):
    """Has OK and Cancel, a line for messages, and is deleted when it closes."""

    def __init__(self, parent: QWidget, title: str, accept: str = "OK") -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.message = plain_label()
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.ok = self.buttons.addButton(accept, QDialogButtonBox.ButtonRole.AcceptRole)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self.finished.connect(self.deleteLater)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Enter ends the typing of a value; it must not end the dialog too. Ctrl+Enter does."""
        enter = event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter)
        if enter and event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self.ok.click()
        elif event.matches(QKeySequence.StandardKey.Cancel):
            self.close()
        elif not enter or self.buttons.isAncestorOf(self.focusWidget()):
            super().keyPressEvent(event)

    def holds_work(self) -> bool:
        return False

    def closeEvent(self, event: QCloseEvent) -> None:
        """Esc and the close box are pressed in haste; Cancel is not."""
        question, buttons = "Discard what you have changed here?", Button.Discard | Button.Cancel
        if self.holds_work() and ask(self, self.windowTitle(), question, buttons, Button.Cancel) != Button.Discard:
            event.ignore()
        else:
            super().closeEvent(event)


class ComputingDialog(Dialog):
    """Has one task at a time computed for it; the newest request wins."""

    def __init__(self, parent: QWidget, jobs: JobPool, title: str, accept: str = "OK") -> None:
        super().__init__(parent, title, accept)
        self.jobs = jobs
        self._task: Task | None = None
        jobs.updated.connect(self._look)
        self.finished.connect(self._release)

    def request(self, task: Task | None) -> None:
        self._task = task
        self.jobs.want(self, [task] if task else [])
        if task:
            self._look(task)

    def _look(self, updated: Task) -> None:
        if updated == self._task and self.jobs.is_done(updated):
            self.answered(self.jobs.result(updated))

    def answered(self, result: Any) -> None:
        raise NotImplementedError

    def _release(self) -> None:
        self.request(None)


def table_widget(name: str, headers: list[str]) -> QTableWidget:
    table = named(QTableWidget(0, len(headers)), name)
    table.setTabKeyNavigation(False)
    table.setHorizontalHeaderLabels(headers)
    table.verticalHeader().hide()
    table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    table.horizontalHeader().setMinimumSectionSize(64)
    table.horizontalHeader().setStretchLastSection(True)
    return table


def cell(text: str, *, editable: bool = True, checked: bool | None = None) -> QTableWidgetItem:
    item = QTableWidgetItem(text)
    if not editable:
        item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
    if checked is not None:
        item.setCheckState(Qt.CheckState.Checked if checked else Qt.CheckState.Unchecked)
    return item


def text_at(table: QTableWidget, row: int, column: int) -> str:
    item = table.item(row, column)
    return item.text().strip() if item else ""


def is_checked(table: QTableWidget, row: int, column: int) -> bool:
    item = table.item(row, column)
    return item is not None and item.checkState() == Qt.CheckState.Checked
