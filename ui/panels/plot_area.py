"""One Plot on the screen."""

import html
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QFont, QFontMetrics

from refugeapp.model.model import Range
from refugeapp.plots import scales
from refugeapp.plots.plot import Axis, Curve, Layer, Plot

from .items import HandleItem, Look, RuleItem, item_class

# Beyond these, the arithmetic of drawing breaks down.
WIDEST, NARROWEST = 1e150, 1e-11
LABEL_OVERHANG = 24
MANY_CURVES, MANY_POINTS = 6, 200


class Gestures(QObject):
    """What the user does in a plot. The first argument is always its PlotArea."""

    clicked = Signal(object, float, float)
    turned = Signal(object, float, float)
    marker_dragged = Signal(object, str, float)
    handle_dragged = Signal(object, float, float)
    panned = Signal(object)
    ended = Signal()


class _Ruler(pg.AxisItem):
    """Ticks by the same rules as in exported files."""

    axis = Axis()

    def tickValues(self, low: float, high: float, size: float) -> list[tuple[float, list[float]]]:
        low, high = sorted((low, high))
        if not high - low > NARROWEST * max(abs(low), 1e-280) / 100:
            return []
        most = max(2, int(size / (75 if self.orientation == "bottom" else 28)))
        ticks = scales.ticks_of(self.axis, low, high, most)
        self._texts = dict(ticks)
        return [
            (1.0, [at for at, text in ticks if text]),
            (0.1, [at for at, text in ticks if not text and self.axis.log]),
        ]

    def tickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        return [self._texts.get(each, "") for each in values]


class _Box(pg.ViewBox):
    def __init__(self, area: "PlotArea") -> None:
        super().__init__(enableMenu=False, defaultPadding=0)
        self.area = area
        self.disableAutoRange()

    def mouseClickEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            event.accept()
            place = self.mapToView(event.pos())
            self.area.gestures.clicked.emit(self.area, place.x(), place.y())

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        if not self.area.plot.bare:
            super().mouseDragEvent(event, axis)
            return
        event.accept()
        moved = event.screenPos() - event.lastScreenPos()
        self.area.gestures.turned.emit(self.area, moved.x(), moved.y())
        if event.isFinish():
            self.area.gestures.ended.emit()


