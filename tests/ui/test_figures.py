import io

import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from refugeapp.export.proofs import Target
from refugeapp.plots.plot import Curve
from refugeapp.plots.projection import AXIS_KEY
from tests.ui.figures import Author
from ui.dialogs.export import ExportDialog


@pytest.fixture
def author(user):
    user.choose_model("rosenzweig-macarthur")
    author = Author(user)
    author.add("phase", "series")
    user.go_to("Figures")
    return author


def orbit(author):
    return max(
        (each for each in author.proof().frames(1)[0].plot.layers if isinstance(each, Curve)),
        key=lambda each: len(each.x),
    )


def on_orbit(author):
    curve = orbit(author)
    top = np.nanargmax(curve.y)
    return author.tab.sheet.pixel(
        *map(float, author.proof().frames(1)[0].on_sheet(curve.x[top], curve.y[top]))
    ).toPoint()


def test_six_panels_of_two_models_with_an_inset_and_an_arrow_come_back_the_same(start, tmp_path):
    user = start()
    author = Author(user)
    user.choose_model("rosenzweig-macarthur")
    author.add("phase", "series")
    user.set("m", 0.6)
    author.add("phase", "series")
    user.choose_model("ricker")
    author.add("bifurcation", "lyapunov", "series")
    user.go_to("Figures")
    author.click(author.corner(7))
    author.tick("An inset of the panel before it")
    author.drag(author.corner(7), author.within(5, 0.1, 0.9))
    author.drag(author.corner(3), author.corner(2))
    author.note("arrow", author.within(2, 0.5, 0.9), author.within(2, 0.2, 0.5), "$N_1$ peaks")
    parts = author.desk.figure.parts
    assert [each.number for each in parts] == [1, 3, 2, 4, 5, 7, 6] and parts[5].place.inset[0] == pytest.approx(
        0.1, abs=0.03
    )
    assert parts[2].style.notes[0].text == "$N_1$ peaks" and "(f) Lyapunov" in author.proof().caption
    first = author.save(tmp_path / "first.png")
    seen = author.proof().pixels[..., :3]
    written = np.array(Image.open(io.BytesIO(first)).convert("RGB").resize((60, 72), Image.Resampling.BOX), float)
    assert np.abs(written - np.array(Image.fromarray(seen).resize((60, 72), Image.Resampling.BOX))).mean() < 3
    user.save_as(tmp_path / "work.json")
    user.quit()
    again = start()
    for source in ("work.json", "first.png"):
        again.open(tmp_path / source)
        assert again.window.workspaces.current == "Figures"
        assert Author(again).save(tmp_path / f"from-{source}.png") == first


def test_a_line_is_styled_by_a_click_without_computing_and_that_is_undone(user, author):
    author.click(on_orbit(author))
    before, drawn = orbit(author), author.proof().pixels
    user.choose(author.field("Colour"), "#d55e00")
    user.choose(author.field("Dash"), "dashed")
    user.type(author.field("Width"), "2")
    user.type(author.field("Wording"), "the cycle")
    after = orbit(author)
    assert (after.colour, after.dash, after.width) == ("#d55e00", "dashed", 2) and after.x is before.x
    assert after.key in author.proof().placed[0].entries
    for _ in range(4):
        user.press("Ctrl+Z")
    assert np.array_equal(author.proof().pixels, drawn)


def test_an_axis_is_changed_by_a_click_and_bad_limits_are_refused(user, author):
    author.click(author.within(1, -0.06, 0.5))
    assert author.desk.target == Target("axis", 1, "y0") and author.field("Label").text() == "Predator, $y$"
    author.tick("Logarithmic")
    user.type(author.field("Limits"), "0 to 10")
    assert "above zero" in author.tab.message.text()
    for name, text in (("Limits", "0.1 to 10"), ("Ticks", "0.2 2"), ("Label", "Lynx")):
        user.type(author.field(name), text)
    axis = author.proof().frames(1)[0].plot.y
    assert (axis.label, axis.log, axis.limits, [text for _, text in axis.ticks]) == (
        "Lynx",
        True,
        (-1, 1),
        ["0.2", "2"],
    )


