"""Counts matched to a model's variables."""

from __future__ import annotations

import datetime
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from refugeapp.data import values
from refugeapp.data.table import TIME_WORDS, Table
from refugeapp.data.values import AmbiguousError
from refugeapp.errors import RefugeError
from refugeapp.model.model import Model
from refugeapp.words import exact, listing, shorten, suggestion

TIME_UNITS = {"years": 365.25, "weeks": 7.0, "days": 1.0, "hours": 1 / 24}
# Times that begin this late are calendar years, or some other count from an arbitrary zero.
LATE_START = 1000
MAX_SPECIES = 100


@dataclass(frozen=True)
class Observations:
    """Immutable, like a Scenario. `time` rises from the model's time 0, which `origin` names; NaN is no count."""

    title: str
    names: tuple[str, ...]
    origin: str
    numbers: bytes = field(repr=False)
    notes: tuple[str, ...] = field(default=(), compare=False)

    @classmethod
    def of(
        cls,
        time: Sequence[float] | np.ndarray,
        series: Mapping[str, Sequence[float] | np.ndarray],
        title: str = "data",
        origin: str = "",
        notes: Sequence[str] = (),
    ) -> Observations:
        if not series or any(np.shape(each) != (len(time),) for each in series.values()):
            raise RefugeError("each series of counts needs one value for each time")
        table = np.column_stack([time, *series.values()]).astype(float)
        if not (table[:, 0] >= 0).all() or np.isinf(table).any():
            raise RefugeError("times cannot be negative or missing, and no value can be infinite")
        for name, column in zip(series, table[:, 1:].T, strict=True):
            if np.isnan(column).all():
                raise RefugeError(f"there is no count at all for {name}")
        table = table[np.argsort(table[:, 0], kind="stable")]
        table = table[np.isfinite(table[:, 1:]).any(axis=1)]
        return cls(title, tuple(series), origin, np.where(np.isnan(table), np.nan, table).tobytes(), tuple(notes))

    @functools.cached_property
    def _table(self) -> np.ndarray:
        return np.frombuffer(self.numbers).reshape(-1, 1 + len(self.names))

    @property
    def time(self) -> np.ndarray:
        return self._table[:, 0]

    @property
    def series(self) -> dict[str, np.ndarray]:
        return dict(zip(self.names, self._table[:, 1:].T, strict=True))


@dataclass(frozen=True)
class Reading:
    """Choices about a table; what is None is taken from the table itself, if that is certain.

    `decimal` is '.' or ','; `dates` is 'day-first' or 'month-first'; `unit` is the model's unit of time, for dates.
    """

    time: str | None = None
    decimal: str | None = None
    dates: str | None = None
    unit: str | None = None


@dataclass(frozen=True)
class Source:
    """A column of counts; in long form, only its rows that have `species` in the column `named_in`."""

    names: tuple[str, ...]
    column: int
    named_in: int | None = None
    species: str = ""

    @property
    def header(self) -> str:
        return " ".join(self.names)


def time_column(table: Table, wanted: str | None = None) -> int:
    numeric = table.numeric()
    if wanted:
        return _find(wanted, table.names)
    if not numeric:
        raise RefugeError("the table has no column of numbers or dates")
    dated = [index for index in numeric if table.share(index, values.is_date) > 0.5]
    named = dated or [index for index in numeric if TIME_WORDS.search(table.headers[index])]
    exactly = [index for index in named if any(TIME_WORDS.fullmatch(part) for part in table.names[index])] or named
    if len(exactly) > 1:
        raise AmbiguousError(
            f"the time could be in {listing((table.headers[i] for i in exactly), 'or')}; say which", "time"
        )
    return (exactly or numeric)[0]


def sources(table: Table, time: int) -> list[Source]:
    """What a variable can be matched to."""
    counts = [index for index in table.numeric() if index != time]
    found = [Source(table.names[index], index) for index in counts]
    times = table.columns[time]
    for index in sorted(set(range(len(table.columns))) - {time, *counts}) if len(set(times)) < len(times) else ():
        species = [cell for cell in dict.fromkeys(table.columns[index]) if cell]
        if 1 < len(species) <= MAX_SPECIES:
            found = [source for source in found if source.named_in is not None]
            found += [
                Source((name, *(table.names[count] if len(counts) > 1 else ())), count, index, name)
                for count in counts
                for name in species
            ]
    if not found:
        raise RefugeError("the table has times, but no column of counts")
    return found


def likely_columns(model: Model, offered: Sequence[Source]) -> dict[str, str]:
    """Headers that name a variable or its species; failing that, the only one with the variable's initial."""
    rules = (
        lambda variable, part: part == variable.name,
        lambda variable, part: part.lower() in (variable.name.lower(), variable.about.lower()),
        lambda variable, part: part.lower().split(" (")[0].rstrip("s") == variable.about.lower().rstrip("s") != "",
        lambda variable, part: len(variable.name) == 1 and variable.name.isupper() and part[0] == variable.name,
    )
    matched: dict[str, str] = {}
    for rule in rules:
        for variable in model.variables:
            fitting = [each.header for each in offered if any(rule(variable, part) for part in each.names)]
            if len(fitting) == 1 and variable.name not in matched and fitting[0] not in matched.values():
                matched[variable.name] = fitting[0]
    return {name: matched[name] for name in model.variable_names if name in matched}


