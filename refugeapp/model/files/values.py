"""The values in a model's table, checked as they are read."""

import math
from typing import Any

from refugeapp.errors import RefugeError
from refugeapp.model.grammar import plain_name
from refugeapp.model.model import Range
from refugeapp.words import is_number, listing, read_number, shorten, suggestion


def check_keys(table: Any, known: tuple[str, ...], where: str) -> None:
    if not isinstance(table, dict):
        raise RefugeError(f"{where} must be a table")
    for key in table:
        if key not in known:
            hint = suggestion(key, known) or f"; the keys are {listing(known)}"
            raise RefugeError(f"{where} has an unknown key '{shorten(key)}'{hint}")


def as_number(value: Any, what: str) -> float:
    if isinstance(value, str) and is_number(value):
        return read_number(value)
    numeric = isinstance(value, int | float) and not isinstance(value, bool)
    if not numeric or abs(value) > 1e308 or math.isnan(value):
        raise RefugeError(f"{what} must be a finite number")
    return float(value)


def as_range(value: Any, what: str) -> Range | None:
    if value is None:
        return None
    if not isinstance(value, list) or len(value) != 2:
        raise RefugeError(f"{what} must be two numbers, as in [0, 1]")
    return as_number(value[0], what), as_number(value[1], what)


def as_text(value: Any, what: str) -> str:
    if not isinstance(value, str):
        raise RefugeError(f"{what} must be text in quotes")
    return value


def as_names(value: Any, what: str) -> tuple[str, ...]:
    return tuple(plain_name(as_text(each, what)) for each in (value if isinstance(value, list) else [value]))


def filled(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value}


def as_value(value: Any, what: str) -> float | str:
    """A number, or a formula."""
    return value if isinstance(value, str) and not is_number(value) else as_number(value, what)