def test_an_axis_in_3d_is_changed_by_a_click_on_its_numbers(user):
    author = Author(user)
    user.choose_model("food-chain")
    author.add("phase")
    user.go_to("Figures")
    number = author.proof().frames(1)[0].texts[f"{AXIS_KEY}z0"]
    author.click(author.tab.sheet.pixel(number.left + 1, number.bottom + 1).toPoint())
    assert author.desk.target == Target("axis", 1, "z0")
    for name, text in (("Limits", "0 to 20"), ("Ticks", "5 15"), ("Label", "Wolves")):
        user.type(author.field(name), text)
    layers = author.proof().frames(1)[0].plot.layers
    assert [each.text for each in layers if each.key.startswith(f"{AXIS_KEY}z")] == ["5", "15", "Wolves"]


def test_notes_are_added_moved_and_removed(user, author):
    author.note("range", author.within(2, 0.25, 0.5), author.within(2, 0.5, 0.5), "Drought")
    author.note("point", author.within(1, 0.5, 0.5))
    author.note("text", author.within(1, 0.8, 0.8))
    author.drag(author.within(1, 0.8, 0.8), author.within(1, 0.7, 0.9))
    (left, right), (bottom, top) = author.proof().frames(1)[0].plot.limits()
    [_, text], [shaded] = (each.style.notes for each in author.desk.figure.parts)
    assert text.at == pytest.approx((left + 0.7 * (right - left), bottom + 0.9 * (top - bottom)), rel=0.02)
    assert np.array([shaded.at[0], shaded.to[0]]) / user.study.scenario.settings.until == pytest.approx(
        [0.25, 0.5], abs=0.01
    )
    QTest.keyClick(author.tab.sheet, Qt.Key.Key_Delete)
    assert [each.kind for each in author.desk.figure.parts[0].style.notes] == ["point"]


def test_a_panel_is_opened_changed_and_put_back_with_its_style(user, author):
    author.click(on_orbit(author))
    user.choose(author.field("Colour"), "#d55e00")
    user.choose_model("ricker")
    author.click(author.corner(1))
    user.choose(author.field("Columns"), 2)
    user.click(author.field("Open in the window"))
    user.set("K", 3.5)
    user.click(user.window.loan.put_back)
    changed, other = author.desk.figure.parts
    assert changed.study.scenario.parameters["K"] == 3.5 != other.study.scenario.parameters["K"]
    assert orbit(author).colour == "#d55e00" and changed.place.columns == 2 and not user.window.loan.isVisible()


def test_figures_are_made_named_and_deleted(user, author):
    user.click(author.tab.new)
    user.type(author.field("Name"), "Figure 1")
    assert "name of its own" in author.tab.message.text()
    user.type(author.field("Name"), "Overview")
    user.click(author.tab.filler)
    assert [(each.name, len(each.parts)) for each in user.study.figures] == [("Figure 1", 2), ("Overview", 4)]
    user.click(author.tab.delete)
    assert author.desk.figure.name == "Figure 1"
    user.press("Ctrl+Z")
    assert author.desk.figure.name == "Overview"


def test_the_export_dialog_remembers_its_choices_even_when_cancelled(user):
    def opened():
        user.press("Ctrl+E")
        return user.dialog(ExportDialog)

    user.choose_model("ricker")
    dialog = opened()
    dialog.form.panels.item(0).setCheckState(Qt.CheckState.Unchecked)
    dialog.form.ticks["grey"].click()
    user.type(dialog.form.texts["x_label"], "Generations")
    chosen = dialog.form.page
    dialog.reject()
    dialog = opened()
    assert dialog.form.page == chosen and chosen.wording and not user.window.documents.page
    dialog.reject()
    user.choose_model("lotka-volterra")
    assert opened().form.page.grey and not user.dialog(ExportDialog).form.page.wording


def test_the_panels_keep_their_widths_over_a_visit(user):
    before = user.panel("phase").width()
    for page in ("Figures", "Explore") * 2:
        user.go_to(page)
        user.qtbot.wait(50)
    assert abs(user.panel("phase").width() - before) < 5
