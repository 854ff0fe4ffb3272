"""Mathematics in labels, between dollar signs: where it is, and the symbols that are put there for the author."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from refugeapp.model.latex import name_in_unicode
from refugeapp.plots.plot import Axis, Layer, Marks, Plot, Raster, Text

# As in Pandoc, so that "$5 or $6" is no formula.
FORMULA = re.compile(r"\$(?=\S)([^$\n]*?[^$\s])\$(?!\d)")
SUBSCRIPTS, SUPERSCRIPTS = "₀₁₂₃₄₅₆₇₈₉", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
LOWERED, RAISED = str.maketrans(SUBSCRIPTS, "0123456789"), str.maketrans(SUPERSCRIPTS, "0123456789-")
_SYMBOL = re.compile(rf"(?<![\w/'’%-])([^\W\d_])([{SUBSCRIPTS}]+|_[^\W_]+)?(?![\w/’])")
_ARTICLE = re.compile(r"[aAI] (?!lost|and |nullcline)\w")


def with_italics(text: str, names: Collection[str]) -> str:
    """The model's symbols, and any with a subscript. A letter that could be a word or a unit is left alone."""

    def set_off(found: re.Match[str]) -> str:
        before, after, subscript = found.string[: found.start()], found.string[found.end() :], found[2] or ""
        is_raised = after[:1] in tuple(SUPERSCRIPTS) or (not after and "$^" in text)
        is_unit = is_raised or before.count("(") > before.count(")") or before.endswith("per ")
        is_word = is_unit or _ARTICLE.match(found[0] + after)
        is_numbered = subscript[:1] in tuple(SUBSCRIPTS) and found[1].islower()
        if not (is_numbered or (found[0] in names and (after.startswith((" =", "(0)")) or not is_word))):
            return found[0]
        lowered = rf"\mathrm{{{subscript[1:]}}}" if subscript.startswith("_") else subscript.translate(LOWERED)
        return f"${found[1]}_{{{lowered}}}$" if subscript else f"${found[1]}$"

    parts = FORMULA.split(text)
    return "".join(f"${part}$" if index % 2 else _SYMBOL.sub(set_off, part) for index, part in enumerate(parts))


def with_symbols(stack: Sequence[Plot], names: Collection[str]) -> list[Plot]:
    known = {"t", *map(name_in_unicode, names)}

    def typeset(text: str) -> str:
        return with_italics(text, known)

    def axis(old: Axis) -> Axis:
        return replace(old, label=typeset(old.label), ticks=tuple((at, typeset(text)) for at, text in old.ticks))

    def layer(old: Layer) -> Layer:
        if isinstance(old, Raster):
            return replace(old, label=typeset(old.label), classes=[(typeset(a), b) for a, b in old.classes])
        if isinstance(old, Text) and not old.meaning:
            return replace(old, text=typeset(old.text))
        return replace(old, label=typeset(old.label)) if isinstance(old, Marks) and old.label else old

    def whole(old: Plot) -> Plot:
        labelled = old.with_axes({side: axis(each) for side, each in old.axes.items()})
        return replace(labelled, title=typeset(old.title), layers=list(map(layer, old.layers)))

    return list(map(whole, stack))
