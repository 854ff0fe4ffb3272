"""Why a lane makes little or no headway: divergence, extinction, a singular rate; or the wrong method."""

import math
from typing import Any

from refugeapp.solvers import layout as at
from refugeapp.solvers.kernels.control import BLURRED_STEP, UNSOUND
from refugeapp.solvers.kernels.jit import called, inlined
from refugeapp.solvers.kernels.lanes import lose_a_direction, row_count, row_of
from refugeapp.solvers.kernels.memory import get, moved, put
from refugeapp.solvers.kernels.packs import smaller, where
from refugeapp.solvers.layout import WIDTH as W
from refugeapp.solvers.layout import Plan

STEPS_BETWEEN_CHECKS, STEPS_BETWEEN_CLOSE_CHECKS = 1000, 100
# A run is given up if, at the pace of this many steps, it would need more than these.
STEPS_BETWEEN_REVIEWS = 160_000
SLIDING_STEPS_AHEAD, HOPELESS_STEPS_AHEAD = 1e8, 1e10

LAST_MOMENT = 1e-11  # of the time

STIFF_CHECKS_NEEDED = 4
# Fewer explicit steps are over before the implicit method's equations are compiled.
STIFF_STEPS_AHEAD = 5e4
# The explicit method is stable while its step times the fastest rate is below this; half of it is suspicious.
STABILITY_BOUNDARY = 6.0
# A density or a tangent vector that changes by this share in a step is what keeps the step short.
PACE_SETTING = 0.2
# Where nothing visible changes by more than this share in a step, implicit steps would be ten times as long.
CREEPING = 3e-3
# The leading tangent vector limits both methods' steps, unless it creeps too, or would take this many.
TANGENT_STEPS_AHEAD = 1e6
# Each implicit step must save more explicit ones than it costs, but may draw on those saved earlier.
FIRST_CREDIT, MOST_CREDIT = 300.0, 10_000.0
# After going back to the explicit method, a run stays with it for this many checks.
CHECKS_OF_PATIENCE = 16.0


@called
def finish_extinctions(plan: Plan, lane: Any) -> bool:
    """The steps have shrunk to nothing because a population reaches zero now, as under a loss by its square root?"""
    found = False
    for index in range(plan.variables):
        row = row_of(plan, lane, index)
        trait = moved(plan.traits, index * at.TRAITS)
        last = min(trait[at.FLOOR], -row[at.SLOPES * W] * LAST_MOMENT * lane[at.TIME * W])
        if trait[at.CAN_VANISH] and 0 < row[at.VALUE * W] < last:
            for each in range(index, row_count(plan), plan.variables):
                row_of(plan, lane, each)[at.VALUE * W] = 0.0
            row[at.GONE_AT * W], row[at.LIFTS * W], found = lane[at.TIME * W], 0.0, True
            lose_a_direction(plan, lane, at.VALUE, at.SLOPES)
    return found


@called
def breakdown(plan: Plan, lane: Any) -> int:
    """The steps have shrunk to nothing: is a variable running away, or has a rate no value?"""
    for index in range(plan.variables):
        row = row_of(plan, lane, index)
        value, slope = row[at.VALUE * W], row[at.SLOPES * W]
        large = abs(value) > 1e5 * plan.traits[index * at.TRAITS + at.FLOOR]
        if large and value * slope > 0 and abs(slope) * lane[at.TIME * W] > 1e9 * abs(value):
            return at.DIVERGED
    if plan.jacobian:
        return at.STALLED if lane[at.SQUARED_ERROR * W] < UNSOUND else at.NON_FINITE
    if not (plan.jumps and math.isfinite(row_of(plan, lane, 0)[at.END_SLOPE * W])):
        return at.NON_FINITE
    if lane[at.STIFF_CHECKS * W] < 0:
        return at.STALLED
    # The switch may be in a fast variable's rate, which the implicit method can cross.
    lane[at.STEP * W], lane[at.CREDIT * W] = BLURRED_STEP / 2 * lane[at.TIME * W], FIRST_CREDIT
    return at.CHANGING_METHOD


@called
def check(plan: Plan, lane: Any) -> int:
    """Every so many steps. Gives the run's status, and sets when to look again."""
    span = lane[at.CHECK_SPAN * W]
    lane[at.CHECK_SPAN * W] = STEPS_BETWEEN_CHECKS
    lane[at.UNREVIEWED * W] += span
    if lane[at.UNREVIEWED * W] >= STEPS_BETWEEN_REVIEWS:
        ahead = min(_steps_ahead(lane, lane[at.REVIEWED_AT * W], lane[at.UNREVIEWED * W]), lane[at.STEPS_LEFT * W])
        lane[at.UNREVIEWED * W], lane[at.REVIEWED_AT * W] = 0.0, lane[at.TIME * W]
        if ahead * _work_of_a_step(plan) > (SLIDING_STEPS_AHEAD if plan.jumps else HOPELESS_STEPS_AHEAD):
            return at.STALLED
    if plan.jacobian or lane[at.STIFF_CHECKS * W] < 0:
        lane[at.STIFF_CHECKS * W] = min(0.0, lane[at.STIFF_CHECKS * W] + 1)
        return at.RUNNING
    suspicious = _has_far_to_go(plan, lane, span) and _is_held_back(plan, lane)
    if suspicious:
        lane[at.CHECK_SPAN * W] = STEPS_BETWEEN_CLOSE_CHECKS
    stiff = suspicious and _creeps(plan, lane, span)
    lane[at.STIFF_CHECKS * W] = max(0.0, lane[at.STIFF_CHECKS * W] + (1.0 if stiff else -1.0))
    if lane[at.STIFF_CHECKS * W] < STIFF_CHECKS_NEEDED:
        return at.RUNNING
    lane[at.CREDIT * W] = FIRST_CREDIT
    return at.CHANGING_METHOD


