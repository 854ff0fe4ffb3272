"""The [space] section of a model file."""

from collections.abc import Collection
from typing import Any

from refugeapp.errors import RefugeError
from refugeapp.model.files.values import as_names, as_number, as_text, as_value, check_keys, filled
from refugeapp.model.grammar import plain_name
from refugeapp.model.space import CLOSED, Space, Zone, free_coordinates
from refugeapp.words import shorten


def space_from_table(table: Any, taken: Collection[str]) -> Space:
    """`taken` are the names that the coordinates must leave alone."""
    check_keys(table, ("size", "cells", "edges", "coordinates", "zones"), "[space]")
    if "size" not in table:
        raise RefugeError("[space] needs a size, as in size = 10 for a line, or size = [10, 10]")
    size = tuple(as_number(each, "[space]: size") for each in _listed(table["size"]))
    cells = [as_number(each, "[space]: cells") for each in _listed(table.get("cells", []))]
    if not all(each.is_integer() for each in cells):
        raise RefugeError("[space]: cells must be whole numbers")
    named = as_names(table.get("coordinates", []), "[space]: coordinates")
    return Space(
        size,
        named[: len(size)] or free_coordinates(taken, len(size)),
        as_text(table.get("edges", CLOSED), "[space]: edges"),
        tuple(map(int, cells * len(size) if len(cells) == 1 else cells)),
        tuple(_zone(number, each) for number, each in enumerate(_listed(table.get("zones", [])), 1)),
    )


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _zone(number: int, table: Any) -> Zone:
    check_keys(table, ("name", "from", "to", "round", "values"), f"zone {number}")
    name = as_text(table.get("name", f"zone {number}"), f"the name of zone {number}")
    where, values, is_round = f"the zone '{shorten(name)}'", table.get("values", {}), table.get("round", False)
    if not isinstance(values, dict) or not isinstance(is_round, bool):
        raise RefugeError(f"{where}: write values = {{ m = 0.9 }}, and round = true or false")
    low, high = (
        tuple(as_value(each, f"{where}: {key}") for each in _listed(table.get(key, []))) for key in ("from", "to")
    )
    inside = tuple((plain_name(key), as_value(value, f"{where}: {shorten(key)}")) for key, value in values.items())
    return Zone(name, low, high, inside, is_round)


def space_to_table(space: Space) -> dict[str, Any]:
    zones = [
        {"name": zone.name, "from": list(zone.low), "to": list(zone.high)}
        | filled({"round": zone.is_round, "values": dict(zone.values)})
        for zone in space.zones
    ]
    table = {"size": list(space.size), "edges": space.edges, "coordinates": list(space.coordinates)}
    return table | filled({"cells": list(space.cells), "zones": zones})
