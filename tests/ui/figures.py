"""Works the Figures tab with the mouse."""

from PySide6.QtCore import QPoint
from PySide6.QtTest import QTest

from tests.ui.user import LEFT


class Author:
    def __init__(self, user):
        self.user, self.desk, self.tab = user, user.window.desk, user.window.figures

    def add(self, *keys):
        for key in keys:
            self.user.wait(self.user.panel(key).to_figure.isVisible)
            self.user.click(self.user.panel(key).to_figure)

    def proof(self):
        self.user.wait(lambda: self.desk.is_current and self.tab.sheet.is_settled)
        return self.desk.proof

    def field(self, name):
        return self.tab.inspector.fields.widgets[name]

    def within(self, part, across, up, plot=0):
        """A pixel, at shares of a plot."""
        box = self.proof().frames(part)[plot].box
        return self.tab.sheet.pixel(box.left + across * box.width, box.bottom + up * box.height).toPoint()

    def corner(self, part):
        box = self.proof().cells(part)[0][1].box
        return self.tab.sheet.pixel(box.left + 1, box.top - 1).toPoint()

    def click(self, pixel):
        QTest.mouseClick(self.tab.sheet, LEFT, pos=pixel)

    def drag(self, start, end):
        self.user.drag(self.tab.sheet, start, end, steps=2)

    def tick(self, name):
        box = self.field(name)
        QTest.mouseClick(box, LEFT, pos=QPoint(7, box.height() // 2))

    def note(self, kind, start, end=None, text=""):
        self.user.click(self.tab.tools[kind])
        self.drag(start, end) if end else self.click(start)
        if text:
            self.user.type(self.field("Text"), text)

    def save(self, path):
        self.proof()
        self.user.will_choose_file(path)
        self.user.click(self.tab.export)
        return path.read_bytes()
