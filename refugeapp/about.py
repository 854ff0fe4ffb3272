"""The product's version, and where it keeps its files."""

import os
from pathlib import Path

import platformdirs

VERSION = "1.0.0"
NAME = "Refuge"


def shipped(folder: str) -> Path:
    """`resources` or `docs`: inside the package when installed, beside it in a checkout."""
    package = Path(__file__).resolve().parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def user_folder() -> Path:
    """The personal library, preferences, autosaves and the log."""
    return Path(os.environ.get("REFUGE_HOME") or platformdirs.user_data_dir(NAME, appauthor=False))


def cache_folder() -> Path:
    """The compiled solvers; safe to delete."""
    return Path(os.environ.get("REFUGE_CACHE") or platformdirs.user_cache_dir(NAME, appauthor=False))
