"""Expressions as equation text."""

from refugeapp.model.expr import COMPARISONS, Expr, fold
from refugeapp.words import exact

COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(6)

INFIX = {
    "add": " + ",
    "sub": " - ",
    "mul": "*",
    "div": "/",
    "pow": "^",
    "lt": " < ",
    "le": " <= ",
    "gt": " > ",
    "ge": " >= ",
    "eq": " == ",
    "ne": " != ",
}
_BINDING = {
    "add": SUM,
    "sub": SUM,
    "mul": PRODUCT,
    "div": PRODUCT,
    "neg": SIGN,
    "pow": POWER,
    **dict.fromkeys(COMPARISONS, COMPARISON),
}


def binding(current: Expr) -> int:
    """How tightly the expression holds together without brackets."""
    return SIGN if current.value < 0 else _BINDING.get(current.op, ATOM)


def needs_brackets(parent: Expr, position: int) -> bool:
    inner, outer = binding(parent.args[position]), binding(parent)
    if outer == ATOM:
        return False
    if parent.op == "pow":
        return inner < ATOM
    if inner == SIGN and (position == 1 or parent.op == "neg"):
        return outer != COMPARISON
    return inner < outer or (inner == outer and (position == 1 or outer == COMPARISON))


def to_text(root: Expr) -> str:
    """Text that parses back to the same expression."""

    def visit(current: Expr, parts: list[str]) -> str:
        parts = [f"({part})" if needs_brackets(current, i) else part for i, part in enumerate(parts)]
        if current.op == "number":
            return exact(current.value)
        if current.op == "name":
            return current.label
        if current.op == "neg":
            return f"-{parts[0]}"
        if current.op == "index":
            return f"{current.label}[{parts[0]}]"
        if current.op == "rate":
            return f"d{current.label}/dt"
        if current.op == "delay":
            return f"{current.label}(t - ({parts[0]}))"
        if current.op in INFIX:
            return INFIX[current.op].join(parts)
        return f"{current.label or current.op}({', '.join(parts)})"

    return fold([root], visit)[0]
