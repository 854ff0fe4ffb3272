"""Three dimensions projected onto two, box and labels included, so that no renderer needs to know of depth."""

import math
from dataclasses import replace

import numpy as np

from refugeapp.plots.colours import FAINT
from refugeapp.plots.plot import Axis, Cloud, Curve, Layer, Markers, Marks, Plot, Shape, Text, broken
from refugeapp.plots.scales import ticks_of

SIDES = np.array([1.3, 1.3, 1.05])
GRID_COLOUR = "#b9b9b980"
TICK_GAP, TITLE_GAP, LETTER = 0.045, 0.31, 0.06
MOST_TICKS = 4
WALL = 0.5 + 1e-9  # of the cube, with room for rounding
# The key of an axis's text goes on with x, y or z. No label begins so, since a label is one line.
AXIS_KEY = "\naxis "


def flattened(plot: Plot) -> Plot:
    """As it is drawn. A plot of two axes stays as it is."""
    return _Projection(plot).plot() if plot.z else plot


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


def _with_crossings(line: np.ndarray) -> np.ndarray:
    """The same line, with a point wherever it passes the plane of a wall, so that it can end there."""
    order, points = [np.arange(len(line), dtype=float)], [line]
    for wall in (-0.5, 0.5):
        steps, sides = np.nonzero((line[:-1] - wall) * (line[1:] - wall) < 0)
        shares = (wall - line[steps, sides]) / (line[steps + 1, sides] - line[steps, sides])
        order.append(steps + shares)
        points.append(line[steps] + shares[:, None] * (line[steps + 1] - line[steps]))
    return np.vstack(points)[np.argsort(np.concatenate(order))]


class _Projection:
    """Orthographic, from an azimuth and an elevation in degrees."""

    def __init__(self, solid: Plot) -> None:
        limits = {side: solid.limits_of(side) for side in solid.axes}
        self.solid = solid.with_axes({side: replace(axis, limits=limits[side]) for side, axis in solid.axes.items()})
        self.low, self.high = np.array(list(limits.values()), dtype=float).T
        a, e = map(math.radians, solid.angles)
        self.right = np.array([-math.sin(a), math.cos(a), 0])
        self.up = np.array([-math.sin(e) * math.cos(a), -math.sin(e) * math.sin(a), math.cos(e)])
        self.near = np.where(np.cross(self.right, self.up) >= 0, 0.5, -0.5)

    def _marks(self, marks: Curve | Markers | Cloud | Shape) -> Layer:
        """What lies outside the box is left out."""
        states = np.column_stack([getattr(marks, side) for side in "xyz"])
        with np.errstate(over="ignore", invalid="ignore"):
            places = (states - self.low) / (self.high - self.low) - 0.5
            if isinstance(marks, Curve) and (np.abs(places) > WALL).any():
                places = _with_crossings(places)
        x, y = self._flat(np.where(np.abs(places) <= WALL, places, np.nan)).T
        return replace(marks, x=x, y=y, z=None)

    def _flat(self, places: np.ndarray) -> np.ndarray:
        """Places in the cube from -0.5 to 0.5."""
        return (places * SIDES) @ np.column_stack([self.right, self.up])

    def plot(self) -> Plot:
        grid, edges, texts = [], [], []
        for axis, (side, shown) in enumerate(self.solid.axes.items()):
            ticks = self._ticks(axis, shown)
            grid += [self._across_far_walls(axis, place) for place, _ in ticks]
            edges += [self._across_far_walls(axis, end) for end in (-0.5, 0.5)]
            labels = enumerate(self._labels(axis, shown, ticks))
            texts += [replace(text, key=f"{AXIS_KEY}{side}{number}") for number, text in labels]
        lines = [
            Curve(broken(line[:, 0] for line in group), broken(line[:, 1] for line in group), colour, width=0.6)
            for group, colour in ((grid, GRID_COLOUR), (edges, FAINT))
        ]
        corners = np.vstack([*edges, *map(_ends, texts)])
        x, y = ((float(side.min()) - 0.08, float(side.max()) + 0.08) for side in corners.T)
        layers = [*lines, *(self._marks(each) for each in self.solid.layers if isinstance(each, Marks)), *texts]
        return replace(
            self.solid, x=Axis(limits=x), y=Axis(limits=y), z=None, layers=layers, bare=True, solid=self.solid
        )

    def _ticks(self, axis: int, shown: Axis) -> list[tuple[float, str]]:
        low, high = self.low[axis], self.high[axis]
        ticks = sorted(ticks_of(shown, low, high, MOST_TICKS))
        return [((value - low) / (high - low) - 0.5, text) for value, text in ticks if text and low <= value <= high]

    def _across_far_walls(self, axis: int, place: float) -> np.ndarray:
        line = np.tile(-self.near, (3, 1))
        line[:, axis] = place
        line[0, (axis + 1) % 3] *= -1
        line[2, (axis + 2) % 3] *= -1
        return self._flat(line)

    def _labels(self, axis: int, shown: Axis, ticks: list[tuple[float, str]]) -> list[Text]:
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
        # In a corner, the numbers of two axes would meet; but an author's own ticks all stand.
        clear = [(place, text) for place, text in ticks if abs(place) < 0.47 or (axis == 2 and place > 0)]
        named = ticks if shown.ticks else _spaced(clear, along)
        spots = [(centre + place * along + TICK_GAP * outward, text) for place, text in named]
        texts = [Text(spot[0], spot[1], text, (left, below)) for spot, text in spots]
        widest = max((len(text) for _, text in named), default=1)
        gap = TITLE_GAP + max(0, widest - 3) * 0.06 * abs(outward[0])
        angle = math.degrees(math.atan(along[1] / along[0])) if abs(along[0]) > 1e-9 else 90.0
        x, y = centre + gap * outward
        return [*texts, Text(x, y, shown.label, angle=angle)]
