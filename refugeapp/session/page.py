"""How panels are laid out on a page."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from refugeapp.catalogue import VIEWS
from refugeapp.errors import RefugeError
from refugeapp.model.model import Range
from refugeapp.study.study import as_span, is_number
from refugeapp.views.view import View
from refugeapp.words import shorten

SINGLE_COLUMN, DOUBLE_COLUMN = 85.0, 178.0
ROW, TALL_ROW, TALLEST = 72.0, 100.0, 230.0
MM_PER_INCH = 25.4
MAX_PIXELS = 120_000_000
ALLOWED = {"columns": (1, 6), "width": (20, 1000), "height": (20, 1000), "dpi": (50, 2400), "font_size": (4, 40)}
FONTS = {"sans": "DejaVu Sans", "serif": "DejaVu Serif"}


@dataclass(frozen=True)
class Wording:
    """Changes to one panel's plot; what is empty stays as on the screen."""

    title: str = ""
    x_label: str = ""
    y_label: str = ""
    x_limits: Range | None = None
    y_limits: Range | None = None


@dataclass(frozen=True)
class Page:
    """Sizes are in millimetres, the font's in points. `marker` keeps the mark of the present values."""

    panels: tuple[str, ...] = ("phase",)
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
    wording: Mapping[str, Wording] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, (low, high) in ALLOWED.items():
            if not is_number(getattr(self, name)) or not low <= getattr(self, name) <= high:
                raise RefugeError(f"the figure's {name.replace('_', ' ')} must lie between {low} and {high}")
        if self.width * self.height * (self.dpi / MM_PER_INCH) ** 2 > MAX_PIXELS:
            raise RefugeError(f"at this size and resolution the figure exceeds {MAX_PIXELS // 10**6} megapixels")
        for key in self.panels or [""]:
            if key not in VIEWS:
                raise RefugeError(f"there is no panel called '{shorten(str(key))}'; choose from {', '.join(VIEWS)}")
        if self.font not in FONTS:
            raise RefugeError(f"the figure's font is {' or '.join(FONTS)}")

    @classmethod
    def fitting(cls, panels: Sequence[str], cells: int = 0) -> Page:
        """One column for a single plot, two for more."""
        views = [VIEWS.get(key, View()) for key in panels]
        cells = cells or sum(view.cells for view in views)
        height = (TALL_ROW if any(view.is_tall for view in views) else ROW) * math.ceil(cells / 2)
        return cls(tuple(panels), width=SINGLE_COLUMN if cells == 1 else DOUBLE_COLUMN, height=min(TALLEST, height))

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> Page:
        known = {each.name: table[each.name] for each in fields(cls) if each.name in table}
        wording = {}
        for key, entry in table.get("wording", {}).items():
            title, x, y = (str(entry.get(name, "")) for name in ("title", "x_label", "y_label"))
            wording[key] = Wording(title, x, y, as_span(entry.get("x_limits")), as_span(entry.get("y_limits")))
        known.update(panels=tuple(table.get("panels", cls.panels)), wording=wording)
        return cls(**known)

    def to_table(self) -> dict[str, Any]:
        return asdict(self)
