"""Offline help, from the same files as docs/; and the About box."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import QByteArray, Qt, QUrl
from PySide6.QtGui import QImage, QTextDocument
from PySide6.QtWidgets import QDialog, QListWidget, QMessageBox, QTextBrowser, QWidget

from refugeapp.about import NAME, VERSION, shipped

from ..widgets.basic import named, row
from .messages import message_box

FIRST_PAGES = (
    "tutorial.md",
    "panels.md",
    "models.md",
    "formulas.md",
    "data.md",
    "figures.md",
    "continuation.md",
    "space.md",
)
FOR_DEVELOPERS = ("architecture.md", "packaging.md", "paper-files.md", "performance.md")
LICENCES = "licences.md"
PICTURE_WIDTH = 680


def help_pages() -> dict[Path, str]:
    """Each page with its heading."""
    paths = sorted(
        (path for path in shipped("docs").rglob("*.md") if path.name not in FOR_DEVELOPERS),
        key=lambda path: ((*FIRST_PAGES, path.name).index(path.name), len(path.parts), path.name),
    )
    return {path: path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ") for path in paths}


class _Pages(QTextBrowser):
    def loadResource(self, kind: int, name: QUrl | str) -> Any:
        """Qt would show a picture at its full size."""
        found = super().loadResource(kind, name)
        if kind != QTextDocument.ResourceType.ImageResource or not isinstance(found, QByteArray):
            return found
        ratio, image = self.devicePixelRatioF(), QImage.fromData(found)
        image = image.scaledToWidth(round(PICTURE_WIDTH * ratio), Qt.TransformationMode.SmoothTransformation)
        image.setDevicePixelRatio(ratio)
        return image


class HelpWindow(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"{NAME} help")
        self.pages = help_pages()
        self.contents = named(QListWidget(), "Contents")
        self.contents.setWordWrap(True)
        self.contents.addItems(list(self.pages.values()))
        self.contents.setFixedWidth(230)
        self.contents.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.browser = named(_Pages(), "Help page")
        self.browser.document().setDocumentMargin(14)
        self.contents.currentRowChanged.connect(
            lambda index: self.browser.setSource(QUrl.fromLocalFile(list(self.pages)[index]))
        )
        self.setLayout(row(self.contents, self.browser, margin=8))
        self.resize(980, 660)

    def show_page(self, name: str) -> None:
        self.contents.setCurrentRow([path.name for path in self.pages].index(name))


def show_help(parent: QWidget, page: str) -> None:
    window = parent.findChild(HelpWindow) or HelpWindow(parent)
    window.show_page(page)
    window.show()
    window.raise_()


def show_about(parent: QWidget) -> None:
    text = (
        "Predator-prey models with refuges. It works offline.\n\nFree software under the MIT licence, "
        "built on Qt (LGPL 3) and other open libraries."
    )
    box = message_box(parent, QMessageBox.Icon.NoIcon, f"About {NAME}", f"{NAME} {VERSION}", text)
    box.setIconPixmap(parent.windowIcon().pixmap(72))
    box.addButton("Licence notices", QMessageBox.ButtonRole.HelpRole).clicked.connect(
        lambda: show_help(parent, LICENCES)
    )
    box.open()
