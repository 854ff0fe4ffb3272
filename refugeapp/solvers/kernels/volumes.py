"""One step of a model in space, by finite volumes: what leaves one cell enters its neighbour.

The step goes from the planes of the state to those of the stage, and leaves an estimate of its error.
"""

from typing import Any

from refugeapp.solvers.kernels import tridiagonal
from refugeapp.solvers.kernels.jit import called, inlined
from refugeapp.solvers.kernels.memory import call_routine, moved, put
from refugeapp.solvers.layout import HUGE, WIDTH
from refugeapp.solvers.space import plan as at
from refugeapp.solvers.space.plan import FEEDBACK, GAMMA, NODES, STAGES, TO_ERROR, TO_RESULT, TO_STAGE, SpacePlan

# However fast a species grows, the matrix keeps this much of its diagonal.
LEAST_PIVOT = 0.5


@inlined
def plane(plan: SpacePlan, index: int) -> Any:
    return moved(plan.planes, index * plan.stride)


@inlined
def cells_of(plan: SpacePlan) -> int:
    return plan.columns * plan.rows


@inlined
def matrix_of(plan: SpacePlan, variable: int, direction: int) -> Any:
    return plane(plan, plan.matrices + (direction * plan.variables + variable) * at.PER_MATRIX)


@called
def _add(target: Any, weight: float, source: Any, count: int) -> None:
    for cell in range(count):
        target[cell] += weight * source[cell]


@called
def _set(target: Any, weight: float, source: Any, count: int) -> None:
    for cell in range(count):
        target[cell] = weight * source[cell]


@called
def _find_conductances(plan: SpacePlan, flux: Any, run: Any) -> None:
    """Of a run of faces, into the plane of flows.

    A fixed coefficient has its harmonic mean, which is right across a sharp border. Any other has its plain mean, but
    at most twice that of the cell which loses: so taxis takes nobody from an empty cell.
    """
    out, count, weight = plane(plan, plan.flows), run[at.COUNT], plan.weights[run[at.DIRECTION]]
    here, target = (
        moved(plane(plan, flux[at.COEFFICIENT]), run[at.FIRST]),
        moved(plane(plan, flux[at.TARGET]), run[at.FIRST]),
    )
    there, beyond = moved(here, run[at.OFFSET]), moved(target, run[at.OFFSET])
    if run[at.OFFSET] == 0:
        _set(out, 2 * weight * flux[at.LEAVES], here, count)
    elif flux[at.IS_FIXED]:
        for face in range(count):
            a, b = here[face], there[face]
            out[face] = weight * (2 * a * b / (a + b) if a * b > 0 else (a + b) / 2 if a * b < 0 else 0.0)
    else:
        for face in range(count):
            a, b = here[face], there[face]
            most = 2 * abs(b if (a + b) * (beyond[face] - target[face]) > 0 else a)
            out[face] = weight * max(-most, min(most, (a + b) / 2))


@called
def _move(plan: SpacePlan, flux: Any, run: Any) -> None:
    _find_conductances(plan, flux, run)
    flows, first, count, offset = plane(plan, plan.flows), run[at.FIRST], run[at.COUNT], run[at.OFFSET]
    rate, factor = moved(plane(plan, plan.rates + flux[at.ROW]), first), moved(plane(plan, flux[at.FACTOR]), first)
    target, has_neighbour = moved(plane(plan, flux[at.TARGET]), first), 1.0 if offset else 0.0
    for face in range(count):
        flows[face] *= has_neighbour * target[face + offset] - target[face]
        rate[face] += factor[face] * flows[face]
    for face in range(count if offset else 0):
        rate[face + offset] -= factor[face + offset] * flows[face]


