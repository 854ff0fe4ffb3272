"""A pyqtgraph item for each kind of layer. Items are reused from one drawing to the next."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainterPath, QPen
from PySide6.QtWidgets import QGraphicsPathItem

from refugeapp.model.model import Range
from refugeapp.plots import scales
from refugeapp.plots.colours import FAINT, INK, PALETTE, blend
from refugeapp.plots.plot import Cloud, Curve, Layer, Markers, Marks, Raster, Rule, Shape, Text

PIXELS_PER_POINT = 1.45
# Qt strokes a long line that is wider than a pixel a hundred times more slowly.
LONG_CURVE = 1500
FEW_DOTS = 1500
ACCENT = "#d6336c"
DASHES = {
    "solid": Qt.PenStyle.SolidLine,
    "dashed": Qt.PenStyle.DashLine,
    "dotted": Qt.PenStyle.DotLine,
    "dash-dot": Qt.PenStyle.DashDotLine,
}
SYMBOLS = {"circle": "o", "diamond": "d", "cross": "+"}


def on_screen(colour: str, ink: str) -> str:
    """On a dark background, the darker of the species' colours are lightened."""
    dark = ink > "#800000"
    return ink if colour == INK else blend(colour, "#ffffff", 0.25) if dark and colour in PALETTE else colour


@dataclass(frozen=True)
class Look:
    """The theme's colours, the visible ranges, and their size in the screen's own pixels.

    A `crowded` plot has so many curves that all must be thin to be drawn in time.
    """

    ink: str
    paper: str
    limits: tuple[Range, Range]
    pixels: tuple[int, int]
    ratio: float
    crowded: bool

    def colour(self, name: str) -> QColor:
        return pg.mkColor(on_screen(name, self.ink))

    def near(self, layer: Marks) -> list[np.ndarray]:
        """Coordinates far outside the picture would take Qt for ever to clip."""
        return [
            np.clip(values, low - 300 * (high - low), high + 300 * (high - low))
            for values, (low, high) in zip((layer.x, layer.y), self.limits, strict=True)
        ]


def _pen(colour: QColor, width: float = 1.0, dash: str = "solid") -> QPen:
    pen = QPen(colour, width, DASHES[dash])
    pen.setCosmetic(True)
    return pen


def _thinned(x: np.ndarray, y: np.ndarray, look: Look) -> tuple[np.ndarray, np.ndarray]:
    """Leaves out the points that fall within a pixel or two of the one before."""
    cells = [
        np.floor((values - low) * (size / 2 / (high - low)))
        for values, (low, high), size in zip((x, y), look.limits, look.pixels, strict=True)
    ]
    moved = np.ones(len(x), dtype=bool)
    moved[1:-1] = (cells[0][1:-1] != cells[0][:-2]) | (cells[1][1:-1] != cells[1][:-2])
    return x[moved], y[moved]


class CurveItem(pg.PlotCurveItem):
    def show_layer(self, layer: Curve, look: Look) -> None:
        x, y = look.near(layer)
        if len(x) > LONG_CURVE:
            x, y = _thinned(x, y, look)
        width = 1.0 if len(x) > LONG_CURVE or look.crowded or layer.width < 1 else 1.35 * layer.width * look.ratio
        self.setData(
            x, y, pen=_pen(look.colour(layer.colour), width, layer.dash), connect="finite", antialias=len(x) < 40_000
        )


class DotsItem(pg.ScatterPlotItem):
    def show_layer(self, layer: Markers | Cloud, look: Look) -> None:
        colour, (x, y) = look.colour(layer.colour), look.near(layer)
        shown = np.isfinite(x) & np.isfinite(y)
        style = layer if isinstance(layer, Markers) else Markers(x, y, size=layer.size)
        pen = (
            _pen(look.colour(look.paper) if style.symbol == "cross" else colour) if isinstance(layer, Markers) else None
        )
        brush = colour if style.filled else look.colour(look.paper)
        size = PIXELS_PER_POINT * style.size * (1.5 if style.symbol == "cross" else 1)
        self.setData(x[shown], y[shown], symbol=SYMBOLS[style.symbol], size=size, pen=pen, brush=brush, antialias=True)

    def mouseClickEvent(self, event: Any) -> None:
        event.ignore()


