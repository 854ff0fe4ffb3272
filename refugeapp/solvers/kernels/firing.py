"""Fires the events that are due, in a step of length zero: in their order, and then those that they set off."""

import math
from typing import Any

from refugeapp.solvers import layout as at
from refugeapp.solvers.kernels import control
from refugeapp.solvers.kernels.guards import (
    area_of,
    gap_of,
    guard_of,
    leave_if_displaced,
    look,
    meets,
    parts_of,
    sliding_on,
    trigger_of,
)
from refugeapp.solvers.kernels.jit import called, inlined
from refugeapp.solvers.kernels.lanes import row_count, row_of
from refugeapp.solvers.kernels.memory import call_routine
from refugeapp.solvers.layout import WIDTH as W
from refugeapp.solvers.layout import Plan

MOST_ROUNDS = 100
# Firing is endless if so many waits in a row are shorter than this share of the time.
MOST_BRIEF_WAITS, BRIEF_WAIT = 4, 1e-9


@inlined
def has_come(lane: Any, guard: Any) -> bool:
    """To within rounding, so that 0.3 is three times 0.1."""
    return guard[at.GUARD * W] <= lane[at.TARGET * W] * (1 + control.BLURRED_STEP)


@inlined
def is_turning(lane: Any, guard: Any) -> bool:
    return guard[at.GUARD_SLOPE * W] < 0 and meets(lane, guard)


@called
def _mark(plan: Plan, lane: Any) -> tuple[bool, bool]:
    """Marks the events that are wanted. Whether any is, and whether any condition has changed at all."""
    any_wanted, any_turned = False, False
    for event in range(plan.triggers):
        guard = trigger_of(plan, lane, event)
        if guard[at.IS_TIMED * W]:
            turned = wanted = has_come(lane, guard)
            guard[at.SIDE * W] += wanted
        else:
            turned = is_turning(lane, guard) or (guard[at.GUARD * W] < 0 and not meets(lane, guard))
            wanted = turned and guard[at.SIDE * W] < 0
            guard[at.SIDE * W] *= -1 if turned else 1
        guard[at.WANTED * W] = wanted
        any_wanted, any_turned = any_wanted or wanted, any_turned or turned
    return any_wanted, any_turned


@called
def _shift(plan: Plan, lane: Any, sign: float) -> None:
    """Moves each neighbouring run along the flow, to or from the moment of its own event."""
    for first in range(plan.variables, row_count(plan), plan.variables):
        lead = sign * row_of(plan, lane, first)[at.LEAD * W]
        for index in range(plan.variables if lead else 0):
            row_of(plan, lane, first + index)[at.NEW * W] += lead * parts_of(plan, lane, index)[at.FIELD * W]


@called
def _find_leads(plan: Plan, block: Any, lane: Any) -> None:
    """Only where the flow itself carries the run over a threshold does the moment depend on the state."""
    crossed, approach = -1, 0.0
    for event in range(plan.triggers):
        guard = trigger_of(plan, lane, event)
        if crossed < 0 and guard[at.WANTED * W] and not guard[at.IS_TIMED * W] and is_turning(lane, guard):
            crossed, approach = event, -guard[at.GUARD_SLOPE * W]
    if crossed >= 0:
        look(plan, block, lane, plan.surfaces + at.SLIDING_GUARDS + crossed + 1)
    for first in range(plan.variables, row_count(plan), plan.variables):
        row_of(plan, lane, first)[at.LEAD * W] = -gap_of(plan, lane, first) / approach if crossed >= 0 else 0.0


@called
def _apply(plan: Plan, block: Any, lane: Any, event: int) -> None:
    guard, now = trigger_of(plan, lane, event), lane[at.TARGET * W]
    area_of(plan, lane)[at.CHOSEN * W] = event + 1
    call_routine(plan.resets, block, 1, 0, 0, plan.vectors)
    area_of(plan, lane)[at.CHOSEN * W] = 0.0
    for index in range(row_count(plan)):
        row = row_of(plan, lane, index)
        value = row[at.STAGE * W]
        if index < plan.variables and value != row[at.NEW * W]:
            row[at.GONE_AT * W] = now if value == 0 else row[at.GONE_AT * W]
            row[at.LIFTS * W] = row[at.NEW_LIFTS * W] = (
                parts_of(plan, lane, index)[at.LIFTS_AFTER * W] if value else 0.0
            )
            if not row[at.VALUE * W] > 0:
                row[at.LOWER * W] = at.HUGE  # its bounds are then set anew
        row[at.NEW * W] = value
    is_brief = now - guard[at.LAST_FIRED * W] < BRIEF_WAIT * now
    guard[at.BRIEF_WAITS * W] = guard[at.BRIEF_WAITS * W] + 1 if is_brief else 0.0
    guard[at.LAST_FIRED * W] = now
    guard[at.FIRINGS * W] += 1
    lane[at.FIRED * W] = int(lane[at.FIRED * W]) | 1 << event
    if guard[at.BRIEF_WAITS * W] >= MOST_BRIEF_WAITS:
        lane[at.STATUS * W] = at.ENDLESS_FIRING


@called
def _follow_the_jump(plan: Plan, block: Any, lane: Any) -> None:
    """To the right sides of the surfaces."""
    look(plan, block, lane, 0)
    sliding = sliding_on(plan, lane)
    has_changed = sliding >= 0 and leave_if_displaced(plan, lane, sliding)
    for index in range(plan.surfaces):
        guard = guard_of(plan, lane, index)
        if guard[at.GUARD * W] < 0 and not meets(lane, guard):
            guard[at.SIDE * W], has_changed = -guard[at.SIDE * W], True
    if has_changed:
        look(plan, block, lane, 0)


@called
def fire(plan: Plan, block: Any, lane: Any) -> bool:
    """True if anything has changed."""
    lane[at.PENDING * W] = 0.0
    wanted, turned = _mark(plan, lane)
    if not wanted:
        return turned
    if plan.vectors:
        _find_leads(plan, block, lane)
        _shift(plan, lane, 1.0)
    for _ in range(MOST_ROUNDS):
        for event in range(plan.triggers):
            if trigger_of(plan, lane, event)[at.WANTED * W]:
                _apply(plan, block, lane, event)
        _follow_the_jump(plan, block, lane)
        wanted = _mark(plan, lane)[0]
        if not wanted or lane[at.STATUS * W] == at.ENDLESS_FIRING:
            break
    if wanted:
        lane[at.STATUS * W] = at.ENDLESS_FIRING
    _shift(plan, lane, -1.0)
    return True


@called
def note_jumps(plan: Plan, lane: Any) -> None:
    """A jump stands for the slope, so that the corners of a sawtooth count as peaks and troughs."""
    for index in range(plan.variables):
        row = row_of(plan, lane, index)
        jump = row[at.NEW * W] - row[at.VALUE * W]
        if jump != 0 and math.isfinite(jump):
            row[at.END_SLOPE * W] = jump
