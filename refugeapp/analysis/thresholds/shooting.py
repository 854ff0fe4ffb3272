"""Periodic orbits as a continuation problem, by multiple shooting: each stretch of the orbit takes a lane."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from refugeapp.analysis.common.batch import Vary, parameter_rows
from refugeapp.analysis.common.scales import sizes_of
from refugeapp.analysis.common.seasons import season_formula
from refugeapp.analysis.equilibria.sheets import sheets_of
from refugeapp.analysis.equilibria.stability import stability_of
from refugeapp.analysis.thresholds.follow import Point, Problem, remembered
from refugeapp.model import expr as ex
from refugeapp.model.clock import STEPPED
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.events import Recording
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.runs import Runs
from refugeapp.words import brief

TOLERANCE = 1e-11
MOST_SOLVER_STEPS = 1500
# Smaller than this, a cycle has merged with its equilibrium, or a doubled cycle with its parent.
MERGED = 3e-3
VANISHED, HIDDEN, PROBE = 1e-5, 1e-8, 1e-4
# A multiplier this near 1 in size is 1, within the error of shooting.
UNIT_MULTIPLIER = 1e-6
# At an ordinary step a multiplier is rougher: errors of 4e-5 occur on the small cycles beside a Hopf point.
DOUBTFUL_MULTIPLIER = 1e-3
LARGEST = 1e6  # times the usual size
DEEPEST, NUDGE, LEAST_SPEED = -500.0, 1e-7, 1e-120


@dataclass(frozen=True)
class Stretches:
    """[..., stretch, ...]: where each ends, how that moves with its start, the velocity there, and the own growth."""

    ends: np.ndarray
    transfer: np.ndarray
    velocity: np.ndarray
    growth: np.ndarray

    def __getitem__(self, index: int) -> "Stretches":
        return Stretches(self.ends[index], self.transfer[index], self.velocity[index], self.growth[index])


class Shooting(Problem):
    """Unknowns: the nodes (densities as logarithms); the log of the period, if that `is_free`; and the parameters.

    With `seasons`, the period is so many of them. Each stretch takes its share of the period.
    """

    tolerance, step_tolerance = 2e-8, 3e-6
    longest_step = 0.25
    longest_parameter_step = 0.035
    most_steps = 500
    longest_period = 1e4  # times the shortest so far

    def __init__(
        self,
        scenario: Scenario,
        axes: Sequence[Vary],
        free: np.ndarray,
        nodes: int,
        monitor: Monitor,
        *,
        doubled: bool = False,
        seasons: int = 0,
    ) -> None:
        self.scenario, self.axes, self.monitor, self.parameter_count = scenario, axes, monitor, len(axes)
        self.system, self.free, self.among = sheets_of(scenario, axes)[0].system, free, np.flatnonzero(free)
        self.nodes, self.doubled, self.seasons = nodes, doubled, seasons
        self.is_free, self.timing = not (self.system.clock.stepped or seasons), nodes * len(self.among)
        self.sizes, self.shares, self.weight = sizes_of(scenario), np.full(nodes, 1 / nodes), nodes**-0.5
        self.logged, self.scale = self.system.densities[free], self.sizes[free]
        self.low, self.span = np.array([(axis.low, axis.high - axis.low) for axis in axes]).T
        self._usual, self._varied = parameter_rows(scenario), [scenario.model.parameter_index(a.name) for a in axes]
        self._season = season_formula(scenario, axes) if seasons else None
        self._blank: Runs | None = None
        self.first_period = np.inf
        self.loop_at: Callable[[Point], str] = lambda point: ""

    @property
    def present(self) -> tuple[str, ...]:
        return tuple(self.scenario.model.variable_names[index] for index in self.among)

    def shape_of(self, states: np.ndarray) -> np.ndarray:
        shares = states[..., self.among] / self.scale
        return np.where(self.logged, np.log(np.where(self.logged, shares, 1)), shares)

    def scaled(self, states: np.ndarray, period: float, values: Sequence[float] | np.ndarray) -> np.ndarray:
        timing = [np.log(period)] if self.is_free else []
        return np.concatenate([self.weight * self.shape_of(states).ravel(), timing, (values - self.low) / self.span])

    def shape(self, z: np.ndarray) -> np.ndarray:
        return z[..., : self.timing].reshape(*z.shape[:-1], self.nodes, len(self.among)) / self.weight

    def states(self, z: np.ndarray) -> np.ndarray:
        shape = self.shape(z)
        states = np.zeros((*shape.shape[:-1], self.system.size))
        states[..., self.among] = self.scale * np.where(self.logged, np.exp(np.minimum(shape, 200)), shape)
        return states

    def values(self, z: np.ndarray) -> np.ndarray:
        return self.low + self.span * z[..., -self.parameter_count :]

    def parameters(self, zs: np.ndarray) -> np.ndarray:
        rows = self._usual.repeat(len(zs), axis=0)
        rows[:, self._varied] = self.values(zs)
        return rows

    def periods(self, zs: np.ndarray) -> np.ndarray:
        if self.is_free:
            return np.exp(zs[:, self.timing])
        if self._season is None or self.system.clock.stepped:
            return np.full(len(zs), float(self.nodes))
        known = dict(zip(self.scenario.model.parameter_names, self.parameters(zs).T, strict=True))
        return self.seasons * np.broadcast_to(np.abs(ex.evaluate([self._season], known)[0]), len(zs))

    def period(self, z: np.ndarray) -> float:
        return float(self.periods(z[None])[0])

    def runs(self, zs: np.ndarray, *, with_tangents: bool = False) -> tuple[Runs, np.ndarray]:
        """One for each stretch of each row of unknowns; and the times at which they end."""
        starts, periods = self.states(zs).reshape(-1, self.system.size), self.periods(zs)[:, None]
        parameters = self.parameters(zs).repeat(self.nodes, axis=0)
        if with_tangents and self._blank:
            runs = self._blank.anew(parameters, starts)
        else:
            runs = Runs(self.system, parameters, starts, TOLERANCE, self.sizes)
        if with_tangents and not self._blank:
            runs.follow_tangents(np.eye(self.system.size), orthonormalise=False)
            self._blank = runs.anew(parameters, starts)
        if self.seasons:
            runs.time[:] = self.system.clock.nearest(periods * (np.cumsum(self.shares) - self.shares)).ravel()
        return runs, runs.time + self.system.clock.nearest(periods * self.shares).ravel()

    def shoot(self, zs: np.ndarray) -> Stretches:
        among, (runs, until) = self.among, self.runs(zs, with_tangents=True)
        before = np.where(self.logged, runs.lifted[:, among], self.scale)
        runs.advance(self.monitor, until, steps=MOST_SOLVER_STEPS)
        ends, tangents = runs.states, runs.tangents
        ends[runs.time < until] = np.nan
        units = np.where(self.logged, ends[:, among], self.scale)
        transfer = tangents[:, among[None], among[:, None]] * before[:, None] / units[:, :, None]
        velocity = self.system.field(np.concatenate((ends, runs.parameters), axis=1), until)[:, among] / units
        growth = np.log(np.abs(tangents.diagonal(axis1=1, axis2=2)))
        parts = self.shape_of(ends), transfer, velocity, growth
        return Stretches(*(each.reshape(len(zs), self.nodes, *each.shape[1:]) for each in parts))

    def nudges(self, z: np.ndarray) -> np.ndarray:
        """The first row is zero. Each other moves one parameter, since the slopes by those are differences."""
        count = self.parameter_count
        nudges = np.zeros((1 + count, len(z)))
        nudges[1:, -count:] = np.diag(NUDGE * np.maximum(1, np.abs(self.values(z)) / self.span))
        return nudges

    def linearise(self, z: np.ndarray, anchor: np.ndarray) -> tuple[np.ndarray, np.ndarray, Any]:
        nudges = self.nudges(z)
        return self.closing(z, anchor, nudges, self.shoot(z + nudges))

    def closing(
        self, z: np.ndarray, anchor: np.ndarray, nudges: np.ndarray, shots: Stretches
    ) -> tuple[np.ndarray, np.ndarray, Stretches]:
        """The equations by which each stretch ends where the next begins."""
        own, nodes, count, varied = shots[0], self.nodes, len(self.among), self.parameter_count
        here, following = np.arange(nodes), (np.arange(nodes) + 1) % nodes
        residual = self.weight * (own.ends - self.shape(z)[following]).ravel()
        blocks = np.zeros((nodes, count, nodes, count))
        blocks[here, :, here] = own.transfer
        blocks[here, :, following] -= np.eye(count)
        jacobian = np.zeros((len(z) - varied, len(z)))
        jacobian[: self.timing, : self.timing] = blocks.reshape(self.timing, self.timing)
        moved = (shots.ends[1 : 1 + varied] - own.ends).reshape(varied, self.timing)
        jacobian[: self.timing, -varied:] = self.weight * moved.T / nudges[1 : 1 + varied].sum(axis=1)
        if self.is_free:
            jacobian[:-1, self.timing] = (self.weight * self.period(z) * self.shares[:, None] * own.velocity).ravel()
            # The phase is fixed by not sliding along the orbit from which Newton's method began.
            along = (self.shape(anchor)[following] - self.shape(anchor)[here - 1]).ravel()
            jacobian[-1, : self.timing] = along / np.linalg.norm(along)
            residual = np.append(residual, jacobian[-1] @ (z - anchor))
        return residual, jacobian, own

    @remembered
    def invasion(self, point: Point) -> np.ndarray:
        """The logarithm of each absent species' growth over a period."""
        return np.where(self.free, -np.inf, point.detail.growth.sum(axis=0))

    @remembered
    def multipliers(self, point: Point) -> np.ndarray:
        """Within the face, largest first. A flow's own direction is projected out at every node."""
        transfer = point.detail.transfer
        with np.errstate(all="ignore"):
            if self.is_free:
                across = _across(point.detail.velocity)
                transfer = across.mT @ transfer @ across[np.arange(len(across)) - 1]
            product = product_of(transfer)
            found = STEPPED.in_order(
                np.linalg.eigvals(product if np.isfinite(product).all() else np.nan_to_num(product))
            )
            if len(found) > 1 and abs(found[-1]) < HIDDEN * abs(found[0]) < abs(found[-2]):
                # Rounding hides so small a multiplier in the product, but not in the determinants.
                found[-1] = np.prod(np.linalg.det(transfer)) / np.prod(found[:-1]).real
        return found

    @remembered
    def all_multipliers(self, point: Point) -> np.ndarray:
        invasion = np.exp(np.minimum(self.invasion(point)[~self.free], 700))
        return STEPPED.in_order(np.append(self.multipliers(point), invasion))

    def stability(self, point: Point) -> str:
        return stability_of(self._growth_rates(point), UNIT_MULTIPLIER)

    def fastest_growth(self, point: Point) -> float:
        return float(self._growth_rates(point).max())

    @remembered
    def _growth_rates(self, point: Point) -> np.ndarray:
        """A step's multipliers date from before Newton's last change. Where that could decide, it is shot again."""
        rates = STEPPED.growth_rates(self.all_multipliers(point))
        if abs(rates.max(initial=-np.inf)) < DOUBTFUL_MULTIPLIER:
            again = Point(point.z, point.tangent, *self.linearise(point.z, point.z)[1:])
            rates = STEPPED.growth_rates(self.all_multipliers(again))
        return rates

    def extents(self, zs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[row of unknowns, variable]: the lowest, and the highest."""
        states = self.states(zs)
        if not self.system.clock.stepped:
            runs, until = self.runs(zs)
            events = runs.advance(self.monitor, until, record=Recording.extrema(4 * self.system.size)).events
            states = np.hstack([states, events.ordered().values.reshape(len(zs), -1, self.system.size)])
        return np.nanmin(states, axis=1), np.nanmax(states, axis=1)

    def path(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For a free period: states all round the cycle, the time between each two, and how many each stretch has."""
        runs, until = self.runs(z[None])
        first, record = runs.states[:1], Recording.path(4 * MOST_SOLVER_STEPS + 8)
        events = runs.advance(self.monitor, until, steps=MOST_SOLVER_STEPS, record=record).events
        path, is_taken = events.ordered(), np.arange(max(1, events.counts.max())) < events.counts[:, None]
        return np.vstack([first, path.values[is_taken]]), np.diff(path.times, prepend=0.0)[is_taken], events.counts

    def spread(self, z: np.ndarray) -> float:
        """How far the orbit is from being a point; or, if doubled, from going twice round the same loop."""
        if self.seasons and not self.doubled:
            return 1.0  # a seasonal state may well be a point
        shape = self.shape(z)
        centre = (shape + np.roll(shape, self.nodes // 2, axis=0)) / 2 if self.doubled else shape.mean(axis=0)
        return float(np.linalg.norm(shape - centre) * self.weight)

    def step_limit(self, point: Point) -> float:
        spread = self.spread(point.z)
        return min(self.longest_step * max(1.0, spread / 2), 0.6 * spread / max(self.spread(point.tangent), PROBE))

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
        if self.is_free and self.period(z) > self.longest_period * self.first_period:
            return f"its period has grown {self.longest_period:,.0f}-fold, and it was followed no further"
        for name, logged, nodes in zip(self.present, self.logged, self.shape(z).T, strict=True):
            if logged and nodes.max() < np.log(VANISHED):
                return f"{model.species(name)} dies out on it"
            if logged and nodes.min() < DEEPEST:
                return f"{model.species(name)} becomes too rare on it to be followed"
        sizes = np.abs(self.states(z)).max(axis=0)
        index = int(np.argmax(sizes / self.sizes))
        is_huge = sizes[index] > LARGEST * self.sizes[index]
        return (
            f"{model.variable_names[index]} has reached {brief(sizes[index], 2)} on it, and it was followed no further"
            if is_huge
            else ""
        )


def product_of(matrices: np.ndarray) -> np.ndarray:
    """The last one stands leftmost."""
    while len(matrices) > 1:
        paired = matrices[1::2] @ matrices[:-1:2]
        matrices = np.concatenate([paired, matrices[-1:]]) if len(matrices) % 2 else paired
    return matrices[0]


def _across(velocities: np.ndarray) -> np.ndarray:
    """For each, the directions at right angles to it, as columns of Householder's reflection."""
    normal = velocities.copy()
    normal[:, 0] += np.copysign(np.sqrt((velocities**2).sum(axis=1)) + LEAST_SPEED, normal[:, 0])
    mirrored = normal[:, :, None] * normal[:, None, 1:] * (2 / (normal**2).sum(axis=1))[:, None, None]
    return np.eye(normal.shape[1])[:, 1:] - mirrored
