"""Where can the system rest, and who is present there?"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from refugeapp.analysis.common.batch import parameter_rows, watching
from refugeapp.analysis.common.scales import sizes_of
from refugeapp.analysis.common.scope import STEADY, Scope
from refugeapp.analysis.common.totals import totals_in_words
from refugeapp.analysis.equilibria.description import Equilibrium, describe
from refugeapp.analysis.equilibria.newton import TRIPLE_BLUR, ZERO, newton, with_parameters
from refugeapp.analysis.equilibria.rounding import made_by_rounding
from refugeapp.analysis.equilibria.sheets import Sheet, sheets_of
from refugeapp.analysis.equilibria.stability import UNDECIDED
from refugeapp.analysis.equilibria.undefined import undefined_faces_in_words
from refugeapp.model.cancellation import LOST_IN_ROUNDING
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.system import System, system_of
from refugeapp.words import brief, listing

# With more species than this, the 2^n faces are too many to search them all.
MAX_ALL_FACES = 8
STARTS_PER_FACE = (48, 64, 96)
STARTS_IN_BOX = 200
MAX_STARTS, BATCH_NUMBERS = 4000, 30_000
# The search is repeated from fresh starts, this often at most, while some equilibrium was reached from only one.
MOST_ROUNDS = 4
# A usual size below this share of the start may be that of a collapse.
COLLAPSED = 0.03
ROUNDINGS = (0.1, 0.01)
# With more min and max than this, the rates have more pieces than a face has starts.
FEW_KINKS = 6
BETWEEN, MOST_PAIRED = np.linspace(0.05, 0.95, 13), 40
SAME = 1e-6
# A start beside an equilibrium is off by this share of its values, but by at most this share of the way to the next.
BESIDE, TOWARDS_NEXT = 0.02, 0.1
# This many distinct singular solutions on one face are a continuum, not separate points.
CONTINUUM = 5
# Where variables may be negative and the model gives no range, the box reaches this many typical sizes.
BOX_SIZES = 100
# Below this share of its size, a variable has been driven out by Newton's method.
SQUEEZED_OUT, ALL_BUT_ZERO = 1e-6, 1e-4
MAY_BE_MORE = "Some equilibria were reached from only one of the many starts, so there may be others."
SCOPE = Scope("The search for equilibria", STEADY)
# For each start that reached an equilibrium: the state, its face, and whether the Jacobian is singular.
Attempt = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class Equilibria:
    """`notes` state the limits of the search: the box, faces left out, or a continuum of equilibria."""

    points: list[Equilibrium]
    notes: list[str]
    isolated: bool


@dataclass(frozen=True, eq=False)
class Solutions:
    """The isolated equilibria, those with fewest species first; and the faces that hold a continuum."""

    states: list[np.ndarray]
    continua: list[np.ndarray]
    may_be_more: bool


def equilibria(scenario: Scenario, *, monitor: Monitor | None = None) -> Equilibria:
    """Equilibria of a flow or fixed points of a map, by Newton's method from many starts on every face."""
    SCOPE.check(scenario.model)
    system, parameters, monitor = system_of(scenario), parameter_rows(scenario)[0], watching(monitor)
    own, *sliding = sheets_of(scenario)
    found = search(scenario, own, parameters, monitor, MOST_ROUNDS)
    points = [describe(scenario, own, state, parameters, monitor) for state in found.states]
    for sheet in sliding:
        for state in search(scenario, sheet, parameters, monitor, MOST_ROUNDS).states:
            new = describe(scenario, sheet, state, parameters, monitor)
            others = [
                each
                for each in points
                if len(_distinct(np.array([each.values, state]), sizes_of(scenario), SAME)[0]) > 1
            ]
            points = [*others, _on_an_edge(scenario, own, sheet, new, monitor)]
    names, continua = np.array(scenario.model.variable_names), found.continua
    notes = [
        f"The equilibria with {listing(names[face]) or 'nobody'} present are not isolated: they form a "
        "continuum, which is not listed."
        for face in continua
    ]
    notes += undefined_faces_in_words(scenario, system, parameters[None], [each.values for each in points])
    if system.signed.any():
        limits = zip(names[system.signed], *search_box(scenario)[:, system.signed], strict=True)
        notes.append(f"Searched for {listing(f'{x} in [{brief(a)}, {brief(b)}]' for x, a, b in limits)}.")
    if system.densities.sum() > MAX_ALL_FACES:
        notes.append(
            f"With more than {MAX_ALL_FACES} species, only the empty state, single species, the whole web and "
            "the communities reached from it are searched; there may be other equilibria."
        )
    elif len(system.kinks) > FEW_KINKS:
        notes.append("Not every combination of the model's min and max was tried; there may be other equilibria.")
    elif found.may_be_more:
        notes.append(MAY_BE_MORE)
    if len(sliding) > 1:
        notes.append("States that lie on two switches at once are not searched for.")
    return Equilibria(points, [*totals_in_words(scenario), *notes], not continua)


