"""Where things stand on a sheet, in points from its lower left corner."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from refugeapp.plots.plot import Plot

FARTHEST = 1e6


class Box(NamedTuple):
    left: float
    bottom: float
    right: float
    top: float

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.top - self.bottom

    def holds(self, x: float, y: float) -> bool:
        return self.left <= x <= self.right and self.bottom <= y <= self.top

    def meets(self, other: "Box") -> bool:
        across = self.left < other.right and other.left < self.right
        return across and self.bottom < other.top and other.bottom < self.top

    def grown(self, margin: float) -> "Box":
        return Box(self.left - margin, self.bottom - margin, self.right + margin, self.top + margin)


@dataclass(frozen=True, eq=False)
class Frame:
    """A plot, whose limits are fixed, in its box. `texts` are the boxes of the texts in it, by their keys."""

    plot: Plot
    box: Box
    texts: dict[str, Box] = field(default_factory=dict)

    def on_sheet(self, x: np.ndarray | float, y: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        (left, right), (bottom, top) = self.plot.limits()
        with np.errstate(over="ignore", invalid="ignore"):
            across = self.box.left + (np.asarray(x, float) - left) / (right - left) * self.box.width
            up = self.box.bottom + (np.asarray(y, float) - bottom) / (top - bottom) * self.box.height
        return across.clip(-FARTHEST, FARTHEST), up.clip(-FARTHEST, FARTHEST)

    def in_plot(self, across: float, up: float) -> tuple[float, float]:
        (left, right), (bottom, top) = self.plot.limits()
        x = left + (across - self.box.left) / self.box.width * (right - left)
        return x, bottom + (up - self.box.bottom) / self.box.height * (top - bottom)


@dataclass(frozen=True, eq=False)
class Placed:
    """A stack, with its labels inside `box`. `entries` are those of its legend, by their marks' keys."""

    box: Box
    frames: list[Frame]
    entries: dict[str, Box] = field(default_factory=dict)

    @property
    def inner(self) -> Box:
        return self.frames[-1].box._replace(top=self.frames[0].box.top)
