"""The model fitted to counts."""

from pathlib import Path

import numpy as np

from refugeapp.analysis.fitting.fit import Fit, fit
from refugeapp.analysis.fitting.misfit import ERROR_MODELS, ZERO_RULES, default_bounds
from refugeapp.analysis.motion.trajectory import Trajectory, trace
from refugeapp.data.observations import Observations
from refugeapp.data.reading import read_data
from refugeapp.data.values import AmbiguousError
from refugeapp.errors import NotApplicableError, RefugeError
from refugeapp.model.model import Range
from refugeapp.model.scenario import Scenario
from refugeapp.plots.colours import colour_of
from refugeapp.plots.plot import Axis, Cloud, Curve, Figure, Layer, Markers, Plot, Rule, Table, padded
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.study import Option, Study, as_span
from refugeapp.study.tasks import Task, task
from refugeapp.views import shared
from refugeapp.views.command import Answer, Request, command, shown
from refugeapp.views.flags import MODEL, flag, pairs, ranges, repeated
from refugeapp.views.series import MOST_MARKERS
from refugeapp.views.view import MAIN, Results, View
from refugeapp.words import brief, in_words

ALL_FREE_UP_TO, FREE_OF_MORE = 4, 3


def fit_with_run(
    scenario: Scenario,
    data: Observations,
    bounds: tuple[tuple[str, Range], ...],
    errors: str,
    zeros: str,
    *,
    monitor: Monitor,
) -> tuple[Fit, Trajectory]:
    found = fit(scenario, data, [name for name, _ in bounds], errors, bounds=dict(bounds), zeros=zeros, monitor=monitor)
    return found, fitted_run(found, monitor)


def fitted_run(found: Fit, monitor: Monitor) -> Trajectory:
    return trace(found.scenario, [found.scenario.start], float(found.times[-1]), monitor=monitor)[0]


def fit_bounds(study: Study) -> dict[str, Range]:
    """The names to fit. By default: the first few free parameters, and the starts of the counted species."""
    scenario, stored = study.scenario, study.options.get("fit.free")
    known = {*scenario.parameters, *scenario.initial}
    if not isinstance(stored, dict) or not stored or not set(stored) <= known:
        untied = [name for name, tie in zip(scenario.parameters, scenario.ties, strict=True) if not tie]
        stored = dict.fromkeys(
            [
                *untied[: ALL_FREE_UP_TO if len(untied) <= ALL_FREE_UP_TO else FREE_OF_MORE],
                *(study.observed.names if study.observed else ()),
            ]
        )
    return {
        name: as_span(limits) or default_bounds(scenario, name, study.observed, study.learnt)
        for name, limits in stored.items()
    }


class FitView(View):
    key = "fit"
    title = "Fit to data"
    about = (
        "The values that bring the model nearest to your counts, and what is left over. "
        "Apply them to use them in every panel."
    )

    def suits(self, study: Study) -> bool:
        return bool(study.observed)

    def options(self, study: Study) -> list[Option]:
        errors = (("lognormal", "Lognormal errors"), ("normal", "Normal errors"))
        zeros = (("omit", "left out"), ("half", "half the smallest count"))
        about = "Lognormal: errors grow with the count, as is usual for abundances. Normal: they are of one size."
        error_model = Option("fit.errors", "", about, "lognormal", choices=errors)
        about = "Zero has no logarithm, so lognormal errors need a rule for it."
        zero_rule = Option("fit.zeros", "Zero counts are", about, "omit", choices=zeros, prominent=False)
        return [error_model, zero_rule]

    def tasks(self, study: Study) -> dict[str, Task]:
        if not study.observed:
            other = "The counts are of other variables than this model has. " if study.data else ""
            raise NotApplicableError(f"{other}Import a table of counts, or drop one on the window.")
        chosen = self.chosen(study)
        bounds = tuple(fit_bounds(study).items())
        return {MAIN: task(fit_with_run, study.scenario, study.observed, bounds, chosen["errors"], chosen["zeros"])}

    def figure(self, study: Study, results: Results) -> Figure:
        (found, run), model = results[MAIN], study.model
        fitted: list[Layer] = []
        left: list[Layer] = [Rule(0.0, vertical=False)]
        for name, counts in (study.observed.series if study.observed else {}).items():
            index = model.variable_index(name)
            fitted += [
                Curve(run.time, run.series[name], colour_of(index), model.label(name)),
                _dots(found.times, counts, colour_of(index)),
            ]
            left.append(_dots(found.times, found.residuals[:, index], colour_of(index)))
        time = shared.calendar_axis(study, padded([found.times, np.zeros(1)]))
        residual = "Residual (log)" if found.errors == "lognormal" else "Residual"
        labels = {name: f"{name} at the start" for name in model.variable_names}
        rows = [(labels.get(k, k), brief(v, 6), _interval(found.intervals[k])) for k, v in found.estimates.items()]
        summary = (
            f"{found.count:,} counts, {found.errors} errors: sum of squares {brief(found.sse, 6)}, AIC {found.aic:.2f}."
        )
        stack = [Plot(time, Axis("Density"), fitted, weight=2), Plot(time, Axis(residual), left)]
        values = {labels.get(name, name): value for name, value in found.estimates.items()}
        answer = f"The best fit found has {in_words(values, 3, 6)}."
        return Figure([stack], [summary, *found.warnings], [Table(["Fitted", "Value", "95 % interval"], rows)], answer)

    def numbers(self, study: Study, results: Results) -> Table:
        found = results[MAIN][0]
        rows = [["estimate", name, "", value, *found.intervals[name]] for name, value in found.estimates.items()]
        rows += [
            ["summary", name, "", value, "", ""] for name, value in (("sum of squares", found.sse), ("AIC", found.aic))
        ]
        for name, column in zip(study.model.variable_names, found.residuals.T, strict=True):
            rows += [
                ["residual", name, time, value, "", ""]
                for time, value in np.column_stack([found.times, column])[np.isfinite(column)].tolist()
            ]
        return Table(["kind", "name", "time", "value", "lower 95 % limit", "upper 95 % limit"], rows)

    def caption(self, study: Study) -> str:
        return (
            f"Counts (circles), the least-squares fit of {', '.join(fit_bounds(study))} with "
            f"{self.chosen(study)['errors']} errors (lines), and its residuals"
        )


