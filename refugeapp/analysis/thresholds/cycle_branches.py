"""Branches of cycles, from Hopf points, flips, doublings and simulated cycles, with their thresholds."""

import contextlib
import functools
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from refugeapp.analysis.common.batch import Effort, Vary, parameter_rows, start_runs
from refugeapp.analysis.common.scales import sizes_of
from refugeapp.analysis.thresholds import follow
from refugeapp.analysis.thresholds.equilibrium_branches import Found
from refugeapp.analysis.thresholds.follow import LostError, Point, changes_sign, locate
from refugeapp.analysis.thresholds.loops import REASONS, SLOWING, loop_at
from refugeapp.analysis.thresholds.meaning import Change, meaning
from refugeapp.analysis.thresholds.results import Branch, Threshold
from refugeapp.analysis.thresholds.shooting import MERGED, Shooting
from refugeapp.analysis.verdict.fates import CYCLE, Fates
from refugeapp.analysis.verdict.search import find_fates
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.events import Recording
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.system import system_of

NODES = 24
# The longest cycles that are followed, in loops or steps; a doubling on them is still located.
MOST_LOOPS = Effort(flow=4, map=32, delay=0)
# A multiplier this near 1 in size: is of a neutral cycle; still counts as stable; marks a true threshold.
NEUTRAL, STILL_STABLE, CRITICAL = 1e-7, 1e-6, 1e-3
SAME_PERIOD = 1e-3
MAX_BRANCHES = 24
SIMULATIONS = 12
FIRST_SIZE = 1.5 * MERGED


@dataclass(frozen=True, eq=False)
class _Start:
    """`direction` is None for a cycle in the middle of its branch."""

    problem: Shooting
    guess: np.ndarray
    direction: np.ndarray | None
    loops: int


