"""Beside the preview: a list of the figure's things, and the fields of the chosen one."""

from collections.abc import Callable

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QVBoxLayout, QWidget

from refugeapp.catalogue import VIEWS
from refugeapp.export.proofs import Target
from refugeapp.words import capital, shorten

from ..widgets.basic import Choice
from .desk import Desk
from .fields import Fields
from .forms import AxisFields, FigureFields, LineFields, NoteFields, PanelFields

_FORMS = {"axis": AxisFields, "line": LineFields, "note": NoteFields}


class Inspector(QWidget):
    complained = Signal(str)

    def __init__(self, desk: Desk, open_panel: Callable[[int], None]) -> None:
        super().__init__()
        self.desk, self._open_panel = desk, open_panel
        self.things = Choice("What is changed", "Choose here, or click it in the figure.")
        self.fields: Fields = Fields()
        self._listed: dict[Target, str] = {}
        self._shown: tuple[int, Target] | None = None
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.addWidget(self.things)
        self._column.addWidget(self.fields)
        self.things.activated.connect(lambda index: desk.select(list(self._listed)[index]))
        desk.changed.connect(self._refresh)

    def _things(self) -> dict[Target, str]:
        """The figure and its panels; and what is in the chosen panel."""
        desk, things = self.desk, {Target(): "The whole figure"}
        for part in desk.figure.parts if desk.figure else ():
            letter = "Inset:" if part.place.inset else desk.proof.letter(part.number) if desk.proof else ""
            things[Target("panel", part.number)] = f"{letter} {VIEWS[part.view].title}".strip()
            if part.number != desk.target.part or not desk.proof:
                continue
            axes = desk.proof.axes(part.number).items()
            inside = {("axis", key): f"{key[0]} axis: {plot.axes[key[0]].label}" for key, plot in axes}
            inside |= {("line", key): each.label or key for key, each in desk.proof.lines(part.number).items()}
            inside |= {("note", str(index)): f"{note.kind} {note.text}" for index, note in enumerate(part.style.notes)}
            for (kind, key), name in inside.items():
                plain = shorten(name.replace("$", ""), 36)
                things[Target(kind, part.number, key)] = f"      {plain if kind == 'line' else capital(plain)}"
        return things

    def _refresh(self) -> None:
        desk, things = self.desk, self._things()
        if list(things.items()) != list(self._listed.items()):
            self._listed = things
            self.things.offer(enumerate(things.values()))
        target = desk.target if desk.target in things else Target()
        self.things.setCurrentIndex(list(things).index(target))
        if (desk.index, target) != self._shown:
            self._shown = desk.index, target
            self._show(self._fields_for(target))
        self.fields.refresh()

    def _fields_for(self, target: Target) -> Fields:
        if not (part := self.desk.part(target.part)):
            return FigureFields(self.desk)
        if target.kind == "panel":
            return PanelFields(self.desk, target, part, self._open_panel)
        return _FORMS[target.kind](self.desk, target, part)

    def _show(self, fields: Fields) -> None:
        old, self.fields = self.fields, fields
        for each in old.widgets.values():
            each.blockSignals(True)
        self._column.replaceWidget(old, fields)
        old.hide()
        old.deleteLater()
        fields.complained.connect(self.complained)
        fields.show()
        self.complained.emit("")
