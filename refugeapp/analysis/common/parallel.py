"""Spreads chunks of work over the processor's cores."""

import contextlib
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from refugeapp.once import once
from refugeapp.solvers.monitor import Monitor

Item = TypeVar("Item")
Result = TypeVar("Result")

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
COURTESY = 5
SMALLEST_TAPER = 64


def give_way() -> None:
    """On Linux each thread has its own priority: let the main thread, and so the window, go before this one."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.setpriority(
                os.PRIO_PROCESS, threading.get_native_id(), os.getpriority(os.PRIO_PROCESS, os.getpid()) + COURTESY
            )


@once
def _workers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(CORES, "refuge-solver", give_way)


def each_done(
    work: Callable[[Item, Monitor], Result], items: Sequence[Item], monitor: Monitor
) -> Iterator[tuple[Item, Result]]:
    """Each item with its answer, as they finish. Few are queued at a time, so that jobs share the cores."""
    threads = monitor.threads or CORES
    alone = monitor.quiet()
    alone.threads = 1
    if threads == 1 or threading.current_thread().name.startswith("refuge-solver"):
        for item in items:
            monitor.check()
            yield item, work(item, alone)
        return
    queued = threads if threads < CORES else CORES + 1
    waiting = list(reversed(items))
    running: dict[Future[Result], Item] = {}
    try:
        while waiting or running:
            while waiting and len(running) < queued:
                item = waiting.pop()
                running[_workers().submit(work, item, alone)] = item
            finished = wait(running, return_when=FIRST_COMPLETED).done.pop()
            monitor.check()
            yield running.pop(finished), finished.result()
    except KeyboardInterrupt:
        monitor.cancel()
        raise
    finally:
        for future in running:
            future.cancel()


def chunks(indices: np.ndarray, size: int) -> list[np.ndarray]:
    return [indices[start : start + size] for start in range(0, len(indices), size)]


def coarse_first(count: int, size: int) -> list[np.ndarray]:
    """Chunks of range(count); the early ones sample the whole range, the later ones fill it in."""
    indices = np.arange(count)
    spacing = np.where(indices == 0, count, indices & -indices)
    spacing[-1] = count
    return chunks(np.argsort(-spacing, kind="stable"), size)


def tapering(count: int, largest: int, monitor: Monitor) -> list[np.ndarray]:
    """Large chunks keep the lanes full; ever smaller ones let the threads finish together."""
    threads, parts, taken = monitor.threads or CORES, [], 0
    while taken < count:
        share = (count - taken) // (2 * threads - 1)
        size = min(largest, SMALLEST_TAPER * max(1, -(-share // SMALLEST_TAPER)))
        parts.append(np.arange(taken, min(count, taken + size)))
        taken += size
    return parts


@once
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def unthreaded_algebra() -> AbstractContextManager:
    """From now on, or until the end of a `with`. Our matrices are small, and on busy cores BLAS's threads wait for
    each other ten times as long as they work.
    """
    return _libraries().limit(limits=1, user_api="blas")
