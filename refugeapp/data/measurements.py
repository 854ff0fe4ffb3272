"""A column of a table, such as the temperature, as a measured series."""

import numpy as np

from refugeapp.data import values
from refugeapp.data.table import Table
from refugeapp.data.times import TIME_UNITS, Calendar, read_times, time_columns
from refugeapp.errors import RefugeError
from refugeapp.model.series import Series
from refugeapp.words import brief, counted, shorten


def series_from(
    table: Table,
    time: str | None,
    header: str,
    unit: str | None = None,
    repeat: float | None = None,
    calendar: Calendar | None = None,
) -> tuple[Series, str]:
    """With a sentence on how it was read. Rows without a value are bridged.

    Numbers are kept as the model's t. Dates are put on the `calendar` that the model or its counts have already.
    """
    column, clock = table.column(header), time_columns(table, time)
    numeric = [index for index in (column, *clock) if table.share(index, values.is_number) > 0.5]
    mark = values.decimal_mark((cell for index in numeric for cell in table.cells(index)), table.separator)
    measured = values.numbers(table.columns[column], table.lines, mark, header)
    if not len(rows := np.flatnonzero(np.isfinite(measured))):
        raise RefugeError(f"'{shorten(header)}' holds no numbers")
    used = table.only(rows.tolist())
    times = read_times(used, clock, [0] * len(rows), mark, None, unit)
    if len(late := np.flatnonzero(np.diff(times.values) <= 0)):
        raise RefugeError(f"line {used.lines[late[0] + 1]}: the times must rise, but this one does not")
    moments, dates, meaning = times.values, "", times.note
    if times.first_day:
        calendar = calendar or Calendar.usual(times.unit, times.first_day)
        if calendar.unit != times.unit:
            raise RefugeError(f"the dates of the counts or of another series count in {calendar.unit}; so must these")
        moments = (moments + calendar.time_of(times.first_day)).round(10)
        dates, meaning = calendar.text, f"The time is {calendar.in_words()}."
    series = Series.of(header.partition("(")[0].strip(), moments, measured[rows], repeat, header, dates)
    sentence = (
        f"{counted(len(rows), 'value')} of {len(table.lines):,} rows, from {brief(measured[rows].min())} to "
        f"{brief(measured[rows].max())}, at times {brief(moments[0], 7)} to {brief(moments[-1], 7)}"
    )
    return series, sentence + (times.unit and f" in {times.unit}") + "." + (meaning and f" {meaning}")


def a_year_in(unit: str | None) -> float:
    """Calendars have whole days."""
    return {"years": 1.0, "months": 12.0}.get(unit or "days", 365 / TIME_UNITS[unit or "days"])
