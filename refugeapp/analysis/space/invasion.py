"""The growth rate of a species that is rare throughout a habitat, among the others as they live without it."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from refugeapp.analysis.common.batch import parameter_rows
from refugeapp.analysis.common.scales import pace_of
from refugeapp.analysis.common.seasons import season_length
from refugeapp.analysis.space.habitat import Habitat
from refugeapp.analysis.space.outcome import trouble_of
from refugeapp.errors import NotApplicableError
from refugeapp.model import expr as ex
from refugeapp.model.space import PERIODIC
from refugeapp.model.traits import TIMED
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.space.grid import Grid
from refugeapp.solvers.space.run import SpaceRun, step_work
from refugeapp.solvers.system import system_of

# Of a variable's size: rare enough for the rates to be linear; so rare that it cannot become common in one leg.
RARE, RARER, PROBE = 1e-10, 1e-40, 0.25
MOST_STAGES = 4
# The residents run in legs of doubling length, the first so many times their slowest time.
FIRST_LEG, MOST_LEGS, MOST_STEPS, SETTLED = 20.0, 24, 1200, 1e-7
# A leg of the averaging is at most so many times the quickest time; the first third of all is left out.
LONGEST_LEG, AVERAGED_LEGS, AVERAGED_SEASONS = 20.0, 48, 12
# It ends early once so many rates in turn differ by less than this share of the quickest.
ALIKE_RATES, ALIKE = 3, 1e-6
ABOVE_THE_BOUND, EIGENVALUE_TOLERANCE, MOST_RESTARTS = 1e-3, 1e-10, 300
# By the number of sides: an eigenvalue costs as much as so many steps.
EIGENVALUE_STEPS = {1: 50, 2: 200}


class Invasion(NamedTuple):
    """It is not `exact` if it is a mean over a run, among residents that do not settle.

    `work` is what it took, as `SpaceRun` counts it.
    """

    rate: float
    exact: bool
    work: float


def stages_of(habitat: Habitat, species: str) -> list[int]:
    """The fewest variables with this one that stay absent together, such as the young and the adults."""
    model, system = habitat.model, system_of(habitat.scenario)
    index, grid = model.variable_index(species), Grid(habitat.space, (7,) * len(habitat.space.size))
    others = [each for each in np.flatnonzero(~system.densities).tolist() if each != index]
    for more in itertools.chain.from_iterable(itertools.combinations(others, count) for count in range(MOST_STAGES)):
        group = [index, *more]
        state = np.where(np.isin(range(system.size), group), 0.0, habitat.sizes / math.e)
        values = habitat.scenario.parameters | dict(zip(model.variable_names, state, strict=True)) | {"t": math.e}
        rates = ex.evaluate([habitat.formulas.rates[each] for each in group], values | grid.places())
        if not any(np.nan_to_num(each).any() for each in rates) and not system.signed[group].any():
            return group
    raise NotApplicableError(f"{species} is no population that can be absent, so it has no growth rate when rare.")


def invasion(habitat: Habitat, grid: Grid, group: list[int], monitor: Monitor) -> Invasion:
    start = habitat.start(grid)
    start[group] = 0
    run = habitat.run(grid, start, monitor)
    if not habitat.model.traits & TIMED and (not start.any() or _settles(habitat, run)):
        rate = _leading_eigenvalue(_linearised(habitat, run, group), habitat.pace)
        if rate is not None:
            return Invasion(
                rate, True, run.work + EIGENVALUE_STEPS[len(grid.cells)] * step_work(len(group) * run.planes.cells)
            )
    return Invasion(_averaged(habitat, run, group), False, run.work)


def _advance(run: SpaceRun, by: float) -> None:
    run.advance(run.time + by, run.time + by)
    if run.outcome:
        raise NotApplicableError(f"Without the rare species, the others could not be run. {trouble_of(run)}")


def _settles(habitat: Habitat, run: SpaceRun) -> bool:
    leg = FIRST_LEG / pace_of(habitat.scenario).slowest
    for _ in range(MOST_LEGS):
        before, steps = run.fields(), run.steps
        _advance(run, leg)
        if (np.abs(run.fields() - before).max(axis=(1, 2)) < SETTLED * habitat.sizes).all():
            return True
        if run.steps + 2 * (run.steps - steps) > MOST_STEPS and steps:
            return False
        leg *= 2
    return False


def _linearised(habitat: Habitat, run: SpaceRun, group: list[int]) -> Any:
    """The run's own rates, as a sparse matrix. Cells of one colour share no neighbour, so are probed together."""
    import scipy.sparse

    grid, volumes, base = run.planes.grid, run.volumes, run.fields()
    sizes, cells = RARE * habitat.sizes[group], np.arange(math.prod(grid.shape)).reshape(grid.shape)
    up, across = (np.where(np.arange(n) < n - n % 3, np.arange(n) % 3, 3 + np.arange(n) % 3) for n in grid.shape)
    colours = np.unique(5 * up[:, None] + across, return_inverse=True)[1].reshape(grid.shape)
    base[group] = sizes[:, None, None]

    def rates(stage: int, extra: np.ndarray | float) -> np.ndarray:
        state = base.copy()
        state[group[stage]] *= 1 + extra
        volumes.load(state)
        return volumes.rates(0.0)[group] / sizes[:, None]

    pairs, unprobed = [(cells.ravel(), cells.ravel())], rates(0, 0.0)
    for axis, way in itertools.product((0, 1)[-len(grid.cells) :], (1, -1)):
        beside = np.roll(cells, way, axis)
        is_joined = (way * (cells - beside) > 0) | (grid.space.edges == PERIODIC)
        pairs.append((cells[is_joined], beside[is_joined]))
    row, column = np.concatenate(pairs, axis=1)
    blocks = []
    for stage in range(len(group)):
        probed = np.array([rates(stage, PROBE * (colours == each)) for each in range(colours.max() + 1)])
        entries = ((probed - unprobed) / PROBE)[colours.ravel()[column], :, row]
        blocks.append([scipy.sparse.coo_array((each, (row, column))) for each in entries.T])
    volumes.load(run.fields() * ~np.isin(range(len(base)), group)[:, None, None])
    return scipy.sparse.block_array(list(zip(*blocks, strict=True)), format="csc")


