"""What the menus and the toolbar do, besides opening and saving."""

import functools
import json
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QApplication, QInputDialog, QMainWindow, QMessageBox

from refugeapp.about import shipped
from refugeapp.analysis.common.scales import pace_of
from refugeapp.analysis.formulas.core import dimensionless
from refugeapp.catalogue import ALL_VIEWS, VIEWS
from refugeapp.data.cells import Cells, split_text
from refugeapp.data.reading import read_cells, sheet_names
from refugeapp.data.table import find_table
from refugeapp.errors import CancelledError, RefugeError
from refugeapp.export.report.writing import REPORT_KINDS, write_report
from refugeapp.files import write_atomically
from refugeapp.model.additions import with_harvest, with_season
from refugeapp.model.builder import Web, assemble, reassembled
from refugeapp.model.editing import blank_model
from refugeapp.model.files import library
from refugeapp.model.files.formats import write_model
from refugeapp.model.model import Model
from refugeapp.model.pasted.reading import holds_equations, holds_values, values_for
from refugeapp.model.scenario import Scenario
from refugeapp.papers.catalogue import presets
from refugeapp.papers.scaling import scaled, scaling_of
from refugeapp.plots.tables import to_csv
from refugeapp.session import shelf
from refugeapp.session.page import Page
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.ranges import rounded_up
from refugeapp.study.study import Study
from refugeapp.views.view import computed, tabulated
from refugeapp.words import listing, shorten

from ..dialogs.additions import EventDialog, SeriesDialog
from ..dialogs.builder import BuilderDialog
from ..dialogs.data_import import DATA_SUFFIXES, DataDialog
from ..dialogs.editor import EditorDialog
from ..dialogs.export import Choices, ExportDialog
from ..dialogs.habitat import HabitatDialog
from ..dialogs.messages import Button, ask, choose_path, message_box, told_to_user
from ..dialogs.models import ModelsDialog
from ..panels.workspaces import FIGURES
from ..state.waiting import wait_for
from .documents import Documents

EXAMPLE_MODEL, EXAMPLE_DATA = "rosenzweig-macarthur", "synthetic-counts.csv"
WEB = "builder.web"


