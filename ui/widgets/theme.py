"""Light and dark colours, following the system unless the user chooses."""

from PySide6.QtCore import QObject, Qt
from PySide6.QtGui import QColor, QGuiApplication, QPalette
from PySide6.QtWidgets import QApplication, QWidget

from ..state.preferences import preferences

CHOICES = {"system": "Follow the system", "light": "Light", "dark": "Dark"}
ERROR = "#e0443a"
_Role = QPalette.ColorRole
# Button, base and text.
_COLOURS = {False: ("#f0f1f2", "#ffffff", "#1b1d1f"), True: ("#2d3034", "#1d1f22", "#e4e6e8")}


class Theme(QObject):
    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        if QApplication.style().name().lower() != "fusion":
            QApplication.setStyle("Fusion")
        QGuiApplication.styleHints().colorSchemeChanged.connect(self.apply)
        self.apply()

    @property
    def choice(self) -> str:
        stored = str(preferences().value("theme", "system"))
        return stored if stored in CHOICES else "system"

    def choose(self, choice: str) -> None:
        preferences().setValue("theme", choice)
        self.apply()

    def apply(self) -> None:
        system_is_dark = QGuiApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
        dark = self.choice == "dark" or (self.choice == "system" and system_is_dark)
        button, base, text = map(QColor, _COLOURS[dark])
        palette = QPalette(button)
        for role in (_Role.WindowText, _Role.Text, _Role.ButtonText, _Role.ToolTipText):
            palette.setColor(role, text)
            palette.setColor(QPalette.ColorGroup.Disabled, role, QColor("#8a8d90"))
        accent = QColor("#4aa3df" if dark else "#0072b2")
        others = {
            _Role.Base: base,
            _Role.ToolTipBase: base,
            _Role.AlternateBase: button,
            _Role.PlaceholderText: QColor("#8a8d90"),
        }
        others |= {_Role.Highlight: accent, _Role.Accent: accent, _Role.Link: accent, _Role.HighlightedText: base}
        if dark:
            others[_Role.Button] = button.lighter(165)  # or the sliders' handles vanish
        for role, colour in others.items():
            palette.setColor(role, colour)
        QApplication.setPalette(palette)
        # A style sheet keeps the colours that it found when it was set.
        for widget in QApplication.allWidgets():
            if sheet := widget.styleSheet():
                widget.setStyleSheet("")
                widget.setStyleSheet(sheet)


def ink(widget: QWidget) -> str:
    return widget.palette().color(QPalette.ColorGroup.Active, _Role.Text).name()


def paper(widget: QWidget) -> str:
    return widget.palette().color(QPalette.ColorGroup.Active, _Role.Base).name()
