"""A figure as plain data, which the window and the file writer both draw.

On a logarithmic axis, all coordinates and limits are log10 of the values, so even 1e-600 has a place.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from refugeapp.model.model import Range
from refugeapp.plots.colours import INK

ORBIT_ARROWS = (0.13, 0.47, 0.81)
DASHES = ("solid", "dashed", "dotted", "dash-dot")
MARGIN, NARROWEST, SMALLEST = 0.04, 1e-7, 1e-290
# On paper: the share of a map that is too small to be seen, and about how many lines fit side by side in a plot.
SPECK, LINES_ACROSS = 1e-4, 200


@dataclass(frozen=True, eq=False)
class Marks:
    """`framed` is False for what may run out of the picture."""

    x: np.ndarray
    y: np.ndarray
    colour: str = INK
    label: str = ""
    framed: bool = True
    key: str = field(default="", kw_only=True)  # by which an author's style finds it
    z: np.ndarray | None = field(default=None, kw_only=True)


@dataclass(frozen=True, eq=False)
class Curve(Marks):
    """NaN breaks the line. On paper it has arrowheads at the `arrows`, which are shares of its length."""

    dash: str = "solid"
    width: float = 1.0
    arrows: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Markers(Marks):
    """`symbol` is circle, diamond or cross; `size` is in points. A `handle` can be dragged on the screen."""

    symbol: str = "circle"
    size: float = 5.0
    filled: bool = True
    handle: bool = False
    screen_only: bool = False


@dataclass(frozen=True, eq=False)
class Cloud(Marks):
    """Very many dots: drawn as a picture."""

    size: float = 1.0


@dataclass(frozen=True, eq=False)
class Shape(Marks):
    """Filled polygons, separated by NaN."""

    opacity: float = 0.25
    hatch: str = ""


@dataclass(frozen=True)
class Text:
    """`anchor` is the share of the text's width and height that lies left of and below the point.

    An abbreviation has a `meaning` for the caption, and may move aside to be read.
    """

    x: float
    y: float
    text: str
    anchor: tuple[float, float] = (0.5, 0.5)
    angle: float = 0.0
    colour: str = INK
    meaning: str = ""
    key: str = ""


@dataclass(frozen=True)
class Rule:
    """A line right across the plot. One that marks a `parameter` can be dragged on the screen."""

    at: float
    vertical: bool = True
    parameter: str = ""


@dataclass(frozen=True, eq=False)
class Raster:
    """Cells [row from the bottom, column]: indices into `classes` (label, colour), or numbers on a `scale`."""

    cells: np.ndarray
    x: Range
    y: Range
    classes: Sequence[tuple[str, str]] = ()
    scale: Range = (0.0, 1.0)
    label: str = ""
    diverging: bool = False
    keys: Sequence[str] = ()
    hatches: Sequence[str] = ()

    def regions(self) -> list[Shape]:
        """Its classes as they stand in a legend."""
        blank = [""] * len(self.classes)
        styles = zip(self.classes, self.keys or blank, self.hatches or blank, strict=True)
        return [replace(boxes([], colour, label), key=key, hatch=hatch) for (label, colour), key, hatch in styles]


Layer = Curve | Markers | Cloud | Shape | Text | Rule | Raster


@dataclass(frozen=True)
class Axis:
    """`name` is the variable or parameter that it shows, if it shows one. `origin` is the year or date of time 0."""

    label: str = ""
    limits: Range | None = None
    log: bool = False
    ticks: tuple[tuple[float, str], ...] = ()
    name: str = ""
    origin: str = ""
    is_set: bool = False  # its limits, by an author


@dataclass(frozen=True, eq=False)
class Plot:
    """A `bare` plot has no axes of its own, and equal units along both. `weight` is its share of a stack's height.

    A plot that `is_map` has axes, and equal units too. One that is not of the present values states its own `values`.
    One with a `z` axis is seen from its `angles`; it is drawn as a bare plot, whose `solid` it then is.
    A `remark` ends its caption, with what only the results can tell.
    """

    x: Axis
    y: Axis
    layers: Sequence[Layer]
    title: str = ""
    bare: bool = False
    weight: float = 1.0
    is_map: bool = False
    values: str = ""
    z: Axis | None = None
    angles: tuple[float, float] = (0.0, 0.0)
    solid: Plot | None = None
    remark: str = ""

    @property
    def axes(self) -> dict[str, Axis]:
        return {"x": self.x, "y": self.y} | ({"z": self.z} if self.z else {})

    def limits_of(self, side: str) -> Range:
        """Those that were chosen; otherwise around all that is framed."""
        marks = (each for each in self.layers if isinstance(each, Marks) and each.framed)
        return self.axes[side].limits or padded(getattr(each, side) for each in marks)

    def limits(self) -> tuple[Range, Range]:
        return self.limits_of("x"), self.limits_of("y")

    def with_axes(self, axes: dict[str, Axis]) -> Plot:
        return replace(self, x=axes.get("x", self.x), y=axes.get("y", self.y), z=axes.get("z", self.z))

    def within(self, x: Range | None, y: Range | None) -> Plot:
        return replace(self, x=replace(self.x, limits=x or self.x.limits), y=replace(self.y, limits=y or self.y.limits))


@dataclass(frozen=True)
class Table:
    """Choosing row i applies `actions[i]`: values for parameters, or for options if the key has a dot."""

    headers: Sequence[str]
    rows: Iterable[Sequence[Any]]
    title: str = ""
    actions: Sequence[dict[str, Any]] = ()
    faint: Sequence[bool] = ()
    remark: str = ""


@dataclass(frozen=True, eq=False)
class Figure:
    """`stacks` stand side by side; the plots of a stack share their x axis. `notes` and `tables` go beside it.

    The `answer` is what it all comes to, in a sentence or two, and goes above.
    """

    stacks: Sequence[Sequence[Plot]] = ()
    notes: Sequence[str] = ()
    tables: Sequence[Table] = field(default=())
    answer: str = ""
    blocks: Sequence[Any] = ()  # of a document, for a panel of formulas

    @classmethod
    def of(cls, plot: Plot, notes: Iterable[str] = (), tables: Sequence[Table] = (), answer: str = "") -> Figure:
        return cls([[plot]], [note for note in notes if note], tables, answer)

    @property
    def sentences(self) -> list[str]:
        return [each for each in (self.answer, *self.notes) if each]

    @property
    def plots(self) -> list[Plot]:
        return [plot for stack in self.stacks for plot in stack]


def extent(arrays: Iterable[np.ndarray]) -> Range:
    """Never empty, and never so narrow that rounding noise would fill the picture."""
    finite = [kept for each in arrays if (kept := each[np.isfinite(each)]).size]
    if not finite:
        return 0.0, 1.0
    low, high = min(float(each.min()) for each in finite), max(float(each.max()) for each in finite)
    size = max(abs(low), abs(high))
    if high - low > NARROWEST * size > SMALLEST:
        return low, high
    return (low - 0.05 * size, high + 0.05 * size) if size > SMALLEST else (0.0, 1.0)


def padded(arrays: Iterable[np.ndarray]) -> Range:
    low, high = extent(arrays)
    return low - MARGIN * (high - low), high + MARGIN * (high - low)


def pieces(*arrays: np.ndarray) -> Iterable[tuple[np.ndarray, ...]]:
    """The stretches in which all arrays are finite."""
    edges = np.flatnonzero(np.diff(np.isfinite(arrays).all(axis=0), prepend=False, append=False))
    return (tuple(each[a:b] for each in arrays) for a, b in zip(edges[::2], edges[1::2], strict=True))


def broken(parts: Iterable[np.ndarray]) -> np.ndarray:
    """One array, with NaN after each part."""
    return np.concatenate([np.zeros(0), *(np.append(part, np.nan) for part in parts)])


def band(
    x: np.ndarray, low: np.ndarray, high: np.ndarray, colour: str, label: str = "", opacity: float = 0.25
) -> Shape:
    parts = list(pieces(x, low, high))
    outline = broken(np.append(a, a[::-1]) for a, _, _ in parts), broken(np.append(b, c[::-1]) for _, b, c in parts)
    return Shape(*outline, colour, label, opacity=opacity)


def boxes(
    corners: Iterable[tuple[float, float, float, float]], colour: str, label: str = "", opacity: float = 1.0
) -> Shape:
    """Rectangles from (left, right, bottom, top)."""
    table = np.array(list(corners), dtype=float).reshape(-1, 4)
    return Shape(broken(table[:, [0, 1, 1, 0]]), broken(table[:, [2, 2, 3, 3]]), colour, label, opacity=opacity)


def is_visible(layer: Marks | Text, limits: tuple[Range, Range]) -> bool:
    """A line or a shape counts if any of its segments' boxes meets the picture."""
    is_joined, inside = isinstance(layer, Curve | Shape), True
    for values, (low, high) in zip(map(np.atleast_1d, (layer.x, layer.y)), limits, strict=True):
        following = np.append(values[1:], np.nan) if is_joined else values
        inside = inside & (np.maximum(values, following) >= low) & (np.minimum(values, following) <= high)
    return bool(np.any(inside)) or (isinstance(layer, Shape) and bool(np.isfinite(layer.x).any()))


