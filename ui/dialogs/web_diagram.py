"""A food web as a picture: arrows run from prey to predator, and dashed lines join competitors."""

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QWidget

from refugeapp.model.builder import Web
from refugeapp.plots.colours import FAINT, colour_of

from ..widgets.theme import ink, paper

RADIUS, HEAD = 15.0, 9.0


class WebDiagram(QWidget):
    def __init__(self) -> None:
        super().__init__(accessibleName="Food-web diagram")
        self.web = Web(())
        self.setMinimumSize(260, 200)

    def show_web(self, web: Web) -> None:
        self.web = web
        self.setAccessibleDescription(
            "; ".join(f"{web.species[each.predator].title} eats {web.species[each.prey].title}" for each in web.links)
        )
        self.update()

    def _centres(self) -> list[QPointF]:
        levels = self.web.levels()
        top = max(levels, default=0)
        places = []
        for index, level in enumerate(levels):
            # Alternate levels are offset, so that an arrow that skips one stays clear of it.
            offset = 0.14 if level % 2 and top > 1 else 0.0
            across = (levels[:index].count(level) + 0.5 + offset) / levels.count(level) - 0.08
            places.append(QPointF(self.width() * across, self.height() * (1 - (level + 0.5) / (top + 1))))
        return places

    def paintEvent(self, event: QPaintEvent) -> None:
        painter, centres = QPainter(self), self._centres()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillRect(self.rect(), QColor(paper(self)))
        painter.setPen(QPen(QColor(FAINT), 1.5, Qt.PenStyle.DashLine))
        for a, b in self.web.rivals:
            painter.drawLine(centres[a], centres[b])
        painter.setPen(QPen(QColor(ink(self)), 1.3))
        painter.setBrush(QColor(ink(self)))
        for link in self.web.links:
            self._arrow(painter, QLineF(centres[link.prey], centres[link.predator]))
        for index, (species, centre) in enumerate(zip(self.web.species, centres, strict=True)):
            disc = QRectF(centre.x() - RADIUS, centre.y() - RADIUS, 2 * RADIUS, 2 * RADIUS)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(colour_of(index)))
            painter.drawEllipse(disc)
            painter.setPen(QColor("white"))
            painter.drawText(disc, Qt.AlignmentFlag.AlignCenter, species.symbol)
            painter.setPen(QColor(ink(self)))
            painter.drawText(centre + QPointF(RADIUS + 4, 4), species.title if len(centres) <= 12 else "")

    def _arrow(self, painter: QPainter, line: QLineF) -> None:
        if line.length() > 2 * RADIUS:
            line.setLength(line.length() - RADIUS - 2)
            painter.drawLine(line)
            barbs = [QLineF.fromPolar(HEAD, line.angle() + turn).translated(line.p2()).p2() for turn in (155, -155)]
            painter.drawPolygon(QPolygonF([line.p2(), *barbs]))
