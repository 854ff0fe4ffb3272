"""What flows and maps share: loading runs into lanes, watching their bounds, and tangent vectors.

A `block` points at a header; a `lane` is a block moved on by the lane's index.
"""

import math
from typing import Any

import numpy as np

from refugeapp.solvers import layout as at
from refugeapp.solvers.kernels.jit import called, inlined
from refugeapp.solvers.kernels.memory import get, moved, put
from refugeapp.solvers.kernels.packs import larger, root, smaller, spread, unless, where
from refugeapp.solvers.layout import WIDTH as W
from refugeapp.solvers.layout import Plan

# Below this share of its error floor, a negative value is rounding, not a result.
NEGATIVE_NOISE = 1e-6
MAX_STRETCH = 1e40
LOG_TINY, LOG_LIFT = math.log(at.TINY), math.log(at.LIFT)


@inlined
def block_of(plan: Plan, index: int) -> Any:
    return moved(plan.memory, index * plan.block_size)


@inlined
def row_of(plan: Plan, block: Any, index: int) -> Any:
    return moved(block, plan.first_row + index * plan.row_size)


@inlined
def row_count(plan: Plan) -> int:
    return plan.variables * (1 + plan.vectors)


@inlined
def run_in(plan: Plan, lane: Any) -> int:
    return plan.runs[int(lane[at.PLACE * W])]


@inlined
def _kept(plan: Plan, run: int) -> tuple[Any, Any]:
    """Where a run's header and rows are between calls."""
    header_size = at.HEADER_KEPT + plan.first_row // W - at.HEADER
    return moved(plan.headers, run * header_size), moved(plan.rows, run * row_count(plan) * at.ROW_KEPT)


