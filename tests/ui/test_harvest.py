import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from refugeapp.views.view import MAIN

MOVED = '''equations = """
x' = x*(1 - x) - E*x - E*x/2
y' = E*x/2 - y
"""
[parameters]
E = { value = 0.1, range = [0, 1] }
'''


def test_an_unclear_catch_is_asked_for_and_chosen_or_typed(user, tmp_path):
    (tmp_path / "moved.toml").write_text(MOVED)
    user.open(tmp_path / "moved.toml")
    user.go_to("Harvest")
    user.settle()
    panel = user.panel("harvest")
    assert panel.answer.text().startswith("What counts as the yield? E can also add to y")
    suggestion = panel.details.document().find("E*x/2", panel.details.document().find("E*x/2"))
    suggestion.setPosition(suggestion.position() - 2)
    place = panel.details.cursorRect(suggestion).center()
    QTest.mouseClick(panel.details.viewport(), Qt.MouseButton.LeftButton, pos=place)
    user.settle()
    assert panel.options.widgets["harvest.yield"].text() == "E*x/2"
    assert panel.results[MAIN].msy.catch == pytest.approx(1 / 12)
    user.type(panel.options.widgets["harvest.yield"], "E*x")
    user.settle()
    assert panel.answer.text() == "The largest sustainable yield is 0.1667, at E = 0.3333."
    assert "The yield is E*x, as given." in panel.details.toPlainText()
