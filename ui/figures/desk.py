"""The figure that is being worked on: changes to it, what is selected in it, and its preview."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import QObject, Signal

from refugeapp.catalogue import VIEWS
from refugeapp.errors import RefugeError
from refugeapp.export.composition import arranged, stacks_of
from refugeapp.export.proofs import Proof, Target, proof_of
from refugeapp.plots.plot import Axis, Plot, Text
from refugeapp.plots.styles import Stacks, Style
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.figures import Composition, Part, unused_name
from refugeapp.study.study import Study
from refugeapp.study.tasks import Task, task
from refugeapp.views.view import Results, needed
from refugeapp.words import counted

from ..state.jobs import JobPool
from ..state.store import Store

KEPT_PANELS = 60
# A panel's view, and the identity of its study, which a change of style leaves alone.
Key = tuple[str, int]


def _key(part: Part) -> Key:
    return part.view, id(part.study)


@dataclass(frozen=True, eq=False)
class _Order:
    figure: Composition
    drawn: Mapping[Key, tuple[Study, Stacks | RefugeError]]
    results: Mapping[Key, Results]
    room: tuple[float, float]


def _proof(order: _Order, *, monitor: Monitor) -> tuple[Proof, dict[Key, tuple[Study, Stacks | RefugeError]]]:
    drawn, panels = dict(order.drawn), []
    for part in order.figure.parts:
        monitor.check()
        if _key(part) in order.results:
            try:
                drawn[_key(part)] = part.study, stacks_of(part.view, part.study, order.results[_key(part)])
            except RefugeError as error:
                drawn[_key(part)] = part.study, error
        own = drawn[_key(part)][1] if _key(part) in drawn else None
        words = f"{VIEWS[part.view].title}: {'cannot be drawn' if own else 'computing…'}"
        stand_in = [[Plot(Axis(limits=(0, 1)), Axis(limits=(0, 1)), [Text(0.5, 0.5, words)], bare=True)]]
        panels.append(stand_in if own is None or isinstance(own, RefugeError) else own)
    return proof_of(arranged(order.figure, panels), *order.room), drawn


class Desk(QObject):
    """While it has no `room`, in pixels, it computes nothing."""

    changed = Signal()

    def __init__(self, store: Store, jobs: JobPool) -> None:
        super().__init__(store)
        self.store, self.jobs = store, jobs
        self.index, self.target, self.trouble = 0, Target(), ""
        self.proof: Proof | None = None
        self.room: tuple[float, float] | None = None
        self._drawn: dict[Key, tuple[Study, Stacks | RefugeError]] = {}
        self._tasks: dict[Key, dict[str, Task]] = {}
        self._order: _Order | None = None
        self._task: Task | None = None
        self._figures = store.study.figures
        store.changed.connect(self._follow)
        jobs.updated.connect(self._look)

    @property
    def figure(self) -> Composition | None:
        figures = self.store.study.figures
        return figures[self.index] if self.index < len(figures) else None

    def part(self, number: int) -> Part | None:
        return next((each for each in self.figure.parts if each.number == number), None) if self.figure else None

    @property
    def is_current(self) -> bool:
        """Whether the proof shows the present figure, complete."""
        return bool(
            self.proof and not self._task and not self._tasks and self._order and self._order.figure is self.figure
        )

    def select(self, target: Target) -> None:
        self.target = target
        self.changed.emit()

    def open(self, index: int) -> None:
        self.index, self.target, self.proof = index, Target(), None
        self._ask()

    def put(self, figure: Composition | None, what: str) -> None:
        self.store.apply(self.store.study.with_figure(self.index, figure), what)

    def change_part(self, number: int, what: str, **changes: Any) -> None:
        if self.figure:
            self.put(self.figure.changed(number, **changes), what)

    def restyle(self, number: int, style: Style, what: str = "change a figure's style") -> None:
        self.change_part(number, what, style=style)

    def remove_chosen(self) -> None:
        target, part = self.target, self.part(self.target.part)
        if part and self.figure and target.kind in ("note", "panel"):
            self.select(Target())
            if target.kind == "note":
                self.restyle(part.number, part.style.with_note(int(target.key), None), "remove a note")
            else:
                self.put(self.figure.removed(part.number), "remove a panel")

    def begin_figure(self) -> None:
        figures = self.store.study.figures
        self.store.apply(self.store.study.with_figure(len(figures), Composition(unused_name(figures))), "make a figure")

    def add(self, views: Sequence[str], study: Study) -> str:
        """Says where they went."""
        figure = self.figure or Composition(unused_name(()))
        for view in views:
            figure = figure.added(view, VIEWS[view].essence(study))
        self.put(figure, "add to a figure")
        return f"{figure.name}, on the Figures tab, now has {counted(len(figure.parts), 'panel')}."

    def set_room(self, room: tuple[float, float] | None) -> None:
        if room != self.room:
            self.room = room
            self._ask()

    def _follow(self) -> None:
        """To the figure that has changed, so that an undo is seen."""
        before, self._figures = self._figures, self.store.study.figures
        if before is self._figures:
            return
        changed = [index for index, each in enumerate(self._figures) if not any(each is old for old in before)]
        index = max(0, min(changed[0] if changed else self.index, len(self._figures) - 1))
        if index != self.index or len(before) != len(self._figures):
            self.open(index)
        else:
            self._ask()

    def _ask(self) -> None:
        figure, self._tasks, self._task = self.figure, {}, None
        if not (figure and figure.parts):
            self.proof, self.trouble = None, ""
        elif self.room:
            for part in figure.parts:
                self._need(part)
            done = {key: own for key, own in self._tasks.items() if all(map(self.jobs.is_done, own.values()))}
            results = {key: {name: self.jobs.result(each) for name, each in own.items()} for key, own in done.items()}
            self._order = _Order(figure, dict(self._drawn), results, self.room)
            self._task = task(_proof, self._order, quick=True)
        self._want()
        self.changed.emit()

    def _need(self, part: Part) -> None:
        try:
            if _key(part) not in self._drawn:
                self._tasks[_key(part)] = needed(VIEWS[part.view], part.study)
        except RefugeError as error:
            self._drawn[_key(part)] = part.study, error

    def _want(self) -> None:
        analyses = [each for own in self._tasks.values() for each in own.values()]
        self.jobs.want(self, [*analyses, *filter(None, [self._task])])

    def _look(self, updated: Task) -> None:
        if not self.jobs.is_done(updated):
            return
        if updated == self._task:
            self._take(self.jobs.result(updated))
        if not self._task and any(all(map(self.jobs.is_done, own.values())) for own in self._tasks.values()):
            self._ask()

    def _take(self, result: Any) -> None:
        self._task = None
        if isinstance(result, RefugeError):
            self.trouble, self._tasks = str(result), {}
        else:
            self.proof, drawn = result
            own = (
                {_key(part): drawn[_key(part)] for part in self.figure.parts if _key(part) in drawn}
                if self.figure
                else {}
            )
            self._drawn = dict([each for each in drawn.items() if each[0] not in own][-KEPT_PANELS:]) | own
            self._tasks = {key: tasks for key, tasks in self._tasks.items() if key not in drawn}
            self.trouble = next((str(each) for _, each in own.values() if isinstance(each, RefugeError)), "")
        self._want()
        self.changed.emit()
