"""From a table to counts, with a word on everything that was decided on the way."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from refugeapp.data import columns as roles
from refugeapp.data import values
from refugeapp.data.columns import Roles, Source
from refugeapp.data.matching import countable, likely
from refugeapp.data.observations import CLOCKS, Column, Observations, Timing
from refugeapp.data.table import Table
from refugeapp.data.times import (
    TIME_UNITS,
    Calendar,
    Columns,
    Times,
    header_of,
    is_day_of_year,
    own_times,
    read_times,
    time_columns,
)
from refugeapp.data.timing import calendar_of
from refugeapp.data.values import AmbiguousError
from refugeapp.errors import RefugeError
from refugeapp.model.additions import ARBITRARY
from refugeapp.model.model import Model
from refugeapp.words import brief, counted, exact, listing, shorten, suggestion

STARTS = ("zero", "first")
# Counts begin late after so many of their usual intervals, if that is this share of their span.
LATE_INTERVALS, LATE_SHARE = 4, 0.25
# Replicates whose first counts lie within this factor are pooled.
ALIKE = 1.5
LATER_GROUPS = "Later groups count from their own first count"


@dataclass(frozen=True, eq=False)
class Reading:
    """Choices about a table; what is None is taken from the table itself, if that is certain. See `read_data`."""

    time: str | None = None
    decimal: str | None = None
    dates: str | None = None
    unit: str | None = None
    own_times: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    group: Sequence[str] | None = None
    start: str | None = None
    clock: str | None = None


@dataclass(frozen=True, eq=False)
class Survey:
    """What a table offers. `paired` are the columns of times that each belong to the counts after them."""

    table: Table
    time: Columns
    paired: list[int]
    roles: Roles
    offered: list[Source]


def survey(table: Table, model: Model, reading: Reading) -> Survey:
    table = roles.filled_down(table)
    named = {index for index, how in likely(model, table.names).values() if not how}
    named |= {index for index in range(len(table.names)) if roles.is_label_header(table, index)}
    time = time_columns(table, reading.time or next(iter(reading.own_times.values()), None), named)
    paired = own_times(table) if time[0] in own_times(table) else []
    found = roles.roles_of(table, model, {*time, *paired, *map(table.column, reading.own_times.values())})
    return Survey(table, time, paired, found, roles.offered_sources(table, found, model))


@dataclass(frozen=True, eq=False)
class _Series:
    """One species' counts, without the missing ones."""

    table: Table
    source: Source
    time: Columns
    counts: np.ndarray


