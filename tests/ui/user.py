"""Works the window as a person does: with the mouse and the keyboard."""

from PySide6.QtCore import QPointF, Qt, QTimer
from PySide6.QtGui import QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QDialog, QFileDialog, QLineEdit, QMenu, QMessageBox

from refugeapp.catalogue import PAGES, TABS

LEFT = Qt.MouseButton.LeftButton
PATIENCE_MS = 180_000


class User:
    def __init__(self, qtbot, window):
        self.qtbot, self.window = qtbot, window

    @property
    def study(self):
        return self.window.store.study

    def panel(self, key):
        return self.window.workspaces.panel(key)

    def active_panels(self):
        return [panel for panel in self.window.workspaces.panels.values() if panel.is_active]

    def wait(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)

    def settle(self):
        try:
            self.wait(lambda: self.window.jobs.is_idle() and all(each.is_current for each in self.active_panels()))
        except Exception as error:
            late = [each.view.key for each in self.active_panels() if not each.is_current]
            error.add_note(
                f"Waiting for {late}, at {self.window.jobs.progress()}: {self.study.scenario} {self.study.options}"
            )
            raise

    def verdict(self):
        self.wait(lambda: self.window.status.verdict)
        return self.window.status.sentence.text()

    def click(self, widget):
        assert widget.isVisible() and widget.isEnabled()
        QTest.mouseClick(widget, LEFT)

    def press(self, keys):
        self.window.activateWindow()
        self.wait(self.window.isActiveWindow)
        QTest.keySequence(self.window, QKeySequence(keys))

    def menu(self, text):
        actions = [action for menu in self.window.findChildren(QMenu) for action in menu.actions()]
        next(each for each in actions if each.text().replace("&", "").startswith(text)).trigger()

    def type(self, edit, text, *, enter=True):
        edit.setFocus()
        QTest.keyClick(edit, Qt.Key.Key_A, Qt.KeyboardModifier.ControlModifier)
        for number, line in enumerate(text.split("\n")):
            QTest.keyClick(edit, Qt.Key.Key_Return if number else Qt.Key.Key_Delete)
            QTest.keyClicks(edit, line)
        if enter:
            QTest.keyClick(edit, Qt.Key.Key_Return)

    def row(self, name):
        sidebar = self.window.sidebar
        table = sidebar.starts if name in self.study.scenario.initial else sidebar.parameters
        self.wait(lambda: any(each.name == name and not each.isHidden() for each in table.rows))
        return table.row_of(name)

    def set(self, name, text):
        self.type(self.row(name).edit, str(text))

    def choose(self, box, value):
        index = box.findData(value)
        assert index >= 0, value
        box.showPopup()
        box.view().setCurrentIndex(box.model().index(index, 0))
        QTest.keyClick(box.view(), Qt.Key.Key_Return)

    def choose_model(self, name):
        self.choose(self.window.selectors.models, name)

    def choose_option(self, panel, key, value):
        self.choose(self.panel(panel).options.widgets[key], value)

    def open_tab(self, name):
        tabs = self.window.navigator.tabs
        assert tabs.isTabVisible(TABS.index(name))
        QTest.mouseClick(tabs, LEFT, pos=tabs.tabRect(TABS.index(name)).center())
        assert PAGES[self.window.workspaces.current].tab == name, (tabs.currentIndex(), tabs.geometry())

    def go_to(self, page):
        self.open_tab(PAGES[page].tab)
        if page in self.window.navigator.pages:
            self.click(self.window.navigator.pages[page])
        assert self.window.workspaces.current == page

    def paste(self, widget, text):
        QApplication.clipboard().setText(text)
        widget.activateWindow()
        widget.setFocus()
        self.wait(widget.hasFocus)
        QTest.keySequence(widget, QKeySequence.StandardKey.Paste)

    def drag(self, widget, start, end, steps=5):
        QTest.mouseMove(widget, start)
        self.qtbot.wait(20)
        QTest.mousePress(widget, LEFT, pos=start)
        for step in range(1, steps + 1):
            self.qtbot.wait(20)
            QTest.mouseMove(widget, start + (end - start) * (step / steps))
        QTest.mouseRelease(widget, LEFT, pos=end)

    def pixel(self, key, x, y):
        canvas = self.panel(key).canvas
        return canvas.mapFromScene(canvas.areas[0].box.mapViewToScene(QPointF(x, y)))

    def click_at(self, key, x, y):
        QTest.mouseClick(self.panel(key).canvas.viewport(), LEFT, pos=self.pixel(key, x, y))

    def dialogs(self, kind=QDialog):
        return [each for each in QApplication.topLevelWidgets() if isinstance(each, kind) and each.isVisible()]

    def dialog(self, kind):
        self.wait(lambda: self.dialogs(kind))
        return self.dialogs(kind)[0]

    def read_message(self):
        box = self.dialog(QMessageBox)
        text = box.text()
        self.click(box.button(QMessageBox.StandardButton.Ok))
        return text

    def when_asked(self, kind, answer):
        """For dialogs that block the code that opens them."""
        timer = QTimer(self.window, interval=10)

        def look():
            if found := self.dialogs(kind):
                timer.stop()
                answer(found[0])

        timer.timeout.connect(look)
        timer.start()

    def will_answer(self, name):
        self.when_asked(QMessageBox, lambda box: self.click(box.button(QMessageBox.StandardButton[name])))

    def will_choose_file(self, path):
        def choose(chooser):
            chooser.findChild(QLineEdit, "fileNameEdit").setText(str(path))
            chooser.accept()

        self.when_asked(QFileDialog, choose)

    def save_as(self, path):
        self.will_choose_file(path)
        self.press("Ctrl+Shift+S")

    def open(self, path):
        self.will_choose_file(path)
        self.press("Ctrl+O")

    def quit(self):
        if self.window.documents.is_modified:
            self.will_answer("Discard")
        assert self.window.close()
