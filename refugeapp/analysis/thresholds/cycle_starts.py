"""Where branches of cycles begin: at thresholds, in simulations, and with seasons at a frozen model's equilibria."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.common.batch import Vary, parameter_rows, start_runs
from refugeapp.analysis.common.seasons import season_length
from refugeapp.analysis.equilibria.search import search
from refugeapp.analysis.equilibria.sheets import sheets_of
from refugeapp.analysis.thresholds.equilibrium_branches import Found
from refugeapp.analysis.thresholds.follow import Point
from refugeapp.analysis.thresholds.shooting import MERGED, Shooting, product_of
from refugeapp.analysis.verdict.fates import CYCLE, EQUILIBRIUM
from refugeapp.analysis.verdict.search import find_fates
from refugeapp.errors import NotApplicableError
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import Trait
from refugeapp.solvers.events import Recording
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.system import system_of

NODES, MOST_NODES, MOST_FACES = 24, 400, 8
FIRST_SIZE = 1.5 * MERGED
# Of its usual size, an invader's greatest density at the start of its branch.
FIRST_INVADERS = 1e-3
# Shares of the range, and of the gap between simulations, that are unlikely to be special.
FROZEN_AT, FIRST_SHARE = (0.47, 0.09, 0.91), 0.37


@dataclass(frozen=True, eq=False)
class Start:
    """`direction` is None for a cycle in the middle of its branch. `loops` also counts steps, or seasons."""

    problem: Shooting
    guess: np.ndarray
    direction: np.ndarray | None
    loops: int


def _beside(problem: Shooting, centre: np.ndarray, wave: np.ndarray, loops: int) -> Start:
    direction = np.zeros(len(centre))
    direction[: wave.size] = wave.ravel() / np.linalg.norm(wave)
    return Start(problem, centre + FIRST_SIZE * direction, direction, loops)


def born(origin: Found, monitor: Monitor) -> Start:
    """The smallest cycle round a Hopf point or a flip."""
    steady, stepped = origin.problem, origin.problem.system.clock.stepped
    full, nodes = steady.full(origin.point.z), 2 if stepped else NODES
    problem = Shooting(steady.scenario, steady.axes, steady.free, nodes, monitor)
    vector = steady.local(origin.point).direction(origin.eigenvalue)
    wave = np.outer(np.exp(2j * np.pi * np.arange(nodes) / nodes), vector).real
    states = np.tile(full[: steady.system.size], (nodes, 1))
    centre = problem.scaled(states, origin.threshold.period or 0, [origin.threshold.value])
    units = np.where(problem.logged, full[steady.among], problem.scale)
    return _beside(problem, centre, wave / units, nodes if stepped else 1)


def _like(problem: Shooting, free: np.ndarray, times: int) -> Shooting:
    nodes, seasons, doubled = times * problem.nodes, times * problem.seasons, times > 1 or problem.doubled
    return Shooting(problem.scenario, problem.axes, free, nodes, problem.monitor, doubled=doubled, seasons=seasons)


def doubled(start: Start, point: Point) -> Start:
    problem, transfer = start.problem, point.detail.transfer
    multipliers, vectors = np.linalg.eig(product_of(transfer))
    wave = [vectors[:, np.abs(multipliers + 1).argmin()].real]
    for matrix in transfer[:-1]:
        wave.append(matrix @ wave[-1])
    twice, states = _like(problem, problem.free, 2), np.tile(problem.states(point.z), (2, 1))
    centre = twice.scaled(states, 2 * problem.period(point.z), problem.values(point.z))
    return _beside(twice, centre, np.vstack([wave, -np.array(wave)]), 2 * start.loops)


def invaded(start: Start, point: Point, invader: int) -> Start:
    """With a few of a species that can just grow on the cycle."""
    problem, growth = start.problem, point.detail.growth[:, invader]
    wider, states = _like(problem, problem.free | (np.arange(len(problem.free)) == invader), 1), problem.states(point.z)
    logs = np.cumsum(growth) - growth
    states[:, invader] = FIRST_INVADERS * problem.sizes[invader] * np.exp(logs - logs.max())
    guess = wider.scaled(states, problem.period(point.z), problem.values(point.z))
    more = np.tile(wider.among == invader, wider.nodes) * wider.weight
    return Start(wider, guess, np.append(more, np.zeros(len(guess) - len(more))), start.loops)


def _nodes_in(scenario: Scenario, period: float, loops: int) -> int:
    return round(period) if scenario.model.clock.stepped else NODES * loops


def frozen(scenario: Scenario, vary: Vary, monitor: Monitor) -> Iterator[Start]:
    """Seasonal states that lie near an equilibrium of the rates at time 0, stable or not."""
    sheet = sheets_of(scenario, [vary])[0]
    for share in FROZEN_AT:
        value = vary.low + share * (vary.high - vary.low)
        rows = parameter_rows(scenario, {vary.name: np.array([value])})
        season = season_length(sheet.system, rows)
        nodes = _nodes_in(scenario, 0.0 if season is None else season[0], 1)
        if not 0 < nodes <= MOST_NODES:
            raise NotApplicableError(f"Seasons of up to {MOST_NODES} steps are followed.")
        for state in search(scenario, sheet, rows[0], monitor).states:
            problem = Shooting(scenario, [vary], ~sheet.system.densities | (state != 0), nodes, monitor, seasons=1)
            yield Start(problem, problem.scaled(np.tile(state, (nodes, 1)), 0.0, [value]), None, 1)


def simulated(
    scenario: Scenario, vary: Vary, faces: Sequence[np.ndarray], count: int, most_loops: int, monitor: Monitor
) -> Iterator[Start]:
    """Cycles that runs settle on, at `count` values, from the scenario's start and from its shadow on each face."""
    system, shares = system_of(scenario), (np.arange(count) + FIRST_SHARE) / count
    is_seasonal = Trait.SEASONS in system.traits
    tried = np.unique([np.ones(system.size, dtype=bool), *faces], axis=0)
    tried = tried[tried.sum(axis=1) >= (1 if system.clock.stepped or is_seasonal else 2)][-MOST_FACES:]
    values = np.tile(vary.low + shares * (vary.high - vary.low), len(tried))
    if not len(values):
        return
    rows = parameter_rows(scenario, {vary.name: values})
    lengths = season_length(system, rows)
    fates = find_fates(scenario, rows, np.repeat(tried, count, axis=0) * np.array(scenario.start), monitor)
    for run in np.flatnonzero((fates.regime == CYCLE) | (is_seasonal & (fates.regime == EQUILIBRIUM))):
        fate, seasons = fates[run], 0
        period, loops, runs = float(fate.period), int(fate.loops), start_runs(scenario, rows[run], fate.state)
        if lengths is not None:
            loops = seasons = max(1, round(np.nan_to_num(period / lengths[run])))
            period = seasons * float(lengths[run])
            runs.time[:] = np.mod(fate.time, lengths[run]) if fate.regime == CYCLE else 0.0
            runs.advance(monitor, period)
        if loops > most_loops or (nodes := _nodes_in(scenario, period, loops)) > MOST_NODES:
            continue
        times = runs.time[0] + np.arange(nodes) * period / nodes
        states = runs.advance(monitor, runs.time + period, record=Recording.at_times(times)).events.ordered().values[0]
        free = ~(fate.lost & system.densities)
        problem = Shooting(scenario, [vary], free, nodes, monitor, doubled=loops % 2 == 0, seasons=seasons)
        with np.errstate(all="ignore"):
            guess = problem.scaled(states, period, values[run : run + 1])
        if len(states) == nodes and np.isfinite(guess).all():
            yield Start(problem, guess, None, loops)
