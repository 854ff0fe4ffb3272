"""A figure's panel while it is open in the window, with the bar that puts it back."""

from PySide6.QtGui import QPalette
from PySide6.QtWidgets import QFrame

from refugeapp.catalogue import ENTRIES, VIEWS
from refugeapp.export.proofs import Target
from refugeapp.session.shelf import switched

from ..panels.workspaces import FIGURES, FIRST, Workspaces
from ..widgets.basic import CloseButton, ElidedLabel, button, row
from .desk import Desk


class Loan(QFrame):
    def __init__(self, desk: Desk, workspaces: Workspaces) -> None:
        super().__init__(frameShape=QFrame.Shape.StyledPanel)
        self.desk, self.workspaces = desk, workspaces
        self._lent: tuple[str, int, str] | None = None  # the figure's name, and the panel's number and view
        self.setAutoFillBackground(True)
        self.setBackgroundRole(QPalette.ColorRole.Base)
        self.words = ElidedLabel()
        self.put_back = button("Put it back", self._put_back, "With the present model, values and options.")
        self.leave = CloseButton(self.end, "Leave the figure as it was")
        self.setLayout(row(self.words, self.put_back, None, self.leave, margin=3))
        self.hide()
        desk.changed.connect(self._check)

    def begin(self, number: int) -> None:
        figure, part, store = self.desk.figure, self.desk.part(number), self.desk.store
        if not (figure and part):
            return
        letter = self.desk.proof.letter(number) if self.desk.proof else ""
        self.words.setText(f" {' '.join([VIEWS[part.view].title, letter]).strip()} of {figure.name} is open here.")
        self._lent = figure.name, number, part.view
        store.apply(switched(store.study, part.study), "open a figure's panel")
        pages = next(entry.pages for entry in ENTRIES if entry.view.key == part.view)
        self.workspaces.switch_to(next((page for page in pages if page in self.workspaces.offered), FIRST))
        self.workspaces.set_open(part.view, True)
        self.show()

    def end(self) -> None:
        self._lent = None
        self.hide()

    def _figure_index(self) -> int | None:
        for index, figure in enumerate(self.desk.store.study.figures):
            if self._lent in [(figure.name, part.number, part.view) for part in figure.parts]:
                return index
        return None

    def _check(self) -> None:
        if self._lent and self._figure_index() is None:
            self.end()

    def _put_back(self) -> None:
        if self._lent and (index := self._figure_index()) is not None:
            number = self._lent[1]
            self.desk.open(index)
            self.desk.change_part(number, "put a panel back", study=VIEWS[self._lent[2]].essence(self.desk.store.study))
            self.desk.select(Target("panel", number))
            self.workspaces.switch_to(FIGURES)
        self.end()
