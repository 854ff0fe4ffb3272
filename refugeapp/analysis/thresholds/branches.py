"""At which values of a parameter does the behaviour change? Exact thresholds, with no settings."""

import numpy as np

from refugeapp.analysis.common.batch import Vary, freed, watching
from refugeapp.analysis.common.scope import STEADY, Scope
from refugeapp.analysis.thresholds.cycle_branches import CycleBranches
from refugeapp.analysis.thresholds.equilibrium_branches import EquilibriumBranches
from refugeapp.analysis.thresholds.results import Branch, Branches, Threshold
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import Trait
from refugeapp.solvers.monitor import Monitor

MAX_VARIABLES_FOR_CYCLES = 12
SCOPE = Scope("Continuation", STEADY, "equilibria to follow")
CYCLES = Scope("Branches of cycles", STEADY & ~(Trait.DELAYS | Trait.SWITCHES))


def branches(scenario: Scenario, vary: Vary, cycles: bool = False, *, monitor: Monitor | None = None) -> Branches:
    """All branches of equilibria over the range, stable or not, and their bifurcation points.

    With `cycles`, also the cycles born at those points or found by simulation, up to four loops long (32 steps
    for a map). A closed branch that lies wholly between two of the 13 searches can be missed.
    """
    monitor, scenario = watching(monitor), freed(scenario, vary)
    SCOPE.check(scenario.model)
    steady = EquilibriumBranches(scenario, vary, monitor.quiet())
    found: list[Branch] = []
    cycle_points: list[Threshold] = []
    notes = steady.notes

    def result(*, complete: bool = False) -> Branches:
        points = sorted([*(each.threshold for each in steady.found), *cycle_points], key=lambda point: point.value)
        return Branches(vary.name, list(found), points, list(notes), complete)

    for branch in steady:
        found.append(branch)
        monitor.report(steady.progress * (0.1 if cycles else 1), result)
    if cycles and (obstacle := _obstacle_to_cycles(scenario)):
        notes.append(obstacle)
    elif cycles:
        faces = [np.isin(scenario.model.variable_names, branch.present) for branch in found]
        periodic = CycleBranches(scenario, vary, steady.found, faces, monitor.quiet())
        cycle_points = periodic.points
        for branch in periodic:
            found.append(branch)
            monitor.report(0.1 + 0.9 * periodic.progress, result)
        notes += periodic.notes
    return result(complete=True)


def _obstacle_to_cycles(scenario: Scenario) -> str:
    if len(scenario.start) > MAX_VARIABLES_FOR_CYCLES:
        return f"Cycles are followed for {MAX_VARIABLES_FOR_CYCLES} variables at most."
    return CYCLES.refusal(scenario.model)