class CycleBranches:
    """Iterating follows the branches one by one, the simplest cycles first."""

    def __init__(
        self, scenario: Scenario, vary: Vary, origins: Sequence[Found], faces: Sequence[np.ndarray], monitor: Monitor
    ) -> None:
        self.scenario, self.vary, self.faces, self.monitor = scenario, vary, faces, monitor
        self.system = system_of(scenario)
        self.points: list[Threshold] = []
        self.notes: list[str] = []
        self.branches: list[Branch] = []
        # The cycles of a degenerate point all lie at the one value.
        origins = [each for each in origins if each.threshold.criticality != "degenerate"]
        ordered = sorted(origins, key=lambda origin: not origin.threshold.visible)
        self._starts = deque(self._born(each) for each in ordered if each.threshold.type in ("hopf", "flip"))
        self._doublings: deque[_Start] = deque()
        self._folds = [each.threshold for each in origins if each.threshold.type == "fold"]

    @property
    def progress(self) -> float:
        return len(self.branches) / (len(self.branches) + len(self._starts) + len(self._doublings) + 1)

    def __iter__(self) -> Iterator[Branch]:
        yield from self._drain(self._starts)
        simulated = sorted(self._simulated(), key=lambda start: start.loops)
        self._starts.extend(start for start in simulated if start.loops % 2)
        yield from self._drain(self._starts)
        yield from self._drain(self._doublings)
        self._doublings.extend(start for start in simulated if start.loops % 2 == 0)
        yield from self._drain(self._doublings)
        if self._starts or self._doublings:
            self.notes.append(f"Only the first {MAX_BRANCHES} branches of cycles were followed.")

    def _drain(self, starts: deque[_Start]) -> Iterator[Branch]:
        while starts and len(self.branches) < MAX_BRANCHES:
            with contextlib.suppress(LostError):
                if branch := self._follow(starts.popleft()):
                    self.branches.append(branch)
                    yield branch

    def _born(self, origin: Found) -> _Start:
        """The smallest cycle round a Hopf point or a flip."""
        steady, discrete = origin.problem, self.system.clock.stepped
        full, nodes = steady.full(origin.point.z), 2 if discrete else NODES
        problem = Shooting(self.scenario, self.vary, steady.free, nodes, self.monitor)
        vector = steady.local(origin.point).direction(origin.eigenvalue)
        wave = np.outer(np.exp(2j * np.pi * np.arange(nodes) / nodes), vector).real
        centre = problem.scaled(
            np.tile(full[: self.system.size], (nodes, 1)), origin.threshold.period or 0, origin.threshold.value
        )
        return _beside(
            problem,
            centre,
            wave / np.where(problem.logged, full[steady.among], problem.scale),
            nodes if discrete else 1,
        )

    def _doubled(self, problem: Shooting, point: Point, loops: int) -> _Start:
        transfer = point.detail.transfer
        multipliers, vectors = np.linalg.eig(functools.reduce(np.matmul, transfer[::-1]))
        wave = [vectors[:, np.abs(multipliers + 1).argmin()].real]
        for matrix in transfer[:-1]:
            wave.append(matrix @ wave[-1])
        twice = Shooting(self.scenario, self.vary, problem.free, 2 * problem.nodes, self.monitor, doubled=True)
        centre = twice.scaled(
            np.tile(problem.states(point.z), (2, 1)), 2 * problem.period(point.z), problem.value(point.z)
        )
        return _beside(twice, centre, np.vstack([wave, -np.array(wave)]), 2 * loops)

    def _simulated(self) -> Iterator[_Start]:
        """Cycles that runs settle on, from the scenario's start and from its shadow on each face."""
        shares = (np.arange(SIMULATIONS) + 0.37) / SIMULATIONS
        faces = np.unique([np.ones(self.system.size, dtype=bool), *self.faces], axis=0)
        faces = faces[faces.sum(axis=1) >= (1 if self.system.clock.stepped else 2)][-8:]
        values = np.tile(self.vary.low + shares * (self.vary.high - self.vary.low), len(faces))
        if not len(values):
            return
        starts = np.repeat(faces, SIMULATIONS, axis=0) * np.array(self.scenario.start)
        fates = find_fates(self.scenario, parameter_rows(self.scenario, {self.vary.name: values}), starts, self.monitor)
        for run in np.flatnonzero((fates.regime == CYCLE) & (fates.loops <= MOST_LOOPS.of(self.scenario.model))):
            problem, guess = shooting_guess(self.scenario, self.vary, values[run], fates[run], self.monitor)
            yield _Start(problem, guess, None, int(fates.loops[run]))

    def _follow(self, start: _Start) -> Branch | None:
        problem = start.problem
        if not np.isfinite(start.guess).all():
            return None
        first = follow.correct(
            problem, start.guess, np.eye(len(start.guess))[-1] if start.direction is None else start.direction
        )
        if not 0 <= first.z[-1] <= 1 or any(self._lies_on(problem, first, branch) for branch in self.branches):
            return None
        if start.direction is None and np.abs(np.abs(problem.multipliers(first)) - 1).min(initial=1) < NEUTRAL:
            raise LostError  # one of a family of neutral cycles
        problem.loop_at = self._loop_finder(problem, first)
        points, ends = follow.trace(
            problem, first, self.monitor, lambda a, b: self._inspect(start, a, b), both_ways=start.direction is None
        )
        names = self.scenario.model.variable_names
        lowest, highest = (
            dict(zip(names, side.T, strict=True))
            for side in np.array([problem.extent(p) for p in points]).transpose(1, 0, 2)
        )
        multipliers = np.array([problem.all_multipliers(point) for point in points])
        orbit = np.array([problem.states(point.z) for point in points]).transpose(2, 0, 1)
        values = np.array([problem.value(point.z) for point in points])
        stable = (np.abs(multipliers) < 1 + STILL_STABLE).all(axis=1)
        periods = np.array([problem.period(point.z) for point in points])
        visited = dict(zip(names, orbit, strict=True)) if self.system.clock.stepped else None
        return Branch("cycle", problem.present, values, lowest, highest, stable, ends, periods, multipliers, visited)

    def _loop_finder(self, problem: Shooting, first: Point) -> Callable[[Point], str]:
        came_from = problem.value(first.z)

        def find(point: Point) -> str:
            nonlocal came_from
            if abs(point.tangent[-1]) > SLOWING * abs(point.tangent[-2]):
                came_from = problem.value(point.z)
            loop = loop_at(problem, point, came_from, self._folds)
            if loop and not self._is_known(loop):
                self.points.append(loop)
            return REASONS[loop.type] if loop else ""

        return find

    def _lies_on(self, problem: Shooting, point: Point, branch: Branch) -> bool:
        """Compared by parameter, period and extent, which do not depend on the phase."""
        if branch.present != problem.present or branch.period is None:
            return False
        scale = np.tile(sizes_of(self.scenario), 2)

        def signature(values: np.ndarray, periods: np.ndarray, extents: np.ndarray) -> np.ndarray:
            return np.column_stack(
                [values / (self.vary.high - self.vary.low), np.log(periods), np.arcsinh(extents / scale)]
            )

        own = signature(
            np.array([problem.value(point.z)]),
            np.array([problem.period(point.z)]),
            np.concatenate(problem.extent(point))[None],
        )
        path = signature(
            branch.values, branch.period, np.column_stack([*branch.lowest.values(), *branch.highest.values()])
        )
        return follow.distance_to_path(own[0], path) < 2.5 * follow.ON_CURVE

    def _inspect(self, start: _Start, a: Point, b: Point) -> list[Point]:
        problem, special = start.problem, []
        for event, test, invader in self._tests(problem, a, b):
            with contextlib.suppress(LostError):
                point = locate(problem, a, b, test)
                if threshold := self._threshold(problem, event, point, invader, (a, b)):
                    special.append(point)
                    self._register(start, threshold, point, (a, b))
        return special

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
        for index in np.flatnonzero((a.detail.invasion > 0) != (b.detail.invasion > 0)):
            invader = self.scenario.model.variable_names[index]
            yield "cycle invasion", lambda point, index=index: point.detail.invasion[index], invader  # type: ignore[misc]

    def _threshold(
        self, problem: Shooting, event: str, point: Point, invader: str, step: tuple[Point, Point]
    ) -> Threshold | None:
        sizes = np.abs(problem.all_multipliers(point))
        if np.abs(sizes - 1).min() > CRITICAL:
            return None  # rounding, on a very unstable cycle
        names, (a, b) = self.scenario.model.variable_names, step
        value, visible = problem.value(point.z), bool(sizes[0] < 1 + CRITICAL)
        calmer = (np.abs(problem.all_multipliers(b)[0]) < 1) == (b.z[-1] > a.z[-1])
        stable_above = a.tangent[-1] < 0 if event == "fold-of-cycles" else calmer
        change = Change(event, problem.present, stable_above, visible, invader)
        words = meaning(self.scenario.model, self.vary.name, value, change)
        state, highest = (
            dict(zip(names, each.tolist(), strict=True))
            for each in (problem.states(point.z)[0], problem.extent(point)[1])
        )
        kind = "transcritical-of-cycles" if invader else event
        details: dict = {"period": problem.period(point.z), "invader": invader or None, "highest": highest}
        return Threshold(kind, value, state, problem.present, visible, words, **details)

    def _is_known(self, threshold: Threshold) -> bool:
        return any(
            known.type == threshold.type
            and abs(known.value - threshold.value) < follow.SAME * (self.vary.high - self.vary.low)
            and abs((known.period or 1) / (threshold.period or 1) - 1) < SAME_PERIOD
            for known in self.points
        )

    def _register(self, start: _Start, threshold: Threshold, point: Point, step: tuple[Point, Point]) -> None:
        if self._is_known(threshold):
            return
        if threshold.type == "period-doubling":
            doubled = self._doubled(start.problem, point, start.loops)
            below, above = (
                np.count_nonzero((each.imag == 0) & (each.real < -1))
                for each in map(start.problem.multipliers, sorted(step, key=lambda end: end.z[-1]))
            )
            with contextlib.suppress(LostError):
                small = follow.correct(doubled.problem, doubled.guess, np.array(doubled.direction))
                # It is gentle if the doubled cycle lies on the side where the simple one has lost its stability.
                lies_above = small.z[-1] > point.z[-1]
                criticality = "supercritical" if lies_above == (above > below) else "subcritical"
                threshold = replace(threshold, criticality=criticality)
            if doubled.loops <= MOST_LOOPS.of(self.scenario.model):
                self._doublings.append(doubled)
        self.points.append(threshold)


def _beside(problem: Shooting, centre: np.ndarray, wave: np.ndarray, loops: int) -> _Start:
    direction = np.zeros(len(centre))
    direction[: wave.size] = wave.ravel() / np.linalg.norm(wave)
    return _Start(problem, centre + FIRST_SIZE * direction, direction, loops)


def shooting_guess(
    scenario: Scenario, vary: Vary, value: float, fate: Fates, monitor: Monitor
) -> tuple[Shooting, np.ndarray]:
    """Nodes on the cycle that a run has settled on."""
    system, period = system_of(scenario), float(fate.period)
    nodes = int(period) if system.clock.stepped else NODES * int(fate.loops)
    runs = start_runs(scenario, parameter_rows(scenario, {vary.name: np.array([value])}), fate.state)
    times = np.arange(nodes) * period / nodes
    states = runs.advance(monitor, period, record=Recording.at_times(times)).events.ordered().values[0]
    if len(states) < nodes:
        states = np.full((nodes, system.size), np.nan)
    problem = Shooting(
        scenario, vary, ~(fate.lost & system.densities), nodes, monitor, doubled=bool(fate.loops % 2 == 0)
    )
    with np.errstate(all="ignore"):
        return problem, problem.scaled(states, period, value)
