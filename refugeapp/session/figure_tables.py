"""The session's figures as JSON's plain data. What is read is never taken on trust."""

import re
from collections.abc import Callable, Mapping
from dataclasses import asdict, fields
from typing import Any

from refugeapp.catalogue import VIEWS
from refugeapp.errors import RefugeError
from refugeapp.plots.plot import DASHES
from refugeapp.plots.sheet import LEGEND_PLACES, Format, Place
from refugeapp.plots.styles import MOST_TICKS, NOTE_KINDS, WIDEST_LINE, AxisStyle, LineStyle, Note, Style
from refugeapp.study.figures import MOST_NOTES, MOST_PANELS, MOST_SPANNED, Composition, Part
from refugeapp.study.study import Study, as_numbers, as_span, is_number


def figure_to_table(figure: Composition, write: Callable[[Study], dict[str, Any]]) -> dict[str, Any]:
    panels = [
        {
            "number": each.number,
            "view": each.view,
            "place": asdict(each.place),
            "style": asdict(each.style),
            **write(each.study),
        }
        for each in figure.parts
    ]
    facts = {"name": figure.name, "is_sized": figure.is_sized, "shared": figure.shared}
    return facts | {"format": asdict(figure.format), "panels": panels}


def figure_from_table(table: Any, read: Callable[[Any], Study]) -> Composition:
    try:
        parts = tuple(_part(each, read) for each in table["panels"])
        _check(len({each.number for each in parts}) == len(parts) <= MOST_PANELS and isinstance(table["name"], str))
        shape = Format(**{each.name: table["format"][each.name] for each in fields(Format)})
        return Composition(table["name"], parts, shape, bool(table["is_sized"]), bool(table["shared"]))
    except (LookupError, TypeError):
        raise RefugeError("the session is damaged: one of its figures cannot be read") from None


def _check(is_sound: object) -> None:
    if not is_sound:
        raise TypeError


def _optional(value: Any, read: Callable[[Any], Any]) -> Any:
    found = None if value is None else read(value)
    _check(value is None or found is not None)
    return found


def _words(value: Any) -> str | None:
    return value if isinstance(value, str) else None


def _colour(value: Any) -> str | None:
    return value if re.fullmatch(r"#[0-9a-fA-F]{6}", value) else None


def _numbers(value: Any, count: int) -> Any:
    found = as_numbers(value, count)
    _check(found is not None and count <= MOST_TICKS)
    return tuple(found or ())


def _part(table: Mapping[str, Any], read: Callable[[Any], Study]) -> Part:
    place, style = table["place"], table["style"]
    spans = [place["columns"], place["rows"]]
    _check(table["view"] in VIEWS and isinstance(table["number"], int) and place["legend"] in LEGEND_PLACES)
    _check(
        all(isinstance(each, int) and 1 <= each <= MOST_SPANNED for each in spans) and len(style["notes"]) <= MOST_NOTES
    )
    inset = _optional(place["inset"], lambda value: _numbers(value, 4))
    _check(not inset or (min(inset[:2]) >= 0 and min(inset[2:]) > 0 and max(inset) <= 1))
    lines, axes = tuple(map(_line, style["lines"])), tuple(map(_axis, style["axes"]))
    return Part(
        table["number"],
        table["view"],
        read(table),
        Place(spans[0], spans[1], inset, place["legend"]),
        Style(_optional(style["title"], _words), bool(style["marker"]), lines, axes, tuple(map(_note, style["notes"]))),
    )


def _line(table: Mapping[str, Any]) -> LineStyle:
    width = _optional(table["width"], lambda value: value if is_number(value) and 0 < value <= WIDEST_LINE else None)
    dash = _optional(table["dash"], lambda value: value if value in DASHES else None)
    return LineStyle(
        str(table["key"]), _optional(table["colour"], _colour), width, dash, _optional(table["label"], _words)
    )


def _axis(table: Mapping[str, Any]) -> AxisStyle:
    ticks = _optional(table["ticks"], lambda value: _numbers(value, len(value)))
    label, limits = _optional(table["label"], _words), _optional(table["limits"], as_span)
    return AxisStyle(str(table["key"]), label, limits, ticks, _optional(table["log"], bool))


def _note(table: Mapping[str, Any]) -> Note:
    _check(table["kind"] in NOTE_KINDS and isinstance(table["plot"], int) and isinstance(table["text"], str))
    ends = _numbers(table["at"], 2), _numbers(table["to"], 2)
    return Note(table["kind"], table["plot"], *ends, table["text"], _optional(table["colour"], _colour))
