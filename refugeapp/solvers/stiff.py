"""Carries one stiff run on with SciPy's LSODA, and records what the lane kernel would."""

import math
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from scipy.integrate import LSODA
from scipy.optimize import brentq

from refugeapp.solvers import layout as at
from refugeapp.solvers.events import Recording, true_logs
from refugeapp.solvers.kernels.lanes import NEGATIVE_NOISE
from refugeapp.solvers.monitor import Monitor

if TYPE_CHECKING:
    from refugeapp.solvers.runs import Runs

# Its failures become named outcomes. Set for good, since `catch_warnings` is not safe among threads.
warnings.filterwarnings("ignore", "lsoda: ", UserWarning)

LOG_TINY, LOG_LIFT = math.log(at.TINY), math.log(at.LIFT)

Curve = Callable[[float], np.ndarray]


class StiffRun:
    """Densities that are present are followed as logarithms; tangent vectors as directions and growths."""

    def __init__(self, runs: "Runs", run: int, record: Recording, ring: np.ndarray) -> None:
        self.runs, self.system, self.record, self.ring = runs, runs.system, record, ring
        self.header, self.rows = runs.headers[run], runs.rows[run]
        self.size = self.system.size
        code = self.system.lanes
        packs = np.zeros((code.first_row + len(self.rows) * code.row_size, at.WIDTH))
        # The first lane of one block, for calling the same compiled rates as the kernel.
        self.address, self.block = packs.ctypes.data, packs[:, 0]
        self.block_rows = self.block[code.first_row :].reshape(len(self.rows), code.row_size)
        self.block[at.HEADER : code.first_row] = self.header[at.HEADER_KEPT :]
        self.identity = np.eye(runs.vectors)
        self.lower_half = np.tri(runs.vectors) - self.identity / 2
        self.logged = self.system.densities & (runs.lifted[run] > 0)

    def advance(self, monitor: Monitor) -> None:
        header, size = self.header, self.size
        state = np.where(
            self.logged, true_logs(self.rows[:size, at.VALUE], self.rows[:size, at.LIFTS]), self.rows[:size, at.VALUE]
        )
        if self.runs.vectors:
            state = np.concatenate([state, self.rows[size:, at.VALUE], self.rows[size::size, at.GROWTH]])
        tolerance = max(self.runs.tolerance / 10, 1e-13)
        floors = np.full(len(state), 1e3)
        floors[:size] = np.where(self.logged, 1.0, self.runs.traits[:size, at.FLOOR])
        while self._has_further_to_go():
            end = self._next_switch(header[at.TIME])
            if end - header[at.TIME] <= 1e-13 * end:
                header[at.TIME] = end
                self._sample(lambda _, state=state: state)  # type: ignore[misc]
                continue
            solver = LSODA(self._rates, header[at.TIME], state, end, rtol=tolerance, atol=tolerance * floors)
            while solver.status == "running" and self._has_further_to_go():
                monitor.check()
                state = self._step(solver, state)
        self.rows[:size, at.VALUE], self.rows[:size, at.LIFTS] = self._lifted(state)
        if self.runs.vectors:
            self.rows[size:, at.VALUE], self.rows[size::size, at.GROWTH] = np.split(state[size:], [-self.runs.vectors])

    def _has_further_to_go(self) -> bool:
        header = self.header
        return bool(header[at.STATUS] == at.STIFF and header[at.TIME] < header[at.UNTIL] and header[at.STEPS_LEFT] > 0)

    def _step(self, solver: LSODA, state: np.ndarray) -> np.ndarray:
        header, began, before = self.header, solver.t, self._lifted(state)[0]
        with np.errstate(all="ignore"):
            solver.step()
        values = self._lifted(solver.y)[0]
        if solver.status == "failed" or solver.t == began or not np.abs(values).max() <= at.HUGE:
            large = np.abs(before / self.runs.scale).max() > 1e4
            header[at.STATUS] = at.DIVERGED if large else at.NON_FINITE
            return state
        header[at.TIME] = solver.t
        header[at.STEPS_LEFT] -= self.runs.stiff_step_cost
        floors = self.runs.traits[: self.size, at.FLOOR]
        if math.isnan(header[at.NEGATIVE_AT]) and (values < -NEGATIVE_NOISE * floors)[~self.system.signed].any():
            header[at.NEGATIVE_AT] = solver.t
        rows = self.rows[: self.size]
        rows[:, at.LOWEST] = np.minimum(rows[:, at.LOWEST], values)
        rows[:, at.HIGHEST] = np.maximum(rows[:, at.HIGHEST], values)
        rows[:, at.AREA] += (solver.t - began) * (before + values) / 2
        if self.record.mode != at.NOTHING:
            self._record(solver.dense_output(), began, solver.t)
        return solver.y.copy()

    def _lifted(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, lifts = state[: self.size].copy(), np.zeros(self.size)
        if self.logged.any():
            logs = values[self.logged]
            lifts[self.logged] = np.maximum(0, np.ceil((LOG_TINY - logs) / LOG_LIFT))
            values[self.logged] = np.exp(np.minimum(logs + lifts[self.logged] * LOG_LIFT, 700))
        return values, lifts

    def _rates(self, time: float, state: np.ndarray) -> np.ndarray:
        size, code = self.size, self.system.lanes
        vectors = self.runs.vectors if len(state) > size else 0
        values = self._lifted(state)[0]
        self.block[at.CLOCK] = time
        self.block_rows[:size, at.STAGE] = values
        self.block_rows[size : size + size * vectors, at.STAGE] = state[size : size + size * vectors]
        code.rates.call(self.address, 1, 0, 0, vectors)
        slopes = self.block_rows[:, at.SLOPES]
        rates = slopes[:size] / np.where(self.logged, values, 1.0)
        if not vectors:
            return rates
        frame, moved = state[size:-vectors].reshape(vectors, size), slopes[size:].reshape(vectors, size)
        if not self.runs.orthonormalise:
            return np.concatenate([rates, moved.ravel(), np.zeros(vectors)])
        # Continuous Gram-Schmidt, with a pull back towards orthonormal vectors.
        inside = moved @ frame.T
        pull = 2 * np.abs(inside).sum() * (frame @ frame.T - self.identity)
        along = (inside + inside.T) * self.lower_half + pull
        return np.concatenate([rates, (moved - along @ frame).ravel(), inside.diagonal()])

    def _next_switch(self, time: float) -> float:
        """The end of the next stretch without a switch in time, found as the kernel finds it."""
        code, until = self.system.lanes, self.header[at.UNTIL]
        if code.switches is None:
            return float(until)
        switches, self.block[at.TIME] = code.switches, time

        def blocked(end: float) -> bool:
            self.block[at.TARGET] = end
            switches.call(self.address, 1, 0, 0, 0)
            return bool(self.block[at.FLAG] > 0)

        low, high = time, until
        if not blocked(high):
            return float(high)
        while low < (middle := low + (high - low) / 2) < high:
            low, high = (low, middle) if blocked(middle) else (middle, high)
        return float(low if low > time else high)

    def _write(self, curve: Curve, time: float, tag: int = 0) -> None:
        self.ring[int(self.header[at.EVENTS]) % len(self.ring)] = [time, tag, *np.ravel(self._lifted(curve(time)))]
        self.header[at.EVENTS] += 1

    def _sample(self, curve: Curve) -> None:
        header, times = self.header, self.record.times
        while header[at.NEXT_SAMPLE] <= header[at.TIME]:
            self._write(curve, header[at.NEXT_SAMPLE])
            if self.record.mode == at.STROBE:
                header[at.NEXT_SAMPLE] = (round(header[at.NEXT_SAMPLE] / header[at.MARK]) + 1) * header[at.MARK]
            else:
                taken = int(header[at.EVENTS])
                header[at.NEXT_SAMPLE] = times[taken] if taken < len(times) else math.inf

    def _record(self, curve: Curve, began: float, ended: float) -> None:
        mode = self.record.mode
        self._sample(curve)
        if mode == at.PATH:
            self._write(curve, ended)
        if mode < at.EXTREMA:
            return

        def signal(time: float) -> np.ndarray:
            """Falls through zero at an event."""
            if mode == at.CROSSINGS:
                return self.header[at.LEVEL] - self._lifted(curve(time))[0]
            return self._rates(time, curve(time)[: self.size])

        before, after = signal(began), signal(ended)
        for index in np.flatnonzero((before != 0) & (np.sign(before) != np.sign(after))):
            if mode == at.EXTREMA or (index == self.header[at.MARK] and before[index] > 0):
                time = brentq(lambda t, index=index: signal(t)[index], began, ended)
                self._write(curve, time, 2 * index + (before[index] < 0))
