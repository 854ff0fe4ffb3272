"""Where flows and maps differ: how time passes, and what an eigenvalue says about a disturbance."""

from typing import TypeVar

import numpy as np

Times = TypeVar("Times", float, np.ndarray)

# An eigenvalue this near the border, relative to the largest, is on it.
NEUTRAL = 1e-9
LEAST_MODULUS = 1e-300


class Clock:
    """Continuous time."""

    stepped, latest = False, 1e12
    # The eigenvalue of a disturbance that stays as it is. The rates less this times the state are the state's change.
    still = 0.0
    moment, axis, equilibria, oscillation, criteria = "t = ", "Time", "equilibria", "hopf", "Routh-Hurwitz"

    def nearest(self, times: Times) -> Times:
        """The nearest moments that exist."""
        return times

    def growth_rates(self, eigenvalues: np.ndarray) -> np.ndarray:
        """Positive where a disturbance grows."""
        return eigenvalues.real

    def neutral_band(self, sizes: Times) -> Times:
        """How near zero a growth rate is zero, where the largest eigenvalue has that size."""
        return NEUTRAL * sizes

    def frequency(self, eigenvalue: complex) -> float:
        return eigenvalue.imag

    def combined(self, a: np.ndarray | complex, b: np.ndarray | complex) -> np.ndarray:
        """The eigenvalue of the product of two disturbances."""
        return np.add(a, b)

    def in_order(self, eigenvalues: np.ndarray) -> np.ndarray:
        """Least stable first; of a pair, the upper one first."""
        values = eigenvalues.astype(complex)
        return values[np.lexsort((-values.real, -values.imag, -self.growth_rates(values)))]

    def band_of(self, eigenvalues: np.ndarray) -> float:
        return float(self.neutral_band(float(np.abs(eigenvalues).max(initial=0))))

    def is_stable(self, eigenvalues: np.ndarray) -> bool:
        return bool((self.growth_rates(eigenvalues) < -self.band_of(eigenvalues)).all())


class SteppedClock(Clock):
    stepped, latest, still = True, 1e10, 1.0
    moment, axis, equilibria, oscillation, criteria = "step ", "Step", "fixed points", "neimark-sacker", "Jury"

    def nearest(self, times: Times) -> Times:
        return np.round(times)

    def growth_rates(self, eigenvalues: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(np.abs(eigenvalues), LEAST_MODULUS))

    def neutral_band(self, sizes: Times) -> Times:
        return NEUTRAL * np.ones_like(sizes)

    def frequency(self, eigenvalue: complex) -> float:
        return float(np.angle(eigenvalue))

    def combined(self, a: np.ndarray | complex, b: np.ndarray | complex) -> np.ndarray:
        return np.multiply(a, b)


CONTINUOUS, STEPPED = Clock(), SteppedClock()
