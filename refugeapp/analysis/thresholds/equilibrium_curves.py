"""Follows a threshold of an equilibrium through the plane, and marks the special points on its curve."""

from collections.abc import Iterator

import numpy as np

from refugeapp.analysis.thresholds import follow
from refugeapp.analysis.thresholds.critical import Critical
from refugeapp.analysis.thresholds.delayed_hopf import DelayedHopf
from refugeapp.analysis.thresholds.diagram import (
    NOT_FOLLOWED,
    TEST_ROUNDING,
    Diagram,
    Test,
    edge_within,
    resonance_at_end,
    resonance_tests,
    zeros_within,
)
from refugeapp.analysis.thresholds.double_roots import DoubleRoot
from refugeapp.analysis.thresholds.equilibrium_branches import Found
from refugeapp.analysis.thresholds.follow import Point
from refugeapp.analysis.thresholds.normal_forms import CANCELLED
from refugeapp.analysis.thresholds.results import UNNAMED
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor

JUST_NEUTRAL = 1e-5


def follow_threshold(diagram: Diagram, scenario: Scenario, found: Found, monitor: Monitor) -> None:
    if found.threshold.type == "boundary":
        diagram.notes.add("The values at which an equilibrium meets a switch are not followed.")
        return
    if found.threshold.type == UNNAMED or isinstance(found.problem, DoubleRoot):
        diagram.notes.add(
            NOT_FOLLOWED if found.threshold.type == UNNAMED else "Thresholds of a double root are not followed."
        )
        return
    problem = _problem(diagram, scenario, found)
    if problem is None:
        diagram.notes.add("A crossing of two branches at which no variable is zero is not followed.")
        return
    full = found.problem.full(found.point.z)
    guess = problem.scaled(full, full[problem.columns[-2:]])
    if isinstance(problem, DelayedHopf):
        guess = problem.with_frequency(guess, found.eigenvalue.imag)
    key = problem.kind, problem.sheet_number, problem.free.tobytes(), problem.tested.tobytes()
    if diagram.has(key, guess):
        return

    def is_visible(point: Point) -> bool:
        return problem.unstable_count(point, JUST_NEUTRAL) == 0

    def inspect(a: Point, b: Point) -> list[Point]:
        special = list(zeros_within(problem, a, b, _tests(problem, a)))
        for kind, point in special:
            is_only_a_bend = kind == "cusp" and np.abs(point.tangent[-2:]).max() > follow.SAME
            if not is_only_a_bend:
                diagram.mark(kind, point, problem.state(point))
        marked = [point for _, point in special if point is not b]
        return marked or edge_within(problem, a, b, is_visible)

    points, ends = follow.trace(problem, follow.settle(problem, guess), monitor, inspect)
    for end in (points[0], points[-1]):
        if problem.kind == "hopf" and abs(problem.limits(end)[-1][0]) < follow.AT_LIMIT and not problem.system.lags:
            diagram.mark("bogdanov-takens", end, problem.state(end))
        if problem.kind == "neimark-sacker" and (kind := resonance_at_end(problem.pair(end))):
            diagram.mark(kind, end, problem.state(end))
    diagram.add(key, np.array([point.z for point in points]), problem.present, map(is_visible, points), ends)


def _problem(diagram: Diagram, scenario: Scenario, found: Found) -> Critical | None:
    kind, free, model = found.threshold.type, found.problem.free, scenario.model
    tested = found.problem.among
    if kind in ("transcritical", "pitchfork"):
        zero, invader = free & (np.array(list(found.threshold.state.values())) == 0), found.threshold.invader
        if invader and not free[model.variable_index(invader)]:
            tested = np.array([model.variable_index(invader)])
        else:
            free, tested = free & ~zero, np.flatnonzero(zero)
    make = DelayedHopf if kind == "hopf" and found.problem.system.lags else Critical
    return make(scenario, diagram.axes, free, kind, tested, found.problem.sheet_number) if len(tested) else None


def _tests(problem: Critical, a: Point) -> Iterator[Test]:
    if problem.kind == "fold":
        # In the plane of the parameters, the curve turns straight back at a cusp.
        yield "cusp", lambda point: float(point.tangent[-2:] @ a.tangent[-2:]), TEST_ROUNDING
        if not (problem.system.clock.stepped or problem.system.lags) and len(problem.among) > 1:
            yield "bogdanov-takens", problem.second_zero, TEST_ROUNDING
    if problem.kind == "hopf":
        yield "generalized-hopf", problem.criticality, CANCELLED
    if problem.kind == "neimark-sacker":
        yield from resonance_tests(problem.pair)
