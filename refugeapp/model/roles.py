"""What a parameter or a variable is for, as far as its name and its place in the equations tell."""

import functools
import re
from collections import Counter

from refugeapp.model import expr as ex
from refugeapp.model.calculus import derivative
from refugeapp.model.equations import Equations
from refugeapp.model.model import Model
from refugeapp.model.scenario import Scenario


def is_share(name: str, equations: Equations) -> bool:
    """As m is in (1 - m)."""
    return name in _shares(equations)


@functools.lru_cache(maxsize=16)
def _shares(equations: Equations) -> set[str]:
    complements = (each.args[1] for each in ex.walk(equations.formulas) if each.op == "sub" and each.args[0] is ex.ONE)
    return {each.label for each in complements if each.op == "name"}


@functools.lru_cache(maxsize=64)
def levels_of(model: Model) -> dict[str, str]:
    """Parameters that are a number of some species, as c is in x > c or max(x - c, 0); each with that species.

    A bare x - c counts if several rates have it; in one alone it may be an Allee threshold.
    """
    variables, parts = set(map(ex.name, model.variable_names)), ex.walk(model.equations.rates)
    cuts = [each for each in parts if each.op in ex.COMPARISONS]
    cuts += [part for each in parts if each.op in ("max", "heav") for part in each.args if part.op == "sub"]
    uses = Counter(each for rate in model.equations.rates for each in ex.walk([rate]) if each.op == "sub")
    cuts += [each for each, count in uses.items() if count > 1 and each.args[0] in variables]
    return {
        level.label: species.label
        for cut in cuts
        for level, species in (cut.args, cut.args[::-1])
        if species in variables and level.op == "name" and level.label in model.parameter_names
    }


@functools.lru_cache(maxsize=64)
def refuges_of(model: Model) -> tuple[str, ...]:
    """Parameters that are called a refuge; then shares, as in (1 - m); then levels."""
    free = [each for each in model.parameters if not isinstance(each.value, str)]
    called = [each.name for each in free if re.search(r"refug|shelter", f"{each.name} {each.about}", re.IGNORECASE)]
    in_rates = ex.names_in(model.equations.rates)
    shares = [each.name for each in free if is_share(each.name, model.equations) and each.name in in_rates]
    called.sort(key=lambda name: name not in shares)
    shares.sort(key=lambda name: name[0] != "m")
    return (*called, *shares, *(each.name for each in free if each.name in levels_of(model)))


@functools.lru_cache(maxsize=16)
def prey_and_predator(model: Model) -> dict[str, str]:
    """Of two species, if at the start one helps the other and is harmed by it."""
    if len(model.variables) != 2:
        return {}
    rates = ex.fold(
        model.written_out(model.equations.rates),
        lambda old, args: ex.name(old.label) if old.op == "delay" else ex.rebuild(old, args),
    )
    scenario, (first, second) = Scenario.of(model), model.variable_names
    values = dict.fromkeys(("t", *model.coordinates), 0.0) | scenario.parameters | scenario.initial
    effects = [*derivative(rates[:1], {ex.name(second): ex.ONE}), *derivative(rates[1:], {ex.name(first): ex.ONE})]
    on_first, on_second = ex.evaluate(effects, values)
    if on_first < 0 < on_second:
        return {first: "prey", second: "predator"}
    return {second: "prey", first: "predator"} if on_second < 0 < on_first else {}
