"""macOS hands over a double-clicked file as an event, not as an argument."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QEvent, QObject
from PySide6.QtGui import QFileOpenEvent


class FinderEvents(QObject):
    """It also repeats an `argument` of the command line as such an event; that is being opened already."""

    def __init__(self, open_file: Callable[[str], None], argument: str | None, parent: QObject) -> None:
        super().__init__(parent)
        self._open_file = open_file
        self._echo = Path(argument).resolve() if argument else None

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not isinstance(event, QFileOpenEvent):
            return False
        echo, self._echo = self._echo, None
        if Path(event.file()).resolve() != echo:
            self._open_file(event.file())
        return True
