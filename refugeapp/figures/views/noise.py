"""What environmental noise does: the spread of the runs, and the risk of falling too low."""

import numpy as np

from refugeapp.analysis.noise import Risk, risk
from refugeapp.figures.plot import FAINT, INK, Axis, Curve, Figure, Layer, Plot, Table, band, colour_of
from refugeapp.figures.study import Option, Study
from refugeapp.figures.view import MAIN, Results, Task, marker, task
from refugeapp.figures.views.enough import floor_option
from refugeapp.figures.views.series import MOST_NAMED, SeriesView, noise_of, noise_options
from refugeapp.figures.views.shared import ParameterView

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


class RiskView(ParameterView):
    key = "risk"
    title = "Risk of falling below a floor"
    about = "The share of noisy runs in which a species falls below the floor before the horizon."

    def options(self, study: Study) -> list[Option]:
        horizon = Option(
            "risk.horizon",
            "Horizon",
            "How long each run is watched.",
            study.scenario.settings.until,
            "number",
            allowed=(1e-9, 1e9),
        )
        return [*self.axis_options(study), floor_option(study), horizon, *noise_options(study, prominent=False)]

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
        return Figure.of(plot, [f"{found.stopped} runs diverged or failed before the horizon." * bool(found.stopped)])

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
