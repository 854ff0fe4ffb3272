"""What class of model this is, read once from its rates."""

import enum
import math
from collections.abc import Sequence

from refugeapp.model import calculus
from refugeapp.model import expr as ex
from refugeapp.model.events import Event, formulas_of
from refugeapp.model.expr import Expr


class Trait(enum.Flag):
    FLOW = enum.auto()
    MAP = enum.auto()
    SEASONS = enum.auto()  # time enters the rates, but only through waves
    TREND = enum.auto()  # time enters in another way
    DELAYS = enum.auto()
    SWITCHES = enum.auto()  # a rate jumps with the state
    NOISE = enum.auto()
    SERIES = enum.auto()
    EVENTS = enum.auto()  # the state of a flow jumps; events at set times also count as seasons or a trend
    SPACE = enum.auto()  # it has a habitat, which the analyses of a well-mixed model leave out
    PLACES = enum.auto()  # its rates differ from place to place, even without movement


TIMED = Trait.SEASONS | Trait.TREND


def traits_of(variables: Sequence[Expr], rates: Sequence[Expr], events: Sequence[Event], *, stepped: bool) -> Trait:
    formulas = [*rates, *formulas_of(events)]
    order, kinds = ex.walk(formulas), {each.kind for each in events}
    delayed = [each for each in order if each.op == "delay"]
    traits = Trait.MAP if stepped else Trait.FLOW
    if delayed:
        traits |= Trait.DELAYS
    if any(each.op == "series" for each in order):
        traits |= Trait.SERIES
    if events:
        traits |= Trait.EVENTS
    if ex.TIME in order or kinds - {"when"}:
        present = ex.substitute(formulas, {each: ex.name(each.label) for each in delayed})
        remainder = ex.substitute(present, dict.fromkeys(waves_in(variables, present), ex.name("wave")))
        traits |= Trait.TREND if ex.TIME in ex.walk(remainder) or "at" in kinds else Trait.SEASONS
    if any(each.op in ex.JUMPS for each in ex.dependents(rates, [*variables, *delayed])):
        traits |= Trait.SWITCHES
    return traits


def waves_in(variables: Sequence[Expr], rates: Sequence[Expr]) -> dict[Expr, Expr]:
    """Each term that repeats in time, with its period."""
    timed = ex.dependents(rates, [ex.TIME])
    periods = {}
    for current in ex.walk(rates):
        if current.op == "series" and current.args[1].data.repeat:
            periods[current] = ex.number(current.args[1].data.repeat)
        if current in timed and current.op in ("sin", "cos", "tan", "mod"):
            [slope] = calculus.derivative([current.args[0]], {ex.TIME: ex.ONE})
            period = (current.args[1] if current.op == "mod" else math.tau) / slope
            varying = ex.dependents([period, current.args[0]], variables)
            linear = not any(each in timed and each.op in ex.JUMPS for each in ex.walk([current.args[0]]))
            if linear and period not in varying and ex.TIME not in ex.walk([period]):
                periods[current] = period
    return periods
