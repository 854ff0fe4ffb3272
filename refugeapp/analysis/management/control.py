"""Can feedback, damping or small changes of a parameter hold a map at an unstable fixed point?"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from refugeapp.analysis.common.batch import end_time, parameter_rows, start_runs, watching
from refugeapp.analysis.common.endings import message_of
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
from refugeapp.solvers.outcomes import Outcome
from refugeapp.solvers.runs import Runs
from refugeapp.solvers.system import System, system_of
from refugeapp.words import brief

MOST_STEPS = 20_000
PATIENCE = 20_000
ARRIVED, SEEMS_THERE = 1e-6, 1e-3
METHODS = ("feedback", "hybrid", "ogy")
# Of its value: how far OGY changes a parameter, unless told.
USUAL_REACH = 0.25
SCOPE = Scope("Feedback control", STEADY & ~Trait.FLOW)
# The corners of the region of stabilising gains put the eigenvalues here.
_CORNERS: dict[int, list[tuple[int, ...]]] = {1: [(1,), (-1,)], 2: [(1, 1), (-1, -1), (1, -1)]}


@dataclass(frozen=True, eq=False)
class Control:
    """Feedback adds -gains·(state - target) to the equation of `variable`; OGY adds it to that parameter.

    Hybrid control has one gain, ρ: the state z becomes ρF(z) + (1 - ρ)z. It is stable within `stable_range`.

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
    method: str = "feedback"
    stable_range: tuple[float, float] | None = None


def control(
    scenario: Scenario,
    gains: Sequence[float] | None = None,
    *,
    target: int | None = None,
    variable: str | None = None,
    start_step: int = 0,
    method: str = "feedback",
    through: str | None = None,
    reach: float | None = None,
    monitor: Monitor | None = None,
) -> Control:
    """Feedback with the given gains (by default the best), switched on at `start_step`.

    `target` counts through `equilibria(scenario).points`; by default it is the one with most species. `method` is
    feedback, hybrid or ogy. OGY acts `through` a parameter, and only while its change is within `reach`: by default
    a quarter of its value.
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
    point = targets[-1 if target is None else target]
    plan = _plan(scenario, point, method, through if method == "ogy" else variable or names[0])
    chosen = plan.best if gains is None else np.array(gains, dtype=float)
    if chosen.shape != plan.best.shape:
        wanted = "one gain, ρ" if method == "hybrid" else f"one gain for each of the {len(names)} variables"
        raise RefugeError(f"give {wanted}, not {chosen.size}")
    eigenvalues = STEPPED.in_order(np.linalg.eigvals(plan.jacobian(chosen)))
    stable = STEPPED.is_stable(eigenvalues)
    reach = reach or (USUAL_REACH * abs(scenario.parameters[plan.name]) if method == "ogy" else 0.0) or np.inf
    extra = [*np.resize(chosen, len(names)), *point.values, start_step, reach]
    system = _controlled(system_of(scenario if method != "ogy" else _untied(scenario, plan.name)), method, plan.name)
    parameters = np.append(parameter_rows(scenario), extra)
    runs = Runs(system, parameters, np.array(scenario.start), scenario.settings.tolerance, sizes_of(scenario))
    steps = np.arange(max(min(end_time(scenario, None), MOST_STEPS), start_step + 50) + 1)
    [free], [controlled] = (sample(scenario, each, steps, monitor) for each in (start_runs(scenario), runs))
    runs.advance(monitor, steps[-1] + PATIENCE)
    converged = bool(runs.alive[0] and (np.abs(runs.states[0] - point.values) < ARRIVED * sizes_of(scenario)).all())
    sentence = _sentence(stable, converged, runs, controlled, point, _largest(eigenvalues))
    if (chosen == (1 if method == "hybrid" else 0)).all():
        own = "is stable by itself" if stable else "is not stable"
        idle = "With ρ = 1" if method == "hybrid" else "The gains are zero, so"
        sentence = f"{idle} there is no control. The fixed point {own} ({_largest(eigenvalues)})."
    elif method == "hybrid" and not plan.stable_range:
        sentence = "No hybrid control can stabilise this fixed point, since an eigenvalue's real part is 1 or more."
    elif method == "ogy" and stable and not converged:
        sentence += f" Or allow {plan.name} to change by more than {brief(reach, 3)}."
    facts = chosen, plan.best, plan.vertices, eigenvalues, stable, converged
    return Control(point, targets, plan.name, *facts, free, controlled, sentence, method, plan.stable_range)


class _Plan(NamedTuple):
    """`name` is what is changed; `jacobian` is that with given gains."""

    name: str
    best: np.ndarray
    vertices: np.ndarray
    jacobian: Callable[[np.ndarray], np.ndarray]
    stable_range: tuple[float, float] | None = None


def _untied(scenario: Scenario, name: str) -> Scenario:
    return scenario.with_parameters({name: scenario.parameters[name]})


def _plan(scenario: Scenario, point: Equilibrium, method: str, name: str | None) -> _Plan:
    model, size = scenario.model, len(scenario.start)
    if method not in METHODS:
        raise RefugeError(f"the method of control is feedback, hybrid or ogy, not '{method}'")
    if method == "hybrid":
        return _hybrid(point.jacobian)
    if not name:
        raise RefugeError("OGY needs the parameter through which it acts")
    if method == "ogy":
        column, at = size + model.parameter_index(name), np.append(point.values, parameter_rows(scenario))
        push = system_of(_untied(scenario, name)).field.linearised(at[None], [column])[1][0, :, 0]
    else:
        push = np.eye(size)[model.variable_index(name)]
    sizes = sizes_of(scenario)
    scaled = point.jacobian * sizes / sizes[:, None]
    best, *corners = (
        place_eigenvalues(scaled, push / sizes, np.array(roots), name) / sizes
        for roots in (np.zeros(size), *_CORNERS.get(size, []))
    )
    return _Plan(name, best, np.array(corners), lambda gains: point.jacobian - np.outer(push, gains))


def _hybrid(jacobian: np.ndarray) -> _Plan:
    """An eigenvalue λ becomes 1 - ρ(1 - λ)."""
    from scipy.optimize import minimize_scalar

    gaps, identity = 1 - np.linalg.eigvals(jacobian), np.eye(len(jacobian))
    top = float(min(1, (2 * gaps.real / np.abs(gaps) ** 2).min())) if (gaps.real > 0).all() else 0.0
    best = (
        minimize_scalar(lambda share: np.abs(1 - share * gaps).max(), bounds=(0, top), options={"xatol": 1e-10}).x
        if top
        else 0.5
    )
    return _Plan(
        "",
        np.array([best]),
        np.zeros((0, 1)),
        lambda gains: identity + gains[0] * (jacobian - identity),
        (0.0, top) if top else None,
    )


def place_eigenvalues(
    jacobian: np.ndarray, push: np.ndarray, roots: Sequence[float] | np.ndarray, name: str
) -> np.ndarray:
    """Ackermann's formula."""
    powers = [np.linalg.matrix_power(jacobian, k) for k in range(len(jacobian) + 1)]
    reach = np.column_stack([power @ push for power in powers[:-1]])
    if not np.isfinite(reach).all() or np.linalg.cond(reach) > 1e12:
        raise NotApplicableError(
            f"At this fixed point, feedback on {name} cannot steer every variable. "
            "Choose another point, or act elsewhere."
        )
    return np.linalg.inv(reach)[-1] @ sum(c * power for c, power in zip(np.poly(roots)[::-1], powers, strict=True))


