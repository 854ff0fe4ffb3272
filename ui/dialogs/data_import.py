"""A preview of a table, in which its columns are matched to time, species and groups, and its rows are chosen."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from PySide6.QtWidgets import QFormLayout, QScrollArea, QVBoxLayout, QWidget

from refugeapp.data import values
from refugeapp.data.cells import Cells
from refugeapp.data.columns import MOST_LABELS, guessed, labelled_sources, plain_sources
from refugeapp.data.importing import Reading, observations_from, survey
from refugeapp.data.matching import countable
from refugeapp.data.observations import Observations
from refugeapp.data.table import Table, find_table
from refugeapp.data.times import TIME_UNITS, header_of, time_choices
from refugeapp.data.timing import account_for, aligned
from refugeapp.errors import CancelledError, RefugeError
from refugeapp.model.model import MAX_TIME, Model
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.tasks import task
from refugeapp.words import capital, shorten

from ..state.jobs import JobPool
from ..state.store import Store
from ..state.waiting import wait_for
from ..widgets.basic import Choice, plain_label, row, sentence, show_message
from .base import ComputingDialog, cell, table_widget

DATA_SUFFIXES = (".csv", ".tsv", ".xlsx", ".txt", ".dat", ".xls")
PREVIEW_ROWS, PREVIEW_COLUMNS, MOST_FILTERS, MOST_SOURCES = 60, 30, 6, 600
AUTOMATIC = (None, "as the table shows")
POOLED, ALL_LABELS = -1, -2


def _read(
    table: Table, model: Model, columns: tuple[tuple[str, str], ...], reading: Reading, title: str, *, monitor: Monitor
) -> Observations:
    if not columns:
        raise RefugeError("choose the column of at least one species")
    return observations_from(table, model, dict(columns), reading, title)


@dataclass(frozen=True)
class _Offer:
    """`time` is None while it is not certain. `labels` has each labelling column's labels."""

    table: Table
    times: list[str]
    time: str | None
    sources: list[str]
    likely: Mapping[str, str]
    labels: Mapping[str, list[str]]
    has_dates: bool
    has_units: bool


