"""Sums and products in the form in which people write them."""

import functools
from collections.abc import Iterable, Mapping, Sequence

from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr, node

Signed = tuple[int, Expr]


@functools.lru_cache(maxsize=8192)
def size(formula: Expr) -> int:
    """The symbols and numbers in it, as it is written out."""
    return ex.fold([formula], lambda _, parts: sum(parts) or 1)[0]


def summed(terms: Iterable[Signed]) -> Expr:
    """Gains before losses."""
    ordered = sorted(terms, key=lambda term: -term[0])
    if not ordered:
        return ex.ZERO
    total = ordered[0][1] if ordered[0][0] > 0 else _negative(ordered[0][1])
    for sign, term in ordered[1:]:
        total = node("add" if sign > 0 else "sub", total, term)
    return total


def _negative(term: Expr) -> Expr:
    if term.op == "div":
        return node("div", _negative(term.args[0]), term.args[1])
    first, *others = factors_of(term)
    return product_of([-first if first.op == "number" else node("neg", first), *others])


def terms_of(formula: Expr) -> list[Signed]:
    """The reverse of `summed`."""
    found: list[Signed] = []
    while formula.op in ("add", "sub"):
        found.append((1 if formula.op == "add" else -1, formula.args[1]))
        formula = formula.args[0]
    if formula.op == "div" and len(above := terms_of(formula.args[0])) == 1:
        return [(above[0][0], node("div", above[0][1], formula.args[1])), *reversed(found)]
    first, *others = factors_of(formula)
    sign, first = (-1, first.args[0]) if first.op == "neg" else (-1, -first) if first.value < 0 else (1, first)
    return [(sign, product_of([first, *others])), *reversed(found)]


def factors_of(formula: Expr) -> list[Expr]:
    factors = []
    while formula.op == "mul":
        factors.append(formula.args[1])
        formula = formula.args[0]
    return [formula, *reversed(factors)]


def inequality(formula: Expr) -> tuple[Expr, Expr]:
    """The sides of `formula > 0`, with its losses on the right."""
    terms = terms_of(formula)
    return summed(each for each in terms if each[0] > 0), summed((1, term) for sign, term in terms if sign < 0)


def renamed(formula: Expr, names: Mapping[str, str]) -> Expr:
    return ex.fold(
        [formula], lambda old, args: node(old.op, *args, label=names.get(old.label, old.label), value=old.value)
    )[0]


def tidy(formula: Expr) -> Expr:
    """Without brackets round a sum within a sum, or a product within a product."""

    def visit(current: Expr, args: list[Expr]) -> Expr:
        if current.op in ("add", "sub", "neg"):
            sign = 1 if current.op == "add" else -1
            first = terms_of(args[0]) if len(args) > 1 else []
            return summed([*first, *((sign * own, term) for own, term in terms_of(args[-1]))])
        if current.op == "mul":
            signs, terms = zip(
                *(terms_of(each)[0] if len(terms_of(each)) == 1 else (1, each) for each in args), strict=True
            )
            factors = [factor for term in terms for factor in factors_of(term) if factor is not ex.ONE]
            return summed([(signs[0] * signs[1], product_of(factors))])
        return node(current.op, *args, label=current.label, value=current.value)

    return ex.fold([formula], visit)[0]


def product_of(factors: Sequence[Expr]) -> Expr:
    return functools.reduce(functools.partial(node, "mul"), factors) if factors else ex.ONE
