"""The conditions for a Turing instability, in the entries of the Jacobian."""

import itertools
from collections.abc import Sequence

import numpy as np

from refugeapp.analysis.formulas.notation import Notation
from refugeapp.analysis.formulas.present import defined
from refugeapp.analysis.formulas.results import Condition, Derivation, TuringConditions, Values
from refugeapp.analysis.space.turing import refusal, turing
from refugeapp.errors import NotApplicableError
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr
from refugeapp.model.movement import diffusion_matrix
from refugeapp.model.scenario import Scenario
from refugeapp.model.tidying import summed, tidy
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.system import system_of

Matrix = Sequence[Sequence[Expr]]


def _coefficients(jacobian: Matrix, diffusion: Matrix) -> list[Expr]:
    """Of det(qD - J), from the lowest power of q."""
    size = len(jacobian)
    terms: list[list[tuple[int, Expr]]] = [[] for _ in range(size + 1)]
    for columns, moves in itertools.product(
        itertools.permutations(range(size)), itertools.product((0, 1), repeat=size)
    ):
        swaps, product = sum(a > b for a, b in itertools.combinations(columns, 2)), ex.ONE
        for row in sorted(range(size), key=lambda row, moves=moves: -moves[row]):  # type: ignore[misc]
            product *= (diffusion if moves[row] else jacobian)[row][columns[row]]
        terms[sum(moves)] += [] if product is ex.ZERO else [((-1) ** (swaps + size - sum(moves)), product)]
    return [tidy(summed(each)) if each else ex.ZERO for each in terms]


def turing_conditions(scenario: Scenario, derived: Derivation, monitor: Monitor) -> TuringConditions | None:
    """For two or three variables."""
    model, names = scenario.model, derived.entry_names
    if len(names) not in (2, 3) or refusal(model):
        return None
    jacobian = [[ex.name(each) for each in row] for row in names]
    diffusion = diffusion_matrix(model.equations.fluxes, [ex.name(each) for each in model.variable_names])
    formulas = _coefficients(jacobian, diffusion)
    while len(formulas) > 1 and formulas[-1] is ex.ZERO:
        formulas.pop()
    if len(formulas) < 2:
        return None
    notation = Notation(model, derived.new_symbols)
    letter = notation.letter("h", range(len(formulas)))
    definitions = tuple((f"{letter}{power}", each) for power, each in enumerate(formulas))
    h, square = [ex.name(name) for name, _ in definitions], notation.symbol("q", "s", "u")
    powers = (each * ex.make("pow", ex.name(square), power) for power, each in reversed(list(enumerate(h))))
    values = _at_the_uniform_state(scenario, names, monitor)
    conditions, critical = _below_zero_somewhere(h)
    return TuringConditions(
        square,
        tidy(sum(powers, ex.ZERO)),
        definitions,
        tuple(Condition(tidy(each)) for each in conditions),
        critical and tidy(critical),
        *_least_ratio(jacobian, diffusion, h[0], values),
        values and defined(definitions, values),
    )


def _below_zero_somewhere(h: list[Expr]) -> tuple[list[Expr], Expr | None]:
    """For q > 0, given that h0 > 0, and the highest coefficient too unless it is h1. Also the q of the minimum."""
    if len(h) == 2:
        return [-h[1]], None
    if len(h) == 3:
        return [-h[1], ex.make("pow", h[1], 2) - 4 * h[0] * h[2]], -h[1] / (2 * h[2])
    spread = ex.make("pow", h[2], 2) - 3 * h[1] * h[3]
    root = ex.make("sqrt", spread)
    depth = 2 * ex.make("pow", root, 3) + 9 * h[1] * h[2] * h[3] - 2 * ex.make("pow", h[2], 3)
    depth -= 27 * h[0] * ex.make("pow", h[3], 2)
    return [spread, root - h[2], depth], (root - h[2]) / (3 * h[3])


def _least_ratio(
    j: Matrix, diffusion: Matrix, determinant: Expr, values: Values | None
) -> tuple[tuple[Expr, Expr] | None, str]:
    """For two species that each diffuse by themselves, one of which now promotes itself; with its entry's name."""
    is_plain = len(j) == 2 and [each is ex.ZERO for row in diffusion for each in row] == [False, True, True, False]
    for own in (each for each in (0, 1) if is_plain and values and values[j[each][each].label] > 0):
        root = (ex.make("sqrt", determinant) + ex.make("sqrt", -j[0][1] * j[1][0])) / j[own][own]
        ratio = tidy(diffusion[1 - own][1 - own] / diffusion[own][own])
        return (ratio, tidy(ex.make("pow", root, 2))), j[own][own].label
    return None, ""


def _at_the_uniform_state(scenario: Scenario, names: Sequence[Sequence[str]], monitor: Monitor) -> Values | None:
    try:
        found = turing(scenario, monitor=monitor.quiet())
    except NotApplicableError:
        return None
    point = np.array([[*found.state.values(), *scenario.parameters.values()]])
    slopes = system_of(scenario).field.linearised(point, range(len(names)))[1].ravel().tolist()
    entries = dict(zip(itertools.chain(*names), slopes, strict=True))
    return scenario.parameters | found.state | entries if found.stable_without_movement else None
