import gc
import sys
import threading

import pytest
from PySide6.QtCore import QEvent
from PySide6.QtWidgets import QApplication

from tests.ui.user import User
from ui.window import MainWindow


def solving_threads():
    """Those that are in Refuge's own code; the idle threads of a pool are not."""
    busy = []
    for identity, frame in sys._current_frames().items():
        while frame and not frame.f_globals["__name__"].startswith(("refugeapp.", "ui.")):
            frame = frame.f_back
        if frame and identity != threading.get_ident():
            busy.append(frame.f_code.co_name)
    return busy


@pytest.fixture
def start(qtbot):
    """Opens windows. Afterwards none may have met a fault or left a thread at work."""
    users, faults = [], []

    def opened():
        window = MainWindow()
        window.jobs.crashed.connect(faults.append)
        window.resize(1366, 768)
        window.show()
        qtbot.waitExposed(window)
        users.append(User(qtbot, window))
        return users[-1]

    interval = sys.getswitchinterval()
    yield opened
    for user in users:
        for dialog in user.dialogs():
            dialog.reject()
        if user.window.isVisible():
            user.quit()
        user.wait(lambda window=user.window: window.jobs.is_idle() and not solving_threads())
        user.window.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    users.clear()
    gc.collect()
    gc.enable()
    sys.setswitchinterval(interval)
    assert not faults


@pytest.fixture
def user(start):
    return start()
