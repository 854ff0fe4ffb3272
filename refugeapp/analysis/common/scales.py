"""How large is each variable, and how quick is the model? Learnt from the dynamics, so that units do not matter.

A short run shows the size of whatever establishes itself. A species that is absent, lost or still rare is as large as
it would have to be for somebody to feel it; failing that, as large as it ever was.
"""

import functools
from dataclasses import dataclass

import numpy as np

from refugeapp.model.cancellation import LOST_IN_ROUNDING
from refugeapp.model.model import Settings
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import Trait
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.runs import ENDLESS, Runs
from refugeapp.solvers.system import System, system_of

PILOT_STEPS, PILOT_TOLERANCE = 500, 1e-6
# A variable is established if its greatest value in two late stretches of the run differs by less than this factor.
ESTABLISHED = 10.0
# A starting value within this factor of the learnt size is kept, so that ordinary models keep round numbers.
NEAR_ENOUGH = 30.0
RARE = 1e-3
# A rise that keeps this share of its speed from one stretch to the next is not levelling off.
UNSLOWED = 0.99
CANDIDATES = 10.0 ** np.arange(-30, 30.5, 0.5)
NEGLIGIBLE_RATE = 1e-12
# In units of the model's own time.
SHORTEST_WINDOW, SHORTEST_RUN, USUAL_RUN, LONGEST_RUN = 15.0, 5.0, 100.0, 1e4
# A rate this much below the fastest may be the rounding of one that is zero.
STIFFEST = 1e-4


@dataclass(frozen=True, eq=False)
class Pace:
    """The fastest and slowest rates of a state of ordinary size; for a map, both are 1."""

    fastest: float = 1.0
    slowest: float = 1.0


@functools.lru_cache(maxsize=256)
def _learnt(scenario: Scenario) -> np.ndarray:
    """NaN where nothing was learnt; and for a range that the model gives, unless the run is far from all such."""
    stated, ranged = scenario.scale, np.array([each.range is not None for each in scenario.model.variables])
    system, parameters = system_of(scenario), np.array(list(scenario.parameters.values()))
    with np.errstate(all="ignore"):
        learnt, troughs, peaks = _pilot(scenario, system, parameters)
        largest = np.fmax.reduce((learnt / stated)[ranged], initial=np.nan)
        if largest > NEAR_ENOUGH or (largest < RARE**2 and not np.isnan(learnt).any()):
            ranged = ranged & False
        if ranged.all():
            return stated * np.nan
        learnt = np.where(ranged, stated, learnt)
        is_rare = learnt < RARE * _felt(system, parameters, learnt)
        if is_rare.any():  # the others at their peaks can smother an effect, as in exp(-c*A)
            is_rare &= ~(learnt >= _felt(system, parameters, np.where(np.isnan(learnt), np.nan, troughs)))
        learnt = np.where(is_rare, np.nan, learnt)
        for by_own_balance in (False, False, True, False, True):
            if np.isnan(learnt).any():
                felt = _felt(system, parameters, learnt, by_own_balance=by_own_balance)
                learnt = np.where(np.isnan(learnt), felt, learnt)
        learnt = np.where(np.isnan(learnt), peaks, learnt)
    return np.where(ranged | (learnt == 0), np.nan, learnt)


@functools.lru_cache(maxsize=256)
def sizes_of(scenario: Scenario) -> np.ndarray:
    learnt, stated = _learnt(scenario), scenario.scale
    says_little = (np.array(scenario.start) == 0) | (np.abs(np.log(learnt / stated)) > np.log(NEAR_ENOUGH))
    return np.where(says_little & ~np.isnan(learnt), learnt, stated)


