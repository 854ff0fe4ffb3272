"""Equilibria and their eigenvalues by SciPy and NumPy alone. Where these cannot tell, the answer is None."""

import contextlib
import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import fsolve
from scipy.sparse.csgraph import connected_components

from tests.agreement.plain import COMPLEX, UNDEFINED

NEUTRAL = 1e-6  # a growth rate this small decides nothing: the models' own rates are near 1
RESIDUAL = 1e-7  # of the size of a rate's terms
SAME_STATE = 1e-5  # relative; a double root is known only to the square root of the rounding error
FAINTEST, LARGEST = 1e-6, 1e4  # in units of density: beyond these, a solver's answer may be a limit and not a root
COMPLEX_STEP = 1e-30
STARTS_PER_SPECIES = 4
DELAY_NODES = 12, 40  # the fewest and the most


def is_same_state(one, other, tolerance=SAME_STATE):
    return np.allclose(one, other, rtol=tolerance, atol=1e-9 * np.abs(other).max())


@dataclass(frozen=True, eq=False)
class Spectrum:
    """`roots` are eigenvalues, characteristic roots or a map's multipliers. `growth` is each one's rate of growth."""

    roots: np.ndarray
    growth: np.ndarray

    @property
    def unstable_count(self):
        return None if (np.abs(self.growth) < NEUTRAL).any() else int((self.growth > 0).sum())

    @property
    def is_stable(self):
        leading = self.growth.max(initial=-np.inf)
        return None if abs(leading) < NEUTRAL else bool(leading < 0)

    @property
    def is_complex(self):
        return np.abs(self.roots.imag) > NEUTRAL


