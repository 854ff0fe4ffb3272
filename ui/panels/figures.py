"""The Figures tab: the session's figure, as it would be exported now."""

from collections.abc import Callable
from dataclasses import dataclass

from PySide6.QtCore import QEvent, Qt, QTimer
from PySide6.QtGui import QImage, QPixmap
from PySide6.QtWidgets import QLabel, QSizePolicy, QVBoxLayout, QWidget

from refugeapp.catalogue import VIEWS
from refugeapp.errors import RefugeError
from refugeapp.export.composition import cells_of
from refugeapp.session.page import MM_PER_INCH, Page
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.study import Study
from refugeapp.study.tasks import Task, task
from refugeapp.views.view import computed
from refugeapp.words import listing

from ..state.jobs import JobPool
from ..state.store import Store
from ..widgets.basic import answer_label, button, named, row, sentence

PAUSE_MS = 150


@dataclass(frozen=True, eq=False)
class _Wanted:
    study: Study
    page: Page
    dpi: float
    known: dict[Task, object]


def _picture(wanted: _Wanted, *, monitor: Monitor) -> bytes:
    from refugeapp.export.drawing import render

    results = {key: computed(VIEWS[key], wanted.study, monitor, wanted.known) for key in wanted.page.panels}
    return render(cells_of(wanted.study, wanted.page, results), wanted.page, "png", dpi=wanted.dpi)


class FiguresTab(QWidget):
    def __init__(
        self, store: Store, jobs: JobPool, page: Callable[[], Page | None], export: Callable[[], None]
    ) -> None:
        super().__init__()
        self.store, self.jobs, self._page = store, jobs, page
        self._task: Task | None = None
        self.answer, self.export = answer_label(), button("Make a figure…", export)
        self.preview = named(QLabel(alignment=Qt.AlignmentFlag.AlignCenter), "The figure")
        self.preview.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        column = QVBoxLayout(self)
        self.answer.setAlignment(Qt.AlignmentFlag.AlignCenter)
        column.addWidget(self.answer)
        column.addLayout(row(None, self.export, None, margin=6))
        column.addWidget(self.preview, 1)
        self._pause = QTimer(self, singleShot=True, interval=PAUSE_MS)
        self._pause.timeout.connect(self._ask)
        store.changed.connect(self.refresh)
        jobs.updated.connect(self._look)

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Show, QEvent.Type.Hide, QEvent.Type.Resize):
            self.refresh()
        return super().event(event)

    def refresh(self) -> None:
        if self._task:
            self._task = None
            self.jobs.want(self, [])
        if not self.isVisible():
            return
        page = self._page()
        self.export.setText("Change and export…" if page else "Make a figure…")
        self.preview.setEnabled(False)
        if page:
            panels = listing(VIEWS[key].title for key in page.panels)
            self.answer.setText(f"The session's figure, {page.width:g} × {page.height:g} mm: {panels}.")
            self._pause.start()
        else:
            self.answer.setText("This session has no figure yet.")
            self.preview.clear()

    def _ask(self) -> None:
        if (page := self._page()) and self.isVisible():
            fitting = min(self.preview.width() / page.width, self.preview.height() / page.height)
            dpi = max(10, fitting * MM_PER_INCH * self.devicePixelRatioF())
            self._task = task(_picture, _Wanted(self.store.study, page, dpi, self.jobs.finished_results()))
            self.jobs.want(self, [self._task])

    def _look(self, updated: Task) -> None:
        result = self.jobs.result(updated) if updated == self._task else None
        if isinstance(result, RefugeError):
            self.answer.setText(sentence(result))
            self.preview.clear()
        elif isinstance(result, bytes):
            image = QImage.fromData(result)
            image.setDevicePixelRatio(self.devicePixelRatioF())
            self.preview.setPixmap(QPixmap.fromImage(image))
            self.preview.setEnabled(True)
