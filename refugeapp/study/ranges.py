"""The range over which a parameter slides and is swept, unless the user sets one."""

import functools
import math
from collections.abc import Mapping

from refugeapp.model import expr as ex
from refugeapp.model.editing import SHARES
from refugeapp.model.equations import Equations
from refugeapp.model.model import Model, Range
from refugeapp.model.roles import is_share, levels_of
from refugeapp.model.scenario import Scenario

ROUND_NUMBERS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)
# A typed value between these shares of a guessed range leaves that range as it is.
WELL_INSIDE = (0.15, 0.85)
MOST_FACTORS = 20_000


def rounded_up(value: float) -> float:
    """Away from zero."""
    if not 1e-300 < abs(value) < 1e300:
        return value
    power = math.floor(math.log10(abs(value)))
    sizes = (float(f"{each}e{power}") for each in ROUND_NUMBERS)
    return math.copysign(next((size for size in sizes if size >= abs(value)), abs(value)), value)


def _given(scenario: Scenario, name: str) -> Range | None:
    parameter = scenario.model.parameters[scenario.model.parameter_index(name)]
    may_be_share = not parameter.range and not isinstance(parameter.value, str) and 0 <= parameter.value < 1
    return SHARES if may_be_share and is_share(name, scenario.model.equations) else parameter.range


def usual_range(scenario: Scenario, name: str, learnt: Mapping[str, Range]) -> Range:
    """A number of individuals in a refuge runs as far as their species does, once that has been `learnt`."""
    species = levels_of(scenario.model).get(name, "")
    return learnt[species] if species in learnt and not _given(scenario, name) else stated_range(scenario, name)


def stated_range(scenario: Scenario, name: str) -> Range:
    return _given(scenario, name) or _off_zero(scenario.model, name, scenario.range_of(name))


def _off_zero(model: Model, name: str, span: Range) -> Range:
    return (float(f"{span[1] / 100:.3g}"), span[1]) if span[0] == 0 and name in _divisors(model.equations) else span


@functools.lru_cache(maxsize=16)
def _divisors(equations: Equations) -> set[str]:
    factors = [each.args[1] for each in ex.walk(equations.rates) if each.op == "div"]
    factors += [each.timing[0] for each in equations.events if each.kind == "every"]
    for factor in factors:
        factors += factor.args if factor.op == "mul" and len(factors) < MOST_FACTORS else ()
    return {each.label for each in factors if each.op == "name"}


def widened(span: Range, value: float) -> Range:
    low, high = span
    if value > high:
        return low, 1.0 if high >= SHARES[1] and value <= 1 else max(0.0, rounded_up(min(2 * value, 1e300)), value)
    return (min(0.0, rounded_up(max(2 * value, -1e300)), value), high) if value < low else span


def fitting_range(scenario: Scenario, name: str, present: Range) -> Range:
    """For a value that has just been typed."""
    value, (low, high) = scenario.parameters[name], present
    if given := _given(scenario, name):
        return widened(given, value)
    if (
        value == 0
        or name in levels_of(scenario.model)
        or WELL_INSIDE[0] <= (value - low) / (high - low) <= WELL_INSIDE[1]
    ):
        return widened(present, value)
    return _off_zero(scenario.model, name, widened((0.0, 0.0), value))
