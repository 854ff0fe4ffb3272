"""Do the rates repeat in time, and with what period?"""

import numpy as np

from refugeapp.model import expr as ex
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import Trait, wave_periods
from refugeapp.solvers.system import System, system_of

MOST_MULTIPLES = 60
WHOLE = 1e-9


def forcing_period(system: System, parameters: np.ndarray) -> np.ndarray | None:
    """For each row of parameters, the time after which all rates repeat; None if they do not."""
    formulas = wave_periods(system.variables, system.rates) if Trait.SEASONS in system.traits else []
    if not formulas:
        return None
    values = {symbol.label: column for symbol, column in zip(system.parameters, parameters.T, strict=True)}
    periods = [*ex.evaluate(formulas, values), *([1.0] if system.clock.stepped else [])]
    table = np.abs(np.column_stack([np.broadcast_to(each, len(parameters)) for each in periods]))
    # A wave of frequency zero is a constant, and fits any period.
    usable = np.isfinite(table) & (table > 0)
    longest = np.where(usable, table, 0).max(axis=1)
    longest[longest == 0] = 1.0
    table = np.where(usable, table, longest[:, None])
    common = np.full(len(table), np.nan)
    for multiple in range(MOST_MULTIPLES, 0, -1):
        turns = multiple * longest[:, None] / table
        fits = (np.abs(turns - np.round(turns)) < WHOLE * turns).all(axis=1)
        common[fits] = multiple * longest[fits]
    if np.isnan(common).any():
        return None
    return system.clock.nearest(common)


def strobe_interval(system: System, parameters: np.ndarray) -> np.ndarray | None:
    """How often to look: once a season where there are seasons, otherwise at each step of a map."""
    period = forcing_period(system, parameters)
    return np.ones(len(parameters)) if period is None and system.clock.stepped else period


def is_seasonal(scenario: Scenario) -> bool:
    return forcing_period(system_of(scenario), np.array([list(scenario.parameters.values())])) is not None
