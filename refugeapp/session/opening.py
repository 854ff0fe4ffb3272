"""Whatever names a model: a built-in name, a model file, a session, or a figure that carries one."""

import os
from pathlib import Path

from refugeapp.errors import RefugeError
from refugeapp.model.files import library
from refugeapp.model.scenario import Scenario
from refugeapp.session.embedded import CARRIERS, embedded_session
from refugeapp.session.sessions import Session, read_session
from refugeapp.study.study import Study
from refugeapp.words import shorten, suggestion

MODEL_SUFFIXES = (".toml", ".ode", *library.PASTED_SUFFIXES)
SUFFIXES = (".json", *MODEL_SUFFIXES, *CARRIERS)


def open_source(source: str | os.PathLike[str]) -> Session:
    path, names = Path(source), library.built_in_names()
    suffix = path.suffix.lower()
    if source in names:
        return Session(Study(Scenario.of(library.built_in(str(source)))))
    if suffix in MODEL_SUFFIXES:
        return Session(Study(Scenario.of(library.read_model(path))))
    if suffix in SUFFIXES:
        return read_session(path) if suffix == ".json" else embedded_session(path)
    hint = suggestion(str(source), names) or "; 'refuge models' lists the built-in ones"
    raise RefugeError(
        f"'{shorten(str(source), 80)}' is no built-in model, and no .toml, .ode, .txt, .tex, .R or .json file{hint}"
    )
