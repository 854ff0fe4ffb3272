"""A measured series, such as the temperature: linear between its points, and held or repeated beyond them."""

import datetime
import functools
import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from refugeapp.errors import RefugeError
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr

MAX_POINTS = 250_000
# Later than any run.
NEVER = 1e300
# Within this share of the time, a point has been reached.
REACHED = 1e-13
START, VALUE, SLOPE, END = range(4)


@dataclass(frozen=True)
class Series:
    """With `repeat`, the last point leads on to the first.

    If the times were dates, `dates` says how they are counted: 'years', or as in 'days since 2021-03-04'.
    The `points` are on the model's clock. All else counts from the `start` of its runs, which the model sets.
    """

    name: str
    numbers: bytes = field(repr=False)
    repeat: float | None = None
    about: str = ""
    dates: str = ""
    start: float = 0.0

    @classmethod
    def of(
        cls,
        name: str,
        time: Sequence[float] | np.ndarray,
        value: Sequence[float] | np.ndarray,
        repeat: float | None = None,
        about: str = "",
        dates: str = "",
    ) -> "Series":
        if len(time) != len(value) or not 1 <= len(time) <= MAX_POINTS:
            counts = f"it has {len(time):,} times and {len(value):,} values"
            raise RefugeError(f"the series {name} needs from 1 to {MAX_POINTS:,} times, each with a value; {counts}")
        points = np.array([time, value], dtype=float)
        if len(faulty := np.flatnonzero(~(np.abs(points) < 1e100).all(axis=0))):
            raise RefugeError(f"the series {name}, point {faulty[0] + 1}: its time and value must be finite numbers")
        if len(faulty := np.flatnonzero(np.diff(points[0]) <= 0)):
            before, after = points[0, faulty[0] : faulty[0] + 2]
            raise RefugeError(
                f"the series {name}, point {faulty[0] + 2}: times must rise, but {after:g} follows {before:g}"
            )
        if repeat is not None and not 0 < repeat >= np.ptp(points[0]):
            raise RefugeError(
                f"the series {name} spans a time of {np.ptp(points[0]):g}, so it cannot repeat after {repeat:g}"
            )
        if dates and not is_calendar(dates):
            raise RefugeError(f"the series {name}: dates must be 'years', or as in 'days since 2021-03-04'")
        return cls(name, points.tobytes(), repeat, about, dates)

    @property
    def points(self) -> np.ndarray:
        """[time or value, point]"""
        return np.frombuffer(self.numbers).reshape(2, -1)

    @functools.cached_property
    def pieces(self) -> np.ndarray:
        """[START, VALUE, SLOPE or END, piece]. Piece k ends at point k; the first and the last are level."""
        time, value = self.points[0] - self.start, self.points[1]
        if self.repeat and time[-1] < time[0] + self.repeat:
            time, value = np.append(time, time[0] + self.repeat), np.append(value, value[0])
        slopes = np.concatenate([[0], np.diff(value) / np.diff(time), [0]])
        return np.array([np.append(time[0], time), np.append(value[0], value), slopes, np.append(time, NEVER)])

    @functools.cached_property
    def formula(self) -> Expr:
        digest = hashlib.sha256(self.numbers + repr((self.repeat, self.start)).encode()).hexdigest()
        table = ex.node("table", label=digest)
        table.data = self
        return ex.node("series", ex.TIME, table)

    def _piece(self, time: Any) -> tuple[np.ndarray, Any]:
        first = self.pieces[START, 0]
        own = time - self.repeat * np.floor((time - first) / self.repeat) if self.repeat else time
        return self.pieces[:, np.searchsorted(self.pieces[END, :-1], own, side="right")], own

    def at(self, time: Any) -> Any:
        piece, own = self._piece(time)
        return piece[VALUE] + piece[SLOPE] * (own - piece[START])

    def slope_at(self, time: Any) -> Any:
        return self._piece(time)[0][SLOPE]

    def next_point(self, time: Any) -> Any:
        later = time * (1 + REACHED)
        piece, own = self._piece(later)
        return piece[END] + (later - own)

    def lowered(self, op: str, time: Expr, table: Expr) -> Expr:
        """The same three, by arithmetic and `item`s of the pieces. Even points need no search."""
        count, knots = self.pieces.shape[1], self.pieces[END, :-1]
        now = time * (1 + REACHED) if op == "series-next" else time
        own = now - self.repeat * ex.make("floor", (now - float(knots[0])) / self.repeat) if self.repeat else now

        def item(row: int, index: Expr) -> Expr:
            return ex.node("item", ex.make("min", ex.make("max", index, 0), count - 1) + row * count, table)

        spacing = float(np.ptp(knots)) / max(1, len(knots) - 1) or 1.0
        index, reach = ex.ZERO, count
        if np.abs(knots - knots[0] - spacing * np.arange(len(knots))).max() < spacing / 2:
            index, reach = ex.make("max", ex.make("floor", (own - float(knots[0])) / spacing), 0), 3
        for power in reversed(range(math.ceil(math.log2(reach)))):
            index = index + 2**power * ex.make("ge", own, item(END, index + (2**power - 1)))
        if op == "series":
            return item(VALUE, index) + item(SLOPE, index) * (own - item(START, index))
        return item(SLOPE, index) if op == "series-slope" else item(END, index) + (now - own)


def is_calendar(dates: str) -> bool:
    unit, _, day = dates.partition(" since ")
    try:
        has_no_zone = dates == "years" or datetime.datetime.fromisoformat(day).tzinfo is None
    except ValueError:
        return False
    return has_no_zone and unit in ("years", "months", "weeks", "days", "hours", "minutes")


def with_series(roots: Sequence[Expr], series: Sequence[Series]) -> list[Expr]:
    return ex.substitute(roots, {ex.name(each.name): each.formula for each in series}) if series else list(roots)


def series_in(roots: Sequence[Expr]) -> list[Series]:
    return [each.data for each in ex.walk(roots) if each.op == "table"]
