"""Why a lane makes little or no headway: divergence, a singular rate, stiffness or a sliding switch."""

import math
from typing import Any

from refugeapp.solvers import layout as at
from refugeapp.solvers.kernels.dense import END_SLOPE
from refugeapp.solvers.kernels.jit import called
from refugeapp.solvers.kernels.lanes import row_of
from refugeapp.solvers.layout import WIDTH as W
from refugeapp.solvers.layout import Plan

STEPS_BETWEEN_CHECKS = 1000
# An implicit step in SciPy costs a hundred of these, so only a long stiff stretch is handed over.
STIFF_CHECKS_NEEDED = 40
STIFF_STEPS_AHEAD = 2e5
STABILITY_BOUNDARY = 3.0
CREEPING = 30.0
SLIDING_STEPS_AHEAD = 1e8
HOPELESS_STEPS_AHEAD = 1e11


@called
def breakdown(plan: Plan, lane: Any, traits: Any) -> int:
    """The steps have shrunk to nothing: is a variable running away, or has a rate no value?"""
    for index in range(plan.variables):
        row = row_of(plan, lane, index)
        value, slope = row[at.VALUE * W], row[at.SLOPES * W]
        large = abs(value) > 1e5 * traits[index * at.TRAITS + at.FLOOR]
        if large and value * slope > 0 and abs(slope) * lane[at.TIME * W] > 1e9 * abs(value):
            return at.DIVERGED
    return at.STALLED if plan.jumps and math.isfinite(row_of(plan, lane, 0)[END_SLOPE * W]) else at.NON_FINITE


@called
def _is_stiff(plan: Plan, lane: Any, traits: Any) -> bool:
    """Hairer's test, from two slopes at the end of the step; or a vanished density that sets the pace."""
    step, slopes, states, pace, progress = lane[at.TRIAL * W], 0.0, 0.0, 0.0, 0.0
    for index in range(plan.variables):
        row = row_of(plan, lane, index)
        value, slope = row[at.NEW * W], row[END_SLOPE * W]
        if row[at.LIFTS * W] > 0 and -slope * step > 0.2 * value and slope * lane[at.TIME * W] < -1e4 * value:
            return True
        weight = 1 / (abs(value) + traits[index * at.TRAITS + at.FLOOR])
        slopes += ((slope - row[(END_SLOPE - 1) * W]) * weight) ** 2
        states += ((value - row[at.BEFORE_LAST * W]) * weight) ** 2
        pace = max(pace, abs(slope) * step * weight)
        progress = max(progress, abs(value - row[at.AT_CHECK * W]) * weight)
    # An implicit method gains only if the state creeps one way, or rests with a long way to go.
    gains = progress > CREEPING * pace or (pace < 1e3 * plan.tolerance and lane[at.UNTIL * W] < at.ENDLESS)
    return gains and step * step * slopes > STABILITY_BOUNDARY**2 * states


@called
def review_progress(plan: Plan, lane: Any, traits: Any) -> int:
    time = lane[at.TIME * W]
    pace = (time - lane[at.CHECKED_AT * W]) / STEPS_BETWEEN_CHECKS
    ahead = (lane[at.UNTIL * W] - time) / pace if pace > 0 else math.inf
    stiff = not plan.delays and not plan.jumps and _is_stiff(plan, lane, traits)
    lane[at.STIFF_CHECKS * W] = max(0.0, lane[at.STIFF_CHECKS * W] + (1.0 if stiff else -1.0))
    if lane[at.STIFF_CHECKS * W] >= STIFF_CHECKS_NEEDED and ahead > STIFF_STEPS_AHEAD:
        return at.STIFF
    lane[at.SLOW_CHECKS * W] += 1
    if min(ahead, lane[at.STEPS_LEFT * W]) < (SLIDING_STEPS_AHEAD if plan.jumps else HOPELESS_STEPS_AHEAD):
        lane[at.SLOW_CHECKS * W] = 0.0
    return at.STALLED if lane[at.SLOW_CHECKS * W] > 4 * STIFF_CHECKS_NEEDED else at.RUNNING
