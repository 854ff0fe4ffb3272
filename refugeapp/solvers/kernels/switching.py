"""Looks at each accepted step of a flow with surfaces or events: ends it on the first that it meets, and acts on it.

Both methods call this kernel once they have judged a step. A step that has passed a surface is taken again, shorter.
The sides change only in a step of length zero, and another such step then renews the slopes.
"""

import math
from typing import Any

from refugeapp.solvers import layout as at
from refugeapp.solvers.kernels import control, dense, firing, lanes
from refugeapp.solvers.kernels.guards import (
    CLOSE,
    along,
    area_of,
    close_gap,
    gap_of,
    guard_of,
    leave_if_displaced,
    look,
    meets,
    parts_of,
    reach_of,
    sliding_on,
    trigger_of,
)
from refugeapp.solvers.kernels.jit import called, inlined
from refugeapp.solvers.kernels.lanes import block_of, row_count, row_of
from refugeapp.solvers.kernels.memory import call_routine, moved
from refugeapp.solvers.layout import WIDTH as W
from refugeapp.solvers.layout import Plan

BISECTIONS = 48
# Turns round a second-order surface that shrink and take less than this share of a step give way to sliding.
BRIEF_TURN, BRIEF_TURN_WITHOUT_END = 1e-3, 1e-2
MOST_CHANGES_AT_ONCE = 50


@inlined
def _stays_on(lane: Any, guard: Any) -> bool:
    """As when two thresholds have different names and the same value."""
    drift = abs(guard[at.GUARD * W]) + abs(guard[at.OLD_GUARD * W]) + abs(guard[at.GUARD_SLOPE * W]) * lane[at.STEP * W]
    return drift < guard[at.GUARD_ROUNDING * W]


@called
def _safe_share(lane: Any, guard: Any) -> float:
    """How much of the step to take, judged by the cubic through the guard's values and slopes at both ends."""
    step, rounding = lane[at.TRIAL * W], guard[at.GUARD_ROUNDING * W]
    first, last = max(0.0, guard[at.OLD_GUARD * W]), guard[at.GUARD * W]
    opening, closing = guard[at.OLD_GUARD_SLOPE * W] * step, guard[at.GUARD_SLOPE * W] * step
    passed = last < 0 and not meets(lane, guard)
    if not (passed or (first > rounding and opening < 0 < closing)):
        return 1.0
    square, cube = 3 * (last - first) - 2 * opening - closing, 2 * (first - last) + opening + closing
    low, high = 0.0, 1.0
    for _ in range(BISECTIONS):
        share = (low + high) / 2
        value = first + share * (opening + share * (square + share * cube))
        falling = opening + share * (2 * square + 3 * share * cube) < 0
        low, high = (share, high) if (value >= 0 if passed else falling) else (low, share)
    if passed:
        # A run that has just left a surface at a tangent is not about to meet it.
        return 0.5 if first <= rounding and abs(opening) < -1e-6 * last else min(high, 1 - CLOSE)
    # It may have dipped through and come back: look again where it is least.
    is_deep = value < 0.5 * min(first, last) or (value < 0.1 * max(first, last) and 0.1 < high < 0.9)
    return high if is_deep else 1.0


@called
def _land(plan: Plan, block: Any, lane: Any, index: int) -> None:
    look(plan, block, lane, index + 1)
    gap, slope = area_of(plan, lane)[at.GAP * W], along(plan, lane, at.FIELD)
    if abs(gap) <= 2 * abs(slope) * reach_of(lane):
        close_gap(plan, lane, 0, gap, at.FIELD, slope)
    for variable in range(plan.variables):
        row = row_of(plan, lane, variable)
        if row[at.NEW * W] == 0 < row[at.VALUE * W]:
            row[at.GONE_AT * W] = lane[at.TARGET * W]
    look(plan, block, lane, 0)


@called
def _hold_on_surface(plan: Plan, lane: Any) -> None:
    """Against drift. Tangent vectors lose their part across the surface, and so a full set loses its last."""
    slope = along(plan, lane, at.JUMP)
    if not slope < 0:
        return
    close_gap(plan, lane, 0, area_of(plan, lane)[at.GAP * W], at.JUMP, slope)
    for first in range(plan.variables, row_count(plan), plan.variables):
        close_gap(plan, lane, first, gap_of(plan, lane, first), at.JUMP, slope)
    lanes.lose_a_direction(plan, lane, at.NEW, at.END_SLOPE)


