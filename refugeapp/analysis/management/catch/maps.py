"""The catch of a map: the effort takes from the stock before it grows, or from what has grown."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from refugeapp.analysis.management.catch.flows import losses
from refugeapp.analysis.management.catch.rates import MOST_TERMS, SAME_VALUE, Rates, agree
from refugeapp.analysis.management.catch.results import Doubt, Reading, Take
from refugeapp.analysis.management.catch.suggestions import distinct, doubt_of, last_resorts, taken_from
from refugeapp.model import calculus
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr
from refugeapp.model.tidying import product_of, summed, tidy

MOST_COMBINATIONS = 128  # bounds the work, as MOST_TERMS does


def catch_of_map(rates: Rates) -> Reading | Doubt:
    """Clear if the map is a harvest and then growth, or growth and then a harvest; but not if it can be either."""
    before = [taken_from(rates, takes, " before growth") for takes in _before_growth(rates)]
    # With max(N - H, 0), a quota H gives the same map as the part of it that is there to be taken.
    before = [each for each in before if not any(_exceeds_stock(rates, take) for take in each.takes)] or before
    each_after = [_after_growth(rates, variable) for variable in rates.affected]
    takes_after = [take for own in each_after for take in own]
    after = [taken_from(rates, takes_after, " after growth")] if takes_after else []
    readings = distinct(rates, [*before, *(after if all(each_after) else [])])
    if len(readings) == 1:
        return readings[0]
    if readings:
        return doubt_of(
            rates, f"{rates.effort.label} may take before growth or after it: the map is the same.", readings
        )
    guesses = [
        taken_from(rates, [take], " as it is counted")
        for variable in rates.affected
        for take, _ in _ways_to_take(rates, variable, [rates.of[variable]])
    ]
    reason = f"In this map, {rates.effort.label} acts neither wholly before growth nor wholly after it."
    return doubt_of(rates, reason, [*guesses, *after, *last_resorts(rates)])


def _exceeds_stock(rates: Rates, take: Take) -> bool:
    return bool(take.stock and (rates.value(take.amount) > (1 + SAME_VALUE) * rates.value(take.stock)).any())


def _without_floor(formula: Expr) -> Expr:
    """N - H, for max(N - H, 0)."""
    is_floored = formula.op == "max" and ex.ZERO in formula.args
    return formula.args[formula.args[0] is ex.ZERO] if is_floored else formula


def _share_taken(left: Expr) -> Expr:
    return left.args[1] if left.op == "sub" and left.args[0] is ex.ONE else 1 - left


def _ways_to_take(rates: Rates, variable: str, formulas: Sequence[Expr]) -> list[tuple[Take, Expr]]:
    """Each part of the formulas that could be this stock, or its share, after a harvest: the take, and what is left."""
    stock, ways = ex.name(variable), []
    parts = [each for each in reversed(ex.walk(formulas)) if each in rates.with_effort]
    # A survival may share its exponential with growth, as in exp(r - q*E).
    exponents = (summed(rates.terms_with_effort(each.args[0])) for each in parts if each.op == "exp")
    for share in (*parts, *(ex.make("exp", each) for each in exponents)):
        if not rates.variables_in(share) and rates.is_without_effort(share, 1.0):
            ways.append((_share_taken(share) * stock, share * stock))
    for left in parts:
        if rates.variables_in(left) == {variable} and rates.is_without_effort(left, rates.value(stock)):
            unfloored = _without_floor(left)
            amount = rates.removed_from(unfloored)
            ways.append((amount if unfloored is left else ex.make("min", amount, stock), left))
    # Of two ways that are equal now, keep one whose formula stays right when a parameter is changed.
    ways.sort(key=lambda way: not rates.is_always_without_effort(way[1], stock))
    kept: list[tuple[Take, Expr]] = []
    for amount, left in ways:
        is_new = not any(rates.are_equal(left, other) for _, other in kept)
        if is_new and not (rates.value(amount) < -SAME_VALUE * rates.value(stock)).any():
            kept.append((Take(variable, amount, stock), left))
    return kept


def _before_growth(rates: Rates) -> Iterator[list[Take]]:
    """Each harvest whose survivors, put through the map without effort, give the map with it."""
    formulas = [rates.of[name] for name in rates.affected]
    actual = rates.values(formulas)
    # Another rate may still use the whole stock. Then only the survivors' crowding shows that the take came first.
    elsewhere = ex.names_in(rate for rate in rates.of.values() if rate not in rates.with_effort)
    used = [name for name in ex.names_in(formulas) if name in rates.of]
    stocks = [name for name in used if name not in elsewhere or _is_crowded(rates, name)]
    ways = [[*_ways_to_take(rates, name, formulas), None] for name in stocks]
    for combination in itertools.islice(itertools.product(*ways), MOST_COMBINATIONS):
        chosen = [each for each in combination if each]
        survivors = {take.variable: rates.value(left) for take, left in chosen}
        grown = rates.values(formulas, survivors | {rates.effort.label: 0.0})
        if chosen and all(map(agree, grown, actual)):
            yield [take for take, _ in chosen]


def _is_crowded(rates: Rates, variable: str) -> bool:
    """Its own next value is not linear in it."""
    direction = {ex.name(variable): ex.ONE}
    [curvature] = calculus.derivative(calculus.derivative([rates.of[variable]], direction), direction)
    return variable in rates.affected and bool(np.nan_to_num(rates.value(curvature)).any())


def _multipliers(formula: Expr) -> list[Expr]:
    """Its factors, through any brackets and quotients. A divisor d is the factor 1/d."""
    found: list[Expr] = []
    waiting = [formula]
    while waiting and len(found) < MOST_TERMS:
        current = waiting.pop()
        if current.op == "mul":
            waiting += reversed(current.args)
        elif current.op == "div":
            waiting.append(current.args[0])
            found.append(1 / current.args[1])
        else:
            found.append(current)
    return [*found, *waiting]


def _after_growth(rates: Rates, variable: str) -> list[Take]:
    """Nothing, unless the next value is what has grown, less a catch or times a share that is left."""
    rate = _without_floor(rates.of[variable])
    grown = rates.without_effort(rate)
    shares = [each for each in _multipliers(rate) if rates.effort in ex.walk([each])]
    if all(map(rates.is_share_left, shares)):
        amount = _share_taken(product_of(shares)) * grown
    elif _acts_only_on_what_has_grown(rates, rate, grown):
        amount = rates.removed_from(rate)
        if (rates.value(amount) * np.sign(rates.value(grown)) < 0).any():
            return []
    else:
        takes, reason = losses(rates, variable, rate)
        if reason or not takes or _is_scaled_once_taken(rates, variable, rate):
            return []
        amount = summed((1, each.amount) for each in takes)
    if rate is not rates.of[variable]:
        amount = ex.make("min", tidy(amount), grown)
    return [Take(variable, amount, grown)]


def _acts_only_on_what_has_grown(rates: Rates, rate: Expr, grown: Expr) -> bool:
    """As in m*F + (1 - m)*(1 - E)*F, where the state enters through F alone."""
    parts = [each for each in ex.walk([rate]) if each not in rates.with_effort]
    expected = rates.value(grown)
    wholes = [part for part, value in zip(parts, rates.values(parts), strict=True) if agree(value, expected)]
    return any(not rates.variables_in(ex.substitute([rate], {whole: ex.PI})[0]) for whole in wholes)


def _is_scaled_once_taken(rates: Rates, variable: str, rate: Expr) -> bool:
    """As in s*(N - H) + R, which is lower by s*H although H is taken. A step x + h*(...) only scales the time."""
    stock = ex.name(variable)
    if _is_a_step_from(stock, rate):
        return False
    products = (each for each in ex.walk([rate]) if each.op in ("mul", "div") and each in rates.with_effort)
    return any(stock not in each.args and not rates.is_without_effort(each, 0.0) for each in products)


def _is_a_step_from(stock: Expr, rate: Expr) -> bool:
    while rate.op in ("add", "sub"):
        rate = rate.args[0]
    return rate is stock
