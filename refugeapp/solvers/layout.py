"""How runs lie in memory: what the kernels, the compiled equations and Python agree on.

A *pack* holds one number for each of `WIDTH` lanes. A *block* is a header of packs, the model's constants,
and then a row of packs for each variable and each component of a tangent vector.
"""

from typing import NamedTuple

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
    REMEMBERED,
    HEADER_KEPT,
) = range(14)
# Header fields that only a busy lane has.
(
    RUN,
    ACTIVE,
    CLOCK,  # the time at which the rates are wanted
    TRIAL,
    TARGET,
    FORCED,
    ACCEPTED,
    FLAG,
    SQUARED_ERROR,
    CHECK_IN,
    CHECKED_AT,
    LAST_IDEAL,  # log2 of the length that the last step should have had
    LAST_STEP,
    SLOW_CHECKS,
    HEADER,
) = range(HEADER_KEPT, HEADER_KEPT + 15)

# Row fields that a run keeps. The first row of a tangent vector holds its growth.
VALUE, LIFTS, LOWEST, HIGHEST, AREA, STRETCH, GROWTH, ROW_KEPT = range(8)
# Row fields that only a busy lane has; delayed values follow them.
LOWER, UPPER, STAGE, BEFORE_LAST, NEW, AT_CHECK, SLOPES = range(ROW_KEPT, ROW_KEPT + 7)
DENSE = SLOPES + 16
DENSE_TERMS = 7
ROW = DENSE + DENSE_TERMS

# What is the same for a row in every run.
FLOOR_IF_POSITIVE, FLOOR, IS_DENSITY, IS_NONNEGATIVE, TRAITS = range(5)

RUNNING, DIVERGED, NON_FINITE, STALLED, STIFF, HISTORY_FULL = range(6)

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
HUGE = 1e100
# The end time of a run that is limited by its steps instead.
ENDLESS = 1e18


class Plan(NamedTuple):
    """What is the same for all runs of one call. Sizes count numbers, not packs."""

    rates: int
    all_stages: int
    switches: int
    variables: int
    vectors: int
    delays: int
    blocks: int
    first_row: int
    row_size: int
    block_size: int
    record: int
    survey: bool
    orthonormalise: bool
    jumps: bool
    tolerance: float
