"""The docked panels, arranged in named workspaces."""

import itertools
from collections.abc import Sequence

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtWidgets import QMainWindow, QTabBar

from refugeapp.catalogue import ALL_VIEWS, PAGES, rows_of
from refugeapp.papers.catalogue import presets
from refugeapp.session.sessions import Layout

from ..state.jobs import JobPool
from ..state.store import Store
from ..widgets.basic import named, tip
from .interactive import panel_for
from .panel import Panel

Rows = Sequence[Sequence[str]]
FIRST, PAPER = "Explore", "Paper"


class Workspaces(QMainWindow):
    """Panels are made when they are first shown."""

    def __init__(self, store: Store, jobs: JobPool) -> None:
        super().__init__(dockNestingEnabled=True, animated=False)
        self.setWindowFlags(Qt.WindowType.Widget)
        self.store, self.jobs = store, jobs
        self.panels: dict[str, Panel] = {}
        self.current = ""
        self._left_as: dict[str, Layout] = {}
        self.tabs = named(QTabBar(expanding=False, drawBase=False), "Workspaces")
        for index, (name, about) in enumerate(PAGES.items()):
            self.tabs.addTab(name)
            self.tabs.setTabToolTip(index, tip(about))
        self.tabs.currentChanged.connect(lambda index: self.switch_to(self.tabs.tabText(index)))

    def panel(self, key: str) -> Panel:
        if key not in self.panels:
            self.panels[key] = panel_for(ALL_VIEWS[key], self.store, self.jobs)
            self.panels[key].setParent(self)
            self.panels[key].hide()
        return self.panels[key]

    def open_keys(self) -> list[str]:
        """In reading order."""
        shown = [panel for panel in self.panels.values() if not panel.isHidden()]
        return [panel.view.key for panel in sorted(shown, key=lambda panel: (panel.y(), panel.x()))]

    def layout_now(self) -> Layout:
        return Layout(self.current, tuple(self.open_keys()), bytes(self.saveState().toBase64().data()).decode())

    def switch_to(self, name: str) -> None:
        if name != self.current:
            if self.current:
                self._left_as[self.current] = self.layout_now()
            self.restore(self._left_as.get(name, Layout(name)))

    def show_preset(self) -> None:
        self.switch_to(PAPER)
        self.reset()

    def reset(self) -> None:
        self.restore(Layout(self.current))

    def restore(self, layout: Layout) -> None:
        self.current = layout.workspace if layout.workspace in PAGES else FIRST
        self.tabs.setCurrentIndex(list(PAGES).index(self.current))
        keys = [key for key in dict.fromkeys(layout.panels) if key in ALL_VIEWS]
        self._arrange([keys[start : start + 2] for start in range(0, len(keys), 2)] or self._usual_rows())
        if keys and layout.docks:
            self.restoreState(QByteArray.fromBase64(layout.docks.encode(errors="ignore")))
            for key, panel in self.panels.items():
                panel.setVisible(key in keys)

    def _usual_rows(self) -> Rows:
        preset = presets().get(self.store.study.preset) if self.current == PAPER else None
        return [preset.panels, rows_of(PAPER)[-1]] if preset else rows_of(self.current)

    def _arrange(self, rows: Rows) -> None:
        for panel in self.panels.values():
            panel.setFloating(False)
            panel.hide()  # first, or Qt saves its empty place as taken
            self.removeDockWidget(panel)
        grid = [[self.panel(key) for key in keys] for keys in rows]
        for panels in grid:
            self.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, panels[0], Qt.Orientation.Vertical)
        for panels in grid:
            for before, panel in itertools.pairwise(panels):
                self.splitDockWidget(before, panel, Qt.Orientation.Horizontal)
            for panel in panels:
                panel.show()
        heights = [1400 if self.current == PAPER and row == 0 else 1000 for row in range(len(grid))]
        self.resizeDocks([panels[0] for panels in grid], heights, Qt.Orientation.Vertical)
        for panels in grid:
            self.resizeDocks(panels, [1000] * len(panels), Qt.Orientation.Horizontal)

    def toggle(self, key: str) -> None:
        self.set_open(key, key not in self.open_keys())

    def set_open(self, key: str, shown: bool) -> None:
        """A panel that joins a crowded workspace comes as a tab."""
        panel, others = (
            self.panel(key),
            [self.panels[each] for each in self.open_keys() if each != key and not self.panels[each].isFloating()],
        )
        if shown and self.dockWidgetArea(panel) == Qt.DockWidgetArea.NoDockWidgetArea:
            self.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, panel, Qt.Orientation.Vertical)
            if len(others) > 2:
                self.tabifyDockWidget(others[-1], panel)
        panel.setVisible(shown)
        if shown:
            panel.raise_()
            if len(others) in (1, 2):
                self.resizeDocks([others[0], panel], [1000, 1000], Qt.Orientation.Vertical)
