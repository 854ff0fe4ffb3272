"""One adaptive step on all lanes: each has its own length, and is accepted by selection, not by a branch."""

from typing import Any

import numpy as np

from refugeapp.solvers import dop853
from refugeapp.solvers import layout as at
from refugeapp.solvers.kernels import lanes
from refugeapp.solvers.kernels.dense import END_SLOPE
from refugeapp.solvers.kernels.jit import called, inlined
from refugeapp.solvers.kernels.lanes import row_count, row_of
from refugeapp.solvers.kernels.packs import (
    call_routine,
    get,
    lane_bits,
    larger,
    magnitude,
    moved,
    multiply_add,
    put,
    rough_log2,
    smaller,
    spread,
    unless,
    where,
)
from refugeapp.solvers.kernels.sums import weighted_slopes
from refugeapp.solvers.layout import WIDTH as W
from refugeapp.solvers.layout import Plan

# Step lengths change by powers of two: these are exponents.
SAFETY = -0.45
MOST_SHRINKING, MOST_GROWTH = -2.3, 2.3
SHORTEST_STEP = 2e-15  # of the time
BLURRED_STEP = 32 * SHORTEST_STEP
ORDINARY_FLOORS = 1e4
BISECTIONS = 64
UNSOUND = 1e30
NODES = np.array(dop853.NODES)


@inlined
def propose(block: Any) -> None:
    """A lane that is idle, or has just been loaded and so has no CHECK_IN, takes a step of length zero."""
    time = get(block, at.TIME)
    target = smaller(time + smaller(get(block, at.STEP), get(block, at.MAX_STEP)), get(block, at.UNTIL))
    target = where(get(block, at.CHECK_IN) * get(block, at.ACTIVE) > 0.0, target, time)
    put(block, at.TARGET, target)
    put(block, at.TRIAL, target - time)
    put(block, at.FORCED, 0.0)


@called
def stop_at_switches(plan: Plan, block: Any) -> None:
    """End the step just before the next switch in time; or, if that is here, just after it."""
    call_routine(plan.switches, block, 1, 0, 0, 0)
    blocked = (get(block, at.FLAG) > 0.0) & (get(block, at.TRIAL) > 0.0)
    if not lane_bits(blocked):
        return
    time, wanted = get(block, at.TIME), get(block, at.TARGET)
    low, high = time, wanted
    for _ in range(BISECTIONS):
        middle = low + 0.5 * (high - low)
        put(block, at.TARGET, middle)
        call_routine(plan.switches, block, 1, 0, 0, 0)
        switched = get(block, at.FLAG) > 0.0
        low, high = where(switched, low, middle), where(switched, middle, high)
    crossing = blocked & (low <= time)
    target = where(blocked, where(crossing, high, low), wanted)
    put(block, at.TARGET, target)
    put(block, at.TRIAL, target - time)
    put(block, at.FORCED, where(crossing, 1.0, 0.0))


@inlined
def prepare_stage(plan: Plan, memory: Any, stage: int) -> None:
    for b in range(plan.blocks):
        block = moved(memory, b * plan.block_size)
        step = get(block, at.TRIAL)
        put(block, at.CLOCK, smaller(multiply_add(step, NODES[stage], get(block, at.TIME)), get(block, at.TARGET)))
        for index in range(row_count(plan)):
            row = row_of(plan, block, index)
            put(row, at.STAGE, multiply_add(step, weighted_slopes(row, stage), get(row, at.VALUE)))


@inlined
def measure_error(plan: Plan, block: Any, traits: Any) -> None:
    """Relative to the tolerance; UNSOUND where a rate has no value or a density would cross zero."""
    step = get(block, at.TRIAL)
    fifth, third = spread(0.0), spread(0.0)
    unsound = fifth > 0.0
    # Rounding blurs the moment of a switch. No step there is short enough for a variable that is just leaving zero,
    # so the very shortest are judged by the variable's ordinary size.
    slack = where(step <= BLURRED_STEP * get(block, at.TIME), ORDINARY_FLOORS if plan.switches else 0.0, 0.0)
    for index in range(row_count(plan)):
        row, trait = row_of(plan, block, index), moved(traits, index * at.TRAITS)
        old, new = get(row, at.VALUE), get(row, at.STAGE)
        put(row, at.NEW, new)
        floor = where(old > 0.0, trait[at.FLOOR_IF_POSITIVE], trait[at.FLOOR]) + slack * trait[at.FLOOR]
        weight = 1.0 / (larger(magnitude(old), magnitude(new)) + floor)
        error5 = weight * step * weighted_slopes(row, dop853.ERROR_5)
        error3 = weight * multiply_add(step, weighted_slopes(row, dop853.THIRD_ORDER), old - new)
        fifth, third = fifth + error5 * error5, third + error3 * error3
        unsound = unsound | unless(get(row, END_SLOPE) * 0.0 == 0.0)
        if trait[at.IS_DENSITY]:
            unsound = unsound | ((old > 0.0) & (new <= 0.0))
    allowed = (fifth + 0.01 * third + 1e-300) * (row_count(plan) * plan.tolerance * plan.tolerance)
    put(block, at.SQUARED_ERROR, where(unsound, UNSOUND, smaller(fifth * fifth / (allowed + 1e-300), UNSOUND / 2)))


