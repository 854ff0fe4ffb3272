"""The bifurcation diagram, with continued branches and their thresholds over it."""

import functools
from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from refugeapp.analysis.common.batch import Effort
from refugeapp.analysis.common.seasons import is_seasonal
from refugeapp.analysis.motion.lyapunov import lyapunov_sweep
from refugeapp.analysis.motion.sweep import STARTS, Sweep, sweep
from refugeapp.analysis.thresholds.branches import branches
from refugeapp.analysis.thresholds.results import Branches
from refugeapp.model.model import Model
from refugeapp.plots.colours import VIOLET, colour_of
from refugeapp.plots.plot import Cloud, Figure, Layer, Plot, Table, padded
from refugeapp.study.study import Option, Study, toggle
from refugeapp.study.tasks import Task, task
from refugeapp.views import shared
from refugeapp.views.branch_marks import branch_curves, threshold_marks
from refugeapp.views.branch_tables import branch_rows, summed_up, threshold_tables
from refugeapp.views.command import Answer, Request, command, thinned
from refugeapp.views.flags import RUN, VARY, flag, switch
from refugeapp.views.view import MAIN, Results, failure, marker, usable

VALUES = Effort(flow=700, map=900, delay=240)
FLAT = 1e-3
# Beside any threshold, a few runs fade too slowly.
FEW_FADING = 0.03
_STARTS = (("fixed", "always from the start"), ("up", "carried up the range"), ("down", "carried down the range"))


class BifurcationView(shared.ParameterView):
    key = "bifurcation"
    title = "Bifurcation"
    about = (
        "Long-term peaks and troughs for each value of a parameter: one line is a steady state, a few a cycle, "
        "a smear chaos. Drag the marker; scroll to zoom."
    )
    compares = True
    for_thresholds = False

    def options(self, study: Study) -> list[Option]:
        size = len(study.scenario.start)
        about = "The species whose peaks and troughs are drawn."
        variable = shared.variable_option(study, "bifurcation.variable", "", about, size - 1, resets=tuple(self.zooms))
        about = "Lay the exact equilibria and thresholds over the diagram, unstable ones too."
        overlay = toggle(f"{self.key}.branches", "Branches", about, self.for_thresholds, prominent=False)
        about = "Also follow the cycles, with their doublings and folds. This takes longer."
        cycles = toggle(f"{self.key}.cycles", "Cycles", about, self.for_thresholds, prominent=self.for_thresholds)
        about = "Carrying the state from value to value reveals tipping points and hysteresis."
        start = Option("bifurcation.start", "Each run", about, "fixed", choices=_STARTS, prominent=False)
        return [
            *self.axis_options(study),
            variable,
            overlay,
            cycles,
            start,
            toggle(f"{self.key}.log", "Logarithmic", "Shows how rare a species gets.", prominent=False),
        ]

    def tasks(self, study: Study) -> dict[str, Task]:
        chosen = self.chosen(study)
        count = VALUES.of(study.model) // (1 if chosen["start"] == "fixed" and len(study.scenario.start) < 10 else 3)
        scenario, vary = self.varied(study, count)
        tasks = {MAIN: task(sweep, scenario, vary, chosen["start"])}
        if chosen["branches"]:
            tasks["branches"] = task(branches, *self.varied(study, 2), chosen["cycles"])
        return tasks

    def figure(self, study: Study, results: Results) -> Figure:
        swept: Sweep = results[MAIN]
        found: Branches | None = usable(results, "branches")
        chosen, horizontal = self.chosen(study), self.parameter_axis(study)
        name, log = chosen["variable"], chosen["log"]
        clouds = _clouds(study.model, swept, name, log)
        lines = branch_curves(found.branches if found else [], name, log)
        floor = [] if log else [np.array([0.0, 0.01]) * study.sizes[study.model.variable_index(name)]]
        framed = [each.y for each in (*clouds, *lines) if each.framed]
        is_flat = floor and np.ptp(padded(framed)) < FLAT * np.ptp(floor)
        limits = padded([*framed, *floor] if is_flat else framed)
        if found:
            limits = (limits[0], limits[1] + 0.06 * (limits[1] - limits[0]))  # room for labels
        layers: list[Layer] = [*clouds, *lines, marker(study, swept.parameter)]
        layers += (
            threshold_marks(
                found,
                name,
                log,
                horizontal.limits or (0, 1),
                limits,
                at_the_top=not swept.points or study.model.clock.stepped,
            )
            if found
            else []
        )
        plot = Plot(horizontal, shared.axis(study.model, name, limits, log=log), layers, remark=swept.tally.left_out())
        notes = [
            f"At {swept.fading} values the swings were still fading; a longer run would narrow them."
            if swept.fading > FEW_FADING * len(swept.values)
            else "",
            failure(results, "branches"),
        ]
        changes = summed_up(found) if found and self.for_thresholds and found.complete else ""
        return Figure.of(
            plot,
            [*notes, *(found.notes if found else [])],
            threshold_tables(found) if found and self.for_thresholds else [],
            f"{changes} {_stops(swept)}".strip(),
        )

    def numbers(self, study: Study, results: Results) -> Table:
        swept, found = results[MAIN], usable(results, "branches")

        def rows() -> Iterator[list]:
            for kind, side in (("maximum", swept.maxima), ("minimum", swept.minima), ("point", swept.points)):
                for name, columns in side.items():
                    for value, column in zip(swept.values.tolist(), columns, strict=True):
                        yield from ([value, name, kind, each, "", "", ""] for each in column.tolist())
            yield from branch_rows(found) if found else ()

        return Table([swept.parameter, "variable", "kind", "value", "branch", "stable", "meaning"], rows())

    def caption(self, study: Study) -> str:
        chosen = self.chosen(study)
        what = "iterates" if study.model.clock.stepped else "maxima and minima"
        what = "values, once a season," if is_seasonal(study.scenario) else what
        return (
            f"Bifurcation diagram: long-term {what} of {chosen['variable']} against {chosen['parameter']}, "
            f"each run {dict(_STARTS)[chosen['start']]}"
        )