@called
def _leave_if_released(plan: Plan, block: Any, lane: Any) -> None:
    sliding = sliding_on(plan, lane)
    for end in range(at.SLIDING_GUARDS if sliding >= 0 else 0):
        if guard_of(plan, lane, plan.surfaces + end)[at.GUARD * W] < 0:
            guard_of(plan, lane, sliding)[at.SIDE * W] = 2.0 * end - 1.0
            look(plan, block, lane, 0)


@called
def _winds_in(plan: Plan, block: Any, lane: Any, guard: Any) -> bool:
    """At a second-order surface: whether both sides turn the run back, ever sooner."""
    side, speed = guard[at.SIDE * W], abs(guard[at.GUARD_SLOPE * W])
    shrinks = speed < (1 - 100 * CLOSE) * guard[at.SPEED_BEFORE * W]
    guard[at.SPEED_BEFORE * W], guard[at.SPEED * W], guard[at.SIDE * W] = guard[at.SPEED * W], speed, 0.0
    look(plan, block, lane, 0)
    guard[at.SIDE * W] = side
    pull = min(guard_of(plan, lane, plan.surfaces)[at.GUARD * W], guard_of(plan, lane, plan.surfaces + 1)[at.GUARD * W])
    brief = BRIEF_TURN if lane[at.UNTIL * W] < at.ENDLESS else BRIEF_TURN_WITHOUT_END
    return shrinks and speed < brief * pull * lane[at.STEP * W]


@called
def _cross(plan: Plan, block: Any, lane: Any, index: int) -> None:
    """To the other side; or onto the surface, if the rates there lead back."""
    guard = guard_of(plan, lane, index)
    is_met, approach = meets(lane, guard), guard[at.SIDE * W] * guard[at.GUARD_SLOPE * W]
    for variable in range(plan.variables):
        parts_of(plan, lane, variable)[at.OLD_FIELD * W] = parts_of(plan, lane, variable)[at.FIELD * W]
    guard[at.SIDE * W] *= -1
    look(plan, block, lane, 0)
    _leave_if_released(plan, block, lane)
    if not is_met:
        return
    is_free = sliding_on(plan, lane) < 0
    if guard[at.SECOND_ORDER * W]:
        slides = is_free and _winds_in(plan, block, lane, guard)
    else:
        slides = guard[at.GUARD_SLOPE * W] < 0
    if slides and not is_free:
        lane[at.STATUS * W] = at.TWO_SLIDES
    elif slides:
        guard[at.SIDE * W], area_of(plan, lane)[at.SLIDING_SINCE * W] = 0.0, lane[at.TARGET * W]
        look(plan, block, lane, 0)
        _hold_on_surface(plan, lane)
    else:
        # A neighbouring run crosses a little earlier or later, and meanwhile has the other rates.
        look(plan, block, lane, index + 1)
        for first in range(plan.variables, row_count(plan), plan.variables):
            lead = gap_of(plan, lane, first)
            close_gap(plan, lane, first, lead, at.OLD_FIELD, approach)
            close_gap(plan, lane, first, -lead, at.FIELD, approach)


@called
def _change_sides(plan: Plan, block: Any, lane: Any) -> bool:
    """In a step of length zero. True if any changed."""
    area, sliding = area_of(plan, lane), sliding_on(plan, lane)
    met, area[at.MET * W] = int(area[at.MET * W]) - 1, 0.0
    if sliding >= 0 and leave_if_displaced(plan, lane, sliding):
        return True
    for index in range(plan.surfaces + (at.SLIDING_GUARDS if sliding >= 0 else 0)):
        guard = guard_of(plan, lane, index)
        is_met = meets(lane, guard)
        if (index == met and is_met) or (guard[at.GUARD * W] < 0 and not is_met):
            if index < plan.surfaces:
                _cross(plan, block, lane, index)
            else:
                guard_of(plan, lane, sliding)[at.SIDE * W] = 2.0 * (index - plan.surfaces) - 1.0
            return True
    return False


