"""A docked panel: asks for its view's results, and shows them as they come."""

import time
from typing import Any

from PySide6.QtCore import QEvent, Qt, QTimer, QUrl, Signal
from PySide6.QtGui import QPainter, QPaintEvent, QPalette, QPen, QResizeEvent, QTextOption
from PySide6.QtWidgets import QDockWidget, QFrame, QLabel, QSplitter, QTextBrowser, QToolButton, QVBoxLayout, QWidget

from refugeapp.errors import RefugeError
from refugeapp.plots.plot import Figure
from refugeapp.plots.tables import to_html
from refugeapp.study.study import Option, Study
from refugeapp.study.tasks import Task
from refugeapp.views.view import MAIN, Results, View, drawn, needed, offered
from refugeapp.words import brief

from ..state.jobs import JobPool
from ..state.store import Store
from ..widgets.basic import (
    CloseButton,
    answer_label,
    button,
    describe,
    heading,
    plain_label,
    row,
    sentence,
    show_message,
    tip,
)
from ..widgets.theme import ink, paper
from .canvas import Canvas
from .legend import legend_html
from .option_bar import OptionBar
from .plot_area import PlotArea

# While a slider moves, a quick result may finish for this long before a newer request replaces it.
PATIENCE = 0.08
# A plot is veiled once it has been out of date for this long, so that a quick one does not flicker.
VEIL_MS = 140
AFTERWARDS_MS = 45
FRAME_WIDTH, LEGEND_MARGIN = 4, 16


def _coordinate(at: float, *, log: bool) -> str:
    return f"10^{at:.4g}" if log and abs(at) > 300 else brief(10**at if log else at, 4)


