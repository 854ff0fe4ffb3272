"""How much refuge is enough: each species' long-term band along a parameter, and the ranges that are safe."""

from dataclasses import asdict

import numpy as np

from refugeapp.analysis.common.batch import Effort
from refugeapp.analysis.management.enough import Outlook, others_reach_further, outlook, safe_ranges, with_present
from refugeapp.analysis.management.persistence import has_failed
from refugeapp.analysis.management.present import present_trials, present_value
from refugeapp.analysis.verdict.fates import REGIMES
from refugeapp.model.latex import name_in_unicode
from refugeapp.plots.colours import FAINT, GOLD, colour_of
from refugeapp.plots.plot import Axis, Curve, Figure, Layer, Plot, Rule, Table, band, boxes
from refugeapp.study.study import Option, Study, toggle
from refugeapp.study.tasks import Task, task
from refugeapp.views import shared
from refugeapp.views.command import Answer, Request, command, shown
from refugeapp.views.flags import FLOOR, MODEL, VARY
from refugeapp.views.series import MOST_NAMED
from refugeapp.views.view import MAIN, Results, marker, usable

VALUES = Effort(flow=191, map=191, delay=39)
MOST_STACKED = 4
THINNEST_BAR = 1e-3
PRESENT = "present"


def floor_option(study: Study) -> Option:
    usual = float(f"{0.05 * study.sizes.min():.1g}")
    about = "The lowest density that you consider safe for any species."
    return Option("safety.floor", "Floor", about, usual, "number", allowed=(0, 1e300))


def _found(study: Study, results: Results) -> Outlook:
    found: Outlook = results[MAIN]
    return with_present(study.scenario, found, usable(results, PRESENT)) if found.complete else found


class EnoughView(shared.ParameterView):
    key = "enough"
    is_tall = True
    title = "How much is enough?"
    about = (
        "Each species' long-term mean and range along a parameter, and where all persist, stay above a floor, "
        "and are steady."
    )

    def options(self, study: Study) -> list[Option]:
        return [
            *self.axis_options(study),
            floor_option(study),
            toggle("enough.log", "Log", "A logarithmic axis shows how rare a species gets."),
        ]

    def tasks(self, study: Study) -> dict[str, Task]:
        count = VALUES.of(study.model) if len(study.scenario.start) < 10 else VALUES.delay
        scenario, vary = self.varied(study, count)
        tasks = {MAIN: task(outlook, scenario, vary, self.chosen(study)["floor"])}
        if present_value(study.scenario, vary) is not None:
            tasks[PRESENT] = task(present_trials, study.scenario, vary)
        return tasks

    def figure(self, study: Study, results: Results) -> Figure:
        found = _found(study, results)
        chosen, model, x = self.chosen(study), study.model, self.parameter_axis(study)
        safe, log = safe_ranges(study.scenario, found), chosen["log"]
        rules = [
            marker(study, found.parameter),
            *([Rule(float(shared.logged(np.array(chosen["floor"]), log)), vertical=False)] if chosen["floor"] else []),
        ]
        species: list[list[Layer]] = []
        for index, name in enumerate(model.variable_names[:MOST_NAMED]):
            low, mean, high = (
                shared.logged(each[:, index], log)
                for each in (found.fates.lowest, found.fates.mean, found.fates.highest)
            )
            species.append(
                [
                    band(found.values, low, high, colour_of(index)),
                    Curve(found.values, mean, colour_of(index), model.label(name)),
                ]
            )
        if len(species) <= MOST_STACKED:
            plots = [
                Plot(x, Axis(name_in_unicode(name), log=log), [*layers, *rules])
                for name, layers in zip(model.variable_names, species, strict=True)
            ]
        else:
            plots = [Plot(x, Axis("Density", log=log), [*(layer for layers in species for layer in layers), *rules])]
        rows = {
            "start matters": safe.depends_on_start,
            "above floor": safe.above_floor,
            "steady": safe.steady,
            "no chaos": safe.not_chaotic,
            "all persist": safe.persist,
        }
        of_others = ["start matters", "some start persists"]
        if others_reach_further(found, "persist"):
            rows = {of_others[1]: safe.persist_from_some_start, **rows}
        thin = THINNEST_BAR * np.ptp(x.limits or (0, 1))
        bars = [
            boxes(((a - thin, b + thin, i - 0.33, i + 0.33) for a, b in ranges), GOLD if label in of_others else FAINT)
            for i, (label, ranges) in enumerate(rows.items())
        ]
        summary = Plot(
            x,
            Axis("", (-0.6, len(rows) - 0.4), ticks=tuple(enumerate(rows))),
            [*bars, rules[0]],
            weight=1.5 if len(plots) > 1 else 0.6,
        )
        stacks = [[*plots, summary]]
        return Figure(stacks, safe.details, answer=safe.sentence) if found.complete else Figure(stacks)

    def numbers(self, study: Study, results: Results) -> Table:
        found, names = _found(study, results), study.model.variable_names
        sizes = np.hstack([found.fates.mean, found.fates.lowest, found.fates.highest]).tolist()
        rows = [
            [value, "failed" if failed else REGIMES[code], depends, *row]
            for value, code, failed, depends, row in zip(
                found.values.tolist(),
                found.fates.regime,
                has_failed(found.fates),
                found.depends_on_start.tolist(),
                sizes,
                strict=True,
            )
        ]
        headers = (f"{kind} {name}" for kind in ("mean", "minimum", "maximum") for name in names)
        return Table([found.parameter, "regime", "depends on the start", *headers], rows)

    def caption(self, study: Study) -> str:
        chosen = self.chosen(study)
        return (
            f"Long-term mean (line) and range (band) of each species against {chosen['parameter']}, "
            "from the given start; "
            f"the floor is {chosen['floor']:g}"
        )


@command("enough", "the safe ranges of a parameter", *MODEL, VARY, FLOOR)
def answer(request: Request) -> Answer:
    scenario, [vary] = request.load(), request.varied(1)
    found = outlook(scenario, vary, request.flags.floor, monitor=request.monitor)
    study = Study(scenario, shared.along(vary) | {"safety.floor": request.flags.floor})
    results = {MAIN: found, PRESENT: present_trials(scenario, vary, monitor=request.monitor)}
    return shown(study, EnoughView(), results, lambda: asdict(safe_ranges(scenario, _found(study, results))))
