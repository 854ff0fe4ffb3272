"""A document as a Word file, whose equations are Word's own and can be edited."""

import html
import io
import re
from collections.abc import Callable, Sequence
from typing import Any
from xml.etree.ElementTree import Element

import docx
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Mm, Pt, RGBColor
from latex2mathml.converter import convert_to_element

from refugeapp.about import NAME
from refugeapp.model.expr import Expr
from refugeapp.model.latex import to_latex
from refugeapp.plots.document import Block, Heading, Line, Paragraph, Picture, remark_of
from refugeapp.plots.plot import Table

# MathML's elements, as Word's with the names of their parts.
_STRUCTURES = {
    "mfrac": ("f", "num", "den"),
    "msup": ("sSup", "e", "sup"),
    "msub": ("sSub", "e", "sub"),
    "msubsup": ("sSubSup", "e", "sub", "sup"),
}


def _allowed(text: object) -> str:
    """XML has no place for control characters."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]", " ", str(text))


def as_word(blocks: Sequence[Block], draw: Callable[[Picture], bytes], width: float) -> bytes:
    """Pictures are `width` millimetres wide."""
    document = docx.Document()
    document.core_properties.author, document.core_properties.comments = NAME, ""
    section = document.sections[0]
    section.page_width, section.page_height, section.left_margin, section.right_margin = (
        Mm(210),
        Mm(297),
        Mm(25),
        Mm(25),
    )
    document.styles["Normal"].paragraph_format.space_after = Pt(5)
    for block in blocks:
        if isinstance(block, Heading):
            document.add_heading(_allowed(block.text), block.level - 1)
        elif isinstance(block, Paragraph):
            _fill(document.add_paragraph(), block.parts)
        elif isinstance(block, Line):
            paragraph = document.add_paragraph()
            paragraph.paragraph_format.left_indent = Mm(8)
            _fill(paragraph, [block.formula])
            remark = paragraph.add_run(f"    {_allowed(remark_of(block))}").font
            remark.size, remark.color.rgb = Pt(9), RGBColor(90, 90, 90)
        elif isinstance(block, Table):
            _add_table(document, block)
        else:
            document.add_picture(io.BytesIO(draw(block)), Mm(width))
            document.paragraphs[-1].paragraph_format.keep_with_next = True
            document.add_paragraph(_allowed(block.caption), "Caption")
    file = io.BytesIO()
    document.save(file)
    return file.getvalue()


def _fill(paragraph: Any, parts: Sequence[str | Expr]) -> None:
    for part in parts:
        if isinstance(part, str):
            paragraph.add_run(_allowed(part))
        else:
            inside = _office_math(convert_to_element(to_latex(part)))
            paragraph._p.append(parse_xml(f"<m:oMath {nsdecls('m')}>{inside}</m:oMath>"))


def _add_table(document: Any, table: Table) -> None:
    if table.title:
        title = document.add_paragraph()
        title.add_run(_allowed(table.title)).bold = title.paragraph_format.keep_with_next = True
    rows = [*([table.headers] if table.headers else []), *table.rows]
    if rows:
        made = document.add_table(len(rows), len(rows[0]), "Light Shading" if table.headers else "Table Grid")
        for row, cells in zip(made.rows, rows, strict=True):
            for cell, text in zip(row.cells, cells, strict=True):
                font = cell.paragraphs[0].add_run(_allowed(text)).font
                font.size, font.bold = Pt(9), cells is table.headers
    document.add_paragraph(_allowed(table.remark))


def _office_math(element: Element) -> str:
    parts, text = [_office_math(each) for each in element], html.unescape(element.text or "")
    if element.tag in _STRUCTURES:
        name, *roles = _STRUCTURES[element.tag]
        inside = "".join(f"<m:{role}>{part}</m:{role}>" for role, part in zip(roles, parts, strict=True))
        return f"<m:{name}>{inside}</m:{name}>"
    if element.tag == "msqrt":
        return f'<m:rad><m:radPr><m:degHide m:val="1"/></m:radPr><m:deg/><m:e>{"".join(parts)}</m:e></m:rad>'
    if text:
        is_upright = element.get("mathvariant") == "normal" or (element.tag == "mi" and len(text) > 1)
        style = "<m:rPr><m:nor/></m:rPr>" if is_upright or text == "*" else ""
        return f"<m:r>{style}<m:t>{html.escape(text)}</m:t></m:r>"
    return _bracketed([html.unescape(each.text or "") if each.tag == "mo" else "" for each in element], parts)


def _bracketed(signs: Sequence[str], parts: Sequence[str]) -> str:
    """Word's brackets hold their contents, and so grow with them."""
    if len(signs) > 2 and signs[0] == signs[-1] == "|":
        bars = '<m:dPr><m:begChr m:val="|"/><m:endChr m:val="|"/></m:dPr>'
        return f"<m:d>{bars}<m:e>{_bracketed(signs[1:-1], parts[1:-1])}</m:e></m:d>"
    if signs.count("(") != signs.count(")"):
        return "".join(parts)
    return "".join(
        {"(": "<m:d><m:e>", ")": "</m:e></m:d>"}.get(sign, part) for sign, part in zip(signs, parts, strict=True)
    )
