"""Spreads a model over space: the habitat, each species' movement, and the zones."""

import math
from collections.abc import Callable

from PySide6.QtWidgets import QFormLayout, QHeaderView, QLineEdit, QVBoxLayout, QWidget

from refugeapp.errors import RefugeError
from refugeapp.model import expr as ex
from refugeapp.model import habitats
from refugeapp.model.model import Model
from refugeapp.model.roles import refuges_of
from refugeapp.model.scenario import Scenario
from refugeapp.model.space import CLOSED, LETHAL, PERIODIC, Space, formula_of
from refugeapp.words import brief, listing, read_number

from ..state.store import Store
from ..widgets.basic import Choice, button, heading, named, plain_label, row, sentence, show_message, tick_box
from .base import Dialog, cell, table_widget, text_at
from .zone_drawing import Drawn, ZoneDrawing

_EDGES = (CLOSED, "closed: nobody leaves"), (PERIODIC, "periodic: they join up"), (LETHAL, "lethal: who leaves is lost")
# A first habitat is this many times the distance that is moved in a run.
FIRST_SIZE = 3.0
DIGITS, CORNER_DIGITS = 10, 5


def _number(text: str, what: str) -> float:
    try:
        return read_number(text)
    except RefugeError as error:
        raise RefugeError(f"{what}: {error}") from None


