"""Does a cycle attract its neighbours, or is it one of a family, as Lotka and Volterra's are?

A run repeats on either. They differ in their Floquet multipliers: the factors by which small disturbances have grown
after one period.
"""

import numpy as np

from refugeapp.analysis.common.batch import start_runs
from refugeapp.analysis.common.scales import sizes_of
from refugeapp.analysis.common.totals import totals_of
from refugeapp.analysis.verdict.fates import CYCLE, Fates
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import TIMED, Trait
from refugeapp.solvers.monitor import Monitor

# A multiplier this near 1 in size is neutral. A cycle that attracts more faintly is not reached within a verdict's run.
NEUTRAL_BAND = 1e-4
# Of the lap, whatever the scenario's: a neutral cycle shears its neighbours, which magnifies the error.
TOLERANCE = 1e-11
MOST_STEPS = 100_000


def is_neutral_cycle(scenario: Scenario, fate: Fates, monitor: Monitor) -> bool:
    """Whether some small disturbance of those present neither grows nor shrinks, other than of the phase or a total.

    False also where that was not tested: with delays, events or rates that change with time, a state does not tell
    how the run goes on.
    """
    if fate.regime != CYCLE or scenario.model.traits & (TIMED | Trait.DELAYS | Trait.EVENTS):
        return False
    present = np.flatnonzero(~fate.lost)
    runs = start_runs(scenario.with_settings(tolerance=TOLERANCE), starts=fate.state)
    # In logarithms for the densities, since one may be in a deep trough.
    units = np.where(runs.system.densities & (fate.state > 0), fate.state, sizes_of(scenario))
    runs.follow_tangents(np.diag(units)[present], orthonormalise=False)
    runs.advance(monitor, float(fate.period), steps=MOST_STEPS)
    with np.errstate(over="ignore"):  # a vanishing density can overflow, and is dropped or caught below
        monodromy = (runs.tangents[0] / units)[:, present].T
    if not (runs.alive[0] and runs.time[0] >= fate.period and np.isfinite(monodromy).all()):
        return False
    if not scenario.model.clock.stepped:
        # A shift along the cycle always returns unchanged. Only what lies across it counts.
        point = np.hstack([runs.states, runs.parameters, runs.sides])
        along = (runs.system.sided_field(point)[0] / units)[present]
        across = np.linalg.svd(along[None])[2][1:]
        monodromy = across @ monodromy @ across.T
    sizes = np.abs(np.linalg.eigvals(monodromy))
    return bool((np.abs(sizes - 1) < NEUTRAL_BAND).sum() > len(totals_of(scenario)))
