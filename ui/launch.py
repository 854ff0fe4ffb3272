"""Starts the application."""

import ctypes
import gc
import os
import platform
import sys
import threading
import tomllib

from refugeapp.about import NAME, VERSION, shipped
from refugeapp.errors import RefugeError
from refugeapp.solvers.kernel_store import prepare_all


def system_libraries() -> dict[str, str]:
    """What Qt needs on this Linux computer: Debian's packages, and the library in each."""
    listed = tomllib.loads((shipped("resources") / "system-libraries.toml").read_text(encoding="utf-8"))
    return dict(listed["all"] | listed.get(platform.machine(), {}))


def missing_system_packages() -> list[str]:
    """Qt would abort without a useful word."""
    missing = []
    for package, library in system_libraries().items():
        try:
            ctypes.CDLL(library)
        except OSError:
            missing.append(package)
    return missing


def _check_screen() -> None:
    if sys.platform != "linux" or os.environ.get("QT_QPA_PLATFORM", "xcb") != "xcb":
        return
    if not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise RefugeError("there is no screen to open the window on; 'refuge --help' lists the commands that need none")
    if os.environ.get("DISPLAY") and (missing := missing_system_packages()):
        raise RefugeError(
            f"the window needs system libraries; on Debian or Ubuntu: sudo apt-get install {' '.join(missing)}"
        )


def launch(source: str | None) -> int:
    _check_screen()
    gc.disable()
    from PySide6.QtCore import QEventLoop, QTimer
    from PySide6.QtGui import QIcon
    from PySide6.QtWidgets import QApplication

    application = QApplication(sys.argv[:1])
    application.setApplicationName(NAME)
    application.setApplicationVersion(VERSION)
    application.setDesktopFileName("refuge")
    application.setWindowIcon(QIcon(str(shipped("resources") / "icon.png")))

    from .system.finder import FinderEvents
    from .window import MainWindow

    window = MainWindow(with_panels=False)
    sys.excepthook = window.mishaps.report_uncaught
    if sys.platform == "darwin":
        application.installEventFilter(FinderEvents(window.documents.open, source, window))
    window.show()
    threading.Thread(target=prepare_all, daemon=True).start()
    application.processEvents(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
    window.workspaces.reset()
    gc.freeze()  # what has been loaded stays, so no collection need walk through it
    QTimer.singleShot(0, lambda: window.documents.start(source))
    status = application.exec()
    if not window.jobs.is_idle():
        # Only the compiling of a large model cannot be interrupted, and nothing is lost with it.
        os._exit(status)
    return status
