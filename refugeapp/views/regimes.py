"""The regime map."""

import functools
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from refugeapp.analysis.thresholds.curves import curves
from refugeapp.analysis.verdict.fates import DIVERGED, HETEROCLINIC, REGIMES, UNDECIDED
from refugeapp.analysis.verdict.regimes import (
    KINDS,
    MOST_LOST_SETS,
    RegimeMap,
    outcomes,
    regimes,
    sharp_regimes,
    with_sharp_borders,
)
from refugeapp.model.model import Model, Range
from refugeapp.plots.colours import ON_MAP, blend
from refugeapp.plots.plot import Figure, Raster, Table, extent
from refugeapp.plots.regions import region_names
from refugeapp.plots.tables import to_text
from refugeapp.study.study import Option, Study, toggle
from refugeapp.study.tasks import Task, task
from refugeapp.views import shared
from refugeapp.views.command import Answer, Request, command, shown
from refugeapp.views.curves import curve_layers, cycles_option
from refugeapp.views.flags import GRID
from refugeapp.views.two_parameters import (
    TwoParameterView,
    cell_edges,
    edges_of,
    map_options,
    nearest_cell,
    resolution_option,
    without,
)
from refugeapp.views.view import MAIN, Results, failure, usable
from refugeapp.words import brief

# In the order of REGIMES, then the longer cycles.
_CLASSES = (
    ("equilibrium", "#8ecae6"),
    ("cycle", "#3fb08f"),
    ("quasi-periodic", "#cc79a7"),
    ("chaos", "#c8402a"),
    ("diverged", "#55504c"),
    ("undecided", "#d9d9d9"),
    ("heteroclinic cycle", "#a6761d"),
    ("period-2 cycle", "#f0e442"),
    ("period-3 cycle", "#8e6bbf"),
    ("period-4 cycle", "#e69f00"),
    ("longer cycle", "#0072b2"),
)
_LEGEND_ORDER = (0, 1, 7, 8, 9, 10, 2, 3, 6, 4, 5)
_COLOURINGS = (
    ("regime", "Regime"),
    ("exponent", "Largest exponent"),
    ("period", "Period"),
    ("mean", "Mean density"),
    ("lowest", "Minimum density"),
)


class RegimesView(TwoParameterView):
    key = "regimes"
    title = "Regime map"
    about = (
        "The long-term behaviour for every pair of values of two parameters. Point to read a cell; "
        "click to go there; scroll to zoom."
    )

    def options(self, study: Study) -> list[Option]:
        colouring = Option("regimes.colouring", "", "What the colours show.", "regime", choices=_COLOURINGS)
        species = shared.variable_option(
            study, "regimes.variable", "", "The species whose density is shown.", len(study.scenario.start) - 1
        )
        about = "Lay the exact thresholds over the map."
        overlay = toggle("regimes.curves", "Threshold curves", about, True, prominent=False)
        return [
            *self.axis_options(study),
            colouring,
            *([species] if colouring.of(study) in ("mean", "lowest") else []),
            overlay,
            *([cycles_option(self.key, prominent=False)] if overlay.of(study) else []),
            resolution_option(self.key, study, 129),
            *(map_options(self.key) if colouring.of(study) == "regime" else []),
        ]

    def tasks(self, study: Study) -> dict[str, Task]:
        chosen = self.chosen(study)
        overlay = {"curves": task(curves, *self.varied(study, 2), chosen["cycles"])} if chosen["curves"] else {}
        compute = sharp_regimes if chosen.get("sharp") else regimes
        return {MAIN: task(compute, *self.varied(study, int(chosen["cells"]))), **overlay}

    def figure(self, study: Study, results: Results) -> Figure:
        found: RegimeMap = results[MAIN]
        chosen, edges = self.chosen(study), (cell_edges(found.x), cell_edges(found.y))
        raster = (
            _by_regime(study.model, found, edges)
            if chosen["colouring"] == "regime"
            else _by_number(study.model, found, edges, chosen)
        )
        overlay = curve_layers(traced, found.x, found.y, on_map=True) if (traced := usable(results, "curves")) else []
        overlay += region_names(raster) if chosen.get("named") else []
        notes = [
            failure(results, "curves"),
            "Grey cells have no such value." if not raster.classes and bool(np.isnan(raster.cells).any()) else "",
        ]
        return Figure.of(
            self.plot(study, found.x, found.y, [raster, *overlay], ON_MAP), notes, answer=_summed_up(found)
        )

    def reading(self, study: Study, results: Results, x: float, y: float) -> str:
        found = results[MAIN]
        cell = nearest_cell(found.y, y), nearest_cell(found.x, x)
        facts = [_class_name(study.model, int(outcomes(found.codes[cell], found.loops[cell], found.lost[cell])))]
        numbers = {"period": found.period[cell], "largest exponent": found.exponent[cell]}
        if name := self.chosen(study).get("variable"):
            index = study.model.variable_index(name)
            numbers |= {f"mean {name}": found.mean[cell][index], f"least {name}": found.lowest[cell][index]}
        return ", ".join(
            facts + [f"{label} {brief(float(value), 4)}" for label, value in numbers.items() if np.isfinite(value)]
        )

    def numbers(self, study: Study, results: Results) -> Table:
        found, names = results[MAIN], np.array(study.model.variable_names)

        def rows() -> Iterator[list]:
            xs, ys = found.x.values.tolist(), found.y.values.tolist()
            for cell in np.ndindex(found.codes.shape):
                lost = " ".join(names[found.lost[cell]])
                facts = [
                    REGIMES[found.codes[cell]],
                    int(found.loops[cell]) or None,
                    found.period[cell],
                    found.exponent[cell],
                    lost,
                ]
                yield [xs[cell[1]], ys[cell[0]], *facts, *found.mean[cell], *found.lowest[cell]]

        sizes = [f"{kind} {name}" for kind in ("mean", "minimum") for name in names]
        return Table(
            [found.x.name, found.y.name, "regime", "loops", "period", "largest exponent", "lost", *sizes], rows()
        )

    def caption(self, study: Study) -> str:
        chosen = self.chosen(study)
        return (
            f"{dict(_COLOURINGS)[chosen['colouring']]} in the long run, "
            f"on a grid of {chosen['cells']:g} × {chosen['cells']:g} values of {chosen['x']} and {chosen['y']}"
            + (", refined along the borders" if chosen.get("sharp") else "")
        )


