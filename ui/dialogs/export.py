"""The export dialog, with a live preview. It waits for complete results before it draws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication, QDialogButtonBox, QLabel, QPlainTextEdit, QSizePolicy, QVBoxLayout, QWidget

from refugeapp.catalogue import VIEWS
from refugeapp.errors import RefugeError
from refugeapp.export.composition import Arrangement, arranged_page, stacks_of
from refugeapp.export.figure_files import figure_bytes, python_script, write_figure
from refugeapp.export.proofs import Proof, proof_of
from refugeapp.plots.sheet import FINEST_WHOLE_PAGE
from refugeapp.session.page import Page
from refugeapp.session.sessions import Session
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.study import Study
from refugeapp.study.tasks import Task, task
from refugeapp.views.view import Results, needed

from ..state.jobs import JobPool
from ..state.waiting import wait_for
from ..widgets.basic import button, named, pixmap_of, row, sentence, show_message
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
    room: tuple[float, float]


def _preview(draft: _Draft, *, monitor: Monitor) -> Proof:
    panels = [stacks_of(key, draft.study, draft.results[key]) for key in draft.page.panels]
    return proof_of(arranged_page(draft.study, draft.page, panels), *draft.room)


@dataclass(frozen=True)
class Choices:
    """What was chosen in the dialog, when these panels of these equations were `shown`."""

    page: Page
    is_sized: bool
    shown: Sequence[str]
    equations: str

    @classmethod
    def in_session(cls, session: Session, shown: Sequence[str]) -> "Choices":
        page = session.page or Page.fitting(shown)
        usual, earlier = Page.fitting(page.panels), shown if set(page.panels) & set(shown) else page.panels
        return cls(page, (page.width, page.height) != (usual.width, usual.height), earlier, session.study.model.text)

    def carried_to(self, study: Study, shown: Sequence[str]) -> "Choices":
        """The font and the like always stay; labels stay with their model; panels and size with their page."""
        is_same_model = study.model.text == self.equations
        page = self.page if is_same_model else replace(self.page, wording={})
        if is_same_model and set(shown) == set(self.shown):
            return self
        usual = Page.fitting(shown)
        page = replace(
            page, panels=usual.panels, width=usual.width, height=usual.height, dpi=min(page.dpi, FINEST_WHOLE_PAGE)
        )
        return Choices(page, False, shown, study.model.text)


class ExportDialog(ComputingDialog):
    """Files are named after `stem`."""

    saved = Signal(object, object)  # the page, and the path
    left = Signal(object)  # with these Choices

    def __init__(self, parent: QWidget, jobs: JobPool, session: Session, choices: Choices, stem: str) -> None:
        super().__init__(parent, jobs, "Export a figure", "Save…")
        self.session, self.study, self.stem, self._choices = session, session.study, stem, choices
        self._tasks: dict[str, dict[str, Task]] = {}
        self._arrangement = Arrangement([], choices.page)
        self.form = ExportForm(choices.page, choices.shown, is_sized=choices.is_sized)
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
        width, height = (
            (each - 16) * self.devicePixelRatioF() for each in (self.preview.width(), self.preview.height())
        )
        self.request(task(_preview, _Draft(self.study, self.form.page, self._results(), (width, height)), quick=True))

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
        self._arrangement = result.arrangement
        self.preview.setPixmap(pixmap_of(result.pixels, self.devicePixelRatioF()))
        self.caption.setPlainText(result.caption)
        self.form.offer_fonts(result.fonts)
        show_message(self.message, "PDF, SVG and PNG files carry this session: open one in Refuge to go on from here.")
        self._allow(True)
        self.form.fit_to(result.arrangement)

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
        session, arrangement = self._session(), self._arrangement
        with told_to_user(self, "Copy figure"):
            QApplication.clipboard().setImage(
                wait_for(
                    self.jobs, self, "Drawing…", lambda _: QImage.fromData(figure_bytes(session, "png", arrangement))
                )
            )
            show_message(self.message, "The figure is on the clipboard.")

    def accept(self) -> None:
        session, arrangement = self._session(), self._arrangement
        with told_to_user(self, "The figure was not saved"):
            path = choose_path(self, "Export a figure", KINDS, self.stem)
            wait_for(self.jobs, self, "Drawing…", lambda monitor: write_figure(session, path, monitor, arrangement))
            self.saved.emit(self.form.page, path)
            super().accept()

    def done(self, result: int) -> None:
        self._pause.stop()
        self._tasks = {}
        self.left.emit(replace(self._choices, page=self.form.page, is_sized=self.form.is_sized))
        super().done(result)
