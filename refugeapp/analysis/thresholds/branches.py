"""At which values of a parameter does the behaviour change? Exact thresholds, with no settings."""

import numpy as np

from refugeapp.analysis.common.batch import Vary, freed, watching
from refugeapp.analysis.common.scope import STEADY, Scope
from refugeapp.analysis.thresholds.cycle_branches import CycleBranches, FoundOnCycle
from refugeapp.analysis.thresholds.elsewhere import with_other_branches
from refugeapp.analysis.thresholds.equilibrium_branches import EquilibriumBranches
from refugeapp.analysis.thresholds.results import Branch, Branches
from refugeapp.errors import NotApplicableError
from refugeapp.model.model import Model
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import Trait
from refugeapp.solvers.monitor import Monitor

MAX_VARIABLES_FOR_CYCLES = 12
SCOPE = Scope("Continuation", STEADY | Trait.SEASONS | Trait.SERIES, "states to follow")
CYCLES = Scope("Branches of cycles", SCOPE.handles & ~(Trait.DELAYS | Trait.SWITCHES))


def obstacle_to_cycles(model: Model) -> str:
    if len(model.variables) > MAX_VARIABLES_FOR_CYCLES:
        return f"Cycles are followed for {MAX_VARIABLES_FOR_CYCLES} variables at most."
    return CYCLES.refusal(model)


def check(model: Model) -> None:
    """With seasons, every state is a cycle."""
    SCOPE.check(model)
    if Trait.SEASONS in model.traits and (obstacle := obstacle_to_cycles(model)):
        raise NotApplicableError(obstacle)


def faces_of(model: Model, found: list[Branch]) -> list[np.ndarray]:
    return [np.isin(model.variable_names, branch.present) for branch in found]


def branches(scenario: Scenario, vary: Vary, cycles: bool = False, *, monitor: Monitor | None = None) -> Branches:
    """All branches of equilibria over the range, stable or not, and their bifurcation points.

    With `cycles`, also the cycles born at those points or found by simulation, up to four loops long (32 steps
    for a map). A closed branch that lies wholly between two of the 15 searches can be missed.
    With seasons, the branches are of states that repeat each season; with `cycles`, also within up to eight.
    """
    monitor, scenario, model = watching(monitor), freed(scenario, vary), scenario.model
    check(model)
    is_seasonal = Trait.SEASONS in model.traits
    # A branch that only just enters the range would otherwise lie outside all searches.
    steady = EquilibriumBranches(scenario, vary, monitor.quiet(), also_at=(vary.low, vary.high))
    found: list[Branch] = []
    on_cycles: list[FoundOnCycle] = []
    notes = steady.notes

    def result(*, complete: bool = False) -> Branches:
        points = [*(each.threshold for each in steady.found), *(each.threshold for each in on_cycles)]
        points = [with_other_branches(scenario, vary, each, found) if complete else each for each in points]
        points.sort(key=lambda point: point.value)
        return Branches(vary.name, list(found), points, list(dict.fromkeys(notes)), complete)

    for branch in () if is_seasonal else steady:
        found.append(branch)
        monitor.report(steady.progress * (0.1 if cycles else 1), result)
    if cycles and (obstacle := obstacle_to_cycles(model)):
        notes.append(obstacle)
    elif cycles or is_seasonal:
        faces, most = faces_of(model, found), None if cycles else 1
        periodic = CycleBranches(scenario, vary, steady.found, faces, monitor.quiet(), most_loops=most)
        on_cycles = periodic.found
        for branch in periodic:
            found.append(branch)
            monitor.report(0.1 + 0.9 * periodic.progress, result)
        notes += periodic.notes
    return result(complete=True)