def _summed_up(found: RegimeMap) -> str:
    if not found.complete:
        return ""
    decided = (found.codes != UNDECIDED) & (found.codes != DIVERGED)
    persist = decided & (found.codes != HETEROCLINIC) & ~found.lost.any(axis=-1)
    if not persist.any():
        return "From the present start, no pair of these values was found to keep all species."
    counts = np.bincount(found.codes[persist])
    kinds = [
        f"{_CLASSES[code][0]} {_share(counts[code] / persist.size)}" for code in np.argsort(-counts) if counts[code]
    ]
    return f"From the present start, all species persist on {_share(persist.mean())} of this map ({', '.join(kinds)})."


def _share(share: float) -> str:
    return "under 1 %" if share < 0.01 else "over 99 %" if 0.99 < share < 1 else f"{100 * share:.0f} %"


def _class_name(model: Model, outcome: int) -> str:
    lost, kind = divmod(outcome, KINDS)
    names = model.variable_names
    if len(names) > MOST_LOST_SETS:
        return _CLASSES[kind][0] + (f", {'all' if lost == len(names) else f'{lost} species'} lost" if lost else "")
    return _CLASSES[kind][0] + without(model, [name for place, name in enumerate(names) if lost >> place & 1])


@functools.lru_cache(maxsize=4)
def _by_regime(model: Model, found: RegimeMap, edges: tuple[Range, Range]) -> Raster:
    """A regime has a colour, which darkens where species are lost."""
    cells = outcomes(found.codes, found.loops, found.lost) if found.fine is None else found.fine
    present = np.flatnonzero(np.bincount(cells.ravel())).tolist()
    present.sort(key=lambda each: (each // KINDS, _LEGEND_ORDER.index(each % KINDS)))
    sets, classes = sorted({each // KINDS for each in present} | {0}), []
    for each in present:
        shade = blend(_CLASSES[each % KINDS][1], "#1c1240", 0.85 * sets.index(each // KINDS) / max(2, len(sets) - 1))
        classes.append((_class_name(model, each), shade))
    places = np.zeros(max(present) + 1, np.uint8)
    places[present] = np.arange(len(present)) % 256
    return Raster(places.take(cells), *(edges if found.fine is None else edges_of(cells, found.x, found.y)), classes)


def _by_number(model: Model, found: RegimeMap, edges: tuple[Range, Range], chosen: dict[str, Any]) -> Raster:
    what = chosen["colouring"]
    cells, label = getattr(found, what), dict(_COLOURINGS)[what]
    if what in ("mean", "lowest"):
        cells, label = (
            cells[..., model.variable_index(chosen["variable"])],
            f"{label} of {model.label(chosen['variable'])}",
        )
    finite = cells[np.isfinite(cells)]
    low, high = extent([np.percentile(finite, [0.5, 99.5]) if finite.size else finite])
    if what == "exponent":
        reach = float(finite.max()) if finite.size and finite.max() > 0.02 * -low else max(abs(low), abs(high))
        low, high = -reach, reach
    return Raster(cells, *edges, scale=(low, high), label=label, diverging=what == "exponent")


@command("regimes", "a regime map over two parameters", *GRID)
def answer(request: Request) -> Answer:
    scenario, (x, y) = request.load(), request.varied(2, 100)
    found = regimes(scenario, x, y, scheduler=request.flags.scheduler, monitor=request.monitor)

    def data() -> dict[str, Any]:
        lost = {name: found.lost[..., index] for index, name in enumerate(scenario.initial)}
        more = {key: getattr(found, key) for key in ("loops", "period", "exponent")}
        return {"regime": found.regime, "values": {x.name: x.values, y.name: y.values}, "lost": lost, **more}

    def words() -> str:
        shares = Counter(found.regime.flat).most_common()
        return to_text(
            Table(
                ["regime", "cells", "share"],
                [(name, count, f"{100 * count / found.codes.size:.1f} %") for name, count in shares],
            )
        )

    choices = shared.over("plane2", x, y) | {"regimes.cells": x.count, "regimes.curves": False}
    picture = with_sharp_borders(scenario, found, request.monitor) if request.is_drawn else found
    return shown(Study(scenario, choices), RegimesView(), {MAIN: picture}, data, words)
