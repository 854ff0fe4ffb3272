"""Each step of each argument, as an inequality that is tried on the user's equations."""

from collections.abc import Callable, Sequence

import numpy as np

from refugeapp.analysis.formulas.certificates import (
    Ceiling,
    Ceilings,
    Dissipation,
    Dulac,
    FallingTotal,
    Lyapunov,
    Positivity,
)
from refugeapp.analysis.formulas.checking.drawing import STATE_SPREADS, Drawing
from refugeapp.analysis.formulas.checking.dynamics import VANISHING, Dynamics
from refugeapp.analysis.formulas.checking.samples import ROUNDING_PER_STEP, RefutedError, Sample
from refugeapp.analysis.formulas.results import Theorem
from refugeapp.model import expr as ex
from refugeapp.model.calculus import derivative
from refugeapp.model.expr import Expr

MOST_DRAWS, STATES = 100, 2000
# To tell a bounded quantity from one that is not, it is compared at these distances, in decades, from the ordinary.
FAR, FARTHER = 25, 50
# It has no bound if it still grows by the first factor between them, and exceeds its ordinary size by the second.
STILL_GROWING, VAST = 2, 1e6
# The most that an all but vanished species can add to the growth per head of one that is not huge.
NEGLIGIBLE = 1e-30
# Wherever a function's peak may lie, these multiples of a limit are tried above it.
ABOVE_A_LIMIT = 1 + np.logspace(-4, 4, 9)
Restriction = Callable[[Sample], Sample]


