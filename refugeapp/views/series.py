"""Time series, with field counts and the bands of a noisy ensemble."""

from dataclasses import replace

import numpy as np

from refugeapp.analysis.common.endings import waiting_events
from refugeapp.analysis.management.noise import MAX_RUNS, Ensemble, Noise, ensemble
from refugeapp.analysis.motion.trajectory import Trajectory
from refugeapp.model.additions import instant_warnings
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.model import Settings
from refugeapp.model.traits import Trait
from refugeapp.plots.colours import FAINT, colour_of
from refugeapp.plots.plot import Axis, Cloud, Curve, Figure, Layer, Markers, Plot, Table, band
from refugeapp.study.study import Option, Study, named, toggle
from refugeapp.study.tasks import Task, task
from refugeapp.views import shared
from refugeapp.views.view import MAIN, Results, View, failure, usable
from refugeapp.words import brief

MOST_STACKED = 6
MOST_NAMED = 12
MOST_MARKERS = 400
MOST_DOTTED_STEPS = 150
USUAL_NOISE, FINE_TIME = 0.05, 1e6


def _usual_noise(until: float) -> float:
    """σ² is a rate. Where time is counted in seconds, the usual σ would drown all else."""
    return USUAL_NOISE if until < FINE_TIME else float(f"{USUAL_NOISE * (Settings.until / until) ** 0.5:.1g}")


def noise_options(study: Study, *, prominent: bool) -> list[Option]:
    names = study.model.variable_names
    about = "σ in dx = f dt + σ x dW (Itô): how much the per-capita growth rate fluctuates."
    strength = Option(
        "noise.strength",
        "σ",
        about,
        0.0 if study.model.wiener else _usual_noise(study.scenario.settings.until),
        "number",
        allowed=(0, 10),
        prominent=prominent,
    )
    about = "The species whose growth fluctuates."
    species = Option(
        "noise.species", "Noise on", about, list(names[:1]), "several", named(study.model, names), prominent=prominent
    )
    about = "More runs give smoother bands and surer probabilities."
    runs = Option("noise.runs", "Noisy runs", about, 200, "number", allowed=(2, MAX_RUNS), prominent=False)
    about = "The same seed gives the same random numbers."
    seed = Option("noise.seed", "Seed", about, 1, "number", allowed=(0, 1e9), prominent=False)
    return [strength, species, runs, seed]


def noise_of(study: Study) -> Noise:
    strength, species, runs, seed = (option.of(study) for option in noise_options(study, prominent=True))
    return Noise(
        tuple(float(strength) if name in species else 0.0 for name in study.model.variable_names), int(runs), int(seed)
    )


def _remark(run: Trajectory, spread: Ensemble | None, *, is_noisy: bool) -> str:
    """Where less is drawn than the caption promises."""
    if spread:
        return f"of which {spread.stopped} stopped early" if spread.stopped else ""
    if is_noisy:
        return "which could not be computed, so that only the run without noise is shown"
    has_stopped = run.outcome not in ("completed", "negative") and len(run.time)
    return f"to time {brief(run.time[-1])}, where the run stopped" if has_stopped else ""


