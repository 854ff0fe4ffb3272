"""Many runs of one system, advanced together: the one door to the kernels."""

import copy
import math
from dataclasses import dataclass

import numpy as np

from refugeapp.errors import NotApplicableError, RefugeError
from refugeapp.model.traits import Trait
from refugeapp.solvers import layout as at
from refugeapp.solvers.events import Events, Recording, true_logs, true_values
from refugeapp.solvers.kernel_store import FLOWS, MAPS, STIFF_FLOWS, SWITCHING, kernel, run_kernel
from refugeapp.solvers.layout import WIDTH, Plan, packed
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.outcomes import Outcome
from refugeapp.solvers.system import System

ENDLESS = at.ENDLESS
STROBE_ROUNDING = 1e-9
# A variable that may cross zero is followed to `tolerance` times this share of its typical size.
FLOOR_SHARE = 1e-4
NO_FLOOR = 1e-290
# Exponents are averages: their unit vectors need a hundredth of the state's accuracy.
LOOSE_TANGENT_FLOOR = 100.0
REMEMBERED_STEPS = 4096
# A run's past grows no further than this, so that eight runs on each core still fit in a laptop's memory.
MOST_PAST_BYTES = 32_000_000
# In explicit steps: enough for the implicit method to outlast the quick settling that follows a disturbance.
AMPLE_CREDIT = 10_000.0
# Independent blocks hide the latency of each other's arithmetic, while they fit in the first cache.
ROWS_IN_FLIGHT = 24
MAX_BLOCKS = 4
# Fewer runs are over before the compiling of a whole step would have paid for itself.
FUSING_FROM = 24
# What an implicit step takes from a budget of steps: being of lower order, it covers less of a cycle.
IMPLICIT_STEP_COST = 1 / 6
SHORT_STEP = 1e-10  # of the time
# A run that stalls after so many events was held up by them.
SWAMPING_EVENTS = 20_000
NO_TANGENTS = "With both a delay and an event at a threshold, Refuge cannot follow how nearby runs separate."


@dataclass(frozen=True)
class Leg:
    """What one call did, for each run that it advanced. The survey samples the ends of steps."""

    duration: np.ndarray
    events: Events
    lowest: np.ndarray
    highest: np.ndarray
    area: np.ndarray
    growth: np.ndarray


