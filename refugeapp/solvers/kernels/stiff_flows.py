"""Integrates a stiff flow on all lanes at once, by a Rosenbrock method: it has no iteration on which lanes differ.

The changes within a step are those of `implicit_code`: for a LOGGED row, of the logarithm.
"""

import math
from typing import Any

import numpy as np

from refugeapp.solvers import layout as at
from refugeapp.solvers import rodas
from refugeapp.solvers.kernels import control, dense, diagnosis, lanes, matrices, stiff_tangents
from refugeapp.solvers.kernels.driving import driver
from refugeapp.solvers.kernels.jit import called, inlined
from refugeapp.solvers.kernels.lanes import block_of, row_count, row_of
from refugeapp.solvers.kernels.memory import call_routine, get, moved, put
from refugeapp.solvers.kernels.packs import lane_bits, larger, magnitude, smaller, spread, unless, where
from refugeapp.solvers.kernels.stiff_tangents import unit_of
from refugeapp.solvers.kernels.sums import weighted_stages
from refugeapp.solvers.layout import WIDTH as W
from refugeapp.solvers.layout import Plan
from refugeapp.solvers.rodas import GAMMA

NODES, DRIFTS = np.array(rodas.NODES), np.array(rodas.DRIFTS)
ERROR_ORDER = 5
SAFETY = -0.25  # log2 of the share of the ideal step that is tried
ESTIMATE = at.SOLVED + rodas.STAGES - 1
# Errors that do not add up over the steps may be this many times the tolerance: those inside a step, and those of
# a fast variable, which the next step damps.
PASSING_ERROR = 30.0
# The most that the logarithm of a visible density changes in a step, so that plots and means stay smooth.
VISIBLE_CHANGE = 0.4
# A smaller relative change in a step is rounding.
STILL = 1e-13
# Not to move in a step as long as this many explicit ones is to rest; and that soon uses up a budget of steps.
RESTING_DEMAND, RESTING_COST = 1e5, 10.0


@inlined
def _linearise(plan: Plan) -> None:
    for b in range(plan.blocks):
        block = block_of(plan, b)
        control.set_clock(block, 0.0)
        for index in range(plan.variables + 1):
            put(matrices.column_of(plan, block, index), plan.variables, index)
    if plan.delays:
        dense.recall(plan, at.DELAYED_AT_START)
    call_routine(plan.jacobian, plan.memory, plan.blocks, plan.block_size, 0, plan.variables + 1)
    for b in range(plan.blocks):
        block = block_of(plan, b)
        fastest, damps_growth = matrices.factorise(plan, block)
        # The explicit method must follow a fast tangent vector accurately, not just stably.
        put(block, at.DEMAND, fastest if plan.vectors > 1 else fastest / diagnosis.STABILITY_BOUNDARY)
        put(block, at.SQUARED_ERROR, where(damps_growth, control.UNSOUND / 2, 0.0))
        stiff_tangents.begin(plan, block)


@inlined
def _find_rates(plan: Plan, vectors: int) -> None:
    if plan.delays:
        dense.recall(plan, at.DELAYED)
    call_routine(plan.rates, plan.memory, plan.blocks, plan.block_size, 0, vectors)


@inlined
def _stage(plan: Plan, stage: int) -> None:
    n = plan.variables
    # The state's first rates came with the Jacobian.
    if stage or plan.vectors:
        for b in range(plan.blocks):
            block = block_of(plan, b)
            control.set_clock(block, NODES[stage])
            for index in range(row_count(plan)):
                row = row_of(plan, block, index)
                change = weighted_stages(row, stage)
                put(row, at.STAGE, change if index < n else get(row, at.START) + change)
        _find_rates(plan, plan.vectors)
    for b in range(plan.blocks):
        block = block_of(plan, b)
        step, in_time = get(block, at.TRIAL), matrices.column_of(plan, block, n)
        put(block, at.DRIFT, step * DRIFTS[stage])
        for index in range(n):
            row = row_of(plan, block, index)
            rate = get(row, at.RATE) + get(block, at.DRIFT) * matrices.finite_or_zero(get(in_time, index))
            put(row, at.RATE, GAMMA * (step * rate + weighted_stages(row, rodas.FEEDBACK + stage)))
        matrices.solve(plan, block, 0)
        for index in range(n):
            put(row_of(plan, block, index), at.SOLVED + stage, get(row_of(plan, block, index), at.RATE))
    if plan.vectors:
        call_routine(plan.bends, plan.memory, plan.blocks, plan.block_size, 0, plan.vectors)
        for b in range(plan.blocks):
            stiff_tangents.solve_stage(plan, block_of(plan, b), stage)


