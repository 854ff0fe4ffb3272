"""Draws a page with matplotlib, as PDF, SVG, EPS, PNG or TIFF."""

import io
import math
import textwrap
import threading
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba
from matplotlib.figure import Figure as Sheet
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon
from matplotlib.transforms import offset_copy

from refugeapp.export import postscript
from refugeapp.plots import scales
from refugeapp.plots.colours import FAINT, INK, blend
from refugeapp.plots.plot import (
    DASHES,
    Axis,
    Cloud,
    Curve,
    Layer,
    Markers,
    Marks,
    Plot,
    Raster,
    Rule,
    Shape,
    Text,
    legend_entries,
    pieces,
)
from refugeapp.session.page import FONTS, MM_PER_INCH, Page

_DASHES: dict[str, Any] = {
    "solid": "-",
    "dashed": (0, (4, 2)),
    "dotted": (0, (1, 1.5)),
    "dash-dot": (0, (5, 1.5, 1, 1.5)),
}
_SYMBOLS = {"circle": "o", "diamond": "D", "cross": "+"}
_LEGEND: dict[str, Any] = {
    "frameon": False,
    "borderaxespad": 0.2,
    "borderpad": 0,
    "columnspacing": 1.2,
    "labelspacing": 0.25,
    "handletextpad": 0.5,
    "handlelength": 1.8,
}
LINE = 0.8
MOST_ROWS_ABOVE = 5
MOST_VECTOR_DOTS = 3000
# matplotlib's settings are global.
_drawing = threading.Lock()


def render(
    cells: Sequence[Sequence[Plot]],
    page: Page,
    kind: str,
    metadata: Mapping[str, Any] | None = None,
    dpi: float | None = None,
) -> bytes:
    """The file's bytes. All labels are plain text, and stay text in the vector formats."""
    file = io.BytesIO()
    extras: dict[str, Any] = {"pil_kwargs": {"compression": "tiff_lzw"}} if kind == "tiff" else {"metadata": metadata}
    with _drawing, matplotlib.rc_context(_style(page)), warnings.catch_warnings(action="ignore", category=UserWarning):
        sheet = lay_out(cells, page, opaque=kind == "eps")
        sheet.savefig(file, format=kind, dpi=dpi or page.dpi, facecolor="white", **extras)
    return postscript.compressed(file.getvalue()) if kind == "eps" else file.getvalue()


def _style(page: Page) -> dict[Any, Any]:
    sizes = dict.fromkeys(("font.size", "axes.titlesize", "axes.labelsize"), page.font_size)
    sizes |= dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 0.875 * page.font_size)
    lines = dict.fromkeys(("axes.linewidth", "xtick.major.width", "ytick.major.width"), 0.6)
    ticks = dict.fromkeys(("xtick.major.size", "ytick.major.size"), 2.5)
    return {
        **{key: value for key, value in matplotlib.rcParamsDefault.items() if not key.startswith("backend")},
        **sizes,
        **lines,
        **ticks,
        "font.family": list(dict.fromkeys([FONTS[page.font], FONTS["sans"]])),
        "text.parse_math": False,
        "pdf.fonttype": 42,
        "ps.fonttype": 42,
        "svg.fonttype": "none",
        "svg.hashsalt": "refuge",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.formatter.useoffset": False,
        "axes.formatter.limits": (-5, 9),
        "agg.path.chunksize": 10_000,
    }


def lay_out(cells: Sequence[Sequence[Plot]], page: Page, *, opaque: bool = False) -> Sheet:
    """`opaque` is for EPS, which has no transparency."""
    sheet = Sheet((page.width / MM_PER_INCH, page.height / MM_PER_INCH), layout="constrained")
    columns = min(int(page.columns), len(cells))
    grid = sheet.add_gridspec(math.ceil(len(cells) / columns), columns, wspace=0.04, hspace=0.04)
    for number, cell in enumerate(cells):
        stack = _in_grey(cell) if page.grey else cell
        rows = grid[number].subgridspec(len(stack), 1, height_ratios=[plot.weight for plot in stack], hspace=0)
        axes = [sheet.add_subplot(rows[index]) for index in range(len(stack))]
        for plot, each in zip(stack, axes, strict=True):
            tall = page.height / grid.nrows * plot.weight / sum(other.weight for other in stack)
            _Painter(each, page, opaque).draw(_wrapped(plot, page, tall), labelled=each is axes[-1])
        letter = f"({chr(ord('a') + number % 26)})" if page.letters and len(cells) > 1 else ""
        entries = legend_entries(stack) if page.legend else []
        named = max((len(text) for plot in stack for _, text in plot.y.ticks), default=0)
        room = page.width / columns - max(0, named - 7) * _letter_width(page), page.height / grid.nrows
        _head(axes[0], letter, stack[0].title, entries, page, room)
        sheet.align_ylabels([each for plot, each in zip(stack, axes, strict=True) if plot.y.label])
    # Once and for all: every format then has the same layout, and none is drawn twice.
    ConstrainedLayoutEngine().execute(sheet)
    sheet.set_layout_engine(None)
    return sheet


