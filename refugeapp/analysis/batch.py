"""What all analyses share: ranges to vary, starting runs, and the names of outcomes."""

import math
from dataclasses import dataclass

import numpy as np

from refugeapp.errors import NotApplicableError, RefugeError
from refugeapp.model.model import MAX_TIME, check_range
from refugeapp.model.scenario import Scenario
from refugeapp.solvers import layout as at
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.runs import Runs
from refugeapp.solvers.system import system_of
from refugeapp.words import brief

MAX_VALUES = 100_000
MAX_ITERATIONS = 1e10

OUTCOMES = {
    at.RUNNING: "completed",
    at.DIVERGED: "diverged",
    at.NON_FINITE: "non-finite",
    at.STALLED: "stalled",
    at.HISTORY_FULL: "stalled",
}
_REASONS = {
    at.DIVERGED: "The run diverged at {when}: a variable grew without bound.",
    at.NON_FINITE: "A rate had no finite value at {when}; look for a division by zero, "
    "or the root or logarithm of a negative number.",
    at.STALLED: "The run stalled at {when}: its steps became too short to finish. If a rate switches with "
    "a density, smooth the switch with tanh; otherwise shorten the run.",
    at.HISTORY_FULL: "The run stalled at {when}: it needs too many steps within one delay. "
    "Shorten the delay, or loosen the tolerance.",
}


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


def freed(scenario: Scenario, *axes: Vary) -> Scenario:
    """The scenario with the varied parameters untied and at their lowest, as their values do not matter."""
    if len({axis.name for axis in axes}) < len(axes):
        raise RefugeError(f"choose two different names to vary, not {axes[0].name} twice")
    return scenario.with_parameters({axis.name: axis.low for axis in axes})


def parameter_rows(scenario: Scenario, changes: dict[str, np.ndarray] | None = None) -> np.ndarray:
    """A row of all parameters for each of the changed values."""
    count = max(map(len, changes.values())) if changes else 1
    rows = np.tile(np.array(list(scenario.parameters.values())), (count, 1))
    for name, values in (changes or {}).items():
        rows[:, scenario.model.parameter_index(name)] = values
    return rows


def start_runs(scenario: Scenario, parameters: np.ndarray | None = None, starts: np.ndarray | None = None) -> Runs:
    return Runs(
        system_of(scenario),
        parameter_rows(scenario) if parameters is None else parameters,
        np.array(scenario.start) if starts is None else starts,
        scenario.settings.tolerance,
        scenario.scale,
    )


def chunk_size(scenario: Scenario, usual: int) -> int:
    """Runs with delays carry their past, and large models their many rows: take fewer at a time."""
    size = len(scenario.start)
    return 8 if scenario.model.kind == "delay" else max(8, min(usual, usual * 4 // size // 8 * 8))


def end_time(scenario: Scenario, until: float | None) -> float:
    until = scenario.settings.until if until is None else until
    limit = MAX_ITERATIONS if scenario.model.kind == "map" else MAX_TIME
    if not 0 < until <= limit:
        raise RefugeError(f"the end time must be above 0 and at most {limit:g}, not {until:g}")
    return float(math.ceil(until) if scenario.model.kind == "map" else until)


def outcome_of(runs: Runs, run: int) -> str:
    if runs.system.discrete and runs.alive[run] and math.isfinite(runs.negative_at[run]):
        return "negative"
    return OUTCOMES[int(runs.status[run])]


def outcome_in_words(status: int, time: float, negative_at: float, *, discrete: bool) -> str:
    """Empty for a run to which nothing happened."""
    clock = "step " if discrete else "t = "
    sentences = []
    if math.isfinite(negative_at):
        what = "The orbit left the positive quadrant at" if discrete else "A density fell below zero at about"
        sentences.append(f"{what} {clock}{brief(negative_at, 8 if discrete else 3)}.")
    if status != at.RUNNING:
        sentences.append(_REASONS[status].format(when=clock + brief(time, 7)))
    return " ".join(sentences)


def require_constant_rates(scenario: Scenario, what: str) -> None:
    if not system_of(scenario).autonomous:
        raise NotApplicableError(f"This model's rates change with time, so it has no {what}.")


def watching(monitor: Monitor | None) -> Monitor:
    return monitor or Monitor()
