"""Where can the system rest, and who is present there?"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.common.batch import parameter_rows, watching
from refugeapp.analysis.common.scope import STEADY, Scope
from refugeapp.analysis.equilibria import stability
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import Trait
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.system import System, system_of
from refugeapp.words import brief, listing

# With more species than this, the 2^n faces are too many to search them all.
MAX_ALL_FACES = 8
STARTS_PER_FACE = (12, 48, 96)
STARTS_IN_BOX = 200
MAX_STARTS = 4000
ITERATIONS = 60
CONVERGED = 1e-12
SAME = 1e-6
ZERO = 1e-12
BLUR = 1e-7
BESIDE = 0.02
# This many distinct singular solutions on one face are a continuum, not separate points.
CONTINUUM = 5
# Where variables may be negative and the model gives no range, the box reaches this many typical sizes.
BOX_SIZES = 100
# As shares of a variable's size: driven out by Newton's method; the least unit of a density's step; given up.
SQUEEZED_OUT, LEAST_UNIT, LEAVING = 1e-6, 1e-4, 1e-3 * ZERO
# With its rows scaled to 1, a matrix is doubted by its determinant and judged by its singular values.
DOUBTFUL, SINGULAR, UNSOLVED = 1e-10, 1e-11, 1e-10
SCOPE = Scope("The search for equilibria", STEADY)


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """`invasion_rates`: each absent species' per-capita growth rate when rare (for a map, per step, in logs).

    `return_time` is the time in which a small disturbance shrinks by a factor e; None unless stable.
    """

    state: dict[str, float]
    present: tuple[str, ...]
    eigenvalues: np.ndarray
    stable: bool
    kind: str
    jacobian: np.ndarray
    criteria: list[stability.Criterion]
    invasion_rates: dict[str, float]
    return_time: float | None

    @property
    def values(self) -> np.ndarray:
        return np.array(list(self.state.values()))


@dataclass(frozen=True, eq=False)
class Equilibria:
    """`notes` state the limits of the search: the box, faces left out, or a continuum of equilibria."""

    points: list[Equilibrium]
    notes: list[str]
    isolated: bool


def equilibria(scenario: Scenario, *, monitor: Monitor | None = None) -> Equilibria:
    """Equilibria of a flow or fixed points of a map, by Newton's method from many starts on every face."""
    SCOPE.check(scenario.model)
    system, parameters = system_of(scenario), parameter_rows(scenario)[0]
    states, continua = search(scenario, parameters, watching(monitor))
    names = np.array(scenario.model.variable_names)
    notes = [
        f"The equilibria with {listing(names[face]) or 'nobody'} present are not isolated: they form a "
        "continuum, which is not listed."
        for face in continua
    ]
    if system.signed.any():
        limits = zip(names[system.signed], *search_box(scenario)[:, system.signed], strict=True)
        notes.append(f"Searched for {listing(f'{x} in [{brief(a)}, {brief(b)}]' for x, a, b in limits)}.")
    if system.densities.sum() > MAX_ALL_FACES:
        notes.append(
            f"With more than {MAX_ALL_FACES} species, only the empty state, single species, the whole web and "
            "the communities reached from it are searched; there may be other equilibria."
        )
    return Equilibria([describe(scenario, state, parameters) for state in states], notes, not continua)


def describe(scenario: Scenario, state: np.ndarray, parameters: np.ndarray) -> Equilibrium:
    system, names = system_of(scenario), scenario.model.variable_names
    point = np.concatenate([state, parameters])
    beside = with_parameters(state * np.array([[1], [1 - BLUR], [1 + BLUR]]), parameters)
    jacobian, *nearby = system.field.linearised(beside, range(system.size))[1]
    eigenvalues = stability.spectrum(system, point, jacobian)
    # At a fold the state is known only to BLUR, and within that an eigenvalue passes through neutral.
    shift = np.eye(system.size) * system.clock.still
    at_fold = np.isfinite(nearby).all() and np.prod([np.linalg.slogdet(each - shift)[0] for each in nearby]) < 0
    stable = system.clock.is_stable(eigenvalues) and not at_fold
    slowest = float(system.clock.growth_rates(eigenvalues)[0])
    own_rates = system.clock.growth_rates(np.diag(jacobian))
    values = dict(zip(names, state.tolist(), strict=True))
    present = tuple(name for name, value, signed in zip(names, state, system.signed, strict=True) if value or signed)
    kind = "non-hyperbolic" if at_fold else stability.kind_of(eigenvalues, system)
    criteria = [] if Trait.DELAYS in system.traits else stability.criteria(jacobian, system.clock.stepped)
    invasion = {names[i]: float(own_rates[i]) for i in np.flatnonzero(system.densities & (state == 0))}
    return Equilibrium(
        values, present, eigenvalues, stable, kind, jacobian, criteria, invasion, -1 / slowest if stable else None
    )


