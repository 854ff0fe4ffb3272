"""The one way in for pasted text."""

import re
from collections.abc import Collection

from refugeapp.errors import EquationError, RefugeError
from refugeapp.model.equations import parse_equations
from refugeapp.model.pasted.paper import Page
from refugeapp.model.pasted.r_script import RModel
from refugeapp.model.pasted.r_syntax import is_r
from refugeapp.model.pasted.translation import Translation
from refugeapp.model.statements import MAX_CHARACTERS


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


def values_in(text: str, parameters: Collection[str], variables: Collection[str]) -> dict[str, float | str]:
    """From a line such as r = 1.2, K = 10, x(0) = 5; from R's c(r = 1.2); or from two columns of a spreadsheet."""
    _check_length(text)
    plain = re.sub(r"(?m)^([^\s=]+)\t(?=[^\t\n=]+$)", r"\1=", text.replace("\r", " "))
    plain = re.sub(
        r"(?s)^\s*(?:[\w.]+\s*(?:<-|=)\s*)?(?:c|list)\((.*)\)\s*$",
        lambda vector: re.sub(r"(?<=[^\W\d])\.(?=\w)", "_", vector[1]),
        plain,
    )
    page = Page(plain, (), parameters, variables)
    return {} if page.rates else page.values(parameters)


def _check_length(text: str) -> None:
    if len(text) > MAX_CHARACTERS:
        raise RefugeError(f"the text is longer than the limit of {MAX_CHARACTERS:,} characters; paste only the model")
