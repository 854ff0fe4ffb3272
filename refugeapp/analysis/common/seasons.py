"""How do the rates change with time? When do they last change for good, and do they repeat after that?"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from refugeapp.analysis.common.batch import Vary, parameter_rows
from refugeapp.errors import NotApplicableError
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr
from refugeapp.model.scenario import Scenario
from refugeapp.model.series import series_in
from refugeapp.model.traits import TIMED, Trait, waves_in
from refugeapp.solvers import switches
from refugeapp.solvers.system import System, system_of

MOST_MULTIPLES = 60
WHOLE, TRIED_SHARES = 1e-9, (0.23, 0.47, 0.93)
EARLIEST, FOR_EVER, BISECTIONS = 1e-12, 1e100, 22
# An exponential below this is lost in the rounding of whatever it modulates.
FADED = 1e-17


@dataclass(frozen=True)
class Forcing:
    """For each row of parameters. After `settled_at` the rates repeat with `period`, or are constant where that is NaN.

    `settled_at` is infinite if they never do either.
    """

    settled_at: np.ndarray
    period: np.ndarray


class _Course(NamedTuple):
    """What a term does from some time on."""

    drifts: Any = np.False_
    repeats: Any = np.False_
    is_zero: Any = np.False_
    is_nonzero: Any = np.False_


def forcing_of(system: System, parameters: np.ndarray) -> Forcing:
    count = len(parameters)
    if not system.traits & TIMED:
        return Forcing(np.zeros(count), np.full(count, np.nan))
    future = _Future(system, parameters)
    settled_at = np.zeros(count)
    if (drifting := future.course(settled_at).drifts).any():
        early, late = np.full(count, EARLIEST), np.full(count, system.clock.latest)
        for _ in range(BISECTIONS):
            middle = np.sqrt(early * late)
            drifts = future.course(middle).drifts
            early, late = np.where(drifts, middle, early), np.where(drifts, late, middle)
        settled_at = np.where(drifting, np.ceil(late) if system.clock.stepped else late, 0.0)
    course = future.course(settled_at)
    repeats = course.repeats | any(each.kind == "every" for each in system.events)
    for event in (each for each in system.events if each.kind != "when"):
        timing = ex.evaluate(event.timing, future.values)
        settled_at = np.maximum(settled_at, timing[-1] - (timing[0] if event.kind == "every" else 0))
    period = np.where(repeats, _common_period(system, parameters), np.nan)
    return Forcing(np.where(course.drifts | (repeats & np.isnan(period)), np.inf, settled_at), period)


class _Future:
    def __init__(self, system: System, parameters: np.ndarray) -> None:
        self.rates, self.waves = system.formulas, waves_in(system.variables, system.formulas)
        self.values = system.values_by_name(np.zeros((1, system.size)), parameters)
        timed = switches.bounds_in_time(self.rates, system.variables)
        moving, waving = (ex.dependents(self.rates, each) for each in ([*system.variables, ex.TIME], self.waves))
        self.bounds = {each: (each, each) for each in ex.walk(self.rates) if each not in moving and each.op != "table"}
        self.bounds |= {each: pair for each, pair in timed.items() if each not in waving}

    def course(self, since: np.ndarray) -> _Course:
        """Of all the rates together."""
        values = self.values | {switches.START.label: since, switches.END.label: FOR_EVER}
        ends = ex.evaluate([end for pair in self.bounds.values() for end in pair], values)
        ranges = dict(zip(self.bounds, zip(ends[::2], ends[1::2], strict=True), strict=True))

        def visit(current: Expr, parts: list[_Course]) -> _Course:
            if current in self.waves:
                return _Course(repeats=np.isfinite(ex.evaluate([self.waves[current]], values)[0]))
            combined = _combined(current.op, parts)
            if current not in ranges:
                return combined
            low, high = map(np.asarray, ranges[current])
            is_steady = (low == high) | ((current.op == "exp") & (high < FADED))
            drifts = ~is_steady & (combined.drifts | (current is ex.TIME))
            return _Course(drifts, np.False_, (low == 0) & (high == 0), (low > 0) | (high < 0))

        whole = _combined("add", ex.fold(self.rates, visit))
        return _Course(*np.broadcast_arrays(*whole, since)[:-1])


def _combined(op: str, parts: list[_Course]) -> _Course:
    """What is multiplied by zero, or never chosen, does not count."""
    is_zero, counts = np.False_, [np.True_] * len(parts)
    if op in ("mul", "div"):
        is_zero = parts[0].is_zero | (parts[1].is_zero & (op == "mul"))
        counts = [~is_zero] * 2
    if op == "if":
        counts = [np.True_, ~parts[0].is_zero, ~parts[0].is_nonzero]
    drifts = repeats = np.False_
    for part, counted in zip(parts, counts, strict=True):
        drifts, repeats = drifts | (part.drifts & counted), repeats | (part.repeats & counted)
    return _Course(drifts, repeats, is_zero)


def periods_in(system: System) -> list[Expr]:
    intervals = [each.timing[0] for each in system.events if each.kind == "every"]
    return [*waves_in(system.variables, system.formulas).values(), *intervals]


def stops_in_a_season(system: System) -> int:
    """The points of the repeating series, on each of which a step ends."""
    return sum(each.points.shape[1] for each in series_in(system.formulas) if each.repeat)


def _common_period(system: System, parameters: np.ndarray) -> np.ndarray:
    """The time after which all waves repeat; NaN if they do not."""
    formulas = periods_in(system)
    if not formulas:
        return np.full(len(parameters), np.nan)
    values = system.values_by_name(np.zeros((1, system.size)), parameters)
    periods = [*ex.evaluate(formulas, values), *([1.0] if system.clock.stepped else [])]
    table = np.abs(np.column_stack([np.broadcast_to(each, len(parameters)) for each in periods]))
    # A wave of frequency zero is a constant, and fits any period.
    usable = np.isfinite(table) & (table > 0)
    longest = np.where(usable, table, 0).max(axis=1)
    longest[longest == 0] = 1.0
    table = np.where(usable, table, longest[:, None])
    common = np.full(len(table), np.nan)
    for multiple in range(MOST_MULTIPLES, 0, -1):
        turns = multiple * longest[:, None] / table
        fits = (np.abs(turns - np.round(turns)) < WHOLE * turns).all(axis=1)
        common[fits] = multiple * longest[fits]
    return system.clock.nearest(common)


def season_length(system: System, parameters: np.ndarray) -> np.ndarray | None:
    """For a model whose rates do nothing but repeat, its period for each row of parameters."""
    period = _common_period(system, parameters) if Trait.SEASONS in system.traits else None
    return None if period is None or np.isnan(period).any() else period


def season_formula(scenario: Scenario, axes: Sequence[Vary]) -> Expr:
    """The season's length, as it changes along the axes."""
    system, shares = system_of(scenario), np.array(TRIED_SHARES)
    rows = parameter_rows(scenario, {each.name: each.low + shares * (each.high - each.low) for each in axes})
    lengths, values = season_length(system, rows), system.values_by_name(np.zeros((1, system.size)), rows)
    for formula in [ex.ONE, *([] if system.clock.stepped else periods_in(system))] if lengths is not None else ():
        with np.errstate(all="ignore"):
            multiples = lengths / ex.evaluate([formula], values)[0]
        if np.isfinite(multiples).all() and np.ptp(multiples) <= WHOLE * np.abs(multiples).max():
            return float(multiples[0]) * formula
    raise NotApplicableError(
        "The seasons have no common period that lasts over this range, so nothing can be followed."
    )


def strobe_interval(system: System, parameters: np.ndarray) -> np.ndarray | None:
    """How often to look: once a season where there are seasons, otherwise at each step of a map."""
    period = season_length(system, parameters)
    return np.ones(len(parameters)) if period is None and system.clock.stepped else period


def is_seasonal(scenario: Scenario) -> bool:
    return season_length(system_of(scenario), np.array([list(scenario.parameters.values())])) is not None


def last_change(system: System, parameters: np.ndarray) -> np.ndarray:
    """Zero where there is none."""
    return np.nan_to_num(forcing_of(system, parameters).settled_at, posinf=0.0)
