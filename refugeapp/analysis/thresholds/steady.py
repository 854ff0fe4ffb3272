"""Equilibria on one face as a continuation problem.

Densities enter through their per-capita rates, so a branch meets the face's edge without a singularity.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from refugeapp.analysis.common.batch import Vary, parameter_rows
from refugeapp.analysis.common.scales import pace_of, sizes_of
from refugeapp.analysis.equilibria.sheets import sheets_of
from refugeapp.analysis.equilibria.stability import STABLE, UNSTABLE, delayed_spectrum, spectrum, stability_of
from refugeapp.analysis.thresholds.follow import (
    AT_LIMIT,
    SAME,
    TINY,
    LostError,
    Point,
    Problem,
    changes_sign,
    remembered,
)
from refugeapp.analysis.thresholds.normal_forms import Coefficient, DelayedLocal, Local
from refugeapp.model.clock import NEUTRAL
from refugeapp.model.scenario import Scenario
from refugeapp.words import brief

UNBOUNDED, ABSENT = np.arcsinh(1e9), 1e-11
# A growth rate below this share of the model's slowest rate is rounding.
NO_GROWTH = 1e-11


class Steady(Problem):
    """Unknowns: asinh(x/scale) of the variables `free`, which suits any size; then the parameters."""

    longest_parameter_step = 0.025

    def __init__(self, scenario: Scenario, axes: Sequence[Vary], free: np.ndarray, sheet: int = 0) -> None:
        self.sheet_number, self.sheet = sheet, sheets_of(scenario, axes)[sheet]
        self.scenario, self.system, self.axes = scenario, self.sheet.system, axes
        self.free, self.among = free, np.flatnonzero(free)
        self.parameter_count, size = len(axes), self.system.size
        self.columns = np.append(
            self.among, [size + scenario.model.parameter_index(axis.name) for axis in axes]
        ).astype(int)
        self.sizes, self.pace = sizes_of(scenario), pace_of(scenario).slowest
        self.scale = self.sizes[self.among]
        # What each equation is divided by, so that it has no units.
        self.units = self.pace * np.where(self.system.densities[self.among], 1.0, self.scale)
        self.low, self.span = np.array([(axis.low, axis.high - axis.low) for axis in axes]).T
        self.base = np.append(np.zeros(size), parameter_rows(scenario))
        self._is_density, self._could_invade = self.system.densities[free], self.system.densities & ~free
        plain = (each for each in enumerate(self.present) if not self.system.signed[self.among[each[0]]])
        self._floors = [(place, f"{scenario.model.species(name)} falls to zero") for place, name in plain]

    @property
    def present(self) -> tuple[str, ...]:
        return tuple(self.scenario.model.variable_names[index] for index in self.among)

    def full(self, z: np.ndarray) -> np.ndarray:
        """The state and all parameters."""
        point, count = self.base.copy(), len(self.among)
        point[self.columns[:count]] = self.scale * np.sinh(z[:count])
        point[self.columns[count:]] = self.low + self.span * z[-self.parameter_count :]
        return point

    def scaled(self, state: np.ndarray, values: Sequence[float] | np.ndarray) -> np.ndarray:
        return np.append(np.arcsinh(state[self.among] / self.scale), (np.array(values) - self.low) / self.span)

    def stretch(self, z: np.ndarray) -> np.ndarray:
        return np.concatenate((self.scale * np.cosh(z[: len(self.among)]), self.span))

    def values(self, point: Point) -> np.ndarray:
        return self.low + self.span * point.z[-self.parameter_count :]

    def state(self, point: Point) -> dict[str, float]:
        state = self.full(point.z)[: self.system.size]
        state[np.abs(state) < ABSENT * self.sizes] = 0.0
        return dict(zip(self.scenario.model.variable_names, state.tolist(), strict=True))

    def local(self, point: Point) -> Local:
        return Local(self.system, self.full(point.z), self.among, self.sizes)

    def first_lyapunov(self, point: Point, eigenvalue: complex) -> Coefficient:
        local = DelayedLocal if self.system.lags else Local
        return local(self.system, self.full(point.z), self.among, self.sizes).first_lyapunov(eigenvalue)

    def swings_below_zero(self, point: Point, eigenvalue: complex) -> bool:
        """Whether this oscillation is one of absent stages, which would have to go negative.

        Stages feed each other, so by Perron and Frobenius their invasion comes no later. In a life cycle with one age
        of breeding it comes at the very same value.
        """
        full, size = self.full(point.z), self.system.size
        is_zero = np.abs(full[:size]) < ABSENT * self.sizes
        absent = np.flatnonzero(self.free & self.system.only_fed & ~self.system.densities & is_zero)
        if not len(absent):
            return False
        jacobian = self.system.field.linearised(full[None], range(size))[1][0]
        return bool((np.abs(spectrum(self.system, full, jacobian, absent) - eigenvalue) < SAME * abs(eigenvalue)).any())

    def linearise(self, z: np.ndarray, anchor: np.ndarray) -> tuple[np.ndarray, np.ndarray, Any]:
        balance, slopes = self.system.balance.linearised(self.full(z)[None], self.columns)
        return (
            balance[0, self.among] / self.units,
            slopes[0, self.among] * self.stretch(z) / self.units[:, None],
            balance[0],
        )

    def limits(self, point: Point) -> Sequence[tuple[float, str]]:
        positive = [(point.z[place], reason) for place, reason in self._floors]
        return [*super().limits(point), *positive, *((each, "it leaves the switch") for each in self.on_switch(point))]

    def on_switch(self, point: Point) -> tuple[float, ...]:
        """For a sliding state, the shares of the rates from either side."""
        if not self.sheet.sliding:
            return ()
        share = float(self.sheet.sliding(self.full(point.z)[None])[0, 0])
        return share, 1 - share

    def exhausted(self, point: Point) -> str:
        if np.abs(point.z).max() <= UNBOUNDED:
            return ""
        name = self.present[int(np.abs(point.z).argmax())]
        return f"{name} has reached {brief(self.state(point)[name], 2)}, and it was followed no further"

    def step_limit(self, point: Point) -> float:
        return self.longest_step * max(1.0, np.abs(point.z).max() / 2)

    @remembered
    def eigenvalues(self, point: Point) -> np.ndarray:
        """Within the face, least stable first."""
        full, count, clock = self.full(point.z), len(self.among), self.system.clock
        factor = np.where(self._is_density, full[self.among], 1.0) * self.units
        within = factor[:, None] * point.jacobian[:count, :count] / self.stretch(point.z)[:count]
        if not np.isfinite(within).all():
            return np.full(count, complex(np.nan, 0))
        if self.system.lags and count:
            return delayed_spectrum(self.system, full, self.among)
        return clock.in_order(np.linalg.eigvals(within) + clock.still)

    @remembered
    def growth(self, point: Point) -> np.ndarray:
        """Of disturbances within the face; shifted a hair, so that a centre's rounding has no sign changes."""
        eigenvalues = self.eigenvalues(point)
        hair = self.system.clock.band_of(eigenvalues) / 1000
        return self.system.clock.growth_rates(eigenvalues) - hair

    @remembered
    def invasion(self, point: Point) -> np.ndarray:
        """Positive for each absent species that could invade; -1 for the others."""
        rates = np.abs(point.detail + 1) - 1 if self.system.clock.stepped else point.detail
        return np.where(self._could_invade, rates, -1.0)

    def unstable_count(self, point: Point, margin: float = 0.0) -> int:
        """With a margin, those that are just neutral are not counted."""
        growth = self.growth(point).tolist()
        level = margin * max([self.pace, *map(abs, growth)])
        rates = (*growth, *self.invasion(point)[self._could_invade].tolist())
        return sum(not rate <= level for rate in rates) + self._is_repelled(point)

    def _is_repelled(self, point: Point) -> bool:
        """From a switch that both sides lead away from."""
        return bool(self.sheet.sliding and not self.sheet.sliding(self.full(point.z)[None])[0, 1] > 0)

    def _growth_rates(self, point: Point) -> np.ndarray:
        within = self.system.clock.growth_rates(self.eigenvalues(point))
        return np.append(within, self.invasion(point)[self._could_invade])

    def fastest_growth(self, point: Point) -> float:
        return self.pace if self._is_repelled(point) else float(np.fmax.reduce(self._growth_rates(point)))

    @remembered
    def stability(self, point: Point) -> str:
        band = np.fmax(self.system.clock.band_of(self.eigenvalues(point)), NO_GROWTH * self.pace)
        return UNSTABLE if self._is_repelled(point) else stability_of(self._growth_rates(point), band)

    def is_stable(self, point: Point) -> bool:
        return self.stability(point) == STABLE

    def is_resolved(self, a: Point, b: Point) -> bool:
        """A rate that nears zero by more than what is left of it might dip through and return."""
        count = min(len(self.growth(a)), len(self.growth(b)), 4)
        before, after = ([*self.growth(point)[:count].tolist(), *self.invasion(point).tolist()] for point in (a, b))
        pairs = zip(before, after, strict=True)
        return not any(abs(old) > NEUTRAL * self.pace and 0 < new / old < 0.3 for old, new in pairs)

    def crosses_branch(self, a: Point, b: Point) -> bool:
        matrices = np.empty((2, len(a.z), len(a.z)))
        matrices[:, :-1], matrices[:, -1] = (a.jacobian, b.jacobian), (a.tangent, b.tangent)
        return changes_sign(*np.linalg.slogdet(matrices)[0])

    def branch_point(self, a: Point, b: Point) -> Point:
        """Where two branches cross on this face. Moore's extended system is regular there."""
        from scipy.optimize import root

        size = len(a.z)

        @np.errstate(all="ignore")  # a wild step overflows, and is refused below
        def equations(unknowns: np.ndarray) -> np.ndarray:
            z, left, slack = unknowns[:size], unknowns[size:-1], unknowns[-1]
            residual, jacobian, _ = self.linearise(z, z)
            return np.concatenate([residual + slack * left, left @ jacobian, [left @ left - 1]])

        before, after = (abs(np.linalg.det(np.vstack([point.jacobian, point.tangent]))) for point in (a, b))
        guess = a.z + (b.z - a.z) * before / (before + after)
        left = np.linalg.svd(self.linearise(guess, guess)[1])[0][:, -1]
        # Shifted away from zero, because the solver's difference steps are relative.
        solution = (
            root(lambda shifted: equations(shifted - 2), np.concatenate([guess, left, [0.0]]) + 2, tol=1e-14).x - 2
        )
        z = solution[:size]
        if not (
            np.abs(equations(solution)).max() < AT_LIMIT
            and abs(solution[-1]) < AT_LIMIT
            and np.linalg.norm(z - guess) < 2 * np.linalg.norm(b.z - a.z)
        ):
            raise LostError
        point = Point(z, a.tangent, *self.linearise(z, z)[1:])
        point.memo["crossing"] = True
        return point

    def exact_end(self, a: Point, b: Point, limit: int) -> Point:
        if self.parameter_count == 1 and self.crosses_branch(a, b):
            crossing = self.branch_point(a, b)
            if abs(self.limits(crossing)[limit][0]) < AT_LIMIT:
                return crossing
        return super().exact_end(a, b, limit)

    def crossing_directions(self, point: Point) -> np.ndarray:
        """The tangents of the two branches through a branch point, as rows."""
        left, _, right = np.linalg.svd(point.jacobian)
        plane = right[-2:]
        moves = np.zeros((2, len(self.base)))
        moves[:, self.columns] = plane * self.stretch(point.z)
        second = self.system.balance.multilinear(self.full(point.z), moves[[0, 0, 1, 1]], moves[[0, 1, 0, 1]])
        curvatures, axes = np.linalg.eigh((second[:, self.among] / self.units @ left[:, -1]).reshape(2, 2))
        weights = np.sqrt(np.abs(curvatures[::-1])) + TINY
        directions = (axes @ (weights * np.array([[1, 1], [1, -1]])).T).T @ plane
        return directions / np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), TINY)
