"""The equilibria at chosen values of a parameter, taken from the branches that continuation has followed."""

from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.common.batch import Vary, parameter_rows
from refugeapp.analysis.common.scales import sizes_of
from refugeapp.analysis.equilibria.newton import newton
from refugeapp.analysis.equilibria.sheets import sheets_of
from refugeapp.analysis.thresholds.results import Branch
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor

PAST_THE_END = 1e-9  # of the range: a branch that ends with the range does so to within rounding


@dataclass(frozen=True, eq=False)
class Crossings:
    """Where a path passes the values: the value's index, the path's `step`, and the state [crossing, variable]."""

    index: np.ndarray
    step: np.ndarray
    states: np.ndarray


def path_of(branch: Branch) -> np.ndarray:
    """[place, variable], with the parameter as a last column."""
    return np.column_stack([*branch.lowest.values(), branch.values])


def crossings(
    scenario: Scenario, vary: Vary, path: np.ndarray, values: np.ndarray, monitor: Monitor, *, sliding: bool = False
) -> Crossings:
    """Interpolated, and then corrected by Newton's method. A path that folds back passes a value more than once.

    The interpolation stands where the correction fails, as exactly at a fold, and for states that slide on a switch.
    """
    before, after, margin = path[:-1, -1, None], path[1:, -1, None], PAST_THE_END * (vary.high - vary.low)
    step, index = np.nonzero(
        (np.minimum(before, after) - margin <= values) & (values <= np.maximum(before, after) + margin)
    )
    chords = path[step + 1] - path[step]
    with np.errstate(all="ignore"):
        shares = np.clip(np.nan_to_num((values[index] - path[step, -1]) / chords[:, -1]), 0, 1)
    guesses = (path[step] + shares[:, None] * chords)[:, :-1]
    if sliding or not len(guesses):
        return Crossings(index, step, guesses)
    system, states = sheets_of(scenario, [vary])[0].system, guesses.copy()
    parameters = parameter_rows(scenario, {vary.name: values[index]})
    exact, _ = newton(system, states, ~system.densities | (states != 0), parameters, sizes_of(scenario), monitor)
    return Crossings(index, step, np.where(exact[:, None], states, guesses))


def stretches_of(mask: np.ndarray) -> list[tuple[int, int]]:
    """The first and last index of each stretch of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))
