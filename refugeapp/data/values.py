"""Numbers and dates as they stand in cells. What could be read in two ways is never guessed."""

import contextlib
import datetime
import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from refugeapp.errors import RefugeError
from refugeapp.words import shorten

MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "null",
    "none",
    "nd",
    "n.d.",
    "missing",
    "#n/a",
    "-",
    "--",
    "–",
    "—",
    ".",
    "?",
}

_NUMERIC = re.compile(r"[-+−]?(\d[\d.,' ’]*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other}' ’]\d{{3}})+(\{mark}\d*)?") for mark, other in (".,", ",.")
}
_PLAIN = {mark: re.compile(rf"[-+]?(\d+\{mark}?\d*|\{mark}\d+)([eE][-+]?\d+)?") for mark in ".,"}
_UNUSUAL = re.compile(r"[^-+.\deE]", re.ASCII)
_CLOCK = r"(?:[T ]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d*)?))? ?([AP]M)?(Z|[-+]\d\d:?\d\d)?)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})(?:-(\d\d)|[-/.](\d\d?)[-/.](\d\d?)){_CLOCK}", re.ASCII)
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.](\d{{4}}|\d\d){_CLOCK}", re.ASCII)
_NAMED = re.compile(rf"(?:(\d\d?)[-. ]+)?([A-Za-z]{{3,9}})[-. ]+(?:(\d\d?),? )?(\d{{4}}|\d\d){_CLOCK}", re.ASCII)
_DURATION = re.compile(
    r"(?:(\d{1,6}) ?(?:days?|d),? )?(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))? ?([AP]M)?", re.ASCII | re.IGNORECASE
)
_WITH_UNIT = re.compile(r"(\d{1,9}(?:\.\d+)?) ?(s|sec|min|h|hr|hour|d|day)s?", re.ASCII)
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
# Stands in a workbook's cell whose formula was never worked out.
UNCALCULATED = "=…"
_MONTH_LENGTHS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]


class AmbiguousError(RefugeError):
    """The table can be read in two ways; the reading option `option` settles it."""

    def __init__(self, message: str, option: str) -> None:
        super().__init__(message)
        self.option = option


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_date(cell: str) -> bool:
    named = _NAMED.fullmatch(cell)
    return bool(_YEAR_FIRST.fullmatch(cell) or _YEAR_LAST.fullmatch(cell) or (named and month_of(named[2])))


def is_duration(cell: str) -> bool:
    """Or a time of day."""
    return bool(_DURATION.fullmatch(cell) or _WITH_UNIT.fullmatch(cell))


def is_number(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell)) or cell == UNCALCULATED


def is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell) or is_duration(cell)


def seconds(cell: str, line: int) -> float:
    if match := _WITH_UNIT.fullmatch(cell):
        return float(match[1]) * _SECONDS[match[2][0]]
    if not (match := _DURATION.fullmatch(cell)):
        raise RefugeError(f"line {line}: '{shorten(cell)}' is not a clock time or a duration, as the other times are")
    hours = int(match[2]) % 12 + (12 if match[5].upper() == "PM" else 0) if match[5] else int(match[2])
    return 86400 * int(match[1] or 0) + 3600 * hours + 60 * int(match[3]) + float(match[4] or 0)


def _reads_with(cell: str, mark: str) -> bool:
    return bool(_PLAIN[mark].fullmatch(cell) or _GROUPED[mark].fullmatch(cell))


def decimal_mark(cells: Iterable[tuple[int, str]], separator: str) -> str:
    """The mark that the cells (line, text) themselves prove."""
    doubtful = None
    for line, cell in cells:
        if "," in cell or "." in cell:
            possible = [mark for mark in ".," if _reads_with(cell.replace("−", "-"), mark)]
            if len(possible) == 1:
                return possible[0]
            # Only with semicolons is a point likely to be anything but the decimal mark.
            if possible and ("," in cell or separator == ";"):
                doubtful = doubtful or (line, cell)
    if doubtful:
        line, cell = doubtful
        readings = f"{cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}"
        raise AmbiguousError(f"line {line}: '{cell}' could be {readings}; say which the decimal mark is", "decimal")
    return "."


