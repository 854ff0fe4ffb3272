"""Years and dates on a time axis. An origin is '1990', or '2021-03-04, counted in days'."""

import contextlib
import datetime
import math
import re

from refugeapp.data.times import TIME_UNITS

YEARS = range(1000, 2500)
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
Ticks = list[tuple[float, str]]


def calendar_label(origin: str) -> str:
    """Empty if the origin is no year and no date."""
    if re.fullmatch(r"\d{4}(\.\d+)?", origin) and int(origin[:4]) in YEARS:
        return "Year"
    return "Date" if re.fullmatch(rf"\d{{4}}-\d\d-\d\d, counted in ({'|'.join(TIME_UNITS)})", origin) else ""


def _round_step(rough: float, steps: tuple[int, ...] = ()) -> int:
    decade = 10 ** max(0, math.floor(math.log10(rough)))
    return next(step for step in (*steps, decade, 2 * decade, 5 * decade, 10 * decade) if step >= rough)


def calendar_ticks(origin: str, low: float, high: float, most: int) -> Ticks:
    """Empty where the calendar has too few."""
    ticks: Ticks = []
    if calendar_label(origin) == "Year":
        first, step = float(origin), _round_step((high - low) / (most + 1))
        years = range(math.ceil((first + low) / step) * step, math.floor(first + high) + 1, step)
        ticks = [(year - first, str(year)) for year in years]
    elif calendar_label(origin):
        with contextlib.suppress(ValueError, OverflowError):
            start, unit = datetime.date.fromisoformat(origin[:10]), TIME_UNITS[origin.rpartition(" ")[2]]
            first_day, last_day = (start + datetime.timedelta(math.floor(each * unit)) for each in (low, high))
            dated = (((day - start).days / unit, text) for day, text in _dates(first_day, last_day, most))
            ticks = [tick for tick in dated if low <= tick[0] <= high]
    return ticks if len(ticks) > 1 else []


def _dates(first: datetime.date, last: datetime.date, most: int) -> list[tuple[datetime.date, str]]:
    days = max(1, (last - first).days) / most
    if days <= 14:
        step = _round_step(days, (1, 2, 7, 14))
        chosen = (first + datetime.timedelta(each) for each in range(0, (last - first).days + 1, step))
        return [(day, f"{day.day} {_MONTHS[day.month - 1]}") for day in chosen]
    months = _round_step(days / 30.5, (1, 2, 3, 6)) if days <= 183 else 12 * _round_step(days / 365.25)
    counts = range(12 * first.year // months * months, 12 * last.year + last.month, months)
    starts = (datetime.date(count // 12, count % 12 + 1, 1) for count in counts)
    return [(day, f"{_MONTHS[day.month - 1]} {day.year}" if months < 12 else str(day.year)) for day in starts]