def observations_from(
    table: Table,
    model: Model,
    columns: Mapping[str, str] | None = None,
    reading: Reading | None = None,
    title: str = "data",
) -> Observations:
    """`columns` maps variables and named terms to headers; without it, they are matched by name."""
    reading = reading or Reading()
    if reading.start not in (None, *STARTS):
        raise RefugeError(f"the model starts at 'zero' or at the 'first' count, not '{reading.start}'")
    if reading.clock not in (None, *CLOCKS):
        raise RefugeError(f"the model's t is the time in the 'table' or the time 'elapsed', not '{reading.clock}'")
    if not reading.unit and (calendar := calendar_of(model)):
        reading = replace(reading, unit=calendar.unit)
    found = survey(table, model, reading)
    chosen = _chosen(found, model, columns, reading)
    table = found.table.only(roles.rows_where(found.table, reading.where)) if reading.where else found.table
    clocks = {name: _time_of(name, source, found, reading) for name, (source, _) in chosen.items()}
    used = {source.column for source, _ in chosen.values()}
    used |= {index for each in clocks.values() for index in each if table.share(index, values.is_number) > 0.5}
    mark = reading.decimal or values.decimal_mark(
        (cell for index in sorted(used) for cell in table.cells(index)), table.separator
    )
    series = {name: _series(table, source, clocks[name], mark, model, name) for name, (source, _) in chosen.items()}
    parting = _parting(series, found, reading)
    labels = {name: _labels(each.table, parting) for name, each in series.items()}
    times = _times(series, labels, mark, reading)
    labels, grouping = _grouped(series, times, labels, parting, reading)
    clock = listing(dict.fromkeys(f"'{header_of(table, each)}'" for each in clocks.values()))
    own = ", each for its own species" if len(set(clocks.values())) > 1 else ""
    first = next(iter(times.values()))
    begun = _from_the_start(times, labels, reading.start, is_day_of_year(clock))
    rows = _side_by_side(begun.times, labels, {name: each.counts for name, each in series.items()})
    again = len(rows[0]) - len(set(zip(rows[0].tolist(), rows[1] or [""] * len(rows[0]), strict=True)))
    notes = [
        f"The time is {clock}{own}{first.unit and f', in {first.unit}'}.",
        _rows_used(found.table, table, series),
        *table.notes,
        *_left_aside(found, chosen),
        first.note,
        begun.sentence,
        grouping,
        f"{counted(again, 'row')} {'repeats' if again == 1 else 'repeat'} a time; each is kept as a separate count."
        if again
        else "",
    ]
    sources = [Column(source.header, countable(model)[name], how) for name, (source, how) in chosen.items()]
    starts = tuple(begun.starts[label] for label in dict.fromkeys(rows[1] or [""]))
    first_day = first.first_day.isoformat() if first.first_day else ""
    timing = Timing(starts, first_day, first.unit if first_day else "", reading.clock or "")
    notes = list(filter(None, notes))
    return Observations.of(rows[0], rows[2], title, begun.origin, notes, labels=rows[1], sources=sources, timing=timing)


def _chosen(
    found: Survey, model: Model, columns: Mapping[str, str] | None, reading: Reading
) -> dict[str, tuple[Source, str]]:
    known = list(countable(model))
    for name in (*(columns or ()), *reading.own_times):
        if name not in known:
            raise RefugeError(
                f"the model has no variable or named term called '{shorten(name)}'{suggestion(name, known)}"
            )
    guesses = roles.guessed(model, found.offered)
    if not (columns or guesses):
        headers, names = (
            shorten(listing(each), 100) for each in ((each.header for each in found.offered), model.variable_names)
        )
        raise AmbiguousError(f"say which of {headers} is which of the model's variables ({names})", "column")
    if not columns:
        return guesses
    sources = {
        name: roles.source_called(header, found.table, found.roles, found.offered) for name, header in columns.items()
    }
    return {
        name: guesses[name] if name in guesses and guesses[name][0] == each else (each, "")
        for name, each in sources.items()
    }


def _time_of(name: str, source: Source, found: Survey, reading: Reading) -> Columns:
    if name in reading.own_times:
        return time_columns(found.table, reading.own_times[name])
    return tuple([index for index in found.paired if index < source.column][-1:]) or found.time


def _series(table: Table, source: Source, time: Columns, mark: str, model: Model, name: str) -> _Series:
    if source.named_in is not None:
        table = table.only([row for row, label in enumerate(table.columns[source.named_in]) if label == source.species])
    counts = values.numbers(table.columns[source.column], table.lines, mark, source.header)
    variable = next((each for each in model.variables if each.name == name), None)
    if (counts < 0).any() and variable and not model.signed and min((variable.value, *(variable.range or ()))) >= 0:
        row = int(np.argmax(counts < 0))
        raise RefugeError(
            f"line {table.lines[row]}, column '{shorten(source.header)}': a count cannot be "
            f"{table.columns[source.column][row]}; if that means missing, write NA"
        )
    if not (present := np.isfinite(counts)).any():
        raise RefugeError(f"'{shorten(source.header)}' holds no counts in the chosen rows")
    return _Series(
        table if present.all() else table.only(np.flatnonzero(present).tolist()), source, time, counts[present]
    )


