"""A species that has crashed and is on its way back would otherwise pass for lost, or its growth for chaos."""

import numpy as np

from refugeapp.model.traits import Trait
from refugeapp.solvers.runs import Leg, Runs

RARE = 1e-3
# So rare a species affects nobody, so skipping its climb up to here only shortens the wait.
UNFELT = 1e-7
LEAST_SHARE = 1e-100


def hasten_recovery(runs: Runs, which: np.ndarray, logs_before: np.ndarray, leg: Leg) -> np.ndarray:
    """Which of the runs have a rare species on the increase. If it is still unfelt, it is brought nearer."""
    with np.errstate(invalid="ignore"):
        rising = runs.system.densities & (runs.logs[which] - logs_before > 0.1) & (leg.highest < RARE * runs.scale)
    run, variable = np.nonzero(rising & (leg.highest < UNFELT * runs.scale) & (Trait.DELAYS not in runs.system.traits))
    share = np.where(
        runs.lifts[which[run], variable], 1.0, runs.lifted[which[run], variable] / leg.highest[run, variable]
    )
    runs.lifted[which[run], variable] = UNFELT * runs.scale[variable] * np.maximum(share, LEAST_SHARE)
    runs.lifts[which[run], variable] = 0
    return np.asarray(rising.any(axis=1))
