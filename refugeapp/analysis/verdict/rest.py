"""Has a run come to rest?

Being nearly still proves nothing: an orbit may creep past a saddle for ages. A run rests only beside an
equilibrium that is stable against everyone who is present, however rare.
"""

from dataclasses import dataclass, fields

import numpy as np

from refugeapp.analysis.common.scales import pace_of
from refugeapp.analysis.common.totals import totals_of
from refugeapp.analysis.equilibria import stability
from refugeapp.analysis.equilibria.newton import BLUR, ZERO, newton_steps, with_parameters
from refugeapp.analysis.equilibria.rounding import made_by_rounding
from refugeapp.analysis.verdict.neighbours import floquet_exponent, invasion_rates
from refugeapp.model.clock import LEAST_MODULUS
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import Trait
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.runs import ENDLESS, Leg, Runs

NEARLY_STILL = 0.03
WITHIN_REACH = 0.01
FADING = 1e-3
# A run that is still changes at less than this share of the model's slowest rate.
DRIFT = 1e-3
STILL, ARRIVED, CONVERGED, RARE = 1e-7, 1e-6, 1e-10, 1e-4
# A disturbance, had there been any, would have grown by e to this power.
WOULD_HAVE_SHOWN = 100.0
ITERATIONS = 8
NULL = 1e-12
# Of the terms of the rates: a state that attracts more faintly may be one that only rounding holds.
FAINT = 1e-10
# Over a season, a change of a logarithm by less than this is the solver's error.
NEUTRAL_SEASON = 1e-7
# The eigenvalues across a surface of sliding, or off a total, are zero to within this many neutral bands.
HIDDEN_BANDS = 100.0
TRACE, DECISIVE_LOSS = 1e-100, 1e20
# Vanishing densities are followed on by these multiples of their fall so far.
FURTHER = (0.0, 0.3, 1.0, 10.0, 1e3)
LOG_TRACE, LOG_LEAST, SAME_RATE = np.log(TRACE), np.log(1e-300), 1e-4


@dataclass(frozen=True)
class Resting:
    """For the runs at `places` in the leg. Rates that cannot be told from zero are zero.

    The `exponent` is of disturbances that leave the `undisturbed` variables at zero.
    """

    places: np.ndarray
    state: np.ndarray
    exponent: np.ndarray
    own_rate: np.ndarray
    undisturbed: np.ndarray

    def __getitem__(self, index: np.ndarray) -> "Resting":
        return Resting(*(getattr(self, each.name)[index] for each in fields(self)))


def relative_extent(runs: Runs, leg: Leg) -> np.ndarray:
    with np.errstate(all="ignore"):
        return ((leg.highest - leg.lowest) / np.maximum(np.abs(leg.highest), runs.scale)).max(axis=1)


