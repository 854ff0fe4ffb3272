"""Follows runs in ever longer rounds, and lets each go as soon as its fate is clear.

Rounds are counted in steps, not in time, so that the search adapts to any model's pace.
"""

import numpy as np

from refugeapp.analysis.common.batch import start_runs
from refugeapp.analysis.common.scope import SEASONAL, Scope
from refugeapp.analysis.common.seasons import forcing_period
from refugeapp.analysis.motion.lyapunov import generic_frame
from refugeapp.analysis.verdict import fates as regime
from refugeapp.analysis.verdict import recurrence, rest
from refugeapp.analysis.verdict.fates import Fates
from refugeapp.analysis.verdict.wandering import Wandering
from refugeapp.model.clock import NEUTRAL
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import Trait
from refugeapp.solvers.events import Recording
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.outcomes import Outcome
from refugeapp.solvers.runs import ENDLESS, Leg, Runs

# Steps in each round: first without a tangent vector, then with one.
PLAIN_ROUNDS = (300, 500, 700, 1000, 1500, 2000, 3000)
TANGENT_ROUNDS = (2400,) * 8 + (6000,) * 6 + (20_000,) * 6
ALIGNING_STEPS = 300
POLISHING_STEPS = 30_000
POLISHING_LAPS = 128
NUDGE = 1e-4
# A species is rising if its logarithm has grown by this in a round; a very rare one, if it has grown at all.
RISING, STIRRING, VERY_RARE = 0.05, 1e-6, 1e-6
MOVING = 1e-6
SCOPE = Scope("A verdict", SEASONAL, "long-term regime")
# Samples kept of the section: four times the longest period that can be recognised.
SECTION_POINTS = (64, 256, 1024)


def find_fates(
    scenario: Scenario,
    parameters: np.ndarray | None,
    starts: np.ndarray | None,
    monitor: Monitor,
    *,
    polish: bool = False,
) -> Fates:
    """`polish` makes the numbers of a cycle more exact; it changes no verdict."""
    SCOPE.check(scenario.model)
    runs = start_runs(scenario, parameters, starts)
    season = forcing_period(runs.system, runs.parameters)
    if season is None and Trait.SEASONS in scenario.model.traits:
        SCOPE.check(scenario.model, also=Trait.TREND)  # its waves have no common period
    return _Search(runs, season, monitor, polish).run()


