"""A fit as it is reported: values, intervals, bands, criteria and doubts."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.fitting import doubts
from refugeapp.analysis.fitting.errors import DISPERSIONS
from refugeapp.analysis.fitting.misfit import Misfit
from refugeapp.analysis.fitting.profiles import Profiles
from refugeapp.analysis.fitting.reach import out_of_reach
from refugeapp.data.observations import Observations
from refugeapp.data.timing import aligned
from refugeapp.model.model import Range
from refugeapp.model.scenario import Scenario
from refugeapp.words import brief, listing

CURVE_TIMES = 800
MOST_OPEN_ENDS = 8
OVERDISPERSED, INDIFFERENT, WIDEST_BAND = 1e-3, 1e-3, 7.0


@dataclass(frozen=True, eq=False)
class Group:
    """One run of the fitted model. `curves` has for each counted name the lower band, the run and the upper band.

    `time` counts from the group's start. If the model uses t, that of the `scenario` starts there.
    """

    scenario: Scenario
    estimates: dict[str, float]
    intervals: dict[str, Range]
    time: np.ndarray
    curves: dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Fit:
    """`scenario` has the fitted values, and `intervals` their 95 % limits; with groups, those of the first.

    `groups` has each by its label, or one under ''; the names `apart` differ between them. `residuals` [time, variable]
    are observed minus fitted (in logs for lognormal errors, and deviance residuals for whole counts), NaN where
    unobserved; `misses` has them by counted name, which may be a term. `sse` is the sum of their squares. `aic` is that
    of the counts themselves. `about_time` are those `warnings` on the clock, and on what the counts do not reach.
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
    aicc: float
    unknowns: int
    dispersion: float | None
    groups: dict[str, Group]
    apart: tuple[str, ...]
    misses: dict[str, np.ndarray]
    about_time: list[str]


def fitted_at(misfit: Misfit, place: np.ndarray) -> np.ndarray:
    """[row, counted name], as the error model holds them."""
    sample, found = misfit.sample, np.empty(misfit.sample.used.shape)
    for group, rows in enumerate(sample.rows):
        [found[rows]] = misfit.fitted(
            group, place[None, misfit.index[group]], sample.times[rows], logged=misfit.errors.is_logged
        )
    return found


def scatter_at(misfit: Misfit, place: np.ndarray) -> tuple[float, float]:
    squares = max(float(misfit.exact().costs(place[None])[0]), misfit.least_squares)
    return misfit.errors.variance_and_quantile(squares, misfit.sample.count, len(place))


def _group(misfit: Misfit, group: int, place: np.ndarray, ends: np.ndarray, covariance: np.ndarray) -> Group:
    """The band is by the delta method, in logarithms where the run is positive. `covariance` is scaled to 95 %."""
    own, sample, coordinates = (
        misfit.index[group],
        misfit.sample,
        dict(zip(misfit.free, misfit.coordinates, strict=True)),
    )
    estimates = {
        name: float(np.clip(each.value(at), *each.limits))
        for (name, each), at in zip(coordinates.items(), place[own], strict=True)
    }
    intervals = {
        name: (min(each.reported(low), estimates[name]), max(each.reported(high), estimates[name]))
        for (name, each), (low, high) in zip(coordinates.items(), ends[own], strict=True)
    }
    time = np.unique(
        misfit.scenario.model.clock.nearest(np.linspace(0, sample.times[sample.rows[group][-1]], CURVE_TIMES))
    )

    def curve(_: int, places: np.ndarray) -> np.ndarray:
        return misfit.fitted(group, places, time, logged=False).reshape(len(places), -1)

    with np.errstate(all="ignore"):
        [run], [slopes] = misfit.of_curves(curve).slopes(group, place[None], central=True)
        reach = np.sqrt(np.abs(np.einsum("it,ij,jt->t", slopes, covariance[np.ix_(own, own)], slopes)))
        run, reach = run.reshape(len(time), -1), reach.reshape(len(time), -1)
        factor = np.exp(np.minimum(np.nan_to_num(reach / run), WIDEST_BAND))
        is_positive = ~(run < 0).any(axis=0) & (not any(misfit.scenario.signed))
        bands = np.where(is_positive, [run / factor, run, run * factor], [run - reach, run, run + reach])
    start = dict(zip(misfit.scenario.initial, misfit.starts[group].tolist(), strict=True))
    return Group(
        applied(misfit.scenarios[group], start | estimates),
        estimates,
        intervals,
        time,
        dict(zip(sample.names, bands.transpose(2, 0, 1), strict=True)),
    )


