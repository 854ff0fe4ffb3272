"""Basins of attraction over two starting values."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from refugeapp.analysis.common.batch import Vary
from refugeapp.analysis.verdict.basins import (
    MAX_ATTRACTORS,
    UNDECIDED,
    UNSTABLE,
    WITHOUT_ATTRACTOR,
    Basins,
    find_basins,
)
from refugeapp.analysis.verdict.classify import Verdict
from refugeapp.errors import NotApplicableError
from refugeapp.model.model import Model
from refugeapp.plots.colours import ON_MAP, blend, colour_of
from refugeapp.plots.plot import Figure, Plot, Raster, Table
from refugeapp.plots.regions import region_names
from refugeapp.study.study import Option, Study
from refugeapp.study.tasks import Task, task
from refugeapp.views import shared
from refugeapp.views.command import Answer, Request, command, shown
from refugeapp.views.flags import GRID
from refugeapp.views.two_parameters import edges_of, map_options, nearest_cell, resolution_option, without
from refugeapp.views.view import MAIN, Results, View
from refugeapp.words import brief

_GREYS = {-1: "#55504c", -2: "#d9d9d9", -3: "#a0a0a0", -4: "#f4f4f4", -5: "#7d6f86"}
MOST_IN_LEGEND, MOST_IN_ANSWER = 8, 3
_COLOURS = (4, 3, 0, 5, 1, 2, 6, 7)


def _letter(index: int) -> str:
    return chr(ord("A") + index)


def _summary(model: Model, attractor: Verdict) -> str:
    return ("neutral " if attractor.neutral else "") + attractor.regime + without(model, attractor.extinct)


def _summed_up(model: Model, found: Basins) -> str:
    if not found.complete:
        return ""
    held = int((found.labels == UNSTABLE).sum())
    sentences = [
        _ends(model, found),
        found.tally.in_words(undecided=int((found.labels == UNDECIDED).sum())),
        f"{held:,} stayed on an unstable state, as when a species is absent." if held else "",
    ]
    return " ".join(filter(None, sentences))


def _ends(model: Model, found: Basins) -> str:
    starts, ends = f"{found.labels.size:,} starts tried", list(zip(found.shares, found.attractors, strict=True))
    if not ends:
        return f"No attractor was found from the {starts}."
    if len(ends) == 1 and (found.labels >= 0).all():
        return f"All {starts} end alike: {_summary(model, ends[0][1])}."
    count = f"{'at least ' if len(ends) >= MAX_ATTRACTORS else ''}{len(ends)}"
    if len(ends) > 1 and all(each.neutral for _, each in ends):
        return f"The start sets the cycle: the {starts} lie on {count} neutral cycles, which do not attract."
    shares = [f"{100 * share:.3g} % end in {_summary(model, each)}" for share, each in ends[:MOST_IN_ANSWER]]
    if len(ends) == 1:
        return f"Of the {starts}, {shares[0]}. No other attractor was found."
    return f"The start matters: {count} different ends were found. Of the {starts}, {'; '.join(shares)}."


class BasinsView(View):
    key = "basins"
    title = "Basins of attraction"
    about = (
        "Where each pair of starting densities ends up. More than one colour means that history matters. "
        "Click to start there."
    )

    def applies(self, study: Study) -> bool:
        return len(study.scenario.start) > 1

    def options(self, study: Study) -> list[Option]:
        size = len(study.scenario.start)
        if size < 2:
            return []
        x = shared.variable_option(
            study, "basins.x", "", "The starting value on the horizontal axis.", size - 2, resets=("basins.across",)
        )
        about = "The starting value on the upright axis."
        y = shared.variable_option(study, "basins.y", "", about, size - 1, unlike=[x.of(study)], resets=("basins.up",))
        return [
            x,
            y,
            resolution_option(self.key, study, 65),
            *map_options(self.key),
            *(self._span(study, side, option.of(study)) for side, option in (("across", x), ("up", y))),
        ]

    def _span(self, study: Study, side: str, name: str) -> Option:
        low, high = study.range_of(name)
        # A start of exactly zero leaves a species out altogether.
        about = "The starting values that are tried."
        return Option(f"basins.{side}", f"Range of {name}", about, (low or high / 200, high), "span", prominent=False)

    def tasks(self, study: Study) -> dict[str, Task]:
        chosen = self.chosen(study)
        if not chosen:
            raise NotApplicableError("Basins are drawn over two starting values, and this model has one variable.")
        axes = [
            Vary(chosen[name], chosen[side][0], chosen[side][1], int(chosen["cells"]))
            for name, side in (("x", "across"), ("y", "up"))
        ]
        # The map does not depend on the two starts that it varies, so a click must not begin it again.
        scenario = study.scenario.with_initial({axis.name: axis.high for axis in axes})
        return {MAIN: task(find_basins, scenario, *axes, chosen["sharp"])}

    def figure(self, study: Study, results: Results) -> Figure:
        found: Basins = results[MAIN]
        model, raster = study.model, self._raster(study.model, found)
        names = region_names(raster) if self.chosen(study)["named"] else []
        here = shared.cross(study.scenario.initial, found.x.name, found.y.name, ON_MAP, "present start")
        x, y = (shared.axis(model, each.name, (each.low, each.high)) for each in (found.x, found.y))
        plot = Plot(
            replace(x, label=f"{x.label}, at the start"),
            replace(y, label=f"{y.label}, at the start"),
            [raster, *names, here],
            remark=found.tally.among(),
        )
        rows = []
        for index, (each, share) in enumerate(zip(found.attractors, found.shares, strict=True)):
            means = ", ".join(f"{name} {brief(value, 4)}" for name, value in list(each.mean.items())[:4])
            rows.append((_letter(index), f"{100 * share:.3g} %", each.sentence, means))
        table = Table(["", "Share", "End", "Means"], rows, actions=[each.start for each in found.attractors])
        many = (
            "So many different ends suggest a continuum, as with neutral cycles, not separate attractors."
            if len(rows) > 2 * MOST_IN_LEGEND and not all(each.neutral for each in found.attractors)
            else ""
        )
        return Figure.of(plot, [many], [table] if rows else [], _summed_up(model, found))

    def _raster(self, model: Model, found: Basins) -> Raster:
        cells = found.labels if found.fine is None else found.fine
        present = np.flatnonzero(np.bincount(cells.astype(np.uint8).ravel())).astype(np.int8)
        places = np.zeros(256, dtype=np.uint8)
        places[present] = np.arange(len(present))
        classes = [self._class(model, found, int(label)) for label in present]
        return Raster(places[cells], *edges_of(cells, found.x, found.y), classes)

    def _class(self, model: Model, found: Basins, label: int) -> tuple[str, str]:
        if label < 0:
            return f"{WITHOUT_ATTRACTOR[label]} ({100 * (found.labels == label).mean():.2g} %)", _GREYS[label]
        name = f"{_letter(label)}: {_summary(model, found.attractors[label])}" if label < MOST_IN_LEGEND else ""
        return name, blend(colour_of(_COLOURS[label % 8]), "#ffffff", 0.3 * (label // 8))

    def reading(self, study: Study, results: Results, x: float, y: float) -> str:
        found = results[MAIN]
        label = int(found.labels[nearest_cell(found.y, y), nearest_cell(found.x, x)])
        return WITHOUT_ATTRACTOR[label] if label < 0 else f"{_letter(label)}: {found.attractors[label].sentence}"

    def zoom(self, study: Study, plot: Plot, index: int, limits: Sequence[Sequence[float]]) -> dict[str, Any]:
        spans = {}
        for side, axis, (low, high) in zip(("across", "up"), (plot.x, plot.y), limits, strict=True):
            signed = study.scenario.signed[study.model.variable_index(axis.name)]
            spans[f"basins.{side}"] = [low if signed else max(low, 0.0), high]
        return spans

    def unzoomed(self, study: Study) -> dict[str, Any]:
        return {"basins.across": None, "basins.up": None}

    def numbers(self, study: Study, results: Results) -> Table:
        found = results[MAIN]
        names = WITHOUT_ATTRACTOR | {
            i: f"{_letter(i)}: {_summary(study.model, each)}" for i, each in enumerate(found.attractors)
        }
        rows = (
            [x, y, names[label]]
            for y, row in zip(found.y.values.tolist(), found.labels.tolist(), strict=True)
            for x, label in zip(found.x.values.tolist(), row, strict=True)
        )
        return Table([found.x.name, found.y.name, "attractor"], rows)

    def caption(self, study: Study) -> str:
        chosen = self.chosen(study)
        return f"Basins of attraction over the starting values of {chosen['x']} and {chosen['y']}"


@command("basins", "basins of attraction over two starts", *GRID)
def answer(request: Request) -> Answer:
    scenario, (x, y) = request.load(), request.varied(2, 60)
    found = find_basins(scenario, x, y, request.is_drawn, request.flags.scheduler, monitor=request.monitor)
    lacking = {
        why: float((found.labels == label).mean())
        for label, why in WITHOUT_ATTRACTOR.items()
        if (found.labels == label).any()
    }
    request.tell(*(f"{100 * share:.3g} % of the starts: {why}" for why, share in lacking.items()))

    def data() -> dict[str, Any]:
        attractors = [
            asdict(each) | {"share": share} for each, share in zip(found.attractors, found.shares, strict=True)
        ]
        labels = [[label if label >= 0 else None for label in row] for row in found.labels.tolist()]
        return {
            "attractors": attractors,
            "labels": labels,
            "values": {x.name: x.values, y.name: y.values},
            "without_attractor": lacking,
            "tally": asdict(found.tally),
            "sentence": _summed_up(scenario.model, found),
        }

    return shown(
        Study(scenario, shared.over("basins", x, y) | {"basins.cells": x.count}), BasinsView(), {MAIN: found}, data
    )
