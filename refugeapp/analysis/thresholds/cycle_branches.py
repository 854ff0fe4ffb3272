"""Branches of cycles, or of the states that repeat with the seasons; and their thresholds."""

import contextlib
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from refugeapp.analysis.common.batch import Effort, Vary
from refugeapp.analysis.equilibria.stability import STABLE, UNDECIDED
from refugeapp.analysis.thresholds import follow
from refugeapp.analysis.thresholds.branch_stability import JudgedBranch, judged
from refugeapp.analysis.thresholds.cycle_starts import Start, born, doubled, frozen, invaded, simulated
from refugeapp.analysis.thresholds.equilibrium_branches import Found
from refugeapp.analysis.thresholds.follow import LostError, Point, changes_sign, locate
from refugeapp.analysis.thresholds.loops import REASONS, SLOWING, loop_at
from refugeapp.analysis.thresholds.meaning import Side, explained, state_name
from refugeapp.analysis.thresholds.results import UNNAMED, Branch, Threshold
from refugeapp.analysis.thresholds.shooting import Shooting
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import Trait
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.system import system_of

# The longest cycles that are followed, in loops or steps; a doubling on them is still located.
MOST_LOOPS, MOST_SEASONS = Effort(flow=4, map=32, delay=0), 8
# A multiplier this near 1 in size: is of a neutral cycle; marks a true threshold.
NEUTRAL, CRITICAL = 1e-7, 1e-3
SAME_PERIOD = 1e-3
MAX_BRANCHES, SIMULATIONS = 24, 12
_EVENTS = {"fold-of-cycles": "fold", "torus": "torus", UNNAMED: "unnamed"}
_DOUBLINGS = {"supercritical": "doubling", "subcritical": "sudden doubling"}


@dataclass(frozen=True, eq=False)
class FoundOnCycle:
    """A threshold with what is needed to go on from it."""

    threshold: Threshold
    problem: Shooting
    point: Point


