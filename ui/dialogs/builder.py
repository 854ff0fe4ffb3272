"""Assembles a food web from standard parts, for those who would rather not type equations."""

import functools
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QDialogButtonBox, QLineEdit, QPlainTextEdit, QTableWidget, QVBoxLayout, QWidget

from refugeapp.errors import RefugeError
from refugeapp.model.builder import GROWTHS, MAX_SPECIES, REFUGES, RESPONSES, Link, Species, Web, assemble
from refugeapp.model.model import Model

from ..widgets.basic import (
    Choice,
    CloseButton,
    button,
    describe,
    named,
    plain_label,
    row,
    sentence,
    show_message,
    tick_box,
)
from .base import Dialog, table_widget
from .web_diagram import WebDiagram

FIRST_NAME = "My food web"
FIRST_WEB = Web(
    (Species("x", "prey"), Species("y", "predator", "only by feeding")), (Link(1, 0, refuge="a fixed share"),)
)
_HEADERS: dict[str, dict[Any, str]] = {
    "species": {
        "symbol": "Symbol",
        "title": "Name",
        "growth": "Growth",
        "crowding": "Crowding",
        "harvested": "Harvested",
        "shares_handling": "Shared handling",
    },
    "links": {
        "predator": "Predator",
        "prey": "eats",
        "response": "Functional response",
        "refuge": "Refuge",
        "fear": "Fear",
        "cooperation": "Cooperation",
    },
    "rivals": {0: "Species", 1: "competes with"},
}
_ABOUT = {
    "growth": "How it grows on its own. With an Allee effect, it declines when too rare. "
    "With Leslie-Gower growth, its prey set its capacity.",
    "shares_handling": "While it handles one kind of prey, it catches no other.",
    "crowding": "Extra deaths from competition within the species.",
    "harvested": "A fixed share is removed per unit of time.",
    "response": "How a predator's intake depends on the prey within reach.",
    "refuge": "How many of the prey are out of this predator's reach.",
    "fear": "The prey breed less when this predator is common.",
    "cooperation": "The predators find more prey the more they are.",
}
_LISTS: dict[str, Iterable[str]] = {"growth": GROWTHS, "response": RESPONSES, "refuge": REFUGES}


