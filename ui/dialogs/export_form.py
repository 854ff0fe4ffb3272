"""The controls of the export dialog: they show a Page, and make a new one."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QFormLayout, QLineEdit, QListWidget, QListWidgetItem, QWidget

from refugeapp.catalogue import VIEWS
from refugeapp.errors import RefugeError
from refugeapp.session.page import DOUBLE_COLUMN, FONTS, MM_PER_INCH, SINGLE_COLUMN, TALLEST, Page, Wording
from refugeapp.study.study import as_span
from refugeapp.words import brief, read_number

from ..widgets.basic import CheckedEdit, Choice, describe, named, plain_label, row, tick_box

_WIDTHS = ((SINGLE_COLUMN, "Single column (85 mm)"), (DOUBLE_COLUMN, "Double column (178 mm)"), (0.0, "Custom"))
_NUMBERS = {
    "width": "Width",
    "height": "Height",
    "columns": "Columns",
    "dpi": "Resolution (dpi)",
    "font_size": "Font size (pt)",
}
_TICKS = {"grey": "Greyscale", "letters": "(a), (b)", "legend": "Legend", "marker": "Mark the present values"}
_TEXTS = {"title": "Title", "x_label": "X label", "y_label": "Y label"}


class ExportForm(QWidget):
    changed = Signal()
    complained = Signal(str)

    def __init__(self, page: Page, on_screen: Sequence[str]) -> None:
        super().__init__()
        self.page = page
        self._sized_by_hand = replace(Page.fitting(page.panels), wording=page.wording) != page
        self.panels = named(QListWidget(), "Panels to include")
        for key in dict.fromkeys([*page.panels, *on_screen, *VIEWS]):
            item = QListWidgetItem(VIEWS[key].title, self.panels)
            item.setData(Qt.ItemDataRole.UserRole, key)
            item.setCheckState(Qt.CheckState.Checked if key in page.panels else Qt.CheckState.Unchecked)
        self.preset, self.unit = (
            Choice("Journal width", "", _WIDTHS),
            Choice("Unit", "", ((1.0, "mm"), (MM_PER_INCH, "inches"))),
        )
        self.font_choice, self.edited = (
            Choice("Font", "", ((key, key) for key in FONTS)),
            Choice("The panel whose labels are changed"),
        )
        self.numbers = {name: CheckedEdit(functools.partial(self._set_number, name), 58) for name in _NUMBERS}
        self.ticks = {name: tick_box(text) for name, text in _TICKS.items()}
        self.texts = {name: named(QLineEdit(placeholderText="as on the screen"), text) for name, text in _TEXTS.items()}
        self.limits = {
            name: CheckedEdit(functools.partial(self._set_limits, name), 110) for name in ("x_limits", "y_limits")
        }
        self._lay_out()
        self._connect()
        self._show()

    def _lay_out(self) -> None:
        form, numbers, ticks = QFormLayout(self), self.numbers, self.ticks
        form.setContentsMargins(0, 0, 0, 0)
        form.addRow(self.panels)
        form.addRow("Size", self.preset)
        form.addRow("", row(numbers["width"], plain_label("×"), numbers["height"], self.unit, None))
        form.addRow("Columns", row(numbers["columns"], None, plain_label("dpi", wrap=False), numbers["dpi"]))
        form.addRow("Font", row(self.font_choice, None, plain_label("pt", wrap=False), numbers["font_size"]))
        form.addRow(row(ticks["grey"], ticks["letters"], ticks["legend"], None))
        form.addRow(ticks["marker"])
        form.addRow("Labels of", self.edited)
        for name, text in _TEXTS.items():
            form.addRow(text, self.texts[name])
        form.addRow("Limits", row(self.limits["x_limits"], self.limits["y_limits"], None))
        for name, edit in self.limits.items():
            edit.setPlaceholderText(f"{name[0]}: 0 to 1")
            describe(
                edit,
                f"{name[0].upper()} limits",
                "Two numbers, such as 0 to 1. Leave it empty for the range on the screen.",
            )
        for name, edit in numbers.items():
            describe(edit, _NUMBERS[name])

    def _connect(self) -> None:
        self.panels.itemChanged.connect(self._panels_changed)
        self.preset.activated.connect(self._preset_chosen)
        self.font_choice.activated.connect(lambda _: self._update(font=self.font_choice.currentData()))
        for box in (self.unit, self.edited):
            box.activated.connect(self._show)
        for name, tick in self.ticks.items():
            tick.clicked.connect(lambda checked, name=name: self._update(**{name: checked}))
        for name, text in self.texts.items():
            text.textEdited.connect(lambda typed, name=name: self._reword(**{name: typed}))
        for edit in (*self.numbers.values(), *self.limits.values()):
            edit.complained.connect(self.complained)

    def _update(self, **changes: Any) -> None:
        self.page = replace(self.page, **changes)
        self._show()
        self.changed.emit()

    def _resize(self, **changes: Any) -> None:
        try:
            self._update(**changes)
        except RefugeError as error:
            self._show()
            self.complained.emit(str(error))

    def fit_to(self, cells: int) -> None:
        """Until the user sets a size, it follows the number of plots."""
        usual = Page.fitting(self.page.panels, cells)
        if not self._sized_by_hand and (usual.width, usual.height) != (self.page.width, self.page.height):
            self._resize(width=usual.width, height=usual.height)

    def _panels_changed(self, changed: QListWidgetItem) -> None:
        key = changed.data(Qt.ItemDataRole.UserRole)
        keys = [each for each in self.page.panels if each != key] + (
            [key] if changed.checkState() == Qt.CheckState.Checked else []
        )
        if keys:
            self._update(panels=tuple(keys))
        else:
            changed.setCheckState(Qt.CheckState.Checked)

    def _preset_chosen(self) -> None:
        if width := self.preset.currentData():
            self._sized_by_hand = True
            self._resize(
                width=width, height=min(TALLEST, max(45.0, round(self.page.height * (width / self.page.width) ** 0.5)))
            )

    def _set_number(self, name: str, text: str) -> None:
        is_size = name in ("width", "height")
        value = read_number(text) * (self.unit.currentData() if is_size else 1)
        self._sized_by_hand |= is_size or name == "columns"
        self._update(**{name: round(value) if name in ("columns", "dpi") else value})

    def _set_limits(self, name: str, text: str) -> None:
        numbers = [read_number(part) for part in text.replace("to", " ").replace(";", " ").replace(", ", " ").split()]
        if numbers and not as_span(numbers):
            raise RefugeError("limits are two numbers, the lower first, as in 0 to 1")
        self._reword(**{name: as_span(numbers)})

    def _wording(self) -> Wording:
        return self.page.wording.get(self.edited.currentData(), Wording())

    def _reword(self, **changes: Any) -> None:
        self._update(wording={**self.page.wording, self.edited.currentData(): replace(self._wording(), **changes)})

    def _show(self) -> None:
        page, edited = self.page, self.edited.currentData()
        self.edited.offer((key, VIEWS[key].title) for key in page.panels)
        self.edited.select(edited if edited in page.panels else page.panels[0])
        self.preset.select(page.width if page.width in (SINGLE_COLUMN, DOUBLE_COLUMN) else 0.0)
        self.font_choice.select(page.font)
        for name, edit in self.numbers.items():
            edit.show_value(
                brief(getattr(page, name) / (self.unit.currentData() if name in ("width", "height") else 1), 4)
            )
        for name, tick in self.ticks.items():
            tick.setChecked(bool(getattr(page, name)))
        for name, text in self.texts.items():
            if text.text() != getattr(self._wording(), name):
                text.setText(getattr(self._wording(), name))
        for name, edit in self.limits.items():
            edit.show_value(" to ".join(brief(each, 8) for each in getattr(self._wording(), name) or ()))
