"""The smooth systems whose equilibria are the model's: its own rates, and those of sliding on each surface.

Where motion keeps to a conserved total or to a surface, a term that is zero there pulls the state back onto it. That
isolates the equilibria and changes nothing about them, so that all methods work as for any other model.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.common.batch import Vary
from refugeapp.analysis.common.scales import pace_of, sizes_of
from refugeapp.analysis.common.totals import totals_of, weights_at
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.system import Field, System, system_of

PULL = 1.37  # times a round number near the fastest rate, with which it then cannot coincide
TRIED_SHARES = (0.23, 0.71, 0.93)
SAME_WEIGHT = 1e-7


@dataclass(frozen=True, eq=False)
class Sheet:
    """`plain` are the rates without the pull, and `held` what it keeps at zero.

    On a surface, `sliding` gives the share of the rates from above, and how hard both sides lead into the surface.
    """

    system: System
    plain: Field
    held: Field | None = None
    sliding: Field | None = None
    second_order: bool = False


def sheets_of(scenario: Scenario, axes: Sequence[Vary] = ()) -> list[Sheet]:
    """The model's own comes first. Only totals that are conserved all along the `axes` count."""
    system, totals = system_of(scenario), _total_gaps(scenario, tuple(axes))
    if not (totals or system.surfaces.gaps):
        return [_sheet(system, None, (), 0.0, ())]
    # Rounded, so that neighbouring scenarios share their compiled code.
    pull = 1 / max(1, len(totals)) if system.clock.stepped else PULL * _round(pace_of(scenario).fastest)
    sizes = tuple(map(_round, sizes_of(scenario)))
    return [_sheet(system, surface, totals, pull, sizes) for surface in (None, *range(len(system.surfaces.gaps)))]


def _round(value: float) -> float:
    return 4.0 ** round(math.log(value, 4))


@functools.lru_cache(maxsize=32)
def _total_gaps(scenario: Scenario, axes: tuple[Vary, ...]) -> tuple[tuple[Expr, ...], ...]:
    """For each total, its amount and then its weights. These may be powers of a varied parameter, such as a yield."""
    weights = totals_of(scenario).weights
    formulas = [[ex.number(each) for each in row] for row in weights]
    for axis in axes if len(weights) else ():
        usual = scenario.parameters[axis.name]
        values = [axis.low + share * (axis.high - axis.low) for share in TRIED_SHARES]
        tried = [weights_at(scenario, scenario.parameters | {axis.name: value}) for value in values]
        if any(each.shape != weights.shape for each in tried):
            return ()
        with np.errstate(all="ignore"):
            powers = np.nan_to_num(
                np.round(np.log(np.abs(tried[0] / weights)) / np.log(np.abs(np.divide(values[0], usual))))
            )
            predicted = [weights * np.divide(value, usual) ** powers for value in values]
        if not np.allclose(tried, predicted, rtol=SAME_WEIGHT, atol=0):
            return ()
        for row, column in zip(*np.nonzero(powers), strict=True):
            formulas[row][column] *= ex.make("pow", ex.name(axis.name) / usual, powers[row, column])
    return tuple((sum((w * x for w, x in zip(row, scenario.start, strict=True)), ex.ZERO), *row) for row in formulas)


@functools.lru_cache(maxsize=32)
def _sheet(
    system: System, surface: int | None, totals: tuple[tuple[Expr, ...], ...], pull: float, sizes: tuple[float, ...]
) -> Sheet:
    if surface is None and not totals:
        return Sheet(system, system.field)
    plain, rates, held, sliding = system.field, list(system.rates), [], None
    if surface is not None:
        slide = system.surfaces.slide(surface)
        plain, rates, held = Field(system, system.at_rest(slide.rates(0.0))), slide.rates(pull), list(slide.held)
        sliding = Field(system, system.at_rest([slide.share(0.0), slide.attraction]))
    # A population is pulled in proportion to itself, so that one which is absent stays so.
    reach = [size if signed else x for x, signed, size in zip(system.variables, system.signed, sizes, strict=True)]
    for amount, *weights in totals:
        missing = amount - sum((w * x for w, x in zip(weights, system.variables, strict=True)), ex.ZERO)
        strength = pull * missing / sum((w * w * each for w, each in zip(weights, reach, strict=True)), ex.ZERO)
        rates = [rate + each * (w * strength) for rate, each, w in zip(rates, reach, weights, strict=True)]
        held.append(missing)
    second_order = surface is not None and system.surfaces.second_order[surface]
    return Sheet(system.with_rates(rates), plain, Field(system, system.at_rest(held)), sliding, second_order)
