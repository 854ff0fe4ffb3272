"""Environmental noise: dx = f dt + σ x dW for each chosen species, in Itô's sense.

Each step of noise is followed by a stretch of the deterministic solver (Strang splitting). The noise step is
geometric Brownian motion solved exactly, so densities stay positive. A map's state is multiplied, after each
step, by a lognormal factor of mean one. An imported model's `wiener` terms are added as by Euler and Maruyama;
a population that they take to zero has died out, and counts as zero from then on.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.common.batch import Vary, chunk_size, end_time, freed, parameter_rows, start_runs, watching
from refugeapp.analysis.common.draining import drained, held_at_zero
from refugeapp.analysis.common.parallel import chunks, coarse_first, each_done
from refugeapp.analysis.common.scope import ANY_RUN, Scope
from refugeapp.analysis.common.tally import Tally, endings_of, share_with_limits
from refugeapp.errors import RefugeError
from refugeapp.model import calculus
from refugeapp.model import expr as ex
from refugeapp.model.scenario import Scenario
from refugeapp.model.series import with_series
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.outcomes import Outcome
from refugeapp.solvers.runs import Runs
from refugeapp.solvers.system import Field, System, system_of, tied

MAX_RUNS = 10_000
MAX_NUMBERS = 40_000_000
MAX_STEPS = 200_000
SAMPLES, BINS = 400, 40
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
CHUNK = 256
# Noise steps: at least this many, and at least one for each step that the solver takes without noise.
FEWEST_STEPS = 800
MOST_VARIANCE_PER_STEP = 0.01
FAR_BELOW = 1e6
# A step of noise usually takes the solver one or two. With this many it is stiff, and the implicit method is cheaper.
STIFF_STEPS = 200
# Steps are counted down from a budget, which no run reaches.
STEP_BUDGET = 1e15
SCOPE = Scope("An ensemble", ANY_RUN)


@dataclass(frozen=True)
class Noise:
    """`strengths` has σ for each variable. The same seed gives the same runs, on any number of threads."""

    strengths: tuple[float, ...]
    runs: int = 200
    seed: int = 1

    def __post_init__(self) -> None:
        if not 2 <= self.runs <= MAX_RUNS:
            raise RefugeError(f"an ensemble can have from 2 to {MAX_RUNS:,} runs, not {self.runs:,}")
        if self.seed < 0 or not all(0 <= each <= 10 for each in self.strengths):
            raise RefugeError("a noise strength lies between 0 and 10, and a seed cannot be negative")


@dataclass(frozen=True, eq=False)
class Ensemble:
    """`quantiles` [5, 25, 50, 75 and 95 %, time, variable]; `mean` and `variance` [time, variable].

    They are of the runs that were still going, which `counted` [time] numbers, and end when fewer than two are.
    `stopped` runs diverged or failed, as the `tally` tells. `histogram` [variable, bin] is the density of the values
    in the second half of the runs that completed, between `edges` [variable, edge]; NaN if none did.
    """

    time: np.ndarray
    quantiles: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    stopped: int
    histogram: np.ndarray
    edges: np.ndarray
    counted: np.ndarray
    tally: Tally

    def stops_in_words(self) -> str:
        """Empty if every run completed."""
        if not self.stopped:
            return ""
        sentence = f"{self.tally.in_words('noisy runs')} Each counts only until it stopped."
        if self.tally.runs - self.stopped < 2:
            sentence += f" After time {self.time[-1]:.4g} too few were left to give a median."
        return sentence


@dataclass(frozen=True, eq=False)
class Risk:
    """The probability [value, variable] of falling below the floor, and that `anyone` does, with its 95 % interval.

    There are `runs` at each value. One that diverges or fails before any fall is neither safe nor fallen: `anyone` is
    the share that `fell` [value] of those `counted` [value], and the interval allows for the rest either way. Where
    such runs leave none that reached the horizon, there is NaN. `tally` tells of all the `stopped` runs.
    """

    parameter: str
    values: np.ndarray
    probability: np.ndarray
    anyone: np.ndarray
    interval: np.ndarray
    stopped: int
    complete: bool
    runs: int
    fell: np.ndarray
    counted: np.ndarray
    tally: Tally


def ensemble(
    scenario: Scenario, noise: Noise, until: float | None = None, *, monitor: Monitor | None = None
) -> Ensemble:
    monitor, until = watching(monitor), end_time(scenario, until)
    steps = _step_count(scenario, noise, until, monitor)
    kept = np.unique(np.linspace(0, steps, SAMPLES + 1).round().astype(int))
    if noise.runs * len(kept) * len(scenario.start) > MAX_NUMBERS:
        raise RefugeError(f"this model allows {MAX_NUMBERS // len(kept) // len(scenario.start):,} runs at most")

    def work(chunk: np.ndarray, monitor: Monitor) -> tuple[np.ndarray, np.ndarray]:
        wanted, samples = set(kept.tolist()), []
        parameters = np.repeat(parameter_rows(scenario), len(chunk), 0)
        for step, runs in enumerate(_path(scenario, noise, parameters, until, steps, int(chunk[0]), monitor)):
            if step in wanted:
                samples.append(np.where(runs.alive[:, None], runs.states, np.nan))
        return np.array(samples), endings_of(runs)

    states = np.empty((len(kept), noise.runs, len(scenario.start)))
    statuses = np.zeros(noise.runs, dtype=int)
    parts = chunks(np.arange(noise.runs), chunk_size(scenario, CHUNK))
    for done, (chunk, part) in enumerate(each_done(work, parts, monitor), 1):
        states[:, chunk], statuses[chunk] = part
        monitor.report(done / len(parts))
    counted = np.isfinite(states[..., 0]).sum(axis=1)
    going, tally = counted > 1, Tally.of(statuses)
    alive = states[going]
    second_halves = states[len(kept) // 2 :, statuses == Outcome.COMPLETED]
    histogram, edges = zip(*map(_histogram, second_halves.T), strict=True)
    with np.errstate(over="ignore", invalid="ignore"):  # the square of a run that is about to diverge
        variance = np.nanvar(alive, axis=1, ddof=1)
    return Ensemble(
        time=kept[going] * until / steps,
        quantiles=np.nanquantile(alive, QUANTILES, axis=1),
        mean=np.nanmean(alive, axis=1),
        variance=variance,
        stopped=tally.stopped,
        histogram=np.array(histogram),
        edges=np.array(edges),
        counted=counted[going],
        tally=tally,
    )


def _histogram(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The farthest thousandth on either side is left off."""
    known = values[np.isfinite(values)]
    if not len(known):
        return np.full(BINS, np.nan), np.full(BINS + 1, np.nan)
    low, high = np.quantile(known, [0.001, 0.999])
    if high - low <= 1e-9 * abs(high):
        low, high = (low - 0.05 * abs(low), high + 0.05 * abs(high)) if abs(high) > 1e-290 else (0.0, 1.0)
    counts, edges = np.histogram(known, BINS, (low, high))
    return counts / len(known) / np.diff(edges), edges


