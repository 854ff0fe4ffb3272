"""The one Study that the whole window shows, and its history."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QUndoCommand, QUndoStack

from refugeapp.model.model import Model
from refugeapp.study.study import Study

UNDO_STEPS = 500


class Store(QObject):
    changed = Signal()
    settled = Signal()

    def __init__(self, study: Study, parent: QObject) -> None:
        super().__init__(parent)
        self.study = study
        self.history = QUndoStack(self)
        self.history.setUndoLimit(UNDO_STEPS)
        self._gestures = 0
        self.is_in_gesture = False
        self._learnt: tuple[Model | None, dict[str, Any]] = None, {}

    def apply(self, study: Study, what: str, *, gesture: bool = False) -> None:
        """Changes made with `gesture` and the same `what` are one undo step, until `end_gesture`."""
        if study != self.study:
            self.is_in_gesture = gesture
            self.history.push(_Change(self, study, what, (what, self._gestures) if gesture else None))

    def choose(self, changes: Mapping[str, Any], what: str, *, gesture: bool = False) -> None:
        self.apply(self.study.with_choices(changes), what, gesture=gesture)

    def end_gesture(self) -> None:
        self._gestures += 1
        if self.is_in_gesture:
            self.is_in_gesture = False
            self.settled.emit()

    def replace(self, study: Study) -> None:
        """Begin afresh, with no history."""
        self.history.clear()
        self.show(study)

    def show(self, study: Study) -> None:
        model, learnt = self._learnt
        self.study = dataclasses.replace(study, **learnt) if model == study.model else study
        self.changed.emit()

    def learn(self, **learnt: Any) -> None:
        """Fields of the Study that follow from it. This is no change by the user, and so no step to undo."""
        model, known = self._learnt
        self._learnt = self.study.model, (known if model == self.study.model else {}) | learnt
        if any(getattr(self.study, name) != value for name, value in learnt.items()):
            self.show(self.study)


class _Change(QUndoCommand):
    def __init__(self, store: Store, after: Study, what: str, gesture: tuple[str, int] | None) -> None:
        super().__init__(what)
        self.store, self.before, self.after, self.gesture = store, store.study, after, gesture

    def id(self) -> int:
        return 1 if self.gesture else -1

    def mergeWith(self, other: QUndoCommand) -> bool:
        if not isinstance(other, _Change) or other.gesture != self.gesture:
            return False
        self.after = other.after
        self.setObsolete(self.after == self.before)
        return True

    def redo(self) -> None:
        self.store.show(self.after)

    def undo(self) -> None:
        self.store.end_gesture()
        self.store.show(self.before)