class Rest:
    """`season` is each run's, if they have one."""

    def __init__(self, scenario: Scenario, runs: Runs, season: np.ndarray | None, monitor: Monitor) -> None:
        self.runs, self.system, self.season, self.monitor = runs, runs.system, season, monitor
        # At a fold the state is known only to BLUR, and within that an eigenvalue passes through neutral.
        self.totals, self.least_rate = len(totals_of(scenario)), BLUR * pace_of(scenario).slowest
        self.starts, self.most_drift = runs.states, DRIFT * pace_of(scenario).slowest
        terms = self.system.balance.largest_terms(with_parameters(runs.scale[None], runs.parameters[:1]))[0]
        self.faint_rate = FAINT * np.fmax.reduce(terms / np.where(self.system.densities, 1, runs.scale))

    def find(self, which: np.ndarray, leg: Leg, shrinking: np.ndarray, rising: np.ndarray) -> Resting:
        """`shrinking`: the motion is smaller than before. `rising`: some rare species is on the increase."""
        runs, system, scale = self.runs, self.system, self.runs.scale
        extent, limit = relative_extent(runs, leg), NEARLY_STILL if self.season is None else STILL
        places = np.flatnonzero((extent < limit) & runs.alive[which] & ~runs.creeping[which] & ~rising)
        if not len(places):
            nobody = np.zeros((0, system.size))
            return Resting(places, nobody, np.zeros(0), nobody, nobody.astype(bool))
        chosen, lowest, highest, extent = which[places], leg.lowest[places], leg.highest[places], extent[places]
        now, absent = runs.states[chosen], self._absent(chosen)
        state, beside = np.where(np.abs(now) < STILL * scale, 0.0, now), np.zeros(len(chosen), dtype=bool)
        if self.season is None:
            nearest, converged = self._nearest_equilibrium(chosen, absent)
            size = np.where(system.densities & (nearest > 0), nearest, np.maximum(np.abs(nearest), scale))
            reach = (np.maximum(highest - nearest, nearest - lowest) / size).max(axis=1)
            beside = converged & runs.sides[chosen].all(axis=1) & (reach < WITHIN_REACH)
            beside &= shrinking[places] | (reach < ARRIVED)
            state = np.where(beside[:, None], nearest, state)
        judge = self._least_stable if self.season is None else self._over_a_season
        exponent, own_rate = judge(chosen, state, absent)
        # A continuum of equilibria, or a start exactly on an unstable one, has no stable point to find.
        is_largest = np.abs(now) == np.maximum(np.abs(lowest), np.abs(highest))
        stirring = (np.abs(now) < RARE * scale) & is_largest & (highest > lowest)
        stirring |= (own_rate > 0) & (runs.lifted[chosen] > 0)
        balanced = (extent == 0) | ((exponent * leg.duration[places] > WOULD_HAVE_SHOWN) & ~stirring.any(axis=1))
        still = (extent < STILL) & ((exponent <= 0) | balanced)
        # Where the model is very stiff, a round of steps is over before anything could have moved.
        still &= extent <= self.most_drift * leg.duration[places]
        rates = system.sided_field(self._points(chosen, now), runs.time[chosen])
        speed = np.abs(rates / np.maximum(np.abs(now), scale)).max(axis=1)
        still &= (runs.time[chosen] < ENDLESS) | (speed * ENDLESS < ARRIVED)
        # Newton's method does not confirm a negative density, so it must be still by its own size, however small.
        still &= ~(system.densities & (state < 0) & (highest - lowest > ARRIVED * np.abs(state))).any(axis=1)
        # On its threshold a density fades ever more slowly, and is still long before it is gone.
        fading = system.densities & (state > 0) & (lowest < (1 - FADING) * highest)
        resting = (beside & (exponent < 0)) | (still & ~((exponent == 0) & fading.any(axis=1)))
        if self.season is None:
            # There, Newton's method stops short of the zero of stages.
            state[(exponent == 0)[:, None] & ~system.densities & (np.abs(state) < STILL * scale)] = 0.0
            resting[resting] = ~self._held_by_rounding(chosen[resting], state[resting], exponent[resting])
        if system.events:
            has_fired = (runs.last_event[chosen] > runs.time[chosen] - leg.duration[places]) & (extent > 0)
            resting &= ~(has_fired & (self.season is None)) & ~runs.would_fire(chosen, state)
        return Resting(places, state, exponent, own_rate, absent)[resting]

    def _held_by_rounding(self, chosen: np.ndarray, state: np.ndarray, exponent: np.ndarray) -> np.ndarray:
        held = (np.abs(exponent) <= self.faint_rate) & (state != self.starts[chosen]).any(axis=1)
        if held.any():
            parameters = self.runs.parameters[chosen[held]]
            held[held] = made_by_rounding(self.system, state[held], parameters, self.runs.scale, singular=held[held])
        return held

    def _points(self, chosen: np.ndarray, states: np.ndarray) -> np.ndarray:
        return np.hstack([states, self.runs.parameters[chosen], self.runs.sides[chosen]])

    def _absent(self, chosen: np.ndarray) -> np.ndarray:
        """Those that were never there, or that would be gone again in a finite time: they disturb nothing."""
        runs, system = self.runs, self.system
        is_zero = ~system.signed & (runs.lifted[chosen] == 0)
        absent = (is_zero & system.densities & (self.starts[chosen] == 0)) | np.isfinite(runs.gone_at[chosen])
        for index in np.flatnonzero((is_zero & ~absent & ~system.densities).any(axis=0)):
            points = with_parameters(runs.states[chosen], runs.parameters[chosen])
            points[:, index] = trace = TRACE * runs.scale[index]
            loss = -system.field(points, runs.time[chosen])[:, index] / trace
            absent[:, index] |= is_zero[:, index] & (loss * runs.time[chosen] > DECISIVE_LOSS)
        return absent

    def _nearest_equilibrium(self, chosen: np.ndarray, absent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        runs, system = self.runs, self.system
        state, still, identity = runs.states[chosen], system.clock.still, np.eye(system.size)
        sizes, length, active = np.abs(state) + runs.scale, np.zeros(len(state)), np.arange(len(state))
        for _ in range(ITERATIONS):
            x, size, fixed, which = state[active], sizes[active], absent[active], chosen[active]
            points = with_parameters(x, runs.parameters[which])
            rates, jacobian = system.field.linearised(points, range(system.size), runs.time[which])
            jacobian = np.where(
                fixed[:, None] | fixed[..., None], fixed[:, None] * identity, jacobian - still * identity
            )
            matrices = self._keeping_totals(jacobian * size[:, None] / size[..., None])
            step, _, consistent = newton_steps(matrices, np.where(fixed, 0, rates - still * x) / size)
            state[active], length[active] = x - step * size, np.where(consistent, np.abs(step).max(axis=1), np.inf)
            active = active[length[active] > CONVERGED]
            if not len(active):
                break
        state = np.where(np.abs(state) < ZERO * runs.scale, 0.0, state)
        return state, (length < CONVERGED) & (state[:, system.densities] >= 0).all(axis=1)

    def _keeping_totals(self, jacobians: np.ndarray) -> np.ndarray:
        """A total's weights are a left null vector. Adding their square makes Newton's step keep the total."""
        if not self.totals:
            return jacobians
        left, singular, _ = np.linalg.svd(np.nan_to_num(jacobians, posinf=0, neginf=0))
        is_null = singular[:, -self.totals :] <= NULL * singular[:, :1]
        weights = left[:, :, -self.totals :] * is_null[:, None]
        return jacobians + singular[:, :1, None] * weights @ weights.mT

    def _least_stable(self, chosen: np.ndarray, state: np.ndarray, absent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The largest growth rate among those who are there, and the own rate of each density that is zero."""
        runs, system, clock = self.runs, self.system, self.system.clock
        points, at_zero = with_parameters(state, runs.parameters[chosen]), system.densities & (state == 0)
        own = np.where(at_zero, system.balance(points, runs.time[chosen]) + clock.still, np.nan)
        for run in np.flatnonzero((at_zero & system.in_ratios & np.isnan(own)).any(axis=1)):
            own[run] = np.where(at_zero[run], self._while_vanishing(chosen[run], at_zero[run]), np.nan)
        own_rate = clock.growth_rates(own)
        # A density at zero has its own rate for an eigenvalue, whatever it does to the others.
        there = ~absent & ~at_zero
        jacobians = system.sided_field.linearised(self._points(chosen, state), range(system.size), runs.time[chosen])[1]
        matrices = np.where(there[:, :, None] & there[:, None], jacobians * runs.scale / runs.scale[:, None], 0)
        finite = np.isfinite(matrices).all(axis=(1, 2))
        matrices[~finite] = 0
        diagonal = np.abs(np.diagonal(matrices, axis1=1, axis2=2)).max(axis=1)
        if Trait.DELAYS in system.traits and runs.sides[chosen].all():
            roots = [
                stability.spectrum(system, point, matrix, np.flatnonzero(among), time)
                for point, matrix, among, time in zip(points, matrices, there, runs.time[chosen], strict=True)
            ]
            band = clock.neutral_band(np.abs(matrices).max(axis=(1, 2)))
            within = np.array([each.real.max(initial=-np.inf) for each in roots])
        else:
            eigenvalues = np.linalg.eigvals(matrices)
            band = clock.neutral_band(np.maximum(np.abs(eigenvalues).max(axis=1), diagonal))
            within = self._largest_that_counts(chosen, eigenvalues, (~there).sum(axis=1), band)
        own_rate[np.abs(own_rate) <= band[:, None]] = 0.0
        band = np.maximum(band, self.least_rate)
        lost = np.where(at_zero & ~absent, own_rate, -np.inf).max(axis=1)
        exponent = np.maximum(np.where(np.abs(within) <= band, 0.0, within), lost)
        exponent[exponent <= np.log(LEAST_MODULUS) if clock.stepped else False] = -np.inf
        return np.where(finite, exponent, np.nan), own_rate

    def _largest_that_counts(
        self, chosen: np.ndarray, eigenvalues: np.ndarray, left_out: np.ndarray, band: np.ndarray
    ) -> np.ndarray:
        """Variables that were left out gave zeros; a total, or a surface of sliding, gives a neutral one."""
        rates = self.system.clock.growth_rates(eigenvalues)
        counts = np.abs(eigenvalues).argsort(axis=1).argsort(axis=1) >= left_out[:, None]
        hidden = self.totals + (self.runs.sides[chosen] == 0) @ (1 + np.array(self.system.surfaces.second_order))
        nearest = np.where(counts, np.abs(rates), np.inf).argsort(axis=1).argsort(axis=1) < hidden[:, None]
        counts &= ~(nearest & (np.abs(rates) <= HIDDEN_BANDS * band[:, None]))
        return np.where(counts, rates, -np.inf).max(axis=1)

    def _while_vanishing(self, run: int, vanishing: np.ndarray) -> np.ndarray:
        """Rates per head that depend on ratios of vanishing densities; NaN unless those will stay as they are."""
        runs, system = self.runs, self.system
        logs = runs.logs[run] - np.log(runs.scale)
        present, rates = vanishing & np.isfinite(logs), np.zeros((0, system.size))
        for multiple in FURTHER if present.any() else ():
            falls = system.clock.growth_rates(rates[0]) if len(rates) else np.ones(system.size)
            later = logs + multiple * falls * np.abs(logs[present]).max() / np.abs(falls[present]).max()
            later = np.maximum(later - later[present].max() + LOG_TRACE, LOG_LEAST)
            point = np.append(np.where(present, runs.scale * np.exp(later), runs.states[run]), runs.parameters[run])
            rates = np.vstack([rates, system.balance(point[None], runs.time[run]) + system.clock.still])
        steady = len(rates) and np.ptp(rates[:, present], axis=0).max() <= SAME_RATE * np.abs(rates[:, present]).max()
        return rates[0] if steady else np.full(system.size, np.nan)

    def _over_a_season(
        self, chosen: np.ndarray, state: np.ndarray, absent: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `_least_stable`, by Floquet's multipliers. NaN for a state that some part of the season moves."""
        assert self.season is not None
        season, at_zero = self.season[chosen], self.system.densities & (state == 0)

        def at_rest() -> Runs:
            twins = self.runs.twins(chosen)
            twins.lifted[...], twins.lifts[...] = state, 0
            return twins

        twins = at_rest()
        stays = relative_extent(twins, twins.advance(self.monitor, twins.time + season, survey=True)) < STILL
        own_rate = invasion_rates(at_rest(), at_zero, season, self.monitor)
        own_rate[np.abs(own_rate) * season[:, None] < NEUTRAL_SEASON] = 0.0
        within = floquet_exponent(at_rest(), ~absent & ~at_zero, season, self.monitor)
        within[np.abs(within) * season < NEUTRAL_SEASON] = 0.0
        exponent = np.maximum(within, np.where(at_zero & ~absent, own_rate, -np.inf).max(axis=1))
        return np.where(stays, exponent, np.nan), own_rate
