"""Is rx one name or two? What the page defines decides; failing that its style does, and that is a guess."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from refugeapp.model.grammar import FUNCTIONS
from refugeapp.model.latex import GREEK
from refugeapp.model.pasted.tokens import Token
from refugeapp.model.pasted.translation import Guess

LONGEST_WORD = 24
# What a piece of a word costs: a known name; a Greek letter spelt out; a new letter.
KNOWN, SPELT, NEW = 1, 2, 4
ALIASES = {"arctan": "atan", "sgn": "sign", "π": "pi"}


@dataclass
class Vocabulary:
    """`aliases` are other spellings, such as xn for x in a map. `reversed` are the guesses that the user turned."""

    known: Collection[str]
    variables: Collection[str]
    functions: Collection[str]
    aliases: Mapping[str, str]
    reversed: Collection[str] = ()
    guesses: dict[str, Guess] = field(default_factory=dict)

    def is_function(self, name: str) -> bool:
        return name in self.functions or (name in FUNCTIONS and name not in self.known)

    def choose(self, key: str, written: str, likely: str, other: str, first: Token, last: Token | None = None) -> bool:
        """Notes a guess. True if the likely reading stands."""
        stands = key not in self.reversed
        readings = (likely, other) if stands else (other, likely)
        self.guesses.setdefault(key, Guess(key, written, *readings, first.start, (last or first).end))
        return stands

    def names_in(self, token: Token, word: str, *, prefers_whole: bool) -> list[str]:
        """`word` is the token spelt with its subscript."""
        aliases = {**ALIASES, **self.aliases}
        if token.kind == "name" or len(word) > LONGEST_WORD or self._cost(word) in (KNOWN, SPELT) or word in GREEK:
            return [aliases.get(word, word)]
        pieces = self._cheapest(word)
        names = [aliases.get(piece, piece) for piece in pieces]
        if len(pieces) < 2:
            return [word]
        new = [piece for piece in pieces if self._cost(piece) == NEW]
        if not (new or prefers_whole):
            return names
        is_wordlike = len(new) > 3 or (len(new) > 2 and not set(names) & set(self.variables))
        if word.isascii() and (is_wordlike or (new and prefers_whole)):
            is_doubtful = (len(word) <= 4 and names[-1] in self.variables) or not prefers_whole
            return (
                [word]
                if not is_doubtful or self.choose(word, word, f"one name, {word}", "*".join(names), token)
                else names
            )
        return names if self.choose(word, word, "*".join(names), f"one name, {word}", token) else [word]

    def _cost(self, piece: str) -> int | None:
        if piece in self.known or piece in self.aliases or piece in ALIASES or piece in FUNCTIONS or piece == "t":
            return KNOWN
        if (match := re.fullmatch(r"([a-zA-Z]{3,})[0-9]*(_\w+)?", piece)) and match[1] in GREEK:
            return SPELT
        return NEW if re.fullmatch(r"[^\W\d_][0-9]*(_\w+)?", piece) else None

    def _cheapest(self, word: str) -> list[str]:
        """A function can only be last, where its argument follows."""
        best: dict[int, tuple[int, list[str]]] = {0: (0, [])}
        for end in range(1, len(word) + 1):
            for start in [each for each in best if each < end]:
                piece, cost = word[start:end], self._cost(word[start:end])
                if cost and not (end < len(word) and self.is_function(piece)):
                    option = best[start][0] + cost, [*best[start][1], piece]
                    best[end] = min(best.get(end, option), option)
        return best.get(len(word), (0, [word]))[1]
