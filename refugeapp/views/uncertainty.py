"""What follows from values that are known only within ranges."""

from dataclasses import asdict

import numpy as np

from refugeapp.analysis.common.batch import Vary
from refugeapp.analysis.common.tally import percentage
from refugeapp.analysis.management.uncertainty import MOST_UNCERTAIN, Uncertainty, uncertainty
from refugeapp.errors import NotApplicableError
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.roles import is_share
from refugeapp.plots.colours import INK, colour_of
from refugeapp.plots.plot import Axis, Curve, Figure, Layer, Plot, Rule, Table, band, boxes, broken
from refugeapp.study.study import Option, Study, named
from refugeapp.study.tasks import Task, task
from refugeapp.views import shared
from refugeapp.views.view import MAIN, Results, View
from refugeapp.words import listing

INDICES = {"prcc": "PRCC", "sobol_first": "Sobol, alone", "sobol_total": "Sobol, total"}
USUAL_COUNT, USUAL_SPREAD, MOST_STACKED = 4, 0.2, 4


def range_key(name: str) -> str:
    return f"uncertainty.of {name}"


def _usual_range(study: Study, name: str) -> tuple[float, float]:
    value = study.scenario.parameters[name]
    low, high = sorted(float(f"{value * (1 + side * USUAL_SPREAD):.6g}") for side in (-1, 1))
    high = min(high, 1.0) if value <= 1 and is_share(name, study.model.equations) else high
    return (low, high) if value else (0.0, max(map(abs, study.range_of(name))) * USUAL_SPREAD)


class UncertaintyView(View):
    key = "uncertainty"
    title = "Uncertain parameters"
    about = "Give each uncertain parameter a range, under More. The bars show which decide a species' long-run mean."
    cells, plot_share, has_wide_tables = 2, 0.62, True

    def applies(self, study: Study) -> bool:
        return bool(study.model.parameters)

    def options(self, study: Study) -> list[Option]:
        model, ties = study.model, dict(zip(study.model.parameter_names, study.scenario.ties, strict=True))
        order = dict.fromkeys([*model.vary, *model.parameter_names])
        usual = [name for name in order if study.scenario.parameters[name] and not ties[name]][:USUAL_COUNT]
        about = "The parameters that are uncertain. Their ranges are under More."
        uncertain = Option(
            "uncertainty.over", "Uncertain", about, usual, "several", named(model, model.parameter_names)
        )
        ranges = [
            Option(
                range_key(name),
                name_in_unicode(name),
                "Any value in this range is as likely.",
                _usual_range(study, name),
                "span",
                prominent=False,
            )
            for name in uncertain.of(study)[:MOST_UNCERTAIN]
        ]
        species = shared.variable_option(study, "uncertainty.variable", "", "The species whose mean is explained.", 0)
        return [uncertain, species, *ranges]

    def _ranges(self, study: Study) -> tuple[Vary, ...]:
        chosen = self.chosen(study)
        spans = {name: chosen[f"of {name}"] for name in chosen["over"][:MOST_UNCERTAIN]}
        return tuple(Vary(name, float(low), float(high), 2) for name, (low, high) in spans.items())

    def tasks(self, study: Study) -> dict[str, Task]:
        if not (over := self._ranges(study)):
            raise NotApplicableError("Choose, above, the parameters that are uncertain.")
        return {MAIN: task(uncertainty, study.scenario, over)}

    def figure(self, study: Study, results: Results) -> Figure:
        found: Uncertainty = results[MAIN]
        model, name = study.model, self.chosen(study)["variable"]
        index, spans = (
            model.variable_index(name),
            {each.name: f"{each.low:g} to {each.high:g}" for each in self._ranges(study)},
        )
        rows = [
            [each, spans.get(each, ""), *(_with_limits(getattr(found, key)[:, index, column]) for key in INDICES)]
            for column, each in enumerate(found.names)
        ]
        remark = f"For the long-run mean of {model.species(name)}, with 95 % intervals, from {found.runs:,} runs."
        notes = [
            f"{100 * found.without_mean:.2g} % of all {found.runs:,} runs have no mean, and were left out: "
            "doubt the indices."
            if found.without_mean
            else "",
            f"{found.band_tally.in_words('runs in the bands')} They count only until then."
            if found.band_tally.stopped
            else "",
        ]
        table = Table(["", "Range", *INDICES.values()], rows, remark=remark)
        return Figure(
            [[_bars(found, index)], _bands(study, found)],
            list(filter(None, notes)),
            [table],
            _answer(study, found, name),
        )

    def numbers(self, study: Study, results: Results) -> Table:
        found: Uncertainty = results[MAIN]
        rows = [
            [key, variable, name, *getattr(found, key)[:, row, column].tolist()]
            for key in INDICES
            for row, variable in enumerate(study.model.variable_names)
            for column, name in enumerate(found.names)
        ]
        return Table(["index", "variable", "parameter", "value", "lower 95 % limit", "upper 95 % limit"], rows)

    def caption(self, study: Study) -> str:
        spans = ", ".join(f"{each.name} from {each.low:g} to {each.high:g}" for each in self._ranges(study))
        return (
            f"PRCC and Sobol indices of the long-run mean of {self.chosen(study)['variable']}, with 95 % intervals; "
            f"and the median run, with the middle 50 % and 90 %, for {spans}"
        )


