"""The toolbar, with its lists of models and of the papers' figures."""

from pathlib import Path

from PySide6.QtGui import QStandardItemModel
from PySide6.QtWidgets import QSizePolicy, QToolBar, QWidget

from refugeapp.model.files import library
from refugeapp.model.model import Model
from refugeapp.papers.catalogue import papers, presets
from refugeapp.session import shelf
from refugeapp.study.study import Study
from refugeapp.words import shorten

from ..actions.commands import Commands
from ..widgets.basic import Choice, button, plain_label

# In the list, these stand for the model that is shown, the session's others by their place, and the dialog.
SHOWN, KEPT, MANAGE = "shown", "kept ", "manage"


def _add_heading(box: Choice, text: str) -> None:
    box.addItem(text)
    model = box.model()
    assert isinstance(model, QStandardItemModel)
    model.item(box.count() - 1).setEnabled(False)


class Selectors(QToolBar):
    def __init__(self, commands: Commands) -> None:
        super().__init__("Model", movable=False)
        self.setObjectName("selectors")
        self.commands, self.store = commands, commands.store
        self._shown: tuple[Model, str, tuple[Study, ...]] | None = None
        self._library: dict[str, dict[str, tuple[str, str]]] = {}
        self.models = Choice("Model", "The model that all panels show.")
        self.presets = Choice(
            "A paper's figure", "Sets up the panels to redraw a published figure of this model's paper."
        )
        self.presets.setPlaceholderText("Choose a figure…")
        self.models.setFixedWidth(340)
        self.presets.setFixedWidth(420)
        gap = QWidget()
        gap.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self.edit = button("Edit…", commands.edit_model, "Change this model's equations.")
        self.new = button("New…", commands.new_model, "Paste or type a model of your own.")
        self.pin = button("Compare", commands.pin, "Pin this result. Then change a value: the plots show both.")
        self.unpin = button("Stop comparing", commands.unpin, "Remove the pinned results.")
        self.export = button("Export…", commands.export_figure, "Make a figure for a journal.")
        for widget in (plain_label(" Model ", wrap=False), self.models, self.edit, self.new, gap):
            self.addWidget(widget)
        self._unpinning = self.addWidget(self.unpin)
        self.addWidget(self.pin)
        self.addWidget(self.export)
        self.toggleViewAction().setEnabled(False)
        self.models.activated.connect(self._model_chosen)
        self.presets.activated.connect(lambda _: commands.use_preset(self.presets.currentData()))
        self.store.changed.connect(self.refresh)
        commands.library_changed.connect(self.read_library)
        self.read_library()

    def read_library(self) -> None:
        shelves = {name: {key: library.built_in_path(key) for key in keys} for name, keys in library.shelves().items()}
        shelves["My library"] = {str(path): path for path in library.personal_models()}
        self._library = {
            heading: {
                key: (library.peek(path, "name") or path.stem, library.peek(path, "equations"))
                for key, path in paths.items()
            }
            for heading, paths in shelves.items()
        }
        self._shown = None
        self.refresh()

    def _model_chosen(self) -> None:
        key, commands = self.models.currentData(), self.commands
        if key in library.built_in_names():
            commands.use_model(library.built_in(key))
        elif key.startswith(KEPT):
            self.store.apply(shelf.resumed(self.store.study, int(key.removeprefix(KEPT))), "change the model")
        elif key == MANAGE:
            commands.list_models()
        elif key != SHOWN:
            commands.use_library_model(Path(key))
        self._shown = None
        self.refresh()

    def refresh(self) -> None:
        study = self.store.study
        self._unpinning.setVisible(bool(study.pins))
        if self._shown != (shown := (study.model, study.preset, study.others)):
            self._shown = shown
            self._list_presets(study, self._list_models(study))

    def _list_models(self, study: Study) -> str:
        """Returns the key of the one that is shown."""
        keys = {identity: key for models in self._library.values() for key, identity in models.items()}
        shown = keys.get((study.model.name, study.model.text), SHOWN)
        own = {SHOWN: study} if shown == SHOWN else {}
        own |= {f"{KEPT}{index}": each for index, each in enumerate(study.others)}
        self.models.clear()
        if own:
            _add_heading(self.models, "In this session")
            for key, each in own.items():
                self.models.addItem(_title(each, is_listed=(each.model.name, each.model.text) in keys), key)
            self.models.addItem("Rename or remove…", MANAGE)
        for heading, models in self._library.items():
            if models:
                _add_heading(self.models, heading)
            for key, (title, _) in models.items():
                self.models.addItem(shorten(title, 60), key)
        self.models.select(shown)
        return shown

    def _list_presets(self, study: Study, model: str) -> None:
        own = [paper for paper in papers() if any(each.model == model for each in paper.presets)]
        self.presets.clear()
        for paper in own or papers():
            _add_heading(self.presets, paper.short)
            for preset in paper.presets:
                self.presets.addItem(preset.label, preset.id)
        self.presets.select(study.preset or SHOWN)


def _title(study: Study, *, is_listed: bool) -> str:
    name = shorten(study.model.name, 45)
    if study.preset in presets():
        return f"{name} ({shorten(presets()[study.preset].label, 20)}, changed)"
    return f"{name} (your values)" if is_listed else name
