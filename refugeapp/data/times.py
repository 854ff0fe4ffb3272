"""Which columns hold the time, and what time each row has."""

import datetime
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from refugeapp.data import values
from refugeapp.data.table import TIME_WORDS, Table, called
from refugeapp.data.values import AmbiguousError
from refugeapp.errors import RefugeError
from refugeapp.words import listing

DAY = 86400
TIME_UNITS = {"years": 365.25, "months": 365.25 / 12, "weeks": 7.0, "days": 1.0, "hours": 1 / 24, "minutes": 1 / 1440}
_PARTS = {
    "year": r"year|yr|jahr|année|año",
    "month": r"month|mon|mo|monat|mois|mes",
    "week": r"week|wk",
    "day": r"day|doy|day.of.(the.)?(year|month)|julian(.da(y|te))?|tag|jour|día",
    "hour": r"hour|hr",
}
_SPLITS = ("year month day", "year month", "month day", "year day", "year week", "date", "day", "month")
# Its columns, from the largest unit down.
Columns = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Times:
    """`unit` is empty where the numbers are as they were written. `first_day` is the date of 0, if they were dates.

    Times that are `within_a_year` count from New Year, since the table names months but no year.
    """

    values: np.ndarray
    unit: str = ""
    first_day: datetime.datetime | None = None
    note: str = ""
    within_a_year: bool = False


@dataclass(frozen=True)
class Calendar:
    """How dates are counted: in a unit since `day_zero`, or without one as calendar years."""

    unit: str
    day_zero: datetime.datetime | None = None

    @classmethod
    def usual(cls, unit: str, day_zero: datetime.datetime) -> "Calendar":
        """Years have numbers of their own."""
        return cls(unit, None if unit == "years" else day_zero)

    @classmethod
    def read(cls, text: str) -> "Calendar":
        unit, _, day = text.partition(" since ")
        return cls(unit, datetime.datetime.fromisoformat(day) if day else None)

    @property
    def text(self) -> str:
        if not self.day_zero:
            return self.unit
        return f"{self.unit} since {self.day_zero.isoformat(' ').removesuffix(' 00:00:00')}"

    def in_words(self) -> str:
        return f"the {self.text}" if self.day_zero else "the calendar year"

    def time_of(self, moment: datetime.datetime) -> float:
        if not self.day_zero:
            return values.in_years(moment)
        if self.unit == "years":
            return values.in_years(moment) - values.in_years(self.day_zero)
        return (moment - self.day_zero) / datetime.timedelta(days=1) / TIME_UNITS[self.unit]


def _part(table: Table, index: int) -> str:
    """What part of a time this column could be."""
    if table.share(index, values.is_date) > 0.5:
        return "date"
    if table.share(index, values.is_duration) > 0.5:
        return "clock"
    if table.share(index, lambda cell: bool(values.month_of(cell))) > 0.5:
        return "month"
    named = (
        part
        for part, words in _PARTS.items()
        for name in table.names[index]
        if re.fullmatch(f"({words})s?", name, re.I)
    )
    return next(named, "") if table.share(index, values.is_number) > 0.5 else ""


def _highest(table: Table, index: int) -> float:
    return max((float(cell) if re.fullmatch(r"\d{1,9}", cell) else np.inf for cell in table.distinct(index)), default=0)


def _split(table: Table) -> Columns:
    """Columns that make one time together, as year and month do; or a lone column of dates or of months' names."""
    parts = [_part(table, index) for index in range(len(table.columns))]
    single = {part: parts.index(part) for part in parts if part and parts.count(part) == 1}
    largest = {"month": 12, "week": 53, "day": 31 if "month" in single else 366, "hour": 24}
    for part, index in list(single.items()):
        is_named = part == "month" and table.share(index, values.is_number) < 0.5
        if part in largest and not is_named and _highest(table, index) > largest[part]:
            del single[part]
    if "year" in single and table.is_constant(single["year"]) and not {"month", "day"} <= set(single):
        del single["year"]
    chosen = next((names.split() for names in _SPLITS if set(names.split()) <= set(single)), [])
    if chosen and chosen[-1] in ("day", "date"):
        chosen += [part for part in ("clock", "hour") if part in single and _is_time_of_day(table, single[part])][:1]
    found = tuple(single[part] for part in chosen)
    is_plain = len(found) == 1 and table.share(found[0], values.is_number) > 0.5
    return () if is_plain or all(map(table.is_constant, found)) else found


