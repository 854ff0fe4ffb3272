"""`equilibria` against SciPy's residuals, eigenvalues and roots."""

import numpy as np

from tests.agreement.reference import is_same_state
from tests.agreement.trial import agrees, brief, claim


def is_listed(state, found):
    """None where Refuge says that its list is not complete."""
    if any(is_same_state(each.values, state) for each in found.points):
        return True
    return False if found.isolated else None


def equilibria_are_at_rest(trial):
    for point in trial.equilibria().points:
        is_at_rest = trial.reference.is_at_rest(point.values)
        yield claim(is_at_rest and point.values.min() >= 0, f"{brief(point.values)} is listed")


def equilibria_have_scipys_stability(trial):
    for point in trial.equilibria().points:
        is_stable = trial.reference.is_stable(point.values)
        yield claim(agrees(point.stable, is_stable), f"{brief(point.values)} is called {point.kind}")


def equilibria_have_scipys_eigenvalues(trial):
    for point in trial.equilibria().points:
        spectrum = trial.reference.spectrum(point.values)
        if spectrum is None or spectrum.unstable_count is None:
            yield None
            continue
        leading = spectrum.roots[spectrum.growth.argmax()]
        is_given = np.isclose(point.eigenvalues, leading, rtol=1e-4, atol=1e-6).any()
        yield claim(is_given, f"{brief(point.values)} has the root {leading:.6g}, which is not in {point.eigenvalues}")


def equilibria_are_named_by_their_eigenvalues(trial):
    """A saddle has roots on both sides; a source, or an unstable node or focus of an ordinary flow, has not."""
    for point in trial.equilibria().points:
        spectrum = trial.reference.spectrum(point.values)
        if spectrum is None or not spectrum.unstable_count:
            continue
        is_saddle = spectrum.unstable_count < len(spectrum.roots)
        if trial.model.delay:  # it always has roots that decay, so only "node" can be wrong
            is_right = "node" not in point.kind or spectrum.unstable_count >= len(point.values)
        else:
            is_right = ("saddle" in point.kind) == is_saddle
        yield claim(is_right, f"{brief(point.values)}, with {spectrum.unstable_count} growing, is called {point.kind}")


def equilibria_include_scipys(trial):
    for state in trial.reference.equilibria:
        yield claim(is_listed(state, trial.equilibria()), f"{brief(state)} is missing")


COMPARISONS = [
    equilibria_are_at_rest,
    equilibria_have_scipys_stability,
    equilibria_have_scipys_eigenvalues,
    equilibria_are_named_by_their_eigenvalues,
    equilibria_include_scipys,
]
