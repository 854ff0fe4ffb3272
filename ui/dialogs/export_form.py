"""The controls of the export dialog: they show a Page, and make a new one."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLineEdit, QListWidget, QListWidgetItem

from refugeapp.catalogue import VIEWS
from refugeapp.export.composition import Arrangement
from refugeapp.session.page import Page, Wording
from refugeapp.words import brief

from ..widgets.basic import CheckedEdit, Choice, describe, named, row, tick_box
from ..widgets.format_form import FormatForm, read_limits

_TEXTS = {"title": "Title", "x_label": "X label", "y_label": "Y label"}


class ExportForm(FormatForm[Page]):
    def __init__(self, page: Page, on_screen: Sequence[str], *, is_sized: bool) -> None:
        super().__init__(page, is_sized=is_sized)
        self.panels = named(QListWidget(), "Panels to include")
        for key in dict.fromkeys([*page.panels, *on_screen, *VIEWS]):
            item = QListWidgetItem(VIEWS[key].title, self.panels)
            item.setData(Qt.ItemDataRole.UserRole, key)
            item.setCheckState(Qt.CheckState.Checked if key in page.panels else Qt.CheckState.Unchecked)
        self.edited, self.ticks["marker"] = (
            Choice("The panel whose labels are changed"),
            tick_box("Mark the present values"),
        )
        self.texts = {name: named(QLineEdit(placeholderText="as on the screen"), text) for name, text in _TEXTS.items()}
        self.limits = {
            name: CheckedEdit(functools.partial(self._set_limits, name), 110) for name in ("x_limits", "y_limits")
        }
        self.rows.insertRow(0, self.panels)
        self.rows.addRow(self.ticks["marker"])
        self.rows.addRow("Labels of", self.edited)
        for name, text in self.texts.items():
            self.rows.addRow(_TEXTS[name], text)
            text.textEdited.connect(lambda typed, name=name: self._reword(**{name: typed}))
        self.rows.addRow("Limits", row(*self.limits.values(), None))
        for name, edit in self.limits.items():
            edit.setPlaceholderText(f"{name[0]}: 0 to 1")
            about = "Two numbers, such as 0 to 1. Leave it empty for the range on the screen."
            describe(edit, f"{name[0].upper()} limits", about)
            edit.complained.connect(self.complained)
        self.panels.itemChanged.connect(self._panels_changed)
        self.edited.activated.connect(lambda _: self.show_page())
        self.ticks["marker"].clicked.connect(lambda checked: self.change(marker=checked))
        self.show_page()

    def fit_to(self, arrangement: Arrangement) -> None:
        """Until the user sets a size, it follows the plots."""
        usual = arrangement.fitted()
        if not self.is_sized and (usual.width, usual.height) != (self.page.width, self.page.height):
            self.resize_page(usual.width, usual.height)

    def _panels_changed(self, changed: QListWidgetItem) -> None:
        key = changed.data(Qt.ItemDataRole.UserRole)
        keys = [each for each in self.page.panels if each != key]
        keys += [key] if changed.checkState() == Qt.CheckState.Checked else []
        if keys:
            self.change(panels=tuple(keys))
        else:
            changed.setCheckState(Qt.CheckState.Checked)

    def _set_limits(self, name: str, text: str) -> None:
        self._reword(**{name: read_limits(text)})

    def _wording(self) -> Wording:
        return self.page.wording.get(self.edited.currentData(), Wording())

    def _reword(self, **changes: Any) -> None:
        self.change(wording={**self.page.wording, self.edited.currentData(): replace(self._wording(), **changes)})

    def show_page(self) -> None:
        super().show_page()
        page, edited = self.page, self.edited.currentData()
        self.edited.offer((key, VIEWS[key].title) for key in page.panels)
        self.edited.select(edited if edited in page.panels else page.panels[0])
        for name, text in self.texts.items():
            if text.text() != getattr(self._wording(), name):
                text.setText(getattr(self._wording(), name))
        for name, edit in self.limits.items():
            edit.show_value(" to ".join(brief(each, 8) for each in getattr(self._wording(), name) or ()))
