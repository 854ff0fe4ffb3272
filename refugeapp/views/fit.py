"""The model fitted to counts."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from refugeapp.analysis.fitting.errors import ERROR_MODELS
from refugeapp.analysis.fitting.fit import fit
from refugeapp.analysis.fitting.results import Fit
from refugeapp.data.matching import countable
from refugeapp.data.observations import Observations
from refugeapp.data.timing import account_for
from refugeapp.errors import NotApplicableError
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.model import Model, Range
from refugeapp.model.scenario import Scenario
from refugeapp.plots.calendar import calendar_label
from refugeapp.plots.colours import colour_of
from refugeapp.plots.plot import Axis, Cloud, Curve, Figure, Layer, Markers, Plot, Rule, Shape, Table, band, padded
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.study import Option, Study, is_number, toggle
from refugeapp.study.tasks import Task, task
from refugeapp.views import shared
from refugeapp.views.series import MOST_MARKERS
from refugeapp.views.view import MAIN, Results, View
from refugeapp.words import brief, capital, in_words, listing, shorten

MOST_NAMED_GROUPS, MOST_STACKED, LONGEST_HEADER, BAND_ROOM = 8, 4, 28, 0.3
MOST_IN_HEADLINE = 6
_about = (
    "Lognormal: errors grow with the count, as is usual for abundances. Normal: they are of one size. "
    "Poisson and negative binomial: for whole individuals, zeros too."
)
ERRORS = Option(
    "fit.errors",
    "",
    _about,
    "lognormal",
    choices=[(key, f"{capital(name)} errors") for key, name in ERROR_MODELS.items()],
)
_about = "Zero has no logarithm, so lognormal errors need a rule for it."
ZEROS = Option(
    "fit.zeros",
    "Zero counts are",
    _about,
    "omit",
    choices=(("omit", "left out"), ("half", "half the smallest count")),
    prominent=False,
)
LOG = toggle("fit.log", "Log", "Show the counts on a logarithmic axis.", resets=("comparison.limits", "fit.limits"))


def _fit(
    scenario: Scenario,
    data: Observations,
    bounds: tuple[tuple[str, Range], ...],
    apart: tuple[str, ...],
    errors: str,
    zeros: str,
    *,
    monitor: Monitor,
) -> Fit:
    return fit(
        scenario,
        data,
        list(dict(bounds)) or None,
        errors,
        bounds=dict(bounds),
        zeros=zeros,
        apart=apart,
        monitor=monitor,
    )


def fit_bounds(study: Study) -> dict[str, Range]:
    """The names that the user chose to fit, if any, with their bounds."""
    stored = study.options.get("fit.free")
    if not (isinstance(stored, dict) and set(stored) <= {*study.scenario.parameters, *study.scenario.initial}):
        return {}
    given: dict[str, Any] = {
        name: each if isinstance(each, list | tuple) and len(each) == 2 else (None, None)
        for name, each in stored.items()
    }
    return {
        name: (low if is_number(low) else -math.inf, high if is_number(high) else math.inf)
        for name, (low, high) in given.items()
    }


def fit_apart(study: Study) -> tuple[str, ...]:
    stored, has_groups = study.options.get("fit.apart"), study.observed and study.observed.groups
    return (
        tuple(name for name in fit_bounds(study) if name in stored) if isinstance(stored, list) and has_groups else ()
    )


def counts_of(study: Study) -> Observations:
    if study.data and not study.observed:
        headers = shorten(listing(f"'{each}'" for each in study.data.columns.values()), 80)
        raise NotApplicableError(
            f"It is not clear which of this model's variables the counts of {headers} are. Match them."
        )
    if not study.observed:
        raise NotApplicableError("Import a table of counts, or drop one on the window.")
    return study.observed


def fit_task(study: Study, errors: str, zeros: str) -> Task:
    return task(
        _fit, study.scenario, counts_of(study), tuple(fit_bounds(study).items()), fit_apart(study), errors, zeros
    )


def dots(x: np.ndarray, y: np.ndarray, colour: str, label: str = "") -> Layer:
    return (
        Markers(x, y, colour, label, size=4, filled=False)
        if len(x) <= MOST_MARKERS
        else Cloud(x, y, colour, label, size=1.5)
    )


def counted_axis(study: Study, name: str, log: bool) -> Axis:
    """Where the model gives a variable no meaning, the table's header does."""
    model, header = study.model, shorten(counts_of(study).columns.get(name, ""), LONGEST_HEADER)
    axis = shared.axis(model, name, log=log) if name in model.variable_names else Axis(name_in_unicode(name), log=log)
    return axis if countable(model).get(name) or not header else replace(axis, label=header)