class TheoremCheck:
    """At `parameters` that meet the theorem's conditions and hold its definitions.

    Present and delayed values are drawn independently, since a proof may assume nothing of how they are related.
    """

    def __init__(self, dynamics: Dynamics, drawing: Drawing, parameters: Sample) -> None:
        self.dynamics = dynamics
        self.drawing = drawing
        self.parameters = parameters.first(MOST_DRAWS)
        self.moving = [*dynamics.names, *dynamics.past, "t"]
        self.states = drawing.with_states(self.parameters, self.moving, STATES)
        self.states_per_draw = self.states.size // self.parameters.size

    def run(self, theorem: Theorem) -> None:
        match theorem.certificate:
            case Positivity() as certificate:
                self._positivity(certificate)
            case Dissipation() as certificate:
                self._dissipation(certificate)
            case FallingTotal() as certificate:
                self._falling_total(certificate)
            case Ceilings() as certificate:
                self._ceilings(certificate)
            case Dulac() as certificate:
                self._dulac(certificate)
            case Lyapunov() as certificate:
                self._lyapunov(certificate)

    def _never_negative(self, formula: Expr, what: str, within: Restriction = lambda states: states) -> None:
        """At the drawn states, and at those to which a search for a counterexample leads."""

        def score(states: Sample) -> np.ndarray:
            return np.nan_to_num(within(states).measure(formula).share, nan=np.inf)

        worst = within(self.drawing.lowest(self.states, self.moving, score, -ROUNDING_PER_STEP))
        measured = worst.measure(formula)
        if not np.isfinite(measured.value).any():
            raise RefutedError(f"whether {what} has no answer at any state")
        worst.refute(measured.is_negative, what)

    def _somewhere(self, at_states: np.ndarray) -> np.ndarray:
        """For each row of the parameters, whether it is so at any of its states."""
        return at_states.reshape(self.parameters.size, -1).sum(axis=1) > 0

    def _keeps_its_sign(self, formula: Expr, what: str) -> None:
        """For each row of the parameters. To be zero throughout is no sign."""
        measured = self.states.measure(formula)
        positive = self._somewhere(measured.is_positive)
        negative = self._somewhere(measured.is_negative)
        is_unknown = measured.is_blurred | ~np.isfinite(measured.value) | self.states.has_extreme_power([formula])
        self.parameters.refute(positive & negative, f"{what} changes its sign")
        self.parameters.refute(~positive & ~negative & ~self._somewhere(is_unknown), f"{what} is zero")
        if not (positive | negative).any():
            raise RefutedError(f"{what} is zero to within rounding")

    def _has_no_pole(self, formulas: Sequence[Expr]) -> None:
        """Except, perhaps, in a branch that is not taken."""
        parts = ex.walk(formulas)
        if not any(each.op == "if" for each in parts):
            moving = ex.dependents(formulas, map(ex.name, self.moving))
            for divisor in dict.fromkeys(each.args[1] for each in parts if each.op == "div"):
                if divisor in moving:
                    self._keeps_its_sign(divisor, "a denominator")

    def _stays_bounded(self, formula: Expr, powers: dict[str, np.ndarray], what: str) -> None:
        """From above, as each named value is multiplied by ever more decades, times its power in each row."""
        spread = self.drawing.values(self.moving, self.states.size, [min(STATE_SPREADS)])
        near = self.states.having(spread)
        far, farther = (
            near.having({name: near[name] * 10.0 ** (decades * power) for name, power in powers.items()})
            for decades in (FAR, FARTHER)
        )
        ordinary, before, after = (each.measure(formula) for each in (self.states, far, farther))
        with np.errstate(invalid="ignore", over="ignore"):
            terms = np.nan_to_num(np.abs(ordinary.value) + ordinary.error / ROUNDING_PER_STEP)
            greatest = terms.reshape(self.parameters.size, -1).max(axis=1).repeat(self.states_per_draw)
            least = after.value - after.error
            grows = (least > STILL_GROWING * (np.abs(before.value) + before.error)) & (least > VAST * greatest)
        # A high power of an ordinary value may itself be so extreme that the limit is not yet in sight.
        farther.refute(grows & ~near.has_extreme_power([formula], VAST**2), what)

    def _at_random(self, names: Sequence[str], choices: Sequence[float]) -> dict[str, np.ndarray]:
        return {name: self.drawing.random.choice(choices, self.states.size) for name in names}

    def _positivity(self, certificate: Positivity) -> None:
        dynamics, order = self.dynamics, certificate.densities
        if sorted(order) != sorted(dynamics.densities):
            raise RefutedError("it does not cover every density")
        for place, name in enumerate(order):
            rate = dynamics.rates[name]
            if dynamics.is_map:
                self._never_negative(rate, f"the next {name} is negative")
                continue
            shrinking = self._at_random(order[place + 1 :], (0, -0.5, -1)) | self._at_random([name], (-1,))
            self._stays_bounded(-rate / ex.name(name), shrinking, f"the losses per head of {name} have no bound")
            self._has_no_pole([rate])

    def _check_weights(self, total: Expr) -> None:
        """A bound on the total bounds each variable only if it is a sum of positive multiples of them."""
        if self.dynamics.is_map:
            raise RefutedError("the rate of a total says nothing of a map")
        weights = [derivative([total], {ex.name(name): ex.ONE})[0] for name in self.dynamics.names]
        weighted = sum((w * ex.name(name) for w, name in zip(weights, self.dynamics.names, strict=True)), ex.ZERO)
        self.states.require_equal(total, weighted, "the weighted total")
        for weight in self.states.measure_all(weights):
            self.states.refute(~weight.is_positive & ~weight.is_blurred, "a weight is not positive")

    def _dissipation(self, certificate: Dissipation) -> None:
        total, decay, supply = certificate.total, certificate.decay, certificate.supply
        self._check_weights(total)
        self.parameters.refute(~self.parameters.meets([decay]), "the rate of decay is not positive")
        self.parameters.require_equal(certificate.bound, supply / decay, "the bound")
        self._never_negative(supply - decay * total - self.dynamics.rate_of(total), "the total grows faster than said")

    def _falling_total(self, certificate: FallingTotal) -> None:
        self._check_weights(certificate.total)
        rate = self.dynamics.rate_of(certificate.total)
        self._never_negative(-rate, "the total grows")
        if certificate.is_conserved:
            self._never_negative(rate, "the total falls")

    def _ceilings(self, certificate: Ceilings) -> None:
        steps = certificate.steps
        if sorted(each.variable for each in steps) != sorted(self.dynamics.names):
            raise RefutedError("it does not cover every variable")
        for place, step in enumerate(steps):
            limit = self.parameters.measure(step.limit)
            self.parameters.refute(
                limit.is_negative | np.isnan(limit.value), f"the limit of {step.variable} is negative"
            )
            self._comparison(step, steps[:place], [each.variable for each in steps[place + 1 :]])
        if certificate.are_reached:
            self._limits_are_reached(steps)

    def _comparison(self, step: Ceiling, earlier: Sequence[Ceiling], later: Sequence[str]) -> None:
        name, own = step.variable, ex.name(step.variable)
        rate = self.dynamics.rates[name]
        if set(ex.names_in([step.rate, step.limit])) & (set(self.moving) - {name}):
            raise RefutedError(f"the equation that bounds {name} involves others")

        def under_ceilings(states: Sample) -> Sample:
            return self._under(earlier, states)

        # An all but vanished species still adds its share, which only a huge density makes count.
        slack = 0 if self.dynamics.is_map else NEGLIGIBLE * own
        self._never_negative(step.rate + slack - rate, f"{name} grows faster than said", under_ceilings)
        if self.dynamics.is_map:
            self._never_negative(step.limit - step.rate, f"the next {name} exceeds its limit")
            return
        growing = self._at_random(later, (0, 1)) | self._at_random([name], (0, 1))
        self._stays_bounded(rate / own, growing, f"{name} can blow up while those before it are above their limits")
        above = self.parameters.repeated(len(ABOVE_A_LIMIT))
        limit, multiples = above.measure(step.limit).value, np.tile(ABOVE_A_LIMIT, self.parameters.size)
        above = above.having({name: np.where(limit > 0, limit * multiples, multiples - 1)})
        falling = above.measure(-step.rate)
        above.refute(~falling.is_positive & ~falling.is_blurred, f"{name} need not fall while it is above its limit")

    def _under(self, ceilings: Sequence[Ceiling], states: Sample) -> Sample:
        """With these variables mapped from any size to below their limits. A limit of zero is never quite reached."""
        changes = {}
        for each in ceilings:
            limit, size = states.measure(each.limit).value, states[each.variable]
            changes[each.variable] = np.where(limit > 0, np.minimum(size, limit * (1 - ROUNDING_PER_STEP)), VANISHING)
        return states.having(changes)

    def _limits_are_reached(self, steps: Sequence[Ceiling]) -> None:
        """Once the others have died out, each survivor must grow while it is below its limit."""
        states = self._under(steps, self.states)
        for step in steps:
            limit = states.measure(step.limit).value
            below = states.having({step.variable: np.minimum(states[step.variable], 0.999 * limit)}).rows(limit > 0)
            rate = below.measure(self.dynamics.rates[step.variable])
            below.refute(~rate.is_positive & ~rate.is_blurred, f"{step.variable} need not rise to its limit")

    def _require_a_plain_flow(self) -> None:
        dynamics = self.dynamics
        if dynamics.is_map or dynamics.past or ex.TIME in ex.walk(dynamics.written):
            raise RefutedError("the argument is for flows without delays or changes in time")
        self._has_no_pole(dynamics.written)

    def _dulac(self, certificate: Dulac) -> None:
        self._require_a_plain_flow()
        if len(self.dynamics.names) != 2:
            raise RefutedError("Dulac's criterion is for the plane")
        multiplier = certificate.multiplier
        terms = (
            derivative([multiplier * rate], {ex.name(name): ex.ONE})[0] for name, rate in self.dynamics.rates.items()
        )
        self.states.require_equal(certificate.divergence, sum(terms, ex.ZERO), "the divergence")
        self._has_no_pole([multiplier])
        self._keeps_its_sign(certificate.divergence, "the divergence")
        sign = np.sign(np.nan_to_num(self.states.measure(certificate.divergence).share))
        usual = np.sign(sign.reshape(self.parameters.size, -1).sum(axis=1))
        self.states = self.states.having({"usual sign": usual.repeat(self.states_per_draw)})
        self._never_negative(ex.name("usual sign") * certificate.divergence, "the divergence changes its sign")

    def _lyapunov(self, certificate: Lyapunov) -> None:
        self._require_a_plain_flow()
        dynamics, function = self.dynamics, certificate.function
        rest = self.parameters.defining(certificate.state)
        for name in dynamics.names:
            coordinate = rest.columns[name]
            rest.refute(~coordinate.is_positive & ~coordinate.is_blurred, f"the limit of {name} is not positive")
            rest.require_equal(dynamics.rates[name], ex.ZERO, f"the rate of {name} at the limit")
            # Else its level sets would not close round the state.
            for factor in (1e-3, 1e3):
                height = rest.having({name: factor * rest[name]}).measure(function)
                rest.refute(~height.is_positive & ~height.is_blurred, f"the function does not rise along {name}")
        rest.require_equal(function, ex.ZERO, "the function at the limit")
        self._never_negative(function, "the function is not least at the limit")
        self.states.require_equal(certificate.rate, dynamics.rate_of(function), "the function's rate")
        self._never_negative(-certificate.rate, "the function grows")
        # LaSalle's step: a solution that stayed where the rate is zero would show as a neutral eigenvalue.
        spectra = dynamics.spectra(rest, dynamics.slopes, range(len(dynamics.names)))
        if rest.size > 1 and not spectra.is_stable.any():
            raise RefutedError("the limit does not attract its neighbours")
