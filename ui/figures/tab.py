"""The Figures tab: the list of figures, the tools, the preview, the fields and the caption."""

import functools
import re
from collections.abc import Callable

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication, QPlainTextEdit, QScrollArea, QVBoxLayout, QWidget

from refugeapp.errors import RefugeError
from refugeapp.export.composition import Arrangement
from refugeapp.export.figure_files import arrangement_of, carrying, figure_bytes, python_script, write_figure
from refugeapp.session.sessions import Session
from refugeapp.solvers.monitor import Monitor

from ..dialogs.export import KINDS
from ..dialogs.messages import choose_path, told_to_user
from ..state.waiting import wait_for
from ..widgets.basic import (
    CheckedEdit,
    Choice,
    answer_label,
    button,
    flat_button,
    named,
    plain_label,
    row,
    sentence,
    show_message,
    tick_box,
)
from .desk import Desk
from .inspector import Inspector
from .sheet import Sheet

SIDE_WIDTH = 300
TOOLS = {
    "text": "Click in a plot, where the text is to stand.",
    "arrow": "Drag in a plot, from the arrow's tail to its tip.",
    "point": "Click in a plot, to mark that point.",
    "range": "Drag across a plot, to shade that range.",
}


class FiguresTab(QWidget):
    said = Signal(str)

    def __init__(self, desk: Desk, open_panel: Callable[[int], None], add_shown: Callable[[], None]) -> None:
        super().__init__()
        self.desk, self.sheet, self.inspector = desk, Sheet(desk), Inspector(desk, open_panel)
        self.names = Choice("Figures", "The session's figures. Panels are added to the one that is chosen here.")
        self.names.setMaximumWidth(240)
        self.new = button("New", desk.begin_figure, "Begin another figure.")
        self.delete = button(
            "Delete", lambda: desk.put(None, "delete a figure"), "Delete this figure. Undo brings it back."
        )
        self.tools = {
            kind: flat_button(kind.capitalize(), functools.partial(self._choose_tool, kind), f"Add {kind}", about)
            for kind, about in TOOLS.items()
        }
        self.export = button("Save figure…", self.save, "As PDF, SVG, EPS, PNG or TIFF.")
        self.copiers = {
            "figure": button("Copy", self._copy_figure, "Put the figure on the clipboard, as a picture."),
            "python": button("Copy as Python", self._copy_script, "A script that draws this figure again."),
        }
        self.larger = tick_box("Larger")
        self.larger.clicked.connect(self._enlarge)
        self._scroller = QScrollArea(widgetResizable=True)
        self._scroller.setWidget(self.sheet)
        self.answer, self.message = answer_label(), plain_label()
        self.filler = button("Add the panels of Explore", add_shown)
        self.caption = named(QPlainTextEdit(readOnly=True, tabChangesFocus=True), "Suggested caption")
        self._lay_out()
        self.names.activated.connect(desk.open)
        self.sheet.opened.connect(open_panel)
        self.sheet.noted.connect(self._noted)
        for signal in (self.sheet.refused, self.inspector.complained):
            signal.connect(lambda text: show_message(self.message, text and sentence(text), bad=True))
        desk.changed.connect(self._refresh)
        desk.changed.emit()

    def _lay_out(self) -> None:
        for each in self.tools.values():
            each.setCheckable(True)
        self.answer.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._side, self._empty = QWidget(), QWidget()
        self._side.setFixedWidth(SIDE_WIDTH)
        side, empty, column = QVBoxLayout(self._side), QVBoxLayout(self._empty), QVBoxLayout(self)
        side.setContentsMargins(0, 0, 0, 0)
        side.addWidget(self.inspector)
        side.addWidget(self.message)
        side.addStretch()
        side.addWidget(plain_label("Suggested caption"))
        side.addWidget(self.caption)
        empty.addStretch()
        empty.addWidget(self.answer)
        empty.addLayout(row(None, self.filler, None))
        empty.addStretch()
        adding = plain_label("    Add:", wrap=False), *self.tools.values()
        column.setContentsMargins(6, 4, 2, 2)
        column.addLayout(
            row(self.names, self.new, self.delete, *adding, None, self.larger, *self.copiers.values(), self.export)
        )
        body = row(self._scroller, self._empty, self._side)
        body.setStretch(0, 1)
        body.setStretch(1, 1)
        column.addLayout(body, 1)

    def _refresh(self) -> None:
        desk, figure = self.desk, self.desk.figure
        names = [each.name for each in desk.store.study.figures]
        if names != [self.names.itemText(index) for index in range(self.names.count())]:
            self.names.offer(enumerate(names))
        self.names.select(desk.index)
        has_panels = bool(figure and figure.parts)
        lacking = f"{figure.name} has no panel yet." if figure else "This session has no figure yet."
        self.answer.setText(f"{lacking} “+ Figure”, above any plot, adds that plot here.")
        for widget in (self.names, self.delete, self._side):
            widget.setVisible(bool(figure))
        self._empty.setVisible(not has_panels)
        self._scroller.setVisible(has_panels)
        for each in (*self.tools.values(), *self.copiers.values(), self.export):
            each.setEnabled(has_panels)
        if (text := desk.proof.caption if desk.proof else "") != self.caption.toPlainText():
            self.caption.setPlainText(text)
        if desk.trouble:
            show_message(self.message, sentence(desk.trouble), bad=True)

    def _enlarge(self, on: bool) -> None:
        """A bar that came and went would change the width, and so the height."""
        policy = Qt.ScrollBarPolicy
        self._scroller.setVerticalScrollBarPolicy(policy.ScrollBarAlwaysOn if on else policy.ScrollBarAlwaysOff)
        self.sheet.fill_width(on)

    def _choose_tool(self, kind: str) -> None:
        self.sheet.tool = "" if kind == self.sheet.tool else kind
        for name, each in self.tools.items():
            each.setChecked(name == self.sheet.tool)
        self.sheet.setCursor(Qt.CursorShape.CrossCursor if self.sheet.tool else Qt.CursorShape.ArrowCursor)
        show_message(self.message, TOOLS.get(self.sheet.tool, ""))

    def _noted(self) -> None:
        self._choose_tool("")
        if isinstance(edit := self.inspector.fields.widgets.get("Text"), CheckedEdit):
            edit.setFocus()
            edit.selectAll()

    def _finished(self) -> tuple[Session, Arrangement | None]:
        """What is previewed is written; if that is not complete, it is computed."""
        desk = self.desk
        if not (desk.figure and desk.figure.parts):
            raise RefugeError("the figure has no panel yet")
        is_ready = desk.proof and desk.is_current and not desk.trouble
        return carrying(desk.figure), desk.proof.arrangement if desk.proof and is_ready else None

    def save(self) -> None:
        with told_to_user(self, "The figure was not saved"):
            stem = re.sub(r"\W+", "-", self._finished()[0].study.figures[0].name).strip("-")[:40]
            path = choose_path(self, "Export a figure", KINDS, stem or "figure")
            session, arrangement = self._finished()
            wait_for(
                self.desk.jobs, self, "Drawing…", lambda monitor: write_figure(session, path, monitor, arrangement)
            )
            self.said.emit(f"Wrote {path}")

    def _copy_figure(self) -> None:
        with told_to_user(self, "Copy"):
            session, arrangement = self._finished()

            def draw(monitor: Monitor) -> QImage:
                return QImage.fromData(figure_bytes(session, "png", arrangement or arrangement_of(session, monitor)))

            QApplication.clipboard().setImage(wait_for(self.desk.jobs, self, "Drawing…", draw))
            self.said.emit("The figure is on the clipboard.")

    def _copy_script(self) -> None:
        with told_to_user(self, "Copy as Python"):
            session, _ = self._finished()
            QApplication.clipboard().setText(
                wait_for(self.desk.jobs, self, "Writing…", lambda _: python_script(session))
            )
            self.said.emit("The script is on the clipboard.")
