"""Counts matched to a model's variables."""

from __future__ import annotations

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from refugeapp.data.matching import countable, likely
from refugeapp.data.times import TIME_UNITS
from refugeapp.errors import RefugeError
from refugeapp.model.model import Model
from refugeapp.model.series import is_calendar

MOST_GROUPS = 40
CLOCKS = ("table", "elapsed")


class Column(NamedTuple):
    """Where counts came from, and what their variable stood for. `how` they were matched, if that was not plain."""

    header: str
    species: str = ""
    how: str = ""


class Timing(NamedTuple):
    """`starts` has the table's time at each group's start. With dates, that is in `unit`s since the `first_day`.

    `clock` is one of CLOCKS if the user said what the model's t is: the table's time, or the time since the start.
    """

    starts: tuple[float, ...] = (0.0,)
    first_day: str = ""
    unit: str = ""
    clock: str = ""

    @classmethod
    def of_origin(cls, origin: str, groups: int) -> Timing:
        """Where all groups start at an origin such as '1990', or '2021-03-04, counted in days'."""
        if dated := re.fullmatch(rf"(\d{{4}}-\d\d-\d\d), counted in ({'|'.join(TIME_UNITS)})", origin):
            return cls((0.0,) * groups, dated[1], dated[2])
        return cls((float(origin) if re.fullmatch(r"-?\d+(\.\d+)?(e[-+]?\d\d?)?", origin) else 0.0,) * groups)

    def check(self, groups: int) -> None:
        is_sound = len(self.starts) == groups and np.isfinite(self.starts).all() and self.clock in ("", *CLOCKS)
        if not is_sound or (self.first_day and not is_calendar(f"{self.unit} since {self.first_day}")):
            raise RefugeError("the times at which the counts start cannot be read")


@dataclass(frozen=True)
class Observations:
    """Immutable, like a Scenario. `time` rises from the start of the run, which `origin` names; NaN is no count.

    Each row's `group` indexes the `groups`, if there are any. `notes` say how the table was read.
    `timing` places each group's start on the table's clock.
    """

    title: str
    names: tuple[str, ...]
    origin: str
    numbers: bytes = field(repr=False)
    notes: tuple[str, ...] = field(default=(), compare=False)
    groups: tuple[str, ...] = ()
    sources: tuple[Column, ...] = ()
    timing: Timing = field(default_factory=Timing)

    @classmethod
    def of(
        cls,
        time: Sequence[float] | np.ndarray,
        series: Mapping[str, Sequence[float] | np.ndarray],
        title: str = "data",
        origin: str = "",
        notes: Sequence[str] = (),
        *,
        labels: Sequence[str] = (),
        sources: Sequence[Column] = (),
        timing: Timing | None = None,
    ) -> Observations:
        """`labels` name each row's group. The starts of a `timing` are in the order in which labels first appear."""
        if (
            not series
            or any(np.shape(each) != (len(time),) for each in series.values())
            or len(labels) not in (0, len(time))
        ):
            raise RefugeError("each series of counts needs one value for each time")
        table = np.column_stack([time, *series.values()]).astype(float)
        if not (table[:, 0] >= 0).all() or np.isinf(table).any():
            raise RefugeError("times cannot be negative or missing, and no value can be infinite")
        for name, column in zip(series, table[:, 1:].T, strict=True):
            if np.isnan(column).all():
                raise RefugeError(f"there is no count at all for {name}")
        counted = np.flatnonzero(np.isfinite(table[:, 1:]).any(axis=1))
        groups: dict[str, int] = {}
        group = np.array(
            [groups.setdefault(labels[row], len(groups)) for row in counted.tolist()] if len(labels) else 0 * counted
        )
        if len(groups) > MOST_GROUPS:
            raise RefugeError(
                f"there are {len(groups):,} groups, and the limit is {MOST_GROUPS}; choose rows, or pool them"
            )
        table = np.column_stack([table[counted], group])[np.lexsort([group, table[counted, 0]])]
        numbers = np.where(np.isnan(table), np.nan, table).tobytes()
        known = tuple(sources) if len(sources) == len(series) else tuple(map(Column, series))
        every_label = list(dict.fromkeys(labels)) or [""]
        timing = timing or Timing.of_origin(origin, len(every_label))
        timing.check(len(every_label))
        starts = dict(zip(every_label, timing.starts, strict=True))
        timing = timing._replace(starts=tuple(float(starts[label]) for label in groups or [""]))
        named = tuple(groups) if len(groups) > 1 else ()
        return cls(title, tuple(series), origin, numbers, tuple(notes), named, known, timing)

    @functools.cached_property
    def _table(self) -> np.ndarray:
        return np.frombuffer(self.numbers).reshape(-1, 2 + len(self.names))

    @property
    def time(self) -> np.ndarray:
        return self._table[:, 0]

    @property
    def series(self) -> dict[str, np.ndarray]:
        return dict(zip(self.names, self._table[:, 1:-1].T, strict=True))

    @property
    def group(self) -> np.ndarray:
        return self._table[:, -1].astype(int)

    @property
    def columns(self) -> dict[str, str]:
        return {name: each.header for name, each in zip(self.names, self.sources, strict=True)}

    def account(self) -> list[str]:
        """Which column became what, and all else that was decided in reading."""
        pairs = zip(self.names, self.sources, strict=True)
        matches = (f"{name} is '{each.header}'" + (f" ({each.how})" if each.how else "") for name, each in pairs)
        return [f"Of {self.title}, {'; '.join(matches)}.", *self.notes]

    def is_same_as(self, other: Observations) -> bool:
        """The same counts, whatever the variables are called."""
        return (self.numbers, self.groups) == (other.numbers, other.groups)