def risk(
    scenario: Scenario,
    noise: Noise,
    vary: Vary,
    floor: float,
    horizon: float | None = None,
    *,
    monitor: Monitor | None = None,
) -> Risk:
    """How often a species falls below `floor` before the time `horizon`, looking once every step of noise."""
    monitor, horizon = watching(monitor), end_time(scenario, horizon)
    scenario, values = freed(scenario, vary), vary.values
    middle = scenario.with_parameters({vary.name: (vary.low + vary.high) / 2})
    steps = _step_count(middle, noise, horizon, monitor)
    watched = ~np.array(scenario.signed) & (np.array(scenario.start) > 0) if not all(scenario.signed) else True
    # [value; each variable, and last any of them]
    fell, unknown = np.zeros((2, len(values), len(scenario.start) + 1), dtype=int)
    statuses = np.zeros((len(values), noise.runs), dtype=np.int8)
    done = np.zeros(len(values), dtype=bool)

    def work(index: np.ndarray, monitor: Monitor) -> tuple[np.ndarray, np.ndarray]:
        """For one value: who fell [run, variable], and how each run ended."""
        below, endings = [], []
        # Every value meets the same noise, so that the curve is smooth.
        for chunk in chunks(np.arange(noise.runs), chunk_size(scenario, CHUNK)):
            parameters = parameter_rows(scenario, {vary.name: np.repeat(values[index], len(chunk))})
            lowest = np.full((len(chunk), len(scenario.start)), np.inf)
            for runs in _path(scenario, noise, parameters, horizon, steps, int(chunk[0]), monitor):
                lowest = np.fmin(lowest, runs.lifted)
            below.append(((lowest < floor) | (lowest == 0)) & watched)
            endings.append(endings_of(runs))
        return np.vstack(below), np.concatenate(endings)

    def result() -> Risk:
        shares, limits = share_with_limits(fell[done], unknown[done], noise.runs)
        # Without a run that reached the horizon, only falls are known, and their share would be 1 however few they are.
        is_blind = (statuses[done] != Outcome.COMPLETED).all(axis=1, keepdims=True) & (unknown[done] > 0)
        shares[is_blind], limits[:, is_blind] = np.nan, np.nan
        tally = Tally.of(statuses[done])
        return Risk(
            parameter=vary.name,
            values=values[done],
            probability=shares[:, :-1],
            anyone=shares[:, -1],
            interval=limits[..., -1],
            stopped=tally.stopped,
            complete=bool(done.all()),
            runs=noise.runs,
            fell=fell[done, -1],
            counted=noise.runs - unknown[done, -1],
            tally=tally,
        )

    for index, (below, endings) in each_done(work, coarse_first(len(values), 1), monitor):
        below = np.column_stack([below, below.any(axis=1)])
        fell[index] = below.sum(axis=0)
        unknown[index] = (~below & (endings != Outcome.COMPLETED)[:, None]).sum(axis=0)
        statuses[index], done[index] = endings, True
        monitor.report(done.mean(), result)
    return result()


