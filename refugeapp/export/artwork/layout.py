"""Where each stack, axis and legend goes. Plots of a column share their edges, and so do those of a row."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from refugeapp.export.artwork.labels import Label, Lettering
from refugeapp.plots import scales
from refugeapp.plots.frames import Box, Frame, Placed
from refugeapp.plots.plot import Axis, Marks, Plot, Raster, legend_entries
from refugeapp.plots.sheet import POINTS_PER_MM, Format, Place, letters_of, slots

# In points.
EDGE, TICK, PAD, BAR, SMALLEST_PLOT = 2.0, 2.5, 2.0, 6.0, 8.0
# In units of the font's size.
GAP, HANDLE, ENTRY_GAP, TICK_SPACING, WIDEST_SHARED_MARGIN = 1.1, 2.3, 1.0, (4.4, 3.2), 7.0
SMALL, IN_INSET = 0.875, 0.85
MOST_TICKS, MOST_ROWS_ABOVE, BESIDE_SHARE = 7, 5, 0.42
Ticks = list[tuple[float, Label]]


@dataclass
class Legend:
    """Its entries' boxes are from its own upper left corner."""

    entries: list[tuple[Marks, Label, Box]] = field(default_factory=list)

    @property
    def width(self) -> float:
        return max((box.right for _, _, box in self.entries), default=0.0)

    @property
    def height(self) -> float:
        return -min((box.bottom for _, _, box in self.entries), default=0.0)


def _legend(marks: Sequence[Marks], lettering: Lettering, rows: int, room: float) -> Legend:
    legend, size, left = Legend(), lettering.size, 0.0
    for first in range(0, len(marks), rows):
        top = 0.0
        for each in marks[first : first + rows]:
            label = lettering.label(each.label, room - HANDLE * size)
            box = Box(left, top - label.height - 0.25 * size, left + HANDLE * size + label.width, top)
            legend.entries.append((each, label, box))
            top = box.bottom
        left = legend.width + ENTRY_GAP * size
    return legend


def _ticks(axis: Axis, limits: tuple[float, float], length: float, lettering: Lettering, side: int) -> Ticks:
    """Fewer, until they stand well apart; but at least two."""
    low, high = limits
    slack = 1e-9 * (high - low)
    ticks: Ticks = []
    for most in range(MOST_TICKS, 1, -1):
        within = sorted(
            tick for tick in scales.ticks_of(axis, low, high, most) if low - slack <= tick[0] <= high + slack
        )
        if ticks and sum(bool(text) for _, text in within) < 2:
            break
        ticks = [(at, lettering.label(text)) for at, text in within]
        named = itertools.pairwise(tick for tick in ticks if tick[1].lines)
        gaps = ((b - a) / (high - low) * length - (one.width + next.width) / 2 for (a, one), (b, next) in named)
        is_sparse = most <= round(length / (TICK_SPACING[side] * lettering.size))
        if is_sparse and (side or min(gaps, default=math.inf) > lettering.size / 2):
            break
    return ticks


def _widest(ticks: Ticks) -> float:
    return max((label.width for _, label in ticks), default=0.0)


