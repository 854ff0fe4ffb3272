"""What is remembered from one start to the next."""

from PySide6.QtCore import QSettings

from refugeapp.about import user_folder


def preferences() -> QSettings:
    return QSettings(str(user_folder() / "preferences.ini"), QSettings.Format.IniFormat)