def start_times(found: Fit) -> np.ndarray:
    """The model's t at each group's start."""
    return np.array([each.scenario.model.equations.start for each in found.groups.values()])


def time_axis_of(study: Study, found: Fit) -> tuple[Axis, np.ndarray]:
    """In years or dates, or else in the model's t; and where on it each group starts."""
    data, starts = counts_of(study), start_times(found)
    if calendar_label(data.origin):
        return shared.calendar_axis(study, padded([data.time, np.zeros(1)])), 0 * starts
    return Axis(study.model.clock.axis, padded([data.time + starts[data.group], starts])), starts


def _with_bands(plot: Plot) -> Plot:
    """They are in the picture unless they would squeeze all else."""
    low, high = plot.limits()[1]
    reach = low - BAND_ROOM * (high - low), high + BAND_ROOM * (high - low)
    bands = padded(np.clip(each.y, *reach) for each in plot.layers if isinstance(each, Shape))
    return plot.within(None, (min(low, bands[0]), max(high, bands[1])))


def _values(found: Fit, model: Model) -> Iterator[tuple[str, str, float, Range]]:
    """Each fitted value's name, the same in words, the value and its interval."""
    for name in found.estimates:
        words = f"{name} at the start" if name in model.variable_names else name
        for label, group in list(found.groups.items())[: None if name in found.apart else 1]:
            own = f" ({label})" if name in found.apart else ""
            yield name + own, words + own, group.estimates[name], group.intervals[name]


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
        residuals = toggle(
            "fit.residuals", "Show the residuals", "What is left over, below the fit.", True, prominent=False
        )
        return [ERRORS, LOG, ZEROS, residuals]

    def tasks(self, study: Study) -> dict[str, Task]:
        return {MAIN: fit_task(study, ERRORS.of(study), ZEROS.of(study))}

    def figure(self, study: Study, results: Results) -> Figure:
        found: Fit = results[MAIN]
        values = list(_values(found, study.model))
        rows = [(words, brief(value, 6), _interval(limits)) for _, words, value, limits in values]
        rows += [("dispersion, k", brief(found.dispersion, 4), "")] if found.dispersion else []
        notes = [_summary(found), *found.warnings]
        remark = " ".join([_not_fitted(found), *account_for(study.scenario, counts_of(study))]).strip()
        answer = _headline({words: value for _, words, value, _ in values})
        first, *others = self._plots(study, found)
        return Figure(
            [[replace(first, values=fit_in_words(found), remark=_about_bands(found)), *others]],
            list(filter(None, notes)),
            [Table(["Fitted", "Value", "95 % interval"], rows, remark=remark)],
            answer,
        )

    def _plots(self, study: Study, found: Fit) -> list[Plot]:
        """Species differ by colour; with groups those do, and each species has its own plot."""
        data, model, chosen = counts_of(study), study.model, self.chosen(study)
        (time, starts), log = time_axis_of(study, found), chosen["log"]
        counted_at = data.time + starts[data.group]
        fitted: dict[str, list[Layer]] = {name: [] for name in data.names}
        left: list[Layer] = [Rule(0.0, vertical=False)]
        for name, counts in data.series.items():
            for number, (label, group) in enumerate(found.groups.items()):
                colour, rows = colour_of(number if label else list(countable(model)).index(name)), data.group == number
                low, run, high = shared.logged(group.curves[name], log)
                words = (label if len(data.groups) <= MOST_NAMED_GROUPS else "") if label else model.label(name)
                fitted[name] += [
                    replace(band(starts[number] + group.time, low, high, colour, opacity=0.2), framed=False),
                    Curve(starts[number] + group.time, run, colour, words),
                    dots(counted_at[rows], shared.logged(counts[rows], log), colour),
                ]
                left.append(dots(counted_at[rows], found.misses[name][rows], colour))
        if len(fitted) == 1 or (data.groups and len(fitted) <= MOST_STACKED):
            plots = [Plot(time, counted_axis(study, name, log), layers, weight=2) for name, layers in fitted.items()]
        else:
            plots = [
                Plot(time, Axis("Density", log=log), [each for layers in fitted.values() for each in layers], weight=2)
            ]
        residual = "Residual (log)" if found.errors == "lognormal" else "Residual"
        return [*map(_with_bands, plots), *([Plot(time, Axis(residual), left)] if chosen["residuals"] else [])]

    def numbers(self, study: Study, results: Results) -> Table:
        found, data = results[MAIN], counts_of(study)
        starts = start_times(found)
        counted_at = data.time + starts[data.group]
        rows = [["estimate", name, "", value, *limits] for name, _, value, limits in _values(found, study.model)]
        summary = ("sum of squares", found.sse), ("AIC", found.aic), ("AICc", found.aicc)
        rows += [["summary", name, "", value, "", ""] for name, value in summary]
        for name, column in found.misses.items():
            for number, (label, group) in enumerate(found.groups.items()):
                own, kept = f"{name} ({label})" if label else name, np.isfinite(column) & (data.group == number)
                rows += [
                    ["residual", own, *each, "", ""] for each in np.column_stack([counted_at, column])[kept].tolist()
                ]
                rows += [
                    ["curve", own, *each]
                    for each in np.column_stack([starts[number] + group.time, group.curves[name][[1, 0, 2]].T]).tolist()
                ]
        return Table(["kind", "name", "time", "value", "lower 95 % limit", "upper 95 % limit"], rows)

    def caption(self, study: Study) -> str:
        names, chosen = listing(fit_bounds(study)), self.chosen(study)
        return (
            f"Counts (circles){', their residuals (below)' if chosen['residuals'] else ''}, "
            f"and the best fit{names and f' of {names}'} "
            f"with {ERROR_MODELS[chosen['errors']]} errors (lines)"
        )