def _leading_eigenvalue(matrix: Any, pace: float) -> float | None:
    """No eigenvalue lies beyond Gershgorin's bound, so the leading one is the nearest to it."""
    from scipy.sparse.linalg import ArpackError, eigs

    if not np.isfinite(matrix.data).all():
        return None
    own = matrix.diagonal()
    bound = min((abs(matrix).sum(axis=axis) - np.abs(own) + own).max() for axis in (0, 1)) + ABOVE_THE_BOUND * pace
    try:
        settings = {"v0": np.ones(len(own)), "tol": EIGENVALUE_TOLERANCE, "maxiter": MOST_RESTARTS}
        return float(eigs(matrix, 1, sigma=bound, return_eigenvectors=False, **settings)[0].real)
    except ArpackError:
        return None


def _averaged(habitat: Habitat, run: SpaceRun, group: list[int]) -> float:
    """The slope of the logarithm of its numbers, which are scaled back after each leg; over whole seasons if any."""
    season = season_length(system_of(habitat.scenario), parameter_rows(habitat.scenario))
    leg, together, count = LONGEST_LEG / habitat.pace, 1, AVERAGED_LEGS
    if season is not None:
        seasons = math.ceil(AVERAGED_LEGS * leg / AVERAGED_SEASONS / season[0]) * float(season[0])
        together, count = math.ceil(seasons / leg), AVERAGED_SEASONS
        leg = seasons / together
    fields, sizes, logs = run.fields(), RARER * habitat.sizes[group][:, None, None], [0.0]
    fields[group] = sizes
    for done in range(1, together * count + 1):
        run.load(fields)
        _advance(run, leg)
        fields = run.fields()
        if not (growth := float((fields[group] / sizes).mean())) > 0:
            return -math.inf
        fields[group] /= growth
        logs.append(logs[-1] + math.log(growth))
        rates = np.diff(logs[::together])[-ALIKE_RATES:] / (leg * together)
        if done >= ALIKE_RATES * together and np.ptp(rates) < ALIKE * habitat.pace:
            return float(rates[-1])
    late = logs[::together][count // 3 :]
    return float(np.polyfit(np.arange(len(late)) * leg * together, late, 1)[0])
