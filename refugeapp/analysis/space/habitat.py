"""A scenario, laid out on its habitat: formulas, grid and start."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from refugeapp.analysis.common.scales import pace_of, sizes_of
from refugeapp.analysis.common.scope import ANY_RUN, Scope
from refugeapp.errors import RefugeError
from refugeapp.model import calculus
from refugeapp.model import expr as ex
from refugeapp.model.equations import parse_formula
from refugeapp.model.expr import Expr
from refugeapp.model.movement import Flux
from refugeapp.model.scenario import Scenario
from refugeapp.model.space import LETHAL, PERIODIC
from refugeapp.model.traits import Trait
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.space.code import Formulas
from refugeapp.solvers.space.grid import Grid, softened
from refugeapp.solvers.space.regrid import by_waves
from refugeapp.solvers.space.run import SpaceRun
from refugeapp.words import brief

IN_SPACE = (ANY_RUN | Trait.PLACES) & ~(Trait.MAP | Trait.DELAYS | Trait.NOISE | Trait.EVENTS)
SCOPE = Scope("A run in space", IN_SPACE, needs_habitat=True)
# By the number of sides: the cells within the distance moved in the quickest change; the fewest cells, and the most.
PER_LENGTH, FEWEST, MOST = {1: 16, 2: 2}, {1: 512, 2: 64}, {1: 8192, 2: 256}
CELLS_BY, NARROWEST, SURVEYED = 16, 16, 48
DISTURBANCE, SEED, MOST_WAVES = 0.01, 1, {1: (1, 8192), 2: (512, 512)}
# Of each variable's size: a state that is unlikely to be special.
ORDINARY_STATE = 0.73


class Habitat:
    """`pace` is the quickest local rate, anywhere on it."""

    def __init__(self, scenario: Scenario) -> None:
        model = scenario.model
        SCOPE.check(model)
        assert model.space
        self.scenario, self.model, self.space, self.sizes = scenario, model, model.space, sizes_of(scenario)
        self._variables = tuple(map(ex.name, model.variable_names))
        self.formulas = Formulas(
            self._variables,
            model.parameter_names,
            model.coordinates,
            tuple(self.placed(model.equations.rates)),
            tuple(map(self._flux, model.equations.fluxes)),
            scenario.signed,
        )
        own = zip(self.formulas.rates, self._variables, strict=True)
        slopes = self._surveyed([calculus.derivative([rate], {x: ex.ONE})[0] for rate, x in own])
        self.pace = max(pace_of(scenario).fastest, float(np.abs(slopes).max()))
        self.movement = self._surveyed([row[index] for index, row in enumerate(self.formulas.diffusion)])
        self._check_movement()

    def placed(self, roots: Sequence[Expr]) -> list[Expr]:
        values = dict(zip(self.model.parameter_names, self.scenario.values, strict=True))
        return self.space.with_zones(self.model.written_out(roots), values)

    def _flux(self, flux: Flux) -> Flux:
        """D*laplacian(u) is taken as diffusion(D, u), which keeps the numbers even where a zone changes D."""
        if self.is_constant(flux.factor):
            flux = Flux(flux.row, ex.ONE, flux.factor * flux.coefficient, flux.target)
        return Flux(flux.row, *self.placed(flux.formulas))

    def is_constant(self, formula: Expr) -> bool:
        return not {*self.model.variable_names, *self.model.coordinates} & set(ex.names_in([formula]))

    def _surveyed(self, formulas: Sequence[Expr]) -> np.ndarray:
        """[formula, place], for an ordinary state."""
        grid = Grid(self.space, (SURVEYED,) * len(self.space.size))
        state = dict(zip(self.model.variable_names, ORDINARY_STATE * self.sizes, strict=True))
        found = ex.evaluate(formulas, self.scenario.parameters | state | grid.places() | {"t": 0.0})
        table = np.array([np.broadcast_to(each, grid.shape).ravel() for each in found], dtype=float)
        return np.nan_to_num(table, posinf=0, neginf=0)

    def _check_movement(self) -> None:
        for index, name in enumerate(self.model.variable_names):
            depends_on_state = set(self._variables) & set(ex.walk([self.formulas.diffusion[index][index]]))
            if self.movement[index].min() < 0 and not depends_on_state:
                raise RefugeError(
                    f"the diffusion of {name} is {brief(self.movement[index].min())}; it cannot be below zero"
                )

    @property
    def is_mobile(self) -> np.ndarray:
        return np.isin(range(len(self.sizes)), [each.row for each in self.formulas.fluxes]) & self.movement.any(axis=1)

    @property
    def shortest_length(self) -> float:
        """The least distance that anyone moves in the time of the quickest change."""
        return math.sqrt(self.movement[self.movement > 0].min(initial=np.inf) / self.pace)

    def grid(self) -> Grid:
        """The model's own, or a first guess at one that resolves the shortest length."""
        space, sides = self.space, len(self.space.size)
        if space.cells:
            return Grid(space, space.cells)
        length, longest = self.shortest_length, max(space.size)
        fewest = FEWEST[sides] * (2 if Trait.PLACES in self.model.traits else 1)
        count = np.clip(PER_LENGTH[sides] * longest / length, fewest, MOST[sides])
        counts = (max(NARROWEST, CELLS_BY * math.ceil(count * each / longest / CELLS_BY)) for each in space.size)
        return Grid(space, tuple(counts))

    def start(self, grid: Grid) -> np.ndarray:
        """[variable, row, column]"""
        fields, known = [], self.scenario.parameters | self.scenario.initial
        for index, variable in enumerate(self.model.variables):
            if not variable.pattern:
                value = known[variable.name]
                size = self.sizes[index] if self.scenario.signed[index] else value
                fields.append(value + DISTURBANCE * size * self._ripples(grid, index))
                continue
            [formula] = softened(self.placed([parse_formula(variable.pattern)]), self.model.coordinates)
            fields.append(grid.values_of(formula, known))
            if not np.isfinite(fields[-1]).all():
                raise RefugeError(f"the pattern of {variable.name} has no finite value in some places")
            if fields[-1].min() < 0 and not self.scenario.signed[index]:
                raise RefugeError(f"the pattern of {variable.name} falls to {brief(fields[-1].min(), 3)}, below zero")
        return np.array(fields)

    def run(self, grid: Grid, start: np.ndarray, monitor: Monitor, looseness: float = 1.0) -> SpaceRun:
        values, tolerance = self.scenario.parameters, self.scenario.settings.tolerance
        return SpaceRun(self.formulas, grid, values, start, self.sizes, self.pace, tolerance, monitor, looseness)

    def flat_sides(self, absent: Collection[int] = ()) -> np.ndarray:
        """For each side: is the solution sure to be uniform along it? The starts of the `absent` do not count."""
        model, space, starts = self.model, self.space, []
        is_flat = np.full(len(space.size), space.edges != LETHAL)
        for index, variable in enumerate(model.variables):
            if index in absent:
                continue
            if variable.pattern:
                starts.append(parse_formula(variable.pattern))
            elif self.scenario.start[index] or self.scenario.signed[index]:
                is_flat[:] = False  # it starts with ripples
        moves = (formula for each in model.equations.fluxes for formula in each.formulas)
        named = set(ex.names_in(model.written_out([*model.equations.rates, *moves, *starts])))
        is_flat &= [each not in named for each in space.coordinates]
        for zone in space.zones:
            low, high = np.array(zone.corners(self.scenario.parameters))
            is_flat &= (low <= 0) & (high >= space.size) & (not zone.is_round)
        return is_flat

    def _ripples(self, grid: Grid, number: int) -> np.ndarray:
        """Those of the habitat's own grid, so that runs on any two grids have the same start."""
        own = _random_waves(self.grid(), number)
        return by_waves(own[None], grid.shape, periodic=self.space.edges == PERIODIC)[0]


def _random_waves(grid: Grid, number: int) -> np.ndarray:
    """With a mean of zero and a spread of 1. A finer grid has the same ones, and finer ones too."""
    import scipy.fft

    drawn = np.random.default_rng([SEED, number]).standard_normal((2, *MOST_WAVES[len(grid.cells)]))
    waves = drawn[:, : max(1, grid.shape[0] // 2), : grid.shape[1] // 2]
    waves[:, 0, 0] = 0
    if grid.space.edges == PERIODIC:
        rising, falling = scipy.fft.ifftn(
            waves[:, : max(1, grid.shape[0] // 4), : max(2, grid.shape[1] // 4)], grid.shape
        )
        ripples = rising.real + rising.imag + (falling.real + falling.imag)[::-1]
    else:
        ripples = scipy.fft.idctn(waves[0], s=grid.shape)
    return ripples / ripples.std()
