"""The tabs, and the pages of the present one. Only those that apply to the model are offered."""

import functools

from PySide6.QtWidgets import QTabBar, QVBoxLayout, QWidget

from refugeapp.catalogue import PAGES, TABS
from refugeapp.model.traits import Trait

from ..panels.workspaces import PAPER, Workspaces
from ..widgets.basic import ElidedLabel, flat_button, named, row, tip


class Navigator(QWidget):
    """`presets` is the list of a paper's figures, which stands where other tabs have their pages."""

    def __init__(self, workspaces: Workspaces, presets: QWidget) -> None:
        super().__init__()
        self.workspaces, self.presets = workspaces, presets
        self.tabs = named(QTabBar(expanding=False, drawBase=False), "Tabs")
        for name in TABS:
            about = " ".join(page.about for page in PAGES.values() if page.tab == name)
            self.tabs.setTabToolTip(self.tabs.addTab(name), tip(about))
        self.pages = {
            name: flat_button(page.label or name, functools.partial(self._go_to, name), name, page.about)
            for name, page in PAGES.items()
            if (page.label or name) != page.tab
        }
        for each in self.pages.values():
            each.setCheckable(True)
            each.hide()  # or all of them together would set the width of the new window
        self._second_row = QWidget()
        self.remark = ElidedLabel("Without movement: the Space tab has the model in its habitat.")
        self._second_row.setLayout(row(*self.pages.values(), presets, None, margin=3))
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        first_row = row(self.tabs, self.remark)
        first_row.setStretch(0, 1)
        column.addLayout(first_row)
        column.addWidget(self._second_row)
        self.tabs.currentChanged.connect(lambda index: workspaces.open_tab(TABS[index]))
        workspaces.changed.connect(self._refresh)

    def _go_to(self, page: str) -> None:
        self.workspaces.switch_to(page)
        self._refresh()

    def _refresh(self) -> None:
        current = self.workspaces.current
        tab, beside = PAGES[current].tab, self.workspaces.pages_of(PAGES[current].tab)
        self.tabs.blockSignals(True)
        for index, name in enumerate(TABS):
            self.tabs.setTabVisible(index, bool(self.workspaces.pages_of(name)))
        self.tabs.setCurrentIndex(TABS.index(tab))
        self.tabs.blockSignals(False)
        for name, each in self.pages.items():
            each.setVisible(name in beside)
            each.setChecked(name == current)
        traits = self.workspaces.store.study.model.traits
        self.remark.setVisible(Trait.SPACE in traits and Trait.PLACES not in traits and tab not in ("Space", "Figures"))
        self.presets.setVisible(current == PAPER)
        self._second_row.setVisible(current == PAPER or current in self.pages)
