"""Draws a figure with matplotlib: as PDF, SVG, EPS, PNG or TIFF, and in the same way for a preview."""

import contextlib
import io
import logging
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from refugeapp.export import postscript
from refugeapp.export.artwork import fonts
from refugeapp.export.artwork.axes import draw_stack
from refugeapp.export.artwork.grey import in_grey
from refugeapp.export.artwork.layout import laid_out
from refugeapp.export.artwork.pen import Pen
from refugeapp.plots.frames import Placed
from refugeapp.plots.sheet import MM_PER_INCH, Format, Place
from refugeapp.plots.styles import Stacks

# matplotlib's settings are global.
_drawing = threading.Lock()
# It would report each character that it takes from a spare font.
for _name in ("matplotlib.font_manager", "matplotlib.mathtext", "fontTools"):
    logging.getLogger(_name).setLevel(logging.ERROR)


@contextlib.contextmanager
def _sheet(
    cells: Stacks, page: Format, places: Sequence[Place], kind: str, dpi: float
) -> Iterator[tuple[Figure, list[Placed]]]:
    stacks = [list(stack) for stack in cells]
    given = list(places) or [Place()] * len(stacks)
    with (
        _drawing,
        matplotlib.rc_context(fonts.settings(page.font)),
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):
        sheet = Figure((page.width / MM_PER_INCH, page.height / MM_PER_INCH), dpi, facecolor="white")
        pen, found = Pen(sheet, kind), laid_out(in_grey(stacks) if page.grey else stacks, given, page)
        for index, (stack, placed) in enumerate(found):
            draw_stack(pen, stack, placed, grey=page.grey, is_inset=bool(index and given[index].inset))
        pen.finish()
        yield sheet, [placed for _, placed in found]


def render(
    cells: Stacks, page: Format, kind: str, metadata: Mapping[str, Any] | None = None, places: Sequence[Place] = ()
) -> bytes:
    """The file's bytes. Labels stay text in the vector formats."""
    file = io.BytesIO()
    extras: dict[str, Any] = {"pil_kwargs": {"compression": "tiff_lzw"}} if kind == "tiff" else {"metadata": metadata}
    with _sheet(cells, page, places, kind, page.dpi) as (sheet, _):
        sheet.savefig(file, format=kind, dpi=page.dpi, **extras)
    content = file.getvalue()
    for family, stand_ins in fonts.SVG_STAND_INS.items() if kind == "svg" else ():
        content = content.replace(f" '{family}'".encode(), f" '{family}', {stand_ins}".encode())
    return postscript.compressed(content) if kind == "eps" else content


def preview(cells: Stacks, page: Format, places: Sequence[Place], dpi: float) -> tuple[np.ndarray, list[Placed]]:
    """Rows of pixels from the top, and where each stack stands."""
    with _sheet(cells, page, places, "png", dpi) as (sheet, placed):
        canvas = FigureCanvasAgg(sheet)
        canvas.draw()
        return np.array(canvas.buffer_rgba()), placed