def _is_time_of_day(table: Table, index: int) -> bool:
    return all(not values.is_duration(cell) or values.seconds(cell, 0) < DAY for cell in table.distinct(index)[:2000])


def _named(table: Table) -> list[int]:
    varying = [index for index in table.numeric() if not table.is_constant(index)]
    return [
        index
        for index in varying
        if _part(table, index) in ("date", "clock") or TIME_WORDS.search(table.headers[index])
    ]


def own_times(table: Table) -> list[int]:
    """Columns of times that each stand before their own counts, if there are several."""
    named, numeric = _named(table), table.numeric()
    plain = {any(TIME_WORDS.fullmatch(part) for part in table.names[index]) for index in named}
    is_paired = all(index + 1 in numeric and index + 1 not in named for index in named)
    words = {found[1].lower() if (found := TIME_WORDS.search(table.headers[index])) else "" for index in named}
    return named if len(named) > 1 and is_paired and len(plain) == len(words) == 1 else []


def time_choices(table: Table) -> list[Columns]:
    singles = [(index,) for index in table.numeric() if not table.is_constant(index)]
    return list(dict.fromkeys(filter(None, [_split(table), *singles])))


def header_of(table: Table, columns: Columns) -> str:
    return " + ".join(table.headers[index] for index in columns)


def time_columns(table: Table, wanted: str | None, spoken_for: Collection[int] = ()) -> Columns:
    """`wanted` joins several headers by +. A column that is `spoken_for` is not the time for standing first."""
    if wanted:
        found = tuple(map(table.column, [wanted] if called(wanted, table.names) else wanted.split("+")))
        if all(map(table.is_constant, found)) and len(table.lines) > 1:
            raise RefugeError(f"'{header_of(table, found)}' is the same in every row, so it cannot be the time")
        return found
    if found := tuple(own_times(table)[:1]) or _split(table):
        return found
    named = _named(table)
    named = [index for index in named if _part(table, index) in ("date", "clock")] or named
    named = [index for index in named if any(TIME_WORDS.fullmatch(part) for part in table.names[index])] or named
    if len(named) > 1:
        raise AmbiguousError(
            f"the time could be in {listing((table.headers[i] for i in named), 'or')}; say which", "time"
        )
    unnamed = [each[0] for each in time_choices(table) if each[0] not in spoken_for]
    unnamed = unnamed or [
        index for index in table.numeric() if TIME_WORDS.search(table.headers[index]) and "" in table.columns[index]
    ]
    if not (named or unnamed):
        raise AmbiguousError("no column looks like the time; add one, or say which it is", "time")
    return ((named or unnamed)[0],)


def is_day_of_year(header: str) -> bool:
    return bool(re.search(r"doy|julian|day.of.(the.)?year", header, re.IGNORECASE))