def reported(
    misfit: Misfit, data: Observations, place: np.ndarray, found: Profiles, bounds: Mapping[str, Range]
) -> Fit:
    sample, errors, used = misfit.sample, misfit.errors, np.isfinite(misfit.sample.used)
    fitted, slopes = fitted_at(misfit, place), misfit.exact().linearised(place)[1]
    with np.errstate(invalid="ignore"):
        misses = np.where(used, -errors.residuals(fitted, sample.used), np.nan)
    variance, quantile = scatter_at(misfit, place)
    covariance = doubts.spread_of(slopes)[0] * variance * quantile**2
    groups = {
        label: _group(misfit, group, place, found.ends, covariance) for group, label in enumerate(data.groups or [""])
    }
    apart = tuple(name for name, numbers in zip(misfit.free, misfit.index.T, strict=True) if len(set(numbers)) > 1)
    first, by_name = next(iter(groups.values())), dict(zip(sample.names, misses.T, strict=True))
    unknowns, squares = len(place) + errors.own_parameters, float(np.nansum(misses**2))
    aic = errors.twice_unlikelihood(fitted[used], sample.used[used]) + 2 * unknowns
    spare = sample.count - unknowns - 1
    names = np.array([f"{name} ({data.groups[group]})" if name in apart else name for name, group in misfit.unknowns])
    about_time = [*aligned(misfit.scenario, data).warnings, *out_of_reach(misfit.scenario, sample)]
    warnings = [
        *sample.notes,
        *about_time,
        *doubts.about_values(names, slopes, *_at_the_edge(misfit, place, variance, bounds)),
    ]
    warnings += _about_open_ends(misfit, names, found)
    if misfit.outruns_counts(place[None])[0]:
        warnings.append("The fitted run cycles faster than it was counted, so it may meet the counts by chance.")
    if squares > 1e6 * misfit.least_squares:
        warnings += doubts.about_residuals(
            [misses[rows, column] for rows in sample.rows for column in range(len(sample.names))]
        )
    return Fit(
        first.scenario,
        first.estimates,
        first.intervals,
        errors.name,
        squares,
        aic,
        sample.count,
        data.time,
        np.column_stack([by_name.get(name, data.time * np.nan) for name in misfit.scenario.initial]),
        warnings + _about_the_setting(misfit, fitted[used], sample.used[used]),
        aic + 2 * unknowns * (unknowns + 1) / spare if spare > 0 else math.inf,
        unknowns,
        errors.dispersion if errors.name == "negative-binomial" else None,
        groups,
        apart,
        by_name,
        about_time,
    )


def _about_open_ends(misfit: Misfit, names: np.ndarray, found: Profiles) -> list[str]:
    ends, notes = [], []
    for number, side in np.argwhere(found.unconfirmed):
        coordinate = misfit.coordinate(number)
        reached = coordinate.reported(found.reached[number, side])
        if reached != coordinate.limits[side]:
            ends.append(f"{names[number]} {('down', 'up')[side]} to {brief(reached, 3)}")
    if ends:
        more = [f"{len(ends) - MOST_OPEN_ENDS} more"] if len(ends) > MOST_OPEN_ENDS else []
        notes.append(
            f"The counts allow {listing([*ends[:MOST_OPEN_ENDS], *more])}. Further out, refits disagreed or runs "
            "failed, so no limit is confirmed there and the interval is left open."
        )
    if found.better is not None:
        notes.append(
            "Better fits kept turning up, so this may not be the best. Limits that are in doubt are left open."
        )
    return notes


def _at_the_edge(
    misfit: Misfit, place: np.ndarray, variance: float, bounds: Mapping[str, Range]
) -> tuple[np.ndarray, np.ndarray]:
    """Which values could as well be at one of their limits, but not at both; and which of those limits the user set."""
    size, problem = len(place), misfit.exact()
    edges = np.array([np.where(np.eye(size, dtype=bool), side, place) for side in (misfit.low, misfit.high)])
    as_good = (
        problem.costs(edges.reshape(-1, size)).reshape(2, size) < problem.costs(place[None])[0] + INDIFFERENT * variance
    )
    given = [bounds.get(name, (math.inf, math.inf)) for name, _ in misfit.unknowns]
    at_limit = as_good[0] != as_good[1]
    return at_limit, at_limit & (as_good & np.isfinite(given).T).any(axis=0)


def _about_the_setting(misfit: Misfit, fitted: np.ndarray, counts: np.ndarray) -> list[str]:
    from scipy.special import chdtrc

    errors, scenario, notes = misfit.errors, misfit.scenario, []
    taken = [
        name
        for name, own in zip(scenario.initial, misfit.starts.T, strict=True)
        if name not in misfit.free and (own != scenario.initial[name]).any()
    ]
    if taken:
        notes.append(f"The start of {listing(taken)} is not fitted, so each group begins at its own count.")
    if errors.name == "poisson":
        spare, pearson = (
            len(counts) - len(misfit.unknowns),
            float(np.sum((counts - fitted) ** 2 / np.maximum(fitted, 0.5))),
        )
        if chdtrc(spare, pearson) < OVERDISPERSED:
            notes.append(
                f"The counts vary {pearson / spare:.2g} times as much as Poisson counts, "
                "so the intervals are too narrow: use negative binomial errors."
            )
    if errors.name == "negative-binomial" and errors.dispersion > DISPERSIONS[1] / 100:
        notes.append("The counts vary no more than Poisson counts do.")
    return notes


def applied(scenario: Scenario, estimates: Mapping[str, float]) -> Scenario:
    starts = {name: value for name, value in estimates.items() if name in scenario.initial}
    return scenario.with_initial(starts).with_parameters({k: v for k, v in estimates.items() if k not in starts})