class SeriesView(View):
    key = "series"
    title = "Time series"
    about = "Each species' density through time. Point at the plot to read the values."
    compares = True

    def layout_options(self, study: Study) -> list[Option]:
        model, scale = study.model, study.sizes
        uneven = len(scale) <= 4 and scale.max() > 5 * scale.min()
        everything = [*model.variable_names, *model.outputs]
        about = "All species on one scale, or each on its own."
        layouts = ("overlaid", "Overlaid"), ("stacked", "Stacked")
        layout = Option(f"{self.key}.layout", "", about, "stacked" if uneven else "overlaid", choices=layouts)
        about = "The variables to draw."
        shown = Option(
            f"{self.key}.shown",
            "Show",
            about,
            list(model.variable_names),
            "several",
            named(model, everything),
            prominent=False,
        )
        return [layout, toggle(f"{self.key}.log", "Log", "A logarithmic axis shows how rare a species gets."), shown]

    def options(self, study: Study) -> list[Option]:
        about = "Draw the spread of many runs with random fluctuations."
        noisy = toggle("series.noisy", "Environmental noise", about, prominent=False)
        return [*self.layout_options(study), noisy, *(noise_options(study, prominent=False) if noisy.of(study) else [])]

    def is_noisy(self, study: Study) -> bool:
        return bool(self.chosen(study)["noisy"])

    def tasks(self, study: Study) -> dict[str, Task]:
        noisy = {"noise": task(ensemble, study.scenario, noise_of(study))} if self.is_noisy(study) else {}
        return {MAIN: shared.main_trajectory(study.scenario), **noisy}

    def figure(self, study: Study, results: Results) -> Figure:
        chosen, model, run, spread = self.chosen(study), study.model, results[MAIN][0], usable(results, "noise")
        names, log = chosen["shown"] or list(model.variable_names), chosen["log"]
        stacked = chosen["layout"] == "stacked" and 1 < len(names) <= MOST_STACKED
        counted = study.observed.time[-1] if study.observed else 0
        time = shared.calendar_axis(
            study, (0.0, max(study.scenario.settings.until, float(counted), float(run.time.max(initial=0))))
        )
        labelled = len(names) <= MOST_NAMED
        layers = {name: self._layers(study, name, run, spread, log, labelled) for name in names}
        notes = [run.message, failure(results, "noise"), *self._notes(study, spread)]
        if chosen["layout"] == "stacked" and len(names) > MOST_STACKED:
            notes.append(f"At most {MOST_STACKED} variables can be stacked; choose them under More.")
        if stacked:
            plots = [Plot(time, Axis(name_in_unicode(name), log=log), layers[name]) for name in names]
        else:
            common = "Value" if any(study.scenario.signed) else "Density"
            label = shared.axis(model, names[0]).label if len(names) == 1 else common
            plots = [Plot(time, Axis(label, log=log), [layer for name in names for layer in layers[name]])]
        plots[0] = replace(plots[0], remark=_remark(run, spread, is_noisy=self.is_noisy(study)))
        return Figure([plots], [note for note in notes if note])

    def _layers(
        self, study: Study, name: str, run: Trajectory, spread: Ensemble | None, log: bool, labelled: bool
    ) -> list[Layer]:
        model = study.model
        index = [*model.variable_names, *model.outputs].index(name)
        colour, label = colour_of(index), model.label(name) if labelled else ""
        counts: list[Layer] = []
        if (data := study.observed) and name in data.names:
            dots = (
                data.time,
                shared.logged(data.series[name], log),
                colour,
                label and f"counts of {name_in_unicode(name)}",
            )
            counts.append(
                Markers(*dots, size=4, filled=False) if len(data.time) <= MOST_MARKERS else Cloud(*dots, size=1.5)
            )
        if name in model.outputs:
            return [
                Curve(run.time, shared.logged(run.outputs.get(name, run.time * np.nan), log), colour, label),
                *counts,
            ]
        values = np.where(np.isfinite(run.log10[name]), run.log10[name], np.nan) if log else run.series[name]
        layers: list[Layer] = [Curve(run.time, values, colour, label)]
        if spread:
            low, lower, median, upper, high = shared.logged(spread.quantiles[..., index], log)
            bands = [band(spread.time, a, b, colour, opacity=0.22) for a, b in ((low, high), (lower, upper))]
            layers = [
                Curve(run.time, values, FAINT, "without noise", width=0.6),
                *bands,
                Curve(spread.time, median, colour, label),
            ]
        elif model.clock.stepped and len(run.time) <= MOST_DOTTED_STEPS:
            layers.append(Markers(run.time, values, colour, size=2.5))
        events = shared.event_markers(model, run, lambda rows: {"x": run.time[rows], "y": values[rows]}, name)
        return layers + events + counts

    def _notes(self, study: Study, spread: Ensemble | None) -> list[str]:
        model, notes = study.model, [*waiting_events(study.scenario), *instant_warnings(study.model)]
        if Trait.DELAYS in model.traits:
            past = [
                f"{each.name} = {each.history or format(value, 'g')}"
                for each, value in zip(model.variables, study.scenario.start, strict=True)
            ]
            notes.append(f"History, before the start: {', '.join(past[:8])}.")
        if spread:
            notes.append("Median, with bands for the middle 50 % and 90 % of the runs; Itô noise.")
        if spread and spread.stopped:
            notes.append(spread.stops_in_words())
        if model.wiener and not self.is_noisy(study):
            notes.append("The model's own noise is left out here; see Risk, in the Manage tab.")
        return notes

    def reading(self, study: Study, results: Results, x: float, y: float) -> str:
        run = results[MAIN][0]
        if not len(run.time) or not 0 <= x <= run.time[-1]:
            return ""
        time, shown = round(x) if study.model.clock.stepped else x, self.chosen(study)["shown"][:8]
        return ", ".join(
            f"{name} = {brief(np.interp(time, run.time, (run.series | run.outputs)[name]), 4)}" for name in shown
        )

    def numbers(self, study: Study, results: Results) -> Table:
        run, spread, names = results[MAIN][0], usable(results, "noise"), study.model.variable_names
        if spread:
            headers = [f"{name} {share} %" for name in names for share in (5, 25, 50, 75, 95)]
            return Table(
                ["time", *headers],
                np.column_stack(
                    [spread.time, spread.quantiles.transpose(1, 2, 0).reshape(len(spread.time), -1)]
                ).tolist(),
            )
        columns = (
            run.series
            | run.outputs
            | ({f"log10 {name}": each for name, each in run.log10.items()} if self.chosen(study)["log"] else {})
        )
        return Table(["time", *columns], np.column_stack([run.time, *columns.values()]).tolist())

    def caption(self, study: Study) -> str:
        if not self.is_noisy(study):
            return "Time series" + (", with the observed counts as circles" if study.observed else "")
        noise = noise_of(study)
        shaken = ", ".join(name for name, each in zip(study.model.variable_names, noise.strengths, strict=True) if each)
        return (
            f"Median and central 50 % and 90 % of {noise.runs} runs with Itô noise (σ = {max(noise.strengths):g} on "
            f"{shaken or 'no species'}, seed {noise.seed})"
        )
