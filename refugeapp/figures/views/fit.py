"""The model fitted to counts, and the sensitivity of its long-run means."""

import numpy as np

from refugeapp.analysis.fit import Fit, fit
from refugeapp.analysis.misfit import default_bounds
from refugeapp.analysis.sensitivity import Sensitivity, sensitivity
from refugeapp.analysis.trajectory import Trajectory, trace
from refugeapp.data.observations import Observations
from refugeapp.errors import NotApplicableError
from refugeapp.figures.plot import (
    INK,
    Axis,
    Cloud,
    Curve,
    Figure,
    Layer,
    Markers,
    Plot,
    Rule,
    Table,
    boxes,
    broken,
    colour_of,
    padded,
)
from refugeapp.figures.study import Option, Study, as_span, named
from refugeapp.figures.view import MAIN, Results, Task, View, task
from refugeapp.figures.views import shared
from refugeapp.figures.views.series import MOST_MARKERS
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.model import Range
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor
from refugeapp.words import brief

ALL_FREE_UP_TO, FREE_OF_MORE = 4, 3
MOST_BARS = 16
MOST_SPECIES = 4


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
    return {name: as_span(limits) or default_bounds(scenario, name, study.observed) for name, limits in stored.items()}


class FitView(View):
    key = "fit"
    title = "Fit to data"
    about = (
        "The values that bring the model nearest to your counts, and what is left over. "
        "Apply them to use them in every panel."
    )

    def options(self, study: Study) -> list[Option]:
        errors = (("lognormal", "Lognormal errors"), ("normal", "Normal errors"))
        zeros = (("omit", "left out"), ("half", "half the smallest count"))
        return [
            Option(
                "fit.errors",
                "",
                "Lognormal: errors grow with the count, as is usual for abundances. Normal: they are of one size.",
                "lognormal",
                choices=errors,
            ),
            Option(
                "fit.zeros",
                "Zero counts are",
                "Zero has no logarithm, so lognormal errors need a rule for it.",
                "omit",
                choices=zeros,
                prominent=False,
            ),
        ]

    def tasks(self, study: Study) -> dict[str, Task]:
        if not study.observed:
            other = "The counts are of other variables than this model has. " * bool(study.data)
            raise NotApplicableError(f"{other}Drop a spreadsheet on the window, or choose File > Import data.")
        chosen = self.chosen(study)
        return {
            MAIN: task(
                fit_with_run,
                study.scenario,
                study.observed,
                tuple(fit_bounds(study).items()),
                chosen["errors"],
                chosen["zeros"],
            )
        }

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
        time = shared.time_axis(model, padded([found.times, np.zeros(1)]))
        residual = "Residual (log)" if found.errors == "lognormal" else "Residual"
        rows = [
            (name + " at the start" * (name in model.variable_names), brief(value, 6), _interval(found.intervals[name]))
            for name, value in found.estimates.items()
        ]
        summary = (
            f"{found.count:,} counts, {found.errors} errors: sum of squares {brief(found.sse, 6)}, AIC {found.aic:.2f}."
        )
        stack = [Plot(time, Axis("Density"), fitted, weight=2), Plot(time, Axis(residual), left)]
        return Figure([stack], [summary, *found.warnings], [Table(["Fitted", "Value", "95 % interval"], rows)])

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


class SensitivityView(View):
    key = "sensitivity"
    title = "Sensitivity"
    about = "By how many per cent each species' long-run mean changes when a parameter rises by one per cent."

    def options(self, study: Study) -> list[Option]:
        names = study.model.variable_names
        return [
            Option(
                "sensitivity.shown",
                "Species",
                "The species whose responses are drawn.",
                list(names[:MOST_SPECIES]),
                "several",
                named(study.model, names),
            )
        ]

    def tasks(self, study: Study) -> dict[str, Task]:
        return {MAIN: task(sensitivity, study.scenario)}

    def figure(self, study: Study, results: Results) -> Figure:
        found: Sensitivity = results[MAIN]
        model = study.model
        shown = [model.variable_index(name) for name in self.chosen(study)["shown"] or model.variable_names[:1]]
        ranked = np.argsort(-np.nan_to_num(np.abs(found.elasticities[:, shown])).max(axis=1), kind="stable")[:MOST_BARS]
        height = 0.8 / len(shown)
        layers: list[Layer] = [Rule(0.0)]
        for place, index in enumerate(shown):
            values, errors = found.elasticities[ranked, index], 2 * found.stderr[ranked, index]
            middles = -np.arange(len(ranked)) + 0.4 - (place + 0.5) * height
            bars = (
                (0, value, y - height / 2, y + height / 2)
                for value, y in zip(values, middles, strict=True)
                if np.isfinite(value)
            )
            layers.append(boxes(bars, colour_of(index), model.label(model.variable_names[index])))
            if np.nansum(errors) > 0:
                layers.append(
                    Curve(
                        broken(np.column_stack([values - errors, values + errors])),
                        broken(np.column_stack([middles, middles])),
                        INK,
                        width=0.7,
                    )
                )
        ticks = tuple((-float(place), name_in_unicode(found.parameters[index])) for place, index in enumerate(ranked))
        notes = [
            f"Elasticities {found.method}.",
            "No bar: the species is lost, or the change alters the regime."
            * bool(np.isnan(found.elasticities[ranked][:, shown]).any()),
            f"The {MOST_BARS} strongest of {len(found.parameters)} parameters are drawn."
            * (len(found.parameters) > MOST_BARS),
        ]
        return Figure.of(
            Plot(Axis("Elasticity (% per %)"), Axis("", (0.4 - len(ranked), 0.6), ticks=ticks), layers), notes
        )

    def numbers(self, study: Study, results: Results) -> Table:
        found, names = results[MAIN], study.model.variable_names
        rows = [
            [name, *row]
            for name, row in zip(found.parameters, np.hstack([found.elasticities, found.stderr]).tolist(), strict=True)
        ]
        return Table(
            ["parameter", *(f"{kind} of {name}" for kind in ("elasticity", "standard error") for name in names)], rows
        )

    def caption(self, study: Study) -> str:
        return "Elasticities of each species' long-run mean to each parameter"
