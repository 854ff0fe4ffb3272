"""What an author changes in a panel, and adds to it. Coordinates are the data's own, also on a logarithmic axis."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from refugeapp.model.model import Range
from refugeapp.plots.calendar import calendar_label
from refugeapp.plots.colours import FAINT, INK
from refugeapp.plots.plot import Axis, Cloud, Curve, Layer, Markers, Marks, Plot, Raster, Rule, Shape, Text, boxes
from refugeapp.plots.scales import tick_text

NOTE_KINDS = ("text", "arrow", "point", "range")
# No label begins so, since a label is one line.
NOTE_KEY = "\nnote "
WIDEST_LINE, MOST_TICKS = 50, 100
Stacks = Sequence[Sequence[Plot]]


@dataclass(frozen=True)
class LineStyle:
    """What is None stays as the panel has it. An empty `label` leaves the legend."""

    key: str
    colour: str | None = None
    width: float | None = None
    dash: str | None = None
    label: str | None = None


@dataclass(frozen=True)
class AxisStyle:
    """`key` is x with the number of its stack, or y or z with that of its plot."""

    key: str
    label: str | None = None
    limits: Range | None = None
    ticks: tuple[float, ...] | None = None
    log: bool | None = None


@dataclass(frozen=True)
class Note:
    """In plot number `plot`. An arrow runs, and a range reaches, from `at` to `to`."""

    kind: str
    plot: int
    at: tuple[float, float]
    to: tuple[float, float]
    text: str = ""
    colour: str | None = None


@dataclass(frozen=True)
class Style:
    title: str | None = None
    marker: bool = False
    lines: tuple[LineStyle, ...] = ()
    axes: tuple[AxisStyle, ...] = ()
    notes: tuple[Note, ...] = ()

    def line(self, key: str) -> LineStyle:
        return next((each for each in self.lines if each.key == key), LineStyle(key))

    def axis(self, key: str) -> AxisStyle:
        return next((each for each in self.axes if each.key == key), AxisStyle(key))

    def with_line(self, key: str, **changes: Any) -> "Style":
        return replace(
            self, lines=(*(each for each in self.lines if each.key != key), replace(self.line(key), **changes))
        )

    def with_note(self, index: int, note: Note | None) -> "Style":
        return replace(self, notes=(*self.notes[:index], *filter(None, [note]), *self.notes[index + 1 :]))

    def with_axis(self, key: str, **changes: Any) -> "Style":
        return replace(
            self, axes=(*(each for each in self.axes if each.key != key), replace(self.axis(key), **changes))
        )


def on_axis(axis: Axis, values: Any) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.asarray(values) > 0, np.log10(values), np.nan) if axis.log else np.asarray(values, float)


def off_axis(axis: Axis, places: Any) -> Any:
    with np.errstate(over="ignore"):
        return 10.0 ** np.asarray(places) if axis.log else np.asarray(places, float)


def first_year(axis: Axis) -> float:
    """Limits and ticks are given in the years that the axis shows."""
    return float(axis.origin) if calendar_label(axis.origin) == "Year" else 0.0


def axis_key(side: str, stack: int, plot: int) -> str:
    return f"{side}{stack if side == 'x' else plot}"


def _keyed(plot: Plot, number: int) -> list[Layer]:
    """A mark is known by its label; or else by its plot, its kind and its turn."""
    seen: Counter[str] = Counter()
    layers: list[Layer] = []
    for layer in plot.layers:
        if isinstance(layer, Marks):
            kind = type(layer).__name__.lower()
            seen[kind] += not layer.label
            layer = replace(layer, key=layer.label or f"{kind} {seen[kind]} of plot {number}")
        layers.append(layer)
    return layers


def styled(stacks: Stacks, style: Style) -> list[list[Plot]]:
    """Without the notes, which need the final limits."""
    found: list[list[Plot]] = []
    number = 0
    for place, stack in enumerate(stacks):
        found.append([])
        for plot in stack:
            layers = [
                _restyled(each, style) for each in _keyed(plot, number) if style.marker or not _is_for_the_screen(each)
            ]
            title = "" if plot is not stack[0] else plot.title if style.title is None else style.title
            plot = replace(plot, layers=layers, title=title)
            for side in plot.axes:
                plot = _with_axis(plot, side, style.axis(axis_key(side, place, number)))
            found[-1].append(plot)
            number += 1
    return found


def _is_for_the_screen(layer: Layer) -> bool:
    return bool((isinstance(layer, Rule) and layer.parameter) or (isinstance(layer, Markers) and layer.screen_only))


def _restyled(layer: Layer, style: Style) -> Layer:
    if isinstance(layer, Raster):
        own = [(style.line(label), label, colour) for label, colour in layer.classes]
        classes = [(label if line.label is None else line.label, line.colour or colour) for line, label, colour in own]
        return replace(layer, classes=classes, keys=[label for label, _ in layer.classes])
    if not isinstance(layer, Marks):
        return layer
    line = style.line(layer.key)
    changes: dict[str, Any] = {"colour": line.colour, "label": line.label}
    if isinstance(layer, Curve):
        changes |= {"width": line.width, "dash": line.dash}
    elif isinstance(layer, Markers | Cloud):
        changes["size"] = line.width
    return replace(layer, **{name: value for name, value in changes.items() if value is not None})


def can_be_logarithmic(plot: Plot, side: str) -> bool:
    axis = plot.axes[side]
    return not (axis.origin or any(isinstance(each, Raster) for each in plot.layers) or (axis.ticks and not axis.name))


def _with_axis(plot: Plot, side: str, style: AxisStyle) -> Plot:
    old = plot.axes[side]
    new, layers = old, plot.layers
    if style.log is not None and style.log != old.log and can_be_logarithmic(plot, side):
        new = replace(old, log=style.log, limits=None)
        layers = [_moved(each, side, old, new) for each in layers]
    if style.limits and np.isfinite(ends := on_axis(new, np.array(style.limits) - first_year(new))).all():
        new = replace(new, limits=(float(ends[0]), float(ends[1])), is_set=True)
    if style.ticks:
        ticks = zip(on_axis(new, np.array(style.ticks) - first_year(new)).tolist(), style.ticks, strict=True)
        new = replace(new, ticks=tuple((at, tick_text(value)) for at, value in ticks if np.isfinite(at)))
    if style.label is not None:
        new = replace(new, label=style.label)
    return replace(plot, layers=layers).with_axes({side: new})


def _moved(layer: Any, side: str, old: Axis, new: Axis) -> Layer:
    if not isinstance(layer, Rule):
        return replace(layer, **{side: on_axis(new, off_axis(old, getattr(layer, side)))[()]})
    return replace(layer, at=float(on_axis(new, off_axis(old, layer.at)))) if layer.vertical == (side == "x") else layer


def with_notes(stack: Sequence[Plot], notes: Sequence[Note], first: int) -> list[Plot]:
    """`first` is the number of the stack's first plot."""
    plots = []
    for number, plot in enumerate(stack, first):
        own = ((f"{NOTE_KEY}{index}", note) for index, note in enumerate(notes) if note.plot == number)
        added = [replace(layer, key=key) for key, note in own for layer in _layers_of(note, plot)]
        # A shaded range lies beneath the data, but over a map.
        at = max((index + 1 for index, each in enumerate(plot.layers) if isinstance(each, Raster)), default=0)
        shades, others = ([each for each in added if isinstance(each, Shape) == side] for side in (True, False))
        plots.append(replace(plot, layers=[*plot.layers[:at], *shades, *plot.layers[at:], *others]))
    return plots


