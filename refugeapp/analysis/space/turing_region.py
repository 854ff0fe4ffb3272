"""Where, over two parameters, does movement break up a uniform state?"""

import itertools
from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.common.batch import Vary, freed, parameter_rows
from refugeapp.analysis.equilibria.newton import newton
from refugeapp.analysis.equilibria.search import search
from refugeapp.analysis.equilibria.sheets import sheets_of
from refugeapp.analysis.space.dispersion import Matrices, growth_at, searched_squares
from refugeapp.analysis.space.turing import check
from refugeapp.errors import NotApplicableError
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor

NONE, STABLE, TURING, UNSTABLE = range(4)
NODES, FINER, WAVES, BEYOND, CHUNK = 81, 5, 48, 30.0, 400
SEEDED_AT, MOST_SEEDS, MAX_VARIABLES = (0.47, 0.07, 0.93), 24, 8
SAME, NEUTRAL = 1e-6, 1e-10


@dataclass(frozen=True, eq=False)
class TuringRegion:
    """`cells` [row, column] hold one of the four classes, for the uniform states that have two species or more."""

    cells: np.ndarray


def turing_region(scenario: Scenario, x: Vary, y: Vary, *, monitor: Monitor) -> TuringRegion:
    """Growth rates are found at the nodes of a grid, and borders between them by interpolation."""
    from scipy.ndimage import zoom

    scenario = freed(scenario, x, y)
    check(scenario.model)
    if len(scenario.start) > MAX_VARIABLES:
        raise NotApplicableError(f"The Turing region is mapped for {MAX_VARIABLES} variables at most.")
    across, up = np.meshgrid(*(np.linspace(each.low, each.high, NODES) for each in (x, y)))
    rows, matrices = parameter_rows(scenario, {x.name: across.ravel(), y.name: up.ravel()}), Matrices(scenario)
    # At each node: the growth without movement of the stablest state, and that of ripples on the state shown.
    own, ripples = np.full((2, len(rows)), np.nan)
    seeds, known = _seeds(scenario, rows, monitor), list[np.ndarray]()
    for done, (node, seed) in enumerate(seeds):
        if any(np.allclose(each[node], seed, SAME, 0) for each in known):
            continue
        states, free = np.tile(seed, (len(rows), 1)), ~matrices.system.densities | (seed != 0)
        solved = newton(matrices.system, states, np.tile(free, (len(rows), 1)), rows, matrices.sizes, monitor)[0]
        states[~solved] = np.nan
        is_new = solved & ~np.any([np.isclose(each, states, SAME, 0).all(axis=1) for each in known], axis=0)
        known.append(states)
        for nodes in np.array_split(np.flatnonzero(is_new), 1 + is_new.sum() // CHUNK):
            monitor.report(done / len(seeds))
            still, moving = _growths(matrices, np.hstack([states[nodes], rows[nodes]]))
            is_better = np.where(own[nodes] < 0, (still < 0) & (moving > ripples[nodes]), ~(own[nodes] <= still))
            own[nodes[is_better]], ripples[nodes[is_better]] = still[is_better], moving[is_better]
    exists, own, ripples = (
        zoom(_filled(each.reshape(NODES, NODES)), ((NODES - 1) * FINER + 1) / NODES, order=1)
        for each in (np.isfinite(own).astype(float), own, ripples)
    )
    return TuringRegion(np.select([exists < 0.5, own >= 0, ripples > 0], [NONE, UNSTABLE, TURING], STABLE).astype("u1"))


def _filled(values: np.ndarray) -> np.ndarray:
    """Each NaN takes the nearest value."""
    from scipy.ndimage import distance_transform_edt

    missing = np.isnan(values)
    return np.zeros_like(values) if missing.all() else values[*distance_transform_edt(missing, return_indices=True)[1]]


def _seeds(scenario: Scenario, rows: np.ndarray, monitor: Monitor) -> list[tuple[int, np.ndarray]]:
    sheet, seeds = sheets_of(scenario)[0], []
    for row, column in itertools.product((int(share * NODES) for share in SEEDED_AT), repeat=2):
        node = row * NODES + column
        states = search(scenario, sheet, rows[node], monitor.quiet()).states
        seeds += [(node, each) for each in states if ((each != 0) | sheet.system.signed).sum() > 1]
    return sorted(seeds, key=lambda seed: -np.count_nonzero(seed[1]))[:MOST_SEEDS]


def _growths(matrices: Matrices, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Without movement; and at the highest hump, whose top is that of a parabola through its highest nodes."""
    if not len(points):
        return np.zeros(0), np.zeros(0)
    jacobians, diffusions = (np.nan_to_num(each, posinf=0, neginf=0) for each in matrices.at(points))
    pace, at = np.abs(jacobians).max(axis=(1, 2)), np.arange(len(points))
    squares = searched_squares(jacobians, diffusions, WAVES, BEYOND)
    rates = growth_at(jacobians, diffusions, squares)
    rising = np.where(np.diff(rates) > 0, rates[:, 1:], -np.inf)
    top, has_hump = np.minimum(rising.argmax(axis=1) + 1, WAVES - 2), np.isfinite(rising).any(axis=1)
    closer = growth_at(jacobians, diffusions, np.geomspace(squares[at, top - 1], squares[at, top + 1], 9, axis=-1))
    middle = np.clip(closer.argmax(axis=1), 1, 7)
    before, here, after = (closer[at, middle + offset] for offset in (-1, 0, 1))
    bend = 2 * here - before - after
    is_top = (here >= before) & (here >= after) & (bend > 0)
    hump = closer.max(axis=1) + np.where(is_top, (after - before) ** 2 / (8 * np.where(is_top, bend, 1)), 0)
    still = np.linalg.eigvals(jacobians).real.max(axis=1) + NEUTRAL * pace
    return still, np.where(has_hump, hump, -pace)
