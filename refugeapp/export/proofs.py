"""A figure's preview, and what a click on it means. Places are in points from the lower left corner."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from refugeapp.export.composition import Arrangement, Cell, caption
from refugeapp.plots.frames import Box, Frame, Placed
from refugeapp.plots.plot import Cloud, Curve, Markers, Marks, Plot, Raster, Shape, extent
from refugeapp.plots.projection import AXIS_KEY
from refugeapp.plots.sheet import MM_PER_INCH, letters_of
from refugeapp.plots.styles import NOTE_KEY, axis_key, off_axis

REACH = 3.0


@dataclass(frozen=True)
class Target:
    """`kind` is figure, panel, axis, line or note; `key` tells which, within the panel numbered `part`."""

    kind: str = "figure"
    part: int = 0
    key: str = ""


@dataclass(frozen=True, eq=False)
class Proof:
    arrangement: Arrangement
    pixels: np.ndarray
    placed: list[Placed]
    caption: str
    fonts: tuple[str, ...]

    def cells(self, part: int | None = None) -> list[tuple[Cell, Placed]]:
        pairs = zip(self.arrangement.cells, self.placed, strict=True)
        return [(cell, placed) for cell, placed in pairs if part in (None, cell.part.number)]

    def letter(self, part: int) -> str:
        letters = zip(self.arrangement.cells, letters_of(self.arrangement.places, self.arrangement.format), strict=True)
        return next((letter for cell, letter in letters if cell.part.number == part), "")

    def frames(self, part: int) -> list[Frame]:
        """By the number of the plot."""
        return [frame for _, placed in self.cells(part) for frame in placed.frames]

    def _frames_of_axes(self, part: int) -> dict[str, Frame]:
        """A stack's x axis is that of its lowest plot."""
        return {
            axis_key(side, cell.stack, number): frame
            for cell, placed in self.cells(part)
            for number, frame in enumerate(placed.frames, cell.first)
            for side in (frame.plot.solid or frame.plot).axes
        }

    def axes(self, part: int) -> dict[str, Plot]:
        """The plot that has each."""
        return {key: frame.plot.solid or frame.plot for key, frame in self._frames_of_axes(part).items()}

    def lines(self, part: int) -> dict[str, Marks]:
        """All marks that can be styled, and the regions of maps."""
        plots = [frame.plot for frame in self.frames(part)]
        marks = (each for plot in plots for each in plot.layers if isinstance(each, Marks) and len(each.x))
        regions = (
            each for plot in plots for layer in plot.layers if isinstance(layer, Raster) for each in layer.regions()
        )
        return {each.key: each for each in (*marks, *regions) if each.key and not each.key.startswith(NOTE_KEY)}

    def boxes_of(self, target: Target) -> list[Box]:
        """For showing what is chosen."""
        cells = [placed for _, placed in self.cells(target.part)]
        if target.kind == "axis" and (frame := self._frames_of_axes(target.part).get(target.key)):
            if frame.plot.solid:
                return [box for key, box in frame.texts.items() if key.startswith(AXIS_KEY + target.key[0])]
            outer, box = next(placed.box for placed in cells if frame in placed.frames), frame.box
            is_upright = target.key[0] == "y"
            return [
                box._replace(left=outer.left, right=box.left)
                if is_upright
                else box._replace(bottom=outer.bottom, top=box.bottom)
            ]
        if target.kind not in ("line", "note"):
            return [placed.box for placed in cells]
        key = NOTE_KEY + target.key if target.kind == "note" else target.key
        boxes = [placed.entries[key] for placed in cells if key in placed.entries]
        for frame in self.frames(target.part):
            boxes += [frame.texts[key]] if key in frame.texts else []
            marks = [each for each in frame.plot.layers if isinstance(each, Marks) and each.key == key]
            if any(np.isfinite(each.x + each.y).any() for each in marks):
                x, y = frame.on_sheet(
                    np.array(extent(each.x for each in marks)), np.array(extent(each.y for each in marks))
                )
                (left, right), (bottom, top) = x.clip(*frame.box[::2]), y.clip(*frame.box[1::2])
                boxes.append(Box(left, bottom, right, top))
        return boxes

    def cell_at(self, x: float, y: float, without: int | None = None) -> tuple[Cell, Placed] | None:
        beneath = (pair for pair in reversed(self.cells()) if pair[0].part.number != without)
        return next((pair for pair in beneath if pair[1].box.grown(REACH).holds(x, y)), None)

    def plot_at(self, x: float, y: float) -> tuple[int, int] | None:
        """The numbers of the panel and of its plot."""
        if not (found := self.cell_at(x, y)):
            return None
        cell, placed = found
        frames = enumerate(placed.frames, cell.first)
        return next(
            ((cell.part.number, number) for number, frame in frames if frame.box.grown(REACH).holds(x, y)), None
        )

    def target_at(self, x: float, y: float) -> Target:
        if not (found := self.cell_at(x, y)):
            return Target()
        cell, placed = found
        part, inner = cell.part.number, placed.inner
        keys = [key for key, box in placed.entries.items() if box.holds(x, y)]
        keys += [key for frame in placed.frames for key in _keys_near(frame, x, y)]
        if key := next(filter(None, keys), ""):
            if key.startswith(AXIS_KEY):
                return Target("axis", part, axis_key(key.removeprefix(AXIS_KEY)[0], cell.stack, cell.first))
            is_note = key.startswith(NOTE_KEY)
            return Target("note" if is_note else "line", part, key.removeprefix(NOTE_KEY))
        if not placed.frames[0].plot.bare and y < inner.bottom and x >= inner.left:
            return Target("axis", part, f"x{cell.stack}")
        for number, frame in enumerate(placed.frames, cell.first):
            if not frame.plot.bare and x < inner.left and frame.box.bottom <= y <= frame.box.top:
                return Target("axis", part, f"y{number}")
        return Target("panel", part)


