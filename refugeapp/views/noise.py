"""What environmental noise does: the spread of the runs, and the risk of falling too low."""

from dataclasses import asdict, replace

import numpy as np

from refugeapp.analysis.common.tally import percentage
from refugeapp.analysis.management.noise import Ensemble, Noise, Risk, ensemble, risk
from refugeapp.analysis.motion.trajectory import trace
from refugeapp.errors import NotApplicableError, RefugeError
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.scenario import Scenario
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
from refugeapp.views.view import MAIN, Results, View, marker, usable
from refugeapp.words import brief, counted

VALUES = 17
LEFT_OUT = (
    "This is environmental noise only. It leaves out the chance births and deaths of whole individuals, "
    "which can make the risk far higher in a small population."
)
OWN_NOISE_ONLY = (
    "The chance births and deaths of whole individuals count only as far as the model's own noise has them."
)


class NoiseView(SeriesView):
    key = "noise"
    title = "Noisy runs"
    about = "Many runs with random fluctuations in growth: their median, and bands for the middle half and nine in ten."
    compares = False

    def options(self, study: Study) -> list[Option]:
        return [*noise_options(study, prominent=True), *self.layout_options(study)]

    def is_noisy(self, study: Study) -> bool:
        return True

    def figure(self, study: Study, results: Results) -> Figure:
        """Runs that stopped are the headline here."""
        figure, spread = super().figure(study, results), usable(results, "noise")
        stopped = spread.stops_in_words() if spread else ""
        return replace(figure, notes=[each for each in figure.notes if each != stopped], answer=stopped)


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
        found: Ensemble = results[MAIN]
        completed = found.tally.runs - found.stopped
        if not completed:
            raise NotApplicableError(f"{found.tally.in_words()} So there are no long-term densities.")
        edges, heights = found.edges[index], found.histogram[index]
        bars = boxes(zip(edges[:-1], edges[1:], 0 * heights, heights, strict=True), colour_of(index), opacity=0.7)
        density = Axis("Probability density", (0, 1.05 * heights.max() or 1.0))
        answer = f"{found.tally.in_words()} Shown are the other {completed:,}." if found.stopped else ""
        plot = Plot(shared.axis(study.model, name), density, [bars], remark=found.tally.left_out())
        return Figure.of(plot, answer=answer)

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
        layers.append(marker(study, found.parameter))
        plot = Plot(self.parameter_axis(study), Axis("Probability", (-0.03, 1.03)), layers, remark=_uncounted(found))
        chosen = self.chosen(study)
        return Figure.of(plot, answer=_summed_up(study.scenario, found, chosen["floor"], chosen["horizon"]))

    def numbers(self, study: Study, results: Results) -> Table:
        found: Risk = results[MAIN]
        shares = np.column_stack([found.values, found.anyone, found.interval.T, found.probability]).tolist()
        rows = [[*row, count] for row, count in zip(shares, found.counted.tolist(), strict=True)]
        limits = ["lower 95 % limit", "upper 95 % limit"]
        return Table([found.parameter, "any species", *limits, *study.model.variable_names, "runs counted"], rows)

    def caption(self, study: Study) -> str:
        chosen = self.chosen(study)
        return (
            f"Probability of falling below {chosen['floor']:g} before time {chosen['horizon']:g}, "
            f"from {chosen['runs']:g} runs "
            f"with Itô noise (σ = {chosen['strength']:g} on {', '.join(chosen['species']) or 'no species'}, "
            f"seed {chosen['seed']:g})"
        )


def _uncounted(found: Risk) -> str:
    """A run that fell before it stopped is counted."""
    count = int((found.runs - found.counted).sum())
    return f"without the {count:,} of all {found.tally.runs:,} runs that stopped before any fall" if count else ""


