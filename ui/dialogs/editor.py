"""The model editor. The window follows each edit that works; one that does not changes nothing."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from PySide6.QtCore import QTimer
from PySide6.QtGui import QColor, QFontDatabase, QTextCharFormat, QTextCursor
from PySide6.QtWidgets import QDialogButtonBox, QLineEdit, QPlainTextEdit, QScrollArea, QTextEdit, QVBoxLayout, QWidget

from refugeapp.errors import EquationError, RefugeError
from refugeapp.model.editing import doubts, revised
from refugeapp.model.model import Model, Parameter, Range, Variable
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import Trait
from refugeapp.plots.colours import GOLD
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.learning import with_fitting_length
from refugeapp.study.study import Study
from refugeapp.study.tasks import task
from refugeapp.words import exact, is_number, read_number

from ..state.jobs import JobPool
from ..state.store import Store
from ..widgets.basic import button, named, plain_label, row, sentence, show_message
from ..widgets.equations_view import EquationsView
from ..widgets.theme import ERROR
from .base import ComputingDialog, cell, table_widget, text_at

TYPING_PAUSE_MS = 120
HINT = (
    "One equation a line: dx/dt = …, or x[n+1] = … for a map. F = … names a term, x(t - tau) is a delay, "
    "and # begins a comment."
)
NAME, VALUE, LOW, HIGH, HISTORY, ABOUT = range(6)
Entry = Parameter | Variable


def _revise(
    model: Model, text: str, entries: tuple[Entry, ...], title: str, trusted: frozenset[str], *, monitor: Monitor
) -> tuple[Model, list[EquationError]]:
    edited = replace(revised(model, text, {each.name: each for each in entries}), name=title)
    Scenario.of(edited)  # its ties must have values
    if edited != model:
        with contextlib.suppress(RefugeError):  # the panels will say why it cannot be run
            edited = with_fitting_length(edited, monitor)
    return edited, doubts(edited, trusted)


class EditorDialog(ComputingDialog):
    def __init__(
        self,
        parent: QWidget,
        store: Store,
        jobs: JobPool,
        model: Model,
        save: Callable[[Model], bool],
        *,
        fresh: bool = False,
    ) -> None:
        super().__init__(parent, jobs, "New model" if fresh else "Edit the model")
        self.store, self.original, self.model, self.before, self._keep = store, model, model, store.study, save
        self.base = Study(Scenario.of(model), data=self.before.data) if fresh else self.before
        self.entries: dict[str, Entry] = {}
        self.title = named(QLineEdit(model.name), "The model's name")
        self.text = named(QPlainTextEdit(tabChangesFocus=True), "Equations")
        self.text.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.text.setPlainText(model.text)
        self.typeset = EquationsView(jobs)
        self.table = table_widget(
            "Parameters and starting values", ["Name", "Value", "From", "To", "Before time 0", "Meaning"]
        )
        self.save = button("Save to my library", self._save, "It then appears in the list of models.")
        self.buttons.addButton(self.save, QDialogButtonBox.ButtonRole.ActionRole)
        self._lay_out()
        self._pause = QTimer(self, singleShot=True, interval=TYPING_PAUSE_MS)
        self._pause.timeout.connect(self._ask)
        self.text.textChanged.connect(self._typed)
        self.title.textEdited.connect(self._typed)
        self.table.cellChanged.connect(self._cell_changed)
        self.finished.connect(lambda _: jobs.want(self.typeset, []))
        store.end_gesture()
        self._show(model, [])
        if fresh:
            store.apply(self.base, "edit the model", gesture=True)
            self.text.selectAll()
        self.text.setFocus()

    def _lay_out(self) -> None:
        preview, left, layout = QScrollArea(widgetResizable=True), QVBoxLayout(), QVBoxLayout(self)
        preview.setWidget(self.typeset)
        self.message.setMinimumHeight(2 * self.fontMetrics().height())
        left.addWidget(self.text, 1)
        left.addWidget(self.message)
        left.addWidget(preview, 1)
        body = row(left, self.table)
        body.setStretch(0, 6)
        body.setStretch(1, 5)
        layout.addLayout(row(plain_label("Name"), self.title))
        layout.addLayout(body, 1)
        layout.addWidget(self.buttons)
        self.resize(980, 540)

    def _typed(self) -> None:
        self._allow(False)
        self.request(None)
        self._pause.start()

    def _allow(self, allowed: bool) -> None:
        self.ok.setEnabled(allowed)
        self.save.setEnabled(allowed)

    def _ask(self) -> None:
        # A name that has been given a value or a meaning is meant.
        trusted = frozenset([*self.original.parameter_names, *self.entries])
        title = self.title.text().strip() or Model.name
        text, entries = self.text.toPlainText(), tuple(self.entries.values())
        self.request(task(_revise, self.original, text, entries, title, trusted, quick=True))

    def answered(self, result: Any) -> None:
        if isinstance(result, RefugeError):
            self._underline([result] if isinstance(result, EquationError) else [], ERROR)
            show_message(self.message, sentence(result), bad=True)
            return
        model, doubtful = result
        self._show(model, doubtful)
        self.store.apply(
            self.base if model == self.original else self.base.with_model(model), "edit the model", gesture=True
        )

    def _show(self, model: Model, doubtful: list[EquationError]) -> None:
        self.model = model
        self._allow(True)
        self._underline(doubtful, GOLD)
        show_message(self.message, " ".join(map(sentence, doubtful[:2])) or HINT, bad=bool(doubtful))
        self.typeset.show_equations(model.text)
        self._fill([*model.parameters, *model.variables])

    def _underline(self, errors: list[EquationError], colour: str) -> None:
        text, marks = self.text.toPlainText(), []
        style = QTextCharFormat()
        style.setUnderlineStyle(QTextCharFormat.UnderlineStyle.WaveUnderline)
        style.setUnderlineColor(QColor(colour))
        style.setBackground(QColor(f"#40{colour[1:]}"))
        for error in errors:
            cursor = QTextCursor(self.text.document())
            # Qt counts in UTF-16, where a mathematical italic takes two places.
            start, end = (
                len(text[:offset].encode("utf-16-le", "surrogatepass")) // 2 for offset in (error.start, error.end)
            )
            cursor.setPosition(start)
            cursor.setPosition(end, QTextCursor.MoveMode.KeepAnchor)
            mark: Any = QTextEdit.ExtraSelection()
            mark.cursor, mark.format = cursor, style
            marks.append(mark)
        self.text.setExtraSelections(marks)

    def _fill(self, entries: list[Entry]) -> None:
        self._listed = entries
        self.table.blockSignals(True)
        self.table.setRowCount(len(entries))
        self.table.setColumnHidden(HISTORY, Trait.DELAYS not in self.model.traits)
        for index, entry in enumerate(entries):
            is_variable = isinstance(entry, Variable)
            value = entry.value if isinstance(entry.value, str) else exact(entry.value)
            texts = [
                f"{entry.name} at the start" if is_variable else entry.name,
                value,
                *(map(exact, entry.range) if entry.range else ("", "")),
                getattr(entry, "history", ""),
                entry.about,
            ]
            for column, text in enumerate(texts):
                if (
                    self.table.item(index, column) is None
                    or text_at(self.table, index, column) != text
                    or column == HISTORY
                ):
                    self.table.setItem(
                        index, column, cell(text, editable=column != NAME and (is_variable or column != HISTORY))
                    )
        self.table.blockSignals(False)

    def _cell_changed(self, index: int, column: int) -> None:
        entry, texts = self._listed[index], [text_at(self.table, index, each) for each in range(ABOUT + 1)]
        try:
            details: dict[str, Any] = {"range": self._range(entry, texts[LOW], texts[HIGH]), "about": texts[ABOUT]}
            tied = isinstance(entry, Parameter) and texts[VALUE] and not is_number(texts[VALUE])
            details["value"] = texts[VALUE] if tied else read_number(texts[VALUE])
        except RefugeError as error:
            self._allow(False)
            show_message(self.message, f"{entry.name}: {error}.", bad=True)
            return
        if isinstance(entry, Variable):
            details["history"] = texts[HISTORY]
        self.entries[entry.name] = replace(entry, **details)
        self._typed()

    def _range(self, entry: Entry, low: str, high: str) -> Range | None:
        """While only one end has been typed, the other keeps its usual value."""
        if not (low or high):
            return None
        usual = Scenario.of(self.model).range_of(entry.name)
        first = read_number(low) if low else usual[0]
        return first, read_number(high) if high else max(usual[1], 2 * abs(first))

    def _save(self) -> None:
        if self._keep(self.model):
            show_message(self.message, f"Saved as '{self.model.name}' in your library.")

    def reject(self) -> None:
        """A step of its own, so that Undo brings back what a hasty Esc threw away."""
        self.store.apply(self.before, "cancel the edit")
        super().reject()

    def done(self, result: int) -> None:
        self._pause.stop()
        self.store.end_gesture()
        super().done(result)
