"""What was derived. Formulas are expressions, in which a variable stands for its value at the equilibrium."""

from __future__ import annotations

import enum
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any, TypeVar

from refugeapp.model.expr import Expr

T = TypeVar("T")
Definitions = tuple[tuple[str, Expr], ...]


class Kind(enum.Enum):
    """What a symbol is assumed to be."""

    POSITIVE = "positive"
    AT_LEAST_ZERO = "at least zero"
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
    """It holds if the formula is above zero."""

    formula: Expr
    meaning: str = ""


@dataclass(frozen=True)
class Delay:
    """While the conditions hold, a pair of roots first crosses the axis when `lag` reaches `critical`."""

    lag: Expr
    definitions: Definitions
    critical: Expr
    conditions: tuple[Expr, ...]


@dataclass(frozen=True)
class RestingState:
    """`definitions` give the coordinates and what they need, each from earlier ones and from the `root`.

    The root is a variable with its polynomial's coefficients, highest first. If the state is `implicit`, those are its
    equations. `entries` are the Jacobian's, and the coefficients that `stable` uses; that is None if it is not known.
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
class Theorem:
    """It holds if all `conditions` are above zero. `about` has what it names, such as the total and its bound."""

    kind: str
    shown: bool
    statement: Prose
    argument: Prose = Prose("")
    conditions: tuple[Expr, ...] = ()
    definitions: Definitions = ()
    about: Definitions = ()


@dataclass(frozen=True)
class Scaling:
    """The new parameters as formulas of the old; the unit of each variable; and the factor on time."""

    equations: str
    parameters: Definitions
    units: Definitions
    pace: Expr


@dataclass(frozen=True)
class Derivation:
    assumptions: Mapping[str, Kind]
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
