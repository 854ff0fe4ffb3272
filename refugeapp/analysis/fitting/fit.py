"""Could the model have made these counts? The best fit, with profile-likelihood intervals and a band."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from refugeapp.analysis.common.batch import watching
from refugeapp.analysis.common.scope import ANY_RUN, Scope
from refugeapp.analysis.fitting.choice import sensible
from refugeapp.analysis.fitting.errors import Errors
from refugeapp.analysis.fitting.guesses import scattered
from refugeapp.analysis.fitting.limits import true_limits
from refugeapp.analysis.fitting.misfit import Misfit
from refugeapp.analysis.fitting.profiles import Profiles, profiles
from refugeapp.analysis.fitting.results import Fit, fitted_at, reported, scatter_at
from refugeapp.analysis.fitting.sample import sample_of
from refugeapp.analysis.fitting.search import best_places, polished
from refugeapp.analysis.fitting.valleys import refit
from refugeapp.data.observations import Observations
from refugeapp.errors import RefugeError
from refugeapp.model.model import Range
from refugeapp.model.scenario import Scenario
from refugeapp.model.starting import started_at
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.runs import await_kernel
from refugeapp.solvers.system import system_of
from refugeapp.words import listing, suggestion

SCOPE = Scope("A fit", ANY_RUN)
MAX_FREE, MAX_UNKNOWNS = 30, 150
MOST_RESTARTS, DISPERSION_ROUNDS, FLOOR_ROUNDS = 8, 4, 100
# Two sums of the same squares differ by rounding, but by less than this share.
SAME_COST = 1e-12


def fit(
    scenario: Scenario,
    data: Observations,
    free: Sequence[str] | None,
    errors: str = "lognormal",
    *,
    bounds: Mapping[str, Range] | None = None,
    zeros: str = "omit",
    apart: Sequence[str] = (),
    monitor: Monitor | None = None,
) -> Fit:
    """Fit the parameters, and the starts of the variables, named in `free`; if None, those that the counts tell apart.

    `errors` is lognormal, normal, poisson or negative-binomial. With lognormal errors a count of zero has no
    logarithm: `zeros` is 'omit', or 'half' to use half the species' smallest positive count. Without `bounds`, a
    positive value stays positive and a share below 1. Groups of counts have their own starts, and their own values of
    the parameters named in `apart`.
    """
    monitor, bounds = watching(monitor), bounds or {}
    SCOPE.check(scenario.model)
    sample = sample_of(scenario, data, Errors(errors), zeros)
    scenario = started_at(scenario, sample.starts[0])
    await_kernel(system_of(scenario), monitor)
    if free is None:
        free = list(dict.fromkeys([*sensible(scenario, sample, monitor), *apart, *bounds]))
    _check_choices(scenario, data, free, apart, bounds)
    misfit = Misfit(scenario, sample, free, apart, Errors(errors), bounds, monitor)
    if len(misfit.unknowns) > MAX_UNKNOWNS:
        raise RefugeError(
            f"with these groups there are {len(misfit.unknowns)} values to fit; the limit is {MAX_UNKNOWNS}"
        )
    if sample.count <= len(misfit.unknowns):
        raise RefugeError(f"{sample.count} usable counts are too few to fit {len(misfit.unknowns)} values")
    finalists = best_places(misfit)
    place, found = _profiled(misfit, finalists[0], finalists)
    return reported(misfit, data, place, found, bounds)


def _profiled(misfit: Misfit, place: np.ndarray, rivals: np.ndarray) -> tuple[np.ndarray, Profiles]:
    """Whenever a profile meets a better fit, the fit moves there and the profiles begin again."""
    may_outrun = misfit.outruns_counts(place[None])[0]

    def is_admissible(places: np.ndarray) -> np.ndarray:
        return may_outrun | ~misfit.outruns_counts(places)

    for restart in range(MOST_RESTARTS + 1):
        place = _with_idle_values_kept(misfit, _settled(misfit, _on_the_floor(misfit, place)))
        found = profiles(
            misfit.exact(),
            place,
            rivals,
            _allowance(misfit, place),
            is_admissible,
            misfit.monitor.part(0.7, 1),
            stop_at_better=restart < MOST_RESTARTS,
        )
        if found.better is None:
            break
        place, rivals = found.better, np.vstack([rivals, place])
    return place, found


def _allowance(misfit: Misfit, place: np.ndarray) -> float:
    """The rise of the cost that bounds a 95 % interval."""
    variance, quantile = scatter_at(misfit, place)
    return variance * quantile**2


def _on_the_floor(misfit: Misfit, place: np.ndarray) -> np.ndarray:
    """The search stalls in a narrow valley."""
    none_held = np.zeros((1, len(place)), bool)
    [lowest] = refit(misfit.exact(), place[None], none_held, _allowance(misfit, place), FLOOR_ROUNDS).places
    return polished(misfit.exact(), lowest)


def _check_choices(
    scenario: Scenario, data: Observations, free: Sequence[str], apart: Sequence[str], bounds: Mapping[str, Range]
) -> None:
    known = [*scenario.parameters, *scenario.initial]
    if not 1 <= len(free) <= MAX_FREE:
        raise RefugeError(f"choose from 1 to {MAX_FREE} parameters or starting values to fit")
    for name in free:
        if name not in known:
            raise RefugeError(f"the model has no parameter or variable called '{name}'{suggestion(name, known)}")
        if list(free).count(name) > 1:
            raise RefugeError(f"{name} is listed twice among the values to fit")
        if limits := bounds.get(name):
            low, high = (
                own if math.isinf(given) else given
                for given, own in zip(limits, true_limits(scenario, name), strict=True)
            )
            if not low < high:
                raise RefugeError(f"the bounds of {name} must run from a lower to a higher number")
    if fixed := [name for name in apart if name not in free]:
        raise RefugeError(f"{listing(fixed)} can differ between groups only if it is fitted")
    if apart and not data.groups:
        raise RefugeError(f"{listing(apart)} cannot differ between groups, since these counts have none")


def _with_idle_values_kept(misfit: Misfit, place: np.ndarray) -> np.ndarray:
    """A value that changes nothing stays as the user had it, and is not left wherever the search happened to put it."""
    problem, present = misfit.exact(), scattered(misfit, 2)[0]
    [cost] = problem.costs(place[None])
    one_put_back = np.where(np.eye(len(place), dtype=bool), present, place)
    kept = np.where(np.abs(problem.costs(one_put_back) - cost) <= SAME_COST * cost, present, place)
    return kept if problem.costs(kept[None])[0] <= (1 + SAME_COST) * cost else place


def _settled(misfit: Misfit, place: np.ndarray) -> np.ndarray:
    """The dispersion of negative binomial counts and the other values are fitted in turn."""
    used = np.isfinite(misfit.sample.used)
    if not np.isfinite(fitted_at(misfit, place)[used]).all():
        start = misfit.sample.starts[0]
        late = f", from t = {start:.10g}; to count t from the first count, use --clock elapsed" if start else ""
        raise RefugeError(f"no values were found with which a run reaches the last count and stays positive{late}")
    for _ in range(DISPERSION_ROUNDS if misfit.errors.name == "negative-binomial" else 0):
        misfit.errors = misfit.errors.fitted_to(fitted_at(misfit, place)[used], misfit.sample.used[used])
        place = polished(misfit.exact(), place)
    return place
