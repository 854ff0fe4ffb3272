"""Is each formula an equilibrium of the user's equations, and do its eigenvalues agree with what is said of it?"""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from refugeapp.analysis.formulas.checking.dynamics import FADING, Dynamics, Spectra
from refugeapp.analysis.formulas.checking.points import conditions_of_existence, is_beyond_floats, origins
from refugeapp.analysis.formulas.checking.samples import Sample, differ
from refugeapp.analysis.formulas.results import Condition, Delay, Derivation, RestingState
from refugeapp.model import expr as ex

# Each set of characteristic roots takes a millisecond or more.
MOST_POINTS, MOST_DELAYED_POINTS = 400, 16
# Two formulas give one point if they agree to this share.
SAME_POINT = 1e-6
# A coordinate is precise if its error is a smaller share of it.
PRECISE = 1e-7
# What happens at so many of the ordinary values is no accident.
OFTEN = 3


def check_existence(dynamics: Dynamics, state: RestingState, points: Sample) -> None:
    """At `points` where it is said to exist."""
    points = points.rows(~is_beyond_floats(state, points))
    for name in state.present:
        coordinate = points.columns[name]
        points.refute(~np.isfinite(coordinate.value), f"{name} has no value")
        if name in dynamics.densities:
            points.refute((coordinate.value <= 0) & ~coordinate.is_blurred, f"{name} is not positive")
    if state.implicit:
        _check_equations(dynamics, state, points)
    else:
        points.refute(_balance(dynamics, points) < 0, "the rates do not vanish")


def check_values(state: RestingState, ordinary: Sample) -> None:
    """At ordinary values where it is said to exist, a divisor that is lost in rounding is zero."""
    is_lost = np.any(
        [np.zeros(ordinary.size, bool), *(~np.isfinite(ordinary.columns[name].error) for name in state.present)], axis=0
    )
    if is_lost.sum() >= OFTEN:
        ordinary.refute(is_lost, "a coordinate has no value")


def _check_equations(dynamics: Dynamics, state: RestingState, points: Sample) -> None:
    """Beside the points, each must be its variable's change, or that per head."""
    beside = points.having({name: points[name] * (1 + 0.01 * place) for place, name in enumerate(state.present, 1)})
    beside = beside.rows(beside.meets(conditions_of_existence(state)))
    for name, equation in zip(state.present, state.implicit, strict=True):
        [true] = dynamics.limits(beside, [dynamics.changes[dynamics.names.index(name)]])
        whole, per_head = (differ(each, true) for each in beside.measure_all([equation, equation * ex.name(name)]))
        beside.refute(whole & per_head.any(), f"the equation for {name} is not its own")


def _balance(dynamics: Dynamics, points: Sample) -> np.ndarray:
    """1 where all rates vanish, -1 where one does not, and 0 where that cannot be told.

    A rate that has no value where a species is absent counts by its limit.
    """
    exact = points.measure_all(dynamics.changes)
    inside = (
        exact if all(np.isfinite(each.value).all() for each in exact) else dynamics.limits(points, dynamics.changes)
    )
    vanish, remain = np.ones(points.size, bool), np.zeros(points.size, bool)
    for there, beside in zip(exact, inside, strict=True):
        has_value = np.isfinite(there.value)
        size = np.abs(np.where(has_value, there.value, beside.value))
        error = np.where(has_value, there.error, beside.error)
        vanish &= (size <= error) & np.isfinite(error)
        remain |= size > error
    return vanish * 1 - remain


def confirmed(dynamics: Dynamics, state: RestingState, points: Sample) -> Sample:
    """Those that are equilibria beyond doubt, with all of its species present."""
    is_sure = _balance(dynamics, points) > 0
    for name in state.present:
        coordinate = points.columns[name]
        if name in dynamics.densities:
            is_sure &= (coordinate.error < PRECISE * coordinate.value) & (coordinate.value > FADING[0])
    return points.rows(is_sure)


def check_necessity(dynamics: Dynamics, state: RestingState, points: Sample, given: Iterable[Sample]) -> None:
    """Where its conditions fail, it must be no equilibrium; unless it is among the points `given` by the others."""
    denied = confirmed(dynamics, state, points.rows(points.breaks(conditions_of_existence(state))))
    is_missing = np.ones(denied.size, bool)
    for others in given:
        own, other = np.nonzero(origins(denied)[:, None] == origins(others))
        alike = [np.isclose(denied[name][own], others[name][other], SAME_POINT, 0) for name in dynamics.names]
        is_missing[own[np.all(alike, axis=0)]] = False
    denied.refute(is_missing, "it exists although its conditions fail")


def check_jacobian(dynamics: Dynamics, derived: Derivation, states: Sample) -> None:
    """The general one, at any `states`."""
    terms = dynamics.model.equations.terms
    used = [name for name in ex.names_in(formula for _, formula in derived.jacobian) if name in terms]
    written = dynamics.model.written_out([terms[name] for name in used])
    sample = dynamics.at_rest(states).defining(tuple(zip(used, written, strict=True)))
    true = dict(zip(np.ravel(derived.entry_names), dynamics.slopes.sum(axis=0).ravel(), strict=True))
    for name, formula in derived.jacobian:
        sample.require_equal(formula, true[name], name)


