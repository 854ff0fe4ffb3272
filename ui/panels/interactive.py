"""What clicking, dragging and the arrow keys mean in each kind of panel."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from refugeapp.errors import RefugeError
from refugeapp.views import shared
from refugeapp.views.control import GAINS_AXIS, gain_keys
from refugeapp.views.phase import ANGLES
from refugeapp.views.two_parameters import TwoParameterView
from refugeapp.views.view import MAIN, View

from ..state.jobs import JobPool
from ..state.store import Store
from ..widgets.basic import button
from ..widgets.values import rounded
from .film import FilmPanel
from .fits import FitPanel
from .formulas import FormulasPanel
from .panel import Panel
from .plot_area import PlotArea

DEGREES_PER_PIXEL, DEGREES_PER_KEY = 0.5, 10
KEY_SHARE = 0.01


class PointingPanel(Panel):
    """A click, a drag of the marker or an arrow key sets the parameters or starts that the axes show."""

    def __init__(self, view: View, store: Store, jobs: JobPool) -> None:
        super().__init__(view, store, jobs)
        gestures = self.canvas.gestures
        gestures.clicked.connect(self.clicked)
        gestures.marker_dragged.connect(self._marker_dragged)
        gestures.ended.connect(store.end_gesture)
        self.canvas.nudged.connect(self.nudged)

    def change(self, changes: Mapping[str, Any], what: str, *, gesture: bool = False) -> None:
        """Ignored while the plot is still of another model, or where a tied parameter would have no value."""
        if self.shown and self.shown.model is self.store.study.model:
            with contextlib.suppress(RefugeError):
                self.store.choose(changes, what, gesture=gesture)

    def pointed_at(self, area: PlotArea, x: float, y: float) -> dict[str, float]:
        axes = zip((area.plot.x, area.plot.y), (x, y), area.limits, strict=True)
        return {
            axis.name: float(f"{10**at:.4g}") if axis.log else rounded(at, high - low)
            for axis, at, (low, high) in axes
            if axis.name and abs(at * axis.log) < 300
        }

    def settable(self) -> Mapping[str, float]:
        return self.store.study.scenario.parameters

    def clicked(self, area: PlotArea, x: float, y: float) -> None:
        self.change(
            {name: value for name, value in self.pointed_at(area, x, y).items() if name in self.settable()},
            "go to a point",
        )

    def _marker_dragged(self, area: PlotArea, parameter: str, value: float) -> None:
        low, high = area.limits[0]
        self.change({parameter: rounded(min(max(value, low), high), high - low)}, f"change {parameter}", gesture=True)

    def nudged(self, right: int, up: int) -> None:
        area, now = self.canvas.areas[0], self.settable()
        for axis, way, (low, high) in zip((area.plot.x, area.plot.y), (right, up), area.limits, strict=True):
            if way and axis.name in now:
                value = min(max(now[axis.name] + way * KEY_SHARE * (high - low), low), high)
                self.change({axis.name: rounded(value, high - low)}, f"change {axis.name}", gesture=True)


class BasinsPanel(PointingPanel):
    def settable(self) -> Mapping[str, float]:
        return self.store.study.scenario.initial


class OrbitsPanel(PointingPanel):
    """A click adds a run; in three dimensions, a drag turns the view."""

    def __init__(self, view: View, store: Store, jobs: JobPool) -> None:
        super().__init__(view, store, jobs)
        self.key = f"{view.key}.starts"
        self.clear = button("Clear added runs", lambda: self.store.choose({self.key: None}, "clear the added runs"))
        self.add_floating(self.clear)
        self.canvas.gestures.turned.connect(self._dragged)

    def figure_changed(self) -> None:
        self.clear.setVisible(self.key in self.store.study.options)

    def clicked(self, area: PlotArea, x: float, y: float) -> None:
        study, pointed = self.store.study, self.pointed_at(area, x, y)
        if not pointed or not pointed.keys() <= study.scenario.initial.keys():
            return
        start = [pointed.get(name, value) for name, value in study.scenario.initial.items()]
        start = np.where(study.scenario.signed, start, np.maximum(start, 0)).tolist()
        earlier = [list(each) for each in shared.added_starts(study, self.view.key)]
        self.change({self.key: [*earlier, start][-shared.MAX_STARTS :]}, "add a run")

    def _dragged(self, _area: PlotArea, right: float, down: float) -> None:
        self._turn(-DEGREES_PER_PIXEL * right, DEGREES_PER_PIXEL * down)

    def nudged(self, right: int, up: int) -> None:
        if self.canvas.areas[0].plot.bare:
            self._turn(-DEGREES_PER_KEY * right, -DEGREES_PER_KEY * up)

    def _turn(self, around: float, tilt: float) -> None:
        azimuth, elevation = self.store.study.numbers("phase.angles", 2) or ANGLES
        self.change(
            {"phase.angles": [(azimuth + around + 180) % 360 - 180, min(89.0, max(0.0, elevation + tilt))]},
            "turn the view",
            gesture=True,
        )


class ControlPanel(PointingPanel):
    def __init__(self, view: View, store: Store, jobs: JobPool) -> None:
        super().__init__(view, store, jobs)
        self.best = button(
            "Use the best gains", self._use_best, "The gains with which a small disturbance dies out fastest."
        )
        self.add_button(self.best)
        self.canvas.gestures.handle_dragged.connect(self._dragged)

    def figure_changed(self) -> None:
        self.best.setVisible(MAIN in self.results)

    def _set_gains(self, gains: list[float], *, gesture: bool = False) -> None:
        self.change(dict(zip(gain_keys(self.store.study), gains, strict=False)), "change the gains", gesture=gesture)

    def _use_best(self) -> None:
        self._set_gains(self.results[MAIN].best_gains.tolist())

    def _dragged(self, area: PlotArea, x: float, y: float) -> None:
        self._set_gains(
            [rounded(at, high - low) for at, (low, high) in zip((x, y), area.limits, strict=True)], gesture=True
        )

    def clicked(self, area: PlotArea, x: float, y: float) -> None:
        if area.plot.x.name == GAINS_AXIS:
            self._dragged(area, x, y)
            self.store.end_gesture()

    def nudged(self, right: int, up: int) -> None:
        area = self.canvas.areas[0]
        if area.plot.x.name == GAINS_AXIS and MAIN in self.results:
            gains = np.resize(self.results[MAIN].gains, 2) + KEY_SHARE * np.array([right, up]) * np.ptp(
                area.limits, axis=1
            )
            self._dragged(area, *gains.tolist())


def panel_for(view: View, store: Store, jobs: JobPool) -> Panel:
    special: dict[str, Any] = {
        "film": FilmPanel,
        "phase": OrbitsPanel,
        "plane": OrbitsPanel,
        "basins": BasinsPanel,
        "control": ControlPanel,
        "fit": FitPanel,
        "comparison": FitPanel,
        "formulas": FormulasPanel,
    }
    usual = PointingPanel if isinstance(view, shared.ParameterView | TwoParameterView) else Panel
    return special.get(view.key, usual)(view, store, jobs)
