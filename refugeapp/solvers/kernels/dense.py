"""The solution inside a step: events located on it, and the remembered past of a delay equation."""

import math
from typing import Any

from refugeapp.solvers import layout as at
from refugeapp.solvers.kernels import lanes
from refugeapp.solvers.kernels.control import BLURRED_STEP
from refugeapp.solvers.kernels.jit import called, inlined
from refugeapp.solvers.kernels.lanes import block_of, row_count, row_of
from refugeapp.solvers.kernels.memory import get, moved
from refugeapp.solvers.kernels.packs import lane_bits
from refugeapp.solvers.layout import END_SLOPE, Plan
from refugeapp.solvers.layout import WIDTH as W

ROOT_ITERATIONS = 30
ROOT_TOLERANCE = 1e-11


@inlined
def _polynomial(terms: Any, stride: int, share: float) -> tuple[float, float]:
    """The change since the start of the step, and its derivative, `share` of the way through."""
    value, slope = 0.0, 0.0
    for term in range(at.DENSE_TERMS - 1, -1, -1):
        value += terms[term * stride]
        slope = slope * (1 - share) - value if term % 2 else slope * share + value
        value *= 1 - share if term % 2 else share
    return value, slope


@called
def _locate(row: Any, level: float, of_slope: bool) -> float:
    """Where in the step the slope is zero, or the value is `level`: the Illinois method."""
    terms, offset = moved(row, at.DENSE * W), row[at.VALUE * W] - level
    if row[at.LOGGED * W] and not of_slope:
        offset = math.log(row[at.VALUE * W] / level) - row[at.LIFTS * W] * lanes.LOG_LIFT
    a, b = 0.0, 1.0
    at_a = terms[0] + terms[W] if of_slope else offset
    at_b = -terms[W] + terms[0] - terms[2 * W] if of_slope else offset + terms[0]
    for _ in range(ROOT_ITERATIONS):
        if at_a == at_b or (at_a > 0) == (at_b > 0):
            return a if abs(at_a) < abs(at_b) else b
        share = b - at_b * (b - a) / (at_b - at_a)
        change, slope = _polynomial(terms, W, share)
        found = slope if of_slope else offset + change
        if abs(share - b) < ROOT_TOLERANCE or found == 0:
            return share
        a, at_a = (a, at_a / 2) if (found > 0) == (at_b > 0) else (b, at_b)
        b, at_b = share, found
    return b


@called
def _write(plan: Plan, lane: Any, share: float, tag: int) -> Any:
    event = lanes.new_event(plan, lane, lane[at.TIME * W] + share * lane[at.TRIAL * W], tag)
    for index in range(plan.variables):
        row = row_of(plan, lane, index)
        change = _polynomial(moved(row, at.DENSE * W), W, share)[0]
        event[2 + index] = row[at.NEW * W] if share >= 1 else row[at.VALUE * W] + change
        if plan.jacobian and -at.UNFELT < event[2 + index] < 0:
            event[2 + index] = 0.0
        if row[at.LOGGED * W]:
            pair = (row[at.NEW * W], row[at.NEW_LIFTS * W]) if share >= 1 else lanes.multiplied(row, change)
            event[2 + index], event[2 + plan.variables + index] = pair
    return event


@inlined
def events_due(plan: Plan) -> int:
    """A bit for each lane, block after block, whose step may hold something to record."""
    due = 0
    for b in range(plan.blocks if plan.record or plan.delays else 0):
        due |= lane_bits(_due_in(plan, block_of(plan, b))) << (b * W)
    return due


