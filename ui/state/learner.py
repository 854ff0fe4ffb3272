"""Has ranges and the first sweep learnt in the background, where the model gives none."""

from PySide6.QtCore import QObject, Qt

from refugeapp.errors import RefugeError
from refugeapp.study.learning import framed_ranges, needs_framing, needs_ranking, telling_parameters
from refugeapp.study.tasks import Task, task

from .jobs import JobPool
from .store import Store


class Learner(QObject):
    def __init__(self, store: Store, jobs: JobPool) -> None:
        super().__init__(store)
        self._store, self._jobs = store, jobs
        self._tasks: dict[str, Task] = {}
        # Queued, since the answer changes the store while it is still telling others of the change before.
        store.changed.connect(self._look, Qt.ConnectionType.QueuedConnection)
        store.settled.connect(self._look, Qt.ConnectionType.QueuedConnection)
        jobs.updated.connect(self._arrived)

    def _wanted(self) -> dict[str, Task]:
        """By the field of the Study that each fills. Ranges hold still while a slider moves."""
        study, tasks = self._store.study, {}
        if needs_framing(study.scenario) and not (self._store.is_in_gesture and study.learnt):
            tasks["learnt"] = task(framed_ranges, study.scenario, quick=True, patient=True)
        if needs_ranking(study.model):
            tasks["telling"] = task(telling_parameters, study.model, quick=True, patient=True)
        return tasks

    def _look(self) -> None:
        study = self._store.study
        if study.learnt and not self._store.is_in_gesture and not needs_framing(study.scenario):
            self._store.learn(learnt={})
        self._tasks = self._wanted()
        self._jobs.want(self, self._tasks.values())
        for each in self._tasks.values():
            self._arrived(each)

    def _arrived(self, done: Task) -> None:
        if done in self._tasks.values() and self._jobs.is_done(done):
            result = self._jobs.result(done)
            fields = {name: result for name, each in self._wanted().items() if each == done}
            if fields and not isinstance(result, RefugeError):
                self._store.learn(**fields)
