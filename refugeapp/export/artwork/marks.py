"""Draws what is in a plot."""

from typing import Any

import contourpy
import numpy as np
from matplotlib.path import Path

from refugeapp.export.artwork.labels import Label, Lettering
from refugeapp.export.artwork.pen import Pen, on_paper, outline
from refugeapp.plots import scales
from refugeapp.plots.colours import FAINT, INK
from refugeapp.plots.frames import Box, Frame
from refugeapp.plots.plot import Cloud, Curve, Markers, Marks, Raster, Rule, Shape, Text, is_visible, pieces

_SYMBOLS = {"circle": "o", "diamond": "D", "cross": "+"}
# In points.
LINE, HAIRLINE, ARROWHEAD, ARROW_SPACING, BESIDE_POINT = 0.8, 0.3, 4.5, 22.0, 2.0
MOST_VECTOR_DOTS, FINEST_HATCHED = 3000, 520
_AROUND = ((1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1), (0, -1), (1, 0), (-1, 0))


def draw_layers(pen: Pen, frame: Frame, lettering: Lettering, stops: tuple[str, ...] | None) -> None:
    """`stops` replace those of a colour scale."""
    pen.clip = None if frame.plot.bare else frame.box
    for layer in frame.plot.layers:
        if isinstance(layer, Raster):
            _raster(pen, frame, layer, stops)
        elif isinstance(layer, Rule):
            x, y = frame.on_sheet(layer.at, layer.at)
            across, up = ([x, x], frame.box[1::2]) if layer.vertical else (frame.box[::2], [y, y])
            colour, dash = ("#606060", "dashed") if layer.parameter else (FAINT, "solid")
            pen.line(across, up, colour, 0.5, dash)
        elif isinstance(layer, Marks):
            _marks(pen, frame, layer)
    pen.clip = None
    _texts(pen, frame, lettering)


def _marks(pen: Pen, frame: Frame, layer: Marks) -> None:
    x, y = frame.on_sheet(layer.x, layer.y)
    if isinstance(layer, Shape):
        for part in pieces(x, y):
            path = Path(np.column_stack([np.append(each, each[0]) for each in part]), closed=True)
            pen.fill(path, layer.colour, layer.opacity, layer.hatch, HAIRLINE if layer.hatch else 0.0)
    elif isinstance(layer, Curve):
        _curve(pen, frame.box, layer, x, y)
    elif isinstance(layer, Markers):
        # Whole, even on the edge of the plot.
        clip, pen.clip = pen.clip, None
        shown = _within(clip.grown(0.01), x, y) if clip else slice(None)
        pen.dots(x[shown], y[shown], **_marker_style(layer))
        pen.clip = clip
    elif isinstance(layer, Cloud):
        style = {"marker": "o", "markersize": 0.62 * layer.size, "markeredgewidth": 0, "color": on_paper(layer.colour)}
        pen.dots(x, y, rasterized=len(x) > MOST_VECTOR_DOTS, **style)


