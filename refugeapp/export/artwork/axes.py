"""Draws a stack: its plots, and around them the axes, legend, colour scale, title and letter."""

import numpy as np

from refugeapp.export.artwork.layout import BAR, HANDLE, PAD, TICK, Stack, Ticks
from refugeapp.export.artwork.marks import HAIRLINE, draw_layers, draw_sample
from refugeapp.export.artwork.pen import Pen, outline
from refugeapp.plots import scales
from refugeapp.plots.colours import INK
from refugeapp.plots.frames import Box, Frame, Placed
from refugeapp.plots.plot import Raster

AXIS_LINE, MINOR_SHARE, FARTHEST_LABEL = 0.6, 0.55, 3.2
# Digits have no descenders, so their middle is above that of their line.
MIDDLE_OF_DIGITS = 0.57


def draw_stack(pen: Pen, stack: Stack, placed: Placed, *, grey: bool, is_inset: bool) -> None:
    outer, inner = placed.box, placed.inner
    # The labels of a column stand in line, unless that would part one from its ticks.
    named = [ticks for ticks, label in zip(stack.y_ticks, stack.y_labels, strict=True) if label.lines]
    nearest = (
        inner.left
        - max((label.width for ticks in named for _, label in ticks), default=0)
        - FARTHEST_LABEL * stack.small.size
    )
    if is_inset:
        pen.fill(outline(inner), "#ffffff")
    for frame, ticks, label in zip(placed.frames, stack.y_ticks, stack.y_labels, strict=True):
        draw_layers(pen, frame, stack.small, scales.GREYS if grey else None)
        if not stack.is_bare:
            _axes(pen, frame, stack.x_ticks, ticks, is_lowest=frame is placed.frames[-1])
            pen.write(
                label,
                max(outer.left + stack.label_width, nearest),
                (frame.box.bottom + frame.box.top) / 2,
                (0.5, 0),
                90,
            )
    if not stack.is_bare:
        pen.write(stack.x_label, (inner.left + inner.right) / 2, inner.bottom - stack.bottom, (0.5, 0))
    if stack.scale:
        _scale(pen, stack, stack.scale, placed.frames[0].box, scales.GREYS if grey else scales.stops_of(stack.scale))
    pen.write(stack.letter, outer.left, outer.top, (0, 1))
    pen.write(stack.title, stack.head, outer.top - max(0, stack.letter.size - stack.title.size) * 0.76, (0, 1))
    _legend(pen, stack, placed)


def _axes(pen: Pen, frame: Frame, x_ticks: Ticks, y_ticks: Ticks, *, is_lowest: bool) -> None:
    box = frame.box
    x, y = [box.left, box.left, box.right], [box.top, box.bottom, box.bottom]
    pen.line(x, y, INK, AXIS_LINE, solid_joinstyle="miter")
    x, y = [], []
    for at, label in x_ticks:
        across = float(frame.on_sheet(at, 0)[0])
        x += [across, across, np.nan]
        y += [box.bottom, box.bottom - (TICK if label.lines else MINOR_SHARE * TICK), np.nan]
        if is_lowest:
            pen.write(label, across, box.bottom - TICK - PAD, (0.5, 1))
    for at, label in y_ticks:
        up = float(frame.on_sheet(0, at)[1])
        x += [box.left, box.left - (TICK if label.lines else MINOR_SHARE * TICK), np.nan]
        y += [up, up, np.nan]
        pen.write(label, box.left - TICK - PAD, up, (1, MIDDLE_OF_DIGITS))
    pen.line(x, y, INK, AXIS_LINE, solid_capstyle="butt")


def _scale(pen: Pen, stack: Stack, raster: Raster, plot: Box, stops: tuple[str, ...]) -> None:
    bar, (low, high) = plot._replace(left=plot.right + 2 * PAD, right=plot.right + 2 * PAD + BAR), raster.scale
    pen.picture(scales.ramp(stops, np.linspace(0, 1, 255))[:, None], bar)
    pen.fill(outline(bar), None, edge=HAIRLINE)
    for at, label in stack.scale_ticks:
        up = bar.bottom + (at - low) / (high - low) * bar.height
        pen.line([bar.right, bar.right + TICK], [up, up], INK, AXIS_LINE, solid_capstyle="butt")
        pen.write(label, bar.right + TICK + PAD, up, (0, MIDDLE_OF_DIGITS))
    pen.write(stack.scale_label, plot.right + stack.right, (bar.bottom + bar.top) / 2, (0.5, 0), 90)


def _legend(pen: Pen, stack: Stack, placed: Placed) -> None:
    legend, place, inner = stack.legend, stack.legend_place, placed.inner
    if not legend.entries:
        return
    if place == "above":
        left, top = stack.head, inner.top + legend.height + PAD
    elif place == "beside":
        left, top = placed.box.right - legend.width, inner.top
    else:
        within = inner.grown(-2 * PAD)
        left = within.left if "left" in place else within.right - legend.width
        top = within.top if "upper" in place else within.bottom + legend.height
        pen.fill(outline(Box(left, top - legend.height, left + legend.width, top).grown(1.5)), "#ffffff", 0.9)
    for marks, label, own in legend.entries:
        box, size = Box(left + own.left, top + own.bottom, left + own.right, top + own.top), label.size
        baseline = box.top - label.height + label.lines[0].baseline if label.lines else box.bottom
        draw_sample(
            pen, marks, Box(box.left, baseline - 0.12 * size, box.left + (HANDLE - 0.45) * size, baseline + 0.78 * size)
        )
        pen.write(label, box.left + HANDLE * size, box.top, (0, 1))
        placed.entries[marks.key] = box
