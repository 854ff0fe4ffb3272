"""Turing's analysis: the growth of ripples by their length, and the region of two parameters where they grow."""

import math
from dataclasses import asdict

import numpy as np

from refugeapp.analysis.space import turing_region as region
from refugeapp.analysis.space.turing import SCOPE, Turing, TuringPoint, refusal, turing, turing_points
from refugeapp.analysis.thresholds.curves import curves
from refugeapp.plots.colours import GOLD, INK, ON_MAP, colour_of
from refugeapp.plots.plot import Axis, Curve, Figure, Layer, Markers, Plot, Raster, Rule, Table, boxes
from refugeapp.study.study import Option, Study
from refugeapp.study.tasks import Task, task
from refugeapp.views import shared
from refugeapp.views.command import Answer, Request, command, shown
from refugeapp.views.curves import curve_layers
from refugeapp.views.flags import MODEL, VARY
from refugeapp.views.two_parameters import TwoParameterView, edges_of
from refugeapp.views.view import MAIN, Results, usable
from refugeapp.words import brief

_CLASSES = {
    region.NONE: ("no uniform coexistence", "#e3e3e3"),
    region.STABLE: ("stable and uniform", "#b9dcf2"),
    region.TURING: ("Turing patterns", "#f2b84b"),
    region.UNSTABLE: ("unstable without movement", "#c9b3dd"),
}
# The plot reaches this many times as far below zero as the curve's hump stands above its start.
DEPTH = 1.5


def _wavelength(wavenumber: float) -> str:
    return "ever finer" if math.isinf(wavenumber) else brief(math.tau / wavenumber, 6)


def _thresholds(name: str, points: list[TuringPoint]) -> Table:
    rows = [
        (brief(each.value, 9), "above" if each.unstable_above else "below", _wavelength(each.wavenumber))
        for each in points
    ]
    actions = [{name: each.value} for each in points]
    return Table([name, "Patterns", "Wavelength"], rows, "Turing thresholds", actions)


def _in_words(found: Turing) -> list[str]:
    if not found.band:
        return found.notes
    low, high = found.band
    upper = f"to {brief(high)}" if math.isfinite(high) else "upwards"
    return [f"Ripples grow at wavenumbers from {brief(low)} {upper}.", *found.notes]


class TuringView(shared.ParameterView):
    key = "turing"
    title = "Growth of ripples"
    about = "How fast a ripple on the uniform state grows, by its wavenumber: 2π over its length."
    scope = SCOPE
    has_wide_tables = True
    plot_share = 0.66

    def applies(self, study: Study) -> bool:
        return len(study.model.variables) > 1 and not refusal(study.model)

    def options(self, study: Study) -> list[Option]:
        return self.axis_options(study)

    def tasks(self, study: Study) -> dict[str, Task]:
        points = {"points": task(turing_points, *self.varied(study, 2))} if study.model.parameters else {}
        return {MAIN: task(turing, study.scenario, quick=True, patient=True), **points}

    def figure(self, study: Study, results: Results) -> Figure:
        found: Turing = results[MAIN]
        top = max(found.rates.max(), 0.0)
        depth = DEPTH * max(top - found.rates[0], abs(found.rates[0]), top) or 1.0
        limits = max(found.rates.min() - 0.05 * depth, top - 2 * depth), top + 0.15 * depth
        layers: list[Layer] = [Rule(0.0, vertical=False)]
        if found.band:
            right = min(found.band[1], found.wavenumbers[-1])
            layers.insert(0, boxes([(found.band[0], right, *limits)], GOLD, "ripples grow", 0.3))
        layers.append(Curve(found.wavenumbers, found.rates, colour_of(1), width=1.3))
        if found.band and math.isfinite(found.fastest):
            layers.append(Markers(np.array([found.fastest]), np.array([found.growth]), INK, "fastest"))
        plot = Plot(Axis("Wavenumber", (0.0, float(found.wavenumbers[-1]))), Axis("Growth rate", limits), layers)
        notes, tables = _in_words(found), []
        if (points := usable(results, "points")) is not None:
            vary = self.varied(study, 2)[1]
            tables = [_thresholds(vary.name, points)] if points else []
            none = f"No Turing threshold was found for {vary.name} from {brief(vary.low)} to {brief(vary.high)}."
            notes = notes if points else [*notes, none]
        return Figure.of(plot, notes, tables, found.sentence)

    def numbers(self, study: Study, results: Results) -> Table:
        found = results[MAIN]
        return Table(["wavenumber", "growth rate"], np.column_stack([found.wavenumbers, found.rates]).tolist())

    def caption(self, study: Study) -> str:
        return "Growth rate of a ripple on the uniform state, against its wavenumber"


class TuringRegionView(TwoParameterView):
    key = "turing-region"
    title = "Turing region"
    about = "Where movement breaks up the uniform state, with the thresholds that need no movement. Click to go there."
    scope = SCOPE

    def applies(self, study: Study) -> bool:
        return len(study.model.parameters) > 1 and TuringView().applies(study)

    def options(self, study: Study) -> list[Option]:
        return self.axis_options(study)

    def tasks(self, study: Study) -> dict[str, Task]:
        varied = self.varied(study, 2)
        return {MAIN: task(region.turing_region, *varied), "curves": task(curves, *varied)}

    def figure(self, study: Study, results: Results) -> Figure:
        _, x, y = self.varied(study, 2)
        present, cells = np.unique(results[MAIN].cells, return_inverse=True)
        cells = cells.reshape(results[MAIN].cells.shape).astype(np.uint8)
        layers: list[Layer] = [Raster(cells, *edges_of(cells, x, y), [_CLASSES[each] for each in present])]
        layers += curve_layers(found, x, y, on_map=True) if (found := usable(results, "curves")) else []
        notes = [] if region.TURING in present else ["No Turing instability was found in these ranges."]
        return Figure.of(self.plot(study, x, y, layers, ON_MAP), notes)

    def numbers(self, study: Study, results: Results) -> Table:
        cells = results[MAIN].cells[:: region.FINER, :: region.FINER]
        _, x, y = self.varied(study, len(cells))
        across, up = x.values.tolist(), y.values.tolist()
        rows = ([across[column], up[row], _CLASSES[code][0]] for (row, column), code in np.ndenumerate(cells))
        return Table([x.name, y.name, "uniform state"], rows)

    def caption(self, study: Study) -> str:
        chosen = self.chosen(study)
        return f"The Turing region in the plane of {chosen['x']} and {chosen['y']}, for a habitat without bounds"


@command("turing", "whether movement breaks up a uniform state", *MODEL, VARY)
def answer(request: Request) -> Answer:
    scenario, vary = request.load(), request.varied(1, 2)[0] if request.flags.vary else None
    found = turing(scenario, vary, monitor=request.monitor)
    study = Study(scenario, shared.along(vary) if vary else {})
    results = {MAIN: found} | ({"points": found.points} if vary else {})
    return shown(study, TuringView(), results, lambda: asdict(found) | {"wavelength": found.wavelength})