def observations_from(
    table: Table,
    model: Model,
    columns: Mapping[str, str] | None = None,
    reading: Reading | None = None,
    title: str = "data",
) -> Observations:
    """`columns` maps variables to headers; without it, they are matched by name."""
    reading = reading or Reading()
    time = time_column(table, reading.time)
    offered = sources(table, time)
    columns = columns or likely_columns(model, offered)
    if not columns:
        headers = shorten(listing(each.header for each in offered), 100)
        raise AmbiguousError(
            f"say which of {headers} is which of the model's variables ({shorten(listing(model.variable_names), 60)})",
            "column",
        )
    chosen = {name: offered[_find(header, [each.names for each in offered])] for name, header in columns.items()}
    used = {each.column for each in chosen.values()} | ({time} if table.share(time, values.is_date) <= 0.5 else set())
    mark = reading.decimal or values.decimal_mark(
        (cell for index in sorted(used) for cell in table.cells(index)), table.separator
    )
    series = {name: _counts(table, source, mark, model, name) for name, source in chosen.items()}
    counted = np.any(np.isfinite(list(series.values())), axis=0)
    if not counted.any():
        raise RefugeError("the chosen columns hold no counts")
    times, origin = _times(table, time, counted, mark, reading)
    notes = [*table.notes, *([f"Time 0 is {origin}."] if origin else [])]
    times, series = _side_by_side(times, {name: each[counted] for name, each in series.items()})
    if repeats := len(times) - len(np.unique(times)):
        notes.append(
            f"{repeats:,} row{'s repeat' if repeats > 1 else ' repeats'} a time; each is kept as a separate count."
        )
    return Observations.of(times, series, title, origin, notes)


def _find(header: str, names: Sequence[tuple[str, ...]]) -> int:
    wanted = " ".join(header.split()).lower()
    for fits in (
        lambda parts: " ".join(parts).lower() == wanted,
        lambda parts: wanted in (text for part in parts for text in (part.lower(), part.lower().split(" (")[0])),
    ):
        found = [index for index, parts in enumerate(names) if fits(parts)]
        if len(found) == 1:
            return found[0]
    headers = [" ".join(parts) for parts in names]
    raise RefugeError(
        f"the table has no single column called '{shorten(header)}"
        f"'{suggestion(header, headers) or '; it has ' + shorten(listing(headers), 100)}"
    )


def _counts(table: Table, source: Source, mark: str, model: Model, name: str) -> np.ndarray:
    variable = model.variables[model.variable_index(name)]
    cells = table.cells(source.column)
    if source.named_in is not None:
        cells = [
            (line, cell if who == source.species else "")
            for (line, cell), who in zip(cells, table.columns[source.named_in], strict=True)
        ]
    counts = np.array([values.number(cell, mark, line, source.header) for line, cell in cells])
    if (counts < 0).any() and not model.signed and min((variable.value, *(variable.range or ()))) >= 0:
        line, cell = cells[int(np.argmax(counts < 0))]
        raise RefugeError(
            f"line {line}, column '{shorten(source.header)}': a count cannot be {cell}; if that means missing, write NA"
        )
    return counts


def _times(table: Table, index: int, counted: np.ndarray, mark: str, reading: Reading) -> tuple[np.ndarray, str]:
    """Calendar years and dates count from the first; other times are taken as they are."""
    cells = [cell for cell, keep in zip(table.cells(index), counted, strict=True) if keep]
    for line, cell in cells:
        if values.is_missing(cell):
            raise RefugeError(f"line {line} has a count, but no time")
    if table.share(index, values.is_date) > 0.5:
        day_first = reading.dates == "day-first" if reading.dates else values.day_comes_first(cells)
        return _since_first([values.moment(cell, day_first, line) for line, cell in cells], reading.unit)
    times = np.array([values.number(cell, mark, line, table.headers[index]) for line, cell in cells])
    if times.min() >= 1e7 and (times == times.round()).all() and times.max() < 3e7 and (times % 10_000 <= 1231).all():
        return _since_first(
            [values.moment(f"{cell[:4]}-{cell[4:6]}-{cell[6:8]}", True, line) for line, cell in cells], reading.unit
        )
    if times.min() < 0 or times.min() >= LATE_START:
        return times - times.min(), exact(times.min())
    return times, ""


def _since_first(moments: list[datetime.datetime], unit: str | None) -> tuple[np.ndarray, str]:
    first = min(moments)
    days = np.array([(each - first) / datetime.timedelta(days=1) for each in moments])
    unit = unit or ("years" if days.max() > 3 * 365 else "days")
    if unit not in TIME_UNITS:
        raise RefugeError(f"the unit of time is one of {listing(TIME_UNITS, 'or')}, not '{unit}'")
    times = (
        np.array([values.in_years(each) for each in moments]) - values.in_years(first)
        if unit == "years"
        else days / TIME_UNITS[unit]
    )
    return times.round(10), f"{first.date().isoformat()}, counted in {unit}"


def _side_by_side(times: np.ndarray, series: dict[str, np.ndarray]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Counts of different species at one time share a row, as they would in wide form."""
    rows: dict[tuple[float, int], list[float]] = {}
    for index, counts in enumerate(series.values()):
        seen: dict[float, int] = {}
        for time, count in zip(times[np.isfinite(counts)].tolist(), counts[np.isfinite(counts)].tolist(), strict=True):
            seen[time] = seen.get(time, -1) + 1
            rows.setdefault((time, seen[time]), [np.nan] * len(series))[index] = count
    return np.array([time for time, _ in rows]), dict(zip(series, np.array(list(rows.values())).T, strict=True))
