"""The model file: TOML to Model and back. Sessions hold the same table as JSON."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import tomli_w

from refugeapp.errors import EquationError, RefugeError
from refugeapp.model.additions import instant_warnings
from refugeapp.model.equations import MAX_PARAMETERS, Equations, parse_equations
from refugeapp.model.files.space_table import space_from_table, space_to_table
from refugeapp.model.files.values import as_names, as_number, as_range, as_text, as_value, check_keys, filled
from refugeapp.model.grammar import NAME, plain_name
from refugeapp.model.model import Model, Parameter, Range, Settings, Variable, as_product
from refugeapp.model.series import Series
from refugeapp.model.statements import start_line
from refugeapp.words import listing, shorten, suggestion

FORMAT_VERSION = 3

_TEXTS = ("name", "source", "about")
_SECTIONS = ("parameters", "initial", "settings", "series", "space")
_KEYS = (*_TEXTS, "format", "equations", "signed", "wiener", "outputs", *_SECTIONS)
_RUN_SETTINGS = ("until", "transient", "tolerance")


def model_from_toml(text: str, default_name: str = Model.name) -> Model:
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise RefugeError(f"this is not a valid model file: {error}") from None
    try:
        return model_from_table({"name": default_name} | table)
    except EquationError as error:
        in_file = text.find(table["equations"])
        if in_file < 0:
            raise RefugeError(f"equations, {error}") from None
        raise EquationError(error.reason, text, in_file + error.start, in_file + error.end) from None


def model_from_table(table: Any) -> Model:
    check_keys(table, _KEYS, "the model")
    if as_number(table.get("format", 1), "format") > FORMAT_VERSION:
        raise RefugeError("this model was saved by a newer Refuge; update Refuge to open it")
    if "equations" not in table:
        raise RefugeError("the model has no 'equations'")
    equations = parse_equations(as_text(table["equations"], "equations"))
    wiener = as_names(table.get("wiener", []), "wiener")
    parameters = tuple(_parameter(*entry) for entry in _entries(table, "parameters"))
    variables, notes = _variables(table, equations)
    series = tuple(_series(*entry) for entry in _entries(table, "series"))
    others = (*wiener, *(each.name for each in series))
    taken = {*others, *(each.name for each in parameters), *(each.name for each in equations.statements)}
    space = space_from_table(table["space"], taken) if "space" in table else None
    if "parameters" not in table:
        parameters = _assumed_parameters(equations, (*others, *(space.coordinates if space else ())))
        notes += _assumed("value", [each.name for each in parameters], Parameter.value)
    if not isinstance(table.get("signed", False), bool):
        raise RefugeError("signed must be true or false")
    settings = table.get("settings", {})
    check_keys(settings, (*_RUN_SETTINGS, "vary", "vary_range"), "[settings]")
    until = as_number(settings.get("until", Settings.until), "until")
    run = {key: as_number(settings[key], key) for key in _RUN_SETTINGS if key in settings}
    texts: dict[str, Any] = {key: as_text(table[key], key) for key in _TEXTS if key in table}
    model = Model(
        equations.text,
        parameters,
        variables,
        **texts,
        settings=Settings(**{"transient": until / 2} | run),
        signed=table.get("signed", False),
        wiener=wiener,
        outputs=as_names(table.get("outputs", []), "outputs"),
        vary=as_names(settings.get("vary", []), "vary"),
        vary_range=as_range(settings.get("vary_range"), "vary_range"),
        notes=notes,
        series=series,
        space=space,
    )
    return replace(model, notes=(*notes, *warnings)) if (warnings := instant_warnings(model)) else model


def model_to_table(model: Model) -> dict[str, Any]:
    optional = {
        "source": model.source,
        "about": model.about,
        "signed": model.signed,
        "wiener": list(model.wiener),
        "outputs": list(model.outputs),
    }
    varied = {"vary": list(model.vary), "vary_range": list(model.vary_range or ())}
    return {
        "format": _first_format(model),
        "name": model.name,
        **filled(optional),
        "equations": model.text,
        "parameters": {each.name: _entry(each) for each in model.parameters},
        "initial": {each.name: _entry(each) for each in model.variables},
        "settings": asdict(model.settings) | filled(varied),
        **filled({"series": {each.name: _series_entry(each) for each in model.series}}),
        **filled({"space": model.space and space_to_table(model.space)}),
    }


def _first_format(model: Model) -> int:
    """The first that can hold this model, so that as many releases as possible can open it."""
    if start_line(model.text) or any(each.dates for each in model.series):
        return 3
    return 2 if model.series or model.space or model.equations.written_events else 1


def model_to_toml(model: Model) -> str:
    return tomli_w.dumps(model_to_table(model), multiline_strings=True)


def _series_entry(series: Series) -> dict[str, Any]:
    time, value = series.points.tolist()
    return filled({"about": series.about, "repeat": series.repeat, "dates": series.dates}) | {
        "time": time,
        "value": value,
    }


def _series(name: str, entry: dict[str, Any]) -> Series:
    check_keys(entry, ("time", "value", "repeat", "about", "dates"), f"the series {name}")
    columns = []
    for key in ("time", "value"):
        if not isinstance(given := entry.get(key), list):
            raise RefugeError(f"the series {name} needs a list of numbers, as in {key} = [0, 1, 2]")
        is_plain = all(type(each) is float for each in given)
        columns.append(
            given if is_plain else [as_number(each, f"the series {name}: {key} {n}") for n, each in enumerate(given, 1)]
        )
    repeat = as_number(entry["repeat"], f"the series {name}: repeat") if "repeat" in entry else None
    about, dates = (as_text(entry.get(key, ""), f"{name}: {key}") for key in ("about", "dates"))
    return Series.of(name, columns[0], columns[1], repeat, about, dates)


def _entry(entry: Parameter | Variable) -> Any:
    details = filled(asdict(entry) | {"name": "", "value": "", "range": list(entry.range or ())})
    return {"value": entry.value} | details if details else entry.value


def _entries(table: Mapping[str, Any], section: str) -> list[tuple[str, dict[str, Any]]]:
    entries = table.get(section, {})
    if not isinstance(entries, dict):
        raise RefugeError(f"[{section}] must be a table of names and values")
    if len(entries) > MAX_PARAMETERS:
        raise RefugeError(f"[{section}] has {len(entries)} entries; the limit is {MAX_PARAMETERS}")
    for name in entries:
        if not re.fullmatch(NAME, name):
            raise RefugeError(f"[{section}]: '{shorten(name)}' cannot be a name")
    return [(plain_name(k), v if isinstance(v, dict) else {"value": v}) for k, v in entries.items()]


def _parameter(name: str, entry: dict[str, Any]) -> Parameter:
    check_keys(entry, ("value", "range", "about"), name)
    return Parameter(name, as_value(entry.get("value"), f"the value of {name}"), *_details(name, entry))


def _variables(table: Mapping[str, Any], equations: Equations) -> tuple[tuple[Variable, ...], tuple[str, ...]]:
    given = {}
    for name, entry in _entries(table, "initial"):
        if name not in equations.variables:
            raise RefugeError(f"[initial]: {name} has no equation{suggestion(name, equations.variables)}")
        check_keys(entry, ("value", "range", "about", "history", "pattern"), name)
        value = entry.get("value", Variable.value if "pattern" in entry else None)
        history, pattern = (as_text(entry.get(key, ""), f"the {key} of {name}") for key in ("history", "pattern"))
        given[name] = Variable(name, as_number(value, f"the start of {name}"), *_details(name, entry), history, pattern)
    missing = [name for name in equations.variables if name not in given]
    variables = tuple(given.get(name) or Variable(name) for name in equations.variables)
    return variables, _assumed("starting value", missing, Variable.value)


def _assumed_parameters(equations: Equations, others: tuple[str, ...]) -> tuple[Parameter, ...]:
    """Variables run together, such as `xy`, stay undefined, so that they are reported."""
    names = [name for name in equations.free_names if name not in others]
    return tuple(Parameter(name) for name in names if not as_product(name, equations.variables))


def _assumed(what: str, names: list[str], value: float | str) -> tuple[str, ...]:
    return (f"The file gives no {what} for {listing(names)}; {value:g} is used.",) if names else ()


def _details(name: str, entry: Mapping[str, Any]) -> tuple[Range | None, str]:
    return as_range(entry.get("range"), f"the range of {name}"), as_text(entry.get("about", ""), f"{name}: about")
