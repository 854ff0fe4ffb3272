"""A model in space, compiled: what is computed cell by cell, and the planes that hold it."""

import functools
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from refugeapp.errors import RefugeError
from refugeapp.model import calculus
from refugeapp.model import expr as ex
from refugeapp.model.clock import CONTINUOUS
from refugeapp.model.expr import Expr
from refugeapp.model.movement import Flux, diffusion_matrix
from refugeapp.once import once_property
from refugeapp.solvers.compiler import Pass, Routine, Section
from refugeapp.solvers.elementary import lowered
from refugeapp.solvers.layout import WIDTH
from refugeapp.solvers.space import plan as at
from refugeapp.solvers.space.grid import WIDTHS, Grid, softened
from refugeapp.solvers.system import System

MOST_NUMBERS = 200_000_000


@dataclass(frozen=True)
class Formulas:
    """Of the variables, parameters, coordinates and time."""

    variables: tuple[Expr, ...]
    parameters: tuple[str, ...]
    coordinates: tuple[str, ...]
    rates: tuple[Expr, ...]
    fluxes: tuple[Flux, ...]
    signed: tuple[bool, ...]

    @property
    def movement(self) -> list[Expr]:
        return [formula for each in self.fluxes for formula in each.formulas]

    @property
    def diffusion(self) -> list[list[Expr]]:
        return diffusion_matrix(self.fluxes, self.variables)


