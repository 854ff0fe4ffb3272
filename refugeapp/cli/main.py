"""Runs a command, or opens the window. Whatever goes wrong is told in one line."""

import contextlib
import importlib
import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from refugeapp.cli.arguments import COMMANDS, parse
from refugeapp.cli.output import deliver, terminal_monitor
from refugeapp.errors import CancelledError, RefugeError
from refugeapp.model.library import built_in_names

BAD_INPUT, INTERRUPTED = 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    _mend_streams()
    try:
        if _wants_window(words):
            return _open_window(words[0] if words else None)
        options = parse(words)
        monitor = terminal_monitor(options.threads)
        deliver(COMMANDS[options.command].run(options, monitor), options, monitor)
    except RefugeError as error:
        return _complain(str(error), BAD_INPUT)
    except MemoryError:
        return _complain("there is not enough memory for this; ask for fewer values", BAD_INPUT)
    except (KeyboardInterrupt, CancelledError):
        return _complain("interrupted", INTERRUPTED)
    except BrokenPipeError:
        # The reader has gone, as after `| head`; keep Python from complaining as it exits.
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        if os.environ.get("REFUGE_DEBUG"):
            raise
        return _complain(f"internal error ({type(error).__name__}: {error}); set REFUGE_DEBUG=1 for details", 1)
    return 0


def _mend_streams() -> None:
    """A windowed program on Windows has no streams, and a terminal may not know Greek letters."""
    sys.stdout, sys.stderr = sys.stdout or io.StringIO(), sys.stderr or io.StringIO()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _complain(message: str, status: int) -> int:
    print(f"refuge: {' '.join(message.splitlines())}", file=sys.stderr)
    return status


def _wants_window(words: list[str]) -> bool:
    if len(words) != 1:
        return not words
    word = words[0]
    return word not in COMMANDS and not word.startswith("-") and (bool(Path(word).suffix) or word in built_in_names())


def _open_window(source: str | None) -> int:
    # The window's package lies inside ours once installed, and beside it in a checkout.
    installed = (Path(__file__).parents[1] / "ui").is_dir()
    launcher = importlib.import_module("refugeapp.ui.launch" if installed else "ui.launch")
    return int(launcher.launch(source))
