"""What environmental noise does: the spread of the runs, and the risk of falling too low."""

from dataclasses import asdict, replace

import numpy as np

from refugeapp.analysis.management.noise import Noise, Risk, ensemble, risk
from refugeapp.analysis.motion.trajectory import trace
from refugeapp.errors import RefugeError
from refugeapp.model.latex import name_in_unicode
from refugeapp.plots.colours import FAINT, INK, colour_of
from refugeapp.plots.plot import Axis, Curve, Figure, Layer, Plot, Table, band, boxes
from refugeapp.study.study import Option, Study
from refugeapp.study.tasks import Task, task
from refugeapp.views import shared
from refugeapp.views.command import Answer, Request, command, shown, thinned
from refugeapp.views.enough import floor_option
from refugeapp.views.flags import FLOOR, RUN, VARY, flag, numbers, repeated, whole
from refugeapp.views.series import MOST_NAMED, SeriesView, noise_of, noise_options
from refugeapp.views.shared import ParameterView
from refugeapp.views.view import MAIN, Results, View, marker
from refugeapp.words import brief

VALUES = 17


class NoiseView(SeriesView):
    key = "noise"
    title = "Noisy runs"
    about = "Many runs with random fluctuations in growth: their median, and bands for the middle half and nine in ten."
    compares = False

    def options(self, study: Study) -> list[Option]:
        return [*noise_options(study, prominent=True), *self.layout_options(study)]

    def is_noisy(self, study: Study) -> bool:
        return True


class HistogramView(View):
    key = "histogram"
    title = "Long-term densities"
    about = "How often each density occurs in the second half of the noisy runs."

    def options(self, study: Study) -> list[Option]:
        return [shared.variable_option(study, "histogram.variable", "", "The species that is shown.", 0)]

    def tasks(self, study: Study) -> dict[str, Task]:
        return {MAIN: task(ensemble, study.scenario, noise_of(study))}

    def figure(self, study: Study, results: Results) -> Figure:
        name = self.chosen(study)["variable"]
        index = study.model.variable_index(name)
        edges, heights = results[MAIN].edges[index], results[MAIN].histogram[index]
        bars = boxes(zip(edges[:-1], edges[1:], 0 * heights, heights, strict=True), colour_of(index), opacity=0.7)
        return Figure.of(
            Plot(shared.axis(study.model, name), Axis("Probability density", (0, 1.05 * heights.max() or 1.0)), [bars])
        )

    def numbers(self, study: Study, results: Results) -> Table:
        found = zip(
            study.model.variable_names, results[MAIN].edges.tolist(), results[MAIN].histogram.tolist(), strict=True
        )
        rows = [
            [name, *row] for name, edges, heights in found for row in zip(edges[:-1], edges[1:], heights, strict=True)
        ]
        return Table(["variable", "from", "to", "probability density"], rows)

    def caption(self, study: Study) -> str:
        noise, until = noise_of(study), study.scenario.settings.until
        strength = f"σ = {max(noise.strengths):g}, seed {noise.seed}"
        return f"Histogram of {noise.runs} runs with Itô noise ({strength}), from time {until / 2:g} to {until:g}"


