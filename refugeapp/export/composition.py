"""A page's plots with the user's changes applied, and its caption."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from refugeapp.catalogue import VIEWS
from refugeapp.errors import RefugeError
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.model import Range
from refugeapp.plots.plot import Figure, Markers, Plot, Rule
from refugeapp.session.page import Page, Wording
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.study import Study
from refugeapp.study.tasks import Task
from refugeapp.views.view import Results, computed, drawn
from refugeapp.words import brief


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
            raise RefugeError(f"{VIEWS[key].title} has nothing to draw. {' '.join(figure.sentences)}")
        wording = page.wording.get(key, Wording())
        for stack in figure.stacks:
            alone = len(stack) == 1
            cells.append([_reworded(plot, wording, page, first=plot is stack[0], alone=alone) for plot in stack])
    return cells


def _reworded(plot: Plot, wording: Wording, page: Page, *, first: bool, alone: bool) -> Plot:
    layers = [
        each
        for each in plot.layers
        if page.marker
        or not ((isinstance(each, Rule) and each.parameter) or (isinstance(each, Markers) and each.screen_only))
    ]
    plot = replace(plot, layers=layers, title=(wording.title or plot.title) if first else "")
    if plot.bare:
        return plot
    y_limits = wording.y_limits if alone else None
    limits = [
        _in_logs(limit) if axis.log else limit for axis, limit in ((plot.x, wording.x_limits), (plot.y, y_limits))
    ]
    x, y = (
        replace(plot.x, label=wording.x_label or plot.x.label),
        replace(plot.y, label=wording.y_label if alone and wording.y_label else plot.y.label),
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
        parts.append((f"({letters}) " if page.letters and sum(counts) > 1 else "") + f"{VIEWS[key].caption(study)}.")
        letter += count
    given = zip(scenario.model.parameter_names, scenario.values, strict=True)
    values = ", ".join(f"{name_in_unicode(k)} = {v if isinstance(v, str) else brief(v, 10)}" for k, v in given)
    start = ", ".join(f"{name_in_unicode(k)} = {brief(v, 10)}" for k, v in scenario.initial.items())
    compared = f" Compared: {'; '.join(label for label, _ in study.compared())}." if study.pins else ""
    return (
        f"{scenario.model.name}. {' '.join(parts)}{compared} "
        + (f"Parameters, unless varied: {values}. " if values else "")
        + f"Start: {start}."
    )