@called
def _find_rates(plan: SpacePlan, time: float) -> None:
    """At the stage."""
    put(plan.memory, 0, time)
    call_routine(plan.rates_code, plan.memory, 1, 0, 0, (cells_of(plan) + WIDTH - 1) // WIDTH)
    for flux in range(plan.flux_count):
        for run in range(plan.run_count):
            _move(plan, moved(plan.fluxes, flux * at.PER_FLUX), moved(plan.faces, run * at.PER_RUN))


@called
def _couple(target: Any, weight: float, conductance: Any, factor: Any, slope: Any, count: int) -> None:
    for face in range(count):
        strength = conductance[face] * factor[face] * slope[face]
        target[face] += weight * (strength if 0 < strength < HUGE else 0.0)


@called
def _assemble(plan: SpacePlan, flux: Any, run: Any, weight: float) -> None:
    _find_conductances(plan, flux, run)
    flows, first, count, offset = plane(plan, plan.flows), run[at.FIRST], run[at.COUNT], run[at.OFFSET]
    matrix = moved(matrix_of(plan, flux[at.ROW], run[at.DIRECTION]), first)
    factor, slope = moved(plane(plan, flux[at.FACTOR]), first), moved(plane(plan, flux[at.OWN_SLOPE]), first)
    other_factor, other_slope = moved(factor, offset), moved(slope, offset)
    _couple(moved(matrix, at.DIAGONAL * plan.stride), weight, flows, factor, slope, count)
    if offset:
        _couple(moved(matrix, at.UPPER * plan.stride), -weight, flows, factor, other_slope, count)
        _couple(moved(matrix, at.DIAGONAL * plan.stride + offset), weight, flows, other_factor, other_slope, count)
        _couple(moved(matrix, at.LOWER * plan.stride + offset), -weight, flows, other_factor, slope, count)


@called
def _factorise_movement(plan: SpacePlan, weight: float) -> None:
    """Only a variable's movement down its own slope is implicit."""
    for direction in range(1 + (plan.rows > 1)):
        for variable in range(plan.variables):
            for part in range(at.WRAP):
                target, value = moved(matrix_of(plan, variable, direction), part * plan.stride), part == at.DIAGONAL
                for cell in range(cells_of(plan)):
                    target[cell] = value
    for index in range(plan.flux_count):
        flux = moved(plan.fluxes, index * at.PER_FLUX)
        for run in range(plan.run_count if flux[at.OWN_SLOPE] >= 0 else 0):
            _assemble(plan, flux, moved(plan.faces, run * at.PER_RUN), weight * plan.caution)
    for direction in range(1 + (plan.rows > 1)):
        for variable in range(plan.variables):
            tridiagonal.factorise(plan, matrix_of(plan, variable, direction), direction)


@inlined
def _entry(plan: SpacePlan, row: int, column: int) -> Any:
    return plane(plan, plan.jacobian + row * plan.variables + column)


@called
def _take_product(target: Any, a: Any, b: Any, count: int) -> None:
    for cell in range(count):
        target[cell] -= a[cell] * b[cell]


@called
def _multiply(target: Any, factor: Any, count: int) -> None:
    for cell in range(count):
        target[cell] *= factor[cell]


@called
def _factorise_cells(plan: SpacePlan, weight: float) -> None:
    """Gaussian elimination in all cells at once, with each pivot left as its inverse."""
    n, cells = plan.variables, cells_of(plan)
    for row in range(n):
        for column in range(n):
            entry, least = _entry(plan, row, column), LEAST_PIVOT if row == column else -HUGE
            for cell in range(cells):
                entry[cell] = max(least, (row == column) - weight * (entry[cell] if abs(entry[cell]) < HUGE else 0.0))
    for pivot in range(n):
        diagonal = _entry(plan, pivot, pivot)
        for cell in range(cells):
            diagonal[cell] = 1 / diagonal[cell]
        for row in range(pivot + 1, n):
            _multiply(_entry(plan, row, pivot), diagonal, cells)
            for column in range(pivot + 1, n):
                _take_product(_entry(plan, row, column), _entry(plan, row, pivot), _entry(plan, pivot, column), cells)


@called
def _solve(plan: SpacePlan, first: int) -> None:
    n, cells = plan.variables, cells_of(plan)
    for row in range(n):
        for column in range(row):
            _take_product(plane(plan, first + row), _entry(plan, row, column), plane(plan, first + column), cells)
    for row in range(n - 1, -1, -1):
        for column in range(row + 1, n):
            _take_product(plane(plan, first + row), _entry(plan, row, column), plane(plan, first + column), cells)
        _multiply(plane(plan, first + row), _entry(plan, row, row), cells)
    for row in range(n):
        for direction in range(1 + (plan.rows > 1)):
            tridiagonal.solve(plan, matrix_of(plan, row, direction), direction, plane(plan, first + row))


@called
def _combine(plan: SpacePlan, target: int, share: float, base: int, weights: Any, stages: int) -> None:
    """For each variable: a share of its base, and the weighted stages so far."""
    for variable in range(plan.variables):
        out = plane(plan, target + variable)
        _set(out, share, plane(plan, base + variable), cells_of(plan))
        for stage in range(stages):
            _add(out, weights[stage], plane(plan, plan.solved + stage * plan.variables + variable), cells_of(plan))


@called
def advance(plan: SpacePlan) -> None:
    time, step = plan.clock[0], plan.clock[1]
    for stage in range(STAGES):
        _combine(plan, plan.stage, 1.0, plan.state, TO_STAGE[stage], stage)
        _find_rates(plan, time + NODES[stage] * step)
        if step == 0:
            return
        if stage == 0:
            call_routine(plan.slopes_code, plan.memory, 1, 0, 0, (cells_of(plan) + WIDTH - 1) // WIDTH)
            _factorise_movement(plan, GAMMA * step)
            _factorise_cells(plan, GAMMA * step)
        _combine(plan, plan.solved + stage * plan.variables, GAMMA * step, plan.rates, FEEDBACK[stage], stage)
        _solve(plan, plan.solved + stage * plan.variables)
    _combine(plan, plan.stage, 1.0, plan.state, TO_RESULT, STAGES)
    _combine(plan, plan.error, 0.0, plan.state, TO_ERROR, STAGES)
    for variable in range(plan.variables):
        new = plane(plan, plan.stage + variable)
        for cell in range(cells_of(plan)):
            new[cell] = 0.0 if abs(new[cell]) < at.FLUSHED else new[cell]
