"""Equations as LaTeX, in the order and form in which they were typed."""

import functools
import re
import unicodedata

from refugeapp.model.equations import Equations
from refugeapp.model.events import Event
from refugeapp.model.expr import ONE, Expr, fold, name, node
from refugeapp.model.grammar import FUNCTIONS
from refugeapp.model.movement import OPERATORS
from refugeapp.model.printing import ATOM, PRODUCT, binding, needs_brackets
from refugeapp.model.statements import Statement
from refugeapp.words import exact

_SMALL = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon"
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
GREEK = {
    word: unicodedata.lookup(
        f"GREEK {'SMALL' if word.islower() else 'CAPITAL'} LETTER {word.upper().replace('MBDA', 'MDA')}"
    )
    for word in f"{_SMALL} phi chi psi omega {_CAPITAL}".split()
}
_COMMANDS = {key: rf"\{word}" for word, letter in GREEK.items() for key in (word, letter)}
STAR = "_star"
_INFIX = {"add": "+", "sub": "-", "lt": "<", "gt": ">", "eq": "=", "le": r"\leq", "ge": r"\geq", "ne": r"\neq"}


def split_name(label: str) -> tuple[str, str]:
    """`alpha1` and `alpha_1` as ('α', '1'): the symbol and its subscript."""
    match = re.fullmatch(r"([^\W\d_]+)_?([0-9]+)|([^\W_]+)_(\w+)", label)
    base, subscript = (match[1] or match[3], match[2] or match[4]) if match else (label, "")
    return GREEK.get(base, base), subscript


@functools.lru_cache(maxsize=4096)
def name_in_unicode(label: str) -> str:
    """`alpha1` as α₁, for plain text."""
    base, subscript = split_name(label)
    if subscript.isdigit():
        return base + subscript.translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"))
    return f"{base}_{subscript}" if subscript else base


def name_latex(label: str) -> str:
    if len(label) > len(STAR) and label.endswith(STAR):
        return f"{name_latex(label.removesuffix(STAR))}^{{*}}"
    base, subscript = split_name(label)
    symbol = _COMMANDS.get(base) or (base if len(base) == 1 and base != "_" else _word(base, "mathit"))
    if not subscript:
        return symbol
    return f"{symbol}_{{{subscript if subscript.isdigit() else _word(subscript, 'mathrm')}}}"


def _word(text: str, style: str) -> str:
    return "\\" + style + "{" + text.replace("_", r"\_") + "}"


def to_latex(root: Expr) -> str:
    return fold([root], _visit)[0]


def _movement(current: Expr, parts: list[str]) -> str:
    *coefficient, target = (
        _bracket(part) if binding(arg) < (ATOM if arg is current.args[-1] else PRODUCT) else part
        for arg, part in zip(current.args, parts, strict=True)
    )
    if not coefficient:
        return rf"\nabla^{{2}} {target}"
    return r"\nabla \cdot " + _bracket(rf"{coefficient[0]}\, \nabla {target}")


def _visit(current: Expr, parts: list[str]) -> str:
    op = current.op
    if op == "number":
        digits, _, exponent = exact(current.value).partition("e")
        return rf"{{{digits} \times 10^{{{int(exponent)}}}}}" if exponent else digits
    if op == "name":
        return name_latex(current.label)
    if op == "div":
        return rf"\frac{{{parts[0]}}}{{{parts[1]}}}"
    if op == "index":
        return f"{{{name_latex(current.label)}}}_{{{parts[0]}}}"
    if op == "rate":
        return rf"\frac{{d {name_latex(current.label)}}}{{dt}}"
    if op == "delay":
        return f"{name_latex(current.label)}(t - {_bracket(parts[0]) if current.args[0].args else parts[0]})"
    if op == "call" and OPERATORS.get(current.label) == len(parts):
        return _movement(current, parts)
    if op == "call" or op in FUNCTIONS:
        return _call(current.label or op, parts)
    bracketed = [_bracket(part) if _is_bracketed(current, i) else part for i, part in enumerate(parts)]
    if op == "pow":
        return f"{{{bracketed[0]}}}^{{{parts[1]}}}"
    if op == "neg":
        return f"-{bracketed[0]}"
    if op == "mul":
        digit_follows = bracketed[1].lstrip("{")[0].isdigit()
        return (r" \cdot " if digit_follows else r"\," + " ").join(bracketed)
    return f" {_INFIX[op]} ".join(bracketed)


def _is_bracketed(parent: Expr, position: int) -> bool:
    stands_alone = parent.args[position].op == "div" and parent.op != "pow"
    return needs_brackets(parent, position) and not stands_alone


def _bracket(inside: str) -> str:
    return rf"\left({inside}\right)" if r"\frac" in inside else f"({inside})"


def _call(label: str, parts: list[str]) -> str:
    if label == "sqrt":
        return rf"\sqrt{{{parts[0]}}}"
    if label == "abs":
        return rf"\left|{parts[0]}\right|"
    return (_word(label, "mathrm") if label in FUNCTIONS else name_latex(label)) + _bracket(", ".join(parts))


def left_side(statement: Statement) -> Expr:
    label = statement.name
    if statement.role == "function":
        return node("call", *map(name, statement.arguments), label=label)
    if statement.role == "map":
        return node("index", node("add", name("n"), ONE), label=label)
    return node("rate", label=label) if statement.role == "flow" else name(label)


def statement_latex(statement: Statement) -> tuple[str, str]:
    """The left and right sides."""
    return to_latex(left_side(statement)), to_latex(statement.right)


def event_latex(event: Event) -> tuple[str, str]:
    """When, and what."""
    timing = r" \text{ from } ".join(map(to_latex, event.timing))
    changes = (rf"{name_latex(label)} \to {to_latex(formula)}" for label, formula in event.changes.items())
    return rf"\text{{{event.kind} }} {timing}:", r", \; ".join(changes)


def equations_latex(equations: Equations) -> str:
    """An `align` environment; it needs the amsmath package."""
    rows = ["  {} &= {}".format(*statement_latex(each)) for each in equations.statements]
    rows += [r"  {} &\; {}".format(*event_latex(each)) for each in equations.written_events]
    rows += [rf"  t_0 &= {to_latex(node('number', value=equations.start))}"] if equations.start else []
    return "\\begin{align}\n" + " \\\\\n".join(rows) + "\n\\end{align}\n"
