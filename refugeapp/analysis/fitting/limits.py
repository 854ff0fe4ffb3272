"""What a fitted value may be, and the coordinate in which it is sought: much like its logarithm."""

import math
from dataclasses import dataclass

import numpy as np

from refugeapp.model.model import Range
from refugeapp.model.roles import is_share
from refugeapp.model.scenario import Scenario

# How far a value without a limit may go from its first guess, in e-folds; and how near a share may come to 1.
REACH, FAR_OUT, NEAREST_TO_ONE = 25.0, 5.0, 1e-9


def true_limits(scenario: Scenario, name: str) -> Range:
    """A slider's range is no limit: it only shows whether a value may be negative."""
    model = scenario.model
    if name in scenario.initial:
        return -math.inf if scenario.signed[model.variable_index(name)] else 0.0, math.inf
    value, stated = scenario.parameters[name], model.parameters[model.parameter_index(name)].range
    if value < 0 or (stated and stated[0] < 0):
        return -math.inf, math.inf
    return 0.0, 1.0 if value < 1 and is_share(name, model.equations) else math.inf


@dataclass(frozen=True)
class Coordinate:
    """A value is `unit` times the sinh of its place; for a share, it is 1 less the exp of minus its place."""

    limits: Range
    unit: float
    ends: Range

    @classmethod
    def of(cls, limits: Range, size: float) -> "Coordinate":
        """`size` is the order of magnitude that is expected."""
        low, high = limits
        if limits == (0.0, 1.0) and not size:
            return cls(limits, 0.0, (0.0, -math.log(NEAREST_TO_ONE)))
        size = min(max(size, low, -high), max(-low, high))
        unit, farthest = size if low < 0 < high else size * math.exp(-REACH), size * math.exp(REACH)
        return cls(limits, unit, (math.asinh(max(low, -farthest) / unit), math.asinh(min(high, farthest) / unit)))

    @property
    def is_logarithmic(self) -> bool:
        return bool(self.unit) and not self.limits[0] < 0 < self.limits[1]

    def value(self, places: np.ndarray) -> np.ndarray:
        return self.unit * np.sinh(places) if self.unit else -np.expm1(-places)

    def place(self, values: np.ndarray) -> np.ndarray:
        places = np.arcsinh(values / self.unit) if self.unit else -np.log1p(-np.minimum(values, 1 - NEAREST_TO_ONE))
        return np.clip(places, *self.ends)

    def reported(self, place: float) -> float:
        """At either end, the limit itself. So too far out, where it is only another value's reach that has ended."""
        if self.is_logarithmic and self.limits == (0, math.inf) and abs(place - self.ends[1] / 2) > REACH - FAR_OUT:
            return 0.0 if place < self.ends[1] / 2 else math.inf
        if not self.ends[0] < place < self.ends[1]:
            return self.limits[1 if place > self.ends[0] else 0]
        return float(np.clip(self.value(np.array(place)), *self.limits))
