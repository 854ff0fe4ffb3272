"""Periodic orbits as a continuation problem, by multiple shooting: each stretch of the orbit takes a lane."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from refugeapp.analysis.common.batch import Vary, parameter_rows
from refugeapp.analysis.common.scales import sizes_of
from refugeapp.analysis.equilibria.newton import with_parameters
from refugeapp.analysis.equilibria.sheets import sheets_of
from refugeapp.analysis.thresholds.follow import Point, Problem
from refugeapp.model.clock import STEPPED
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.events import Recording
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.runs import Runs
from refugeapp.solvers.system import System
from refugeapp.words import brief

TOLERANCE = 1e-11
MOST_SOLVER_STEPS = 1500
# Smaller than this, a cycle has merged with its equilibrium, or a doubled cycle with its parent.
MERGED = 3e-3
VANISHED, HIDDEN, PROBE = 1e-5, 1e-8, 1e-4
# Times the first period, and times the usual size.
LONGEST_PERIOD, LARGEST = 1e4, 1e6
DEEPEST = -500.0


@functools.lru_cache(maxsize=8)
def _extended(system: System, parameter: int) -> System:
    return system.with_parameter_as_variable(parameter)


@dataclass(frozen=True)
class Stretches:
    """For each stretch: how the end moves with the start, the velocity at the end, and absent species' growth."""

    transfer: np.ndarray
    velocity: np.ndarray
    invasion: np.ndarray


