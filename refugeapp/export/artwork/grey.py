"""Colours become shades, dashes and hatching."""

from dataclasses import replace

from refugeapp.plots.colours import FAINT, INK, ON_MAP, blend
from refugeapp.plots.plot import DASHES, Cloud, Curve, Layer, Marks, Plot, Raster, Shape, Text
from refugeapp.plots.styles import NOTE_KEY

_HATCHES = ("", "/////", "....", "\\\\\\\\\\", "xxxx", "-----", "|||||", "++++")
# Light enough for black lines over them. Eight hatchings on three shades give 24 pairs before one repeats.
_SHADES = ("#ffffff", "#d9d9d9", "#adadad")


def _fill(number: int) -> tuple[str, str]:
    return _SHADES[number % len(_SHADES)], _HATCHES[number % len(_HATCHES)]


def in_grey(stacks: list[list[Plot]]) -> list[list[Plot]]:
    """A region of one name looks alike in all maps."""
    plots = [plot for stack in stacks for plot in stack]
    rasters = (each for plot in plots for each in plot.layers if isinstance(each, Raster))
    regions = list(dict.fromkeys(region for each in rasters for region in _regions(each)))
    return [_stack(stack, regions) for stack in stacks]


def _regions(raster: Raster) -> list[str]:
    return [label or colour for label, colour in raster.classes]


def _stack(stack: list[Plot], regions: list[str]) -> list[Plot]:
    """Its plots share a legend, so a dash stands for one colour in all of them."""
    dashed = list(dict.fromkeys(colour for plot in stack for colour in _colours_to_dash(plot)))
    greyed = []
    for plot in stack:
        colours, own_dashed = _colours(plot), dashed if _colours_to_dash(plot) else []
        greyed.append(replace(plot, layers=[_layer(each, colours, regions, own_dashed) for each in plot.layers]))
    return greyed


def _marks(plot: Plot) -> list[Marks]:
    return [each for each in plot.layers if isinstance(each, Marks) and not _is_grey(each.colour)]


def _colours(plot: Plot) -> list[str]:
    """From the darkest shade to the lightest. Dots drawn last lie on top, and take the darkest."""
    in_turn = sorted(
        enumerate(_marks(plot)), key=lambda pair: (pair[1].colour != INK, -pair[0] * isinstance(pair[1], Cloud))
    )
    return list(dict.fromkeys(each.colour for _, each in in_turn))


def _colours_to_dash(plot: Plot) -> list[str]:
    """Solid lines become dashes, unless dashes already mean something."""
    curves = [each for each in _marks(plot) if isinstance(each, Curve) and not each.key.startswith(NOTE_KEY)]
    if any(each.dash != "solid" for each in curves):
        return []
    return [colour for colour in _colours(plot) if any(each.colour == colour for each in curves)]


def _is_grey(colour: str) -> bool:
    return colour[:7] in (FAINT, "#b9b9b9")


def _layer(layer: Layer, colours: list[str], regions: list[str], dashed: list[str]) -> Layer:
    if isinstance(layer, Raster):
        fills = [_fill(regions.index(each)) for each in _regions(layer)]
        classes = [(label, shade) for (label, _), (shade, _) in zip(layer.classes, fills, strict=True)]
        return replace(layer, classes=classes, hatches=[hatch for _, hatch in fills])
    if isinstance(layer, Text):
        return replace(layer, colour=INK)
    if not isinstance(layer, Marks) or layer.colour not in colours:
        return layer
    place = colours.index(layer.colour)
    if isinstance(layer, Shape) and layer.label and layer.opacity > 0.5:
        shade, hatch = _fill(place + 1)
        return replace(layer, colour=shade, hatch=hatch, opacity=1.0)
    if isinstance(layer, Curve) and layer.colour in dashed and not layer.key.startswith(NOTE_KEY):
        place = dashed.index(layer.colour)
        return replace(layer, colour=("#000000", "#707070")[place // len(DASHES) % 2], dash=DASHES[place % len(DASHES)])
    if layer.colour == ON_MAP:
        return layer
    return replace(layer, colour=blend("#000000", "#a0a0a0", place / max(1, len(colours) - 1)))
