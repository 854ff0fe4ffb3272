"""The length of each lane's step, for both methods. A step is accepted by selection, not by a branch."""

from typing import Any

from refugeapp.solvers import layout as at
from refugeapp.solvers.kernels.jit import called, inlined
from refugeapp.solvers.kernels.lanes import block_of, row_of
from refugeapp.solvers.kernels.memory import call_routine, get, put
from refugeapp.solvers.kernels.packs import lane_bits, larger, multiply_add, rough_log2, smaller, unless, where
from refugeapp.solvers.layout import WIDTH as W
from refugeapp.solvers.layout import Plan

# Step lengths change by powers of two: these are exponents.
MOST_SHRINKING, MOST_GROWTH = -2.3, 2.3
SHORTEST_STEP = 2e-15  # of the time
LEAST_STEP = 1e-290  # at time 0
BLURRED_STEP = 32 * SHORTEST_STEP
ORDINARY_FLOORS = 1e4
BISECTIONS = 64
SLOWEST_START = 1e-2
UNSOUND = 1e30


@inlined
def propose(plan: Plan) -> None:
    """A lane that is idle, or has just been loaded and so has no CHECK_IN, takes a step of length zero."""
    for b in range(plan.blocks):
        block = block_of(plan, b)
        time = get(block, at.TIME)
        target = smaller(time + smaller(get(block, at.STEP), get(block, at.MAX_STEP)), get(block, at.UNTIL))
        if plan.limits:
            call_routine(plan.limits, block, 1, 0, 0, 0)
            target = smaller(target, larger(get(block, at.FLAG), time))
        target = where(get(block, at.CHECK_IN) * get(block, at.ACTIVE) > 0.0, target, time)
        put(block, at.TARGET, target)
        put(block, at.TRIAL, target - time)
        put(block, at.FORCED, 0.0)
        if plan.switches:
            _stop_at_switches(plan, block)


@called
def _stop_at_switches(plan: Plan, block: Any) -> None:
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
def set_clock(block: Any, share: float) -> None:
    put(block, at.CLOCK, smaller(multiply_add(get(block, at.TRIAL), share, get(block, at.TIME)), get(block, at.TARGET)))


@inlined
def is_blurred(block: Any) -> Any:
    return get(block, at.TRIAL) <= BLURRED_STEP * get(block, at.TIME)


@inlined
def slack(plan: Plan, block: Any) -> Any:
    """Rounding blurs the moment of a switch. No step there is short enough for a variable that is just leaving zero,
    so the very shortest are judged by the variable's ordinary size."""
    return where(is_blurred(block), ORDINARY_FLOORS if plan.switches else 0.0, 0.0)


@inlined
def error_floor(trait: Any, value: Any, slack: Any) -> Any:
    """The size below which a row's error is no longer judged relative to its value."""
    return where(value > 0.0, trait[at.FLOOR_IF_POSITIVE], trait[at.FLOOR]) + slack * trait[at.FLOOR]


@inlined
def leaps_zero(block: Any, trait: Any, old: Any, new: Any) -> Any:
    """Uptake that saturates looks the same on both sides of zero, so no error betrays a step that leaps the gap.

    A true crossing, as by an inflow that has turned negative, is let through once the step is as short as can be.
    """
    return (old > 0.0) & (new < -trait[at.FLOOR]) & unless(is_blurred(block))


@inlined
def judge(block: Any, order: int, safety: float) -> None:
    """Accept or reject the step, and choose the next by Gustafsson's predictive control.

    Where the ideal step has been shrinking, it is expected to go on shrinking.
    """
    step, squared_error = get(block, at.TRIAL), get(block, at.SQUARED_ERROR)
    accepted = (squared_error <= 1.0) | ((get(block, at.FORCED) > 0.0) & (squared_error < UNSOUND))
    put(block, at.ACCEPTED, where(accepted, get(block, at.ACTIVE), 0.0))
    change = safety - rough_log2(squared_error + 1 / UNSOUND) * (0.5 / order)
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
def watch_surfaces(plan: Plan) -> None:
    if plan.watcher:
        call_routine(plan.watcher, plan.watcher_plan, 0, 0, 0, 0)


@inlined
def move_clock(plan: Plan, block: Any) -> Any:
    """Count the step, and move the accepted lanes on in time. Returns the lanes that need a closer look."""
    time = where(get(block, at.ACCEPTED) > 0.0, get(block, at.TARGET), get(block, at.TIME))
    left, check_in = get(block, at.STEPS_LEFT) - plan.step_cost, get(block, at.CHECK_IN) - 1.0
    put(block, at.TIME, time)
    put(block, at.STEPS_LEFT, left)
    put(block, at.CHECK_IN, check_in)
    due = (time >= get(block, at.UNTIL)) | (left <= 0.0) | (check_in <= 0.0) | (get(block, at.STATUS) > 0.0)
    return due | (get(block, at.STEP) <= SHORTEST_STEP * time + LEAST_STEP)


@called
def first_step(plan: Plan, lane: Any) -> float:
    """A hundredth of the shortest time in which a variable changes by its own size."""
    fastest = SLOWEST_START
    for index in range(plan.variables):
        row, floor = row_of(plan, lane, index), plan.traits[index * at.TRAITS + at.FLOOR]
        fastest = max(fastest, abs(row[at.SLOPES * W]) / (abs(row[at.VALUE * W]) + floor))
    return max(0.01 / fastest, 100 * SHORTEST_STEP * lane[at.TIME * W])
