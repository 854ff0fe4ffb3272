"""Opening and saving sessions, with the questions that go with them."""

import contextlib
import datetime
import re
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from refugeapp.about import NAME
from refugeapp.model.files import library
from refugeapp.model.scenario import Scenario
from refugeapp.session.opening import MODEL_SUFFIXES, SUFFIXES, open_source
from refugeapp.session.page import Page
from refugeapp.session.sessions import Session, save_session
from refugeapp.session.shelf import switched
from refugeapp.study.study import Study

from ..dialogs.data_import import DATA_SUFFIXES
from ..dialogs.messages import Button, ask, choose_path, told_to_user
from ..panels.workspaces import Workspaces
from ..state.autosave import Autosave
from ..state.jobs import JobPool
from ..state.preferences import preferences
from ..state.store import Store
from ..state.waiting import wait_for

FIRST_MODEL = "food-chain"
MOST_RECENT = 8
DRAFT = "editor.draft"


def first_study() -> Study:
    return Study(Scenario.of(library.built_in(FIRST_MODEL)))


def recent_files() -> list[str]:
    stored = preferences().value("recent", [])
    return [stored] if isinstance(stored, str) else [str(each) for each in stored] if isinstance(stored, list) else []


class Documents(QObject):
    table_chosen = Signal(object)
    adopted = Signal()
    said = Signal(str)
    draft_recovered = Signal(str)

    def __init__(self, window: QWidget, store: Store, jobs: JobPool, workspaces: Workspaces) -> None:
        super().__init__(window)
        self.window, self.store, self.jobs, self.workspaces = window, store, jobs, workspaces
        self.path: Path | None = None
        self.page: Page | None = None
        self._saved: tuple[Study, Page | None] | None = (self.store.study, None)
        self._draft: str | None = None
        self.autosave = Autosave(jobs, self._unsaved, self)
        self.store.changed.connect(self._touched)
        self._touched()

    @property
    def is_modified(self) -> bool:
        return (self.store.study, self.page) != self._saved

    def session(self) -> Session:
        return Session(self.store.study, self.page, self.workspaces.layout_now())

    def _unsaved(self) -> Session | None:
        if self._draft is not None:
            return replace(self.session(), study=self.store.study.with_options({DRAFT: self._draft}))
        return self.session() if self.is_modified else None

    def keep_draft(self, text: str | None) -> None:
        """The editor's text, which is no part of the study until it works."""
        self._draft = text
        self.autosave.soon()

    def stem(self) -> str:
        """For the names of new files."""
        return (
            self.path.stem
            if self.path
            else re.sub(r"\W+", "-", self.store.study.model.name.lower()).strip("-")[:40] or "refuge"
        )

    def set_page(self, page: Page) -> None:
        self.page = page
        self._touched()

    def _touched(self) -> None:
        self.window.setWindowTitle(f"{self.path.name if self.path else 'Untitled'}[*] – {NAME}")
        self.window.setWindowModified(self.is_modified)
        self.autosave.soon()

    def start(self, source: str | None) -> None:
        if source:
            self.open(source)
        for path in self.autosave.abandoned():
            when = datetime.datetime.fromtimestamp(path.stat().st_mtime)
            question = f"Refuge ended with unsaved work, last changed on {when:%d %B at %H:%M}. Open that work now?"
            answer = ask(
                self.window, "Recover unsaved work", question, Button.Open | Button.Discard | Button.Cancel, Button.Open
            )
            if answer == Button.Open:
                self._recover(path)
            if answer != Button.Discard:
                return
            path.unlink(missing_ok=True)

    def _recover(self, path: Path) -> None:
        with told_to_user(self.window, "The work could not be recovered"):
            session = wait_for(self.jobs, self.window, "Opening…", lambda _: open_source(path))
            self._adopt(replace(session, study=session.study.with_options({DRAFT: None})), None)
            self._saved = None
            self._touched()
            with contextlib.suppress(OSError):
                self.autosave.take_over(path)
            if isinstance(draft := session.study.options.get(DRAFT), str):
                self.draft_recovered.emit(draft)

    def may_discard(self) -> bool:
        if not self.is_modified:
            return True
        buttons = Button.Save | Button.Discard | Button.Cancel
        answer = ask(self.window, "Unsaved changes", "Save the changes to this session first?", buttons, Button.Save)
        return self.save() if answer == Button.Save else answer == Button.Discard

    def new(self) -> None:
        if self.may_discard():
            self._adopt(Session(first_study()), None)

    def choose_and_open(self) -> None:
        kinds = {
            "All that Refuge opens": " ".join(dict.fromkeys((*SUFFIXES, ".R", *DATA_SUFFIXES))),
            "Sessions": ".json",
            "Models": " ".join((*MODEL_SUFFIXES, ".R")),
            "Exported figures": ".pdf .svg .png",
        }
        with told_to_user(self.window, "Open"):
            self.open(str(choose_path(self.window, "Open", kinds)))

    def open(self, source: str) -> None:
        """Whatever goes wrong, the open session stays as it was."""
        path = Path(source)
        with told_to_user(self.window, "This file could not be opened"):
            if path.suffix.lower() in DATA_SUFFIXES and not wait_for(
                self.jobs, self.window, "Opening…", lambda _: library.is_model_text(path)
            ):
                self.table_chosen.emit(path)
                return
            session = wait_for(self.jobs, self.window, "Opening…", lambda _: open_source(source))
            if path.suffix.lower() in ("", *MODEL_SUFFIXES):
                self.store.apply(switched(self.store.study, session.study), "open a model")
            elif self.may_discard():
                self._adopt(session, path.resolve() if path.suffix.lower() == ".json" else None)
                if session.page and path.suffix.lower() != ".json":
                    self.said.emit("The figure of this file is under Export…, ready to be changed.")
            if path.suffix:
                self._remember(path)

    def _adopt(self, session: Session, path: Path | None) -> None:
        self.path, self.page, self._saved = path, session.page, (session.study, session.page)
        self.adopted.emit()
        self.store.replace(session.study)
        layout = session.layout
        self.workspaces.restore(
            layout if layout.panels or not session.page else replace(layout, panels=session.page.panels)
        )

    def save(self) -> bool:
        return self._save_to(self.path)

    def save_as(self) -> bool:
        return self._save_to(None)

    def _save_to(self, path: Path | None) -> bool:
        with told_to_user(self.window, "The session was not saved"):
            target = path or choose_path(self.window, "Save session", {"Refuge session": ".json"}, self.stem())
            session = self.session()
            wait_for(self.jobs, self.window, "Saving…", lambda _: save_session(session, target))
            self.path, self._saved = target, (session.study, session.page)
            self._remember(target)
            self._touched()
            return True
        return False

    def _remember(self, path: Path) -> None:
        preferences().setValue("recent", list(dict.fromkeys([str(path.resolve()), *recent_files()]))[:MOST_RECENT])
