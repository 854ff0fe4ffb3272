"""The geometry of a plane of two variables: nullclines, the direction of motion, and saddles' manifolds."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.common.batch import parameter_rows, watching
from refugeapp.analysis.common.scales import sizes_of
from refugeapp.analysis.common.scope import STEADY, Scope
from refugeapp.analysis.equilibria.description import Equilibrium
from refugeapp.analysis.equilibria.newton import with_parameters
from refugeapp.analysis.equilibria.search import equilibria
from refugeapp.analysis.equilibria.sheets import Sheet, sheets_of
from refugeapp.model.model import Range
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import Trait
from refugeapp.solvers.events import Recording
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.runs import Runs
from refugeapp.solvers.system import System, system_of

GRID = 240
ARROWS = 17
MANIFOLD_STEPS = 400
MANIFOLD_OFFSET = 1e-5
# With a delay, the present state does not fix the direction of motion.
SCOPE = Scope("A phase plane", STEADY & ~Trait.DELAYS, "fixed nullclines")


@dataclass(frozen=True, eq=False)
class PhasePlane:
    """Curves are arrays [point, 2], broken by NaN. `arrows` has rows of x, y and their changes.

    The other variables are `held`: at zero where that is a face which the motion cannot leave. On `switches` a rate
    jumps, and `sliding` is the part of them that the motion follows.
    """

    names: tuple[str, str]
    box: tuple[Range, Range]
    held: dict[str, float]
    is_face: bool
    nullclines: tuple[np.ndarray, np.ndarray]
    arrows: np.ndarray
    stable_manifolds: np.ndarray
    unstable_manifolds: np.ndarray
    points: list[Equilibrium]
    switches: np.ndarray
    sliding: np.ndarray


def plane_base(scenario: Scenario, names: tuple[str, str]) -> tuple[np.ndarray, bool]:
    """The state from which the plane extends, and whether motion stays in it."""
    others = np.array([name not in names for name in scenario.model.variable_names])
    is_face = bool(system_of(scenario).densities[others].all())
    return np.where(others & is_face, 0.0, scenario.start), is_face


def phase_plane(
    scenario: Scenario, names: tuple[str, str], box: tuple[Range, Range], *, monitor: Monitor | None = None
) -> PhasePlane:
    SCOPE.check(scenario.model)
    system, monitor = system_of(scenario), watching(monitor)
    axes = [scenario.model.variable_index(name) for name in names]
    base, is_face = plane_base(scenario, names)
    plane = _Plane(system, parameter_rows(scenario)[0], base, axes, np.array(box), sheets_of(scenario)[1:])
    others = np.delete(np.arange(system.size), axes)
    found = equilibria(scenario, monitor=monitor).points if is_face else []
    points = [each for each in found if not each.values[others].any()]
    into, out_of = [plane.manifolds(points, sign, scenario, monitor) for sign in (-1, 1)]
    held = {scenario.model.variable_names[index]: float(base[index]) for index in others}
    nullclines = (plane.nullcline(0), plane.nullcline(1))
    return PhasePlane(names, box, held, is_face, nullclines, plane.arrows(), into, out_of, points, *plane.switches())


def joined(curves: list[np.ndarray]) -> np.ndarray:
    gap = np.full((1, 2), np.nan)
    return np.vstack([gap[:0], *(part for curve in curves for part in (curve, gap))])


@dataclass(frozen=True)
class _Plane:
    system: System
    parameters: np.ndarray
    base: np.ndarray
    axes: list[int]
    box: np.ndarray
    surfaces: list[Sheet]

    def points(self, places: np.ndarray) -> np.ndarray:
        states = np.tile(self.base, (len(places), 1))
        states[:, self.axes] = places
        return with_parameters(states, self.parameters)

    def grid(self, shares: np.ndarray) -> np.ndarray:
        x, y = np.meshgrid(*(low + shares * (high - low) for low, high in self.box))
        return np.column_stack([x.ravel(), y.ravel()])

    def changes(self, places: np.ndarray) -> np.ndarray:
        return self.system.field(self.points(places))[:, self.axes] - self.system.clock.still * places

    def zero_lines(self, function: Callable[[np.ndarray], np.ndarray]) -> list[np.ndarray]:
        import contourpy

        places = self.grid(np.linspace(0, 1, GRID))
        values = np.ma.masked_invalid(function(places).reshape(GRID, GRID))
        across, up = places.T.reshape(2, GRID, GRID)
        lines = contourpy.contour_generator(across, up, values).lines(0.0)
        curves = [np.array(line) for line in lines] if values.count() else []
        for curve in curves:
            # The sign also changes across a pole.
            curve[~(np.abs(function(curve)) < np.ma.median(np.abs(values)))] = np.nan
        return curves

    def gap(self, sheet: Sheet, places: np.ndarray) -> np.ndarray:
        assert sheet.held
        return sheet.held(self.points(places))[:, 0]

    def is_on(self, sheet: Sheet, places: np.ndarray) -> np.ndarray:
        """To within a cell of the grid."""
        cell = np.diag(np.ptp(self.box, axis=1)) / (GRID - 1)
        gaps = np.array([self.gap(sheet, places + step) for step in (*cell, *-cell)])
        return np.asarray(gaps.min(axis=0) * gaps.max(axis=0) <= 0)

    def switches(self) -> tuple[np.ndarray, np.ndarray]:
        lines, sliding = [], []
        for sheet in self.surfaces:
            for line in self.zero_lines(functools.partial(self.gap, sheet)):
                assert sheet.sliding
                share, attraction = sheet.sliding(self.points(line)).T
                slides = (share >= 0) & (share <= 1) & (attraction > 0) & (not sheet.second_order)
                lines.append(line)
                sliding.append(np.where(slides[:, None], line, np.nan))
        return joined(lines), joined(sliding)

    def nullcline(self, which: int) -> np.ndarray:
        """Traced per capita, so that it crosses the axes cleanly; an axis that belongs to it is added."""

        def balance(places: np.ndarray) -> np.ndarray:
            return self.system.balance(self.points(places))[:, self.axes[which]]

        curves = self.zero_lines(balance)
        for curve, sheet in itertools.product(curves, self.surfaces):
            curve[self.is_on(sheet, curve)] = np.nan  # where the sign changes by a jump
        for axis in np.flatnonzero((self.box[:, 0] <= 0) & (self.box[:, 1] >= 0)):
            line = np.linspace(self.box[:, 0], self.box[:, 1], 50)
            line[:, axis] = 0
            if not np.nan_to_num(self.changes(line[1:])[:, which], nan=1).any():
                curves.append(line)
        return joined(curves)

    def arrows(self) -> np.ndarray:
        places = self.grid((np.arange(ARROWS) + 0.5) / ARROWS)
        return np.hstack([places, self.changes(places)])

    def manifolds(self, points: list[Equilibrium], sign: int, scenario: Scenario, monitor: Monitor) -> np.ndarray:
        """The orbits that leave (`sign` 1) or reach (-1) each saddle of a flow."""
        starts, widths = [], np.ptp(self.box, axis=1)
        for point in [] if self.system.clock.stepped else points:
            jacobian = point.jacobian[np.ix_(self.axes, self.axes)]
            if not point.sliding and np.isfinite(jacobian).all() and np.linalg.det(jacobian) < 0:
                rates, vectors = np.linalg.eig(jacobian)
                direction = vectors[:, np.argmax(sign * rates.real)].real
                offset = MANIFOLD_OFFSET * direction / np.abs(direction / widths).max()
                starts += [point.values[self.axes] + side * offset for side in (-1, 1)]
        starts = [start for start in starts if (self.system.signed[self.axes] | (start >= 0)).all()]
        if not starts:
            return joined([])
        system = self.system if sign > 0 else self.system.backwards
        states = self.points(np.array(starts))[:, : system.size]
        runs = Runs(system, self.parameters, states, scenario.settings.tolerance, sizes_of(scenario))
        record = Recording.path(4 * MANIFOLD_STEPS)
        paths = runs.advance(monitor, steps=MANIFOLD_STEPS, record=record).events.ordered().values[..., self.axes]
        paths[(np.abs(paths - self.box.mean(axis=1)) > 2 * widths).any(axis=2)] = np.nan
        return joined(list(paths))
