"""A figure's legend, as a line of rich text that wraps and hides nothing."""

import html

import numpy as np

from refugeapp.figures import scales
from refugeapp.figures.plot import INK, ON_MAP, Curve, Figure, Markers, Marks, Raster, Shape, blend, legend_entries
from refugeapp.words import brief

from .items import on_screen

_LINES = {"solid": "━━", "dashed": "╍╍", "dotted": "┅┅", "dash-dot": "╸·╺"}
_SYMBOLS = {"circle": "●○", "diamond": "◆◇", "cross": "✚✚"}
SCALE_BLOCKS = 16


def legend_html(figure: Figure, ink: str, paper: str) -> str:
    rasters = [each for plot in figure.plots for each in plot.layers if isinstance(each, Raster) and not each.classes]
    entries = [
        *map(_scale, rasters),
        *(f"{_swatch(each, ink, paper)}&nbsp;{_unbroken(each.label)}" for each in legend_entries(figure.plots)),
    ]
    return " &nbsp; ".join(entries)


def _unbroken(text: str) -> str:
    return html.escape(text).replace(" ", "&nbsp;").replace("-", "&#8209;")


def _swatch(layer: Marks, ink: str, paper: str) -> str:
    colour = on_screen(INK if layer.colour == ON_MAP else layer.colour, ink)[:7]
    if isinstance(layer, Shape):
        return _block(blend(paper, colour, layer.opacity)) * 4
    sign = (
        _LINES[layer.dash]
        if isinstance(layer, Curve)
        else _SYMBOLS[layer.symbol][not layer.filled]
        if isinstance(layer, Markers)
        else "●"
    )
    return f'<span style="color:{colour}">{sign}</span>'


def _block(colour: str) -> str:
    return f'<span style="background-color:{colour}">&nbsp;</span>'


def _scale(raster: Raster) -> str:
    colours = scales.ramp(scales.stops_of(raster), np.linspace(0, 1, SCALE_BLOCKS))
    blocks = "".join(2 * _block("#" + bytes(colour).hex()) for colour in colours)
    low, high = (brief(each, 3) for each in raster.scale)
    return f"{_unbroken(raster.label)}:&nbsp;{low}&nbsp;{blocks}&nbsp;{high}"
