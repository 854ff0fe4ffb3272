"""A lane's guards, as the kernels for surfaces and for events read them."""

import math
from typing import Any

from refugeapp.solvers import layout as at
from refugeapp.solvers.kernels import control
from refugeapp.solvers.kernels.jit import called, inlined
from refugeapp.solvers.kernels.lanes import row_of
from refugeapp.solvers.kernels.memory import call_routine, moved
from refugeapp.solvers.layout import WIDTH as W
from refugeapp.solvers.layout import Plan

# A surface is met when it is no further off than this share of a step.
CLOSE = 1e-11
# More than this many times its rounding from a surface, a sliding state has been moved by something else.
DISPLACED = 1e3


@inlined
def area_of(plan: Plan, lane: Any) -> Any:
    return moved(lane, plan.switch_area)


@inlined
def guard_of(plan: Plan, lane: Any, index: int) -> Any:
    return moved(area_of(plan, lane), (at.GUARDS + index * at.PER_GUARD) * W)


@inlined
def parts_of(plan: Plan, lane: Any, variable: int) -> Any:
    return moved(
        guard_of(plan, lane, plan.surfaces + at.SLIDING_GUARDS + plan.triggers), variable * at.PER_VARIABLE * W
    )


@inlined
def look(plan: Plan, block: Any, lane: Any, chosen: int) -> None:
    area_of(plan, lane)[at.CHOSEN * W] = chosen
    call_routine(plan.guards, block, 1, 0, 0, 0)
    area_of(plan, lane)[at.CHOSEN * W] = 0.0


@called
def sliding_on(plan: Plan, lane: Any) -> int:
    for index in range(plan.surfaces):
        if guard_of(plan, lane, index)[at.SIDE * W] == 0:
            return index
    return -1


@inlined
def reach_of(lane: Any) -> float:
    return max(CLOSE * lane[at.STEP * W], control.BLURRED_STEP * lane[at.TARGET * W])


@inlined
def meets(lane: Any, guard: Any) -> bool:
    return abs(guard[at.GUARD * W]) <= guard[at.GUARD_ROUNDING * W] + abs(guard[at.GUARD_SLOPE * W]) * reach_of(lane)


@called
def along(plan: Plan, lane: Any, part: int) -> float:
    """How the gap changes in the direction `part`."""
    total = 0.0
    for index in range(plan.variables):
        total += parts_of(plan, lane, index)[at.NORMAL * W] * parts_of(plan, lane, index)[part * W]
    return total


@called
def gap_of(plan: Plan, lane: Any, first_row: int) -> float:
    """How the gap changes along the vector in those rows."""
    total = 0.0
    for index in range(plan.variables):
        total += parts_of(plan, lane, index)[at.NORMAL * W] * row_of(plan, lane, first_row + index)[at.NEW * W]
    return total


@called
def close_gap(plan: Plan, lane: Any, first_row: int, gap: float, part: int, slope: float) -> None:
    """Divided first, so that a variable that switches at a level lands on it exactly."""
    for index in range(plan.variables if slope != 0 and math.isfinite(gap / slope) else 0):
        row_of(plan, lane, first_row + index)[at.NEW * W] -= parts_of(plan, lane, index)[part * W] / slope * gap


@called
def leave_if_displaced(plan: Plan, lane: Any, sliding: int) -> bool:
    size, gap = 0.0, area_of(plan, lane)[at.GAP * W]
    for index in range(plan.variables):
        size += abs(parts_of(plan, lane, index)[at.NORMAL * W] * row_of(plan, lane, index)[at.NEW * W])
    displaced = abs(gap) > DISPLACED * (control.SHORTEST_STEP * size + abs(along(plan, lane, at.JUMP)) * reach_of(lane))
    if displaced:
        guard_of(plan, lane, sliding)[at.SIDE * W] = math.copysign(1.0, gap)
    return displaced


@inlined
def trigger_of(plan: Plan, lane: Any, event: int) -> Any:
    return guard_of(plan, lane, plan.surfaces + at.SLIDING_GUARDS + event)