def _within(box: Box, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return (x >= box.left) & (x <= box.right) & (y >= box.bottom) & (y <= box.top)


def _curve(pen: Pen, box: Box, curve: Curve, x: np.ndarray, y: np.ndarray) -> None:
    """Arrowheads keep apart, however often a cycle is run through."""
    size = ARROWHEAD * max(1, curve.width) ** 0.5
    heads: list[tuple[complex, complex]] = []
    points, inside = x + 1j * y, _within(box.grown(1), x, y)
    steps = np.nan_to_num(np.diff(points)) * (inside[:-1] | inside[1:]) if curve.arrows else np.zeros(0)
    lengths = np.cumsum(np.abs(steps))
    for share in curve.arrows if len(lengths) else ():
        index = min(int(np.searchsorted(lengths, share * lengths[-1])), len(steps) - 1)
        if steps[index] and (share == 1 or lengths[-1] > 2 * ARROW_SPACING):
            way = steps[index] / abs(steps[index])
            tip = points[index + 1] + way * (share * lengths[-1] - lengths[index] + (size / 2 if share < 1 else 0))
            if all(abs(tip - other) > ARROW_SPACING for other, _ in heads):
                heads.append((tip, way))
            if share == 1:
                points[-1] -= way * size / 2
    pen.line(points.real, points.imag, curve.colour, LINE * curve.width, curve.dash)
    for tip, way in heads:
        corners = tip + size * way * np.array([0, -1 + 0.38j, -0.78, -1 - 0.38j, 0])
        pen.fill(Path(np.column_stack([corners.real, corners.imag]), closed=True), curve.colour)


def _marker_style(layer: Markers) -> dict[str, Any]:
    colour = on_paper(layer.colour)
    shape = {"marker": _SYMBOLS[layer.symbol], "markersize": 0.8 * layer.size, "markeredgewidth": 0.7}
    return shape | {"color": colour, "markerfacecolor": colour if layer.filled else "white"}


def draw_sample(pen: Pen, layer: Marks, box: Box) -> None:
    """For a legend."""
    x, y = (box.left + box.right) / 2, (box.bottom + box.top) / 2
    if isinstance(layer, Shape):
        pen.fill(outline(box), on_paper(layer.colour, layer.opacity), hatch=layer.hatch, edge=HAIRLINE)
    elif isinstance(layer, Curve):
        pen.line(box[::2], [y, y], layer.colour, LINE * max(layer.width, 1), layer.dash, solid_capstyle="butt")
    elif isinstance(layer, Markers):
        pen.dots([x], [y], **_marker_style(layer))
    else:
        pen.dots([x], [y], marker="o", markersize=2.5, color=on_paper(layer.colour))


def _raster(pen: Pen, frame: Frame, raster: Raster, stops: tuple[str, ...] | None) -> None:
    indices, table = scales.indexed_colours(raster, stops)
    (left, right), (bottom, top) = frame.on_sheet(np.array(raster.x), np.array(raster.y))
    colours = np.column_stack([table, np.full(len(table), 255, np.uint8)])
    pen.picture(colours.view(np.uint32).ravel().take(indices)[..., None].view(np.uint8), Box(left, bottom, right, top))
    if not raster.hatches:
        return
    cells = indices[:: 1 + len(indices) // FINEST_HATCHED, :: 1 + indices.shape[1] // FINEST_HATCHED]
    # With a rim of empty cells, so that a region's outline runs along the edges of its cells.
    x, y = (
        low + (np.arange(count + 2) - 0.5) / count * (high - low)
        for low, high, count in ((left, right, cells.shape[1]), (bottom, top, len(cells)))
    )
    for index, hatch in enumerate(raster.hatches):
        region = contourpy.contour_generator(
            x, y, np.pad(cells == index, 1).astype(float), fill_type="ChunkCombinedCode"
        )
        [points], [codes] = region.filled(0.5, 2)  # type: ignore[misc]
        if points is not None:
            pen.fill(Path(points, codes), None, hatch=hatch, edge=HAIRLINE)


def _texts(pen: Pen, frame: Frame, lettering: Lettering) -> None:
    plot = frame.plot
    (left, right), (bottom, top) = plot.limits()
    slack = (
        (1.01 * left - 0.01 * right, 1.01 * right - 0.01 * left),
        (1.01 * bottom - 0.01 * top, 1.01 * top - 0.01 * bottom),
    )
    texts = [
        each for each in plot.layers if isinstance(each, Text) and each.text and (plot.bare or is_visible(each, slack))
    ]
    spots = [tuple(map(float, frame.on_sheet(each.x, each.y))) for each in texts]
    taken = [Box(x, y, x, y).grown(BESIDE_POINT) for each, (x, y) in zip(texts, spots, strict=True) if each.meaning]
    inked = _along_lines(frame) if taken else np.zeros((2, 0))
    for text, (x, y) in zip(texts, spots, strict=True):
        label = lettering.scaled(1.1 if text.angle else 1).label(text.text)
        if text.angle:
            pen.write(label, x, y, text.anchor, text.angle, text.colour)
            across, up = np.abs([np.cos(np.radians(text.angle)), np.sin(np.radians(text.angle))]) * label.width / 2
            frame.texts[text.key] = Box(x - across, y - up, x + across, y + up).grown(label.height / 2)
            continue
        anchor = float(np.clip(text.anchor[0], 0, 1)), float(np.clip(text.anchor[1], 0, 1))
        beyond = [BESIDE_POINT * (int(share < 0) - int(share > 1)) for share in text.anchor]
        box = _box_of(label, x + beyond[0], y + beyond[1], anchor)
        if text.meaning:
            box = _moved_aside(label, x, y, box, frame.box, taken, inked)
            if not box.grown(3 * BESIDE_POINT).holds(x, y):
                pen.line([x, np.clip(x, *box[::2])], [y, np.clip(y, *box[1::2])], text.colour, HAIRLINE)
        elif not plot.bare:
            box = _pushed_into(box, frame.box)
        taken.append(box)
        frame.texts[text.key] = box
        if not plot.bare and text.colour == INK:  # it may lie on a dense cloud
            pen.fill(outline(box.grown(0.4)), "#ffffff", 0.85)
        pen.write(label, box.left + anchor[0] * box.width, box.bottom, (anchor[0], 0), colour=text.colour)


def _box_of(label: Label, x: float, y: float, anchor: tuple[float, float]) -> Box:
    left, bottom = x - anchor[0] * label.width, y - anchor[1] * label.height
    return Box(left, bottom, left + label.width, bottom + label.height)


def _pushed_into(box: Box, frame: Box) -> Box:
    across = max(frame.left + 1 - box.left, min(0, frame.right - box.right))
    up = max(frame.bottom + 1 - box.bottom, min(0, frame.top - box.top))
    return Box(box.left + across, box.bottom + up, box.right + across, box.top + up)


def _along_lines(frame: Frame) -> np.ndarray:
    """[x or y, point] on the sheet, close enough together that no label fits between."""
    points = [np.zeros((2, 0))]
    for curve in (each for each in frame.plot.layers if isinstance(each, Curve)):
        for x, y in pieces(*frame.on_sheet(curve.x, curve.y)):
            gone = np.append(0, np.cumsum(np.hypot(np.diff(x), np.diff(y))))
            along = np.linspace(0, gone[-1], int(min(MOST_VECTOR_DOTS, gone[-1] + 2)))
            points.append(np.array([np.interp(along, gone, x), np.interp(along, gone, y)]))
    return np.hstack(points)


def _moved_aside(label: Label, x: float, y: float, wanted: Box, frame: Box, taken: list[Box], inked: np.ndarray) -> Box:
    """To the nearest place in the plot where it covers no other label, nor a point that has one.

    Of the places next to its point, it takes one that hides no line: the gap would be read as a dash.
    """
    distances = BESIDE_POINT + 0.7 + label.size * np.arange(8)
    around = [
        _box_of(label, x + far * across, y + far * up, ((1 - across) / 2, (1 - up) / 2))
        for far in distances.tolist()
        for across, up in _AROUND
    ]

    def is_free(box: Box) -> bool:
        return box == _pushed_into(box, frame) and not any(map(box.grown(0.6).meets, taken))

    clear = (box for box in around[: len(_AROUND)] if is_free(box) and not _within(box.grown(0.6), *inked).any())
    return next(clear, None) or next(filter(is_free, around), wanted)
