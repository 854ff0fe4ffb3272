"""Names for the regions of a map, each where there is most room."""

import textwrap

import numpy as np

from refugeapp.plots.colours import ON_MAP
from refugeapp.plots.plot import Raster, Text
from refugeapp.plots.scales import rgb

SAMPLES, LEAST_ROOM, LINE = 96, 4, 16
DARK = 110


def region_names(raster: Raster) -> list[Text]:
    cells = raster.cells[
        np.ix_(*(np.linspace(0, count - 1, SAMPLES).round().astype(int) for count in raster.cells.shape))
    ]
    names = []
    for index, (label, colour) in enumerate(raster.classes):
        inside, room = np.pad(cells == index, 1), 0
        # Words are wider than they are tall, so the sides are worn away faster.
        while (core := _worn(_worn(_worn(inside, 1), 1), 0)).any():
            inside, room = core, room + 1
        if label and room >= LEAST_ROOM:
            places = np.argwhere(inside) - 0.5
            row, column = places[len(places) // 2] / SAMPLES
            x, y = (low + share * (high - low) for share, (low, high) in ((column, raster.x), (row, raster.y)))
            ink = ON_MAP if rgb([colour]).mean() > DARK else "#ffffff"
            names.append(Text(x, y, textwrap.fill(label, LINE), colour=ink))
    return names


def _worn(inside: np.ndarray, axis: int) -> np.ndarray:
    return inside & np.roll(inside, 1, axis) & np.roll(inside, -1, axis)