@functools.lru_cache(maxsize=64)
def matched_to(data: Observations, model: Model, chosen: tuple[tuple[str, str], ...] = ()) -> Observations | None:
    """For another model: as `chosen` (header, name), or by species, or by name, or by header. None if nothing fits."""
    known = countable(model)
    found = _as_chosen(data, known, dict(chosen)) or _as_likely(data, model, known)
    if [name for name, _ in found.values()] == list(data.names):
        return data
    if not found:
        return None
    series = {name: data.series[data.names[index]] for index, (name, _) in found.items()}
    sources = [Column(data.sources[index].header, known[name], how) for index, (name, how) in found.items()]
    left = [
        f"'{each.header}' is not used with this model." for index, each in enumerate(data.sources) if index not in found
    ]
    if not left:
        return replace(data, names=tuple(series), sources=tuple(sources))
    labels = [data.groups[each] for each in data.group] if data.groups else []
    starts = tuple(data.timing.starts[each] for each in dict.fromkeys(data.group.tolist()))
    notes, timing = [*left, *data.notes], data.timing._replace(starts=starts)
    return Observations.of(
        data.time, series, data.title, data.origin, notes, labels=labels, sources=sources, timing=timing
    )


def _as_chosen(data: Observations, known: Mapping[str, str], chosen: Mapping[str, str]) -> dict[int, tuple[str, str]]:
    found = {
        index: (chosen[each.header], "") for index, each in enumerate(data.sources) if chosen.get(each.header) in known
    }
    return found if len(set(found.values())) == len(found) else {}


def _as_likely(data: Observations, model: Model, known: Mapping[str, str]) -> dict[int, tuple[str, str]]:
    """A name is no match if it stands for another species."""
    found: dict[int, tuple[str, str]] = {}

    def take(index: int, name: str, how: str) -> None:
        if index not in found and name not in (each for each, _ in found.values()):
            found[index] = name, how

    def may_be(index: int, name: str) -> bool:
        old, new = data.sources[index].species, known[name]
        return not (old and new) or old.split()[-1:] == new.split()[-1:]

    rivals = [[name for name, about in known.items() if about == each.species != ""] for each in data.sources]
    for index, names in enumerate(rivals):
        if len(names) == 1:
            take(index, names[0], f"the {known[names[0]]}, as before")
    for index, name in enumerate(data.names):
        if name in known and may_be(index, name):
            take(index, name, data.sources[index].how)
    for name, (index, how) in likely(model, [(each.header,) for each in data.sources]).items():
        if may_be(index, name):
            take(index, name, how)
    return dict(sorted(found.items()))