class Reference:
    """A generated model at one set of values. States are arrays, in the order of `names`."""

    def __init__(self, model, changes=None):
        self.model = model
        self.names = model.rates.names
        self.values = model.parameters | {name: float(value) for name, value in (changes or {}).items()}
        self.lag = self.values.get("tau", 0.0)
        self.is_map = model.kind == "map"
        self.rates = model.rates.at(self.values)
        self._complex_rates = model.rates.at(self.values, COMPLEX)

    def state_of(self, by_name):
        return np.array([by_name[name] for name in self.names], dtype=float)

    def present_in(self, state):
        return {name for name, density in zip(self.names, state, strict=True) if density}

    def catch(self, state):
        with contextlib.suppress(*UNDEFINED):
            return self.model.rates.catch(self.values, state.tolist())
        return None

    def change(self, state):
        """The rates, or a map's step, if the state has been the same for ever."""
        with contextlib.suppress(*UNDEFINED):
            return np.array(self.rates(state.tolist(), state.tolist()), dtype=float) - self.is_map * state
        return None

    def is_at_rest(self, state):
        change, slopes = self.change(state), self._slopes(state)
        if change is None or slopes is None:
            return None
        terms = np.abs(slopes).sum(axis=0) @ np.abs(state) + np.abs(state) + FAINTEST * self.model.unit
        return bool((np.abs(change) <= RESIDUAL * terms).all())

    def _slopes(self, state):
        """[present or delayed, rate, variable], by a complex step, which is exact to rounding."""
        plain = state.tolist()
        nudged = (state + 1j * COMPLEX_STEP * np.eye(len(state))).tolist()
        try:
            now = [self._complex_rates(each, plain) for each in nudged]
            past = [self._complex_rates(plain, each) for each in nudged] if self.model.delay else np.zeros_like(now)
        except UNDEFINED:
            return None
        return np.array([now, past]).imag.transpose(0, 2, 1) / COMPLEX_STEP

    def slopes(self, state):
        """None at a corner, a root or a ratio of zeros, where the slopes differ from those close by."""
        trace = 1e-10 * self.model.unit
        nearby = [state, state * (1 - 1e-8), state * (1 + 1e-8) + trace]
        nearby += list(state + trace * np.eye(len(state))[state == 0])
        here, *beside = (self._slopes(each) for each in nearby)
        if self.change(state) is None or any(each is None for each in (here, *beside)):
            return None
        return here if np.abs(beside - here).max() < 1e-3 else None

    def spectrum(self, state, among=None):
        """Of the variables named in `among`, or of all."""
        if (slopes := self.slopes(state)) is None:
            return None
        kept = [index for index, name in enumerate(self.names) if among is None or name in among]
        now, past = slopes[:, kept][:, :, kept]
        if self.lag > NEUTRAL and past.any():
            roots = characteristic_roots(now, past, self.lag)
        else:
            roots = np.linalg.eigvals(now + past).astype(complex)
        return Spectrum(roots, np.log(np.abs(roots) + 1e-300) if self.is_map else roots.real)

    def is_stable(self, state):
        spectrum = self.spectrum(state)
        return spectrum and spectrum.is_stable

    def unstable_count(self, state):
        spectrum = self.spectrum(state)
        return spectrum and spectrum.unstable_count

    def can_invade(self, state, invader):
        """Whether an absent species grows when rare, with those of its stages that are absent too."""
        if (slopes := self.slopes(state)) is None:
            return None
        links = np.abs(slopes).sum(axis=0) * np.outer(state == 0, state == 0)
        groups = dict(zip(self.names, connected_components(links, connection="strong")[1], strict=True))
        resists = self.spectrum(state, [name for name in groups if groups[name] == groups[invader]]).is_stable
        return None if resists is None else not resists

    def rest_near(self, guess):
        """An isolated equilibrium of the same species, by Powell's method on the rates per head of log densities."""
        present = guess > 0

        def state_at(logs):
            state = np.zeros(len(guess))
            state[present] = np.exp(np.clip(logs, -50, 50))
            return state

        def per_head(logs):
            state = state_at(logs - 10)
            change = self.change(state)
            return np.full(len(logs), 1e6) if change is None else change[present] / state[present]

        # The solver's first steps are in proportion to its start, so that is kept away from zero.
        logs = np.log(guess[present]) + 10
        if present.any():
            with np.errstate(all="ignore"):
                logs = fsolve(per_head, logs, full_output=True, xtol=1e-12, maxfev=60, factor=0.2)[0]
        state = state_at(logs - 10)
        return state if self.is_at_rest(state) and self.is_isolated(state) else None

    def is_isolated(self, state):
        """Of an ordinary size, smooth, and neither at a fold nor on a line of equilibria."""
        present = state != 0
        sizes = state[present] / self.model.unit
        if (sizes < FAINTEST).any() or (sizes > LARGEST).any() or (slopes := self.slopes(state)) is None:
            return False
        jacobian = (slopes.sum(axis=0) - self.is_map * np.eye(len(state)))[np.ix_(present, present)]
        return bool((np.abs(np.linalg.eigvals(jacobian)) > 100 * NEUTRAL).all())

    def equilibria_of(self, present):
        """Those that a few starts reach, with just these species. There may be more."""
        on_face = np.isin(self.names, list(present))
        random = np.random.default_rng(0)
        found = []
        for _ in range(max(1, STARTS_PER_SPECIES * len(present))):
            guess = on_face * self.model.unit * np.exp(random.normal(-0.5, 1.2, len(on_face)))
            change = self.change(guess)
            if change is None or change[~on_face].any():
                continue
            state = self.rest_near(guess)
            if state is not None and not any(is_same_state(state, each) for each in found):
                found.append(state)
        return found

    @cached_property
    def equilibria(self):
        faces = (each for count in range(len(self.names) + 1) for each in itertools.combinations(self.names, count))
        return [state for face in faces for state in self.equilibria_of(face)]


def characteristic_roots(now, past, lag):
    """The rightmost roots of det(z - now - past exp(-z lag)), by collocation at Chebyshev's points.

    The differentiation matrix is that of Trefethen, Spectral Methods in MATLAB, chapter 6.
    """
    size = len(now)
    fastest = np.abs(np.linalg.eigvals(np.abs(now) + np.abs(past))).max()
    count = min(DELAY_NODES[0] + math.ceil(fastest * lag), DELAY_NODES[1])
    nodes = np.cos(np.pi * np.arange(count + 1) / count)
    weights = np.r_[2, np.ones(count - 1), 2] * (-1.0) ** np.arange(count + 1)
    derivative = np.outer(weights, 1 / weights) / (nodes[:, None] - nodes + np.eye(count + 1))
    derivative -= np.diag(derivative.sum(axis=1))
    generator = np.kron(derivative * 2 / lag, np.eye(size))
    generator[:size] = np.hstack([now, np.zeros((size, size * (count - 1))), past])
    return np.linalg.eigvals(generator).astype(complex)


def critical_roots(spectrum, kind, is_map):
    """The roots that are neutral in the way that a threshold of this kind needs."""
    tolerance = 1e-4  # a threshold is located to 1e-8, and at a fold the root moves as the square root of that
    if kind in ("hopf", "neimark-sacker"):
        return spectrum.roots[spectrum.is_complex & (np.abs(spectrum.growth) < tolerance)]
    neutral = -1 if kind == "flip" else 1 if is_map else 0
    return spectrum.roots[np.abs(spectrum.roots - neutral) < tolerance]
