"""Ticks and colour scales, shared by the screen and by files."""

import math
from collections.abc import Sequence

import numpy as np

from refugeapp.plots.calendar import calendar_ticks
from refugeapp.plots.plot import Axis, Raster

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# Both rise or fall steadily in lightness, and suit colour-blind readers.
SEQUENTIAL = ("#27134f", "#3d4e8a", "#26838e", "#3fb877", "#b2dc3c", "#fbf0a0")
DIVERGING = ("#0b4f8a", "#6aaed6", "#f4f4f4", "#f0965a", "#a63603")
GREYS = ("#202020", "#f0f0f0")
NO_VALUE = "#b8b8b8"
MILLION = 1e6


def round_ticks(low: float, high: float, most: int = 5) -> np.ndarray:
    rough = (high - low) / most
    unit = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * unit for factor in (1, 2, 5, 10) if factor * unit >= rough)
    return np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1) * step


def tick_text(value: float) -> str:
    digits, _, exponent = f"{value + 0.0:.8g}".partition("e")
    factor = "" if digits == "1" else f"{digits}×"
    text = factor + power_of_ten(int(exponent)) if exponent else digits
    return text.replace("-", "−")


def linear_ticks(low: float, high: float, most: int = 5) -> list[tuple[float, str]]:
    """Millions are written with powers of ten, unless that would take more digits."""
    values = round_ticks(low, high, most).tolist()
    short = [f"{value:.2e}" for value in values]
    if max(abs(low), abs(high)) < MILLION or not np.allclose(list(map(float, short)), values, 1e-9, 0):
        return [(value, tick_text(value)) for value in values]
    parts = (each.split("e") for each in short)
    texts = (f"{float(digits):g}×{power_of_ten(int(power))}" if float(digits) else "0" for digits, power in parts)
    return [(value, text.replace("-", "−")) for value, text in zip(values, texts, strict=True)]


def ticks_of(axis: Axis, low: float, high: float, most: int) -> Sequence[tuple[float, str]]:
    if axis.ticks or axis.log:
        return axis.ticks or log_ticks(low, high, most)
    return (axis.origin and calendar_ticks(axis.origin, low, high, most)) or linear_ticks(low, high, most + 1)


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(_SUPERSCRIPTS)


def log_ticks(low: float, high: float, most: int = 6) -> list[tuple[float, str]]:
    """Places (as log10) with their labels; minor ticks have none."""
    if high - low < 0.8 and abs(low) < 300:
        return [(math.log10(value), tick_text(value)) for value in round_ticks(10**low, 10**high, most) if value > 0]
    if high - low > most:
        return [(float(power), power_of_ten(round(power))) for power in round_ticks(low, high, most)]
    ticks = []
    for power in range(math.floor(low), math.floor(high) + 1):
        for digit in range(1, 10):
            named = digit == 1 or (digit in (2, 5) and high - low < most / 3)
            plain = -3 <= power <= 3 and low > -3.5 and high < 4.5
            label = (
                tick_text(digit * 10.0**power) if plain else ("" if digit == 1 else f"{digit}×") + power_of_ten(power)
            )
            ticks.append((power + math.log10(digit), label if named else ""))
    return [tick for tick in ticks if low <= tick[0] <= high]


def rgb(colours: Sequence[str]) -> np.ndarray:
    return np.array([list(bytes.fromhex(colour[1:])) for colour in colours], dtype=np.uint8).reshape(-1, 3)


def stops_of(raster: Raster) -> tuple[str, ...]:
    return DIVERGING if raster.diverging else SEQUENTIAL


def ramp(stops: tuple[str, ...], shares: np.ndarray) -> np.ndarray:
    places = np.linspace(0, 1, len(stops))
    return np.stack([np.interp(shares, places, channel) for channel in rgb(stops).T], axis=-1).astype(np.uint8)


def indexed_colours(raster: Raster, stops: tuple[str, ...] | None = None) -> tuple[np.ndarray, np.ndarray]:
    """For each cell a row of a table of colours (red, green, blue); and that table, with 256 rows."""
    if raster.classes:
        return raster.cells, np.resize(rgb([colour for _, colour in raster.classes]), (256, 3))
    table = np.vstack([ramp(stops or stops_of(raster), np.linspace(0, 1, 255)), rgb([NO_VALUE])])
    low, high = raster.scale
    shares = np.clip((raster.cells - low) / (high - low), 0, 1)
    return np.nan_to_num(shares * 254, nan=255).astype(np.uint8), table
