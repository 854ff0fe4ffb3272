"""Draws a Figure's plots with pyqtgraph, and reports what the user does in them."""

from collections.abc import Sequence

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, Qt, QTimer, Signal
from PySide6.QtGui import QColor, QKeyEvent, QPainter, QPaintEvent, QResizeEvent

from refugeapp.plots.plot import Plot

from ..widgets.theme import ink, paper
from .plot_area import NARROWEST, WIDEST, Gestures, PlotArea, left_margin

ZOOM_PAUSE_MS = 250
KEY_ZOOM, KEY_PAN = 0.7, 0.15
STALE_VEIL = 0.65
_ARROWS = {Qt.Key.Key_Left: (-1, 0), Qt.Key.Key_Right: (1, 0), Qt.Key.Key_Up: (0, 1), Qt.Key.Key_Down: (0, -1)}


class Canvas(pg.GraphicsLayoutWidget):
    zoomed = Signal(object)
    unzoomed = Signal()
    hovered = Signal(object, float, float)
    nudged = Signal(int, int)
    painted = Signal()

    def __init__(self) -> None:
        self.areas: list[PlotArea] = []
        super().__init__()
        self.gestures = Gestures(self)
        self.stale = False
        self._stacks: Sequence[Sequence[Plot]] = ()
        self._shape: list[list[tuple[bool, float]]] = []
        self._panning: PlotArea | None = None
        self._pause = QTimer(self, singleShot=True, interval=ZOOM_PAUSE_MS)
        self._repaint = QTimer(self, singleShot=True, interval=15)
        self._pause.timeout.connect(self._report_zoom)
        self._repaint.timeout.connect(self._paint_layers)
        self.gestures.panned.connect(self._panned)
        self.scene().sigMouseMoved.connect(self._mouse_moved)
        self.ci.setContentsMargins(2, 6, 18, 2)
        self.ci.setSpacing(4)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAcceptDrops(False)
        self.setMinimumSize(120, 80)
        self.setBackground(paper(self))

    def show_stacks(self, stacks: Sequence[Sequence[Plot]]) -> None:
        self._stacks = stacks
        shape = [[(plot.bare, plot.weight) for plot in stack] for stack in stacks]
        if shape != self._shape:
            self._shape = shape
            self._rebuild()
        areas = iter(self.areas)
        for stack in stacks:
            width = left_margin(stack, self.font())
            for plot in stack:
                panning = self._panning is not None
                next(areas).show(
                    plot, ink(self), self.font(), lowest=plot is stack[-1], left_width=width, keep_view=panning
                )
        self._paint_layers()

    def _rebuild(self) -> None:
        self.ci.clear()
        self.areas, self._panning = [], None
        columns = len(self._stacks) if len(self._stacks) <= 3 else (len(self._stacks) + 1) // 2
        for number, stack in enumerate(self._stacks):
            column = self.ci.addLayout(*divmod(number, columns))
            column.setContentsMargins(0, 0, 0, 0)
            column.setSpacing(9)
            column.setPreferredSize(1, 1)  # so that all get the same room
            for index, plot in enumerate(stack):
                area = PlotArea(plot, index, self.gestures)
                column.addItem(area.item, index, 0)
                # The lowest plot also has to hold the axis.
                column.layout.setRowStretchFactor(index, int(100 * plot.weight) + (55 if plot is stack[-1] else 0))
                column.layout.setRowPreferredHeight(index, 0)
                area.box.sigResized.connect(self._repaint_soon)
                self.areas.append(area)

    def _repaint_soon(self) -> None:
        self._repaint.start()

    def _paint_layers(self) -> None:
        for area in self.areas:
            area.paint_layers(ink(self), paper(self), self.devicePixelRatioF())
        self.scene().prepareForPaint()  # left to the painting, it would ask for a second one

    def set_stale(self, stale: bool) -> None:
        if stale != self.stale:
            self.stale = stale
            self.viewport().update()

    def _panned(self, moved: PlotArea) -> None:
        self._panning = moved
        for area in self.areas:
            if area is not moved and area.plot.x == moved.plot.x:
                area.box.setXRange(*moved.limits[0], padding=0)
        self._repaint.start()
        self._pause.start()

    def _report_zoom(self) -> None:
        area, self._panning = self._panning, None
        if area and all(NARROWEST * max(abs(low), 1e-250) < high - low < WIDEST for low, high in area.limits):
            self.zoomed.emit(area)
        else:
            self.show_stacks(self._stacks)

    def forget_gesture(self) -> None:
        """A zoom that is not yet reported belongs to the picture that is being replaced."""
        self._panning = None
        self._pause.stop()

    def _mouse_moved(self, position: QPointF) -> None:
        area = next((each for each in self.areas if each.box.sceneBoundingRect().contains(position)), None)
        place = area.box.mapSceneToView(position) if area else position
        self.hovered.emit(area, place.x(), place.y())

    def leaveEvent(self, event: QEvent) -> None:
        self.hovered.emit(None, 0, 0)
        super().leaveEvent(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Arrows turn the view or move the marker, and with Shift pan; + and - zoom; Home resets; Enter clicks."""
        key, area = Qt.Key(event.key()), self.areas[0] if self.areas else None
        zoom = {Qt.Key.Key_Plus: KEY_ZOOM, Qt.Key.Key_Equal: KEY_ZOOM, Qt.Key.Key_Minus: 1 / KEY_ZOOM}.get(key)
        if area and key in _ARROWS and not event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self.nudged.emit(*_ARROWS[key])
        elif area and not area.plot.bare and (zoom or key in _ARROWS):
            area.box.scaleBy((zoom or 1, zoom or 1))
            area.box.translateBy(
                [
                    KEY_PAN * way * (high - low)
                    for way, (low, high) in zip(_ARROWS.get(key, (0, 0)), area.limits, strict=True)
                ]
            )
            self._panned(area)
        elif area and key in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.gestures.clicked.emit(area, *(sum(side) / 2 for side in area.limits))
        elif key == Qt.Key.Key_Home:
            self.unzoomed.emit()
        else:
            event.ignore()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and hasattr(self, "gestures"):
            self.setBackground(paper(self))
            self.show_stacks(self._stacks)
        super().changeEvent(event)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        for area in self.areas:
            if area.plot.bare:
                area.box.setRange(xRange=area.plot.x.limits, yRange=area.plot.y.limits, padding=0)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if self.stale or self.hasFocus():
            veil = QColor(paper(self))
            veil.setAlphaF(STALE_VEIL * self.stale)
            with QPainter(self.viewport()) as painter:
                painter.setBrush(veil)
                painter.setPen(self.palette().highlight().color() if self.hasFocus() else veil)
                painter.drawRect(self.viewport().rect().adjusted(0, 0, -1, -1))
        self.painted.emit()
