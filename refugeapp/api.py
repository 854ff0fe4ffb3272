"""The parts of the public API that deal with files."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from refugeapp.data.cells import read_cells
from refugeapp.data.observations import Observations, Reading, observations_from
from refugeapp.data.table import find_table
from refugeapp.errors import RefugeError
from refugeapp.model.scenario import Scenario
from refugeapp.session.figure_files import write_figure
from refugeapp.session.opening import open_source
from refugeapp.session.sessions import session_from_table
from refugeapp.solvers.monitor import Monitor

Location = str | os.PathLike[str]


def load(source: Location) -> Scenario:
    """A built-in model by name, a .toml or .ode model, or the scenario of a session or an exported figure."""
    return open_source(source).study.scenario


def read_data(
    path: Location,
    scenario: Scenario,
    columns: Mapping[str, str] | None = None,
    *,
    time: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    unit: str | None = None,
    sheet: str | None = None,
) -> Observations:
    """Counts from a CSV, TSV or XLSX file. `columns` maps variables to headers, where their names do not.

    The other arguments settle what the file leaves open: the header of the times, the decimal mark, 'day-first'
    or 'month-first', the model's unit of time for dates, and a workbook's sheet.
    """
    file = Path(path)
    cells = read_cells(file, sheet)
    try:
        return observations_from(
            find_table(cells), scenario.model, columns, Reading(time, decimal, dates, unit), file.name
        )
    except RefugeError as error:
        error.args = (f"{file.name}: {error}",)
        raise


def figure(session: Location | Mapping[str, Any], path: Location) -> None:
    """Draw a session's figure as PDF, SVG, EPS, PNG or TIFF. `session` is a file, or a session file's contents."""
    opened = (
        session_from_table(json.loads(json.dumps(session))) if isinstance(session, Mapping) else open_source(session)
    )
    write_figure(opened, Path(path), Monitor())
