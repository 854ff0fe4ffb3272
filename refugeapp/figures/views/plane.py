"""The phase plane with its nullclines (a cobweb for a map of one variable), and sections through the motion."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from refugeapp.analysis.phase_plane import ARROWS, PhasePlane, phase_plane, plane_base
from refugeapp.analysis.sections import Section, map_graph, section
from refugeapp.analysis.trajectory import Trajectory, trace
from refugeapp.errors import NotApplicableError
from refugeapp.figures.plot import (
    FAINT,
    GOLD,
    INK,
    VIOLET,
    Axis,
    Curve,
    Figure,
    Layer,
    Markers,
    Plot,
    Table,
    broken,
    colour_of,
)
from refugeapp.figures.study import Option, Study, toggle
from refugeapp.figures.view import MAIN, Results, Task, View, task, usable
from refugeapp.figures.views import shared
from refugeapp.figures.views.phase import orbit_dots
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.model import Range
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor
from refugeapp.words import brief, capital

COBWEB_STEPS = 120


def runs_in_plane(
    scenario: Scenario, names: tuple[str, str], starts: tuple[tuple[float, ...], ...], *, monitor: Monitor
) -> list[Trajectory]:
    base, is_face = plane_base(scenario, names)
    inside = np.isin(scenario.model.variable_names, names)
    return trace(scenario, list(np.where(inside, [scenario.start, *starts], base)), monitor=monitor) if is_face else []


def cobweb(scenario: Scenario, span: Range, *, monitor: Monitor) -> tuple[np.ndarray, Trajectory]:
    return map_graph(scenario, span), trace(scenario, [scenario.start], COBWEB_STEPS, monitor=monitor)[0]


class PlaneView(View):
    key = "plane"
    title = "Phase plane"
    about = (
        "On a species' nullcline its density does not change; equilibria lie where nullclines cross. "
        "Click to start another run."
    )

    def options(self, study: Study) -> list[Option]:
        if len(study.scenario.start) == 1:
            return []
        resets = ("plane.across", "plane.up")
        x = shared.variable_option(study, "plane.x", "", "The variable on the horizontal axis.", 0, resets=resets)
        y = shared.variable_option(
            study, "plane.y", "", "The variable on the upright axis.", 1, unlike=[x.of(study)], resets=resets
        )
        return [
            x,
            y,
            toggle("plane.arrows", "Direction field", "Arrows show which way the state moves.", True, prominent=False),
            toggle(
                "plane.manifolds",
                "Saddles' manifolds",
                "The paths into a saddle divide the starts that end differently.",
                True,
                prominent=False,
            ),
        ]

    def _span(self, study: Study, key: str, name: str) -> Range:
        low, high = study.scenario.range_of(name)
        return study.span(key, (low - 0.03 * (high - low), high))

    def tasks(self, study: Study) -> dict[str, Task]:
        scenario, chosen = study.scenario, self.chosen(study)
        if not chosen and study.model.kind != "map":
            raise NotApplicableError("A phase plane needs two variables, and this model has one.")
        if not chosen:
            return {
                MAIN: task(
                    cobweb, scenario, self._span(study, "plane.across", study.model.variable_names[0]), quick=True
                )
            }
        names = chosen["x"], chosen["y"]
        box = self._span(study, "plane.across", names[0]), self._span(study, "plane.up", names[1])
        return {
            MAIN: task(phase_plane, scenario, names, box, quick=len(scenario.start) <= 4, patient=True),
            "runs": task(
                runs_in_plane, scenario, names, shared.added_starts(study, self.key), quick=True, patient=True
            ),
        }

    def figure(self, study: Study, results: Results) -> Figure:
        if not isinstance(results[MAIN], PhasePlane):
            return self._cobweb(study, *results[MAIN])
        plane, chosen, model = results[MAIN], self.chosen(study), study.model
        columns = [model.variable_index(name) for name in plane.names]
        layers: list[Layer] = [_arrows(plane)] if chosen["arrows"] else []
        for run in usable(results, "runs") or []:
            x, y = (run.series[name] for name in plane.names)
            layers += [
                orbit_dots(x, y) if model.kind == "map" else Curve(x, y, INK, width=0.6),
                Markers(x[:1], y[:1], INK, "start", symbol="cross", size=5),
            ]
        for name, index, line in zip(plane.names, columns, plane.nullclines, strict=True):
            layers.append(
                Curve(line[:, 0], line[:, 1], colour_of(index), f"{name_in_unicode(name)} nullcline", width=1.6)
            )
        for line, colour, label in (
            (plane.stable_manifolds, VIOLET, "into a saddle"),
            (plane.unstable_manifolds, GOLD, "out of a saddle"),
        ) * chosen["manifolds"]:
            layers.append(Curve(line[:, 0], line[:, 1], colour, label))
        layers += shared.equilibrium_markers(
            plane.points, lambda states: (states[:, columns[0]], states[:, columns[1]])
        )
        held = ", ".join(f"{name} = {brief(value)}" for name, value in list(plane.held.items())[:6])
        note = (
            ""
            if not held
            else f"The face where {held}."
            if plane.is_face
            else f"A slice at {held}. The motion leaves it, so no runs are drawn."
        )
        x_axis, y_axis = (shared.axis(model, name, limits) for name, limits in zip(plane.names, plane.box, strict=True))
        return Figure.of(
            Plot(x_axis, y_axis, layers),
            [note, "Manifolds are drawn for flows only." * (model.kind == "map" and chosen["manifolds"])],
        )

    def _cobweb(self, study: Study, graph: np.ndarray, run: Trajectory) -> Figure:
        steps, span = np.repeat(run.states[:, 0], 2), (float(graph[0, 0]), float(graph[-1, 0]))
        now = shared.axis(study.model, study.model.variable_names[0], span)
        layers = [
            Curve(np.array(span), np.array(span), FAINT, "no change", dash="dashed"),
            Curve(steps[:-1], steps[1:], INK, "orbit", width=0.6),
            Curve(graph[:, 0], graph[:, 1], colour_of(0), "the map", width=1.6),
        ]
        return Figure.of(
            Plot(now, Axis(f"{now.label}, one step later", study.span("plane.up", span)), layers), [run.message]
        )

    def zoom(self, study: Study, plot: Plot, index: int, limits: Sequence[Sequence[float]]) -> dict[str, Any]:
        return {"plane.across": list(limits[0]), "plane.up": list(limits[1])}

    def unzoomed(self, study: Study) -> dict[str, Any]:
        return {"plane.across": None, "plane.up": None}

    def numbers(self, study: Study, results: Results) -> Table:
        plot = self.figure(study, results).plots[0]
        curves = [each for each in plot.layers if isinstance(each, Curve) and each.label]
        return Table(
            ["curve", plot.x.name, plot.y.name or "next"],
            ([each.label, x, y] for each in curves for x, y in zip(each.x.tolist(), each.y.tolist(), strict=True)),
        )

    def caption(self, study: Study) -> str:
        return (
            "Phase plane with nullclines; filled circles are stable equilibria"
            if self.chosen(study)
            else "Cobweb diagram"
        )


def _arrows(plane: PhasePlane) -> Curve:
    widths = np.ptp(plane.box, axis=1)
    with np.errstate(all="ignore"):
        heading = (plane.arrows[:, 2:] / widths) @ np.array([1, 1j])
        heading = heading / np.abs(heading) * 0.3 / ARROWS
    outline = heading[:, None] * np.array([-1, 1, 0.3 + 0.35j, 1, 0.3 - 0.35j])
    return Curve(
        broken(plane.arrows[:, :1] + outline.real * widths[0]),
        broken(plane.arrows[:, 1:2] + outline.imag * widths[1]),
        FAINT,
        width=0.6,
    )


def peaks_of(scenario: Scenario, variable: str, *, monitor: Monitor) -> Section:
    return section(scenario, variable, peaks=True, monitor=monitor)


class SectionView(View):
    key = "section"
    title = "Poincaré section"
    about = (
        "The motion seen once a loop: a cycle leaves a few points, quasi-periodic motion a closed curve, "
        "chaos a fine pattern."
    )
    compares = True

    def options(self, study: Study) -> list[Option]:
        size = len(study.scenario.start)
        modes = (("next", "Next maximum"), ("section", "Section"))[: 1 + (size > 1)]
        mode = Option(
            "section.mode",
            "",
            "Each peak against the one before, or the states at which the motion crosses a plane.",
            "next",
            choices=modes,
        )
        cut = shared.variable_option(
            study,
            "section.variable",
            "",
            "The variable whose peaks or crossings are taken.",
            size - 1,
            resets=("section.level",),
        )
        if mode.of(study) == "next":
            return [mode, cut]
        spare = [cut.of(study)] if size > 2 else []
        x = shared.variable_option(
            study, "section.x", "X axis", "The variable on the horizontal axis.", 0, unlike=spare, prominent=False
        )
        y = shared.variable_option(
            study,
            "section.y",
            "Y axis",
            "The variable on the upright axis.",
            1,
            unlike=[*spare, x.of(study)],
            prominent=False,
        )
        return [
            mode,
            cut,
            Option(
                "section.level",
                "Level",
                "Where the plane cuts; leave it empty for the mean.",
                None,
                "number",
                prominent=False,
            ),
            x,
            y,
        ]

    def tasks(self, study: Study) -> dict[str, Task]:
        chosen = self.chosen(study)
        if chosen["mode"] == "next":
            return {MAIN: task(peaks_of, study.scenario, chosen["variable"])}
        return {MAIN: task(section, study.scenario, chosen["variable"], chosen["level"])}

    def figure(self, study: Study, results: Results) -> Figure:
        found, chosen, model = results[MAIN], self.chosen(study), study.model
        notes = [found.message or f"{capital(found.rule)}."]
        if chosen["mode"] == "section":
            x, y = (found.states[:, model.variable_index(chosen[side])] for side in "xy")
            return Figure.of(
                Plot(
                    shared.axis(model, chosen["x"]), shared.axis(model, chosen["y"]), [orbit_dots(x, y, colour_of(1))]
                ),
                notes,
            )
        index, label = model.variable_index(chosen["variable"]), shared.axis(model, chosen["variable"]).label
        values = found.states[:, index]
        diagonal = np.array([-1.0, 1.0]) * 3 * np.abs(values).max(initial=0)
        layers = [
            Curve(diagonal, diagonal, FAINT, framed=False, dash="dashed"),
            orbit_dots(values[:-1], values[1:], colour_of(index)),
        ]
        return Figure.of(Plot(Axis(f"{label}: this time"), Axis("Next time"), layers), notes)

    def numbers(self, study: Study, results: Results) -> Table:
        return Table(study.model.variable_names, results[MAIN].states.tolist())

    def caption(self, study: Study) -> str:
        chosen = self.chosen(study)
        return f"{'Return map of' if chosen['mode'] == 'next' else 'Poincaré section in'} {chosen['variable']}"
