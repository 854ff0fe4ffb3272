"""One run in a habitat. It chooses its steps, and between waves and finite volumes."""

import math
from collections.abc import Mapping

import numpy as np

from refugeapp.model import expr as ex
from refugeapp.model.space import LETHAL
from refugeapp.solvers import switches
from refugeapp.solvers.layout import HUGE
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.space.code import Formulas, Planes
from refugeapp.solvers.space.grid import Grid
from refugeapp.solvers.space.plan import FLUSHED
from refugeapp.solvers.space.volumes import Volumes

# Waves are left once a density is somewhere below the first share of its greatest value, and taken above the second.
TOO_THIN, THICK_ENOUGH = 1e-4, 1e-2
# A grid's own error is far above the tolerance that suits a model without space.
TOLERANCE_FACTOR, LOOSEST = 1e4, 1e-3
# Rounding would keep a step from meeting a tighter tolerance.
TIGHTEST = 1e-12
SAFETY, MOST_GROWTH, MOST_SHRINKING, WORTH_GROWING = 0.9, 4.0, 0.2, 1.15
FIRST_STEP, SHORTEST_STEP, FLOOR_SHARE = 1e-3, 1e-14, 1e-6
REVIEW_EVERY, STIFF_STEPS, PATIENCE, MOST_STEPS_AHEAD = 8, 20_000, 10_000, 1e8
# Growth holds back no step that is shorter than this share of the run.
LEAST_LIMIT = 1e-6
# As shares of the run: the means are kept no closer than the first; a change in time is crossed within the second.
RECORD_GAP, ACROSS_A_SWITCH = 2.5e-4, 1e-6
# Times that differ by this share differ by rounding; a step between them would only shorten those that follow.
SAME_TIME = 1e-14
TRIED_SHARES = np.concatenate([np.linspace(1, 0.04, 49), 0.04 * 0.7 ** np.arange(1, 30)])
# A step costs as much as so many more numbers would, whatever the grid; and a number in waves, this much more.
STEP_OVERHEAD, COST_IN_WAVES = 1000, 1.5


def step_work(numbers: float) -> float:
    """For so many cells times variables. A unit takes about 50 ns."""
    return STEP_OVERHEAD + numbers


def _constant_diffusion(formulas: Formulas, values: Mapping[str, float]) -> np.ndarray | None:
    """Each variable's, if that is all the movement and nothing depends on the place or on time."""
    matrix, size = formulas.diffusion, len(formulas.variables)
    if {*formulas.coordinates, "t"} & set(ex.names_in([*formulas.rates, *formulas.movement])):
        return None
    if any(matrix[row][column] is not ex.ZERO for row in range(size) for column in range(size) if row != column):
        return None
    own = [matrix[index][index] for index in range(size)]
    return None if set(formulas.variables) & set(ex.walk(own)) else np.array(ex.evaluate(own, values), dtype=float)


