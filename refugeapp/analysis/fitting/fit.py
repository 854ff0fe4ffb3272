"""Could the model have made these counts? Least squares from many starts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.common.batch import Effort, watching
from refugeapp.analysis.fitting.misfit import INSIDE, Misfit
from refugeapp.data.observations import Observations
from refugeapp.errors import RefugeError
from refugeapp.model.model import Range
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor
from refugeapp.words import listing

STARTS = Effort(flow=192, map=192, delay=16)
POLISHED = 3
POLISHING = {"bounds": (0, 1), "x_scale": "jac", "xtol": 1e-12, "ftol": 1e-13, "gtol": None, "max_nfev": 150}
# An oscillating model is fitted to a short stretch first, where it cannot yet be a whole cycle out of step.
HORIZONS = (0.25, 0.5, 1.0)
ITERATIONS = 12
SEARCH_TIMES = 200
INSEPARABLE, IDLE, AT_BOUND = 1e-5, 1e-7, 1e-5
LEAST_BRAKE, TINY, LEAST_SSE = 1e-3, 1e-100, 1e-300
CORRELATED = 0.995


@dataclass(frozen=True, eq=False)
class Fit:
    """`scenario` has the fitted values. `intervals` are approximate 95 % limits, from the curvature at the best fit.

    `residuals` [time, variable] are observed minus fitted (in logs for lognormal errors), NaN where unobserved.
    `aic` is that of the counts themselves, so it compares across error models fitted to the same counts.
    """

    scenario: Scenario
    estimates: dict[str, float]
    intervals: dict[str, Range]
    errors: str
    sse: float
    aic: float
    count: int
    times: np.ndarray
    residuals: np.ndarray
    warnings: list[str]


def fit(
    scenario: Scenario,
    data: Observations,
    free: Sequence[str],
    errors: str = "lognormal",
    *,
    bounds: Mapping[str, Range] | None = None,
    zeros: str = "omit",
    monitor: Monitor | None = None,
) -> Fit:
    """Fit the parameters, and the starts of the variables, named in `free`.

    `errors` is lognormal or normal. With lognormal errors a count of zero has no logarithm: `zeros` is 'omit',
    or 'half' to use half the species' smallest positive count. Bounds default to the model's ranges, or to a
    factor 100 either way.
    """
    from scipy.optimize import least_squares

    monitor = watching(monitor)
    misfit = Misfit(scenario, data, free, errors, bounds or {}, zeros, monitor)
    candidates = _search(misfit, monitor)
    everything = np.arange(len(misfit.times))

    def residuals(place: np.ndarray) -> np.ndarray:
        return misfit.residuals(place[None], everything)[0]

    def slopes(place: np.ndarray) -> np.ndarray:
        return misfit.linearised(place[None], everything, central=True)[1][0]

    polished = []
    for done, candidate in enumerate(candidates, 1):
        polished.append(least_squares(residuals, candidate, slopes, **POLISHING))
        monitor.report(0.8 + 0.2 * done / len(candidates))
    best = min(polished, key=lambda each: each.cost)
    if misfit.has_failed(best.fun):
        raise RefugeError("no values within the bounds give a run that reaches the last count and stays positive")
    return _report(misfit, best.x, best.fun, best.jac)


def _search(misfit: Misfit, monitor: Monitor) -> list[np.ndarray]:
    """Levenberg-Marquardt on all starts at once; the best distinct results."""
    places = misfit.scattered(STARTS.of(misfit.scenario.model) // (1 + len(misfit.free) // 12))
    current = places[:1].copy()
    for stage, horizon in enumerate(HORIZONS):
        last = min(len(misfit.times), max(math.ceil(horizon * len(misfit.times)), len(misfit.free)))
        rows = np.unique(np.linspace(0, last - 1, SEARCH_TIMES).round().astype(int))
        places, costs = _descend(misfit, np.vstack([current, places]), rows)
        places = places[np.argsort(costs)[: len(costs) * 2 // 3]]
        monitor.report(0.8 * (stage + 1) / len(HORIZONS))
    chosen: list[np.ndarray] = []
    for place in places:
        if len(chosen) < POLISHED and all(np.abs(place - other).max() > 0.02 for other in chosen):
            chosen.append(place)
    return chosen


def _descend(misfit: Misfit, places: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    damping, identity = np.full(len(places), 0.1), np.eye(places.shape[1])
    costs = np.zeros(len(places))
    for _ in range(ITERATIONS):
        residuals, jacobians = misfit.linearised(places, rows)
        curvature = jacobians.mT @ jacobians
        diagonal = np.diagonal(curvature, axis1=1, axis2=2)
        brake = damping[:, None] * (diagonal + LEAST_BRAKE * diagonal.max(axis=1, keepdims=True)) + TINY
        step = np.linalg.solve(curvature + brake[:, None] * identity, jacobians.mT @ residuals[..., None])[..., 0]
        trial = np.clip(places - np.clip(step, -0.2, 0.2), *INSIDE)
        before, after = (residuals**2).sum(axis=1), (misfit.residuals(trial, rows) ** 2).sum(axis=1)
        better = after < before
        places, costs = np.where(better[:, None], trial, places), np.minimum(before, after)
        damping = damping * np.where(better, 0.25, 6.0)
    return places, costs


def _report(misfit: Misfit, place: np.ndarray, residuals: np.ndarray, jacobian: np.ndarray) -> Fit:
    from scipy.special import stdtrit

    names, count, sse = np.array(misfit.free), len(residuals), float(residuals @ residuals)
    lengths = np.linalg.norm(jacobian, axis=0)
    idle = lengths <= IDLE * lengths.max()
    _, values, axes = np.linalg.svd(np.where(idle, 0, jacobian / np.where(idle, 1, lengths)), full_matrices=False)
    flat = values <= INSEPARABLE * values[0]
    tangled = (np.abs(axes[flat]) > 0.05).any(axis=0) & ~idle
    inverse = axes[~flat].T / values[~flat] ** 2 @ axes[~flat]
    spread = np.sqrt(np.diag(inverse))
    reach = (
        stdtrit(count - len(names), 0.975) * math.sqrt(sse / (count - len(names))) * spread / np.where(idle, 1, lengths)
    )
    low, best, high = (misfit.values(place + side * np.minimum(reach, 10)) for side in (-1, 0, 1))
    low[tangled | idle], high[tangled | idle] = -math.inf, math.inf
    warnings = list(misfit.notes)
    if idle.any():
        warnings.append(f"The fit does not depend on {listing(names[idle])}, so these counts say nothing about it.")
    if tangled.any():
        warnings.append(
            f"These counts cannot tell {listing(names[tangled])} apart: other combinations fit as well. Fix one."
        )
    for i, j in np.argwhere(
        np.triu(np.abs(inverse) > CORRELATED * np.outer(spread, spread), 1) & ~np.outer(tangled | idle, tangled | idle)
    )[:3]:
        warnings.append(
            f"{names[i]} and {names[j]} can hardly be told apart: "
            f"their correlation is {inverse[i, j] / spread[i] / spread[j]:.3f}."
        )
    if (at_bound := np.minimum(place, 1 - place) < AT_BOUND).any():
        warnings.append(
            f"The best value of {listing(names[at_bound])} lies at a bound; widen it, and doubt the intervals."
        )
    table = np.full(misfit.observed.shape, np.nan)
    table[np.isfinite(misfit.observed)] = -residuals
    likelihood = count * (math.log(math.tau * max(sse, LEAST_SSE) / count) + 1) + 2 * misfit.logged * np.nansum(
        misfit.observed
    )
    intervals = {name: (float(a), float(b)) for name, a, b in zip(misfit.free, low, high, strict=True)}
    estimates = dict(zip(misfit.free, best.tolist(), strict=True))
    aic = float(likelihood + 2 * (len(names) + 1))
    fitted = applied(misfit.scenario, estimates)
    return Fit(fitted, estimates, intervals, misfit.errors, sse, aic, count, misfit.times, table, warnings)


def applied(scenario: Scenario, estimates: Mapping[str, float]) -> Scenario:
    starts = {name: value for name, value in estimates.items() if name in scenario.initial}
    return scenario.with_initial(starts).with_parameters({k: v for k, v in estimates.items() if k not in starts})