class Shooting(Problem):
    """Unknowns: the nodes (densities as logarithms), for a flow the log of the period, and the parameter."""

    tolerance = 2e-8
    longest_step = 0.25
    longest_parameter_step = 0.015
    most_steps = 500

    def __init__(
        self, scenario: Scenario, vary: Vary, free: np.ndarray, nodes: int, monitor: Monitor, *, doubled: bool = False
    ) -> None:
        self.scenario, self.vary, self.monitor = scenario, vary, monitor
        self.system, self.free, self.among = sheets_of(scenario, [vary])[0].system, free, np.flatnonzero(free)
        self.nodes, self.doubled = nodes, doubled
        self.index = scenario.model.parameter_index(vary.name)
        self.logged, self.scale = self.system.densities[free], sizes_of(scenario)[free]
        self.weight = nodes**-0.5
        self.first_period = np.inf
        self.loop_at: Callable[[Point], str] = lambda point: ""

    @property
    def present(self) -> tuple[str, ...]:
        return tuple(self.scenario.model.variable_names[index] for index in self.among)

    def scaled(self, states: np.ndarray, period: float, value: float) -> np.ndarray:
        shares = states[:, self.among] / self.scale
        nodes = np.where(self.logged, np.log(np.where(self.logged, shares, 1)), shares)
        timing = [] if self.system.clock.stepped else [np.log(period)]
        return np.concatenate(
            [self.weight * nodes.ravel(), timing, [(value - self.vary.low) / (self.vary.high - self.vary.low)]]
        )

    def shape(self, z: np.ndarray) -> np.ndarray:
        return z[: self.nodes * len(self.among)].reshape(self.nodes, -1) / self.weight

    def states(self, z: np.ndarray) -> np.ndarray:
        states, shape = np.zeros((self.nodes, self.system.size)), self.shape(z)
        states[:, self.among] = self.scale * np.where(self.logged, np.exp(np.minimum(shape, 200)), shape)
        return states

    def period(self, z: np.ndarray) -> float:
        return float(self.nodes if self.system.clock.stepped else np.exp(z[-2]))

    def value(self, z: np.ndarray) -> float:
        return float(self.vary.low + (self.vary.high - self.vary.low) * z[-1])

    def parameters(self, z: np.ndarray) -> np.ndarray:
        return parameter_rows(self.scenario, {self.vary.name: np.array([self.value(z)])})[0]

    def _units(self, states: np.ndarray) -> np.ndarray:
        return np.where(self.logged, states[:, self.among], self.scale)

    def linearise(self, z: np.ndarray, anchor: np.ndarray) -> tuple[np.ndarray, np.ndarray, Any]:
        system, among, size = self.system, self.among, self.system.size
        starts, parameters, duration = self.states(z), self.parameters(z), self.period(z) / self.nodes
        span = self.vary.high - self.vary.low
        extended = np.column_stack([starts, np.full(self.nodes, self.value(z))])
        runs = Runs(
            _extended(system, self.index), parameters, extended, TOLERANCE, np.append(sizes_of(self.scenario), span)
        )
        runs.follow_tangents(np.eye(size + 1), orthonormalise=False)
        runs.advance(self.monitor, duration, steps=MOST_SOLVER_STEPS)
        ends, tangents = runs.states[:, :size], runs.tangents
        ends[runs.time < duration] = np.nan
        units = self._units(ends)
        transfer = tangents[:, among][:, :, among].mT * self._units(starts)[:, None] / units[:, :, None]
        velocity = system.field(with_parameters(ends, parameters))[:, among] / units
        arrived = self.scaled(ends, 1.0, 0.0)[: transfer[:, 0].size]
        residual = arrived - self.weight * np.roll(self.shape(z), -1, axis=0).ravel()
        jacobian = self._blocks(transfer, len(z))
        jacobian[: len(residual), -1] = self.weight * span * (tangents[:, size, among] / units).ravel()
        if not system.clock.stepped:
            jacobian[: len(residual), -2] = self.weight * duration * velocity.ravel()
            # The phase is fixed by not sliding along the orbit from which Newton's method began.
            along = (np.roll(self.shape(anchor), -1, axis=0) - np.roll(self.shape(anchor), 1, axis=0)).ravel()
            jacobian[-1, : len(along)] = along / np.linalg.norm(along)
            residual = np.append(residual, jacobian[-1] @ (z - anchor))
        invasion = np.log(np.abs(tangents[:, np.arange(size), np.arange(size)])).sum(axis=0)
        return residual, jacobian, Stretches(transfer, velocity, np.where(self.free, -np.inf, invasion))

    def _blocks(self, transfer: np.ndarray, unknowns: int) -> np.ndarray:
        nodes, count = transfer.shape[:2]
        blocks, each = np.zeros((nodes, count, nodes, count)), np.arange(nodes)
        blocks[each, :, each] = transfer
        blocks[each, :, (each + 1) % nodes] -= np.eye(count)
        jacobian = np.zeros((unknowns - 1, unknowns))
        jacobian[: nodes * count, : nodes * count] = blocks.reshape(nodes * count, -1)
        return jacobian

    def multipliers(self, point: Point) -> np.ndarray:
        """Within the face, largest first. A flow's own direction is projected out at every node."""
        if "multipliers" not in point.memo:
            transfer = point.detail.transfer
            if not self.system.clock.stepped:
                across = np.linalg.qr(point.detail.velocity[:, :, None], mode="complete")[0][:, :, 1:]
                transfer = across.mT @ transfer @ np.roll(across, 1, axis=0)
            with np.errstate(all="ignore"):
                product = np.nan_to_num(functools.reduce(np.matmul, transfer[::-1]))
                found = STEPPED.in_order(np.linalg.eigvals(product))
                if len(found) > 1 and abs(found[-1]) < HIDDEN * abs(found[0]) < abs(found[-2]):
                    # Rounding hides so small a multiplier in the product, but not in the determinants.
                    found[-1] = np.prod(np.linalg.det(transfer)) / np.prod(found[:-1]).real
            point.memo["multipliers"] = found
        return np.asarray(point.memo["multipliers"])

    def all_multipliers(self, point: Point) -> np.ndarray:
        invasion = np.exp(np.minimum(point.detail.invasion[~self.free], 700))
        return STEPPED.in_order(np.append(self.multipliers(point), invasion))

    def extent(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        states = self.states(point.z)
        if not self.system.clock.stepped:
            runs = Runs(self.system, self.parameters(point.z), states, TOLERANCE, sizes_of(self.scenario))
            record = Recording.extrema(4 * self.system.size)
            events = runs.advance(self.monitor, self.period(point.z) / self.nodes, record=record).events
            states = np.vstack([states, *events.ordered().values])
        return np.nanmin(states, axis=0), np.nanmax(states, axis=0)

    def spread(self, z: np.ndarray) -> float:
        """How far the orbit is from being a point; or, if doubled, from going twice round the same loop."""
        shape = self.shape(z)
        centre = (shape + np.roll(shape, self.nodes // 2, axis=0)) / 2 if self.doubled else shape.mean(axis=0)
        return float(np.linalg.norm(shape - centre) * self.weight)

    def step_limit(self, point: Point) -> float:
        return min(self.longest_step * max(1.0, self.spread(point.z) / 2), 0.6 * self.spread(point.z))

    def is_resolved(self, a: Point, b: Point) -> bool:
        """The leading multiplier must not leap, or two thresholds could hide in one step."""
        before, after = (np.arcsinh(self.multipliers(point)[:1].real).sum() for point in (a, b))
        leeway = 0.5 * min(abs(before), abs(after)) if before * after > 0 else 0.0
        return bool(abs(after - before) < 0.6 + leeway)

    def limits(self, point: Point) -> Sequence[tuple[float, str]]:
        plain = ~self.logged & ~self.system.signed[self.among]
        # Typed without ranges, variables such as Lorenz's count as densities, yet their cycles are wanted.
        lowest = self.shape(point.z)[:, plain].min(initial=1.0) if self.system.densities.any() else 1.0
        return [*super().limits(point), (float(lowest), "a density on it falls to zero")]

    def exhausted(self, point: Point) -> str:
        z, model = point.z, self.scenario.model
        self.first_period = min(self.first_period, self.period(z))
        if self.spread(z) < MERGED and self.spread(z + PROBE * point.tangent) < self.spread(z):
            return "it merges with the cycle of half its period" if self.doubled else "it shrinks onto an equilibrium"
        if reason := self.loop_at(point):
            return reason
        if self.period(z) > LONGEST_PERIOD * self.first_period:
            return f"its period has grown {LONGEST_PERIOD:,.0f}-fold, and it was followed no further"
        for name, logged, nodes in zip(self.present, self.logged, self.shape(z).T, strict=True):
            if logged and nodes.max() < np.log(VANISHED):
                return f"{model.species(name)} dies out on it"
            if logged and nodes.min() < DEEPEST:
                return f"{model.species(name)} becomes too rare on it to be followed"
        sizes = np.abs(self.states(z)).max(axis=0)
        index = int(np.argmax(sizes / sizes_of(self.scenario)))
        is_huge = sizes[index] > LARGEST * sizes_of(self.scenario)[index]
        return (
            f"{model.variable_names[index]} has reached {brief(sizes[index], 2)} on it, and it was followed no further"
            if is_huge
            else ""
        )