def legend_entries(plots: Iterable[Plot], *, visible_only: bool = False) -> list[Marks]:
    """One for each label; a raster's classes stand as filled shapes."""
    entries: dict[str, Marks] = {}
    for plot in plots:
        limits = plot.limits() if visible_only else None
        for layer in plot.layers:
            if isinstance(layer, Raster):
                regions = layer.regions()
                entries |= {regions[index].label: regions[index] for index in _classes_within(layer, limits)}
            elif isinstance(layer, Marks) and layer.label and layer.label not in entries:
                is_shown = is_visible(layer, limits) if limits else np.isfinite(layer.x).any()
                if limits and is_shown and isinstance(layer, Cloud):
                    is_shown = not _is_covered(layer, plot.layers[plot.layers.index(layer) :], limits)
                entries |= {layer.label: layer} if is_shown else {}
    return [each for each in entries.values() if each.label]


def _classes_within(raster: Raster, limits: tuple[Range, Range] | None) -> Iterable[int]:
    if not (limits and raster.classes):
        return range(len(raster.classes))
    cells = raster.cells
    for (low, high), (first, last) in zip(limits[::-1], (raster.y, raster.x), strict=True):
        start, end = np.clip((np.array([low, high]) - first) / (last - first), 0, 1) * len(cells)
        cells = cells[int(start) : int(np.ceil(end))].T
    return np.flatnonzero(np.bincount(cells.ravel()) > SPECK * cells.size).tolist()


def _is_covered(cloud: Cloud, later: Sequence[Layer], limits: tuple[Range, Range]) -> bool:
    """By lines drawn over it."""

    def cells(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, ...]:
        shares = np.array([(each - low) / (high - low) for each, (low, high) in zip((x, y), limits, strict=True)])
        return tuple((shares[:, ((shares >= 0) & (shares < 1)).all(axis=0)] * LINES_ACROSS).astype(int))

    inked = np.zeros((LINES_ACROSS + 1, LINES_ACROSS + 1), bool)
    for line in (each for each in later if isinstance(each, Curve) and each.dash == "solid" and len(each.x) > 1):
        along = np.linspace(0, len(line.x) - 1, 20 * LINES_ACROSS)
        inked[cells(*(np.interp(along, np.arange(len(each)), each) for each in (line.x, line.y)))] = True
    for axis in (0, 1):
        inked |= np.roll(inked, 1, axis) | np.roll(inked, -1, axis)
    return bool(inked.any() and inked[cells(cloud.x, cloud.y)].all())