def _step_count(scenario: Scenario, noise: Noise, until: float, monitor: Monitor) -> int:
    SCOPE.check(scenario.model)
    if len(noise.strengths) != len(scenario.start):
        raise RefugeError(f"give one noise strength for each of the {len(scenario.start)} variables")
    needed = until
    if not scenario.model.clock.stepped:
        pilot = start_runs(
            scenario, system=held_at_zero(system_of(scenario), drained(scenario, parameter_rows(scenario)))
        )
        pilot.advance(monitor, until, steps=MAX_STEPS + 1)
        taken = (MAX_STEPS + 1 - pilot.steps_left[0]) * (4 if scenario.model.wiener else 1)
        needed = max(FEWEST_STEPS, taken, until * max(noise.strengths) ** 2 / MOST_VARIANCE_PER_STEP)
    if needed > MAX_STEPS:
        raise RefugeError(f"this run needs more than the limit of {MAX_STEPS:,} steps of noise; shorten it")
    return math.ceil(needed)


def _path(
    scenario: Scenario, noise: Noise, parameters: np.ndarray, until: float, steps: int, stream: int, monitor: Monitor
) -> Iterator[Runs]:
    """The runs at time 0 and after each step. One that has stopped stays as it was."""
    held = held_at_zero(system_of(scenario), drained(scenario, parameters))
    runs = start_runs(scenario, parameters, system=held, lenient=True)
    random = np.random.default_rng([noise.seed, stream])
    wiener, discrete = _wiener_terms(scenario), runs.system.clock.stepped
    length, strengths = until / steps, np.array(noise.strengths)
    is_population = _populations(runs, wiener) if wiener else None

    def shake(duration: float) -> None:
        shocks = random.standard_normal(runs.lifted.shape) * math.sqrt(duration)
        alive = runs.alive[:, None]
        runs.lifted[...] *= np.where(alive, np.exp(strengths * shocks - strengths**2 * duration / 2), 1.0)
        if wiener and is_population is not None:
            effects = wiener(np.hstack([runs.lifted, parameters]), runs.time).reshape(runs.count, -1, runs.system.size)
            kicks = (random.standard_normal((*effects.shape[:2], 1)) * effects).sum(axis=1) * math.sqrt(duration)
            shaken = np.where(runs.system.densities & (runs.lifted == 0), 0.0, runs.lifted + kicks)
            np.copyto(runs.lifted, np.where(is_population, np.maximum(shaken, 0.0), shaken), where=alive)

    yield runs
    for step in range(1, steps + 1):
        with np.errstate(all="ignore"):
            if not discrete:
                shake(length / 2)
            runs.advance(monitor, step * length, steps=STEP_BUDGET)
            runs.try_implicit(STEP_BUDGET - runs.steps_left > STIFF_STEPS)
            runs.make_room()
            shake(length if discrete else length / 2)
        yield runs


def _populations(runs: Runs, wiener: Field) -> np.ndarray:
    """The variables that stop at zero: densities, and those whose noise has no value below it."""
    system = runs.system
    states = runs.scale * np.where(np.eye(system.size), -FAR_BELOW, 1.0)
    effects = wiener(np.hstack([states, np.tile(runs.parameters[0], (system.size, 1))]))
    return system.densities | (~system.signed & np.isnan(effects).any(axis=1))


def _wiener_terms(scenario: Scenario) -> Field | None:
    """What multiplies each `wiener` name in each rate."""
    if not scenario.model.wiener:
        return None
    rates = tuple(with_series(scenario.model.equations.rates, scenario.model.series))
    return _effects(system_of(scenario), rates, scenario.model.wiener, scenario.ties)


@functools.lru_cache(maxsize=8)
def _effects(
    system: System, rates: tuple[ex.Expr, ...], wiener: tuple[str, ...], ties: tuple[str | None, ...]
) -> Field:
    effects = [each for name in wiener for each in calculus.derivative(rates, {ex.name(name): ex.ONE})]
    forbidden = {*wiener, *(x.label for x in system.variables if system.clock.stepped)}
    if any(each.op == "delay" or each.label in forbidden for each in ex.walk(effects)):
        raise RefugeError(
            "a 'wiener' term must be added to a rate, with a factor that has no delay (in a map, no variable)"
        )
    return Field(system, tied([symbol.label for symbol in system.parameters], ties, effects))
