"""One clock for counts and model: what the model's t is when each group's run starts."""

import datetime
import re
from typing import NamedTuple

from refugeapp.data.observations import Observations
from refugeapp.data.times import Calendar
from refugeapp.errors import RefugeError
from refugeapp.model.model import Model
from refugeapp.model.scenario import Scenario
from refugeapp.model.starting import appointments, used_series, uses_time

# Times between these are taken for calendar years, and a model that names none of them for counting from its start.
EARLIEST_YEAR, LATEST_YEAR = 1500, 2500
_TIME_ZERO = re.compile(r": its time 0 is .*?\.(?= |$)")
_FOR_ELAPSED = "If t should be 0 at the first count, say so on import (--clock elapsed)."
_FOR_TABLE = "If t should follow the calendar, say so on import (--clock table)."


class Alignment(NamedTuple):
    """`starts` has t at each group's start. The `sentence` says what t is; it is empty if that is plain, or idle.

    It `is_assumed` where neither the table nor the user has settled it.
    """

    starts: tuple[float, ...]
    sentence: str = ""
    is_assumed: bool = False

    @property
    def warnings(self) -> list[str]:
        return [self.sentence] if self.is_assumed else []


def calendar_of(model: Model) -> Calendar | None:
    """That of the first series which was read from dates."""
    return next((Calendar.read(each.dates) for each in model.series if each.dates), None)


def aligned(scenario: Scenario, data: Observations) -> Alignment:
    """The numbers in a table are the model's t. Dates have no number, so the model's series or its years give one."""
    starts, at_zero = data.timing.starts, (0.0,) * len(data.timing.starts)
    if not uses_time(scenario.model):
        return Alignment(at_zero)
    if data.timing.clock == "elapsed":
        whose = "each group's" if data.groups else "the"
        return Alignment(at_zero, f"In the model, t is 0 at {whose} start, whatever the time in the table.")
    if data.timing.first_day and (calendar := shared_calendar(scenario, data)):
        return _on_dates(scenario, data, calendar)
    if not any(starts):
        return Alignment(at_zero)
    if not data.timing.clock and _counts_years_from_zero(scenario, data):
        return Alignment(
            at_zero,
            "The counts are in calendar years, but the model's events and series are not, so t is taken to be 0 at "
            f"the first count. {_FOR_TABLE}",
            is_assumed=True,
        )
    return Alignment(starts, f"In the model, t is the time in the table: {_runs_from(starts)}. {_FOR_ELAPSED}")


def account_for(scenario: Scenario, data: Observations) -> list[str]:
    """How the table was read, and what t is. The counts outlast a model, so their own account knows of no t."""
    found = aligned(scenario, data)
    account = [_TIME_ZERO.sub(".", each) if any(found.starts) else each for each in data.account()]
    return [*account, found.sentence] if found.sentence and not found.is_assumed else account


def _runs_from(starts: tuple[float, ...]) -> str:
    if len(set(starts)) == 1:
        return f"the run starts at t = {starts[0]:.10g}"
    return f"the groups start between t = {min(starts):.10g} and {max(starts):.10g}"


def _named_times(scenario: Scenario) -> list[float]:
    """Only what happens once tells on which clock a model was written."""
    ends = [each.points[0, [0, -1]].tolist() for each in used_series(scenario.model) if not each.repeat]
    return [*(each.first for each in appointments(scenario) if not each.interval), *(t for pair in ends for t in pair)]


def _counts_years_from_zero(scenario: Scenario, data: Observations) -> bool:
    """Nobody who counts from 2000 to 2020 means the year 10.5."""
    span, named = float(data.time[-1]), _named_times(scenario)
    are_years = min(data.timing.starts) >= EARLIEST_YEAR and max(data.timing.starts) + span <= LATEST_YEAR
    return are_years and any(0 <= each <= span for each in named) and max(named) < EARLIEST_YEAR / 2


def shared_calendar(scenario: Scenario, data: Observations | None) -> Calendar | None:
    """How dates are counted, if a series or the counts have any. Failing all else, t is 0 at the first count."""
    if (calendar := calendar_of(scenario.model)) or not (data and data.timing.first_day):
        return calendar
    timing, first_day = data.timing, datetime.datetime.fromisoformat(data.timing.first_day)
    named = [*_named_times(scenario), *(each.first for each in appointments(scenario))]
    names_years = timing.unit == "years" and any(EARLIEST_YEAR <= each <= LATEST_YEAR for each in named)
    if timing.clock == "table" or (names_years and not timing.clock):
        return Calendar.usual(timing.unit, datetime.datetime(first_day.year, 1, 1))
    return Calendar(timing.unit, first_day)


def _on_dates(scenario: Scenario, data: Observations, calendar: Calendar) -> Alignment:
    timing, first_day = data.timing, datetime.datetime.fromisoformat(data.timing.first_day)
    if calendar.unit != timing.unit:
        raise RefugeError(
            f"the counts' dates are counted in {timing.unit}, but those of the model's series in {calendar.unit}; "
            f"import the counts again, in {calendar.unit}"
        )
    is_assumed = calendar.day_zero == first_day and not (timing.clock or calendar_of(scenario.model))
    advice = f" Seasons and events count from that day. {_FOR_TABLE}" if is_assumed else ""
    starts = tuple(round(calendar.time_of(first_day) + each, 10) for each in timing.starts)
    return Alignment(starts, f"In the model, t is {calendar.in_words()}: {_runs_from(starts)}.{advice}", is_assumed)
