"""Global stability of coexistence, by Volterra's Lyapunov function and LaSalle's principle."""

import itertools
from collections.abc import Sequence

from refugeapp.analysis.formulas.algebra import Poly, Ratio
from refugeapp.analysis.formulas.certificates import Lyapunov
from refugeapp.analysis.formulas.resting import Worked
from refugeapp.analysis.formulas.results import Kind, Theorem, listed, prose, with_formulas
from refugeapp.analysis.formulas.theorems.common import NotShownError, Prover, equal, rate_of
from refugeapp.model import expr as ex
from refugeapp.model.expr import node
from refugeapp.model.tidying import renamed, summed

NOT_CANCELLED = "no weights were found for which the cross terms of Volterra's function cancel"
Matrix = dict[tuple[int, int], Ratio]


def coexistence(prover: Prover, states: Sequence[Worked]) -> list[Theorem]:
    """One for each formula of an equilibrium with everybody present."""
    field, ring, write = prover.field, prover.ring, prover.writer
    if (
        field.is_map
        or field.past
        or field.atoms_in(*prover.rates)
        or any(field.time in each.leaves for each in prover.rates)
    ):
        raise NotShownError("Volterra's function is tried on rational flows, without delays or changes in time")
    inner = [each for each in states if not (each.absent or each.state.root or each.state.implicit)]
    smooth = [prover.regular(rate, field.variables) for rate in prover.rates]
    if not inner or None in smooth or not all(map(field.is_density, field.variables)):
        raise NotShownError("coexistence has no closed form")
    stars = {name: field.notation.star(name) for name in field.names}
    resting = {field.index[name]: ring.symbol(ring.leaf(ex.name(star), Kind.POSITIVE)) for name, star in stars.items()}
    effects = _effects(prover, resting)
    weights, needed, is_cancelled = _weights(prover, effects)
    needed += [*_damping(prover, effects), *(poly for each in smooth for poly in each or ())]
    gaps = {
        index: ex.name(name) - ex.name(stars[name]) for index, name in zip(field.variables, field.names, strict=True)
    }
    symbol = field.notation.symbol("V", "L", "Psi")
    shares = {
        field.notation.symbol(f"{symbol}_{name}"): (
            gaps[field.index[name]] - ex.name(star) * node("log", ex.name(name) / ex.name(star))
        )
        for name, star in stars.items()
    }
    function = summed(
        (1, write(weights[index]) * ex.name(share)) for index, share in zip(field.variables, shares, strict=True)
    )
    squares = [
        (-1, write(-weights[i] * effects[i, i]) * node("pow", gaps[i], ex.number(2)))
        for i in field.variables
        if effects[i, i]
    ]
    if not is_cancelled:
        a, b = field.variables
        squares.append((-1, write(-weights[a] * effects[a, b] * 2) * gaps[a] * gaps[b]))
    argument = prose("With ") + listed([equal(*each) for each in shares.items()])
    argument += prose(", take {}. Then {}, ", equal(symbol, function), equal(rate_of(symbol), summed(squares)))
    argument += prose(
        "which is never positive. No other solution stays where it is zero, so LaSalle's principle applies."
    )
    statement = listed([equal(name, ex.name(star)) for name, star in stars.items()])
    statement = prose("Every positive solution tends to ") + statement + prose(".")
    [written_out] = ex.substitute([function], {ex.name(name): formula for name, formula in shares.items()})
    certificate = Lyapunov(tuple((name, ex.name(star)) for name, star in stars.items()), written_out, summed(squares))

    found = []
    for worked in inner:
        state = with_formulas(worked.state, lambda each: renamed(each, stars))
        definitions = tuple((stars.get(label, label), formula) for label, formula in state.definitions)
        closed = {} if worked.algebraic else {resting[index].used[0]: value for index, value in worked.known.items()}
        further = worked.facts.pruned([field.at(ring.whole(each), closed) for each in needed])
        if further is not None:
            conditions = (*(each.formula for each in state.exists), *prover.conditions(further))
            found.append(Theorem("global", certificate, statement, argument, conditions, definitions))
    if not found:
        raise NotShownError("the conditions of Volterra's function cannot hold")
    return found


def _effects(prover: Prover, resting: dict[int, Ratio]) -> Matrix:
    """The growth per head of i, less that at rest, is the sum over j of effects[i, j] times j's distance from rest."""
    field, ring, effects = prover.field, prover.ring, {}
    for row, rate in prover.pairs:
        growth, held = rate / ring.symbol(row), dict(resting)
        before = field.at(growth, held)
        for column in [row, *(each for each in field.variables if each != row)]:
            del held[column]
            after = field.at(growth, held)
            effects[row, column], before = (after - before) / (ring.symbol(column) - resting[column]), after
    return effects


def _weights(prover: Prover, effects: Matrix) -> tuple[dict[int, Ratio], list[Poly], bool]:
    """With their conditions, and whether the cross terms cancel. For two rivals, the quadratic form is definite."""
    field, variables = prover.field, prover.field.variables
    pairs = [(a, b) for a, b in itertools.permutations(variables, 2) if effects[a, b] or effects[b, a]]
    if not all(effects[a, b] and effects[b, a] for a, b in pairs):
        raise NotShownError(NOT_CANCELLED)
    ratios = {(a, b): -effects[a, b] / effects[b, a] for a, b in pairs}
    is_constant = not any(each.leaves & field.moving for each in effects.values())
    if len(variables) == 2 and pairs and is_constant and field.facts.sign(ratios[pairs[0]]) < 0:
        a, b = variables
        determinant = effects[a, a] * effects[b, b] - effects[a, b] * effects[b, a]
        return {a: prover.ring.one, b: -ratios[a, b]}, [field.facts.reduced(determinant)], False
    if any(each.leaves & field.moving or field.facts.sign(each) <= 0 for each in ratios.values()):
        raise NotShownError(NOT_CANCELLED)
    weights: dict[int, Ratio] = {}
    for first in variables:
        weights.setdefault(first, prover.ring.one)
        while link := next(((a, b) for a, b in pairs if a in weights and b not in weights), None):
            weights[link[1]] = weights[link[0]] * ratios[link]
    if any(weights[b] != weights[a] * ratios[a, b] for a, b in pairs):
        raise NotShownError(NOT_CANCELLED)
    return weights, [], True


def _damping(prover: Prover, effects: Matrix) -> list[Poly]:
    """Conditions for each to limit itself. One that does not must be held in place by one that is."""
    field, needed, held = prover.field, [], set()
    for index in (index for index in field.variables if effects[index, index]):
        own = -effects[index, index]
        if (conditions := field.facts.sufficient(own, field.moving_in(own))) is None:
            raise NotShownError(f"{prover.name_of(index)} is not known to limit itself")
        needed += conditions
        held.add(index)
    for _ in field.variables:
        for row in list(held):
            free = [column for column in field.variables if column not in held and effects[row, column]]
            if len(free) == 1 and field.facts.sign(effects[row, free[0]]):
                held.add(free[0])
    if len(held) < len(field.variables):
        raise NotShownError(
            "too few species limit themselves for Volterra's function to show more than neutral stability"
        )
    return needed
