"""The left column: equations, parameters, starting values and run settings."""

import functools
from dataclasses import replace

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QScrollArea, QVBoxLayout, QWidget

from refugeapp.words import exact, read_number

from ..state.jobs import JobPool
from ..state.store import Store
from ..widgets.basic import CheckedEdit, describe, heading, plain_label, row, show_message
from ..widgets.equations_view import EquationsView
from ..widgets.values import ValueTable

# The parameters must stay in sight.
EQUATIONS_HEIGHT = 270
_SETTINGS = {
    "until": ("Run until", "The time, or the number of steps, for which the time series runs."),
    "transient": ("Transient", "The first stretch of a run, which is not yet its long-term behaviour."),
    "tolerance": ("Tolerance", "The relative error allowed in each step. Smaller is more exact, and slower."),
}


class Sidebar(QScrollArea):
    def __init__(self, store: Store, jobs: JobPool) -> None:
        super().__init__(widgetResizable=True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.store = store
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumWidth(240)
        self.equations, self.notes, self.complaint = EquationsView(jobs, EQUATIONS_HEIGHT), plain_label(), plain_label()
        self.parameters, self.starts = ValueTable(store, starts=False), ValueTable(store, starts=True)
        self.settings = {name: CheckedEdit(functools.partial(self._set, name)) for name in _SETTINGS}
        content = QWidget()
        column = QVBoxLayout(content)
        column.setContentsMargins(8, 2, 6, 6)
        column.setSpacing(2)
        for widget in (
            self.equations,
            self.notes,
            heading("Parameters"),
            self.parameters,
            heading("Initial state"),
            self.starts,
            heading("Run settings"),
        ):
            column.addWidget(widget)
            column.addSpacing(5 if isinstance(widget, ValueTable) else 0)
        for name, edit in self.settings.items():
            describe(edit, *_SETTINGS[name])
            edit.complained.connect(self._complain)
            column.addLayout(row(plain_label(_SETTINGS[name][0]), None, edit))
        column.addWidget(self.complaint)
        column.addStretch()
        self.complaint.hide()
        self.setWidget(content)
        store.changed.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        study = self.store.study
        self.equations.show_equations(study.model.text)
        show_message(self.notes, " ".join(study.model.notes[:4]))
        for name, edit in self.settings.items():
            edit.show_value(exact(getattr(study.scenario.settings, name)))
        self.settings["tolerance"].setEnabled(not study.model.clock.stepped)

    def _set(self, name: str, text: str) -> None:
        study = self.store.study
        scenario = study.scenario.with_settings(**{name: read_number(text)})
        self.store.apply(
            replace(study, scenario=scenario).with_options({"series.limits": None}),
            f"change the {_SETTINGS[name][0].lower()}",
        )

    def _complain(self) -> None:
        show_message(self.complaint, " ".join(edit.complaint for edit in self.settings.values()).strip(), bad=True)
