"""The fields for each kind of thing in a figure. A form is shown only while its thing is there."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from refugeapp.errors import RefugeError
from refugeapp.export.proofs import Target
from refugeapp.plots.plot import DASHES, Axis, Cloud, Curve, Markers
from refugeapp.plots.sheet import FINEST_WHOLE_PAGE, LEGEND_PLACES, Format
from refugeapp.plots.styles import MOST_TICKS, WIDEST_LINE, Note, can_be_logarithmic, first_year, off_axis
from refugeapp.study.figures import MOST_SPANNED, Composition, Part
from refugeapp.words import brief, capital, read_number

from ..widgets.format_form import FormatForm, read_limits, read_numbers
from .desk import Desk
from .fields import Fields

MATHEMATICS = r"Mathematics goes between dollar signs, as in g m$^{-2}$, $N_1$ or $\alpha$."
INSET_SIZES = (0.3, 0.35, 0.4, 0.45, 0.5, 0.6, 0.7)


class FigureFields(Fields):
    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self.desk, self.format = desk, FormatForm(Format())
        self.text("Name", lambda: self.figure.name, self._rename)
        self.rows.addRow(self.format)
        self.tick("Like panels share their scales", lambda: self.figure.shared, lambda on: self._change(shared=on))
        self.tick("The size follows the panels", lambda: not self.figure.is_sized, self._follow_panels)
        self.format.changed.connect(lambda: self._change(format=self.format.page, is_sized=self.format.is_sized))
        self.format.complained.connect(self.complained)
        self.readers.append(self._show_format)

    @property
    def figure(self) -> Composition:
        return self.desk.figure or Composition("")

    def _change(self, **changes: Any) -> None:
        self.desk.put(replace(self.figure, **changes), "change a figure")

    def _rename(self, typed: str) -> None:
        name = typed.strip()
        if not name or any(each.name == name and each is not self.figure for each in self.desk.store.study.figures):
            raise RefugeError("each figure needs a name of its own")
        self._change(name=name)

    def _follow_panels(self, on: bool) -> None:
        self._change(format=self.format.page, is_sized=not on)

    def _show_format(self) -> None:
        page, proof = self.figure.format, self.desk.proof
        if proof and not self.figure.is_sized:
            drawn = proof.arrangement.format
            page = replace(page, width=drawn.width, height=drawn.height, dpi=min(page.dpi, FINEST_WHOLE_PAGE))
        self.format.page, self.format.is_sized = page, self.figure.is_sized
        self.format.offer_fonts(proof.fonts if proof else ())
        self.format.show_page()


class PartFields(Fields):
    def __init__(self, desk: Desk, target: Target, part: Part) -> None:
        super().__init__()
        self.desk, self.key, self._part = desk, target.key, part

    @property
    def part(self) -> Part:
        return self.desk.part(self._part.number) or self._part

    def restyle(self, **changes: Any) -> None:
        self.desk.restyle(self.part.number, replace(self.part.style, **changes))

    def place(self, **changes: Any) -> None:
        self.desk.change_part(self.part.number, "arrange a figure", place=replace(self.part.place, **changes))

    def add_legend_place(self) -> None:
        places = ((each, capital(each)) for each in LEGEND_PLACES)
        self.choice("Legend", places, lambda: self.part.place.legend, lambda where: self.place(legend=where))


class PanelFields(PartFields):
    def __init__(self, desk: Desk, target: Target, part: Part, open_panel: Callable[[int], None]) -> None:
        super().__init__(desk, target, part)
        frames = desk.proof.frames(part.number) if desk.proof else []
        own = frames[0].plot.title if frames else ""
        self.text(
            "Title", lambda: _either(self.part.style.title, own), lambda text: self.restyle(title=text), MATHEMATICS
        )
        self.add_legend_place()
        counts = [(count, str(count)) for count in range(1, MOST_SPANNED + 1)]
        self.choice("Columns", counts, lambda: self.part.place.columns, lambda count: self.place(columns=count))
        self.choice("Rows", counts, lambda: self.part.place.rows, lambda count: self.place(rows=count))
        self.tick("An inset of the panel before it", lambda: self.part.place.inset, self._make_inset)
        sizes = ((each, f"{100 * each:.0f} %") for each in INSET_SIZES)
        self.choice("Size", sizes, lambda: (self.part.place.inset or [0])[-1], self._resize_inset)
        self.tick("Mark the present values", lambda: self.part.style.marker, lambda on: self.restyle(marker=on))
        about = "Change its model, values or options, and put it back. It keeps its style."
        self.button("Open in the window", lambda: open_panel(part.number), about)
        self.button("Remove this panel", desk.remove_chosen)
        self.readers.append(self._offer)

    def _offer(self) -> None:
        is_inset = bool(self.part.place.inset)
        for name in ("Columns", "Rows", "Size"):
            self.rows.setRowVisible(self.widgets[name], is_inset == (name == "Size"))

    def _make_inset(self, on: bool) -> None:
        try:
            self.desk.put(self.desk.figure and self.desk.figure.with_inset(self.part.number, on), "arrange a figure")
        except RefugeError as error:
            self.refresh()
            self.complained.emit(str(error))

    def _resize_inset(self, size: float) -> None:
        left, bottom, _, _ = self.part.place.inset or (0, 0, 0, 0)
        self.place(inset=(min(left, 1 - size), min(bottom, 1 - size), size, size))


class AxisFields(PartFields):
    def __init__(self, desk: Desk, target: Target, part: Part) -> None:
        super().__init__(desk, target, part)
        self.text("Label", lambda: _either(self._own("label"), self._drawn().label), self._relabel, MATHEMATICS)
        about = "Two numbers, such as 0 to 1. Leave it empty for the panel's own."
        self.text("Limits", lambda: _listed(self._own("limits"), " to "), self._set_limits, about)
        about = "Numbers, such as 0 0.5 1. Leave it empty for round ones."
        self.text("Ticks", lambda: _listed(self._own("ticks"), " "), self._set_ticks, about, "automatic")
        if desk.proof and can_be_logarithmic(desk.proof.axes(part.number)[self.key], self.key[0]):
            self.tick("Logarithmic", self._is_log, self._set_log)
        self.readers.append(self._hint)

    def _own(self, name: str) -> Any:
        return getattr(self.part.style.axis(self.key), name)

    def _drawn(self) -> Axis:
        plot = self.desk.proof.axes(self.part.number).get(self.key) if self.desk.proof else None
        return plot.axes[self.key[0]] if plot else Axis(limits=(0, 1))

    def _is_log(self) -> bool:
        return bool(_either(self._own("log"), self._drawn().log))

    def _hint(self) -> None:
        axis = self._drawn()
        ends = off_axis(axis, axis.limits) + first_year(axis)
        self.widgets["Limits"].setProperty("placeholderText", " to ".join(brief(each, 4) for each in ends))

    def _change(self, **changes: Any) -> None:
        self.desk.restyle(self.part.number, self.part.style.with_axis(self.key, **changes))

    def _relabel(self, text: str) -> None:
        self._change(label=text)

    def _set_log(self, on: bool) -> None:
        limits = self._own("limits")
        self._change(log=on, limits=None if on and limits and limits[0] <= 0 else limits)

    def _set_limits(self, text: str) -> None:
        limits = read_limits(text)
        if limits and limits[0] <= 0 and self._is_log():
            raise RefugeError("the limits of a logarithmic axis must be above zero")
        self._change(limits=limits)

    def _set_ticks(self, text: str) -> None:
        if len(ticks := read_numbers(text)) > MOST_TICKS:
            raise RefugeError(f"an axis can have {MOST_TICKS} ticks at most")
        self._change(ticks=tuple(ticks) or None)


class LineFields(PartFields):
    def __init__(self, desk: Desk, target: Target, part: Part) -> None:
        super().__init__(desk, target, part)
        self._marks = desk.proof.lines(part.number)[self.key] if desk.proof else None
        about = f"Leave it empty to keep this out of the legend. {MATHEMATICS}"
        self.text(
            "Wording", lambda: self._value("label"), lambda text: self._change(label=text), about, "not in the legend"
        )
        self.colour(lambda: self._value("colour"), lambda colour: self._change(colour=colour))
        if isinstance(self._marks, Curve | Markers | Cloud):
            name = "Width" if isinstance(self._marks, Curve) else "Size"
            self.text(name, lambda: brief(self._value("width", name.lower()), 3), self._set_width)
        if isinstance(self._marks, Curve):
            dashes = ((each, capital(each)) for each in DASHES)
            self.choice("Dash", dashes, lambda: self._value("dash"), lambda dash: self._change(dash=dash))
        self.add_legend_place()

    def _value(self, name: str, drawn_as: str = "") -> Any:
        drawn = self.desk.proof.lines(self.part.number).get(self.key) if self.desk.proof else None
        return _either(
            getattr(self.part.style.line(self.key), name), getattr(drawn or self._marks, drawn_as or name, None)
        )

    def _change(self, **changes: Any) -> None:
        self.desk.restyle(self.part.number, self.part.style.with_line(self.key, **changes))

    def _set_width(self, text: str) -> None:
        if not 0 < (width := read_number(text)) <= WIDEST_LINE:
            raise RefugeError(f"this must lie above 0, and be {WIDEST_LINE} at most")
        self._change(width=width)


class NoteFields(PartFields):
    def __init__(self, desk: Desk, target: Target, part: Part) -> None:
        super().__init__(desk, target, part)
        self._note = part.style.notes[int(self.key)]
        self.text("Text", lambda: self.note.text, lambda text: self._change(text=text), MATHEMATICS)
        self.colour(
            lambda: self.note.colour or ("#808080" if self.note.kind == "range" else None),
            lambda colour: self._change(colour=colour),
        )
        if self.note.kind == "range":
            self.text("Range", lambda: _listed(sorted((self.note.at[0], self.note.to[0])), " to ", 5), self._set_range)
        else:
            self._add_place("From" if self.note.kind == "arrow" else "At", "at")
        if self.note.kind == "arrow":
            self._add_place("To", "to")
        self.button("Remove this note", desk.remove_chosen)

    @property
    def note(self) -> Note:
        notes = self.part.style.notes
        return notes[int(self.key)] if int(self.key) < len(notes) else self._note

    def _change(self, **changes: Any) -> None:
        self.desk.restyle(self.part.number, self.part.style.with_note(int(self.key), replace(self.note, **changes)))

    def _add_place(self, name: str, end: str) -> None:
        def put(text: str) -> None:
            if len(place := read_numbers(text)) != 2:
                raise RefugeError("a place is two numbers, across and up, as in 0.5; 2")
            self._change(**{end: tuple(place)})

        self.text(name, lambda: _listed(getattr(self.note, end), "; ", 5), put, "Across and up, in the data's units.")

    def _set_range(self, text: str) -> None:
        if limits := read_limits(text):
            self._change(at=(limits[0], self.note.at[1]), to=(limits[1], self.note.to[1]))


def _either(own: Any, drawn: Any) -> Any:
    return drawn if own is None else own


def _listed(numbers: Any, between: str, digits: int = 8) -> str:
    return between.join(brief(each, digits) for each in numbers or ())
