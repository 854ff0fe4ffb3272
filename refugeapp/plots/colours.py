"""The colours of all plots."""

import numpy as np

# Black on paper, and the text colour on the screen.
INK = "ink"
FAINT = "#9a9a9a"
# Over a raster, whose colours are the same in every theme.
ON_MAP = "#111111"
# After Okabe and Ito: distinct with every common colour blindness.
PALETTE = ("#009e73", "#0072b2", "#d55e00", "#e69f00", "#56b4e9", "#cc79a7", "#807a00", "#7a5230")
VIOLET, GOLD = "#8e6bbf", "#e69f00"


def colour_of(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def blend(colour: str, other: str, share: float) -> str:
    a, b = (np.array(list(bytes.fromhex(each[1:]))) for each in (colour, other))
    return "#" + bytes((a + share * (b - a)).round().astype(int).tolist()).hex()