class PictureItem(pg.ImageItem):
    def __init__(self) -> None:
        super().__init__(axisOrder="row-major")

    def show_layer(self, layer: Raster | Cloud, look: Look) -> None:
        if isinstance(layer, Raster):
            indices, table = scales.indexed_colours(layer)
            self.setImage(indices, autoLevels=False, levels=(0, 255), lut=table)
            (left, right), (bottom, top) = layer.x, layer.y
        else:
            table = np.array([[0, 0, 0, 0], look.colour(layer.colour).getRgb()], dtype=np.uint8)
            self.setImage(_binned(layer, look), autoLevels=False, levels=(0, 1), lut=table)
            (left, right), (bottom, top) = look.limits
        self.setRect(QRectF(left, bottom, right - left, top - bottom))


def _binned(layer: Cloud, look: Look) -> np.ndarray:
    (width, height), dot = look.pixels, max(2, round(PIXELS_PER_POINT * layer.size * look.ratio))
    x, y = (
        (values - low) * (size / (high - low))
        for values, (low, high), size in zip((layer.x, layer.y), look.limits, look.pixels, strict=True)
    )
    inside = (x >= 0) & (x < width) & (y >= 0) & (y < height)
    marked = np.zeros((height + dot, width + dot), dtype=np.uint8)
    marked[y[inside].astype(np.intp) + dot // 2, x[inside].astype(np.intp) + dot // 2] = 1
    across = dot if layer.size > 1 else dot // 2
    return np.maximum.reduce(
        [marked[i : i + height, j + (dot - across) // 2 :][:, :width] for i in range(dot) for j in range(across)]
    )


class ShapeItem(QGraphicsPathItem):
    def show_layer(self, layer: Shape, look: Look) -> None:
        colour = look.colour(layer.colour)
        colour.setAlphaF(layer.opacity)
        self.setPath(pg.arrayToQPath(*look.near(layer), connect="finite") if len(layer.x) else QPainterPath())
        self.setPen(Qt.PenStyle.NoPen)
        self.setBrush(colour)


class LabelItem(pg.TextItem):
    def show_layer(self, layer: Text, look: Look) -> None:
        self.textItem.document().setDocumentMargin(1)
        self.setPlainText(layer.text)
        self.setColor(look.colour(layer.colour))
        self.setAnchor((layer.anchor[0], 1 - layer.anchor[1]))
        self.setAngle(layer.angle)
        self.setPos(layer.x, layer.y)


class RuleItem(pg.InfiniteLine):
    parameter = ""

    def show_layer(self, layer: Rule, look: Look) -> None:
        self.parameter = layer.parameter
        self.setAngle(90 if layer.vertical else 0)
        self.setMovable(bool(layer.parameter))
        self.setPen(_pen(QColor(ACCENT), 2 * look.ratio) if layer.parameter else _pen(QColor(FAINT)))
        self.setHoverPen(_pen(QColor(ACCENT), 5 * look.ratio))
        self.setCursor(Qt.CursorShape.SizeHorCursor if layer.parameter else Qt.CursorShape.ArrowCursor)
        if not self.moving:
            self.setPos(layer.at)


class HandleItem(pg.TargetItem):
    def __init__(self) -> None:
        super().__init__(size=14, symbol="o")
        self.setCursor(Qt.CursorShape.SizeAllCursor)

    def show_layer(self, layer: Markers, look: Look) -> None:
        self.setPen(_pen(look.colour(INK)))
        self.setBrush(look.colour(layer.colour))
        if not self.moving:
            self.setPos(QPointF(layer.x[0], layer.y[0]))


def item_class(layer: Layer) -> Any:
    if isinstance(layer, Cloud):
        return DotsItem if len(layer.x) <= FEW_DOTS else PictureItem
    if isinstance(layer, Markers):
        return HandleItem if layer.handle else DotsItem
    return {Curve: CurveItem, Shape: ShapeItem, Text: LabelItem, Rule: RuleItem, Raster: PictureItem}[type(layer)]
