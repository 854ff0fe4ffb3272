"""A preview of a table, in which its columns are matched to time and species."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from PySide6.QtWidgets import QFormLayout, QScrollArea, QVBoxLayout, QWidget

from refugeapp.data import values
from refugeapp.data.cells import Cells
from refugeapp.data.observations import (
    TIME_UNITS,
    Observations,
    Reading,
    likely_columns,
    observations_from,
    sources,
    time_column,
)
from refugeapp.data.table import Table, find_table
from refugeapp.errors import CancelledError, RefugeError
from refugeapp.model.model import MAX_TIME, Model
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.tasks import task
from refugeapp.words import brief, capital

from ..state.jobs import JobPool
from ..state.store import Store
from ..state.waiting import wait_for
from ..widgets.basic import Choice, plain_label, row, sentence, show_message
from .base import ComputingDialog, cell, table_widget

DATA_SUFFIXES = (".csv", ".tsv", ".xlsx", ".txt", ".dat", ".xls")
PREVIEW_ROWS, PREVIEW_COLUMNS = 60, 30
AUTOMATIC = (None, "as the table shows")


def _read(
    table: Table, model: Model, columns: tuple[tuple[str, str], ...], reading: Reading, title: str, *, monitor: Monitor
) -> Observations:
    if not columns:
        raise RefugeError("choose the column of at least one species")
    return observations_from(table, model, dict(columns), reading, title)


def _table_with_guesses(cells: Cells, time: str | None) -> tuple[Table, str | None, list]:
    """The table, its column of times if that is certain, and what can be matched."""
    table = find_table(cells)
    try:
        index, certain = time_column(table, time), True
    except values.AmbiguousError:
        index, certain = table.numeric()[0], False
    return table, table.headers[index] if certain else None, sources(table, index)


class DataDialog(ComputingDialog):
    """`load(sheet)` gives the cells. Raises a RefugeError if they hold no table."""

    def __init__(
        self,
        parent: QWidget,
        store: Store,
        jobs: JobPool,
        title: str,
        load: Callable[[str | None], Cells],
        sheets: list[str],
    ) -> None:
        self._cells = wait_for(jobs, parent, "Reading…", lambda _: load(None))
        first = wait_for(jobs, parent, "Reading…", lambda _: _table_with_guesses(self._cells, None))
        super().__init__(parent, jobs, f"Import data: {title}", "Import")
        self.store, self.title, self._load, self.model = store, title, load, store.study.model
        self.data: Observations | None = None
        self.preview = table_widget("Preview", [])
        self.sheet = Choice("Sheet", "", [(None, "the first with numbers"), *((each, each) for each in sheets)])
        self.time = Choice("Time", "The column of years, dates or times.")
        self.time.setPlaceholderText("choose…")
        self.columns = {
            name: Choice(self.model.label(name), "The column with this species' counts.")
            for name in self.model.variable_names
        }
        self.decimal = Choice("Decimal mark", "", [AUTOMATIC, (".", "point: 1,234.5"), (",", "comma: 1.234,5")])
        self.dates = Choice(
            "Dates", "", [AUTOMATIC, ("day-first", "day first: 31/01/2024"), ("month-first", "month first: 01/31/2024")]
        )
        self.unit = Choice(
            "Model time is in",
            "Dates are counted from the first, in this unit.",
            [AUTOMATIC, *((each, each) for each in TIME_UNITS)],
        )
        self._lay_out(len(sheets) > 1)
        self._show_table(*first)
        for box in (*self.columns.values(), self.decimal, self.dates, self.unit):
            box.activated.connect(self._ask)
        self.time.activated.connect(lambda _: self._reread(self.time.currentData(), reload=False))
        self.sheet.activated.connect(lambda _: self._reread(None, reload=True))

    def _lay_out(self, has_sheets: bool) -> None:
        content, side = QWidget(), QScrollArea(widgetResizable=True)
        self._form = QFormLayout(content)
        for box in (self.sheet, self.time, *self.columns.values(), self.decimal, self.dates, self.unit):
            self._form.addRow(
                plain_label(
                    capital(box.accessibleName()) if "," in box.accessibleName() else box.accessibleName(), wrap=False
                ),
                box,
            )
        self._form.setRowVisible(self.sheet, has_sheets)
        side.setWidget(content)
        side.setFixedWidth(400)
        layout = QVBoxLayout(self)
        layout.addLayout(row(self.preview, side), 1)
        layout.addWidget(self.message)
        layout.addWidget(self.buttons)
        self.resize(880, 480)

    def _reread(self, time: str | None, *, reload: bool) -> None:
        sheet = self.sheet.currentData()
        try:
            if reload:
                self._cells = wait_for(self.jobs, self, "Reading…", lambda _: self._load(sheet))
            self._show_table(*wait_for(self.jobs, self, "Reading…", lambda _: _table_with_guesses(self._cells, time)))
        except RefugeError as error:
            self.answered(error)
        except CancelledError:
            self.reject()

    def _show_table(self, table: Table, time: str | None, offered: list) -> None:
        self.table = table
        headers, count = table.headers[:PREVIEW_COLUMNS], min(PREVIEW_ROWS, len(table.lines))
        self.preview.setColumnCount(len(headers))
        self.preview.setRowCount(count)
        self.preview.setHorizontalHeaderLabels(headers)
        for column in range(len(headers)):
            for index in range(count):
                self.preview.setItem(index, column, cell(table.columns[column][index], editable=False))
        self.time.offer((table.headers[index], table.headers[index]) for index in table.numeric())
        self.time.select(time or "")
        likely = likely_columns(self.model, offered)
        for name, box in self.columns.items():
            box.offer([(None, "not counted"), *((each.header, each.header) for each in offered)])
            box.setCurrentIndex(max(0, box.findData(likely.get(name))))
        dated = any(table.share(index, values.is_date) > 0.5 for index in table.numeric())
        for box in (self.dates, self.unit):
            self._form.setRowVisible(box, dated)
        self._ask()

    def _ask(self) -> None:
        columns = tuple((name, box.currentData()) for name, box in self.columns.items() if box.currentData())
        reading = Reading(*(box.currentData() for box in (self.time, self.decimal, self.dates, self.unit)))
        self.ok.setEnabled(False)
        show_message(self.message, "Reading…")
        self.request(task(_read, self.table, self.model, columns, reading, self.title, quick=True))

    def answered(self, result: Any) -> None:
        self.data = result if isinstance(result, Observations) else None
        self.ok.setEnabled(self.data is not None)
        if self.data is None:
            show_message(self.message, sentence(result), bad=True)
            return
        times = self.data.time
        show_message(
            self.message,
            " ".join([f"{len(times):,} times, from {brief(times[0])} to {brief(times[-1])}.", *self.data.notes]),
        )

    def accept(self) -> None:
        if self.data is None:
            return
        end = float(self.data.time[-1])
        study = replace(self.store.study, data=self.data).with_options(
            {"series.limits": None, "phase.limits": None, "fit.free": None}
        )
        # The run is made as long as the counts, so that they fill the plots.
        if 0 < end <= MAX_TIME:
            study = study.with_scenario(study.scenario.with_settings(until=end))
        self.store.apply(study, "import data")
        super().accept()
