"""The panels of a fit, and of the comparison of fits."""

import functools

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMenu

from refugeapp.analysis.fitting.results import Fit, Group
from refugeapp.model.roles import refuges_of
from refugeapp.session.shelf import with_copy
from refugeapp.views.view import MAIN, View, usable
from refugeapp.words import in_words

from ..dialogs.fit_choices import FitChoices
from ..state.jobs import JobPool
from ..state.store import Store
from ..widgets.basic import button
from .panel import Panel


class FitPanel(Panel):
    def __init__(self, view: View, store: Store, jobs: JobPool) -> None:
        super().__init__(view, store, jobs)
        self.choose = button(
            "Choose what to fit…", self._choose, "Which counts are which, the values to fit, and their bounds."
        )
        about = "Keep this model and its choices in the session. Then change them, and see Compare fits."
        self.keep = button("Keep a copy to compare", self._keep, about)
        about = "Use the fitted values in every panel. Undo brings back the present ones."
        self.apply = button("Apply the fit", self._apply, about)
        for each in (self.choose, self.keep, self.apply):
            self.add_button(each)

    def figure_changed(self) -> None:
        study = self.store.study
        self.choose.setText("Choose what to fit…" if study.observed else "Match the counts…")
        self.choose.setVisible(bool(study.data))
        for each in (self.keep, self.apply):
            each.setVisible(MAIN in self.results)

    def _found(self) -> Fit | None:
        return usable(self.results, MAIN) if self.shown and self.shown.model is self.store.study.model else None

    def _choose(self) -> None:
        FitChoices(self.store, self, found.estimates if (found := self._found()) else ()).open()

    def _keep(self) -> None:
        """A refuge that is held fixed is what tells the copy from the next fit."""
        study, found = self.store.study, self._found()
        fixed = [name for name in refuges_of(study.model)[:1] if found and name not in found.estimates]
        kept = with_copy(study, in_words({name: study.scenario.parameters[name] for name in fixed}))
        self.store.apply(kept, "keep a copy")
        self.said.emit(f"Kept as '{kept.others[0].model.name}'. Now change the model, or what is fitted.")

    def _apply(self) -> None:
        found = self._found()
        if found and len(found.groups) > 1:
            menu = QMenu(self)
            menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
            for label, group in found.groups.items():
                menu.addAction(f"The values of {label.replace('&', '&&')}", functools.partial(self._use, group))
            menu.popup(self.apply.mapToGlobal(self.apply.rect().bottomLeft()))
        elif found:
            self._use(*found.groups.values())

    def _use(self, group: Group) -> None:
        study = self.store.study.with_start(group.scenario.model.equations.start)
        if group.scenario.model == study.model:
            self.store.apply(study.with_typed(group.scenario.initial | group.estimates), "apply the fit")
