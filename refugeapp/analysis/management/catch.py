"""What does an effort take? The yield, read from the terms that it removes from the equations.

In a flow, every term that has the effort must be a loss which ends when the effort does. In a map, the effort takes
from the stock before it grows, or from what has grown. Anything else is a doubt, and the user is asked.

Signs and equalities are judged at seeded states, with the present parameters and efforts from the range.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from refugeapp.analysis.common.batch import Vary
from refugeapp.errors import NotApplicableError
from refugeapp.model import calculus
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr
from refugeapp.model.model import ties_in_order
from refugeapp.model.printing import to_text
from refugeapp.model.scenario import Scenario
from refugeapp.model.tidying import Signed, factors_of, product_of, summed, tidy
from refugeapp.words import listing

YIELD_NAMES = ("yield", "catch", "harvest")
SAMPLES = 48
DECADES = 2.5  # either side of each variable's size
ABUNDANT = 1e6  # times its size: a stock beyond any refuge or carrying capacity
SAME_VALUE = 1e-9  # relative; two formulas that are equal differ by rounding alone
# The window reads the equations as it draws, so the work is bounded. Beyond these limits, the user is asked.
MOST_TERMS, MOST_COMBINATIONS = 100, 128
MOST_SUGGESTIONS = 4


@dataclass(frozen=True)
class Take:
    """What is taken of one variable. In a map, it comes out of `stock`."""

    variable: str
    amount: Expr
    stock: Expr | None = None


@dataclass(frozen=True)
class Reading:
    """One account of the catch. `meaning` completes 'The yield is ...'."""

    takes: tuple[Take, ...]
    meaning: str

    @property
    def total(self) -> Expr:
        return tidy(summed((1, each.amount) for each in self.takes))

    @property
    def formula(self) -> str:
        return to_text(self.total)


@dataclass(frozen=True)
class Doubt:
    """Why the equations do not settle the catch, and what it might be."""

    reason: str
    suggestions: tuple[Reading, ...]

    @property
    def question(self) -> str:
        return f"What counts as the yield? {self.reason}"


class UnclearCatchError(NotApplicableError):
    def __init__(self, doubt: Doubt) -> None:
        offers = listing((f'"{each.formula}" ({each.meaning})' for each in doubt.suggestions), "or")
        advice = "Give its formula with --yield, or in Python with catch="
        super().__init__(f"{doubt.question} {advice}{f'; perhaps {offers}' if offers else ''}.")


@functools.lru_cache(maxsize=32)
def catch_of(scenario: Scenario, effort: Vary) -> Reading | Doubt:
    """A term that the model calls its yield, catch or harvest; or else what the effort takes, if that is clear."""
    rates = _Rates(scenario, effort)
    if not rates.affected:
        found: Reading | Doubt = Doubt(f"{effort.name} takes nothing: no rate depends on it.", ())
    elif scenario.model.clock.stepped:
        found = _catch_of_map(rates)
    else:
        found = _catch_of_flow(rates)
    return _named_catch(rates, found) or found


class _Rates:
    """The model's rates as formulas of the effort, and their values at the seeded states."""

    def __init__(self, scenario: Scenario, effort: Vary) -> None:
        model = scenario.model
        model.parameter_index(effort.name)
        self.model, self.effort = model, ex.name(effort.name)
        given = dict(zip(model.parameter_names, scenario.values, strict=True)) | {effort.name: 0.0}
        self._ties = {ex.name(name): tie for name, tie in ties_in_order(given).items() if self.effort in ex.walk([tie])}
        self.of = dict(zip(model.variable_names, self.spelt_out(model.equations.rates), strict=True))
        self.with_effort = ex.dependents(self.of.values(), [self.effort])
        self.affected = [name for name, rate in self.of.items() if rate in self.with_effort]
        random = np.random.default_rng(0)
        states = scenario.scale[:, None] * 10 ** random.uniform(-DECADES, DECADES, (len(self.of), SAMPLES))
        efforts = random.uniform(max(effort.low, 0), effort.high if effort.high > 0 else -effort.low, SAMPLES)
        self._sizes = dict(zip(self.of, scenario.scale, strict=True))
        self._samples: dict[str, Any] = {
            **dict.fromkeys(("t", *model.coordinates), 0.0),
            **scenario.parameters,
            **dict(zip(self.of, states, strict=True)),
            effort.name: efforts,
        }
        self._other_parameters = {
            name: (value or 1.0) * random.uniform(0.5, 0.9, SAMPLES) for name, value in scenario.parameters.items()
        }
        self._idle = dict(zip(self.with_effort, self.values(list(self.with_effort), {effort.name: 0.0}), strict=True))

    def spelt_out(self, formulas: Sequence[Expr]) -> list[Expr]:
        """Without noise, and with the formula of each parameter that is tied to the effort."""
        return ex.substitute(self.model.written_out(formulas), self._ties)

    def values(self, formulas: Sequence[Expr], changes: dict[str, Any] | None = None) -> list[np.ndarray]:
        return [np.broadcast_to(each, SAMPLES) for each in ex.evaluate(formulas, self._samples | (changes or {}))]

    def value(self, formula: Expr) -> np.ndarray:
        return self.values([formula])[0]

    def are_equal(self, one: Expr, other: Expr) -> bool:
        return _agree(self.value(one), self.value(other))

    def without_effort(self, formula: Expr) -> Expr:
        return ex.substitute([formula], {self.effort: ex.ZERO})[0]

    def is_without_effort(self, formula: Expr, value: Any) -> bool:
        idle = self._idle[formula] if formula in self._idle else self.values([formula], {self.effort.label: 0.0})[0]
        return _agree(idle, value)

    def is_always_without_effort(self, formula: Expr, other: Expr) -> bool:
        """Also with other parameters: c*(1 - E) passes for a share that is left only while c is 1."""
        one, expected = self.values([formula, other], self._other_parameters | {self.effort.label: 0.0})
        return _agree(one, expected)

    def variables_in(self, formula: Expr) -> set[str]:
        return set(ex.names_in([formula])) & set(self.of)

    def is_share_left(self, formula: Expr) -> bool:
        """As 1 - E and exp(-q*E) are. A divisor, as in r/(1 + E), is how a cost to growth is written, and is not."""
        if formula not in self.with_effort or not self.is_without_effort(formula, 1.0):
            return False
        return not (self.value(formula) > 1).any()

    def when_abundant(self, formula: Expr, variable: str) -> np.ndarray:
        return self.values([formula], {variable: ABUNDANT * self._sizes[variable]})[0]

    def terms_with_effort(self, rate: Expr) -> list[Signed]:
        """Multiplied out as far as that leaves terms which end with the effort: 1 - exp(-q*E) stays whole."""

        def visit(current: Expr, inner: list[list[Signed]]) -> list[Signed]:
            if current not in self.with_effort:
                return []
            terms = _multiplied_out(current, inner)
            if not terms or len(terms) > MOST_TERMS:
                return [(1, current)]
            if self.is_without_effort(current, 0.0) and not all(self.is_without_effort(each, 0.0) for _, each in terms):
                return [(1, current)]
            return terms

        return ex.fold([rate], visit)[0]

    def removed_from(self, formula: Expr) -> Expr:
        """The formula without effort, less the formula with it."""
        terms: list[Signed] = []
        for sign, term in self.terms_with_effort(formula):
            terms += [] if self.is_without_effort(term, 0.0) else [(sign, self.without_effort(term))]
            terms.append((-sign, term))
        return tidy(summed(terms))

    def parameters_first(self, product: Expr) -> Expr:
        """q*E*x, rather than x*q*E."""
        return product_of(sorted(factors_of(product), key=lambda factor: bool(self.variables_in(factor))))


