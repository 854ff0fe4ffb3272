"""A view is one panel, without a screen: what it offers, what it needs computed, and what it then shows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from refugeapp.analysis.common.scope import Scope
from refugeapp.errors import RefugeError
from refugeapp.model.traits import Trait
from refugeapp.plots.colours import colour_of
from refugeapp.plots.plot import DASHES, Cloud, Curve, Figure, Layer, Markers, Marks, Plot, Rule, Shape, Table
from refugeapp.plots.projection import flattened
from refugeapp.plots.styles import subject_of, with_shared_scales
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.study import Option, Study, as_span
from refugeapp.study.tasks import Task

MAIN = "main"

# A task's result, or the RefugeError that it raised. Any but the main one may be missing.
Results = Mapping[str, Any]


about = "Draw the pinned results in one plot, or each in its own."
ARRANGEMENT = Option(
    "pins.arrangement", "Pinned", about, "together", choices=(("together", "in one plot"), ("apart", "side by side"))
)


class View:
    key = ""
    title = ""
    about = ""
    # Whether pinned scenarios are drawn beside the present one.
    compares = False
    # Where there are tables beside the plot, the plot's share of the panel.
    plot_share = 0.6
    has_wide_tables = False
    # In a figure: how many places it takes, and whether its row must be a tall one.
    cells, is_tall = 1, False

    scope: Scope | None = None

    def applies(self, study: Study) -> bool:
        """To this model. If not, its page is not offered; but drawing a zone takes no page away."""
        return not (self.scope and replace(self.scope, handles=self.scope.handles | Trait.PLACES).refusal(study.model))

    def leaves_out_movement(self, study: Study) -> bool:
        return bool(study.model.space) and not (self.scope and self.scope.needs_habitat)

    def suits(self, study: Study) -> bool:
        """Whether it has something to show in a report."""
        return self.applies(study)

    def essence(self, study: Study) -> Study:
        """What a figure must keep of the session to draw this."""
        return study.alone()

    def options(self, study: Study) -> list[Option]:
        return []

    def tasks(self, study: Study) -> dict[str, Task]:
        """Raises a RefugeError that says why, if the view does not apply."""
        raise NotImplementedError

    def figure(self, study: Study, results: Results) -> Figure:
        raise NotImplementedError

    def numbers(self, study: Study, results: Results) -> Table:
        raise NotImplementedError

    def caption(self, study: Study) -> str:
        return self.title

    def chosen(self, study: Study) -> dict[str, Any]:
        """Each option's value, under the last part of its key."""
        return {option.key.rpartition(".")[2]: option.of(study) for option in self.options(study)}

    def reading(self, study: Study, results: Results, x: float, y: float) -> str:
        """What lies under the cursor, beyond its coordinates."""
        return ""

    def zoom(self, study: Study, plot: Plot, index: int, limits: Sequence[Sequence[float]]) -> dict[str, Any]:
        """The options that record a zoom on plot number `index`."""
        kept = study.options.get(f"{self.key}.limits")
        zoomed = {"x": list(limits[0]), f"y{index}": list(limits[1])}
        return {f"{self.key}.limits": kept | zoomed if isinstance(kept, dict) else zoomed}

    def unzoomed(self, study: Study) -> dict[str, Any]:
        return {f"{self.key}.limits": None}

    def together(self, parts: Sequence[tuple[str, Study, Results]]) -> Figure:
        """Several scenarios in the same plots: lines differ by their dashes, dots by their colour."""
        figures = [self.figure(study, results) for _, study, results in parts]
        last, plots = figures[-1].plots, []
        alike = {number: own for number, figure in enumerate(figures) if len(own := figure.plots) == len(last)}
        for place, plot in enumerate(last):
            alone = sum(isinstance(each, Curve) for each in plot.layers) <= 1
            rivals = [own[place] for own in alike.values()]
            layers = [
                layer if _is_in_all(layer, rivals) else _restyled(layer, number, parts[number][0], alone=alone)
                for number, own in alike.items()
                for layer in own[place].layers
                if number == len(figures) - 1
                or (isinstance(layer, Marks) and layer.framed and not _is_in_all(layer, rivals))
            ]
            ends = np.array([own[place].limits() for own in alike.values()])
            x, y = zip(ends[..., 0].min(axis=0).tolist(), ends[..., 1].max(axis=0).tolist(), strict=True)
            plots.append(replace(plot, layers=layers).within(x, y))
        return replace(figures[-1], stacks=[plots] if plots else [])


