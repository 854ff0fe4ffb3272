"""Follows runs in ever longer rounds, and lets each go as soon as its fate is clear.

Rounds are counted in steps, not in time, so that the search adapts to any model's pace.
"""

from collections.abc import Iterable

import numpy as np

from refugeapp.analysis.common.batch import parameter_rows, start_runs
from refugeapp.analysis.common.draining import drained, held_at_zero
from refugeapp.analysis.common.scope import ANY_RUN, SEASONAL, Scope
from refugeapp.analysis.common.seasons import forcing_of, stops_in_a_season
from refugeapp.analysis.motion.lyapunov import generic_frame
from refugeapp.analysis.verdict import fates as regime
from refugeapp.analysis.verdict import recurrence, rest
from refugeapp.analysis.verdict.fates import Fates
from refugeapp.analysis.verdict.heteroclinic import FEWEST_SPECIES, follow_turns, is_recovering
from refugeapp.analysis.verdict.neighbours import invasion_rates
from refugeapp.analysis.verdict.wandering import Wandering
from refugeapp.errors import NotApplicableError
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import Trait
from refugeapp.solvers.events import Recording
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.outcomes import Outcome
from refugeapp.solvers.runs import ENDLESS, Leg, Runs
from refugeapp.solvers.system import system_of

# Steps in each round: first without a tangent vector, then with one.
PLAIN_ROUNDS = (300, 500, 700, 1000, 1500, 2000, 3000)
TANGENT_ROUNDS = (2400,) * 8 + (6000,) * 6 + (20_000,) * 6
HASTY_ROUNDS = 14
# Rounds are longer where a season has more than this many points of a measured series.
USUAL_STOPS = 100
ALIGNING_STEPS = 300
POLISHING_STEPS = 30_000
POLISHING_LAPS = 128
NUDGE = 1e-4
# A species is rising if its logarithm has grown by this in a round; a very rare one, if it has grown at all.
RISING, STIRRING, VERY_RARE = 0.05, 1e-6, 1e-6
MOVING = 1e-6
# Exactly on a flip, a map's swing fades by its cube in each step: a smaller one would pass for a cycle.
LEAST_ALTERNATION = recurrence.NOISE**0.5
MOST_FOLLOWINGS = 2
TRACE = 1e-20
# At rest, steps grow to the edge of the method's stability, and the state trembles by up to so many tolerances.
CHATTER, MOST_CHATTER = 1e4, 1e-2
SCOPE, NEVER_SETTLES = Scope("A verdict", ANY_RUN), Scope("A verdict", SEASONAL, "long-term regime")
# Samples kept of the section: four times the longest period that can be recognised.
SECTION_POINTS = (64, 256, 1024)


def find_fates(
    scenario: Scenario,
    parameters: np.ndarray | None,
    starts: np.ndarray | None,
    monitor: Monitor,
    *,
    polish: bool = False,
    hasty: bool = False,
    lenient: bool = False,
) -> Fates:
    """`polish` makes the numbers of a cycle more exact; it changes no verdict. A `hasty` search gives up sooner.

    Values with which no verdict can be sought are refused; or, if `lenient`, leave their own run undecided, with a
    status that says why.
    """
    system = system_of(scenario)
    rows = parameter_rows(scenario) if parameters is None else parameters
    states = np.atleast_2d(scenario.start if starts is None else starts)
    count = max(len(rows), len(states))
    rows, states = (np.broadcast_to(each, (count, each.shape[1])) for each in (rows, states))
    SCOPE.check(scenario.model)
    if parameters is None:
        scenario.model.check_times(scenario.parameters)
    forcing, fates = forcing_of(system, rows), Fates.blank(count, system.size)
    settles = np.isfinite(forcing.settled_at)
    if not (settles.all() or lenient):
        raise NotApplicableError(NEVER_SETTLES.refusal(scenario.model, also=Trait.TREND))
    fates.status[~settles] = Outcome.NEVER_SETTLES

    def follow(wanted: np.ndarray, held: np.ndarray) -> None:
        for is_seasonal in (False, True):
            which = np.flatnonzero(wanted & (np.isfinite(forcing.period) == is_seasonal))
            if len(which):
                runs = start_runs(scenario, rows[which], states[which], held_at_zero(system, held), lenient=lenient)
                search = _Search(scenario, runs, forcing.period[which] if is_seasonal else None, monitor)
                fates[which] = search.run(forcing.settled_at[which], polish=polish, hasty=hasty)

    held = drained(scenario, rows)
    follow(settles, held)
    # Where a quota on one stage takes the others below zero with it, it is only known for one by the ruin that follows.
    ruined = np.isfinite(fates.negative_at) & (fates.status != Outcome.COMPLETED)
    if ruined.any() and (more := drained(scenario, rows, when_alone=True) & ~held).any():
        follow(ruined, held | more)
    fates.note(np.arange(count), settled_at=forcing.settled_at, season=forcing.period)
    return fates