def number(cell: str, mark: str, line: int, header: str) -> float:
    if is_missing(cell):
        return math.nan
    if cell == UNCALCULATED:
        raise RefugeError(
            f"line {line}, column '{shorten(header)}' holds a formula without a stored value; "
            "open the workbook in Excel or LibreOffice, and save it again"
        )
    plain = cell.replace("−", "-")
    if _reads_with(plain, mark):
        value = float(
            plain
            if mark == "." and _PLAIN["."].fullmatch(plain)
            else re.sub(rf"[^-+\deE{mark}]", "", plain).replace(",", ".")
        )
        if math.isfinite(value):
            return value
    hint = (
        f" with '{mark}' as the decimal mark"
        if _NUMERIC.fullmatch(cell)
        else "; leave it blank or write NA if there is no count"
    )
    raise RefugeError(f"line {line}, column '{shorten(header)}': '{shorten(cell)}' is not a number{hint}")


def numbers(cells: Sequence[str], lines: Sequence[int], mark: str, header: str) -> np.ndarray:
    if mark == "." and not _UNUSUAL.search("".join(cells)):
        with contextlib.suppress(ValueError):
            if np.isfinite(found := np.array([float(cell) for cell in cells])).all():
                return found
    return np.array([number(cell, mark, line, header) for cell, line in zip(cells, lines, strict=True)])


def day_comes_first(cells: Iterable[tuple[int, str]]) -> bool:
    doubtful = None
    for line, cell in cells:
        if match := _YEAR_LAST.fullmatch(cell):
            first, second = int(match[1]), int(match[2])
            if max(first, second) > 12:
                return first > 12
            doubtful = doubtful or (first != second and (line, cell))
    if doubtful:
        raise AmbiguousError(
            f"line {doubtful[0]}: in '{doubtful[1]}' either the day or the month could come first; say which", "dates"
        )
    return True


def month_of(name: str) -> int:
    """0 if it is no month's name."""
    start = name.lower().rstrip(".")
    return next((index for index, month in enumerate(_MONTHS, 1) if len(start) > 2 and month.startswith(start)), 0)


def moment(cell: str, day_first: bool, line: int) -> datetime.datetime:
    if match := _YEAR_FIRST.fullmatch(cell):
        year, month, day = match[1], match[2] or match[3], match[4] or 1
    elif match := _YEAR_LAST.fullmatch(cell):
        year, month, day = match[3], match[1 + day_first], match[2 - day_first]
    elif match := _NAMED.fullmatch(cell):
        year, month, day = match[4], month_of(match[2]), match[1] or match[3] or 1
    else:
        raise RefugeError(f"line {line}: '{shorten(cell)}' is not a date, as the other times are")
    if len(year) < 4:
        raise RefugeError(f"line {line}: '{cell}' does not say its century; write the year with four digits")
    hours, minutes, rest, half, zone = match.groups()[-5:]
    clock = (
        3600 * (int(hours or 0) % (12 if half else 25) + (12 if half == "PM" else 0))
        + 60 * int(minutes or 0)
        + float(rest or 0)
    )
    if zone and zone != "Z":
        clock -= int(zone[0] + "1") * (3600 * int(zone[1:3]) + 60 * int(zone[-2:]))
    try:
        return datetime.datetime(int(year), int(month), int(day)) + datetime.timedelta(seconds=clock)
    except (ValueError, OverflowError):
        raise RefugeError(f"line {line}: there is no such date as '{cell}'") from None


def in_years(when: datetime.datetime) -> float:
    """The same day of two years lies a whole number of years apart."""
    days = when.day - 1 + (when.hour * 3600 + when.minute * 60 + when.second) / 86400
    usual = _MONTH_LENGTHS[when.month - 1]
    return when.year + (sum(_MONTH_LENGTHS[: when.month - 1]) + days * usual / max(usual, when.day)) / 365
