"""All that is said of one equilibrium."""

from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.common.batch import start_runs
from refugeapp.analysis.common.scales import pace_of, sizes_of
from refugeapp.analysis.equilibria.newton import BLUR, with_parameters
from refugeapp.analysis.equilibria.sheets import Sheet
from refugeapp.analysis.equilibria.stability import (
    NEUTRAL,
    STABLE,
    UNDECIDED,
    UNSTABLE,
    Criterion,
    criteria,
    kind_of,
    spectrum,
    stability_of,
)
from refugeapp.model.cancellation import LOST_IN_ROUNDING
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import Trait
from refugeapp.solvers.events import Recording
from refugeapp.solvers.monitor import Monitor

# A run starts this share of the sizes away from a point round which it winds, and takes these many steps.
WINDING_START, WINDING_STEPS = 0.02, (200, 2000, 200)
INDEPENDENT, ROUNDING = 1e-10, 1e-13
# An eigenvalue above this share of the slowest rate, which changes sign within BLUR, jumps at a corner of min or max.
JUMP = 1e-3
# Round a centre, a run starts this share of the state away and is followed for so many turns. Its orbit is closed if
# its peaks agree to this share of its swing: a weak focus of the second order still drifts by a hundred times that.
ORBIT_START, ORBIT_TURNS, CLOSED = 0.1, 12, 1e-6
ORBIT_TOLERANCE, ORBIT_STEPS = 1e-11, 5000


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """`invasion_rates`: each absent species' per-capita growth rate when rare (for a map, per step, in logs).

    `return_time` is the time in which a small disturbance shrinks by a factor e; None unless stable. A `sliding` one
    lies on a switch. There, and with a conserved total, the eigenvalues are of the motion that remains possible.
    Where it is not `stable`, its `stability` tells "unstable" from "neutral" (a centre) and from "undecided" (by the
    linearisation).
    """

    state: dict[str, float]
    present: tuple[str, ...]
    eigenvalues: np.ndarray
    stable: bool
    kind: str
    jacobian: np.ndarray
    criteria: list[Criterion]
    invasion_rates: dict[str, float]
    return_time: float | None
    sliding: bool = False
    stability: str = UNDECIDED

    @property
    def values(self) -> np.ndarray:
        return np.array(list(self.state.values()))


def describe(
    scenario: Scenario, sheet: Sheet, state: np.ndarray, parameters: np.ndarray, monitor: Monitor
) -> Equilibrium:
    system, names, clock = sheet.system, scenario.model.variable_names, sheet.system.clock
    point, at_zero = np.concatenate([state, parameters]), system.densities & (state == 0)
    beside = with_parameters(state * np.array([[1], [1 - BLUR], [1 + BLUR]]), parameters)
    jacobians = sheet.plain.linearised(beside, range(system.size))[1]
    own = system.balance(point[None])[0] + clock.still
    if np.isnan(own[at_zero & system.in_ratios]).any():
        jacobians = jacobians * np.nan
    # Exactly on a threshold, births and deaths cancel, and what rounding leaves of them has no sign.
    for index in np.flatnonzero(at_zero & (system.balance.shares(point[None])[0] <= LOST_IN_ROUNDING)):
        own[index] = jacobians[0, index, index] = clock.still
    matrix, *nearby = (
        _within(sheet, point, _without_roots(each, at_zero, own), sizes_of(scenario)) for each in jacobians
    )
    is_delayed = Trait.DELAYS in system.traits
    eigenvalues = spectrum(system, point, jacobians[0] if is_delayed else matrix)
    eigenvalues.imag[np.abs(eigenvalues.imag) < ROUNDING * np.abs(eigenvalues)] = 0
    eigenvalues.real[np.abs(eigenvalues.real) < ROUNDING * np.abs(eigenvalues)] = 0
    # At a fold the state is known only to BLUR, and within that an eigenvalue passes through neutral.
    shift = np.eye(len(matrix)) * clock.still
    if np.isfinite(nearby).all() and np.prod([np.linalg.slogdet(each - shift)[0] for each in nearby]) < 0:
        nearest = np.abs(eigenvalues - clock.still).argmin()
        if system.kinks and abs(eigenvalues[nearest] - clock.still) > JUMP * pace_of(scenario).slowest:
            eigenvalues[:] = np.nan
        else:
            eigenvalues[nearest] = clock.still
    invasion_rates = clock.growth_rates(own)
    kind, stability = (
        kind_of(eigenvalues, system),
        stability_of(clock.growth_rates(eigenvalues), clock.band_of(eigenvalues)),
    )
    if kind == "centre":
        is_closed = _orbits_close(scenario, state, parameters, abs(eigenvalues[0].imag), monitor)
        kind, stability = (kind, NEUTRAL) if is_closed else ("non-hyperbolic", UNDECIDED)
    if kind == "not differentiable" and (invasion_rates[at_zero] > 0).any():
        stability = UNSTABLE
    if sheet.sliding:
        attracts = _attracts(scenario, sheet, point, monitor)
        kind, stability = (
            (f"{kind}, sliding", stability) if attracts else ("unstable, on a switch that repels", UNSTABLE)
        )
    slowest = float(clock.growth_rates(eigenvalues).max(initial=-np.inf))
    return Equilibrium(
        dict(zip(names, state.tolist(), strict=True)),
        tuple(name for name, value, signed in zip(names, state, system.signed, strict=True) if value or signed),
        eigenvalues,
        stability == STABLE,
        kind,
        jacobians[0],
        [] if is_delayed else criteria(matrix, clock.stepped),
        {names[i]: float(invasion_rates[i]) for i in np.flatnonzero(at_zero)},
        -1 / slowest if stability == STABLE and not sheet.second_order else None,
        bool(sheet.sliding),
        stability,
    )


