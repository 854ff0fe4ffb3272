"""A habitat on which zones are dragged out, chosen and moved."""

from collections.abc import Sequence
from typing import NamedTuple

from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from refugeapp.plots.colours import colour_of
from refugeapp.words import brief

from ..widgets.basic import describe
from ..widgets.values import rounded

MARGIN, LINE_HEIGHT, LEAST_DRAG = 22, 60, 4
HINT = "Drag here to draw a zone"


class Drawn(NamedTuple):
    name: str
    low: Sequence[float]
    high: Sequence[float]
    is_round: bool


class ZoneDrawing(QWidget):
    """`dragged` gives a zone's number, which is past the last for a new one, and its corners."""

    dragged = Signal(int, list, list)
    chosen = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        describe(self, "Habitat", "Drag on the open habitat to draw a zone, or on a zone to move it.")
        self.setMinimumSize(340, 300)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self._lengths: Sequence[float] = (1.0,)
        self._zones: Sequence[Drawn] = ()
        self._current, self._held = -1, 0
        self._drag: tuple[QPointF, QPointF] | None = None

    def show_habitat(self, lengths: Sequence[float], zones: Sequence[Drawn], current: int) -> None:
        self._lengths, self._zones, self._current = lengths, zones, current
        self.update()

    def ground(self) -> QRectF:
        room = QRectF(self.rect()).adjusted(MARGIN, MARGIN, -MARGIN, -MARGIN)
        height = room.width() * self._lengths[1] / self._lengths[0] if len(self._lengths) > 1 else LINE_HEIGHT
        shrunk = min(1.0, room.height() / height)
        ground = QRectF(0, 0, max(LINE_HEIGHT, shrunk * room.width()), max(LINE_HEIGHT, shrunk * height))
        ground.moveCenter(room.center())
        return ground

    def _box(self, zone: Drawn) -> QRectF:
        ground = self.ground()
        (left, bottom, *_), (right, top, *_) = (
            [*(at / length for at, length in zip(corner, self._lengths, strict=True)), edge]
            for corner, edge in ((zone.low, 0.0), (zone.high, 1.0))
        )
        width, height = ground.width(), ground.height()
        return QRectF(
            ground.left() + left * width,
            ground.bottom() - top * height,
            (right - left) * width,
            (top - bottom) * height,
        )

    def _place(self, point: QPointF) -> list[float]:
        ground = self.ground()
        shares = (point.x() - ground.left()) / ground.width(), (ground.bottom() - point.y()) / ground.height()
        return [
            rounded(min(max(share, 0), 1) * length, length)
            for share, length in zip(shares, self._lengths, strict=False)
        ]

    def _in_hand(self) -> QRectF | None:
        if not self._drag or (self._drag[1] - self._drag[0]).manhattanLength() < LEAST_DRAG:
            return None
        if self._held < len(self._zones):
            return self._box(self._zones[self._held]).translated(self._drag[1] - self._drag[0])
        return QRectF(*self._drag).normalized()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        under = [index for index, zone in enumerate(self._zones) if self._box(zone).contains(event.position())]
        self._held, self._drag = under[-1] if under else len(self._zones), (event.position(), event.position())
        if under:
            self.chosen.emit(self._held)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._drag = self._drag and (self._drag[0], event.position())
        self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self.mouseMoveEvent(event)
        box, self._drag = self._in_hand(), None
        if box is not None:
            self.dragged.emit(self._held, self._place(box.bottomLeft()), self._place(box.topRight()))

    def paintEvent(self, event: QPaintEvent) -> None:
        ground, align = self.ground(), Qt.AlignmentFlag
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setBrush(self.palette().base())
            painter.drawRect(ground)
            below = QRectF(ground.left(), ground.bottom() + 2, ground.width(), MARGIN)
            painter.drawText(below, align.AlignLeft, "0")
            painter.drawText(below, align.AlignRight, brief(self._lengths[0]))
            if len(self._lengths) > 1:
                painter.drawText(ground.topLeft() - QPointF(0, 5), brief(self._lengths[1]))
            if not self._zones:
                painter.setPen(self.palette().placeholderText().color())
                painter.drawText(QRectF(self.rect()), align.AlignCenter, HINT)
            painter.setClipRect(ground.adjusted(-1, -1, 1, 1))
            for index, zone in enumerate(self._zones):
                self._paint_zone(painter, zone, index)
            if (box := self._in_hand()) is not None:
                painter.setBrush(Qt.BrushStyle.NoBrush)
                painter.setPen(QPen(self.palette().text(), 1, Qt.PenStyle.DashLine))
                painter.drawRect(
                    box if len(self._lengths) > 1 else QRectF(box.left(), ground.top(), box.width(), ground.height())
                )

    def _paint_zone(self, painter: QPainter, zone: Drawn, index: int) -> None:
        colour, box = QColor(colour_of(index)), self._box(zone)
        painter.setPen(QPen(colour, 3 if index == self._current else 1))
        colour.setAlphaF(0.3)
        painter.setBrush(colour)
        if zone.is_round and len(self._lengths) > 1:
            painter.drawEllipse(box)
        else:
            painter.drawRect(box)
        painter.setPen(self.palette().text().color())
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextDontClip, zone.name)
