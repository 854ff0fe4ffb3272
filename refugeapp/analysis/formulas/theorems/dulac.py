"""No cycles in the plane, by Dulac's criterion."""

import contextlib
import itertools

from refugeapp.analysis.formulas.algebra import Poly, Ratio
from refugeapp.analysis.formulas.certificates import Definitions, Dulac
from refugeapp.analysis.formulas.results import Theorem, prose
from refugeapp.analysis.formulas.theorems.common import NotShownError, Prover, equal
from refugeapp.analysis.formulas.writing import FEW_LINES
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr
from refugeapp.model.tidying import size

POWERS = (-1, 0, -2)
MOST_DENOMINATORS = 3
# More than this, if they fail at the model's own values, may never hold together.
FEW_CONDITIONS = 2


def no_cycles(prover: Prover) -> Theorem:
    field, ring = prover.field, prover.ring
    if field.is_map or len(field.names) != 2 or field.past or any(field.time in each.leaves for each in prover.rates):
        raise NotShownError("Dulac's criterion is for a flow of two variables, without delays or changes in time")
    smooth = [prover.regular(rate, field.variables) for rate in prover.rates]
    if smooth[0] is None or smooth[1] is None:
        raise NotShownError("the rates are not known to be smooth")
    needed, found = [*smooth[0], *smooth[1]], []
    for prey, predator in itertools.permutations(prover.pairs):
        with contextlib.suppress(NotShownError, ZeroDivisionError):
            found.append(_with_a_free_power(prover, prey, predator, needed))
    parts = (part for rate in prover.rates for part, _ in ring.factors(rate.bottom)[1])
    denominators = list(
        dict.fromkeys(ring.whole(part) for part in parts if len(part) > 1 and ring.leaves(part) & field.moving)
    )
    choices = [POWERS if field.is_density(index) else (0,) for index in field.variables]
    for factor, (a, b) in itertools.product([ring.one, *denominators[:MOST_DENOMINATORS]], itertools.product(*choices)):
        multiplier = factor * ring.symbol(field.variables[0]) ** a * ring.symbol(field.variables[1]) ** b
        divergence = sum((field.slope(multiplier * rate, index) for index, rate in prover.pairs), ring.zero)
        for sign in (-1, 1):
            conditions = field.facts.also(*needed).sufficient(divergence * sign, field.moving_in(divergence))
            with contextlib.suppress(NotShownError):
                if conditions is not None:
                    formulas = prover.writer(multiplier), prover.writer(divergence)
                    found.append(_theorem(prover, *formulas, [*needed, *conditions]))
        if any(not prover.failing(each.conditions) for each in found) and len(found[-1].conditions) < FEW_CONDITIONS:
            break
    found = [each for each in found if len(each.conditions) <= FEW_CONDITIONS or not prover.failing(each.conditions)]
    if not found:
        raise NotShownError("none of the usual Dulac functions has a divergence of one sign")
    return min(found, key=lambda each: (prover.failing(each.conditions) > 0, bool(each.conditions)))


def _symbol_of_multiplier(prover: Prover) -> str:
    return prover.field.notation.symbol("B", "H", "Phi")


def _theorem(
    prover: Prover, multiplier: Expr, divergence: Expr, needed: list[Poly], definitions: Definitions = ()
) -> Theorem:
    if size(divergence) > FEW_LINES:
        raise NotShownError
    densities = [name for name in prover.field.names if prover.field.is_density(prover.field.index[name])]
    where = {0: "", 1: f" with {''.join(densities)} above zero", 2: " with both densities above zero"}[len(densities)]
    symbol = _symbol_of_multiplier(prover)
    argument = prose(
        "Multiplied by {}, the flow has the divergence {}. "
        "That keeps one sign, so Dulac's criterion rules out a closed orbit.",
        equal(symbol, multiplier),
        divergence,
    )
    statement = prose(f"There is no cycle{where}.")
    [written_out] = ex.substitute([divergence], {ex.name(symbol): multiplier})
    certificate = Dulac(multiplier, written_out)
    return Theorem("no-cycles", certificate, statement, argument, prover.conditions(needed), definitions)


def _with_a_free_power(
    prover: Prover, prey: tuple[int, Ratio], predator: tuple[int, Ratio], needed: list[Poly]
) -> Theorem:
    """For Gause's form: y^(power - 1) over the intake. The power puts the divergence's peak at the equilibrium."""
    field, ring, write = prover.field, prover.ring, prover.writer
    (x, rate), (y, growth) = prey, (predator[0], predator[1] / prover.ring.symbol(predator[0]))
    intake = -field.slope(rate, y)
    if (
        y in intake.leaves | growth.leaves
        or field.facts.sign(intake) <= 0
        or not field.is_density(y)
        or field.atoms_in(rate, growth)
    ):
        raise NotShownError
    own = field.slope(rate / intake, x) * intake
    below = ring.whole(growth.bottom)
    fixed, free = own * below, growth * below
    slope = field.slope(free, x)
    curvature = field.slope(field.slope(fixed, x), x) / 2
    if (
        not slope
        or not curvature
        or (slope.leaves | curvature.leaves) & field.moving
        or y in own.leaves
        or field.facts.sign(below) == 0
    ):
        raise NotShownError
    rest = ring.symbol(x) - free / slope
    power = -field.at(field.slope(fixed, x), {x: rest}) / slope
    peak, sign = field.at(fixed, {x: rest}), field.facts.sign(below)
    if fixed + power * free != curvature * (ring.symbol(x) - rest) ** 2 + peak:
        raise NotShownError
    names = field.notation.symbol("nu", "xi", "chi", "psi"), field.notation.star(prover.name_of(x))
    multiplier = ex.node("pow", ex.name(prover.name_of(y)), ex.name(names[0]) - 1) * write(intake**-1)
    offset = ex.node("pow", ex.name(prover.name_of(x)) - ex.name(names[1]), ex.number(2))
    bracket = write(-peak * sign) + write(-curvature * sign) * offset
    divergence = -(ex.name(_symbol_of_multiplier(prover)) / write(below * sign) * bracket)
    conditions = [*needed, *(field.facts.reduced(each * sign) for each in (slope, -curvature, -peak))]
    return _theorem(prover, multiplier, divergence, conditions, ((names[1], write(rest)), (names[0], write(power))))
