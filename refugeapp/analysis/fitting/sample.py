"""The counts as a fit takes them: checked, by group, and with zeros dealt with."""

from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.common.batch import end_time
from refugeapp.analysis.fitting.errors import ERROR_MODELS, ZERO_RULES, Errors
from refugeapp.data.matching import countable
from refugeapp.data.observations import Observations
from refugeapp.data.timing import aligned
from refugeapp.errors import RefugeError
from refugeapp.model.scenario import Scenario
from refugeapp.words import brief, counted, listing


@dataclass(frozen=True, eq=False)
class Sample:
    """`counts` and `used` are [row, name]; `used` is as the error model holds them. `rows` are each group's.

    A group's `times` count from its start, at which the model's t is its entry in `starts`.
    """

    names: tuple[str, ...]
    times: np.ndarray
    counts: np.ndarray
    used: np.ndarray
    rows: list[np.ndarray]
    notes: list[str]
    starts: tuple[float, ...]

    @property
    def count(self) -> int:
        return int(np.isfinite(self.used).sum())

    @property
    def sizes(self) -> np.ndarray:
        sizes = np.nanmean(np.abs(self.counts), axis=0)
        return np.where(sizes > 0, sizes, sizes.max() or 1.0)

    def first(self, group: int, name: str) -> tuple[float, float] | None:
        """The time of a group's first count, and the mean of its counts then."""
        if name not in self.names:
            return None
        rows, column = self.rows[group], self.counts[:, self.names.index(name)]
        rows = rows[np.isfinite(column[rows])]
        return (
            (float(self.times[rows[0]]), float(column[rows[self.times[rows] == self.times[rows[0]]]].mean()))
            if len(rows)
            else None
        )


def sample_of(scenario: Scenario, data: Observations, errors: Errors, zeros: str) -> Sample:
    if errors.name not in ERROR_MODELS or zeros not in ZERO_RULES:
        raise RefugeError(f"errors are {listing(map(repr, ERROR_MODELS), 'or')}, and zeros 'omit' or 'half'")
    end_time(scenario, float(data.time[-1]))
    times = scenario.model.clock.nearest(data.time)
    if (odd := np.abs(data.time - times) > 0.01).any():
        raise RefugeError(f"a map has only whole steps, but there is a count at time {brief(data.time[odd][0])}")
    counts, notes = np.column_stack(list(data.series.values())), []
    used = counts.copy()
    for name, column in zip(data.names, used.T, strict=True):
        if name not in countable(scenario.model):
            scenario.model.variable_index(name)
        if errors.name != "normal" and (column < 0).any():
            raise RefugeError(f"{name} is negative at time {brief(times[np.argmax(column < 0)])}; use normal errors")
        if errors.is_discrete and (column % 1 > 0).any():
            notes.append(
                f"These errors are for whole individuals, but {name} has fractions: doubt the intervals and AICc."
            )
        if errors.is_logged and (zero := column == 0).any():
            stand_in = column[column > 0].min(initial=np.inf) / 2 if zeros == "half" else np.inf
            column[zero] = stand_in if np.isfinite(stand_in) else np.nan
            fate = f"taken as {brief(stand_in)}" if np.isfinite(stand_in) else "left out"
            notes.append(f"Zero has no logarithm: {counted(zero.sum(), 'zero count')} of {name} {fate}.")
    rows = [np.flatnonzero(data.group == group) for group in range(max(1, len(data.groups)))]
    used = np.log(used) if errors.is_logged else used
    return Sample(data.names, times, counts, used, rows, notes, aligned(scenario, data).starts)
