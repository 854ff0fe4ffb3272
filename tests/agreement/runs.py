"""Where a run ends up, by SciPy: LSODA for a flow, the method of steps for a delay, plain iteration for a map.

Flows are solved for the logarithms of the densities, so that a crash of any depth is followed. A run that does not
settle plainly has no outcome, and is compared with nothing.
"""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from scipy.integrate import ODEintWarning, odeint
from scipy.interpolate import CubicSpline

from tests.agreement.plain import UNDEFINED
from tests.agreement.reference import is_same_state

FIRST_SPAN = 100  # units of time; the models' rates are near 1, and their cycles last 5 to 100
DOUBLINGS = 5
SAMPLES_PER_TIME = 10
MOST_EVALUATIONS = 15_000  # for a run that is not doubled further
TOLERANCE = 1e-7
DEEPEST = -300  # a lower logarithm would underflow in a square
VANISHED, DIVERGED = 1e-7, 1e12  # in units of density
# In a map, 1 - exp(-a y) is mostly rounding below this: a species may stick there, or be lost by it.
ROUNDED_AWAY = 1e-13


@dataclass(frozen=True, eq=False)
class Run:
    """`outcome` is rest, oscillation, diverged or None. `states` is [time, variable], and `late` its last quarter."""

    outcome: str | None
    states: np.ndarray
    lost: frozenset[str] = frozenset()

    @property
    def late(self):
        return self.states[-(len(self.states) // 4) :]

    @property
    def has_settled(self):
        return self.outcome in ("rest", "oscillation")


class DivergedError(Exception):
    pass


def run(reference, start, more_doublings=0):
    """Doubles its length until it has settled, or the effort is spent."""
    stepper = (Iteration if reference.is_map else Integration)(reference, start)
    found = Run(None, np.array([start]))
    for doubling in range(DOUBLINGS + more_doublings + 1):
        try:
            states = stepper.until(FIRST_SPAN * 2**doubling)
        except DivergedError:
            return Run("diverged", found.states)
        except (*UNDEFINED, ODEintWarning):
            return Run(None, found.states)
        found = _judged(reference, states)
        if found.outcome or stepper.evaluations > MOST_EVALUATIONS * 2**more_doublings:
            break
    return found


def _judged(reference, states):
    unit = reference.model.unit
    *_, earlier, late = np.array_split(states, 4)
    has_bottomed = late.max(axis=0) <= (ROUNDED_AWAY * unit if reference.is_map else math.exp(DEEPEST + 1))
    is_falling = (late.max(axis=0) < 0.9 * earlier.max(axis=0)) & (late[-1] <= late[0])
    is_lost = (late.max(axis=0) < VANISHED * unit) & (is_falling | has_bottomed)
    lost = frozenset(reference.present_in(is_lost))
    states_left = np.where(is_lost, 0.0, states)
    *_, earlier, late = np.array_split(states_left, 4)
    if ((late.max(axis=0) < VANISHED * unit) & ~is_lost).any():  # on its way back, or nearly neutral
        return Run(None, states_left, lost)
    if is_same_state(late.min(axis=0), late.max(axis=0), 1e-5):
        is_lingering = reference.is_stable(late[-1]) is False
        return Run(None if is_lingering else "rest", states_left, lost)
    extent = np.ptp(late, axis=0)
    is_wide = (extent > 0.02 * late.max(axis=0)).any()
    repeats = all((np.abs(end(late, 0) - end(earlier, 0)) <= 0.003 * extent).all() for end in (np.min, np.max))
    may_be_rounded = reference.is_map and lost and _has_crashed(states, unit)
    return Run("oscillation" if is_wide and repeats and not may_be_rounded else None, states_left, lost)


def _has_crashed(states, unit):
    """Whether a species fell within rounding by a sudden crash, which says nothing of its growth in the long run."""
    return ((states[1:] < ROUNDED_AWAY * unit) & (states[:-1] > 100 * ROUNDED_AWAY * unit)).any()


class Iteration:
    STEPS_PER_TIME = 4  # steps are cheap

    def __init__(self, reference, start):
        self.reference = reference
        self.states = [list(map(float, start))]
        self.evaluations = 0

    def until(self, time):
        while self.evaluations < time * self.STEPS_PER_TIME:
            state = self.reference.rates(self.states[-1], self.states[-1])
            if min(state) < 0:
                raise ValueError("the map has left the densities")
            if max(state) > DIVERGED * self.reference.model.unit:
                raise DivergedError
            self.states.append(state)
            self.evaluations += 1
        return np.array(self.states)


class Integration:
    """With a delay, each stretch of that length is an ordinary equation, whose past is a spline of the last one."""

    def __init__(self, reference, start):
        self.reference = reference
        self.ceiling = math.log(DIVERGED * reference.model.unit)
        self.stretches = [np.log([start])]
        self.time = 0.0
        self.evaluations = 0
        self.past = (lambda _: list(map(float, start))) if reference.lag else None

    def until(self, time):
        while self.time < time:
            span = self.reference.lag or time - self.time
            times = np.linspace(0, span, 4 + math.ceil(span * SAMPLES_PER_TIME))
            with warnings.catch_warnings():
                warnings.simplefilter("error", ODEintWarning)
                # A very rare species grows along a straight line, on which a free step would leap over its outbreak.
                limits = {"rtol": 0, "atol": TOLERANCE, "mxstep": 2000, "hmax": FIRST_SPAN / 10}
                logs = odeint(self._per_head, self.stretches[-1][-1], times, **limits)
            if logs.max() > self.ceiling:
                raise DivergedError
            self.past = self.past and _interpolated(times, logs)
            self.stretches.append(logs[1:])
            self.time += span
        return np.exp(np.maximum(np.vstack(self.stretches), DEEPEST))

    def _per_head(self, logs, time):
        self.evaluations += 1
        state = [math.exp(min(max(each, DEEPEST), self.ceiling)) for each in logs.tolist()]
        rates = self.reference.rates(state, self.past(time) if self.past else state)
        return [rate / density for rate, density in zip(rates, state, strict=True)]


def _interpolated(times, logs):
    """The spline is evaluated by hand, since a call of SciPy's would cost several times the rates."""
    pieces = CubicSpline(times, logs).c.transpose(1, 2, 0).tolist()
    step = float(times[1])

    def densities(time):
        index = min(int(time / step), len(pieces) - 1)
        since = min(time - index * step, 2 * step)  # LSODA looks beyond the end
        return [math.exp(max(((a * since + b) * since + c) * since + d, DEEPEST)) for a, b, c, d in pieces[index]]

    return densities


def state_after(reference, start, time):
    """Without delays. The start may have zeros."""
    state = start.tolist()
    if reference.is_map:
        for _ in range(round(time)):
            state = reference.rates(state, state)
        return np.array(state)

    def rates(state, _):
        densities = np.maximum(state, 0).tolist()
        return reference.rates(densities, densities)

    return odeint(rates, state, [0, time], rtol=1e-10, atol=1e-100, mxstep=100_000)[-1]
