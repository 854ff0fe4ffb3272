"""How runs lie in memory: what the kernels, the compiled equations and Python agree on.

A *pack* holds one number for each of `WIDTH` lanes. A *block* is a header of packs, the model's constants,
and then a row of packs for each variable and each component of a tangent vector. For the implicit method, the
Jacobian's columns lie before the header: one for each variable, and one for time.
"""

import ctypes
import functools
import struct
from typing import Annotated, Any, NamedTuple

WIDTH = 8

# Header fields that a run keeps between calls.
(
    TIME,
    STEP,
    STATUS,
    NEGATIVE_AT,
    UNTIL,
    STEPS_LEFT,
    MAX_STEP,
    MARK,  # the variable that is watched for events, or the interval between strobes
    LEVEL,  # the value to cross, or the wait before the first strobe
    EVENTS,
    NEXT_SAMPLE,
    STIFF_CHECKS,
    CREDIT,  # the explicit steps that the implicit method has saved lately; above zero while it is in use
    UNREVIEWED,  # the steps since it was last judged whether the run will ever end
    REVIEWED_AT,
    REMEMBERED,
    PENDING,  # an event is due, and takes a step of length zero
    HEADER_KEPT,
) = range(18)
# Header fields that only a busy lane has.
(
    PLACE,
    ACTIVE,
    CLOCK,  # the time at which the rates are wanted
    TRIAL,
    TARGET,
    FORCED,
    ACCEPTED,
    FLAG,
    SQUARED_ERROR,
    CHECK_IN,
    CHECK_SPAN,
    CHECKED_AT,
    LAST_IDEAL,  # log2 of the length that the last step should have had
    LAST_STEP,
    DRIFT,  # the implicit method's move in time within a stage
    DEMAND,  # the explicit steps that this implicit one stands for
    FIRED,  # a bit for each event of this step
    HEADER,
) = range(HEADER_KEPT, HEADER_KEPT + 18)

# Row fields that a run keeps. The first row of a tangent vector holds its growth.
VALUE, LIFTS, LOWEST, HIGHEST, AREA, STRETCH, GROWTH, ROW_KEPT = range(8)
GONE_AT = STRETCH  # of a variable: when it last reached zero from above
# Row fields that only a busy lane has.
LOWER, UPPER, STAGE, BEFORE_LAST, NEW, AT_CHECK, SLOPES = range(ROW_KEPT, ROW_KEPT + 7)
LEAD = LOWER  # of a tangent vector's first row: how much later that neighbouring run has an event
END_SLOPE = SLOPES + 12
DENSE = SLOPES + 16
DENSE_TERMS = 7
# The implicit method moves a density that is present by its logarithm: the row is then LOGGED.
LOGGED, NEW_LIFTS, ROW = range(DENSE + DENSE_TERMS, DENSE + DENSE_TERMS + 3)
# That method has its own uses for the places of the inner slopes. Its eight stages are kept from SOLVED on.
SOLVED, AT_STAGE = SLOPES + 1, BEFORE_LAST
RATE, BEND, START = range(SLOPES + 9, END_SLOPE)
PURE, PURE_SLOPE, LASTING = range(END_SLOPE + 1, DENSE)
# A row ends with these for each lag: the delayed value at a stage; and at an implicit step's start, with its slope.
DELAYED, DELAYED_AT_START, DELAYED_SLOPE, PER_LAG = range(4)

# A flow with surfaces keeps an area after its constants: these fields, then those of each guard and of each variable.
(
    CHOSEN,
    GAP,
    MET,  # the guard that the last step ended on, counted from 1
    CHANGES,  # of side, since the clock last moved
    SLID,  # the time spent sliding
    SLIDING_SINCE,
    USUAL_MAX_STEP,
    LAST_FULL_STEP,
    GUARDS,
) = range(9)
GUARD, GUARD_SLOPE, GUARD_ROUNDING, OLD_GUARD, OLD_GUARD_SLOPE, SIDE, SECOND_ORDER, SPEED, SPEED_BEFORE = range(9)
PER_GUARD, SLIDING_GUARDS = 11, 2
# The guards of events come last. The SIDE of a condition is 1 while it holds. A timed event's GUARD is its next
# time, and its SIDE counts the earlier ones.
IS_TIMED, LAST_FIRED, BRIEF_WAITS, WANTED, FIRINGS = range(SECOND_ORDER, PER_GUARD)
NORMAL, FIELD, JUMP, OLD_FIELD, LIFTS_AFTER, PER_VARIABLE = range(6)

