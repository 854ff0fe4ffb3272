"""Widgets for a view's options: the prominent ones in the panel's title bar, the others under More."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QCheckBox, QFormLayout, QFrame, QMenu, QPushButton, QSizePolicy, QWidget

from refugeapp.errors import RefugeError
from refugeapp.study.study import Option, as_span
from refugeapp.words import brief, read_number, shorten

from ..state.store import Store
from ..widgets.basic import CheckedEdit, Choice, describe, flat_button, plain_label, row, tick_box

Setter = Callable[[Any], None]


class OptionBar(QWidget):
    def __init__(self, store: Store, chosen: Callable[[Option, Any], None]) -> None:
        super().__init__()
        self.store, self._chosen = store, chosen
        self.widgets: dict[str, QWidget] = {}
        self._options: dict[str, Option] = {}
        self._setters: dict[str, Setter] = {}
        self._made_for: list[tuple] = []
        self._parts: list[QWidget] = []
        self.more = flat_button("More", self._show_more, "More options")
        self.more.hide()
        self.popup = QFrame(self, Qt.WindowType.Popup, frameShape=QFrame.Shape.StyledPanel)
        self._form = QFormLayout(self.popup)
        self._row = row(self.more)
        self._row.setSpacing(4)
        self.setLayout(self._row)

    def _show_more(self) -> None:
        self.popup.adjustSize()
        self.popup.move(self.more.mapToGlobal(self.more.rect().bottomRight()) - QPoint(self.popup.width(), 0))
        self.popup.show()
        self.popup.focusNextChild()

    def show_options(self, options: Sequence[Option]) -> None:
        self._options = {option.key: option for option in options}
        made_for = [(each.key, each.label, each.kind, each.prominent, tuple(each.choices)) for each in options]
        if made_for != self._made_for:
            self._made_for = made_for
            self._rebuild(options)
        for option in options:
            self._setters[option.key](option.of(self.store.study))

    def _rebuild(self, options: Sequence[Option]) -> None:
        focused = next((key for key, widget in self.widgets.items() if widget.hasFocus()), None)
        while self._form.rowCount():
            self._form.takeRow(0)
        for part in self._parts:
            part.blockSignals(True)
            part.hide()
            part.deleteLater()
        self._parts, self.widgets = [], {}
        for option in options:
            widget, self._setters[option.key] = getattr(self, f"_make_{option.kind}")(option)
            describe(widget, option.label or option.about, option.about)
            self.widgets[option.key] = widget
            self._place(option, widget)
        self.more.setVisible(self._form.rowCount() > 0)
        self.popup.adjustSize()
        if focused in self.widgets:
            self.widgets[focused].setFocus()

    def _place(self, option: Option, widget: QWidget) -> None:
        in_bar = option.prominent and option.kind not in ("number", "several")
        text = "" if option.kind == "toggle" or (in_bar and option.kind == "choice") else option.label or "Parameter"
        parts = [plain_label(text, wrap=False), widget] if text else [widget]
        self._parts += parts
        if option.prominent:
            for part in parts:
                self._row.insertWidget(self._row.count() - 1, part)
        else:
            self._form.addRow(*parts)

    def _choose(self, key: str, value: Any) -> None:
        if key in self._options:
            self._chosen(self._options[key], value)

    def _make_choice(self, option: Option) -> tuple[QWidget, Setter]:
        box = Choice("", "", option.choices)
        box.setSizePolicy(QSizePolicy.Policy.Maximum, QSizePolicy.Policy.Fixed)
        box.setMaximumWidth(210 if option.prominent else 400)
        box.activated.connect(lambda _: self._choose(option.key, box.currentData()))
        return box, box.select

    def _make_toggle(self, option: Option) -> tuple[QWidget, Setter]:
        box = tick_box(option.label)
        box.clicked.connect(functools.partial(self._toggled, option.key, box))
        return box, box.setChecked

    def _toggled(self, key: str, box: QCheckBox, *_: object) -> None:
        self._choose(key, box.isChecked())

    def _make_number(self, option: Option) -> tuple[QWidget, Setter]:
        def accept(text: str) -> None:
            value = read_number(text) if text.strip() else None
            if value is not None and not option.allowed[0] <= value <= option.allowed[1]:
                raise RefugeError(f"this must lie between {option.allowed[0]:g} and {option.allowed[1]:g}")
            self._choose(option.key, value)

        edit = CheckedEdit(accept, 62)
        edit.explain_in_tooltip()
        return edit, lambda value: edit.show_value("" if value is None else brief(value, 8))

    def _make_text(self, option: Option) -> tuple[QWidget, Setter]:
        edit = CheckedEdit(lambda text: self._choose(option.key, text.strip() or None), 130)
        return edit, edit.show_value

    def _make_span(self, option: Option) -> tuple[QWidget, Setter]:
        def accept(side: int, text: str) -> None:
            span = list(self._options[option.key].of(self.store.study))
            span[side] = read_number(text)
            if not as_span(span):
                raise RefugeError("the range must run from a lower to a higher number")
            self._choose(option.key, span)

        pair, edits = QWidget(), [CheckedEdit(functools.partial(accept, side)) for side in (0, 1)]
        pair.setLayout(row(edits[0], plain_label("to"), edits[1], None))
        for edit, side in zip(edits, ("from", "to"), strict=True):
            describe(edit, f"{option.label}, {side}")
            edit.explain_in_tooltip()

        def show(span: Sequence[float]) -> None:
            for edit, value in zip(edits, span, strict=True):
                edit.show_value(brief(value, 8))

        return pair, show

    def _make_several(self, option: Option) -> tuple[QWidget, Setter]:
        opener = QPushButton(autoDefault=False)
        menu = QMenu(opener)
        actions = {key: menu.addAction(label.replace("&", "&&")) for key, label in option.choices}
        for action in actions.values():
            action.setCheckable(True)
        menu.triggered.connect(
            lambda _: self._choose(option.key, [key for key, each in actions.items() if each.isChecked()])
        )
        opener.setMenu(menu)

        def show(chosen: Sequence[str]) -> None:
            opener.setText(shorten(", ".join(chosen), 14) or "none")
            for key, action in actions.items():
                action.setChecked(key in chosen)

        return opener, show
