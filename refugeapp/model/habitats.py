"""A habitat, movement and zones, added to a model without any syntax. Their numbers become parameters."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from refugeapp.errors import RefugeError
from refugeapp.model import expr as ex
from refugeapp.model.additions import fresh
from refugeapp.model.editing import revised, with_values
from refugeapp.model.model import Model, Parameter
from refugeapp.model.scenario import Scenario
from refugeapp.model.space import Space, Value, Zone, formula_of, free_coordinates
from refugeapp.words import brief, exact, listing

# A side of a zone that is drawn within this share of an edge lies on it.
ON_EDGE = 0.015


def in_words(space: Space) -> str:
    shape = "rectangle of" if len(space.size) > 1 else "line of length"
    return f"a {shape} {' × '.join(map(brief, space.size))}, with {space.edges} edges"


def zone_in_words(space: Space, zone: Zone) -> str:
    def text(value: Value) -> str:
        return value if isinstance(value, str) else brief(value)

    sides = zip(space.coordinates, zone.low, zone.high, strict=True)
    where = " and ".join(f"{name} from {text(low)} to {text(high)}" for name, low, high in sides)
    changes = listing(f"{name} is {text(value)}" for name, value in zone.values) or "nothing differs"
    return f"In '{zone.name}', {'the ellipse within ' if zone.is_round else ''}{where}, {changes}."


def is_mobile(model: Model, name: str) -> bool:
    return any(each.row == model.variable_index(name) for each in model.equations.fluxes)


def spread(model: Model, size: Sequence[float], edges: str, cells: Sequence[int] = ()) -> Model:
    """Zones stay unless a line becomes a rectangle, or the reverse."""
    if model.kind != "flow" or model.equations.events or model.wiener:
        raise RefugeError("only a flow without delays, events or noise can be spread over space")
    old, taken = model.space, [*model.parameter_names, *(each.name for each in model.equations.statements)]
    spare = [name for name in free_coordinates(taken, 2)[::-1] if name not in model.coordinates]
    coordinates = (*model.coordinates, *spare)[: len(size)] if old else free_coordinates(taken, len(size))
    used = {*model.equations.free_names, *ex.names_in(formula_of(each.pattern or 0.0) for each in model.variables)}
    if lost := (set(model.coordinates) - set(coordinates)) & used:
        raise RefugeError(f"the model uses {lost.pop()}, which a line does not have")
    zones = old.zones if old and len(old.size) == len(size) else ()
    return revised(replace(model, space=Space(tuple(size), coordinates, edges, tuple(cells), zones)), model.text)


def with_movement(model: Model, rates: Mapping[str, float]) -> Model:
    """Random movement for each of these species, unless its rate is zero."""
    for name, rate in rates.items():
        if rate < 0:
            raise RefugeError(f"the movement of {name} cannot be below zero")
        if rate:
            symbol = fresh(model, f"D_{name}")
            end = next(each.end for each in model.equations.statements if each.name == name)
            text = f"{model.text[:end]} + {symbol}*laplacian({name}){model.text[end:]}"
            model = revised(model, text, {symbol: Parameter(symbol, rate, None, f"movement of {model.species(name)}")})
    return model


def _with_zones(model: Model, zones: Sequence[Zone], added: Sequence[Parameter] = ()) -> Model:
    assert model.space
    kept = tuple(each for each in model.parameters if each.name not in [new.name for new in added])
    made = replace(model, parameters=(*kept, *added), space=replace(model.space, zones=tuple(zones)))
    return revised(made, model.text)


def _stem(zone: Zone) -> str:
    return re.sub(r"^(?=\d)|[^A-Za-z0-9]+", "", zone.name).lstrip("0123456789")[:16] or "zone"


def size_of(model: Model, zone: Zone) -> str:
    """The parameter that is a zone's size, if it has one."""
    names = ex.names_in(map(formula_of, (*zone.low, *zone.high)))
    return next((name for name in names if name in model.parameter_names), "")


