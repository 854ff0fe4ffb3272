"""Lyapunov exponents, against a parameter or as they converge in time."""

from dataclasses import replace

import numpy as np

from refugeapp.analysis.common.batch import Effort
from refugeapp.analysis.motion.lyapunov import Spectrum, SpectrumSweep, lyapunov, lyapunov_sweep, signs_of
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
from refugeapp.words import brief, listing, with_error

VISIBLE_SHARE = 1e-4
# A sweep shows chaos if more than a chance share of its exponents lie this many standard errors above zero.
SIGNIFICANT, CHANCE_SHARE = 3.0, 0.012
# Otherwise the axis reaches this many standard errors.
QUIET = 50.0
# Where all exponents are zero, the axis reaches this share of the model's own rates, beside which they must be seen.
OF_PACE = 0.2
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
        plot = self._along(study, found, count, dimension=shown == "dimension")
        gaps = found.gaps_in_words()
        # Otherwise the plot is its own answer, and keeps the room.
        is_telling = found.complete and (gaps or _if_all_zero(found, count))
        answer = f"{_summed_up(found)} {gaps}".strip() if is_telling else ""
        lacking = int(np.isnan(found.exponents[:, 0]).sum())
        remark = f"without the {lacking} of {len(found.values)} runs that stopped or had not settled" if lacking else ""
        return Figure.of(replace(plot, remark=remark), [delayed], answer=answer)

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
        limits = _if_all_zero(found, count) or _around_zero(values, found.stderr[:, 0])
        return Plot(x, Axis("Lyapunov exponent", limits), [*layers, rule])

    def _converging(self, study: Study, found: Spectrum, count: int, delayed: str) -> Figure:
        running = np.where(np.isfinite(found.running), found.running, np.nan)
        curves = [Curve(found.time, running[:, i], _colour(i), _label(i)) for i in range(count)]
        upright = Axis("Running estimate", _if_all_zero(found, count))
        plot = Plot(shared.time_axis(study.model), upright, [Rule(0.0, vertical=False), *curves])
        values = [f"{_label(i)} = {text}" for i, text in enumerate(_in_words(found)[:6])]
        dimension = f" Kaplan-Yorke dimension {brief(found.dimension, 4)}." if np.isfinite(found.dimension) else ""
        notes = [f"{', '.join(values)}.{dimension}" if len(found.time) else "", found.message, delayed]
        return Figure.of(plot, notes, answer=_reading(found))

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
        which = "Largest Lyapunov exponent" if chosen["shown"] == "1" else "Lyapunov exponents"
        return f"{which} against {chosen['parameter']}, with bands of two standard errors"


def _in_words(found: Spectrum) -> list[str]:
    return [
        f"0 within its error of {brief(error, 1)}" if sign == 0 and error > 0 else with_error(value, error)
        for value, error, sign in zip(
            found.exponents, found.stderr, signs_of(found.exponents, found.stderr), strict=True
        )
    ]


def _reading(found: Spectrum) -> str:
    """Nothing is read into a run that stopped or had not settled."""
    signs = signs_of(found.exponents, found.stderr)
    if found.message or np.isnan(signs).any():
        return ""
    if len(signs) > 1 and not signs.any():
        return "From this start, all exponents are zero within their error."
    if signs[0] == 0:
        return "From this start, the largest exponent is zero within its error."
    if signs[0] < 0:
        return "From this start, the largest exponent is negative: nearby runs converge."
    if found.exponents[0] > SIGNIFICANT * found.stderr[0]:
        return "From this start, the largest exponent is positive: nearby runs drift apart."
    return "From this start, the largest exponent is barely above its error."


def _summed_up(found: SpectrumSweep) -> str:
    """Among many values a few lie two errors from zero by chance, so more is asked here than of one run."""
    largest, error = found.exponents[:, 0], SIGNIFICANT * found.stderr[:, 0]
    counts = {
        "positive": np.count_nonzero(largest > error),
        "zero within its error": np.count_nonzero(np.abs(largest) <= error),
        "negative": np.count_nonzero(largest < -error),
    }
    parts = [f"{sign} at {count}" for sign, count in counts.items() if count]
    if not parts:
        return "No exponent could be computed."
    tried = f"{len(largest)} values of {name_in_unicode(found.parameter)}"
    sign = max(counts, key=counts.__getitem__)
    if counts[sign] == len(largest):
        return f"From this start, {_label(0)} is {sign} at all {tried}."
    return f"From this start, {_label(0)} is {listing(parts)} of the {tried}."


def _if_all_zero(found: Spectrum | SpectrumSweep, count: int) -> tuple[float, float] | None:
    """Limits within which the noise round zero is a flat line."""
    exponents, errors = found.exponents[..., :count], found.stderr[..., :count]
    known = ~np.isnan(exponents)
    if not known.any() or np.mean(np.abs(exponents[known]) > SIGNIFICANT * errors[known]) > CHANCE_SHARE:
        return None
    reach = max(OF_PACE * found.pace, QUIET * float(np.median(errors[known])))
    return -reach, reach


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
    lines = [_reading(found), *(f"exponent {i} = {text}" for i, text in enumerate(_in_words(found), 1))]
    if np.isfinite(found.dimension):
        lines.append(f"Kaplan-Yorke dimension {brief(found.dimension)}")
    words = "\n".join([*lines, found.message]).strip() if len(found.time) else found.message
    return shown(Study(scenario, {"lyapunov.mode": "time"}), LyapunovView(), {MAIN: found}, lambda: data, lambda: words)
