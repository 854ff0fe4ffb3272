"""Which header means which of a model's variables."""

import re
from collections.abc import Callable, Sequence

from refugeapp.model import expr as ex
from refugeapp.model.model import Model
from refugeapp.model.roles import prey_and_predator

SHORTEST_STEM = 4
BY_ROLE, BY_INITIAL = "by who eats whom in the equations", "by its first letter only"


def countable(model: Model) -> dict[str, str]:
    """The variables with their species; and the named terms of them, such as a total."""
    variables = set(map(ex.name, model.variable_names))
    terms = {name: ex.walk([term]) for name, term in model.equations.terms.items()}
    usable = (
        name
        for name, parts in terms.items()
        if variables.intersection(parts) and not any(each.op == "delay" or each.label in model.wiener for each in parts)
    )
    return {each.name: each.about for each in model.variables} | dict.fromkeys(usable, "")


def _bare(part: str) -> str:
    return re.split(r" ?[(\[]", part)[0]


def _words(part: str) -> list[str]:
    return re.findall(r"[^\W_]+", part)


def _has_stem(about: str, part: str) -> bool:
    """As pred_pop has of predator."""
    stems = [word.lower().rstrip("s") for word in _words(part) if len(word) >= SHORTEST_STEM]
    return bool(about) and all(any(stem and word.startswith(stem) for stem in stems) for word in _words(about.lower()))


# Given a variable, its species, and a part of a header. A named term is matched by the first two only.
_RULES: tuple[tuple[str, Callable[[str, str, str], bool]], ...] = (
    ("", lambda name, about, part: part == name),
    ("", lambda name, about, part: _bare(part) == name or (len(name) > 1 and _bare(part).lower() == name.lower())),
    ("", lambda name, about, part: part.lower() in (name.lower(), about.lower())),
    ("", lambda name, about, part: _bare(part).lower().rstrip("s") == about.lower().rstrip("s") != ""),
    ("by a word in it", lambda name, about, part: name in _words(_bare(part)) or _has_stem(about, _bare(part))),
    (BY_ROLE, lambda name, about, part: _has_stem(about, _bare(part))),
    (BY_INITIAL, lambda name, about, part: name.isupper() and part[0] == name and part[1:2].islower()),
)


def likely(model: Model, headers: Sequence[tuple[str, ...]], *, by_initial: bool = True) -> dict[str, tuple[int, str]]:
    """For each name the number of its header, and how they were matched if that was not plain."""
    names = countable(model)
    matched: dict[str, tuple[int, str]] = {}
    for turn, (how, rule) in enumerate(_RULES if by_initial else _RULES[:-1]):
        species = prey_and_predator(model) if how == BY_ROLE else names
        taken = {index for index, _ in matched.values()}
        fitting = {
            name: [
                i
                for i, parts in enumerate(headers)
                if i not in taken and any(rule(name, about, part) for part in parts)
            ]
            for name, about in species.items()
            if name not in matched and (turn < 2 or name in model.variable_names)
        }
        for name, found in fitting.items():
            if len(found) == 1 and list(fitting.values()).count(found) == 1:
                matched[name] = found[0], how
    return {name: matched[name] for name in names if name in matched}