def _with_limits(values: np.ndarray) -> str:
    return "" if np.isnan(values[0]) else "{:.2f} ({:.2f} to {:.2f})".format(*(values.round(2) + 0.0))


def _bars(found: Uncertainty, index: int) -> Plot:
    layers: list[Layer] = [Rule(0.0)]
    height = 0.8 / len(INDICES)
    for place, (key, label) in enumerate(INDICES.items()):
        (value, low, high), middles = (
            getattr(found, key)[:, index],
            0.4 - (place + 0.5) * height - np.arange(len(found.names)),
        )
        bars = zip(0 * value, value, middles - height / 2, middles + height / 2, strict=True)
        whiskers = broken(np.column_stack([low, high])), broken(np.column_stack([middles, middles]))
        layers += [boxes(bars, colour_of((3, 4, 1)[place]), label), Curve(*whiskers, INK, width=0.7)]
    ticks = tuple((-float(place), name_in_unicode(name)) for place, name in enumerate(found.names))
    lacking = f"{percentage(found.without_mean)} of the {found.runs:,} runs"
    remark = f"with indices that leave out {lacking} for want of a mean" if found.without_mean else ""
    return Plot(Axis("Index", (-1.05, 1.05)), Axis("", (0.4 - len(ticks), 0.6), ticks=ticks), layers, remark=remark)


def _bands(study: Study, found: Uncertainty) -> list[Plot]:
    plots, time = [], shared.time_axis(study.model, (0.0, study.scenario.settings.until))
    tally = found.band_tally
    remark = f"with bands in which {tally.stopped:,} of {tally.runs:,} runs stopped early" if tally.stopped else ""
    for index, name in enumerate(study.model.variable_names[:MOST_STACKED]):
        low, lower, median, upper, high = found.band[..., index]
        bands = [band(found.time, a, b, colour_of(index), opacity=0.22) for a, b in ((low, high), (lower, upper))]
        line = Curve(found.time, median, colour_of(index), study.model.label(name))
        plots.append(Plot(time, Axis(name_in_unicode(name)), [*bands, line], remark=remark))
    return plots


def _persistence(study: Study, found: Uncertainty) -> str:
    sample, (share, low, high) = found.sample, map(percentage, found.persisting)
    left_out = sample.in_words("sampled runs", undecided=sample.runs - sample.failed - found.decided)
    if all(study.scenario.signed) or not found.decided:
        return left_out
    starts = "" if set(found.names) & set(study.scenario.initial) else " from this start"
    runs = f"{found.decided:,} {'sampled' if found.decided == sample.runs else 'decided'} runs{starts}"
    if found.kept == found.decided:
        amount = f"all {runs} (lower 95 % limit {low})"
    elif not found.kept:
        amount = f"none of the {runs} (upper 95 % limit {high})"
    else:
        amount = f"{share} of the {runs} ({low} to {high})"
    return f"All species persist in {amount}. {left_out}".strip()


def _answer(study: Study, found: Uncertainty, name: str) -> str:
    who = study.model.species(name)
    total, lower, upper = found.sobol_total[:, study.model.variable_index(name)]
    if np.isnan(total).any():
        effect = f"The long-run mean of {who} did not vary with them."
    else:
        leaders = [each for each, reach in zip(found.names, upper, strict=True) if reach >= lower[total.argmax()]]
        effect = f"The long-run mean of {who} depends most on {listing(map(name_in_unicode, leaders))}."
    return f"{_persistence(study, found)} {effect}".strip()


def as_data(study: Study, found: Uncertainty) -> dict[str, object]:
    def by_name(values: np.ndarray) -> dict[str, dict[str, object]]:
        return {
            name: dict(zip(found.names, row, strict=True))
            for name, row in zip(study.scenario.initial, values.tolist(), strict=True)
        }

    indices = {key: getattr(found, key) for key in INDICES}
    limits = {key: by_name(each[1:].transpose(1, 2, 0)) for key, each in indices.items()}
    others = {
        key: getattr(found, key) for key in ("runs", "undecided", "without_mean", "time", "band", "decided", "kept")
    }
    others |= {key: asdict(getattr(found, key)) for key in ("tally", "sample", "band_tally")}
    shares = {"persisting": found.persisting[0], "intervals": limits | {"persisting": found.persisting[1:]}}
    return {key: by_name(each[0]) for key, each in indices.items()} | shares | others
