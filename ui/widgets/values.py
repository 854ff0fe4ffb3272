"""The tables of parameters and starting values: a box to type in and a slider for each."""

import math

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QFocusEvent, QWheelEvent
from PySide6.QtWidgets import QGridLayout, QSlider, QVBoxLayout, QWidget

from refugeapp.errors import RefugeError
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.model import Parameter, Range, Variable
from refugeapp.plots.colours import colour_of
from refugeapp.words import brief, exact, is_number, read_number, shorten

from ..state.store import Store
from .basic import CheckedEdit, describe, heading, plain_label, show_message, tip

NOTCHES, LONGEST_MEANING = 1000, 160
FIRST_ROWS, FURTHER_ROWS = 8, 2


def rounded(value: float, span: float) -> float:
    """To the precision with which a mouse can point within `span`."""
    return round(value, 3 - math.floor(math.log10(span * 1.0001) + 0.5)) + 0.0 if span > 0 else value


class _Slider(QSlider):
    def __init__(self, store: Store) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setMaximum(NOTCHES)
        self.setSingleStep(NOTCHES // 100)
        self.setPageStep(NOTCHES // 10)
        self.store = store
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.sliderPressed.connect(store.end_gesture)
        self.sliderReleased.connect(store.end_gesture)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # the wheel scrolls the table

    def focusOutEvent(self, event: QFocusEvent) -> None:
        self.store.end_gesture()
        super().focusOutEvent(event)


class ValueRow(QWidget):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self.store, self.name = store, ""
        self.limits: Range = (0.0, 1.0)
        self._entry: Parameter | Variable | None = None
        self._usual: tuple[float, float] | None = None
        self._value: tuple[float, str | None] | None = None
        self.symbol, self.about, self.complaint = heading(), plain_label(), plain_label()
        self.edit, self.slider = CheckedEdit(self._typed), _Slider(store)
        self.about.setMinimumWidth(24)
        self.symbol.setMinimumWidth(22)
        self.symbol.setMaximumWidth(120)
        self.complaint.hide()
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 1, 0, 1)
        grid.setVerticalSpacing(0)
        grid.addWidget(self.symbol, 0, 0)
        grid.addWidget(self.about, 0, 1)
        grid.addWidget(self.edit, 0, 2, 2, 1)
        grid.addWidget(self.slider, 1, 0, 1, 2)
        grid.addWidget(self.complaint, 2, 0, 1, 3)
        grid.setColumnStretch(1, 1)
        self.slider.valueChanged.connect(self._slid)
        self.edit.complained.connect(self._complain)

    def _complain(self, text: str) -> None:
        show_message(self.complaint, text, bad=True)

    def show_entry(self, entry: Parameter | Variable, colour: str) -> None:
        scenario = self.store.study.scenario
        is_start = isinstance(entry, Variable)
        value = (scenario.initial if is_start else scenario.parameters)[entry.name]
        tie = None if is_start else scenario.ties[scenario.model.parameter_index(entry.name)]
        usual = self.store.study.range_of(entry.name)
        if entry is self._entry and (value, tie) == self._value and usual == self._usual:
            return
        self._value = value, tie
        if entry is not self._entry or usual != self._usual:
            self.name, self.limits, self._usual = entry.name, usual, usual
            self._describe(entry, colour)
        if entry is not self._entry:
            self._entry = entry
            self.edit.show_value("", force=True)
        low, high = self.limits = min(self.limits[0], value), max(self.limits[1], value)
        self.about.setText(
            shorten(f"= {brief(value)}, {entry.about or 'tied'}" if tie else entry.about, LONGEST_MEANING)
        )
        self.edit.show_value(tie or exact(value))
        self.slider.setEnabled(not tie)
        if not self.slider.isSliderDown():
            self.slider.blockSignals(True)
            self.slider.setValue(round(NOTCHES * ((value / 2 - low / 2) / (high / 2 - low / 2))))
            self.slider.blockSignals(False)

    def _describe(self, entry: Parameter | Variable, colour: str) -> None:
        self.symbol.setText(name_in_unicode(entry.name))
        self.symbol.setStyleSheet(f"color: {colour}" if colour else "")
        what = f"{entry.about} ({entry.name})" if entry.about else entry.name
        what = f"Start of {what}" if isinstance(entry, Variable) else what
        formulas = (
            " Type a formula such as 0.4*a to tie it to other parameters." if isinstance(entry, Parameter) else ""
        )
        describe(self.edit, what, f"{what}.{formulas}")
        describe(
            self.slider, f"{what}, slider", f"{what}, usually from {brief(self.limits[0])} to {brief(self.limits[1])}."
        )
        self.about.setToolTip(tip(what))

    def _typed(self, text: str) -> None:
        if not text.strip():
            raise RefugeError("a value is needed")
        if isinstance(self._entry, Variable) or is_number(text):
            self.store.apply(self.store.study.with_typed({self.name: read_number(text)}), f"change {self.name}")
        else:
            self.store.choose({self.name: text}, f"tie {self.name}")

    def _slid(self, notch: int) -> None:
        low, high = self.limits
        value = min(max(rounded(low + (high - low) * notch / NOTCHES, high - low), low), high)
        try:
            self.store.choose({self.name: value}, f"change {self.name}", gesture=True)
        except RefugeError as error:  # a parameter tied to this one may have no value there
            self._complain(str(error))
        else:
            self._complain(self.edit.complaint)


class ValueTable(QWidget):
    """Rows are reused from model to model, and made a few at a time, so that 200 parameters do not stall."""

    def __init__(self, store: Store, *, starts: bool) -> None:
        super().__init__()
        self.store, self.starts = store, starts
        self.rows: list[ValueRow] = []
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.setSpacing(0)
        self._more = QTimer(self, singleShot=True, interval=5)
        self._more.timeout.connect(self.refresh)
        store.changed.connect(self.refresh)
        self.refresh()

    def row_of(self, name: str) -> ValueRow:
        return next(each for each in self.rows if each.name == name and not each.isHidden())

    def refresh(self) -> None:
        model = self.store.study.model
        entries = model.variables if self.starts else model.parameters
        for _ in range(min(FURTHER_ROWS if self.rows else FIRST_ROWS, len(entries) - len(self.rows))):
            self.rows.append(ValueRow(self.store))
            self._column.addWidget(self.rows[-1])
            if len(self.rows) > 1:
                QWidget.setTabOrder(self.rows[-2].slider, self.rows[-1].edit)
                QWidget.setTabOrder(self.rows[-1].edit, self.rows[-1].slider)
        for index, each in enumerate(self.rows):
            if index < len(entries):
                each.show_entry(entries[index], colour_of(index) if self.starts else "")
            if each.isHidden() == (index < len(entries)):
                each.setVisible(index < len(entries))
        if len(self.rows) < len(entries):
            self._more.start()
