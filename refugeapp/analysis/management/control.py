"""Can linear feedback hold a map at an unstable fixed point?"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.common.batch import end_time, parameter_rows, start_runs, watching
from refugeapp.analysis.common.scales import sizes_of
from refugeapp.analysis.common.scope import STEADY, Scope
from refugeapp.analysis.equilibria.description import Equilibrium
from refugeapp.analysis.equilibria.search import equilibria
from refugeapp.analysis.motion.trajectory import Trajectory, sample
from refugeapp.errors import NotApplicableError, RefugeError
from refugeapp.model import expr as ex
from refugeapp.model.clock import STEPPED
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import Trait
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.runs import Runs
from refugeapp.solvers.system import System, system_of
from refugeapp.words import brief

MOST_STEPS = 20_000
PATIENCE = 20_000
ARRIVED, SEEMS_THERE = 1e-6, 1e-3
SCOPE = Scope("Feedback control", STEADY & ~Trait.FLOW)
# The corners of the region of stabilising gains put the eigenvalues here.
_CORNERS: dict[int, list[tuple[int, ...]]] = {1: [(1,), (-1,)], 2: [(1, 1), (-1, -1), (1, -1)]}


@dataclass(frozen=True, eq=False)
class Control:
    """The feedback -gains·(state - target) is added to the equation of `variable`.

    `vertices` are the corners of the stabilising gains (for one or two variables); `best_gains` make every
    eigenvalue zero. `stable` is about the target's neighbourhood; `converged` is about this very orbit.
    """

    target: Equilibrium
    targets: list[Equilibrium]
    variable: str
    gains: np.ndarray
    best_gains: np.ndarray
    vertices: np.ndarray
    eigenvalues: np.ndarray
    stable: bool
    converged: bool
    free: Trajectory
    controlled: Trajectory
    sentence: str


def control(
    scenario: Scenario,
    gains: Sequence[float] | None = None,
    *,
    target: int | None = None,
    variable: str | None = None,
    start_step: int = 0,
    monitor: Monitor | None = None,
) -> Control:
    """Feedback with the given gains (by default the best), switched on at `start_step`.

    `target` counts through `equilibria(scenario).points`; by default it is the one with most species.
    """
    SCOPE.check(scenario.model)
    monitor, names = watching(monitor), scenario.model.variable_names
    targets = equilibria(scenario, monitor=monitor).points
    if not targets:
        raise NotApplicableError("This map has no fixed point to hold it at.")
    if target is not None and not 0 <= target < len(targets):
        raise RefugeError(f"the map has {len(targets)} fixed points, so the target cannot be number {target + 1}")
    if not 0 <= start_step <= MOST_STEPS:
        raise RefugeError(f"the control can be switched on from step 0 to step {MOST_STEPS:,}")
    point, variable = targets[-1 if target is None else target], variable or names[0]
    pushed = scenario.model.variable_index(variable)
    best = place_eigenvalues(point.jacobian, pushed, np.zeros(len(names)), variable)
    chosen = best if gains is None else np.array(gains, dtype=float)
    if chosen.shape != best.shape:
        raise RefugeError(f"give one gain for each of the {len(names)} variables, not {chosen.size}")
    corners = [place_eigenvalues(point.jacobian, pushed, roots, variable) for roots in _CORNERS.get(len(names), [])]
    eigenvalues = STEPPED.in_order(np.linalg.eigvals(point.jacobian - np.outer(np.eye(len(names))[pushed], chosen)))
    stable = STEPPED.is_stable(eigenvalues)
    extra = [*chosen, *point.values, start_step]
    system, parameters = _with_feedback(system_of(scenario), pushed), np.append(parameter_rows(scenario), extra)
    runs = Runs(system, parameters, np.array(scenario.start), scenario.settings.tolerance, sizes_of(scenario))
    steps = np.arange(max(min(end_time(scenario, None), MOST_STEPS), start_step + 50) + 1)
    [free], [controlled] = (sample(scenario, each, steps, monitor) for each in (start_runs(scenario), runs))
    runs.advance(monitor, steps[-1] + PATIENCE)
    converged = bool(runs.alive[0] and (np.abs(runs.states[0] - point.values) < ARRIVED * sizes_of(scenario)).all())
    sentence = _sentence(stable, converged, runs, controlled, point, _largest(eigenvalues))
    if not chosen.any():
        own = "is stable by itself" if stable else "is not stable"
        sentence = f"The gains are zero, so there is no control. The fixed point {own} ({_largest(eigenvalues)})."
    vertices = np.array(corners)
    return Control(
        point, targets, variable, chosen, best, vertices, eigenvalues, stable, converged, free, controlled, sentence
    )


def place_eigenvalues(jacobian: np.ndarray, pushed: int, roots: Sequence[float] | np.ndarray, name: str) -> np.ndarray:
    """Ackermann's formula."""
    powers = [np.linalg.matrix_power(jacobian, k) for k in range(len(jacobian) + 1)]
    reach = np.column_stack([power[:, pushed] for power in powers[:-1]])
    if not np.isfinite(reach).all() or np.linalg.cond(reach) > 1e12:
        raise NotApplicableError(
            f"At this fixed point, feedback on {name} cannot steer every variable. Choose another point or variable."
        )
    return np.linalg.inv(reach)[-1] @ sum(c * power for c, power in zip(np.poly(roots)[::-1], powers, strict=True))


@functools.lru_cache(maxsize=8)
def _with_feedback(system: System, pushed: int) -> System:
    gains, goals = ([ex.name(f"{role} {x.label}") for x in system.variables] for role in ("gain", "goal"))
    switched_on = ex.name("switched on")
    force = sum((q * (x - goal) for q, x, goal in zip(gains, system.variables, goals, strict=True)), ex.ZERO)
    rates = list(system.rates)
    rates[pushed] -= ex.make("if", ex.make("ge", ex.TIME, switched_on), force, 0)
    parameters = [*system.parameters, *gains, *goals, switched_on]
    return System(system.variables, parameters, rates, list(system.signed), clock=STEPPED)


def _largest(eigenvalues: np.ndarray) -> str:
    return f"largest eigenvalue {brief(round(abs(eigenvalues[0]), 6), 4)} in size"


def _sentence(stable: bool, converged: bool, runs: Runs, orbit: Trajectory, point: Equilibrium, largest: str) -> str:
    if not stable:
        return f"These gains do not stabilise the fixed point ({largest})."
    negative = (
        f" On the way, a density is negative at step {runs.negative_at[0]:.0f}."
        if np.isfinite(runs.negative_at[0])
        else ""
    )
    if converged:
        away = np.flatnonzero((np.abs(orbit.states - point.values) > SEEMS_THERE * runs.scale).any(axis=1))
        arrival = away[-1] + 1 if len(away) else 0
        when = f"from step {arrival} on" if arrival < len(orbit.time) else "after the steps shown"
        return f"The control works ({largest}): the orbit stays at the fixed point {when}.{negative}"
    fate = "has not reached it" if runs.alive[0] else "escapes"
    return (
        f"These gains stabilise the fixed point only locally ({largest}): this orbit {fate}.{negative} "
        "Switch the control on at another step, or start nearer."
    )
