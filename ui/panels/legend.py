"""A figure's legend, as a line of rich text that wraps and hides nothing. Its keys are drawn: no font has them all."""

import base64
import functools
import html

import numpy as np
from pyqtgraph.graphicsItems.ScatterPlotItem import Symbols
from PySide6.QtCore import QBuffer, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPen, QTextDocument, QTransform

from refugeapp.model.latex import name_in_unicode
from refugeapp.plots import scales
from refugeapp.plots.colours import INK, ON_MAP, blend
from refugeapp.plots.plot import Curve, Figure, Markers, Marks, Raster, Rule, Shape, legend_entries
from refugeapp.words import brief

from .items import ACCENT, DASHES, SYMBOLS, on_screen

SCALE_BLOCKS, GAP = 16, " &nbsp;&nbsp;"
LINE_WIDTH, KEY_HEIGHT, SYMBOL_SIZE = 24, 11, 8


def legend_html(figure: Figure, ink: str, paper: str, ratio: float, width: int) -> str:
    """`ratio` is the screen's pixels to one of Qt's. Lines are broken here, since Qt would part a key from its name."""
    rasters = [each for plot in figure.plots for each in plot.layers if isinstance(each, Raster) and not each.classes]
    entries = [
        *map(_scale, rasters),
        *(f"{_key(each, ink, paper, ratio)}&nbsp;{_unbroken(each.label)}" for each in legend_entries(figure.plots)),
    ]
    rules = [each for plot in figure.plots for each in plot.layers if isinstance(each, Rule) and each.parameter]
    if rules:
        meaning = _unbroken(f"present {name_in_unicode(rules[0].parameter)}: drag it")
        entries.append(f"{_picture('solid', ACCENT, ACCENT, ratio)}&nbsp;{meaning}")
    lines: list[list[str]] = []
    room = 0.0
    for entry in entries:
        needed = _width_of(entry + GAP)
        if needed > room:
            lines.append([])
            room = width
        lines[-1].append(entry)
        room -= needed
    return "<br>".join(GAP.join(line) for line in lines)


@functools.lru_cache(maxsize=512)
def _width_of(entry: str) -> float:
    document = QTextDocument(documentMargin=0)
    document.setHtml(entry)
    return document.idealWidth()


def _unbroken(text: str) -> str:
    return html.escape(text).replace(" ", "&nbsp;").replace("-", "-\N{WORD JOINER}")


def _key(layer: Marks, ink: str, paper: str, ratio: float) -> str:
    colour = on_screen(INK if layer.colour == ON_MAP else layer.colour, ink)[:7]
    if isinstance(layer, Shape):
        return _block(blend(paper, colour, layer.opacity)) * 4
    if isinstance(layer, Curve):
        return _picture(layer.dash, colour, colour, ratio)
    if isinstance(layer, Markers):
        return _picture(layer.symbol, colour, colour if layer.filled else paper, ratio)
    return _picture("circle", colour, colour, ratio)


@functools.lru_cache(maxsize=256)
def _picture(style: str, colour: str, fill: str, ratio: float) -> str:
    """`style` is a line's dash or a marker's symbol."""
    width = LINE_WIDTH if style in DASHES else KEY_HEIGHT
    image = QImage(round(width * ratio), round(KEY_HEIGHT * ratio), QImage.Format.Format_ARGB32_Premultiplied)
    image.fill(Qt.GlobalColor.transparent)
    middle = QRectF(0, 0, width, KEY_HEIGHT).center()
    with QPainter(image) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.scale(ratio, ratio)
        if style in DASHES:
            painter.setPen(QPen(QColor(colour), 2, DASHES[style]))
            painter.drawLine(QPointF(0, int(middle.y())), QPointF(width, int(middle.y())))
        else:
            painter.setPen(QPen(QColor(colour), 1.2))
            painter.setBrush(QColor(fill))
            placed = QTransform().translate(middle.x(), middle.y()).scale(SYMBOL_SIZE, SYMBOL_SIZE)
            painter.drawPath(placed.map(Symbols[SYMBOLS[style]]))
    file = QBuffer()
    image.save(file, "PNG")  # type: ignore[call-overload]
    content = base64.b64encode(file.data().data()).decode()
    return f'<img src="data:image/png;base64,{content}" width="{width}" height="{KEY_HEIGHT}" align="middle">'


def _block(colour: str) -> str:
    return f'<span style="background-color:{colour}">&nbsp;</span>'


def _scale(raster: Raster) -> str:
    colours = scales.ramp(scales.stops_of(raster), np.linspace(0, 1, SCALE_BLOCKS))
    blocks = "".join(2 * _block("#" + bytes(colour).hex()) for colour in colours)
    low, high = (brief(each, 3) for each in raster.scale)
    return f"{_unbroken(raster.label)}:&nbsp;{low}&nbsp;{blocks}&nbsp;{high}"