def _orbits_close(
    scenario: Scenario, state: np.ndarray, parameters: np.ndarray, frequency: float, monitor: Monitor
) -> bool:
    """A centre and a Hopf point have the same eigenvalues; only round the centre does a run keep its swing."""
    start = state + ORBIT_START * np.where(state == 0, sizes_of(scenario), state)
    runs = start_runs(scenario.with_settings(tolerance=ORBIT_TOLERANCE), parameters, start)
    record = Recording.extrema(4 * ORBIT_TURNS * len(state))
    leg = runs.advance(monitor, ORBIT_TURNS * 2 * np.pi / frequency, steps=ORBIT_STEPS, record=record)
    turns = leg.events.ordered()
    index = max(range(len(state)), key=lambda each: turns.are_maxima(each).sum())
    peaks, troughs = (turns.values[..., index][each] for each in (turns.are_maxima(index), turns.are_minima(index)))
    return len(peaks) > 2 and len(troughs) > 0 and bool(np.ptp(peaks) < CLOSED * (peaks[0] - troughs[0]))


def _without_roots(jacobian: np.ndarray, at_zero: np.ndarray, own: np.ndarray) -> np.ndarray:
    """An absent density may act on others by its root, with an infinite slope. That does not touch the eigenvalues."""
    if np.isfinite(jacobian).all():
        return jacobian
    return np.where(at_zero | at_zero[:, None], np.diag(own), jacobian)


def _within(sheet: Sheet, point: np.ndarray, jacobian: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The Jacobian on the directions that leave what is held as it is."""
    if not sheet.held:
        return jacobian
    normals = sheet.held.linearised(point[None], range(len(sizes)))[1][0] * sizes
    _, singular, rows = np.linalg.svd(np.nan_to_num(normals / np.abs(normals).max(axis=1, keepdims=True)))
    basis = rows[np.count_nonzero(singular > INDEPENDENT) :]
    return basis @ (jacobian * sizes / sizes[:, None]) @ basis.T


def _attracts(scenario: Scenario, sheet: Sheet, point: np.ndarray, monitor: Monitor) -> bool:
    """Whether runs wind in to a second-order surface is no linear matter, so one is tried."""
    assert sheet.sliding and sheet.held
    if not sheet.sliding(point[None])[0, 1] > 0:
        return False
    if not sheet.second_order:
        return True
    size = sheet.system.size
    normal = sheet.held.linearised(point[None], range(size))[1][0, 0]
    runs = start_runs(
        scenario,
        starts=point[:size]
        + WINDING_START * np.sign(normal) * np.maximum(np.abs(point[:size]), BLUR * sizes_of(scenario)),
    )
    early, _, late = (runs.advance(monitor, steps=steps, survey=True) for steps in WINDING_STEPS)
    return bool(
        np.abs(normal) @ (late.highest - late.lowest)[0] < 0.9 * np.abs(normal) @ (early.highest - early.lowest)[0]
    )