class PlotArea:
    """`index` is its place in its stack."""

    def __init__(self, plot: Plot, index: int, gestures: Gestures) -> None:
        self.plot, self.index, self.gestures = plot, index, gestures
        self.box = _Box(self)
        self.item = pg.PlotItem(
            viewBox=self.box,
            axisItems={side: _Ruler(side, maxTickLength=4) for side in ("left", "bottom")},
            enableMenu=False,
        )
        self.item.hideButtons()
        self.item.setMinimumSize(1, 1)  # or a map's margins would keep it from shrinking
        self._items: dict[Any, list[Any]] = defaultdict(list)
        self._drawn: dict[Any, tuple[Layer, Look]] = {}
        self._dressed: tuple = ()
        self._spare = 0.0, 0.0
        self.box.sigRangeChangedManually.connect(lambda _: gestures.panned.emit(self))
        for side in ("left", "bottom"):
            self.item.getAxis(side).enableAutoSIPrefix(False)
            self.item.showAxis(side, not plot.bare)
        if plot.bare:
            self.box.setAspectLocked()
            self.box.setMouseEnabled(False, False)
            self.box.setCursor(Qt.CursorShape.OpenHandCursor)

    @property
    def limits(self) -> tuple[Range, Range]:
        (left, right), (bottom, top) = self.box.viewRange()
        return (float(left), float(right)), (float(bottom), float(top))

    def show(self, plot: Plot, ink: str, font: QFont, *, lowest: bool, left_width: int, keep_view: bool) -> None:
        self.plot = plot
        if not keep_view:
            x, y = ((max(-WIDEST, low), min(WIDEST, high)) for low, high in plot.limits())
            if (x, y) != self.limits:
                self.box.setRange(xRange=x, yRange=y, padding=0)
        dress = (
            plot.title,
            plot.x.label,
            plot.y.label,
            plot.x.log,
            plot.y.log,
            plot.y.ticks,
            plot.x.origin,
            ink,
            lowest,
            left_width,
        )
        if dress != self._dressed:
            self._dressed = dress
            self._dress(ink, font, lowest, left_width)

    def _dress(self, ink: str, font: QFont, lowest: bool, left_width: int) -> None:
        plot = self.plot
        self.item.setTitle(html.escape(plot.title) or None, color=ink, size=f"{font.pointSizeF()}pt")
        for side, axis in () if plot.bare else (("left", plot.y), ("bottom", plot.x)):
            ruler, shown = self.item.getAxis(side), side == "left" or lowest
            ruler.axis = axis
            ruler.setPen(ink)
            ruler.setTextPen(ink)
            ruler.setStyle(showValues=shown, tickFont=font, hideOverlappingLabels=LABEL_OVERHANG)
            ruler.setLabel(html.escape(axis.label) if shown and axis.label else None, color=ink)
            if side == "left":
                ruler.setWidth(left_width)
            ruler.resizeEvent()  # pyqtgraph centres a label only then

    def _keep_shape(self) -> None:
        """A map leaves room empty around it, rather than stretch."""
        item = self.item
        width = item.size().width() - item.getAxis("left").maximumWidth() - 2
        height = item.size().height() - item.getAxis("bottom").maximumHeight() - item.titleLabel.maximumHeight() - 2
        across, up = (high - low for low, high in self.plot.limits())
        unit = max(0.0, min(width / across, height / up))
        spare = (width - unit * across, height - unit * up) if self.plot.is_map else (0.0, 0.0)
        if max(abs(new - old) for new, old in zip(spare, self._spare, strict=True)) > 1:
            self._spare = spare
            item.layout.setContentsMargins(*[1 + max(0.0, each) / 2 for each in spare] * 2)

    def paint_layers(self, ink: str, paper: str, ratio: float) -> None:
        self._keep_shape()
        size = self.box.size()
        pixels = max(2, int(size.width() * ratio)), max(2, int(size.height() * ratio))
        crowded = sum(len(each.x) > MANY_POINTS for each in self.plot.layers if isinstance(each, Curve)) > MANY_CURVES
        look = Look(ink, paper, self.limits, pixels, ratio, crowded)
        used: dict[Any, int] = defaultdict(int)
        for order, layer in enumerate(self.plot.layers):
            kind = item_class(layer)
            if used[kind] == len(self._items[kind]):
                self._items[kind].append(self._new_item(kind))
            item = self._items[kind][used[kind]]
            used[kind] += 1
            if self._drawn.get(item) != (layer, look):
                self._drawn[item] = layer, look
                item.show_layer(layer, look)
            item.setZValue(order)
            item.show()
        for kind, items in self._items.items():
            for item in items[used[kind] :]:
                item.hide()

    def _new_item(self, kind: Any) -> Any:
        item, gestures = kind(), self.gestures
        self.box.addItem(item, ignoreBounds=True)
        if kind is RuleItem:
            item.sigDragged.connect(lambda line: gestures.marker_dragged.emit(self, line.parameter, line.value()))
        if kind is HandleItem:
            item.sigPositionChanged.connect(self._handle_moved)
        if kind in (RuleItem, HandleItem):
            item.sigPositionChangeFinished.connect(lambda _: gestures.ended.emit())
        return item

    def _handle_moved(self, handle: HandleItem) -> None:
        if handle.moving:
            self.gestures.handle_dragged.emit(self, *handle.pos())


def left_margin(stack: Sequence[Plot], font: QFont) -> int:
    """One width for a stack's upright axes, so that its plots line up."""
    metrics, texts = QFontMetrics(font), ["0.00"]
    for plot in stack:
        low, high = plot.limits()[1]
        ticks = plot.y.ticks or (scales.log_ticks(low, high, 8) if plot.y.log else scales.linear_ticks(low, high, 10))
        texts += [text for _, text in ticks]
    widest = max(map(metrics.horizontalAdvance, texts))
    # In coarse steps, so that the plot does not jitter as a slider moves.
    return 12 * (widest // 12) + 22 + (metrics.height() if any(plot.y.label for plot in stack) else 0)