class RiskView(ParameterView):
    key = "risk"
    title = "Risk of falling below a floor"
    about = "The share of noisy runs in which a species falls below the floor before the horizon."

    def options(self, study: Study) -> list[Option]:
        about = "How long each run is watched."
        horizon = Option("risk.horizon", "Horizon", about, study.scenario.settings.until, "number", allowed=(1e-9, 1e9))
        # A species that began below the floor would make the risk 1 everywhere.
        floor, starts = floor_option(study), [value for value in study.scenario.start if value > 0]
        floor = replace(floor, default=min([floor.default, *(float(f"{value / 2:.1g}") for value in starts)]))
        return [*self.axis_options(study), floor, horizon, *noise_options(study, prominent=False)]

    def tasks(self, study: Study) -> dict[str, Task]:
        (scenario, vary), chosen = self.varied(study, VALUES), self.chosen(study)
        return {MAIN: task(risk, scenario, noise_of(study), vary, chosen["floor"], chosen["horizon"])}

    def figure(self, study: Study, results: Results) -> Figure:
        found: Risk = results[MAIN]
        names = study.model.variable_names[:MOST_NAMED]
        layers: list[Layer] = [band(found.values, found.interval[0], found.interval[1], FAINT, "95 % interval")]
        layers.append(Curve(found.values, found.anyone, INK, "any species", width=2))
        layers += [
            Curve(found.values, found.probability[:, i], colour_of(i), study.model.label(name))
            for i, name in enumerate(names)
        ]
        plot = Plot(
            self.parameter_axis(study), Axis("Probability", (-0.03, 1.03)), [*layers, marker(study, found.parameter)]
        )
        stopped = f"{found.stopped} runs diverged or failed before the horizon." if found.stopped else ""
        return Figure.of(plot, [stopped], answer=self._summed_up(study, found))

    def _summed_up(self, study: Study, found: Risk) -> str:
        if not np.isfinite(found.anyone).all():
            return ""
        chosen, name = self.chosen(study), name_in_unicode(found.parameter)
        if below := [each for each, value in study.scenario.initial.items() if 0 < value < chosen["floor"]]:
            return f"{name_in_unicode(below[0])} starts below the floor of {chosen['floor']:g}. Choose a lower floor."
        fall = f"a species falls below {chosen['floor']:g} before time {chosen['horizon']:g}"
        least, most = (f"{100 * each:.3g} %" for each in (found.anyone.min(), found.anyone.max()))
        if least == most:
            return f"At every value of {name} tried, {fall} in {least} of the noisy runs."
        lowest = found.values[found.anyone == found.anyone.min()]
        best = lowest[np.abs(lowest - study.scenario.parameters[found.parameter]).argmin()]
        return f"The risk that {fall} depends on {name}: from {least}, as at {name} = {brief(best, 3)}, to {most}."

    def numbers(self, study: Study, results: Results) -> Table:
        found = results[MAIN]
        rows = np.column_stack([found.values, found.anyone, found.interval.T, found.probability]).tolist()
        return Table(
            [found.parameter, "any species", "lower 95 % limit", "upper 95 % limit", *study.model.variable_names], rows
        )

    def caption(self, study: Study) -> str:
        chosen = self.chosen(study)
        return (
            f"Probability of falling below {chosen['floor']:g} before time {chosen['horizon']:g}, "
            f"from {chosen['runs']:g} runs "
            f"with Itô noise (σ = {chosen['strength']:g} on {', '.join(chosen['species']) or 'no species'}, "
            f"seed {chosen['seed']:g})"
        )


@command(
    "noise",
    "noisy runs; with --vary, the risk of falling below a floor",
    *RUN,
    repeated("--sigma", "the strength of the noise on a species"),
    flag("--runs", "how many noisy runs", "N", type=whole, default=200),
    flag("--seed", "the seed of the random numbers", "N", type=whole, default=1),
    VARY,
    FLOOR,
)
def answer(request: Request) -> Answer:
    scenario, given = request.load(), numbers(request.flags.sigma, "--sigma")
    for name in given:
        scenario.model.variable_index(name)
    if not (given or scenario.model.wiener):
        raise RefugeError("noise needs --sigma NAME=VALUE for at least one species")
    shaking = Noise(tuple(given.get(name, 0.0) for name in scenario.initial), request.flags.runs, request.flags.seed)
    if len(set(given.values())) > 1 and request.flags.output and request.flags.output.suffix not in (".csv", ".json"):
        request.tell(
            "a session holds one strength of noise, so this figure reopens with the largest on all chosen species"
        )
    chosen = {"strength": max(shaking.strengths), "species": list(given), "runs": shaking.runs, "seed": shaking.seed}
    study = Study(scenario, {f"noise.{key}": value for key, value in chosen.items()})
    if request.flags.vary:
        [vary] = request.varied(1, 17)
        odds = risk(scenario, shaking, vary, request.flags.floor, monitor=request.monitor)
        words = thinned([vary.name, "probability"], [odds.values, odds.anyone])
        study = study.with_options(shared.along(vary) | {"safety.floor": request.flags.floor})
        return shown(study, RiskView(), {MAIN: odds}, lambda: asdict(odds), lambda: words)
    found = ensemble(scenario, shaking, monitor=request.monitor)
    results = {MAIN: trace(scenario, [scenario.start], monitor=request.monitor), "noise": found}
    medians = ["time", *(f"median {name}" for name in scenario.initial)], [found.time, *found.quantiles[2].T]
    return shown(study, NoiseView(), results, lambda: asdict(found), lambda: thinned(*medians))