def _parting(series: Mapping[str, _Series], found: Survey, reading: Reading) -> list[int]:
    """The columns whose labels tell one run of counts from another."""
    if reading.group:
        return list(map(found.table.column, reading.group))
    labels = [index for index in found.roles.labels if all(index != each.source.named_in for each in series.values())]
    distinct = dict.fromkeys((each.table, each.time) for each in series.values())
    return max((roles.parting_labels(table, labels, time) for table, time in distinct), key=len)


def _labels(table: Table, parting: Sequence[int]) -> list[str]:
    if not parting:
        return [""] * len(table.lines)
    if len(parting) == 1:
        return [cell or "(blank)" for cell in table.columns[parting[0]]]
    return [
        ", ".join(cell or "(blank)" for cell in cells)
        for cells in zip(*(table.columns[index] for index in parting), strict=True)
    ]


def _times(
    series: Mapping[str, _Series], labels: Mapping[str, list[str]], mark: str, reading: Reading
) -> dict[str, Times]:
    """On one clock for all species."""

    def read(unit: str | None) -> dict[str, Times]:
        return {
            name: read_times(each.table, each.time, labels[name], mark, dates, unit) for name, each in series.items()
        }

    cells = (
        cell
        for each in series.values()
        for index in each.time
        if each.table.share(index, values.is_date) > 0.5
        for cell in each.table.cells(index)
    )
    dates = reading.dates or ("day-first" if values.day_comes_first(cells) else "month-first")
    times = read(reading.unit)
    if len(units := {each.unit for each in times.values()}) > 1 and "" not in units:
        times = read(max(units, key=TIME_UNITS.__getitem__))
    if len({(each.unit, each.first_day is None) for each in times.values()}) > 1:
        raise RefugeError("the species' times are of different kinds; write them all as numbers, or all as dates")
    earliest = min((each.first_day for each in times.values() if each.first_day), default=None)
    return {name: _since(each, earliest) for name, each in times.items()}


def _since(times: Times, earliest: datetime.datetime | None) -> Times:
    if not (earliest and times.first_day):
        return times
    later = Calendar(times.unit, earliest).time_of(times.first_day)
    return Times((times.values + later).round(10), times.unit, earliest, times.note)


def _grouped(
    series: Mapping[str, _Series],
    times: Mapping[str, Times],
    labels: dict[str, list[str]],
    parting: list[int],
    reading: Reading,
) -> tuple[dict[str, list[str]], str]:
    kinds = list(dict.fromkeys(label for each in labels.values() for label in each))
    if len(kinds) < 2:
        return {name: [""] * len(each) for name, each in labels.items()}, ""
    table = next(iter(series.values())).table
    by, are_alike = listing(f"'{table.headers[index]}'" for index in parting), True
    for name, each in series.items():
        firsts = {labels[name][row]: each.counts[row] for row in np.argsort(times[name].values, kind="stable")[::-1]}
        are_alike &= max(firsts.values()) <= ALIKE * min(firsts.values())
    are_replicates = are_alike and all(roles.REPLICATES.search(table.headers[index]) for index in parting)
    if reading.group or (reading.group is None and not are_replicates):
        return (
            labels,
            f"There are {len(kinds)} groups by {by}, each with its own start: {shorten('; '.join(kinds), 80)}.",
        )
    why = "" if reading.group is not None else ", since they are replicates that begin alike"
    return {
        name: [""] * len(each) for name, each in labels.items()
    }, f"The {len(kinds)} series of {by} are pooled on one start{why}."


def _is_late(times: np.ndarray) -> bool:
    distinct = np.unique(times)
    first, interval = distinct[0], np.median(np.diff(distinct)) if len(distinct) > 1 else np.inf
    return bool(first > 1 and first >= LATE_INTERVALS * interval and first >= LATE_SHARE * np.ptp(distinct))


@dataclass(frozen=True)
class _Begun:
    """Each species' `times` since its group's start; the table's time at each start; and the name of a common one."""

    times: dict[str, np.ndarray]
    starts: dict[str, float]
    origin: str
    sentence: str


