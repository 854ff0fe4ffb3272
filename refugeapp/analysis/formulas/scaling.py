"""The dimensionless model: each way to change units that leaves the equations alone removes one parameter."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

import flint

from refugeapp.analysis.formulas.results import Kind, Scaling
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr, node
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.model import Model
from refugeapp.model.printing import to_text

NEW_NAMES = "alpha beta gamma delta epsilon zeta eta theta kappa mu nu xi rho sigma phi chi psi"
Powers = dict[str, Fraction]
_ALIKE = ex.COMPARISONS | {"add", "sub", "min", "max", "mod"}


def _combined(a: Powers, b: Powers, times: Fraction | int = 1) -> Powers:
    powers = {name: a.get(name, 0) + times * b.get(name, 0) for name in {**a, **b}}
    return {name: Fraction(power) for name, power in powers.items() if power}


def _constraints(model: Model, rates: Sequence[Expr]) -> list[Powers]:
    """Products of symbols that must have no dimension. Zero has any."""
    found: list[Powers] = []

    def alike(*parts: Powers | None) -> Powers | None:
        known = [each for each in parts if each is not None]
        found.extend(_combined(known[0], each, -1) for each in known[1:])
        return known[0] if known else None

    def visit(current: Expr, parts: list[Powers | None]) -> Powers | None:
        op, first, last = current.op, (parts or [{}])[0] or {}, (parts or [{}])[-1] or {}
        if op == "delay":
            alike(first, {"t": Fraction(1)})
        if current.label and current is not ex.PI:
            return {current.label: Fraction(1)}
        if op in ("mul", "div"):
            return _combined(first, last, 1 if op == "mul" else -1)
        if op == "sqrt" or (op == "pow" and current.args[1].op == "number"):
            return _combined({}, first, Fraction(repr(current.args[1].value)) if op == "pow" else Fraction(1, 2))
        if op in (*_ALIKE, "neg", "abs", "if"):
            common = alike(*parts[op == "if" :])
            return {} if op in ex.COMPARISONS else common
        if op not in ("heav", "sign"):
            alike({}, *parts)
        return None if current is ex.ZERO else {}

    for name, rate in zip(model.variable_names, ex.fold(rates, visit), strict=True):
        alike(rate, {name: Fraction(1), "t": Fraction(-1)})
    return [*found, *([{"t": Fraction(1)}] if model.clock.stepped else [])]


def scaling_of(model: Model, rates: Sequence[Expr], kinds: Mapping[str, Kind], spared: Sequence[str]) -> Scaling | None:
    """Units are made of the positive parameters that come first in the equations, but not of the `spared` ones."""
    used = [name for name in ex.names_in(rates) if name in model.parameter_names]
    usable = [name for name in used if kinds[name] is Kind.POSITIVE and name not in spared]
    # Row reduction leaves the last columns free, and those become the units.
    columns = ["t", *model.variable_names, *(name for name in used if name not in usable), *reversed(usable)]
    rows = [[row.get(name, Fraction(0)) for name in columns] for row in _constraints(model, rates) if row]
    entries = [flint.fmpq(each.numerator, each.denominator) for row in rows for each in row]
    reduced, rank = flint.fmpq_mat(len(rows), len(columns), entries).rref()
    units: dict[str, Powers] = {}
    for row in reduced.tolist()[:rank]:
        (own, _), *others = [
            (name, Fraction(int(each.p), int(each.q))) for name, each in zip(columns, row, strict=True) if each
        ]
        units[own] = {name: -power for name, power in others if name in usable}
    removed = [name for name in usable if name not in units]
    if not removed:
        return None
    taken = set(map(name_in_unicode, [*kinds, *(each.name for each in model.equations.statements)]))
    fresh = (
        name
        for name in (*NEW_NAMES.split(), *(f"kappa{i}" for i in range(1, 2 * len(taken))))
        if name_in_unicode(name) not in taken
    )
    names = {name: next(fresh) if units.get(name) else name for name in used if name not in removed}
    parameters = tuple(
        (new, _monomial(_combined({old: Fraction(1)}, units.get(old, {}), -1))) for old, new in names.items()
    )
    changes = {ex.name(name): ex.name(names[name]) if name in names else ex.ONE for name in used}
    left = "{}[n+1]" if model.clock.stepped else "d{}/dt"
    lines = [
        f"{left.format(name)} = {to_text(rate)}\n"
        for name, rate in zip(model.variable_names, ex.fold(ex.substitute(rates, changes), _signed), strict=True)
    ]
    sizes = tuple((name, _monomial(units.get(name, {}))) for name in model.variable_names)
    return Scaling("".join(lines), parameters, sizes, _monomial(_combined({}, units.get("t", {}), -1)))


def _signed(current: Expr, args: list[Expr]) -> Expr:
    """What is left of -a*x is -x, and not -1*x."""
    return -args[1] if current.op == "mul" and args[0] is ex.number(-1) else ex.rebuild(current, args)


def _monomial(powers: Powers) -> Expr:
    sides = [ex.ONE, ex.ONE]
    for name, power in powers.items():
        exponent, base = abs(power), ex.name(name)
        whole = ex.make("pow", base, float(exponent)) if exponent.denominator == 1 else None
        root = node("pow", base, node("div", ex.number(exponent.numerator), ex.number(exponent.denominator)))
        sides[power < 0] *= whole or (node("sqrt", base) if exponent == Fraction(1, 2) else root)
    return sides[0] / sides[1]