def check_settling(scenario: Scenario, batches: Iterable[np.ndarray], monitor: Monitor) -> None:
    """Before a lenient search: refuses it if the rates never stop changing, with any of these rows of parameters."""
    SCOPE.check(scenario.model)
    for rows in batches:
        monitor.check()
        if np.isfinite(forcing_of(system_of(scenario), rows).settled_at).any():
            return
    raise NotApplicableError(NEVER_SETTLES.refusal(scenario.model, also=Trait.TREND))


class _Search:
    def __init__(self, scenario: Scenario, runs: Runs, season: np.ndarray | None, monitor: Monitor) -> None:
        self.runs, self.system, self.monitor, self.polish = runs, runs.system, monitor, False
        self.fates = Fates.blank(runs.count, self.system.size)
        self.open = np.arange(runs.count)
        self.watched = np.zeros(runs.count)
        self.extent = np.full(runs.count, np.inf)
        self.starts, self.nudged = runs.states, np.zeros(runs.count, dtype=bool)
        self.rest = rest.Rest(scenario, runs, season, monitor)
        self.followed_apart, self.recovers = np.zeros(runs.count), np.zeros(runs.count, dtype=bool)
        self.wandering = Wandering(runs, len(TANGENT_ROUNDS))
        self.was_there, self.reintroduced = self.starts > 0, np.zeros(runs.count)
        self.chatter = min(MOST_CHATTER, CHATTER * scenario.settings.tolerance)
        self.at_first: Runs | None = None
        self.season, self.stepped = season, self.system.clock.stepped
        self.interval = np.ones(runs.count) if self.stepped and self.season is None else self.season
        self._is_plain_flow = self.interval is None and not self.system.traits & (Trait.DELAYS | Trait.EVENTS)

    def run(self, settled_at: np.ndarray, *, polish: bool, hasty: bool) -> Fates:
        runs, fates, self.polish = self.runs, self.fates, polish
        if settled_at.any():
            runs.advance(self.monitor, settled_at)
        if self.system.densities.sum() >= FEWEST_SPECIES and not self.system.lags:
            self.at_first = runs.twins(self.open)
        for steps in PLAIN_ROUNDS:
            self._round(steps, SECTION_POINTS[1 if steps > 1000 else 0])
        # Without a tangent vector the later rounds still find rest and cycles, but cannot tell chaos.
        if self.system.has_tangents and (len(self.open) or self.interval is not None):
            absent = self.system.densities & (runs.lifted == 0)
            direction = generic_frame(self.system.size)[0] * runs.scale / np.linalg.norm(runs.scale)
            runs.follow_tangents((direction * ~absent)[:, None])
            runs.advance(self.monitor, steps=ALIGNING_STEPS, which=self.open)
        for number, steps in enumerate(TANGENT_ROUNDS[: HASTY_ROUNDS if hasty else None]):
            self._round(steps, SECTION_POINTS[2 if number >= 6 else 1], is_late=True)
        if len(self.open):
            fates.note(self.open, state=runs.states[self.open], **self.wandering.summary(self.open))
            # Whoever has crashed and is not known to be lost may yet turn the fortunes of the others.
            is_down = (runs.lifts > 0) & ~fates.lost
            waiting = self.open[(self.recovers | is_down.any(axis=1))[self.open]]
            fates.lost[waiting] &= runs.lifted[waiting] == 0
            # A stage has no rate of its own by which its decline could be trusted to go on.
            fates.lost[self.open] &= self.system.densities | self.wandering.vanished[self.open]
            fates.own_rate[self.open] = np.where(fates.lost, fates.own_rate, np.nan)[self.open]
        everyone, stopped = np.arange(runs.count), np.flatnonzero(~runs.alive)
        fates.note(everyone, status=runs.status, time=runs.time, negative_at=runs.negative_at, gone_at=runs.gone_at)
        fates.note(stopped, state=runs.states[stopped])
        fates.lost[np.isfinite(runs.negative_at)] &= self.system.densities
        if self.interval is not None:
            self._measure_cycle_exponents()
        self._withdraw(np.flatnonzero(fates.status != Outcome.COMPLETED))
        return fates

    def _withdraw(self, stopped: np.ndarray) -> None:
        """A run can stop on the last lap of its cycle. It then has no fate but that."""
        has_diverged = self.fates.status[stopped] == Outcome.DIVERGED
        self.fates.regime[stopped[has_diverged]] = regime.DIVERGED
        failed = stopped[self.fates.regime[stopped] != regime.DIVERGED]
        self.fates.note(failed, regime=regime.UNDECIDED)
        unknown = dict.fromkeys(("period", "exponent", "stderr", "own_rate", "mean", "lowest", "highest"), np.nan)
        self.fates.note(stopped, lost=False, loops=0, **unknown)

    def _recording(self, which: np.ndarray, steps: int, points: int) -> Recording:
        if self.interval is None:
            return Recording.peaks(min(points, steps // 4), self.watched[which])
        wait = np.maximum(0, steps - points * self.interval[which]) if self.stepped else 0.0
        return Recording.strobe(points, self.interval[which], wait)

    def _round(self, steps: int, points: int, *, is_late: bool = False) -> None:
        runs, which = self.runs, self.open
        if not len(which):
            return
        steps *= 2 if self.stepped else max(1, stops_in_a_season(self.system) // USUAL_STOPS)
        before, shares = runs.logs_of(which), runs.tangent_logs(which)
        leg = runs.advance(
            self.monitor, steps=steps, which=which, record=self._recording(which, steps, points), survey=True
        )
        with np.errstate(all="ignore"):
            log_change = np.where(recurrence.in_logs(runs, leg), runs.logs_of(which) - before, 0)
            section = recurrence.section_of(runs, leg)
            undecided = self._still_running(which)
            self.was_there[which] |= leg.highest > 0
            is_back = self._reintroduce(which, section.vanished & (self.reintroduced[which] < 1)[:, None])
            undecided[self._settle_resting(which, leg, log_change, is_back)] = False
            undecided &= ~is_back
            if is_late:
                self.wandering.add(which, leg, log_change, shares)
            undecided[self._settle_cycles(which, section, undecided)] = False
            if runs.vectors:
                undecided &= ~self._settle_wandering(which, section, undecided)
            undecided &= ~self._settle_heteroclinic(which, leg, log_change, undecided)
            self.watched[which] = self._next_watched(leg)
        self.open = which[undecided | is_back]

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
        began = np.maximum(runs.scale, np.abs(self.starts[which]))
        escaped = (runs.time[which] >= ENDLESS) & (np.abs(runs.lifted[which]) > 1e8 * began).any(axis=1)
        runs.end(which[escaped], Outcome.DIVERGED)
        status = runs.status[which]
        blew_up = (status == Outcome.NON_FINITE) & np.isfinite(runs.negative_at[which]) & self.stepped
        self.fates.regime[which[(status == Outcome.DIVERGED) | blew_up]] = regime.DIVERGED
        return status == Outcome.COMPLETED

    def _reintroduce(self, which: np.ndarray, vanished: np.ndarray) -> np.ndarray:
        """Stages that feed each other can be zero only by underflow. A few are put back, and may recover."""
        runs, is_stage = self.runs, self.system.only_fed & ~self.system.densities
        due = vanished & is_stage & self.was_there[which] & np.isnan(runs.gone_at[which]) & runs.alive[which, None]
        runs.lifted[which] = np.where(due, TRACE * runs.scale, runs.lifted[which])
        self.reintroduced[which] += due.any(axis=1)
        return np.asarray(due.any(axis=1))

    def _settle_resting(self, which: np.ndarray, leg: Leg, log_change: np.ndarray, is_back: np.ndarray) -> np.ndarray:
        runs = self.runs
        extent = rest.relative_extent(runs, leg)
        rising = ((log_change > RISING) | ((log_change > STIRRING) & (leg.highest < VERY_RARE * runs.scale))).any(
            axis=1
        )
        found = self.rest.find(which, leg, extent < self.extent[which], rising | is_back)
        self.extent[which] = extent
        found = self._unstuck(which, found)
        lost = ~self.system.signed & (found.state == 0)
        sizes = dict.fromkeys(("state", "mean", "lowest", "highest"), found.state)
        own_rate = np.where(lost & self.system.densities, found.own_rate, np.nan)
        values = {"exponent": found.exponent, "stderr": 0.0, "lost": lost, "own_rate": own_rate}
        chosen = which[found.places]
        since = runs.sliding_since[chosen]
        values |= {"sliding_since": since, "sliding": np.isfinite(since), "undisturbed": found.undisturbed}
        self.fates.note(chosen, regime=regime.EQUILIBRIUM, **sizes, **values)
        return found.places

    def _unstuck(self, which: np.ndarray, found: rest.Resting) -> rest.Resting:
        """A run that slid onto an unstable equilibrium may be held there by rounding alone, so it gets one nudge.

        Zeros stay zero, and a run that began on the equilibrium is left there.
        """
        runs, chosen = self.runs, which[found.places]
        stuck = (found.exponent > 0) & ~self.nudged[chosen] & (runs.lifted[chosen] != self.starts[chosen]).any(axis=1)
        self.nudged[chosen[stuck]] = True
        if not self.stepped:  # a map can land on zero exactly
            stuck |= self._reintroduce(chosen, (found.state == 0) & (found.exponent > 0)[:, None])
        runs.lifted[chosen[stuck]] *= 1 + NUDGE * generic_frame(self.system.size)[0]
        return found[~stuck]

    def _settle_cycles(self, which: np.ndarray, section: recurrence.Section, undecided: np.ndarray) -> np.ndarray:
        # An autonomous map that repeats at every step is at rest, and is judged as such.
        found = recurrence.find_repeating(section, 2 if self.stepped and self.season is None else 1)
        # A flow on a line cannot cycle; and what only oscillates as it fades away will come to rest.
        can_cycle = self.system.size > 1 or not self._is_plain_flow
        keep = undecided[found.places] & ~found.lost.all(axis=1) & can_cycle
        if self.system.events:
            emptied = np.where(found.lost, 0.0, self.runs.states[which[found.places]])
            keep &= ~(found.lost.any(axis=1) & self.runs.would_fire(which[found.places], emptied))
        if self.interval is None:
            keep &= section.size[found.places] > self.chatter
        elif self.stepped and self.season is None:
            keep &= section.size[found.places] > LEAST_ALTERNATION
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
            # Whoever underflowed during the round only seems to repeat. The next round tells whether it is lost.
            keep &= ~(recurrence.vanished(self.runs, lap) & ~lost).any(axis=1)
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
        before, slid = runs.logs_of(chosen), runs.time_slid[chosen]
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
        own_rate = np.where(lost, (runs.logs_of(chosen) - before) / period[:, None], np.nan)
        if (absent := self.system.densities & (runs.lifted[chosen] == 0)).any():
            own_rate = np.fmax(own_rate, invasion_rates(runs.twins(chosen), absent, period, self.monitor))
        self.fates.note(chosen, sliding=(runs.time_slid[chosen] - slid) / period)
        self.fates.note(chosen, regime=regime.CYCLE, period=period / periods, loops=loops, lost=lost, own_rate=own_rate)
        self.fates.note(chosen, exponent=0.0, stderr=0.0, **{k: np.where(lost, 0.0, v) for k, v in sizes.items()})

    def _settle_wandering(self, which: np.ndarray, section: recurrence.Section, undecided: np.ndarray) -> np.ndarray:
        # A flow in a plane can only rest or cycle (Poincaré and Bendixson).
        if self.system.size <= 2 and self._is_plain_flow:
            return np.zeros(len(which), dtype=bool)
        chaotic = self.wandering.chaotic(which) & undecided
        on_torus = self.wandering.quasi_periodic(which, section) & undecided & ~chaotic
        for found, name in ((chaotic, regime.CHAOS), (on_torus, regime.QUASI_PERIODIC)):
            if found.any():
                chosen = which[found]
                self.fates.note(chosen, regime=name, state=self.runs.states[chosen], **self.wandering.summary(chosen))
        return chaotic | on_torus

    def _settle_heteroclinic(
        self, which: np.ndarray, leg: Leg, log_change: np.ndarray, undecided: np.ndarray
    ) -> np.ndarray:
        runs, found = self.runs, np.zeros(len(which), dtype=bool)
        self.recovers[which] = is_recovering(runs, leg, log_change)
        if self.system.densities.sum() < FEWEST_SPECIES or self.system.events:
            return found
        due = undecided & self.recovers[which] & (self.followed_apart[which] < MOST_FOLLOWINGS)
        # Waits can grow so fast that the clock fails within one round. Such a run is followed from its start.
        failed = np.isin(runs.status[which], [Outcome.NON_FINITE, Outcome.STALLED]) & (runs.lifts[which] > 0).any(
            axis=1
        )
        for group, source in ((due, runs), (failed, self.at_first)):
            if source and group.any():
                chosen = which[group]
                self.followed_apart[chosen] += 1
                watched = np.where(log_change > 0, leg.lowest / runs.scale, np.inf)[group].argmin(axis=1)
                turns = follow_turns(source.twins(chosen), watched, self.monitor, seasonal=self.season is not None)
                found[group] = np.isfinite(turns.slowing)
                self._note_turns(chosen[found[group]], *(each[found[group]] for each in turns))
        return found

    def _note_turns(self, chosen: np.ndarray, slowing: np.ndarray, crashes: np.ndarray, highest: np.ndarray) -> None:
        lost = ~self.system.signed & (highest < VERY_RARE * self.runs.scale)
        sizes = {"lowest": np.where(crashes | lost, 0.0, np.nan), "highest": np.where(lost, 0.0, highest)}
        self.fates.note(
            chosen, regime=regime.HETEROCLINIC, slowing=slowing, lost=lost, state=self.runs.states[chosen], **sizes
        )
        self.runs.end(chosen, Outcome.COMPLETED)

    def _measure_cycle_exponents(self) -> None:
        """Unlike a flow's own cycle, that of a map or of the seasons has no zero exponent."""
        runs, chosen = self.runs, np.flatnonzero(self.fates.regime == regime.CYCLE)
        if not self.system.has_tangents:
            self.fates.note(chosen, exponent=np.nan, stderr=np.nan)
            return
        period = self.fates.period[chosen]
        span = period * (np.ceil(300 / period) if self.stepped else 20)
        runs.advance(self.monitor, runs.time[chosen] + span, which=chosen)
        leg = runs.advance(self.monitor, runs.time[chosen] + span, which=chosen)
        self.fates.note(chosen, exponent=leg.growth[:, 0] / span, stderr=np.nan)
