"""Steps in waves, for constant diffusion in a uniform habitat: Krogstad's exponential method of order 4.

Movement is exact. Waves that are too fine to matter are left out for as long as they are, which makes a smooth pattern
cheap on any grid. But rounding spreads evenly, so this does not suit a species that is all but absent somewhere.
"""

import math

import numpy as np
import scipy.fft

from refugeapp.model.space import PERIODIC
from refugeapp.solvers.space.code import Planes
from refugeapp.solvers.space.plan import FLUSHED

COUNTS = np.array([base << power for power in range(2, 19) for base in (4, 5, 6, 7)])
# Waves matter above this share of the tolerance, and so many times as many are kept.
NEGLIGIBLE, MARGIN = 0.03, 1.2
SERIES_BELOW, SERIES_TERMS = 0.05, 7


def _exponentials(z: np.ndarray) -> list[np.ndarray]:
    """exp(z), and the first three functions phi."""
    is_small, near = z > -SERIES_BELOW, np.maximum(z, -SERIES_BELOW)
    third = np.zeros_like(z)
    for power in reversed(range(SERIES_TERMS)):
        third = third * near + 1 / math.factorial(power + 3)
    far = np.minimum(z, -SERIES_BELOW)
    first = np.expm1(far) / far
    second = np.where(is_small, 0.5 + near * third, (first - 1) / far)
    third = np.where(is_small, third, (second - 0.5) / far)
    return [np.exp(z), np.where(is_small, 1 + near * second, first), second, third]


class Waves:
    """Waves up to the wavenumber `finest_growing` are always kept, however small they are now."""

    order = 4

    def __init__(self, planes: Planes, diffusion: np.ndarray, tolerance: float, finest_growing: float) -> None:
        self.planes, self._diffusion, self._tolerance = planes, diffusion[:, None, None], tolerance
        space = planes.grid.space
        self._is_periodic, self._lengths = space.edges == PERIODIC, np.array([*space.size, 1.0][1::-1])
        self._axes = (1, 2)[-len(space.size) :]
        self._fewest = finest_growing * self._lengths / math.pi

    def _orders(self, shape: tuple[int, int]) -> list[np.ndarray]:
        """Of the waves along each axis, in half waves to the habitat."""
        if self._is_periodic:
            return [2 * np.abs(np.fft.fftfreq(shape[0], 1 / shape[0])).round(), 2.0 * np.arange(shape[1] // 2 + 1)]
        return [np.arange(count, dtype=float) for count in shape]

    def _in_waves(self, fields: np.ndarray) -> np.ndarray:
        transform = scipy.fft.rfftn if self._is_periodic else scipy.fft.dctn
        return transform(fields, axes=self._axes, norm="forward")

    def _in_cells(self, waves: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
        if self._is_periodic:
            return scipy.fft.irfftn(waves, shape[-len(self._axes) :], self._axes, "forward")
        return scipy.fft.idctn(waves, axes=self._axes, norm="forward")

    def _resized(self, waves: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
        made = np.zeros((len(waves), *map(len, self._orders(shape))), waves.dtype)
        rows, columns = np.minimum(made.shape[1:], waves.shape[1:])
        falling = rows // 2 if self._is_periodic else 0
        made[:, : rows - falling, :columns] = waves[:, : rows - falling, :columns]
        if falling:
            made[:, -falling:, :columns] = waves[:, -falling:, :columns]
        return made

    def _use(self, waves: np.ndarray, shape: tuple[int, int]) -> None:
        self._shape, self._waves, self._step, self._own_orders = shape, waves, math.nan, self._orders(shape)
        up, across = (np.pi * each / length for each, length in zip(self._own_orders, self._lengths, strict=True))
        self._decay = -self._diffusion * (up[:, None] ** 2 + across**2)
        self._rates = self._rates_at(waves)
        self.state = self._cells

    def _rates_at(self, waves: np.ndarray) -> np.ndarray:
        self._cells = self._in_cells(waves, self._shape).reshape(len(waves), -1)
        return self._in_waves(self.planes.local_rates(self._cells).reshape(-1, *self._shape))

    def load(self, fields: np.ndarray) -> None:
        self._use(self._in_waves(fields), self.planes.grid.shape)
        self._fit_the_grid()

    def fields(self) -> np.ndarray:
        return self._in_cells(self._resized(self._waves, self.planes.grid.shape), self.planes.grid.shape)

    def means(self) -> np.ndarray:
        return self._waves[:, 0, 0].real.copy()

    def _weigh(self, step: float) -> None:
        half, half_first, half_second, _ = _exponentials(self._decay * (step / 2))
        whole, first, second, third = _exponentials(self._decay * step)
        self._step, self._half, self._whole = step, half, whole
        self._weights = [step * each for each in (half_first / 2, half_second, first, 2 * second)]
        self._weights += [step * (2 * second - 4 * third), step * (4 * third - second)]

    def attempt(self, time: float, step: float) -> tuple[np.ndarray, np.ndarray]:
        """Each variable's error, and its size."""
        if not math.isclose(step, self._step, rel_tol=1e-12):
            self._weigh(step)
        to_half, half_again, to_whole, whole_again, middle, end = self._weights
        halfway = self._half * self._waves + to_half * self._rates
        second = self._rates_at(halfway) - self._rates
        third = self._rates_at(halfway + half_again * second) - self._rates
        across = self._whole * self._waves + to_whole * self._rates
        fourth = self._rates_at(across + whole_again * third)
        self._new = across + middle * (second + third) + end * (fourth - self._rates)
        self._new_rates = self._rates_at(self._new)
        return _size(end * (fourth - self._new_rates)), _size(self._new) + FLUSHED

    def accept(self) -> None:
        self._waves, self._rates, self.state = self._new, self._new_rates, self._cells
        self._fit_the_grid()

    def _fit_the_grid(self) -> None:
        """More waves at once; fewer only if that saves much."""
        matter = np.abs(self._waves) > NEGLIGIBLE * self._tolerance * _size(self._waves)[:, None, None]
        counts = []
        for side, (orders, now) in enumerate(zip(self._own_orders, self._shape, strict=True)):
            finest = max(orders[matter.any(axis=(0, 2 - side))].max(initial=0), self._fewest[side])
            wanted = COUNTS[min(len(COUNTS) - 1, int(np.searchsorted(COUNTS, MARGIN * (finest + 2))))]
            counts.append(min(self.planes.grid.shape[side], int(now if now / 1.3 < wanted < now else wanted)))
        if (shape := (counts[0], counts[1])) != self._shape:
            self._use(self._resized(self._waves, shape), shape)

    def longest_step(self, time: float) -> float:
        return math.inf


def _size(waves: np.ndarray) -> np.ndarray:
    """About the root of the mean square over the habitat."""
    flat = np.abs(waves).reshape(len(waves), -1)
    return np.sqrt(3 * np.einsum("ij,ij->i", flat, flat) - 2 * flat[:, 0] ** 2)
