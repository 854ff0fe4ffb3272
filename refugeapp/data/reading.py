"""From a file to counts, in one call."""

import os
from collections.abc import Mapping
from pathlib import Path

from refugeapp.data.cells import read_cells
from refugeapp.data.observations import Observations, Reading, observations_from
from refugeapp.data.table import find_table
from refugeapp.errors import RefugeError
from refugeapp.model.scenario import Scenario


def read_data(
    path: str | os.PathLike[str],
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
