"""Formulas at many values at once, each result with a bound on its rounding error.

Over many decades, terms cancel and a difference can be all rounding. So a sign counts only if it exceeds the bound,
which is carried along with the value (running error analysis: Higham, Accuracy and Stability of Numerical Algorithms).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.formulas.certificates import Definitions
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr
from refugeapp.words import in_words

# Allowed to each operation: 500 times the true rounding, since the bound is of first order only.
ROUNDING_PER_STEP = 1e-13
UNDERFLOW = 1e-300
# An error below this comes from underflow alone, so that a zero is exact.
NO_ERROR = 1e-200
# The product of a few such numbers overflows.
HUGE = 1e60


class RefutedError(Exception):
    """A claim has failed. The text says how, and at which values."""


@dataclass(frozen=True)
class Measured:
    """Both have the shape [row]. Where a value is not finite, it has no sign."""

    value: np.ndarray
    error: np.ndarray

    @property
    def is_positive(self) -> np.ndarray:
        return self.value > self.error

    @property
    def is_negative(self) -> np.ndarray:
        return self.value < -self.error

    @property
    def is_blurred(self) -> np.ndarray:
        """Too near zero for its sign to be known."""
        return (np.abs(self.value) <= self.error) & (self.error > NO_ERROR)

    @property
    def share(self) -> np.ndarray:
        """As a share of the size of its terms, from -1 to 1; or nan."""
        with np.errstate(all="ignore"):
            return self.value / (self.error / ROUNDING_PER_STEP + np.abs(self.value))


def exactly(values: np.ndarray) -> Measured:
    return Measured(values, np.zeros(len(values)))


@dataclass(frozen=True)
class Sample:
    """In each of its `size` rows, a value for every name."""

    size: int
    columns: Mapping[str, Measured]

    @classmethod
    def of(cls, values: Mapping[str, float], size: int = 1) -> Sample:
        return cls(size, {name: exactly(np.full(size, float(value))) for name, value in values.items()})

    @classmethod
    def joined(cls, parts: Sequence[Sample]) -> Sample:
        def column(name: str) -> Measured:
            own = [part.columns[name] for part in parts]
            return Measured(np.concatenate([each.value for each in own]), np.concatenate([each.error for each in own]))

        return cls(sum(part.size for part in parts), {name: column(name) for name in parts[0].columns})

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name].value

    def rows(self, chosen: np.ndarray) -> Sample:
        """By a mask, or by their numbers."""
        numbers = np.arange(self.size)[chosen]
        columns = {name: Measured(each.value[numbers], each.error[numbers]) for name, each in self.columns.items()}
        return Sample(len(numbers), columns)

    def first(self, count: int) -> Sample:
        return self.rows(np.arange(min(count, self.size)))

    def repeated(self, times: int) -> Sample:
        return self.rows(np.arange(self.size).repeat(times))

    def row(self, number: int) -> dict[str, float]:
        return {name: float(each.value[number]) for name, each in self.columns.items()}

    def having(self, changes: Mapping[str, np.ndarray | Measured | float]) -> Sample:
        columns = {
            name: each if isinstance(each, Measured) else exactly(np.full(self.size, each, dtype=float))
            for name, each in changes.items()
        }
        return Sample(self.size, {**self.columns, **columns})

    def defining(self, definitions: Definitions) -> Sample:
        """Each may use those before it."""
        sample = self
        for name, formula in definitions:
            sample = sample.having({name: sample.measure(formula)})
        return sample

    def measure(self, formula: Expr) -> Measured:
        return self.measure_all([formula])[0]

    def measure_all(self, formulas: Sequence[Expr]) -> list[Measured]:
        """A delayed value counts as the present one."""

        def visit(current: Expr, parts: list[Measured]) -> Measured:
            if current.op == "number" or current is ex.PI:
                number = np.pi if current is ex.PI else current.value
                return Measured(np.array(number), np.array(ROUNDING_PER_STEP * abs(number) * (not number.is_integer())))
            if not current.label:
                return _operated(current.op, parts)
            if current.label not in self.columns:
                raise RefutedError(f"it uses {current.label}, which is not defined")
            return self.columns[current.label]

        with np.errstate(all="ignore"):
            results = ex.fold(formulas, visit)
        return [
            each if each.value.ndim else Measured(np.full(self.size, each.value), np.full(self.size, each.error))
            for each in results
        ]

    def meets(self, conditions: Sequence[Expr]) -> np.ndarray:
        """Where all are above zero, beyond doubt."""
        return np.all([np.ones(self.size, bool), *(each.is_positive for each in self.measure_all(conditions))], axis=0)

    def breaks(self, conditions: Sequence[Expr]) -> np.ndarray:
        """Where one is below zero, beyond doubt."""
        return np.any([np.zeros(self.size, bool), *(each.is_negative for each in self.measure_all(conditions))], axis=0)

    def has_extreme_power(self, formulas: Sequence[Expr], most: float = HUGE) -> np.ndarray:
        """Where a power or an exponential within them is above `most`, or below its inverse."""
        powers = [each for each in ex.walk(formulas) if each.op in ("exp", "pow")]
        is_extreme = np.zeros(self.size, bool)
        for base, power in zip(
            self.measure_all([each.args[0] for each in powers]), self.measure_all(powers), strict=True
        ):
            size = np.abs(power.value)
            is_extreme |= np.isfinite(base.value) & (base.value != 0) & ((size < 1 / most) | (size > most))
        return is_extreme

    def refute(self, where: np.ndarray, what: str) -> None:
        """Ends the check if there is a counterexample."""
        if where.any():
            raise RefutedError(f"{what}, at {in_words(self.row(int(where.argmax())), 17, len(self.columns))}")

    def require_equal(self, said: Expr, true: Expr, what: str) -> None:
        self.refute(differ(*self.measure_all([said, true])), f"{what} differs from its formula")


def differ(first: Measured, second: Measured) -> np.ndarray:
    """Beyond doubt."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.abs(first.value - second.value) > first.error + second.error + NO_ERROR


def _operated(op: str, parts: Sequence[Measured]) -> Measured:
    first, last = parts[0], parts[-1]
    operation = ex.OPERATIONS[op]
    value = operation(*(each.value for each in parts))
    if op == "neg":
        return Measured(value, first.error)
    if op in ("add", "sub"):
        carried = first.error + last.error
    elif op == "mul":
        carried = (np.abs(first.value) + first.error) * last.error + np.abs(last.value) * first.error
    elif op == "div":
        least_divisor = np.maximum(np.abs(last.value) - last.error, 0)
        carried = (first.error + np.abs(value) * last.error) / least_divisor
    else:
        carried = np.zeros_like(value)
        for place, part in enumerate(parts):
            if part.error.any():
                before, after = [each.value for each in parts[:place]], [each.value for each in parts[place + 1 :]]
                low, high = (operation(*before, part.value + side * part.error, *after) for side in (-1, 1))
                carried = carried + np.fmax(np.abs(low - value), np.abs(high - value))
    if op in ex.JUMPS - {"mod"}:
        return Measured(value, carried)
    return Measured(value, carried + ROUNDING_PER_STEP * np.abs(value) + UNDERFLOW)