def _on_an_edge(scenario: Scenario, own: Sheet, sheet: Sheet, point: Equilibrium, monitor: Monitor) -> Equilibrium:
    """Where sliding ends, one side's own equilibrium lies on the switch. At zero, only the side above counts."""
    assert sheet.sliding and sheet.held
    parameters, sizes = parameter_rows(scenario)[0], sizes_of(scenario)
    full = with_parameters(point.values[None], parameters)
    share = sheet.sliding(full)[0, 0]
    normal = sheet.held.linearised(full, range(len(sizes)))[1][0, 0]
    beside = point.values + np.sign(normal * (share - 0.5)) * SAME * np.maximum(sizes, np.abs(point.values))
    if min(share, 1 - share) > SAME or (beside[~own.system.signed] < 0).any():
        return point
    ordinary = describe(scenario, own, beside, parameters, monitor)
    if ordinary.stable == point.stable:
        return replace(ordinary, state=point.state, kind=f"{ordinary.kind}, on a switch")
    kind = "on a switch, stable from one side only"
    return replace(ordinary, state=point.state, stable=False, stability=UNDECIDED, return_time=None, kind=kind)


def search_box(scenario: Scenario) -> np.ndarray:
    """[low or high, variable]; densities have no upper limit."""
    limits = [
        (variable.range or (-BOX_SIZES * size, BOX_SIZES * size)) if signed else (0, math.inf)
        for variable, size, signed in zip(scenario.model.variables, sizes_of(scenario), scenario.signed, strict=True)
    ]
    return np.array(limits, dtype=float).T


def search(scenario: Scenario, sheet: Sheet, parameters: np.ndarray, monitor: Monitor, rounds: int = 1) -> Solutions:
    first = _attempt(scenario, sheet, parameters[None], *_starts(scenario, sheet.system, 0), monitor)
    return _completed(scenario, sheet, parameters, first, monitor, rounds)


