"""Integrates a flow, with or without delays, on all lanes at once by Dormand and Prince's explicit method."""

from typing import Any

import numpy as np

from refugeapp.solvers import dop853
from refugeapp.solvers import layout as at
from refugeapp.solvers.kernels import control, dense, lanes
from refugeapp.solvers.kernels.driving import driver
from refugeapp.solvers.kernels.jit import inlined
from refugeapp.solvers.kernels.lanes import block_of, row_count, row_of
from refugeapp.solvers.kernels.memory import call_routine, get, moved, put
from refugeapp.solvers.kernels.packs import (
    TINY,
    lane_bits,
    larger,
    magnitude,
    multiply_add,
    smaller,
    spread,
    unless,
    where,
)
from refugeapp.solvers.kernels.sums import weighted_slopes
from refugeapp.solvers.layout import WIDTH as W
from refugeapp.solvers.layout import Plan

NODES = np.array(dop853.NODES)
ERROR_ORDER = 8
SAFETY = -0.45  # log2 of the share of the ideal step that is tried


@inlined
def _stage(plan: Plan, stage: int) -> None:
    for b in range(plan.blocks):
        block = block_of(plan, b)
        step = get(block, at.TRIAL)
        control.set_clock(block, NODES[stage])
        for index in range(row_count(plan)):
            row = row_of(plan, block, index)
            put(row, at.STAGE, multiply_add(step, weighted_slopes(row, stage), get(row, at.VALUE)))
    if plan.delays:
        dense.recall(plan, at.DELAYED)
    call_routine(plan.rates, plan.memory, plan.blocks, plan.block_size, stage * W, plan.vectors)


@inlined
def _stages_in_turn(plan: Plan) -> None:
    for stage in range(1, dop853.LAST_STAGE + 1):
        for b in range(plan.blocks if stage == dop853.LAST_STAGE else 0):
            for index in range(plan.variables):
                row = row_of(plan, block_of(plan, b), index)
                put(row, at.BEFORE_LAST, get(row, at.STAGE))
        _stage(plan, stage)


@inlined
def _measure_error(plan: Plan, block: Any) -> None:
    """Relative to the tolerance; UNSOUND where a rate has no value or a density would cross zero."""
    step, slack = get(block, at.TRIAL), control.slack(plan, block)
    fifth, third = spread(0.0), spread(0.0)
    unsound = fifth > 0.0
    for index in range(row_count(plan)):
        row, trait = row_of(plan, block, index), moved(plan.traits, index * at.TRAITS)
        old, new = get(row, at.VALUE), get(row, at.STAGE)
        put(row, at.NEW, new)
        weight = 1.0 / (larger(magnitude(old), magnitude(new)) + control.error_floor(trait, old, slack))
        error5 = weight * step * weighted_slopes(row, dop853.ERROR_5)
        error3 = weight * multiply_add(step, weighted_slopes(row, dop853.THIRD_ORDER), old - new)
        fifth, third = fifth + error5 * error5, third + error3 * error3
        unsound = unsound | unless(get(row, at.END_SLOPE) * 0.0 == 0.0)
        if trait[at.IS_DENSITY]:
            unsound = unsound | ((old > 0.0) & (new <= 0.0))
        elif trait[at.IS_FED]:
            unsound = unsound | control.leaps_zero(block, trait, old, new)
    allowed = (fifth + 0.01 * third + TINY) * (row_count(plan) * plan.tolerance * plan.tolerance)
    squared = smaller(fifth * fifth / (allowed + TINY), control.UNSOUND / 2)
    put(block, at.SQUARED_ERROR, where(unsound, control.UNSOUND, squared))


@inlined
def _fit_polynomials(plan: Plan, block: Any) -> None:
    step = get(block, at.TRIAL)
    for index in range(row_count(plan) if plan.delays else plan.variables):
        row = row_of(plan, block, index)
        change = get(row, at.NEW) - get(row, at.VALUE)
        put(row, at.DENSE, change)
        put(row, at.DENSE + 1, step * get(row, at.SLOPES) - change)
        put(row, at.DENSE + 2, 2.0 * change - step * (get(row, at.SLOPES) + get(row, at.END_SLOPE)))
        for term in range(4):
            put(row, at.DENSE + 3 + term, step * weighted_slopes(row, dop853.DENSE_SUMS + term))


@inlined
def _try_steps(plan: Plan) -> None:
    control.propose(plan)
    if plan.all_stages:
        call_routine(plan.all_stages, plan.memory, plan.blocks, plan.block_size, 0, plan.vectors)
    else:
        _stages_in_turn(plan)
    for b in range(plan.blocks):
        _measure_error(plan, block_of(plan, b))
    # In a loop of its own, so that the blocks' long chains of dependent operations overlap.
    for b in range(plan.blocks):
        control.judge(block_of(plan, b), ERROR_ORDER, SAFETY)
    control.watch_surfaces(plan)
    due = dense.events_due(plan)
    if due:
        for stage in range(dop853.LAST_STAGE + 1, dop853.STAGES):
            _stage(plan, stage)
        for b in range(plan.blocks):
            if due >> (b * W) & (2**W - 1):
                _fit_polynomials(plan, block_of(plan, b))
        dense.record(plan, due)


@inlined
def _commit(plan: Plan, block: Any) -> int:
    accepted = get(block, at.ACCEPTED) > 0.0
    step = get(block, at.TRIAL)
    due = control.move_clock(plan, block)
    for index in range(row_count(plan)):
        row = row_of(plan, block, index)
        old = get(row, at.VALUE)
        new = where(accepted, get(row, at.NEW), old)
        if index < plan.variables:
            due = due | lanes.out_of_bounds(row, new)
            if plan.survey:
                area = step * (old + step * weighted_slopes(row, dop853.AREA_SUM))
                lanes.survey(row, new, where(accepted, area, 0.0))
        put(row, at.VALUE, new)
        put(row, at.SLOPES, where(accepted, get(row, at.END_SLOPE), get(row, at.SLOPES)))
    if plan.orthonormalise:
        due = due | lanes.orthonormalise(plan, block)
    return lane_bits(due & (get(block, at.ACTIVE) > 0.0))


advance = driver(_try_steps, _commit)
