"""Takes put into words, and those that are offered where the equations leave a doubt."""

import itertools
from collections.abc import Iterator, Sequence

from refugeapp.analysis.management.catch.rates import Rates, at_rest
from refugeapp.analysis.management.catch.results import Doubt, Reading, Take
from refugeapp.model import expr as ex
from refugeapp.model.tidying import tidy
from refugeapp.words import listing

MOST_SUGGESTIONS = 4


def taken_from(rates: Rates, takes: Sequence[Take], when: str = "") -> Reading:
    who = listing(map(rates.model.species, dict.fromkeys(each.variable for each in takes)))
    return Reading(tuple(takes), f"what {rates.effort.label} takes from {who}{when}")


def last_resorts(rates: Rates) -> Iterator[Reading]:
    """All that the effort removes from a rate; and, where it is the level to which a stock is cut, the surplus."""
    for variable in rates.affected:
        rate, who = at_rest(rates.of[variable]), rates.model.species(variable)
        amounts = {rates.removed_from(rates.of[variable]): f"all that {who} loses by {rates.effort.label}"}
        for sign, term in rates.terms_with_effort(rates.of[variable]):
            if sign < 0:
                amounts.setdefault(tidy(term), f"a loss of {who}")
        for cut in (each for each in ex.walk([rate]) if each.op == "min" and rates.effort in each.args):
            surplus = cut.args[cut.args[0] is rates.effort] - rates.effort
            amounts[ex.make("max", surplus, 0)] = f"the surplus above {rates.effort.label}"
        for amount, meaning in amounts.items():
            if not (rates.value(amount) < 0).any():
                yield Reading((Take(variable, at_rest(amount)),), meaning)


def distinct(rates: Rates, readings: Sequence[Reading]) -> list[Reading]:
    kept: list[Reading] = []
    for reading in readings:
        if not any(rates.are_equal(reading.total, other.total) for other in kept):
            kept.append(reading)
    return kept


def doubt_of(rates: Rates, reason: str, readings: Sequence[Reading]) -> Doubt:
    possible = (each for each in readings if (rates.value(each.total) > 0).any())
    first = list(itertools.islice(possible, MOST_SUGGESTIONS**2))
    return Doubt(reason, tuple(distinct(rates, first)[:MOST_SUGGESTIONS]))