def _letter_width(page: Page) -> float:
    return 0.55 * page.font_size / 72 * MM_PER_INCH


def _wrapped(plot: Plot, page: Page, height: float) -> Plot:
    room = max(12, int(0.62 * height / _letter_width(page)))
    return replace(plot, y=replace(plot.y, label=textwrap.fill(plot.y.label, room, break_long_words=False)))


def _head(axes: Axes, letter: str, title: str, entries: Sequence[Marks], page: Page, room: tuple[float, float]) -> None:
    """The legend stands above the plot, where it hides nothing, and the title above that. A long one stands beside."""
    width, height = (each / MM_PER_INCH * 72 / page.font_size for each in (room[0] - 13, room[1]))
    columns = _legend_columns(entries, width / 0.875)
    rows = math.ceil(len(entries) / columns)
    handles = [_handle(each) for each in entries]
    if rows > max(MOST_ROWS_ABOVE, height / 6):
        labels = [" " + textwrap.fill(each.label, 17, subsequent_indent=" ") for each in entries]
        lines = sum(label.count("\n") + 1.25 for label in labels)
        size = page.font_size * float(np.clip((height - 4) / (1.05 * lines), 0.6, 0.8))
        axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1.02, 1), fontsize=size, **_LEGEND)
        rows = 0
    elif entries:
        labels = [" " + each.label for each in entries]
        legend = axes.legend(handles, labels, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, **_LEGEND)
        legend.set_in_layout(False)
    pad = 4 + rows * 1.14 * page.font_size
    if letter or title or rows:
        axes.set_title(
            f"{letter} {title}".strip() or " ",
            loc="left",
            pad=pad if letter or title else pad - page.font_size,
            fontweight="bold" if not title else "normal",
        )


def _legend_columns(entries: Sequence[Marks], width: float) -> int:
    """As many as fit; `width` is in units of the font's size."""
    lengths = [3.9 + 0.54 * len(each.label) for each in entries]
    counts = range(1, len(entries) + 1)
    return max((count for count in counts if sum(map(max, np.array_split(lengths, count))) <= width), default=1)


def _handle(layer: Marks) -> Any:
    colour = _colour(layer.colour)
    if isinstance(layer, Shape):
        return Patch(facecolor=_on_white(colour, layer.opacity), edgecolor="#777777", linewidth=0.3)
    if isinstance(layer, Curve):
        return Line2D([], [], color=colour, linestyle=_DASHES[layer.dash], linewidth=max(LINE * layer.width, LINE))
    style = _marker_style(layer) if isinstance(layer, Markers) else {"marker": "o", "markersize": 2.5, "color": colour}
    return Line2D([], [], linestyle="none", **style)


def _colour(colour: str) -> str:
    return "#000000" if colour == INK else _on_white(colour[:7], to_rgba(colour)[3])


def _on_white(colour: str, opacity: float) -> str:
    return blend("#ffffff", colour, opacity)


def _marker_style(layer: Markers) -> dict[str, Any]:
    colour = _colour(layer.colour)
    face = colour if layer.filled else "white"
    return {
        "marker": _SYMBOLS[layer.symbol],
        "markersize": 0.8 * layer.size,
        "color": colour,
        "markerfacecolor": face,
        "markeredgewidth": 0.7,
    }


def _in_grey(stack: Sequence[Plot]) -> list[Plot]:
    """Colours become shades; those of solid lines also become dashes, unless dashes already mean something."""
    greyed = []
    for plot in stack:
        marks = [each for each in plot.layers if isinstance(each, Marks) and each.colour[:7] not in (FAINT, "#b9b9b9")]
        # Dots drawn last lie on top, and take the darkest shade.
        in_turn = sorted(
            enumerate(marks), key=lambda pair: (pair[1].colour != INK, -pair[0] * isinstance(pair[1], Cloud))
        )
        colours = list(dict.fromkeys(each.colour for _, each in in_turn))
        plain = all(each.dash == "solid" for each in marks if isinstance(each, Curve))
        greyed.append(replace(plot, layers=[_grey_layer(each, colours, plain) for each in plot.layers]))
    return greyed