@inlined
def _conclude(plan: Plan, block: Any) -> None:
    """The polynomial through the step, the values at its end, and what one more solve leaves of the error."""
    n, step = plan.variables, get(block, at.TRIAL)
    vanishing = spread(0.0) > 0.0
    for index in range(row_count(plan)):
        row = row_of(plan, block, index)
        change, first = weighted_stages(row, rodas.CHANGE), weighted_stages(row, rodas.DENSE_SUMS)
        last = weighted_stages(row, rodas.DENSE_SUMS + 2)
        second = weighted_stages(row, rodas.DENSE_SUMS + 1) + last
        put(row, at.DENSE, change)
        put(row, at.DENSE + 1, first)
        put(row, at.DENSE + 2, second)
        put(row, at.DENSE + 3, 0.0 - last)
        if index >= n:
            put(row, at.NEW, (get(row, at.START) + change) * unit_of(row_of(plan, block, index % n), at.NEW))
            continue
        # The last stage lies within the tolerance of the end, so a short series does for the exponential.
        logged, rest = get(row, at.LOGGED) > 0.0, get(row, ESTIMATE)
        grown = get(row, at.AT_STAGE) * (1.0 + rest + 0.5 * rest * rest)
        moved_on = get(row, at.VALUE) + change
        moved_on = where((moved_on < 0.0) & (moved_on > -at.UNFELT), 0.0, moved_on)
        put(row, at.NEW, where(logged, grown, moved_on))
        put(row, at.NEW_LIFTS, get(row, at.LIFTS))
        vanishing = vanishing | (logged & ((grown < at.TINY) | (get(row, at.LIFTS) > 0.0)))
        # Slopes come from the polynomial: the rates themselves magnify the state's error by the stiffness.
        per_time = where(step > 0.0, 1.0 / step, 0.0)
        opening = (change + first) * per_time * unit_of(row, at.VALUE)
        put(row, at.SLOPES, where(get(row, at.SLOPES) == 0.0, opening, get(row, at.SLOPES)))
        put(row, at.END_SLOPE, (change - first - second) * per_time * unit_of(row, at.NEW))
    matrices.solve(plan, block, 0)  # the last stage has left the estimate in RATE
    for index in range(n):
        put(row_of(plan, block, index), at.LASTING, get(row_of(plan, block, index), at.RATE))
    due = lane_bits(vanishing & (get(block, at.ACTIVE) > 0.0))
    for index in range(W if due else 0):
        if due >> index & 1:
            _lift(plan, moved(block, index))


@called
def _lift(plan: Plan, lane: Any) -> None:
    """Where a density ends the step lifted, or began it so."""
    for index in range(plan.variables):
        row = row_of(plan, lane, index)
        if not (row[at.LOGGED * W] and (row[at.LIFTS * W] or row[at.NEW * W] < at.TINY)):
            continue
        change = row[at.DENSE * W]
        row[at.NEW * W], row[at.NEW_LIFTS * W] = lanes.multiplied(row, change)
        for each in range(index + plan.variables, row_count(plan), plan.variables):
            # A tangent's component is lifted with the density only if it is in proportion to it.
            share = row_of(plan, lane, each)[at.START * W] + row_of(plan, lane, each)[at.DENSE * W]
            unlifted = row[at.VALUE * W] * math.exp(max(-at.MOST_UNFELT_CHANGE, min(change, at.MOST_UNFELT_CHANGE)))
            row_of(plan, lane, each)[at.NEW * W] = share * (row[at.NEW * W] if abs(share) < at.HUGE else unlifted)


@inlined
def _find_defects(plan: Plan) -> None:
    """How far the polynomial is from the solution in the middle of the step, left in RATE.

    The method's own estimate is blind to that: a fast variable ends any step in the right place.
    """
    for b in range(plan.blocks):
        block = block_of(plan, b)
        control.set_clock(block, 0.5)
        for index in range(plan.variables):
            row = row_of(plan, block, index)
            bulge = get(row, at.DENSE + 1) + 0.5 * get(row, at.DENSE + 2) + 0.25 * get(row, at.DENSE + 3)
            put(row, at.STAGE, 0.5 * get(row, at.DENSE) + 0.25 * bulge)
    _find_rates(plan, 0)
    for b in range(plan.blocks):
        block = block_of(plan, b)
        for index in range(plan.variables):
            row = row_of(plan, block, index)
            slope = get(row, at.DENSE) + 0.25 * get(row, at.DENSE + 2)
            put(row, at.RATE, GAMMA * (get(block, at.TRIAL) * get(row, at.RATE) - slope))
        matrices.solve(plan, block, 0)


