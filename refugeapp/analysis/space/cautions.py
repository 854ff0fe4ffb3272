"""What a user must be told about a model in its habitat, whatever a second grid says."""

import math
from collections.abc import Sequence

import numpy as np

from refugeapp.analysis.space.habitat import ORDINARY_STATE, Habitat
from refugeapp.model import calculus
from refugeapp.model import expr as ex
from refugeapp.model.equations import parse_formula
from refugeapp.model.expr import Expr
from refugeapp.model.space import MAX_CELLS, PERIODIC
from refugeapp.solvers.space.grid import Grid, softened
from refugeapp.words import brief, listing

UNCONFIRMED = "A second grid did not confirm all of this."
# A zone that is fewer cells across is little more than its blurred borders.
FEW_CELLS = 3
# The two sides of a seam are sampled this share of the length away from it, so that a border on it lies between.
BESIDE_THE_SEAM = 1e-9
# Of a term's range over the habitat. A smaller jump is within the accuracy that is aimed at, as with 3.14 for pi.
LEAST_JUMP = 0.01
# Of a term's size: a smaller jump is rounding.
ROUNDING_JUMP = 1e-7
# The places sampled across a seam and along it; and the shares of the run at which, chosen to avoid whole seasons.
ACROSS_THE_SEAM, ALONG_THE_SEAM = 65, 512
SAMPLED_TIMES = np.arange(8) * 0.618034 % 1
# Cells are divided so often to look for detail. They miss some if a term's mean then moves by this share of its spread.
MOST_DIVISIONS, MISSED_SHARE = 8, 0.05
# Across one face, finite volumes give densities the ratio (2 + P)/(2 - P) in place of exp(P), where P is the Péclet
# number. From this P on, the two differ by 1 %.
ABRUPT_PECLET = 0.5
# A slope is a jump if it is this many times the slopes two cells before it and two after.
ABRUPT_SLOPE = 4.0
# Of a species' greatest density: where it is rarer, its movement hardly shows in the result.
PRESENT = 0.01


def model_cautions(habitat: Habitat) -> list[str]:
    """Those that depend neither on the grid nor on the run."""
    model, notes = habitat.model, []
    if habitat.space.edges == PERIODIC:
        for side in range(len(habitat.space.size)):
            notes += _seam_cautions(habitat, side)
    varying = (each for each in model.equations.fluxes if not habitat.is_constant(each.factor))
    if loose := sorted({model.variable_names[each.row] for each in varying}):
        notes.append(
            f"The movement of {listing(loose)} has a factor that varies, so it does not conserve numbers. "
            "diffusion(a, u) does."
        )
    return notes


def narrow_zones(habitat: Habitat, grid: Grid) -> dict[str, np.ndarray]:
    """The zones that are too few cells across: by name, how many they span along each side."""
    found = {}
    for zone in habitat.space.zones:
        low, high = np.clip(zone.corners(habitat.scenario.parameters), 0, habitat.space.size)
        spans = (high - low) / grid.widths
        if 0 < spans.min() < FEW_CELLS:
            found[zone.name] = spans
    return found


def misses_detail(habitat: Habitat, grid: Grid, *, in_starts: bool = True) -> bool:
    """Does a typed term or start have a feature, such as a narrow hump, that falls between the centres of the cells?"""
    model, scenario, sides = habitat.model, habitat.scenario, len(grid.cells)
    divisions = int(min(MOST_DIVISIONS, (MAX_CELLS / math.prod(grid.cells)) ** (1 / sides)))
    moves = [formula for each in model.equations.fluxes for formula in each.formulas]
    starts = [parse_formula(each.pattern) for each in model.variables if each.pattern and in_starts]
    ordinary = _ordinary_values(habitat) | {"t": SAMPLED_TIMES[1] * scenario.settings.until}
    variables = habitat.formulas.variables
    for formulas, known in (
        ([*model.equations.rates, *moves], ordinary),
        (starts, scenario.parameters | scenario.initial),
    ):
        placed = [each for each in model.written_out(formulas) if set(model.coordinates) & set(ex.names_in([each]))]
        for formula in softened(placed, model.coordinates, variables):
            [closely] = ex.evaluate([formula], known | grid.places(divisions))
            with np.errstate(all="ignore"):
                mean = np.mean(closely)
                least = max(MISSED_SHARE * np.abs(closely - mean).mean(), ROUNDING_JUMP * abs(mean))
                if abs(grid.values_of(formula, known).mean() - mean) > least:
                    return True
    return False


def _ordinary_values(habitat: Habitat) -> dict:
    state = zip(habitat.model.variable_names, ORDINARY_STATE * habitat.sizes, strict=True)
    return habitat.scenario.parameters | dict(state)


