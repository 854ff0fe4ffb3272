"""The panels of a fit, and of the comparison of fits."""

from refugeapp.analysis.fitting.results import Fit
from refugeapp.session.shelf import with_copy
from refugeapp.views.view import MAIN, View, usable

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
        self.keep = button("Keep a copy to compare", lambda: store.apply(with_copy(store.study), "keep a copy"), about)
        about = "Use the fitted values in every panel; with groups, the first one's. Undo brings back the present ones."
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

    def _apply(self) -> None:
        study = self.store.study
        if found := self._found():
            self.store.apply(study.with_typed(found.scenario.initial | found.estimates), "apply the fit")
