"""The formulas at the present values of the parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.formulas.certificates import Definitions
from refugeapp.analysis.formulas.checking.points import conditions_of_existence, existence_in_doubt
from refugeapp.analysis.formulas.checking.review import Checker
from refugeapp.analysis.formulas.checking.samples import Sample
from refugeapp.analysis.formulas.results import RestingState, Values
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr


@dataclass(frozen=True)
class Point:
    """What a state's formulas give. If it `is_neutral`, its least stable eigenvalue lies on the border.

    If it `is_doubtful`, only rounding would decide whether it exists.
    """

    values: Values
    exists: bool
    is_doubtful: bool
    is_neutral: bool


def value_of(formula: Expr, values: Mapping[str, float]) -> float:
    return float(ex.evaluate([formula], values)[0])


def is_on_the_border(condition: Expr, values: Values) -> bool:
    """Zero, to within rounding."""
    measured = Sample.of(values).measure(condition)
    return bool(np.isfinite(measured.error[0]) and abs(measured.value[0]) <= measured.error[0])


def defined(definitions: Definitions, values: Values) -> Values:
    values = dict(values)
    for name, formula in definitions:
        values[name] = value_of(formula, values)
    return values


def points_of(state: RestingState, checker: Checker, searched: Sequence[Values]) -> list[Point]:
    """An implicit state has those that the numerical search found."""
    dynamics, points = checker.dynamics, checker.points(state, checker.present_for(state, searched))
    exists = points.meets(conditions_of_existence(state))
    for name in state.present:
        exists &= np.isfinite(points[name])
    is_neutral = np.zeros(points.size, bool)
    if state.stable is not None and exists.any():
        there = points.rows(exists)
        slopes, rows = dynamics.slopes_within_total(state.present)
        is_neutral[exists] = dynamics.spectra(there, slopes, rows, dynamics.lags_at(there)).is_neutral
    flags = zip(exists.tolist(), existence_in_doubt(state, points).tolist(), is_neutral.tolist(), strict=True)
    return [Point(points.row(row), *own) for row, own in enumerate(flags)]
