"""How thresholds move when a second parameter changes."""

import contextlib
from collections.abc import Callable, Iterator

import numpy as np

from refugeapp.analysis.common.batch import Vary, freed, watching
from refugeapp.analysis.common.scope import STEADY, Scope
from refugeapp.analysis.thresholds import follow
from refugeapp.analysis.thresholds.critical import Critical
from refugeapp.analysis.thresholds.equilibrium_branches import EquilibriumBranches, Found
from refugeapp.analysis.thresholds.follow import LostError, Point, changes_sign, locate
from refugeapp.analysis.thresholds.normal_forms import CANCELLED
from refugeapp.analysis.thresholds.results import Curve, CurvePoint, Curves
from refugeapp.errors import NotApplicableError
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import Trait
from refugeapp.solvers.monitor import Monitor

MAX_VARIABLES = 12
# Thresholds are first sought along lines across the plane, at these shares of each range.
LINES = (0.43, 0.013, 0.987, 0.21, 0.71)
SEARCHES_PER_LINE = 5
JUST_NEUTRAL, TEST_ROUNDING, THROUGH_ZERO = 1e-5, 1e-12, 1e-3
SCOPE = Scope("Curves of thresholds", STEADY & ~Trait.DELAYS, "equilibria to follow")


def curves(scenario: Scenario, first: Vary, second: Vary, *, monitor: Monitor | None = None) -> Curves:
    """Curves of Hopf, fold, transcritical, flip and Neimark-Sacker points in the plane of two parameters.

    A closed curve that crosses none of ten lines across the plane is missed.
    """
    monitor, scenario = watching(monitor), freed(scenario, first, second)
    SCOPE.check(scenario.model)
    if len(scenario.start) > MAX_VARIABLES:
        raise NotApplicableError(f"Curves are followed for {MAX_VARIABLES} variables at most.")
    tracer = _Tracer(scenario, (first, second), monitor)
    lines = [(share, along, across) for share in LINES for along, across in ((first, second), (second, first))]
    for done, (share, along, across) in enumerate(lines, 1):
        line = scenario.with_parameters({across.name: across.low + share * (across.high - across.low)})
        steady = EquilibriumBranches(line, along, monitor.quiet(), SEARCHES_PER_LINE)
        list(steady)
        for found in steady.found:
            with contextlib.suppress(LostError):
                tracer.follow(found)
        monitor.report(done / len(lines), lambda: tracer.result(complete=False))
    return tracer.result(complete=True)


class _Tracer:
    def __init__(self, scenario: Scenario, axes: tuple[Vary, Vary], monitor: Monitor) -> None:
        self.scenario, self.axes, self.monitor = scenario, axes, monitor
        self.names = (axes[0].name, axes[1].name)
        self.curves: list[Curve] = []
        self.points: dict[tuple, CurvePoint] = {}
        self.notes: set[str] = set()
        self.paths: dict[tuple, list[np.ndarray]] = {}

    def result(self, *, complete: bool) -> Curves:
        return Curves(self.names, list(self.curves), list(self.points.values()), sorted(self.notes), complete)

    def follow(self, found: Found) -> None:
        if found.threshold.type == "boundary":
            self.notes.add("The values at which an equilibrium meets a switch are not followed.")
            return
        problem = self._problem(found)
        if problem is None:
            self.notes.add("A crossing of two branches at which no variable is zero is not followed.")
            return
        full = found.problem.full(found.point.z)
        guess = problem.scaled(full, full[problem.columns[-2:]])
        key = problem.kind, problem.sheet_number, problem.free.tobytes(), problem.tested.tobytes()
        paths = self.paths.setdefault(key, [])
        if any(follow.distance_to_path(guess, path) < follow.ON_CURVE for path in paths):
            return
        points, ends = follow.trace(
            problem, follow.settle(problem, guess), self.monitor, lambda a, b: self._inspect(problem, a, b)
        )
        paths.append(np.array([point.z for point in points]))
        for end in (points[0], points[-1]) if problem.kind == "hopf" else ():
            if abs(problem.limits(end)[-1][0]) < follow.AT_LIMIT:
                self._mark("bogdanov-takens", problem, end)
        values = dict(zip(self.names, np.array([problem.values(point) for point in points]).T, strict=True))
        visible = np.array([problem.unstable_count(point, JUST_NEUTRAL) == 0 for point in points])
        self.curves.append(Curve(problem.kind, problem.present, values, visible, ends))

    def _problem(self, found: Found) -> Critical | None:
        kind, free, model = found.threshold.type, found.problem.free, self.scenario.model
        tested = found.problem.among
        if kind in ("transcritical", "pitchfork"):
            zero, invader = free & (np.array(list(found.threshold.state.values())) == 0), found.threshold.invader
            if invader and not free[model.variable_index(invader)]:
                tested = np.array([model.variable_index(invader)])
            else:
                free, tested = free & ~zero, np.flatnonzero(zero)
        return (
            Critical(self.scenario, self.axes, free, kind, tested, found.problem.sheet_number) if len(tested) else None
        )

    def _inspect(self, problem: Critical, a: Point, b: Point) -> list[Point]:
        special = []
        for kind, test in self._tests(problem, a):
            with contextlib.suppress(LostError), np.errstate(all="ignore"):
                if changes_sign(test(a), test(b), CANCELLED if kind == "generalized-hopf" else TEST_ROUNDING):
                    point = locate(problem, a, b, test)
                    # The first Lyapunov coefficient also changes sign through a pole.
                    if abs(test(point)) < THROUGH_ZERO * max(abs(test(a)), abs(test(b))):
                        self._mark(kind, problem, point)
                        special.append(point)
        return special

    def _tests(self, problem: Critical, a: Point) -> Iterator[tuple[str, Callable[[Point], float]]]:
        if problem.kind == "fold":
            # In the plane of the parameters, the curve turns straight back at a cusp.
            yield "cusp", lambda point: float(point.tangent[-2:] @ a.tangent[-2:])
            if not problem.system.clock.stepped and len(problem.among) > 1:
                yield "bogdanov-takens", problem.second_zero
        if problem.kind == "hopf":
            yield "generalized-hopf", problem.first_lyapunov

    def _mark(self, kind: str, problem: Critical, point: Point) -> None:
        if kind == "cusp" and np.abs(point.tangent[-2:]).max() > follow.SAME:
            return  # only a sharp bend
        if any(known[0] == kind and np.abs(point.z[-2:] - known[1:]).max() < follow.SAME for known in self.points):
            return
        values = dict(zip(self.names, problem.values(point).tolist(), strict=True))
        self.points[kind, *point.z[-2:]] = CurvePoint(kind, values, problem.state(point))
