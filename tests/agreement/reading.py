"""Reads the result of `formulas` as an outside script would: as text, at the present values or at others."""

import functools

import numpy as np
from numpy.polynomial import Polynomial

from tests.agreement.plain import evaluate
from tests.agreement.reference import FAINTEST, Reference, is_same_state

OTHER_VALUES = 2
SPREAD = 0.4  # of the logarithm of each parameter, among the other values


def is_share(found, name):
    return "below 1" in found.assumptions[name]


class Reading:
    """The formulas at the values of one reference."""

    def __init__(self, found, reference):
        self.found = found
        self.reference = reference
        self.values = dict(reference.values)
        for name, text in found.let:
            self.values[name] = evaluate(text, self.values)

    @property
    def where(self):
        own = self.reference.model.parameters
        changed = [f"{name}={value:g}" for name, value in self.reference.values.items() if value != own[name]]
        return f" [at {' '.join(changed)}]" if changed else ""

    def value(self, text, state=None):
        """`state` is [variable], or [variable, time]."""
        densities = {} if state is None else dict(zip(self.reference.names, state, strict=True))
        return evaluate(text, self.values | densities)

    def hold(self, conditions, state=None):
        return all(self.value(text, state) > 0 for text in conditions)

    def _roots(self, root):
        polynomial = evaluate(root["polynomial"], self.values | {root["name"]: Polynomial([0, 1])})
        roots = polynomial.trim().roots() if np.isfinite(polynomial.coef).all() else []
        return [each.real for each in roots if abs(each.imag) <= 1e-9 * abs(each)]

    @functools.cached_property
    def _candidates(self):
        """Each entry of `equilibria` with each state that its formulas give; not those within rounding of an edge."""
        points = []
        for entry in self.found.equilibria:
            root = entry["root"]
            for known in [{root["name"]: each} for each in self._roots(root)] if root else [{}]:
                by_name = {name: evaluate(text, self.values | known) for name, text in entry["state"].items()}
                state = self.reference.state_of(by_name)
                is_faint = any(abs(by_name[name]) < FAINTEST * self.reference.model.unit for name in entry["present"])
                if not is_faint:
                    points.append((entry, state))
        return points

    @functools.cached_property
    def explicit(self):
        """The candidates that are said to exist."""
        return [(entry, state) for entry, state in self._candidates if self.hold(entry["exists"], state)]

    def is_on_the_border(self, state):
        """Whether a formula gives the state with a condition of existence at zero, which says neither yes nor no."""
        return any(
            is_same_state(each, state) and min((self.value(text, each) for text in entry["exists"]), default=1) == 0
            for entry, each in self._candidates
        )

    @functools.cached_property
    def implicit(self):
        """Each entry of `implicit` with those of SciPy's equilibria that meet its equations and conditions."""
        return [
            (entry, state)
            for entry in self.found.implicit
            for state in self.reference.equilibria_of(entry["present"])
            if self.hold(entry["exists"], state) and all(self._vanishes(text, state) for text in entry["equations"])
        ]

    def _vanishes(self, text, state):
        nearby = state * (1 + 0.01 * np.eye(len(state)))
        return abs(self.value(text, state)) <= 1e-3 * np.abs(self.value(text, nearby.T)).max()

    @property
    def points(self):
        return [*self.explicit, *self.implicit]


@functools.lru_cache(maxsize=1)
def readings(trial):
    """At the present values, and then at others within the assumptions. A parameter at zero stays there."""
    found, model = trial.formulas(), trial.model
    random = np.random.default_rng(model.seed)

    def drawn(name, now):
        value = random.uniform(0.05, 0.9) if now and is_share(found, name) else now * random.lognormal(0, SPREAD)
        return float(f"{value:.4g}")

    others = [{name: drawn(name, now) for name, now in model.parameters.items()} for _ in range(OTHER_VALUES)]
    return [Reading(found, trial.reference), *(Reading(found, Reference(model, each)) for each in others)]
