"""Shows how a pasted model was read, for the user to confirm."""

import functools
from collections.abc import Collection
from typing import Any

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QDialogButtonBox, QHeaderView, QScrollArea, QVBoxLayout, QWidget

from refugeapp.errors import EquationError, RefugeError
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.model import Model
from refugeapp.model.pasted.reading import translate
from refugeapp.model.pasted.translation import Guess, Translation
from refugeapp.model.scenario import Scenario
from refugeapp.plots.colours import GOLD
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.tasks import task
from refugeapp.words import brief, listing, shorten

from ..state.jobs import JobPool
from ..widgets.basic import button, heading, plain_label, row, sentence, show_message
from ..widgets.equation_edit import EquationEdit
from ..widgets.equations_view import EquationsView
from ..widgets.theme import ERROR
from .base import TYPING_PAUSE_MS, ComputingDialog, cell, table_widget

MOST_GUESSES, LONGEST_LIST = 60, 500


def _read(text: str, turned: frozenset[str], names: frozenset[str], *, monitor: Monitor) -> tuple[Translation, Model]:
    found = translate(text, turned, names)
    return found, Scenario.of(found.as_model()).model


class PasteDialog(ComputingDialog):
    """`names` are those of the equations that it joins."""

    confirmed = Signal(object)

    def __init__(self, parent: QWidget, jobs: JobPool, text: str, names: Collection[str] = ()) -> None:
        super().__init__(parent, jobs, "Is this your model?", "Yes, use it")
        self.translation: Translation | None = None
        self._names, self._turned = frozenset(names), frozenset[str]()
        self.text, self.typeset, self.values = EquationEdit("What was pasted", text), EquationsView(jobs), plain_label()
        self.guesses = table_widget("Readings that are guesses", ["Written", "Read as", "Or else"])
        self.guesses.horizontalHeader().setSectionResizeMode(2, QHeaderView.ResizeMode.Stretch)
        self.buttons.button(QDialogButtonBox.StandardButton.Cancel).setText("Leave it as pasted")
        preview, left, right, layout = (
            QScrollArea(widgetResizable=True),
            QVBoxLayout(),
            QVBoxLayout(),
            QVBoxLayout(self),
        )
        preview.setWidget(self.typeset)
        for column, parts in (
            (left, (heading("You pasted"), self.text, self.guesses)),
            (right, (heading("Refuge reads"), preview, self.values)),
        ):
            for part in parts:
                column.addWidget(part)
        body = row(left, right)
        body.setStretch(0, 1)
        body.setStretch(1, 1)
        layout.addLayout(body, 1)
        layout.addWidget(self.message)
        layout.addWidget(self.buttons)
        self.guesses.hide()
        self.resize(940, 480)
        self._pause = QTimer(self, singleShot=True, interval=TYPING_PAUSE_MS)
        self._pause.timeout.connect(self._ask)
        self.text.textChanged.connect(self._typed)
        self.finished.connect(self._pause.stop)
        self.finished.connect(lambda _: jobs.want(self.typeset, []))
        self._ask()

    def _typed(self) -> None:
        self.ok.setEnabled(False)
        self.request(None)
        self._pause.start()

    def _ask(self) -> None:
        self.ok.setEnabled(False)
        self.request(task(_read, self.text.toPlainText(), self._turned, self._names, quick=True))

    def _turn(self, guess: Guess) -> None:
        self._turned ^= {guess.key}
        self._ask()

    def answered(self, result: Any) -> None:
        if isinstance(result, RefugeError):
            self.text.underline([(result.start, result.end)] if isinstance(result, EquationError) else [], ERROR)
            show_message(self.message, f"{sentence(result)} You can mend the text here.", bad=True)
            return
        found, model = self.translation, _ = result
        guesses = found.guesses[:MOST_GUESSES]
        self.text.underline([(each.start, each.end) for each in guesses], GOLD)
        self.typeset.show_equations(found.text)
        self.values.setText(_values_in_words(found, model))
        self.guesses.setVisible(bool(guesses))
        self.guesses.setRowCount(len(guesses))
        for index, guess in enumerate(guesses):
            self.guesses.setItem(index, 0, cell(shorten(guess.written), editable=False))
            self.guesses.setItem(index, 1, cell(shorten(guess.reading), editable=False))
            self.guesses.setCellWidget(index, 2, button(shorten(guess.other), functools.partial(self._turn, guess)))
        show_message(self.message, "The marked readings are guesses. Press a button for the other." if guesses else "")
        self.ok.setEnabled(True)

    def accept(self) -> None:
        self.confirmed.emit(self.translation)
        super().accept()


def _values_in_words(found: Translation, model: Model) -> str:
    labels = {name: name_in_unicode(name) for name in model.parameter_names}
    labels |= {name: f"{name_in_unicode(name)}(0)" for name in model.variable_names}
    given = [
        f"{label}\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}{value if isinstance(value, str) else brief(value, 10)}"
        for name, label in labels.items()
        if (value := found.values.get(name)) is not None
    ]
    lacking = [label for name, label in labels.items() if name not in found.values]
    lines = [
        ", ".join(given)[:LONGEST_LIST],
        "; ".join(f"{name_in_unicode(name)}: {meaning}" for name, meaning in found.meanings.items())[:LONGEST_LIST],
        f"It runs to time {found.until:g}." if found.until else "",
        f"No value was given for {listing(lacking)[:LONGEST_LIST]}: set that next, in the table." if lacking else "",
    ]
    return "\n".join(filter(None, lines))
