"""Branches and their thresholds as lines and marks in a plot."""

import numpy as np

from refugeapp.analysis.thresholds.results import Branch, Branches
from refugeapp.model.model import Range
from refugeapp.plots.colours import FAINT, GOLD, INK
from refugeapp.plots.plot import Curve, Layer, Markers, Text, broken
from refugeapp.views import shared
from refugeapp.views.branch_tables import TYPES


def split_where(flags: np.ndarray, x: np.ndarray, y: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The line's segments with both ends flagged, and the rest; they meet without a gap."""
    return [_part(segments, x, y) for segments in (_between(flags), ~_between(flags))]


def _between(flags: np.ndarray) -> np.ndarray:
    return flags[:-1] & flags[1:]


def _part(segments: np.ndarray, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    edges = np.flatnonzero(np.diff(segments, prepend=False, append=False)).reshape(-1, 2)
    return broken(x[a : b + 1] for a, b in edges), broken(y[a : b + 1] for a, b in edges)


def branch_curves(branch: Branch, name: str, log: bool) -> list[Curve]:
    """A threshold counts with its more stable side, so each segment is drawn as its less stable end."""
    is_cycle = branch.kind == "cycle"
    extremes = [branch.lowest, branch.highest] if is_cycle else [branch.lowest]
    sides = branch.orbit[name].T if branch.orbit else [each[name] for each in extremes]
    stable = _between(branch.stable)
    unstable = ~_between(branch.stable if branch.neutral is None else branch.stable | branch.neutral)

    def drawn(segments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        parts = [_part(segments, branch.values, shared.logged(side, log)) for side in sides]
        return np.concatenate([x for x, _ in parts]), np.concatenate([y for _, y in parts])

    colour, neither = GOLD if is_cycle else INK, ~stable & ~unstable
    label = "neutral equilibrium" if branch.centre else f"{branch.kind} of undecided stability"
    return [
        *([Curve(*drawn(neither), colour, label, dash="dotted")] if neither.any() else []),
        Curve(*drawn(unstable), colour if is_cycle else FAINT, f"unstable {branch.kind}", False, "dashed", 0.7),
        Curve(*drawn(stable), colour, f"stable {branch.kind}", width=1.4),
    ]


def threshold_marks(
    found: Branches, name: str, log: bool, across: Range, upright: Range, *, at_the_top: bool
) -> list[Layer]:
    """A cycle's threshold stands at the top of it; with seasons, at its state as a season begins."""
    x = np.array([point.value for point in found.points])
    y = shared.logged(
        np.array([((point.highest if at_the_top else None) or point.state)[name] for point in found.points]), log
    )
    visible = np.array([point.visible for point in found.points], dtype=bool)
    marks: list[Layer] = [
        Markers(
            x[~visible], y[~visible], FAINT, "threshold of an unstable state", framed=False, size=3.5, filled=False
        ),
        Markers(x[visible], y[visible], INK, framed=False, size=3.8),
    ]
    shares = np.column_stack([(x - across[0]) / np.ptp(across), (y - upright[0]) / np.ptp(upright)])
    labelled: list[int] = []
    for index in np.flatnonzero(visible & ((shares >= 0) & (shares <= 1)).all(axis=1)):
        # In a cascade, only as many labels as can be read.
        if all((np.abs(shares[index] - shares[other]) > (0.05, 0.06)).any() for other in labelled):
            labelled.append(int(index))
            anchor = (1.2 if shares[index, 0] > 0.93 else -0.2, 1.2 if shares[index, 1] > 0.95 else -0.15)
            short, meaning = TYPES[found.points[index].type]
            marks.append(Text(x[index], y[index], short, anchor, meaning=meaning))
    return marks
