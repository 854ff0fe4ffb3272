"""The loop that both methods for flows share: step, look after the lanes that need it, and refill them."""

from typing import Any

from refugeapp.solvers import layout as at
from refugeapp.solvers.kernels import control, diagnosis, lanes
from refugeapp.solvers.kernels.jit import called
from refugeapp.solvers.kernels.lanes import block_of, row_of
from refugeapp.solvers.kernels.memory import moved
from refugeapp.solvers.layout import WIDTH as W
from refugeapp.solvers.layout import Plan


@called
def _tend(plan: Plan, lane: Any) -> None:
    was_moved = lanes.tend_bounds(plan, lane)
    lanes.fold_stretches(plan, lane)
    if lane[at.STATUS * W] != at.RUNNING:
        return
    check_in = lane[at.CHECK_IN * W]
    if check_in < 0:
        lane[at.CHECK_SPAN * W] = diagnosis.STEPS_BETWEEN_CLOSE_CHECKS
    if check_in < 0 and not lane[at.ACCEPTED * W]:
        lane[at.STATUS * W] = at.NON_FINITE
    elif check_in < 0 and lane[at.STEP * W] == 0:
        lane[at.STEP * W] = control.first_step(plan, lane)
    elif lane[at.STEP * W] <= control.SHORTEST_STEP * lane[at.TIME * W] + control.LEAST_STEP:
        if diagnosis.finish_extinctions(plan, lane):
            was_moved, lane[at.STEP * W] = True, 0.0
        else:
            lane[at.STATUS * W] = diagnosis.breakdown(plan, lane)
    elif check_in == 0:
        lane[at.STATUS * W] = diagnosis.check(plan, lane)
    if check_in <= 0:
        lane[at.CHECK_IN * W] = lane[at.CHECK_SPAN * W]
        lane[at.CHECKED_AT * W] = lane[at.TIME * W]
        for index in range(plan.variables):
            row_of(plan, lane, index)[at.AT_CHECK * W] = row_of(plan, lane, index)[at.VALUE * W]
    if was_moved:
        lane[at.CHECK_IN * W] = 0.0  # a step of length zero renews the slopes of what that density feeds


def driver(try_steps: Any, commit: Any) -> Any:
    """`try_steps(plan)` tries and records a step on all lanes; `commit(plan, block)` gives the lanes to look at."""

    @called
    def advance(plan: Plan) -> None:
        started, busy = 0, 0
        first = True
        while not plan.stop[0]:
            for b in range(plan.blocks):
                block = block_of(plan, b)
                due = 2**W - 1 if first else commit(plan, block)
                for index in range(W if due else 0):
                    lane = moved(block, index)
                    if due >> index & 1 and lane[at.ACTIVE * W]:
                        _tend(plan, lane)
                        if lanes.is_finished(lane):
                            lanes.unload(plan, lane)
                            busy -= 1
                    if not lane[at.ACTIVE * W] and started < plan.place_count:
                        lanes.load(plan, lane, plan.places[started])
                        started += 1
                        busy += 1
            if not busy:
                return
            first = False
            try_steps(plan)

    return advance
