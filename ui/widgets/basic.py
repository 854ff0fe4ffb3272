"""Small widgets used throughout. Users' text is always shown as plain text."""

import html
import re
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np
from PySide6.QtCore import QEvent, QPointF, QRectF, QSize, Qt, Signal
from PySide6.QtGui import QFont, QImage, QKeyEvent, QKeySequence, QPainter, QPaintEvent, QPen, QPixmap, QWheelEvent
from PySide6.QtWidgets import (
    QAbstractButton,
    QApplication,
    QCheckBox,
    QComboBox,
    QHBoxLayout,
    QLabel,
    QLayout,
    QLineEdit,
    QPushButton,
    QSizePolicy,
    QToolButton,
    QToolTip,
    QWidget,
)

from refugeapp.errors import RefugeError
from refugeapp.words import capital

from .theme import ERROR

Widget = TypeVar("Widget", bound=QWidget)


def describe(widget: QWidget, name: str, about: str = "") -> None:
    widget.setAccessibleName(name)
    widget.setAccessibleDescription(about)
    widget.setToolTip(tip(about or name))


def named(widget: Widget, name: str) -> Widget:
    """For screen readers, where a tooltip would only be in the way."""
    widget.setAccessibleName(name)
    return widget


def tip(text: str) -> str:
    return f"<p>{html.escape(text)}</p>" if text else ""


def sentence(error: Exception | str) -> str:
    """Messages begin with a capital, unless that would change a name."""
    text = str(error)
    first = text.partition(" ")[0]
    ordinary = first in ("a", "an") or (
        len(first) > 2
        and first.isalpha()
        and first.islower()
        and not text.startswith((f"{first} is ", f"{first} must", f"{first} cannot"))
    )
    return (capital(text) if ordinary else text) + ("" if text.endswith((".", "?", "…")) else ".")


def plain_label(text: str = "", *, wrap: bool = True) -> QLabel:
    label = QLabel(wordWrap=wrap, textFormat=Qt.TextFormat.PlainText)
    label.setText(text)
    return label


def heading(text: str = "") -> QLabel:
    label, font = plain_label(text, wrap=False), QFont()
    font.setBold(True)
    label.setFont(font)
    return label


def answer_label() -> QLabel:
    label = heading()
    label.setWordWrap(True)
    label.setContentsMargins(8, 6, 6, 4)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return label


def show_message(label: QLabel, text: str, *, bad: bool = False) -> None:
    style = f"color: {ERROR}" if bad else ""
    if label.styleSheet() != style:
        label.setStyleSheet(style)
    label.setText(text)
    label.setVisible(bool(text))


def button(text: str, action: Callable[[], Any], about: str = "") -> QPushButton:
    made = QPushButton(text, autoDefault=False)
    describe(made, text.replace("&", ""), about)
    on_click(made, action)
    return made


def flat_button(text: str, action: Callable[[], Any], name: str, about: str = "") -> QToolButton:
    made = QToolButton(autoRaise=True)
    made.setText(text)
    describe(made, name, about)
    on_click(made, action)
    return made


class CloseButton(QToolButton):
    """Its cross is drawn, since not every system has a font with one."""

    ARM = 3.5

    def __init__(self, action: Callable[[], Any], name: str, about: str = "") -> None:
        super().__init__(autoRaise=True)
        describe(self, name, about)
        on_click(self, action)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        middle = QRectF(self.rect()).center()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(self.palette().buttonText(), 1.3))
            for arm in (QPointF(self.ARM, self.ARM), QPointF(self.ARM, -self.ARM)):
                painter.drawLine(middle - arm, middle + arm)


def tick_box(text: str = "") -> QCheckBox:
    """Qt's own empty box cannot be seen on a dark background."""
    box = QCheckBox(text)
    box.setStyleSheet("QCheckBox::indicator:unchecked { width: 12px; height: 12px; border: 1px solid #8a8d90 }")
    return box


def on_click(target: QAbstractButton, action: Callable[[], Any]) -> None:
    target.clicked.connect(lambda: action())


