"""The equations, typeset."""

import math

from PySide6.QtCore import QByteArray, QEvent, QRectF, QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtSvg import QSvgRenderer
from PySide6.QtWidgets import QSizePolicy, QWidget

from refugeapp.export.typeset import equation_svgs
from refugeapp.model.equations import parse_equations
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.tasks import Task, task

from ..state.jobs import JobPool
from .basic import describe
from .theme import ink

GAP, MARGIN = 5, 4
USUAL_SCALE = 0.92


def _typeset(text: str, *, monitor: Monitor) -> list[str]:
    return equation_svgs(parse_equations(text), monitor)


def inked(svg: str, colour: str) -> str:
    return svg.replace('"black"', f'"{colour}"').replace("<svg ", f'<svg fill="{colour}" ', 1)


class EquationsView(QWidget):
    """An equation that is too wide is drawn smaller. Those beyond `tallest` pixels are only counted."""

    def __init__(self, jobs: JobPool, tallest: float = math.inf) -> None:
        super().__init__()
        self.jobs, self.tallest = jobs, tallest
        self._task: Task | None = None
        self._sources: list[str] = []
        self._pictures: list[QSvgRenderer] = []
        policy = QSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Preferred)
        policy.setHeightForWidth(True)
        self.setSizePolicy(policy)
        jobs.updated.connect(self._look)

    def show_equations(self, text: str) -> None:
        wanted = task(_typeset, text)
        if wanted != self._task:
            self._task = wanted
            describe(self, "Equations", text.strip()[:2000])
            self.setToolTip("")
            self.setEnabled(False)
            self.jobs.want(self, [wanted])
            self._look(wanted)

    def _look(self, updated: Task) -> None:
        if updated == self._task and isinstance(pictures := self.jobs.result(updated), list):
            self._sources = pictures
            self.setEnabled(True)
            self._load()

    def _load(self) -> None:
        self._pictures = [QSvgRenderer(QByteArray(inked(each, ink(self)).encode())) for each in self._sources]
        self.updateGeometry()
        self.update()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange:
            self._load()

    def _places(self, width: int) -> list[QRectF]:
        places: list[QRectF] = []
        top = float(MARGIN)
        for picture in self._pictures:
            size = picture.viewBoxF().size()
            size *= min(USUAL_SCALE, (width - 2 * MARGIN) / max(1.0, size.width()))
            if places and top + size.height() > self.tallest:
                break
            places.append(QRectF(MARGIN, top, size.width(), size.height()))
            top += size.height() + GAP
        return places

    def heightForWidth(self, width: int) -> int:
        places = self._places(width)
        footer = self.fontMetrics().lineSpacing() if len(places) < len(self._pictures) else 0
        return int(places[-1].bottom()) + MARGIN + footer if places else 150

    def sizeHint(self) -> QSize:
        return QSize(200, self.heightForWidth(self.width()))

    def paintEvent(self, event: QPaintEvent) -> None:
        painter = QPainter(self)
        painter.setOpacity(1 if self.isEnabled() else 0.25)
        places = self._places(self.width())
        for picture, place in zip(self._pictures, places, strict=False):
            if place.intersects(event.rect()):
                picture.render(painter, place)
        if hidden := len(self._pictures) - len(places):
            text = f"… and {hidden} more; Edit shows them all."
            painter.drawText(self.rect().adjusted(MARGIN, 0, 0, 0), Qt.AlignmentFlag.AlignBottom, text)
