"""Has a run come to rest?

Being nearly still proves nothing: an orbit may creep past a saddle for ages. A run rests only beside an
equilibrium that is stable against everyone who is present, however rare.
"""

from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.equilibria import stability
from refugeapp.analysis.equilibria.search import ZERO, newton_steps, with_parameters
from refugeapp.model.traits import TIMED, Trait
from refugeapp.solvers.runs import ENDLESS, Leg, Runs

NEARLY_STILL = 0.03
WITHIN_REACH = 0.01
STILL, ARRIVED, CONVERGED, RARE = 1e-7, 1e-6, 1e-10, 1e-4
# A disturbance, had there been any, would have grown by e to this power.
WOULD_HAVE_SHOWN = 100.0
ITERATIONS = 8


@dataclass(frozen=True)
class Resting:
    """For the runs at `places` in the leg."""

    places: np.ndarray
    state: np.ndarray
    exponent: np.ndarray
    own_rate: np.ndarray


def relative_extent(runs: Runs, leg: Leg) -> np.ndarray:
    with np.errstate(all="ignore"):
        return ((leg.highest - leg.lowest) / np.maximum(np.abs(leg.highest), runs.scale)).max(axis=1)


def find_resting(runs: Runs, which: np.ndarray, leg: Leg, shrinking: np.ndarray, rising: np.ndarray) -> Resting:
    """`shrinking`: the motion is smaller than before. `rising`: some rare species is on the increase."""
    system, scale = runs.system, runs.scale
    extent = relative_extent(runs, leg)
    places = np.flatnonzero((extent < NEARLY_STILL) & runs.alive[which] & ~runs.creeping[which] & ~rising)
    if not len(places):
        return Resting(places, np.zeros((0, system.size)), np.zeros(0), np.zeros((0, system.size)))
    chosen = which[places]
    now, parameters = runs.states[chosen], runs.parameters[chosen]
    absent = system.densities & (runs.lifted[chosen] == 0)
    with np.errstate(all="ignore"):
        state, converged = _nearest_equilibrium(runs, now, parameters)
        size = np.where(system.densities & (state > 0), state, np.maximum(np.abs(state), scale))
        reach = (np.maximum(leg.highest[places] - state, state - leg.lowest[places]) / size).max(axis=1)
        beside = (
            converged & (not system.traits & TIMED) & (reach < WITHIN_REACH) & (shrinking[places] | (reach < ARRIVED))
        )
        state = np.where(beside[:, None], state, np.where(np.abs(now) < STILL * scale, 0.0, now))
        exponent, band, own_rate = _least_stable(runs, with_parameters(state, parameters), absent)
        # A continuum of equilibria, or a start exactly on an unstable one, has no stable point to find.
        largest = np.maximum(np.abs(leg.lowest), np.abs(leg.highest))[places]
        stirring = ((np.abs(now) < RARE * scale) & (np.abs(now) == largest) & (leg.highest > leg.lowest)[places]).any(
            axis=1
        )
        balanced = (extent[places] == 0) | ((exponent * leg.duration[places] > WOULD_HAVE_SHOWN) & ~stirring)
        still = (extent[places] < STILL) & ((exponent <= band) | balanced)
        speed = np.abs(system.field(with_parameters(now, parameters)) / np.maximum(np.abs(now), scale)).max(axis=1)
        still &= (runs.time[chosen] < ENDLESS) | (speed * ENDLESS < ARRIVED)
    found = (beside & (exponent < -band)) | still
    return Resting(places[found], state[found], exponent[found], own_rate[found])


def _nearest_equilibrium(runs: Runs, now: np.ndarray, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    system, state = runs.system, now
    size = np.abs(now) + runs.scale
    length = np.zeros(len(now))
    for _ in range(ITERATIONS):
        rates, jacobian = system.field.linearised(with_parameters(state, parameters), range(system.size))
        rates, jacobian = rates - system.clock.still * state, jacobian - system.clock.still * np.eye(system.size)
        step, _, consistent = newton_steps(jacobian * size[:, None], rates)
        state, length = state - step * size, np.where(consistent, np.abs(step).max(axis=1), np.inf)
    state = np.where(np.abs(state) < ZERO * runs.scale, 0.0, state)
    return state, (length < CONVERGED) & (state[:, system.densities] >= 0).all(axis=1)


def _least_stable(runs: Runs, points: np.ndarray, absent: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The largest growth rate among those who are there, its neutral band, and each species' own rate."""
    system = runs.system
    jacobians = system.field.linearised(points, range(system.size))[1]
    own_rate = system.clock.growth_rates(np.diagonal(jacobians, axis1=1, axis2=2))
    there = ~absent[:, :, None] & ~absent[:, None]
    finite = np.all(np.isfinite(np.where(there, jacobians, 0)), axis=(1, 2))
    matrices = np.where(there & finite[:, None, None], jacobians, 0)
    norm = np.abs(matrices).max(axis=(1, 2))
    if Trait.DELAYS in system.traits:
        roots = [
            stability.spectrum(system, point, matrix, np.flatnonzero(~gone))
            for point, matrix, gone in zip(points, matrices, absent, strict=True)
        ]
        exponent = np.array([each.real.max(initial=-np.inf) for each in roots])
    else:
        if not system.clock.stepped:
            matrices = matrices - np.eye(system.size) * (absent * (1 + 10 * norm)[:, None])[:, None]
        exponent = system.clock.growth_rates(np.linalg.eigvals(matrices)).max(axis=1)
    return np.where(finite, exponent, np.nan), system.clock.neutral_band(norm), own_rate
