"""Which counts are which variable's, which values to fit, and within which bounds."""

import math
from collections.abc import Collection
from typing import Any

from PySide6.QtWidgets import QFormLayout, QVBoxLayout, QWidget

from refugeapp.analysis.fitting.fit import MAX_FREE
from refugeapp.analysis.fitting.limits import true_limits
from refugeapp.data.matching import countable
from refugeapp.errors import RefugeError
from refugeapp.views.fit import fit_apart, fit_bounds
from refugeapp.words import brief, read_number, shorten

from ..state.store import Store
from ..widgets.basic import Choice, plain_label, sentence, show_message
from .base import Dialog, cell, is_checked, table_widget, text_at

NAME, NOW, LOWEST, HIGHEST, APART = range(5)


class FitChoices(Dialog):
    """`fitted` are the names of the present fit, which stand until the user chooses."""

    def __init__(self, store: Store, parent: QWidget, fitted: Collection[str] = ()) -> None:
        super().__init__(parent, "Choose what to fit")
        self.store, study = store, store.study
        self.matches: dict[str, Choice] = {}
        self.names = [*study.scenario.parameters, *study.scenario.initial]
        self.table = table_widget("Values to fit", ["Fit", "Now", "Lowest", "Highest", "Differs between groups"])
        self.table.setColumnHidden(APART, not (study.data and study.data.groups))
        self._fill(fit_bounds(study) or fitted)
        layout, form = QVBoxLayout(self), QFormLayout()
        matched = {header: name for name, header in study.observed.columns.items()} if study.observed else {}
        for header in study.data.columns.values() if study.data else ():
            choices = [(None, "not used"), *((name, study.model.label(name)) for name in countable(study.model))]
            box = self.matches[header] = Choice(f"The counts of {header}", "", choices)
            box.setCurrentIndex(max(0, box.findData(matched.get(header))))
            form.addRow(plain_label(f"The counts of '{shorten(header)}' are", wrap=False), box)
        layout.addLayout(form)
        about = (
            "Without bounds, a positive value stays positive, and a share below 1. With nothing ticked, Refuge chooses."
        )
        for widget in (self.table, plain_label(about), self.message, self.buttons):
            layout.addWidget(widget)
        self.resize(640, 500)

    def _fill(self, chosen: Collection[str]) -> None:
        study = self.store.study
        values, bounds = study.scenario.parameters | study.scenario.initial, fit_bounds(study)
        self.table.setRowCount(len(values))
        for index, (name, value) in enumerate(values.items()):
            is_start = name in study.scenario.initial
            items = [
                cell(
                    study.model.label(name) + (", at the start" if is_start else ""),
                    editable=False,
                    checked=name in chosen,
                ),
                cell(brief(value), editable=False),
                *(
                    cell(brief(each, 8) if math.isfinite(each) else "")
                    for each in bounds.get(name, (-math.inf, math.inf))
                ),
                cell("always", editable=False)
                if is_start
                else cell("", editable=False, checked=name in fit_apart(study)),
            ]
            for column, item in enumerate(items):
                self.table.setItem(index, column, item)

    def _bounds(self, index: int) -> list[float | None]:
        self.table.setCurrentCell(index, LOWEST)
        given = [
            read_number(text) if (text := text_at(self.table, index, column)) else None for column in (LOWEST, HIGHEST)
        ]
        limits = true_limits(self.store.study.scenario, self.names[index])
        low, high = (limit if own is None else own for own, limit in zip(given, limits, strict=True))
        if not low < high:
            raise RefugeError(f"the bounds of {self.names[index]} must run from a lower to a higher number")
        return given

    def _chosen(self) -> dict[str, Any]:
        rows = list(enumerate(self.names))
        apart = [name for index, name in rows if is_checked(self.table, index, APART)]
        free = {
            name: self._bounds(index) for index, name in rows if is_checked(self.table, index, NAME) or name in apart
        }
        if len(free) > MAX_FREE:
            raise RefugeError(f"tick {MAX_FREE} values at most")
        match = {header: box.currentData() for header, box in self.matches.items() if box.currentData()}
        if self.matches and not 0 < len(set(match.values())) == len(match):
            raise RefugeError("match at least one column, and each to a variable of its own")
        return {"fit.free": free or None, "fit.apart": apart or None, "data.match": match or None}

    def accept(self) -> None:
        try:
            self.store.choose(self._chosen(), "choose what to fit")
        except RefugeError as error:
            show_message(self.message, sentence(error), bad=True)
        else:
            super().accept()
