"""Boundedness by a weighted total, in which what one species eats cancels what the other loses."""

import contextlib
import functools
import itertools
from collections import defaultdict

from refugeapp.analysis.formulas.algebra import Poly, Ratio
from refugeapp.analysis.formulas.certificates import Dissipation, FallingTotal
from refugeapp.analysis.formulas.results import Kind, Theorem, listed, prose
from refugeapp.analysis.formulas.signs import SHARES, evident_sign
from refugeapp.analysis.formulas.theorems.common import NotShownError, Prover, equal, rate_of
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr
from refugeapp.model.tidying import summed

NOT_OUTWEIGHED = "no weighted total was found whose gains are outweighed by its losses"
# Each shape, a function of the state, with its coefficient.
Terms = dict[Ratio, Ratio]
Link = tuple[int, int, Ratio]


def bounded_total(prover: Prover, needed: list[Poly]) -> Theorem:
    terms = [_terms(prover, formula) for formula in prover.field.formulas]
    feeding, passing = _links(prover, terms)
    found = []
    alike = [(a, b, prover.ring.one) for a, b, _ in passing]
    choices: tuple[list[Link], ...] = (
        [*feeding, *alike],
        feeding[::-1],
        [*feeding, *passing],
        [*passing, *feeding],
        [],
    )
    for weights in dict.fromkeys(tuple(_weights(prover, links)) for links in choices):
        with contextlib.suppress(NotShownError):
            found.append(_Total(prover, terms, list(weights), needed).theorem())
    if not found:
        raise NotShownError(NOT_OUTWEIGHED)
    return min(found, key=lambda each: (prover.failing(each.conditions), len(each.conditions)))


def _terms(prover: Prover, formula: Expr) -> Terms:
    ring, field = prover.ring, prover.field
    found: Terms = defaultdict(lambda: ring.zero)
    for summand in field.summands(formula):
        moving, below = field.moving_in(summand), ring.one
        for part, power in ring.factors(summand.bottom)[1]:
            below *= ring.whole(part) ** power if ring.leaves(part) & field.moving else 1
        for powers, coefficient in ring.grouped(summand.top, moving).items():
            found[_monomial(prover, moving, powers) / below] += ring.quotient(coefficient, summand.bottom) * below
    return {shape: coefficient for shape, coefficient in found.items() if coefficient}


def _monomial(prover: Prover, indices: list[int], powers: tuple[int, ...]) -> Ratio:
    factors = (prover.ring.symbol(index) ** power for index, power in zip(indices, powers, strict=True))
    return functools.reduce(Ratio.__mul__, factors, prover.ring.one)


def _links(prover: Prover, terms: list[Terms]) -> tuple[list[Link], list[Link]]:
    """Pairs of rates that share a term, with the ratio of weights that cancels it: by feeding, and by passing on."""
    links: tuple[list[Link], list[Link]] = [], []
    for (a, first), (b, second) in itertools.combinations(enumerate(terms), 2):
        for shape in (shape for shape in first if shape in second):
            if prover.field.facts.sign(ratio := -first[shape] / second[shape]) > 0:
                is_linear = shape.top.total_degree() <= 1 and shape.bottom.is_constant()
                links[is_linear].extend([(a, b, ratio), (b, a, ratio**-1)])
    return links


def _weights(prover: Prover, links: list[Link]) -> list[Ratio]:
    weights: dict[int, Ratio] = {}
    for first in range(len(prover.rates)):
        weights.setdefault(first, prover.ring.one)
        while link := next(((a, b, ratio) for a, b, ratio in links if a in weights and b not in weights), None):
            weights[link[1]] = weights[link[0]] * link[2]
    return [weights[row] for row in sorted(weights)]