@inlined
def count_savings(plan: Plan, block: Any) -> None:
    """A run goes back to the explicit method when the implicit one has long been the dearer."""
    saved = where(get(block, at.ACCEPTED) > 0.0, get(block, at.DEMAND), 0.0) - _work_of_a_step(plan)
    credit = smaller(get(block, at.CREDIT) + saved, MOST_CREDIT)
    put(block, at.CREDIT, credit)
    put(block, at.STIFF_CHECKS, where(credit <= 0.0, -CHECKS_OF_PATIENCE, get(block, at.STIFF_CHECKS)))
    status = get(block, at.STATUS)
    put(block, at.STATUS, where((credit <= 0.0) & (status == at.RUNNING), at.CHANGING_METHOD, status))


@inlined
def _work_of_a_step(plan: Plan) -> float:
    """Roughly, in explicit steps."""
    return 3.0 + plan.variables / 8 if plan.jacobian else 1.0


@inlined
def _steps_ahead(lane: Any, since: float, steps: float) -> float:
    covered = lane[at.TIME * W] - since
    return steps * (lane[at.UNTIL * W] - lane[at.TIME * W]) / covered if covered > 0 else math.inf


@inlined
def _has_far_to_go(plan: Plan, lane: Any, span: float) -> bool:
    affordable = min(STIFF_STEPS_AHEAD, lane[at.STEPS_LEFT * W], plan.past_capacity / 2 if plan.delays else math.inf)
    return _steps_ahead(lane, lane[at.CHECKED_AT * W], span) > affordable


@called
def _is_held_back(plan: Plan, lane: Any) -> bool:
    """By stability (Hairer's test, from two slopes at the step's end), by a rare density, or by a tangent vector."""
    step, slopes, states = lane[at.TRIAL * W], 0.0, 0.0
    for index in range(plan.variables):
        row, trait = row_of(plan, lane, index), index * at.TRAITS
        value, slope, floor = row[at.NEW * W], row[at.END_SLOPE * W], plan.traits[trait + at.FLOOR]
        is_rare = plan.traits[trait + at.IS_DENSITY] and not plan.delays and value < CREEPING * floor
        if is_rare and abs(slope) * step > PACE_SETTING * value:
            return True
        weight = 1 / (abs(value) + floor)
        slopes += ((slope - row[(at.END_SLOPE - 1) * W]) * weight) ** 2
        states += ((value - row[at.BEFORE_LAST * W]) * weight) ** 2
    for index in range(2 * plan.variables, row_count(plan) if plan.orthonormalise else 0):
        if abs(row_of(plan, lane, index)[at.SLOPES * W]) * step > PACE_SETTING:
            return True
    return step * step * slopes > (STABILITY_BOUNDARY / 2) ** 2 * states


@called
def _creeps(plan: Plan, lane: Any, span: float) -> bool:
    """All that is visible moves slowly. If the run has no end, something must also be moving steadily one way:
    any model at rest is held back by stability, but has nowhere to go."""
    step, slow = lane[at.TRIAL * W], CREEPING + 100 * plan.tolerance
    has_an_end = lane[at.UNTIL * W] < at.ENDLESS
    worthwhile = has_an_end or (plan.delays and lane[at.MAX_STEP * W] > step * plan.past_capacity / 4)
    for index in range(plan.variables):
        row = row_of(plan, lane, index)
        value, pace = row[at.VALUE * W], abs(row[at.SLOPES * W]) * step
        if pace > slow * (abs(value) + plan.traits[index * at.TRAITS + at.FLOOR]):
            return False
        worthwhile = worthwhile or 0.3 * span * pace < abs(value - row[at.AT_CHECK * W]) < 3 * span * pace
    if plan.orthonormalise and not (has_an_end and lane[at.UNTIL * W] - lane[at.TIME * W] > TANGENT_STEPS_AHEAD * step):
        # Near a threshold any model creeps; a stiff one also has steps that are tiny beside the time gone by.
        worthwhile = worthwhile and lane[at.TIME * W] > 2 * STIFF_STEPS_AHEAD * step
        for index in range(plan.variables, 2 * plan.variables):
            worthwhile = worthwhile and abs(row_of(plan, lane, index)[at.SLOPES * W]) * step < slow
    return bool(worthwhile)