def _dots(x: np.ndarray, y: np.ndarray, colour: str) -> Layer:
    return Markers(x, y, colour, size=4, filled=False) if len(x) <= MOST_MARKERS else Cloud(x, y, colour, size=1.5)


def _interval(limits: Range) -> str:
    return f"{brief(limits[0], 4)} to {brief(limits[1], 4)}" if np.isfinite(limits).all() else "not determined"


@command(
    "fit",
    "fit a model to counts",
    *MODEL,
    flag("data", "a .csv, .tsv or .xlsx file of counts", "DATA", type=Path),
    flag("--free", "parameters, or variables for their start", "A,B,...", required=True),
    repeated("--bounds", "bounds for one free value", "NAME=LO:HI"),
    repeated("--column", "where a variable's counts are", "VARIABLE=HEADER"),
    flag("--errors", "the error model", choices=ERROR_MODELS, default="lognormal"),
    flag(
        "--zeros",
        "with lognormal errors: leave zeros out, or halve the least count",
        choices=ZERO_RULES,
        default="omit",
    ),
    flag("--time", "the column of times", "HEADER"),
    flag("--decimal", "the decimal mark: . or ,", "MARK", choices=(".", ",")),
    flag("--dates", "how to read 01/02/2024", choices=("day-first", "month-first")),
    flag("--unit", "the model's unit of time, for dates", choices=("years", "weeks", "days", "hours")),
    flag("--sheet", "the sheet of a workbook", "NAME"),
)
def answer(request: Request) -> Answer:
    scenario = request.load()
    reading = {name: getattr(request.flags, name) for name in ("time", "decimal", "dates", "unit", "sheet")}
    try:
        data = read_data(request.flags.data, scenario, pairs(request.flags.column, "--column"), **reading)
    except AmbiguousError as error:
        raise RefugeError(f"{error}, with --{error.option}") from None
    request.tell(
        *data.notes,
        f"no counts are used for {', '.join(unused)}; see --column"
        if (unused := [name for name in scenario.initial if name not in data.names])
        else "",
    )
    free = [name.strip() for name in request.flags.free.split(",") if name.strip()]
    bounds = {each.name: (each.low, each.high) for each in ranges(request.flags.bounds, "--bounds", 2)}
    if extra := set(bounds) - set(free):
        raise RefugeError(f"--bounds names {', '.join(sorted(extra))}, which --free does not")
    found = fit(
        scenario, data, free, request.flags.errors, bounds=bounds, zeros=request.flags.zeros, monitor=request.monitor
    )
    choices = {
        "fit.errors": request.flags.errors,
        "fit.zeros": request.flags.zeros,
        "fit.free": {name: bounds.get(name) for name in free},
    }
    summary = {key: getattr(found, key) for key in ("sse", "aic", "count", "errors", "intervals", "warnings")}
    summary |= {"parameters": found.scenario.parameters, "initial": found.scenario.initial}
    return shown(
        Study(scenario, choices, data=data),
        FitView(),
        {MAIN: (found, fitted_run(found, request.monitor))},
        lambda: summary,
    )