def _pilot(scenario: Scenario, system: System, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sizes of those that are established; their troughs; and the peaks of those that flared up. Else NaN."""
    start = np.array(scenario.start)
    least = np.abs(start[start != 0]).min(initial=1.0)
    runs = Runs(system, parameters, start, PILOT_TOLERANCE, np.where(start != 0, np.abs(start), least))
    legs = [runs.advance(Monitor(), steps=PILOT_STEPS, survey=True) for _ in range(3)]
    first, earlier, later = (np.maximum(np.abs(leg.lowest[0]), np.abs(leg.highest[0])) for leg in legs)
    steady = runs.alive[0] & (np.abs(np.log(later / earlier)) < np.log(ESTABLISHED))
    has_crashed = later < RARE * first
    earlier_rise, later_rise = (leg.highest[0] - leg.lowest[0] for leg in legs[1:])
    if runs.time[0] >= ENDLESS:  # which a slow drift also reaches in few steps
        speeds, terms = _speeds_and_terms(system, runs)
        # What the rounding of the state alone would leave of a rate is no drift.
        steady &= (speeds <= LOST_IN_ROUNDING * terms) | (speeds * ENDLESS <= RARE * later)
    # Deep in a crash, even a rate that nothing balances is too small to move the state.
    is_frozen = steady & has_crashed & (later_rise == 0)
    if is_frozen.any() and not system.clock.stepped:
        speeds, terms = _speeds_and_terms(system, runs)
        steady &= ~is_frozen | (speeds <= RARE * terms)
    # After a crash, a return without a rate of its own, as by x' = x², is so slow that it looks like rest.
    only_rises = (legs[2].lowest[0] >= legs[1].highest[0]) & (later_rise > 0)
    keeps_pace = later_rise * legs[1].duration[0] >= earlier_rise * legs[2].duration[0] * UNSLOWED
    steady &= ~(has_crashed & only_rises & keeps_pace)
    # So does a rise far beyond the start, once it has made the run stiff.
    steady &= ~((later * RARE**2 > np.abs(start)) & (start != 0) & only_rises & keeps_pace)
    # What settles at zero leaves only the solver's error behind, unless its error is judged relative to itself.
    exact = (system.densities | system.only_fed) & (later > CANDIDATES[0]) & (legs[2].lowest[0] >= 0)
    sizes = np.where(steady & (exact | (later > RARE * first)), np.maximum(earlier, later), np.nan)
    has_flared = runs.alive[0] & (first > np.abs(start)) & has_crashed
    return sizes, legs[-1].lowest[0], np.where(has_flared, first, np.nan)


def _speeds_and_terms(system: System, runs: Runs) -> tuple[np.ndarray, np.ndarray]:
    """Where the run now stands: how fast each variable changes, and how large the terms of its rate are."""
    point = np.hstack([runs.states, runs.parameters, runs.sides])
    [rates], [slopes] = system.sided_field.linearised(point, range(system.size), runs.time)
    return np.abs(rates), np.abs(slopes) @ np.abs(runs.states[0])


def _felt(system: System, parameters: np.ndarray, known: np.ndarray, *, by_own_balance: bool = False) -> np.ndarray:
    """For each variable, the least size at which it changes a rate by half of all else that acts on that rate.

    The rates are those of the `known` variables, and a density's own; failing those, its balance with what feeds it.
    """
    size, base = system.size, np.nan_to_num(known)
    found, rarest = np.full(size, np.nan), np.where(np.eye(size), CANDIDATES[0], base)
    terms = system.balance.largest_terms(np.hstack([rarest, np.tile(parameters, (size, 1))]))
    for index in np.flatnonzero(~system.signed):
        points = np.tile(np.append(base, parameters), (len(CANDIDATES), 1))
        points[:, index] = CANDIDATES
        rates = system.balance(points)
        slopes = np.nan_to_num(system.balance.linearised(points[:1], range(size))[1][0], posinf=0, neginf=0)
        others = np.abs(rates[0]) + np.abs(slopes) @ points[0, :size]
        # Exactly on its threshold, a density's gains and losses cancel.
        cancels = system.densities & (others <= LOST_IN_ROUNDING * terms[index])
        others = np.where(cancels, terms[index], others)
        feels = ~np.isnan(known)
        feels[index] = system.densities[index] or by_own_balance
        has_changed = np.abs(rates - rates[0]) > others / 2
        # A rate such as log(K/x) has no limit at zero to be compared with. It is felt where its sign changes.
        has_changed = np.where(_is_logarithmic(rates), rates * rates[0] < 0, has_changed)
        felt = (has_changed & feels).any(axis=1)
        # What is felt however small it is has nothing to be compared with.
        if felt.any() and felt.argmax() > 2:
            found[index] = CANDIDATES[felt.argmax()]
    return found


def _is_logarithmic(rates: np.ndarray) -> np.ndarray:
    """For each column of rates [candidate, variable]: whether it moves in equal steps over the smallest candidates."""
    first_step, second_step = np.diff(rates[:3], axis=0)
    is_moving = np.abs(first_step) > RARE * np.abs(rates[0])
    return np.asarray(is_moving & np.isclose(first_step, second_step, atol=0))


@functools.lru_cache(maxsize=64)
def pace_of(scenario: Scenario) -> Pace:
    if Trait.MAP in scenario.model.traits:
        return Pace()
    system, sizes = system_of(scenario), sizes_of(scenario)
    # At several states, since any one may happen to be critical.
    points = np.array([[*(share * sizes), *scenario.parameters.values()] for share in (0.31, 0.73, 1.19)])
    jacobians = np.nan_to_num(system.field.linearised(points, range(system.size))[1], posinf=0, neginf=0)
    rates = np.sort(np.abs(np.linalg.eigvals(jacobians * sizes / sizes[:, None])), axis=1).max(axis=0)
    rates = rates[rates > NEGLIGIBLE_RATE * rates[-1]]
    return Pace(float(rates[-1]), float(rates[0])) if len(rates) else Pace()


def durations_of(scenario: Scenario) -> tuple[float, float]:
    """A transient and a window after it: the scenario's, unless they are out of all proportion to the model's pace."""
    settings, pace = scenario.settings, pace_of(scenario)
    window = settings.until - settings.transient
    if settings.until == Settings.until and (until := fitting_length(scenario)) != settings.until:
        return until, until
    if window * pace.fastest < SHORTEST_WINDOW and not scenario.model.clock.stepped:
        return max(settings.transient, USUAL_RUN / pace.fastest), USUAL_RUN / pace.fastest
    return settings.transient, window


def fitting_length(scenario: Scenario) -> float:
    """Of a run that shows the model's slower changes: the usual one if that will do, or else a round number."""
    pace = pace_of(scenario)
    rate = pace.slowest if pace.slowest * Settings.until > SHORTEST_RUN else max(pace.slowest, STIFFEST * pace.fastest)
    if SHORTEST_RUN <= Settings.until * rate <= LONGEST_RUN:
        return Settings.until
    return min(float(f"{USUAL_RUN / rate:.1g}"), scenario.model.clock.latest)


def ranges_of(scenario: Scenario) -> np.ndarray:
    """[variable, low or high]: where each variable is usually found."""
    learnt, stated = _learnt(scenario), np.array([scenario.range_of(name) for name in scenario.initial])
    reach = [float(f"{2 * each:.2g}") for each in np.maximum(learnt, np.abs(scenario.start))]
    around = np.array(reach)[:, None] * np.where(np.array(scenario.signed)[:, None], [-1, 1], [0, 1])
    return np.where(np.isnan(learnt)[:, None], stated, around)
