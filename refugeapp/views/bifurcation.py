"""The bifurcation diagram, with continued branches and their thresholds over it."""

import functools
from collections.abc import Iterator

import numpy as np

from refugeapp.analysis.common.batch import Effort
from refugeapp.analysis.common.seasons import is_seasonal
from refugeapp.analysis.motion.lyapunov import lyapunov_sweep
from refugeapp.analysis.motion.sweep import STARTS, Sweep, sweep
from refugeapp.analysis.thresholds.branches import branches
from refugeapp.analysis.thresholds.results import Branch, Branches, Threshold
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.model import Model, Range
from refugeapp.plots.colours import FAINT, GOLD, INK, VIOLET, colour_of
from refugeapp.plots.plot import Cloud, Curve, Figure, Layer, Markers, Plot, Table, Text, broken, padded
from refugeapp.study.study import Option, Study, toggle
from refugeapp.study.tasks import Task, task
from refugeapp.views import shared
from refugeapp.views.command import Answer, Request, command, thinned
from refugeapp.views.flags import RUN, VARY, flag, switch
from refugeapp.views.view import MAIN, Results, failure, marker, usable
from refugeapp.words import brief, counted, listing

VALUES = Effort(flow=700, map=900, delay=240)
FLAT = 1e-3
MOST_IN_ANSWER = 4
# Beside any threshold, a few runs fade too slowly.
FEW_FADING = 0.03
# Abbreviation and name.
TYPES = {
    "hopf": ("H", "Hopf"),
    "fold": ("F", "fold"),
    "transcritical": ("T", "transcritical"),
    "pitchfork": ("P", "pitchfork"),
    "flip": ("PD", "flip"),
    "neimark-sacker": ("NS", "Neimark-Sacker"),
    "period-doubling": ("PD", "period doubling"),
    "fold-of-cycles": ("FC", "fold of cycles"),
    "transcritical-of-cycles": ("TC", "invasion of a cycle"),
    "homoclinic": ("HC", "homoclinic loop"),
    "heteroclinic": ("HE", "heteroclinic loop"),
    "boundary": ("B", "equilibrium meets a switch"),
    "torus": ("TR", "torus"),
    "bogdanov-takens": ("BT", "Bogdanov-Takens"),
    "cusp": ("CP", "cusp"),
    "generalized-hopf": ("GH", "generalised Hopf"),
    **{f"resonance-1:{turn}": (f"R{turn}", f"strong resonance 1:{turn}") for turn in range(1, 5)},
}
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
        lines = [layer for branch in (found.branches if found else []) for layer in _branch_curves(branch, name, log)]
        floor = [] if log else [np.array([0.0, 0.01]) * study.sizes[study.model.variable_index(name)]]
        framed = [each.y for each in (*clouds, *lines) if each.framed]
        is_flat = floor and np.ptp(padded(framed)) < FLAT * np.ptp(floor)
        limits = padded([*framed, *floor] if is_flat else framed)
        if found:
            limits = (limits[0], limits[1] + 0.06 * (limits[1] - limits[0]))  # room for labels
        layers: list[Layer] = [*clouds, *lines, marker(study, swept.parameter)]
        layers += (
            _threshold_marks(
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
        plot = Plot(horizontal, shared.axis(study.model, name, limits, log=log), layers)
        stopped = sum(outcome not in ("completed", "negative") for outcome in swept.outcomes)
        notes = [
            f"At {stopped} of {len(swept.values)} values the run diverged or failed." if stopped else "",
            f"At {swept.fading} values the swings were still fading; a longer run would narrow them."
            if swept.fading > FEW_FADING * len(swept.values)
            else "",
            failure(results, "branches"),
        ]
        return Figure.of(
            plot,
            [*notes, *(found.notes if found else [])],
            threshold_tables(found) if found and self.for_thresholds else [],
            _summed_up(found) if found and self.for_thresholds and found.complete else "",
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


def _summed_up(found: Branches) -> str:
    name = name_in_unicode(found.parameter)
    seen = sorted((each for each in found.points if each.visible), key=lambda each: each.value)
    if not seen:
        return f"No threshold of a stable state was found in this range of {name}."
    steady = [each for each in seen if each.highest is None]
    if len(seen) > MOST_IN_ANSWER and 0 < len(steady) < len(seen):
        further = counted(len(seen) - len(steady), "further value")
        return f"The steady state changes at {_places(name, steady)}. Cycles change at {further}."
    return f"The behaviour changes at {_places(name, seen)}."


def _places(name: str, points: list[Threshold]) -> str:
    def place(point: Threshold) -> str:
        kind = f"{'degenerate ' if point.criticality == 'degenerate' else ''}{TYPES[point.type][1]}"
        return f"{brief(round(point.value, 12), 5)} ({kind})"

    places = list(dict.fromkeys(map(place, points)))
    if len(places) > MOST_IN_ANSWER:
        return f"{len(places)} values of {name}, from {places[0]} to {places[-1]}"
    return f"{name} = {listing(places)}"


def _listed(found: Branches, title: str, *, visible: bool) -> Table:
    points = sorted((each for each in found.points if each.visible == visible), key=lambda each: each.value)
    rows = [(brief(round(point.value, 12), 9), _described(point), point.meaning) for point in points]
    actions = [{found.parameter: point.value} for point in points]
    return Table([found.parameter, "Type", "What it means"], rows, title, actions, [not visible] * len(rows))


def threshold_tables(found: Branches) -> list[Table]:
    kinds = {each.visible for each in found.points}
    title = "" if kinds or not found.complete else "No threshold in this range"
    tables = [_listed(found, title, visible=True)] if kinds != {False} else []
    if False in kinds:
        tables.append(_listed(found, "Among unstable states only", visible=False))
    ends = []
    for branch in (each for each in found.branches if each.ends):
        span = () if branch.period is None else dict.fromkeys(brief(branch.period[end], 4) for end in (0, -1))
        periods = f", period {' to '.join(span)}" if span else ""
        ends.append(
            (branch.kind + periods, ", ".join(branch.present) or "nobody", "; ".join(dict.fromkeys(branch.ends)))
        )
    if ends:
        tables.append(Table(["Branch", "Present", "Why it ends"], ends, "Branches that end inside the range"))
    return tables


def _described(point: Threshold) -> str:
    short, name = TYPES[point.type]
    details = [
        point.criticality,
        "" if point.coefficient is None else f"coefficient {brief(point.coefficient, 4)}",
        f"period {brief(point.period)}" if point.period else "",
    ]
    return ", ".join(filter(None, [f"{short}: {name}", *details]))


def branch_rows(found: Branches) -> Iterator[list]:
    for number, branch in enumerate(found.branches, 1):
        sides = (
            {"equilibrium": branch.highest}
            if branch.kind == "equilibrium"
            else {"cycle minimum": branch.lowest, "cycle maximum": branch.highest}
        )
        for kind, side in sides.items():
            for name, values in side.items():
                for at, value, stable in zip(
                    branch.values.tolist(), values.tolist(), branch.stable.tolist(), strict=True
                ):
                    yield [at, name, kind, value, number, stable, ""]
    for point in found.points:
        yield from (
            [point.value, name, point.type, value, "", "", point.meaning] for name, value in point.state.items()
        )


def split_where(flags: np.ndarray, x: np.ndarray, y: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The line's segments with both ends flagged, and the rest; they meet without a gap."""
    both = flags[:-1] & flags[1:]
    parts = []
    for segments in (both, ~both):
        edges = np.flatnonzero(np.diff(segments, prepend=False, append=False)).reshape(-1, 2)
        parts.append((broken(x[a : b + 1] for a, b in edges), broken(y[a : b + 1] for a, b in edges)))
    return parts


def _branch_curves(branch: Branch, name: str, log: bool) -> list[Curve]:
    cycle = branch.kind == "cycle"
    extremes = [branch.lowest, branch.highest] if cycle else [branch.lowest]
    sides = branch.orbit[name].T if branch.orbit else [each[name] for each in extremes]
    gap = [np.nan]
    x, y = np.tile(np.append(branch.values, gap), len(sides)), shared.logged(broken(sides), log)
    stable, unstable = split_where(np.tile(np.append(branch.stable, False), len(sides)), x, y)
    neutral = np.zeros(0), np.zeros(0)
    if branch.neutral is not None and (branch.neutral[1:] & branch.neutral[:-1]).any():
        neutral = split_where(np.append(branch.neutral, False), x, y)[0]
        unstable = split_where(np.append(~branch.neutral & ~branch.stable, False), x, y)[0]
    colour = GOLD if cycle else INK
    return [
        *([Curve(*neutral, colour, "neutral equilibrium", dash="dotted")] if len(neutral[0]) else []),
        Curve(*unstable, colour if cycle else FAINT, f"unstable {branch.kind}", False, "dashed", 0.7),
        Curve(*stable, colour, f"stable {branch.kind}", width=1.4),
    ]


def _threshold_marks(
    found: Branches, name: str, log: bool, across: Range, upright: Range, *, at_the_top: bool
) -> list[Layer]:
    """A cycle's threshold stands at the top of it; with seasons, at its state as a season begins."""
    x = np.array([point.value for point in found.points])
    y = shared.logged(
        np.array([((point.highest if at_the_top else None) or point.state)[name] for point in found.points]), log
    )
    visible = np.array([point.visible for point in found.points], dtype=bool)
    marks: list[Layer] = [
        Markers(
            x[~visible], y[~visible], FAINT, "threshold of an unstable state", framed=False, size=3.5, filled=False
        ),
        Markers(x[visible], y[visible], INK, framed=False, size=3.8),
    ]
    shares = np.column_stack([(x - across[0]) / np.ptp(across), (y - upright[0]) / np.ptp(upright)])
    labelled: list[int] = []
    for index in np.flatnonzero(visible & ((shares >= 0) & (shares <= 1)).all(axis=1)):
        # In a cascade, only as many labels as can be read.
        if all((np.abs(shares[index] - shares[other]) > (0.05, 0.06)).any() for other in labelled):
            labelled.append(int(index))
            anchor = (1.2 if shares[index, 0] > 0.93 else -0.2, 1.2 if shares[index, 1] > 0.95 else -0.15)
            short, meaning = TYPES[found.points[index].type]
            marks.append(Text(x[index], y[index], short, anchor, meaning=meaning))
    return marks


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
    data = {"values": found.values, "outcomes": found.outcomes}
    data |= {"points": found.points} if found.points else {"maxima": found.maxima, "minima": found.minima}
    panels: dict[str, Results] = {"bifurcation": {MAIN: found}}
    headers, columns = [vary.name], [found.values]
    for name in scenario.initial:
        headers += [f"least {name}", f"greatest {name}"]
        columns.append(np.array([each.min() if each.size else np.nan for each in (found.points or found.minima)[name]]))
        columns.append(np.array([each.max() if each.size else np.nan for each in (found.points or found.maxima)[name]]))
    if request.flags.lyapunov:
        spectra = lyapunov_sweep(scenario, vary, monitor=request.monitor)
        data |= {"exponents": spectra.exponents, "stderr": spectra.stderr}
        panels["lyapunov"] = {MAIN: spectra}
        headers, columns = [*headers, "largest exponent"], [*columns, spectra.exponents[:, 0]]
    study = Study(scenario, shared.along(vary) | {"bifurcation.start": request.flags.start})

    def table() -> Table:
        points = BifurcationView().numbers(study, panels["bifurcation"])
        exponents = np.ndenumerate(spectra.exponents) if request.flags.lyapunov else ()
        extra = ([found.values[row], "", f"exponent {index + 1}", value] for (row, index), value in exponents)
        return Table(points.headers[:4], (row[:4] for part in (points.rows, extra) for row in part))

    return Answer(lambda: data, lambda: thinned(headers, columns), study, lambda: panels, table)
