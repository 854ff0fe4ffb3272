"""Which tests in a flow's rates switch on the same surface, however they are written.

`u > v`, `u/(u + v) > 0.5`, `log(u) > log(v)` and `u == max(u, v)` are one switch. Taken for several, they would stall
a run that slides, since it would slide on all of them at once.

Two quantities are compared by their signs: at seeded states and parameters over many decades, and on both sides of
points where either changes sign. Parameters count as positive, unless a variable that may be negative is involved.
A match that is missed only ends a sliding run with a message, so whatever is in doubt is kept apart.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from refugeapp.model import expr as ex
from refugeapp.model.cancellation import largest_terms
from refugeapp.model.expr import Expr, make
from refugeapp.once import once_property

# Sets of parameters, and states for each. The first half of the sets is positive.
PARAMETER_SETS, STATES = 64, 32
# Every other sample lies within the first number of decades of 1, and the rest within the second.
NEAR_DECADES, FAR_DECADES = 1.0, 12.0
# Halvings that bring two states on opposite sides to about a millionth apart, which rounding does not yet blur.
BISECTIONS = 24
# A quantity below this share of its largest term has no certain sign.
UNCERTAIN_SIGN = 1e-11
# Where the sign of a factor is read. It is no round number, so that no threshold lies there.
ORDINARY_STATE = 0.7390851

TESTS = ex.COMPARISONS | {"heav", "sign"}
_HOLDS_AT_ZERO = ("ge", "le", "eq", "heav")


@dataclass(frozen=True)
class Test:
    """A test as the operation `op` on a `gap`: a comparison of it with zero, its `heav` or its `sign`."""

    op: str
    gap: Expr

    def value(self, is_positive: Expr) -> Expr:
        """Given 1 where the gap is positive, and 0 where it is negative."""
        if self.op in ("lt", "le"):
            return 1 - is_positive
        return 2 * is_positive - 1 if self.op == "sign" else is_positive

    @property
    def at_zero(self) -> float:
        return float(self.op in _HOLDS_AT_ZERO)

    @property
    def zero_counts_as_positive(self) -> bool:
        return self.op in ("ge", "lt", "heav")


class SignSampler:
    """Compares quantities of the `variables`, of time, and of the parameters that occur in `roots`."""

    def __init__(self, roots: Sequence[Expr], variables: Sequence[Expr], signed: Sequence[bool]) -> None:
        self._moving = [*variables, ex.TIME]
        self._signed = {x.label for x, is_signed in zip(variables, signed, strict=True) if is_signed}
        self._roots = roots
        self._known_signs: dict[Expr, np.ndarray] = {}

    def plain_form(self, test: Expr) -> Test:
        """A test that only asks which side of a corner holds, as `max(x - m, 0) > 0` does, is a test of that side."""
        gap = _gap_of(test)
        op = "ge" if test.op in _HOLDS_AT_ZERO else "gt"
        for corner in (each for each in ex.walk([gap]) if each.op in ("min", "max", "abs")):
            side = _gap_of(corner)
            factor = self.factor_between(test - 0.5, side) if test.op != "sign" else None
            if factor is not None and factor.op == "number":
                return Test(op, side if factor.value > 0 else -side)
        return Test(test.op, gap)

    def factor_between(self, first: Expr, second: Expr) -> Expr | None:
        """If both are zero on the same surface: a formula of the parameters that is positive where their signs agree.

        It is a number unless that depends on the parameters, as for `u - v` and `(1 - m)*(u - v)`.
        """
        if first is second:
            return ex.ONE
        names = [set(ex.names_in([each])) for each in (first, second)]
        if not names[0] & names[1] & {x.label for x in self._moving}:
            return None
        products = self._signs(first) * self._signs(second)
        agrees, opposes = (products > 0).any(axis=1), (products < 0).any(axis=1)
        counts = np.arange(PARAMETER_SETS) < PARAMETER_SETS / 2
        counts |= bool(self._signed & (names[0] | names[1]))
        if (agrees & opposes & counts).any():
            return None
        if not (self._changes_with(first, second, counts) and self._changes_with(second, first, counts)):
            return None
        if (agrees & ~opposes).any() and (opposes & ~agrees).any():
            state = {x: ex.number(ORDINARY_STATE * (1 + index / 7)) for index, x in enumerate(self._moving)}
            return ex.substitute([first * second], state)[0]
        return ex.number(1 if (agrees & counts).any() else -1)

    def _changes_with(self, leader: Expr, follower: Expr, counts: np.ndarray) -> bool:
        """Whether the follower changes its sign wherever the leader was found to, and that was somewhere."""
        near = self._coordinates
        far = {name: np.roll(each, 1, axis=1) for name, each in near.items()}
        near_sign = self._signs(leader)
        for _ in range(BISECTIONS):
            middle = {name: (near[name] + far[name]) / 2 for name in near}
            is_near = np.sign(ex.evaluate([leader], self._values(middle))[0]) == near_sign
            near = {name: np.where(is_near, middle[name], near[name]) for name in near}
            far = {name: np.where(is_near, far[name], middle[name]) for name in near}
        leads, follows = (self._signs_at(each, near) * self._signs_at(each, far) for each in (leader, follower))
        crossed = (leads < 0) & counts[:, None]
        return bool((follows[crossed] < 0).any() and not (follows[crossed] > 0).any())

    def _signs(self, quantity: Expr) -> np.ndarray:
        if quantity not in self._known_signs:
            self._known_signs[quantity] = self._signs_at(quantity, self._coordinates)
        return self._known_signs[quantity]

    def _signs_at(self, quantity: Expr, coordinates: Mapping[str, np.ndarray]) -> np.ndarray:
        """[set of parameters, state]: 1, -1, or 0 where the sign is not certain."""
        values = self._values(coordinates)
        [result] = ex.evaluate([quantity], values)
        with np.errstate(all="ignore"):
            is_certain = np.abs(result) > UNCERTAIN_SIGN * largest_terms([quantity], values)[0]
        return np.broadcast_to(np.where(is_certain, np.sign(result), 0.0), (PARAMETER_SETS, STATES))

    def _values(self, coordinates: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """A state's coordinate is its logarithm; or, if it may be negative, its inverse hyperbolic sine."""
        states = {name: (np.sinh if name in self._signed else np.exp)(each) for name, each in coordinates.items()}
        return self._parameters | states

    @once_property
    def _coordinates(self) -> dict[str, np.ndarray]:
        random, used = np.random.default_rng(0), ex.names_in(self._roots)
        return {x.label: _logarithms(random, (PARAMETER_SETS, STATES)) for x in self._moving if x.label in used}

    @once_property
    def _parameters(self) -> dict[str, np.ndarray]:
        random, found = np.random.default_rng(1), {}
        for name in ex.names_in(self._roots):
            signs = random.choice([-1.0, 1.0], PARAMETER_SETS)
            signs[: PARAMETER_SETS // 2] = 1.0
            found[name] = (signs * np.exp(_logarithms(random, (PARAMETER_SETS,))))[:, None]
        return found


def _logarithms(random: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    decades = np.where(np.arange(shape[-1]) % 2, FAR_DECADES, NEAR_DECADES)
    return random.uniform(-1, 1, shape) * decades * np.log(10)


def _gap_of(operation: Expr) -> Expr:
    """What changes its sign where a test switches, or at a corner."""
    return make("sub", *operation.args) if len(operation.args) > 1 else operation.args[0]
