"""Fits of the same counts, ranked by AICc."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from refugeapp.analysis.fitting.results import Fit
from refugeapp.errors import RefugeError


class Rank(NamedTuple):
    """`difference` is from the lowest AICc; the Akaike `weight`s add up to 1."""

    name: str
    aicc: float
    difference: float
    weight: float


def compare(fits: Mapping[str, Fit]) -> list[Rank]:
    """The best first. They must be fits of the same counts, and all of densities or all of whole counts."""
    if len({(each.count, each.times.tobytes(), each.errors in ("lognormal", "normal")) for each in fits.values()}) != 1:
        raise RefugeError("only fits of the same counts, with errors of the same kind, can be compared")
    criteria = np.array([each.aicc for each in fits.values()])
    if not np.isfinite(criteria).any():
        raise RefugeError("there are too few counts for AICc; fit fewer values")
    differences = criteria - criteria.min()
    weights = np.exp(-differences / 2) / np.exp(-differences / 2).sum()
    ranks = map(Rank, fits, criteria.tolist(), differences.tolist(), weights.tolist())
    return sorted(ranks, key=lambda each: each.aicc)
