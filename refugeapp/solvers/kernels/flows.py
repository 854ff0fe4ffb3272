"""Integrates a flow, with or without delays, on all lanes at once."""

from typing import Any

from refugeapp.solvers import dop853
from refugeapp.solvers import layout as at
from refugeapp.solvers.kernels import dense, diagnosis, lanes, stepping
from refugeapp.solvers.kernels.jit import RUN_SIGNATURE, called, entry_point, inlined
from refugeapp.solvers.kernels.lanes import row_of
from refugeapp.solvers.kernels.packs import call_routine, get, lane_bits, moved, put, start_of
from refugeapp.solvers.layout import WIDTH as W
from refugeapp.solvers.layout import Plan


@inlined
def _past_of(lane: Any, which: Any, past: Any) -> Any:
    return start_of(past[which[int(lane[at.RUN * W])]])


@called
def _recall_all(plan: Plan, memory: Any, which: Any, past: Any) -> None:
    for index in range(plan.blocks * W):
        lane = moved(memory, index // W * plan.block_size + index % W)
        if lane[at.ACTIVE * W]:
            dense.recall(plan, lane, _past_of(lane, which, past), past.shape[1])


@inlined
def _stage(plan: Plan, memory: Any, stage: int, which: Any, past: Any) -> None:
    stepping.prepare_stage(plan, memory, stage)
    if plan.delays:
        _recall_all(plan, memory, which, past)
    call_routine(plan.rates, memory, plan.blocks, plan.block_size, stage * W, plan.vectors)


@inlined
def _stages_in_turn(plan: Plan, memory: Any, which: Any, past: Any) -> None:
    for stage in range(1, dop853.LAST_STAGE + 1):
        for b in range(plan.blocks if stage == dop853.LAST_STAGE else 0):
            for index in range(plan.variables):
                row = row_of(plan, moved(memory, b * plan.block_size), index)
                put(row, at.BEFORE_LAST, get(row, at.STAGE))
        _stage(plan, memory, stage, which, past)


@inlined
def _try_steps(plan: Plan, memory: Any, traits: Any, which: Any, past: Any) -> None:
    for b in range(plan.blocks):
        stepping.propose(moved(memory, b * plan.block_size))
        if plan.switches:
            stepping.stop_at_switches(plan, moved(memory, b * plan.block_size))
    if plan.all_stages:
        call_routine(plan.all_stages, memory, plan.blocks, plan.block_size, 0, plan.vectors)
    else:
        _stages_in_turn(plan, memory, which, past)
    for b in range(plan.blocks):
        stepping.measure_error(plan, moved(memory, b * plan.block_size), traits)
    # In a loop of its own, so that the blocks' long chains of dependent operations overlap.
    for b in range(plan.blocks):
        stepping.judge(moved(memory, b * plan.block_size))


@inlined
def _record(plan: Plan, memory: Any, which: Any, times: Any, events: Any, past: Any) -> None:
    due = 0
    for b in range(plan.blocks):
        due |= lane_bits(dense.events_due(plan, moved(memory, b * plan.block_size))) << (b * W)
    if not due:
        return
    for stage in range(dop853.LAST_STAGE + 1, dop853.STAGES):
        _stage(plan, memory, stage, which, past)
    for b in range(plan.blocks):
        block, due_here = moved(memory, b * plan.block_size), due >> (b * W) & (2**W - 1)
        if due_here:
            dense.fit_polynomials(plan, block)
        for index in range(W if due_here else 0):
            lane = moved(block, index)
            if due_here >> index & 1:
                dense.record(plan, lane, start_of(times), len(times), start_of(events), events.shape[1])
                if plan.delays and lane[at.TRIAL * W] > 0:
                    dense.remember(plan, lane, _past_of(lane, which, past), past.shape[1])


@called
def _tend(plan: Plan, lane: Any, traits: Any) -> None:
    lanes.tend_bounds(plan, lane, traits)
    lanes.fold_stretches(plan, lane)
    if lane[at.STATUS * W] != at.RUNNING:
        return
    check_in = lane[at.CHECK_IN * W]
    if check_in < 0 and not lane[at.ACCEPTED * W]:
        lane[at.STATUS * W] = at.NON_FINITE
    elif check_in < 0 and lane[at.STEP * W] == 0:
        lane[at.STEP * W] = stepping.first_step(plan, lane, traits)
    elif lane[at.STEP * W] <= stepping.SHORTEST_STEP * lane[at.TIME * W] + 1e-290:
        lane[at.STATUS * W] = diagnosis.breakdown(plan, lane, traits)
    elif check_in == 0:
        lane[at.STATUS * W] = diagnosis.review_progress(plan, lane, traits)
    if check_in <= 0:
        lane[at.CHECK_IN * W] = diagnosis.STEPS_BETWEEN_CHECKS
        lane[at.CHECKED_AT * W] = lane[at.TIME * W]
        for index in range(plan.variables):
            row_of(plan, lane, index)[at.AT_CHECK * W] = row_of(plan, lane, index)[at.VALUE * W]


@entry_point(RUN_SIGNATURE)
def advance(
    plan: Plan,
    work: Any,
    traits: Any,
    which: Any,
    headers: Any,
    rows: Any,
    times: Any,
    events: Any,
    past: Any,
    stop: Any,
) -> None:
    """Take the runs `which` to their end, refilling each lane as it finishes."""
    memory, started, busy = start_of(work), 0, 0
    first = True
    while not stop[0]:
        for b in range(plan.blocks):
            block = moved(memory, b * plan.block_size)
            due = 2**W - 1 if first else stepping.commit(plan, block)
            for index in range(W if due else 0):
                lane = moved(block, index)
                if due >> index & 1 and lane[at.ACTIVE * W]:
                    _tend(plan, lane, start_of(traits))
                    if lanes.is_finished(lane):
                        run = which[int(lane[at.RUN * W])]
                        lanes.unload(plan, lane, start_of(headers[run]), start_of(rows[run]))
                        busy -= 1
                if not lane[at.ACTIVE * W] and started < len(which):
                    lanes.load(plan, lane, started, start_of(headers[which[started]]), start_of(rows[which[started]]))
                    started += 1
                    busy += 1
        if not busy:
            return
        first = False
        _try_steps(plan, memory, start_of(traits), which, past)
        if plan.record or plan.delays:
            _record(plan, memory, which, times, events, past)