class Runs:
    """A run's results depend on its own numbers alone, never on its neighbours.

    A negative delay is refused; or, if `lenient`, ends only the runs that have it.
    """

    def __init__(
        self,
        system: System,
        parameters: np.ndarray,
        starts: np.ndarray,
        tolerance: float,
        scale: np.ndarray,
        *,
        lenient: bool = False,
    ) -> None:
        self.system, self.tolerance, self.scale = system, tolerance, scale
        parameters, starts = np.atleast_2d(parameters), np.atleast_2d(starts)
        self.count = max(len(parameters), len(starts))
        self.parameters = np.broadcast_to(parameters, (self.count, len(system.parameters)))
        constants = system.lanes.constants(parameters)
        self.headers = np.zeros((self.count, _kept(system.lanes.first_row)))
        self.headers[:, at.HEADER_KEPT : _kept(system.lanes.switch_area)] = constants
        self.headers[:, at.NEGATIVE_AT] = np.nan
        self.headers[:, at.MAX_STEP] = np.inf
        self.rows = np.zeros((self.count, system.size, at.ROW_KEPT))
        self.rows[..., at.VALUE] = starts
        self.vectors, self.orthonormalise = 0, False
        self.stiff = np.zeros(self.count, dtype=bool)  # whether the run has ever needed the implicit method
        self.implicit_step_cost = IMPLICIT_STEP_COST
        self.traits = _traits(system, scale)
        self.past = np.zeros((0, 1, 1))
        if system.lags:
            self._start_history(constants[:, : len(system.lags)], lenient)

        if system.lanes.guards:
            self._choose_sides()

    def _choose_sides(self) -> None:
        code, surfaces = self.system.lanes, self.system.surfaces
        self.headers[:, _kept(code.switch_area + at.USUAL_MAX_STEP)] = self.headers[:, at.MAX_STEP]
        values, triggers = self.system.values_by_name(self.lifted, self.parameters), self.system.triggers
        for index, side in enumerate(triggers.first_sides(values)):
            self.headers[:, _kept(code.of_event(index, at.SIDE))] = side
            self.headers[:, _kept(code.of_event(index, at.IS_TIMED))] = triggers.is_timed[index]
            self.headers[:, _kept(code.of_event(index, at.LAST_FIRED))] = -np.inf
        for index, side in enumerate(surfaces.first_sides(values)):
            self.headers[:, _kept(code.of_guard(index, at.SIDE))] = side
            self.headers[:, _kept(code.of_guard(index, at.SECOND_ORDER))] = surfaces.second_order[index]

    def twins(self, which: np.ndarray) -> "Runs":
        """Copies of some runs as they stand, without tangent vectors."""
        twins, size = copy.copy(self), self.system.size
        twins.count, twins.vectors, twins.orthonormalise = len(which), 0, False
        twins.parameters, twins.headers, twins.stiff = self.parameters[which], self.headers[which], self.stiff[which]
        twins.rows, twins.traits = np.ascontiguousarray(self.rows[which, :size]), self.traits[:size]
        if self.system.lags:
            twins.past = np.ascontiguousarray(self.past[which, :, : at.PAST_ROWS + size * (1 + at.DENSE_TERMS)])
        return twins

    def anew(self, parameters: np.ndarray, starts: np.ndarray) -> "Runs":
        """Quick copies with other values, of runs that have not begun and have no delays, switches or events."""
        runs, code = copy.copy(self), self.system.lanes
        runs.parameters, runs.headers, runs.rows = parameters, self.headers.copy(), self.rows.copy()
        runs.headers[:, at.HEADER_KEPT : _kept(code.switch_area)] = code.constants(parameters)
        runs.lifted[:], runs.stiff = starts, self.stiff.copy()
        return runs

    def _start_history(self, lags: np.ndarray, lenient: bool) -> None:
        is_negative = ~(lags >= 0).all(axis=1)
        if is_negative.any() and not lenient:
            raise RefugeError(f"a delay cannot be negative, but here one is {lags.min():g}")
        self.end(np.broadcast_to(is_negative, self.count), Outcome.NEGATIVE_DELAY)
        self.headers[:, at.MAX_STEP] = np.where(lags > 0, lags, np.inf).min(axis=1)
        self.headers[:, at.REMEMBERED] = 1
        self.past = np.zeros((self.count, REMEMBERED_STEPS, at.PAST_ROWS + self.system.size * (1 + at.DENSE_TERMS)))
        self.past[:, 0, [at.PAST_START, at.PAST_LENGTH]] = -1e300, 1e300
        self.past[:, 0, at.PAST_ROWS :: 1 + at.DENSE_TERMS] = self.lifted

    def make_room(self) -> None:
        """For runs that are advanced in many short calls: doubles the past once half of it lies within one delay."""
        capacity, everyone = self.past.shape[1], np.arange(self.count)
        if not self.system.lags or 2 * self.past[0].nbytes > MOST_PAST_BYTES:
            return
        remembered = self.headers[:, at.REMEMBERED].astype(int)
        longest_lag = self.headers[:, at.HEADER_KEPT :][:, : len(self.system.lags)].max(axis=1)
        halfway_back = self.past[everyone, (remembered - capacity // 2) % capacity, at.PAST_START]
        if not (self.alive & (remembered > capacity // 2) & (halfway_back > self.time - longest_lag)).any():
            return
        oldest = np.maximum(0, remembered - capacity)
        in_order = self.past[everyone[:, None], (oldest[:, None] + np.arange(capacity)) % capacity]
        self.past = np.concatenate([in_order, np.zeros_like(in_order)], axis=1)
        self.headers[:, at.REMEMBERED] = remembered - oldest

    def try_implicit(self, which: np.ndarray) -> None:
        """Short calls hide from a stiff run how far it has to go. It changes back if the implicit method is dearer."""
        has_just_changed_back = self.headers[:, at.STIFF_CHECKS] < 0
        self.headers[which & ~has_just_changed_back, at.CREDIT] = AMPLE_CREDIT

    @property
    def time(self) -> np.ndarray:
        return self.headers[:, at.TIME]

    @property
    def status(self) -> np.ndarray:
        """Each run's Outcome so far."""
        return self.headers[:, at.STATUS].astype(int)

    @property
    def alive(self) -> np.ndarray:
        return self.status == at.RUNNING

    @property
    def creeping(self) -> np.ndarray:
        """Runs that hardly move only because they are stiff, and are about to change their method."""
        return (self.headers[:, at.STIFF_CHECKS] > 0) & (self.time < ENDLESS)

    @property
    def steps_left(self) -> np.ndarray:
        """Of the budget that the last call was given."""
        return self.headers[:, at.STEPS_LEFT]

    def end(self, which: np.ndarray, outcome: Outcome) -> None:
        self.headers[which, at.STATUS] = outcome

    @property
    def negative_at(self) -> np.ndarray:
        return self.headers[:, at.NEGATIVE_AT]

    @property
    def gone_at(self) -> np.ndarray:
        """[run, variable]: when it reached zero in a finite time; NaN if it is not there, or never did."""
        times = self.rows[:, : self.system.size, at.GONE_AT]
        return np.where((times > 0) & (self.lifted == 0), times, np.nan)

    @property
    def sides(self) -> np.ndarray:
        """[run, surface]: 1 above it, -1 below, 0 while sliding."""
        code = self.system.lanes
        return self.headers[:, [_kept(code.of_guard(index, at.SIDE)) for index in range(code.surfaces)]]

    def _of_events(self, field: int) -> np.ndarray:
        code = self.system.lanes
        return self.headers[:, [_kept(code.of_event(index, field)) for index in range(code.triggers)]]

    @property
    def last_event(self) -> np.ndarray:
        return self._of_events(at.LAST_FIRED).max(axis=1, initial=-np.inf)

    def would_fire(self, which: np.ndarray, states: np.ndarray) -> np.ndarray:
        """On the way to these states."""
        values = self.system.values_by_name(states, self.parameters[which], self.time[which])
        return self.system.triggers.would_fire(self._of_events(at.SIDE)[which], values)

    @property
    def sliding_since(self) -> np.ndarray:
        return np.where((self.sides == 0).any(axis=1), self._of_surfaces(at.SLIDING_SINCE), np.nan)

    @property
    def time_slid(self) -> np.ndarray:
        return self._of_surfaces(at.SLID)

    def _of_surfaces(self, field: int) -> np.ndarray:
        code = self.system.lanes
        return self.headers[:, _kept(code.switch_area + field)].copy() if code.surfaces else np.zeros(self.count)

    @property
    def lifted(self) -> np.ndarray:
        """The states as the kernels hold them; may be written to."""
        return self.rows[:, : self.system.size, at.VALUE]

    @property
    def lifts(self) -> np.ndarray:
        return self.rows[:, : self.system.size, at.LIFTS]

    @property
    def states(self) -> np.ndarray:
        return np.array(true_values(self.lifted, self.lifts))

    @property
    def logs(self) -> np.ndarray:
        return true_logs(self.lifted, self.lifts)

    def logs_of(self, which: np.ndarray) -> np.ndarray:
        return true_logs(self.lifted[which], self.lifts[which])

    def set_logs(self, which: np.ndarray, logs: np.ndarray) -> None:
        """Moves densities to these logarithms, however low. NaN leaves one as it is."""
        run, variable = np.nonzero(~np.isnan(logs))
        least, lift = math.log(at.TINY), math.log(at.LIFT)
        lifts = np.maximum(0, np.ceil((least - logs[run, variable]) / lift))
        lifted = np.where(lifts, np.clip(logs[run, variable] + lifts * lift, least, least + lift), logs[run, variable])
        self.lifted[which[run], variable], self.lifts[which[run], variable] = np.exp(lifted), lifts

    @property
    def tangents(self) -> np.ndarray:
        """[run, vector, variable]"""
        return self.rows[:, self.system.size :, at.VALUE].reshape(self.count, self.vectors, self.system.size)

    def tangent_logs(self, which: np.ndarray) -> np.ndarray:
        """[as a share of the usual size or of the present value, run, variable]: logs of the first vector's parts."""
        size = self.system.size
        if not self.vectors:
            return np.zeros((2, 0, size))
        own, parts = self.rows[which, :size], np.abs(self.rows[which, size : 2 * size, at.VALUE])
        lifts = np.where(parts < 1 / at.HUGE, own[..., at.LIFTS], 0)
        logs = true_logs(parts, lifts)
        with np.errstate(invalid="ignore"):
            return np.array([logs - np.log(self.scale), logs - true_logs(own[..., at.VALUE], own[..., at.LIFTS])])

    def follow_tangents(self, vectors: np.ndarray, *, orthonormalise: bool = True) -> None:
        """From now on carry these vectors along: [vector, variable], or one such set for each run."""
        size = self.system.size
        if not self.system.has_tangents:
            raise NotApplicableError(NO_TANGENTS)
        self.vectors, self.orthonormalise = vectors.shape[-2], orthonormalise
        added = np.zeros((self.count, self.vectors * size, at.ROW_KEPT))
        added[..., at.VALUE] = vectors.reshape(-1, self.vectors * size)
        added[..., at.STRETCH] = 1
        # Neighbours of a population that has died out in a finite time have died out too.
        gone = np.isfinite(self.gone_at)
        added[np.tile(gone, self.vectors), at.VALUE] = 0
        if orthonormalise:
            surplus = np.arange(self.vectors) >= size - gone.sum(axis=1, keepdims=True)
            added[np.repeat(surplus, size, axis=1), at.VALUE] = 0
        self.rows = np.concatenate([self.rows[:, :size], added], axis=1)
        traits = np.zeros((self.vectors * size, at.TRAITS))
        traits[:, [at.FLOOR, at.FLOOR_IF_POSITIVE]] = LOOSE_TANGENT_FLOOR if orthonormalise else 1.0
        self.traits = np.concatenate([self.traits[:size], traits])
        # An implicit step at rest can be far too long for the vectors. It soon grows again.
        step, implicit = self.headers[:, at.STEP], self.headers[:, at.CREDIT] > 0
        step[implicit] = np.clip(SHORT_STEP * self.time, 0, step)[implicit]
        if self.system.lags:
            kept = at.PAST_ROWS + size * (1 + at.DENSE_TERMS)
            self.past = np.concatenate([self.past[..., :kept], np.zeros_like(self.past[..., at.PAST_ROWS : kept])], 2)
            self.past[..., kept :: 1 + at.DENSE_TERMS] = added[:, None, :, at.VALUE]

    def advance(
        self,
        monitor: Monitor,
        until: float | np.ndarray = ENDLESS,
        *,
        steps: float = math.inf,
        which: np.ndarray | None = None,
        record: Recording | None = None,
        survey: bool = False,
    ) -> Leg:
        """Take the runs `which` on to time `until`, or by `steps` steps if that comes first."""
        chosen = slice(None) if which is None else which  # a slice spares the copying
        which = np.array(np.arange(self.count) if which is None else which, dtype=np.int64)
        record, size = record or Recording(), self.system.size
        began, explicit = self.time[which], MAPS if self.system.clock.stepped else FLOWS
        self._prepare(chosen, until, steps, record)
        ring = np.empty((len(which), record.capacity, 2 + 2 * size))
        places = np.arange(len(which), dtype=np.int64)
        while len(places):
            is_implicit = self.headers[which[places], at.CREDIT] > 0
            self.stiff[which[places[is_implicit]]] = True
            for name, group in ((explicit, places[~is_implicit]), (STIFF_FLOWS, places[is_implicit])):
                if len(group):
                    run_kernel(name, self._plan(name, which, group, record, ring, survey, monitor), monitor)
            monitor.check()
            places = places[self.headers[which[places], at.STATUS] == at.CHANGING_METHOD]
            self.headers[which[places], at.STATUS] = at.RUNNING
        if self.system.events:
            is_swamped = (self.status == at.STALLED) & (self._of_events(at.FIRINGS).sum(axis=1) > SWAMPING_EVENTS)
            self.end(is_swamped, Outcome.ENDLESS_FIRING)
        rows = self.rows[which]
        growth = rows[:, size::size, at.GROWTH]
        if self.system.lags and self.vectors:
            self.past[which, :, at.PAST_GROWTH] -= growth
        events = Events(ring, self.headers[which, at.EVENTS].astype(np.int64))
        lowest, highest, area = (rows[:, :size, each] for each in (at.LOWEST, at.HIGHEST, at.AREA))
        return Leg(self.time[which] - began, events, lowest, highest, area, growth)

    def _prepare(self, which: np.ndarray | slice, until: float | np.ndarray, steps: float, record: Recording) -> None:
        headers, rows = self.headers[which], self.rows[which]
        headers[:, at.UNTIL] = np.maximum(until, headers[:, at.TIME])
        # A flow's first step has length zero, and only finds the slopes.
        headers[:, at.STEPS_LEFT] = steps if self.system.clock.stepped else steps + 1
        headers[:, at.UNREVIEWED], headers[:, at.REVIEWED_AT] = 0, headers[:, at.TIME]
        headers[:, at.MARK], headers[:, at.LEVEL], headers[:, at.EVENTS] = record.mark, record.level, 0
        headers[:, at.NEXT_SAMPLE] = record.times[0] if len(record.times) else np.inf
        if record.mode == at.STROBE:
            passed = np.floor((headers[:, at.TIME] + record.level) / record.mark + STROBE_ROUNDING)
            headers[:, at.NEXT_SAMPLE] = (passed + 1) * record.mark
        rows[..., at.LOWEST] = rows[..., at.HIGHEST] = rows[..., at.VALUE]
        rows[..., at.AREA] = rows[..., at.GROWTH] = 0
        self.headers[which], self.rows[which] = headers, rows

    def _plan(
        self,
        name: str,
        which: np.ndarray,
        places: np.ndarray,
        record: Recording,
        ring: np.ndarray,
        survey: bool,
        monitor: Monitor,
    ) -> Plan:
        system, code, rows = self.system, self.system.lanes, self.rows.shape[1]
        implicit = system.implicit if name == STIFF_FLOWS else None
        blocks = max(1, min(MAX_BLOCKS, ROWS_IN_FLIGHT // rows, -(-len(places) // WIDTH)))
        matrix_size = implicit.matrix_size * WIDTH if implicit else 0
        block_size = matrix_size + (code.first_row + rows * code.row_size) * WIDTH
        plan = Plan(
            rates=implicit.rates if implicit else code.rates,
            all_stages=code.all_stages if len(places) >= FUSING_FROM and not implicit else None,
            switches=code.switches,
            jacobian=implicit.jacobian if implicit else None,
            bends=implicit.bends if implicit and self.vectors else None,
            logarithms=code.logarithms,
            guards=code.guards,
            resets=code.resets,
            limits=code.limits,
            watcher=kernel(SWITCHING, monitor) if code.guards else None,
            watcher_plan=places[:0],
            memory=_aligned(blocks * block_size)[matrix_size:],
            traits=self.traits,
            headers=self.headers,
            rows=self.rows,
            past=self.past,
            times=np.ascontiguousarray(record.times, dtype=float),
            events=ring,
            runs=which,
            places=places,
            stop=monitor.stop,
            place_count=len(places),
            time_count=len(record.times),
            event_capacity=ring.shape[1],
            past_capacity=self.past.shape[1],
            variables=system.size,
            vectors=self.vectors,
            delays=len(system.lags),
            blocks=blocks,
            first_row=code.first_row * WIDTH,
            row_size=code.row_size * WIDTH,
            block_size=block_size,
            surfaces=code.surfaces,
            triggers=code.triggers,
            switch_area=code.switch_area * WIDTH,
            record=record.mode,
            survey=survey,
            orthonormalise=self.orthonormalise,
            jumps=bool(system.traits & (Trait.SWITCHES | Trait.EVENTS)),
            tolerance=self.tolerance,
            step_cost=self.implicit_step_cost if implicit else 1.0,
        )
        return plan._replace(watcher_plan=np.frombuffer(bytes(packed(plan)), np.int64)) if code.guards else plan


def await_kernel(system: System, monitor: Monitor) -> None:
    """For work that begins with runs which its monitor does not watch."""
    kernel(MAPS if system.clock.stepped else FLOWS, monitor)


def _kept(place: int) -> int:
    """Where a constant's place in a block is in a run's header."""
    return place - at.HEADER + at.HEADER_KEPT


def _traits(system: System, scale: np.ndarray) -> np.ndarray:
    traits = np.zeros((system.size, at.TRAITS))
    traits[:, at.FLOOR] = FLOOR_SHARE * scale
    traits[:, at.FLOOR_IF_POSITIVE] = np.where(system.densities | system.only_fed, NO_FLOOR, FLOOR_SHARE * scale)
    traits[:, at.IS_DENSITY] = system.densities
    traits[:, at.IS_FED] = system.only_fed
    traits[:, at.IS_NONNEGATIVE] = ~system.signed
    traits[:, at.CAN_VANISH] = system.can_vanish
    return traits


def _aligned(size: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no pack straddles two."""
    memory = np.zeros(size + WIDTH)
    skip = -memory.ctypes.data // 8 % WIDTH
    return memory[skip : skip + size]
