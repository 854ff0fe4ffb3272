"""What the views of a plane of two parameters share, and those of a grid."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from refugeapp.analysis.common.batch import Vary, freed
from refugeapp.errors import NotApplicableError
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.model import Model, Range
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import Trait
from refugeapp.plots.plot import Layer, Plot
from refugeapp.study.study import Option, Study, named, toggle
from refugeapp.views import shared
from refugeapp.views.view import View
from refugeapp.words import listing

LONGEST_NAME = 16


def resolution_option(key: str, study: Study, usual: int) -> Option:
    heavy = Trait.DELAYS in study.model.traits or len(study.scenario.start) > 8
    about = "More cells give a sharper map and take longer."
    return Option(
        f"{key}.cells",
        "Cells across",
        about,
        usual // 4 if heavy else usual,
        "number",
        allowed=(2, 2000),
        prominent=False,
    )


def cell_edges(vary: Vary) -> Range:
    half = (vary.high - vary.low) / max(1, vary.count - 1) / 2
    return vary.low - half, vary.high + half


def edges_of(cells: np.ndarray, x: Vary, y: Vary) -> tuple[Range, Range]:
    return cell_edges(replace(x, count=cells.shape[1])), cell_edges(replace(y, count=cells.shape[0]))


def nearest_cell(vary: Vary, value: float) -> int:
    return int(np.clip(round((value - vary.low) / (vary.high - vary.low) * (vary.count - 1)), 0, vary.count - 1))


def without(model: Model, lost: Sequence[str]) -> str:
    """Short enough for a legend. Species go by their names only if all have short ones."""
    if len(lost) == len(model.variables) or len(lost) > 3:
        return f", {'all' if len(lost) == len(model.variables) else f'{len(lost)} species'} lost"
    is_named = all(0 < len(each.about) <= LONGEST_NAME for each in model.variables)
    names = (model.variables[model.variable_index(name)].about if is_named else name_in_unicode(name) for name in lost)
    return f", {listing(names)} lost" if lost else ""


def map_options(key: str) -> list[Option]:
    about = "After the grid, try more points where the outcome changes. This takes about twice as long again."
    return [
        toggle(f"{key}.sharp", "Sharp borders", about, True, prominent=False),
        toggle(f"{key}.named", "Name the regions", "Write each large region's name in it.", prominent=False),
    ]


class TwoParameterView(View):
    """All views of the plane share its parameters and their ranges, and zooming changes those."""

    def applies(self, study: Study) -> bool:
        return len(study.model.parameters) > 1 and super().applies(study)

    def axis_options(self, study: Study) -> list[Option]:
        model, order = study.model, shared.parameter_order(study)
        if len(order) < 2:
            return []
        about = "The parameter on the horizontal axis."
        x = Option(
            "plane2.x", "", about, order[0], choices=named(model, model.parameter_names), resets=("plane2.across",)
        )
        others = [name for name in order if name != x.of(study)]
        about = "The parameter on the upright axis."
        y = Option("plane2.y", "", about, others[0], choices=named(model, others), resets=("plane2.up",))
        about, spans = "The values over which the parameter is varied.", []
        for key, name in (("plane2.across", x.of(study)), ("plane2.up", y.of(study))):
            spans.append(Option(key, f"Range of {name}", about, study.range_of(name), "span", prominent=False))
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
