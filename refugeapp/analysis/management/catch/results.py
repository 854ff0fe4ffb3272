"""What a reading of the equations gives: the catch, or a doubt about it."""

from dataclasses import dataclass

from refugeapp.errors import NotApplicableError
from refugeapp.model.expr import Expr
from refugeapp.model.printing import to_text
from refugeapp.model.tidying import summed, tidy
from refugeapp.words import listing


@dataclass(frozen=True)
class Take:
    """What is taken of one variable. In a map, it comes out of `stock`."""

    variable: str
    amount: Expr
    stock: Expr | None = None


@dataclass(frozen=True)
class Reading:
    """One account of the catch. `meaning` completes 'The yield is ...'."""

    takes: tuple[Take, ...]
    meaning: str

    @property
    def total(self) -> Expr:
        return tidy(summed((1, each.amount) for each in self.takes))

    @property
    def formula(self) -> str:
        return to_text(self.total)


@dataclass(frozen=True)
class Doubt:
    """Why the equations do not settle the catch, and what it might be."""

    reason: str
    suggestions: tuple[Reading, ...]

    @property
    def question(self) -> str:
        return f"What counts as the yield? {self.reason}"


class UnclearCatchError(NotApplicableError):
    def __init__(self, doubt: Doubt) -> None:
        offers = listing((f'"{each.formula}" ({each.meaning})' for each in doubt.suggestions), "or")
        advice = "Give its formula with --yield, or in Python with catch="
        super().__init__(f"{doubt.question} {advice}{f'; perhaps {offers}' if offers else ''}.")
