"""The phase plane with its nullclines (a cobweb for a map of one variable)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from refugeapp.analysis.equilibria.phase_plane import ARROWS, SCOPE, PhasePlane, phase_plane, plane_base
from refugeapp.analysis.motion.sections import map_graph
from refugeapp.analysis.motion.trajectory import Trajectory, trace
from refugeapp.errors import NotApplicableError
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.model import Range
from refugeapp.model.scenario import Scenario
from refugeapp.plots.colours import FAINT, GOLD, INK, VIOLET, colour_of
from refugeapp.plots.plot import ORBIT_ARROWS, Axis, Curve, Figure, Layer, Markers, Plot, Table, broken
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.study import Option, Study, toggle
from refugeapp.study.tasks import Task, task
from refugeapp.views import shared
from refugeapp.views.phase import orbit_dots
from refugeapp.views.view import MAIN, Results, View, usable
from refugeapp.words import brief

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

    scope = SCOPE

    def applies(self, study: Study) -> bool:
        return super().applies(study) and (len(study.scenario.start) > 1 or study.model.clock.stepped)

    def options(self, study: Study) -> list[Option]:
        if len(study.scenario.start) == 1:
            return []
        resets = ("plane.across", "plane.up")
        x = shared.variable_option(study, "plane.x", "", "The variable on the horizontal axis.", 0, resets=resets)
        y = shared.variable_option(
            study, "plane.y", "", "The variable on the upright axis.", 1, unlike=[x.of(study)], resets=resets
        )
        about = "The paths into a saddle divide the starts that end differently."
        manifolds = toggle("plane.manifolds", "Saddles' manifolds", about, True, prominent=False)
        return [
            x,
            y,
            toggle("plane.arrows", "Direction field", "Arrows show which way the state moves.", True, prominent=False),
            manifolds,
        ]

    def _span(self, study: Study, key: str, name: str) -> Range:
        low, high = study.range_of(name)
        return study.span(key, (low - 0.03 * (high - low), high))

    def tasks(self, study: Study) -> dict[str, Task]:
        scenario, chosen = study.scenario, self.chosen(study)
        if not chosen and not study.model.clock.stepped:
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
        if len(plane.switches):
            layers.append(Curve(plane.switches[:, 0], plane.switches[:, 1], INK, "switch", dash="dashed", width=0.8))
        if np.isfinite(plane.sliding).any():
            layers.append(Curve(plane.sliding[:, 0], plane.sliding[:, 1], colour_of(2), "sliding", width=3))
        for run in usable(results, "runs") or []:
            x, y = (run.series[name] for name in plane.names)
            layers += [
                orbit_dots(x, y) if model.clock.stepped else Curve(x, y, INK, width=0.6, arrows=ORBIT_ARROWS),
                Markers(x[:1], y[:1], INK, "start", symbol="cross", size=5),
            ]
        for name, index, line in zip(plane.names, columns, plane.nullclines, strict=True):
            layers.append(
                Curve(line[:, 0], line[:, 1], colour_of(index), f"{name_in_unicode(name)} nullcline", width=1.6)
            )
        if chosen["manifolds"]:
            (x, y), (u, v) = plane.stable_manifolds.T, plane.unstable_manifolds.T
            layers += [Curve(x, y, VIOLET, "into a saddle"), Curve(u, v, GOLD, "out of a saddle")]
        layers += shared.equilibrium_markers(
            plane.points, lambda states: {"x": states[:, columns[0]], "y": states[:, columns[1]]}
        )
        held = ", ".join(f"{name} = {brief(value)}" for name, value in list(plane.held.items())[:6])
        note = (
            f"The face where {held}."
            if plane.is_face
            else f"A slice at {held}. The motion leaves it, so no runs are drawn."
        )
        x_axis, y_axis = (shared.axis(model, name, limits) for name, limits in zip(plane.names, plane.box, strict=True))
        lacking = "Manifolds are drawn for flows only." if model.clock.stepped and chosen["manifolds"] else ""
        remark = f"{'on the face' if plane.is_face else 'in the slice'} where {held}" if held else ""
        return Figure.of(Plot(x_axis, y_axis, layers, remark=remark), [note if held else "", lacking])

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
        return "Phase plane with nullclines" if self.chosen(study) else "Cobweb diagram"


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
