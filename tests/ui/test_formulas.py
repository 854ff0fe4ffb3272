import docx
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QPushButton


def open_page(user):
    user.choose_model("rosenzweig-macarthur")
    user.go_to("Formulas")
    user.settle()
    return user.panel("formulas")


def test_the_conditions_follow_the_values_and_a_formula_is_copied(user):
    panel = open_page(user)
    assert "for m < 1 - d/(K*a*(e - h*d)), now 0.75" in panel.answer.text()
    assert "the trace condition fails" in panel.details.toPlainText()
    user.set("m", 0.5)
    user.settle()
    assert "the trace condition holds" in panel.details.toPlainText()
    assert panel.details.find("\N{OBJECT REPLACEMENT CHARACTER}")
    place = panel.details.cursorRect().center()
    place.setX(place.x() - 20)
    QTest.mouseClick(panel.details.viewport(), Qt.MouseButton.LeftButton, pos=place)
    assert QApplication.clipboard().text().startswith(r"G_{1} = K\, a\, (1 - m)")


def test_one_action_opens_the_dimensionless_model(user):
    [opener] = [each for each in open_page(user).findChildren(QPushButton) if "dimensionless" in each.text()]
    user.click(opener)
    assert user.study.scenario.parameters == {"m": 0.1, "alpha": 4, "beta": 2, "gamma": 0.25}


def test_the_report_has_the_pages_that_were_visited(user, tmp_path):
    user.choose_model("ricker")
    user.go_to("Risk")
    user.settle()
    user.go_to("Explore")
    user.will_choose_file(tmp_path / "draft.docx")
    user.menu("Export report")
    assert "Risk of falling below a floor" in [each.text for each in docx.Document(tmp_path / "draft.docx").paragraphs]
