"""The sheet on which plots are set, and the place of each."""

from dataclasses import dataclass, replace
from typing import TypeVar

from refugeapp.errors import RefugeError

SINGLE_COLUMN, DOUBLE_COLUMN = 85.0, 178.0
ROW, TALL_ROW, TALLEST = 72.0, 100.0, 230.0
MM_PER_INCH = 25.4
POINTS_PER_MM = 72 / MM_PER_INCH
MAX_PIXELS, FINEST_WHOLE_PAGE, LONGEST_FONT_NAME = 120_000_000, 1200, 100
ALLOWED = {"columns": (1, 6), "width": (20, 1000), "height": (20, 1000), "dpi": (50, 2400), "font_size": (4, 40)}
# Any other font is the name of one that is installed.
OWN_FONTS = {"sans": "Arimo (as Arial)", "serif": "STIX (as Times)"}
LEGEND_PLACES = ("above", "beside", "upper left", "upper right", "lower left", "lower right", "none")
# Left, bottom, width and height.
Rectangle = tuple[float, float, float, float]


@dataclass(frozen=True, kw_only=True)
class Format:
    """Sizes are in millimetres, the font's in points. `marker` keeps the mark of the present values."""

    columns: int = 2
    width: float = SINGLE_COLUMN
    height: float = 70.0
    dpi: int = 600
    font_size: float = 8.0
    font: str = "sans"
    grey: bool = False
    letters: bool = True
    legend: bool = True
    marker: bool = False

    def __post_init__(self) -> None:
        for name, (low, high) in ALLOWED.items():
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
                raise RefugeError(f"the figure's {name.replace('_', ' ')} must lie between {low} and {high}")
        if self.width * self.height * (self.dpi / MM_PER_INCH) ** 2 > MAX_PIXELS:
            raise RefugeError(f"at this size and resolution the figure exceeds {MAX_PIXELS // 10**6} megapixels")
        if not (isinstance(self.font, str) and 0 < len(self.font) <= LONGEST_FONT_NAME):
            raise RefugeError(f"the figure's font is {' or '.join(OWN_FONTS)}, or the name of an installed one")


@dataclass(frozen=True)
class Place:
    """A stack takes the first free cells. An `inset` lies instead within the stack before it, at these shares."""

    columns: int = 1
    rows: int = 1
    inset: Rectangle | None = None
    legend: str = "above"


def slots(places: list[Place], columns: int) -> list[tuple[int, int, int, int]]:
    """Row, column, rows and columns for each; an inset has its host's."""
    taken: set[tuple[int, int]] = set()
    found: list[tuple[int, int, int, int]] = []
    for place in places:
        if place.inset and found:
            found.append(found[-1])
            continue
        across = min(place.columns, columns)
        for row, column in (divmod(cell, columns) for cell in range(10**6)):
            cells = {(row + a, column + b) for a in range(place.rows) for b in range(across)}
            if column + across <= columns and not cells & taken:
                taken |= cells
                found.append((row, column, place.rows, across))
                break
    return found


def letters_of(places: list[Place], page: Format) -> list[str]:
    """In reading order. An inset has none, nor has a stack that is alone."""
    taken = slots(places, int(page.columns))
    order = sorted({slot[:2] for slot in taken})
    return [
        f"({chr(ord('a') + order.index(slot[:2]) % 26)})"
        if page.letters and len(order) > 1 and not (index and places[index].inset)
        else ""
        for index, slot in enumerate(taken)
    ]


Kind = TypeVar("Kind", bound=Format)


def fitted(page: Kind, places: list[Place], *, is_tall: bool) -> Kind:
    """One column of a journal for one column of plots, and two for more."""
    taken = slots(places, int(page.columns))
    rows, columns = (max(slot[side] + slot[side + 2] for slot in taken) for side in (0, 1))
    row = (TALL_ROW if is_tall else ROW) * min(1, 2.4 / columns)
    width = SINGLE_COLUMN if columns == 1 else DOUBLE_COLUMN
    height = min(TALLEST, round(row * rows))
    return replace(page, width=width, height=height, dpi=min(page.dpi, FINEST_WHOLE_PAGE))
