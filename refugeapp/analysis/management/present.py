"""The verdict's own runs at the present value, and how they correct ranges that were found without them.

They are made apart from the others, so that moving the parameter in the window does not repeat the whole search.
"""

from dataclasses import replace

import numpy as np

from refugeapp.analysis.common.batch import Vary, parameter_rows, watching
from refugeapp.analysis.management.edges import CLOSED, Edge, Stretch
from refugeapp.analysis.management.trials import Trials
from refugeapp.analysis.verdict.classify import OTHER_STARTS
from refugeapp.analysis.verdict.search import find_fates
from refugeapp.analysis.verdict.starts import scattered_starts, starts_by_equilibria
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor


def present_value(scenario: Scenario, vary: Vary) -> float | None:
    """That of the grid, where the two differ only by rounding. None outside the range."""
    value, grid = scenario.parameters[vary.name], vary.values
    nearest = float(grid[np.abs(grid - value).argmin()])
    if abs(nearest - value) <= CLOSED * (vary.high - vary.low):
        return nearest
    return value if grid.min() < value < grid.max() else None


def present_trials(scenario: Scenario, vary: Vary, *, monitor: Monitor | None = None) -> Trials | None:
    """The very runs that `classify` makes, so that the two cannot disagree."""
    if (value := present_value(scenario, vary)) is None:
        return None
    monitor = watching(monitor).quiet()
    others = [scattered_starts(scenario, OTHER_STARTS), starts_by_equilibria(scenario, monitor)]
    starts = np.vstack([scenario.start, *others])
    fates = find_fates(scenario, parameter_rows(scenario), starts, monitor, lenient=True)
    return Trials(np.full(len(starts), value), np.arange(len(starts)) == 0, fates)


def including(ranges: list[Stretch], value: float, tried: np.ndarray) -> list[Stretch]:
    """A rough edge moves out to the value, if none was `tried` between them.

    Otherwise the value stands alone, with open edges: its range lies between two values, and was not located.
    """
    if any(low.value <= value <= high.value for low, high in ranges):
        return ranges

    def can_move(edge: Edge) -> bool:
        return not (edge.is_exact or ((tried != edge.value) & ((tried - edge.value) * (value - tried) >= 0)).any())

    for index, (low, high) in enumerate(ranges):
        if can_move(low if value < low.value else high):
            moved = (replace(low, value=value), high) if value < low.value else (low, replace(high, value=value))
            return [*ranges[:index], moved, *ranges[index + 1 :]]
    here = Edge(value, is_exact=False, is_open=True)
    return sorted([*ranges, (here, here)], key=lambda each: each[0].value)


def excluding(ranges: list[Stretch], value: float, tried: np.ndarray) -> list[Stretch]:
    """A range that has the value within it is cut back, on either side, to the nearest value that was `tried`."""
    kept: list[Stretch] = []
    for low, high in ranges:
        if not low.value < value < high.value:
            kept.append((low, high))
            continue
        below, above = tried[(low.value <= tried) & (tried < value)], tried[(value < tried) & (tried <= high.value)]
        if len(below):
            kept.append((low, Edge(float(below.max()), is_exact=False)))
        if len(above):
            kept.append((Edge(float(above.min()), is_exact=False), high))
    return kept