def _agree(one: np.ndarray, other: Any) -> bool:
    """Wherever both have a value; a rate may overflow at the extreme states."""
    finite = np.isfinite(one) & np.isfinite(other)
    return bool(finite.any() and np.isclose(one, other, rtol=SAME_VALUE, atol=0)[finite].all())


def _multiplied_out(current: Expr, inner: list[list[Signed]]) -> list[Signed]:
    """The terms of an operation, given those of its arguments. Empty if the effort cannot be taken out of it."""
    if current.op == "add":
        return [*inner[0], *inner[1]]
    if current.op in ("sub", "neg"):
        first = inner[0] if current.op == "sub" else []
        return [*first, *((-sign, term) for sign, term in inner[-1])]
    if current.op in ("mul", "div") and not inner[1]:
        return [(sign, ex.make(current.op, term, current.args[1])) for sign, term in inner[0]]
    if current.op == "mul" and not inner[0]:
        return [(sign, current.args[0] * term) for sign, term in inner[1]]
    if current.op == "if" and not inner[0]:
        when_true = [(sign, ex.make("if", current.args[0], term, 0)) for sign, term in inner[1]]
        return [*when_true, *((sign, ex.make("if", current.args[0], 0, term)) for sign, term in inner[2])]
    return []


def _at_rest(formula: Expr) -> Expr:
    return ex.fold([formula], lambda old, args: ex.name(old.label) if old.op == "delay" else ex.rebuild(old, args))[0]


