"""The menu bar."""

import functools
from collections.abc import Callable
from typing import Any

from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMenu, QWidget

from refugeapp.catalogue import ALL_VIEWS, PAGES, TABS
from refugeapp.papers.catalogue import papers

from ..actions.commands import Commands
from ..actions.documents import recent_files
from ..dialogs.help import show_about, show_help
from ..panels.workspaces import Workspaces
from ..widgets import theme
from ..widgets.theme import Theme
from .status import StatusBar

Key = QKeySequence.StandardKey
HELP = {"Explore": "tutorial.md", "Data": "data.md", "Figures": "figures.md", "Space": "space.md"}


def _add(menu: QMenu, text: str, action: Callable[[], Any], shortcut: Key | str = "") -> QAction:
    item = menu.addAction(text)
    # Or macOS would guess a role from the text, and take "About this model" for the program's own About.
    item.setMenuRole(QAction.MenuRole.NoRole)
    item.setShortcut(QKeySequence(shortcut))
    item.triggered.connect(lambda: action())
    return item


def build_menus(commands: Commands, status: StatusBar, look: Theme, reset_layout: Callable[[], None]) -> None:
    def menu(title: str) -> QMenu:
        made = QMenu(title, commands.window)
        commands.window.menuBar().addMenu(made)
        return made

    _file(menu("&File"), commands)
    _edit(menu("&Edit"), commands)
    _model(menu("&Model"), commands)
    _analysis(menu("&Analysis"), commands, status)
    _papers(menu("&Papers"), commands)
    _view(menu("&View"), commands.workspaces, look, reset_layout)
    _help(menu("&Help"), commands.window, commands.workspaces)


def _file(menu: QMenu, commands: Commands) -> None:
    documents = commands.documents
    _add(menu, "&New session", documents.new, Key.New)
    _add(menu, "&Open…", documents.choose_and_open, Key.Open)
    recent = menu.addMenu("Open &recent")

    def list_recent() -> None:
        recent.clear()
        for path in recent_files():
            _add(recent, path.replace("&", "&&"), functools.partial(documents.open, path))
        recent.setEnabled(not recent.isEmpty())

    menu.aboutToShow.connect(list_recent)
    _add(menu, "&Save session", documents.save, Key.Save)
    _add(menu, "Save session &as…", documents.save_as, "Ctrl+Shift+S")
    menu.addSeparator()
    _add(menu, "&Import data…", commands.import_data, "Ctrl+I")
    _add(menu, "&Try example data (synthetic)", commands.example_data)
    remove = _add(menu, "Remove &data", commands.remove_data)
    menu.aboutToShow.connect(lambda: remove.setEnabled(bool(commands.store.study.data)))
    menu.addSeparator()
    _add(menu, "&Export figure…", commands.export_figure, "Ctrl+E")
    _add(menu, "Export n&umbers (CSV)…", commands.export_numbers, "Ctrl+Shift+E")
    _add(menu, "Export re&port (Word, LaTeX, HTML)…", commands.export_report)
    menu.addSeparator()
    _add(menu, "&Quit", commands.window.close, "Ctrl+Q").setMenuRole(QAction.MenuRole.QuitRole)


def _edit(menu: QMenu, commands: Commands) -> None:
    history = commands.store.history
    undo, redo = history.createUndoAction(menu, "&Undo"), history.createRedoAction(menu, "&Redo")
    undo.setShortcuts(Key.Undo)
    redo.setShortcuts([QKeySequence("Ctrl+Shift+Z"), QKeySequence("Ctrl+Y")])
    menu.addActions([undo, redo])
    menu.addSeparator()
    _add(menu, "Paste cells, &values or equations", commands.paste, Key.Paste)
    _add(menu, "Reset to de&faults", commands.reset_values, "Ctrl+R")
    menu.addSeparator()
    _add(menu, "&Pin this result, to compare", commands.pin, "Ctrl+P")
    _add(menu, "U&npin all", commands.unpin, "Ctrl+Shift+P")


def _model(menu: QMenu, commands: Commands) -> None:
    _add(menu, "&Edit equations…", commands.edit_model, "F2")
    _add(menu, "&New model…", commands.new_model, "Ctrl+Shift+N")
    _add(menu, "&Build a food web…", commands.build_model, "Ctrl+B")
    _add(menu, "Make a parameter &seasonal…", commands.make_seasonal)
    _add(menu, "&Drive a parameter with measurements…", commands.add_series)
    _add(menu, "Add an e&vent: cull, release, spraying…", commands.add_event)
    _add(menu, "S&pread over space…", commands.spread_over_space)
    _add(menu, "&Go over to the scaled model", commands.go_to_scaled)
    menu.addSeparator()
    _add(menu, "&Models in this session…", commands.list_models)
    _add(menu, "Save to my &library", commands.save_to_library)
    _add(menu, "E&xport as TOML, XPPAUT, LaTeX or R…", commands.export_model)
    _add(menu, "&About this model", commands.about_model)


def _analysis(menu: QMenu, commands: Commands, status: StatusBar) -> None:
    workspaces = commands.workspaces
    toggles = {}
    for key, view in ALL_VIEWS.items():
        toggles[key] = _add(menu, view.title, functools.partial(workspaces.toggle, key))
        toggles[key].setCheckable(True)
        toggles[key].setToolTip(view.about)

    def tick() -> None:
        for key, action in toggles.items():
            action.setChecked(key in workspaces.open_keys())
            action.setEnabled(action.isChecked() or ALL_VIEWS[key].applies(commands.store.study))

    menu.setToolTipsVisible(True)
    menu.aboutToShow.connect(tick)
    menu.addSeparator()
    _add(menu, "Start runs &beside each equilibrium", commands.start_beside_equilibria)
    _add(menu, "&Why this verdict?", status.show_evidence, "Ctrl+Shift+W")
    _add(menu, "&Cancel computing", commands.jobs.cancel, "Esc")
    _add(menu, "&Resume computing", commands.jobs.resume, "F5")


def _papers(menu: QMenu, commands: Commands) -> None:
    for paper in papers():
        figures = menu.addMenu(paper.short)
        for preset in paper.presets:
            _add(figures, preset.label, functools.partial(commands.use_preset, preset.id))


def _view(menu: QMenu, workspaces: Workspaces, look: Theme, reset_layout: Callable[[], None]) -> None:
    tabs = {
        name: _add(menu, name, functools.partial(workspaces.open_tab, name), f"Ctrl+{number}")
        for number, name in enumerate(TABS, 1)
    }

    def offer() -> None:
        for name, action in tabs.items():
            action.setVisible(bool(workspaces.pages_of(name)))

    workspaces.changed.connect(offer)
    menu.addSeparator()
    _add(menu, "&Reset layout", reset_layout)
    themes = menu.addMenu("&Theme")
    group = QActionGroup(themes)
    for choice, text in theme.CHOICES.items():
        action = group.addAction(_add(themes, text, functools.partial(look.choose, choice)))
        action.setCheckable(True)
        action.setChecked(choice == look.choice)


def _help(menu: QMenu, window: QWidget, workspaces: Workspaces) -> None:
    _add(
        menu,
        "&Help",
        lambda: show_help(window, HELP.get(PAGES[workspaces.current].tab, "panels.md")),
        "F1",
    )
    _add(menu, "Five-minute &tutorial", lambda: show_help(window, "tutorial.md"))
    _add(menu, "&About Refuge", lambda: show_about(window)).setMenuRole(QAction.MenuRole.AboutRole)
