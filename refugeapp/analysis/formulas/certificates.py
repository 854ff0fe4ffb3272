"""What the search for a proof hands to the checker: the functions and bounds on which each argument rests.

`about` is what the theorem names, as scripts are given it.
"""

from dataclasses import dataclass

from refugeapp.model.expr import Expr

Definitions = tuple[tuple[str, Expr], ...]


@dataclass(frozen=True)
class Positivity:
    """Each of the `densities` has bounded losses per head, given that those before it stay away from zero."""

    densities: tuple[str, ...]

    @property
    def about(self) -> Definitions:
        return ()


@dataclass(frozen=True)
class Dissipation:
    """The total W obeys dW/dt + decay*W <= supply, and so ends up at most `bound`."""

    total: Expr
    decay: Expr
    supply: Expr
    bound: Expr

    @property
    def about(self) -> Definitions:
        return ("total", self.total), ("bound", self.bound)


@dataclass(frozen=True)
class FallingTotal:
    """The total never grows, and perhaps never changes."""

    total: Expr
    is_conserved: bool

    @property
    def about(self) -> Definitions:
        return (("total", self.total),)


@dataclass(frozen=True)
class Ceiling:
    """Once the variables before it are under their limits, its right side is at most `rate`, a formula in it alone."""

    variable: str
    rate: Expr
    limit: Expr


@dataclass(frozen=True)
class Ceilings:
    """In the order of the argument. If they `are_reached`, every positive solution tends to the limits."""

    steps: tuple[Ceiling, ...]
    are_reached: bool

    @property
    def about(self) -> Definitions:
        return tuple(
            (each.variable if self.are_reached else f"bound of {each.variable}", each.limit) for each in self.steps
        )


@dataclass(frozen=True)
class Dulac:
    """The flow times the `multiplier` has this `divergence`, which keeps one sign."""

    multiplier: Expr
    divergence: Expr

    @property
    def about(self) -> Definitions:
        return (("multiplier", self.multiplier),)


@dataclass(frozen=True)
class Lyapunov:
    """The `function` is least at the `state`, and changes along solutions at the `rate`, which is never positive."""

    state: Definitions
    function: Expr
    rate: Expr

    @property
    def about(self) -> Definitions:
        return self.state


Certificate = Positivity | Dissipation | FallingTotal | Ceilings | Dulac | Lyapunov