def _losses(rates: _Rates, variable: str, rate: Expr) -> tuple[list[Take], str]:
    """What the effort takes from this rate; and, if it does anything else there, a sentence that says what."""
    takes, reason, effort, who = [], "", rates.effort.label, rates.model.species(variable)
    changes_growth = f"{effort} changes how {who} grows, and does not only take from it."
    for sign, term in rates.terms_with_effort(rate):
        amount = summed([(-sign, rates.parameters_first(tidy(_at_rest(term))))])
        taken, sources = rates.value(amount), rates.variables_in(term)
        # Outside a refuge of R individuals, E*(x - R) is a catch, although it is negative for the fewest.
        is_outside_refuge = (
            sources == {variable} and len(rates.affected) == 1 and (rates.when_abundant(amount, variable) > 0).all()
        )
        if not rates.is_without_effort(term, 0.0):
            reason = changes_growth
        elif (taken < 0).any() and not is_outside_refuge:
            reason = f"{effort} can also add to {who}, so what it removes may not all be caught."
        elif (rates.when_abundant(amount, variable) < 0).any() or (sources and variable not in sources):
            reason = changes_growth
        elif sign < 0 or taken.any():  # a gain whose parameter is zero is no part of the catch
            takes.append(Take(variable, amount))
    if not reason and _scales_a_gain(rates, variable, rate):
        reason = changes_growth
    if any(each.op == "delay" and each in rates.with_effort for each in ex.walk([rate])):
        reason = f"{effort} changes a delay."
    return takes, reason


def _scales_a_gain(rates: _Rates, variable: str, rate: Expr) -> bool:
    """As in (1 - E)*b*x: multiplied out it has a loss, but that may be births which never happen."""
    products = [factors_of(tidy(each)) for each in ex.walk([rate]) if each.op == "mul" and each in rates.with_effort]
    for factors in products:
        shares = [each for each in factors if each.op == "sub" and each.args[0] is ex.ONE and rates.is_share_left(each)]
        if shares and [each for each in factors if each not in shares] != [ex.name(variable)]:
            return True
    return False


def _taken_from(rates: _Rates, takes: Sequence[Take], when: str = "") -> Reading:
    who = listing(map(rates.model.species, dict.fromkeys(each.variable for each in takes)))
    return Reading(tuple(takes), f"what {rates.effort.label} takes from {who}{when}")


def _last_resorts(rates: _Rates) -> Iterator[Reading]:
    """All that the effort removes from a rate; and, where it is the level to which a stock is cut, the surplus."""
    for variable in rates.affected:
        rate, who = _at_rest(rates.of[variable]), rates.model.species(variable)
        amounts = {rates.removed_from(rates.of[variable]): f"all that {who} loses by {rates.effort.label}"}
        for sign, term in rates.terms_with_effort(rates.of[variable]):
            if sign < 0:
                amounts.setdefault(tidy(term), f"a loss of {who}")
        for cut in (each for each in ex.walk([rate]) if each.op == "min" and rates.effort in each.args):
            surplus = cut.args[cut.args[0] is rates.effort] - rates.effort
            amounts[ex.make("max", surplus, 0)] = f"the surplus above {rates.effort.label}"
        for amount, meaning in amounts.items():
            if not (rates.value(amount) < 0).any():
                yield Reading((Take(variable, _at_rest(amount)),), meaning)


def _distinct(rates: _Rates, readings: Sequence[Reading]) -> list[Reading]:
    kept: list[Reading] = []
    for reading in readings:
        if not any(rates.are_equal(reading.total, other.total) for other in kept):
            kept.append(reading)
    return kept


def _doubt(rates: _Rates, reason: str, readings: Sequence[Reading]) -> Doubt:
    possible = (each for each in readings if (rates.value(each.total) > 0).any())
    first = list(itertools.islice(possible, MOST_SUGGESTIONS**2))
    return Doubt(reason, tuple(_distinct(rates, first)[:MOST_SUGGESTIONS]))


def _catch_of_flow(rates: _Rates) -> Reading | Doubt:
    found = [_losses(rates, variable, rates.of[variable]) for variable in rates.affected]
    takes = [take for own, _ in found for take in own]
    reason = next((reason for _, reason in found if reason), "")
    if takes and not reason:
        return _taken_from(rates, takes)
    suggestions = [_taken_from(rates, takes)] if takes else []
    suggestions += [Reading((each,), f"one loss of {rates.model.species(each.variable)} alone") for each in takes]
    return _doubt(rates, reason or f"{rates.effort.label} takes nothing.", suggestions or list(_last_resorts(rates)))


