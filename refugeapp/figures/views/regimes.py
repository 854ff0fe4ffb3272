"""The plane of two parameters: the regime map, and the curves of thresholds."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from refugeapp.analysis.batch import Vary, freed
from refugeapp.analysis.continuation.curves import curves
from refugeapp.analysis.continuation.results import Curves
from refugeapp.analysis.fate.fates import CYCLE, REGIMES
from refugeapp.analysis.regimes import RegimeMap, regimes
from refugeapp.errors import NotApplicableError
from refugeapp.figures.plot import (
    FAINT,
    INK,
    ON_MAP,
    Curve,
    Figure,
    Layer,
    Markers,
    Plot,
    Raster,
    Table,
    Text,
    blend,
    colour_of,
    extent,
)
from refugeapp.figures.study import Option, Study, named, toggle
from refugeapp.figures.view import MAIN, Results, Task, View, failure, task, usable
from refugeapp.figures.views import shared
from refugeapp.figures.views.bifurcation import TYPES, split_where
from refugeapp.model.model import Model, Range
from refugeapp.model.scenario import Scenario
from refugeapp.words import brief, listing

# In the order of REGIMES, then the longer cycles.
_CLASSES = (
    ("equilibrium", "#8ecae6"),
    ("cycle", "#3fb08f"),
    ("quasi-periodic", "#cc79a7"),
    ("chaos", "#c8402a"),
    ("diverged", "#55504c"),
    ("undecided", "#d9d9d9"),
    ("period-2 cycle", "#f0e442"),
    ("period-3 cycle", "#8e6bbf"),
    ("period-4 cycle", "#e69f00"),
    ("longer cycle", "#0072b2"),
)
_LEGEND_ORDER = (0, 1, 6, 7, 8, 9, 2, 3, 4, 5)
MOST_LOST_SETS = 4
_COLOURINGS = (
    ("regime", "Regime"),
    ("exponent", "Largest exponent"),
    ("period", "Period"),
    ("mean", "Mean density"),
    ("lowest", "Minimum density"),
)
_CURVE_STYLES = {"hopf": 2, "neimark-sacker": 2, "fold": 1, "transcritical": 0, "pitchfork": 5, "flip": 3}


def resolution_option(key: str, study: Study, usual: int) -> Option:
    heavy = study.model.kind == "delay" or len(study.scenario.start) > 8
    return Option(
        f"{key}.cells",
        "Cells across",
        "More cells give a sharper map and take longer.",
        usual // 4 if heavy else usual,
        "number",
        allowed=(2, 2000),
        prominent=False,
    )


def cell_edges(vary: Vary) -> Range:
    half = (vary.high - vary.low) / max(1, vary.count - 1) / 2
    return vary.low - half, vary.high + half


def nearest_cell(vary: Vary, value: float) -> int:
    return int(np.clip(round((value - vary.low) / (vary.high - vary.low) * (vary.count - 1)), 0, vary.count - 1))


class TwoParameterView(View):
    """All views of the plane share its parameters and their ranges, and zooming changes those."""

    def axis_options(self, study: Study) -> list[Option]:
        model, order = study.model, shared.parameter_order(study.model)
        if len(order) < 2:
            return []
        x = Option(
            "plane2.x",
            "",
            "The parameter on the horizontal axis.",
            order[0],
            choices=named(model, model.parameter_names),
            resets=("plane2.across",),
        )
        others = [name for name in order if name != x.of(study)]
        y = Option(
            "plane2.y",
            "",
            "The parameter on the upright axis.",
            others[0],
            choices=named(model, others),
            resets=("plane2.up",),
        )
        spans = [
            Option(
                f"plane2.{side}",
                f"Range of {option.of(study)}",
                "The values over which the parameter is varied.",
                study.scenario.range_of(option.of(study)),
                "span",
                prominent=False,
            )
            for side, option in (("across", x), ("up", y))
        ]
        return [x, y, *spans]

    def varied(self, study: Study, count: int) -> tuple[Scenario, Vary, Vary]:
        if len(study.model.parameters) < 2:
            raise NotApplicableError("This needs two parameters to vary, and the model has fewer.")
        x, y, across, up = (option.of(study) for option in self.axis_options(study))
        axes = Vary(x, float(across[0]), float(across[1]), count), Vary(y, float(up[0]), float(up[1]), count)
        return freed(study.scenario, *axes), *axes

    def plot(self, study: Study, x: Vary, y: Vary, layers: Sequence[Layer], colour: str) -> Plot:
        here = shared.cross(study.scenario.parameters, x.name, y.name, colour, "present values")
        return Plot(
            shared.axis(study.model, x.name, (x.low, x.high)),
            shared.axis(study.model, y.name, (y.low, y.high)),
            [*layers, here],
        )

    def zoom(self, study: Study, plot: Plot, index: int, limits: Sequence[Sequence[float]]) -> dict[str, Any]:
        return {"plane2.across": list(limits[0]), "plane2.up": list(limits[1])}

    def unzoomed(self, study: Study) -> dict[str, Any]:
        return {"plane2.across": None, "plane2.up": None}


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
        overlay = toggle(
            "regimes.curves",
            "Threshold curves",
            "Lay the exact borders of the equilibria's stability over the map.",
            True,
            prominent=False,
        )
        return [
            *self.axis_options(study),
            colouring,
            *[species] * (colouring.of(study) in ("mean", "lowest")),
            overlay,
            resolution_option(self.key, study, 129),
        ]

    def tasks(self, study: Study) -> dict[str, Task]:
        chosen = self.chosen(study)
        overlay = {"curves": task(curves, *self.varied(study, 2))} if chosen["curves"] else {}
        return {MAIN: task(regimes, *self.varied(study, int(chosen["cells"]))), **overlay}

    def figure(self, study: Study, results: Results) -> Figure:
        found: RegimeMap = results[MAIN]
        chosen, edges = self.chosen(study), (cell_edges(found.x), cell_edges(found.y))
        raster = (
            _by_regime(study.model, found, edges)
            if chosen["colouring"] == "regime"
            else _by_number(study.model, found, edges, chosen)
        )
        overlay = _curve_layers(traced, on_map=True) if (traced := usable(results, "curves")) else []
        notes = [
            failure(results, "curves"),
            "Grey cells have no such value." * (not raster.classes and bool(np.isnan(raster.cells).any())),
        ]
        return Figure.of(self.plot(study, found.x, found.y, [raster, *overlay], ON_MAP), notes)

    def reading(self, study: Study, results: Results, x: float, y: float) -> str:
        found = results[MAIN]
        cell = nearest_cell(found.y, y), nearest_cell(found.x, x)
        facts = [_class_name(study.model, int(_classes(found.codes[cell], found.loops[cell])), found.lost[cell])]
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
                facts = [
                    REGIMES[found.codes[cell]],
                    int(found.loops[cell]) or None,
                    found.period[cell],
                    found.exponent[cell],
                    " ".join(names[found.lost[cell]]),
                ]
                yield [xs[cell[1]], ys[cell[0]], *facts, *found.mean[cell], *found.lowest[cell]]

        sizes = [f"{kind} {name}" for kind in ("mean", "minimum") for name in names]
        return Table(
            [found.x.name, found.y.name, "regime", "loops", "period", "largest exponent", "lost", *sizes], rows()
        )

    def caption(self, study: Study) -> str:
        chosen = self.chosen(study)
        lines = "; lines are continued bifurcations of equilibria" * chosen["curves"]
        return (
            f"{dict(_COLOURINGS)[chosen['colouring']]} in the long run, "
            f"on a grid of {chosen['cells']:g} × {chosen['cells']:g} values of {chosen['x']} and {chosen['y']}{lines}"
        )


def _classes(codes: np.ndarray, loops: np.ndarray) -> np.ndarray:
    return np.where((codes == CYCLE) & (loops > 1), np.minimum(loops, 5) + 4, codes)


def _class_name(model: Model, kind: int, lost: np.ndarray) -> str:
    return _CLASSES[kind][0] + without(
        model, [name for name, gone in zip(model.variable_names, lost, strict=True) if gone]
    )


def without(model: Model, lost: Sequence[str]) -> str:
    """Short enough for a legend."""
    if len(lost) == len(model.variables) or len(lost) > 3:
        return f", {'all' if len(lost) == len(model.variables) else f'{len(lost)} species'} lost"
    alone = model.variables[model.variable_index(lost[0])].about if len(lost) == 1 else ""
    return f", {alone if 0 < len(alone) <= 16 else listing(lost)} lost" if lost else ""


@functools.lru_cache(maxsize=2)
def _by_regime(model: Model, found: RegimeMap, edges: tuple[Range, Range]) -> Raster:
    """A regime has a colour, which darkens where species are lost."""
    lost = found.lost.reshape(-1, found.lost.shape[-1])
    # In small integers throughout, since the window waits for this. Of many species, only the number counts.
    weights = (
        np.ones(lost.shape[1], np.int16)
        if lost.shape[1] > MOST_LOST_SETS
        else 1 << np.arange(lost.shape[1], dtype=np.int16)
    )
    combined = np.argsort(_LEGEND_ORDER).astype(np.int16).take(_classes(found.codes, found.loops).ravel())
    for column, weight in zip(lost.T, weights, strict=True):
        combined += column * (weight * np.int16(len(_CLASSES)))
    present = np.flatnonzero(np.bincount(combined))
    sets = sorted({int(each) // len(_CLASSES) for each in present} | {0})
    classes = []
    for code in present.tolist():
        kind, depth = _LEGEND_ORDER[code % len(_CLASSES)], sets.index(code // len(_CLASSES))
        shade = blend(_CLASSES[kind][1], "#1c1240", 0.85 * depth / max(2, len(sets) - 1))
        classes.append((_class_name(model, kind, lost[np.argmax(combined == code)]), shade))
    places = np.searchsorted(present, np.arange(present[-1] + 1)).astype(np.uint8)
    return Raster(places.take(combined).reshape(found.codes.shape), *edges, classes)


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


def _curve_layers(found: Curves, *, on_map: bool) -> list[Layer]:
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
            Text(x, y, TYPES[point.type][0], (-0.2, -0.15), colour=ink),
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
            "No threshold of an equilibrium lies in this range." * (found.complete and not found.curves),
        ]
        return Figure.of(
            self.plot(study, *self.varied(study, 2)[1:], _curve_layers(found, on_map=False), INK), notes, tables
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
        return (
            f"Bifurcations of equilibria in the plane of {chosen['x']} and {chosen['y']} (BT Bogdanov-Takens, "
            "CP cusp, GH generalised Hopf)"
        )
