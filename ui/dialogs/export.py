"""The export dialog, with a live preview. It waits for complete results before it draws."""

from dataclasses import dataclass, replace
from typing import Any

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QImage, QPixmap
from PySide6.QtWidgets import QApplication, QDialogButtonBox, QLabel, QPlainTextEdit, QSizePolicy, QVBoxLayout, QWidget

from refugeapp.catalogue import VIEWS
from refugeapp.errors import RefugeError
from refugeapp.export.composition import caption, cells_of
from refugeapp.export.figure_files import figure_bytes, python_script, write_figure
from refugeapp.session.page import MM_PER_INCH, Page
from refugeapp.session.sessions import Session
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.study import Study
from refugeapp.study.tasks import Task, task
from refugeapp.views.view import Results, needed

from ..state.jobs import JobPool
from ..state.waiting import wait_for
from ..widgets.basic import button, named, row, sentence, show_message
from .base import ComputingDialog
from .export_form import ExportForm
from .messages import choose_path, told_to_user

KINDS = {"PDF": ".pdf", "SVG": ".svg", "EPS": ".eps", "PNG": ".png", "TIFF": ".tiff .tif"}
PAUSE_MS = 150


@dataclass(frozen=True, eq=False)
class _Draft:
    study: Study
    page: Page
    results: dict[str, Results]
    dpi: float


def _preview(draft: _Draft, *, monitor: Monitor) -> tuple[bytes, str, int]:
    from refugeapp.export.drawing import render

    cells = cells_of(draft.study, draft.page, draft.results)
    return render(cells, draft.page, "png", dpi=draft.dpi), caption(draft.study, draft.page, draft.results), len(cells)


class ExportDialog(ComputingDialog):
    """Offers the panels `shown`. Files are named after `stem`."""

    saved = Signal(object, object)  # the page, and the path

    def __init__(self, parent: QWidget, jobs: JobPool, session: Session, shown: list[str], stem: str) -> None:
        super().__init__(parent, jobs, "Export a figure", "Save…")
        self.session, self.study, self.stem, last = session, session.study, stem, session.page
        self._tasks: dict[str, dict[str, Task]] = {}
        page = last if last and set(last.panels) <= set(shown) else Page.fitting(shown)
        self.form = ExportForm(page, shown)
        self.preview = named(QLabel(alignment=Qt.AlignmentFlag.AlignCenter), "Preview")
        self.caption = named(QPlainTextEdit(tabChangesFocus=True), "Suggested caption")
        self.caption.setMaximumHeight(84)
        self.copiers = {
            "figure": button("Copy figure", self._copy_figure, "Put the figure on the clipboard, as a picture."),
            "caption": button("Copy caption", lambda: self._copy(self.caption.toPlainText(), "The caption")),
            "python": button("Copy as Python", self._copy_script, "A script that draws this figure again."),
        }
        self._lay_out()
        self._pause = QTimer(self, singleShot=True, interval=PAUSE_MS)
        self._pause.timeout.connect(self._gather)
        self.form.changed.connect(self._page_changed)
        self.form.complained.connect(lambda text: show_message(self.message, text and sentence(text), bad=True))
        self.jobs.updated.connect(self._result_came)
        self.finished.connect(lambda _: self.jobs.want(self.form, []))
        self.jobs.resume()
        self._page_changed()

    def _lay_out(self) -> None:
        self.preview.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.preview.setStyleSheet("QLabel { background: #8a8d90; color: white }")
        self.form.setFixedWidth(320)
        for each in self.copiers.values():
            self.buttons.addButton(each, QDialogButtonBox.ButtonRole.ActionRole)
        right, layout = QVBoxLayout(), QVBoxLayout(self)
        right.addWidget(self.preview, 1)
        right.addWidget(self.caption)
        layout.addLayout(row(self.form, right), 1)
        layout.addWidget(self.message)
        layout.addWidget(self.buttons)
        self.resize(1080, 680)

    def _allow(self, allowed: bool) -> None:
        for each in (self.ok, *self.copiers.values(), self.preview):
            each.setEnabled(allowed)

    def _page_changed(self) -> None:
        self._allow(False)
        self.request(None)
        self._pause.start()

    def _gather(self) -> None:
        try:
            self._tasks = {key: needed(VIEWS[key], self.study) for key in self.form.page.panels}
        except RefugeError as error:
            self._tasks = {}
            self.answered(error)
            return
        self.jobs.want(self.form, self._all_tasks())
        if not all(map(self.jobs.is_done, self._all_tasks())):
            show_message(self.message, "Waiting until the computation is complete…")
            return
        page, ratio = self.form.page, self.devicePixelRatioF()
        fitting = min((self.preview.width() - 16) / page.width, (self.preview.height() - 16) / page.height)
        self.request(
            task(
                _preview, _Draft(self.study, page, self._results(), max(10, fitting * MM_PER_INCH * ratio)), quick=True
            )
        )

    def _all_tasks(self) -> list[Task]:
        return [each for tasks in self._tasks.values() for each in tasks.values()]

    def _results(self) -> dict[str, Results]:
        return {
            key: {name: self.jobs.result(each) for name, each in tasks.items()} for key, tasks in self._tasks.items()
        }

    def _result_came(self, updated: Task) -> None:
        if updated in self._all_tasks() and self.jobs.is_done(updated):
            self._pause.start()

    def answered(self, result: Any) -> None:
        if isinstance(result, RefugeError):
            show_message(self.message, sentence(result), bad=True)
            return
        picture, text, cells = result
        image = QImage.fromData(picture)
        image.setDevicePixelRatio(self.devicePixelRatioF())
        self.preview.setPixmap(QPixmap.fromImage(image))
        self.caption.setPlainText(text)
        show_message(self.message, "PDF, SVG and PNG files carry this session: open one in Refuge to go on from here.")
        self._allow(True)
        self.form.fit_to(cells)

    def _session(self) -> Session:
        return replace(self.session, page=self.form.page)

    def _copy(self, text: str, what: str) -> None:
        QApplication.clipboard().setText(text)
        show_message(self.message, f"{what} is on the clipboard.")

    def _copy_script(self) -> None:
        session = self._session()
        with told_to_user(self, "Copy as Python"):
            self._copy(wait_for(self.jobs, self, "Writing…", lambda _: python_script(session)), "The script")

    def _copy_figure(self) -> None:
        session, results = self._session(), self._results()
        with told_to_user(self, "Copy figure"):
            QApplication.clipboard().setImage(
                wait_for(self.jobs, self, "Drawing…", lambda _: QImage.fromData(figure_bytes(session, "png", results)))
            )
            show_message(self.message, "The figure is on the clipboard.")

    def accept(self) -> None:
        session, results = self._session(), self._results()
        with told_to_user(self, "The figure was not saved"):
            path = choose_path(self, "Export a figure", KINDS, self.stem)
            wait_for(self.jobs, self, "Drawing…", lambda monitor: write_figure(session, path, monitor, results))
            self.saved.emit(self.form.page, path)
            super().accept()

    def done(self, result: int) -> None:
        self._pause.stop()
        self._tasks = {}
        super().done(result)