class BuilderDialog(Dialog):
    """Goes on from `web`, if there is one."""

    built = Signal(object, str, bool)  # the web, its name, and whether it is a new one

    def __init__(self, parent: QWidget, web: Web | None = None, name: str = FIRST_NAME) -> None:
        super().__init__(parent, "Build a food web", "Use this model")
        self.web, self._first, self._is_new = web or FIRST_WEB, web or FIRST_WEB, not web
        self.model: Model | None = None
        self.title = named(QLineEdit(name), "The model's name")
        self.afresh = button("Begin a new web", self._begin_afresh, "The present one stays in the session.")
        self.buttons.addButton(self.afresh, QDialogButtonBox.ButtonRole.ResetRole)
        self.afresh.setVisible(not self._is_new)
        self.tables = {part: table_widget(part, [*headers.values(), ""]) for part, headers in _HEADERS.items()}
        self.diagram, self.text = WebDiagram(), named(QPlainTextEdit(readOnly=True), "The equations")
        self.adders = {
            "species": button("Add a species", self._add_species),
            "links": button("Add who eats whom", self._add_link),
            "rivals": button("Add competition", self._add_rivals),
        }
        left, right, layout = QVBoxLayout(), QVBoxLayout(), QVBoxLayout(self)
        for part, heading in (("species", "Species"), ("links", "Feeding"), ("rivals", "Competition between species")):
            left.addLayout(row(plain_label(heading, wrap=False), None, self.adders[part]))
            left.addWidget(self.tables[part], 2 if part == "rivals" else 3)
        right.addWidget(self.diagram, 1)
        right.addWidget(self.text, 1)
        body = row(left, right)
        body.setStretch(0, 2)
        body.setStretch(1, 1)
        layout.addLayout(row(plain_label("Name"), self.title))
        layout.addLayout(body, 1)
        layout.addWidget(self.message)
        layout.addWidget(self.buttons)
        self.resize(1180, 620)
        self._restructure(self.web)

    def holds_work(self) -> bool:
        return self.web != self._first

    def _begin_afresh(self) -> None:
        self._first, self._is_new = FIRST_WEB, True
        self.title.setText(FIRST_NAME)
        self.afresh.hide()
        self._restructure(FIRST_WEB)

    def _add_species(self) -> None:
        taken = {each.symbol for each in self.web.species}
        symbol = next(each for each in [*"xyzuvw", *(f"x{i}" for i in range(2, 2 * MAX_SPECIES))] if each not in taken)
        self._restructure(
            replace(
                self.web, species=(*self.web.species, Species(symbol, f"species {len(taken) + 1}", "only by feeding"))
            )
        )

    def _free_pair(self, used: Iterable[tuple[int, int]]) -> tuple[int, int]:
        count, taken = len(self.web.species), {frozenset(pair) for pair in used}
        pairs = [(a, b) for a in reversed(range(count)) for b in reversed(range(a))]
        return next((pair for pair in pairs if frozenset(pair) not in taken), (0, count - 1))

    def _add_link(self) -> None:
        self._restructure(
            replace(
                self.web,
                links=(*self.web.links, Link(*self._free_pair((each.predator, each.prey) for each in self.web.links))),
            )
        )

    def _add_rivals(self) -> None:
        self._restructure(replace(self.web, rivals=(*self.web.rivals, self._free_pair(self.web.rivals))))

    def _remove(self, part: str, index: int) -> None:
        items = getattr(self.web, part)
        self._restructure(
            self.web.without_species(index)
            if part == "species"
            else replace(self.web, **{part: items[:index] + items[index + 1 :]})
        )

    def _restructure(self, web: Web) -> None:
        self.web = web
        for part in self.tables:
            self._fill(part)
        self.adders["species"].setEnabled(len(web.species) < MAX_SPECIES)
        for part in ("links", "rivals"):
            self.adders[part].setEnabled(len(web.species) > 1)
        self._show()

    def _fill(self, part: str) -> None:
        table: QTableWidget = self.tables[part]
        items = getattr(self.web, part)
        table.setRowCount(len(items))
        for index, item in enumerate(items):
            for column, (field, header) in enumerate(_HEADERS[part].items()):
                editor = self._editor(
                    part, index, field, item[field] if isinstance(field, int) else getattr(item, field)
                )
                describe(editor, f"{header}, row {index + 1}", _ABOUT.get(str(field), ""))
                table.setCellWidget(index, column, editor)
            remove = CloseButton(functools.partial(self._remove, part, index), f"Remove row {index + 1}")
            table.setCellWidget(index, table.columnCount() - 1, remove)
        table.horizontalHeader().setMinimumSectionSize(28)
        table.horizontalHeader().setStretchLastSection(False)
        table.resizeColumnsToContents()

    def _editor(self, part: str, index: int, field: Any, value: Any) -> QWidget:
        if isinstance(value, bool):
            tick = tick_box()
            tick.setChecked(value)
            tick.setStyleSheet(tick.styleSheet() + "QCheckBox { margin-left: 24px }")
            tick.toggled.connect(lambda checked: self._set(part, index, field, checked))
            return tick
        if field in ("symbol", "title"):
            edit = QLineEdit(value, maxLength=40, frame=False)
            edit.setMaximumWidth(70 if field == "symbol" else 170)
            edit.textEdited.connect(lambda text: self._set(part, index, field, text.strip()))
            return edit
        choices = (
            [(each, each) for each in _LISTS[field]]
            if field in _LISTS
            else enumerate(each.title for each in self.web.species)
        )
        box = Choice("", "", choices)
        box.select(value)
        box.activated.connect(lambda _: self._set(part, index, field, box.currentData()))
        return box

    def _set(self, part: str, index: int, field: Any, value: Any) -> None:
        items = list(getattr(self.web, part))
        pair = list(items[index]) if isinstance(field, int) else []
        items[index] = (*pair[:field], value, *pair[field + 1 :]) if pair else replace(items[index], **{field: value})
        self.web = replace(self.web, **{part: tuple(items)})
        if field == "title":
            self._fill("links")
            self._fill("rivals")
        self._show()

    def _show(self) -> None:
        self.diagram.show_web(self.web)
        try:
            self.model = assemble(self.web)
        except RefugeError as error:
            self.model = None
            show_message(self.message, sentence(error), bad=True)
        else:
            self.text.setPlainText(self.model.text)
            show_message(
                self.message, "These are ordinary equations: you can edit them, and set their values, afterwards."
            )
        self.ok.setEnabled(self.model is not None)

    def accept(self) -> None:
        if self.model:
            self.built.emit(self.web, self.title.text().strip() or FIRST_NAME, self._is_new)
            super().accept()
