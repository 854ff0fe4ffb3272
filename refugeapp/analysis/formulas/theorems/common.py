"""What the proofs share."""

from collections.abc import Collection, Sequence

from refugeapp.analysis.formulas.algebra import Poly, Ratio
from refugeapp.analysis.formulas.field import Field
from refugeapp.analysis.formulas.results import Kind, Prose
from refugeapp.analysis.formulas.signs import evident_sign
from refugeapp.analysis.formulas.writing import FEW_LINES, Writer
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr

SMOOTH = ("exp", "sin", "cos", "atan", "tanh", "sinh", "cosh")
CORNERED = ("min", "max", "abs")


class NotShownError(Exception):
    """Its text says at which step the argument failed."""


def equal(left: Expr | str, right: Expr, sign: str = "eq") -> Expr:
    return ex.node(sign, ex.name(left) if isinstance(left, str) else left, right)


def rate_of(name: str) -> Expr:
    return ex.node("rate", label=name)


def joined(parts: Sequence[Prose]) -> Prose:
    return Prose(" ".join(each.words for each in parts), tuple(formula for each in parts for formula in each.formulas))


class Prover:
    def __init__(self, field: Field, writer: Writer) -> None:
        self.field, self.ring, self.writer = field, field.ring, writer
        self.rates = [field.of(each) for each in field.formulas]
        self.pairs = list(zip(field.variables, self.rates, strict=True))

    def name_of(self, index: int) -> str:
        return self.field.names[self.field.variables.index(index)]

    def conditions(self, polys: Sequence[Poly]) -> tuple[Expr, ...]:
        kept = self.field.facts.pruned([self.ring.whole(each) for each in polys])
        written = [self.writer.within(self.ring.whole(each), FEW_LINES) for each in kept or ()]
        if kept is None or None in written:
            raise NotShownError(
                "the argument needs conditions that " + ("cannot hold" if kept is None else "are too long")
            )
        return tuple(each for each in written if each)

    def failing(self, conditions: Sequence[Expr]) -> int:
        """At the model's own values: of two proofs, the one that applies there is preferred."""
        return sum(not self.writer.value_of(each) > 0 for each in conditions)

    def never_zero(self, poly: Poly, away: Collection[int]) -> list[Poly] | None:
        """Conditions for that, even where densities vanish; except the densities that stay `away` from zero."""
        ring, field, value = self.ring, self.field, self.ring.whole(poly)
        moving = field.moving_in(value)
        is_growing = {
            index for index in moving if (ring.symbols[index].op, ring.symbols[index].kind) == ("exp", Kind.POSITIVE)
        }
        vanishing = [
            index
            for index in moving
            if index not in is_growing and not ring.symbols[index].within & field.moving <= set(away)
        ]
        if not moving or evident_sign(ring, poly, vanishing=vanishing):
            return []
        if field.atoms_in(value):
            return None
        at_zero = field.at(value, dict.fromkeys(vanishing, ring.zero))
        for sign in (1, -1):
            found = [field.facts.sufficient(each * sign, moving) for each in (value, at_zero)]
            if found[0] is not None and found[1] is not None:
                return [*found[0], *found[1]]
        return None

    def regular(self, value: Ratio, away: Collection[int], functions: Sequence[str] = SMOOTH) -> list[Poly] | None:
        """Conditions under which it has bounded slopes, wherever the densities are bounded."""
        ring, found = self.ring, []
        polys = [value.bottom]
        for atom in self.field.atoms_in(value):
            polys += [each.bottom for each in atom.arguments]
            if atom.op in ("pow", "log") and self.field.facts.sign(atom.arguments[0]) > 0:
                polys.append(atom.arguments[0].top)
            elif atom.op not in functions:
                return None
        for part in (part for poly in polys for part, _ in ring.factors(poly)[1]):
            if (more := self.never_zero(part, away)) is None:
                return None
            found += more
        return found