# What is the same for a row in every run.
FLOOR_IF_POSITIVE, FLOOR, IS_DENSITY, IS_FED, IS_NONNEGATIVE, CAN_VANISH, TRAITS = range(7)

# A run that is CHANGING_METHOD leaves its kernel, and goes on in the other.
RUNNING, DIVERGED, NON_FINITE, STALLED, CHANGING_METHOD, HISTORY_FULL, TWO_SLIDES, ENDLESS_FIRING = range(8)

# What to record. An event is its time, a tag, the variables' values and their lifts.
NOTHING, AT_TIMES, STROBE, PATH, EXTREMA, PEAKS, CROSSINGS = range(7)
PATH_POINTS = 4

# A remembered step: its start, length and tangent growth, then each row's value and dense terms.
PAST_START, PAST_LENGTH, PAST_GROWTH, PAST_ROWS = range(4)

# A density below TINY is multiplied by LIFT, and the lifts are counted. It is then still far too rare to
# affect any rate, and its own rate is proportional to it, so nothing changes but the exponent.
TINY = 2.0**-830
LIFT = 2.0**166
UNLIFT_ABOVE = TINY * LIFT * 2.0**40
# However a lifted density changes within a step, e to this power leaves it unfelt.
MOST_UNFELT_CHANGE = 50.0
# So the implicit method cannot know a variable that such a density feeds more finely than this.
UNFELT = 1e-150
# What a map gives for a density whose next value must be worked out from logarithms.
UNDERFLOWED = 2.0**-1000
HUGE = 1e100
# The end time of a run that is limited by its steps instead.
ENDLESS = 1e18


# To a kernel these are addresses. In Python they are the owners: a MachineCode or None, and contiguous arrays.
Code = Annotated[Any, "code"]
Numbers = Annotated[Any, "float64"]
Wholes = Annotated[Any, "int64"]


class Plan(NamedTuple):
    """All that one call of a kernel needs. Sizes count numbers, not packs."""

    rates: Code
    all_stages: Code
    switches: Code
    jacobian: Code
    bends: Code
    logarithms: Code
    guards: Code
    resets: Code
    limits: Code  # the time beyond which no step may go
    watcher: Code  # the kernel that looks after surfaces
    watcher_plan: Wholes
    memory: Numbers
    traits: Numbers
    headers: Numbers  # [run, field], with the constants
    rows: Numbers  # [run, row, field]
    past: Numbers  # [run, remembered step, field]
    times: Numbers
    events: Numbers  # [place, event, field]
    runs: Wholes  # the run at each place
    places: Wholes  # those that this call advances
    stop: Wholes
    place_count: int
    time_count: int
    event_capacity: int
    past_capacity: int
    variables: int
    vectors: int
    delays: int
    blocks: int
    first_row: int
    row_size: int
    block_size: int
    surfaces: int
    triggers: int
    switch_area: int
    record: int
    survey: int
    orthonormalise: int
    jumps: int
    tolerance: float
    step_cost: float


def packed(plan: Any) -> ctypes.Array:
    """A plan as a C structure, which is good only while that plan exists."""
    structure, converters = _structure_of(plan.__class__)
    fields = [convert(value) for convert, value in zip(converters, plan, strict=True)]
    return ctypes.create_string_buffer(structure.pack(*fields), structure.size)


def _address(array: Any, kind: str) -> int:
    if array.dtype != kind or not array.flags.c_contiguous:
        raise TypeError(f"a kernel needs a contiguous array of {kind}")
    return int(array.ctypes.data)


_FIELDS: dict[Any, tuple[str, Any]] = {
    int: ("q", int),
    float: ("d", float),
    Code: ("P", lambda code: code.address if code else 0),
    Numbers: ("P", lambda array: _address(array, "float64")),
    Wholes: ("P", lambda array: _address(array, "int64")),
}


@functools.cache
def _structure_of(kind_of_plan: Any) -> tuple[struct.Struct, list[Any]]:
    fields = [_FIELDS[kind] for kind in kind_of_plan.__annotations__.values()]
    return struct.Struct("".join(code for code, _ in fields)), [convert for _, convert in fields]
