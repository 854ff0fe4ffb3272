"""A form whose fields each read a value, and hand a new one on."""

from collections.abc import Callable, Iterable
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtGui import QColor, QIcon, QPixmap
from PySide6.QtWidgets import QColorDialog, QFormLayout, QWidget

from refugeapp.plots.colours import INK, PALETTE

from ..widgets.basic import CheckedEdit, Choice, button, describe, tick_box

WIDTH, OTHER = 200, "other"
_NAMES = ("Green", "Blue", "Vermilion", "Orange", "Sky blue", "Pink", "Olive", "Brown")
COLOURS = {"#000000": "Black", "#808080": "Grey", **dict(zip(PALETTE, _NAMES, strict=True))}
Read = Callable[[], Any]
Put = Callable[[Any], None]


def _swatch(colour: str) -> QIcon:
    pixmap = QPixmap(24, 12)
    pixmap.fill(QColor(colour))
    return QIcon(pixmap)


class Fields(QWidget):
    complained = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.rows = QFormLayout(self)
        self.rows.setContentsMargins(0, 0, 0, 0)
        self.widgets: dict[str, QWidget] = {}
        self.readers: list[Callable[[], None]] = []

    def refresh(self) -> None:
        for read in self.readers:
            read()

    def _add(self, name: str, widget: QWidget, read: Callable[[], None]) -> None:
        self.widgets[name] = widget
        self.readers.append(read)
        self.rows.addRow(name, widget)

    def text(self, name: str, read: Read, put: Put, about: str = "", hint: str = "") -> None:
        edit = CheckedEdit(put, WIDTH)
        describe(edit, name, about)
        edit.setPlaceholderText(hint)
        edit.complained.connect(self.complained)
        self._add(name, edit, lambda: edit.show_value(read()))

    def choice(self, name: str, choices: Iterable[tuple[Any, str]], read: Read, put: Put) -> None:
        box = Choice(name, "", choices)
        box.activated.connect(lambda _: put(box.currentData()))
        self._add(name, box, lambda: box.select(read()))

    def colour(self, read: Read, put: Put) -> None:
        box = Choice("Colour")
        for colour, name in COLOURS.items():
            box.addItem(_swatch(colour), name, colour)
        box.addItem("Other…", OTHER)

        def present() -> str:
            return "#000000" if read() in (None, INK) else read()[:7]

        def show() -> None:
            box.select(present() if present() in COLOURS else OTHER)
            box.setItemIcon(box.count() - 1, QIcon() if present() in COLOURS else _swatch(present()))

        def chosen() -> None:
            if box.currentData() != OTHER:
                put(box.currentData())
            elif (colour := QColorDialog.getColor(QColor(present()), self)).isValid():
                put(colour.name())
            else:
                show()

        box.activated.connect(lambda _: chosen())
        self._add("Colour", box, show)

    def tick(self, name: str, read: Read, put: Put) -> None:
        box = self.widgets[name] = tick_box(name)
        box.clicked.connect(put)
        self.readers.append(lambda: box.setChecked(bool(read())))
        self.rows.addRow(box)

    def button(self, name: str, action: Callable[[], None], about: str = "") -> None:
        self.widgets[name] = button(name, action, about)
        self.rows.addRow(self.widgets[name])
