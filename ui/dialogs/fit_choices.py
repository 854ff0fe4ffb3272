"""Which parameters and starting values to fit, and within which bounds."""

from PySide6.QtWidgets import QVBoxLayout, QWidget

from refugeapp.analysis.fitting.misfit import MAX_FREE, default_bounds
from refugeapp.errors import RefugeError
from refugeapp.model.model import check_range
from refugeapp.views.fit import fit_bounds
from refugeapp.words import brief, read_number

from ..state.store import Store
from ..widgets.basic import sentence, show_message
from .base import Dialog, cell, is_checked, table_widget, text_at


class FitChoices(Dialog):
    def __init__(self, store: Store, parent: QWidget) -> None:
        super().__init__(parent, "Choose what to fit")
        self.store = store
        study, chosen = store.study, fit_bounds(store.study)
        values = study.scenario.parameters | study.scenario.initial
        self.names = list(values)
        self.table = table_widget("Values to fit", ["Fit", "Now", "Lowest", "Highest"])
        self.table.setRowCount(len(values))
        for index, (name, value) in enumerate(values.items()):
            label = study.model.label(name) + (", at the start" if name in study.scenario.initial else "")
            limits = chosen.get(name) or default_bounds(study.scenario, name, study.observed, study.learnt)
            items = [
                cell(label, editable=False, checked=name in chosen),
                cell(brief(value), editable=False),
                *(cell(brief(each, 6)) for each in limits),
            ]
            for column, item in enumerate(items):
                self.table.setItem(index, column, item)
        layout = QVBoxLayout(self)
        for widget in (self.table, self.message, self.buttons):
            layout.addWidget(widget)
        self.resize(560, 440)

    def _chosen(self) -> dict[str, list[float]]:
        chosen = {}
        for index, name in enumerate(self.names):
            if is_checked(self.table, index, 0):
                self.table.setCurrentCell(index, 2)
                low, high = (read_number(text_at(self.table, index, column)) for column in (2, 3))
                check_range((low, high), f"the bounds of {name}")
                chosen[name] = [low, high]
        if not 1 <= len(chosen) <= MAX_FREE:
            raise RefugeError(f"tick from 1 to {MAX_FREE} values")
        return chosen

    def accept(self) -> None:
        try:
            self.store.choose({"fit.free": self._chosen()}, "choose what to fit")
        except RefugeError as error:
            show_message(self.message, sentence(error), bad=True)
        else:
            super().accept()
