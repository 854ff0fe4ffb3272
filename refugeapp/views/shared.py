"""Options and marks that several views have in common."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from refugeapp.analysis.common.batch import Vary, freed
from refugeapp.analysis.common.tally import Tally
from refugeapp.analysis.equilibria.description import Equilibrium
from refugeapp.analysis.equilibria.stability import NEUTRAL, STABLE, UNDECIDED, UNSTABLE
from refugeapp.analysis.motion.trajectory import Trajectory, trace
from refugeapp.errors import NotApplicableError
from refugeapp.model.habitats import extents_of
from refugeapp.model.model import Model, Range
from refugeapp.model.roles import refuges_of
from refugeapp.model.scenario import Scenario
from refugeapp.plots.calendar import calendar_label
from refugeapp.plots.plot import Axis, Layer, Markers, Plot
from refugeapp.study.ranges import stated_range
from refugeapp.study.study import Option, Study, as_numbers, named
from refugeapp.study.tasks import Task, task
from refugeapp.views.command import Request
from refugeapp.views.view import View
from refugeapp.words import capital, shorten

MAX_STARTS, MOST_MARKED = 32, 250
_EQUILIBRIUM_MARKS = {
    STABLE: ("stable equilibrium", "circle"),
    UNSTABLE: ("unstable equilibrium", "circle"),
    NEUTRAL: ("neutral equilibrium", "diamond"),
    UNDECIDED: ("equilibrium of undecided stability", "diamond"),
}

# Gives the x and y of marks, and in 3D their z.
Placing = Callable[[np.ndarray], dict[str, Any]]


def axis(model: Model, name: str, limits: Range | None = None, *, log: bool = False) -> Axis:
    label = model.label(name)
    return Axis(capital(label) if "," in label else label, limits, log, name=name)


def time_axis(model: Model, limits: Range | None = None) -> Axis:
    start = model.equations.start
    return Axis(f"{model.clock.axis} since t = {start:.10g}" if start else model.clock.axis, limits)


def calendar_axis(study: Study, limits: Range) -> Axis:
    """In years or dates, if the counts were."""
    origin = study.observed.origin if study.observed else ""
    return Axis(label, limits, origin=origin) if (label := calendar_label(origin)) else time_axis(study.model, limits)


def logged(values: np.ndarray, log: bool) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(values > 0, np.log10(values), np.nan) if log else values


def shown_states(run: Trajectory, log: bool) -> np.ndarray:
    """[sample, variable]; on a log axis, zero and negative values have no place."""
    if not log:
        return run.states
    logs = np.column_stack(list(run.log10.values()))
    return np.where(np.isfinite(logs), logs, np.nan)


def variable_option(
    study: Study, key: str, label: str, about: str, default: int, *, unlike: Sequence[str] = (), **more: Any
) -> Option:
    names = [name for name in study.model.variable_names if name not in unlike]
    wanted = study.model.variable_names[min(default, len(study.model.variables) - 1)]
    return Option(key, label, about, wanted if wanted in names else names[0], choices=named(study.model, names), **more)


def parameter_order(study: Study) -> list[str]:
    """Zones' sizes come first; then those that the model suggests, its refuges, and those that change most."""
    model = study.model
    return list(
        dict.fromkeys([*extents_of(model), *model.vary, *refuges_of(model), *study.telling, *model.parameter_names])
    )


def main_trajectory(scenario: Scenario) -> Task:
    return task(trace, scenario, (scenario.start,), quick=True)


def added_starts(study: Study, key: str) -> tuple[tuple[float, ...], ...]:
    """The starts that the user clicked."""
    stored = study.options.get(f"{key}.starts")
    rows = (as_numbers(row, len(study.scenario.start)) for row in (stored if isinstance(stored, list) else []))
    return tuple(tuple(row) for row in rows if row)[-MAX_STARTS:]


