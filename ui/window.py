"""The main window: puts the parts together."""

from PySide6.QtCore import QByteArray, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QMainWindow, QSplitter, QVBoxLayout, QWidget

from .actions.commands import Commands
from .actions.documents import Documents, first_study
from .dialogs.messages import told_to_user
from .figures.desk import Desk
from .figures.loan import Loan
from .figures.tab import FiguresTab
from .frame.menus import build_menus
from .frame.navigator import Navigator
from .frame.selectors import Selectors
from .frame.sidebar import Sidebar
from .frame.status import StatusBar
from .frame.welcome import Welcome, is_first_start
from .panels.workspaces import FIGURES, FIRST, Workspaces
from .state.jobs import JobPool
from .state.learner import Learner
from .state.preferences import preferences
from .state.store import Store
from .system.interpreter import Interpreter
from .system.mishaps import Mishaps
from .widgets.theme import Theme

USUAL_SIZE = (1366, 768)
# Room for the borders and title bar, whose size is not known before the window is shown.
FRAME = (8, 36)
SIDEBAR_WIDTH = 310


class MainWindow(QMainWindow):
    def __init__(self, *, with_panels: bool = True) -> None:
        """Without, it is on the screen sooner; `workspaces.reset` then adds them."""
        super().__init__()
        self.setAcceptDrops(True)
        self.interpreter, self.theme, self.mishaps = Interpreter(self), Theme(self), Mishaps(self)
        self.store, self.jobs = Store(first_study(), self), JobPool(self)
        self.jobs.crashed.connect(self.mishaps.happened)
        Learner(self.store, self.jobs)
        self.sidebar, self.workspaces = Sidebar(self.store, self.jobs), Workspaces(self.store, self.jobs)
        self.status = StatusBar(self.store, self.jobs)
        self.documents = Documents(self, self.store, self.jobs, self.workspaces)
        self.commands = Commands(self, self.documents)
        self.selectors = Selectors(self.commands)
        self.addToolBar(self.selectors)
        self.navigator = Navigator(self.workspaces, self.selectors.presets)
        self.welcome = Welcome(self.commands) if is_first_start() else None
        self.desk = Desk(self.store, self.jobs)
        self.loan = Loan(self.desk, self.workspaces)
        self.figures = FiguresTab(self.desk, self.loan.begin, self._add_explored)
        for said in (self.figures.said, self.workspaces.said, self.documents.said):
            said.connect(lambda text: self.status.showMessage(text, 6000))
        self.commands.figure_wanted.connect(self.figures.save)
        self.documents.adopted.connect(self.loan.end)
        self.workspaces.added_to_figure.connect(self._add_to_figure)
        self.workspaces.changed.connect(self._show_tab)
        self.workspaces.fillers["fit"] = self.workspaces.fillers["comparison"] = {
            "Import data…": self.commands.import_data,
            "Try example data": self.commands.example_data,
        }
        self.documents.autosave.failed.connect(lambda text: self.status.showMessage(text, 6000))
        self.workspaces.fillers["formulas"] = {"Open the dimensionless model": self.commands.go_to_scaled}
        self.workspaces.fillers["harvest"] = {"Add a harvest…": self.commands.add_harvest}
        self._lay_out()
        build_menus(self.commands, self.status, self.theme, self.reset_layout)
        self.workspaces.changed.emit()
        if with_panels:
            self.workspaces.reset()

    def _lay_out(self) -> None:
        right = QWidget()
        column = QVBoxLayout(right)
        column.setContentsMargins(0, 0, 4, 0)
        column.setSpacing(0)
        if self.welcome:
            column.addWidget(self.welcome)
        column.addWidget(self.navigator)
        column.addWidget(self.loan)
        column.addWidget(self.workspaces, 1)
        column.addWidget(self.figures, 1)
        self._splitter = QSplitter(childrenCollapsible=False)
        self._splitter.addWidget(self.sidebar)
        self._splitter.addWidget(right)
        self._splitter.setStretchFactor(1, 1)
        self.setCentralWidget(self._splitter)
        self.setStatusBar(self.status)
        room = self.screen().availableGeometry()
        self.resize(
            min(room.width() - FRAME[0], max(USUAL_SIZE[0], int(0.8 * room.width()))),
            min(room.height() - FRAME[1], max(USUAL_SIZE[1], int(0.85 * room.height()))),
        )
        self._splitter.setSizes([SIDEBAR_WIDTH, self.width() - SIDEBAR_WIDTH])
        stored = preferences()
        if isinstance(geometry := stored.value("geometry"), QByteArray):
            self.restoreGeometry(geometry)
        if isinstance(split := stored.value("sidebar"), QByteArray):
            self._splitter.restoreState(split)

    def _show_tab(self) -> None:
        self.figures.setVisible(self.workspaces.current == FIGURES)
        # The sidebar first, or the panels would be arranged for a width that they then lose.
        for widget in (self.sidebar, self.workspaces):
            widget.setVisible(self.workspaces.current != FIGURES)
        self._splitter.refresh()

    def _add_to_figure(self, *views: str) -> None:
        with told_to_user(self, "Add to figure"):
            self.status.showMessage(self.desk.add(views, self.store.study), 5000)

    def _add_explored(self) -> None:
        self._add_to_figure(*(key for keys in self.workspaces.offered[FIRST] for key in keys))

    def reset_layout(self) -> None:
        self._splitter.setSizes([SIDEBAR_WIDTH, self.width() - SIDEBAR_WIDTH])
        self.workspaces.reset()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        path = next(url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile())
        event.acceptProposedAction()
        # Later, so that the program that the file came from is not kept waiting by our questions.
        QTimer.singleShot(0, self, lambda: self.documents.open(path))

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self.documents.may_discard():
            event.ignore()
            return
        stored = preferences()
        stored.setValue("geometry", self.saveGeometry())
        stored.setValue("sidebar", self._splitter.saveState())
        stored.sync()
        self.hide()
        self.jobs.close()
        self.documents.autosave.close()
        event.accept()