def check_stability(
    dynamics: Dynamics, derived: Derivation, state: RestingState, points: Sample, ordinary: Sample
) -> None:
    """At points that exist. At `ordinary` values, all near 1 or at 0, what seems neutral is so."""
    points = Sample.joined([ordinary, points.first(MOST_POINTS)])
    slopes, rows = dynamics.slopes_within_total(state.present)
    _check_entries(dynamics, derived, state, points, slopes.sum(axis=0), rows)
    is_ordinary = np.arange(points.size) < ordinary.size
    undelayed = dynamics.spectra(points, slopes, rows)
    if state.is_neutral:
        points.refute(undelayed.is_stable, "the linearisation decides that it is stable")
    if state.without_delay or state.delay:
        _check_conditions(state.without_delay, points, undelayed, is_ordinary)
    if state.stable is not None and not dynamics.lags:
        _check_conditions(state.stable, points, undelayed, is_ordinary)
    elif state.stable is not None:
        few = _some_of_each_verdict(state.stable, points)
        spectra = dynamics.spectra(few, slopes, rows, dynamics.lags_at(few))
        _check_conditions(state.stable, few, spectra, np.zeros(few.size, bool))
    for condition in (*(state.stable or ()), *state.without_delay):
        if condition.invader:
            _check_conditions([condition], points, dynamics.invasion(condition.invader, points), is_ordinary)
    if state.delay:
        conditions = [*(each.formula for each in state.without_delay), *state.delay.conditions]
        _check_critical_delay(dynamics, state.delay, points.rows(points.meets(conditions)), slopes, rows)


def _check_entries(
    dynamics: Dynamics, derived: Derivation, state: RestingState, points: Sample, jacobian: np.ndarray, rows: list[int]
) -> None:
    given = {name for name, _ in state.entries}
    claims = [
        (name, ex.name(name) if name in given else ex.ZERO, jacobian[row, column])
        for row, column in itertools.product(rows if given else (), repeat=2)
        for name in [derived.entry_names[row][column]]
    ]
    for name, rate in state.invasion_rates:
        row = dynamics.names.index(name)
        claims.append((f"the invasion rate of {name}", rate, jacobian[row, row]))
    said = points.measure_all([formula for _, formula, _ in claims])
    true = dynamics.limits(points, [slope for _, _, slope in claims])
    for (what, _, _), own, other in zip(claims, said, true, strict=True):
        points.refute(differ(own, other), f"{what} differs from its formula")


def _check_conditions(
    conditions: Sequence[Condition], points: Sample, spectra: Spectra, is_ordinary: np.ndarray
) -> None:
    formulas = [each.formula for each in conditions]
    for condition in (each for each in conditions if each.never_holds):
        points.refute(points.meets([condition.formula]), "a condition holds that was said never to")
    said_stable, said_unstable = points.meets(formulas), points.breaks(formulas)
    points.refute(said_stable & spectra.is_unstable, "it is unstable although its conditions hold")
    points.refute(said_unstable & spectra.is_stable, "it is stable although its conditions fail")
    is_overstated = (said_stable | said_unstable) & spectra.is_neutral & is_ordinary
    if is_overstated.sum() >= OFTEN:
        points.refute(is_overstated, "the linearisation does not decide")


def _some_of_each_verdict(conditions: Sequence[Condition], points: Sample) -> Sample:
    holds = points.meets([each.formula for each in conditions])
    return Sample.joined([points.rows(each).first(MOST_DELAYED_POINTS // 2) for each in (holds, ~holds)])


def _check_critical_delay(
    dynamics: Dynamics, delay: Delay, points: Sample, slopes: np.ndarray, rows: list[int]
) -> None:
    """With the rates as they are, more roots must grow just beyond that lag than just short of it, and none before."""
    critical = points.measure(delay.critical)
    points.refute(critical.is_negative, "the critical delay is negative")
    points = points.rows(critical.error < PRECISE * critical.value).first(MOST_DELAYED_POINTS // 2)
    for factor, is_beyond in ((0.5, False), (0.999, False), (1.001, True)):
        lags = np.outer(points.measure(delay.critical).value, [0, factor])
        spectra = dynamics.spectra(points, slopes, rows, lags)
        wrong = spectra.is_stable if is_beyond else spectra.is_unstable
        points.refute(wrong, f"its stability at {factor} times the critical delay is not as said")
    if not delay.depend_on_lag:
        _check_independence(dynamics, delay, points)


def _check_independence(dynamics: Dynamics, delay: Delay, points: Sample) -> None:
    """The critical delay is a threshold of the lag only if the rates stay the same while the lag changes."""
    anywhere = points.having({name: 1.5 * points[name] + 0.1 for name in dynamics.names})
    longer = anywhere.having({name: 1.5 * points[name] + 0.1 for name in ex.names_in([delay.lag]) if name != "pi"})
    for before, after in zip(anywhere.measure_all(dynamics.written), longer.measure_all(dynamics.written), strict=True):
        anywhere.refute(differ(before, after), "the rates change with the delay, so it has no one critical value")
