"""Lyapunov exponents, against a parameter or as they converge in time."""

import numpy as np

from refugeapp.analysis.common.batch import Effort
from refugeapp.analysis.motion.lyapunov import Spectrum, SpectrumSweep, lyapunov, lyapunov_sweep
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.traits import Trait
from refugeapp.plots.colours import GOLD, INK, VIOLET, blend
from refugeapp.plots.plot import Axis, Curve, Figure, Layer, Plot, Rule, Table, band, padded
from refugeapp.study.study import Option, Study
from refugeapp.study.tasks import Task, task
from refugeapp.views import shared
from refugeapp.views.command import Answer, Request, command, shown
from refugeapp.views.flags import MODEL, TOLERANCE, TRANSIENT, UNTIL
from refugeapp.views.view import MAIN, Results, marker
from refugeapp.words import brief, with_error

MANY_GAPS, VISIBLE_SHARE = 0.02, 1e-4
# A sweep shows chaos if more than a chance share of its exponents lie this many standard errors above zero.
SIGNIFICANT, CHANCE_SHARE = 3.0, 0.012
# Otherwise the axis reaches this many standard errors.
QUIET = 50.0
VALUES = Effort(flow=256, map=700, delay=64)
_SHOWN = (("1", "Largest"), ("2", "Largest two"), ("all", "All"), ("dimension", "Dimension"))


def _colour(index: int) -> str:
    return (INK, VIOLET, GOLD)[index] if index < 3 else blend("#56b4e9", "#7a5230", index % 5 / 4)


def _label(index: int) -> str:
    return name_in_unicode(f"lambda{index + 1}") if index < 6 else ""


