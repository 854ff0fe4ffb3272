"""The new symbols that the formulas need. As typeset, each differs from the user's and from every other."""

import itertools
import string
from collections.abc import Iterable, Sequence

from refugeapp.model.equations import RESERVED
from refugeapp.model.latex import STAR, name_latex
from refugeapp.model.model import Model


def own_symbols(model: Model) -> list[str]:
    """Every name that already has a meaning in the model."""
    return [
        *RESERVED,
        *model.parameter_names,
        *model.wiener,
        *model.coordinates,
        *(each.name for each in model.equations.statements),
    ]


class Notation:
    """Asked twice for the same role, it gives the same symbol. `eta` and `η` are one symbol, as are `a1` and `a_1`."""

    def __init__(self, model: Model, reserved: Iterable[str] = ()) -> None:
        self.new_symbols = list(reserved)
        self._typeset = set(map(name_latex, [*own_symbols(model), *self.new_symbols]))
        self._stems: dict[str, str] = {}

    def symbol(self, usual: str, *alternatives: str) -> str:
        numbered = (f"{usual}{number}" for number in itertools.count())
        return self._stem(usual, itertools.chain([usual], alternatives, numbered), [""])

    def star(self, variable: str) -> str:
        """For its value at an equilibrium."""
        return self.symbol(variable + STAR, f"{variable}_eq")

    def letter(self, usual: str, subscripts: Iterable[int | str]) -> str:
        """One that is free with all of these subscripts, for a family such as a1, a2, a3."""
        alphabet = string.ascii_uppercase if usual.isupper() else string.ascii_lowercase
        before, _, after = alphabet.partition(usual)
        repeated = (usual * count for count in itertools.count(2))
        choices = itertools.chain([usual], after, before, repeated)
        return self._stem(f"the family {usual}", choices, [str(each) for each in subscripts])

    def _stem(self, role: str, choices: Iterable[str], subscripts: Sequence[str]) -> str:
        if role not in self._stems:
            stem = next(
                each for each in choices if self._typeset.isdisjoint(name_latex(each + end) for end in subscripts)
            )
            self._stems[role] = stem
            self.new_symbols += [stem + end for end in subscripts]
            self._typeset.update(name_latex(stem + end) for end in subscripts)
        return self._stems[role]