class SpaceRun:
    """`sizes` are the variables' usual ones, and `pace` the fastest local rate. `times` and `means` are for drawing.

    `outcome` is empty while the run can go on. `work` is the sum of `step_work` so far. The tolerance of the steps is
    `looseness` times what the model's `tolerance` gives.
    """

    def __init__(
        self,
        formulas: Formulas,
        grid: Grid,
        values: Mapping[str, float],
        start: np.ndarray,
        sizes: np.ndarray,
        pace: float,
        tolerance: float,
        monitor: Monitor,
        looseness: float = 1.0,
    ) -> None:
        from refugeapp.solvers.space.waves import Waves  # SciPy's transforms take long to import

        self.planes, self.monitor, self._pace = Planes(formulas, grid, values), monitor, pace
        self.tolerance = max(TIGHTEST, looseness * min(LOOSEST, TOLERANCE_FACTOR * tolerance))
        self.work = 0.0
        system, diffusion = self.planes.code.system, _constant_diffusion(formulas, values)
        self._is_signed, self._floors = system.signed, np.where(system.densities, 0.0, FLOOR_SHARE * sizes)
        self._volumes: Volumes | None = None
        self._waves = None
        if diffusion is not None and grid.space.edges != LETHAL:
            finest = math.sqrt(pace / diffusion.min()) if diffusion.min() > 0 else math.inf
            self._waves = Waves(self.planes, diffusion, self.tolerance, finest)
        self.time, self.outcome, self.steps, self._step, self._longest = 0.0, "", 0, FIRST_STEP / pace, math.inf
        self.times: list[float] = []
        self.means: list[np.ndarray] = []
        self._paced_from = 0, 0.0
        moving = [*formulas.variables, *map(ex.name, formulas.coordinates)]
        self._alarm = switches.may_switch([*formulas.rates, *formulas.movement], moving)
        self.load(start)

    @property
    def volumes(self) -> Volumes:
        self._volumes = self._volumes or Volumes(self.planes, self.monitor)
        return self._volumes

    @property
    def restored(self) -> np.ndarray:
        return self._volumes.restored if self._volumes else np.zeros(self.planes.size)

    @property
    def is_in_waves(self) -> bool:
        return self._method is self._waves

    @property
    def was_all_in_waves(self) -> bool:
        return self._volumes is None

    def _suits_waves(self, state: np.ndarray, share: float) -> bool:
        low, high = state.min(axis=1), state.max(axis=1)
        is_thick = (low >= share * high) & ((high == 0) | (high > FLUSHED / share))
        return bool(self._waves and (is_thick | self._is_signed).all())

    def load(self, fields: np.ndarray) -> None:
        """[variable, row, column], in place of the present state."""
        suits = self._suits_waves(fields.reshape(len(fields), -1), THICK_ENOUGH)
        self._method = self._waves if suits and self._waves else self.volumes
        self._method.load(fields)
        self.times.append(self.time)
        self.means.append(self._method.means())

    def fields(self) -> np.ndarray:
        found = self._method.fields()
        return np.where(self._is_signed[:, None, None], found, np.maximum(found, 0)) if self.is_in_waves else found

    def advance(self, until: float, end: float, longest: float = math.inf) -> None:
        """To exactly `until`, on the way to the time `end`."""
        with np.errstate(all="ignore"):
            if until - self.time < SAME_TIME * until and not self.outcome:
                self.time = max(self.time, until)
            while self.time < until and not self.outcome:
                self.monitor.check()
                if self.steps % REVIEW_EVERY == 0:
                    self._review(end)
                step = self._before_a_switch(min(self._step, self._longest, longest), ACROSS_A_SWITCH * end)
                count = math.ceil((until - self.time) / step - 1e-9)
                self._try((until - self.time) / max(1, count), until if count <= 1 else None)
                if len(self.times) > 2 and self.times[-3] < self.times[-2] < self.times[-3] + RECORD_GAP * end:
                    del self.times[-2], self.means[-2]

    def _before_a_switch(self, step: float, least: float) -> float:
        """So that no brief change in time is stepped over."""
        if self._alarm is ex.ZERO or step <= least:
            return step
        steps = step * TRIED_SHARES
        ends = {switches.START.label: self.time, switches.END.label: self.time + steps}
        is_clear = np.broadcast_to(ex.evaluate([self._alarm], {**self.planes.values, **ends})[0] == 0, steps.shape)
        return float(steps[is_clear].max(initial=least))

    def _try(self, step: float, arrival: float | None) -> None:
        method = self._method
        errors, sizes = method.attempt(self.time, step)
        error = float((errors / (sizes + self._floors)).max()) / self.tolerance
        factor = SAFETY * (error + FLUSHED) ** (-1 / method.order) if math.isfinite(error) else 0.0
        self.steps += 1
        self.work += step_work(method.state.size * (COST_IN_WAVES if self.is_in_waves else 1))
        if not error <= 1:
            self._step = step * max(MOST_SHRINKING, factor)
            if self._step < SHORTEST_STEP * max(self.time, 1 / self._pace):
                is_exploding = np.abs(self.means[-1]).max() > np.abs(self.means[0]).max() / FLOOR_SHARE
                self.outcome = "diverged" if is_exploding else "stalled" if math.isfinite(error) else "non-finite"
            return
        method.accept()
        self.time = self.time + step if arrival is None else arrival
        self.times.append(self.time)
        self.means.append(method.means())
        if factor < 1 or factor > WORTH_GROWING:
            self._step = min(step * factor, MOST_GROWTH * max(step, self._step / 2))
        if sizes.max() > HUGE:
            self.outcome = "diverged"
        elif self.is_in_waves and not self._suits_waves(method.state, TOO_THIN):
            self._leave_waves()

    def _leave_waves(self) -> None:
        fields, self._method = self.fields(), self.volumes
        self._method.load(fields)

    def _review(self, end: float) -> None:
        ahead = (end - self.time) / self._step
        if self.is_in_waves and ahead > STIFF_STEPS and self._step * self._pace > 1 / MOST_GROWTH:
            self._leave_waves()
            self._waves = None
        elif self._waves and not self.is_in_waves and self._suits_waves(self._method.state, THICK_ENOUGH):
            self._waves.load(self.fields())
            self._method = self._waves
        self._longest = max(self._method.longest_step(self.time), LEAST_LIMIT * end)
        steps, time = self._paced_from
        if self.steps - steps >= PATIENCE:
            self._paced_from = self.steps, self.time
            if steps and (end - self.time) * PATIENCE > MOST_STEPS_AHEAD * (self.time - time):
                self.outcome = "stalled"
