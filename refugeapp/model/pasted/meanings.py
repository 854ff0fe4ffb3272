"""What the prose round a model says of its symbols: 'where N is the prey density, and r its growth rate'."""

import re
import unicodedata
from collections.abc import Collection

MOST_SPECIES_WORDS = 3
_VERB = r"(?:is|are|denotes?|represents?|stands? for|measures?)"
# As written, with any time and value: x(t), d_{2} > 0. The article 'a' is none.
_SYMBOL = re.compile(
    rf"(?<![\w'’-])(?!a\s(?!(?:{_VERB}|and|the)\b)[a-zA-Z])(\\?[^\W\d]\w*(?:\{{\\?\w+\}})?)(?:\([tn]\))?"
    r"(?: ?(?:[=<>≥]|\\geq?) ?-?\d+(?:\.\d+)?(?=,| [a-z]{2}))?"
)
# These match the prose after its symbols have been marked as ⟨name⟩.
_SUBJECT = r"⟨\w+⟩(?:(?:,\s⟨\w+⟩){0,5},?\sand\s⟨\w+⟩)?"
_STATEMENT = re.compile(
    r"(?<!\b(?:of|on|in|to|by|at|if)\s)(?<!\bfor\s)(?<!⟩\sand\s)(?<!⟩,\s)"
    rf"({_SUBJECT})\s(?:{_VERB}(?:,?\srespectively,?)?\s(?=the\s(?!same)|its\s|pre[yd])|(?=the\s|its\s))"
    rf"([a-zA-Z'’,\s-]{{3,160}}?)(?=[;.:(]|\s*\Z|\n\n|\n\S+ ?=|(?:,\s|,?\sand\s|\n){_SUBJECT})"
)
_AMOUNT = r"\b(?:total|densit(?:y|ies)|abundances?|biomass(?:es)?|numbers?|sizes?|populations?|species)\b(?: of\b)?"
_MOMENT = r" (?:at|in) (?:any |a given )?(?:time|generation|year)\b.*"
_NOT_OF_A_NAME = {"of", "to", "in", "at", "per", "that", "which", "rate", "and", "or"}


def meanings_in(text: str, parameters: Collection[str], variables: Collection[str]) -> dict[str, str]:
    """A variable's meaning is its species, so one that does not read as a name is left."""
    found: dict[str, str] = {}
    for subject, said in _STATEMENT.findall(_marked(text, parameters, variables)):
        names = re.findall(r"⟨(\w+)⟩", subject)
        words = re.sub(r",? ?respectively,?", "", " ".join(said.split())).strip(", ")
        if all(name in variables for name in names):
            meanings = _species(words, len(names))
        else:
            meanings = _parts(words, len(names)) if all(name in parameters for name in names) else []
        if len(meanings) == len(names):
            found = dict(zip(names, meanings, strict=True)) | found
    return {name: found[name] for name in (*variables, *sorted(parameters)) if name in found}


def _letters(symbol: str) -> str:
    return re.sub(r"[\\_{}]", "", unicodedata.normalize("NFKC", symbol))


def _marked(text: str, parameters: Collection[str], variables: Collection[str]) -> str:
    names = {_letters(name) + step: name for name in variables for step in "tn"}
    names |= {_letters(name): name for name in (*parameters, *variables)}

    def mark(symbol: re.Match[str]) -> str:
        name = names.get(_letters(symbol[1]))
        is_word = symbol[1].isalpha() and symbol[1].isascii() and symbol[1] != name  # as 'In' and 'An' are
        return f"⟨{name}⟩" if name and not is_word else symbol[0]

    return _SYMBOL.sub(mark, re.sub(r"[^\S\n]+|~", " ", re.sub(r"[$⟨⟩\r]|\\[()]", "", text)))


def _parts(words: str, count: int) -> list[str]:
    """Several must each have their article: 'the growth and death rates' cannot be shared out."""
    parts = re.split(r"(?:,? and|,) (?=the )", words) if count > 1 else words.split(",")[:1]
    return [re.sub(r"^(?:the|its) ", "", each) for each in parts]


def _species(words: str, count: int) -> list[str]:
    """'the densities of prey and predators at time t' are the prey and the predator."""
    bare = re.sub(rf"\b(?:the|its) |{_AMOUNT}|{_MOMENT}", "", words)
    parts = [each.split() for each in (re.split(r",? and |, ", bare) if count > 1 else bare.split(",")[:1])]
    if not all(0 < len(each) <= MOST_SPECIES_WORDS and not _NOT_OF_A_NAME & set(each) for each in parts):
        return []
    if count > 1 and len(parts[-1]) > len(parts[-2]) and parts[-2][-1] not in ("prey", *parts[-1]):
        return []  # 'susceptible and infected prey' share their noun
    # Sentences speak of a species in the singular; irregular plurals are left as they are.
    return [re.sub(r"(?<![isu])(?<![vxioh]e)s$", "", " ".join(each)) for each in parts]
