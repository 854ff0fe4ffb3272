"""Phase space: the motion in two or three of the variables."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from refugeapp.analysis.equilibria.search import equilibria, starts_beside
from refugeapp.analysis.equilibria.stability import NEUTRAL, STABLE
from refugeapp.analysis.motion.trajectory import Trajectory, trace
from refugeapp.analysis.verdict.classify import classify
from refugeapp.model.scenario import Scenario
from refugeapp.plots.colours import GOLD, INK
from refugeapp.plots.plot import ORBIT_ARROWS, Axis, Cloud, Curve, Figure, Layer, Markers, Plot, Table, padded
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.study import Option, Study, toggle
from refugeapp.study.tasks import Task, task
from refugeapp.views import shared
from refugeapp.views.command import Answer, Request, command
from refugeapp.views.flags import MODEL, TOLERANCE
from refugeapp.views.series import SeriesView
from refugeapp.views.view import MAIN, Results, View, computed, pin_colour, usable
from refugeapp.words import brief, listing

ANGLES = (-58.0, 20.0)
MOST_MARKERS = 150
AT_REST = 0.02


def orbits_beside_equilibria(scenario: Scenario, *, monitor: Monitor) -> list[Trajectory]:
    starts = starts_beside(scenario, equilibria(scenario, monitor=monitor).points)[: shared.MAX_STARTS]
    return trace(scenario, starts, monitor=monitor) if starts else []


class PhaseView(View):
    key = "phase"
    title = "Phase space"
    about = (
        "Each point is a state of the community; a closed loop is a cycle. In 3D, drag to turn it. In 2D, "
        "click to start another run."
    )
    compares = True

    def options(self, study: Study) -> list[Option]:
        size, found = len(study.scenario.start), []
        if size > 2:
            about = "Three variables at once, or a flat view of two."
            dimensions = Option("phase.dimensions", "", about, "3", choices=(("3", "3D"), ("2", "2D")))
            found.append(dimensions)
        flat = size < 3 or found[0].of(study) == "2"
        taken: list[str] = []
        for place, letter in enumerate("xyz"[: 0 if size == 1 else 2 if flat else 3]):
            about = f"The variable on the {('first', 'second', 'upright')[place]} axis."
            found.append(
                shared.variable_option(
                    study, f"phase.{letter}", f"{letter.upper()} axis", about, place, unlike=taken, prominent=flat
                )
            )
            taken.append(found[-1].of(study))
        about = "Mark the states at which nothing changes: filled if stable, a diamond if neutral or undecided."
        marked = toggle("phase.equilibria", "Equilibria", about, True, prominent=False)
        about = "Shows where a small disturbance of each leads."
        beside = toggle("phase.beside", "Runs from beside each equilibrium", about, prominent=False)
        return [
            *found,
            toggle("phase.transient", "Transient", "Also draw the way from the start, before the motion has settled."),
            toggle("phase.log", "Logarithmic", "Shows how rare a species gets.", prominent=False),
            marked,
            beside,
        ]

    def tasks(self, study: Study) -> dict[str, Task]:
        scenario, chosen = study.scenario, self.chosen(study)
        tasks = {MAIN: shared.main_trajectory(scenario)}
        if starts := shared.added_starts(study, self.key):
            tasks["added"] = task(trace, scenario, starts, quick=True)
        if chosen["beside"]:
            tasks["beside"] = task(orbits_beside_equilibria, scenario, quick=True)
        if chosen["equilibria"]:
            tasks["equilibria"] = task(equilibria, scenario, quick=len(scenario.start) <= 4, patient=True)
        return tasks

    def unzoomed(self, study: Study) -> dict[str, Any]:
        return {"phase.limits": None, "phase.angles": None}

    def figure(self, study: Study, results: Results) -> Figure:
        return self.together([("", study, results)])

    def together(self, parts: Sequence[tuple[str, Study, Results]]) -> Figure:
        _, study, results = parts[-1]
        chosen, model = self.chosen(study), study.model
        names = [chosen[letter] for letter in "xyz" if letter in chosen]
        columns, log = [model.variable_index(name) for name in names], chosen["log"]
        orbits = [(label, self._kept(each, own[MAIN][0], chosen)) for label, each, own in parts]
        orbits += [
            ("", shared.shown_states(run, log)) for name in ("added", "beside") for run in usable(results, name) or []
        ]
        notes = [note for _, _, own in parts if (note := own[MAIN][0].message)]
        remark = _times_shown([own[MAIN][0] for _, _, own in parts], orbits)
        if not names:
            return Figure(
                [[replace(self._single_variable(study, orbits, results[MAIN][0], log), remark=remark)]], notes
            )
        points = found.points if len(parts) == 1 and (found := usable(results, "equilibria")) else []
        counts = self._counts(study, names, log)
        stable = [
            shared.logged(each.values, log)[None]
            for each in points
            if each.stability in (STABLE, NEUTRAL) or chosen["beside"]
        ]
        visible = np.vstack([*(states for _, states in orbits), *stable, counts])
        # A run at rest would otherwise be magnified until rounding errors filled the picture.
        least = 0.005 * (np.ones(len(names)) if log else study.sizes[columns])
        limits = [_at_least(padded([side]), 2 * gap) for side, gap in zip(visible.T[columns], least, strict=True)]

        def place(states: np.ndarray) -> dict[str, Any]:
            return {side: states[:, column] for side, column in zip("xyz", columns, strict=False)}

        layers = [
            layer
            for number, (label, states) in enumerate(orbits)
            for layer in self._orbit(study, place(states), number, label, len(orbits))
        ]
        layers += shared.equilibrium_markers(points, lambda states: place(shared.logged(states, log)))
        run, states = results[MAIN][0], orbits[len(parts) - 1][1]
        hidden = len(run.time) - len(states)
        layers += shared.event_markers(model, run, lambda rows: place(states[rows[rows >= hidden] - hidden]))
        layers.append(Markers(**place(counts), colour=GOLD, label="counts", symbol="diamond", size=4.5))
        x, y, *z = (shared.axis(model, name, limit, log=log) for name, limit in zip(names, limits, strict=True))
        azimuth, elevation = study.numbers("phase.angles", 2) or ANGLES
        return Figure([[Plot(x, y, layers, z=z[0] if z else None, angles=(azimuth, elevation), remark=remark)]], notes)

    def _kept(self, study: Study, run: Trajectory, chosen: dict) -> np.ndarray:
        """A run is shown whole if little would be left without its transient, or if it is compared with counts."""
        late = int(np.searchsorted(run.time, study.scenario.settings.transient))
        states = shared.shown_states(run, chosen["log"])
        if chosen["transient"] or late > len(states) - 2 or study.observed:
            return states
        at_rest = all(np.ptp(each[late:]) <= AT_REST * np.ptp(each) for each in run.series.values())
        return states if at_rest else states[late:]

    def _orbit(self, study: Study, where: dict[str, Any], number: int, label: str, count: int) -> list[Layer]:
        colour = pin_colour(number)
        if study.model.clock.stepped:
            return [orbit_dots(**where, colour=colour, label=label)]
        line = Curve(**where, colour=colour, label=label, width=0.7 if count < 3 else 0.4, arrows=ORBIT_ARROWS)
        return [line, _end(where, colour)]

    def _counts(self, study: Study, names: list[str], log: bool) -> np.ndarray:
        data = study.observed
        if not data or not set(names) <= set(data.names):
            return np.zeros((0, len(study.scenario.start)))
        step = -(-len(data.time) // 5000)
        return shared.logged(
            np.column_stack([data.series.get(name, data.time * np.nan)[::step] for name in study.model.variable_names]),
            log,
        )

    def _single_variable(self, study: Study, orbits: list[tuple[str, np.ndarray]], run: Trajectory, log: bool) -> Plot:
        """One variable has no plane of its own, so it is drawn against its earlier value."""
        model = study.model
        now, layers = shared.axis(model, model.variable_names[0], log=log), []
        lag = 1.0 if model.clock.stepped else study.scenario.settings.until / 60
        for number, (label, states) in enumerate(orbits):
            if model.clock.stepped:
                layers += self._orbit(study, {"x": states[:-1, 0], "y": states[1:, 0]}, number, label, len(orbits))
            elif number == len(orbits) - 1 and len(states) <= len(run.time):
                times = run.time[-len(states) :]
                earlier = np.interp(times - lag, run.time, shared.shown_states(run, log)[:, 0], left=np.nan)
                layers += self._orbit(study, {"x": earlier, "y": states[:, 0]}, number, label, len(orbits))
        before = "one step earlier" if model.clock.stepped else f"a time {lag:.3g} earlier"
        return Plot(Axis(f"{now.label}, {before}", log=log), Axis(now.label, log=log), layers)

    def numbers(self, study: Study, results: Results) -> Table:
        runs = [*results[MAIN], *(usable(results, "added") or []), *(usable(results, "beside") or [])]
        rows = (
            [number, *row]
            for number, run in enumerate(runs, 1)
            for row in np.column_stack([run.time, run.states]).tolist()
        )
        return Table(["run", "time", *study.model.variable_names], rows)

    def caption(self, study: Study) -> str:
        return "Phase space"


def _times_shown(runs: Sequence[Trajectory], orbits: Sequence[tuple[str, np.ndarray]]) -> str:
    """Whether the transient is left out depends on the run, and a run may have stopped early."""
    spans = dict.fromkeys(
        f"from time {brief(run.time[-len(states)], 3)} to {brief(run.time[-1])}"
        for run, (_, states) in zip(runs, orbits, strict=False)
        if len(states)
    )
    return listing(spans, "or")


def _end(where: dict[str, Any], colour: str) -> Layer:
    """On paper arrows show the direction, so there the dot stays only for a run that never moves."""
    is_moving = any(np.ptp(each[np.isfinite(each)]) > 0 for each in where.values() if np.isfinite(each).any())
    return Markers(**{side: each[-1:] for side, each in where.items()}, colour=colour, size=3.5, screen_only=is_moving)


def _at_least(limits: tuple[float, float], width: float) -> tuple[float, float]:
    lacking = max(0.0, width - (limits[1] - limits[0]))
    return limits[0] - lacking / 2, limits[1] + lacking / 2


def orbit_dots(x: np.ndarray, y: np.ndarray, colour: str = INK, label: str = "", z: np.ndarray | None = None) -> Layer:
    """A few distinct points are drawn large enough to be seen."""
    tail = np.column_stack([each for each in (x, y, z) if each is not None])[-2000:]
    spread = np.nan_to_num(np.abs(tail)).max(initial=0) or 1.0
    few = len(np.unique((tail / spread).round(4), axis=0)) <= MOST_MARKERS
    return Cloud(x, y, colour, label, size=3.5 if few else 1.8, z=z)


@command("classify", "the long-term behaviour", *MODEL, TOLERANCE)
def answer(request: Request) -> Answer:
    study = Study(request.load())
    found = classify(study.scenario, monitor=request.monitor)
    row = [found.regime, found.period, " ".join(found.extinct), found.exponent, found.stderr]
    return Answer(
        lambda: asdict(found),
        lambda: "\n".join([found.sentence, *(f"  {line}" for line in found.evidence)]),
        study,
        lambda: {view.key: computed(view, study, request.monitor) for view in (PhaseView(), SeriesView())},
        lambda: Table(["regime", "period", "extinct", "largest exponent", "standard error"], [row]),
    )
