"""Looks at each accepted step of a flow with surfaces: ends it on the first that it meets, and crosses or slides.

Both methods call this kernel once they have judged a step. A step that has passed a surface is taken again, shorter.
The sides change only in a step of length zero, and another such step then renews the slopes.
"""

import math
from typing import Any

from refugeapp.solvers import layout as at
from refugeapp.solvers.kernels import control, dense, lanes
from refugeapp.solvers.kernels.jit import called, inlined
from refugeapp.solvers.kernels.lanes import block_of, row_count, row_of
from refugeapp.solvers.kernels.memory import call_routine, moved
from refugeapp.solvers.layout import WIDTH as W
from refugeapp.solvers.layout import Plan

# A surface is met when it is no further off than this share of a step.
CLOSE = 1e-11
BISECTIONS = 48
# More than this many times its rounding from a surface, a sliding state has been moved by something else.
DISPLACED = 1e3
# Turns round a second-order surface that shrink and take less than this share of a step give way to sliding.
BRIEF_TURN, BRIEF_TURN_WITHOUT_END = 1e-3, 1e-2
MOST_CHANGES_AT_ONCE = 50


@inlined
def _area(plan: Plan, lane: Any) -> Any:
    return moved(lane, plan.switch_area)


@inlined
def _guard(plan: Plan, lane: Any, index: int) -> Any:
    return moved(_area(plan, lane), (at.GUARDS + index * at.PER_GUARD) * W)


@inlined
def _parts(plan: Plan, lane: Any, variable: int) -> Any:
    return moved(_guard(plan, lane, plan.surfaces + at.SLIDING_GUARDS), variable * at.PER_VARIABLE * W)


@inlined
def _look(plan: Plan, block: Any, lane: Any, chosen: int) -> None:
    _area(plan, lane)[at.CHOSEN * W] = chosen
    call_routine(plan.guards, block, 1, 0, 0, 0)
    _area(plan, lane)[at.CHOSEN * W] = 0.0


@called
def _sliding_on(plan: Plan, lane: Any) -> int:
    for index in range(plan.surfaces):
        if _guard(plan, lane, index)[at.SIDE * W] == 0:
            return index
    return -1


@inlined
def _reach(lane: Any) -> float:
    return max(CLOSE * lane[at.STEP * W], control.BLURRED_STEP * lane[at.TARGET * W])


@inlined
def _is_met(lane: Any, guard: Any) -> bool:
    return abs(guard[at.GUARD * W]) <= guard[at.GUARD_ROUNDING * W] + abs(guard[at.GUARD_SLOPE * W]) * _reach(lane)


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
    passed = last < 0 and not _is_met(lane, guard)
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
def _along(plan: Plan, lane: Any, part: int) -> float:
    """How the gap changes in the direction `part`."""
    total = 0.0
    for index in range(plan.variables):
        total += _parts(plan, lane, index)[at.NORMAL * W] * _parts(plan, lane, index)[part * W]
    return total


@called
def _gap_of(plan: Plan, lane: Any, first_row: int) -> float:
    """How the gap changes along the vector in those rows."""
    total = 0.0
    for index in range(plan.variables):
        total += _parts(plan, lane, index)[at.NORMAL * W] * row_of(plan, lane, first_row + index)[at.NEW * W]
    return total


@called
def _close_gap(plan: Plan, lane: Any, first_row: int, gap: float, part: int, slope: float) -> None:
    """Divided first, so that a variable that switches at a level lands on it exactly."""
    for index in range(plan.variables if slope != 0 and math.isfinite(gap / slope) else 0):
        row_of(plan, lane, first_row + index)[at.NEW * W] -= _parts(plan, lane, index)[part * W] / slope * gap


@called
def _land(plan: Plan, block: Any, lane: Any, index: int) -> None:
    _look(plan, block, lane, index + 1)
    gap, slope = _area(plan, lane)[at.GAP * W], _along(plan, lane, at.FIELD)
    if abs(gap) <= 2 * abs(slope) * _reach(lane):
        _close_gap(plan, lane, 0, gap, at.FIELD, slope)
    for variable in range(plan.variables):
        row = row_of(plan, lane, variable)
        if row[at.NEW * W] == 0 < row[at.VALUE * W]:
            row[at.GONE_AT * W] = lane[at.TARGET * W]
    _look(plan, block, lane, 0)


