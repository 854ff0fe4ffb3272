"""The log of Refuge's own faults."""

import datetime
import traceback

from refugeapp.about import VERSION, user_folder

MAX_LOG = 1_000_000


def log_fault(error: BaseException) -> str:
    """Returns a sentence that says where the details are."""
    return _logged("".join(traceback.format_exception(error)))


def log_withheld(claim: str, evidence: str) -> None:
    """For a claim that its second route contradicted, and that is therefore not shown."""
    _logged(f"Withheld: {claim}\n{evidence}\n")


def _logged(entry: str) -> str:
    path = user_folder() / "refuge.log"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        mode = "w" if path.exists() and path.stat().st_size > MAX_LOG else "a"
        with path.open(mode, encoding="utf-8", errors="replace") as log:
            log.write(f"{datetime.datetime.now():%Y-%m-%d %H:%M:%S} Refuge {VERSION}\n{entry}\n")
    except OSError:
        return "The log file could not be written."
    return f"The details are in {path}"
