"""Numbers and lists as people write and read them."""

import difflib
import math
import re
from collections.abc import Iterable, Mapping, Sequence

from refugeapp.errors import RefugeError

MOST_PLACES = 9
_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},000")


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text.strip().replace("−", "-")) is not None


def read_number(text: str) -> float:
    """A finite number, with a decimal point or a decimal comma."""
    plain = text.strip().replace("−", "-")
    if not is_number(plain):
        raise RefugeError(f"'{shorten(text)}' is not a number")
    if _MAYBE_THOUSANDS.fullmatch(plain):
        raise RefugeError(f"'{plain}' could be {plain[:-4]} or {plain.replace(',', '')}: write one of those")
    value = float(plain.replace(",", "."))
    if not math.isfinite(value):
        raise RefugeError(f"{shorten(plain)} is too large")
    return value


def exact(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(value) + 0.0).removesuffix(".0")


def brief(value: complex, digits: int = 5) -> str:
    real = f"{value.real + 0.0:.{digits}g}"
    if value.imag == 0:
        return real
    return f"{real} {'+' if value.imag > 0 else '-'} {abs(value.imag):.{digits}g}i"


def with_error(value: float, error: float) -> str:
    """`0.0019 ± 0.0001`: the digits that the uncertainty leaves meaningful."""
    if not (math.isfinite(value) and math.isfinite(error)) or error <= 0:
        return brief(value)
    places = min(MOST_PLACES, max(0, -math.floor(math.log10(error))))
    return f"{round(value, places) + 0.0:.{places}f} ± {max(error, 10.0**-MOST_PLACES):.{places}f}"


def listing(items: Iterable[str], joiner: str = "and") -> str:
    *most, last = list(items) or [""]
    return f"{', '.join(most)} {joiner} {last}" if most else last


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def shorten(text: str, length: int = 40) -> str:
    single = " ".join(text.split())
    return single if len(single) <= length else single[: length - 1] + "…"


def nearest(name: str, known: Sequence[str]) -> str:
    """The known name that may have been meant, or nothing."""
    same_letters = [other for other in known if other.lower() == name.lower()]
    return next(iter(same_letters or difflib.get_close_matches(name[:100], known, 1)), "")


def suggestion(name: str, known: Sequence[str]) -> str:
    return f"; did you mean {meant}?" if (meant := nearest(name, known)) else ""


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def in_words(values: Mapping[str, float], digits: int = 5, most: int = 8) -> str:
    shown = [f"{name} = {brief(value, digits)}" for name, value in list(values.items())[:most]]
    return ", ".join([*shown, "…"] if len(values) > most else shown)
