"""From a file to counts, in one call."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from refugeapp.data.cells import MAX_FILE, Cells, split_text
from refugeapp.data.importing import Reading, observations_from
from refugeapp.data.observations import Observations
from refugeapp.data.table import find_table
from refugeapp.data.workbooks import sheets_in, workbook_cells
from refugeapp.errors import RefugeError
from refugeapp.files import read_bytes, read_text
from refugeapp.model.scenario import Scenario

_WORKBOOK, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_cells(path: Path, sheet: str | None = None) -> Cells:
    content = read_bytes(path, MAX_FILE)
    if content.startswith(_OLD_WORKBOOK):
        raise RefugeError(f"{path.name} is an old or protected Excel file; save it as .xlsx or .csv")
    if content.startswith(_WORKBOOK):
        return workbook_cells(content, path.name, sheet)
    return split_text(read_text(path, MAX_FILE, legacy=True))


def sheet_names(path: Path) -> list[str]:
    content = read_bytes(path, MAX_FILE)
    return sheets_in(content, path.name) if content.startswith(_WORKBOOK) else []


def read_data(
    path: str | os.PathLike[str],
    scenario: Scenario,
    columns: Mapping[str, str] | None = None,
    *,
    time: str | Mapping[str, str] | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    unit: str | None = None,
    sheet: str | None = None,
    where: Mapping[str, str | Sequence[str]] | None = None,
    group: str | Sequence[str] | None = None,
    start: str | None = None,
    clock: str | None = None,
) -> Observations:
    """Counts from a CSV, TSV or XLSX file. `columns` maps variables or named terms to headers.

    The other arguments settle what the file leaves open: the header of the times, or one for each variable; the
    decimal mark; 'day-first' or 'month-first'; the model's unit of time for dates; a workbook's sheet; the labels, by
    header, of the rows to use; the headers whose labels make groups, or () to pool all rows; whether the model
    starts at time 'zero' or at the 'first' count; and whether its t is the time in the 'table' (with dates, the year or
    the time since New Year) or the time 'elapsed' since each group's start. The result's `account()`
    says what was done.
    """
    file, own = Path(path), {} if time is None or isinstance(time, str) else dict(time)
    common = time if isinstance(time, str) else own.pop("", None)
    groups = [group] if isinstance(group, str) else group
    reading = Reading(common, decimal, dates, unit, own, where or {}, groups, start, clock)
    cells = read_cells(file, sheet)
    try:
        return observations_from(find_table(cells), scenario.model, columns, reading, file.name)
    except RefugeError as error:
        error.args = (f"{file.name}: {error}",)
        raise
