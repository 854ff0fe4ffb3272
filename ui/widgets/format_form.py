"""The controls for a figure's size, font and colour: they show a Format, and make a new one."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Generic

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFormLayout, QWidget

from refugeapp.errors import RefugeError
from refugeapp.plots.sheet import DOUBLE_COLUMN, MM_PER_INCH, OWN_FONTS, SINGLE_COLUMN, TALLEST, Kind
from refugeapp.study.study import as_span
from refugeapp.words import brief, read_number

from .basic import CheckedEdit, Choice, describe, plain_label, row, tick_box

_WIDTHS = ((SINGLE_COLUMN, "Single column (85 mm)"), (DOUBLE_COLUMN, "Double column (178 mm)"), (0.0, "Custom"))
_NUMBERS = {
    "width": "Width",
    "height": "Height",
    "columns": "Columns",
    "dpi": "Resolution (dpi)",
    "font_size": "Font size (pt)",
}
_TICKS = {"grey": "Greyscale", "letters": "(a), (b)", "legend": "Legend"}


def read_numbers(text: str) -> list[float]:
    return [read_number(part) for part in text.replace("to", " ").replace(";", " ").replace(", ", " ").split()]


def read_limits(text: str) -> tuple[float, float] | None:
    numbers = read_numbers(text)
    if numbers and not as_span(numbers):
        raise RefugeError("limits are two numbers, the lower first, as in 0 to 1")
    return as_span(numbers)


class FormatForm(QWidget, Generic[Kind]):
    """`is_sized` once the user has chosen a size."""

    changed = Signal()
    complained = Signal(str)

    def __init__(self, page: Kind, *, is_sized: bool = False) -> None:
        super().__init__()
        self.page, self.is_sized = page, is_sized
        self._fonts: Sequence[str] = ()
        self.preset = Choice("Journal width", "", _WIDTHS)
        self.unit = Choice("Unit", "", ((1.0, "mm"), (MM_PER_INCH, "inches")))
        self.font_choice = Choice("Font", "", OWN_FONTS.items())
        self.font_choice.setFixedWidth(140)
        self.numbers = numbers = {name: CheckedEdit(functools.partial(self._set_number, name), 52) for name in _NUMBERS}
        self.ticks = {name: tick_box(text) for name, text in _TICKS.items()}
        self.rows = QFormLayout(self)
        self.rows.setContentsMargins(0, 0, 0, 0)
        self.rows.addRow("Size", self.preset)
        self.rows.addRow("", row(numbers["width"], plain_label("×"), numbers["height"], self.unit, None))
        self.rows.addRow("Columns", row(numbers["columns"], None, plain_label("dpi", wrap=False), numbers["dpi"]))
        self.rows.addRow("Font", row(self.font_choice, None, plain_label("pt", wrap=False), numbers["font_size"]))
        self.rows.addRow(row(*self.ticks.values(), None))
        self.preset.activated.connect(self._preset_chosen)
        self.font_choice.activated.connect(lambda _: self.change(font=self.font_choice.currentData()))
        self.unit.activated.connect(lambda _: self.show_page())
        for name, tick in self.ticks.items():
            tick.clicked.connect(lambda checked, name=name: self.change(**{name: checked}))
        for name, edit in numbers.items():
            describe(edit, _NUMBERS[name])
            edit.complained.connect(self.complained)

    def offer_fonts(self, installed: Sequence[str]) -> None:
        if installed != self._fonts:
            self._fonts = installed
            self.font_choice.offer([*OWN_FONTS.items(), *((name, name) for name in installed)])
            self.show_page()

    def change(self, **changes: Any) -> None:
        self.page = replace(self.page, **changes)
        self.show_page()
        self.changed.emit()

    def resize_page(self, width: float, height: float) -> None:
        try:
            self.change(width=width, height=height)
        except RefugeError as error:
            self.show_page()
            self.complained.emit(str(error))

    def _preset_chosen(self) -> None:
        if width := self.preset.currentData():
            self.is_sized = True
            self.resize_page(width, min(TALLEST, max(45.0, round(self.page.height * (width / self.page.width) ** 0.5))))

    def _set_number(self, name: str, text: str) -> None:
        is_size = name in ("width", "height")
        value = read_number(text) * (self.unit.currentData() if is_size else 1)
        self.is_sized |= is_size
        self.change(**{name: round(value) if name in ("columns", "dpi") else value})

    def show_page(self) -> None:
        page = self.page
        self.preset.select(page.width if page.width in (SINGLE_COLUMN, DOUBLE_COLUMN) else 0.0)
        if self.font_choice.findData(page.font) < 0:
            self.font_choice.addItem(f"{page.font} (not installed)" if self._fonts else page.font, page.font)
        self.font_choice.select(page.font)
        for name, edit in self.numbers.items():
            unit = self.unit.currentData() if name in ("width", "height") else 1
            edit.show_value(brief(getattr(page, name) / unit, 4))
        for name, tick in self.ticks.items():
            tick.setChecked(bool(getattr(page, name)))