class CycleBranches:
    """Iterating follows the branches one by one, the simplest cycles first."""

    def __init__(
        self,
        scenario: Scenario,
        vary: Vary,
        origins: Sequence[Found],
        faces: Sequence[np.ndarray],
        monitor: Monitor,
        *,
        most_loops: int | None = None,
        simulations: int = SIMULATIONS,
    ) -> None:
        self.scenario, self.vary, self.faces, self.monitor = scenario, vary, list(faces), monitor
        self.system, self.simulations = system_of(scenario), simulations
        self.is_seasonal = Trait.SEASONS in self.system.traits
        self.most_loops = most_loops or (MOST_SEASONS if self.is_seasonal else MOST_LOOPS.of(scenario.model))
        self.found: list[FoundOnCycle] = []
        self.notes: list[str] = []
        self.branches: list[Branch] = []
        # The cycles of a degenerate point all lie at the one value.
        origins = [each for each in origins if each.threshold.criticality != "degenerate"]
        ordered = sorted(origins, key=lambda origin: not origin.threshold.visible)
        self._starts = deque(born(each, monitor) for each in ordered if each.threshold.type in ("hopf", "flip"))
        if self.is_seasonal:
            self._starts += frozen(scenario, vary, monitor)
            self.faces += [each.problem.free for each in self._starts]
        self._doublings: deque[Start] = deque()
        self._folds = [each.threshold for each in origins if each.threshold.type == "fold"]

    @property
    def progress(self) -> float:
        return len(self.branches) / (len(self.branches) + len(self._starts) + len(self._doublings) + 1)

    def __iter__(self) -> Iterator[Branch]:
        yield from self._drain(self._starts)
        settled = simulated(self.scenario, self.vary, self.faces, self.simulations, self.most_loops, self.monitor)
        ordered = sorted(settled if self.simulations else (), key=lambda start: start.loops)
        self._starts.extend(start for start in ordered if start.loops % 2)
        yield from self._drain(self._starts)
        yield from self._drain(self._doublings)
        self._doublings.extend(start for start in ordered if start.loops % 2 == 0)
        yield from self._drain(self._doublings)
        yield from self._drain(self._starts)
        if self._starts or self._doublings:
            self.notes.append(f"Only the first {MAX_BRANCHES} branches of cycles were followed.")

    def _drain(self, starts: deque[Start]) -> Iterator[Branch]:
        while starts and len(self.branches) < MAX_BRANCHES:
            with contextlib.suppress(LostError):
                if branch := self._follow(starts.popleft()):
                    self.branches.append(branch)
                    yield branch

    def _follow(self, start: Start) -> Branch | None:
        problem, is_amid = start.problem, start.direction is None
        if not np.isfinite(start.guess).all():
            return None
        across = np.eye(len(start.guess))[-1] if start.direction is None else start.direction
        first = follow.correct(problem, start.guess, across)
        if not 0 <= first.z[-1] <= 1 or self._is_followed(problem, first):
            return None
        if is_amid and np.abs(np.abs(problem.multipliers(first)) - 1).min(initial=1) < NEUTRAL:
            raise LostError  # one of a family of neutral cycles
        problem.loop_at = self._loop_finder(problem, first)
        special: dict[Point, Threshold] = {}

        def inspect(a: Point, b: Point) -> list[Point]:
            within = self._thresholds_within(problem, a, b)
            special.update(within)
            return list(within)

        points, ends = follow.trace(problem, first, self.monitor, inspect, both_ways=is_amid)
        branch = judged(problem, points, {point: each.visible for point, each in special.items()})
        special |= {point: replace(self._threshold(problem, UNNAMED, point), visible=True) for point in branch.unnamed}
        for point, threshold in special.items():
            self._register(start, threshold, point, branch)
        return self._result(problem, branch, ends)

    def _result(self, problem: Shooting, branch: JudgedBranch, ends: list[str]) -> Branch:
        points = branch.points
        names, zs = self.scenario.model.variable_names, np.array([point.z for point in points])
        lowest, highest = (dict(zip(names, side.T, strict=True)) for side in problem.extents(zs))
        multipliers = np.array([problem.all_multipliers(point) for point in points])
        stable, neutral = branch.stability == STABLE, branch.stability == UNDECIDED
        strobed = problem.states(zs)[:, :: problem.nodes // (problem.seasons or problem.nodes)].transpose(2, 0, 1)
        orbit = None if problem.is_free else dict(zip(names, strobed, strict=True))
        values, periods = problem.values(zs)[:, 0], problem.periods(zs)
        self.notes += branch.doubts(state_name(self.scenario, problem.present, is_cycle=True), self.vary.name, values)
        return Branch(
            "cycle", problem.present, values, lowest, highest, stable, ends, periods, multipliers, orbit, neutral
        )

    def _loop_finder(self, problem: Shooting, first: Point) -> Callable[[Point], str]:
        came_from = problem.values(first.z)[0]

        def find(point: Point) -> str:
            nonlocal came_from
            if not problem.is_free:
                return ""
            if abs(point.tangent[-1]) > SLOWING * abs(point.tangent[-2]):
                came_from = problem.values(point.z)[0]
            loop = loop_at(problem, point, came_from, self._folds)
            if loop and not self._is_known(loop):
                self.found.append(FoundOnCycle(loop, problem, point))
            return REASONS[loop.type] if loop else ""

        return find

    def _is_followed(self, problem: Shooting, point: Point) -> bool:
        """Compared by parameter, period and extent, which do not depend on the phase."""

        def signature(values: np.ndarray, periods: np.ndarray, *extents: np.ndarray) -> np.ndarray:
            sizes = np.arcsinh(np.column_stack(extents) / np.tile(problem.sizes, 2))
            return np.column_stack([values / problem.span, np.log(periods), sizes])

        zs = point.z[None]
        paths = [
            signature(each.values, each.period, *each.lowest.values(), *each.highest.values())
            for each in self.branches
            if each.present == problem.present and each.period is not None
        ]
        own = signature(problem.values(zs), problem.periods(zs), *problem.extents(zs))[0] if paths else zs
        return any(follow.distance_to_path(own, path) < 2.5 * follow.ON_CURVE for path in paths)

    def _thresholds_within(self, problem: Shooting, a: Point, b: Point) -> dict[Point, Threshold]:
        found = {}
        for kind, test, invader in self._tests(problem, a, b):
            with contextlib.suppress(LostError):
                point = locate(problem, a, b, test)
                # On a very unstable cycle, rounding changes the tests' signs too.
                if np.abs(np.abs(problem.all_multipliers(point)) - 1).min() <= CRITICAL:
                    found[point] = self._threshold(problem, kind, point, invader)
        return found

    def _tests(self, problem: Shooting, a: Point, b: Point) -> Iterator[tuple[str, Callable[[Point], float], str]]:
        def flip(point: Point) -> float:
            return float(np.prod(np.tanh(problem.multipliers(point).real + 1)[problem.multipliers(point).imag == 0]))

        if changes_sign(flip(a), flip(b)):
            yield "period-doubling", flip, ""
        if changes_sign(a.tangent[-1], b.tangent[-1], NEUTRAL):
            yield "fold-of-cycles", lambda point: point.tangent[-1], ""
        before, after = problem.multipliers(a), problem.multipliers(b)
        for k in np.flatnonzero(((np.abs(before) > 1) != (np.abs(after) > 1)) & (before.imag > 0) & (after.imag > 0)):
            yield "torus", lambda point, k=k: abs(problem.multipliers(point)[k]) - 1, ""  # type: ignore[misc]
        for index in np.flatnonzero((problem.invasion(a) > 0) != (problem.invasion(b) > 0)):
            invader = self.scenario.model.variable_names[index]
            yield "transcritical-of-cycles", lambda point, index=index: problem.invasion(point)[index], invader  # type: ignore[misc]

    def _threshold(self, problem: Shooting, kind: str, point: Point, invader: str = "") -> Threshold:
        """Still without its meaning, which needs the branch on both sides."""
        names = self.scenario.model.variable_names
        value, visible = float(problem.values(point.z)[0]), bool(abs(problem.all_multipliers(point)[0]) < 1 + CRITICAL)
        state, highest = (
            dict(zip(names, each.tolist(), strict=True))
            for each in (problem.states(point.z)[0], problem.extents(point.z[None])[1][0])
        )
        details: dict = {"period": problem.period(point.z), "invader": invader or None, "highest": highest}
        return Threshold(kind, value, state, problem.present, visible, "", **details)

    def _is_known(self, threshold: Threshold) -> bool:
        return any(
            known.type == threshold.type
            and (known.present, known.invader) == (threshold.present, threshold.invader)
            and abs(known.value - threshold.value) < follow.SAME * (self.vary.high - self.vary.low)
            and abs((known.period or 1) / (threshold.period or 1) - 1) < SAME_PERIOD
            for known in (each.threshold for each in self.found)
        )

    def _register(self, start: Start, threshold: Threshold, point: Point, branch: JudgedBranch) -> None:
        if self._is_known(threshold):
            return
        problem, names, beside = start.problem, self.scenario.model.variable_names, list(branch.beside(point))
        if threshold.type == "fold-of-cycles" and len(beside) < 2:
            return  # beside its birth a cycle's parameter hardly moves, and rounding can turn it back
        event = _EVENTS.get(threshold.type, "")
        if threshold.invader and self.is_seasonal:
            self._starts.append(invaded(start, point, names.index(threshold.invader)))
        if threshold.type == "period-doubling":
            twice = doubled(start, point)
            flipped = {is_above: _flipped(problem, each) for each, is_above, _ in beside}
            with contextlib.suppress(LostError):
                small = follow.correct(twice.problem, twice.guess, np.array(twice.direction))
                if len(set(flipped.values())) == 2:
                    # It is gentle if the doubled cycle lies on the side where the simple one has lost its stability.
                    is_gentle = (small.z[-1] > point.z[-1]) == (flipped[True] > flipped[False])
                    threshold = replace(threshold, criticality="supercritical" if is_gentle else "subcritical")
            event = _DOUBLINGS.get(threshold.criticality or "", "")
            if twice.loops <= self.most_loops:
                self._doublings.append(twice)
        sides = [
            Side(is_above, stability, dict(zip(names, (problem.invasion(each) > 0).tolist(), strict=True)))
            for each, is_above, stability in beside
        ]
        threshold = explained(self.scenario, self.vary.name, threshold, event, sides)
        self.found.append(FoundOnCycle(threshold, problem, point))


def _flipped(problem: Shooting, point: Point) -> int:
    """How many multipliers lie beyond -1."""
    multipliers = problem.multipliers(point)
    return int(np.count_nonzero((multipliers.imag == 0) & (multipliers.real < -1)))