@inlined
def _lane(plan: Plan, index: int) -> Any:
    return moved(block_of(plan, index // W), index % W)


@inlined
def record(plan: Plan, due: int) -> None:
    """Once the polynomials of the lanes that are `due` have been fitted."""
    for index in range(plan.blocks * W):
        if due >> index & 1:
            lane = _lane(plan, index)
            _record_events(plan, lane)
            if plan.delays and lane[at.TRIAL * W] > 0:
                _remember(plan, lane)


@inlined
def _due_in(plan: Plan, block: Any) -> Any:
    due = get(block, at.NEXT_SAMPLE) <= get(block, at.TARGET)
    if plan.record == at.PATH or plan.delays:
        due = due | (get(block, at.TRIAL) > 0.0) | (get(block, at.FIRED) > 0.0)
    for index in range(plan.variables if plan.record >= at.EXTREMA else 0):
        row, watched = row_of(plan, block, index), get(block, at.MARK) == index
        peak = (get(row, at.SLOPES) > 0.0) & (get(row, END_SLOPE) <= 0.0)
        if plan.record == at.EXTREMA:
            due = due | peak | ((get(row, at.SLOPES) < 0.0) & (get(row, END_SLOPE) >= 0.0))
        elif plan.record == at.PEAKS:
            due = due | (peak & watched)
        else:
            level = get(block, at.LEVEL)
            due = due | ((get(row, at.VALUE) < level) & (get(row, at.NEW) >= level) & watched)
    return due & (get(block, at.ACCEPTED) > 0.0)


@called
def _record_events(plan: Plan, lane: Any) -> None:
    """An extremum's tag is twice its variable's index, plus one for a minimum. A path's tags are the events fired."""
    step = lane[at.TRIAL * W]
    # A sample at the time of an event waits for it.
    latest = lane[at.TARGET * W] * (1 - 2 * BLURRED_STEP if lane[at.PENDING * W] else 1.0)
    while lane[at.NEXT_SAMPLE * W] <= latest:
        time = lane[at.NEXT_SAMPLE * W]
        share = (time - lane[at.TIME * W]) / step if time < lane[at.TARGET * W] and step > 0 else 1.0
        _write(plan, lane, share, 0)[0] = time
        lanes.schedule_sample(plan, lane)
    for point in range(at.PATH_POINTS if plan.record == at.PATH and step > 0 else 0):
        _write(plan, lane, (point + 1) / at.PATH_POINTS, 0)
    if plan.record == at.PATH and lane[at.FIRED * W]:
        _write(plan, lane, 1.0, int(lane[at.FIRED * W]))
    for index in range(plan.variables if plan.record >= at.EXTREMA else 0):
        row, level = row_of(plan, lane, index), lane[at.LEVEL * W]
        before, after = row[at.SLOPES * W], row[END_SLOPE * W]
        if plan.record == at.EXTREMA:
            found = before > 0 >= after or before < 0 <= after
        elif plan.record == at.PEAKS:
            found = lane[at.MARK * W] == index and before > 0 >= after
        else:
            found = lane[at.MARK * W] == index and row[at.VALUE * W] < level <= row[at.NEW * W] and step > 0
        if found:
            share = 0.0 if lane[at.FIRED * W] else _locate(row, level, plan.record != at.CROSSINGS)
            _write(plan, lane, share, 2 * index + (before < 0))


@inlined
def _past_size(plan: Plan) -> int:
    return at.PAST_ROWS + row_count(plan) * (1 + at.DENSE_TERMS)


@inlined
def _tangent_growth(plan: Plan, lane: Any) -> float:
    row = row_of(plan, lane, plan.variables)
    return row[at.GROWTH * W] + math.log(row[at.STRETCH * W]) if plan.vectors else 0.0


@inlined
def _past_of(plan: Plan, lane: Any) -> Any:
    """This run's ring of steps."""
    return moved(plan.past, lanes.run_in(plan, lane) * plan.past_capacity * _past_size(plan))


@called
def _remember(plan: Plan, lane: Any) -> None:
    count = int(lane[at.REMEMBERED * W])
    entry = moved(_past_of(plan, lane), count % plan.past_capacity * _past_size(plan))
    lane[at.REMEMBERED * W] = count + 1
    entry[at.PAST_START], entry[at.PAST_LENGTH] = lane[at.TIME * W], lane[at.TRIAL * W]
    entry[at.PAST_GROWTH] = _tangent_growth(plan, lane)
    for index in range(row_count(plan)):
        row, kept = row_of(plan, lane, index), moved(entry, at.PAST_ROWS + index * (1 + at.DENSE_TERMS))
        kept[0] = row[at.VALUE * W]
        for term in range(at.DENSE_TERMS):
            kept[1 + term] = row[(at.DENSE + term) * W]


@called
def recall(plan: Plan, field: int) -> None:
    """Fill in the delayed values for each lane's clock: as DELAYED, or as DELAYED_AT_START with their slopes."""
    for index in range(plan.blocks * W):
        if _lane(plan, index)[at.ACTIVE * W]:
            _recall(plan, _lane(plan, index), field)


@inlined
def _recall(plan: Plan, lane: Any, field: int) -> None:
    """The lags are the first constants."""
    past, capacity = _past_of(plan, lane), plan.past_capacity
    size, count = _past_size(plan), int(lane[at.REMEMBERED * W])
    for delay in range(plan.delays):
        time = lane[at.CLOCK * W] - lane[(at.HEADER + delay) * W]
        # The capacity is a power of two. Search back from the present in doubling strides, then bisect.
        oldest, low, high, stride = max(0, count - capacity), count - 1, count, 1
        while low > oldest and past[(low & (capacity - 1)) * size] > time:
            low, high, stride = max(oldest, low - stride), low, 2 * stride
        while high - low > 1:
            middle = (low + high) >> 1
            low, high = (middle, high) if past[(middle & (capacity - 1)) * size] <= time else (low, middle)
        entry = moved(past, (low & (capacity - 1)) * size)
        if time < entry[at.PAST_START]:
            lane[at.STATUS * W] = at.HISTORY_FULL
        share = min(1.0, (time - entry[at.PAST_START]) / entry[at.PAST_LENGTH])
        shrunk = math.exp(entry[at.PAST_GROWTH] - _tangent_growth(plan, lane)) if plan.vectors else 1.0
        for index in range(row_count(plan)):
            kept = moved(entry, at.PAST_ROWS + index * (1 + at.DENSE_TERMS))
            change, slope = _polynomial(moved(kept, 1), 1, share)
            delayed = moved(row_of(plan, lane, index), (at.ROW + at.PER_LAG * delay) * W)
            factor = 1.0 if index < plan.variables else shrunk
            delayed[field * W] = (kept[0] + change) * factor
            if field == at.DELAYED_AT_START:
                delayed[at.DELAYED_SLOPE * W] = slope / entry[at.PAST_LENGTH] * factor
