"""Values that are known only within ranges: which of them decide the long-run means, and who persists?

Values are uniform and independent, from a scrambled Sobol sequence. First-order indices are by Saltelli and others
(2010), total ones by Jansen (1999), with bootstrap intervals. PRCC measures only monotone effects.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.common.batch import Effort, Vary, chunk_size, end_time, parameter_rows, start_runs, watching
from refugeapp.analysis.common.parallel import chunks, each_done
from refugeapp.analysis.common.tally import Tally, endings_of, share_with_limits
from refugeapp.analysis.management.noise import QUANTILES
from refugeapp.analysis.verdict import fates as regime
from refugeapp.analysis.verdict.fates import Fates
from refugeapp.analysis.verdict.search import check_settling, find_fates
from refugeapp.errors import NotApplicableError, RefugeError
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.events import Recording
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.outcomes import Outcome

MOST_UNCERTAIN, MOST_RUNS, FEWEST_POINTS = 20, 1_000_000, 32
RUNS = Effort(flow=10_000, map=10_000, delay=600)
RESAMPLINGS, BAND_RUNS, BAND_TIMES, CHUNK = 200, 512, 400, 1024
# A mean that varies by less than this share of itself does not vary.
CONSTANT = 1e-7


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """`prcc`, `sobol_first` and `sobol_total` are [estimate, lower or upper 95 % limit; variable; name].

    They are NaN for a mean that does not vary, and leave out the share `without_mean` of all `runs`, whose stops the
    `tally` counts. `band` is [5, 25, 50, 75 or 95 %, time, variable], of the runs that are still going; `band_tally`
    counts its own.

    Some of the runs are an even `sample` of the ranges. In `kept` of those all species persist. `persisting` is their
    share of the `decided` ones, which leaves out those that failed and the share `undecided`; its limits allow for
    those either way. A run that diverges is decided, and does not persist.
    """

    names: list[str]
    runs: int
    prcc: np.ndarray
    sobol_first: np.ndarray
    sobol_total: np.ndarray
    persisting: tuple[float, float, float]
    undecided: float
    without_mean: float
    time: np.ndarray
    band: np.ndarray
    tally: Tally
    band_tally: Tally
    sample: Tally
    decided: int
    kept: int


def uncertainty(
    scenario: Scenario, over: Sequence[Vary], runs: int | None = None, seed: int = 1, *, monitor: Monitor | None = None
) -> Uncertainty:
    """`over` has the ranges of parameters or starts. At least `runs` are made, since the points are a power of two."""
    from scipy.stats import qmc

    monitor, names, count = watching(monitor), [each.name for each in over], len(over)
    if not 1 <= len(set(names)) == count <= MOST_UNCERTAIN:
        raise RefugeError(f"give ranges for 1 to {MOST_UNCERTAIN} values, each once")
    if (runs := runs or RUNS.of(scenario.model)) > MOST_RUNS:
        raise RefugeError(f"the limit is {MOST_RUNS:,} runs")
    middles = {each.name: (each.low + each.high) / 2 for each in over}
    scenario = scenario.with_parameters({k: v for k, v in middles.items() if k not in scenario.initial})
    scenario = scenario.with_initial({k: v for k, v in middles.items() if k in scenario.initial})
    power = math.ceil(math.log2(max(FEWEST_POINTS, runs / (count + 2))))
    shares = qmc.Sobol(2 * count, seed=seed).random_base2(power).reshape(-1, 2, count).swapaxes(0, 1)
    first, second = [each.low for each in over] + shares * [each.high - each.low for each in over]
    points = np.vstack([first, second, *(np.where(np.arange(count) == index, second, first) for index in range(count))])
    parameters, starts = _inputs(scenario, names, points)
    fates = _fates(scenario, parameters, starts, monitor.part(0, 0.9))
    tally = Tally.of(fates.endings)
    has_mean = (fates.status == Outcome.COMPLETED) & ~fates.went_negative & np.isfinite(fates.mean).all(axis=1)
    means = fates.mean.reshape(count + 2, len(first), -1)
    usable = has_mean.reshape(count + 2, len(first)).all(axis=0)
    if usable.sum() < FEWEST_POINTS / 2:
        negative = int((fates.went_negative & (fates.status == Outcome.COMPLETED)).sum())
        causes = [tally.in_words(), f"In {negative:,} runs a population went below zero." if negative else ""]
        raise NotApplicableError(
            " ".join(filter(None, ["In these ranges too few runs have long-run means.", *causes, "Narrow the ranges."]))
        )
    sample = fates[: 2 * len(first)]
    is_there = ~sample.lost.any(axis=1) & ~sample.went_negative & (sample.status == Outcome.COMPLETED)
    kept = (is_there & sample.has_attractor & (sample.regime != regime.HETEROCLINIC)).sum()
    undecided = (is_there & (sample.regime == regime.UNDECIDED)).sum()
    unknown = undecided + sample.failed.sum()
    share, (low, high) = share_with_limits(kept, unknown, len(sample))
    means, size = (
        means[:, usable],
        np.nanmax(fates.highest - fates.lowest, axis=0, initial=0) + np.abs(means[:2, usable]).max(axis=(0, 1)),
    )
    varies = np.where(np.ptp(means[:2], axis=(0, 1)) > CONSTANT * size, 1, np.nan)[:, None]
    with np.errstate(all="ignore"):
        indices = (
            _prcc(np.vstack([first[usable], second[usable]]), np.vstack([means[0], means[1]])),
            *_sobol(means, seed),
        )
    drawn = slice(min(len(first), BAND_RUNS))
    time, band, band_tally = _band(scenario, parameters[drawn], starts[drawn], monitor)
    return Uncertainty(
        names=names,
        runs=len(points),
        prcc=indices[0] * varies,
        sobol_first=indices[1] * varies,
        sobol_total=indices[2] * varies,
        persisting=(float(share), float(low), float(high)),
        undecided=float(undecided / len(sample)),
        without_mean=float(np.mean(~has_mean)),
        time=time,
        band=band,
        tally=tally,
        band_tally=band_tally,
        sample=Tally.of(sample.endings),
        decided=int(len(sample) - unknown),
        kept=int(kept),
    )


def _inputs(scenario: Scenario, names: list[str], points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values = dict(zip(names, points.T, strict=True))
    starts = np.column_stack(
        [values.pop(name, np.full(len(points), start)) for name, start in scenario.initial.items()]
    )
    return np.broadcast_to(parameter_rows(scenario, values), (len(points), len(scenario.values))), starts


def _fates(scenario: Scenario, parameters: np.ndarray, starts: np.ndarray, monitor: Monitor) -> Fates:
    def work(chunk: np.ndarray, monitor: Monitor) -> Fates:
        return find_fates(scenario, parameters[chunk], starts[chunk], monitor, hasty=True, lenient=True)

    fates, parts = Fates.blank(*starts.shape), chunks(np.arange(len(starts)), chunk_size(scenario, CHUNK))
    check_settling(scenario, (parameters[chunk] for chunk in parts), monitor)
    for done, (chunk, found) in enumerate(each_done(work, parts, monitor), 1):
        fates[chunk] = found
        monitor.report(done / len(parts))
    return fates


def _prcc(points: np.ndarray, means: np.ndarray) -> np.ndarray:
    """With Fisher's interval."""
    from scipy.stats import rankdata

    inputs, outputs = (rankdata(each, axis=0) - (len(points) + 1) / 2 for each in (points, means))
    columns = []
    for index in range(inputs.shape[1]):
        others, both = np.delete(inputs, index, axis=1), np.column_stack([inputs[:, index], outputs])
        left = both - others @ np.linalg.lstsq(others, both, rcond=None)[0] if others.size else both
        lengths = np.linalg.norm(left, axis=0)
        columns.append(
            np.where(lengths[1:] > CONSTANT * lengths[0], left[:, 0] @ left[:, 1:] / (lengths[0] * lengths[1:]), 0)
        )
    reach = 1.96 / math.sqrt(max(1, len(points) - inputs.shape[1] - 2))
    return np.tanh(np.arctanh(np.column_stack(columns).clip(-1, 1)) + np.array([0, -reach, reach])[:, None, None])


