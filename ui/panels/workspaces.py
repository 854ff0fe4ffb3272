"""The docked panels, arranged in pages."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from PySide6.QtCore import QByteArray, Qt, Signal
from PySide6.QtWidgets import QMainWindow

from refugeapp.catalogue import ALL_VIEWS, PAGES, pages_for, rows_of
from refugeapp.model.model import Model
from refugeapp.papers.catalogue import presets
from refugeapp.session.sessions import Layout

from ..state.jobs import JobPool
from ..state.store import Store
from ..widgets.basic import button, on_click

if TYPE_CHECKING:
    from .panel import Panel

Rows = Sequence[Sequence[str]]
FIRST, FIGURES, PAPER, FILM = "Explore", "Figures", "Paper", "Film"


class Workspaces(QMainWindow):
    """Panels are made when they are first shown. `fillers` are, by panel, the buttons that fill it when empty."""

    changed = Signal()
    added_to_figure = Signal(str)
    said = Signal(str)

    def __init__(self, store: Store, jobs: JobPool) -> None:
        super().__init__(dockNestingEnabled=True, animated=False)
        self.setWindowFlags(Qt.WindowType.Widget)
        self.store, self.jobs = store, jobs
        self.panels: dict[str, Panel] = {}
        self.fillers: dict[str, Mapping[str, Callable[[], None]]] = {}
        self.current = FIRST
        self.offered: dict[str, Rows] = {}
        self._left_as: dict[str, Layout] = {}
        self._model: Model | None = None
        store.changed.connect(self._follow_the_model)
        self._follow_the_model()

    def _follow_the_model(self) -> None:
        study, before = self.store.study, self.offered
        if study.model is self._model:
            return
        is_another = not self._model or self._model.name != study.model.name or FILM not in before
        self._model, self.offered = study.model, {name: rows_of(name, study) for name in pages_for(study)}
        outdated = [name for name in before if before[name] != self.offered.get(name)]
        self._left_as = {name: layout for name, layout in self._left_as.items() if name not in outdated}
        if self.current in outdated:
            self.reset()
        if is_another and self.current == FIRST:
            self.go_home()
        self.changed.emit()

    def go_home(self) -> None:
        """To the page that shows what the model does."""
        self.switch_to(FILM if FILM in self.offered else FIRST)

    def pages_of(self, tab: str) -> list[str]:
        return [name for name in self.offered if PAGES[name].tab == tab]

    def open_tab(self, tab: str) -> None:
        """At the page where it was left."""
        if pages := self.pages_of(tab):
            visited = [name for name in (*self._left_as, self.current) if name in pages]
            self.switch_to(visited[-1] if visited else pages[0])

    def panel(self, key: str) -> Panel:
        from .interactive import panel_for  # only now, since the window need not wait for pyqtgraph

        if key not in self.panels:
            self.panels[key] = panel_for(ALL_VIEWS[key], self.store, self.jobs)
            self.panels[key].setParent(self)
            self.panels[key].hide()
            self.panels[key].said.connect(self.said)
            on_click(self.panels[key].to_figure, lambda: self.added_to_figure.emit(key))
            for text, action in self.fillers.get(key, {}).items():
                self.panels[key].add_filler(button(text, action))
        return self.panels[key]

    def open_keys(self) -> list[str]:
        """In reading order."""
        shown = [panel for panel in self.panels.values() if not panel.isHidden()]
        return [panel.view.key for panel in sorted(shown, key=lambda panel: (panel.y(), panel.x()))]

    def layout_now(self) -> Layout:
        return Layout(self.current, tuple(self.open_keys()), bytes(self.saveState().toBase64().data()).decode())

    def switch_to(self, name: str) -> None:
        if name != self.current:
            self._left_as.pop(self.current, None)
            self._left_as[self.current] = self.layout_now()
            self.restore(self._left_as.get(name, Layout(name)))

    def show_preset(self) -> None:
        self.switch_to(PAPER)
        self.reset()

    def reset(self) -> None:
        self.restore(Layout(self.current))

    def restore(self, layout: Layout) -> None:
        if layout.workspace in PAGES and layout.workspace not in self.offered:
            layout = Layout(next(iter(self.pages_of(PAGES[layout.workspace].tab)), FIRST))
        self.current = layout.workspace if layout.workspace in PAGES else FIRST
        self.changed.emit()
        keys = [key for key in dict.fromkeys(layout.panels) if key in ALL_VIEWS]
        self._arrange([keys[start : start + 2] for start in range(0, len(keys), 2)] or self._usual_rows())
        if keys and layout.docks:
            self.restoreState(QByteArray.fromBase64(layout.docks.encode(errors="ignore")))
            for key, panel in self.panels.items():
                panel.setVisible(key in keys)

    def _usual_rows(self) -> Rows:
        preset = presets().get(self.store.study.preset) if self.current == PAPER else None
        return [preset.panels, self.offered[PAPER][-1]] if preset else self.offered[self.current]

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
        heights = [1000 if row else int(1000 * PAGES[self.current].first_row) for row in range(len(grid))]
        self.resizeDocks([panels[0] for panels in grid], heights, Qt.Orientation.Vertical)
        for panels in grid:
            self.resizeDocks(panels, [1000] * len(panels), Qt.Orientation.Horizontal)

    def toggle(self, key: str) -> None:
        if self.current == FIGURES:
            self.switch_to(FIRST)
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
