"""The bifurcation diagram, with continued branches and their thresholds over it."""

import functools
from collections.abc import Iterator

import numpy as np

from refugeapp.analysis.continuation.branches import branches
from refugeapp.analysis.continuation.results import Branch, Branches, Threshold
from refugeapp.analysis.seasons import is_seasonal
from refugeapp.analysis.sweep import Sweep, sweep
from refugeapp.figures.plot import (
    FAINT,
    GOLD,
    INK,
    VIOLET,
    Cloud,
    Curve,
    Figure,
    Layer,
    Markers,
    Plot,
    Table,
    Text,
    broken,
    colour_of,
    padded,
)
from refugeapp.figures.study import Option, Study, toggle
from refugeapp.figures.view import MAIN, Results, Task, failure, marker, task, usable
from refugeapp.figures.views import shared
from refugeapp.model.model import Model, Range
from refugeapp.words import brief

VALUES = {"flow": 700, "map": 900, "delay": 240}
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
    "torus": ("TR", "torus"),
    "bogdanov-takens": ("BT", "Bogdanov-Takens"),
    "cusp": ("CP", "cusp"),
    "generalized-hopf": ("GH", "generalised Hopf"),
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
        return [
            *self.axis_options(study),
            shared.variable_option(
                study,
                "bifurcation.variable",
                "",
                "The species whose peaks and troughs are drawn.",
                size - 1,
                resets=shared.SWEEP_LIMITS,
            ),
            toggle(
                f"{self.key}.branches",
                "Branches",
                "Lay the exact equilibria and thresholds over the diagram, unstable ones too.",
                self.for_thresholds,
                prominent=False,
            ),
            toggle(
                f"{self.key}.cycles",
                "Cycles",
                "Also follow the cycles, with their doublings and folds. This takes longer.",
                self.for_thresholds,
                prominent=self.for_thresholds,
            ),
            Option(
                "bifurcation.start",
                "Each run",
                "Carrying the state from value to value reveals tipping points and hysteresis.",
                "fixed",
                choices=_STARTS,
                prominent=False,
            ),
            toggle(f"{self.key}.log", "Logarithmic", "Shows how rare a species gets.", prominent=False),
        ]

    def tasks(self, study: Study) -> dict[str, Task]:
        chosen = self.chosen(study)
        count = VALUES[study.model.kind] // (1 if chosen["start"] == "fixed" and len(study.scenario.start) < 10 else 3)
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
        floor = [] if log else [np.array([0.0, 0.01]) * study.scenario.scale[study.model.variable_index(name)]]
        framed = [each.y for each in (*clouds, *lines) if each.framed]
        limits = padded([*framed, *floor] if np.ptp(padded(framed)) < 1e-3 * np.ptp(floor or [1e-9]) else framed)
        limits = (limits[0], limits[1] + 0.06 * (limits[1] - limits[0]) * bool(found))  # room for labels
        layers: list[Layer] = [*clouds, *lines, marker(study, swept.parameter)]
        layers += _threshold_marks(found, name, log, horizontal.limits or (0, 1), limits) if found else []
        plot = Plot(
            horizontal,
            shared.axis(study.model, name, limits, log=log),
            layers,
        )
        stopped = sum(outcome not in ("completed", "negative") for outcome in swept.outcomes)
        notes = [
            f"At {stopped} of {len(swept.values)} values the run diverged or failed." * bool(stopped),
            failure(results, "branches"),
        ]
        return Figure.of(
            plot,
            [*notes, *(found.notes if found else [])],
            threshold_tables(found) if found and self.for_thresholds else [],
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
        what = "iterates" if study.model.kind == "map" else "maxima and minima"
        what = "values, once a season," if is_seasonal(study.scenario) else what
        text = (
            f"Bifurcation diagram: long-term {what} of {chosen['variable']} against {chosen['parameter']}, "
            f"each run {dict(_STARTS)[chosen['start']]}"
        )
        key = (
            "; lines are continued branches, solid where stable and dashed where not (H Hopf, F fold, "
            "T transcritical, PD period doubling, NS Neimark-Sacker, FC fold of cycles)"
        )
        return text + key * chosen["branches"]


class ThresholdsView(BifurcationView):
    key = "thresholds"
    title = "Thresholds"
    about = (
        "The exact values at which the behaviour changes. Solid lines are stable, dashed ones unstable. "
        "Click a row to go there."
    )
    compares = False
    for_thresholds = True
    has_wide_tables = True


@functools.lru_cache(maxsize=8)
def _clouds(model: Model, swept: Sweep, name: str, log: bool) -> list[Cloud]:
    """Kept, so that moving the marker does not make the screen bin them again."""
    colour = colour_of(model.variable_index(name))
    seasonal = "" if model.kind == "map" else "once a season"
    sides = (
        [(swept.points, colour, seasonal)]
        if swept.points
        else [(swept.minima, VIOLET, "minima"), (swept.maxima, colour, "maxima")]
    )
    return [
        Cloud(
            np.repeat(swept.values, [len(each) for each in side[name]]),
            shared.logged(np.concatenate(side[name]), log),
            tint,
            label,
        )
        for side, tint, label in sides
    ]


def threshold_tables(found: Branches) -> list[Table]:
    points = sorted(found.points, key=lambda point: (not point.visible, point.highest is not None))
    rows = [(brief(round(point.value, 12), 9), _described(point), point.meaning) for point in points]
    actions = [{found.parameter: point.value} for point in points]
    ends = [
        (
            branch.kind
            if branch.period is None
            else f"{branch.kind}, period {brief(branch.period[0], 4)} to {brief(branch.period[-1], 4)}",
            ", ".join(branch.present) or "nobody",
            "; ".join(branch.ends),
        )
        for branch in found.branches
        if branch.ends
    ]
    thresholds = Table(
        [found.parameter, "Type", "What it means"],
        rows,
        "" if rows else "No threshold in this range",
        actions,
        [not point.visible for point in points],
    )
    return [
        thresholds,
        *([Table(["Branch", "Present", "Why it ends"], ends, "Branches that end inside the range")] if ends else []),
    ]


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
    sides = branch.orbit[name].T if branch.orbit else [branch.lowest[name], branch.highest[name]][: 1 + cycle]
    gap = [np.nan]
    x, y = np.tile(np.append(branch.values, gap), len(sides)), shared.logged(broken(sides), log)
    stable, unstable = split_where(np.tile(np.append(branch.stable, False), len(sides)), x, y)
    colour = GOLD if cycle else INK
    return [
        Curve(*unstable, colour if cycle else FAINT, f"unstable {branch.kind}", False, "dashed", 0.7),
        Curve(*stable, colour, f"stable {branch.kind}", width=1.4),
    ]


def _threshold_marks(found: Branches, name: str, log: bool, across: Range, upright: Range) -> list[Layer]:
    x = np.array([point.value for point in found.points])
    y = shared.logged(np.array([(point.highest or point.state)[name] for point in found.points]), log)
    visible = np.array([point.visible for point in found.points], dtype=bool)
    marks: list[Layer] = [
        Markers(x[~visible], y[~visible], FAINT, framed=False, size=3.5, filled=False),
        Markers(x[visible], y[visible], INK, framed=False, size=3.8),
    ]
    shares = np.column_stack([(x - across[0]) / np.ptp(across), (y - upright[0]) / np.ptp(upright)])
    labelled: list[int] = []
    for index in np.flatnonzero(visible & ((shares >= 0) & (shares <= 1)).all(axis=1)):
        # In a cascade, only as many labels as can be read.
        if all((np.abs(shares[index] - shares[other]) > (0.05, 0.06)).any() for other in labelled):
            labelled.append(int(index))
            anchor = (1.2 if shares[index, 0] > 0.93 else -0.2, 1.2 if shares[index, 1] > 0.95 else -0.15)
            marks.append(Text(x[index], y[index], TYPES[found.points[index].type][0], anchor))
    return marks
