"""Does a branch of cycles end in a loop through saddles? Then its parameter stands still while its period grows."""

from collections.abc import Sequence

import numpy as np

from refugeapp.analysis.common.batch import parameter_rows
from refugeapp.analysis.common.scales import sizes_of
from refugeapp.analysis.equilibria.description import describe
from refugeapp.analysis.equilibria.search import search
from refugeapp.analysis.equilibria.sheets import sheets_of
from refugeapp.analysis.thresholds.follow import LostError, Point, correct
from refugeapp.analysis.thresholds.meaning import state_name
from refugeapp.analysis.thresholds.results import Threshold
from refugeapp.analysis.thresholds.shooting import Shooting
from refugeapp.analysis.verdict.fates import EQUILIBRIUM
from refugeapp.analysis.verdict.search import find_fates
from refugeapp.words import brief, listing

# As shares of the range: the parameter's move while the period grows by a factor e; the same, towards a fold, to
# which it comes only slowly; how far beyond the loop a run is tried.
STANDING, SLOWING, BEYOND = 1e-7, 1e-3, 1e-3
# As a share of the cycle's extent, it passes through a state if it comes this near.
THROUGH = 0.02
STILL_MARGIN = 1e-3
# While the log of the period grows by 1: the most by which that of the path's length changes, and the least by which
# that of a vanishing density falls. They are told by a step of PROBE.
SAME_PATH, DEEPENING, PROBE = 0.02, 0.3, 0.02
REASONS = {"homoclinic": "it ends in a saddle's loop", "heteroclinic": "it ends in a chain of saddles"}


def loop_at(problem: Shooting, point: Point, came_from: float, folds: Sequence[Threshold]) -> Threshold | None:
    """A loop through a fold of equilibria counts as homoclinic too."""
    *_, lengthening, moving = point.tangent
    if not abs(moving) < SLOWING * lengthening:
        return None
    scenario, [vary], nodes = problem.scenario, problem.axes, problem.states(point.z)
    value = float(problem.values(point.z)[0])
    span, reach = vary.high - vary.low, THROUGH * (np.ptp(nodes, axis=0) + STILL_MARGIN * sizes_of(scenario))

    def is_passed(state: dict[str, float]) -> bool:
        return bool((np.abs(nodes - list(state.values())) < reach).all(axis=1).any())

    # Towards a fold the period grows as one over the root of the distance, which is then half the parameter's move.
    ahead = value + span * moving / lengthening / 2
    met = [each for each in folds if abs(each.value - ahead) < abs(ahead - value) / 2 and is_passed(each.state)]
    passed, value = [each.state for each in met[:1]], met[0].value if met else value
    if not met and abs(moving) < STANDING * lengthening:
        longer = _longer_but_no_larger(problem, point, reach)
        if longer is None:
            return None
        sheet, parameters = sheets_of(scenario, [vary])[0], problem.parameters(point.z[None])[0]
        states = search(scenario, sheet, parameters, problem.monitor).states
        points = (describe(scenario, sheet, state, parameters, problem.monitor) for state in states)
        passed = [
            each.state
            for each in points
            if each.kind.startswith(("saddle", "not differentiable"))
            and is_passed(each.state)
            and _falls_towards(problem, point.z, longer, each.values)
        ]
    if not passed:
        return None
    kind = "homoclinic" if len(passed) == 1 else "heteroclinic"
    visible = bool(abs(problem.all_multipliers(point)[0]) < 1)
    # The last steps hardly move the parameter, so the side is told by where the branch came from.
    gone_above = value > came_from
    words = _meaning(problem, point, kind, value, visible, gone_above)
    highest = dict(zip(scenario.initial, problem.extents(point.z[None])[1][0].tolist(), strict=True))
    return Threshold(kind, value, passed[0], problem.present, visible, words, highest=highest)


def _longer_but_no_larger(problem: Shooting, point: Point, units: np.ndarray) -> np.ndarray | None:
    """A cycle a little longer in time, if its path is as long. In a canard's explosion, the path grows too."""
    guess = point.z + PROBE / point.tangent[-2] * point.tangent
    try:
        longer = correct(problem, guess, np.eye(len(guess))[-2]).z
    except LostError:
        return None
    now, later = (np.linalg.norm(np.diff(problem.path(z)[0], axis=0) / units, axis=1).sum() for z in (point.z, longer))
    return longer if abs(later / now - 1) < SAME_PATH * PROBE else None


def _falls_towards(problem: Shooting, z: np.ndarray, longer: np.ndarray, saddle: np.ndarray) -> bool:
    """A deep crash passes near states that lack a species. Only if it deepens with the period does it end in them."""
    now, later = problem.extents(np.array([z, longer]))[0][:, problem.free & problem.system.densities & (saddle == 0)]
    return bool((later < now * np.exp(-DEEPENING * PROBE)).all())


def _meaning(problem: Shooting, point: Point, kind: str, value: float, visible: bool, gone_above: bool) -> str:
    """Cycles were computed on the one side. Of the other it says only what one run from the cycle's path did."""
    scenario, [vary], how = problem.scenario, problem.axes, REASONS[kind].removeprefix("it ")
    here, gone = ("below", "above") if gone_above else ("above", "below")
    cycle = state_name(scenario, problem.present, is_cycle=True).removeprefix("the ")
    which = "a stable" if visible else "an unstable"
    words = f"At {vary.name} = {brief(value)} {which} {cycle}, coming from {here}, {how}."
    if not visible:
        return words
    beyond = value + BEYOND * (vary.high - vary.low) * (1 if gone_above else -1)
    nodes = problem.states(point.z)
    fate = find_fates(scenario, parameter_rows(scenario, {vary.name: np.array([beyond])}), nodes[0], problem.monitor)[0]
    lost = [
        scenario.model.species(name)
        for name, is_lost in zip(scenario.initial, fate.lost, strict=True)
        if is_lost and name in problem.present
    ]
    if lost and fate.has_attractor:
        return f"{words} Just {gone}, a run that starts on its path loses {listing(lost)}."
    if fate.regime == EQUILIBRIUM:
        return f"{words} Just {gone}, a run that starts on its path comes to rest."
    return words
