"""From a figure's panels to the stacks that are drawn, with the author's changes; and its caption."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from refugeapp.catalogue import VIEWS
from refugeapp.errors import RefugeError
from refugeapp.model.latex import name_in_unicode
from refugeapp.plots.plot import Plot, Text, is_visible
from refugeapp.plots.projection import flattened
from refugeapp.plots.sheet import Format, Place, fitted, letters_of
from refugeapp.plots.styles import AxisStyle, Stacks, Style, styled, subject_of, with_notes, with_shared_scales
from refugeapp.plots.symbols import with_symbols
from refugeapp.session.page import Page, Wording
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.figures import Composition, Part
from refugeapp.study.study import Study
from refugeapp.study.tasks import Task
from refugeapp.views.view import Results, computed, drawn
from refugeapp.words import brief


@dataclass(frozen=True, eq=False)
class Cell:
    """A stack on the sheet: its panel's stack number `stack`, whose first plot has the number `first`."""

    part: Part
    stack: int
    first: int
    plots: Sequence[Plot]
    place: Place


@dataclass(frozen=True, eq=False)
class Arrangement:
    cells: list[Cell]
    format: Format

    @property
    def stacks(self) -> Stacks:
        return [cell.plots for cell in self.cells]

    @property
    def places(self) -> list[Place]:
        return [cell.place for cell in self.cells]

    def fitted(self) -> Format:
        """At the size that suits its plots."""
        hosts = [cell for cell in self.cells if not cell.place.inset]
        is_tall = any(VIEWS[cell.part.view].is_tall or len(cell.plots) > 3 for cell in hosts)
        return fitted(self.format, self.places, is_tall=is_tall)


def stacks_of(view: str, study: Study, results: Results) -> Stacks:
    """As on the screen, with the model's symbols in italics; but 3D plots are still to be flattened."""
    figure = drawn(VIEWS[view], study, results)
    if not figure.stacks:
        raise RefugeError(f"{VIEWS[view].title} has nothing to draw. {' '.join(figure.sentences)}")
    names = (*study.model.variable_names, *study.model.parameter_names, *study.model.coordinates)
    return [with_symbols([plot.solid or plot for plot in stack], names) for stack in figure.stacks]


def computed_stacks(view: str, study: Study, monitor: Monitor, known: Mapping[Task, Any] | None = None) -> Stacks:
    """Always from complete results: a file never shows half a sweep."""
    return stacks_of(view, study, computed(VIEWS[view], study, monitor, known))


def arranged(figure: Composition, panels: Sequence[Stacks]) -> Arrangement:
    """`panels` has the stacks of each part. An inset shows only the first of them."""
    cells: list[Cell] = []
    kinds: list[tuple | None] = []
    for part, stacks in zip(figure.parts, panels, strict=True):
        place, first = part.place if cells else replace(part.place, inset=None), 0
        for number, plots in enumerate(styled(stacks[:1] if place.inset else stacks, part.style)):
            species = part.study.model.variable_names
            kinds.append(
                (part.view, species, subject_of(stacks[number])) if figure.shared and not place.inset else None
            )
            cells.append(Cell(part, number, first, plots, place))
            first += len(plots)
    scaled = with_shared_scales([cell.plots for cell in cells], kinds)
    cells = [
        replace(cell, plots=with_notes(list(map(flattened, plots)), cell.part.style.notes, cell.first))
        for cell, plots in zip(cells, scaled, strict=True)
    ]
    arrangement = Arrangement(cells, figure.format)
    return arrangement if figure.is_sized else replace(arrangement, format=arrangement.fitted())


def arranged_page(study: Study, page: Page, panels: Sequence[Stacks]) -> Arrangement:
    parts = (
        Part(number, key, study, style=_style(page.wording.get(key, Wording()), stacks, page))
        for number, (key, stacks) in enumerate(zip(page.panels, panels, strict=True))
    )
    return arranged(Composition("", tuple(parts), page, is_sized=True, shared=False), panels)


def _style(wording: Wording, stacks: Stacks, page: Page) -> Style:
    """A stack of several plots keeps its upright axes."""
    axes, first = [], 0
    for number, stack in enumerate(stacks):
        changes = [(f"x{number}", stack[0].x, wording.x_label, wording.x_limits)]
        changes += [(f"y{first}", stack[0].y, wording.y_label, wording.y_limits)] if len(stack) == 1 else []
        for key, axis, label, limits in changes:
            if axis.log and limits and limits[0] <= 0:
                raise RefugeError("the limits of a logarithmic axis must be above zero")
            axes.append(AxisStyle(key, label or None, limits))
        first += len(stack)
    return Style(wording.title or None, page.marker, axes=tuple(axes))


