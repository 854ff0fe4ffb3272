"""The model file: TOML to Model and back. Sessions hold the same table as JSON."""

import math
import re
import tomllib
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import tomli_w

from refugeapp.errors import EquationError, RefugeError
from refugeapp.model.additions import instant_warnings
from refugeapp.model.equations import MAX_PARAMETERS, Equations, parse_equations
from refugeapp.model.grammar import NAME, plain_name
from refugeapp.model.model import Model, Parameter, Range, Settings, Variable, as_product
from refugeapp.model.series import Series
from refugeapp.words import is_number, listing, read_number, shorten, suggestion

# A model is written in the first format that can hold it: events and series need the second.
FORMAT_VERSION = 2

_TEXTS = ("name", "source", "about")
_KEYS = (*_TEXTS, "format", "equations", "signed", "wiener", "outputs", "parameters", "initial", "settings", "series")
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
    _check_keys(table, _KEYS, "the model")
    if _number(table.get("format", 1), "format") > FORMAT_VERSION:
        raise RefugeError("this model was saved by a newer Refuge; update Refuge to open it")
    if "equations" not in table:
        raise RefugeError("the model has no 'equations'")
    equations = parse_equations(_text(table["equations"], "equations"))
    wiener = _names(table.get("wiener", []), "wiener")
    parameters = tuple(_parameter(*entry) for entry in _entries(table, "parameters"))
    variables, notes = _variables(table, equations)
    series = tuple(_series(*entry) for entry in _entries(table, "series"))
    if "parameters" not in table:
        parameters = _assumed_parameters(equations, (*wiener, *(each.name for each in series)))
        notes += _assumed("value", [each.name for each in parameters], Parameter.value)
    if not isinstance(table.get("signed", False), bool):
        raise RefugeError("signed must be true or false")
    settings = table.get("settings", {})
    _check_keys(settings, (*_RUN_SETTINGS, "vary", "vary_range"), "[settings]")
    until = _number(settings.get("until", Settings.until), "until")
    run = {key: _number(settings[key], key) for key in _RUN_SETTINGS if key in settings}
    texts: dict[str, Any] = {key: _text(table[key], key) for key in _TEXTS if key in table}
    model = Model(
        equations.text,
        parameters,
        variables,
        **texts,
        settings=Settings(**{"transient": until / 2} | run),
        signed=table.get("signed", False),
        wiener=wiener,
        outputs=_names(table.get("outputs", []), "outputs"),
        vary=_names(settings.get("vary", []), "vary"),
        vary_range=_range(settings.get("vary_range"), "vary_range"),
        notes=notes,
        series=series,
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
        "format": FORMAT_VERSION if model.series or model.equations.written_events else 1,
        "name": model.name,
        **_filled(optional),
        "equations": model.text,
        "parameters": {each.name: _entry(each) for each in model.parameters},
        "initial": {each.name: _entry(each) for each in model.variables},
        "settings": asdict(model.settings) | _filled(varied),
        **_filled({"series": {each.name: _series_entry(each) for each in model.series}}),
    }


def model_to_toml(model: Model) -> str:
    return tomli_w.dumps(model_to_table(model), multiline_strings=True)


def _series_entry(series: Series) -> dict[str, Any]:
    time, value = series.points.tolist()
    return _filled({"about": series.about, "repeat": series.repeat}) | {"time": time, "value": value}


def _series(name: str, entry: dict[str, Any]) -> Series:
    _check_keys(entry, ("time", "value", "repeat", "about"), f"the series {name}")
    columns = []
    for key in ("time", "value"):
        if not isinstance(given := entry.get(key), list):
            raise RefugeError(f"the series {name} needs a list of numbers, as in {key} = [0, 1, 2]")
        is_plain = all(type(each) is float for each in given)
        columns.append(
            given if is_plain else [_number(each, f"the series {name}: {key} {n}") for n, each in enumerate(given, 1)]
        )
    repeat = _number(entry["repeat"], f"the series {name}: repeat") if "repeat" in entry else None
    return Series.of(name, columns[0], columns[1], repeat, _text(entry.get("about", ""), f"{name}: about"))


def _filled(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value}


def _entry(entry: Parameter | Variable) -> Any:
    details = _filled(asdict(entry) | {"name": "", "value": "", "range": list(entry.range or ())})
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
    _check_keys(entry, ("value", "range", "about"), name)
    value = entry.get("value")
    if not isinstance(value, str) or is_number(value):
        value = _number(value, f"the value of {name}")
    return Parameter(name, value, *_details(name, entry))


def _variables(table: Mapping[str, Any], equations: Equations) -> tuple[tuple[Variable, ...], tuple[str, ...]]:
    given = {}
    for name, entry in _entries(table, "initial"):
        if name not in equations.variables:
            raise RefugeError(f"[initial]: {name} has no equation{suggestion(name, equations.variables)}")
        _check_keys(entry, ("value", "range", "about", "history"), name)
        variable = Variable(name, _number(entry.get("value"), f"the start of {name}"), *_details(name, entry))
        given[name] = replace(variable, history=_text(entry.get("history", ""), f"the history of {name}"))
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
    return _range(entry.get("range"), f"the range of {name}"), _text(entry.get("about", ""), f"{name}: about")


def _check_keys(table: Any, known: tuple[str, ...], where: str) -> None:
    if not isinstance(table, dict):
        raise RefugeError(f"{where} must be a table")
    for key in table:
        if key not in known:
            hint = suggestion(key, known) or f"; the keys are {listing(known)}"
            raise RefugeError(f"{where} has an unknown key '{shorten(key)}'{hint}")


def _number(value: Any, what: str) -> float:
    if isinstance(value, str) and is_number(value):
        return read_number(value)
    numeric = isinstance(value, int | float) and not isinstance(value, bool)
    if not numeric or abs(value) > 1e308 or math.isnan(value):
        raise RefugeError(f"{what} must be a finite number")
    return float(value)


def _range(value: Any, what: str) -> Range | None:
    if value is None:
        return None
    if not isinstance(value, list) or len(value) != 2:
        raise RefugeError(f"{what} must be two numbers, as in [0, 1]")
    return _number(value[0], what), _number(value[1], what)


def _text(value: Any, what: str) -> str:
    if not isinstance(value, str):
        raise RefugeError(f"{what} must be text in quotes")
    return value


def _names(value: Any, what: str) -> tuple[str, ...]:
    return tuple(plain_name(_text(each, what)) for each in (value if isinstance(value, list) else [value]))