def _offer(cells: Cells, model: Model, time: str | None) -> _Offer:
    table = find_table(cells)
    times = [header_of(table, each) for each in time_choices(table)]
    try:
        found = survey(table, model, Reading(time))
        time = header_of(table, found.time)
    except values.AmbiguousError:
        if not times:
            raise
        found = survey(table, model, Reading(times[0]))
    table, roles = found.table, found.roles
    species = {each.named_in for each in found.offered}
    labels = {table.headers[index]: table.distinct(index) for index in roles.labels if index not in species}
    others = [
        *plain_sources(table, roles.numbers),
        *(each for index in roles.labels for each in labelled_sources(table, roles, index) if len(roles.counts) == 1),
    ]
    sources = list(dict.fromkeys(each.header for each in (*found.offered, *others)))[:MOST_SOURCES]
    likely = {name: source.header for name, (source, _) in guessed(model, found.offered).items()}
    has_dates = any(table.share(index, values.is_date) > 0.5 for index in table.numeric())
    has_units = has_dates or len(found.time) > 1 or table.share(found.time[0], values.is_duration) > 0.5
    varying = {header: each for header, each in labels.items() if 1 < len(each) <= MOST_LABELS}
    return _Offer(table, times, time, sources, likely, dict(list(varying.items())[:MOST_FILTERS]), has_dates, has_units)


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
        self._cells, self.model = wait_for(jobs, parent, "Reading…", lambda _: load(None)), store.study.model
        first = wait_for(jobs, parent, "Reading…", lambda _: _offer(self._cells, self.model, None))
        super().__init__(parent, jobs, f"Import data: {title}", "Import")
        self.store, self.title, self._load = store, title, load
        self.data: Observations | None = None
        self.preview, self._side = table_widget("Preview", []), QScrollArea(widgetResizable=True)
        content = QWidget()
        self._form = QFormLayout(content)
        self.sheet = self._add("Sheet", "", [(None, "the one with the counts"), *((each, each) for each in sheets)])
        self.time = self._add("Time", "The column, or columns, of years, dates or times.")
        self.time.setPlaceholderText("choose…")
        self.columns = {
            name: self._add(self._label(name), "The column with these counts.") for name in countable(self.model)
        }
        self.own_times = {
            name: self._add(f"Times of {name}", "If it was counted at other times.")
            for name in self.model.variable_names
        }
        self._filters = [self._add("", "Use only the rows with this label.") for _ in range(MOST_FILTERS)]
        self.filters: dict[str, Choice] = {}
        self.group = self._add("Groups", "Groups share the parameters, and each has its own start.")
        self.start = self._add(
            "The model starts", "", [AUTOMATIC, ("first", "at the first count"), ("zero", "at time 0")]
        )
        self.clock = self._add(
            "In the model, t is",
            "The clock of seasons, trends, events and series. Dates count as calendar years, or from New Year.",
            [AUTOMATIC, ("table", "the table's time"), ("elapsed", "the time since the start")],
        )
        self.decimal = self._add("Decimal mark", "", [AUTOMATIC, (".", "point: 1,234.5"), (",", "comma: 1.234,5")])
        self.dates = self._add(
            "Dates", "", [AUTOMATIC, ("day-first", "day first: 31/01/2024"), ("month-first", "month first: 01/31/2024")]
        )
        self.unit = self._add(
            "Model time is in",
            "Dates and durations are counted in this unit.",
            [AUTOMATIC, *((each, each) for each in TIME_UNITS)],
        )
        self._form.setRowVisible(self.sheet, len(sheets) > 1)
        self._lay_out(content)
        self._show_table(first)

    def _label(self, name: str) -> str:
        label = self.model.label(name)
        return capital(label) if "," in label else label if name in self.model.variable_names else f"The term {label}"

    def _add(self, name: str, about: str, choices: Iterable[tuple[Any, str]] = ()) -> Choice:
        box = Choice(name, about, choices)
        box.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self._form.addRow(plain_label(shorten(name, 28), wrap=False), box)
        box.activated.connect(
            lambda _: self._reread(reload=box is self.sheet) if box in (self.sheet, self.time) else self._ask()
        )
        return box

    def _lay_out(self, content: QWidget) -> None:
        self._side.setWidget(content)
        self._side.setFixedWidth(400)
        layout = QVBoxLayout(self)
        layout.addLayout(row(self.preview, self._side), 1)
        layout.addWidget(self.message)
        layout.addWidget(self.buttons)
        self.resize(900, 520)

    def _reread(self, *, reload: bool) -> None:
        sheet, time = self.sheet.currentData(), None if reload else self.time.currentData()
        try:
            if reload:
                self._cells = wait_for(self.jobs, self, "Reading…", lambda _: self._load(sheet))
            self._show_table(wait_for(self.jobs, self, "Reading…", lambda _: _offer(self._cells, self.model, time)))
        except RefugeError as error:
            self.answered(error)
        except CancelledError:
            self.reject()

    def _show_table(self, offer: _Offer) -> None:
        self.table = table = offer.table
        headers, count = table.headers[:PREVIEW_COLUMNS], min(PREVIEW_ROWS, len(table.lines))
        self.preview.setColumnCount(len(headers))
        self.preview.setRowCount(count)
        self.preview.setHorizontalHeaderLabels(headers)
        for column in range(len(headers)):
            for index in range(count):
                self.preview.setItem(index, column, cell(table.columns[column][index], editable=False))
        self.time.offer((each, each) for each in offer.times)
        self.time.select(offer.time or "")
        for name, box in self.columns.items():
            box.offer([(None, "not counted"), *((each, each) for each in offer.sources)])
            box.setCurrentIndex(max(0, box.findData(offer.likely.get(name))))
        for box in self.own_times.values():
            box.offer([AUTOMATIC, *((each, each) for each in offer.times)])
            self._form.setRowVisible(box, 1 < len(self.own_times) < len(offer.times) - 1)
        self._show_labels(offer.labels)
        self._form.setRowVisible(self.dates, offer.has_dates)
        self._form.setRowVisible(self.unit, offer.has_units)
        self._ask()

    def _show_labels(self, labels: Mapping[str, list[str]]) -> None:
        self.filters = dict(zip(labels, self._filters, strict=False))
        for box in self._filters:
            self._form.setRowVisible(box, box in self.filters.values())
        for header, box in self.filters.items():
            box.offer([(None, "all rows"), *((each, f"only {each}") for each in labels[header])])
            box.setAccessibleName(f"Rows by {header}")
            self._form.labelForField(box).setProperty("text", shorten(f"Rows by {header}", 28))
        several = [(ALL_LABELS, "by all labels")] if len(labels) > 1 else []
        self.group.offer(
            [AUTOMATIC, (POOLED, "none: one start for all"), *((each, f"by {each}") for each in labels), *several]
        )
        self._form.setRowVisible(self.group, bool(labels))

    def _ask(self) -> None:
        def chosen(boxes: Mapping[str, Choice]) -> dict[str, str]:
            return {name: box.currentData() for name, box in boxes.items() if box.currentData()}

        by = self.group.currentData()
        group = {None: None, POOLED: [], ALL_LABELS: list(self.filters)}.get(by, [by])
        time, decimal, dates, unit = (box.currentData() for box in (self.time, self.decimal, self.dates, self.unit))
        start, clock = self.start.currentData(), self.clock.currentData()
        reading = Reading(time, decimal, dates, unit, chosen(self.own_times), chosen(self.filters), group, start, clock)
        self.ok.setEnabled(False)
        show_message(self.message, "Reading…")
        self.request(
            task(_read, self.table, self.model, tuple(chosen(self.columns).items()), reading, self.title, quick=True)
        )

    def answered(self, result: Any) -> None:
        self.data = result if isinstance(result, Observations) else None
        self.ok.setEnabled(self.data is not None)
        show_message(self.message, self._account(self.data) if self.data else sentence(result), bad=not self.data)

    def _account(self, data: Observations) -> str:
        scenario = self.store.study.scenario
        try:
            return " ".join([*account_for(scenario, data), *aligned(scenario, data).warnings])
        except RefugeError as error:
            return " ".join([*data.account(), sentence(error)])

    def accept(self) -> None:
        if self.data is None:
            return
        end = float(self.data.time[-1])
        stale = (
            "series.limits",
            "phase.limits",
            "fit.limits",
            "comparison.limits",
            "fit.free",
            "fit.apart",
            "data.match",
        )
        study = replace(self.store.study, data=self.data).with_options(dict.fromkeys(stale))
        # The run is made as long as the counts, so that they fill the plots.
        if 0 < end <= MAX_TIME:
            study = study.with_scenario(study.scenario.with_settings(until=end))
        self.store.apply(study.on_one_clock(), "import data")
        super().accept()