@called
def _review(plan: Plan, block: Any, lane: Any) -> float:
    """A step of some length. Returns the longest that the next may be."""
    area, step, sliding = area_of(plan, lane), lane[at.TRIAL * W], sliding_on(plan, lane)
    is_blurred = step <= control.BLURRED_STEP * lane[at.TARGET * W]
    share, met = 1.0, -1
    for index in range(plan.surfaces + (at.SLIDING_GUARDS if sliding >= 0 else 0)):
        guard = guard_of(plan, lane, index)
        share = min(share, _safe_share(lane, guard))
        if guard[at.GUARD_SLOPE * W] < 0 and meets(lane, guard):
            met = index
        if sliding >= 0 and index < plan.surfaces and not is_blurred and _stays_on(lane, guard):
            lane[at.STATUS * W] = at.TWO_SLIDES
    reached, is_due = -1, False
    for event in range(plan.triggers):
        guard = trigger_of(plan, lane, event)
        if guard[at.IS_TIMED * W]:
            is_due |= firing.has_come(lane, guard)
        else:
            share = min(share, _safe_share(lane, guard))
            reached = event if firing.is_turning(lane, guard) else reached
    if share < 1 and not is_blurred:
        lane[at.ACCEPTED * W] = 0.0
        lane[at.STEP * W] = min(lane[at.STEP * W], max(step, area[at.LAST_FULL_STEP * W]))
        return max(share * step, reach_of(lane) / 2)
    area[at.MET * W], area[at.CHANGES * W], area[at.LAST_FULL_STEP * W] = met + 1, 0.0, lane[at.STEP * W]
    if sliding >= 0:
        area[at.SLID * W] += step
        # A switch in time, which a blurred step crosses, may have moved the surface.
        if not is_blurred:
            _hold_on_surface(plan, lane)
    if 0 <= met < plan.surfaces:
        _land(plan, block, lane, met)
    elif reached >= 0:
        _land(plan, block, lane, plan.surfaces + at.SLIDING_GUARDS + reached)
    lane[at.PENDING * W] = is_due or reached >= 0
    return 0.0 if met >= 0 or is_blurred or lane[at.PENDING * W] else math.inf


@called
def _watch(plan: Plan, block: Any, lane: Any) -> None:
    area, longest, lane[at.FIRED * W] = area_of(plan, lane), math.inf, 0.0
    if lane[at.TRIAL * W] > 0:
        longest = _review(plan, block, lane)
    elif _change_sides(plan, block, lane) or (plan.triggers and firing.fire(plan, block, lane)):
        longest = 0.0
        area[at.CHANGES * W] += 1
        if area[at.CHANGES * W] > MOST_CHANGES_AT_ONCE + plan.surfaces:
            lane[at.STATUS * W] = at.STALLED
    # The implicit method takes its slopes from the step, and so has none in a step of length zero.
    for index in range(plan.variables if plan.jacobian and lane[at.TRIAL * W] == 0 else 0):
        row = row_of(plan, lane, index)
        row[at.END_SLOPE * W] = parts_of(plan, lane, index)[at.FIELD * W] if row[at.SLOPES * W] else 0.0
    if lane[at.FIRED * W]:
        firing.note_jumps(plan, lane)
    for index in range(plan.surfaces + at.SLIDING_GUARDS + plan.triggers if lane[at.ACCEPTED * W] else 0):
        guard = guard_of(plan, lane, index)
        guard[at.OLD_GUARD * W], guard[at.OLD_GUARD_SLOPE * W] = guard[at.GUARD * W], guard[at.GUARD_SLOPE * W]
    lane[at.MAX_STEP * W] = min(longest, area[at.USUAL_MAX_STEP * W])


@called
def advance(plan: Plan) -> None:
    if plan.delays:
        for b in range(plan.blocks):
            control.set_clock(block_of(plan, b), 1.0)
        dense.recall(plan, at.DELAYED)
    call_routine(plan.guards, plan.memory, plan.blocks, plan.block_size, 0, 0)
    for b in range(plan.blocks):
        block = block_of(plan, b)
        for index in range(W):
            lane = moved(block, index)
            if lane[at.ACCEPTED * W]:
                _watch(plan, block, lane)
            elif lane[at.ACTIVE * W] and lane[at.MAX_STEP * W] == 0:
                lane[at.STATUS * W] = at.NON_FINITE
