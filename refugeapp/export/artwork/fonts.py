"""The fonts of figures, and matplotlib's settings for them."""

import functools
from importlib.resources import files
from typing import Any

import matplotlib
from matplotlib.font_manager import fontManager

_FAMILIES = {"sans": "Arimo", "serif": "STIXGeneral"}
# For a character that the chosen font lacks.
_SPARE = "DejaVu Sans"
# An SVG file only names its fonts, so it also names those with the same widths that its reader is likely to have.
SVG_STAND_INS = {"Arimo": "'Arial', 'Helvetica', 'Liberation Sans'", "STIXGeneral": "'Times New Roman', 'Times'"}
_PARTS_OF_MATHEMATICS = (
    "cm",
    "STIXSize",
    "STIXNonUnicode",
    "DejaVu Sans Display",
    "DejaVu Serif Display",
    "Last Resort",
    ".",
)


@functools.cache
def installed_fonts() -> tuple[str, ...]:
    for each in (files("fontpkg_arimo") / "files").iterdir():
        if each.name.endswith(".ttf"):
            fontManager.addfont(str(each))
    names = {each.name for each in fontManager.ttflist if each.style == "normal"} - set(_FAMILIES.values())
    return tuple(sorted(name for name in names if not name.startswith(_PARTS_OF_MATHEMATICS) and "Emoji" not in name))


def family_of(font: str) -> str:
    """A font that this computer lacks becomes the usual one."""
    return font if font in installed_fonts() else _FAMILIES.get(font, _FAMILIES["sans"])


def settings(font: str) -> dict[Any, Any]:
    family = family_of(font)
    pattern = family.translate({ord(each): "\\" + each for each in "\\-:,"})
    return {
        **{key: value for key, value in matplotlib.rcParamsDefault.items() if not key.startswith("backend")},
        **{f"mathtext.{style}": pattern for style in ("rm", "sf", "cal")},
        "mathtext.it": f"{pattern}:italic",
        "mathtext.bf": f"{pattern}:bold",
        "mathtext.bfit": f"{pattern}:italic:bold",
        "mathtext.tt": "DejaVu Sans Mono",
        "mathtext.fontset": "custom",
        "mathtext.fallback": "stix" if font == "serif" else "stixsans",
        "font.family": list(dict.fromkeys([family, _SPARE])),
        "text.hinting": "no_hinting",
        "hatch.linewidth": 0.35,
        "pdf.fonttype": 42,
        "ps.fonttype": 42,
        "svg.fonttype": "none",
        "svg.hashsalt": "refuge",
        "agg.path.chunksize": 10_000,
    }
