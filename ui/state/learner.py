"""Has the usual ranges of a model's variables learnt in the background, where the model gives none."""

from PySide6.QtCore import QObject, Qt

from refugeapp.analysis.common.scales import lacks_ranges, learnt_ranges
from refugeapp.study.tasks import Task, task

from .jobs import JobPool
from .store import Store


class Learner(QObject):
    def __init__(self, store: Store, jobs: JobPool) -> None:
        super().__init__(store)
        self._store, self._jobs = store, jobs
        self._task: Task | None = None
        # Queued, since the answer changes the store while it is still telling others of the change before.
        store.changed.connect(self._look, Qt.ConnectionType.QueuedConnection)
        jobs.updated.connect(self._arrived)

    def _look(self) -> None:
        study = self._store.study
        is_wanted = lacks_ranges(study.model) and not study.learnt
        self._task = task(learnt_ranges, study.model, quick=True, patient=True) if is_wanted else None
        self._jobs.want(self, [self._task] if self._task else [])
        self._arrived(self._task)

    def _arrived(self, done: Task | None) -> None:
        if done and done == self._task and isinstance(ranges := self._jobs.result(done), dict):
            self._task = None
            self._store.learn(done.arguments[0], ranges)