def _layers_of(note: Note, plot: Plot) -> list[Shape | Curve | Markers | Text]:
    x, y = on_axis(plot.x, [note.at[0], note.to[0]]), on_axis(plot.y, [note.at[1], note.to[1]])
    colour, (bottom, top) = note.colour or INK, plot.limits()[1]
    if note.kind == "range":
        shade = replace(boxes([(x[0], x[1], bottom, top)], note.colour or FAINT, opacity=0.25), framed=False)
        return [shade, Text(x.mean(), top, note.text, (0.5, 1.2))]
    if note.kind == "arrow":
        is_up = y[1] > y[0]
        text = Text(x[0], y[0], note.text, (0.5, 1.2 if is_up else -0.2), colour=colour)
        return [Curve(x, y, colour, framed=False, width=0.9, arrows=(1.0,)), text]
    if note.kind == "point":
        return [Markers(x[:1], y[:1], colour, framed=False), Text(x[0], y[0], note.text, (-0.2, -0.2), colour=colour)]
    return [Text(x[0], y[0], note.text, colour=colour)]


def with_shared_scales(stacks: Stacks, kinds: Sequence[Hashable]) -> list[list[Plot]]:
    """Stacks of one kind get the same limits, plot by plot, unless an author has set them. None is no kind."""
    keys: dict[tuple[int, int, str], Hashable] = {}
    spans: dict[Hashable, list[float]] = {}
    for place, stack in enumerate(stacks):
        for row, plot in enumerate(stack):
            is_fixed = kinds[place] is None or any(isinstance(each, Raster) for each in plot.layers)
            for side, axis in plot.axes.items():
                key = (
                    (place, row, side) if is_fixed or axis.is_set else (kinds[place], row, side, axis.log, axis.origin)
                )
                keys[place, row, side] = key
                spans.setdefault(key, []).extend(plot.limits_of(side))
    ends = {where: (min(spans[key]), max(spans[key])) for where, key in keys.items()}

    def scaled(plot: Plot, place: int, row: int) -> Plot:
        return plot.with_axes({side: replace(axis, limits=ends[place, row, side]) for side, axis in plot.axes.items()})

    return [[scaled(plot, place, row) for row, plot in enumerate(stack)] for place, stack in enumerate(stacks)]


def subject_of(stack: Sequence[Plot]) -> tuple[str, ...]:
    return tuple(axis.label for plot in stack for axis in plot.axes.values())
