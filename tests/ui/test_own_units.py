import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from refugeapp.views.view import MAIN
from tests.support import FIXTURES
from ui.dialogs.editor import EditorDialog


def test_a_model_from_one_individual_gets_its_own_ranges(user):
    user.open(FIXTURES / "cases" / "inoculum.toml")
    user.wait(lambda: user.study.learnt)
    assert 2e6 < user.row("x").limits[1] < 1e7
    assert user.window.store.history.count() == 1
    user.go_to("Table and phase plane")
    user.settle()
    plane = user.panel("plane").results[MAIN]
    assert all(plane.box[0][1] > each.state["x"] for each in plane.points) and len(plane.points) == 3


def test_a_slow_model_is_typed_and_runs_long_enough(user):
    user.press("Ctrl+Shift+N")
    editor = user.dialog(EditorDialog)
    user.type(editor.text, "dN/dt = 0.00001*N*(1 - N/500)", enter=False)
    user.wait(lambda: editor.ok.isEnabled() and user.study.model.variable_names == ("N",))
    QTest.keyClick(editor.text, Qt.Key.Key_Return, Qt.KeyboardModifier.ControlModifier)
    user.settle()
    assert user.panel("series").results[MAIN][0].series["N"][-1] == pytest.approx(500)


def test_the_phase_plane_shows_the_switch_and_the_sliding(user):
    user.open(FIXTURES / "cases" / "threshold-refuge.toml")
    user.wait(lambda: user.study.learnt)
    assert user.verdict().startswith("Equilibrium, sliding")
    user.go_to("Table and phase plane")
    user.settle()
    plane = user.panel("plane").results[MAIN]
    assert np.nanmax(np.abs(plane.switches[:, 0] - 2)) < 1e-9
    assert np.nanmin(plane.sliding[:, 1]) == pytest.approx(0.8, abs=0.05)