class SpaceCode:
    """Whatever depends on the place but neither on the state nor on time is `fixed`: numpy fills its plane once."""

    def __init__(self, formulas: Formulas, cells: int) -> None:
        self.formulas, variables, size = formulas, formulas.variables, len(formulas.variables)
        roots = softened([*formulas.rates, *formulas.movement], formulas.coordinates, variables)
        changing = ex.dependents(roots, [*variables, ex.TIME])
        placed = ex.dependents(roots, map(ex.name, formulas.coordinates)) - changing
        outermost = [*roots[:size], *(arg for each in ex.walk(roots) if each in changing for arg in each.args)]
        fields = {each: ex.name(f"field {n}") for n, each in enumerate(dict.fromkeys(outermost)) if each in placed}
        self._constants = [ex.TIME, *WIDTHS, *map(ex.name, formulas.parameters)]
        rates = ex.substitute(roots[:size], fields)
        self.system = System(variables, [*self._constants, *fields.values()], rates, formulas.signed, clock=CONTINUOUS)
        self.planes = 0
        self.stage, self.rates, self.jacobian = self._take(size), self._take(size), self._take(size * size)
        self.state, self.error, self.solved = self._take(size), self._take(size), self._take(at.STAGES * size)
        self.matrices, self.flows = self._take(len(formulas.coordinates) * size * at.PER_MATRIX), self._take(1)
        self._inputs = {x: self.stage + index for index, x in enumerate(variables)}
        self.fixed: dict[tuple[Expr, bool], int] = {(formula, False): self._take(1) for formula in fields}
        self._inputs |= {symbol: self.fixed[formula, False] for formula, symbol in fields.items()}
        self._fields, self._outputs = fields, dict[Expr, int]()
        moves = zip(formulas.fluxes, roots[size::3], roots[size + 1 :: 3], roots[size + 2 :: 3], strict=True)
        self.fluxes = np.array([self._entry(Flux(each.row, *own)) for each, *own in moves], dtype=np.int64)
        # An odd number of packs, so that the planes do not all fall on the same lines of the cache.
        self.stride = (-(-cells // WIDTH) | 1) * WIDTH
        if self.stride * self.planes > MOST_NUMBERS:
            raise RefugeError(f"with {size} variables, the limit is {MOST_NUMBERS // self.planes:,} cells")

    def _take(self, count: int) -> int:
        self.planes += count
        return self.planes - count

    def _changes(self, formula: Expr) -> bool:
        return any(each is ex.TIME or each in self.formulas.variables for each in ex.walk([formula]))

    def _plane_of(self, formula: Expr, *, harmonic: bool = False) -> int:
        if formula in self.formulas.variables:
            return self._inputs[formula]
        if not self._changes(formula):
            if (formula, harmonic) not in self.fixed:
                self.fixed[formula, harmonic] = self._take(1)
            return self.fixed[formula, harmonic]
        [formula] = ex.substitute([formula], self._fields)
        if formula not in self._outputs:
            self._outputs[formula] = self._take(1)
        return self._outputs[formula]

    def _entry(self, flux: Flux) -> list[int]:
        """Across a lethal edge there is nobody, so taxis ends there, and only a slope of the state leads out."""
        variables = self.formulas.variables
        [slope] = calculus.derivative([flux.target], {variables[flux.row]: ex.ONE})
        is_fixed = not set(variables) & set(ex.walk([flux.coefficient]))
        leaves = slope is not ex.ZERO or (is_fixed and bool(set(variables) & set(ex.walk([flux.target]))))
        planes = (
            self._plane_of(flux.factor),
            self._plane_of(flux.coefficient, harmonic=True),
            self._plane_of(flux.target),
        )
        return [flux.row, *planes, -1 if slope is ex.ZERO else self._plane_of(slope), is_fixed, leaves]

    def _routine(self, outputs: Sequence[tuple[Expr, int]]) -> Routine:
        """A stage may dip just below zero, where a root has no value."""

        def pack_of(plane: int) -> int:
            return len(self._constants) + plane * self.stride // WIDTH

        plain = itertools.compress(self.formulas.variables, ~self.system.signed)
        results = lowered(ex.substitute([each for each, _ in outputs], {x: ex.make("max", x, 0) for x in plain}))
        inputs = {symbol: pack_of(plane) for symbol, plane in self._inputs.items()}
        each_pack = Section(inputs, [(out, pack_of(plane)) for out, (_, plane) in zip(results, outputs, strict=True)])
        return Routine(Pass(Section({symbol: index for index, symbol in enumerate(self._constants)}), each_pack, 1))

    @once_property
    def rates_code(self) -> Routine:
        """The rates without movement, and the parts of the fluxes."""
        return self._routine([*zip(self.system.resting, itertools.count(self.rates)), *self._outputs.items()])

    @once_property
    def slopes_code(self) -> Routine:
        columns = [calculus.derivative(self.system.resting, {x: ex.ONE}) for x in self.formulas.variables]
        entries = (column[row] for row in range(len(columns)) for column in columns)
        return self._routine(list(zip(entries, itertools.count(self.jacobian))))


@functools.lru_cache(maxsize=16)
def code_of(formulas: Formulas, cells: int) -> SpaceCode:
    return SpaceCode(formulas, cells)


class Planes:
    """The memory of one run."""

    def __init__(self, formulas: Formulas, grid: Grid, values: Mapping[str, float]) -> None:
        self.grid, self.values, self.size, self.cells = grid, values, len(formulas.variables), int(np.prod(grid.shape))
        self.code = code = code_of(formulas, self.cells)
        constants = np.repeat([0.0, *[*grid.widths, 0.0][:2], *(values[name] for name in formulas.parameters)], WIDTH)
        self.memory = np.zeros(len(constants) + code.planes * code.stride)
        self.memory[: len(constants)] = constants
        self.all = self.memory[len(constants) :].reshape(code.planes, code.stride)
        for (formula, harmonic), plane in code.fixed.items():
            self.all[plane, : self.cells] = grid.values_of(formula, values, harmonic=harmonic).ravel()

    def of(self, first: int, cells: int | None = None) -> np.ndarray:
        """[variable, cell], as a view."""
        return self.all[first : first + self.size, : cells or self.cells]

    def local_rates(self, state: np.ndarray) -> np.ndarray:
        """Without movement, for [variable, cell] on any grid that is no larger. The next call overwrites them."""
        count = state.shape[1]
        self.of(self.code.stage, count)[:] = state
        self.code.rates_code.call(self.memory.ctypes.data, 1, 0, 0, -(-count // WIDTH))
        return self.of(self.code.rates, count)
