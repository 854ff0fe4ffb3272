"""Follows a threshold of a cycle through the plane."""

import numpy as np

from refugeapp.analysis.thresholds import follow
from refugeapp.analysis.thresholds.critical_cycles import CriticalCycle
from refugeapp.analysis.thresholds.cycle_branches import CRITICAL, FoundOnCycle
from refugeapp.analysis.thresholds.diagram import (
    NOT_FOLLOWED,
    Diagram,
    edge_within,
    resonance_at_end,
    resonance_tests,
    zeros_within,
)
from refugeapp.analysis.thresholds.follow import Point
from refugeapp.analysis.thresholds.loop_curve import LoopCurve
from refugeapp.analysis.thresholds.loops import REASONS
from refugeapp.analysis.thresholds.results import UNNAMED
from refugeapp.analysis.thresholds.shooting import Shooting
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor

# Beside the place, a curve is told from others by the log of its period; a loop's, by the heights of its cycle.
BY_PERIOD, BY_HEIGHT = 0.1, 0.02
# The special point at which each type of curve is born; and how near it a curve must end to be joined to it.
ORIGINS, JOINED = {"homoclinic": "bogdanov-takens", "fold-of-cycles": "generalized-hopf"}, 0.01


def follow_cycle_threshold(diagram: Diagram, scenario: Scenario, found: FoundOnCycle, monitor: Monitor) -> None:
    old, z, threshold = found.problem, found.point.z, found.threshold
    if threshold.type == UNNAMED:
        diagram.notes.add(NOT_FOLLOWED)
        return
    make = LoopCurve if threshold.type in REASONS else CriticalCycle
    problem = make(scenario, diagram.axes, old.free, old.nodes, monitor, doubled=old.doubled, seasons=old.seasons)
    if isinstance(problem, CriticalCycle):
        problem.kind = threshold.type
        problem.invader = scenario.model.variable_index(threshold.invader) if threshold.invader else 0
    values = old.parameters(z[None])[0, [scenario.model.parameter_index(name) for name in diagram.names]]
    guess, key = problem.scaled(old.states(z), old.period(z), values), (threshold.type, old.present, threshold.invader)
    if diagram.has(key, _signature(problem, guess)):
        return
    adapted, start = problem.adapted(follow.settle(problem, guess))
    assert isinstance(adapted, Shooting)
    if diagram.has(key, _signature(problem, start.z)) or (isinstance(adapted, LoopCurve) and adapted.exhausted(start)):
        return

    points, ends = _traced(diagram, adapted, start)
    signatures = [_signature(problem, point.z) for point in points]
    visible = [_is_visible(problem, point) for point in points]
    for origin in (diagram.places(each.values) for each in diagram.points if each.type == ORIGINS.get(threshold.type)):
        gaps = [np.abs(signatures[end][-2:] - origin).max() for end in (0, -1)]
        if min(gaps) < JOINED:
            end, at = (0, 0) if gaps[0] < gaps[1] else (-1, len(visible))
            signatures.insert(at, np.append(signatures[end][:-2], origin))
            visible.insert(at, visible[end])
            ends = [] if ends == [follow.LOST] else ends
    diagram.add(key, np.array(signatures), problem.present, visible, ends)


def _is_visible(problem: Shooting, point: Point) -> bool:
    return bool(np.abs(problem.all_multipliers(point)).max(initial=0) < 1 + CRITICAL)


def _traced(diagram: Diagram, problem: Shooting, start: Point) -> tuple[list[Point], list[str]]:
    """On a curve of torus points, the strong resonances are marked."""
    if not isinstance(problem, CriticalCycle):  # a loop's nodes change from step to step
        return follow.trace(problem, start, problem.monitor, lambda a, b: [])

    def edge(a: Point, b: Point) -> list[Point]:
        return edge_within(problem, a, b, lambda point: _is_visible(problem, point))

    if problem.kind != "torus":
        return follow.trace(problem, start, problem.monitor, edge)

    def mark(kind: str, point: Point) -> None:
        state = problem.states(point.z)[0].tolist()
        diagram.mark(kind, point, dict(zip(problem.scenario.initial, state, strict=True)))

    def inspect(a: Point, b: Point) -> list[Point]:
        special = list(zeros_within(problem, a, b, resonance_tests(problem.pair)))
        for kind, point in special:
            mark(kind, point)
        return [point for _, point in special if point is not b] or edge(a, b)

    points, ends = follow.trace(problem, start, problem.monitor, inspect)
    for end in (points[0], points[-1]):
        if kind := resonance_at_end(problem.pair(end)):
            mark(kind, end)
    return points, ends


def _signature(problem: Shooting, z: np.ndarray) -> np.ndarray:
    """A loop's nodes may have been spread anew, and be more or fewer than the problem's."""
    if not isinstance(problem, LoopCurve):
        return np.append(BY_PERIOD * np.log(problem.period(z)), z[-2:])
    nodes = z[:-3].reshape(-1, len(problem.among))
    return np.append(BY_HEIGHT * nodes.max(axis=0) * np.sqrt(len(nodes)), z[-2:])
