"""The preview, on which things are chosen, dragged and added."""

from dataclasses import replace

import numpy as np
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, QTimer, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPen, QPixmap
from PySide6.QtWidgets import QWidget

from refugeapp.export.proofs import REACH, Proof, Target, in_data
from refugeapp.plots.frames import Box, Frame
from refugeapp.plots.sheet import POINTS_PER_MM
from refugeapp.plots.styles import Note, on_axis
from refugeapp.study.figures import MOST_NOTES, Part

from ..widgets.basic import describe, pixmap_of
from .desk import Desk

MARGIN, DRAG_PIXELS, RESIZE_PAUSE_MS, TALLEST_PIXELS = 10, 6, 120, 2500
GROUND, HIGHLIGHT = QColor("#8a8d90"), QColor("#1a73e8")
Point = tuple[float, float]


class Sheet(QWidget):
    """`tool` is empty for choosing, or the kind of note that the next click or drag adds."""

    noted = Signal()
    opened = Signal(int)
    refused = Signal(str)

    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self.desk, self.tool, self._is_wide = desk, "", False
        self._shown: Proof | None = None
        self._pixmap = QPixmap()
        self._pressed: QPointF | None = None
        self._dragged: QPointF | None = None
        describe(self, "The figure", "Click a thing to change it, and drag it to move it.")
        self.setToolTip("")
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self._resized = QTimer(self, singleShot=True, interval=RESIZE_PAUSE_MS)
        self._resized.timeout.connect(self._tell_room)
        desk.changed.connect(self._take_proof)

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._resized.start()
        elif event.type() in (QEvent.Type.Show, QEvent.Type.Hide):
            self._tell_room()
        return super().event(event)

    def _tell_room(self) -> None:
        room = self.width(), TALLEST_PIXELS if self._is_wide else self.height()
        width, height = (max(50, each - 2 * MARGIN) * self.devicePixelRatioF() for each in room)
        self.desk.set_room((width, height) if self.isVisible() else None)

    @property
    def is_settled(self) -> bool:
        return self.isVisible() and not self._resized.isActive()

    def fill_width(self, on: bool) -> None:
        self._is_wide = on
        self.setMinimumHeight(0)
        self._resized.start()

    def _take_proof(self) -> None:
        if self.desk.proof is not self._shown:
            self._shown = self.desk.proof
            self._pixmap = pixmap_of(self._shown.pixels, self.devicePixelRatioF()) if self._shown else QPixmap()
            self.setMinimumHeight(int(self._paper().height()) + 2 * MARGIN if self._is_wide else 0)
        self.update()

    def _paper(self) -> QRectF:
        paper = QRectF(QPointF(), self._pixmap.deviceIndependentSize())
        paper.moveTopLeft((QRectF(self.rect()).center() - paper.center()).toPoint())
        return paper

    def _scale(self) -> float:
        return self._paper().width() / (self._shown.arrangement.format.width * POINTS_PER_MM) if self._shown else 1.0

    def pixel(self, x: float, y: float) -> QPointF:
        return self._paper().bottomLeft() + QPointF(x, -y) * self._scale()

    def _point(self, pixel: QPointF) -> Point:
        offset = (pixel - self._paper().bottomLeft()) / self._scale()
        return offset.x(), -offset.y()

    def _rectangle(self, box: Box) -> QRectF:
        return QRectF(self.pixel(box.left, box.top), self.pixel(box.right, box.bottom))

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), GROUND)
            painter.drawPixmap(self._paper().topLeft(), self._pixmap)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if self._shown:
                self._paint_choice(painter, self._shown, self.desk.target)
            if self._shown and self._pressed and self._dragged:
                self._paint_drag(painter, self._shown, self._pressed, self._dragged)

    def _paint_choice(self, painter: QPainter, proof: Proof, target: Target) -> None:
        painter.setPen(QPen(HIGHLIGHT, 1.2, Qt.PenStyle.DashLine))
        for box in proof.boxes_of(target):
            painter.drawRect(self._rectangle(box.grown(1.5)))

    def _paint_drag(self, painter: QPainter, proof: Proof, start: QPointF, end: QPointF) -> None:
        painter.setPen(QPen(HIGHLIGHT, 1.5))
        painter.setBrush(QColor(HIGHLIGHT.red(), HIGHLIGHT.green(), HIGHLIGHT.blue(), 40))
        own = proof.cells(self.desk.target.part)
        if self.tool or self.desk.target.kind == "note":
            painter.drawLine(start, end)
        elif own:
            painter.drawRect(self._rectangle(own[0][1].box).translated(end - start))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and self._shown:
            self._pressed, self._dragged = event.position(), None
            if not self.tool:
                self.desk.select(self._shown.target_at(*self._point(event.position())))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._pressed and (self._dragged or (event.position() - self._pressed).manhattanLength() > DRAG_PIXELS):
            self._dragged = event.position()
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        pressed, is_drag, proof = self._pressed, self._dragged is not None, self._shown
        self._pressed = self._dragged = None
        self.update()
        if not (pressed and proof):
            return
        start, end = self._point(pressed), self._point(event.position())
        if self.tool:
            self._add_note(proof, start, end if is_drag else start)
        elif is_drag and (part := self.desk.part(self.desk.target.part)):
            move = self._move_note if self.desk.target.kind == "note" else self._move_panel
            move(proof, part, start, end)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if self.desk.target.kind == "panel":
            self.opened.emit(self.desk.target.part)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            self.desk.remove_chosen()
        else:
            super().keyPressEvent(event)

    def _add_note(self, proof: Proof, start: Point, end: Point) -> None:
        found = proof.plot_at(*start)
        if not (found and (part := self.desk.part(found[0]))):
            self.refused.emit("Begin inside a plot.")
        elif self.tool in ("arrow", "range") and start == end:
            self.refused.emit(f"Drag from one end of the {self.tool} to the other.")
        elif len(part.style.notes) >= MOST_NOTES:
            self.refused.emit(f"A panel can have {MOST_NOTES} notes at most.")
        else:
            frame, notes = proof.frames(part.number)[found[1]], part.style.notes
            note = Note(
                self.tool, found[1], in_data(frame, *start), in_data(frame, *end), "Text" if self.tool == "text" else ""
            )
            self.desk.restyle(part.number, replace(part.style, notes=(*notes, note)), "add a note to a figure")
            self.desk.select(Target("note", part.number, str(len(notes))))
            self.noted.emit()

    def _move_note(self, proof: Proof, part: Part, start: Point, end: Point) -> None:
        """An end that is taken hold of moves alone."""
        index, frames = int(self.desk.target.key), proof.frames(part.number)
        if index >= len(part.style.notes) or (note := part.style.notes[index]).plot >= len(frames):
            return
        frame = frames[note.plot]
        ends = np.array([_on_sheet(frame, note.at), _on_sheet(frame, note.to)])
        away = np.abs(ends[:, 0] - start[0]) if note.kind == "range" else np.hypot(*(ends - start).T)
        is_held = away < 2 * REACH if note.kind in ("arrow", "range") and away.min() < 2 * REACH else np.ones(2, bool)
        at, to = (in_data(frame, *each) for each in ends + np.outer(is_held, np.subtract(end, start)))
        self.desk.restyle(part.number, part.style.with_note(index, replace(note, at=at, to=to)), "move a note")

    def _move_panel(self, proof: Proof, part: Part, start: Point, end: Point) -> None:
        figure, beneath = self.desk.figure, proof.cell_at(*end, without=part.number if part.place.inset else None)
        if not figure:
            return
        goal = beneath[0].part.number if beneath else None
        if part.place.inset and beneath and not beneath[0].place.inset:
            box, host, (_, _, width, height) = proof.cells(part.number)[0][1].box, beneath[1].inner, part.place.inset
            left = np.clip((box.left + end[0] - start[0] - host.left) / host.width, 0, 1 - width)
            bottom = np.clip((box.bottom + end[1] - start[1] - host.bottom) / host.height, 0, 1 - height)
            figure = figure.changed(
                part.number, place=replace(part.place, inset=(float(left), float(bottom), width, height))
            )
        self.desk.put(figure.moved(part.number, goal), "move a panel")


def _on_sheet(frame: Frame, place: Point) -> Point:
    x, y = frame.on_sheet(on_axis(frame.plot.x, place[0]), on_axis(frame.plot.y, place[1]))
    return float(np.nan_to_num(x)), float(np.nan_to_num(y))
