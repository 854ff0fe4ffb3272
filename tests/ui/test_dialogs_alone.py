"""A dialog is handed what it needs, so it works without the main window."""

import pytest
from PySide6.QtWidgets import QWidget

from refugeapp.data.cells import split_text
from refugeapp.session.sessions import Session
from refugeapp.study.study import Study
from tests.support import shipped
from ui.dialogs.data_import import DataDialog
from ui.dialogs.editor import EditorDialog
from ui.dialogs.export import Choices, ExportDialog
from ui.state.jobs import JobPool
from ui.state.store import Store


@pytest.fixture
def parts(qtbot):
    parent = QWidget()
    qtbot.addWidget(parent)
    jobs = JobPool(parent)
    yield parent, Store(Study(shipped("rosenzweig-macarthur")), parent), jobs
    jobs.close()


def test_the_editor(parts, qtbot):
    store, kept = parts[1], []
    editor = EditorDialog(*parts, store.study.model, kept.append)
    editor.text.setPlainText("z' = -z")
    qtbot.waitUntil(lambda: store.study.model.variable_names == ("z",))
    editor.save.click()
    assert kept == [store.study.model]


def test_the_import(parts, qtbot):
    dialog = DataDialog(*parts, "cells", lambda _: split_text("t\tx\n0\t1\n5\t2\n9\t4"), [])
    qtbot.waitUntil(dialog.ok.isEnabled)
    dialog.ok.click()
    assert parts[1].study.data.series["x"].tolist() == [1, 2, 4]


def test_the_export(parts, qtbot):
    parent, store, jobs = parts
    session = Session(store.study)
    dialog = ExportDialog(parent, jobs, session, Choices.in_session(session, ["series"]), "figure")
    qtbot.waitUntil(dialog.ok.isEnabled, timeout=60_000)
    assert "Time series" in dialog.caption.toPlainText()
