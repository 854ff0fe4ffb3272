"""Tangent vectors under the implicit method, which is differentiated exactly.

A long step turns the vectors correctly, but stretches one wrongly if it shrinks much faster than the step can follow.
That vector's growth is taken from the Jacobian instead, as in continuous Gram-Schmidt.
"""

from typing import Any

from refugeapp.solvers import layout as at
from refugeapp.solvers import rodas
from refugeapp.solvers.kernels import lanes, matrices
from refugeapp.solvers.kernels.guards import trigger_of
from refugeapp.solvers.kernels.jit import inlined
from refugeapp.solvers.kernels.lanes import row_count, row_of
from refugeapp.solvers.kernels.memory import get, put
from refugeapp.solvers.kernels.packs import larger, magnitude, root, smaller, spread, where
from refugeapp.solvers.kernels.sums import weighted_stages
from refugeapp.solvers.layout import Plan
from refugeapp.solvers.rodas import GAMMA

# The step follows a rate r well while |h r| is below this.
FOLLOWED = 0.7
# Shrunk or stretched beyond this in one step, a vector is mostly rounding.
CRUSHED = 1e-10
# The leading vector may change by this much in a step; but no run with an end needs more steps for that than these.
LEADING_CHANGE = 0.3
MOST_LEADING_STEPS = 1e5
# An event throws the leader into a fast direction. Its way back is followed, in steps of this share of the time since.
AFTER_AN_EVENT = 0.01


@inlined
def unit_of(row: Any, field: int) -> Any:
    """What one unit of a variable's change within the step amounts to, where the variable has the value in `field`."""
    return where(get(row, at.LOGGED) > 0.0, get(row, field), 1.0)


@inlined
def begin(plan: Plan, block: Any) -> None:
    for first in range(plan.variables, row_count(plan), plan.variables):
        for index in range(plan.variables):
            row = row_of(plan, block, first + index)
            put(row, at.START, get(row, at.VALUE) / unit_of(row_of(plan, block, index), at.VALUE))


@inlined
def solve_stage(plan: Plan, block: Any, stage: int) -> None:
    step = get(block, at.TRIAL)
    for first in range(plan.variables, row_count(plan), plan.variables):
        for index in range(first, first + plan.variables):
            row = row_of(plan, block, index)
            rate = get(row, at.RATE) + matrices.finite_or_zero(get(row, at.BEND))
            put(row, at.RATE, GAMMA * (step * rate + weighted_stages(row, rodas.FEEDBACK + stage)))
        matrices.solve(plan, block, first)
        for index in range(first, first + plan.variables):
            put(row_of(plan, block, index), at.SOLVED + stage, get(row_of(plan, block, index), at.RATE))


@inlined
def _purify(plan: Plan, block: Any, first: int) -> None:
    """The vector, rid by one solve of the errors that a fast rate would magnify; and the step times its slope."""
    for index in range(first, first + plan.variables):
        put(row_of(plan, block, index), at.RATE, get(row_of(plan, block, index), at.START))
    matrices.solve(plan, block, first)
    for index in range(plan.variables):
        row, own = row_of(plan, block, first + index), row_of(plan, block, index)
        pure = get(row, at.RATE) * unit_of(own, at.VALUE)
        put(row, at.PURE, pure)
        put(row, at.PURE_SLOPE, (pure - get(row, at.VALUE)) / GAMMA + get(own, at.LOGGED) * get(own, at.DENSE) * pure)


@inlined
def orthonormalise(plan: Plan, block: Any) -> Any:
    """Make the NEW vectors orthonormal, and count their growth. Returns the lanes to look at."""
    n, accepted = plan.variables, get(block, at.ACCEPTED) > 0.0
    extreme = spread(0.0) > 0.0
    for first in range(n, row_count(plan), n):
        _purify(plan, block, first)
        response = lanes.orthonormalise_one(plan, block, first, at.PURE, at.PURE_SLOPE)
        whole = root(lanes.dot(plan, block, n, first, at.NEW, first, at.NEW))
        length = lanes.orthonormalise_one(plan, block, first, at.NEW, at.END_SLOPE)
        sound = (length > CRUSHED * larger(whole, 1.0)) & (length < 1 / CRUSHED)
        for index in range(first, first + n):
            row = row_of(plan, block, index)
            put(row, at.NEW, where(sound, get(row, at.NEW), get(row, at.PURE)))
        lanes.orthonormalise_one(plan, block, first, at.NEW, at.END_SLOPE)
        # For a rate r, the solve has multiplied the vector by 1 / (1 - GAMMA h r).
        followed = sound & (magnitude(response - 1.0) < GAMMA * FOLLOWED * response)
        followed = followed & (lanes.dot(plan, block, n, first, at.PURE, first, at.VALUE) > 0.0)
        growth = where(followed, 0.0, lanes.dot(plan, block, n, first, at.PURE, first, at.PURE_SLOPE))
        row = row_of(plan, block, first)
        put(row, at.GROWTH, get(row, at.GROWTH) + where(accepted, growth, 0.0))
        extreme = extreme | lanes.stretch(row, where(accepted & followed, length, 1.0))
        if first == n:
            _keep_pace_with_the_leader(plan, block, length)
    return extreme


@inlined
def _keep_pace_with_the_leader(plan: Plan, block: Any, length: Any) -> None:
    """At rest nothing else would limit the step, and the last few steps would outweigh all others."""
    n, step, until = plan.variables, get(block, at.TRIAL), get(block, at.UNTIL)
    turn = root(larger(2.0 - 2.0 * lanes.dot(plan, block, n, n, at.NEW, n, at.VALUE), 0.0))
    change = smaller(turn + magnitude(length - 1.0), 1.0)
    affordable = where(until < at.ENDLESS, until / MOST_LEADING_STEPS, 0.0)
    for event in range(plan.triggers):
        since = get(block, at.TARGET) - get(trigger_of(plan, block, event), at.LAST_FIRED)
        affordable = smaller(affordable, AFTER_AN_EVENT * since)
    longest = larger(step * LEADING_CHANGE / change, affordable)
    limited = (get(block, at.ACCEPTED) > 0.0) & (step > 0.0) & (longest < get(block, at.STEP))
    put(block, at.STEP, where(limited, longest, get(block, at.STEP)))
