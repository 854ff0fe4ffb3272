"""A sheet of an XLSX workbook as rows of text."""

import datetime
import io
import re
import zipfile
from typing import Any

from refugeapp.data import values
from refugeapp.data.cells import MAX_COLUMNS, MAX_ROWS, Cells, Row, tidied
from refugeapp.data.table import TIME_WORDS
from refugeapp.errors import RefugeError
from refugeapp.files import MEGABYTE
from refugeapp.words import listing, shorten

MAX_UNPACKED = 400 * MEGABYTE
GLANCE = 200
_ABOUT_THE_DATA = re.compile(r"meta|read ?me|info|note|about|legend|descri|key\b|summary", re.IGNORECASE)
# openpyxl tells of neither while it streams a sheet.
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"((?:(?!t="str")[^>])*)><f\b[^>]*?(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def _opened(content: bytes, name: str) -> Any:
    import openpyxl

    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked <= MAX_UNPACKED:
            return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except Exception:  # a damaged workbook can fail in any way
        raise RefugeError(f"{name} is not an .xlsx workbook, or is damaged; save it as .xlsx or .csv") from None
    raise RefugeError(f"unpacked, {name} is beyond the limit of {MAX_UNPACKED // MEGABYTE} MB")


def sheets_in(content: bytes, name: str) -> list[str]:
    return [sheet.title for sheet in _opened(content, name).worksheets]


def workbook_cells(content: bytes, name: str, wanted: str | None) -> Cells:
    """Unless one is wanted: the first visible sheet that looks most like a table of counts."""
    sheets = _opened(content, name).worksheets
    if wanted:
        ranks = {sheet: 1 for sheet in sheets if sheet.title == wanted}
    else:
        ranks = {sheet: rank for sheet in sheets if sheet.sheet_state == "visible" and (rank := _rank(sheet, name))}
    if not ranks:
        titles = shorten(
            listing(each.title + ("" if each.sheet_state == "visible" else " (hidden)") for each in sheets), 120
        )
        raise RefugeError(
            f"{name} has no {f'sheet called {wanted}' if wanted else 'visible sheet with numbers'}; it has {titles}"
        )
    sheet = max(ranks, key=ranks.__getitem__)
    rivals = shorten(listing(f"'{each.title}'" for each in ranks if each is not sheet and ranks[each] > 1), 120)
    notes = [f"Read from the sheet '{sheet.title}'{rivals and f', and not from {rivals}'}."] if len(sheets) > 1 else []
    rows = _rows(sheet, name, MAX_ROWS + 101)
    source = zipfile.ZipFile(io.BytesIO(content)).read(sheet._worksheet_path)
    notes += _mark_uncalculated(rows, source) + _spread_merged(rows, source)
    return tidied([Row(line, rows[line]) for line in sorted(rows)], "", notes)


def _rank(sheet: Any, name: str) -> int:
    """0 without numbers. Rows of several numbers count most, then a sheet's name, then a heading for time."""
    rows = _rows(sheet, name, GLANCE).values()
    numbers = [sum(map(values.is_value, cells)) for cells in rows]
    if sum(count > 0 for count in numbers) < 2:
        return 0
    is_table = sum(count > 1 for count in numbers) > 1
    is_timed = any(TIME_WORDS.search(cell) for cells in rows for cell in cells)
    return 1 + (4 + 2 * (not _ABOUT_THE_DATA.search(sheet.title)) + is_timed if is_table else 0)


def _rows(sheet: Any, name: str, last: int) -> dict[int, list[str]]:
    rows = {}
    try:
        sheet.reset_dimensions()
        for line, contents in enumerate(sheet.iter_rows(values_only=True, max_row=last), 1):
            cells = [_text(value) for value in contents]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows[line] = cells
    except Exception:  # as above
        raise RefugeError(f"the sheet '{sheet.title}' of {name} is damaged") from None
    return rows


def _text(value: Any) -> str:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        return str(value)
    # An exponent keeps a true number from ever being taken for one with a thousands mark.
    if isinstance(value, float) and re.fullmatch(r"-?\d{1,3}\.\d{3}", repr(value)):
        return f"{value!r}e0"
    return "" if value is None else " ".join(str(value).split())


def _corners(reference: bytes) -> tuple[int, int, int, int]:
    from openpyxl.utils import range_boundaries

    try:
        left, top, right, bottom = range_boundaries(reference.decode())
    except ValueError:
        raise RefugeError("the workbook is damaged: it names a cell that cannot exist") from None
    return left - 1, top, min(right, MAX_COLUMNS + 1), min(bottom, MAX_ROWS)


def _put(cells: list[str], column: int, text: str) -> None:
    cells += [""] * (column + 1 - len(cells))
    cells[column] = text


def _mark_uncalculated(rows: dict[int, list[str]], source: bytes) -> list[str]:
    found = [match[1] for match in _UNCALCULATED.finditer(source)] if b"<f" in source else []
    for reference in found:
        column, line, _, _ = _corners(reference)
        _put(rows.setdefault(line, []), column, values.UNCALCULATED)
    return [f"{len(found):,} formulas, from cell {found[0].decode()} on, have no stored value."] if found else []


def _spread_merged(rows: dict[int, list[str]], source: bytes) -> list[str]:
    """Down the rows; and across the columns for a heading that stands beside others, as a title does not."""
    is_spread = False
    for left, top, right, bottom in map(_corners, _MERGED.findall(source)):
        if not (text := "".join(rows.get(top, [])[left : left + 1])):
            continue
        is_heading = not values.is_value(text) and sum(map(bool, rows[top])) > 1
        for line in (each for each in range(top, bottom + 1) if each in rows):
            for column in range(left, right if is_heading else left + 1):
                _put(rows[line], column, text)
            is_spread |= line > top
    return ["A merged cell holds for each of its rows."] if is_spread else []