def equilibrium_markers(points: Sequence[Equilibrium], place: Placing) -> list[Layer]:
    layers: list[Layer] = []
    for stability, (label, symbol) in _EQUILIBRIUM_MARKS.items():
        if states := [each.values for each in points if each.stability == stability]:
            where, filled = place(np.array(states)), stability == STABLE
            layers.append(Markers(**where, label=label, framed=False, symbol=symbol, size=5.5, filled=filled))
    return layers


class ParameterView(View):
    """A view along one parameter. All of them share that parameter and its range, and zooming changes it."""

    # The zooms of all of them, which no longer fit once the parameter changes.
    zooms: ClassVar[list[str]] = []

    def __init_subclass__(cls) -> None:
        cls.zooms.append(f"{cls.key}.limits")

    def applies(self, study: Study) -> bool:
        return bool(study.model.parameters) and super().applies(study)

    def axis_options(self, study: Study) -> list[Option]:
        order = parameter_order(study)
        if not order:
            return []
        about = "The parameter that changes along the horizontal axis."
        parameter = Option(
            "vary.parameter",
            "",
            about,
            order[0],
            choices=named(study.model, study.model.parameter_names),
            resets=("vary.range", *self.zooms),
        )
        name = parameter.of(study)
        usual = study.range_of(name)
        if study.model.vary[:1] == (name,) and usual == stated_range(study.scenario, name):
            usual = study.model.vary_range or usual
        about = "The values over which the parameter is varied."
        span = Option("vary.range", "Range", about, usual, "span", resets=tuple(self.zooms), prominent=False)
        return [parameter, span]

    def varied(self, study: Study, count: int) -> tuple[Scenario, Vary]:
        if not study.model.parameters:
            raise NotApplicableError("This model has no parameter to vary.")
        name, span = (option.of(study) for option in self.axis_options(study))
        vary = Vary(name, float(span[0]), float(span[1]), count)
        return freed(study.scenario, vary), vary

    def parameter_axis(self, study: Study) -> Axis:
        vary = self.varied(study, 2)[1]
        return axis(study.model, vary.name, (vary.low, vary.high))

    def zoom(self, study: Study, plot: Plot, index: int, limits: Sequence[Sequence[float]]) -> dict[str, Any]:
        if not plot.x.name:
            return super().zoom(study, plot, index, limits)
        return {"vary.range": list(limits[0]), f"{self.key}.limits": {f"y{index}": list(limits[1])}}

    def unzoomed(self, study: Study) -> dict[str, Any]:
        return dict.fromkeys(("vary.range", *self.zooms))


def cross(values: Mapping[str, float], x: str, y: str, colour: str, label: str) -> Markers:
    """Marks where the present values lie on a map."""
    return Markers(
        np.array([values[x]]), np.array([values[y]]), colour, label, symbol="cross", size=8, screen_only=True
    )


def tell_if_written(request: Request, tally: Tally) -> None:
    """Where the answer goes to a file, runs that stopped are still told of."""
    if request.flags.output:
        request.tell(tally.in_words())


def along(vary: Vary) -> dict[str, Any]:
    return {"vary.parameter": vary.name, "vary.range": [vary.low, vary.high]}


def over(key: str, x: Vary, y: Vary) -> dict[str, Any]:
    return {f"{key}.x": x.name, f"{key}.y": y.name, f"{key}.across": [x.low, x.high], f"{key}.up": [y.low, y.high]}


def event_markers(model: Model, run: Trajectory, place: Placing, name: str = "") -> list[Layer]:
    """Just after each event, or each that changes the variable `name`. `place` is given the samples' numbers."""
    layers: list[Layer] = []
    for event, fired in zip(model.equations.written_events, () if run.fired is None else run.fired.T, strict=False):
        if (not name or name in event.changes) and 0 < fired.sum() <= MOST_MARKED:
            label = shorten(" ".join(model.text[event.start : event.end].partition(":")[0].split()), 30)
            size = 4.5 if fired.sum() < MOST_MARKED / 5 else 2.5
            where = place(np.flatnonzero(fired))
            layers.append(Markers(**where, label=f"event {label}", framed=False, symbol="diamond", size=size))
    return layers