def search_box(scenario: Scenario) -> np.ndarray:
    """[low or high, variable]; densities have no upper limit."""
    limits = [
        (variable.range or (-BOX_SIZES * max(size, 1), BOX_SIZES * max(size, 1))) if signed else (0, math.inf)
        for variable, size, signed in zip(scenario.model.variables, scenario.scale, scenario.signed, strict=True)
    ]
    return np.array(limits, dtype=float).T


def search(scenario: Scenario, parameters: np.ndarray, monitor: Monitor) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The isolated equilibria, those with fewest species first; and the faces that hold a continuum."""
    system, scale, box = system_of(scenario), scenario.scale, search_box(scenario)
    faces = _faces(system)
    states, free = _starts(system, faces, scale, box)
    solved, singular = _newton(system, states, free, parameters, scale, monitor)
    if system.densities.sum() > MAX_ALL_FACES:
        # Newton's method drives the species that cannot be there towards zero: try again without them.
        fewer = free & ~(system.densities & (np.abs(states) < SQUEEZED_OUT * scale))
        again = np.where(fewer, states, 0.0)
        more = _newton(system, again, fewer, parameters, scale, monitor)
        states, free = np.vstack([states, again]), np.vstack([free, fewer])
        solved, singular = np.append(solved, more[0]), np.append(singular, more[1])
    states[np.abs(states) < ZERO * scale] = 0.0
    margin = SAME * scale
    solved &= ((states >= box[0] - margin * system.signed) & (states <= box[1] + margin)).all(axis=1)
    solved &= ~(system.densities & free & (states == 0)).any(axis=1)
    found: list[np.ndarray] = []
    continua = []
    for face in np.unique(free[solved], axis=0):
        on_face = solved & (free == face).all(axis=1)
        doubtful = _distinct(states[on_face & singular], scale, 100 * SAME)
        if len(doubtful) >= CONTINUUM:
            continua.append(face)
            doubtful = []
        found += [*_distinct(states[on_face & ~singular], scale, SAME), *doubtful]
    if not found:
        return [], continua
    candidates = np.array(sorted(found, key=lambda x: (np.count_nonzero(x[~system.signed]), *(x == 0), *x)))
    kept = np.isfinite(system.field(with_parameters(candidates, parameters))).all(axis=1)
    for face in continua:
        balanced = (np.abs(system.balance(with_parameters(candidates, parameters))) < ZERO)[:, face].all(axis=1)
        on_its_edge = ~candidates[:, ~face].any(axis=1) & (candidates[:, face & system.densities] == 0).any(axis=1)
        kept &= ~(balanced & on_its_edge)
    return _distinct(candidates[kept], scale, SAME / 10), continua


def with_parameters(states: np.ndarray, parameters: np.ndarray) -> np.ndarray:
    return np.hstack([states, np.broadcast_to(parameters, (len(states), parameters.shape[-1]))])


def _faces(system: System) -> np.ndarray:
    """[face, variable]: which variables are free; the others are zero."""
    count = int(system.densities.sum())
    if count <= MAX_ALL_FACES:
        choices = np.array(list(itertools.product([False, True], repeat=count)), dtype=bool)
    else:
        choices = np.vstack([np.zeros(count), np.eye(count), np.ones(count)]).astype(bool)
    faces = np.ones((len(choices), system.size), dtype=bool)
    faces[:, system.densities] = choices
    return faces


def _starts(system: System, faces: np.ndarray, scale: np.ndarray, box: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Half of them of ordinary size, half spread over many orders of magnitude."""
    counts = np.array([1, *STARTS_PER_FACE])[np.minimum(faces.sum(axis=1), len(STARTS_PER_FACE))]
    counts = counts + STARTS_IN_BOX * min(5, int(system.signed.sum()))
    most = MAX_STARTS * min(1, (8 / system.size) ** 2)
    counts = np.maximum(2, counts * min(1, most / counts.sum())).astype(int)
    free = np.repeat(faces, counts, axis=0)
    random = np.random.default_rng(0)
    share, turn = random.random(free.shape), np.arange(len(free))[:, None]
    sizes = scale * np.where(turn % 2, 10 ** (6 * share - 3.5), 2 * share)
    low, high = np.where(system.signed, box, [[0.0], [1.0]])
    anywhere = np.where(
        turn % 3, np.clip(sizes * random.choice([-1, 1], free.shape), low, high), low + share * (high - low)
    )
    return np.where(free, np.where(system.signed, anywhere, sizes), 0.0), free


