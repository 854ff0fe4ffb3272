"""Questions, warnings and file choosers."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from refugeapp.errors import CancelledError, RefugeError

from ..state.preferences import preferences
from ..widgets.basic import sentence

Button = QMessageBox.StandardButton


def message_box(parent: QWidget, icon: QMessageBox.Icon, title: str, text: str, more: str = "") -> QMessageBox:
    box = QMessageBox(icon, title, "", Button.Ok, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(f"{text}\n\n{more}".strip())
    box.finished.connect(box.deleteLater)
    return box


def ask(parent: QWidget, title: str, text: str, buttons: Button, default: Button) -> Button:
    box = message_box(parent, QMessageBox.Icon.Question, title, text)
    box.setStandardButtons(buttons)
    box.setDefaultButton(default)
    # On Windows the box can be deleted before `exec` returns, which then reports no answer at all.
    answers: list[int] = []
    box.finished.connect(answers.append)
    box.exec()
    return Button(answers[0])


@contextlib.contextmanager
def told_to_user(parent: QWidget, title: str) -> Iterator[None]:
    """Ends the block with a message if the input is bad, and silently if the user cancels."""
    try:
        yield
    except RefugeError as error:
        message_box(parent, QMessageBox.Icon.Warning, title, sentence(error)).open()
    except CancelledError:
        return


def choose_path(parent: QWidget, title: str, kinds: Mapping[str, str], suggestion: str | None = None) -> Path:
    """`kinds` maps a description to its suffixes. With a `suggestion`, the file is one to write."""
    folder = Path(str(preferences().value("folder", Path.home())))
    dialog = QFileDialog(parent, title, str(folder))
    filters = {
        f"{name} ({' '.join('*' + each for each in suffixes.split())})": suffixes.split()[0]
        for name, suffixes in kinds.items()
    }
    dialog.setNameFilters(list(filters))
    if suggestion is None:
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    else:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(next(iter(filters.values())))
        dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(filters[chosen]))
        dialog.selectFile(suggestion)
    accepted = dialog.exec()
    dialog.deleteLater()
    if not accepted:
        raise CancelledError
    path = Path(dialog.selectedFiles()[0])
    preferences().setValue("folder", str(path.parent))
    if suggestion is None or path.suffix.lower() in " ".join(kinds.values()).lower().split():
        return path
    # A name such as "m1 = 0.2" only seems to have a suffix.
    path = path.with_name(path.name + filters[dialog.selectedNameFilter()])
    if (
        path.exists()
        and ask(parent, title, f"{path.name} exists. Replace it?", Button.Yes | Button.No, Button.No) != Button.Yes
    ):
        raise CancelledError
    return path