@functools.lru_cache(maxsize=8)
def _controlled(system: System, method: str, name: str) -> System:
    gains, goals = ([ex.name(f"{role} {x.label}") for x in system.variables] for role in ("gain", "goal"))
    first_step, reach = ex.name("switched on"), ex.name("largest change")
    is_on, rates = ex.make("ge", ex.TIME, first_step), list(system.rates)
    force = sum((q * (x - goal) for q, x, goal in zip(gains, system.variables, goals, strict=True)), ex.ZERO)
    force = ex.make("if", is_on * ex.make("le", ex.make("abs", force), reach), force, 0)
    if method == "hybrid":
        share = ex.make("if", is_on, gains[0], 1)
        rates = [share * rate + (1 - share) * x for rate, x in zip(rates, system.variables, strict=True)]
    elif method == "ogy":
        rates = ex.substitute(rates, {ex.name(name): ex.name(name) - force})
    else:
        rates[system.variables.index(ex.name(name))] -= force
    parameters = [*system.parameters, *gains, *goals, first_step, reach]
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
        return f"The control works ({largest}): from this start, the orbit stays at the fixed point {when}.{negative}"
    if runs.status[0] not in (Outcome.COMPLETED, Outcome.DIVERGED):
        return (
            f"These gains stabilise the fixed point locally ({largest}), but this orbit could not be followed. "
            f"{message_of(runs, 0)} Switch the control on at another step, or start nearer."
        )
    fate = "has not reached it" if runs.alive[0] else "escapes"
    return (
        f"These gains stabilise the fixed point only locally ({largest}): this orbit {fate}.{negative} "
        "Switch the control on at another step, or start nearer."
    )
