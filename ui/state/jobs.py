"""All computing happens here, off the window's thread. Only what is still wanted goes on."""

import functools
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Any

from PySide6.QtCore import QAbstractEventDispatcher, QObject, Qt, QTimer, Signal

from refugeapp.analysis.common.parallel import give_way
from refugeapp.errors import CancelledError, RefugeError
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.tasks import Task

QUICK_THREADS, SLOW_THREADS = 8, 12
# A slow task waits this long, in case the slider moves on.
HESITATION_MS = 90
# Finished results are kept for each analysis, so that a trajectory never pushes out a map.
KEPT_RESULTS, KEPT_BYTES = 12, 100_000_000
HURRY_MS = 150
EXIT_WAIT_SECONDS = 3
STACK_BYTES = 16 * 2**20


@dataclass(eq=False)
class _Job:
    task: Task
    monitor: Monitor = field(default_factory=Monitor)
    started: bool = False
    is_preparing: bool = False
    progress: float = 0.0
    partial: Any = None


@dataclass(frozen=True)
class _Result:
    value: Any
    size: int


class JobPool(QObject):
    """A result is what the task returned, or the RefugeError that it raised."""

    updated = Signal(object)
    activity_changed = Signal()
    crashed = Signal(object)
    _reported = Signal(object, float, object)
    _prepared = Signal(object, bool)
    _ended = Signal(object, object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        # Python's threads, not Qt's. Those get a new Python state for each job, but pybind11, and so matplotlib and
        # SciPy, remembers the state in which it was imported, and crashes when that thread comes back with another.
        threading.stack_size(STACK_BYTES)
        self._pools = {
            True: ThreadPoolExecutor(QUICK_THREADS, "refuge-quick"),
            False: ThreadPoolExecutor(SLOW_THREADS, "refuge-slow", give_way),
        }
        self._running: set[Future[None]] = set()
        self._wanted: dict[object, set[Task]] = {}
        self._jobs: dict[Task, _Job] = {}
        self._kept: dict[Callable[..., Any], OrderedDict[Task, _Result]] = {}
        self._stopped: dict[Task, Any] = {}
        self._closed = False
        # Python runs one thread at a time, so other work stands back while the window draws or an urgent result
        # is due. Slow work does so for as long as a slider keeps moving, to leave the cores free too.
        self._patient_may_go, self._slow_may_go = threading.Event(), threading.Event()
        self._hurry_over = QTimer(self, singleShot=True, interval=HURRY_MS)
        dispatcher = QAbstractEventDispatcher.instance()
        dispatcher.awake.connect(self._window_woke)
        dispatcher.aboutToBlock.connect(self._window_rests)
        self._hesitation = QTimer(self, singleShot=True, interval=HESITATION_MS)
        self._hesitation.timeout.connect(self._start_waiting)
        self._reported.connect(self._on_report, Qt.ConnectionType.QueuedConnection)
        self._prepared.connect(self._on_preparing, Qt.ConnectionType.QueuedConnection)
        self._ended.connect(self._on_end, Qt.ConnectionType.QueuedConnection)

    def _window_woke(self) -> None:
        self._patient_may_go.clear()
        self._slow_may_go.clear()

    def _window_rests(self) -> None:
        hurrying = self._hurry_over.isActive()
        if not hurrying:
            self._slow_may_go.set()
        if not (hurrying and any(task.urgent for task in self._jobs)):
            self._patient_may_go.set()

    def want(self, owner: object, tasks: Iterable[Task]) -> None:
        """These replace whatever `owner` wanted before."""
        self._wanted[owner] = own = set(tasks)
        if not own:
            del self._wanted[owner]
        wanted = self._all_wanted()
        for task in self._jobs.keys() - wanted:
            self._jobs.pop(task).monitor.cancel()
        self._stopped = {task: partial for task, partial in self._stopped.items() if task in wanted}
        for task in own:
            if self.is_done(task):
                self._kept[task.function].move_to_end(task)
            elif task not in self._jobs and task not in self._stopped and not self._closed:
                self._add(task)
        self.activity_changed.emit()

    def _all_wanted(self) -> set[Task]:
        return set().union(*self._wanted.values())

    def _add(self, task: Task) -> None:
        job = self._jobs[task] = _Job(task)
        job.monitor.listener = functools.partial(self._reported.emit, job)
        job.monitor.on_preparing = functools.partial(self._prepared.emit, task)
        if task.urgent:
            self._hurry_over.start()
        else:
            job.monitor.right_of_way = self._patient_may_go if task.quick else self._slow_may_go
        if task.quick:
            self._start(job)
        else:
            self._hesitation.start()

    def _start_waiting(self) -> None:
        for job in self._jobs.values():
            if not job.started:
                self._start(job)

    def _start(self, job: _Job) -> None:
        job.started = True
        if not self._closed:
            self._running.add(running := self._pools[job.task.quick].submit(self._run, job))
            running.add_done_callback(self._running.discard)

    def _run(self, job: _Job) -> None:
        """On a worker's thread."""
        try:
            job.monitor.check()
            result = job.task.run(job.monitor)
        except CancelledError:
            return
        except RefugeError as error:
            result = error.with_traceback(None)
        except MemoryError:
            result = RefugeError("There is not enough memory for this.")
        except Exception as error:
            self.crashed.emit(error)
            result = RefugeError(f"This could not be computed, because of a fault in Refuge ({type(error).__name__}).")
        finally:
            job.monitor.listener = None
        self._ended.emit(job, _Result(result, _size(result)))

    def _on_report(self, job: _Job, fraction: float, partial: Any) -> None:
        if self._jobs.get(job.task) is job:
            job.progress, job.partial = fraction, job.partial if partial is None else partial
            self.activity_changed.emit()
            if partial is not None:
                self.updated.emit(job.task)

    def _on_preparing(self, task: Task, waiting: bool) -> None:
        if task in self._jobs:
            self._jobs[task].is_preparing = waiting
            self.activity_changed.emit()

    def is_preparing(self) -> bool:
        """Whether any job is waiting for a solver to be compiled."""
        return any(job.is_preparing for job in self._jobs.values())

    def _on_end(self, job: _Job, result: _Result) -> None:
        if self._jobs.get(job.task) is not job:
            return
        del self._jobs[job.task]
        kept = self._kept.setdefault(job.task.function, OrderedDict())
        kept[job.task] = result
        wanted = self._all_wanted()
        for old in [task for task in kept if task not in wanted]:
            if len(kept) > KEPT_RESULTS or sum(each.size for each in kept.values()) > KEPT_BYTES:
                del kept[old]
        self.updated.emit(job.task)
        self.activity_changed.emit()

    def is_done(self, task: Task) -> bool:
        return task in self._kept.get(task.function, ())

    def is_stopped(self, task: Task) -> bool:
        return task in self._stopped

    def result(self, task: Task) -> Any:
        """The result; while there is none, the latest partial one, or None."""
        if self.is_done(task):
            return self._kept[task.function][task].value
        return self._jobs[task].partial if task in self._jobs else self._stopped.get(task)

    def finished_results(self) -> dict[Task, Any]:
        return {task: result.value for kept in self._kept.values() for task, result in kept.items()}

    def progress(self, tasks: Iterable[Task] | None = None) -> float | None:
        """Of the jobs under way, or of those among `tasks`; None if there are none."""
        jobs = (
            list(self._jobs.values()) if tasks is None else [self._jobs[task] for task in tasks if task in self._jobs]
        )
        return sum(job.progress for job in jobs) / len(jobs) if jobs else None

    def cancel(self) -> None:
        """What is cancelled stays so, with its partial result, until it is resumed or no longer wanted."""
        jobs, self._jobs = self._jobs, {}
        for task, job in jobs.items():
            job.monitor.cancel()
            self._stopped[task] = job.partial
        for task in jobs:
            self.updated.emit(task)
        self.activity_changed.emit()

    def resume(self) -> None:
        stopped, self._stopped = self._stopped, {}
        for task in stopped:
            self._add(task)
            self.updated.emit(task)
        self.activity_changed.emit()

    def close(self) -> None:
        self._closed = True
        self.cancel()
        for pool in self._pools.values():
            pool.shutdown(wait=False)
        wait(self._running.copy(), EXIT_WAIT_SECONDS)

    def is_idle(self) -> bool:
        return not self._jobs and all(each.done() for each in self._running.copy())


def _size(result: Any) -> int:
    """Roughly, in bytes: the arrays that it holds."""
    if isinstance(result, Scenario):
        return 0
    parts = result if isinstance(result, list | tuple | dict) else getattr(result, "__dict__", None)
    if parts is None:
        return int(getattr(result, "nbytes", 0))
    items = list(parts.values() if isinstance(parts, dict) else parts)
    # Long lists are alike throughout, so a few of their items tell the size.
    sample = items if len(items) <= 16 else items[:: len(items) // 4]
    return sum(map(_size, sample)) * len(items) // max(1, len(sample))
