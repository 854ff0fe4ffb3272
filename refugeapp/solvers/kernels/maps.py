"""Iterates a map on all lanes at once."""

import math
from typing import Any

import numpy as np

from refugeapp.solvers import layout as at
from refugeapp.solvers.kernels import lanes
from refugeapp.solvers.kernels.jit import called, inlined
from refugeapp.solvers.kernels.lanes import block_of, row_count, row_of
from refugeapp.solvers.kernels.memory import call_routine, get, moved, put
from refugeapp.solvers.kernels.packs import TINY, lane_bits, spread
from refugeapp.solvers.layout import WIDTH as W
from refugeapp.solvers.layout import Plan


@inlined
def _orthogonalise(plan: Plan, block: Any, n: int, rows: int) -> Any:
    """Gram-Schmidt without square roots: lengths are left to grow. Returns the lanes where one is extreme."""
    extreme = spread(0.0) > 0.0
    for vector in range(n, rows, n):
        square = lanes.dot(plan, block, n, vector, at.VALUE, vector, at.VALUE)
        extreme = extreme | (square > lanes.MAX_STRETCH**2) | ((square < lanes.MAX_STRETCH**-2) & (square > 0.0))
        for later in range(vector + n, rows, n):
            overlap = lanes.dot(plan, block, n, later, at.VALUE, vector, at.VALUE) / (square + TINY)
            for index in range(n):
                row = row_of(plan, block, later + index)
                put(row, at.VALUE, get(row, at.VALUE) - overlap * get(row_of(plan, block, vector + index), at.VALUE))
    return extreme


@called
def _largest(plan: Plan, lane: Any, vector: int, but: int) -> float:
    largest = 0.0
    for index in range(plan.variables):
        largest = max(largest, 0.0 if index == but else abs(row_of(plan, lane, vector + index)[at.VALUE * W]))
    return largest


@called
def _normalise(plan: Plan, lane: Any, always: bool) -> None:
    for vector in range(plan.variables, row_count(plan) if plan.orthonormalise else 0, plan.variables):
        largest, square = _largest(plan, lane, vector, -1), 0.0
        for index in range(vector, vector + plan.variables if largest else 0):
            square += (row_of(plan, lane, index)[at.VALUE * W] / largest) ** 2
        length = largest * math.sqrt(square)
        if always or not 1 / lanes.MAX_STRETCH <= length <= lanes.MAX_STRETCH:
            row_of(plan, lane, vector)[at.GROWTH * W] += math.log(length)
            for index in range(vector, vector + plan.variables if length > 0 else 0):
                row_of(plan, lane, index)[at.VALUE * W] /= length


@called
def _mend_underflow(plan: Plan, lane: Any, index: int) -> None:
    """From NEW: the logarithm of the density's true value, and that logarithm's tangents."""
    row = row_of(plan, lane, index)
    log = row[at.NEW * W]
    lifts = max(0.0, np.ceil((lanes.LOG_TINY - log) / lanes.LOG_LIFT)) if log > -at.HUGE else 0.0
    value = math.exp(log + lifts * lanes.LOG_LIFT)
    value = min(max(value, at.TINY), at.UNLIFT_ABOVE) if lifts else value
    gained = (lifts - row[at.LIFTS * W]) * lanes.LOG_LIFT
    row[at.VALUE * W], row[at.LIFTS * W] = value, lifts
    for vector in range(plan.variables, row_count(plan), plan.variables):
        part = value * row_of(plan, lane, vector + index)[at.NEW * W] if value else 0.0
        if plan.orthonormalise and _largest(plan, lane, vector, index) < 1 / at.HUGE:
            row_of(plan, lane, vector)[at.GROWTH * W] -= gained
        elif abs(part) > 1 / at.HUGE:
            part *= math.exp(-gained)
        row_of(plan, lane, vector + index)[at.VALUE * W] = part


@inlined
def _take_next_state(plan: Plan, block: Any) -> int:
    """Returns the lanes that need a closer look. The commonest sizes are spelt out, so that their loops unroll."""
    if plan.variables == 2 and plan.vectors == 2:
        return _take_rows(plan, block, 2, 6)
    if plan.variables == 2 and plan.vectors == 1:
        return _take_rows(plan, block, 2, 4)
    return _take_rows(plan, block, plan.variables, row_count(plan))


@inlined
def _take_rows(plan: Plan, block: Any, n: int, rows: int) -> int:
    time, left = get(block, at.TIME) + 1.0, get(block, at.STEPS_LEFT) - 1.0
    put(block, at.TIME, time)
    put(block, at.STEPS_LEFT, left)
    due = (time >= get(block, at.UNTIL)) | (left <= 0.0) | (time >= get(block, at.NEXT_SAMPLE))
    for index in range(rows):
        row = row_of(plan, block, index)
        value = get(row, at.SLOPES)
        put(row, at.VALUE, value)
        if index < n:
            due = due | lanes.out_of_bounds(row, value)
            if plan.survey:
                lanes.survey(row, value, value)
    if plan.orthonormalise:
        due = due | _orthogonalise(plan, block, n, rows)
    return lane_bits(due & (get(block, at.ACTIVE) > 0.0))


@called
def _tend(plan: Plan, block: Any, lane: Any) -> None:
    has_logs = False
    for index in range(plan.variables if plan.logarithms else 0):
        if row_of(plan, lane, index)[at.VALUE * W] == at.UNDERFLOWED:
            if not has_logs:
                call_routine(plan.logarithms, block, 1, 0, 0, plan.vectors)
            has_logs = True
            _mend_underflow(plan, lane, index)
    lanes.tend_bounds(plan, lane)
    _normalise(plan, lane, lanes.is_finished(lane))
    while lane[at.NEXT_SAMPLE * W] <= lane[at.TIME * W] and lane[at.STATUS * W] == at.RUNNING:
        event = lanes.new_event(plan, lane, lane[at.TIME * W], 0)
        for index in range(plan.variables):
            event[2 + index] = row_of(plan, lane, index)[at.VALUE * W]
        lanes.schedule_sample(plan, lane)


@called
def advance(plan: Plan) -> None:
    """Take the runs to their end, refilling each lane as it finishes."""
    started, busy = 0, 0
    first = True
    while (first or busy) and not plan.stop[0]:
        for b in range(plan.blocks):
            block = block_of(plan, b)
            due = 2**W - 1 if first else _take_next_state(plan, block)
            for index in range(W if due else 0):
                lane = moved(block, index)
                while due >> index & 1:
                    if lane[at.ACTIVE * W]:
                        _tend(plan, block, lane)
                        if not lanes.is_finished(lane):
                            break
                        lanes.unload(plan, lane)
                        busy -= 1
                    if started == plan.place_count:
                        break
                    lanes.load(plan, lane, plan.places[started])
                    started += 1
                    busy += 1
        first = False
        call_routine(plan.rates, plan.memory, plan.blocks, plan.block_size, 0, plan.vectors)