def _headline(estimates: dict[str, float]) -> str:
    """To three digits; but a value in the thousands keeps all four, since it may be a year."""
    shown = [f"{name} = {brief(value, 4 if 999.5 <= abs(value) < 1e4 else 3)}" for name, value in estimates.items()]
    return f"The best fit found has {', '.join(shown[:MOST_IN_HEADLINE])}{', …' if shown[MOST_IN_HEADLINE:] else ''}."


def _about_bands(found: Fit) -> str:
    curves = (each for group in found.groups.values() for each in group.curves.values())
    return "with 95 % confidence bands" if any((high > low).any() for low, _, high in curves) else ""


def _summary(found: Fit) -> str:
    measure = "sum of squares" if found.errors in ("lognormal", "normal") else "deviance"
    criteria = f"AIC {found.aic:.2f}" + (f", AICc {found.aicc:.2f}" if math.isfinite(found.aicc) else "")
    return f"{found.count:,} counts, {ERROR_MODELS[found.errors]} errors: {measure} {brief(found.sse, 6)}, {criteria}."


def _held(found: Fit) -> dict[str, float]:
    scenario = found.scenario
    held = {
        name: value for (name, value), tie in zip(scenario.parameters.items(), scenario.ties, strict=True) if not tie
    }
    held |= scenario.initial if len(found.groups) == 1 else {}
    return {
        name + ("(0)" if name in scenario.initial else ""): held[name] for name in held if name not in found.estimates
    }


def _not_fitted(found: Fit) -> str:
    return f"Not fitted: {in_words(held, 4)}." if (held := _held(found)) else ""


def fit_in_words(found: Fit) -> str:
    """For a caption. The starts of groups would be too many."""
    model, held = found.scenario.model, _held(found)
    fitted = {
        words: value
        for _, words, value, _ in _values(found, model)
        if len(found.groups) == 1 or words.split()[0] not in model.variable_names
    }
    parts = [
        f"fitted: {in_words(fitted, 4, len(fitted))}" if fitted else "",
        held and f"fixed: {in_words(held, 6, len(held))}",
    ]
    return "; ".join(str(each) for each in parts if each)


def _interval(limits: Range) -> str:
    low, high = limits
    if high == math.inf:
        return "not determined" if low in (0, -math.inf) else f"{brief(low, 4)} or more"
    return f"{brief(high, 4)} or less" if low == -math.inf else f"{brief(low, 4)} to {brief(high, 4)}"
