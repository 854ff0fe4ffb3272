"""A CSV or TSV file, or pasted cells, as rows of text."""

import csv
import re
from collections import Counter
from typing import Any, NamedTuple

from refugeapp.errors import RefugeError
from refugeapp.files import MEGABYTE

MAX_FILE = 50 * MEGABYTE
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
    return tidied(rows, separator, [])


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


def tidied(rows: list[Row], separator: str, notes: list[str]) -> Cells:
    rows = [row for row in rows if any(row.cells)]
    _check_size(len(rows), max((len(row.cells) for row in rows), default=0))
    return Cells(rows, separator, notes)


def _check_size(rows: int, columns: int) -> None:
    if rows > MAX_ROWS + 100 or columns > MAX_COLUMNS:
        raise RefugeError(f"the table is beyond the limit of {MAX_ROWS:,} rows and {MAX_COLUMNS} columns")