def _grey_layer(layer: Layer, colours: list[str], may_dash: bool) -> Layer:
    if isinstance(layer, Raster):
        shades = [blend("#f5f5f5", "#303030", share) for share in np.linspace(0, 1, len(layer.classes))]
        return replace(layer, classes=[(label, shade) for (label, _), shade in zip(layer.classes, shades, strict=True)])
    if not isinstance(layer, Marks) or layer.colour not in colours:
        return layer
    place = colours.index(layer.colour)
    if isinstance(layer, Curve) and may_dash:
        return replace(layer, colour=("#000000", "#707070")[place // len(DASHES) % 2], dash=DASHES[place % len(DASHES)])
    return replace(layer, colour=blend("#000000", "#b0b0b0", place / max(1, len(colours) - 1)))


class _Painter:
    def __init__(self, axes: Axes, page: Page, opaque: bool) -> None:
        self.axes, self.page, self.opaque = axes, page, opaque

    def draw(self, plot: Plot, *, labelled: bool) -> None:
        axes, limits = self.axes, plot.limits()
        for order, layer in enumerate(plot.layers):
            for artist in self._artists(layer, plot):
                artist.set_zorder(1 + order / len(plot.layers))
        axes.set(xlim=limits[0], ylim=limits[1])
        if plot.bare:
            axes.set_aspect("equal")
            axes.set_axis_off()
            return
        self._ticks(axes.xaxis, plot.x, limits[0])
        self._ticks(axes.yaxis, plot.y, limits[1])
        axes.set(xlabel=plot.x.label if labelled else "", ylabel=plot.y.label)
        axes.tick_params(labelbottom=labelled)

    def _ticks(self, line: Any, axis: Axis, limits: tuple[float, float]) -> None:
        ticks = axis.ticks or (scales.log_ticks(*limits, 5) if axis.log else ())
        if ticks:
            named = [tick for tick in ticks if tick[1]]
            line.set_ticks([place for place, _ in named], [text for _, text in named])
            line.set_ticks([place for place, text in ticks if not text and axis.log], minor=True)
        elif max(map(abs, limits)) >= 1e5:
            line.get_major_locator().set_params(nbins=4)

    def _artists(self, layer: Layer, plot: Plot) -> list[Any]:
        axes = self.axes
        if isinstance(layer, Raster):
            return [self._raster(layer)]
        if isinstance(layer, Rule):
            rule = axes.axvline if layer.vertical else axes.axhline
            colour, dash = ("#606060", "dashed") if layer.parameter else (FAINT, "solid")
            return [rule(layer.at, color=colour, linewidth=0.5, linestyle=_DASHES[dash])]
        if isinstance(layer, Text):
            return [self._text(layer, plot)]
        colour = _colour(layer.colour)
        if isinstance(layer, Shape):
            fill: dict[str, Any] = (
                {"facecolor": _on_white(colour, layer.opacity)}
                if self.opaque
                else {"facecolor": colour, "alpha": layer.opacity}
            )
            return [
                axes.add_patch(Polygon(np.column_stack(part), linewidth=0, **fill)) for part in pieces(layer.x, layer.y)
            ]
        if isinstance(layer, Curve):
            return axes.plot(
                layer.x, layer.y, color=colour, linewidth=LINE * layer.width, linestyle=_DASHES[layer.dash]
            )
        if isinstance(layer, Markers):
            return axes.plot(layer.x, layer.y, linestyle="none", **_marker_style(layer))
        dots: dict[str, Any] = {"marker": "o", "markersize": 0.62 * layer.size, "markeredgewidth": 0, "color": colour}
        return axes.plot(layer.x, layer.y, linestyle="none", rasterized=len(layer.x) > MOST_VECTOR_DOTS, **dots)

    def _text(self, layer: Text, plot: Plot) -> Any:
        sides = [
            names[int(np.clip(round(2 * share), 0, 2))]
            for share, names in zip(
                layer.anchor, (("left", "center", "right"), ("bottom", "center", "top")), strict=True
            )
        ]
        beyond = [2.0 * (share < 0) - 2.0 * (share > 1) for share in layer.anchor]
        shifted = offset_copy(self.axes.transData, self.axes.get_figure(root=True), beyond[0], beyond[1], "points")
        size = self.page.font_size * (1 if layer.angle else 0.875)
        placing: dict = {"ha": sides[0], "va": sides[1], "rotation": layer.angle, "rotation_mode": "anchor"}
        style: dict = {"color": _colour(layer.colour), "fontsize": size, "clip_on": not plot.bare}
        text = self.axes.text(layer.x, layer.y, layer.text, transform=shifted, **placing | style)
        text.set_in_layout(False)
        if not plot.bare and layer.colour == INK:  # it may lie on a dense cloud
            text.set_bbox({"facecolor": "white", "linewidth": 0, "pad": 0.3, "alpha": None if self.opaque else 0.8})
        return text

    def _raster(self, layer: Raster) -> Any:
        stops = scales.GREYS if self.page.grey else scales.stops_of(layer)
        if not layer.classes:
            key = ScalarMappable(Normalize(*layer.scale), LinearSegmentedColormap.from_list("scale", stops))
            self.axes.figure.colorbar(key, ax=self.axes, label=layer.label, aspect=30, pad=0.02)
        indices, table = scales.indexed_colours(layer, stops)
        return self.axes.imshow(
            table[indices], origin="lower", extent=(*layer.x, *layer.y), aspect="auto", interpolation="nearest"
        )