def _is_in_all(layer: Layer, plots: Sequence[Plot]) -> bool:
    """As the counts are, which belong to no scenario."""
    if len(plots) < 2 or not isinstance(layer, Markers | Cloud):
        return False
    dots = ([each for each in plot.layers if isinstance(each, Markers | Cloud)] for plot in plots)
    return all(
        any(np.array_equal([each.x, each.y], [layer.x, layer.y], equal_nan=True) for each in own) for own in dots
    )


def _restyled(layer: Layer, number: int, label: str, *, alone: bool) -> Layer:
    if not isinstance(layer, Marks) or not layer.framed:
        return layer
    if isinstance(layer, Curve) and not alone:
        return replace(
            layer, dash=DASHES[number % len(DASHES)], label=f"{layer.label} ({label})" if layer.label else ""
        )
    if isinstance(layer, Shape):  # the band around a line needs no entry of its own
        return layer
    text = label if isinstance(layer, Curve | Cloud) or not layer.label else f"{layer.label} ({label})"
    return replace(layer, colour=pin_colour(number), label=text)


def pin_colour(number: int) -> str:
    return colour_of(number + 1)


def _parts(view: View, study: Study) -> list[tuple[str, str, Study]]:
    """The prefix of its task names, its label and its study, for each scenario shown.

    A pin that differs only in the parameter that is being varied would draw the same again, and is left out.
    """
    if not (view.compares and study.pins):
        return [("", "", study)]
    parts, seen = [], [view.tasks(study)]
    for number, (label, each) in enumerate(study.compared()):
        if each.scenario == study.scenario:
            parts.append(("", label, each))
        elif (tasks := view.tasks(each)) not in seen:
            seen.append(tasks)
            parts.append((f"pin {number}/", label, each))
    return parts


def offered(view: View, study: Study) -> list[Option]:
    return [*view.options(study), *([ARRANGEMENT] if view.compares and study.pins else [])]


def needed(view: View, study: Study) -> dict[str, Task]:
    return {prefix + name: each for prefix, _, part in _parts(view, study) for name, each in view.tasks(part).items()}


def _gathered(view: View, study: Study, results: Results) -> list[tuple[str, Study, Results]]:
    """Raises the main task's error. A pin whose result is not there yet is left out."""
    if isinstance(results[MAIN], RefugeError):
        raise results[MAIN]
    gathered: list[tuple[str, Study, Results]] = []
    for prefix, label, part in _parts(view, study):
        own = {name.removeprefix(prefix): value for name, value in results.items() if name.startswith(prefix)}
        if MAIN in own and not isinstance(own[MAIN], RefugeError):
            gathered.append((label, part, own))
    return gathered


def drawn(view: View, study: Study, results: Results) -> Figure:
    """The panel's figure, with pins and zoom."""
    parts = _gathered(view, study, results)
    if len(parts) == 1:
        figure = view.figure(*parts[0][1:])
    elif ARRANGEMENT.of(study) == "together":
        figure = view.together(parts)
    else:
        stacks = [(label, stack) for label, part, own in parts for stack in view.figure(part, own).stacks]
        titled = [[replace(stack[0], title=label), *stack[1:]] for label, stack in stacks]
        figure = Figure(with_shared_scales(titled, list(map(subject_of, titled))))
    limits = study.options.get(f"{view.key}.limits")

    def shown(index: int, plot: Plot) -> Plot:
        if plot.z or not isinstance(limits, dict):
            return flattened(plot)
        return plot.within(as_span(limits.get("x")), as_span(limits.get(f"y{index}")))

    return replace(figure, stacks=[[shown(*each) for each in enumerate(stack)] for stack in figure.stacks])


def tabulated(view: View, study: Study, results: Results) -> Table:
    parts = _gathered(view, study, results)
    tables = [view.numbers(part, own) for _, part, own in parts]
    if len(parts) == 1:
        return tables[0]
    rows = ([label, *row] for (label, _, _), table in zip(parts, tables, strict=True) for row in table.rows)
    return Table(["scenario", *tables[0].headers], rows)


def computed(view: View, study: Study, monitor: Monitor, known: Mapping[Task, Any] | None = None) -> Results:
    """All results, complete. Those in `known` are not computed again."""
    results = {}
    for name, each in needed(view, study).items():
        try:
            results[name] = known[each] if known and each in known else each.run(monitor)
        except RefugeError as error:
            results[name] = error
    return results


def usable(results: Results, name: str) -> Any:
    result = results.get(name)
    return None if isinstance(result, RefugeError) else result


def failure(results: Results, name: str) -> str:
    return str(results[name]) if isinstance(results.get(name), RefugeError) else ""


def marker(study: Study, parameter: str) -> Rule:
    return Rule(study.scenario.parameters[parameter], vertical=True, parameter=parameter)