class Commands(QObject):
    library_changed = Signal()
    figure_wanted = Signal()

    def __init__(self, window: QMainWindow, documents: Documents) -> None:
        super().__init__(window)
        self.window, self.documents = window, documents
        self.store, self.jobs, self.workspaces = documents.store, documents.jobs, documents.workspaces
        self._export_choices: Choices | None = None
        documents.table_chosen.connect(self.import_data)
        documents.draft_recovered.connect(lambda text: self.edit_model().text.replace_all(text))
        documents.adopted.connect(self._remember_choices)

    def use_study(self, study: Study, what: str) -> None:
        self.store.apply(shelf.switched(self.store.study, study), what)

    def use_model(self, model: Model) -> None:
        self.store.apply(shelf.chosen(self.store.study, model), "change the model")

    def use_library_model(self, path: Path) -> None:
        with told_to_user(self.window, "This model could not be opened"):
            self.use_model(wait_for(self.jobs, self.window, "Opening…", lambda _: library.read_model(path)))

    def use_preset(self, key: str) -> None:
        self.use_study(presets()[key].study(), "open a paper's figure")
        self.workspaces.show_preset()

    def list_models(self) -> None:
        ModelsDialog(self.window, self.store).open()

    def reset_values(self) -> None:
        study = self.store.study
        ranges = {f"range.{name}": None for name in study.model.parameter_names}
        self.store.apply(study.with_scenario(Scenario.of(study.model)).with_options(ranges), "reset to the defaults")

    def pin(self) -> None:
        with told_to_user(self.window, "Compare"):
            self.store.apply(self.store.study.pinned(), "pin the result")
            self.window.statusBar().showMessage("This result is pinned. Now change a value: the plots show both.", 5000)

    def unpin(self) -> None:
        self.store.apply(replace(self.store.study, pins=()), "unpin")

    def start_beside_equilibria(self) -> None:
        self.store.choose(
            {"phase.beside": True, "phase.transient": True, "phase.limits": None}, "start beside each equilibrium"
        )
        self.workspaces.set_open("phase", True)

    def _editor(self, model: Model, *, fresh: bool) -> EditorDialog:
        editor = EditorDialog(self.window, self.store, self.jobs, model, self.save_to_library, fresh=fresh)
        editor.text.textChanged.connect(lambda: self.documents.keep_draft(editor.text.toPlainText()))
        editor.finished.connect(lambda _: self.documents.keep_draft(None))
        editor.open()
        return editor

    def edit_model(self) -> EditorDialog:
        return self._editor(self.store.study.scenario.as_model(), fresh=False)

    def new_model(self) -> EditorDialog:
        model = replace(blank_model(), name=shelf.unused_name(self.store.study, blank_model().name))
        editor = self._editor(model, fresh=True)
        editor.accepted.connect(self.workspaces.go_home)
        return editor

    def build_model(self) -> None:
        study = self.store.study
        web = Web.from_table(study.options.get(WEB))
        dialog = BuilderDialog(self.window, web, study.model.name) if web else BuilderDialog(self.window)
        dialog.built.connect(self._use_web)
        dialog.open()

    def _use_web(self, web: Web, name: str, is_new: bool) -> None:
        """Equations that were edited since they were built are kept, and the web becomes another model."""
        study = self.store.study
        earlier = None if is_new else Web.from_table(study.options.get(WEB))
        model = reassembled(web, study.scenario.as_model()) if earlier else assemble(web)
        if earlier and assemble(earlier).text == study.model.text:
            study = study.with_model(replace(model, name=name))
        else:
            study = shelf.switched(study, Study(Scenario.of(replace(model, name=shelf.unused_name(study, name)))))
        self.store.apply(study.with_options({WEB: json.loads(json.dumps(asdict(web)))}), "build a food web")

    def make_seasonal(self) -> None:
        study = self.store.study
        with told_to_user(self.window, "Seasons"):
            labels = {
                study.model.label(name): name
                for name in study.model.parameter_names
                if name in study.model.equations.free_names
            }
            name = labels[
                self._pick("Make a parameter seasonal", "The parameter that swings with the seasons:", list(labels))
            ]
            model = with_season(study.scenario.as_model(), name, self._season_length())
            self.store.apply(study.with_model(model), f"make {name} seasonal")

    def add_event(self) -> None:
        EventDialog(self.window, self.store).open()

    def add_harvest(self) -> None:
        study = self.store.study
        with told_to_user(self.window, "Harvest"):
            labels = {study.model.label(name): name for name in study.model.variable_names}
            name = labels[self._pick("Add a harvest", "The species that is harvested:", list(labels))]
            model = with_harvest(study.scenario.as_model(), name)
            most = wait_for(self.jobs, self.window, "Harvest…", lambda _: pace_of(study.scenario).fastest)
            effort = next(each for each in model.parameter_names if each not in study.model.parameter_names)
            options = {"harvest.effort": effort, f"range.{effort}": [0, rounded_up(most)]}
            self.store.apply(study.with_model(model).with_options(options), "add a harvest")

    def spread_over_space(self) -> None:
        with told_to_user(self.window, "Spread over space"):
            dialog = HabitatDialog(self.window, self.store)
            dialog.accepted.connect(self.workspaces.go_home)
            dialog.open()

    def add_series(self) -> None:
        with told_to_user(self.window, "The measurements could not be read"):
            path = choose_path(self.window, "Measurements", {"Spreadsheets and tables": " ".join(DATA_SUFFIXES)})
            table = wait_for(self.jobs, self.window, "Reading…", lambda _: find_table(read_cells(path)))
            SeriesDialog(self.window, self.store, self.jobs, table).open()

    def _season_length(self) -> float:
        """A first guess that shows in the time series; it is a parameter like any other."""
        study = self.store.study
        return 4.0 if study.model.clock.stepped else float(f"{study.scenario.settings.until / 30:.1g}")

    def _pick(self, title: str, question: str, choices: list[str]) -> str:
        if not choices:
            raise RefugeError("there is nothing to choose from")
        chosen, accepted = QInputDialog.getItem(self.window, title, question, choices, editable=False)
        if not accepted:
            raise CancelledError
        return chosen

    def go_to_scaled(self) -> None:
        with told_to_user(self.window, "Scaling"):
            scenario = self.store.study.scenario
            derive = functools.partial(dimensionless, scenario)
            made = (
                scaled(scenario) if scaling_of(scenario.model) else wait_for(self.jobs, self.window, "Scaling…", derive)
            )
            self.use_study(Study(made), "open the dimensionless model")

    def save_to_library(self, model: Model | None = None) -> bool:
        chosen = model or self.store.study.scenario.as_model()
        parent = QApplication.activeModalWidget() or self.window
        with told_to_user(parent, "The model was not saved"):
            question = f"Your library has a model called '{chosen.name}'. Replace it?"
            if (
                library.personal_path(chosen.name).exists()
                and ask(parent, "Save to my library", question, Button.Yes | Button.No, Button.No) != Button.Yes
            ):
                return False
            wait_for(self.jobs, parent, "Saving…", lambda _: library.save_personal(chosen))
            self.library_changed.emit()
            self.window.statusBar().showMessage(f"Saved '{chosen.name}' to your library.", 4000)
            return True
        return False

    def export_model(self) -> None:
        scenario = self.store.study.scenario
        with told_to_user(self.window, "The model was not exported"):
            path = choose_path(
                self.window,
                "Export model",
                {"Refuge model": ".toml", "XPPAUT": ".ode", "LaTeX": ".tex", "R, for deSolve": ".R"},
                self.documents.stem(),
            )
            wait_for(self.jobs, self.window, "Exporting…", lambda _: write_model(scenario, path))
            self._written(path)

    def export_figure(self) -> None:
        if self.workspaces.current == FIGURES:
            self.figure_wanted.emit()
            return
        panels, session = self.workspaces.panels, self.documents.session()
        shown = [key for key in self.workspaces.open_keys() if key in VIEWS and not panels[key].message.text()]
        shown = shown or ["series"]
        choices = (self._export_choices or Choices.in_session(session, shown)).carried_to(session.study, shown)
        dialog = ExportDialog(self.window, self.jobs, session, choices, self.documents.stem())
        dialog.saved.connect(self._exported)
        dialog.left.connect(self._remember_choices)
        dialog.open()

    def _remember_choices(self, choices: Choices | None = None) -> None:
        self._export_choices = choices

    def _exported(self, page: Page, path: Path) -> None:
        self.documents.set_page(page)
        self._written(path)

    def export_numbers(self) -> None:
        study, known = self.store.study, self.jobs.finished_results()
        with told_to_user(self.window, "The numbers were not exported"):
            views = {ALL_VIEWS[key].title: ALL_VIEWS[key] for key in self.workspaces.open_keys()}
            view = views[
                next(iter(views))
                if len(views) == 1
                else self._pick("Export numbers", "The numbers of which panel?", list(views))
            ]
            path = choose_path(self.window, "Export numbers", {"CSV": ".csv"}, f"{self.documents.stem()}-{view.key}")
            # Without the byte-order mark, Excel reads the file in a code page that has no Greek letters.
            self._write(
                path, lambda monitor: "\ufeff" + to_csv(tabulated(view, study, computed(view, study, monitor, known)))
            )

    def export_report(self) -> None:
        session, known = self.documents.session(), self.jobs.finished_results()
        seen = {key: panel.shown for key, panel in self.workspaces.panels.items()}
        visited = [key for key, study in seen.items() if study and study.model == session.study.model]
        with told_to_user(self.window, "The report was not written"):
            path = choose_path(self.window, "Export report", REPORT_KINDS, self.documents.stem())
            wait_for(
                self.jobs,
                self.window,
                "Computing and writing…",
                lambda monitor: write_report(session, path, monitor, visited, known),
            )
            self._written(path)

    def _write(self, path: Path, make: Callable[[Monitor], str]) -> None:
        def work(monitor: Monitor) -> None:
            text = make(monitor)
            monitor.check()
            write_atomically(path, text)

        wait_for(self.jobs, self.window, "Computing and writing…", work)
        self._written(path)

    def _written(self, path: Path) -> None:
        self.window.statusBar().showMessage(f"Wrote {path}", 4000)

    def import_data(self, path: Path | None = None) -> None:
        with told_to_user(self.window, "The data could not be read"):
            source = path or choose_path(
                self.window, "Import data", {"Spreadsheets and tables": " ".join(DATA_SUFFIXES)}
            )
            sheets = wait_for(self.jobs, self.window, "Reading…", lambda _: sheet_names(source))
            self._preview_data(source.name, lambda sheet: read_cells(source, sheet), sheets)

    def _preview_data(self, title: str, load: Callable[[str | None], Cells], sheets: list[str]) -> None:
        dialog = DataDialog(self.window, self.store, self.jobs, title, load, sheets)
        dialog.accepted.connect(lambda: self.workspaces.switch_to("Data"))
        dialog.open()

    def paste(self) -> None:
        """Equations become a new model, a line of values is set, and cells become data."""
        text, study = QApplication.clipboard().text(), self.store.study
        with told_to_user(self.window, "This could not be pasted"):
            if wait_for(self.jobs, self.window, "Reading…", lambda _: holds_equations(text)):
                self.new_model().text.paste()
            elif holds_values(text, study.model):
                values, left = wait_for(self.jobs, self.window, "Reading…", lambda _: values_for(study.model, text))
                self.store.apply(study.with_typed(values), "paste values")
                self.window.statusBar().showMessage(f"Set {shorten(listing(values), 100)}. {left}", 8000)
            else:
                self._preview_data("pasted cells", lambda _: split_text(text), [])

    def example_data(self) -> None:
        self.use_model(library.built_in(EXAMPLE_MODEL))
        self.import_data(shipped("resources") / "data" / EXAMPLE_DATA)

    def remove_data(self) -> None:
        self.store.apply(replace(self.store.study, data=None), "remove the data")

    def about_model(self) -> None:
        model = self.store.study.model
        text = "\n\n".join(filter(None, [model.about, model.source and f"Source: {model.source}.", *model.notes]))
        message_box(self.window, QMessageBox.Icon.NoIcon, "About this model", model.name, text).open()
