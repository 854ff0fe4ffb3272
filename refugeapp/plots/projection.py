"""Three dimensions projected onto two, box and labels included, so that no renderer needs to know of depth."""

import math
from collections.abc import Sequence

import numpy as np

from refugeapp.model.model import Range
from refugeapp.plots.colours import FAINT
from refugeapp.plots.plot import Axis, Curve, Layer, Plot, Text, broken
from refugeapp.plots.scales import linear_ticks, log_ticks

SIDES = np.array([1.3, 1.3, 1.05])
GRID_COLOUR = "#b9b9b980"
TICK_GAP, TITLE_GAP, LETTER = 0.045, 0.31, 0.06


def _ends(text: Text) -> np.ndarray:
    """Roughly where a label begins and ends."""
    half = (
        LETTER * len(text.text) / 2 * np.array([math.cos(math.radians(text.angle)), math.sin(math.radians(text.angle))])
    )
    return np.array([text.x, text.y]) + np.array([-half, half])


def _spaced(ticks: list[tuple[float, str]], along: np.ndarray) -> list[tuple[float, str]]:
    """Every second or third tick, where the axis is foreshortened so much that their labels would touch."""
    if len(ticks) < 2:
        return ticks
    across, up = np.abs(along) * min(np.diff([place for place, _ in ticks]))
    width = LETTER * (max(len(text) for _, text in ticks) + 0.5)
    return ticks[:: math.ceil(1 / max(across / width, up / (2.2 * LETTER)))]


class Projection:
    """Orthographic, from `azimuth` and `elevation` in degrees."""

    def __init__(self, limits: Sequence[Range], azimuth: float, elevation: float) -> None:
        self.low, self.high = np.array(limits, dtype=float).T
        a, e = math.radians(azimuth), math.radians(elevation)
        self.right = np.array([-math.sin(a), math.cos(a), 0])
        self.up = np.array([-math.sin(e) * math.cos(a), -math.sin(e) * math.sin(a), math.cos(e)])
        self.near = np.where(np.cross(self.right, self.up) >= 0, 0.5, -0.5)

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(invalid="ignore"):
            x, y = self._flat((points - self.low) / (self.high - self.low) - 0.5).T
        return x, y

    def _flat(self, places: np.ndarray) -> np.ndarray:
        """Places in the cube from -0.5 to 0.5."""
        return (places * SIDES) @ np.column_stack([self.right, self.up])

    def plot(self, layers: Sequence[Layer], labels: Sequence[str], *, log: bool) -> Plot:
        grid, edges, texts = [], [], []
        for axis, label in enumerate(labels):
            ticks = self._ticks(axis, log)
            grid += [self._across_far_walls(axis, place) for place, _ in ticks]
            edges += [self._across_far_walls(axis, end) for end in (-0.5, 0.5)]
            texts += self._labels(axis, label, ticks)
        lines = [
            Curve(broken(line[:, 0] for line in group), broken(line[:, 1] for line in group), colour, width=0.6)
            for group, colour in ((grid, GRID_COLOUR), (edges, FAINT))
        ]
        corners = np.vstack([*edges, *map(_ends, texts)])
        x, y = ((float(side.min()) - 0.08, float(side.max()) + 0.08) for side in corners.T)
        return Plot(Axis(limits=x), Axis(limits=y), [*lines, *layers, *texts], bare=True)

    def _ticks(self, axis: int, log: bool) -> list[tuple[float, str]]:
        low, high = self.low[axis], self.high[axis]
        ticks = log_ticks(low, high, 4) if log else linear_ticks(low, high)
        return [((value - low) / (high - low) - 0.5, text) for value, text in ticks if text]

    def _across_far_walls(self, axis: int, place: float) -> np.ndarray:
        line = np.tile(-self.near, (3, 1))
        line[:, axis] = place
        line[0, (axis + 1) % 3] *= -1
        line[2, (axis + 2) % 3] *= -1
        return self._flat(line)

    def _labels(self, axis: int, title: str, ticks: list[tuple[float, str]]) -> list[Text]:
        """Along the near edge of the floor, or for the upright axis the leftmost edge."""
        middle = self.near * [1, 1, -1] if axis < 2 else np.where(self.right > 0, -0.5, 0.5)
        middle[axis] = 0
        centre, along = self._flat(middle), self._flat(np.eye(3)[axis])
        length = float(np.hypot(*along))
        if length < 0.3:
            return []  # seen end on
        outward = np.array([along[1], -along[0]]) / length
        outward *= np.sign(outward @ centre) or 1
        left, below = np.clip(0.5 - 0.9 * outward, 0, 1)
        shown = _spaced([(place, text) for place, text in ticks if abs(place) < 0.47], along)
        spots = [(centre + place * along + TICK_GAP * outward, text) for place, text in shown]
        texts = [Text(spot[0], spot[1], text, (left, below)) for spot, text in spots]
        widest = max((len(text) for _, text in shown), default=1)
        gap = TITLE_GAP + max(0, widest - 3) * 0.06 * abs(outward[0])
        angle = math.degrees(math.atan(along[1] / along[0])) if abs(along[0]) > 1e-9 else 90.0
        x, y = centre + gap * outward
        return [*texts, Text(x, y, title, angle=angle)]