class Stack:
    """One stack's labels, and the margins that they need. `room` is a first guess of its width and height."""

    def __init__(self, plots: Sequence[Plot], legend: str, letter: str, font: Lettering, room: tuple[float, float]):
        self.plots = [plot.within(*plot.limits()) for plot in plots]
        self.lettering, self.small, self.is_bare = font, font.scaled(SMALL), plots[0].bare
        self.letter, self.legend_place, self.legend = font.scaled(1.125).label(letter), legend, Legend()
        self.marks = legend_entries(self.plots, visible_only=True) if legend != "none" else []
        weights = sum(plot.weight for plot in plots)
        heights = [max(SMALLEST_PLOT, room[1] - 5 * font.size) * plot.weight / weights for plot in plots]
        self.y_labels = [font.label(plot.y.label, tall + font.size) for plot, tall in zip(plots, heights, strict=True)]
        self.y_ticks = [
            _ticks(plot.y, plot.limits()[1], tall, self.small, 1)
            for plot, tall in zip(self.plots, heights, strict=True)
        ]
        self.scale = next((each for each in plots[0].layers if isinstance(each, Raster) and not each.classes), None)
        self.scale_ticks = _ticks(Axis(), self.scale.scale, heights[0], self.small, 1) if self.scale else []
        self.scale_label = font.label(self.scale.label if self.scale else "", heights[0])
        self.label_width = max(label.height for label in self.y_labels)
        self.left = 0.0 if self.is_bare else self.label_width + max(map(_widest, self.y_ticks)) + TICK + 2.5 * PAD
        self.right = self._right_margin(room[0] - self.left)
        self._fit_legend(room[0] - self.left, room[1])

    def _right_margin(self, width: float) -> float:
        if self.scale:
            return BAR + TICK + 5 * PAD + _widest(self.scale_ticks) + self.scale_label.height
        last = self.plots[-1]
        low, high = last.limits()[0]
        ticks = [] if self.is_bare else _ticks(last.x, (low, high), width, self.small, 0)
        return max([0.0, *(label.width / 2 - (high - at) / (high - low) * width / 2 for at, label in ticks)])

    def _fit_legend(self, width: float, height: float) -> None:
        """Above, it hides nothing. A long one stands beside."""
        if self.marks and self.legend_place == "above":
            self._fit_above(width)
            if self.legend.height > max(MOST_ROWS_ABOVE * 1.25 * self.small.size, height / 5):
                self.legend_place = "beside"
        if self.marks and self.legend_place != "above":
            for factor in (1, 0.9, 0.8, 0.7):
                room = width * (BESIDE_SHARE if self.legend_place == "beside" else 0.8)
                self.legend = _legend(self.marks, self.small.scaled(factor), len(self.marks), room)
                if self.legend.height < height - 2 * self.lettering.size:
                    break

    def _fit_above(self, width: float) -> None:
        for rows in range(1, len(self.marks) + 1):
            self.legend = _legend(self.marks, self.small, rows, width)
            if self.legend.width <= width:
                break

    @property
    def beside(self) -> float:
        return self.legend.width + 3 * PAD if self.marks and self.legend_place == "beside" else 0.0

    def set_width(self, width: float) -> None:
        """Of its plots. What stands above and below them follows from it."""
        last = self.plots[-1]
        self.title, self.x_label = (self.lettering.label(text, width) for text in (self.plots[0].title, last.x.label))
        self.x_ticks = _ticks(last.x, last.limits()[0], width, self.small, 0)
        if self.legend_place == "above":
            self._fit_above(width + self.right)
        above = self.title.height + (PAD + self.legend.height if self.legend_place == "above" and self.marks else 0)
        self.top = max(above + PAD, self.letter.height + self.small.size / 2)
        tallest = max((label.height for _, label in self.x_ticks), default=0.0)
        self.bottom = 0.0 if self.is_bare else TICK + 2.5 * PAD + tallest + self.x_label.height

    def placed(self, outer: Box, inner: Box) -> Placed:
        """A bare plot has no labels around it, so it takes their room."""
        inner = inner._replace(
            right=max(inner.right, inner.left + SMALLEST_PLOT), top=max(inner.top, inner.bottom + SMALLEST_PLOT)
        )
        self.head = max(outer.left if self.is_bare else inner.left, outer.left + self.letter.width + 2 * PAD)
        if self.is_bare:
            whole = inner._replace(left=outer.left, bottom=outer.bottom)
            return Placed(outer, [Frame(self.plots[0], _with_equal_units(self.plots[0], whole))])
        if self.plots[0].is_map:
            shape = _with_equal_units(self.plots[0], inner)
            right, bottom = inner.left + shape.width, inner.top - shape.height
            return Placed(outer, [Frame(self.plots[0], inner._replace(right=right, bottom=bottom))])
        gap = min(self.small.size, inner.height / len(self.plots) / 4)
        unit = (inner.height - gap * (len(self.plots) - 1)) / sum(plot.weight for plot in self.plots)
        frames, top = [], inner.top
        for plot in self.plots:
            frames.append(Frame(plot, inner._replace(bottom=top - unit * plot.weight, top=top)))
            top = frames[-1].box.bottom - gap
        return Placed(outer, frames)


