"""The command `fit`."""

from collections.abc import Mapping
from pathlib import Path

from refugeapp.analysis.fitting.errors import ERROR_MODELS, ZERO_RULES
from refugeapp.analysis.fitting.fit import fit
from refugeapp.analysis.fitting.results import Fit
from refugeapp.data.importing import STARTS
from refugeapp.data.matching import countable
from refugeapp.data.observations import CLOCKS, Observations
from refugeapp.data.reading import read_data
from refugeapp.data.times import TIME_UNITS
from refugeapp.data.timing import account_for
from refugeapp.data.values import AmbiguousError
from refugeapp.errors import RefugeError
from refugeapp.model.grammar import plain_name
from refugeapp.model.scenario import Scenario
from refugeapp.study.study import Study
from refugeapp.views.command import Answer, Request, command, shown
from refugeapp.views.fit import FitView
from refugeapp.views.flags import MODEL, flag, pairs, ranges, repeated, switch
from refugeapp.views.view import MAIN
from refugeapp.words import shorten


def _names(text: str | None) -> list[str]:
    return [name.strip() for name in (text or "").split(",") if name.strip()]


def _counts(request: Request, scenario: Scenario) -> Observations:
    flags = request.flags
    times: dict[str, str] = {}
    for item in flags.time:
        name, _, header = item.partition("=")
        times |= (
            {plain_name(name.strip()): header.strip()}
            if header and plain_name(name.strip()) in countable(scenario.model)
            else {"": item}
        )
    where: dict[str, list[str]] = {}
    for item in flags.where:
        header, equals, label = item.partition("=")
        if not (equals and header.strip() and label.strip()):
            raise RefugeError(f"--where needs HEADER=VALUE, not '{shorten(item)}'")
        where.setdefault(header.strip(), []).append(label.strip())
    reading = {name: getattr(flags, name) for name in ("decimal", "dates", "unit", "sheet", "start", "clock")}
    if flags.pool and flags.group:
        raise RefugeError("rows are either pooled or in groups: leave out --pool or --group")
    group = [] if flags.pool else flags.group or None
    try:
        return read_data(
            flags.data, scenario, pairs(flags.column, "--column"), time=times, where=where, group=group, **reading
        )
    except AmbiguousError as error:
        raise RefugeError(f"{error}, with --{error.option}") from None


def _as_data(found: Fit, data: Observations) -> Mapping[str, object]:
    keys = ("sse", "aic", "aicc", "count", "errors", "dispersion", "intervals", "warnings")
    groups = {label: found.groups[label] for label in data.groups}
    return {key: getattr(found, key) for key in keys} | {
        "parameters": found.scenario.parameters,
        "initial": found.scenario.initial,
        "start_time": found.scenario.model.equations.start,
        "columns": data.columns,
        "notes": account_for(found.scenario, data),
        "groups": {label: each.scenario.initial for label, each in groups.items()},
        "group_start_times": {label: each.scenario.model.equations.start for label, each in groups.items()},
        "group_parameters": {label: each.scenario.parameters for label, each in groups.items()},
        "group_intervals": {label: each.intervals for label, each in groups.items()},
    }


@command(
    "fit",
    "fit a model to counts",
    *MODEL,
    flag("data", "a .csv, .tsv or .xlsx file of counts", "DATA", type=Path),
    flag("--free", "parameters, or variables for their start; by default all that the counts tell apart", "A,B,..."),
    flag("--apart", "parameters that differ between groups", "A,B,..."),
    repeated("--bounds", "bounds for one free value", "NAME=LO:HI"),
    repeated("--column", "where the counts of a variable or a named term are", "VARIABLE=HEADER"),
    repeated("--where", "use only the rows with this label", "HEADER=VALUE"),
    repeated("--group", "a column whose labels make groups, each with its own start", "HEADER"),
    switch("--pool", "give all rows one start"),
    flag("--errors", "the error model", choices=tuple(ERROR_MODELS), default="lognormal"),
    flag(
        "--zeros",
        "with lognormal errors: leave zeros out, or halve the least count",
        choices=ZERO_RULES,
        default="omit",
    ),
    repeated("--time", "the column of times; several joined by +; or VARIABLE=HEADER for its own", "HEADER"),
    flag("--start", "start the model at time zero, or at the first count", choices=STARTS),
    flag("--clock", "the model's t is the time in the table, or that since each group's start", choices=CLOCKS),
    flag("--decimal", "the decimal mark: . or ,", "MARK", choices=(".", ",")),
    flag("--dates", "how to read 01/02/2024", choices=("day-first", "month-first")),
    flag("--unit", "the model's unit of time, for dates and durations", choices=tuple(TIME_UNITS)),
    flag("--sheet", "the sheet of a workbook", "NAME"),
)
def answer(request: Request) -> Answer:
    flags, scenario = request.flags, request.load()
    data, free, apart = _counts(request, scenario), _names(flags.free), _names(flags.apart)
    unused = [name for name in scenario.initial if name not in data.names]
    request.tell(
        *(account_for(scenario, data) if flags.json or flags.output else ()),
        f"no counts are used for {', '.join(unused)}; see --column" if unused else "",
    )
    bounds = {each.name: (each.low, each.high) for each in ranges(flags.bounds, "--bounds", 2)}
    if free and (extra := set(bounds) - set(free)):
        raise RefugeError(f"--bounds names {', '.join(sorted(extra))}, which --free does not")
    wanted = None if flags.free is None else free
    found = fit(
        scenario, data, wanted, flags.errors, bounds=bounds, zeros=flags.zeros, apart=apart, monitor=request.monitor
    )
    choices = {
        "fit.errors": flags.errors,
        "fit.zeros": flags.zeros,
        "fit.apart": apart,
        "fit.free": {name: bounds.get(name) for name in found.estimates},
    }
    return shown(Study(scenario, choices, data=data), FitView(), {MAIN: found}, lambda: _as_data(found, data))
