"""The parts of the public API that deal with files."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from refugeapp.export.figure_files import chosen, write_figure
from refugeapp.model.scenario import Scenario
from refugeapp.session.opening import open_source
from refugeapp.session.sessions import session_from_table
from refugeapp.solvers.monitor import Monitor

Location = str | os.PathLike[str]


def load(source: Location) -> Scenario:
    """A built-in model by name, a .toml or .ode model, or the scenario of a session or an exported figure."""
    return open_source(source).study.scenario


def figure(session: Location | Mapping[str, Any], path: Location, name: str | None = None) -> None:
    """Draw a session's figure as PDF, SVG, EPS, PNG or TIFF. `session` is a file, or a session file's contents.

    `name` is one of its named figures.
    """
    opened = (
        session_from_table(json.loads(json.dumps(session))) if isinstance(session, Mapping) else open_source(session)
    )
    write_figure(chosen(opened, name), Path(path), Monitor())
