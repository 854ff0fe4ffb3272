"""Lyapunov exponents from the tangent equations (Benettin's method), with their uncertainty."""

import functools
import math
from dataclasses import dataclass, field

import numpy as np

from refugeapp.analysis.common.batch import (
    Effort,
    Vary,
    advance_or_stall,
    chunk_size,
    end_time,
    freed,
    parameter_rows,
    start_runs,
    watching,
)
from refugeapp.analysis.common.endings import message_of, outcome_of
from refugeapp.analysis.common.parallel import coarse_first, each_done
from refugeapp.analysis.common.recovery import RARE, hasten_recovery
from refugeapp.analysis.common.scales import durations_of, pace_of, sizes_of
from refugeapp.analysis.common.scope import ANY_RUN, Scope
from refugeapp.analysis.common.seasons import last_change
from refugeapp.analysis.common.tally import Tally, endings_of
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import Trait
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.runs import ENDLESS, Runs
from refugeapp.solvers.system import System, system_of

# Without an end time, a run takes this many steps: fewer for large models, whose steps cost more.
STEPS = Effort(flow=600_000, delay=60_000, map=1_000_000)
SWEEP_STEPS = Effort(flow=16_000, delay=3000, map=20_000)
FEWEST_STEPS = 2000
BATCHES = 20
POINTS_PER_BATCH = 10
WARM_UP = 0.25
# On a neutral orbit, neighbours part in proportion to time. Its log grows by this much after the warm-up, which no
# scatter between stretches reveals. So an exponent whose whole growth is below SLIGHT has at least that error.
SHEAR, SLIGHT = math.log(1 + 1 / WARM_UP), 10.0
# An exponent within so many standard errors of zero cannot be told from it.
ERRORS_FROM_ZERO = 2.0
MOST_WARM_UPS = 12
IMPLICIT_STEP_COST = 2.0
LONG_LOST, UNNOTICED = 1e-100, 1e-4
UNLIKE = 1e3
SCOPE = Scope("A Lyapunov spectrum", ANY_RUN)
CHUNK = Effort(flow=32, delay=8, map=256)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Falling `exponents` with their standard errors; for a model with delays, only the largest.

    `running[i]` is the estimate at `time[i]`. `dimension` is the Kaplan-Yorke dimension. All are NaN if the run
    stopped; `message` says why, or warns that the motion had not settled. `pace` is a usual rate of the model.
    """

    exponents: np.ndarray
    stderr: np.ndarray
    dimension: float
    time: np.ndarray
    running: np.ndarray
    outcome: str
    message: str
    pace: float = 1.0


@dataclass(frozen=True, eq=False)
class SpectrumSweep:
    """[value, exponent]; NaN where the run stopped, as `tally` counts, or a rare species was still recovering."""

    parameter: str
    values: np.ndarray
    exponents: np.ndarray
    stderr: np.ndarray
    dimension: np.ndarray
    complete: bool = True
    tally: Tally = field(default_factory=Tally)
    pace: float = 1.0

    def gaps_in_words(self) -> str:
        """Empty if every value has its exponents."""
        unsettled = int(np.isnan(self.exponents[:, 0]).sum()) - self.tally.stopped
        return self.tally.in_words("runs for Lyapunov exponents", unsettled)


def lyapunov(scenario: Scenario, until: float | None = None, *, monitor: Monitor | None = None) -> Spectrum:
    """The spectrum, averaged over a time `until` that follows the transient.

    Standard errors come from the scatter between 20 stretches of the run.
    """
    SCOPE.check(scenario.model)
    runs = _start_runs(scenario, parameter_rows(scenario))
    blocks = BATCHES * POINTS_PER_BATCH
    growth, durations, extents = _measure(scenario, runs, until, STEPS, blocks, watching(monitor))
    order = np.argsort(-growth[:, 0].sum(axis=0), kind="stable")
    batches = (each.reshape(BATCHES, POINTS_PER_BATCH, *each.shape[1:]).sum(axis=1) for each in (growth, durations))
    exponents, stderr = (each[0] for each in _sorted_estimates(runs, *batches))
    time = np.cumsum(durations[:, 0])
    kept = (time > 0) & runs.alive[0]
    running = np.cumsum(growth[:, 0][:, order], axis=0)[kept] / time[kept, None]
    message = message_of(runs, 0)
    if runs.alive[0] and _drifting(extents[:, :, 0], runs.scale):
        message = f"{message} The motion had not settled, so these are not yet long-term values.".strip()
    dimension = float(kaplan_yorke(exponents[None], stderr[None], whole=Trait.DELAYS not in scenario.model.traits)[0])
    return Spectrum(
        exponents, stderr, dimension, time[kept], running, outcome_of(runs, 0), message, pace_of(scenario).slowest
    )


def lyapunov_sweep(
    scenario: Scenario, vary: Vary, until: float | None = None, *, monitor: Monitor | None = None
) -> SpectrumSweep:
    """The spectrum for each value of a parameter, every run from the scenario's start."""
    SCOPE.check(scenario.model)
    monitor, scenario, values = watching(monitor), freed(scenario, vary), vary.values
    exponents, stderr = np.full((2, len(values), _vector_count(scenario)), np.nan)
    done, statuses = np.zeros(len(values), dtype=bool), np.zeros(len(values), dtype=int)

    def work(chunk: np.ndarray, monitor: Monitor) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        runs = _start_runs(scenario, parameter_rows(scenario, {vary.name: values[chunk]}))
        growth, durations, extents = _measure(scenario, runs, until, SWEEP_STEPS, BATCHES // 2, monitor)
        first, last = extents[0, 1], extents[-1, 1]
        recovering = (
            runs.system.densities & (first < RARE * runs.scale) & (last > 1.5 * first) & (first > LONG_LOST)
        ).any(axis=1)
        exponents, stderr = _sorted_estimates(runs, growth, durations)
        exponents[recovering], stderr[recovering] = np.nan, np.nan
        return exponents, stderr, endings_of(runs)

    def result() -> SpectrumSweep:
        dimension = kaplan_yorke(exponents[done], stderr[done], whole=Trait.DELAYS not in scenario.model.traits)
        tally, pace = Tally.of(statuses[done]), pace_of(scenario).slowest
        return SpectrumSweep(
            vary.name, values[done], exponents[done], stderr[done], dimension, bool(done.all()), tally, pace
        )

    parts = coarse_first(len(values), chunk_size(scenario, CHUNK.of(scenario.model)))
    for chunk, estimates in each_done(work, parts, monitor):
        exponents[chunk], stderr[chunk], statuses[chunk] = estimates
        done[chunk] = True
        monitor.report(done.mean(), result)
    return result()


def _start_runs(scenario: Scenario, parameters: np.ndarray) -> Runs:
    """Exponents have no units; but vectors that are orthogonal in very unlike ones lose their small parts."""
    sizes = sizes_of(scenario)
    if sizes.max() < UNLIKE * sizes.min():
        return start_runs(scenario, parameters)
    units = 16 ** np.round(np.log2(sizes) / 4)
    system = _in_units(system_of(scenario), tuple(units))
    return Runs(system, parameters, scenario.start / units, scenario.settings.tolerance, sizes / units)


@functools.lru_cache(maxsize=4)
def _in_units(system: System, units: tuple[float, ...]) -> System:
    return system.in_units(np.array(units))


def _vector_count(scenario: Scenario) -> int:
    return 1 if Trait.DELAYS in scenario.model.traits else len(scenario.start)


@functools.cache
def generic_frame(size: int) -> np.ndarray:
    """Orthonormal vectors that lie in no invariant plane."""
    return np.linalg.qr(np.random.default_rng(0).normal(size=(size, size)))[0].T


def _measure(
    scenario: Scenario, runs: Runs, until: float | None, budget: Effort, blocks: int, monitor: Monitor
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Growth [block, run, vector], durations [block, run] and extents [block, low or high, run, variable]."""
    size = runs.system.size
    steps, span = math.inf, ENDLESS
    if until is None:
        steps = max(FEWEST_STEPS, budget.of(scenario.model) * min(1, (4 / size) ** 2.5)) // blocks
    else:
        span = end_time(scenario, until) / blocks
    advance_or_stall(scenario, runs, monitor, durations_of(scenario)[0] + last_change(runs.system, runs.parameters))
    warm_up, runs.implicit_step_cost = WARM_UP * blocks, IMPLICIT_STEP_COST
    runs.follow_tangents(generic_frame(size)[: _vector_count(scenario)])
    waiting = np.arange(runs.count)
    for _ in range(MOST_WARM_UPS):
        logs, target = runs.logs[waiting], np.minimum(ENDLESS, np.ceil(runs.time[waiting] + span * warm_up))
        leg = runs.advance(monitor, target, steps=steps * warm_up, which=waiting, survey=True)
        waiting = waiting[hasten_recovery(runs, waiting, logs, leg) & runs.alive[waiting]]
        if not len(waiting):
            break
    began, legs = runs.time.copy(), []
    for block in range(1, blocks + 1):
        target = np.minimum(ENDLESS, began + span * block)
        legs.append(runs.advance(monitor, runs.system.clock.nearest(target), steps=steps, survey=True))
        monitor.report(block / blocks)
    extents = np.array([(leg.lowest, leg.highest) for leg in legs])
    return np.array([leg.growth for leg in legs]), np.array([leg.duration for leg in legs]), extents


def mean_rate(growth: np.ndarray, durations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rate over all blocks (the first axis) and its standard error, for blocks of unequal length."""
    with np.errstate(all="ignore"):
        total = durations.sum(axis=0)
        rate = growth.sum(axis=0) / total
        scatter = np.where(durations > 0, (growth - rate * durations) ** 2 / durations, 0).sum(axis=0)
        error = np.sqrt(scatter / np.maximum(1, (durations > 0).sum(axis=0) - 1) / total)
    return rate, np.where(np.isneginf(rate), 0.0, error)


def _sorted_estimates(runs: Runs, growth: np.ndarray, durations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    exponents, stderr = mean_rate(growth, durations[..., None])
    with np.errstate(all="ignore"):
        least = SHEAR / durations.sum(axis=0)[:, None]
        stderr = np.where(np.abs(growth.sum(axis=0)) < SLIGHT, np.maximum(stderr, least), stderr)
    # A run that came to rest in no steps at all has stretched nothing.
    exponents[durations.sum(axis=0) == 0], stderr[durations.sum(axis=0) == 0] = 0.0, 0.0
    exponents[~runs.alive], stderr[~runs.alive] = np.nan, np.nan
    order = np.argsort(-exponents, axis=1, kind="stable")
    return np.take_along_axis(exponents, order, axis=1), np.take_along_axis(stderr, order, axis=1)


def _drifting(extents: np.ndarray, scale: np.ndarray) -> bool:
    """Whether the two halves of the run covered clearly different ground."""
    first, second = (np.array([half[:, 0].min(axis=0), half[:, 1].max(axis=0)]) for half in np.array_split(extents, 2))
    width = np.maximum(first[1] - first[0], second[1] - second[0])
    return bool((np.abs(first - second) > 0.4 * width + UNNOTICED * scale).any())


def signs_of(exponents: np.ndarray, stderr: np.ndarray) -> np.ndarray:
    """0 for an exponent that cannot be told from zero; NaN for one that is missing."""
    return np.where(np.abs(exponents) <= ERRORS_FROM_ZERO * stderr, 0.0, np.sign(exponents))


def kaplan_yorke(exponents: np.ndarray, stderr: np.ndarray, *, whole: bool) -> np.ndarray:
    """For each row. Exponents that cannot be told from zero count as zero, so that a cycle has dimension 1."""
    rates = np.where(signs_of(exponents, stderr) == 0, 0.0, exponents)
    sums = np.cumsum(rates, axis=1)
    with np.errstate(all="ignore"):
        # Each direction is filled wholly, in part, or not at all.
        shares = np.where(sums >= 0, 1.0, np.nan_to_num(np.clip(1 - sums / rates, 0, 1)) * (rates < 0))
    return np.where(whole & ~np.isnan(exponents).any(axis=1), shares.sum(axis=1), np.nan)
