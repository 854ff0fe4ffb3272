"""Which variables are densities, with rates x*g; and forms of those rates that stay right however rare they are."""

import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from refugeapp.model import calculus
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr, make
from refugeapp.solvers import layout as at

NEAR_ZERO = 1e-200
DRAWS = 8
# Where two rules for a mean slope agree this well, they are more exact than a difference that cancels.
AGREEMENT = 1e-11
GAUSS_OFFSET = 0.5 / math.sqrt(3)
FAR_RARER = 1e-305
_NOT_SMOOTH = ex.JUMPS | {"if", "min", "max", "abs"}


def generic_values(roots: Sequence[Expr]) -> dict[str, np.ndarray]:
    """Positive values for every name, at which nothing is zero by accident."""
    names = ex.names_in(roots)
    return dict(zip(names, np.random.default_rng(0).uniform(1.1, 1.5, (len(names), DRAWS)), strict=True))


def lifts_of(variable: Expr) -> Expr:
    return ex.name(f"lifts {variable.label}")


def per_capita(rate: Expr, variable: Expr) -> tuple[Expr, Expr | None]:
    """The rate, and g if it is the variable times g. Such a variable can neither reach zero nor leave it."""
    form = rate if calculus.divided(rate, variable) else _factored(rate, variable)
    quotient = calculus.divided(form, variable)
    if quotient is None:
        return rate, None
    [near_zero] = ex.evaluate([form], generic_values([form]) | {variable.label: NEAR_ZERO})
    return (rate, None) if np.any(np.abs(near_zero) > 1e10 * NEAR_ZERO) else (form, quotient)


def _factored(rate: Expr, x: Expr) -> Expr:
    """With x drawn out of terms such as 1 - exp(-a*x), which vanish with it only by cancelling."""
    order, varying = ex.walk([rate]), ex.dependents([rate], [x])
    rough = ex.dependents([rate], [each for each in order if each in varying and each.op in _NOT_SMOOTH])
    at_zero = dict(zip(order, ex.fold(order, functools.partial(_at_zero, x)), strict=True))
    if at_zero[rate] is not ex.ZERO:
        return rate
    values = generic_values([rate]) | {x.label: 0.0}

    def visit(current: Expr, args: list[Expr]) -> Expr:
        term = ex.rebuild(current, args)
        if current not in varying or current in rough or at_zero[current] is not ex.ZERO or calculus.divided(term, x):
            return term
        [slope] = calculus.derivative([term], {x: ex.ONE})
        return x * _mean_slope(term, slope, x) if np.isfinite(ex.evaluate([slope], values)[0]).all() else term

    return ex.fold([rate], visit)[0]


def _at_zero(x: Expr, current: Expr, args: list[Expr]) -> Expr:
    if current is x or (current.op == "sub" and args[0] is args[1]):
        return ex.ZERO
    if (current.op == "div" and args[0] is args[1] is not ex.ZERO) or (current.op == "pow" and args[0] is ex.ONE):
        return ex.ONE
    return ex.rebuild(current, args)


def _mean_slope(term: Expr, slope: Expr, x: Expr) -> Expr:
    """term / x. For small x that is the mean of the slope from 0 to x, by the rules of Gauss and of Simpson."""
    start, middle, end, early, late = (
        ex.substitute([slope], {x: share * x})[0] for share in (0, 0.5, 1, 0.5 - GAUSS_OFFSET, 0.5 + GAUSS_OFFSET)
    )
    gauss, simpson = 0.5 * (early + late), (start + 4 * middle + end) * (1 / 6)
    agree = make("within", make("abs", gauss - simpson), AGREEMENT * make("abs", gauss))
    return make("if", agree, 0.6 * gauss + 0.4 * simpson, term / x)


def in_ratios(growth: Expr, densities: Sequence[Expr]) -> list[Expr]:
    """The densities in denominators such as x + y, which vanish when they all do."""
    found = []
    values = generic_values([growth]) | dict.fromkeys((x.label for x in densities), 0.0)
    for denominator in (each.args[1] for each in ex.walk([growth]) if each.op == "div"):
        members = [each for each in ex.walk([denominator]) if each in densities]
        if len(members) > 1 and np.all(ex.evaluate([denominator], values)[0] == 0):
            found += members
    return list(dict.fromkeys(found))


def in_proportion(members: Sequence[Expr]) -> dict[Expr, Expr]:
    """Values with the true ratios, for densities that may have been lifted unequally."""
    fewest = functools.reduce(functools.partial(make, "min"), [make("if", x, lifts_of(x), at.HUGE) for x in members])

    def seen(x: Expr) -> Expr:
        more = lifts_of(x) - fewest
        return make("if", make("gt", more, 1), FAR_RARER, make("if", make("gt", more, 0), x * (1 / at.LIFT), x))

    return {x: seen(x) for x in members}


def factors_of(product: Expr) -> list[Expr]:
    """Through products, numerators, denominators and powers."""
    found, waiting = {}, [product]
    while waiting:
        if (current := waiting.pop()) not in found:
            found[current] = current.op not in ("mul", "div", "pow")
            waiting += [] if found[current] else current.args[: 1 if current.op == "pow" else 2]
    return [each for each, is_factor in found.items() if is_factor]


def can_underflow(factor: Expr) -> bool:
    """As exp(-x) does; and s + exp(-x), where s is zero."""
    if factor.op == "add":
        return any(can_underflow(each) for term in factor.args for each in factors_of(term))
    return factor.op == "exp"


def logarithm(product: Expr, known: Mapping[Expr, Expr]) -> Expr:
    """Of its size, taken factor by factor so that nothing underflows."""

    def visit(current: Expr, logs: list[Expr]) -> Expr:
        if current in known:
            return known[current]
        if current.op in ("mul", "div"):
            return make("add" if current.op == "mul" else "sub", *logs)
        if current.op == "pow":
            return current.args[1] * logs[0]
        plain = current.args[0] if current.op == "exp" else make("log", make("abs", current))
        if current.op == "add" and can_underflow(current):
            least, greatest = make("min", *logs), make("max", *logs)
            more = make("if", make("gt", least, -at.HUGE), make("log", 1 + make("exp", least - greatest)), 0)
            return make("if", make("lt", greatest, math.log(at.TINY)), greatest + more, plain)
        return plain

    return ex.fold([product], visit)[0]