def _from_the_start(
    times: Mapping[str, Times], labels: Mapping[str, list[str]], start: str | None, is_seasonal: bool
) -> _Begun:
    every, clock = np.concatenate([each.values for each in times.values()]), next(iter(times.values()))
    first = float(every.min())
    if first < 0 and start == "zero":
        raise RefugeError(f"the model cannot start at time 0, since there is a count at {brief(first)}")
    is_arbitrary = first < 0 or first >= ARBITRARY or (is_seasonal and first > 1) or clock.within_a_year
    shift = first if start == "first" or (not start and (is_arbitrary or _is_late(every))) else 0.0
    origin = (
        f"{clock.first_day.date().isoformat()}, counted in {clock.unit}"
        if clock.first_day
        else exact(shift)
        if shift
        else ""
    )
    moments = {
        name: (each.values - shift).round(10) if clock.unit else each.values - shift for name, each in times.items()
    }
    said = f"The model starts at the first count: its time 0 is {origin}." if origin else ""
    said = said or (f"The model starts at time 0, and the first count is at {brief(first)}." if first else "")
    group = np.array([label for each in labels.values() for label in each])
    own = {label: every[group == label] - shift for label in dict.fromkeys(group.tolist())} if group[0] else {}
    late = {
        label: each.min()
        for label, each in own.items()
        if start != "zero" and (_is_late(each) or (start and each.min()))
    }
    starts = {label: float(every[group == label].min()) if label in late else shift for label in own or [""]}
    if not late:
        return _Begun(moments, starts, origin, said)
    moments = {name: each - [late.get(label, 0.0) for label in labels[name]] for name, each in moments.items()}
    return _Begun(moments, starts, "", f"{said} {LATER_GROUPS}: {shorten('; '.join(late), 80)}.".strip())


def _side_by_side(
    times: Mapping[str, np.ndarray], labels: Mapping[str, list[str]], counts: Mapping[str, np.ndarray]
) -> tuple[np.ndarray, list[str], dict[str, np.ndarray]]:
    """Counts of different species at one time share a row, as they would in wide form."""
    first, *others = counts
    if all(np.array_equal(times[name], times[first]) and labels[name] == labels[first] for name in others):
        return times[first], labels[first] if labels[first][0] else [], dict(counts)
    rows: dict[tuple[float, str, int], list[float]] = {}
    for index, name in enumerate(counts):
        seen: dict[tuple[float, str], int] = {}
        for time, label, count in zip(times[name].tolist(), labels[name], counts[name].tolist(), strict=True):
            turn = seen[time, label] = seen.get((time, label), -1) + 1
            rows.setdefault((time, label, turn), [np.nan] * len(counts))[index] = count
    table = dict(zip(counts, np.array(list(rows.values())).T, strict=True))
    return np.array([key[0] for key in rows]), [key[1] for key in rows] if labels[first][0] else [], table


def _rows_used(whole: Table, chosen: Table, series: Mapping[str, _Series]) -> str:
    used = len({line for each in series.values() for line in each.table.lines})
    if whole.lines[0] == whole.lines[-1]:  # a table that was turned
        used = max(len(each.counts) for each in series.values())
    left = {
        "with other labels": len(whole.lines) - len(chosen.lines),
        "without a count that is used": len(chosen.lines) - used,
    }
    reasons = listing(f"{count:,} {why}" for why, count in left.items() if count)
    return f"{used:,} of {counted(len(whole.lines), 'row')} were used, and {reasons or 'none'} left out."


def _left_aside(found: Survey, chosen: Mapping[str, tuple[Source, str]]) -> list[str]:
    taken = [source for source, _ in chosen.values()]
    unused = [
        f"'{each.header}'"
        for each in found.offered
        if not any(
            each.column == own.column and (not own.species or each.species in ("", own.species)) for own in taken
        )
    ]
    return [f"Not used: {shorten(listing(unused), 100)}."] if unused else []