class _Total:
    """Bounds the total's rate by a constant and by polynomials in single variables: `powers[variable, power]`."""

    def __init__(self, prover: Prover, terms: list[Terms], weights: list[Ratio], needed: list[Poly]) -> None:
        self.prover, self.field, self.ring, self.needed = prover, prover.field, prover.ring, list(needed)
        self.weights = dict(zip(self.field.variables, weights, strict=True))
        self.powers: dict[tuple[int, int], Ratio] = defaultdict(lambda: self.ring.zero)
        self.constant, self.is_exact = self.ring.zero, True
        for shape in dict.fromkeys(shape for each in terms for shape in each):
            coefficient = sum(
                (w * each[shape] for w, each in zip(weights, terms, strict=True) if shape in each), self.ring.zero
            )
            if coefficient:
                self._add(shape, coefficient)

    def _sign(self, value: Ratio) -> int:
        return self.field.facts.sign(value, strict=False)

    def _add(self, shape: Ratio, coefficient: Ratio) -> None:
        if shape.constant is not None:
            self.constant += shape * coefficient
        elif shape.bottom.is_one() and len(shape.used) == 1 and shape.used[0] in self.weights:
            # A ratio in lowest terms may keep its sign in the numerator, so the shape can be -x as well as x.
            variable, power = shape.used[0], int(shape.top.total_degree())
            self.powers[variable, power] += coefficient * shape / self.ring.symbol(variable) ** power
        elif not (sign := self._sign(shape)) or not self.field.facts.sign(self.ring.whole(shape.bottom)):
            raise NotShownError
        elif self._sign(coefficient) * sign > 0:
            self.is_exact = False
            larger = self._above(shape * sign)
            self._add(self.ring.whole(larger.top), coefficient * sign / self.ring.whole(larger.bottom))
        else:
            self.is_exact = False
            self.needed += [] if self._sign(coefficient) else [self.field.facts.reduced(-coefficient * sign)]

    def _above(self, shape: Ratio) -> Ratio:
        """A larger function of at most one variable: with one term of the denominator, and with shares at 1."""
        ring, moving = self.ring, self.field.moving_in(shape)
        ones = {index: 1 for index in moving if ring.symbols[index].kind in SHARES}
        groups, options = ring.grouped(shape.bottom, moving), []
        signs = {evident_sign(ring, each, strict=False) for each in groups.values()}
        for powers, part in groups.items() if len(signs) == 1 and 0 not in signs else ():
            larger = ring.whole(shape.top.subs(ones)) / _monomial(self.prover, moving, powers) / ring.whole(part)
            left = self.field.moving_in(larger)
            is_simple = (
                len(left) <= 1 and set(left) <= set(self.weights) and not ring.leaves(larger.bottom) & self.field.moving
            )
            if is_simple and evident_sign(ring, part):
                options.append(larger)
        if not options:
            raise NotShownError
        return min(options, key=lambda each: each.top.total_degree())

    def _quadratic(self, index: int) -> tuple[Ratio, Ratio]:
        """The linear coefficient, and that of the loss by crowding. A cubic loss is bounded by its tangent."""
        linear, square, cube = (self.powers[index, power] for power in (1, 2, 3))
        if any(
            each and self._sign(each) >= 0 for (own, power), each in self.powers.items() if own == index and power > 2
        ):
            raise NotShownError
        if self.field.facts.sign(cube) < 0 and self.field.facts.sign(square) > 0:
            return linear - square**2 / cube, square
        if square and not self._sign(square):
            self.needed.append(self.field.facts.reduced(-square))
            return linear, -square
        if self._sign(square) > 0:
            raise NotShownError
        return linear, -square if self.field.facts.sign(square) else self.ring.zero

    def theorem(self) -> Theorem:
        field, ring, write = self.field, self.ring, self.prover.writer
        total = summed((1, write.plain(w * ring.symbol(index))) for index, w in self.weights.items())
        name = field.notation.symbol("W", "U", "Z")
        parts = {index: self._quadratic(index) for index in self.weights}
        decays = list(
            dict.fromkeys(-linear / self.weights[index] for index, (linear, crowding) in parts.items() if not crowding)
        )
        if not all(each and self._sign(each) >= 0 for each in decays):
            return self._never_growing(name, total)
        self.needed += [field.facts.reduced(each) for each in decays]
        growths = [linear / self.weights[index] for index, (linear, _) in parts.items() if field.facts.sign(linear) > 0]
        decay, definitions = (decays or growths or [ring.one])[0], []
        if len(decays) > 1:
            slowest = field.notation.symbol("eta", "mu", "zeta", "kappa", "rho")
            definitions.append((slowest, functools.reduce(functools.partial(ex.node, "min"), map(write, decays))))
            decay = ring.symbol(ring.leaf(ex.name(slowest), Kind.POSITIVE))
        if self.constant and self._sign(self.constant) <= 0:
            self.needed += [] if self._sign(self.constant) else [field.facts.reduced(self.constant)]
            self.constant = ring.zero if self._sign(self.constant) else self.constant
        peaks = [
            (linear + decay * self.weights[index]) ** 2 / crowding / 4
            for index, (linear, crowding) in parts.items()
            if crowding
        ]
        supply, bound = (write.sum_of([each / by for each in (self.constant, *peaks)]) for by in (ring.one, decay))
        statement = prose(
            "Positive solutions are bounded: in the long run, {} is at most {}.", equal(name, total), bound
        )
        balance = equal(summed([(1, rate_of(name)), (1, ex.make("mul", write(decay), ex.name(name)))]), supply, "le")
        steps = "With these weights, what is eaten cancels or is a loss. " if len(self.weights) > 1 else ""
        argument = prose(steps + "Bounding each species' remaining terms by their greatest value gives {}, ", balance)
        argument += prose("and the bound follows by Gronwall's inequality.")
        certificate = Dissipation(total, write(decay), supply, bound)
        conditions = self.prover.conditions(self.needed)
        return Theorem("bounded", certificate, statement, argument, conditions, tuple(definitions))

    def _never_growing(self, name: str, total: Expr) -> Theorem:
        left = [each for each in (self.constant, *self.powers.values()) if each]
        if any(self._sign(each) >= 0 for each in left):
            raise NotShownError
        is_conserved = self.is_exact and not left
        statement = prose("Positive solutions are bounded: ") + listed([equal(name, total)])
        statement += prose(" is conserved." if is_conserved else " never grows.")
        argument = prose("With these weights, {}.", equal(rate_of(name), ex.ZERO, "eq" if is_conserved else "le"))
        certificate = FallingTotal(total, is_conserved)
        return Theorem("bounded", certificate, statement, argument, self.prover.conditions(self.needed))
