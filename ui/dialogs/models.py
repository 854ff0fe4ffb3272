"""The session's models: to open, rename or remove."""

from dataclasses import replace

from PySide6.QtWidgets import QDialogButtonBox, QVBoxLayout, QWidget

from refugeapp.session import shelf
from refugeapp.study.study import Study
from refugeapp.words import counted, shorten

from ..state.store import Store
from ..widgets.basic import button, show_message
from .base import Dialog, cell, table_widget, text_at


class ModelsDialog(Dialog):
    """The first row is the model that is shown. Nothing changes until OK."""

    def __init__(self, parent: QWidget, store: Store) -> None:
        super().__init__(parent, "Models in this session")
        self.store, self.studies = store, [store.study.alone(), *store.study.others]
        self.table = table_widget("Models", ["Name", "It has", "Equations"])
        self.table.setSelectionBehavior(self.table.SelectionBehavior.SelectRows)
        self.table.setSelectionMode(self.table.SelectionMode.SingleSelection)
        self.rename = button("Rename", lambda: self.table.edit(self.table.currentIndex().siblingAtColumn(0)))
        self.remove = button("Remove", self._remove, "With its values, pins and fits. Undo brings it back.")
        layout = QVBoxLayout(self)
        for each in (self.rename, self.remove):
            self.buttons.addButton(each, QDialogButtonBox.ButtonRole.ResetRole)
        for part in (self.table, self.message, self.buttons):
            layout.addWidget(part)
        show_message(self.message, "Every model that you type or change stays in the session, and is saved with it.")
        self.resize(760, 340)
        self._fill()
        self.table.cellChanged.connect(self._renamed)

    def _fill(self) -> None:
        self.table.blockSignals(True)
        self.table.setRowCount(len(self.studies))
        for index, study in enumerate(self.studies):
            self.table.setItem(index, 0, cell(study.model.name))
            self.table.setItem(index, 1, cell(_contents(study), editable=False))
            self.table.setItem(index, 2, cell(shorten(study.model.text, 200), editable=False))
        self.table.blockSignals(False)
        self.table.setCurrentCell(0, 0)
        self.remove.setEnabled(len(self.studies) > 1)

    def _renamed(self, index: int) -> None:
        study = self.studies[index]
        self.studies[index] = shelf.renamed(study, text_at(self.table, index, 0) or study.model.name)

    def _remove(self) -> None:
        del self.studies[self.table.currentRow()]
        self._fill()

    def _chosen(self) -> Study:
        return replace(self.studies[0], others=tuple(self.studies[1:]), figures=self.store.study.figures)

    def holds_work(self) -> bool:
        return self._chosen() != self.store.study

    def accept(self) -> None:
        self.store.apply(self._chosen(), "change the list of models")
        super().accept()


def _contents(study: Study) -> str:
    parts = [counted(len(study.model.variables), "variable")]
    if study.pins:
        parts.append(counted(len(study.pins), "pin"))
    if study.observed:
        parts.append(f"counts ({shorten(study.observed.title, 24)})")
    return ", ".join(parts)
