"""How large must a reserve be? A rare species' growth rate along a parameter, and where it passes zero."""

import functools
import math
from dataclasses import dataclass, field, replace

import numpy as np

from refugeapp.analysis.common.batch import Vary, freed, watching
from refugeapp.analysis.common.scope import Scope
from refugeapp.analysis.space.habitat import IN_SPACE, Habitat
from refugeapp.analysis.space.invasion import invasion, stages_of
from refugeapp.model import expr as ex
from refugeapp.model.habitats import extents_of
from refugeapp.model.model import Model
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import Trait
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.space.grid import Grid
from refugeapp.words import brief, capital, listing

SCOPE = Scope("The growth of a rare species", IN_SPACE & ~Trait.TREND, "lasting growth rate", needs_habitat=True)
# By the number of sides: the most values tried, and the most cells along a side of the coarser grid.
MOST_VALUES, MOST_CELLS = {1: 49, 2: 17}, {1: 8192, 2: 96}
# Of the range: how closely a threshold is sought, and the step for its slope. Of the quickest rate: no growth.
LOCATED, SLOPE_STEP, NEUTRAL = 1e-7, 1e-3, 1e-8
MOST_DIGITS, ROUGH_DIGITS, DOUBTFUL = 5, 2, 0.05


@dataclass(frozen=True)
class Edge:
    """A rare species grows on one side of `value`. `error` is how much that moved when the cells were halved.

    It is not `exact` if the rates beside it are means over a run.
    """

    value: float
    grows_above: bool
    error: float
    exact: bool


@dataclass(frozen=True, eq=False)
class Reserve:
    """`rates` are the growth rates of the `species`, when rare, at `values`. `least` is the first value with growth."""

    species: str
    parameter: str
    values: np.ndarray
    rates: np.ndarray
    points: list[Edge] = field(default_factory=list)
    least: float | None = None
    sentence: str = ""
    notes: list[str] = field(default_factory=list)


def likely_species(model: Model) -> str:
    """The last whose rate depends on the place, since a refuge matters most to a predator's growth when rare."""
    placed = {*model.coordinates, *(model.space.zoned if model.space else ())}
    own = zip(model.variable_names[::-1], model.equations.rates[::-1], strict=True)
    return next((name for name, rate in own if placed & set(ex.names_in([rate]))), model.variable_names[-1])


def reserve(scenario: Scenario, vary: Vary, species: str | None = None, *, monitor: Monitor | None = None) -> Reserve:
    """The leading eigenvalue of its rates in the habitat, among the others as they end without it.

    Each threshold is corrected on a grid twice as fine. A window of growth between two of the values is missed.
    """
    from scipy.optimize import brentq

    monitor, model, scenario = watching(monitor), scenario.model, freed(scenario, vary)
    SCOPE.check(model)
    species, usual = species or likely_species(model), Habitat(scenario)
    group, sides, are_exact = stages_of(usual, species), len(usual.space.size), dict[float, bool]()
    shrinking = max(sides, max(usual.grid().cells) / MOST_CELLS[sides])
    coarse = Grid(usual.space, tuple(max(8, round(each / shrinking)) for each in usual.grid().cells))
    fine = Grid(usual.space, tuple(2 * each for each in coarse.cells))

    @functools.cache
    def rate(value: float, grid: Grid = coarse) -> float:
        found = invasion(Habitat(scenario.with_parameters({vary.name: value})), grid, group, monitor.quiet())
        are_exact[value] = found.exact
        return found.rate - NEUTRAL * usual.pace

    values = np.linspace(vary.low, vary.high, max(2, min(vary.count, MOST_VALUES[sides])))
    found = Reserve(species, vary.name, values, np.full(len(values), np.nan))
    for index, value in enumerate(values.tolist()):
        found.rates[index] = rate(value) + NEUTRAL * usual.pace
        monitor.report(0.7 * index / len(values), lambda: replace(found, rates=found.rates.copy()))
    grows, span, points = found.rates > NEUTRAL * usual.pace, vary.high - vary.low, []
    for index in np.flatnonzero(np.diff(grows)).tolist():
        low, high = values[index : index + 2].tolist()
        rough = brentq(rate, low, high, xtol=(LOCATED if are_exact[low] and are_exact[high] else SLOPE_STEP) * span)
        beside = rough + SLOPE_STEP * span * (1 if grows[index + 1] else -1)
        beside = min(max(beside, vary.low), vary.high)
        with np.errstate(all="ignore"):
            shift = np.float64(rate(rough, fine)) * (beside - rough) / (rate(rough) - rate(beside))
        shift = float(np.clip(np.nan_to_num(shift), low - high, high - low))
        points.append(
            Edge(min(max(rough + shift, vary.low), vary.high), bool(grows[index + 1]), abs(shift), are_exact[rough])
        )
    least = vary.low if grows[0] else points[0].value if points else None
    found = replace(found, points=points, least=least)
    return _worded(model, found, bool(grows[0]), all(are_exact.values()), len(group) < len(model.variables))


def _worded(model: Model, found: Reserve, grows_at_first: bool, is_exact: bool, has_residents: bool) -> Reserve:
    def text(edge: Edge) -> str:
        digits = -math.log10(max(edge.error / (abs(edge.value) or 1), 10.0**-MOST_DIGITS))
        is_rough = digits < ROUGH_DIGITS or not edge.exact
        return f"about {brief(edge.value, ROUGH_DIGITS)}" if is_rough else brief(edge.value, int(digits))

    who, name, points = model.species(found.species), found.parameter, found.points
    subject, whole = capital(who) if " " in who else who, f"from {brief(found.values[0])} to {brief(found.values[-1])}"
    if not points:
        how = f"grows when rare at every {name}" if grows_at_first else f"cannot grow when rare at any {name}"
        sentence = f"{subject} {how} tried, {whole}."
    elif len(points) == 1 and points[0].grows_above and name in extents_of(model):
        about = model.parameters[model.parameter_index(name)].about
        size = f"{name} = {text(points[0])}{about and f' ({about})'}"
        sentence = f"The least size is {size}: above it, {who} grows when rare, and so persists."
    else:
        ends = [*([""] if grows_at_first else []), *map(text, points), ""]
        ranges = (
            f"between {low} and {high}" if low and high else f"above {low}" if low else f"below {high}"
            for low, high in zip(ends[::2], ends[1::2], strict=False)
        )
        sentence = f"{subject} grows when rare, and so persists, if {name} is {listing(ranges, 'or')}."
    notes = ["The other species live as they do without it, from the present start."] if has_residents else []
    if not is_exact:
        notes.append("At some values the rate is a mean over a run, since the rest had not come to a steady state.")
    if any(each.error > DOUBTFUL * abs(each.value) for each in points):
        notes.append("The threshold moved much on a finer grid. Make the habitat smaller, or the range narrower.")
    if (found.rates <= 0).any():
        notes.append("A species that does better when common, as with an Allee effect, may persist elsewhere too.")
    return replace(found, sentence=sentence, notes=notes)
