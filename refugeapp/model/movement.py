"""Parts a rate into what happens at each place, and the movement between places."""

from collections.abc import Sequence
from dataclasses import dataclass

from refugeapp.errors import RefugeError
from refugeapp.model import calculus
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr

# What users write, with the number of its arguments. Both become the operation `diffusion`.
OPERATORS = {"laplacian": 1, "diffusion": 2}
_LINEAR = ("add", "sub", "neg", "mul", "div", "if")


@dataclass(frozen=True)
class Flux:
    """The variable number `row` gains factor · div(coefficient · grad target)."""

    row: int
    factor: Expr
    coefficient: Expr
    target: Expr

    @property
    def formulas(self) -> list[Expr]:
        return [self.factor, self.coefficient, self.target]


def operation(arguments: Sequence[Expr]) -> Expr:
    return ex.node("diffusion", *[ex.ONE, *arguments][-2:])


def _moves_in(roots: Sequence[Expr]) -> list[Expr]:
    return [each for each in ex.walk(roots) if each.op == "diffusion"]


def without_movement(root: Expr) -> Expr:
    moves = _moves_in([root])
    return ex.substitute([root], dict.fromkeys(moves, ex.ZERO))[0] if moves else root


def fluxes_of(row: int, rate: Expr) -> list[Flux]:
    moves = _moves_in([rate])
    if _moves_in([arg for each in moves for arg in each.args]):
        raise RefugeError("one term of movement cannot stand within another")
    is_linear = all(each.op in _LINEAR for each in ex.dependents([rate], moves) - set(moves))
    factors = [calculus.derivative([rate], {each: ex.ONE})[0] for each in moves]
    if not is_linear or _moves_in(factors):
        raise RefugeError("a term of movement can only be multiplied by a factor, and added")
    return [Flux(row, factor, *each.args) for factor, each in zip(factors, moves, strict=True)]


def diffusion_matrix(fluxes: Sequence[Flux], variables: Sequence[Expr]) -> list[list[Expr]]:
    """How each variable moves down the slope of each, where all are nearly uniform."""
    matrix = [[ex.ZERO] * len(variables) for _ in variables]
    for flux in fluxes:
        for column, variable in enumerate(variables):
            [slope] = calculus.derivative([flux.target], {variable: ex.ONE})
            matrix[flux.row][column] += flux.factor * flux.coefficient * slope
    return matrix
