"""How panels are laid out on a page, and the page's plots with the user's changes applied."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

from refugeapp.errors import RefugeError
from refugeapp.figures.plot import Figure, Markers, Plot, Rule
from refugeapp.figures.study import Study, as_span, is_number
from refugeapp.figures.view import Results, Task, computed, drawn
from refugeapp.figures.views import VIEWS
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.model import Range
from refugeapp.solvers.monitor import Monitor
from refugeapp.words import brief, shorten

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
        cells = cells or len(panels) + ("control" in panels)
        height = (TALL_ROW if "enough" in panels else ROW) * math.ceil(cells / 2)
        return cls(tuple(panels), width=SINGLE_COLUMN if cells == 1 else DOUBLE_COLUMN, height=min(TALLEST, height))

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> Page:
        known = {each.name: table[each.name] for each in fields(cls) if each.name in table}
        wording = {
            key: Wording(
                str(entry.get("title", "")),
                str(entry.get("x_label", "")),
                str(entry.get("y_label", "")),
                as_span(entry.get("x_limits")),
                as_span(entry.get("y_limits")),
            )
            for key, entry in table.get("wording", {}).items()
        }
        known.update(panels=tuple(table.get("panels", cls.panels)), wording=wording)
        return cls(**known)

    def to_table(self) -> dict[str, Any]:
        return asdict(self)


def results_for(
    study: Study, page: Page, monitor: Monitor, known: Mapping[Task, Any] | None = None
) -> dict[str, Results]:
    """Always complete results: a file never shows half a sweep."""
    return {key: computed(VIEWS[key], study, monitor, known) for key in page.panels}


def cells_of(study: Study, page: Page, results: Mapping[str, Results]) -> list[list[Plot]]:
    """A stack of plots for each place on the page."""
    cells = []
    for key in page.panels:
        figure: Figure = drawn(VIEWS[key], study, results[key])
        if not figure.stacks:
            raise RefugeError(f"{VIEWS[key].title} has nothing to draw. {' '.join(figure.notes)}")
        wording = page.wording.get(key, Wording())
        cells += [
            [
                _reworded(plot, wording, page, first=index == 0, alone=len(stack) == 1)
                for index, plot in enumerate(stack)
            ]
            for stack in figure.stacks
        ]
    return cells


def _reworded(plot: Plot, wording: Wording, page: Page, *, first: bool, alone: bool) -> Plot:
    layers = [
        each
        for each in plot.layers
        if page.marker
        or not ((isinstance(each, Rule) and each.parameter) or (isinstance(each, Markers) and each.screen_only))
    ]
    plot = replace(plot, layers=layers, title=(wording.title or plot.title) * first)
    if plot.bare:
        return plot
    y_limits = wording.y_limits if alone else None
    limits = [
        _in_logs(limit) if axis.log else limit for axis, limit in ((plot.x, wording.x_limits), (plot.y, y_limits))
    ]
    x, y = (
        replace(plot.x, label=wording.x_label or plot.x.label),
        replace(plot.y, label=(wording.y_label * alone) or plot.y.label),
    )
    return replace(plot, x=x, y=y).within(limits[0], limits[1])


def _in_logs(limits: Range | None) -> Range | None:
    if limits and limits[0] <= 0:
        raise RefugeError("the limits of a logarithmic axis must be above zero")
    return limits and (math.log10(limits[0]), math.log10(limits[1]))


def caption(study: Study, page: Page, results: Mapping[str, Results]) -> str:
    """A suggestion that holds all that is needed to draw the figure again."""
    scenario, parts, letter = study.scenario, [], 0
    counts = [len(drawn(VIEWS[key], study, results[key]).stacks) for key in page.panels]
    for key, count in zip(page.panels, counts, strict=True):
        letters = "–".join(dict.fromkeys(chr(ord("a") + (letter + each) % 26) for each in (0, count - 1)))
        parts.append(f"({letters}) " * (page.letters and sum(counts) > 1) + f"{VIEWS[key].caption(study)}.")
        letter += count
    given = zip(scenario.model.parameter_names, scenario.values, strict=True)
    values = ", ".join(f"{name_in_unicode(k)} = {v if isinstance(v, str) else brief(v, 10)}" for k, v in given)
    start = ", ".join(f"{name_in_unicode(k)} = {brief(v, 10)}" for k, v in scenario.initial.items())
    compared = f" Compared: {'; '.join(label for label, _ in study.compared())}." * bool(study.pins)
    return (
        f"{scenario.model.name}. {' '.join(parts)}{compared} "
        + f"Parameters, unless varied: {values}. " * bool(values)
        + f"Start: {start}."
    )