def _stops(swept: Sweep) -> str:
    return f"{swept.tally.in_words()} Their values have no points." if swept.tally.stopped else ""


@functools.lru_cache(maxsize=8)
def _clouds(model: Model, swept: Sweep, name: str, log: bool) -> list[Cloud]:
    """Kept, so that moving the marker does not make the screen bin them again."""
    colour = colour_of(model.variable_index(name))
    seasonal = "" if model.clock.stepped else "once a pulse" if model.equations.events else "once a season"
    sides = (
        [(swept.points, colour, seasonal)]
        if swept.points
        else [(swept.minima, VIOLET, "minima"), (swept.maxima, colour, "maxima")]
    )
    clouds = []
    for side, tint, label in sides:
        x = np.repeat(swept.values, [len(each) for each in side[name]])
        clouds.append(Cloud(x, shared.logged(np.concatenate(side[name]), log), tint, label))
    return clouds


@command(
    "sweep",
    "a bifurcation diagram",
    *RUN,
    VARY,
    switch("--lyapunov", "add the Lyapunov exponents"),
    flag("--start", "start each run afresh, or carry the state along", choices=STARTS, default="fixed"),
)
def answer(request: Request) -> Answer:
    scenario, [vary] = request.load(), request.varied(1)
    found = sweep(scenario, vary, request.flags.start, monitor=request.monitor)
    data = {"values": found.values, "outcomes": found.outcomes, "tally": asdict(found.tally)}
    shared.tell_if_written(request, found.tally)
    data |= {"points": found.points} if found.points else {"maxima": found.maxima, "minima": found.minima}
    panels: dict[str, Results] = {"bifurcation": {MAIN: found}}
    headers, columns = [vary.name], [found.values]
    for name in scenario.initial:
        headers += [f"least {name}", f"greatest {name}"]
        columns.append(np.array([each.min() if each.size else np.nan for each in (found.points or found.minima)[name]]))
        columns.append(np.array([each.max() if each.size else np.nan for each in (found.points or found.maxima)[name]]))
    if request.flags.lyapunov:
        spectra = lyapunov_sweep(scenario, vary, monitor=request.monitor)
        data |= {"exponents": spectra.exponents, "stderr": spectra.stderr, "exponent_runs": asdict(spectra.tally)}
        panels["lyapunov"] = {MAIN: spectra}
        headers, columns = [*headers, "largest exponent"], [*columns, spectra.exponents[:, 0]]
    study = Study(scenario, shared.along(vary) | {"bifurcation.start": request.flags.start})

    def table() -> Table:
        points = BifurcationView().numbers(study, panels["bifurcation"])
        exponents = np.ndenumerate(spectra.exponents) if request.flags.lyapunov else ()
        extra = ([found.values[row], "", f"exponent {index + 1}", value] for (row, index), value in exponents)
        return Table(points.headers[:4], (row[:4] for part in (points.rows, extra) for row in part))

    def words() -> str:
        gaps = spectra.gaps_in_words() if request.flags.lyapunov else ""
        stops = " ".join(filter(None, [_stops(found), gaps]))
        return f"{stops}\n\n{thinned(headers, columns)}".strip()

    return Answer(lambda: data, words, study, lambda: panels, table)
