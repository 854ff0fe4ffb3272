"""What a run establishes about who persists. One that failed, or is undecided, establishes nothing."""

import numpy as np

from refugeapp.analysis.verdict import fates as regime
from refugeapp.analysis.verdict.fates import Fates
from refugeapp.solvers.outcomes import Outcome


def is_ruined(fates: Fates) -> np.ndarray:
    """[run] A population reached zero in a finite time. That is an outcome, whatever became of the run afterwards."""
    return np.asarray(fates.went_negative | (np.isfinite(fates.gone_at) & fates.lost).any(axis=1))


def has_failed(fates: Fates) -> np.ndarray:
    """[run] The solver gave up. Growth without bound is no failure."""
    return np.asarray(fates.failed & ~is_ruined(fates))


def is_undecided(fates: Fates) -> np.ndarray:
    """[run] Also one that stays on an unstable equilibrium of all species: it says nothing of any start beside it."""
    is_balanced = (fates.regime == regime.EQUILIBRIUM) & (fates.exponent > 0) & ~fates.lost.any(axis=1)
    return np.asarray(((fates.regime == regime.UNDECIDED) | is_balanced) & ~has_failed(fates) & ~is_ruined(fates))


def is_decided(fates: Fates) -> np.ndarray:
    return np.asarray(~has_failed(fates) & ~is_undecided(fates))


def persists(fates: Fates) -> np.ndarray:
    """[run, variable] On a heteroclinic cycle nobody is safe: the troughs grow ever deeper."""
    has_settled = is_decided(fates) & fates.has_attractor & (fates.regime != regime.HETEROCLINIC)
    is_sound = (fates.status == Outcome.COMPLETED) & ~fates.went_negative
    return np.asarray((has_settled & is_sound)[:, None] & ~fates.lost)