@called
def _hold_on_surface(plan: Plan, lane: Any) -> None:
    """Against drift. Tangent vectors lose their part across the surface, and so a full set loses its last."""
    slope = _along(plan, lane, at.JUMP)
    if not slope < 0:
        return
    _close_gap(plan, lane, 0, _area(plan, lane)[at.GAP * W], at.JUMP, slope)
    for first in range(plan.variables, row_count(plan), plan.variables):
        _close_gap(plan, lane, first, _gap_of(plan, lane, first), at.JUMP, slope)
    lanes.lose_a_direction(plan, lane, at.NEW, at.END_SLOPE)


@called
def _leave_if_displaced(plan: Plan, lane: Any, sliding: int) -> bool:
    size, gap = 0.0, _area(plan, lane)[at.GAP * W]
    for index in range(plan.variables):
        size += abs(_parts(plan, lane, index)[at.NORMAL * W] * row_of(plan, lane, index)[at.NEW * W])
    displaced = abs(gap) > DISPLACED * (control.SHORTEST_STEP * size + abs(_along(plan, lane, at.JUMP)) * _reach(lane))
    if displaced:
        _guard(plan, lane, sliding)[at.SIDE * W] = math.copysign(1.0, gap)
    return displaced


@called
def _leave_if_released(plan: Plan, block: Any, lane: Any) -> None:
    sliding = _sliding_on(plan, lane)
    for end in range(at.SLIDING_GUARDS if sliding >= 0 else 0):
        if _guard(plan, lane, plan.surfaces + end)[at.GUARD * W] < 0:
            _guard(plan, lane, sliding)[at.SIDE * W] = 2.0 * end - 1.0
            _look(plan, block, lane, 0)


@called
def _winds_in(plan: Plan, block: Any, lane: Any, guard: Any) -> bool:
    """At a second-order surface: whether both sides turn the run back, ever sooner."""
    side, speed = guard[at.SIDE * W], abs(guard[at.GUARD_SLOPE * W])
    shrinks = speed < (1 - 100 * CLOSE) * guard[at.SPEED_BEFORE * W]
    guard[at.SPEED_BEFORE * W], guard[at.SPEED * W], guard[at.SIDE * W] = guard[at.SPEED * W], speed, 0.0
    _look(plan, block, lane, 0)
    guard[at.SIDE * W] = side
    pull = min(_guard(plan, lane, plan.surfaces)[at.GUARD * W], _guard(plan, lane, plan.surfaces + 1)[at.GUARD * W])
    brief = BRIEF_TURN if lane[at.UNTIL * W] < at.ENDLESS else BRIEF_TURN_WITHOUT_END
    return shrinks and speed < brief * pull * lane[at.STEP * W]


@called
def _cross(plan: Plan, block: Any, lane: Any, index: int) -> None:
    """To the other side; or onto the surface, if the rates there lead back."""
    guard = _guard(plan, lane, index)
    is_met, approach = _is_met(lane, guard), guard[at.SIDE * W] * guard[at.GUARD_SLOPE * W]
    for variable in range(plan.variables):
        _parts(plan, lane, variable)[at.OLD_FIELD * W] = _parts(plan, lane, variable)[at.FIELD * W]
    guard[at.SIDE * W] *= -1
    _look(plan, block, lane, 0)
    _leave_if_released(plan, block, lane)
    if not is_met:
        return
    is_free = _sliding_on(plan, lane) < 0
    if guard[at.SECOND_ORDER * W]:
        slides = is_free and _winds_in(plan, block, lane, guard)
    else:
        slides = guard[at.GUARD_SLOPE * W] < 0
    if slides and not is_free:
        lane[at.STATUS * W] = at.TWO_SLIDES
    elif slides:
        guard[at.SIDE * W], _area(plan, lane)[at.SLIDING_SINCE * W] = 0.0, lane[at.TARGET * W]
        _look(plan, block, lane, 0)
        _hold_on_surface(plan, lane)
    else:
        # A neighbouring run crosses a little earlier or later, and meanwhile has the other rates.
        _look(plan, block, lane, index + 1)
        for first in range(plan.variables, row_count(plan), plan.variables):
            lead = _gap_of(plan, lane, first)
            _close_gap(plan, lane, first, lead, at.OLD_FIELD, approach)
            _close_gap(plan, lane, first, -lead, at.FIELD, approach)


