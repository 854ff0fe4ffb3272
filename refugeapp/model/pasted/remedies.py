"""For a mistake in typed equations, the change that mends it: mostly, reading its line as a paper's."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from refugeapp.errors import EquationError, RefugeError
from refugeapp.model.additions import instant_as_event
from refugeapp.model.equations import parse_equations
from refugeapp.model.pasted.paper import Page
from refugeapp.words import in_words, shorten

LONGEST_LABEL = 70


@dataclass(frozen=True)
class Remedy:
    """`text` is all of the equations, and `values` go to the table."""

    label: str
    text: str
    values: Mapping[str, float | str] = field(default_factory=dict)


def remedy_for(text: str, problems: Sequence[EquationError], names: Collection[str]) -> Remedy | None:
    """For the first problem, if the change makes its line readable. `names` are known to be whole."""
    first = problems[0]
    try:
        if "==" in text[first.start : first.end] and (event := instant_as_event(text, first.start)):
            return Remedy(f"Write {shorten(event[0], LONGEST_LABEL)}", event[1])
        remedy = _replaced(text, first) if first.meant else _read_again(text, problems, names)
    except RefugeError:
        return None
    if not remedy or remedy.text == text:
        return None
    try:
        parse_equations(remedy.text)
    except RefugeError as error:
        is_mended = remedy.values or first.meant == "." or getattr(error, "line", first.line) != first.line
        return remedy if is_mended else None
    return remedy


def _replaced(text: str, problem: EquationError) -> Remedy:
    written = text[problem.start : problem.end]
    if written == ",":
        return Remedy("Write a decimal point", text[: problem.start] + problem.meant + text[problem.end :])

    def meant(use: re.Match[str]) -> str:
        return f"{use[1]}({problem.meant})" if use[1] and "*" in problem.meant else (use[1] or "") + problem.meant

    mended = re.sub(rf"((?:[/÷∕^]|\*\*)\s*-?)?(?<!\w){re.escape(written)}(?!\w)", meant, text)
    return Remedy(f"Write {problem.meant} for {written}", mended)


def _read_again(text: str, problems: Sequence[EquationError], names: Collection[str]) -> Remedy | None:
    page = Page(text, names=names)
    first, *others = (page.rewritten(each.start, each.end) for each in problems if not each.meant)
    if not first:
        return None
    # All values that stand among the equations go to the table at once.
    changes = [first] if first[2].text else [first, *(each for each in others if each and not each[2].text)]
    values = {name: value for _, _, found in changes for name, value in found.values.items()}
    for start, end, found in sorted(changes, key=lambda change: -change[0]):
        comments = re.findall(r"#[^\n]*", text[start:end])
        line = "   ".join(filter(None, [found.text, *comments]))
        text = text[:start] + line + text[end if line else end + 1 :]
    if first[2].text:
        return Remedy(f"Write {shorten(first[2].text, LONGEST_LABEL)}", text, values)
    return Remedy(
        f"Set {in_words({name: float(value) for name, value in values.items()}, most=4)} in the table", text, values
    )