def _catch_of_map(rates: _Rates) -> Reading | Doubt:
    """Clear if the map is a harvest and then growth, or growth and then a harvest; but not if it can be either."""
    before = [_taken_from(rates, takes, " before growth") for takes in _before_growth(rates)]
    # With max(N - H, 0), a quota H gives the same map as the part of it that is there to be taken.
    before = [each for each in before if not any(_exceeds_stock(rates, take) for take in each.takes)] or before
    each_after = [_after_growth(rates, variable) for variable in rates.affected]
    takes_after = [take for own in each_after for take in own]
    after = [_taken_from(rates, takes_after, " after growth")] if takes_after else []
    readings = _distinct(rates, [*before, *(after if all(each_after) else [])])
    if len(readings) == 1:
        return readings[0]
    if readings:
        return _doubt(rates, f"{rates.effort.label} may take before growth or after it: the map is the same.", readings)
    guesses = [
        _taken_from(rates, [take], " as it is counted")
        for variable in rates.affected
        for take, _ in _ways_to_take(rates, variable, [rates.of[variable]])
    ]
    reason = f"In this map, {rates.effort.label} acts neither wholly before growth nor wholly after it."
    return _doubt(rates, reason, [*guesses, *after, *_last_resorts(rates)])


def _exceeds_stock(rates: _Rates, take: Take) -> bool:
    return bool(take.stock and (rates.value(take.amount) > (1 + SAME_VALUE) * rates.value(take.stock)).any())


def _without_floor(formula: Expr) -> Expr:
    """N - H, for max(N - H, 0)."""
    is_floored = formula.op == "max" and ex.ZERO in formula.args
    return formula.args[formula.args[0] is ex.ZERO] if is_floored else formula


def _share_taken(left: Expr) -> Expr:
    return left.args[1] if left.op == "sub" and left.args[0] is ex.ONE else 1 - left


def _ways_to_take(rates: _Rates, variable: str, formulas: Sequence[Expr]) -> list[tuple[Take, Expr]]:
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


def _before_growth(rates: _Rates) -> Iterator[list[Take]]:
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
        if chosen and all(map(_agree, grown, actual)):
            yield [take for take, _ in chosen]


def _is_crowded(rates: _Rates, variable: str) -> bool:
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


def _after_growth(rates: _Rates, variable: str) -> list[Take]:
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
        takes, reason = _losses(rates, variable, rate)
        if reason or not takes or _is_scaled_once_taken(rates, variable, rate):
            return []
        amount = summed((1, each.amount) for each in takes)
    if rate is not rates.of[variable]:
        amount = ex.make("min", tidy(amount), grown)
    return [Take(variable, amount, grown)]


def _acts_only_on_what_has_grown(rates: _Rates, rate: Expr, grown: Expr) -> bool:
    """As in m*F + (1 - m)*(1 - E)*F, where the state enters through F alone."""
    parts = [each for each in ex.walk([rate]) if each not in rates.with_effort]
    expected = rates.value(grown)
    wholes = [part for part, value in zip(parts, rates.values(parts), strict=True) if _agree(value, expected)]
    return any(not rates.variables_in(ex.substitute([rate], {whole: ex.PI})[0]) for whole in wholes)


def _is_scaled_once_taken(rates: _Rates, variable: str, rate: Expr) -> bool:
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


def _named_catch(rates: _Rates, found: Reading | Doubt) -> Reading | None:
    """The model's own word stands, unless the rates show that the term is something else, such as a catch per head."""
    terms = rates.model.equations.terms
    known = [found] if isinstance(found, Reading) else found.suggestions
    for name in (name for name in terms if name.lower() in YIELD_NAMES):
        [term] = rates.spelt_out([terms[name]])
        if {"t", *rates.model.coordinates} & set(ex.names_in([term])):
            continue
        named = Reading((Take("", _at_rest(term)),), f"the model's term {name}")
        for reading in known:
            if rates.are_equal(reading.total, term):
                return replace(reading, meaning=named.meaning)
        is_only_reported = term not in ex.walk(rates.of.values())
        slopes = calculus.derivative(list(rates.of.values()), {term: ex.ONE})
        if is_only_reported or ex.number(-1) in slopes:
            return named
    return None