class Panel(QDockWidget):
    said = Signal(str)

    def __init__(self, view: View, store: Store, jobs: JobPool) -> None:
        super().__init__(view.title)
        self.setObjectName(view.key)
        self.view, self.store, self.jobs = view, store, jobs
        self.figure = Figure()
        self.results: Results = {}
        self.shown: Study | None = None  # what the figure is of
        self._asked: Study | None = None
        self._asked_at = 0.0
        self._tasks: dict[str, Task] = {}
        self._active = False
        self._build()
        self._redraw = self._timer(0, self._draw)
        self._overdue = self._timer(int(1000 * PATIENCE), self._draw)
        self._retry = self._timer(int(1000 * PATIENCE), self.refresh)
        self._veil = self._timer(VEIL_MS, self._show_state)
        self.visibilityChanged.connect(self._set_active)
        self.topLevelChanged.connect(self._floated)
        store.changed.connect(self.refresh)
        jobs.updated.connect(self._on_result)

    def _timer(self, interval: int, slot: Any) -> QTimer:
        timer = QTimer(self, singleShot=True, interval=interval)
        timer.timeout.connect(slot)
        return timer

    def _build(self) -> None:
        self.canvas, self.options = Canvas(), OptionBar(self.store, self._option_chosen)
        self.legend, self.notes, self.message = (
            QLabel(wordWrap=True, textFormat=Qt.TextFormat.RichText),
            plain_label(),
            plain_label(),
        )
        self.details = QTextBrowser(openLinks=False)
        self.details.setWordWrapMode(QTextOption.WrapMode.WordWrap)  # a number is never broken
        self.details.setFrameShape(QFrame.Shape.NoFrame)
        self.state, self.reading = plain_label(wrap=False), plain_label(wrap=False)
        self.resume = button("Resume", self.jobs.resume, "Go on with what was cancelled.")
        self.reset_view = button("Reset view", self._unzoom, "Show the whole range again (Home).")
        self.answer, self._buttons, self._fillers = answer_label(), row(None), row(None, None)
        self.answer.hide()
        describe(self.canvas, f"{self.view.title} plot", self.view.about)
        describe(self.details, f"{self.view.title} details")
        self.canvas.setToolTip("")
        self.details.setToolTip("")
        self.message.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.message.setMargin(16)
        self.setTitleBarWidget(self._title_bar())
        self._plot_side = QWidget()
        column = QVBoxLayout(self._plot_side)
        column.setContentsMargins(0, 2, 0, 2)
        column.setSpacing(0)
        for widget in (self.legend, self.canvas, self.notes):
            column.addWidget(widget, widget is self.canvas)
        for label in (self.legend, self.notes):
            label.setContentsMargins(8, 0, 4, 0)
        self._splitter = QSplitter(childrenCollapsible=False)
        self._splitter.addWidget(self._plot_side)
        self._splitter.addWidget(self.details)
        body = QFrame(frameShape=QFrame.Shape.StyledPanel)
        body.setAutoFillBackground(True)
        body.setBackgroundRole(QPalette.ColorRole.Base)
        layout = QVBoxLayout(body)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        self._empty = QWidget()
        empty = QVBoxLayout(self._empty)
        empty.addStretch()
        empty.addWidget(self.message)
        empty.addLayout(self._fillers)
        empty.addStretch()
        layout.addWidget(self.answer)
        layout.addWidget(self._splitter, 1)
        layout.addWidget(self._empty, 1)
        layout.addLayout(self._buttons)
        self.setWidget(body)
        self._overlay()
        self.details.anchorClicked.connect(self.link_chosen)
        self.canvas.zoomed.connect(self._zoom)
        self.canvas.unzoomed.connect(self._unzoom)
        self.canvas.hovered.connect(self._read_out)
        self._show_message("")

    def _title_bar(self) -> QWidget:
        title, bar = heading(self.view.title), QWidget()
        title.setToolTip(tip(self.view.about))
        close = CloseButton(self.close, f"Close {self.view.title}", "The Analysis menu brings this panel back.")
        self.to_figure = QToolButton(autoRaise=True)
        self.to_figure.setText("+ Figure")
        describe(
            self.to_figure,
            "Add to figure",
            "Add to figure: this plot goes to the Figures tab, with its model and values.",
        )
        layout = row(title, None, self.options, self.to_figure, close)
        layout.setContentsMargins(4, 2, 0, 2)
        layout.setSpacing(4)
        bar.setLayout(layout)
        return bar

    def _overlay(self) -> None:
        """Small things that float over the plot's corners."""
        over = QVBoxLayout(self.canvas)
        over.setContentsMargins(4, 0, 4, 0)
        self._corner = row(None, self.state, self.resume, self.reset_view)
        over.addLayout(self._corner)
        over.addStretch()
        over.setSizeConstraint(QVBoxLayout.SizeConstraint.SetNoConstraint)
        self.reading.setParent(self.canvas)
        for label in (self.state, self.reading):
            label.setAutoFillBackground(True)
            label.setMargin(2)
            label.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        for widget in (self.state, self.reading, self.resume, self.reset_view):
            widget.hide()

    def add_floating(self, widget: QWidget) -> None:
        self._corner.addWidget(widget)
        widget.hide()

    def add_button(self, widget: QWidget, stretch: int = 0) -> None:
        self._buttons.setContentsMargins(6, 0, 6, 6)
        self._buttons.addWidget(widget, stretch)
        widget.hide()

    def add_filler(self, widget: QWidget) -> None:
        self._fillers.insertWidget(self._fillers.count() - 1, widget)

    def _set_active(self, visible: bool) -> None:
        """A hidden panel computes nothing."""
        if visible != self._active:
            self._active, self._asked, self._tasks = visible, None, {}
            self.jobs.want(self, [])
            self.refresh()

    @property
    def is_active(self) -> bool:
        return self._active

    @property
    def is_current(self) -> bool:
        """Whether it shows the present study, complete."""
        return (
            self.shown is self.store.study
            and all(map(self.jobs.is_done, self._tasks.values()))
            and not self._redraw.isActive()
        )

    def _awaits_quick_results(self) -> bool:
        return self.jobs.progress(task for task in self._tasks.values() if task.quick) is not None

    def refresh(self) -> None:
        study = self.store.study
        if not self._active or study is self._asked:
            return
        if not self._veil.isActive():
            self._veil.start()
        same_model = self._asked is not None and self._asked.model is study.model
        if same_model and self._awaits_quick_results() and time.monotonic() - self._asked_at < PATIENCE:
            self._retry.start()
            return
        if not same_model:
            self.canvas.forget_gesture()
        self._asked, self._asked_at = study, time.monotonic()
        try:
            self._tasks = needed(self.view, study)
        except RefugeError as error:
            self._tasks = {}
            self._show_failure(study, error)
        self.jobs.want(self, self._tasks.values())
        self.options.show_options(offered(self.view, study))
        self._redraw_soon()

    def _redraw_soon(self) -> None:
        """Panels that follow a slider are drawn first."""
        if not self._redraw.isActive():
            self._redraw.start(0 if any(task.quick for task in self._tasks.values()) else AFTERWARDS_MS)

    def _on_result(self, task: Task) -> None:
        if task in self._tasks.values():
            self._redraw_soon()

    def _draw(self) -> None:
        study = self._asked
        results = {name: result for name, task in self._tasks.items() if (result := self.jobs.result(task)) is not None}
        urgent = self.jobs.progress(task for task in self._tasks.values() if task.urgent) is not None
        waiting = urgent and time.monotonic() - self._asked_at < PATIENCE
        if study and MAIN in results and waiting:
            self._overdue.start()
        elif study and MAIN in results:
            self._overdue.stop()
            results = self._stand_ins(study) | results
            try:
                self.figure, self.results, self.shown = drawn(self.view, study, results), results, study
            except RefugeError as error:
                self._show_failure(study, error)
            else:
                self._show_figure()
        if self.shown is study:
            self._veil.stop()
        self._show_state()
        self.refresh()

    def _stand_ins(self, study: Study) -> dict[str, Any]:
        """The previous results of patient tasks that are about to finish, so that their marks do not flicker."""
        if not self.shown or self.shown.model is not study.model:
            return {}
        pending = [name for name, task in self._tasks.items() if task.quick and task.patient]
        return {
            name: self.results[name]
            for name in pending
            if name in self.results and self.jobs.progress([self._tasks[name]]) is not None
        }

    def _show_failure(self, study: Study, error: RefugeError) -> None:
        self.figure, self.results, self.shown = Figure(), {}, study
        self._show_message(sentence(error))
        self.figure_changed()

    def _show_message(self, text: str) -> None:
        show_message(self.message, text)
        show_message(self.answer, self.figure.answer)
        self.to_figure.setVisible(bool(self.view.cells and self.figure.stacks))
        self._empty.setVisible(bool(text))
        self._splitter.setVisible(not text)
        self.details.setVisible(bool(self.figure.tables or self.figure.blocks))

    def _show_figure(self) -> None:
        figure, had_details = self.figure, self.details.isVisibleTo(self._splitter)
        self._show_message("" if figure.stacks or figure.tables else " ".join(figure.notes))
        self._plot_side.setVisible(bool(figure.stacks))
        self.canvas.show_stacks(figure.stacks)
        self.show_legend()
        show_message(self.notes, "" if figure.tables else " ".join(figure.notes))
        if figure.tables:
            self.show_details(to_html(figure.notes, figure.tables, links=True, ink=ink(self)))
            if not had_details:
                self._divide()
        self.figure_changed()

    def show_details(self, html: str) -> None:
        position = self.details.verticalScrollBar().value()
        self.details.setHtml(html)
        self.details.verticalScrollBar().setValue(position)

    def show_legend(self) -> None:
        is_beside_tables = self.figure.tables and self._splitter.orientation() == Qt.Orientation.Horizontal
        width = int(self.width() * (self.view.plot_share if is_beside_tables else 1)) - LEGEND_MARGIN
        show_message(self.legend, legend_html(self.figure, ink(self), paper(self), self.devicePixelRatioF(), width))

    def figure_changed(self) -> None:
        """For panels with buttons of their own."""

    def _show_state(self) -> None:
        tasks = self._tasks.values()
        stale = self.shown is not self._asked and not self._veil.isActive()
        stopped = any(map(self.jobs.is_stopped, tasks))
        working = stale or self.jobs.progress(task for task in tasks if not task.quick) is not None
        self.canvas.set_stale(stale or (stopped and self.shown is not self._asked))
        self.details.setEnabled(not stale)
        self.answer.setEnabled(not stale)
        show_message(self.state, "Cancelled: incomplete" if stopped else "Computing…" if working else "")
        self.resume.setVisible(stopped)
        if stale and not self.figure.stacks and not self.figure.tables:
            self._show_message("")
        zoomed = self._asked is not None and any(key in self._asked.options for key in self.view.unzoomed(self._asked))
        self.reset_view.setVisible(zoomed)

    def _divide(self) -> None:
        wide = self.width() > (2.4 if self.view.has_wide_tables else 1.55) * self.height()
        self._splitter.setOrientation(Qt.Orientation.Horizontal if wide else Qt.Orientation.Vertical)
        self._splitter.setSizes([int(1000 * self.view.plot_share), int(1000 * (1 - self.view.plot_share))])
        self.show_legend()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._divide()

    def paintEvent(self, event: QPaintEvent) -> None:
        """With a title bar of its own, a floating panel gets no frame from the system."""
        super().paintEvent(event)
        if self.isFloating():
            with QPainter(self) as painter:
                painter.setPen(QPen(self.palette().placeholderText(), 2))
                painter.drawRect(self.rect().adjusted(1, 1, -1, -1))

    def _floated(self, floating: bool) -> None:
        self.setContentsMargins(*[FRAME_WIDTH if floating else 0] * 4)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and getattr(self, "_active", False):
            self._redraw.start()
        super().changeEvent(event)

    def _option_chosen(self, option: Option, value: Any) -> None:
        resets = dict.fromkeys(([f"{self.view.key}.limits"] if option.kind != "number" else []) + list(option.resets))
        self.store.choose(resets | {option.key: value}, f"change {self.view.title.lower()}")

    def link_chosen(self, link: QUrl) -> None:
        table, index = map(int, link.toString().split("/"))
        if self.shown and self.shown.model is self.store.study.model:
            self.store.choose(self.figure.tables[table].actions[index], "go to a row")

    def _zoom(self, area: PlotArea) -> None:
        self.store.choose(self.view.zoom(self.store.study, area.plot, area.index, area.limits), "zoom")

    def _unzoom(self) -> None:
        self.store.choose(self.view.unzoomed(self.store.study), "reset the view")

    def _read_out(self, area: PlotArea | None, x: float, y: float) -> None:
        if not area or area.plot.bare or not self.shown or MAIN not in self.results:
            self.reading.hide()
            return
        axes = ((area.plot.x, x), (area.plot.y, y))
        places = [
            f"{axis.name or axis.label.lower()} = {_coordinate(at, log=axis.log)}"
            for axis, at in axes
            if axis.label and not axis.ticks
        ]
        beneath = self.view.reading(self.shown, self.results, x, y)
        self.reading.setText(
            f"{', '.join(places if area.plot.y.name else places[:1])}: {beneath}" if beneath else ", ".join(places)
        )
        self.reading.adjustSize()
        self.reading.move(4, self.canvas.height() - self.reading.height())
        self.reading.show()
