"""Adds an event, or a measured series, to the model."""

from dataclasses import dataclass
from typing import Any

from PySide6.QtWidgets import QFormLayout, QLineEdit, QVBoxLayout, QWidget

from refugeapp.data.measurements import a_year_in, series_from
from refugeapp.data.table import Table
from refugeapp.data.times import TIME_UNITS, Calendar, header_of, time_choices
from refugeapp.data.timing import shared_calendar
from refugeapp.errors import RefugeError
from refugeapp.model.additions import EVENT_KINDS, driven, with_event
from refugeapp.model.model import Model
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.study import named as with_labels
from refugeapp.study.tasks import task
from refugeapp.words import brief, read_number

from ..state.jobs import JobPool
from ..state.store import Store
from ..widgets.basic import Choice, named, sentence, show_message
from .base import ComputingDialog, Dialog

_SIZES = {"cull": "Share removed", "release": "Number released", "spray": "Share killed", "floor": "Floor"}


def _lay_out(dialog: Dialog, *fields: QWidget) -> QFormLayout:
    layout, form = QVBoxLayout(dialog), QFormLayout()
    for each in fields:
        form.addRow(each.accessibleName(), each)
    layout.addLayout(form)
    layout.addWidget(dialog.message, 1)
    layout.addWidget(dialog.buttons)
    dialog.resize(480, 300)
    return form


class EventDialog(Dialog):
    def __init__(self, parent: QWidget, store: Store) -> None:
        super().__init__(parent, "Add an event", "Add")
        self.store, model = store, store.study.model
        self._model: Model | None = None
        self.kind = Choice("Event", "", EVENT_KINDS.items())
        self.species = Choice("Species", "", with_labels(model, model.variable_names))
        self.timing = Choice("It happens", "", ((True, "again and again"), (False, "once")))
        self.amount, self.when = named(QLineEdit(), "Size"), named(QLineEdit(), "Time")
        self._form = _lay_out(self, self.kind, self.species, self.amount, self.timing, self.when)
        for box in (self.kind, self.species, self.timing):
            box.activated.connect(self._suggest)
        for edit in (self.amount, self.when):
            edit.textEdited.connect(self._review)
        self._suggest()

    def _suggest(self) -> None:
        study, kind, repeats = self.store.study, self.kind.currentData(), self.timing.currentData()
        size, until = study.sizes[study.model.variable_index(self.species.currentData())], study.scenario.settings.until
        moment = max(study.model.clock.still, until / (10 if repeats else 2))
        suggested = {"release": size / 5, "floor": size / 1000}.get(kind, 0.3), size if kind == "spray" else moment
        for edit, value in zip((self.amount, self.when), suggested, strict=True):
            edit.setText(brief(float(f"{value:.1g}"), 8))
        labels = _SIZES[kind], "Threshold" if kind == "spray" else "Interval" if repeats else "Time"
        for edit, label in zip((self.amount, self.when), labels, strict=True):
            self._form.labelForField(named(edit, label)).setProperty("text", label)
        self._form.setRowVisible(self.timing, kind in ("cull", "release"))
        self._form.setRowVisible(self.when, kind != "floor")
        self._review()

    def _review(self) -> None:
        try:
            size, when = read_number(self.amount.text()), read_number(self.when.text())
            choices = self.kind.currentData(), self.species.currentData()
            self._model = with_event(
                self.store.study.scenario.as_model(), *choices, size, when, repeats=self.timing.currentData()
            )
            show_message(
                self.message,
                f"The equations gain this line, and its values get sliders:\n{self._model.text.splitlines()[-1]}",
            )
        except RefugeError as error:
            self._model = None
            show_message(self.message, sentence(error), bad=True)
        self.ok.setEnabled(self._model is not None)

    def accept(self) -> None:
        if self._model:
            study = self.store.study
            *_, size = (each for each in self._model.parameters if each.name not in study.model.parameter_names)
            varied = {"vary.parameter": size.name, "vary.range": None}
            self.store.apply(study.with_model(self._model).with_options(varied), "add an event")
            super().accept()


@dataclass(frozen=True)
class _Wish:
    time: str | None
    header: str
    unit: str | None
    repeat: str | None
    parameter: str | None
    in_proportion: bool
    calendar: Calendar | None


def _driven(model: Model, table: Table, wish: _Wish, *, monitor: Monitor) -> tuple[Model, str]:
    repeat = None if wish.repeat is None else read_number(wish.repeat)
    series, account = series_from(table, wish.time, wish.header, wish.unit, repeat, wish.calendar)
    made = driven(model, series, wish.parameter, in_proportion=wish.in_proportion)
    effect = (
        f"The equations gain {made.text.splitlines()[0]}"
        if wish.parameter
        else f"Use it in the equations as {made.series[-1].name}"
    )
    return made, f"{account} {effect}."


class SeriesDialog(ComputingDialog):
    def __init__(self, parent: QWidget, store: Store, jobs: JobPool, table: Table) -> None:
        super().__init__(parent, jobs, "Drive a parameter with measurements", "Add")
        self.store, self.table, model = store, table, store.study.model
        self._model: Model | None = None
        times = (header_of(table, each) for each in time_choices(table))
        self.time = Choice("Time", "", [(None, "as the table shows"), *((each, each) for each in times)])
        self.column = Choice("Measured", "", [(table.headers[index],) * 2 for index in table.numeric()])
        self.column.setCurrentIndex(self.column.count() - 1)
        self.unit = Choice("Dates count in", "The model's unit of time.", ((each, each) for each in TIME_UNITS))
        self._calendar = shared_calendar(store.study.scenario, store.study.data)
        self.unit.select(self._calendar.unit if self._calendar else "days")
        used = [name for name in model.parameter_names if name in model.equations.free_names]
        self.parameter = Choice("It drives", "", [*with_labels(model, used), (None, "nothing yet")])
        self.how = Choice(
            "That parameter is",
            "",
            ((True, "in proportion, with its value at the mean"), (False, "the measured value itself")),
        )
        self.repeats = Choice("Beyond the table", "", ((False, "its last value holds"), (True, "it repeats each year")))
        self.year = named(QLineEdit(), "A year lasts")
        self._form = _lay_out(
            self, self.time, self.column, self.unit, self.parameter, self.how, self.repeats, self.year
        )
        self.unit.activated.connect(self._suggest_year)
        for box in (self.time, self.column, self.parameter, self.how, self.repeats):
            box.activated.connect(self._ask)
        self.year.textEdited.connect(self._ask)
        self._suggest_year()

    def _suggest_year(self) -> None:
        self.year.setText(brief(a_year_in(self.unit.currentData()), 8))
        self._ask()

    def _ask(self) -> None:
        time, header, unit, parameter, how = (
            box.currentData() for box in (self.time, self.column, self.unit, self.parameter, self.how)
        )
        self._form.setRowVisible(self.year, self.repeats.currentData())
        self._form.setRowVisible(self.how, parameter is not None)
        self.ok.setEnabled(False)
        repeat = self.year.text() if self.repeats.currentData() else None
        wish = _Wish(time, header or "", unit, repeat, parameter, how, self._calendar)
        self.request(task(_driven, self.store.study.scenario.as_model(), self.table, wish, quick=True))

    def answered(self, result: Any) -> None:
        is_refused = isinstance(result, RefugeError)
        self._model = None if is_refused else result[0]
        show_message(self.message, sentence(result) if is_refused else result[1], bad=is_refused)
        self.ok.setEnabled(not is_refused)

    def accept(self) -> None:
        if self._model:
            self.store.apply(self.store.study.with_model(self._model), "add a measured series")
            super().accept()