@inlined
def _measure_error(plan: Plan, block: Any) -> Any:
    """Relative to the tolerance. Returns the lanes in which anything moves, other than a rare species' decline."""
    slack, total = control.slack(plan, block), spread(0.0)
    coarseness, unsound, moving = total, total > 0.0, total > 0.0
    rows = row_count(plan) if plan.delays or not plan.orthonormalise else plan.variables
    for index in range(rows):
        row, trait = row_of(plan, block, index), moved(plan.traits, index * at.TRAITS)
        old, new, change = get(row, at.VALUE), get(row, at.NEW), get(row, at.DENSE)
        logged, size = get(row, at.LOGGED) > 0.0, larger(magnitude(old), magnitude(new))
        floor = larger(control.error_floor(trait, old, slack), at.UNFELT)
        weight = 1.0 / where(logged, 1.0 + magnitude(change), size + floor)
        error = magnitude(get(row, ESTIMATE))
        if index < plan.variables:
            error = larger(
                larger(error, magnitude(get(row, at.RATE))) * (1 / PASSING_ERROR), magnitude(get(row, at.LASTING))
            )
            visibility = size / (size + trait[at.FLOOR])
            square = change * change * (1 / VISIBLE_CHANGE**2)
            coarseness = larger(where(logged, square * square * square * square * square * visibility, 0.0), coarseness)
            moving = moving | (change * weight * where(change > 0.0, 1.0, 0.0 - visibility) > STILL)
            put(block, at.DEMAND, larger(where(logged, magnitude(change), 0.0), get(block, at.DEMAND)))
        else:
            error = error * unit_of(row_of(plan, block, index % plan.variables), at.NEW)
        total = total + (error * weight) * (error * weight)
        unsound = unsound | unless(new * 0.0 + error * 0.0 == 0.0)
        if trait[at.IS_DENSITY]:
            unsound = unsound | ((old > 0.0) & (new <= 0.0))
        elif trait[at.IS_FED]:
            unsound = unsound | control.leaps_zero(block, trait, old, new)
    squared = larger(total / (rows * plan.tolerance * plan.tolerance), coarseness)
    if plan.jumps or plan.switches:
        # After a switch, a fast variable may settle sooner than the clock can tell. The method gets its end right.
        squared = where(control.is_blurred(block), 0.0, squared)
    squared = squared + get(block, at.SQUARED_ERROR)
    put(block, at.SQUARED_ERROR, where(unsound, control.UNSOUND, smaller(squared, control.UNSOUND / 2)))
    return moving


@inlined
def _idle(block: Any, step_before: Any, moving: Any) -> None:
    """A run at rest that has no end would leap to the end of time, where it could never be disturbed again."""
    resting = unless(moving) & (get(block, at.UNTIL) >= at.ENDLESS) & (get(block, at.DEMAND) > RESTING_DEMAND)
    put(block, at.STEP, where(resting, smaller(get(block, at.STEP), step_before), get(block, at.STEP)))
    put(block, at.STEPS_LEFT, get(block, at.STEPS_LEFT) - where(resting, RESTING_COST, 0.0))


@inlined
def _try_steps(plan: Plan) -> None:
    control.propose(plan)
    _linearise(plan)
    for stage in range(rodas.STAGES):
        _stage(plan, stage)
    for b in range(plan.blocks):
        _conclude(plan, block_of(plan, b))
    _find_defects(plan)
    for b in range(plan.blocks):
        block = block_of(plan, b)
        before, moving = get(block, at.STEP), _measure_error(plan, block)
        control.judge(block, ERROR_ORDER, SAFETY)
        if not plan.orthonormalise:
            _idle(block, before, moving)
    control.watch_surfaces(plan)
    due = dense.events_due(plan)
    if due:
        dense.record(plan, due)


@inlined
def _commit(plan: Plan, block: Any) -> int:
    accepted = get(block, at.ACCEPTED) > 0.0
    due = accepted & unless(accepted)
    if plan.orthonormalise and not plan.delays:
        due = stiff_tangents.orthonormalise(plan, block)
    diagnosis.count_savings(plan, block)
    due = due | control.move_clock(plan, block)
    for index in range(row_count(plan)):
        row = row_of(plan, block, index)
        old = get(row, at.VALUE)
        new = where(accepted, get(row, at.NEW), old)
        if index < plan.variables:
            due = due | lanes.out_of_bounds(row, new)
            if plan.survey:
                area = get(block, at.TRIAL) * (old + 4.0 * get(row, at.AT_STAGE) + new) * (1 / 6)
                lanes.survey(row, new, where(accepted, area, 0.0))
            put(row, at.LIFTS, where(accepted, get(row, at.NEW_LIFTS), get(row, at.LIFTS)))
            put(row, at.SLOPES, where(accepted, get(row, at.END_SLOPE), get(row, at.SLOPES)))
        put(row, at.VALUE, new)
    if plan.orthonormalise and plan.delays:
        due = due | lanes.orthonormalise(plan, block)
    return lane_bits(due & (get(block, at.ACTIVE) > 0.0))


advance = driver(_try_steps, _commit)