class LyapunovView(shared.ParameterView):
    key = "lyapunov"
    title = "Lyapunov"
    about = (
        "How fast nearby runs drift apart. If the largest is above zero, the motion is chaotic; at zero it cycles; "
        "below zero it settles."
    )
    compares = True

    def applies(self, study: Study) -> bool:
        return True

    def options(self, study: Study) -> list[Option]:
        modes = (
            [("parameter", "By parameter"), ("time", "In time")] if study.model.parameters else [("time", "In time")]
        )
        about = "Along the bifurcation diagram's axis, or as one long run goes on."
        mode = Option("lyapunov.mode", "", about, modes[0][0], choices=modes)
        along = mode.of(study) == "parameter"
        choices = _SHOWN[: 1 if Trait.DELAYS in study.model.traits else 4 if along else 3]
        about = "Which exponents to draw; the smallest often dwarfs the others. The dimension is Kaplan and Yorke's."
        shown = Option("lyapunov.shown", "", about, "2" if len(choices) > 1 else "1", choices=choices)
        return [mode, shown, *(option.tucked_away() for option in (self.axis_options(study) if along else []))]

    def tasks(self, study: Study) -> dict[str, Task]:
        if self.chosen(study)["mode"] == "time":
            return {MAIN: task(lyapunov, study.scenario)}
        return {
            MAIN: task(
                lyapunov_sweep,
                *self.varied(study, VALUES.of(study.model) // (1 if len(study.scenario.start) < 10 else 4)),
            )
        }

    def figure(self, study: Study, results: Results) -> Figure:
        found, shown = results[MAIN], self.chosen(study)["shown"]
        count = min(found.exponents.shape[-1], int(shown) if shown.isdigit() else 1000)
        delayed = "With a delay, only the largest exponent is computed." if Trait.DELAYS in study.model.traits else ""
        if isinstance(found, Spectrum):
            return self._converging(study, found, count, delayed)
        gaps = (
            "Gaps: the run stopped, or had not settled." if np.isnan(found.exponents[:, 0]).mean() > MANY_GAPS else ""
        )
        return Figure.of(self._along(study, found, count, dimension=shown == "dimension"), [delayed, gaps])

    def _along(self, study: Study, found: SpectrumSweep, count: int, *, dimension: bool) -> Plot:
        x, rule = self.parameter_axis(study), marker(study, found.parameter)
        if dimension:
            return Plot(x, Axis("Kaplan-Yorke dimension"), [Curve(found.values, found.dimension), rule])
        values = np.where(np.isfinite(found.exponents), found.exponents, np.nan)[:, :count]
        layers: list[Layer] = [Rule(0.0, vertical=False)]
        for index in range(count):
            middle, error = values[:, index], found.stderr[:, index]
            layers += [
                band(found.values, middle - 2 * error, middle + 2 * error, _colour(index), opacity=0.2),
                Curve(found.values, middle, _colour(index), _label(index)),
            ]
        return Plot(x, Axis("Lyapunov exponent", _around_zero(values, found.stderr[:, 0])), [*layers, rule])

    def _converging(self, study: Study, found: Spectrum, count: int, delayed: str) -> Figure:
        running = np.where(np.isfinite(found.running), found.running, np.nan)
        curves = [Curve(found.time, running[:, i], _colour(i), _label(i)) for i in range(count)]
        plot = Plot(shared.time_axis(study.model), Axis("Running estimate"), [Rule(0.0, vertical=False), *curves])
        values = [
            f"{_label(i)} = {with_error(*pair)}"
            for i, pair in enumerate(zip(found.exponents[:6], found.stderr, strict=False))
        ]
        dimension = f" Kaplan-Yorke dimension {brief(found.dimension, 4)}." if np.isfinite(found.dimension) else ""
        return Figure.of(plot, [f"{', '.join(values)}.{dimension}" if len(found.time) else "", found.message, delayed])

    def numbers(self, study: Study, results: Results) -> Table:
        found = results[MAIN]
        exponents = [f"exponent {i + 1}" for i in range(found.exponents.shape[-1])]
        if isinstance(found, Spectrum):
            return Table(["time", *exponents], np.column_stack([found.time, found.running]).tolist())
        headers = [
            found.parameter,
            *exponents,
            *(f"standard error of {each}" for each in exponents),
            "Kaplan-Yorke dimension",
        ]
        return Table(headers, np.column_stack([found.values, found.exponents, found.stderr, found.dimension]).tolist())

    def caption(self, study: Study) -> str:
        chosen = self.chosen(study)
        if chosen["mode"] == "time":
            return "Running estimates of the Lyapunov exponents"
        if chosen["shown"] == "dimension":
            return f"Kaplan-Yorke dimension against {chosen['parameter']}"
        return f"Lyapunov exponents against {chosen['parameter']}, with bands of two standard errors"


def _around_zero(values: np.ndarray, errors: np.ndarray) -> tuple[float, float]:
    """Weak chaos must stay visible, so deep troughs may leave the picture; but the noise round zero must look small."""
    finite, first = values[np.isfinite(values)], values[:, 0]
    if not np.isfinite(first).any():
        return -1.0, 1.0
    low, high = float(finite.min()), float(finite.max())
    if (first > SIGNIFICANT * errors).sum() > CHANCE_SHARE * len(first):
        depth = max(high, -float(np.nanpercentile(first, 3)))
        low = max(low, -3 * depth) if values.shape[1] <= 2 and depth > VISIBLE_SHARE * -low else low
    else:
        noise = float(np.median(errors[np.isfinite(errors)])) if np.isfinite(errors).any() else 0.0
        low, high = min(low, -QUIET * noise), max(high, QUIET * noise / 3)
    return padded([np.array([low, 0.0, high])])


@command(
    "lyapunov",
    "the Lyapunov spectrum",
    *MODEL,
    (UNTIL[0], UNTIL[1] | {"dest": "span"}),
    (TRANSIENT[0], TRANSIENT[1] | {"dest": "discarded"}),
    TOLERANCE,
)
def answer(request: Request) -> Answer:
    scenario = request.load()
    if (transient := request.flags.discarded) is not None:
        scenario = scenario.with_settings(until=max(scenario.settings.until, 2 * transient), transient=transient)
    found = lyapunov(scenario, request.flags.span, monitor=request.monitor)
    data = {key: getattr(found, key) for key in ("exponents", "stderr", "dimension", "outcome", "message")}
    lines = [
        f"exponent {i} = {with_error(*pair)}"
        for i, pair in enumerate(zip(found.exponents, found.stderr, strict=True), 1)
    ]
    if np.isfinite(found.dimension):
        lines.append(f"Kaplan-Yorke dimension {brief(found.dimension)}")
    words = "\n".join([*lines, found.message]).strip() if len(found.time) else found.message
    return shown(Study(scenario, {"lyapunov.mode": "time"}), LyapunovView(), {MAIN: found}, lambda: data, lambda: words)