@inlined
def judge(block: Any) -> None:
    """Accept or reject the step, and choose the next by Gustafsson's predictive control.

    Where the ideal step has been shrinking, it is expected to go on shrinking.
    """
    step, squared_error = get(block, at.TRIAL), get(block, at.SQUARED_ERROR)
    accepted = (squared_error <= 1.0) | ((get(block, at.FORCED) > 0.0) & (squared_error < UNSOUND))
    put(block, at.ACCEPTED, where(accepted, get(block, at.ACTIVE), 0.0))
    change = SAFETY - rough_log2(squared_error + 1e-30) / 16.0
    ideal = rough_log2(step) + change
    known = accepted & (get(block, at.LAST_STEP) > 0.0)
    trend = where(known, ideal - get(block, at.LAST_IDEAL), 0.0)
    change = smaller(larger(change + smaller(trend, 0.0), MOST_SHRINKING), MOST_GROWTH)
    quarter = change * (0.6931471805599453 / 4)
    factor = 1.0 + quarter + 0.5 * quarter * quarter
    factor = factor * factor
    proposal = step * (factor * factor)
    # A step cut short by a switch or by the end says nothing against a longer one.
    cut_short = accepted & (step < 0.99 * get(block, at.STEP))
    telling = accepted & unless(cut_short)
    put(block, at.LAST_IDEAL, where(telling, ideal, get(block, at.LAST_IDEAL)))
    put(block, at.LAST_STEP, where(accepted, where(telling, step, 0.0), get(block, at.LAST_STEP)))
    put(block, at.STEP, where(cut_short | (step <= 0.0), get(block, at.STEP), proposal))


@inlined
def commit(plan: Plan, block: Any) -> int:
    """Move the accepted lanes on. Returns the lanes that need a closer look."""
    accepted = get(block, at.ACCEPTED) > 0.0
    step = where(accepted, get(block, at.TRIAL), 0.0)
    time = where(accepted, get(block, at.TARGET), get(block, at.TIME))
    left, check_in = get(block, at.STEPS_LEFT) - 1.0, get(block, at.CHECK_IN) - 1.0
    put(block, at.TIME, time)
    put(block, at.STEPS_LEFT, left)
    put(block, at.CHECK_IN, check_in)
    due = (time >= get(block, at.UNTIL)) | (left <= 0.0) | (check_in <= 0.0) | (get(block, at.STATUS) > 0.0)
    due = due | (get(block, at.STEP) <= SHORTEST_STEP * time + 1e-290)
    for index in range(row_count(plan)):
        row = row_of(plan, block, index)
        old, old_slope = get(row, at.VALUE), get(row, at.SLOPES)
        new, slope = where(accepted, get(row, at.NEW), old), where(accepted, get(row, END_SLOPE), old_slope)
        if index < plan.variables:
            due = due | lanes.out_of_bounds(row, new)
            if plan.survey:
                area = step * (old + step * weighted_slopes(row, dop853.AREA_SUM))
                lanes.survey(row, new, where(accepted, area, 0.0))
        put(row, at.VALUE, new)
        put(row, at.SLOPES, slope)
    if plan.orthonormalise:
        due = due | lanes.orthonormalise(plan, block)
    return lane_bits(due & (get(block, at.ACTIVE) > 0.0))


@called
def first_step(plan: Plan, lane: Any, traits: Any) -> float:
    """A hundredth of the shortest time in which a variable changes by its own size."""
    fastest = 1e-2
    for index in range(plan.variables):
        row, floor = row_of(plan, lane, index), traits[index * at.TRAITS + at.FLOOR]
        fastest = max(fastest, abs(row[at.SLOPES * W]) / (abs(row[at.VALUE * W]) + floor))
    return max(0.01 / fastest, 100 * SHORTEST_STEP * lane[at.TIME * W])
