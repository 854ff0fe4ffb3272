"""What the other branches add to a threshold, which by itself speaks only of its own state."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from refugeapp.analysis.common.batch import Vary
from refugeapp.analysis.common.scales import sizes_of
from refugeapp.analysis.equilibria.stability import STABLE
from refugeapp.analysis.thresholds.follow import ON_CURVE, SAME
from refugeapp.analysis.thresholds.meaning import MAY_PERSIST
from refugeapp.analysis.thresholds.results import Branch, Threshold
from refugeapp.model.scenario import Scenario

# A species is present on a branch where it has at least this share of its usual size.
ESTABLISHED = 1e-6


def with_other_branches(scenario: Scenario, vary: Vary, threshold: Threshold, found: Sequence[Branch]) -> Threshold:
    margin = SAME * (vary.high - vary.low)
    if threshold.invader and STABLE in (threshold.below, threshold.above):
        least = ESTABLISHED * sizes_of(scenario)[scenario.model.variable_index(threshold.invader)]
        for branch in found:
            if _spans(branch, branch.stable & (branch.lowest[threshold.invader] > least), threshold.value, margin):
                where = "at another stable steady state" if branch.kind == "equilibrium" else "on a stable cycle"
                local = threshold.meaning.removesuffix(MAY_PERSIST).rstrip()
                return replace(threshold, meaning=f"{local} On both sides it can persist {where}.")
    if threshold.type == "boundary" and not threshold.invader:
        for branch in (each for each in found if each.kind == "equilibrium" and not each.sliding):
            if side := _ends_stable_at(scenario, branch, threshold, margin):
                more = f"A stable steady state off the switch ends there, coming from {side}."
                return replace(threshold, meaning=f"{threshold.meaning} {more}", visible=True)
    return threshold


def _spans(branch: Branch, holds: np.ndarray, value: float, margin: float) -> bool:
    """Whether a stretch on which it `holds` passes the value. Ends are left out: a branch may be born there."""
    low, high = np.sort([branch.values[:-1], branch.values[1:]], axis=0)
    steps = holds[:-1] & holds[1:]
    return all((steps & (low <= each) & (each <= high)).any() for each in (value - margin, value + margin))


def _ends_stable_at(scenario: Scenario, branch: Branch, threshold: Threshold, margin: float) -> str:
    """The side from which it comes; empty if it does not end there, or is not stable."""
    states = np.column_stack(list(branch.highest.values()))
    for end, inward in ((0, 1), (-1, -1)):
        gaps = np.abs(states[end] - list(threshold.state.values())) / sizes_of(scenario)
        away = [each for each in branch.values[::inward] - threshold.value if abs(each) > margin]
        if branch.stable[end] and abs(branch.values[end] - threshold.value) < margin and gaps.max() < ON_CURVE and away:
            return "above" if away[0] > 0 else "below"
    return ""
