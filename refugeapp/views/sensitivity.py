"""The elasticities of the long-run means."""

from dataclasses import asdict

import numpy as np

from refugeapp.analysis.management.sensitivity import Sensitivity, sensitivity
from refugeapp.analysis.management.uncertainty import uncertainty
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.model import Model
from refugeapp.plots.colours import INK, colour_of
from refugeapp.plots.plot import Axis, Curve, Figure, Layer, Plot, Rule, Table, boxes, broken
from refugeapp.plots.tables import to_text
from refugeapp.study.study import Option, Study, named
from refugeapp.study.tasks import Task, task
from refugeapp.views import shared
from refugeapp.views.command import Answer, Request, command, shown
from refugeapp.views.flags import MODEL, flag, ranges, repeated, whole
from refugeapp.views.uncertainty import UncertaintyView, as_data, range_key
from refugeapp.views.view import MAIN, Results, View
from refugeapp.words import brief, listing

MOST_BARS = 16
MOST_SPECIES = 4
NO_EFFECT = 1e-6
CHANGED_RUNS = "runs with a changed parameter"


class SensitivityView(View):
    key = "sensitivity"
    title = "Sensitivity"
    about = "By how many per cent each species' long-run mean changes when a parameter rises by one per cent."

    def applies(self, study: Study) -> bool:
        return bool(study.model.parameters)

    def options(self, study: Study) -> list[Option]:
        names = study.model.variable_names
        about = "The species whose responses are drawn."
        shown = Option(
            "sensitivity.shown", "Species", about, list(names[:MOST_SPECIES]), "several", named(study.model, names)
        )
        return [shown]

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
                whiskers = broken(np.column_stack([values - errors, values + errors]))
                layers.append(Curve(whiskers, broken(np.column_stack([middles, middles])), INK, width=0.7))
        ticks = tuple((-float(place), name_in_unicode(found.parameters[index])) for place, index in enumerate(ranked))
        notes = [f"Elasticities {found.method}."]
        if np.isnan(found.elasticities[ranked][:, shown]).any():
            causes = ["the species is lost", "the change alters the regime"]
            causes += ["a run with it stopped"] if found.tally.stopped else []
            notes.append(f"No bar: {listing(causes, 'or')}.")
        if len(found.parameters) > MOST_BARS:
            notes.append(f"The {MOST_BARS} strongest of {len(found.parameters)} parameters are drawn.")
        return Figure.of(
            Plot(Axis("Elasticity (% per %)"), Axis("", (0.4 - len(ranked), 0.6), ticks=ticks), layers),
            notes,
            answer=f"{_strongest(model, found, shown)} {found.tally.in_words(CHANGED_RUNS)}".strip(),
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


def _strongest(model: Model, found: Sensitivity, shown: list[int]) -> str:
    if np.isnan(found.elasticities[:, shown]).all():
        return "From this start, none of these elasticities could be found."
    sizes = np.nan_to_num(np.abs(found.elasticities[:, shown]))
    sizes[sizes <= 2 * np.nan_to_num(found.stderr[:, shown]) + NO_EFFECT] = 0
    if not sizes.any():
        return "From this start, no parameter was found to change these long-run means."
    row, column = np.unravel_index(sizes.argmax(), sizes.shape)
    value, species = found.elasticities[row, shown[column]], model.species(model.variable_names[shown[column]])
    return (
        f"From this start, raising {name_in_unicode(found.parameters[row])} by 1 % "
        f"{'raises' if value > 0 else 'lowers'} "
        f"the long-run mean of {species} by {brief(abs(value), 2)} %. No other effect shown is stronger."
    )


@command(
    "sensitivity",
    "elasticities of the long-run means; with --over, PRCC and Sobol indices",
    *MODEL,
    repeated("--over", "the range of an uncertain value", "NAME=LO:HI"),
    flag("--runs", "with --over: at least how many runs", "N", type=whole),
    flag("--seed", "with --over: the seed of the sample", "N", type=whole, default=1),
)
def answer(request: Request) -> Answer:
    scenario = request.load()
    if over := ranges(request.flags.over, "--over", 2):
        spread = uncertainty(scenario, over, request.flags.runs, request.flags.seed, monitor=request.monitor)
        given = {range_key(each.name): [each.low, each.high] for each in over}
        study = Study(
            scenario, given | {"uncertainty.over": [each.name for each in over if each.name in scenario.parameters]}
        )
        shared.tell_if_written(request, spread.tally)
        return shown(study, UncertaintyView(), {MAIN: spread}, lambda: as_data(study, spread))
    found = sensitivity(scenario, monitor=request.monitor)
    rows = [
        [name, *(brief(each, 3) for each in row)]
        for name, row in zip(found.parameters, found.elasticities.round(9), strict=True)
    ]
    stopped = found.tally.in_words(CHANGED_RUNS)
    table = Table(["parameter", *scenario.initial], rows, f"Elasticities {found.method}", remark=stopped)
    shared.tell_if_written(request, found.tally)
    return shown(Study(scenario), SensitivityView(), {MAIN: found}, lambda: asdict(found), lambda: to_text(table))