def abbreviations(plots: Sequence[Plot]) -> str:
    """Those that can be seen, as a sentence with a space before it."""
    texts = ((each, plot) for plot in plots for each in plot.layers if isinstance(each, Text) and each.meaning)
    meanings = {each.text: each.meaning for each, plot in texts if is_visible(each, plot.limits())}
    return f" {'; '.join(f'{short}, {meaning}' for short, meaning in meanings.items())}." if meanings else ""


def described(view: str, study: Study, plots: Sequence[Plot]) -> str:
    names = {*study.model.variable_names, *study.model.parameter_names}
    remarks = dict.fromkeys((plot.solid or plot).remark for plot in plots)
    movement = "without movement" if VIEWS[view].leaves_out_movement(study) else ""
    text = ", ".join(filter(None, [VIEWS[view].caption(study), *remarks, movement]))
    return re.sub(r"\w+", lambda word: name_in_unicode(word[0]) if word[0] in names else word[0], text)


def caption(arrangement: Arrangement) -> str:
    """A suggestion that holds all that is needed to draw the figure again."""
    letters: dict[int, list[str]] = {}
    for cell, letter in zip(arrangement.cells, letters_of(arrangement.places, arrangement.format), strict=True):
        letters.setdefault(cell.part.number, []).append(letter.strip("()"))
    cells = [cell for cell in arrangement.cells if not cell.stack]
    facts = [[] if cell.plots[0].values else _facts(cell.part.study) for cell in cells]
    models = list(dict.fromkeys(cell.part.study.model.name for cell in cells))
    common = {
        name: set.intersection(
            *(set(own) for cell, own in zip(cells, facts, strict=True) if cell.part.study.model.name == name)
        )
        for name in models
    }
    sentences, closing, last = [f"{models[0]}."] if len(models) == 1 else [], {}, ""
    for cell, own in zip(cells, facts, strict=True):
        study, (first, *later) = cell.part.study, letters[cell.part.number]
        mark = "Inset: " if cell.place.inset else f"({'–'.join([first, *later[-1:]])}) " if first else ""
        model = f"{study.model.name}. " if len(models) > 1 and study.model.name != last else ""
        last = study.model.name
        varied = tuple(f"{name_in_unicode(axis.name)} = " for plot in cell.plots for axis in (plot.x, plot.y))
        differing = cell.plots[0].values or ", ".join(
            fact[1] for fact in own if not (fact in common[study.model.name] or fact[1].startswith(varied))
        )
        shown = described(cell.part.view, study, cell.plots)
        sentences.append(f"{mark}{model}{shown}{differing and f'; {differing}'}.")
        closing[study.model.name] = [fact for fact in own if fact in common[study.model.name]]
    text = " ".join(sentences) + abbreviations([plot for stack in arrangement.stacks for plot in stack])
    for name, shared in closing.items():
        text += f" {name}:" if len(models) > 1 and shared else ""
        for kind in ("Compared", "Parameters, unless varied", "Start"):
            listed = ", ".join(fact for its_kind, fact in shared if its_kind == kind)
            text += listed and f" {kind}: {listed.replace('(0) =', ' =') if kind == 'Start' else listed}."
    return text


def _value(given: float | str) -> str:
    """A value that follows from others is a formula, with its symbols as they are printed elsewhere."""
    if not isinstance(given, str):
        return brief(given, 10)
    symbols = re.sub(r"(?<![\w.])[^\W\d]\w*", lambda word: name_in_unicode(word[0]), given)
    return re.sub(r"\s*(?<!\*)\*(?!\*)\s*", "·", symbols)


def _facts(study: Study) -> list[tuple[str, str]]:
    scenario = study.scenario
    given = zip(scenario.model.parameter_names, scenario.values, strict=True)
    values = (f"{name_in_unicode(name)} = {_value(each)}" for name, each in given)
    starts = (f"{name_in_unicode(name)}(0) = {brief(each, 10)}" for name, each in scenario.initial.items())
    compared = [("Compared", "; ".join(label for label, _ in study.compared()))] if study.pins else []
    return [*compared, *(("Parameters, unless varied", each) for each in values), *(("Start", each) for each in starts)]