def _with_equal_units(plot: Plot, box: Box) -> Box:
    width, height = (high - low for low, high in plot.limits())
    unit = min(box.width / width, box.height / height)
    across, up = (box.width - unit * width) / 2, (box.height - unit * height) / 2
    return Box(box.left + across, box.bottom + up, box.right - across, box.top - up)


def _tracks(length: float, gap: float, spans: list[tuple[int, int, float, float]]) -> list[tuple[float, ...]]:
    """For spans (first track, tracks, margin before, margin after): their outer and inner edges, in order."""
    count = max(first + tracks for first, tracks, _, _ in spans)
    before, after = [0.0] * count, [0.0] * count
    for first, tracks, leading, trailing in spans:
        before[first] = max(before[first], leading)
        after[first + tracks - 1] = max(after[first + tracks - 1], trailing)
    inner = max(SMALLEST_PLOT, (length - 2 * EDGE - gap * (count - 1) - sum(before) - sum(after)) / count)
    starts = list(itertools.accumulate((a + inner + b + gap for a, b in zip(before, after, strict=True)), initial=EDGE))
    ends = [(first, first + tracks - 1, starts[first + tracks] - gap) for first, tracks, _, _ in spans]
    return [(starts[first], starts[first] + before[first], end - after[last], end) for first, last, end in ends]


def laid_out(cells: Sequence[Sequence[Plot]], places: list[Place], page: Format) -> list[tuple[Stack, Placed]]:
    font, width, height = Lettering(page.font, page.font_size), page.width * POINTS_PER_MM, page.height * POINTS_PER_MM
    taken, letters = slots(places, int(page.columns)), letters_of(places, page)
    rows, columns = (max(slot[side] + slot[side + 2] for slot in taken) for side in (0, 1))
    legends = [place.legend if page.legend else "none" for place in places]
    hosts = {index: slot for index, slot in enumerate(taken) if not (index and places[index].inset)}
    stacks = {
        index: Stack(
            cells[index], legends[index], letters[index], font, (width * across / columns, height * down / rows)
        )
        for index, (_, _, down, across) in hosts.items()
    }
    gap, shared = GAP * font.size, WIDEST_SHARED_MARGIN * font.size
    spans = [(slot[1], slot[3], min(stacks[index].left, shared), stacks[index].right) for index, slot in hosts.items()]
    sides = {}
    for (index, stack), (start, left, right, end) in zip(stacks.items(), _tracks(width, gap, spans), strict=True):
        sides[index] = start, max(left, start + stack.left), min(right, end - stack.right - stack.beside), end
        stack.set_width(max(SMALLEST_PLOT, sides[index][2] - sides[index][1]))
    spans = [(slot[0], slot[2], stacks[index].top, stacks[index].bottom) for index, slot in hosts.items()]
    levels = dict(zip(hosts, _tracks(height, gap / 2, spans), strict=True))
    found: list[tuple[Stack, Placed]] = []
    for index, place in enumerate(places):
        if index in hosts:
            (start, left, right, end), (head, top, bottom, foot) = (
                sides[index],
                (height - each for each in levels[index]),
            )
            stack, host = (
                stacks[index],
                stacks[index].placed(Box(start, foot, end, head), Box(left, bottom, right, top)),
            )
            found.append((stack, host))
        else:
            found.append(_inset(cells[index], replace(place, legend=legends[index]), host, font.scaled(IN_INSET)))
    return found


def _inset(plots: Sequence[Plot], place: Place, host: Placed, font: Lettering) -> tuple[Stack, Placed]:
    (x, y, across, up), around = place.inset or (0, 0, 1, 1), host.inner
    left, bottom = around.left + x * around.width, around.bottom + y * around.height
    box = Box(left, bottom, left + across * around.width, bottom + up * around.height)
    stack = Stack(plots, place.legend, "", font, (box.width, box.height + 2 * font.size))
    right = box.right - stack.right - stack.beside
    stack.set_width(max(SMALLEST_PLOT, right - left - stack.left))
    return stack, stack.placed(box, Box(left + stack.left, bottom + stack.bottom, right, box.top - stack.top))