def _sobol(means: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """`means` is [first, second, or the first with one value from the second; point; variable]."""
    first, second, *mixed = means - means[:2].mean(axis=(0, 1))
    count = len(first)
    weights = (
        np.vstack(
            [np.ones(count), np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), RESAMPLINGS)]
        )
        / count
    )
    variance = weights @ (first**2 + second**2) / 2 - (weights @ (first + second) / 2) ** 2
    found = []
    for terms in ([second * (each - first) for each in mixed], [(each - first) ** 2 / 2 for each in mixed]):
        shares = np.stack([weights @ each / variance for each in terms], axis=-1)
        found.append(np.array([shares[0], *np.quantile(shares[1:], [0.025, 0.975], axis=0)]))
    return found[0], found[1]


def _band(
    scenario: Scenario, parameters: np.ndarray, starts: np.ndarray, monitor: Monitor
) -> tuple[np.ndarray, np.ndarray, Tally]:
    time = np.unique(scenario.model.clock.nearest(np.linspace(0, end_time(scenario, None), BAND_TIMES + 1)))
    states = np.full((len(starts), len(time), starts.shape[1]), np.nan)
    tally = Tally()
    for chunk in chunks(np.arange(len(starts)), chunk_size(scenario, BAND_RUNS)):
        runs = start_runs(scenario, parameters[chunk], starts[chunk], lenient=True)
        found = runs.advance(monitor, time[-1], record=Recording.at_times(time)).events.ordered().values
        states[chunk, : found.shape[1]] = found
        tally += Tally.of(endings_of(runs))
    going = np.isfinite(states[..., 0]).any(axis=0)
    quantile = np.quantile if np.isfinite(states).all() else np.nanquantile
    return time[going], quantile(states[:, going], QUANTILES, axis=0), tally
