"""Steps by finite volumes, for any movement. A cell's error is in proportion to what is near it, so that the empty land
ahead of an invasion stays empty.
"""

import numpy as np

from refugeapp.model import expr as ex
from refugeapp.model.space import PERIODIC
from refugeapp.solvers.kernel_store import VOLUMES, kernel
from refugeapp.solvers.layout import WIDTH, packed
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.space.code import Planes
from refugeapp.solvers.space.plan import FLUSHED, SpacePlan

# The method is stable if the matrix holds at least 0.7 of the movement; species that push each other can double that.
WITH_MUTUAL_PUSHING = 1.5
# A step is at most this many times the quickest growth by a factor e, or it would damp what ought to grow.
GROWTH_IN_A_STEP = 0.7


def root_mean_square(values: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->i", values, values) / values.shape[1])


class Volumes:
    """`restored` is, for each variable, the share of its total that was below zero after a step, summed over them."""

    order = 3

    def __init__(self, planes: Planes, monitor: Monitor) -> None:
        self.planes, code, grid = planes, planes.code, planes.grid
        self.state, self._new, self._clock = planes.of(code.state), planes.of(code.stage), np.zeros(2)
        self.restored, self._kernel = np.zeros(planes.size), kernel(VOLUMES, monitor)
        crossed = np.array([[each is not ex.ZERO for each in row] for row in code.formulas.diffusion])
        faces = grid.faces()
        self._plan = SpacePlan(
            code.rates_code,
            code.slopes_code,
            planes.memory,
            planes.all,
            code.fluxes,
            faces,
            self._clock,
            np.array(grid.widths) ** -2.0,
            WITH_MUTUAL_PUSHING if np.triu(crossed, 1).any() and np.tril(crossed, -1).any() else 1.0,
            code.stride,
            *grid.shape[::-1],
            grid.space.edges == PERIODIC,
            planes.size,
            len(code.fluxes),
            len(faces),
            *(getattr(code, name) for name in SpacePlan._fields[SpacePlan._fields.index("stage") :]),
        )
        self._packed = packed(self._plan)

    def load(self, fields: np.ndarray) -> None:
        self.state[:] = fields.reshape(self.state.shape)

    def fields(self) -> np.ndarray:
        return self.state.reshape(-1, *self.planes.grid.shape).copy()

    def means(self) -> np.ndarray:
        return self.state.mean(axis=1)

    def rates(self, time: float) -> np.ndarray:
        """With movement."""
        self._clock[:] = time, 0.0
        self._kernel.call(self._packed)
        return self.planes.of(self.planes.code.rates).copy()

    def attempt(self, time: float, step: float) -> tuple[np.ndarray, np.ndarray]:
        """Each variable's error, and its size."""
        self._clock[:] = time, step
        self._kernel.call(self._packed)
        return root_mean_square(self.planes.of(self.planes.code.error)), root_mean_square(self._new) + FLUSHED

    def accept(self) -> None:
        """What the step took below zero is raised to it, at the cost of all other cells unless a quota took it."""
        self.state[:] = self._new
        for index in np.flatnonzero((self.state.min(axis=1) < 0) & ~self.planes.code.system.signed):
            own = self.state[index]
            total, is_below_zero = own.sum(), own < 0
            np.maximum(own, 0, out=own)
            if (raised := own.sum()) > 0:
                self.restored[index] += 1 - total / raised
                if total > 0 and not self._is_under_a_quota(int(index), is_below_zero):
                    own *= total / raised

    def _is_under_a_quota(self, index: int, empty_cells: np.ndarray) -> bool:
        """Do the local rates take from any of these cells? Only their values tell, since a quota may have a place."""
        if self.planes.code.system.densities[index]:
            return False
        return bool((self.planes.local_rates(self.state)[index, empty_cells] < 0).any())

    def longest_step(self, time: float) -> float:
        planes, code = self.planes, self.planes.code
        self._new[:] = self.state
        planes.memory[:WIDTH] = time
        code.slopes_code.call(planes.memory.ctypes.data, 1, 0, 0, -(-planes.cells // WIDTH))
        diagonal = planes.all[code.jacobian : code.jacobian + planes.size**2 : planes.size + 1, : planes.cells]
        growth = np.fmax.reduce(diagonal, axis=1)[self.state.any(axis=1)].max(initial=0)
        return GROWTH_IN_A_STEP / growth if growth > 0 else np.inf
