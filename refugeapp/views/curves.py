"""The curves of thresholds in two parameters."""

from dataclasses import asdict

import numpy as np

from refugeapp.analysis.thresholds.curves import curves
from refugeapp.analysis.thresholds.results import Curves
from refugeapp.plots.colours import FAINT, INK, ON_MAP, colour_of
from refugeapp.plots.plot import Curve, Figure, Layer, Markers, Table, Text
from refugeapp.plots.tables import to_text
from refugeapp.study.study import Option, Study
from refugeapp.study.tasks import Task, task
from refugeapp.views import shared
from refugeapp.views.bifurcation import TYPES, split_where
from refugeapp.views.command import Answer, Request, command, shown
from refugeapp.views.flags import MODEL, VARY
from refugeapp.views.two_parameters import TwoParameterView
from refugeapp.views.view import MAIN, Results
from refugeapp.words import brief

_CURVE_STYLES = {"hopf": 2, "neimark-sacker": 2, "fold": 1, "transcritical": 0, "pitchfork": 5, "flip": 3}


def curve_layers(found: Curves, *, on_map: bool) -> list[Layer]:
    layers: list[Layer] = []
    for curve in found.curves:
        seen, hidden = split_where(curve.visible, *curve.values.values())
        style = _CURVE_STYLES[curve.type]
        dash = ("dashed", "dotted", "solid", "dash-dot")[style % 4] if on_map else "solid"
        layers += [] if on_map else [Curve(*hidden, FAINT, "among unstable states", dash="dashed", width=0.7)]
        layers.append(Curve(*seen, ON_MAP if on_map else colour_of(style), TYPES[curve.type][1], dash=dash, width=1.3))
    for point in found.points:
        x, y = point.values.values()
        ink = ON_MAP if on_map else INK
        layers += [
            Markers(np.array([x]), np.array([y]), ink, size=4.5),
            Text(x, y, TYPES[point.type][0], (-0.2, -0.15), colour=ink, meaning=TYPES[point.type][1]),
        ]
    return layers


class CurvesView(TwoParameterView):
    key = "curves"
    title = "Threshold curves"
    about = "How each threshold of the equilibria moves when a second parameter changes. Click to go to a point."

    def options(self, study: Study) -> list[Option]:
        return self.axis_options(study)

    def tasks(self, study: Study) -> dict[str, Task]:
        return {MAIN: task(curves, *self.varied(study, 2))}

    def figure(self, study: Study, results: Results) -> Figure:
        found: Curves = results[MAIN]
        rows = [
            (": ".join(TYPES[each.type]), *(brief(value, 9) for value in each.values.values())) for each in found.points
        ]
        tables = (
            [Table(["Point", *found.parameters], rows, actions=[each.values for each in found.points])] if rows else []
        )
        notes = [
            *found.notes,
            "No threshold of an equilibrium lies in this range." if found.complete and not found.curves else "",
        ]
        return Figure.of(
            self.plot(study, *self.varied(study, 2)[1:], curve_layers(found, on_map=False), INK), notes, tables
        )

    def numbers(self, study: Study, results: Results) -> Table:
        found = results[MAIN]
        rows = [
            [number, curve.type, *row]
            for number, curve in enumerate(found.curves, 1)
            for row in zip(*(each.tolist() for each in (*curve.values.values(), curve.visible)), strict=True)
        ]
        return Table(
            ["curve", "type", *found.parameters, "borders a stable state"],
            rows + [["", each.type, *each.values.values(), ""] for each in found.points],
        )

    def caption(self, study: Study) -> str:
        chosen = self.chosen(study)
        return f"Bifurcations of equilibria in the plane of {chosen['x']} and {chosen['y']}"


@command("curves", "thresholds in two parameters", *MODEL, VARY)
def answer(request: Request) -> Answer:
    scenario, (x, y) = request.load(), request.varied(2, 2)
    found = curves(scenario, x, y, monitor=request.monitor)
    rows = []
    for curve in found.curves:
        spans = (f"{brief(side.min())} to {brief(side.max())}" for side in curve.values.values())
        rows.append([curve.type, ", ".join(curve.present), *spans])
    rows += [[each.type, "", *(brief(value, 10) for value in each.values.values())] for each in found.points]
    words = "\n".join([to_text(Table(["type", "present", x.name, y.name], rows)), *found.notes])
    return shown(
        Study(scenario, shared.over("plane2", x, y)), CurvesView(), {MAIN: found}, lambda: asdict(found), lambda: words
    )
