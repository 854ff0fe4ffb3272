"""The rates as formulas of the effort.

Signs and equalities are judged at seeded states, with the present parameters and efforts from the range.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from refugeapp.analysis.common.batch import Vary
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr
from refugeapp.model.model import ties_in_order
from refugeapp.model.scenario import Scenario
from refugeapp.model.tidying import Signed, factors_of, product_of, summed, tidy

SAMPLES = 48
DECADES = 2.5  # either side of each variable's size
ABUNDANT = 1e6  # times its size: a stock beyond any refuge or carrying capacity
SAME_VALUE = 1e-9  # relative; two formulas that are equal differ by rounding alone
# The window reads the equations as it draws, so the work is bounded. Beyond this limit, the user is asked.
MOST_TERMS = 100


class Rates:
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
        return agree(self.value(one), self.value(other))

    def without_effort(self, formula: Expr) -> Expr:
        return ex.substitute([formula], {self.effort: ex.ZERO})[0]

    def is_without_effort(self, formula: Expr, value: Any) -> bool:
        idle = self._idle[formula] if formula in self._idle else self.values([formula], {self.effort.label: 0.0})[0]
        return agree(idle, value)

    def is_always_without_effort(self, formula: Expr, other: Expr) -> bool:
        """Also with other parameters: c*(1 - E) passes for a share that is left only while c is 1."""
        one, expected = self.values([formula, other], self._other_parameters | {self.effort.label: 0.0})
        return agree(one, expected)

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


def agree(one: np.ndarray, other: Any) -> bool:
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


def at_rest(formula: Expr) -> Expr:
    return ex.fold([formula], lambda old, args: ex.name(old.label) if old.op == "delay" else ex.rebuild(old, args))[0]
