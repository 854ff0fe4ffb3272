"""Branches and their thresholds as lines and marks in a plot."""

import itertools
from collections.abc import Sequence

import numpy as np

from refugeapp.analysis.equilibria.stability import NEUTRAL, STABLE, UNDECIDED, UNSTABLE
from refugeapp.analysis.thresholds.results import Branch, Branches
from refugeapp.model.model import Range
from refugeapp.plots.colours import FAINT, GOLD, INK
from refugeapp.plots.plot import Curve, Layer, Markers, Text, broken, pieces
from refugeapp.views import shared
from refugeapp.views.branch_tables import TYPES

Piece = tuple[np.ndarray, ...]  # x and y
# Beside the highest line, one this low lies at zero.
ROUNDING = 1e-12
# The dash and the width.
_STROKES = {STABLE: ("solid", 1.4), UNSTABLE: ("dashed", 0.7), NEUTRAL: ("dotted", 1.0), UNDECIDED: ("dotted", 1.0)}


def split_where(flags: np.ndarray, x: np.ndarray, y: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The line's segments with both ends flagged, and the rest; they meet without a gap."""
    return [_part(segments, x, y) for segments in (_between(flags), ~_between(flags))]


def _between(flags: np.ndarray) -> np.ndarray:
    return flags[:-1] & flags[1:]


def _part(segments: np.ndarray, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    edges = np.flatnonzero(np.diff(segments, prepend=False, append=False)).reshape(-1, 2)
    return broken(x[a : b + 1] for a, b in edges), broken(y[a : b + 1] for a, b in edges)


def branch_curves(branches: Sequence[Branch], name: str, log: bool) -> list[Curve]:
    """One for each kind of line. Stable ones come last, so that no other branch lays dashes over them."""
    lines: dict[tuple[str, str], list[Piece]] = {}
    for branch in branches:
        extremes = [branch.lowest, branch.highest] if branch.kind == "cycle" else [branch.lowest]
        sides = branch.orbit[name].T if branch.orbit else [each[name] for each in extremes]
        for stability, segments in _segments(branch).items():
            for side in sides:
                parts = pieces(*_part(segments, branch.values, shared.logged(side, log)))
                lines.setdefault((stability, branch.kind), []).extend(parts)
    curves = []
    for stability, kind in itertools.product((UNSTABLE, UNDECIDED, NEUTRAL, STABLE), ("equilibrium", "cycle")):
        if parts_drawn := _without_overlaps(lines.get((stability, kind), [])):
            x, y = (broken(each) for each in zip(*parts_drawn, strict=True))
            colour = GOLD if kind == "cycle" else FAINT if stability == UNSTABLE else INK
            label = f"{kind} of undecided stability" if stability == UNDECIDED else f"{stability} {kind}"
            curves.append(Curve(x, y, colour, label, stability != UNSTABLE, *_STROKES[stability]))
    return curves


def _segments(branch: Branch) -> dict[str, np.ndarray]:
    """A threshold counts with its more stable side, so each segment is drawn as its less stable end."""
    stable = _between(branch.stable)
    unstable = ~_between(branch.stable if branch.neutral is None else branch.stable | branch.neutral)
    return {STABLE: stable, UNSTABLE: unstable, NEUTRAL if branch.centre else UNDECIDED: ~stable & ~unstable}


def _without_overlaps(parts: list[Piece]) -> list[Piece]:
    """Many states lack the species that is drawn. Laid over each other, their dashes would fill in to a solid line."""
    rounding = ROUNDING * max((np.abs(y).max() for _, y in parts), default=0.0)
    at_zero = sorted((x.min(), x.max()) for x, y in parts if np.abs(y).max() <= rounding)
    spans: list[list[float]] = []
    for low, high in at_zero:
        if spans and low <= spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], high)
        else:
            spans.append([low, high])
    others = [(x, y) for x, y in parts if np.abs(y).max() > rounding]
    return [*others, *((np.array(span), np.zeros(2)) for span in spans)]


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
