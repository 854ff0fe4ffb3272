"""How fast a ripple on a uniform state grows, by its wavenumber k: the rightmost eigenvalue of J - k²D."""

import math
from typing import NamedTuple

import numpy as np

from refugeapp.analysis.common.scales import sizes_of
from refugeapp.model import expr as ex
from refugeapp.model.movement import diffusion_matrix
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.system import system_of, written_out

# k² is searched from this far below the slowest rate over the greatest diffusion, to as far above the reverse.
BEYOND, SEARCHED = 1e4, 240
LEAST_SHARE, ROUNDING, JUST_NEUTRAL = 1e-8, 1e-14, 1e-11


class Peak(NamedTuple):
    """The wavenumber is infinite if the growth rises for ever finer waves."""

    growth: float
    wavenumber: float


class Matrices:
    """J and D in units of the variables' sizes, for rows of (state, parameters)."""

    def __init__(self, scenario: Scenario) -> None:
        self.system, self.sizes = system_of(scenario), sizes_of(scenario)
        matrix = diffusion_matrix(scenario.model.equations.fluxes, self.system.variables)
        self._entries = written_out(scenario, [entry for row in matrix for entry in row])

    def at(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        size, units = self.system.size, self.sizes / self.sizes[:, None]
        jacobians = self.system.field.linearised(points, range(size))[1]
        entries = ex.evaluate(self._entries, self.system.values_by_name(points[:, :size], points[:, size:]))
        diffusions = np.column_stack([np.broadcast_to(each, len(points)) for each in entries])
        return jacobians * units, diffusions.reshape(-1, size, size) * units


def growth_at(jacobians: np.ndarray, diffusions: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """For squared wavenumbers [..., wave], with matrices [..., row, column]."""
    matrices = jacobians[..., None, :, :] - squares[..., None, None] * diffusions[..., None, :, :]
    return np.linalg.eigvals(matrices).real.max(axis=-1)


def searched_squares(jacobians: np.ndarray, diffusions: np.ndarray, count: int, beyond: float) -> np.ndarray:
    def span(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sizes = np.abs(np.linalg.eigvals(matrices))
        greatest = np.maximum(sizes.max(axis=-1), LEAST_SHARE * np.abs(matrices).max(axis=(-2, -1)))
        greatest = np.where(greatest > 0, greatest, 1.0)
        return np.where(sizes > LEAST_SHARE * greatest[..., None], sizes, greatest[..., None]).min(axis=-1), greatest

    (slowest, fastest), (least, greatest) = span(jacobians), span(diffusions)
    return np.geomspace(slowest / greatest / beyond, beyond * fastest / least, count, axis=-1)


class Dispersion:
    def __init__(self, jacobian: np.ndarray, diffusion: np.ndarray) -> None:
        self.jacobian, self.diffusion = jacobian, diffusion
        self.squares = searched_squares(jacobian, diffusion, SEARCHED, BEYOND)
        self.rates, self.pace = growth_at(jacobian, diffusion, self.squares), float(np.abs(jacobian).max())

    def eigenvalue(self, square: float) -> complex:
        values = np.linalg.eigvals(self.jacobian - square * self.diffusion)
        return complex(values[values.real.argmax()])

    def _slope(self, square: float) -> float:
        values, vectors = np.linalg.eig(self.jacobian - square * self.diffusion)
        first = values.real.argmax()
        return -float(np.linalg.lstsq(vectors, self.diffusion @ vectors[:, first])[0][first].real)

    def peak(self) -> Peak:
        """The highest hump of the curve, away from k = 0. Without one, its growth is minus infinity."""
        from scipy.optimize import brentq

        noise = ROUNDING * (self.pace + self.squares * np.abs(self.diffusion).max())
        rises = np.diff(self.rates) > noise[1:]
        peaks = [Peak(-math.inf, math.nan), *([Peak(float(self.rates[-1]), math.inf)] if rises[-1] else [])]
        for index in np.flatnonzero(rises[:-1] & ~rises[1:]) + 1:
            low, square, high = self.squares[index - 1 : index + 2]
            if self._slope(low) > 0 > self._slope(high):
                square = brentq(self._slope, low, high, xtol=ROUNDING * low)
            peaks.append(Peak(self.eigenvalue(square).real, math.sqrt(square)))
        return max(peaks)

    def grows(self, growth: float) -> bool:
        return growth > JUST_NEUTRAL * self.pace

    def band(self, peak: Peak) -> tuple[float, float]:
        """The wavenumbers around the peak at which ripples grow."""
        from scipy.optimize import brentq

        def edge(inside: float, outside: float) -> float:
            return math.sqrt(brentq(lambda each: self.eigenvalue(each).real, inside, outside, xtol=ROUNDING * inside))

        top, calm = min(peak.wavenumber**2, self.squares[-1]), self.squares[self.rates < 0]
        below, above = calm[calm < top], calm[calm > top]
        return edge(top, below[-1]) if len(below) else 0.0, edge(top, above[0]) if len(above) else math.inf
