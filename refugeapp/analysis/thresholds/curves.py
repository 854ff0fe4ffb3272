"""How thresholds move when a second parameter changes."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from refugeapp.analysis.common.batch import Effort, Vary, freed, watching
from refugeapp.analysis.thresholds.branches import check, faces_of, obstacle_to_cycles
from refugeapp.analysis.thresholds.cycle_branches import CycleBranches
from refugeapp.analysis.thresholds.cycle_curves import JOINED, ORIGINS, follow_cycle_threshold
from refugeapp.analysis.thresholds.diagram import Diagram
from refugeapp.analysis.thresholds.equilibrium_branches import EquilibriumBranches, Found
from refugeapp.analysis.thresholds.equilibrium_curves import follow_threshold
from refugeapp.analysis.thresholds.follow import LostError
from refugeapp.analysis.thresholds.loops import REASONS
from refugeapp.analysis.thresholds.results import CurvePoint, Curves
from refugeapp.errors import NotApplicableError
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import Trait
from refugeapp.solvers.monitor import Monitor

MAX_VARIABLES, MAX_CURVES = 12, 40
# Thresholds are first sought along lines across the plane, at these shares of each range; cycles along the first.
LINES, LINES_FOR_CYCLES = (0.43, 0.013, 0.987, 0.21, 0.71), 10
SEARCHES_PER_LINE, SIMULATIONS_PER_LINE, MOST_LOOPS = 5, 6, Effort(flow=2, map=4, delay=0)
# How far from a special point the cycles are sought, along its Hopf curve.
BESIDE = (0.04, 0.012)


@dataclass(frozen=True, eq=False)
class _Line:
    scenario: Scenario
    along: Vary
    origins: list[Found] = field(default_factory=list)
    faces: list[np.ndarray] = field(default_factory=list)


def curves(
    scenario: Scenario, first: Vary, second: Vary, cycles: bool = False, *, monitor: Monitor | None = None
) -> Curves:
    """Curves of Hopf, fold, transcritical, flip and Neimark-Sacker points in the plane of two parameters.

    With `cycles` or seasons, also the doublings, folds, torus points and invasions of stable cycles of up to two loops;
    and homoclinic and heteroclinic loops. A closed curve that crosses none of ten lines across the plane is missed.
    """
    monitor, scenario, model = watching(monitor), freed(scenario, first, second), scenario.model
    check(model)
    if len(scenario.start) > MAX_VARIABLES:
        raise NotApplicableError(f"Curves are followed for {MAX_VARIABLES} variables at most.")
    plane, obstacle = _Plane(scenario, (first, second), monitor.quiet()), obstacle_to_cycles(model)
    with_cycles = (cycles or Trait.SEASONS in model.traits) and not obstacle
    plane.diagram.notes |= {obstacle} if cycles and obstacle else set()

    def report(fraction: float) -> None:
        monitor.report(fraction, lambda: plane.diagram.result(complete=False), at_once=True)

    lines: list[_Line] = []
    for share, side in ((share, side) for share in LINES for side in (0, 1)):
        lines.append(plane.line(side, share))
        report(len(lines) / (2 * len(LINES)) * (0.1 if with_cycles else 1))
    for done, line in enumerate(lines[:LINES_FOR_CYCLES] if with_cycles else ()):
        for _ in plane.follow_cycles(line, SIMULATIONS_PER_LINE):
            report(0.1 + 0.8 * done / LINES_FOR_CYCLES)
    for point in list(plane.diagram.points) if with_cycles else ():
        for line in plane.lines_beside(point):
            for _ in plane.follow_cycles(line, 0):
                report(0.95)
    return plane.diagram.result(complete=True)


class _Plane:
    def __init__(self, scenario: Scenario, axes: tuple[Vary, Vary], monitor: Monitor) -> None:
        self.scenario, self.axes, self.monitor, self.diagram = scenario, axes, monitor, Diagram(axes)

    def line(self, side: int, share: float) -> _Line:
        """Along one axis, at a share of the other. The thresholds of equilibria on it are followed."""
        along, across = self.axes[side], self.axes[1 - side]
        scenario = self.scenario.with_parameters({across.name: across.low + share * (across.high - across.low)})
        if Trait.SEASONS in scenario.model.traits:
            return _Line(scenario, along)
        steady = EquilibriumBranches(scenario, along, self.monitor, SEARCHES_PER_LINE)
        faces = faces_of(scenario.model, list(steady))
        for found in steady.found:
            with contextlib.suppress(LostError):
                follow_threshold(self.diagram, self.scenario, found, self.monitor)
        return _Line(scenario, along, steady.found, faces)

    def follow_cycles(self, line: _Line, simulations: int) -> Iterator[None]:
        """Pauses after each threshold."""
        most, done = MOST_LOOPS.of(line.scenario.model), 0
        periodic = CycleBranches(
            line.scenario, line.along, line.origins, line.faces, self.monitor, most_loops=most, simulations=simulations
        )
        for _ in periodic:
            for found in (
                each for each in periodic.found[done:] if each.threshold.visible or each.threshold.type in REASONS
            ):
                if len(self.diagram.curves) >= MAX_CURVES:
                    self.diagram.notes.add(f"Only the first {MAX_CURVES} curves were followed.")
                    return
                with contextlib.suppress(LostError):
                    follow_cycle_threshold(self.diagram, self.scenario, found, self.monitor)
                yield
            done = len(periodic.found)

    def lines_beside(self, point: CurvePoint) -> Iterator[_Line]:
        """Across the Hopf curve on either side of a point, until the curve that is born there has been found."""
        diagram, place = self.diagram, self.diagram.places(point.values)

        def nearest(kinds: set[str]) -> list[np.ndarray]:
            paths = (diagram.places(each.values) for each in diagram.curves if each.type in kinds)
            return [path for path in paths if np.abs(path - place).max(axis=1).min() < JOINED]

        born = {kind for kind, origin in ORIGINS.items() if origin == point.type}
        for distance, path in ((each, path) for each in BESIDE for path in nearest({"hopf"}) if born):
            is_far = np.linalg.norm(path - place, axis=1) > distance
            for index in np.flatnonzero(np.diff(is_far)):
                if not nearest(born):
                    side = int(np.abs(path[index + 1] - path[index]).argmin())
                    yield self.line(side, float(path[index + is_far[index + 1], 1 - side]))
