import math

import pytest
from PIL import Image
from PySide6.QtCore import QPointF, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from refugeapp.plots.plot import Raster
from refugeapp.views.view import MAIN
from tests.support import FIXTURES
from ui.dialogs.habitat import HabitatDialog


def fill(user, table, line, column, text):
    table.setCurrentCell(line, column)
    table.edit(table.currentIndex())
    user.type(table.indexWidget(table.currentIndex()), text)
    QApplication.processEvents()


def shown_cells(panel):
    return next(each.cells for each in panel.figure.plots[0].layers if isinstance(each, Raster))


def test_a_reserve_is_drawn_sized_saved_and_undone(user, tmp_path):
    (tmp_path / "fish.txt").write_text("dN/dt = N*(1 - N) - F*N\nF = 3")
    user.open(tmp_path / "fish.txt")
    user.wait(lambda: user.study.model.variable_names == ("N",))
    assert "Film" not in user.window.workspaces.offered
    user.menu("Spread over space")
    dialog = user.dialog(HabitatDialog)
    user.choose(dialog.shape, 1)
    user.type(dialog.sizes[0], "10")
    user.type(dialog.cells, "2000000")
    assert "limit is 1,048,576 cells" in dialog.message.text() and not dialog.ok.isEnabled()
    user.type(dialog.cells, "")
    ground = dialog.drawing.ground()
    user.drag(dialog.drawing, (ground.topLeft() + QPointF(1, 9)).toPoint(), ground.center().toPoint())
    assert "Under Inside" in dialog.message.text()
    fill(user, dialog.values, 0, 2, "0")
    user.click(dialog.ok)
    user.settle()
    assert user.window.workspaces.current == "Film" and "steady pattern" in user.panel("film").answer.text()
    user.go_to("Reserve size")
    user.settle()
    assert user.panel("reserve").results[MAIN].least == pytest.approx(math.atan(math.sqrt(2)), abs=1e-4)
    user.go_to("Explore")
    user.settle()
    assert "depend on the place" in user.panel("series").message.text()
    zoned = user.study.model
    user.save_as(tmp_path / "session.json")
    user.press("Ctrl+Z")
    assert "Film" not in user.window.workspaces.offered
    user.will_answer("Discard")
    user.open(tmp_path / "session.json")
    user.wait(lambda: user.study.model == zoned)


def test_the_film_plays_follows_the_sliders_and_takes_individuals(user):
    user.choose_model("turing-spots")
    user.set("u", 0)
    user.set("v", 0)
    user.set("u", 0.3)
    user.settle()
    panel = user.panel("film")
    assert not panel.film.frames[:, 1].any() and panel.slider.value() == panel.slider.maximum()
    area = panel.canvas.areas[1]
    user.qtbot.wait(100)
    assert area.box.width() == pytest.approx(area.box.height(), abs=3)
    QTest.mouseClick(
        panel.canvas.viewport(),
        Qt.MouseButton.LeftButton,
        pos=panel.canvas.mapFromScene(area.box.mapViewToScene(QPointF(80, 20))),
    )
    user.wait(lambda: panel.is_playing and panel.slider.value() > 3 and panel.film.frames[0, 1].any())
    first = panel.film.frames[0, 1]
    assert first[int(0.2 * len(first)), int(0.8 * len(first))] > 0.9 * first.max()
    user.click(panel.play)
    user.settle()
    QTest.keyClick(panel.slider, Qt.Key.Key_Home)
    user.settle()
    assert user.study.options["film.time"] == 0 and (shown_cells(panel) == panel.film.frames[0, 0]).all()
    user.click(panel.to_figure)
    assert user.study.figures[0].parts[0].study.options["film.time"] == 0


def test_turing_s_page_and_the_others(user):
    user.choose_model("turing-spots")
    user.go_to("Turing patterns")
    user.settle()
    assert "breaks up" in user.panel("turing").answer.text() and not user.window.navigator.remark.isVisible()
    user.click_at("turing-region", 0.4, 0.6)
    user.settle()
    assert "No Turing pattern" in user.panel("turing").answer.text()
    user.go_to("Explore")
    assert user.window.navigator.remark.isVisible() and user.verdict().startswith("Without movement")


def test_the_film_is_exported(user, tmp_path):
    user.choose_model("marine-reserve")
    user.settle()
    user.will_choose_file(tmp_path / "film.gif")
    user.click(user.panel("film").export)
    with Image.open(tmp_path / "film.gif") as gif:
        assert gif.n_frames == 101 and gif.width >= 1199


def test_the_film_and_the_means_say_how_far_they_were_confirmed(user, tmp_path):
    model = (FIXTURES / "cases" / "front-2d.toml").read_text().replace("until = 250", "until = 40")
    (tmp_path / "free.toml").write_text(model)
    (tmp_path / "chosen.toml").write_text(model.replace("[space]", "[space]\ncells = [256, 8]"))
    user.open(tmp_path / "chosen.toml")
    user.wait(lambda: user.study.model.space)
    user.settle()
    for key in ("film", "means"):
        assert user.panel(key).notes.isVisible() and "may be wrong" in user.panel(key).notes.text()
    user.open(tmp_path / "free.toml")
    user.wait(lambda: not user.study.model.space.cells)
    user.settle()
    assert "the error is" in user.panel("film").notes.text() and not user.panel("means").notes.isVisible()
