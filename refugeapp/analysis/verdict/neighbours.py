"""What becomes of a small disturbance, or of a few newcomers, over a whole season or cycle?"""

import numpy as np

from refugeapp.model.traits import Trait
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.runs import Runs

NEWCOMERS = 1e-100  # of their usual size
# Few enough that no disturbance shrinks out of the solver's sight.
STEPS_IN_A_PIECE = 12
SEASONS_WITH_DELAYS = 20


def invasion_rates(twins: Runs, absent: np.ndarray, span: np.ndarray, monitor: Monitor) -> np.ndarray:
    """The mean growth rate per head of each `absent` density, over `span`; NaN for the other variables."""
    absent = absent & twins.system.densities
    twins.lifted[...] = np.where(absent, NEWCOMERS * twins.scale, twins.lifted)
    twins.lifts[absent] = 0
    before = twins.logs
    twins.advance(monitor, twins.time + span * absent.any(axis=1))
    with np.errstate(invalid="ignore"):
        return np.where(absent & twins.alive[:, None], (twins.logs - before) / span[:, None], np.nan)


def floquet_exponent(twins: Runs, among: np.ndarray, season: np.ndarray, monitor: Monitor) -> np.ndarray:
    """The largest growth rate of a disturbance of the variables `among`, from the multipliers of one season."""
    if not twins.system.has_tangents:
        return np.full(twins.count, np.nan)
    if Trait.DELAYS in twins.system.traits:
        twins.follow_tangents((among * twins.scale)[:, None])
        twins.advance(monitor, twins.time + SEASONS_WITH_DELAYS * season)
        leg = twins.advance(monitor, twins.time + SEASONS_WITH_DELAYS * season)
        return np.asarray(leg.growth[:, 0] / (SEASONS_WITH_DELAYS * season))
    units, end = twins.scale / twins.scale.min(), twins.time + season
    monodromy, logs = np.eye(twins.system.size) * among[:, None], np.zeros(twins.count)
    while (twins.alive & (twins.time < end)).any():
        twins.follow_tangents(monodromy * units, orthonormalise=False)
        twins.advance(monitor, end, steps=STEPS_IN_A_PIECE)
        monodromy = twins.tangents / units * among[:, None]
        largest = np.abs(monodromy).max(axis=(1, 2))
        logs += np.log(largest)
        monodromy = np.nan_to_num(monodromy / largest[:, None, None])
    multiplier = np.abs(np.linalg.eigvals(monodromy)).max(axis=1)
    return np.where(twins.alive, (logs + np.log(multiplier)) / season, np.nan)
