"""The log of Refuge's own faults."""

import datetime
import traceback

from refugeapp.about import VERSION, user_folder

MAX_LOG = 1_000_000


def log_fault(error: BaseException) -> str:
    """Returns a sentence that says where the details are."""
    path = user_folder() / "refuge.log"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        mode = "w" if path.exists() and path.stat().st_size > MAX_LOG else "a"
        with path.open(mode, encoding="utf-8", errors="replace") as log:
            log.write(f"{datetime.datetime.now():%Y-%m-%d %H:%M:%S} Refuge {VERSION}\n")
            print(*traceback.format_exception(error), sep="", file=log)
    except OSError:
        return "The log file could not be written."
    return f"The details are in {path}"
