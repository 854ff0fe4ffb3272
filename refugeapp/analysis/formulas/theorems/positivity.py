"""Densities that start positive stay so."""

from collections.abc import Collection

from refugeapp.analysis.formulas.algebra import Poly, Ratio
from refugeapp.analysis.formulas.certificates import Positivity
from refugeapp.analysis.formulas.field import SWITCHES
from refugeapp.analysis.formulas.results import Kind, Theorem, listed, prose
from refugeapp.analysis.formulas.signs import SHARES, evident_sign
from refugeapp.analysis.formulas.theorems.common import CORNERED, SMOOTH, NotShownError, Prover
from refugeapp.model import expr as ex


def positivity(prover: Prover) -> tuple[Theorem, list[Poly]]:
    """With its conditions, on which the other theorems rest."""
    field = prover.field
    densities = {index: rate for index, rate in prover.pairs if field.is_density(index)}
    if not densities:
        raise NotShownError("every variable of this model may be negative")
    names = listed([ex.name(prover.name_of(index)) for index in densities])
    proved: dict[int, list[Poly]] = {}
    for _ in densities:
        for index in (index for index in densities if index not in proved):
            if (found := _stays_positive(prover, index, densities[index], proved)) is not None:
                proved[index] = found
    if lacking := [prover.name_of(index) for index in densities if index not in proved]:
        raise NotShownError(f"the losses of {lacking[0]} are not known to shrink in proportion as it becomes rare")
    needed = [each for found in proved.values() for each in found]
    before = " and before it," if field.past else ","
    statement = (
        prose("If ") + names + prose(f" {'is' if len(densities) == 1 else 'are'} positive at the start{before} then ")
    )
    statement += prose(f"{'it stays' if len(densities) == 1 else 'they stay'} so for as long as the solution exists.")
    argument = (
        "Each right side is positive wherever the densities are, so the claim follows step by step."
        if field.is_map
        else "While the state stays bounded, no density loses more than a fixed multiple of itself in a unit of time. "
        "So each stays above a decaying exponential, and cannot reach zero."
    )
    certificate = Positivity(tuple(map(prover.name_of, proved)))
    return Theorem("positive", certificate, statement, prose(argument), prover.conditions(needed)), needed


def _stays_positive(prover: Prover, index: int, rate: Ratio, away: Collection[int]) -> list[Poly] | None:
    field, ring = prover.field, prover.ring
    if field.is_map:
        everywhere = prover.regular(rate, field.variables, (*SMOOTH, *SWITCHES))
        signs = field.facts.sufficient(rate, field.moving_in(rate))
        return None if everywhere is None or signs is None else [*everywhere, *signs]
    if _is_bounded_below(prover, rate / ring.symbol(index), away):
        return []
    regular = prover.regular(rate, away, (*SMOOTH, *CORNERED))
    if regular is None:
        return None
    inflow = field.at(rate, {index: ring.zero})
    signs = field.facts.also(*regular).sufficient(inflow, field.moving_in(inflow), strict=False)
    return None if signs is None else [*regular, *signs]


def _is_bounded_below(prover: Prover, value: Ratio, away: Collection[int]) -> bool:
    """Each term above that may be negative is a bounded multiple of some term below."""
    field, ring, moving = prover.field, prover.ring, prover.field.moving_in(value)
    for atom in (ring.symbols[index] for index in moving):
        if atom.op and atom.kind not in SHARES:
            is_power = (
                atom.op == "pow" and field.facts.sign(atom.arguments[0]) > 0 and field.facts.sign(atom.arguments[1]) > 0
            )
            inner = (prover.regular(each, away, (*SMOOTH, *SWITCHES)) for each in atom.arguments)
            if not (is_power or atom.op in (*SMOOTH, *SWITCHES)) or any(each != [] for each in inner):
                return False
    tops, bottoms = (ring.grouped(each, moving) for each in (value.top, value.bottom))
    signs = {evident_sign(ring, each, strict=False) for each in bottoms.values()}
    is_free = [ring.symbols[index].kind is Kind.FREE for index in moving]

    def has_free(powers: tuple[int, ...]) -> bool:
        return any(free and power for free, power in zip(is_free, powers, strict=True))

    if len(bottoms) > 1 and (signs not in ({1}, {-1}) or any(map(has_free, bottoms))):
        return False
    sign = 0 if any(map(has_free, bottoms)) else signs.pop()
    sure = [powers for powers, each in bottoms.items() if len(bottoms) == 1 or evident_sign(ring, each)]
    return all(
        (sign * evident_sign(ring, coefficient, strict=False) > 0 and not has_free(powers))
        or any(
            all(index in away or low <= high for index, low, high in zip(moving, below, powers, strict=True))
            for below in sure
        )
        for powers, coefficient in tops.items()
    )
