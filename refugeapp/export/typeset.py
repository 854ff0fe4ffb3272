"""Equations as SVG pictures."""

import functools
import html
import threading

from refugeapp.model.equations import Equations
from refugeapp.model.expr import Expr
from refugeapp.model.latex import event_latex, statement_latex, to_latex
from refugeapp.model.printing import to_text
from refugeapp.solvers.monitor import Monitor
from refugeapp.words import exact, shorten

SIZE = 15
MOST_EQUATIONS = 60
LONGEST = 1500
_typesetting = threading.Lock()


def equation_svgs(equations: Equations, monitor: Monitor | None = None) -> list[str]:
    """One for each statement, in black. What cannot be typeset is shown as it was typed."""
    pictures = []
    for each in equations.statements[:MOST_EQUATIONS]:
        if monitor:
            monitor.check()
        typed = equations.text[each.start : each.end]
        pictures.append(
            _typeset(" = ".join(statement_latex(each)), typed) if len(typed) < LONGEST else _as_typed(typed)
        )
    more = len(equations.statements) - len(pictures)
    for event in equations.written_events:
        typed = equations.text[event.start : event.end]
        pictures.append(_typeset(r"\; ".join(event_latex(event)), typed) if len(typed) < LONGEST else _as_typed(typed))
    if equations.start:
        pictures.append(_as_typed(f"start at {exact(equations.start)}"))
    return pictures + ([_as_typed(f"… and {more} more")] if more else [])


def formula_svg(formula: Expr, *, is_apart: bool) -> str:
    latex = to_latex(formula)
    return _typeset(latex if is_apart else rf"\textstyle {latex}", to_text(formula))


@functools.lru_cache(maxsize=2048)
def _typeset(latex: str, typed: str) -> str:
    with _typesetting:
        import ziamath

        ziamath.config.svg2 = False  # Qt reads only SVG 1
        try:
            return str(ziamath.Latex(latex, size=SIZE).svg())
        except Exception:  # a character that the font lacks, or nesting too deep
            return _as_typed(typed)


def _as_typed(text: str) -> str:
    short = shorten(text, 120)
    size = f'width="{7.5 * len(short)}" height="18"'
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size}>'
        f'<text y="13" font-family="monospace" font-size="12" fill="black">{html.escape(short)}</text></svg>'
    )
