"""Finds the table among rows of cells: its header and its columns."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from refugeapp.data import values
from refugeapp.data.cells import MAX_COLUMNS, Cells, Row
from refugeapp.errors import RefugeError
from refugeapp.words import listing, shorten, suggestion

SAMPLE = 300
TIME_WORDS = re.compile(
    r"(?<![^\W_])(t|time|year|yr|date|day|doy|julian|week|month|hour|hr|minute|elapsed|duration|generation|step|jahr|datum|zeit|année|año|fecha)s?(?![^\W_])",
    re.IGNORECASE,
)
_SUMMARY = re.compile(r"(grand |sub)?(total|sum|mean|average|median|sd|max|min|note|source|end)\w*\b", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Table:
    """`columns[i][k]` is the text of column i on the file's line `lines[k]`. `names[i]` are its header's rows."""

    names: list[tuple[str, ...]]
    lines: list[int]
    columns: list[list[str]]
    separator: str
    notes: list[str]

    @property
    def headers(self) -> list[str]:
        return [" ".join(parts) for parts in self.names]

    def share(self, index: int, test: Callable[[str], bool]) -> float:
        filled = [cell for cell in self.columns[index][:SAMPLE] if not values.is_missing(cell)]
        return sum(map(test, filled)) / len(filled) if filled else 0.0

    def numeric(self) -> list[int]:
        return [index for index in range(len(self.columns)) if self.share(index, values.is_value) > 0.5]

    def cells(self, index: int) -> Iterator[tuple[int, str]]:
        return zip(self.lines, self.columns[index], strict=True)

    def distinct(self, index: int) -> list[str]:
        return [cell for cell in dict.fromkeys(self.columns[index]) if not values.is_missing(cell)]

    def is_constant(self, index: int) -> bool:
        filled = (cell for cell in self.columns[index] if not values.is_missing(cell))
        first = next(filled, None)
        return all(cell == first for cell in filled)

    def column(self, header: str) -> int:
        return find(header, self.names)

    def only(self, rows: Sequence[int]) -> "Table":
        columns = [[cells[row] for row in rows] for cells in self.columns]
        return replace(self, lines=[self.lines[row] for row in rows], columns=columns)


def called(header: str, names: Sequence[tuple[str, ...]]) -> list[int]:
    """Those with just this header; failing that, in any case of letters; or with it as a part, less its unit."""
    wanted = " ".join(header.split())
    for fits in (
        lambda parts: " ".join(parts) == wanted,
        lambda parts: " ".join(parts).lower() == wanted.lower(),
        lambda parts: (
            wanted.lower() in (text for part in parts for text in (part.lower(), part.lower().split(" (")[0]))
        ),
    ):
        if found := [index for index, parts in enumerate(names) if fits(parts)]:
            return found
    return []


def find(header: str, names: Sequence[tuple[str, ...]]) -> int:
    if len(found := called(header, names)) == 1:
        return found[0]
    headers = [" ".join(parts) for parts in names]
    hint = ("" if found else suggestion(header, headers)) or f"; it has {shorten(listing(headers), 100)}"
    raise RefugeError(f"the table has no single column called '{shorten(header)}'{hint}")


def find_table(cells: Cells) -> Table:
    rows = _upright([row for row in cells.rows if not _is_comment(row)])
    first = next((place for place, row in enumerate(rows) if _is_data(row)), None)
    if first is None:
        raise RefugeError("no table was found: it needs a column of times and at least one column of counts")
    while first > 1 and _is_thin_data(rows[first - 1], rows[first], rows[first - 2]):
        first -= 1
    body, notes = _body(rows[first:], rows[:first])
    width = max(_width(row) for row in body[:SAMPLE])
    comments = [
        Row(row.line, [row.cells[0].lstrip("#% "), *row.cells[1:]])
        for row in cells.rows
        if _is_comment(row) and row.line < body[0].line
    ]
    above = _header_rows(rows[:first], width) or [row for row in comments[-1:] if _width(row) == width]
    if above and all(_width(row) == width - 1 for row in above) and len(above[-1].cells) < width and cells.separator:
        above = _shifted_past_row_names(above, body)
    width = max([_width(row) for row in above] or [width])
    remarks = []
    for row in body:
        beyond = row.cells[width:]
        if any(beyond) and not (values.is_value(beyond[0]) or cells.separator == " "):
            remarks.append(row.line)
        elif any(beyond):
            raise RefugeError(
                f"line {row.line} has {_width(row)} cells, but the table has {width} columns; "
                "is a decimal comma unquoted?"
            )
        if cells.separator == " " and len(row.cells) < width:
            raise RefugeError(
                f"line {row.line} has only {len(row.cells)} of {width} cells; write NA where there is no count"
            )
    notes += [f"What stands beside the table, from line {remarks[0]} on, was left out."] if remarks else []
    columns = [[row.cells[index] if index < len(row.cells) else "" for row in body] for index in range(width)]
    names = _names(above, width)
    # A column of row numbers without a header, as R and pandas write it, is no data.
    kept = [
        i
        for i in range(width)
        if any(columns[i])
        and not (i == 0 and above and not any(row.cells[0] for row in above) and _counts_rows(columns[0]))
    ]
    lines = [row.line for row in body]
    return Table([names[i] for i in kept], lines, [columns[i] for i in kept], cells.separator, [*cells.notes, *notes])


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith(("#", "//", "% ")) and not values.is_missing(row.cells[0])


def _width(row: Row) -> int:
    return max(index for index, cell in enumerate(row.cells, 1) if cell or index == 1)


def _is_data(row: Row) -> bool:
    """A number or date, with at least one more or a missing count beside it; a title may hold a year."""
    numbers = sum(map(values.is_value, row.cells))
    numbers += numbers == 1 and len(row.cells) > 1 and values.month_of(row.cells[0]) > 0
    words = sum(not values.is_missing(cell) for cell in row.cells) - numbers
    marked = any(cell and values.is_missing(cell) for cell in row.cells)
    return numbers >= 2 or (
        numbers == 1 and len(row.cells) > 1 and (marked or (not words and values.is_value(row.cells[0])))
    )


def _is_thin_data(row: Row, below: Row, above: Row) -> bool:
    """A time and a label whose count is missing or mistyped, under the header."""
    valued = [index for index, cell in enumerate(row.cells) if values.is_value(cell)]
    fits = all(index < len(below.cells) and values.is_value(below.cells[index]) for index in valued)
    return bool(valued) and fits and _width(row) > 1 and len(above.cells) >= _width(below) > 2 and all(above.cells[1:3])


def _upright(rows: list[Row]) -> list[Row]:
    """A table with a row for each species, and the times across the top, is turned."""
    wide = [row for row in rows[: MAX_COLUMNS + 1] if _width(row) > 3]
    if len(wide) < 2 or len(wide) >= _width(wide[0]) or any(values.is_value(row.cells[0]) for row in wide):
        return rows
    if not all(map(values.is_value, wide[0].cells[1 : _width(wide[0])])):
        return rows
    return [
        Row(wide[0].line, [row.cells[k] if k < len(row.cells) else "" for row in wide]) for k in range(_width(wide[0]))
    ]


def _body(rows: list[Row], above: list[Row]) -> tuple[list[Row], list[str]]:
    """Without repeated headers, and without the totals and remarks that end it."""
    headers = [header.cells for header in above[-2:]]
    rows = [row for row in rows if row.cells not in headers]
    last = len(rows)
    while (
        last > 1
        and not values.is_value(first := next(filter(None, rows[last - 1].cells)))
        and (_SUMMARY.match(first) or not _is_data(rows[last - 1]))
        and not _like(rows[last - 1], rows[0])
    ):
        last -= 1
    return rows[:last], [
        f"Line {row.line}, '{shorten(' '.join(row.cells))}', is not data and was left out." for row in rows[last:][:5]
    ]


def _like(row: Row, first: Row) -> bool:
    """In long form, a row may begin with a name and still be data."""
    return (
        not values.is_value(first.cells[0])
        and any(map(values.is_value, row.cells))
        and not _SUMMARY.match(row.cells[0])
    )


def _header_rows(above: list[Row], width: int) -> list[Row]:
    """The last one or two rows before the numbers that name several columns; a title names none."""
    named = [row for row in above[-3:] if sum(map(bool, row.cells[1:])) and _width(row) >= min(2, width)]
    spanning = [row for row in named if len(row.cells) >= width - 1 and _width(row) <= max(width, _width(named[-1]))]
    return spanning[-2:] or [row for row in above[-1:] if row in named]


def _counts_rows(cells: list[str]) -> bool:
    return any(cells == [str(number) for number in range(first, first + len(cells))] for first in (0, 1))


def _shifted_past_row_names(above: list[Row], body: list[Row]) -> list[Row]:
    return [Row(row.line, ["", *row.cells]) for row in above] if _counts_rows([row.cells[0] for row in body]) else above


def _names(above: list[Row], width: int) -> list[tuple[str, ...]]:
    names: list[tuple[str, ...]] = []
    for index in range(width):
        written = (row.cells[index] for row in above if index < len(row.cells) and row.cells[index])
        parts = tuple(dict.fromkeys(written)) or (f"column {index + 1}",)
        names.append((*parts, f"({index + 1})") if parts in names else parts)
    return names