@called
def _change_sides(plan: Plan, block: Any, lane: Any) -> bool:
    """In a step of length zero. True if any changed."""
    area, sliding = _area(plan, lane), _sliding_on(plan, lane)
    met, area[at.MET * W] = int(area[at.MET * W]) - 1, 0.0
    if sliding >= 0 and _leave_if_displaced(plan, lane, sliding):
        return True
    for index in range(plan.surfaces + (at.SLIDING_GUARDS if sliding >= 0 else 0)):
        guard = _guard(plan, lane, index)
        is_met = _is_met(lane, guard)
        if (index == met and is_met) or (guard[at.GUARD * W] < 0 and not is_met):
            if index < plan.surfaces:
                _cross(plan, block, lane, index)
            else:
                _guard(plan, lane, sliding)[at.SIDE * W] = 2.0 * (index - plan.surfaces) - 1.0
            return True
    return False


@called
def _review(plan: Plan, block: Any, lane: Any) -> float:
    """A step of some length. Returns the longest that the next may be."""
    area, step, sliding = _area(plan, lane), lane[at.TRIAL * W], _sliding_on(plan, lane)
    is_blurred = step <= control.BLURRED_STEP * lane[at.TARGET * W]
    share, met = 1.0, -1
    for index in range(plan.surfaces + (at.SLIDING_GUARDS if sliding >= 0 else 0)):
        guard = _guard(plan, lane, index)
        share = min(share, _safe_share(lane, guard))
        if guard[at.GUARD_SLOPE * W] < 0 and _is_met(lane, guard):
            met = index
        if sliding >= 0 and index < plan.surfaces and not is_blurred and _stays_on(lane, guard):
            lane[at.STATUS * W] = at.TWO_SLIDES
    if share < 1 and not is_blurred:
        lane[at.ACCEPTED * W] = 0.0
        lane[at.STEP * W] = min(lane[at.STEP * W], max(step, area[at.LAST_FULL_STEP * W]))
        return max(share * step, _reach(lane) / 2)
    area[at.MET * W], area[at.CHANGES * W], area[at.LAST_FULL_STEP * W] = met + 1, 0.0, lane[at.STEP * W]
    if sliding >= 0:
        area[at.SLID * W] += step
        # A switch in time, which a blurred step crosses, may have moved the surface.
        if not is_blurred:
            _hold_on_surface(plan, lane)
    if 0 <= met < plan.surfaces:
        _land(plan, block, lane, met)
    return 0.0 if met >= 0 or is_blurred else math.inf


@called
def _watch(plan: Plan, block: Any, lane: Any) -> None:
    area, longest = _area(plan, lane), math.inf
    if lane[at.TRIAL * W] > 0:
        longest = _review(plan, block, lane)
    elif _change_sides(plan, block, lane):
        longest = 0.0
        area[at.CHANGES * W] += 1
        if area[at.CHANGES * W] > MOST_CHANGES_AT_ONCE + plan.surfaces:
            lane[at.STATUS * W] = at.STALLED
    # The implicit method takes its slopes from the step, and so has none in a step of length zero.
    for index in range(plan.variables if plan.jacobian and lane[at.TRIAL * W] == 0 else 0):
        row = row_of(plan, lane, index)
        row[at.END_SLOPE * W] = _parts(plan, lane, index)[at.FIELD * W] if row[at.SLOPES * W] else 0.0
    for index in range(plan.surfaces + at.SLIDING_GUARDS if lane[at.ACCEPTED * W] else 0):
        guard = _guard(plan, lane, index)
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
