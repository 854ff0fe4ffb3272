"""A CSV, TSV or XLSX file, or pasted cells, as rows of text."""

import csv
import datetime
import io
import re
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from refugeapp.errors import RefugeError
from refugeapp.files import MEGABYTE, read_bytes, read_text

MAX_FILE = 50 * MEGABYTE
MAX_UNPACKED = 400 * MEGABYTE
MAX_ROWS = 250_000
MAX_COLUMNS = 500
SAMPLE_LINES = 200


class Row(NamedTuple):
    line: int
    cells: list[str]


class Cells(NamedTuple):
    """`separator` is empty for a workbook, whose numbers always have a decimal point."""

    rows: list[Row]
    separator: str
    notes: list[str]


def read_cells(path: Path, sheet: str | None = None) -> Cells:
    content = read_bytes(path, MAX_FILE)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise RefugeError(f"{path.name} is an old or protected Excel file; save it as .xlsx or .csv")
    if content.startswith(b"PK\x03\x04"):
        return _workbook_cells(content, path.name, sheet)
    return split_text(read_text(path, MAX_FILE, legacy=True))


def sheet_names(path: Path) -> list[str]:
    content = read_bytes(path, MAX_FILE)
    return list(_open_workbook(content, path.name).sheetnames) if content.startswith(b"PK\x03\x04") else []


def split_text(text: str) -> Cells:
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    _check_size(len(lines), 0)
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "))
    if declared:
        lines[0] = ""
    separator = declared[1] if declared else _separator(lines)
    # A comment's stray quote must not swallow the lines after it.
    lines = [line.replace('"', "") if line.lstrip().startswith("#") else line for line in lines]
    reader = _reader([line + "\n" for line in lines], separator)
    try:
        rows = [Row(reader.line_num, [" ".join(cell.split()) for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise RefugeError(f"line {reader.line_num}: {error}; is a quote left open?") from None
    return _tidied(rows, separator, [])


def _reader(lines: list[str], separator: str) -> Any:
    return csv.reader(
        (line.strip() for line in lines) if separator == " " else lines, delimiter=separator, skipinitialspace=True
    )


def _separator(lines: list[str]) -> str:
    """The first that splits most lines with numbers into the same number of cells."""
    numeric = [
        line for line in lines[: 5 * SAMPLE_LINES] if re.search(r"\d", line) and not line.lstrip().startswith("#")
    ]
    sample = numeric[:SAMPLE_LINES]
    for least in (0.6, 0.3):
        for separator in "\t;|, ":
            try:
                widths = Counter(len(cells) for line in sample for cells in _reader([line], separator))
            except csv.Error:
                continue
            if any(width > 1 and count >= least * len(sample) for width, count in widths.items()):
                return separator
    return ","


def _tidied(rows: list[Row], separator: str, notes: list[str]) -> Cells:
    rows = [row for row in rows if any(row.cells)]
    _check_size(len(rows), max((len(row.cells) for row in rows), default=0))
    return Cells(rows, separator, notes)


def _check_size(rows: int, columns: int) -> None:
    if rows > MAX_ROWS + 100 or columns > MAX_COLUMNS:
        raise RefugeError(f"the table is beyond the limit of {MAX_ROWS:,} rows and {MAX_COLUMNS} columns")


def _open_workbook(content: bytes, name: str) -> Any:
    import openpyxl

    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked <= MAX_UNPACKED:
            return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except Exception:  # a damaged workbook can fail in any way
        raise RefugeError(f"{name} is not an .xlsx workbook, or is damaged; save it as .xlsx or .csv") from None
    raise RefugeError(f"unpacked, {name} is beyond the limit of {MAX_UNPACKED // MEGABYTE} MB")


def _workbook_cells(content: bytes, name: str, wanted: str | None) -> Cells:
    book = _open_workbook(content, name)
    sheets = [sheet for sheet in book.worksheets if wanted in (None, sheet.title)]
    for sheet in sheets:
        rows = _sheet_rows(sheet, name)
        if sum(any(cell[:1].isdigit() for cell in row.cells) for row in rows) > 1 or wanted:
            notes = [f"Read from the sheet '{sheet.title}'."] if len(book.worksheets) > 1 else []
            return _tidied(rows, "", notes)
    raise RefugeError(f"{name} has no sheet {f'called {wanted}' if wanted else 'with numbers'}")


def _sheet_rows(sheet: Any, name: str) -> list[Row]:
    rows = []
    try:
        sheet.reset_dimensions()
        for line, values in enumerate(sheet.iter_rows(values_only=True, max_row=MAX_ROWS + 101), 1):
            cells = [_text(value) for value in values]
            while cells and not cells[-1]:
                cells.pop()
            rows += [Row(line, cells)] if cells else []
    except Exception:  # as above
        raise RefugeError(f"the sheet '{sheet.title}' of {name} is damaged") from None
    return rows


def _text(value: Any) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()
    # An exponent keeps a true number from ever being taken for one with a thousands mark.
    if isinstance(value, float) and re.fullmatch(r"-?\d{1,3}\.\d{3}", repr(value)):
        return f"{value!r}e0"
    return "" if value is None else " ".join(str(value).split())