def _newton(
    system: System, states: np.ndarray, free: np.ndarray, parameters: np.ndarray, scale: np.ndarray, monitor: Monitor
) -> tuple[np.ndarray, np.ndarray]:
    """Moves `states` to equilibria. Returns which got there, and which of those have a singular Jacobian."""
    solved, singular = np.zeros((2, len(states)), dtype=bool)
    active, identity = np.arange(len(states)), np.eye(system.size)
    with np.errstate(all="ignore"):
        for iteration in range(ITERATIONS):
            monitor.check()
            x, mask = states[active], free[active]
            residual, jacobian = system.balance.linearised(with_parameters(x, parameters), range(system.size))
            size = np.abs(x) + np.where(system.densities & mask, LEAST_UNIT, 1.0) * scale
            residual = np.where(mask, residual, 0)
            jacobian = np.where(mask[:, :, None] & mask[:, None], jacobian * size[:, None], identity * ~mask[:, None])
            step, degenerate, consistent = newton_steps(jacobian, residual)
            length = np.abs(step).max(axis=1)
            moved = x - step * size / np.maximum(1, length / 8)[:, None]
            # A density falls to a tenth at most, so it cannot cross zero.
            states[active] = np.where(system.signed, moved, np.maximum(moved, x / 10))
            # At a multiple root, rounding limits the accuracy to the root of the precision.
            arrived = length < (CONVERGED if iteration < ITERATIONS - 1 else BLUR)
            solved[active], singular[active] = arrived & consistent, degenerate
            leaving = (system.densities & mask & (x < LEAVING * scale)).any(axis=1)
            active = active[~arrived & ~leaving & np.isfinite(length) & (np.abs(x) < 1e15 * scale).all(axis=1)]
            if not len(active):
                break
    return solved, singular


def newton_steps(jacobian: np.ndarray, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Solutions of jacobian @ step = residual; which matrices are singular; and which systems are solvable."""
    rows = np.abs(jacobian).max(axis=2)
    finite = np.isfinite(rows).all(axis=1) & np.isfinite(residual).all(axis=1)
    rows = np.where(rows > 0, rows, 1.0)
    matrix = np.where(finite[:, None, None], jacobian / rows[:, :, None], np.eye(jacobian.shape[1]))
    right = np.where(finite[:, None], residual / rows, 0.0)[..., None]
    doubtful = np.abs(np.linalg.det(matrix)) < DOUBTFUL
    step = np.empty_like(right)
    step[~doubtful] = np.linalg.solve(matrix[~doubtful], right[~doubtful])
    singular = np.zeros_like(doubtful)
    if doubtful.any():
        left, values, other = np.linalg.svd(matrix[doubtful])
        kept = values > SINGULAR
        parts = np.where(kept[..., None], left.mT @ right[doubtful] / np.where(kept, values, 1)[..., None], 0)
        step[doubtful], singular[doubtful] = other.mT @ parts, ~kept.all(axis=1)
    consistent = finite & (np.abs(matrix @ step - right).max(axis=(1, 2)) < UNSOLVED)
    return np.where(finite[:, None], step[..., 0], np.nan), singular, consistent


def _distinct(states: np.ndarray, scale: np.ndarray, tolerance: float) -> list[np.ndarray]:
    kept = []
    while len(states):
        kept.append(states[0])
        states = states[(np.abs(states - states[0]) > tolerance * (np.abs(states[0]) + 0.01 * scale)).any(axis=1)]
    return kept


def starts_beside(scenario: Scenario, points: list[Equilibrium]) -> list[np.ndarray]:
    """A start a little off each equilibrium, with a few of every absent species."""
    return [
        each.values + BESIDE * np.where(each.values == 0, scenario.scale / 4, np.abs(each.values)) for each in points
    ]
