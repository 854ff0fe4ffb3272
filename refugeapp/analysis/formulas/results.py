"""What was derived. Formulas are expressions, in which a variable stands for its value at the equilibrium."""

from __future__ import annotations

import enum
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any, TypeVar

from refugeapp.analysis.formulas.certificates import Certificate, Definitions
from refugeapp.model.expr import Expr

T = TypeVar("T")
Values = dict[str, float]


class Kind(enum.Enum):
    """What a symbol is assumed to be."""

    POSITIVE = "positive"
    AT_LEAST_ZERO = "at least zero"
    ZERO = "zero"
    SHARE = "above zero, and at most 1"
    INNER_SHARE = "between 0 and 1"
    ANY_SHARE = "from 0 to 1"
    FREE = "of any sign"


@dataclass(frozen=True)
class Prose:
    """Each {} in the words stands for a formula."""

    words: str
    formulas: tuple[Expr, ...] = ()

    def __add__(self, other: Prose) -> Prose:
        return Prose(self.words + other.words, self.formulas + other.formulas)


def prose(words: str, *formulas: Expr) -> Prose:
    return Prose(words, formulas)


def listed(formulas: list[Expr]) -> Prose:
    *most, last = ["{}"] * len(formulas)
    return prose(f"{', '.join(most)} and {last}" if most else last, *formulas)


@dataclass(frozen=True)
class Condition:
    """It holds if the formula is above zero. With an `invader`, that is exactly if this species cannot invade.

    One that `never_holds` is below zero, except where a parameter is zero.
    """

    formula: Expr
    meaning: str = ""
    invader: str = ""
    never_holds: bool = False


@dataclass(frozen=True)
class Delay:
    """While the conditions hold, a state that is stable without the delay is so with it iff `lag` < `critical`.

    If the rates `depend_on_lag`, as through survival, so does `critical`, which then is no threshold of the lag.
    """

    lag: Expr
    definitions: Definitions
    critical: Expr
    conditions: tuple[Expr, ...]
    depend_on_lag: bool


@dataclass(frozen=True)
class RestingState:
    """`definitions` give the coordinates and what they need, each from earlier ones and from the `root`.

    The root is a variable with its polynomial's coefficients, highest first. If the state is `implicit`, those are its
    equations. `entries` are the Jacobian's, and the coefficients that `stable` uses; that is None if it is not known.
    A state that `is_neutral` always has an eigenvalue on the border of stability, or beyond it.
    """

    present: tuple[str, ...]
    definitions: Definitions = ()
    root: tuple[str, tuple[Expr, ...]] | None = None
    implicit: tuple[Expr, ...] = ()
    exists: tuple[Condition, ...] = ()
    entries: Definitions = ()
    invasion_rates: Definitions = ()
    stable: tuple[Condition, ...] | None = None
    without_delay: tuple[Condition, ...] = ()
    delay: Delay | None = None
    remark: str = ""
    is_neutral: bool = False


@dataclass(frozen=True)
class Threshold:
    """Of equilibrium number `state`, where `vanishing` is zero. Without a `value`, it may be a polynomial's root."""

    type: str
    state: int
    vanishing: Expr
    value: Expr | None = None
    coefficients: tuple[Expr, ...] = ()
    invader: str = ""


@dataclass(frozen=True)
class Limit:
    """A value at which a point `enters` a set or leaves it, as the parameter grows.

    Eigenvalues cross the border there, as the `formula` may give; or it `ends_state`; or the assumptions end. If it
    `is_open`, it is only the last value at which anything could be told.
    """

    value: float
    enters: bool
    is_crossing: bool = False
    formula: Threshold | None = None
    ends_state: bool = False
    is_open: bool = False


@dataclass(frozen=True)
class ThresholdSet:
    """The `ranges` of the parameter in which state number `state` is invaded or unstable; for a fold, is doubled.

    Where a state has several points, that is so of at least so many `points`. The ranges hold at the present values of
    the other parameters. What is `vanishing` is zero at the crossings that have no formula. An `objection` says why a
    formula was withheld.
    """

    type: str
    state: int
    invader: str
    points: int | None
    ranges: tuple[tuple[Limit, Limit], ...]
    limits: tuple[Limit, ...]
    vanishing: Expr | None
    objection: str = ""

    @property
    def crossings(self) -> list[Limit]:
        return [each for each in self.limits if each.is_crossing]


@dataclass(frozen=True)
class Theorem:
    """It holds if all `conditions` are above zero. Without a certificate, the statement says why none was shown."""

    kind: str
    certificate: Certificate | None
    statement: Prose
    argument: Prose = Prose("")
    conditions: tuple[Expr, ...] = ()
    definitions: Definitions = ()

    @property
    def shown(self) -> bool:
        return self.certificate is not None


def not_shown(kind: str, why: str) -> Theorem:
    return Theorem(kind, None, prose(f"Not shown: {why}."))


@dataclass(frozen=True)
class Scaling:
    """The new parameters as formulas of the old; the unit of each variable; and the factor on time."""

    equations: str
    parameters: Definitions
    units: Definitions
    pace: Expr


@dataclass(frozen=True)
class TuringConditions:
    """A standing ripple grows where `polynomial`, in the name `square`, is below zero: at some square iff `conditions`.

    `ratio` is two species' ratio of diffusion and its least value, while the Jacobian's entry `activator` is positive.
    `values` are at the uniform state, if any.
    """

    square: str
    polynomial: Expr
    definitions: Definitions
    conditions: tuple[Condition, ...]
    critical: Expr | None
    ratio: tuple[Expr, Expr] | None
    activator: str
    values: Values | None


@dataclass(frozen=True)
class Derivation:
    """`stars` name the variables' values at an equilibrium. `new_symbols` are all that the model did not have."""

    assumptions: Mapping[str, Kind]
    stars: Mapping[str, str]
    new_symbols: tuple[str, ...] = ()
    let: Definitions = ()
    jacobian: Definitions = ()
    entry_names: tuple[tuple[str, ...], ...] = ()
    total: tuple[str, Expr] | None = None
    states: tuple[RestingState, ...] = ()
    parameter: str = ""
    thresholds: tuple[Threshold, ...] = ()
    theorems: tuple[Theorem, ...] = ()
    scaling: Scaling | None = None
    notes: tuple[str, ...] = field(default=())


def with_formulas(thing: T, change: Callable[[Expr], Expr]) -> T:
    """The same results, with every formula in them changed."""
    made: Any = thing
    if isinstance(thing, Expr):
        made = change(thing)
    elif isinstance(thing, tuple):
        made = tuple(with_formulas(each, change) for each in thing)
    elif is_dataclass(thing) and not isinstance(thing, type):
        made = replace(thing, **{each.name: with_formulas(getattr(thing, each.name), change) for each in fields(thing)})
    return made
