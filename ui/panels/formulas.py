"""The Formulas page: typeset text, in which a click copies a formula as LaTeX."""

import html
from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import QByteArray, Qt, QUrl
from PySide6.QtGui import QCursor, QImage, QPainter, QResizeEvent, QTextDocument
from PySide6.QtSvg import QSvgRenderer
from PySide6.QtWidgets import QApplication, QToolTip, QWidget

from refugeapp.export.typeset import formula_svg
from refugeapp.model.expr import Expr
from refugeapp.model.latex import to_latex
from refugeapp.model.model import Model
from refugeapp.plots.document import Line, Paragraph, as_html, plainly
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.tasks import Task, task
from refugeapp.views.view import MAIN, View

from ..state.jobs import JobPool
from ..state.store import Store
from ..widgets.basic import plain_label
from ..widgets.equations_view import inked
from ..widgets.theme import ink
from .panel import Panel

MARGIN, PER_REPORT = 60, 8
# A formula, and whether it is set apart.
Shown = tuple[Expr, bool]


def _pictures(wanted: tuple[Shown, ...], colour: str, ratio: float, *, monitor: Monitor) -> dict[Shown, QImage]:
    found: dict[Shown, QImage] = {}
    for formula, is_apart in wanted:
        renderer = QSvgRenderer(QByteArray(inked(formula_svg(formula, is_apart=is_apart), colour).encode()))
        image = QImage((renderer.viewBoxF().size() * ratio).toSize(), QImage.Format.Format_ARGB32_Premultiplied)
        image.fill(Qt.GlobalColor.transparent)
        with QPainter(image) as painter:
            renderer.render(painter)
        image.setDevicePixelRatio(ratio)
        found[formula, is_apart] = image
        monitor.report(len(found) / len(wanted), found.copy if len(found) % PER_REPORT == 0 else None)
    return found


class FormulasPanel(Panel):
    """Until a formula has been typeset, it shows as text."""

    def __init__(self, view: View, store: Store, jobs: JobPool) -> None:
        self.formulas: list[Shown] = []
        self._blocks: Sequence[Any] = ()
        self._typesetting: Task | None = None
        self._model: Model | None = None
        self._buttons_of_scaling: list[QWidget] = []
        super().__init__(view, store, jobs)
        self.details.document().setDocumentMargin(10)
        self._buttons.insertWidget(0, plain_label("  Click a formula to copy it as LaTeX.", wrap=False))
        jobs.updated.connect(self._typeset)
        self.visibilityChanged.connect(self._ask)

    def add_filler(self, widget: QWidget) -> None:
        self.add_button(widget)
        self._buttons_of_scaling.append(widget)

    def figure_changed(self) -> None:
        for each in self._buttons_of_scaling:
            each.setVisible(MAIN in self.results and self.results[MAIN].derived.scaling is not None)
        shown = [(each.formula, True) for each in self.figure.blocks if isinstance(each, Line)]
        parts = (part for each in self.figure.blocks if isinstance(each, Paragraph) for part in each.parts)
        if self.shown and self.shown.model is not self._model:
            self._model = self.shown.model
            self.details.verticalScrollBar().setValue(0)
        self.formulas = list(dict.fromkeys([*((part, False) for part in parts if isinstance(part, Expr)), *shown]))
        # Kept with the formulas, since a resize can come between a new figure and this call.
        self._blocks = self.figure.blocks
        self._ask()
        self._lay_out()

    def _ask(self) -> None:
        is_wanted = self.formulas and self.is_active
        self._typesetting = (
            task(_pictures, tuple(self.formulas), ink(self), self.devicePixelRatioF()) if is_wanted else None
        )
        self.jobs.want(self.details, [self._typesetting] if self._typesetting else [])

    def _typeset(self, updated: Task) -> None:
        if updated == self._typesetting:
            self._lay_out()

    def _lay_out(self) -> None:
        if not self._blocks:
            return
        result: Any = self.jobs.result(self._typesetting) if self._typesetting else None
        pictures, numbers = (
            result if isinstance(result, dict) else {},
            {each: n for n, each in enumerate(self.formulas)},
        )

        def typeset(formula: Expr, is_apart: bool) -> str:
            number, picture = numbers[formula, is_apart], pictures.get((formula, is_apart))
            inside = html.escape(plainly(formula))
            if picture:
                self.details.document().addResource(
                    QTextDocument.ResourceType.ImageResource, QUrl(f"formula:{number}"), picture
                )
                size = picture.deviceIndependentSize()
                size *= min(1, max(MARGIN, self.width() - MARGIN) / max(1, size.width()))
                extent = f'width="{size.width():.0f}" height="{size.height():.0f}"'
                inside = f'<img src="formula:{number}" {extent} align="middle">'
            return f'<a href="{number}" style="color:{ink(self)};text-decoration:none">{inside}</a>'

        self.show_details(as_html(self._blocks, typeset, lambda _: ""))

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._lay_out()

    def link_chosen(self, link: QUrl) -> None:
        QApplication.clipboard().setText(to_latex(self.formulas[int(link.toString())][0]))
        QToolTip.showText(QCursor.pos(), "Copied as LaTeX.", self)
