"""Do the rates repeat in time, and with what period?"""

import functools
import math

import numpy as np

from refugeapp.model import calculus
from refugeapp.model import expr as ex
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.system import System, system_of

MOST_MULTIPLES = 60


@functools.lru_cache(maxsize=32)
def _period_formulas(system: System) -> list[ex.Expr] | None:
    """The period of each wave in the rates; None if time also enters in another way."""
    timed = ex.dependents(system.resting, [ex.TIME])
    periods = {}
    for current in ex.walk(system.resting):
        if current in timed and current.op in ("sin", "cos", "tan", "mod"):
            [slope] = calculus.derivative([current.args[0]], {ex.TIME: ex.ONE})
            period = (current.args[1] if current.op == "mod" else math.tau) / slope
            varying = ex.dependents([period, current.args[0]], system.variables)
            linear = not any(each in timed and each.op in ex.JUMPS for each in ex.walk([current.args[0]]))
            if linear and period not in varying and ex.TIME not in ex.walk([period]):
                periods[current] = period
    remainder = ex.substitute(system.resting, {wave: ex.name("wave") for wave in periods})
    return None if ex.TIME in ex.walk(remainder) else list(periods.values())


def forcing_period(system: System, parameters: np.ndarray) -> np.ndarray | None:
    """For each row of parameters, the time after which all rates repeat; None if they do not."""
    formulas = _period_formulas(system)
    if not formulas:
        return None
    values = {symbol.label: column for symbol, column in zip(system.parameters, parameters.T, strict=True)}
    periods = [*ex.evaluate(formulas, values), *([1.0] if system.discrete else [])]
    table = np.abs(np.column_stack([np.broadcast_to(each, len(parameters)) for each in periods]))
    # A wave of frequency zero is a constant, and fits any period.
    usable = np.isfinite(table) & (table > 0)
    longest = np.where(usable, table, 0).max(axis=1)
    longest[longest == 0] = 1.0
    table = np.where(usable, table, longest[:, None])
    common = np.full(len(table), np.nan)
    for multiple in range(MOST_MULTIPLES, 0, -1):
        turns = multiple * longest[:, None] / table
        fits = (np.abs(turns - np.round(turns)) < 1e-9 * turns).all(axis=1)
        common[fits] = multiple * longest[fits]
    if np.isnan(common).any():
        return None
    return np.round(common) if system.discrete else common


def strobe_interval(system: System, parameters: np.ndarray) -> np.ndarray | None:
    """How often to look: once a season where there are seasons, otherwise at each step of a map."""
    period = forcing_period(system, parameters)
    return np.ones(len(parameters)) if period is None and system.discrete else period


def is_seasonal(scenario: Scenario) -> bool:
    return forcing_period(system_of(scenario), np.array([list(scenario.parameters.values())])) is not None
