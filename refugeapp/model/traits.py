"""What class of model this is, read once from its rates."""

import enum
import math
from collections.abc import Sequence

from refugeapp.model import calculus
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr


class Trait(enum.Flag):
    FLOW = enum.auto()
    MAP = enum.auto()
    SEASONS = enum.auto()  # time enters the rates, but only through waves
    TREND = enum.auto()  # time enters in another way
    DELAYS = enum.auto()
    SWITCHES = enum.auto()  # a rate jumps with the state
    NOISE = enum.auto()


TIMED = Trait.SEASONS | Trait.TREND


def traits_of(variables: Sequence[Expr], rates: Sequence[Expr], *, stepped: bool) -> Trait:
    order = ex.walk(rates)
    delayed = [each for each in order if each.op == "delay"]
    traits = Trait.MAP if stepped else Trait.FLOW
    if delayed:
        traits |= Trait.DELAYS
    if ex.TIME in order:
        present = ex.substitute(rates, {each: ex.name(each.label) for each in delayed})
        remainder = ex.substitute(present, dict.fromkeys(waves_in(variables, present), ex.name("wave")))
        traits |= Trait.TREND if ex.TIME in ex.walk(remainder) else Trait.SEASONS
    if any(each.op in ex.JUMPS for each in ex.dependents(rates, [*variables, *delayed])):
        traits |= Trait.SWITCHES
    return traits


def waves_in(variables: Sequence[Expr], rates: Sequence[Expr]) -> dict[Expr, Expr]:
    """Each term that repeats in time, with its period."""
    timed = ex.dependents(rates, [ex.TIME])
    periods = {}
    for current in ex.walk(rates):
        if current in timed and current.op in ("sin", "cos", "tan", "mod"):
            [slope] = calculus.derivative([current.args[0]], {ex.TIME: ex.ONE})
            period = (current.args[1] if current.op == "mod" else math.tau) / slope
            varying = ex.dependents([period, current.args[0]], variables)
            linear = not any(each in timed and each.op in ex.JUMPS for each in ex.walk([current.args[0]]))
            if linear and period not in varying and ex.TIME not in ex.walk([period]):
                periods[current] = period
    return periods
