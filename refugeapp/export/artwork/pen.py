"""Lines, fills, pictures and labels on a matplotlib figure, in points."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.image import BboxImage
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Bbox, TransformedBbox

from refugeapp.export.artwork.labels import Label, outline_of
from refugeapp.plots.colours import INK, blend
from refugeapp.plots.frames import Box

DASHES: dict[str, Any] = {
    "solid": "-",
    "dashed": (0, (4, 2)),
    "dotted": (0, (1, 1.5)),
    "dash-dot": (0, (5, 1.5, 1, 1.5)),
}
HATCH_COLOUR = "#505050"


def on_paper(colour: str, opacity: float = 1.0) -> str:
    own = "#000000" if colour == INK else colour
    return blend("#ffffff", own[:7], opacity * to_rgba(own)[3])


def outline(box: Box) -> Path:
    corners = [(box.left, box.bottom), (box.right, box.bottom), (box.right, box.top), (box.left, box.top)]
    return Path([*corners, corners[0]], closed=True)


class Pen:
    """What is drawn later lies on top, and within `clip`. `kind` is that of the file."""

    def __init__(self, sheet: Figure, kind: str) -> None:
        self.sheet, self.opaque, self._is_pixels = sheet, kind == "eps", kind in ("png", "tiff")
        self.clip: Box | None = None
        self._letters: list[Path] = []
        self._inks: list[str] = []
        self._points = Affine2D().scale(1 / 72) + sheet.dpi_scale_trans

    def _bounds(self, box: Box) -> TransformedBbox:
        return TransformedBbox(Bbox.from_extents(*box), self._points)

    def _add(self, artist: Artist, *, is_clipped: bool = True) -> None:
        self.finish()
        artist.set_zorder(1)
        self.sheet.add_artist(artist)
        if self.clip and is_clipped:
            artist.set_clip_box(self._bounds(self.clip))

    def line(self, x: Any, y: Any, colour: str, width: float, dash: str = "solid", **more: Any) -> None:
        style: dict[str, Any] = {"color": on_paper(colour), "linewidth": width, "linestyle": DASHES[dash]}
        self._add(Line2D(x, y, transform=self._points, **style, **more))

    def dots(self, x: Any, y: Any, **style: Any) -> None:
        self._add(Line2D(x, y, transform=self._points, linestyle="none", **style))

    def fill(self, path: Path, colour: str | None, opacity: float = 1.0, hatch: str = "", edge: float = 0.0) -> None:
        face: Any = (
            "none" if colour is None else on_paper(colour, opacity) if self.opaque else (on_paper(colour), opacity)
        )
        style: dict[str, Any] = {
            "facecolor": face,
            "edgecolor": HATCH_COLOUR,
            "linewidth": edge,
            "hatch": hatch or None,
        }
        self._add(PathPatch(path, transform=self._points, **style))

    def picture(self, pixels: np.ndarray, box: Box) -> None:
        """Rows from the bottom, of red, green, blue and opacity. Detail below half a dot is dropped."""
        rows, columns = (
            max(1, int(36 * count / (self.sheet.dpi * side)))
            for count, side in zip(pixels.shape, (box.height, box.width), strict=False)
        )
        image = BboxImage(self._bounds(box), origin="lower", interpolation="nearest")
        image.set_data(pixels[rows // 2 :: rows, columns // 2 :: columns])
        self._add(image)

    def write(
        self, label: Label, x: float, y: float, anchor: tuple[float, float], angle: float = 0.0, colour: str = INK
    ) -> None:
        """`anchor` is the share of the label that lies left of and below the point; its lines are set likewise."""
        turned = Affine2D().rotate_deg(angle).translate(x, y)
        runs = [
            (run, run.x - anchor[0] * line.width, line.baseline - anchor[1] * label.height)
            for line in label.lines
            for run in line.runs
        ]
        if not self._is_pixels:
            style: dict[str, Any] = {"size": label.size, "color": on_paper(colour), "transform": self._points}
            style |= {"rotation": angle, "rotation_mode": "anchor"}
            for run, *place in runs:
                across, up = turned.transform(place)
                self._add(Text(across, up, run.text, parse_math=run.is_formula, **style))
            return
        # Outlines are kept, while matplotlib would typeset each text anew for every preview.
        for run, *place in runs:
            shape = outline_of(run.text, run.is_formula, label.font)
            self._letters.append(Path(turned.transform(np.asarray(shape.vertices) * label.size + place), shape.codes))
            self._inks.append(on_paper(colour))

    def finish(self) -> None:
        """Writes the labels that are waiting."""
        letters, self._letters = self._letters, []
        if letters:
            self._add(
                PathCollection(letters, facecolors=self._inks, linewidths=0, transform=self._points, snap=False),
                is_clipped=False,
            )
            self._inks = []
