"""A document as LaTeX that any engine compiles: plain ASCII, with common packages only."""

import re
from collections.abc import Sequence

from pylatexenc.latexencode import unicode_to_latex

from refugeapp.model.expr import Expr
from refugeapp.model.latex import to_latex
from refugeapp.plots.document import Block, Heading, Line, Paragraph, Picture, remark_of
from refugeapp.plots.plot import Table

LONG_CELL = 28
_PREAMBLE = r"""\documentclass[a4paper,11pt]{article}
\usepackage[T1]{fontenc}
\usepackage{lmodern,textcomp,amsmath,amssymb,graphicx,booktabs,tabularx,float}
\usepackage[margin=25mm]{geometry}
\sloppy\raggedbottom
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.5em}
% \fit shrinks what is wider than the text. \formula sets an equation apart, with a remark.
\newsavebox{\fitbox}
\newcommand{\fit}[1]{\sbox{\fitbox}{#1}\ifdim\wd\fitbox>0.93\linewidth\resizebox{0.93\linewidth}{!}{\usebox{\fitbox}}%
  \else\usebox{\fitbox}\fi}
\newcommand{\formula}[2]{\par\hspace*{1.5em}\fit{$\displaystyle #1$}\hfill\allowbreak\hspace*{1em plus 1fill}%
  \mbox{\footnotesize #2}\par}
"""


def _words(text: object) -> str:
    return str(
        unicode_to_latex(" ".join(str(text).split("\n")), unknown_char_policy="replace", unknown_char_warning=False)
    )


def _mathematics(formula: Expr) -> str:
    return re.sub(r"[^\x00-\x7f]", lambda letter: rf"\text{{{_words(letter[0])}}}", to_latex(formula))


def as_latex(blocks: Sequence[Block], stem: str) -> tuple[str, dict[str, Picture]]:
    """With the pictures, by the names under which it expects them."""
    lines, pictures = [], dict[str, Picture]()
    for block in blocks:
        if isinstance(block, Heading) and block.level == 1:
            lines.append(f"\\title{{{_words(block.text)}}}\n\\author{{}}\n\\date{{}}\n\\maketitle")
        elif isinstance(block, Heading):
            star = "*" if block.text == "References" else ""
            lines.append(f"\\{'section' if block.level == 2 else 'subsection'}{star}{{{_words(block.text)}}}")
        elif isinstance(block, Paragraph):
            lines.append(
                "".join(_words(part) if isinstance(part, str) else f"${_mathematics(part)}$" for part in block.parts)
            )
        elif isinstance(block, Line):
            lines.append(f"\\formula{{{_mathematics(block.formula)}}}{{{_words(remark_of(block))}}}")
        elif isinstance(block, Table):
            lines.append(_table(block))
        else:
            name = f"{re.sub(r'[^A-Za-z0-9]+', '-', stem).strip('-') or 'report'}-figure-{len(pictures) + 1}.pdf"
            pictures[name], caption = block, _words(block.caption.partition(". ")[2])
            lines.append(
                f"\\begin{{figure}}[H]\n\\centering\n\\includegraphics{{{name}}}\n\\caption{{{caption}}}\n\\end{{figure}}"
            )
    return _PREAMBLE + "\n\\begin{document}\n\n" + "\n\n".join(lines) + "\n\n\\end{document}\n", pictures


def _table(table: Table) -> str:
    rows = [list(map(str, row)) for row in table.rows]
    parts = [f"\\textbf{{{_words(table.title)}}}\\nopagebreak"] if table.title else []
    if rows:
        kinds = "".join("X" if max(map(len, column)) > LONG_CELL else "l" for column in zip(*rows, strict=True))
        # The empty braces keep a cell that begins with a bracket from being read as an option.
        head, *body = ("{}" + " & ".join(map(_words, row)) + " \\\\\n" for row in (table.headers, *rows))
        inside = "\\toprule\n" + (f"{head}\\midrule\n" if table.headers else "") + "".join(body) + "\\bottomrule\n"
        wide = f"\\begin{{tabularx}}{{\\linewidth}}{{{kinds}}}\n{inside}\\end{{tabularx}}"
        parts.append(
            "{\\small "
            + (wide if "X" in kinds else f"\\fit{{\\begin{{tabular}}{{{kinds}}}\n{inside}\\end{{tabular}}}}")
            + "}"
        )
    return "\n\n".join([*parts, *([_words(table.remark)] if table.remark else [])])