def read_times(
    table: Table, columns: Columns, series: Sequence[object], mark: str, dates: str | None, unit: str | None
) -> Times:
    """`series` tells which rows follow each other, for a clock that passes midnight."""
    if unit and unit not in TIME_UNITS:
        raise RefugeError(f"the unit of time is one of {listing(TIME_UNITS, 'or')}, not '{unit}'")
    for index in columns:
        if blank := [cell for cell in set(table.columns[index]) if values.is_missing(cell)]:
            raise RefugeError(
                f"line {table.lines[min(map(table.columns[index].index, blank))]} has a count, but no time"
            )
    parts = {_part(table, index): index for index in columns}
    if len(columns) > 1 and (len(parts) < len(columns) or "" in parts):
        raise RefugeError(f"{header_of(table, columns)} do not make one time; name them year, month, week, day or hour")

    def numbers(part: str, usual: float = 0.0) -> np.ndarray:
        if part not in parts:
            return np.full(len(table.lines), usual)
        cells = table.columns[parts[part]]
        if part == "clock":
            return np.array([values.seconds(cell, line) for line, cell in table.cells(parts[part])])
        named = [str(values.month_of(cell) or cell) for cell in cells] if part == "month" else cells
        return values.numbers(named, table.lines, mark, table.headers[parts[part]])

    if set(parts) == {"clock"}:
        return _from_clock(numbers("clock"), series, unit)
    if len(parts) == 1 and "date" not in parts:
        return _from_numbers(table, columns[0], numbers(next(iter(parts))), unit)
    within_day = numbers("clock") + 3600 * numbers("hour")
    if "date" in parts:
        day_first = dates == "day-first" if dates else values.day_comes_first(table.cells(parts["date"]))
        days = [values.moment(cell, day_first, line) for line, cell in table.cells(parts["date"])]
    elif set(parts) == {"year", "month"}:
        return _in_unit((numbers("year") + (numbers("month") - 1) / 12) * TIME_UNITS["years"], unit or "years")
    elif not {"year", "month"} & set(parts):
        return _in_unit(numbers("day") + within_day / DAY, unit or "days")
    else:
        day = numbers("day", 1) + 7 * (numbers("week", 1) - 1)
        days = _dated(table, numbers("year", 2001), numbers("month", 1), day, has_months="month" in parts)
    moments = [day + datetime.timedelta(seconds=more) for day, more in zip(days, within_day.tolist(), strict=True)]
    found = _since_first(moments, unit)
    if {"year", "date"} & set(parts):
        return found
    first = min(moments)
    since_new_year = Calendar(found.unit, datetime.datetime(first.year, 1, 1)).time_of(first)
    return Times(found.values + since_new_year, found.unit, note="Times count from 1 January.", within_a_year=True)


def _dated(
    table: Table, years: np.ndarray, months: np.ndarray, days: np.ndarray, *, has_months: bool
) -> list[datetime.datetime]:
    found = []
    for line, year, month, day in zip(table.lines, years.tolist(), months.tolist(), days.tolist(), strict=True):
        first = values.moment(f"{year:04.0f}-{month:.0f}-{day if has_months else 1:.0f}", True, line)
        found.append(first + datetime.timedelta(0 if has_months else min(max(day, 0), 400) - 1))
    return found


def _in_unit(days: np.ndarray, unit: str, note: str = "") -> Times:
    return Times((days / TIME_UNITS[unit]).round(10), unit, note=note)


def _from_clock(seconds: np.ndarray, series: Sequence[object], unit: str | None) -> Times:
    passed = np.zeros(len(seconds))
    latest: dict[object, tuple[float, int]] = {}
    for row, (key, now) in enumerate(zip(series, seconds.tolist(), strict=True)) if seconds.max() < DAY else ():
        before, days = latest.get(key, (now, 0))
        passed[row] = days = days + (now < before)
        latest[key] = now, days
    note = "Where the clock goes back, the next day is taken to have begun." if passed.any() else ""
    return _in_unit(seconds / DAY + passed, unit or ("days" if seconds.max() >= DAY else "hours"), note)


def _from_numbers(table: Table, index: int, times: np.ndarray, unit: str | None) -> Times:
    if times.min() >= 1e7 and (times == times.round()).all() and times.max() < 3e7 and (times % 10_000 <= 1231).all():
        cells = table.cells(index)
        return _since_first(
            [values.moment(f"{cell[:4]}-{cell[4:6]}-{cell[6:8]}", True, line) for line, cell in cells], unit
        )
    if table.share(index, values.is_number) < 0.5:
        return Times(times - 1, "months", note="Times count from January.", within_a_year=True)
    return Times(times)


def _since_first(moments: list[datetime.datetime], unit: str | None) -> Times:
    first = min(moments)
    days = np.array([(each - first) / datetime.timedelta(days=1) for each in moments])
    unit = unit or ("years" if days.max() > 3 * 365 else "days")
    is_yearly = unit == "years"
    times = (
        np.array([values.in_years(each) for each in moments]) - values.in_years(first)
        if is_yearly
        else days / TIME_UNITS[unit]
    )
    return Times(times.round(10), unit, first)
