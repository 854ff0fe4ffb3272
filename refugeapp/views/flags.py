"""The flags that several commands have, and the reading of their values."""

import argparse
from collections.abc import Sequence
from typing import Any

from refugeapp.analysis.common.batch import Vary
from refugeapp.errors import RefugeError
from refugeapp.model.grammar import plain_name
from refugeapp.words import read_number, shorten

Flag = tuple[str, dict[str, Any]]


def flag(name: str, about: str, metavar: str | None = None, **more: Any) -> Flag:
    return name, {"help": about, "metavar": metavar, **more}


def switch(name: str, about: str) -> Flag:
    return name, {"help": about, "action": "store_true"}


def repeated(name: str, about: str, metavar: str = "NAME=VALUE") -> Flag:
    return flag(name, about, metavar, action="append", default=[])


def real(text: str) -> float:
    try:
        return read_number(text)
    except RefugeError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def whole(text: str) -> int:
    value = real(text)
    if value < 1 or value != int(value):
        raise argparse.ArgumentTypeError(f"'{shorten(text)}' is not a whole number above zero")
    return int(value)


def pairs(items: Sequence[str], flag: str) -> dict[str, str]:
    found = {}
    for item in items:
        name, equals, value = item.partition("=")
        if not (equals and name.strip() and value.strip()):
            raise RefugeError(f"{flag} needs NAME=VALUE, not '{shorten(item)}'")
        found[plain_name(name.strip())] = value.strip()
    return found


def numbers(items: Sequence[str], flag: str) -> dict[str, float]:
    return {name: number(text, f"{flag} {name}") for name, text in pairs(items, flag).items()}


def number(text: str, where: str) -> float:
    try:
        return read_number(text)
    except RefugeError as error:
        raise RefugeError(f"{where}: {error}") from None


def ranges(items: Sequence[str], flag: str, count: int) -> list[Vary]:
    """`count` is the number of values where the flag gives none."""
    found = []
    for item in items:
        [(name, text)] = pairs([item], flag).items()
        parts = [number(part, f"{flag} {name}") for part in text.split(":")]
        if len(parts) not in (2, 3) or (parts[2:] and parts[2] != int(parts[2])):
            raise RefugeError(f"{flag} needs NAME=LO:HI or NAME=LO:HI:N with a whole N, not '{shorten(item)}'")
        found.append(Vary(name, parts[0], parts[1], int(parts[2]) if parts[2:] else count))
    return found


MODEL = (
    flag("model", "a built-in name, or a .toml, .ode or session .json file", "MODEL"),
    repeated("--set", "a parameter's value, or a formula that ties it"),
    repeated("--init", "a variable's starting value"),
)
UNTIL = flag("--until", "the end time, or the number of steps of a map", "T", type=real)
TRANSIENT = flag("--transient", "the time to discard first", "T", type=real)
TOLERANCE = flag("--tolerance", "the solver's relative tolerance", "X", type=real)
RUN = (*MODEL, UNTIL, TRANSIENT, TOLERANCE)
VARY = repeated("--vary", "what to vary, over which range, in N values", "NAME=LO:HI[:N]")
GRID = (*MODEL, TOLERANCE, VARY, flag("--scheduler", "run on this Dask cluster", "ADDRESS"))
FLOOR = flag("--floor", "the lowest density that counts as safe", "X", type=real, default=0.0)
