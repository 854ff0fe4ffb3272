"""The model editor. The window follows each edit that works; one that does not changes nothing."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QKeySequence, QShortcut, QTextCursor
from PySide6.QtWidgets import (
    QApplication,
    QDialogButtonBox,
    QLineEdit,
    QMessageBox,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from refugeapp.errors import EquationError, RefugeError
from refugeapp.model.model import Model, Parameter, Range, Variable
from refugeapp.model.pasted.reading import values_for
from refugeapp.model.pasted.remedies import Remedy
from refugeapp.model.pasted.translation import Translation
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import Trait
from refugeapp.plots.colours import GOLD
from refugeapp.session.shelf import switched
from refugeapp.study.drafting import Draft, Entry, Review, review
from refugeapp.study.study import Study
from refugeapp.study.tasks import task
from refugeapp.words import exact, is_number, read_number

from ..state.jobs import JobPool
from ..state.store import Store
from ..state.waiting import wait_for
from ..widgets.basic import button, named, plain_label, row, sentence, show_message
from ..widgets.equation_edit import EquationEdit
from ..widgets.equations_view import EquationsView
from ..widgets.theme import ERROR
from .base import TYPING_PAUSE_MS, ComputingDialog, cell, table_widget, text_at
from .messages import message_box, told_to_user
from .paste import PasteDialog

HINT = (
    "Paste a model from a paper, LaTeX or R; or type one equation a line: dx/dt = …, or x[n+1] = … for a map. "
    "F = … names a term, x(t - tau) is a delay, and # begins a comment."
)
NAME, VALUE, LOW, HIGH, HISTORY, ABOUT = range(6)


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
        self.base = switched(self.before, Study(Scenario.of(model))) if fresh else self.before
        self.entries: dict[str, Entry] = {}
        self.values: dict[str, float | str] = {}
        self.meanings: dict[str, str] = {}
        self.until: float | None = None
        self.remedy: Remedy | None = None
        self._pasted: QTextCursor | None = None
        self.title = named(QLineEdit(model.name), "The model's name")
        self.text = EquationEdit("Equations", model.text)
        self.mend = button("", self._mend, "Makes this change.")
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
        self.text.pasted.connect(self._text_pasted)
        paste = QShortcut(QKeySequence.StandardKey.Paste, self.table, context=Qt.ShortcutContext.WidgetShortcut)
        paste.activated.connect(lambda: self._values_pasted(QApplication.clipboard().text()))
        self.finished.connect(lambda _: jobs.want(self.typeset, []))
        store.end_gesture()
        self._show(Review(model))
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
        left.addLayout(row(self.mend, None))
        left.addWidget(preview, 1)
        body = row(left, self.table)
        body.setStretch(0, 6)
        body.setStretch(1, 5)
        layout.addLayout(row(plain_label("Name"), self.title))
        layout.addLayout(body, 1)
        layout.addWidget(self.buttons)
        self.resize(980, 540)

    def _typed(self) -> None:
        self._pasted = None
        self._allow(False)
        self.mend.setEnabled(False)
        self.request(None)
        self._pause.start()

    def _allow(self, allowed: bool) -> None:
        self.ok.setEnabled(allowed)
        self.save.setEnabled(allowed)

    def _draft(self) -> Draft:
        title = self.title.text().strip() or Model.name
        pasted = self._pasted.selection().toPlainText() if self._pasted else ""
        entries, values = tuple(self.entries.values()), tuple(self.values.items())
        meanings = tuple(self.meanings.items())
        return Draft(self.original, self.text.toPlainText(), title, entries, values, self.until, pasted, meanings)

    def _ask(self) -> None:
        self.request(task(review, self._draft(), quick=True))

    def answered(self, result: Any) -> None:
        found = Review(None, (result,)) if isinstance(result, RefugeError) else result
        self._show(found)
        if found.is_foreign and self._pasted:
            self._confirm(self._pasted)
        elif found.model:
            edited = self.base if found.model == self.original else self.base.with_model(found.model)
            self.store.apply(edited, "edit the model", gesture=True)

    def _show(self, found: Review) -> None:
        places = [(each.start, each.end) for each in found.problems if isinstance(each, EquationError)]
        self.text.underline(places, GOLD if found.model else ERROR)
        show_message(self.message, " ".join(map(sentence, found.problems[:2])) or HINT, bad=bool(found.problems))
        self.remedy = found.remedy
        self.mend.setText(found.remedy.label.replace("&", "&&") if found.remedy else "")
        self.mend.setAccessibleName(self.mend.text() or "Remedy")
        self.mend.setVisible(bool(found.remedy))
        self.mend.setEnabled(True)
        if found.model:
            self.model = found.model
            self._allow(True)
            self.typeset.show_equations(self.model.text)
            self._fill([*self.model.parameters, *self.model.variables])

    def _mend(self) -> None:
        if self.remedy:
            self.values |= self.remedy.values
            self.text.replace_all(self.remedy.text)
            self.text.setFocus()

    def _text_pasted(self, place: QTextCursor) -> None:
        self._pasted = place

    def _confirm(self, place: QTextCursor) -> None:
        def use(found: Translation) -> None:
            self.values |= found.values
            self.meanings |= found.meanings
            self.until = found.until or self.until
            place.insertText(found.text)

        self._pasted = None
        dialog = PasteDialog(self, self.jobs, place.selection().toPlainText(), [*self.entries, *self.values])
        dialog.confirmed.connect(use)
        dialog.open()

    def _values_pasted(self, text: str) -> None:
        model = self.model
        with told_to_user(self, "The values were not set"):
            values, left = wait_for(self.jobs, self, "Reading…", lambda _: values_for(model, text))
            self.values |= values
            self._typed()
            if left:
                message_box(self, QMessageBox.Icon.Information, "Values", left).open()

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
        if column == VALUE and re.search(r"(?<![<>=!])=(?!=)", texts[VALUE]):
            self._fill(self._listed)
            self._values_pasted(texts[VALUE])
            return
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
        self.values.pop(entry.name, None)
        self.meanings.pop(entry.name, None)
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

    def holds_work(self) -> bool:
        return self._draft() != Draft(self.original, self.original.text, self.original.name)

    def reject(self) -> None:
        """A step of its own, so that Undo brings back what was thrown away."""
        self.store.apply(self.before, "cancel the edit")
        super().reject()

    def done(self, result: int) -> None:
        self._pause.stop()
        self.store.end_gesture()
        super().done(result)
