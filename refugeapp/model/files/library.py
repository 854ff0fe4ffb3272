"""Where models come from: the built-in ones, the personal library, and files."""

import functools
import re
import tomllib
from pathlib import Path

from refugeapp import about
from refugeapp.errors import RefugeError
from refugeapp.files import MEGABYTE, make_folder, read_text, write_atomically
from refugeapp.model.files.modelfile import model_from_toml, model_to_toml
from refugeapp.model.files.xpp_import import model_from_xpp
from refugeapp.model.model import Model
from refugeapp.words import suggestion

MAX_FILE = MEGABYTE
PASTED_SUFFIXES = (".txt", ".tex", ".r")


@functools.cache
def shelves() -> dict[str, list[str]]:
    """The built-in models' names, under the headings of the selector."""
    return tomllib.loads(read_text(about.shipped("resources") / "models.toml", MAX_FILE))


def built_in_names() -> list[str]:
    return [name for names in shelves().values() for name in names]


def built_in_path(name: str) -> Path:
    if name not in built_in_names():
        raise RefugeError(f"there is no built-in model called '{name}'{suggestion(name, built_in_names())}")
    return about.shipped("resources") / "models" / f"{name}.toml"


@functools.cache
def built_in(name: str) -> Model:
    return read_model(built_in_path(name))


def built_in_name_of(model: Model) -> str | None:
    """The built-in model with the very same rates, whatever its title and values."""
    for name in built_in_names():
        if peek(built_in_path(name), "equations") == model.text:
            return name
    return None


def peek(path: Path, key: str) -> str:
    """One text of a model file, without the cost or the errors of building the model."""
    try:
        return str(_table(path, path.stat().st_mtime_ns).get(key, ""))
    except (OSError, ValueError, RecursionError):
        return ""


@functools.lru_cache(maxsize=256)
def _table(path: Path, _modified: int) -> dict:
    return tomllib.loads(read_text(path, MAX_FILE))


def read_model(path: Path) -> Model:
    suffix = path.suffix.lower()
    text = read_text(path, MAX_FILE, legacy=suffix in (".ode", *PASTED_SUFFIXES))
    try:
        if suffix in PASTED_SUFFIXES:
            # Imported only now, since the window need not wait for it at the start.
            from refugeapp.model.pasted.reading import translate

            return translate(text).as_model(path.stem)
        return (model_from_xpp if suffix == ".ode" else model_from_toml)(text, path.stem)
    except RefugeError as error:
        raise RefugeError(f"{path.name}: {error}") from None


def is_model_text(path: Path) -> bool:
    """A .txt file may hold equations or a table."""
    from refugeapp.model.pasted.reading import holds_equations

    try:
        return path.suffix.lower() in PASTED_SUFFIXES and holds_equations(read_text(path, MAX_FILE, legacy=True))
    except RefugeError:
        return False


def personal_models() -> list[Path]:
    return sorted((about.user_folder() / "models").glob("*.toml"))


def personal_path(title: str) -> Path:
    """The library's file for this title. Different titles never share a file."""
    stem = re.sub(r"\W+", "-", title.lower()).strip("-")[:60] or "model"
    folder = about.user_folder() / "models"
    path, copy = folder / f"{stem}.toml", 1
    while path.exists() and peek(path, "name") != title:
        copy += 1
        path = folder / f"{stem}-{copy}.toml"
    return path


def save_personal(model: Model) -> Path:
    path = personal_path(model.name)
    make_folder(path.parent)
    write_atomically(path, model_to_toml(model))
    return path