def searches(scenario: Scenario, sheet: Sheet, rows: np.ndarray, monitor: Monitor) -> Iterator[Solutions]:
    """For each row of parameters. Small ones are made together, which is quicker."""
    starts = _starts(scenario, sheet.system, 0)
    for some in np.array_split(rows, min(len(rows), 1 + len(rows) * starts[0].size // BATCH_NUMBERS)):
        for parameters, first in zip(some, _attempt(scenario, sheet, some, *starts, monitor), strict=True):
            yield _completed(scenario, sheet, parameters, [first], monitor, 1)


def _completed(
    scenario: Scenario, sheet: Sheet, parameters: np.ndarray, attempts: list[Attempt], monitor: Monitor, rounds: int
) -> Solutions:
    system, least = sheet.system, 2 if sheet.system.kinks else 1
    for seed in range(1, max(least, rounds) + 1):
        states, free, singular = map(np.concatenate, zip(*attempts, strict=True))
        found = _gathered(system, states, free, singular, parameters, sizes_of(scenario))
        if seed == max(least, rounds) or (seed >= least and not found.may_be_more):
            break
        starts = _starts(scenario, system, seed)
        attempts += _attempt(scenario, sheet, parameters[None], *starts, monitor, rounded=bool(seed % 2))
    # Between two states on one face there is often a third, whose own basin is narrow.
    pairs = [
        (a, b)
        for a, b in itertools.combinations(found.states[:MOST_PAIRED], 2)
        if ((a == 0) == (b == 0))[system.densities].all()
    ]
    if not pairs:
        return found
    between = np.array([a + share * (b - a) for a, b in pairs for share in BETWEEN])
    attempts += _attempt(scenario, sheet, parameters[None], between, ~system.densities | (between != 0), monitor)
    states, free, singular = map(np.concatenate, zip(*attempts, strict=True))
    return _gathered(system, states, free, singular, parameters, sizes_of(scenario))


def _attempt(
    scenario: Scenario,
    sheet: Sheet,
    rows: np.ndarray,
    starts: np.ndarray,
    faces: np.ndarray,
    monitor: Monitor,
    *,
    rounded: bool = False,
) -> list[Attempt]:
    """One for each row of parameters."""
    system, scale, box = sheet.system, sizes_of(scenario), search_box(scenario)
    states, free = (np.tile(each, (len(rows), 1)) for each in (starts, faces))
    row = np.arange(len(rows)).repeat(len(starts))
    # Under min or max, most pieces leave some variable without any effect, and Newton's method has nothing to go by.
    for rounding in ROUNDINGS if system.kinks and rounded else ():
        newton(system, states, free, rows[row], scale, monitor, rounding)
    solved, singular = newton(system, states, free, rows[row], scale, monitor)
    if system.densities.sum() > MAX_ALL_FACES:
        # Newton's method drives the species that cannot be there towards zero: try again without them.
        fewer = free & ~(system.densities & (np.abs(states) < SQUEEZED_OUT * scale))
        again = np.where(fewer, states, 0.0)
        more = newton(system, again, fewer, rows[row], scale, monitor)
        states, free, row = np.vstack([states, again]), np.vstack([free, fewer]), np.tile(row, 2)
        solved, singular = np.append(solved, more[0]), np.append(singular, more[1])
    solved[solved] = ~_stopped_by_a_root(system, states[solved], free[solved], rows[row[solved]], scale, monitor)
    is_doubted = np.isin(row[solved], row[singular])
    states, free, row, singular = states[solved], free[solved], row[solved], singular[solved]
    states[np.abs(states) < ZERO * scale] = 0.0
    if is_doubted.any():  # a variable that was on its way to zero may have hidden that
        singular |= is_doubted & newton(system, states.copy(), free, rows[row], scale, monitor)[1]
    false = made_by_rounding(system, states, rows[row], scale, singular)
    reach = np.where(system.densities, TRIPLE_BLUR, np.where(false, 1.0, singular * ALL_BUT_ZERO)[:, None]) * scale
    if _onto_the_boundary(system, states, free, reach, rows[row], scale, monitor):
        false = made_by_rounding(system, states, rows[row], scale, singular)
    margin = SAME * scale
    kept = ~false & ((states >= box[0] - margin * system.signed) & (states <= box[1] + margin)).all(axis=1)
    kept &= ~(system.densities & free & (states == 0)).any(axis=1)
    if sheet.held:  # where nobody is present, nobody can be pulled onto a total
        kept &= states.any(axis=1) | ~sheet.held(with_parameters(states, rows[row])).any(axis=1)
    if sheet.sliding:
        share = sheet.sliding(with_parameters(states, rows[row]))[:, 0]
        kept &= (share > -SAME) & (share < 1 + SAME)
    return [(states[own], free[own], singular[own]) for own in kept & (row == np.arange(len(rows))[:, None])]


def _stopped_by_a_root(
    system: System, states: np.ndarray, free: np.ndarray, parameters: np.ndarray, scale: np.ndarray, monitor: Monitor
) -> np.ndarray:
    """Beside x = 0, √x is so steep that a tiny step in x seems to balance any rate, and Newton's method stops.

    Such a state is true only if the others stay where they are while x is held at zero.
    """
    at_zero = free & ~system.signed & ~system.densities & (np.abs(states) < ZERO * scale)
    is_false, rows = np.zeros(len(states), dtype=bool), np.flatnonzero(at_zero.any(axis=1))
    if not len(rows):
        return is_false
    held = np.where(at_zero, 0.0, states)[rows]
    slopes = system.balance.linearised(with_parameters(held, parameters[rows]), range(system.size))[1]
    is_steep = ~np.isfinite(slopes).all(axis=(1, 2))
    rows, held = rows[is_steep], held[is_steep]
    if len(rows):
        solved = newton(system, held, (free & ~at_zero)[rows], parameters[rows], scale, monitor)[0]
        has_moved = (np.abs(held - states[rows]) > TRIPLE_BLUR * (np.abs(held) + scale)).any(axis=1)
        is_false[rows] = ~solved | has_moved
    return is_false


def _onto_the_boundary(
    system: System,
    states: np.ndarray,
    free: np.ndarray,
    reach: np.ndarray,
    parameters: np.ndarray,
    scale: np.ndarray,
    monitor: Monitor,
) -> bool:
    """On its threshold, Newton's method can stop short of a variable's zero.

    Those below their `reach` are put at zero, if their rates vanish there too. Returns whether any was tried.
    """
    faint = ~system.signed & (states > 0) & (states < reach)
    rows = np.flatnonzero(faint.any(axis=1))
    if len(rows):
        without = np.where(faint, 0.0, states)[rows]
        solved = newton(system, without, (free & ~faint)[rows], parameters[rows], scale, monitor)[0]
        vanishes = system.balance.shares(with_parameters(without, parameters[rows])) <= LOST_IN_ROUNDING
        solved &= (vanishes | ~faint[rows]).all(axis=1)
        states[rows[solved]] = without[solved]
    return bool(len(rows))


def _gathered(
    system: System,
    states: np.ndarray,
    free: np.ndarray,
    singular: np.ndarray,
    parameters: np.ndarray,
    scale: np.ndarray,
) -> Solutions:
    found: list[np.ndarray] = []
    continua, may_be_more = [], False
    for face in map(np.array, sorted(set(map(tuple, free.tolist())))):
        on_face = (free == face).all(axis=1)
        doubtful = _distinct(states[on_face & singular], scale, 100 * SAME)[0]
        if len(doubtful) >= CONTINUUM:
            continua.append(face)
            doubtful = []
        regular, hits = _distinct(states[on_face & ~singular], scale, SAME)
        found += [*regular, *doubtful]
        may_be_more = may_be_more or bool(face.any() and 1 in hits)
    if not found:
        return Solutions([], continua, False)
    candidates = np.array(sorted(found, key=lambda x: (np.count_nonzero(x[~system.signed]), *(x == 0), *x)))
    kept = np.isfinite(system.field(with_parameters(candidates, parameters))).all(axis=1)
    for face in continua:
        balanced = (np.abs(system.balance(with_parameters(candidates, parameters))) < ZERO)[:, face].all(axis=1)
        on_its_edge = ~candidates[:, ~face].any(axis=1) & (candidates[:, face & system.densities] == 0).any(axis=1)
        kept &= ~(balanced & on_its_edge)
    return Solutions(_distinct(candidates[kept], scale, SAME / 10)[0], continua, may_be_more)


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


def _starts(scenario: Scenario, system: System, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """With their faces. Half of them are of ordinary size, half spread over many orders of magnitude."""
    learnt = sizes_of(scenario)
    # Sizes that were learnt from a run that collapsed say nothing of the states from which it fell.
    scales = [learnt, np.maximum(learnt, scenario.scale)] if (learnt < COLLAPSED * scenario.scale).any() else [learnt]
    starts, faces = zip(*(_starts_around(scenario, system, scale, seed) for scale in scales), strict=True)
    is_stage = ~system.densities & ~system.signed
    if is_stage.any():  # stages have no face of their own, and few starts may lead to their absence
        each_face = _faces(system)
        starts, faces = (*starts, np.where(each_face & ~is_stage, learnt, 0.0)), (*faces, each_face)
    return np.vstack(starts), np.vstack(faces)


def _starts_around(scenario: Scenario, system: System, scale: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    faces, box = _faces(system), search_box(scenario)
    counts = np.array([1, *STARTS_PER_FACE])[np.minimum(faces.sum(axis=1), len(STARTS_PER_FACE))]
    counts = counts + STARTS_IN_BOX * min(5, int(system.signed.sum()))
    most = MAX_STARTS * min(1, (8 / system.size) ** 2)
    counts = np.maximum(2, counts * min(1, most / counts.sum())).astype(int)
    free = np.repeat(faces, counts, axis=0)
    random = np.random.default_rng(seed)
    share, turn = random.random(free.shape), np.arange(len(free))[:, None]
    sizes = scale * np.where(turn % 2, 10 ** (6 * share - 3.5), 2 * share)
    low, high = np.where(system.signed, box, [[0.0], [1.0]])
    anywhere = np.where(
        turn % 3, np.clip(sizes * random.choice([-1, 1], free.shape), low, high), low + share * (high - low)
    )
    return np.where(free, np.where(system.signed, anywhere, sizes), 0.0), free


def _distinct(states: np.ndarray, scale: np.ndarray, tolerance: float) -> tuple[list[np.ndarray], list[int]]:
    """With how often each occurs."""
    kept, counts = [], []
    while len(states):
        differs = (np.abs(states - states[0]) > tolerance * (np.abs(states[0]) + 0.01 * scale)).any(axis=1)
        kept.append(states[0])
        counts.append(len(states) - int(differs.sum()))
        states = states[differs]
    return kept, counts


def starts_beside(scenario: Scenario, points: list[Equilibrium], known: Sequence[Equilibrium] = ()) -> list[np.ndarray]:
    """A start a little off each of the `points`, with a few of every absent species.

    It stays well short of the nearest other equilibrium that is `known`, which may be the edge of a small basin.
    """
    sizes, starts = sizes_of(scenario), []
    for point in points:
        offset = BESIDE * np.where(point.values == 0, sizes / 4, np.abs(point.values))
        if gaps := [np.abs(each.values - point.values) for each in known if each is not point]:
            gap = min(gaps, key=lambda each: (each / sizes).max())
            offset = np.where(gap > SAME * sizes, np.minimum(offset, TOWARDS_NEXT * gap), offset)
        starts.append(point.values + offset)
    return starts
