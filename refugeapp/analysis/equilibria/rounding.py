"""States that only rounding makes equilibria.

Exactly on a threshold, a rate can tend to zero without reaching it, as r - E - r*x^2 does when E equals r. It then
computes to zero over a whole stretch, each point of which would pass for an equilibrium.
"""

import numpy as np

from refugeapp.model import expr as ex
from refugeapp.model.cancellation import LOST_IN_ROUNDING
from refugeapp.solvers.system import System

BESIDE = 0.01
# Multiples of the variables' sizes, at which a rate that is zero everywhere is told from one that only tends to zero.
FAR_AND_WIDE = 10.0 ** np.arange(-9, 10, 3)
UNSMOOTH = ex.JUMPS | {"min", "max", "abs"}


def made_by_rounding(
    system: System, states: np.ndarray, parameters: np.ndarray, scale: np.ndarray, singular: np.ndarray
) -> np.ndarray:
    """Those beside which some rate stays zero, with no true continuum to account for it. One would be `singular`."""
    present, uneven = states != 0, np.sqrt(np.arange(system.size) + 2.0) % 1 + 0.5
    beside = states + BESIDE * uneven * (np.abs(states) + system.signed * scale)
    flat = present & (system.balance.shares(np.hstack([beside, parameters])) <= LOST_IN_ROUNDING)
    found, doubted = flat.any(axis=1) & ~singular, np.flatnonzero(flat.any(axis=1) & singular)
    # A smooth rate that is zero over a stretch is zero everywhere. One with corners or jumps need not be.
    if len(doubted) and _is_smooth(system):
        for multiple in FAR_AND_WIDE:
            elsewhere = (beside[doubted] != 0) * multiple * uneven * scale
            shares = system.balance.shares(np.hstack([elsewhere, parameters[doubted]]))
            found[doubted] |= (flat[doubted] & (shares > LOST_IN_ROUNDING)).any(axis=1)
    return found


def _is_smooth(system: System) -> bool:
    moving = ex.dependents(system.resting, system.variables)
    harmless = {each for each in moving if each.op == "within"}
    return not any(each.op in UNSMOOTH and each in moving for each in ex.walk(system.resting, harmless))