def _summed_up(scenario: Scenario, found: Risk, floor: float, horizon: float) -> str:
    if not found.complete:
        return ""
    if below := [each for each, value in scenario.initial.items() if 0 < value < floor]:
        too_high = f"{name_in_unicode(below[0])} starts below the floor of {floor:g}. Choose a lower floor."
        return f"{too_high} {found.tally.in_words()}".strip()
    name, known = name_in_unicode(found.parameter), np.isfinite(found.anyone)
    if not known.any():
        return f"No risk can be given. {found.tally.in_words()}"
    event = f"a species {f'falls below {floor:g}' if floor else 'reaches zero'} before time {horizon:g}"
    least, most = np.nanmin(found.anyone), np.nanmax(found.anyone)
    if least == most:
        # The value with the fewest runs has the widest limits.
        place = int(np.where(known, found.counted, found.runs + 1).argmin())
        values = "every value" if known.all() else f"{known.sum()} of the {len(known)} values"
        opening = f"From this start, at {values} of {name} tried, {event} in"
        sentences = [f"{opening} {_share(found, place)}."]
        if np.ptp(found.counted[known]):
            amount = "none" if least == 0 else "all" if least == 1 else percentage(least)
            fewest = f"Fewest were counted at {name} = {brief(found.values[place], 3)}"
            sentences = [f"{opening} {amount} of the runs counted.", f"{fewest}: a fall in {_share(found, place)}."]
    else:
        distance = np.abs(found.values - scenario.parameters[found.parameter])
        best = int(np.where(found.anyone == least, distance, np.inf).argmin())
        worst = int(np.nanargmax(found.anyone))
        at_best, at_worst = (f"{name} = {brief(found.values[each], 3)}" for each in (best, worst))
        sentences = [
            f"From this start, the risk that {event} is least at {at_best}: {_share(found, best)}.",
            f"It is greatest at {at_worst}: {_share(found, worst)}.",
        ]
    if found.stopped:
        sentences.append(found.tally.in_words("runs over all values"))
    if (found.counted < found.runs).any():
        sentences.append("Those that stopped before any fall are not counted.")
    if not known.all():
        sentences.append(f"At {counted(int((~known).sum()), 'value')} no run finished, so there is no number.")
    return " ".join([*sentences, _left_out(scenario)]).strip()


def _share(found: Risk, place: int) -> str:
    """With its denominator; and where it is none or all, with the limit of what so many runs can show."""
    fell, runs = int(found.fell[place]), int(found.counted[place])
    lower, upper = found.interval[:, place]
    share = f"{fell:,} of {runs:,} {'run' if runs == 1 else 'runs'}"
    if not fell:
        none = share if runs == 1 else f"none of {runs:,} runs"
        return f"{none} (upper 95 % limit {percentage(upper)})"
    if fell == runs:
        return f"{share} (lower 95 % limit {percentage(lower)})"
    return f"{share} ({percentage(fell / runs)})"


def _left_out(scenario: Scenario) -> str:
    if all(scenario.signed):
        return ""
    # A model's own noise terms may stand for that very chance.
    return OWN_NOISE_ONLY if scenario.model.wiener else LEFT_OUT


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
        study = study.with_options(shared.along(vary) | {"safety.floor": request.flags.floor})
        sentence = _summed_up(scenario, odds, request.flags.floor, scenario.settings.until)
        shared.tell_if_written(request, odds.tally)
        headers = [vary.name, "probability", "lower 95 % limit", "upper 95 % limit", "runs counted"]
        table = thinned(headers, [odds.values, odds.anyone, *odds.interval.round(4), odds.counted])
        data = asdict(odds) | {"sentence": sentence}
        return shown(study, RiskView(), {MAIN: odds}, lambda: data, lambda: f"{sentence}\n\n{table}")
    found = ensemble(scenario, shaking, monitor=request.monitor)
    results = {MAIN: trace(scenario, [scenario.start], monitor=request.monitor), "noise": found}
    shared.tell_if_written(request, found.tally)

    def words() -> str:
        headers = ["time", *(f"median {name}" for name in scenario.initial), "runs counted"]
        table = thinned(headers, [found.time, *found.quantiles[2].T, found.counted])
        return f"{found.stops_in_words()}\n\n{table}".strip()

    return shown(study, NoiseView(), results, lambda: asdict(found), words)
