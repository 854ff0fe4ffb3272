"""How panels are laid out on a page."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from refugeapp.catalogue import VIEWS
from refugeapp.errors import RefugeError
from refugeapp.model.model import Range
from refugeapp.plots.sheet import Format, Place, fitted
from refugeapp.study.study import as_span
from refugeapp.views.view import View
from refugeapp.words import shorten


@dataclass(frozen=True)
class Wording:
    """Changes to one panel's plot; what is empty stays as on the screen."""

    title: str = ""
    x_label: str = ""
    y_label: str = ""
    x_limits: Range | None = None
    y_limits: Range | None = None


@dataclass(frozen=True)
class Page(Format):
    """The one-step export: panels of the present model."""

    panels: tuple[str, ...] = ("phase",)
    wording: Mapping[str, Wording] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in self.panels or [""]:
            if key not in VIEWS:
                raise RefugeError(f"there is no panel called '{shorten(str(key))}'; choose from {', '.join(VIEWS)}")

    @classmethod
    def fitting(cls, panels: Sequence[str]) -> Page:
        views = [VIEWS.get(key, View()) for key in panels]
        page = cls(tuple(panels))
        return fitted(page, [Place()] * sum(view.cells for view in views), is_tall=any(view.is_tall for view in views))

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