def row(*items: QWidget | QLayout | None, margin: int = 0) -> QHBoxLayout:
    """None is a stretch."""
    layout = QHBoxLayout()
    layout.setContentsMargins(margin, margin, margin, margin)
    for item in items:
        if item is None:
            layout.addStretch()
        elif isinstance(item, QLayout):
            layout.addLayout(item)
        else:
            layout.addWidget(item)
    return layout


class ElidedLabel(QLabel):
    """Gives way when space is short, instead of pushing the window wider."""

    def __init__(self, text: str = "") -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText)
        self.setText(text)

    def minimumSizeHint(self) -> QSize:
        return QSize(24, super().minimumSizeHint().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.contentsRect().width() + 1)
        QPainter(self).drawText(self.contentsRect(), self.alignment(), text)


class Choice(QComboBox):
    """A list of (value, label). The wheel changes it only when it has the focus."""

    def __init__(self, name: str, about: str = "", choices: Iterable[tuple[Any, str]] = ()) -> None:
        super().__init__(maxVisibleItems=30)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        describe(self, name, about)
        self.offer(choices)

    def offer(self, choices: Iterable[tuple[Any, str]]) -> None:
        self.clear()
        for value, label in choices:
            self.addItem(label, value)

    def select(self, value: Any) -> None:
        self.setCurrentIndex(self.findData(value))

    def minimumSizeHint(self) -> QSize:
        return QSize(48, super().minimumSizeHint().height())

    def showPopup(self) -> None:
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 30)
        super().showPopup()

    def wheelEvent(self, event: QWheelEvent) -> None:
        if self.hasFocus():
            super().wheelEvent(event)
        else:
            event.ignore()


class CheckedEdit(QLineEdit):
    """Hands what was typed to `accept`. If that refuses, the text stays, marked, with the reason."""

    complained = Signal(str)

    def __init__(self, accept: Callable[[str], None], width: int = 76) -> None:
        super().__init__(maxLength=500)
        self._accept, self._shown, self.complaint = accept, "", ""
        self.setFixedWidth(width)
        self.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self.editingFinished.connect(self._finish)

    def show_value(self, text: str, *, force: bool = False) -> None:
        """Typing, or a marked mistake, is overwritten only when the value itself has changed."""
        if force or text != self._shown:
            self._shown = text
            self.setText(text)
            self.setCursorPosition(0)
            self._mark("")

    def event(self, event: QEvent) -> bool:
        """Once a value has been entered, Undo is the window's. So is pasting more than one value."""
        if event.type() == QEvent.Type.ShortcutOverride and isinstance(event, QKeyEvent):
            keys = QKeySequence.StandardKey
            if (event.matches(keys.Undo) or event.matches(keys.Redo)) and not self.isModified():
                self.show_value(self._shown, force=True)
                return False
            if event.matches(keys.Paste) and re.search(r"[=\t\n]", QApplication.clipboard().text().strip()[:1000]):
                return False
        return super().event(event)

    def _finish(self) -> None:
        if not self.isModified():
            return
        self.setModified(False)
        try:
            self._accept(self.text())
        except RefugeError as error:
            self._mark(f"{sentence(error)} Still using {self._shown or 'the default'}.")
        else:
            self.show_value(self._shown, force=True)

    def _mark(self, complaint: str) -> None:
        if complaint != self.complaint:
            self.complaint = complaint
            self.setStyleSheet(f"QLineEdit {{ border: 2px solid {ERROR} }}" if complaint else "")
            self.complained.emit(complaint)

    def explain_in_tooltip(self) -> None:
        """For places that have no room for a line of text."""
        self.complained.connect(self._pop_up)

    def _pop_up(self, complaint: str) -> None:
        self.setToolTip(tip(complaint or self.accessibleDescription()))
        QToolTip.showText(self.mapToGlobal(self.rect().bottomLeft()), tip(complaint), self)


def pixmap_of(pixels: np.ndarray, ratio: float) -> QPixmap:
    """From rows of red, green, blue and opacity."""
    pixmap = QPixmap.fromImage(QImage(pixels.data, pixels.shape[1], len(pixels), QImage.Format.Format_RGBA8888).copy())
    pixmap.setDevicePixelRatio(ratio)
    return pixmap
