"""Equation text that can be typed in, and marked."""

from collections.abc import Iterable
from typing import Any

from PySide6.QtCore import QMimeData, Signal
from PySide6.QtGui import QColor, QFontDatabase, QTextCharFormat, QTextCursor
from PySide6.QtWidgets import QPlainTextEdit, QTextEdit

from .basic import named


class EquationEdit(QPlainTextEdit):
    pasted = Signal(object)  # a cursor that selects what came

    def __init__(self, name: str, text: str) -> None:
        super().__init__(tabChangesFocus=True)
        named(self, name)
        self.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.setPlainText(text)

    def insertFromMimeData(self, source: QMimeData) -> None:
        start = self.textCursor().selectionStart()
        super().insertFromMimeData(source)
        arrived = self.textCursor()
        arrived.setPosition(start, QTextCursor.MoveMode.KeepAnchor)
        self.pasted.emit(arrived)

    def replace_all(self, text: str) -> None:
        """As one step that Ctrl+Z takes back."""
        cursor = self.textCursor()
        cursor.select(QTextCursor.SelectionType.Document)
        cursor.insertText(text)

    def underline(self, spans: Iterable[tuple[int, int]], colour: str) -> None:
        text, marks = self.toPlainText(), []
        style = QTextCharFormat()
        style.setUnderlineStyle(QTextCharFormat.UnderlineStyle.WaveUnderline)
        style.setUnderlineColor(QColor(colour))
        style.setBackground(QColor(f"#40{colour[1:]}"))
        for span in spans:
            cursor = QTextCursor(self.document())
            # Qt counts in UTF-16, where a mathematical italic takes two places.
            start, end = (len(text[:offset].encode("utf-16-le", "surrogatepass")) // 2 for offset in span)
            cursor.setPosition(start)
            cursor.setPosition(end, QTextCursor.MoveMode.KeepAnchor)
            mark: Any = QTextEdit.ExtraSelection()
            mark.cursor, mark.format = cursor, style
            marks.append(mark)
        self.setExtraSelections(marks)
