"""The one way in for pasted text."""

import re
from collections.abc import Collection

from refugeapp.errors import EquationError, RefugeError
from refugeapp.model.equations import parse_equations
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.model import Model
from refugeapp.model.pasted.paper import Page
from refugeapp.model.pasted.r_script import RModel
from refugeapp.model.pasted.r_syntax import is_r
from refugeapp.model.pasted.translation import Translation
from refugeapp.model.statements import MAX_CHARACTERS
from refugeapp.words import listing, shorten


def translate(text: str, reversed_guesses: Collection[str] = (), names: Collection[str] = ()) -> Translation:
    """Errors point into `text`. `names` are known to be whole names."""
    _check_length(text)
    found = RModel(text).translation() if is_r(text) else Page(text, reversed_guesses, names).translation()
    try:
        parse_equations(found.text)
    except EquationError as error:
        line = found.text.splitlines()[error.line - 1] if found.text.strip() else ""
        raise RefugeError(f"{error.reason}, in what was read as {line[:120]}") from None
    return found


def holds_equations(text: str) -> bool:
    """Rather than a table, some values or a part of a formula."""
    if "=" not in text[:MAX_CHARACTERS] and "<-" not in text[:MAX_CHARACTERS]:
        return False
    try:
        return is_r(text) or bool(Page(text[:MAX_CHARACTERS]).rates)
    except RefugeError:
        return re.search(r"/\s*dt|\\(frac|dot)|\+\s*1\W{0,3}=", text[:MAX_CHARACTERS]) is not None


def holds_values(text: str, model: Model) -> bool:
    """With = signs, or as two columns of which the first has parameters."""
    if len(text) > MAX_CHARACTERS:
        return False
    rows = [line.split("\t") for line in text.strip().splitlines()]
    is_list = all(len(row) == 2 for row in rows) and any(row[0].strip() in model.parameter_names for row in rows[-1:])
    return is_list or ("=" in text and all(len(row) == 1 for row in rows))


def values_in(text: str, parameters: Collection[str], variables: Collection[str]) -> dict[str, float | str]:
    """From a line such as r = 1.2, K = 10, x(0) = 5; from R's c(r = 1.2); or from two columns of a spreadsheet.

    A name is given as the model spells it: beta for β.
    """
    _check_length(text)
    plain = re.sub(r"(?m)^([^\s=]+)\t(?=[^\t\n=]+$)", r"\1=", text.replace("\r", " "))
    if vector := re.fullmatch(r"(?s)(?:[\w.]+\s*(?:<-|=)\s*)?(?:c|list)\((.*)\)", plain.strip()):
        plain = re.sub(r"(?<=[^\W\d])\.(?=\w)", "_", vector[1])
    page = Page(plain, (), parameters, variables)
    own = {name_in_unicode(name): name for name in (*parameters, *variables)}
    found = {} if page.rates else page.values(parameters)
    return {
        name if name in own.values() else own.get(name_in_unicode(name), name): value for name, value in found.items()
    }


def values_for(model: Model, text: str) -> tuple[dict[str, float | str], str]:
    """Those that the model can use, and a sentence about the others. Refuses a text that has none."""
    found = values_in(text, model.parameter_names, model.variable_names)
    own = {name: value for name, value in found.items() if name in model.parameter_names}
    own |= {name: value for name, value in found.items() if name in model.variable_names}
    others = [name for name in found if name not in own]
    left = f"The model has no {shorten(listing(others, 'or'), 120)}." if others else ""
    if not own:
        raise RefugeError(left or "no values were found; write them as r = 1.2, K = 10, x(0) = 5")
    return own, left


def _check_length(text: str) -> None:
    if len(text) > MAX_CHARACTERS:
        raise RefugeError(f"the text is longer than the limit of {MAX_CHARACTERS:,} characters; paste only the model")
