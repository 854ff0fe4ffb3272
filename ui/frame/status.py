"""The status bar: the verdict, and the progress of whatever is being computed."""

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QMessageBox, QProgressBar, QStatusBar, QWidget

from refugeapp.analysis.verdict.classify import Verdict, classify
from refugeapp.model.traits import Trait
from refugeapp.study.tasks import Task, task

from ..dialogs.messages import message_box
from ..state.jobs import JobPool
from ..state.store import Store
from ..widgets.basic import ElidedLabel, button, describe, row, sentence, tip

PREPARING = "Preparing a solver for this computer. This happens only once, and takes about 15 seconds…"
# Work that is over sooner than this shows no progress bar.
PROGRESS_AFTER_MS = 250


class StatusBar(QStatusBar):
    def __init__(self, store: Store, jobs: JobPool) -> None:
        super().__init__(sizeGripEnabled=False)
        self.store, self.jobs = store, jobs
        self.verdict: Verdict | None = None
        self._preparing = False
        self.sentence, self.bar = ElidedLabel(), QProgressBar(maximum=100, textVisible=False)
        self.why = button("Why?", self.show_evidence, "The evidence for this verdict.")
        self.cancel = button("Cancel", jobs.cancel, "Stop what is being computed (Esc).")
        self.sentence.setAccessibleName("Verdict")
        describe(self.bar, "Progress")
        self.bar.setFixedWidth(140)
        verdict = QWidget()  # one widget, so that a passing message hides both
        verdict.setLayout(row(self.sentence, self.why))
        self.addWidget(verdict)
        for widget in (self.bar, self.cancel):
            self.addPermanentWidget(widget)
            widget.hide()
        self.setMinimumHeight(self.cancel.sizeHint().height() + 6)
        self._delay = QTimer(self, singleShot=True, interval=PROGRESS_AFTER_MS)
        self._delay.timeout.connect(self._show_progress)
        store.changed.connect(self.refresh)
        jobs.updated.connect(self._look)
        jobs.activity_changed.connect(self._on_activity)
        self.refresh()

    def refresh(self) -> None:
        self._task = task(classify, self.store.study.scenario)
        self.jobs.want(self, [self._task])
        self._look(self._task)

    def _look(self, updated: Task) -> None:
        if updated != self._task:
            return
        result = self.jobs.result(self._task)
        self.verdict = result if isinstance(result, Verdict) else None
        traits = self.store.study.model.traits
        if Trait.PLACES in traits:
            text = "The rates depend on the place, so only the Space tab shows what this model does."
        elif self.verdict:
            text = f"Without movement: {self.verdict.sentence}" if Trait.SPACE in traits else self.verdict.sentence
        elif result is not None:
            text = sentence(result)
        elif self.jobs.is_stopped(self._task):
            text = "The verdict was cancelled."
        else:
            text = PREPARING if self._preparing else "Finding the long-term behaviour…"
        self.sentence.setText(text)
        self.sentence.setToolTip(tip(text))
        self.why.setVisible(self.verdict is not None)

    def _on_activity(self) -> None:
        if self._preparing != self.jobs.is_preparing():
            self._preparing = not self._preparing
            self._look(self._task)
        if self.bar.isVisibleTo(self) or self.jobs.progress() is None:
            self._delay.stop()
            self._show_progress()
        elif not self._delay.isActive():
            self._delay.start()

    def _show_progress(self) -> None:
        fraction = self.jobs.progress()
        self.bar.setMaximum(100 if fraction else 0)
        self.bar.setValue(int(100 * (fraction or 0)))
        for widget in (self.bar, self.cancel):
            widget.setVisible(fraction is not None)

    def show_evidence(self) -> None:
        if self.verdict:
            message_box(
                self, QMessageBox.Icon.NoIcon, "The evidence", self.verdict.sentence, "\n\n".join(self.verdict.evidence)
            ).open()
