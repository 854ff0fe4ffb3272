"""What the menus and the toolbar do, besides opening and saving."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QApplication, QInputDialog, QMainWindow, QMessageBox

from refugeapp.about import shipped
from refugeapp.catalogue import ALL_VIEWS, VIEWS
from refugeapp.data.cells import Cells, read_cells, sheet_names, split_text
from refugeapp.errors import CancelledError, RefugeError
from refugeapp.export.report import report
from refugeapp.files import write_atomically
from refugeapp.model.editing import blank_model, with_season
from refugeapp.model.files import library
from refugeapp.model.files.formats import write_model
from refugeapp.model.model import Model
from refugeapp.model.scenario import Scenario
from refugeapp.papers.catalogue import presets
from refugeapp.papers.scaling import scaled
from refugeapp.plots.tables import to_csv
from refugeapp.session.page import Page
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.study import Study
from refugeapp.views.view import computed, tabulated

from ..dialogs.builder import BuilderDialog
from ..dialogs.data_import import DATA_SUFFIXES, DataDialog
from ..dialogs.editor import EditorDialog
from ..dialogs.export import ExportDialog
from ..dialogs.messages import Button, ask, choose_path, message_box, told_to_user
from ..state.waiting import wait_for
from .documents import Documents

EXAMPLE_MODEL, EXAMPLE_DATA = "rosenzweig-macarthur", "synthetic-counts.csv"


class Commands(QObject):
    library_changed = Signal()

    def __init__(self, window: QMainWindow, documents: Documents) -> None:
        super().__init__(window)
        self.window, self.documents = window, documents
        self.store, self.jobs, self.workspaces = documents.store, documents.jobs, documents.workspaces
        documents.table_chosen.connect(self.import_data)

    def use_scenario(self, scenario: Scenario, what: str) -> None:
        """Another model: the panels' options go back to their defaults, but the data stay."""
        self.store.apply(Study(scenario, data=self.store.study.data), what)

    def use_model(self, model: Model) -> None:
        self.use_scenario(Scenario.of(model), "change the model")

    def use_preset(self, key: str) -> None:
        self.store.apply(replace(presets()[key].study(), data=self.store.study.data), "open a paper's figure")
        self.workspaces.show_preset()

    def reset_values(self) -> None:
        study = self.store.study
        self.store.apply(study.with_scenario(Scenario.of(study.model)), "reset to the defaults")

    def pin(self) -> None:
        with told_to_user(self.window, "Pin"):
            self.store.apply(self.store.study.pinned(), "pin the result")
            self.window.statusBar().showMessage(
                "Pinned. Change a value to compare; Edit > Unpin all ends the comparison.", 5000
            )

    def unpin(self) -> None:
        self.store.apply(replace(self.store.study, pins=()), "unpin")

    def start_beside_equilibria(self) -> None:
        self.store.choose(
            {"phase.beside": True, "phase.transient": True, "phase.limits": None}, "start beside each equilibrium"
        )
        self.workspaces.set_open("phase", True)

    def edit_model(self) -> None:
        EditorDialog(
            self.window, self.store, self.jobs, self.store.study.scenario.as_model(), self.save_to_library
        ).open()

    def new_model(self) -> None:
        EditorDialog(self.window, self.store, self.jobs, blank_model(), self.save_to_library, fresh=True).open()

    def build_model(self) -> None:
        dialog = BuilderDialog(self.window)
        dialog.built.connect(self.use_model)
        dialog.open()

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
            self.use_scenario(scaled(self.store.study.scenario), "go over to the scaled model")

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
                {"Refuge model": ".toml", "XPPAUT": ".ode", "LaTeX": ".tex"},
                self.documents.stem(),
            )
            wait_for(self.jobs, self.window, "Exporting…", lambda _: write_model(scenario, path))
            self._written(path)

    def export_figure(self) -> None:
        panels = self.workspaces.panels
        shown = [key for key in self.workspaces.open_keys() if key in VIEWS and not panels[key].message.text()]
        dialog = ExportDialog(
            self.window, self.jobs, self.documents.session(), shown or ["series"], self.documents.stem()
        )
        dialog.saved.connect(self._exported)
        dialog.open()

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
        study, known = self.store.study, self.jobs.finished_results()
        also = [VIEWS[key] for key in self.workspaces.open_keys() if key in VIEWS]
        with told_to_user(self.window, "The report was not written"):
            path = choose_path(self.window, "Export report", {"Web page": ".html"}, self.documents.stem())
            self._write(path, lambda monitor: report(study, monitor, also, known))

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

    def paste_data(self) -> None:
        text = QApplication.clipboard().text()
        with told_to_user(self.window, "The cells could not be read"):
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
