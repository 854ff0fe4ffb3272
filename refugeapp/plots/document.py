"""Prose with formulas, as plain data; and as HTML and text. Users' words stay words."""

import html
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from refugeapp.model.expr import Expr
from refugeapp.model.printing import to_text as formula_text
from refugeapp.plots.plot import Plot, Table
from refugeapp.plots.tables import to_html as tables_html
from refugeapp.plots.tables import to_text as table_text


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2


@dataclass(frozen=True)
class Paragraph:
    parts: tuple[str | Expr, ...]


@dataclass(frozen=True)
class Line:
    """A formula set apart, with a remark beside it. A condition `holds` or not, and may have a `name`."""

    formula: Expr
    remark: str = ""
    holds: bool | None = None
    name: str = ""


@dataclass(frozen=True, eq=False)
class Picture:
    cells: Sequence[Sequence[Plot]]
    caption: str


Block = Heading | Paragraph | Line | Table | Picture
VERDICT_COLOURS = {True: "#1b8a5a", False: "#d1495b"}


def said(*parts: str | Expr) -> Paragraph:
    return Paragraph(parts)


def remark_of(line: Line) -> str:
    verdict = "" if line.holds is None else "holds" if line.holds else "fails"
    return ": ".join(filter(None, [f"{line.name} {verdict}".strip(), line.remark]))


def as_html(blocks: Sequence[Block], typeset: Callable[[Expr, bool], str], draw: Callable[[Picture], str]) -> str:
    """`typeset` is told whether a formula is set apart."""
    parts = []
    for block in blocks:
        if isinstance(block, Heading):
            parts.append(f"<h{block.level}>{html.escape(block.text)}</h{block.level}>")
        elif isinstance(block, Paragraph):
            words = (html.escape(part) if isinstance(part, str) else typeset(part, False) for part in block.parts)
            parts.append(f"<p>{''.join(words)}</p>")
        elif isinstance(block, Line):
            colour = "#80848a" if block.holds is None else VERDICT_COLOURS[block.holds]
            remark = f'&nbsp;&nbsp;&nbsp; <span style="color:{colour}">{html.escape(remark_of(block))}</span>'
            parts.append(f'<p style="margin:4px 0 4px 24px">{typeset(block.formula, True)}{remark}</p>')
        else:
            parts.append(tables_html([], [block]) if isinstance(block, Table) else draw(block))
    return "\n".join(parts)


def plainly(formula: Expr) -> str:
    return formula_text(formula).replace(" == ", " = ")


def as_text(blocks: Sequence[Block]) -> str:
    lines = []
    for block in blocks:
        if isinstance(block, Heading):
            lines += ["", block.text, *(["=" * len(block.text)] if block.level <= 2 else [])]
        elif isinstance(block, Paragraph):
            lines.append("".join(part if isinstance(part, str) else plainly(part) for part in block.parts))
        elif isinstance(block, Line):
            lines.append(f"    {plainly(block.formula)}" + (f"    ({remark})" if (remark := remark_of(block)) else ""))
        elif isinstance(block, Table):
            lines.append(table_text(block))
    return "\n".join(lines).strip()
