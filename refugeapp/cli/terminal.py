"""Speaking to a terminal, a pipe, or nobody, alike on every system."""

import contextlib
import ctypes
import errno
import io
import os
import subprocess
import sys
import time
from typing import Any, TextIO

from refugeapp.about import NAME
from refugeapp.solvers.monitor import Monitor

QUIET_SECONDS = 1.0
PREPARING = "note: a solver is being prepared for this computer; this happens once, and takes about 15 seconds\n"
_WINDOWS_ERROR_ICON = 0x10


def mend_streams() -> None:
    """Windows would write to pipes and files in a code page without Greek letters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=None if chosen else "utf-8", errors="backslashreplace")


def say(text: str, stream: TextIO | None) -> None:
    """It is no fault if the reader has gone, as after `| head`. A windowed program on Windows has no streams at all."""
    if stream is None:
        return
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        # Windows calls a closed pipe an invalid argument.
        if error.errno not in (errno.EPIPE, errno.EINVAL):
            raise
        # Or Python would try again as it exits, and complain.
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def alert(message: str) -> None:
    """For an app that was started by a double click, and so has no terminal. It must not need Qt."""
    if sys.platform == "win32" and sys.stderr is None:
        ctypes.windll.user32.MessageBoxW(None, message, NAME, _WINDOWS_ERROR_ICON)
    if sys.platform == "darwin" and getattr(sys, "frozen", False) and not sys.stderr.isatty():
        script = ["-e", "on run given", "-e", "display alert (item 1 of given) as critical", "-e", "end run"]
        subprocess.run(["/usr/bin/osascript", *script, message], check=False)


def terminal_monitor(threads: int | None) -> Monitor:
    """Progress goes to stderr, once the work has lasted a second."""
    began, shown, told = time.monotonic(), -1, False
    live = sys.stderr is not None and sys.stderr.isatty()

    def show(fraction: float, _partial: Any) -> None:
        nonlocal shown
        percent = int(100 * fraction) if live else int(10 * fraction) * 10
        if time.monotonic() - began < QUIET_SECONDS or percent == shown or (percent == 100 and shown < 0):
            return
        shown = percent
        if live:
            say("\r     \r" if percent == 100 else f"\r{percent:3d} %", sys.stderr)
        else:
            say(f"{percent} %\n", sys.stderr)

    def explain_the_wait(waiting: bool) -> None:
        nonlocal told
        if waiting and live and not told:
            told = True
            say(PREPARING, sys.stderr)

    monitor = Monitor(show, threads, partials=False)
    monitor.on_preparing = explain_the_wait
    return monitor
