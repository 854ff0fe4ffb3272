"""Runs a command, or opens the window. Whatever goes wrong is told in one line."""

import importlib
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from refugeapp.analysis.common.parallel import unthreaded_algebra
from refugeapp.cli.arguments import COMMANDS, parse
from refugeapp.cli.inputs import session_of, tell
from refugeapp.cli.output import deliver
from refugeapp.cli.terminal import alert, mend_streams, say, terminal_monitor
from refugeapp.errors import CancelledError, RefugeError
from refugeapp.faults import log_fault
from refugeapp.model.files.library import built_in_names
from refugeapp.views.command import Request

BAD_INPUT, INTERRUPTED = 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    mend_streams()
    unthreaded_algebra()
    try:
        if _wants_window(words):
            return _open_window(words[0] if words else None)
        options = parse(words)
        monitor = terminal_monitor(options.threads)
        request = Request(options, monitor, lambda: session_of(options).study.scenario, tell)
        deliver(COMMANDS[options.command].run(request), options, monitor)
    except RefugeError as error:
        return _complain(str(error), BAD_INPUT)
    except MemoryError:
        return _complain("there is not enough memory for this; ask for fewer values", BAD_INPUT)
    except (KeyboardInterrupt, CancelledError):
        return _complain("interrupted", INTERRUPTED)
    except Exception as error:
        if os.environ.get("REFUGE_DEBUG"):
            raise
        return _complain(f"internal error ({type(error).__name__}: {error}); set REFUGE_DEBUG=1 for details", 1)
    return 0


def _complain(message: str, status: int) -> int:
    say(f"refuge: {' '.join(message.splitlines())}\n", sys.stderr)
    return status


def _wants_window(words: list[str]) -> bool:
    if len(words) != 1:
        return not words
    word = words[0]
    return word not in COMMANDS and not word.startswith("-") and (bool(Path(word).suffix) or word in built_in_names())


def _open_window(source: str | None) -> int:
    # The window's package lies inside ours once installed, and beside it in a checkout.
    installed = (Path(__file__).parents[1] / "ui").is_dir()
    try:
        launcher = importlib.import_module("refugeapp.ui.launch" if installed else "ui.launch")
        return int(launcher.launch(source))
    except RefugeError as error:
        alert(f"Refuge could not start: {error}")
        raise
    except Exception as error:
        whereabouts = log_fault(error)
        alert(f"Refuge could not start: {error}\n\n{whereabouts}")
        raise
