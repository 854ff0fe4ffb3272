"""What all analyses share: ranges to vary, and starting runs."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from refugeapp.analysis.common.scales import pace_of, sizes_of
from refugeapp.errors import RefugeError
from refugeapp.model.model import Model, check_range
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import Trait
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.outcomes import Outcome
from refugeapp.solvers.runs import Leg, Runs
from refugeapp.solvers.system import System, system_of

MAX_VALUES = 100_000
ORDINARY = 0.47  # of a range: near its middle, but no round number
SPARE_STEPS, STEPS_PER_CHANGE = 300_000, 1000


@dataclass(frozen=True)
class Vary:
    """`count` evenly spaced values of a parameter or a starting value, from `low` to `high`."""

    name: str
    low: float
    high: float
    count: int = 200

    def __post_init__(self) -> None:
        check_range((self.low, self.high), f"the range of {self.name}")
        if not 1 <= self.count <= MAX_VALUES or self.count != int(self.count):
            raise RefugeError(f"{self.name} can take from 1 to {MAX_VALUES:,} values, not {self.count:,}")

    @property
    def values(self) -> np.ndarray:
        return np.linspace(self.low, self.high, int(self.count))


@dataclass(frozen=True)
class Effort:
    """How much to compute, since steps cost so differently."""

    flow: int
    map: int
    delay: int

    def of(self, model: Model) -> int:
        if Trait.DELAYS in model.traits:
            return self.delay
        return self.map if Trait.MAP in model.traits else self.flow


def freed(scenario: Scenario, *axes: Vary) -> Scenario:
    """The scenario with the varied parameters untied, and at an ordinary value from which its scales can be learnt."""
    if len({axis.name for axis in axes}) < len(axes):
        raise RefugeError(f"choose two different names to vary, not {axes[0].name} twice")
    return scenario.with_parameters({axis.name: axis.low + ORDINARY * (axis.high - axis.low) for axis in axes})


def parameter_rows(scenario: Scenario, changes: dict[str, np.ndarray] | None = None) -> np.ndarray:
    """A row of all parameters for each of the changed values."""
    count = max(map(len, changes.values())) if changes else 1
    rows = np.tile(np.array(list(scenario.parameters.values())), (count, 1))
    for name, values in (changes or {}).items():
        rows[:, scenario.model.parameter_index(name)] = values
    return rows


def start_runs(
    scenario: Scenario,
    parameters: np.ndarray | None = None,
    starts: np.ndarray | None = None,
    system: System | None = None,
    *,
    lenient: bool = False,
) -> Runs:
    """If `lenient`, values with which a run cannot begin end that run alone. The caller must count such runs."""
    if parameters is None:
        scenario.model.check_times(scenario.parameters)
    return Runs(
        system or system_of(scenario),
        parameter_rows(scenario) if parameters is None else parameters,
        np.array(scenario.start) if starts is None else starts,
        scenario.settings.tolerance,
        sizes_of(scenario),
        lenient=lenient,
    )


def advance_or_stall(scenario: Scenario, runs: Runs, monitor: Monitor, until: np.ndarray, **how: Any) -> Leg:
    """One run that creeps along a singularity must not hold up a whole diagram.

    Only in a plain flow does the model's pace tell how many steps are reasonable.
    """
    if runs.system.traits != Trait.FLOW:
        return runs.advance(monitor, until, **how)
    which = how.get("which", np.arange(runs.count))
    changes = (until - runs.time[which]).max() * pace_of(scenario).fastest
    leg = runs.advance(monitor, until, steps=SPARE_STEPS + STEPS_PER_CHANGE * changes, **how)
    runs.end(which[runs.alive[which] & (runs.time[which] < until) & (runs.steps_left[which] <= 0)], Outcome.STALLED)
    return leg


def chunk_size(scenario: Scenario, usual: int) -> int:
    """Runs with delays carry their past, and large models their many rows: take fewer at a time."""
    size = len(scenario.start)
    return 8 if Trait.DELAYS in scenario.model.traits else max(8, min(usual, usual * 4 // size // 8 * 8))


def end_time(scenario: Scenario, until: float | None) -> float:
    until = scenario.settings.until if until is None else until
    limit = scenario.model.clock.latest
    if not 0 < until <= limit:
        raise RefugeError(f"the end time must be above 0 and at most {limit:g}, not {until:g}")
    return float(math.ceil(until) if scenario.model.clock.stepped else until)


def watching(monitor: Monitor | None) -> Monitor:
    return monitor or Monitor()
