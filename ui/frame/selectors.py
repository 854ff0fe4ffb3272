"""The toolbar, with its lists of models and of the papers' figures."""

from pathlib import Path

from PySide6.QtGui import QStandardItemModel
from PySide6.QtWidgets import QSizePolicy, QToolBar, QWidget

from refugeapp.model.files import library
from refugeapp.model.model import Model
from refugeapp.papers.catalogue import papers
from refugeapp.words import shorten

from ..actions.commands import Commands
from ..widgets.basic import Choice, button, plain_label

UNSAVED = "unsaved"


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
        self._shown: tuple[Model, str] | None = None
        self._identities: dict[tuple[str, str], str] = {}
        self.models = Choice("Model", "The model that all panels show.")
        self.presets = Choice(
            "A paper's figure", "Sets up the panels to redraw a published figure of this model's paper."
        )
        self.presets.setPlaceholderText("Choose a figure…")
        self.models.setMaximumWidth(380)
        self.presets.setFixedWidth(300)
        gap = QWidget()
        gap.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self.edit = button("Edit…", commands.edit_model, "Change this model's equations.")
        self.pin = button("Pin", commands.pin, "Keep this result, to compare it with other values.")
        self.export = button("Export…", commands.export_figure, "Make a figure for a journal.")
        for widget in (
            plain_label(" Model ", wrap=False),
            self.models,
            self.edit,
            plain_label("    Paper ", wrap=False),
            self.presets,
            gap,
            self.pin,
            self.export,
        ):
            self.addWidget(widget)
        self.toggleViewAction().setEnabled(False)
        self.models.activated.connect(self._model_chosen)
        self.presets.activated.connect(lambda _: commands.use_preset(self.presets.currentData()))
        self.store.changed.connect(self.refresh)
        commands.library_changed.connect(self.list_models)
        self.list_models()

    def list_models(self) -> None:
        self.models.clear()
        self._identities = {}
        shelves = {name: {key: library.built_in_path(key) for key in keys} for name, keys in library.shelves().items()}
        for heading, paths in {
            **shelves,
            "My library": {str(path): path for path in library.personal_models()},
        }.items():
            if paths:
                _add_heading(self.models, heading)
            for key, path in paths.items():
                title = library.peek(path, "name") or path.stem
                self.models.addItem(shorten(title, 60), key)
                self._identities[title, library.peek(path, "equations")] = key
        self._shown = None
        self.refresh()

    def _model_chosen(self) -> None:
        key = self.models.currentData()
        if key in library.built_in_names():
            self.commands.use_model(library.built_in(key))
        elif key != UNSAVED:
            self.commands.documents.open(str(Path(key)))
        self._shown = None
        self.refresh()

    def refresh(self) -> None:
        study = self.store.study
        if self._shown and self._shown[0] is study.model and self._shown[1] == study.preset:
            return
        self._shown = model, _ = study.model, study.preset
        if (unsaved := self.models.findData(UNSAVED)) >= 0:
            self.models.removeItem(unsaved)
        key = self._identities.get((model.name, model.text), UNSAVED)
        if key == UNSAVED:
            self.models.insertItem(0, f"{shorten(model.name, 45)} (in this session)", UNSAVED)
        self.models.select(key)
        own = [paper for paper in papers() if any(each.model == key for each in paper.presets)]
        self.presets.clear()
        for paper in own or papers():
            _add_heading(self.presets, paper.short)
            for preset in paper.presets:
                self.presets.addItem(preset.label, preset.id)
        self.presets.select(study.preset or UNSAVED)
