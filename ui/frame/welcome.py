"""Three ways in, offered at the first start only."""

from PySide6.QtGui import QPalette
from PySide6.QtWidgets import QFrame

from refugeapp.papers.catalogue import papers

from ..actions.commands import Commands
from ..dialogs.help import show_help
from ..state.preferences import preferences
from ..widgets.basic import CloseButton, button, plain_label, row


def is_first_start() -> bool:
    """True once."""
    stored = preferences()
    is_first = not (stored.contains("welcomed") or stored.contains("geometry"))
    stored.setValue("welcomed", True)
    return is_first


class Welcome(QFrame):
    def __init__(self, commands: Commands) -> None:
        super().__init__(frameShape=QFrame.Shape.StyledPanel)
        self.setAutoFillBackground(True)
        self.setBackgroundRole(QPalette.ColorRole.Base)
        self.tutorial = button("Follow the tutorial", lambda: show_help(commands.window, "tutorial.md"))
        self.paper = button("Open a paper", lambda: commands.use_preset(papers()[0].presets[0].id))
        self.own = button("Paste your own model", commands.new_model)
        self.dismiss = CloseButton(self.hide, "Close the welcome", "The Help, Papers and Model menus have the same.")
        ways = (self.tutorial, self.paper, self.own)
        for each in ways:
            each.clicked.connect(self.hide)
        self.setLayout(row(plain_label(" New to Refuge?", wrap=False), *ways, None, self.dismiss, margin=3))