@called
def load(plan: Plan, lane: Any, place: int) -> None:
    header, rows = _kept(plan, plan.runs[place])
    for field in range(at.HEADER_KEPT):
        lane[field * W] = header[field]
    for field in range(at.HEADER_KEPT, at.HEADER):
        lane[field * W] = 0.0
    for constant in range(plan.first_row // W - at.HEADER):
        lane[(at.HEADER + constant) * W] = header[at.HEADER_KEPT + constant]
    lane[at.PLACE * W] = place
    lane[at.ACTIVE * W] = 1.0
    for index in range(row_count(plan)):
        row = row_of(plan, lane, index)
        for field in range(at.ROW_KEPT):
            row[field * W] = rows[index * at.ROW_KEPT + field]
        row[at.SLOPES * W] = 0.0


@called
def unload(plan: Plan, lane: Any) -> None:
    header, rows = _kept(plan, run_in(plan, lane))
    fold_stretches(plan, lane)
    for field in range(at.HEADER_KEPT):
        header[field] = lane[field * W]
    for field in range(plan.switch_area // W, plan.first_row // W):
        header[at.HEADER_KEPT + field - at.HEADER] = lane[field * W]
    for index in range(row_count(plan)):
        row = row_of(plan, lane, index)
        for field in range(at.ROW_KEPT):
            rows[index * at.ROW_KEPT + field] = row[field * W]
    lane[at.ACTIVE * W] = 0.0


@called
def fold_stretches(plan: Plan, lane: Any) -> None:
    """Stretches are multiplied up, so that a logarithm is taken only now and then."""
    for vector in range(1, plan.vectors + 1):
        row = row_of(plan, lane, vector * plan.variables)
        stretch = row[at.STRETCH * W]
        if stretch != 1.0:
            row[at.GROWTH * W] += -math.inf if stretch == 0 else math.log(stretch)
            row[at.STRETCH * W] = 1.0


@called
def tend_bounds(plan: Plan, lane: Any) -> bool:
    """Lift rare densities, note divergence and negative values, and set when to look again. True if any was lifted."""
    lifted = False
    for index in range(plan.variables):
        row, trait = row_of(plan, lane, index), moved(plan.traits, index * at.TRAITS)
        value = row[at.VALUE * W]
        lower, upper = -at.HUGE, at.HUGE
        if not abs(value) <= at.HUGE:
            lane[at.STATUS * W] = at.NON_FINITE if math.isnan(value) else at.DIVERGED
        elif trait[at.IS_DENSITY] and value > 0:
            lifts = 1.0 if value < at.TINY else -1.0 if row[at.LIFTS * W] and value > at.UNLIFT_ABOVE else 0.0
            factor = at.LIFT if lifts > 0 else 1 / at.LIFT if lifts < 0 else 1.0
            # A tangent's component that is as tiny as the density is proportional to it, and goes with it.
            for each in range(index, row_count(plan) if lifts else 0, plan.variables):
                scaled = row_of(plan, lane, each)
                if abs(scaled[at.VALUE * W]) < 1 / at.HUGE:
                    scaled[at.VALUE * W] *= factor
                    scaled[at.SLOPES * W] *= factor
            row[at.LIFTS * W] += lifts
            lifted = lifted or lifts != 0
            lower, upper = at.TINY, at.UNLIFT_ABOVE if row[at.LIFTS * W] else at.HUGE
        elif trait[at.IS_FED] and value > -at.TINY and math.isnan(lane[at.NEGATIVE_AT * W]):
            # The sign of what has underflowed is noise, which would grow into a negative population.
            row[at.VALUE * W], lower = abs(value), 0.0
        elif trait[at.IS_NONNEGATIVE] and math.isnan(lane[at.NEGATIVE_AT * W]):
            lower = -NEGATIVE_NOISE * trait[at.FLOOR]
            if value < lower:
                slope = row[at.SLOPES * W]
                since = min(value / slope, lane[at.TRIAL * W]) if slope < 0 else 0.0
                lane[at.NEGATIVE_AT * W] = lane[at.TIME * W] - since
                lower = -at.HUGE
        row[at.LOWER * W], row[at.UPPER * W] = lower, upper
    return lifted


@called
def lose_a_direction(plan: Plan, lane: Any, field: int, slope: int) -> None:
    """Runs from different starts have merged, so the last of a full set of tangent vectors has shrunk to nothing."""
    if plan.orthonormalise and plan.vectors == plan.variables:
        first = row_count(plan) - plan.variables
        row_of(plan, lane, first)[at.GROWTH * W] = -math.inf
        for index in range(first, row_count(plan)):
            row_of(plan, lane, index)[field * W] = row_of(plan, lane, index)[slope * W] = 0.0


@called
def multiplied(row: Any, exponent: float) -> tuple[float, float]:
    """A lane's density times e to the `exponent`, as a lifted value and its lifts."""
    log, lifts = math.log(row[at.VALUE * W]) + exponent, row[at.LIFTS * W]
    more = max(-lifts, np.ceil((LOG_TINY - log) / LOG_LIFT))
    log += more * LOG_LIFT
    # After a crash through very many decades, rounding leaves only the number of lifts meaningful.
    return max(at.TINY, math.exp(min(log, LOG_TINY + LOG_LIFT) if lifts + more else log)), lifts + more


@inlined
def out_of_bounds(row: Any, value: Any) -> Any:
    return unless((value >= get(row, at.LOWER)) & (value <= get(row, at.UPPER)))


@inlined
def survey(row: Any, value: Any, area: Any) -> None:
    put(row, at.LOWEST, smaller(value, get(row, at.LOWEST)))
    put(row, at.HIGHEST, larger(value, get(row, at.HIGHEST)))
    put(row, at.AREA, get(row, at.AREA) + area)


@inlined
def orthonormalise(plan: Plan, block: Any) -> Any:
    """Slopes are linear in the vectors, so they follow. Returns the lanes to look at."""
    extreme = spread(0.0) > 0.0
    for first in range(plan.variables, row_count(plan), plan.variables):
        length = orthonormalise_one(plan, block, first, at.VALUE, at.SLOPES)
        extreme = extreme | stretch(row_of(plan, block, first), length)
    return extreme


@inlined
def orthonormalise_one(plan: Plan, block: Any, first: int, field: int, follower: int) -> Any:
    """One round of Gram-Schmidt, for the vector whose rows begin at `first`. Returns the length that it had left."""
    n = plan.variables
    for earlier in range(n, first, n):
        overlap = dot(plan, block, n, first, field, earlier, field)
        for index in range(n):
            row, other = row_of(plan, block, first + index), row_of(plan, block, earlier + index)
            put(row, field, get(row, field) - overlap * get(other, field))
            put(row, follower, get(row, follower) - overlap * get(other, follower))
    length = root(dot(plan, block, n, first, field, first, field))
    shrink = where(length > 0.0, 1.0 / length, 0.0)
    for index in range(n):
        row = row_of(plan, block, first + index)
        put(row, field, get(row, field) * shrink)
        put(row, follower, get(row, follower) * shrink)
    return length


@inlined
def stretch(row: Any, factor: Any) -> Any:
    """Returns the lanes where the product must be folded into the growth."""
    product = get(row, at.STRETCH) * factor
    put(row, at.STRETCH, product)
    return (product > MAX_STRETCH) | ((product < 1 / MAX_STRETCH) & (product > 0.0))


@inlined
def dot(plan: Plan, block: Any, n: int, first: int, field: int, other: int, other_field: int) -> Any:
    total = spread(0.0)
    for index in range(n):
        a, b = row_of(plan, block, first + index), row_of(plan, block, other + index)
        total = total + get(a, field) * get(b, other_field)
    return total


@inlined
def is_finished(lane: Any) -> bool:
    arrived = lane[at.TIME * W] >= lane[at.UNTIL * W] or lane[at.STEPS_LEFT * W] <= 0
    return (arrived and not lane[at.PENDING * W]) or lane[at.STATUS * W] != at.RUNNING


@inlined
def new_event(plan: Plan, lane: Any, time: float, tag: int) -> Any:
    """The next place in the run's ring of events, filled but for the variables' values."""
    n, count = plan.variables, int(lane[at.EVENTS * W])
    capacity = plan.event_capacity
    event = moved(plan.events, (int(lane[at.PLACE * W]) * capacity + count % capacity) * (2 + 2 * n))
    lane[at.EVENTS * W] = count + 1
    event[0], event[1] = time, tag
    for index in range(n):
        event[2 + n + index] = row_of(plan, lane, index)[at.LIFTS * W]
    return event


@inlined
def schedule_sample(plan: Plan, lane: Any) -> None:
    taken = int(lane[at.EVENTS * W])
    if plan.record == at.STROBE:
        interval = lane[at.MARK * W]
        lane[at.NEXT_SAMPLE * W] = (math.floor(lane[at.NEXT_SAMPLE * W] / interval + 0.5) + 1) * interval
    else:
        lane[at.NEXT_SAMPLE * W] = plan.times[taken] if taken < plan.time_count else math.inf