def extents_of(model: Model) -> list[str]:
    """The zones' sizes; then parameters that a place is compared with, as w is in X < w."""
    if not model.space:
        return []
    tests = (ex.names_in([each]) for each in ex.walk(model.equations.rates) if each.op in ex.JUMPS)
    compared = [name for names in tests if set(names) & set(model.coordinates) for name in names]
    names = [*(size_of(model, each) for each in model.space.zones), *compared]
    return [name for name in dict.fromkeys(names) if name in model.parameter_names]


def with_zone(model: Model, index: int, low: Sequence[float], high: Sequence[float], *, is_round: bool) -> Model:
    """Moves a zone, or after the last adds one. Its size is its width: it grows from an edge, or from its middle."""
    space = model.space
    assert space
    if not all(a < b and a < length and b > 0 for a, b, length in zip(low, high, space.size, strict=True)):
        raise RefugeError("a zone must run from a lower to a higher place, and lie on the habitat")
    names = (f"zone {number}" if number > 1 else "zone" for number in range(1, len(space.zones) + 2))
    unused = next(name for name in names if name not in [each.name for each in space.zones])
    zone = space.zones[index] if index < len(space.zones) else Zone(unused, (), ())
    earlier = size_of(model, zone)
    symbol = earlier if earlier and earlier not in model.equations.free_names else fresh(model, f"w_{_stem(zone)}")
    width = float(f"{high[0] - low[0]:.12g}")
    sides = [_side(a, b, length, symbol, width, is_round) for a, b, length in zip(low, high, space.size, strict=True)]
    if not any(isinstance(end, str) for side in sides for end in side):
        sides[0] = 0.0, symbol
    zone = replace(zone, low=tuple(a for a, _ in sides), high=tuple(b for _, b in sides), is_round=is_round)
    measure = "diameter" if is_round and len(sides) > 1 else "length"
    size = Parameter(symbol, width, (0.0, max(width, space.size[0])), f"{measure} of {zone.name}")
    return _with_zones(model, [*space.zones[:index], zone, *space.zones[index + 1 :]], [size])


def _side(low: float, high: float, length: float, symbol: str, width: float, is_round: bool) -> tuple[Value, Value]:
    def times(share: float) -> str:
        return symbol if f"{share:.6g}" == "1" else f"{share:.6g}*{symbol}"

    share, middle = (high - low) / width, exact(float(f"{(low + high) / 2:.12g}"))
    at_start, at_end = not is_round and low <= ON_EDGE * length, not is_round and high >= (1 - ON_EDGE) * length
    if at_start and at_end:
        return 0.0, length
    if at_start or at_end:
        return (0.0, times(share)) if at_start else (f"{exact(length)} - {times(share)}", length)
    return f"{middle} - {times(share / 2)}", f"{middle} + {times(share / 2)}"


def without_zone(model: Model, index: int) -> Model:
    assert model.space
    return _with_zones(model, [each for number, each in enumerate(model.space.zones) if number != index])


def with_zone_value(model: Model, index: int, parameter: str, value: float | None) -> Model:
    """With None, the parameter is the same there as elsewhere."""
    assert model.space
    zones = list(model.space.zones)
    values, entry = dict(zones[index].values), model.parameters[model.parameter_index(parameter)]
    earlier, added = values.pop(parameter, None), []
    if value is not None and earlier in model.parameter_names and earlier not in model.equations.free_names:
        return with_values(model, {str(earlier): value})
    if value is not None:
        symbol = values[parameter] = fresh(model, f"{parameter}_{_stem(zones[index])}")
        low, high = Scenario.of(model).range_of(parameter)
        about = f"{entry.about or parameter} in {zones[index].name}"
        added = [Parameter(symbol, value, (min(low, value), max(high, value)), about)]
    zones[index] = replace(zones[index], values=tuple(values.items()))
    return _with_zones(model, zones, added)
