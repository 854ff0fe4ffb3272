"""How large must a reserve be? A rare species' growth rate along a parameter, and where it passes zero."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from refugeapp.analysis.common.batch import Vary, freed, watching
from refugeapp.analysis.common.scope import Scope
from refugeapp.analysis.space.cautions import UNCONFIRMED, model_cautions, steered_by_the_place, taxis_caution
from refugeapp.analysis.space.habitat import IN_SPACE
from refugeapp.analysis.space.invasion_curve import Edge, InvasionCurve
from refugeapp.model import expr as ex
from refugeapp.model.habitats import extents_of
from refugeapp.model.model import Model
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import Trait
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.space.grid import Grid
from refugeapp.words import brief, capital, listing

SCOPE = Scope("The growth of a rare species", IN_SPACE & ~Trait.TREND, "lasting growth rate", needs_habitat=True)
# The digits of a threshold: at most; so that rounding adds under 1 % to its error; and where it is only "about".
MOST_DIGITS, FEWEST_DIGITS, ROUGH_DIGITS = 5, 3, 2
# The share of the progress that the first curve takes.
FIRST_CURVE = 0.5


@dataclass(frozen=True, eq=False)
class Reserve:
    """`rates` are the growth rates of the `species`, when rare, at `values`. `least` is the first value with growth.

    It is `confirmed` if a second grid puts all rates and thresholds within about 1 %. If not, the `notes` say which.
    """

    species: str
    parameter: str
    values: np.ndarray
    rates: np.ndarray
    points: list[Edge] = field(default_factory=list)
    least: float | None = None
    sentence: str = ""
    notes: list[str] = field(default_factory=list)
    confirmed: bool = False


def likely_species(model: Model) -> str:
    """The last whose rate depends on the place, since a refuge matters most to a predator's growth when rare."""
    placed = {*model.coordinates, *(model.space.zoned if model.space else ())}
    own = zip(model.variable_names[::-1], model.equations.rates[::-1], strict=True)
    return next((name for name, rate in own if placed & set(ex.names_in([rate]))), model.variable_names[-1])


def reserve(scenario: Scenario, vary: Vary, species: str | None = None, *, monitor: Monitor | None = None) -> Reserve:
    """The leading eigenvalue of its rates in the habitat, among the others as they end without it.

    Rates and thresholds are checked on a second grid, and refined where that is needed and affordable.
    A window of growth between two of the values is missed.
    """
    monitor, model, scenario = watching(monitor), scenario.model, freed(scenario, vary)
    SCOPE.check(model)
    species = species or likely_species(model)
    curve = InvasionCurve(scenario, vary, species, monitor.quiet())
    first = Reserve(species, vary.name, np.array(curve.values), np.full(len(curve.values), np.nan))
    for index, value in enumerate(curve.values):
        first.rates[index] = curve.at(value).rate
        done = (index + 1) / len(curve.values)
        monitor.report(FIRST_CURVE * done, lambda: replace(first, rates=first.rates.copy()), at_once=done == 1)
    points, doubtful = curve.refine(monitor.part(FIRST_CURVE, 1))
    rates, habitats, grid = curve.rates(), curve.habitats.values(), curve.finest_grid
    least = vary.low if rates[0] > curve.neutral else points[0].value if points else None
    found = _worded(model, replace(first, rates=rates, points=points, least=least), curve)
    warnings = _warnings(found, doubtful, grid)
    if steered := sorted({name for each in habitats for name in steered_by_the_place(each, curve.grid(0))}):
        warnings.append(taxis_caution(steered))
    cautions = dict.fromkeys(note for each in habitats for note in model_cautions(each))
    sentence = f"{found.sentence} {UNCONFIRMED}" if warnings else found.sentence
    return replace(found, sentence=sentence, notes=[*cautions, *warnings, *found.notes], confirmed=not warnings)


def _warnings(found: Reserve, doubtful: list[float], finest: Grid) -> list[str]:
    name, notes = found.parameter, []
    for point in (each for each in found.points if not each.is_accurate):
        notes.append(
            f"The threshold near {name} = {brief(point.value, ROUGH_DIGITS)} may be wrong by more than 1 %: "
            f"it differs between grids by about {brief(point.error, 1)}."
        )
    if doubtful:
        first, last = brief(doubtful[0], 3), brief(doubtful[-1], 3)
        where = f"at {name} = {first}" if first == last else f"from {name} = {first} to {last}"
        notes.append(f"{len(doubtful)} of the {len(found.values)} rates, {where}, may be wrong by more than 1 %.")
    if notes:
        notes.append(f"The grid went up to {finest.in_words}; a smaller habitat would be resolved better.")
    return notes


def _worded(model: Model, found: Reserve, curve: InvasionCurve) -> Reserve:
    grows_at_first, has_residents = found.rates[0] > curve.neutral, len(curve.group) < len(model.variables)
    is_exact = all(curve.at(value).exact for value in curve.values)

    def text(edge: Edge) -> str:
        digits = -math.log10(max(edge.error / (abs(edge.value) or 1), 10.0**-MOST_DIGITS))
        is_rough = not (edge.is_accurate and edge.exact)
        return (
            f"about {brief(edge.value, ROUGH_DIGITS)}"
            if is_rough
            else brief(edge.value, max(FEWEST_DIGITS, int(digits)))
        )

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
    if (found.rates <= 0).any():
        notes.append("A species that does better when common, as with an Allee effect, may persist elsewhere too.")
    return replace(found, sentence=sentence, notes=notes)
