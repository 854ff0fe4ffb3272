"""The regime map."""

import functools
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from refugeapp.analysis.common.tally import REASONS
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
    ("run failed", "#ffffff"),
)
_LEGEND_ORDER = (0, 1, 7, 8, 9, 10, 2, 3, 6, 4, 5, 11)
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
        plot = self.plot(study, found.x, found.y, [raster, *overlay], ON_MAP)
        return Figure.of(replace(plot, remark=found.tally.among()), notes, answer=_summed_up(study, found))

    def reading(self, study: Study, results: Results, x: float, y: float) -> str:
        found = results[MAIN]
        cell = nearest_cell(found.y, y), nearest_cell(found.x, x)
        outcome = outcomes(found.codes[cell], found.loops[cell], found.lost[cell], found.failed[cell])
        facts = [_class_name(study.model, int(outcome)), *filter(None, [_failure(found, cell)])]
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
                yield [xs[cell[1]], ys[cell[0]], *facts, *found.mean[cell], *found.lowest[cell], _failure(found, cell)]

        sizes = [f"{kind} {name}" for kind in ("mean", "minimum") for name in names]
        headers = [found.x.name, found.y.name, "regime", "loops", "period", "largest exponent", "lost", *sizes]
        return Table([*headers, "why the run failed"], rows())

    def caption(self, study: Study) -> str:
        chosen = self.chosen(study)
        return (
            f"{dict(_COLOURINGS)[chosen['colouring']]} in the long run from one start, "
            f"on a grid of {chosen['cells']:g} × {chosen['cells']:g} values of {chosen['x']} and {chosen['y']}"
            + (", refined along the borders" if chosen.get("sharp") else "")
        )


def _failure(found: RegimeMap, cell: tuple[int, ...]) -> str:
    return REASONS.get(found.endings[cell], "")


def _summed_up(study: Study, found: RegimeMap) -> str:
    """Shares are of the cells that were decided. The others are counted, but stand for no outcome."""
    if not found.complete:
        return ""
    decided = found.codes != UNDECIDED
    left_out = found.tally.in_words(undecided=int((~decided & ~found.failed).sum()))
    if not decided.any():
        return f"From the present start, no cell of this map was decided. {left_out}"
    total = int(decided.sum())
    cells = f"the {total:,} {'cell' if total == 1 else 'cells'}{'' if decided.all() else ' decided'}"
    bounded = decided & (found.codes != DIVERGED)
    if all(study.scenario.signed):
        return f"From the present start, of {cells}: {_by_kind(found.codes[decided], total)}. {left_out}".strip()
    persist = bounded & (found.codes != HETEROCLINIC) & ~found.lost.any(axis=-1) & ~found.went_negative
    share = f"{_share(persist.sum() / total)} of {cells} ({_by_kind(found.codes[persist], total)})"
    sentences = [f"From the present start, all species persist in {share if persist.any() else f'none of {cells}'}."]
    if negative := int((bounded & found.went_negative).sum()):
        sentences.append(f"In {negative:,} a variable goes below zero.")
    return " ".join([*sentences, left_out]).strip()


def _by_kind(codes: np.ndarray, total: int) -> str:
    counts = np.bincount(codes)
    return ", ".join(
        f"{_CLASSES[code][0]} {_share(counts[code] / total)}" for code in np.argsort(-counts) if counts[code]
    )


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
    cells = found.outcomes if found.fine is None else found.fine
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
    choices = shared.over("plane2", x, y) | {"regimes.cells": x.count, "regimes.curves": False}
    study = Study(scenario, choices)
    shared.tell_if_written(request, found.tally)

    def data() -> dict[str, Any]:
        lost = {name: found.lost[..., index] for index, name in enumerate(scenario.initial)}
        more = {key: getattr(found, key) for key in ("loops", "period", "exponent", "failed")}
        more |= {"tally": asdict(found.tally), "sentence": _summed_up(study, found)}
        return {"regime": found.regime, "values": {x.name: x.values, y.name: y.values}, "lost": lost, **more}

    def words() -> str:
        counts = Counter(np.where(found.failed, "run failed", found.regime).flat).most_common()
        rows = [(name, count, f"{100 * count / found.codes.size:.1f} %") for name, count in counts]
        return f"{_summed_up(study, found)}\n\n{to_text(Table(['regime', 'cells', 'share of the map'], rows))}"

    picture = with_sharp_borders(scenario, found, request.monitor) if request.is_drawn else found
    return shown(study, RegimesView(), {MAIN: picture}, data, words)
