"""Labels, measured and broken into runs. Words stay whole, so that they can be edited in the file."""

import functools
import itertools
import re
from dataclasses import dataclass

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import text_to_path

from refugeapp.plots.symbols import FORMULA, LOWERED, RAISED, SUBSCRIPTS, SUPERSCRIPTS

# In units of the font's size.
ASCENT, DESCENT, LEADING = 0.76, 0.22, 1.17
WIDEST_FORMULA, TALLEST_FORMULA = 60, 4
LONGEST_FORMULA, DEEPEST_FORMULA, LONGEST_LABEL = 200, 4, 1000
_SCRIPTS = re.compile(f"([{SUPERSCRIPTS}]+|[{SUBSCRIPTS}]+)")
_WORD = re.compile(rf"(?:{FORMULA.pattern}|[^ ])+")


@dataclass(frozen=True)
class Run:
    """`x` is from the start of its line."""

    text: str
    is_formula: bool
    x: float


@dataclass(frozen=True)
class Line:
    """`baseline` is above the label's lower edge."""

    runs: tuple[Run, ...]
    width: float
    baseline: float


@dataclass(frozen=True)
class Label:
    lines: tuple[Line, ...]
    font: str
    size: float
    width: float
    height: float


@functools.lru_cache(maxsize=8192)
def _extent(text: str, is_formula: bool, font: str) -> tuple[float, float, float] | None:
    """Width, ascent and descent at size 1, under the settings for `font`. None for a faulty formula."""
    size = 100.0
    face = FontProperties(size=size)
    if not is_formula:
        # Between bars, since spaces at the ends have no ink.
        whole, bars = (text_to_path.get_text_width_height_descent(each, face, False)[0] for each in (f"|{text}|", "||"))
        return (whole - bars) / size, ASCENT, DESCENT
    depths = itertools.accumulate((each == "{") - (each == "}") for each in text)
    if len(text) > LONGEST_FORMULA or max(depths) > DEEPEST_FORMULA:
        return None
    try:
        width, height, descent = (each / size for each in text_to_path.get_text_width_height_descent(text, face, True))
    except Exception:  # the parser raises many kinds
        return None
    fits = 0 <= width < WIDEST_FORMULA and height < TALLEST_FORMULA
    return (width, max(ASCENT, height - descent - 0.15), max(DESCENT, descent - 0.1)) if fits else None


@functools.lru_cache(maxsize=2048)
def outline_of(text: str, is_formula: bool, font: str) -> Path:
    """At size 1, under the settings for `font`."""
    corners, codes = text_to_path.get_text_path(FontProperties(), text, is_formula)
    return Path(np.reshape(corners, (-1, 2)) / text_to_path.FONT_SCALE, codes if len(codes) else None)


def _pieces(line: str, font: str) -> list[tuple[str, bool]]:
    pieces: list[tuple[str, bool]] = []
    for index, part in enumerate(FORMULA.split(line)):
        if index % 2:
            pieces.append((f"${part}$", _extent(f"${part}$", True, font) is not None))
            continue
        for turn, words in enumerate(_SCRIPTS.split(part)):
            if turn % 2:
                script = (
                    f"_{{{words.translate(LOWERED)}}}" if words[0] in SUBSCRIPTS else f"^{{{words.translate(RAISED)}}}"
                )
                pieces.append((f"${script}$", True))
            elif words:
                pieces.append((words, False))
    joined: list[tuple[str, bool]] = []
    for is_formula, group in itertools.groupby(pieces, lambda piece: piece[1]):
        texts = [text for text, _ in group]
        joined += [(text, True) for text in texts] if is_formula else [("".join(texts), False)]
    return joined


@dataclass(frozen=True)
class Lettering:
    """A font at a size. It is used under that font's settings."""

    font: str
    size: float

    def scaled(self, factor: float) -> "Lettering":
        return Lettering(self.font, self.size * factor)

    @functools.lru_cache(maxsize=4096)  # noqa: B019
    def label(self, text: str, room: float = float("inf")) -> Label:
        """Lines are broken between words, to fit the room."""
        lines: list[Line] = []
        height = 0.0
        printable = re.sub(r"[\x00-\x09\x0b-\x1f\x7f\ud800-\udfff\ufffe\uffff]", " ", text[:LONGEST_LABEL])
        for line in reversed([each for whole in printable.splitlines() for each in self._wrapped(whole, room)]):
            runs, width, ascent, descent = self._measured(line)
            height += (LEADING - ASCENT - DESCENT) * self.size if lines else 0.0
            lines.append(Line(runs, width, height + descent))
            height += ascent + descent
        return Label(
            tuple(reversed(lines)), self.font, self.size, max((line.width for line in lines), default=0.0), height
        )

    def _measured(self, line: str) -> tuple[tuple[Run, ...], float, float, float]:
        runs, x, ascent, descent = [], 0.0, ASCENT, DESCENT
        for text, is_formula in _pieces(line, self.font):
            width, above, below = _extent(text, is_formula, self.font) or (0.0, 0.0, 0.0)
            runs.append(Run(text, is_formula, x * self.size))
            x, ascent, descent = x + width, max(ascent, above), max(descent, below)
        return tuple(runs), x * self.size, ascent * self.size, descent * self.size

    def _wrapped(self, line: str, room: float) -> list[str]:
        if self._measured(line)[1] <= room:
            return [line]
        lines: list[str] = []
        for word in (found[0] for found in _WORD.finditer(line)):
            if lines and self._measured(f"{lines[-1]} {word}")[1] <= room:
                lines[-1] += f" {word}"
            else:
                lines.append(word)
        return lines