def in_data(frame: Frame, x: float, y: float) -> tuple[float, float]:
    """The nearest place in the plot, in the data's own units."""
    across, up = frame.in_plot(float(np.clip(x, *frame.box[::2])), float(np.clip(y, *frame.box[1::2])))
    return float(off_axis(frame.plot.x, across)), float(off_axis(frame.plot.y, up))


def _keys_near(frame: Frame, x: float, y: float) -> Iterator[str]:
    """From the top down."""
    yield from (key for key, box in frame.texts.items() if box.grown(1).holds(x, y))
    for layer in reversed(frame.plot.layers) if frame.box.grown(1).holds(x, y) else ():
        if not isinstance(layer, Marks):
            continue
        across, up = frame.on_sheet(layer.x, layer.y)
        offsets = across - x + 1j * (up - y)
        if isinstance(layer, Curve):
            steps = np.diff(offsets)
            along = -(offsets[:-1] * steps.conj()).real / np.maximum(np.abs(steps) ** 2, 1e-12)
            offsets = offsets[:-1] + along.clip(0, 1) * steps
        is_within = (
            isinstance(layer, Shape) and layer.key.startswith(NOTE_KEY) and np.nanmin(across) <= x <= np.nanmax(across)
        )
        if is_within or (isinstance(layer, Curve | Markers | Cloud) and (np.abs(offsets) < REACH).any()):
            yield layer.key


def proof_of(arrangement: Arrangement, width: float, height: float) -> Proof:
    """As large as fits into so many pixels."""
    from refugeapp.export.artwork.fonts import installed_fonts
    from refugeapp.export.drawing import preview

    page = arrangement.format
    dpi = max(10, MM_PER_INCH * min(width / page.width, height / page.height))
    pixels, placed = preview(arrangement.stacks, page, arrangement.places, dpi)
    return Proof(arrangement, pixels, placed, caption(arrangement), installed_fonts())
