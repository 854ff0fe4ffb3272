"""The curves of thresholds in two parameters."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from refugeapp.analysis.common.batch import Vary
from refugeapp.analysis.thresholds.branches import obstacle_to_cycles
from refugeapp.analysis.thresholds.curves import curves
from refugeapp.analysis.thresholds.results import Curves
from refugeapp.model.traits import Trait
from refugeapp.plots.colours import FAINT, INK, ON_MAP, colour_of
from refugeapp.plots.plot import Curve, Figure, Layer, Markers, Table, Text, pieces
from refugeapp.plots.tables import to_text
from refugeapp.study.study import Option, Study, toggle
from refugeapp.study.tasks import Task, task
from refugeapp.views import shared
from refugeapp.views.branch_marks import split_where
from refugeapp.views.branch_tables import TYPES
from refugeapp.views.command import Answer, Request, command, shown
from refugeapp.views.flags import MODEL, VARY, switch
from refugeapp.views.two_parameters import TwoParameterView
from refugeapp.views.view import MAIN, Results
from refugeapp.words import brief

# Alone: the colour's number. On a map: the dash, and whether it is a threshold of cycles, which have their own ink.
_STYLES = {
    "hopf": (2, "solid", False),
    "neimark-sacker": (2, "solid", False),
    "fold": (1, "dotted", False),
    "transcritical": (0, "dashed", False),
    "pitchfork": (5, "dotted", False),
    "flip": (3, "dash-dot", False),
    "period-doubling": (3, "dash-dot", True),
    "fold-of-cycles": (4, "dotted", True),
    "torus": (6, "dashed", True),
    "transcritical-of-cycles": (7, "dashed", True),
    "homoclinic": (5, "solid", True),
    "heteroclinic": (5, "solid", True),
}
CYCLES_ON_MAP = "#4a148c"
# As shares of the plot: the least length of a curve that is named, and the room between names.
NAMED_FROM, NAMES_APART = 0.08, 0.07


def cycles_option(key: str, **more: Any) -> Option:
    return toggle(f"{key}.cycles", "Cycles", "Also follow the thresholds of cycles. This takes longer.", True, **more)


def _names(found: Curves, x: Vary, y: Vary, *, on_map: bool) -> Iterator[Text]:
    """Of the curves of cycles, each beside its longest stretch that can be seen."""
    span = np.array([x.high - x.low, y.high - y.low])
    taken = [np.array(list(each.values.values())) / span for each in found.points]
    for curve in (each for each in found.curves if _STYLES[each.type][2]):
        seen = (np.column_stack(each) / span for each in pieces(*split_where(curve.visible, *curve.values.values())[0]))
        path = max(seen, key=lambda each: np.ptp(each, axis=0).max(), default=np.zeros((1, 2)))
        gone = np.append(0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1)))
        tried = np.searchsorted(gone, gone[-1] * np.array([0.5, 0.3, 0.7])) if gone[-1] > NAMED_FROM else ()
        free = [at for at in tried if all(np.abs(path[at] - other).max() > NAMES_APART for other in taken)]
        for at in free[:1]:
            taken.append(path[at])
            (short, meaning), (across, up) = TYPES[curve.type], path[at] * span
            rises = np.prod(path[at] - path[at - 1]) > 0
            yield Text(
                across,
                up,
                short,
                (1.2 if rises else -0.2, -0.15),
                colour=CYCLES_ON_MAP if on_map else INK,
                meaning=meaning,
            )


def curve_layers(found: Curves, x: Vary, y: Vary, *, on_map: bool) -> list[Layer]:
    layers: list[Layer] = []
    for curve in found.curves:
        seen, hidden = split_where(curve.visible, *curve.values.values())
        (number, dash, of_cycles), name = _STYLES[curve.type], TYPES[curve.type][1]
        if on_map:
            layers.append(Curve(*seen, CYCLES_ON_MAP if of_cycles else ON_MAP, name, dash=dash, width=1.3))
        else:
            layers.append(Curve(*hidden, FAINT, "among unstable states", dash="dashed", width=0.7))
            layers.append(Curve(*seen, colour_of(number), name, width=1.3))
    layers += _names(found, x, y, on_map=on_map)
    for point in found.points:
        across, up = point.values.values()
        ink = ON_MAP if on_map else INK
        layers += [
            Markers(np.array([across]), np.array([up]), ink, size=4.5),
            Text(across, up, TYPES[point.type][0], (-0.2, -0.15), colour=ink, meaning=TYPES[point.type][1]),
        ]
    return layers


class CurvesView(TwoParameterView):
    key = "curves"
    title = "Threshold curves"
    about = "How each threshold moves when a second parameter changes. Click to go to a point."

    def options(self, study: Study) -> list[Option]:
        return [*self.axis_options(study), cycles_option(self.key)]

    def tasks(self, study: Study) -> dict[str, Task]:
        return {MAIN: task(curves, *self.varied(study, 2), self.chosen(study)["cycles"])}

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
            "No threshold was found in these ranges." if found.complete and not found.curves else "",
        ]
        _, x, y = self.varied(study, 2)
        return Figure.of(self.plot(study, x, y, curve_layers(found, x, y, on_map=False), INK), notes, tables)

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
        states = "equilibria and cycles" if chosen["cycles"] and not obstacle_to_cycles(study.model) else "equilibria"
        states = "seasonal states" if Trait.SEASONS in study.model.traits else states
        return f"Bifurcations of {states} in the plane of {chosen['x']} and {chosen['y']}"


@command("curves", "thresholds in two parameters", *MODEL, VARY, switch("--cycles", "also follow those of cycles"))
def answer(request: Request) -> Answer:
    scenario, (x, y) = request.load(), request.varied(2, 2)
    found = curves(scenario, x, y, request.flags.cycles, monitor=request.monitor)
    rows = []
    for curve in found.curves:
        spans = (f"{brief(side.min())} to {brief(side.max())}" for side in curve.values.values())
        rows.append([curve.type, ", ".join(curve.present), *spans])
    rows += [[each.type, "", *(brief(value, 10) for value in each.values.values())] for each in found.points]
    words = "\n".join([to_text(Table(["type", "present", x.name, y.name], rows)), *found.notes])
    return shown(
        Study(scenario, shared.over("plane2", x, y) | {"curves.cycles": request.flags.cycles}),
        CurvesView(),
        {MAIN: found},
        lambda: asdict(found),
        lambda: words,
    )