class HabitatDialog(Dialog):
    """`_zoned` is the model with its habitat and zones; movement joins it only for the result."""

    def __init__(self, parent: QWidget, store: Store) -> None:
        model = store.study.scenario.as_model()
        length = float(f"{FIRST_SIZE * math.sqrt(model.settings.until):.1g}")
        zoned = model if model.space else habitats.spread(model, (length, length), CLOSED)
        super().__init__(parent, "Spread over space")
        self.store, self._zoned, self._first = store, zoned, zoned
        self._result: Model | None = None
        self._build_habitat(self.space)
        self._build_zones()
        layout = QVBoxLayout(self)
        layout.addLayout(row(self._left, self.drawing, self._right), 1)
        layout.addWidget(self.message)
        layout.addWidget(self.buttons)
        self.resize(1020, 500)
        self._change(self._spread, 0)

    @property
    def space(self) -> Space:
        assert self._zoned.space
        return self._zoned.space

    def _build_habitat(self, space: Space) -> None:
        model = self._zoned
        self.shape = Choice("Habitat", "", ((2, "a rectangle"), (1, "a line")))
        self.edges = Choice("Edges", "", _EDGES)
        self.shape.select(len(space.size))
        self.edges.select(space.edges)
        sizes = zip(("Length", "Width"), space.size * 2, strict=False)
        self.sizes = [named(QLineEdit(brief(value, DIGITS)), name) for name, value in sizes]
        self.cells = named(QLineEdit(" x ".join(map(str, space.cells)), placeholderText="chosen for you"), "Cells")
        self._form = QFormLayout()
        for each in (self.shape, *self.sizes, self.edges, self.cells):
            self._form.addRow(each.accessibleName(), each)
        self.movement = table_widget("Movement", ["Species", "Diffusion"])
        self.movement.setRowCount(len(model.variables))
        for index, name in enumerate(model.variable_names):
            is_set = habitats.is_mobile(model, name)
            self.movement.setItem(index, 0, cell(model.label(name), editable=False))
            first = "0" if self.store.study.model.space else "1"
            self.movement.setItem(index, 1, cell("in the equations" if is_set else first, editable=not is_set))
        self._left = QVBoxLayout()
        self._left.addLayout(self._form)
        self._left.addWidget(heading("Movement"))
        self._left.addWidget(plain_label("In length² per unit of time; 0 stays put."))
        self._left.addWidget(self.movement)
        for signal in (self.shape.activated, self.edges.activated, self.movement.cellChanged):
            signal.connect(lambda *_: self._change(self._spread))
        for edit in (*self.sizes, self.cells):
            edit.textEdited.connect(lambda _: self._change(self._spread))

    def _build_zones(self) -> None:
        self.drawing, self.zones = ZoneDrawing(), Choice("Zone")
        self.add = button("Add", self._add_zone, "Add a zone in the middle; or drag one out on the habitat.")
        self.remove = button("Remove", lambda: self._change(lambda: habitats.without_zone(self._zoned, self._index), 0))
        self.corners = [named(QLineEdit(), name) for name in ("Length from", "Length to", "Width from", "Width to")]
        self.is_round = tick_box("Round")
        self.values = table_widget("Values in the zone", ["Parameter", "Outside", "Inside"])
        self._zone_form = QFormLayout()
        for name, first in (("Along", 0), ("Across", 2)):
            self._zone_form.addRow(name, row(self.corners[first], plain_label("to"), self.corners[first + 1]))
        self._zone_form.addRow("", self.is_round)
        self._right = QVBoxLayout()
        self._right.addLayout(row(heading("Zones"), self.zones, None, self.add, self.remove))
        self._right.addLayout(self._zone_form)
        self._right.addWidget(self.values)
        self.values.setMinimumWidth(360)
        self.values.horizontalHeader().setStretchLastSection(False)
        self.values.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.drawing.dragged.connect(self._place_zone)
        for signal in (self.drawing.chosen, self.zones.activated):
            signal.connect(self._show_zones)
        for signal in (self.is_round.clicked, *(edit.editingFinished for edit in self.corners)):
            signal.connect(self._corners_typed)
        self.values.cellChanged.connect(self._value_typed)

    @property
    def _index(self) -> int:
        return self.zones.currentIndex()

    def _spread(self) -> Model:
        sides = self.shape.currentData()
        self._form.setRowVisible(self.sizes[1], sides > 1)
        size = [_number(edit.text(), edit.accessibleName()) for edit in self.sizes[:sides]]
        counts = [_number(each, "Cells") for each in self.cells.text().replace("×", " ").replace("x", " ").split()]
        if not all(each.is_integer() for each in counts):
            raise RefugeError("cells must be whole numbers, as in 128 or 128 x 64")
        cells = [int(each) for each in (counts * sides if len(counts) == 1 else counts)]
        return habitats.spread(self._zoned, size, self.edges.currentData(), cells)

    def _moving(self) -> Model:
        still = [each for each in enumerate(self._zoned.variable_names) if not habitats.is_mobile(self._zoned, each[1])]
        rates = {name: _number(text_at(self.movement, index, 1) or "0", f"Movement of {name}") for index, name in still}
        return habitats.with_movement(self._spread(), rates)

    def _change(self, make: Callable[[], Model], zone: int | None = None) -> None:
        try:
            self._zoned = make()
            self._show_zones(self._index if zone is None else zone)
            self._result = self._moving()
        except RefugeError as error:
            self._result = None
            show_message(self.message, sentence(error), bad=True)
        else:
            idle = [f"'{each.name}'" for each in self.space.zones if not each.values]
            hint = f"Under Inside, type the value that a parameter takes in {listing(idle)}."
            show_message(self.message, hint if idle else "Movement, and each zone's size and values, get sliders.")
        self.ok.setEnabled(self._result is not None)

    def _add_zone(self) -> None:
        size = self.space.size
        self._place_zone(len(self.space.zones), [0.4 * each for each in size], [0.6 * each for each in size])

    def _place_zone(self, index: int, low: list[float], high: list[float]) -> None:
        is_round = index < len(self.space.zones) and self.is_round.isChecked()
        self._change(lambda: habitats.with_zone(self._zoned, index, low, high, is_round=is_round), index)

    def _corners_typed(self) -> None:
        edits, is_round = self.corners[: 2 * len(self.space.size)], self.is_round.isChecked()

        def moved() -> Model:
            ends = [_number(edit.text(), edit.accessibleName()) for edit in edits]
            return habitats.with_zone(self._zoned, self._index, ends[::2], ends[1::2], is_round=is_round)

        if self._index >= 0 and (
            any(e.isModified() for e in edits) or is_round != self.space.zones[self._index].is_round
        ):
            self._change(moved)

    def _parameters(self) -> list[str]:
        """Those of the equations, with the refuges first."""
        model = self._zoned
        names = dict.fromkeys([*refuges_of(model), *model.parameter_names])
        return [name for name in names if name in model.equations.free_names]

    def _value_typed(self, line: int) -> None:
        name, text = self._parameters()[line], text_at(self.values, line, 2)
        self._change(
            lambda: habitats.with_zone_value(self._zoned, self._index, name, _number(text, name) if text else None)
        )

    def _show_zones(self, index: int) -> None:
        zones, values, sides = self.space.zones, Scenario.of(self._zoned).parameters, len(self.space.size)
        drawn = [Drawn(each.name, *each.corners(values), each.is_round) for each in zones]
        index = min(max(index, 0), len(zones) - 1)
        self.zones.offer(enumerate(each.name for each in zones))
        self.zones.setCurrentIndex(index)
        self.drawing.show_habitat(self.space.size, drawn, index)
        for widget in (self.zones, self.remove, self.is_round, self.values, *self.corners):
            widget.setEnabled(bool(zones))
        for line in (1, 2):
            self._zone_form.setRowVisible(line, sides > 1)
        ends = [at for side in zip(drawn[index].low, drawn[index].high, strict=True) for at in side] if zones else []
        for edit, text in zip(self.corners, [*(brief(each, CORNER_DIGITS) for each in ends), *[""] * 4], strict=False):
            edit.setText(text)
        self.is_round.setChecked(bool(zones) and zones[index].is_round)
        inside = {
            name: ex.evaluate([formula_of(each)], values)[0] for name, each in (zones[index].values if zones else ())
        }
        self._show_values(values, inside)

    def _show_values(self, outside: dict[str, float], inside: dict[str, float]) -> None:
        self.values.blockSignals(True)
        self.values.setRowCount(len(self._parameters()))
        for line, name in enumerate(self._parameters()):
            texts = (
                self._zoned.label(name),
                brief(outside[name]),
                brief(float(inside[name]), DIGITS) if name in inside else "",
            )
            for column, text in enumerate(texts):
                if item := self.values.item(line, column):
                    item.setText(text)
                else:
                    self.values.setItem(line, column, cell(text, editable=column == 2))
        self.values.blockSignals(False)

    def holds_work(self) -> bool:
        return self.space.zones != (self._first.space.zones if self._first.space else ())

    def accept(self) -> None:
        self.ok.setFocus()  # which ends the typing of a value
        if self._result:
            study = self.store.study.with_model(self._result)
            shown_first = dict.fromkeys(("vary.parameter", "vary.range")) if self.holds_work() else {}
            self.store.apply(study.with_options(shown_first), "spread over space")
            super().accept()