def _seam_cautions(habitat: Habitat, side: int) -> list[str]:
    model, space = habitat.model, habitat.space
    name = space.coordinates[side]
    seam = f"the seam of the periodic habitat, where {name} = {brief(space.size[side])} meets {name} = 0"
    notes, at_a_border = [], np.zeros(ALONG_THE_SEAM, dtype=bool)
    for zone in space.zones:
        jumps = _jumps_at_the_seam(habitat, side, [zone.inside(space.coordinates)])
        at_a_border |= jumps
        if jumps.any() and zone.values:
            notes.append(
                f"The zone '{zone.name}' ends at {seam}, so {listing(dict(zone.values))} can jump there. "
                "A zone does not wrap round: to continue it, add another on the far side."
            )
    affected = []
    for row, species in enumerate(model.variable_names):
        moves = (formula for each in model.equations.fluxes if each.row == row for formula in each.formulas)
        terms = [model.equations.rates[row], *moves]
        outside_zones = _jumps_at_the_seam(habitat, side, model.written_out(terms))
        within_zones = _jumps_at_the_seam(habitat, side, habitat.placed(terms)) & ~at_a_border
        if outside_zones.any() or within_zones.any():
            affected.append(species)
    if affected:
        notes.insert(
            0,
            f"{name} jumps at {seam}, and the equation of {listing(affected)} jumps with it. Individuals can pile up "
            f"or thin out there. If that is not meant, use a term that repeats, such as "
            f"cos(2*pi*{name}/{brief(space.size[side])}), or other edges.",
        )
    return notes


def _jumps_at_the_seam(habitat: Habitat, side: int, formulas: Sequence[Expr]) -> np.ndarray:
    """For each sampled place along the seam: does any of the formulas differ between its two sides?"""
    space, scenario = habitat.space, habitat.scenario
    known = _ordinary_values(habitat)
    known["t"] = scenario.settings.until * SAMPLED_TIMES[:, None, None]
    across = np.linspace(BESIDE_THE_SEAM, 1 - BESIDE_THE_SEAM, ACROSS_THE_SEAM)[:, None]
    along = (np.arange(ALONG_THE_SEAM) + 0.5) / ALONG_THE_SEAM
    for index, (name, length) in enumerate(zip(space.coordinates, space.size, strict=True)):
        known[name] = length * (across if index == side else along)
    jumps = np.zeros(ALONG_THE_SEAM, dtype=bool)
    placed = [each for each in formulas if space.coordinates[side] in ex.names_in([each])]
    for found in ex.evaluate(placed, known):
        values = np.nan_to_num(np.array(found, dtype=float, ndmin=3), posinf=0, neginf=0)  # [time, across, along]
        least = max(LEAST_JUMP * np.ptp(values, axis=1).max(), ROUNDING_JUMP * np.abs(values).max())
        jumps |= (np.abs(values[:, 0] - values[:, -1]) > least).any(axis=0)
    return jumps


def steered_by_a_jump(habitat: Habitat, grid: Grid, fields: np.ndarray, time: float) -> list[str]:
    """The species whose taxis follows something that changes much within a cell or two, in these `fields`.

    At a true jump all grids make the same error, so that their agreement shows nothing.
    """
    formulas, names = habitat.formulas, habitat.model.variable_names
    known = habitat.scenario.parameters | grid.places() | dict(zip(names, fields, strict=True)) | {"t": time}
    steered = set()
    for flux in formulas.fluxes:
        own, density = formulas.variables[flux.row], fields[flux.row]
        [own_slope] = calculus.derivative([flux.target], {own: ex.ONE})
        if own_slope is not ex.ZERO or own not in set(ex.walk([flux.coefficient])):
            continue
        parts = [flux.target, flux.factor * flux.coefficient / own / formulas.diffusion[flux.row][flux.row]]
        target, pull = (np.broadcast_to(each, grid.shape) for each in ex.evaluate(parts, known))
        is_present = density > PRESENT * density.max()
        for axis in (1, 0)[: len(grid.cells)]:
            beyond = np.take(target, [0 if grid.space.edges == PERIODIC else -1], axis)
            rise = np.abs(np.diff(target, axis=axis, append=beyond))
            nearby = np.maximum(np.roll(rise, 2, axis), np.roll(rise, -2, axis))
            with np.errstate(all="ignore"):
                is_abrupt = (rise > ABRUPT_SLOPE * nearby) & (rise * np.abs(pull) > ABRUPT_PECLET)
            is_abrupt &= rise > LEAST_JUMP * np.ptp(target)
            if (is_abrupt & (is_present | np.roll(is_present, -1, axis))).any():
                steered.add(names[flux.row])
    return sorted(steered)


def steered_by_the_place(habitat: Habitat, grid: Grid, time: float = 0.0) -> list[str]:
    """The same, where all species are uniform: so the jump is the habitat's own."""
    uniform = np.broadcast_to(ORDINARY_STATE * habitat.sizes[:, None, None], (len(habitat.sizes), *grid.shape))
    return steered_by_a_jump(habitat, grid, uniform, time)


def taxis_caution(steered: Sequence[str]) -> str:
    return (
        f"The taxis of {listing(steered)} follows something that jumps from one cell to the next, so this result may "
        "be wrong by more than 1 %, even on a finer grid. A gradual change avoids that."
    )