class _Search:
    def __init__(self, runs: Runs, season: np.ndarray | None, monitor: Monitor, polish: bool) -> None:
        self.runs, self.system, self.monitor, self.polish = runs, runs.system, monitor, polish
        self.fates = Fates.blank(runs.count, self.system.size)
        self.open = np.arange(runs.count)
        self.watched = np.zeros(runs.count)
        self.extent = np.full(runs.count, np.inf)
        self.starts, self.nudged = runs.states, np.zeros(runs.count, dtype=bool)
        self.wandering = Wandering(runs, len(TANGENT_ROUNDS))
        self.season, self.stepped = season, self.system.clock.stepped
        self.interval = np.ones(runs.count) if self.stepped and self.season is None else self.season

    def run(self) -> Fates:
        runs, fates = self.runs, self.fates
        for steps in PLAIN_ROUNDS:
            self._round(steps, SECTION_POINTS[1 if steps > 1000 else 0])
        if len(self.open) or self.interval is not None:
            absent = self.system.densities & (runs.lifted == 0)
            runs.follow_tangents((generic_frame(self.system.size)[0] * ~absent)[:, None])
            runs.advance(self.monitor, steps=ALIGNING_STEPS, which=self.open)
        for number, steps in enumerate(TANGENT_ROUNDS):
            self._round(steps, SECTION_POINTS[2 if number >= 6 else 1])
        if len(self.open):
            fates.note(self.open, state=runs.states[self.open], **self.wandering.summary(self.open))
        fates.note(np.arange(runs.count), status=runs.status, time=runs.time, negative_at=runs.negative_at)
        fates.lost[np.isfinite(runs.negative_at)] &= self.system.densities
        if self.interval is not None:
            self._measure_cycle_exponents()
        return fates

    def _recording(self, which: np.ndarray, steps: int, points: int) -> Recording:
        if self.interval is None:
            return Recording.peaks(min(points, steps // 4), self.watched[which])
        wait = np.maximum(0, steps - points * self.interval[which]) if self.stepped else 0.0
        return Recording.strobe(points, self.interval[which], wait)

    def _round(self, steps: int, points: int) -> None:
        runs, which = self.runs, self.open
        if not len(which):
            return
        steps *= 2 if self.stepped else 1
        before = runs.logs[which]
        leg = runs.advance(
            self.monitor, steps=steps, which=which, record=self._recording(which, steps, points), survey=True
        )
        with np.errstate(all="ignore"):
            log_change = np.where(recurrence.in_logs(runs, leg), runs.logs[which] - before, 0)
            section = recurrence.section_of(runs, leg)
            undecided = self._still_running(which)
            undecided[self._settle_resting(which, leg, log_change)] = False
            if runs.vectors:
                self.wandering.add(which, leg, log_change)
            undecided[self._settle_cycles(which, section, undecided)] = False
            if runs.vectors:
                undecided &= ~self._settle_wandering(which, section, undecided)
            self.watched[which] = self._next_watched(leg)
        self.open = which[undecided]

    def _next_watched(self, leg: Leg) -> np.ndarray:
        """The variable that swings most; in every third late round the next, in case a faint peak spoils it."""
        swings = (leg.highest - leg.lowest) / self.runs.scale
        order = np.argsort(-swings, axis=1, kind="stable")[:, :2]
        sizes = np.take_along_axis(swings, order, axis=1)
        return np.where(
            (self.wandering.rounds % 3 == 1) & (sizes[:, -1] > 0.01 * sizes[:, 0]), order[:, -1], order[:, 0]
        )

    def _still_running(self, which: np.ndarray) -> np.ndarray:
        runs = self.runs
        # Slow, steady growth never overflows, but reaches the end of time far from where it began.
        escaped = (runs.time[which] >= ENDLESS) & (np.abs(runs.lifted[which]) > 1e8 * runs.scale).any(axis=1)
        runs.end(which[escaped], Outcome.DIVERGED)
        status = runs.status[which]
        blew_up = (status == Outcome.NON_FINITE) & np.isfinite(runs.negative_at[which]) & self.stepped
        self.fates.regime[which[(status == Outcome.DIVERGED) | blew_up]] = regime.DIVERGED
        return status == Outcome.COMPLETED

    def _settle_resting(self, which: np.ndarray, leg: Leg, log_change: np.ndarray) -> np.ndarray:
        runs = self.runs
        extent = rest.relative_extent(runs, leg)
        rising = ((log_change > RISING) | ((log_change > STIRRING) & (leg.highest < VERY_RARE * runs.scale))).any(
            axis=1
        )
        found = rest.find_resting(runs, which, leg, extent < self.extent[which], rising)
        self.extent[which] = extent
        found = self._unstuck(which, found)
        lost = ~self.system.signed & (found.state == 0)
        sizes = dict.fromkeys(("state", "mean", "lowest", "highest"), found.state)
        own_rate = np.where(lost & self.system.densities, found.own_rate, np.nan)
        values = {"exponent": found.exponent, "stderr": 0.0, "lost": lost, "own_rate": own_rate}
        self.fates.note(which[found.places], regime=regime.EQUILIBRIUM, **sizes, **values)
        return found.places

    def _unstuck(self, which: np.ndarray, found: rest.Resting) -> rest.Resting:
        """A run that slid onto an unstable equilibrium may be held there by rounding alone, so it gets one nudge.

        Zeros stay zero, and a run that began on the equilibrium is left there.
        """
        runs, chosen = self.runs, which[found.places]
        stuck = (
            (found.exponent > NEUTRAL) & ~self.nudged[chosen] & (runs.lifted[chosen] != self.starts[chosen]).any(axis=1)
        )
        self.nudged[chosen[stuck]] = True
        runs.lifted[chosen[stuck]] *= 1 + NUDGE * generic_frame(self.system.size)[0]
        return rest.Resting(*(each[~stuck] for each in (found.places, found.state, found.exponent, found.own_rate)))

    def _settle_cycles(self, which: np.ndarray, section: recurrence.Section, undecided: np.ndarray) -> np.ndarray:
        # An autonomous map that repeats at every step is at rest, and is judged as such.
        found = recurrence.find_repeating(section, 2 if self.stepped and self.season is None else 1)
        keep = undecided[found.places]
        chosen, returns, period, lost = (
            which[found.places[keep]],
            found.returns[keep],
            found.period[keep],
            found.lost[keep],
        )
        places = found.places[keep]
        if len(chosen):
            # Returns also converge on a spiral that has died down during the round; one more lap tells.
            lap = self.runs.advance(self.monitor, self.runs.time[chosen] + period, which=chosen, survey=True)
            keep = recurrence.oscillation_size(self.runs, lap) > 0.7 * section.size[places]
            places, chosen, returns, period, lost = (each[keep] for each in (places, chosen, returns, period, lost))
        if len(chosen):
            if self.polish:
                period = self._polished_period(chosen, returns, period)
            self._describe_cycles(chosen, returns, period, lost)
        return places

    def _polished_period(self, chosen: np.ndarray, returns: np.ndarray, period: np.ndarray) -> np.ndarray:
        """The mean over many laps, since the time of one flat peak is uncertain."""
        runs = self.runs
        record = Recording.peaks(POLISHING_LAPS * int(returns.max()) + 1, self.watched[chosen])
        events = runs.advance(
            self.monitor, runs.time[chosen] + 400 * period, steps=POLISHING_STEPS, which=chosen, record=record
        ).events
        if self.interval is not None or (events.counts <= returns).any():
            return period
        times = events.ordered(newest_first=True).times
        laps = np.clip((events.counts - 1) // (2 * returns), 1, POLISHING_LAPS)
        span = times[:, 0] - times[np.arange(len(chosen)), laps * returns]
        # If a faint peak was missed, the span is no whole number of laps.
        return np.where(np.abs(span - laps * period) < 0.01 * period, span / laps, period)

    def _describe_cycles(self, chosen: np.ndarray, returns: np.ndarray, period: np.ndarray, lost: np.ndarray) -> None:
        """Go once round."""
        runs, size = self.runs, self.system.size
        before = runs.logs[chosen]
        record = None if self.stepped else Recording.extrema(4 * size * (int(returns.max()) + 4))
        leg = runs.advance(self.monitor, runs.time[chosen] + period, which=chosen, record=record, survey=True)
        lowest, highest, loops, periods = leg.lowest, leg.highest, returns, np.ones_like(returns)
        if record:
            events = leg.events.ordered()
            lowest = np.fmin(lowest, np.fmin.reduce(events.values, axis=1))
            highest = np.fmax(highest, np.fmax.reduce(events.values, axis=1))
            if self.season is None:
                moving = ~lost & (highest - lowest > MOVING * np.abs(highest))
                loops, periods = recurrence.count_loops(events, period, moving, highest - lowest)
        sizes = {"state": runs.states[chosen], "mean": leg.area / period[:, None], "lowest": lowest, "highest": highest}
        own_rate = np.where(lost, (runs.logs[chosen] - before) / period[:, None], np.nan)
        self.fates.note(chosen, regime=regime.CYCLE, period=period / periods, loops=loops, lost=lost, own_rate=own_rate)
        self.fates.note(chosen, exponent=0.0, stderr=0.0, **{k: np.where(lost, 0.0, v) for k, v in sizes.items()})

    def _settle_wandering(self, which: np.ndarray, section: recurrence.Section, undecided: np.ndarray) -> np.ndarray:
        # A flow in a plane can only rest or cycle (Poincaré and Bendixson).
        if self.system.size <= 2 and self.system.traits in Trait.FLOW | Trait.SWITCHES:
            return np.zeros(len(which), dtype=bool)
        chaotic = self.wandering.chaotic(which) & undecided
        on_torus = self.wandering.quasi_periodic(which, section) & undecided & ~chaotic
        for found, name in ((chaotic, regime.CHAOS), (on_torus, regime.QUASI_PERIODIC)):
            if found.any():
                chosen = which[found]
                self.fates.note(chosen, regime=name, state=self.runs.states[chosen], **self.wandering.summary(chosen))
        return chaotic | on_torus

    def _measure_cycle_exponents(self) -> None:
        """Unlike a flow's own cycle, that of a map or of the seasons has no zero exponent."""
        runs, chosen = self.runs, np.flatnonzero(self.fates.regime == regime.CYCLE)
        period = self.fates.period[chosen]
        span = period * (np.ceil(300 / period) if self.stepped else 20)
        runs.advance(self.monitor, runs.time[chosen] + span, which=chosen)
        leg = runs.advance(self.monitor, runs.time[chosen] + span, which=chosen)
        self.fates.note(chosen, exponent=leg.growth[:, 0] / span, stderr=np.nan)
