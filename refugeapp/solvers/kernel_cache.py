"""Where the compiled kernels are kept, and loading them on first use."""

import functools
import hashlib
import os
import tempfile
import threading
from pathlib import Path
from typing import Any

from refugeapp.about import cache_folder

_loading = threading.Lock()


@functools.cache
def kernel_folder() -> Path | None:
    """One folder for each version of the kernels' source: numba itself watches only the entry point's file."""
    here = Path(__file__).parent
    sources = [here / "layout.py", here / "dop853.py", *sorted((here / "kernels").glob("*.py"))]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
    folder = cache_folder() / f"solvers-{digest}"
    try:
        os.makedirs(folder, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


@functools.cache
def kernel(discrete: bool) -> Any:
    """Imported late: loading numba takes half a second, and compiling for the first time much longer."""
    with _loading:
        from refugeapp.solvers.kernels import flows, maps

    return maps.advance if discrete else flows.advance


def kernels_are_cached() -> bool:
    folder = kernel_folder()
    return folder is not None and any(folder.rglob("maps.*.nbc"))
