"""What does an effort take? The yield, read from the terms that it removes from the equations.

What is clear neither as a flow's catch nor as a map's is a doubt, and the user is asked.
"""

import functools
from dataclasses import replace

from refugeapp.analysis.common.batch import Vary
from refugeapp.analysis.management.catch.flows import catch_of_flow
from refugeapp.analysis.management.catch.maps import catch_of_map
from refugeapp.analysis.management.catch.rates import Rates, at_rest
from refugeapp.analysis.management.catch.results import Doubt, Reading, Take
from refugeapp.model import calculus
from refugeapp.model import expr as ex
from refugeapp.model.scenario import Scenario

YIELD_NAMES = ("yield", "catch", "harvest")


@functools.lru_cache(maxsize=32)
def catch_of(scenario: Scenario, effort: Vary) -> Reading | Doubt:
    """A term that the model calls its yield, catch or harvest; or else what the effort takes, if that is clear."""
    rates = Rates(scenario, effort)
    if not rates.affected:
        found: Reading | Doubt = Doubt(f"{effort.name} takes nothing: no rate depends on it.", ())
    elif scenario.model.clock.stepped:
        found = catch_of_map(rates)
    else:
        found = catch_of_flow(rates)
    return _named_catch(rates, found) or found


def _named_catch(rates: Rates, found: Reading | Doubt) -> Reading | None:
    """The model's own word stands, unless the rates show that the term is something else, such as a catch per head."""
    terms = rates.model.equations.terms
    known = [found] if isinstance(found, Reading) else found.suggestions
    for name in (name for name in terms if name.lower() in YIELD_NAMES):
        [term] = rates.spelt_out([terms[name]])
        if {"t", *rates.model.coordinates} & set(ex.names_in([term])):
            continue
        named = Reading((Take("", at_rest(term)),), f"the model's term {name}")
        for reading in known:
            if rates.are_equal(reading.total, term):
                return replace(reading, meaning=named.meaning)
        is_only_reported = term not in ex.walk(rates.of.values())
        slopes = calculus.derivative(list(rates.of.values()), {term: ex.ONE})
        if is_only_reported or ex.number(-1) in slopes:
            return named
    return None
