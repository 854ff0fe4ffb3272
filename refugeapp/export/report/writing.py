"""Writes a report in the format that its name asks for."""

import base64
import html
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from refugeapp.errors import RefugeError
from refugeapp.export.report.contents import contents
from refugeapp.files import write_atomically
from refugeapp.model.expr import Expr
from refugeapp.model.latex import to_latex
from refugeapp.plots.document import Block, Heading, Picture, as_html
from refugeapp.plots.sheet import DOUBLE_COLUMN
from refugeapp.session.page import Page
from refugeapp.session.sessions import Session
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.tasks import Task

REPORT_KINDS = {"Word": ".docx", "LaTeX, with its figures": ".tex", "Web page": ".html .htm"}
WIDTH, ROW, TALL_ROW, SCREEN_DPI, PRINT_DPI = 0.8 * DOUBLE_COLUMN, 78.0, 110.0, 160, 300
_STYLE = (
    "body{font:15px/1.45 sans-serif;max-width:900px;margin:2em auto;padding:0 1em;color:#111}img{max-width:100%}"
    "table{font-size:13px;margin:.5em 0}p{overflow-x:auto}math{font-size:115%}"
)


def write_report(
    session: Session, path: Path, monitor: Monitor, visited: Sequence[str] = (), known: Mapping[Task, Any] | None = None
) -> None:
    """LaTeX's figures go beside it, named after it."""
    suffix = path.suffix.lower()
    if suffix not in " ".join(REPORT_KINDS.values()).split():
        raise RefugeError(f"cannot write a report as '{path.name}': end its name with .html, .docx or .tex")
    blocks = contents(session, monitor, visited, known)

    def drawn(kind: str, dpi: int) -> Callable[[Picture], bytes]:
        from refugeapp.export.drawing import render

        def draw(picture: Picture) -> bytes:
            monitor.check()
            row = TALL_ROW if max(map(len, picture.cells)) > 2 else ROW
            return render(picture.cells, Page(width=WIDTH, height=row * ((len(picture.cells) + 1) // 2), dpi=dpi), kind)

        return draw

    files: dict[Path, str | bytes] = {}
    if suffix == ".docx":
        from refugeapp.export.report.word import as_word

        files[path] = as_word(blocks, drawn("png", PRINT_DPI), WIDTH)
    elif suffix == ".tex":
        from refugeapp.export.report.tex import as_latex

        text, pictures = as_latex(blocks, path.stem)
        files = {path.with_name(name): drawn("pdf", PRINT_DPI)(each) for name, each in pictures.items()} | {path: text}
    else:
        files[path] = _page(blocks, drawn("png", SCREEN_DPI))
    monitor.check()
    for target, content in files.items():
        write_atomically(target, content)


def _page(blocks: Sequence[Block], draw: Callable[[Picture], bytes]) -> str:
    from latex2mathml.converter import convert

    def typeset(formula: Expr, is_apart: bool) -> str:
        return convert((r"\displaystyle " if is_apart else "") + to_latex(formula))

    def image(picture: Picture) -> str:
        caption, content = html.escape(picture.caption), base64.b64encode(draw(picture)).decode()
        shown = f'<img alt="{caption}" src="data:image/png;base64,{content}">'
        return f"<figure>{shown}<figcaption>{caption}</figcaption></figure>"

    title = next(each.text for each in blocks if isinstance(each, Heading))
    head = f'<meta charset="utf-8"><title>{html.escape(title)}</title><style>{_STYLE}</style>'
    body = as_html(blocks, typeset, image)
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'
