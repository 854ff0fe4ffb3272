"""Mathematics as tokens, whether it was copied from a page or written in LaTeX."""

import re
import unicodedata
from dataclasses import dataclass, replace
from typing import Literal

from refugeapp.errors import EquationError
from refugeapp.model.grammar import SIGNS
from refugeapp.model.latex import GREEK

Kind = Literal["word", "name", "number", "sign", "line", "stop"]
# What stands before a token: nothing, a blank, or a space that LaTeX was told to leave.
GLUED, BLANK, SPACE = range(3)

_SUBSCRIPTS, _SUPERSCRIPTS = "₀-₉₊₋ₐ-ₜᵢ-ᵥ", "⁰¹²³⁴-⁹⁺⁻ⁿ"
_LETTER = rf"(?:(?![{_SUBSCRIPTS}{_SUPERSCRIPTS}¼-¾])[^\W\d_])"
_TOKEN = re.compile(
    r"(?P<blank>[^\S\n]+|[\u200b\u2061-\u2064\ufeff~])|(?P<line>\n|\\\\(?:\[[^\]\n]{0,12}\])?)|(?P<command>\\(?:[a-zA-Z]+\*?|.))"
    r"|(?P<number>(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)"
    rf"|(?P<word>{_LETTER}(?:{_LETTER}|[0-9](?!\.[0-9])|\u0307)*)|(?P<lower>[{_SUBSCRIPTS}]+)|(?P<upper>[{_SUPERSCRIPTS}]+)"
    r"|(?P<sign>\*\*|<=|>=|==|!=|:=|.)"
)
_ENVIRONMENTS = r"(?:equation|align|alignat|flalign|eqnarray|gather|multline|displaymath|math|subequations|dmath)\*?"
_MATHEMATICS = re.compile(
    rf"\\begin\{{({_ENVIRONMENTS})\}}(?:.*?\\end\{{\1\}}|.*)|\$\$[^$]*\$\$|(?<!\\)\$[^$]*\$"
    r"|(?<!\\)\\\[(?:.*?\\\]|.*)|(?<!\\)\\\((?:.*?\\\)|.*)",
    re.DOTALL,
)
_OPERATORS = {"sub": "-", "mul": "*", "div": "/", "pow": "^", "le": "<=", "ge": ">=", "ne": "!="}
_SIGNS = {sign: _OPERATORS.get(op, sign) for sign, op in SIGNS.items()} | {
    "′": "'",
    "’": "'",
    ":=": "=",
    "≡": "=",
    "≈": "=",
}
_SIGNS |= {"√": "\\sqrt", "—": "-", "⩽": "<=", "⩾": ">="}
_COMMAND_SIGNS = {
    **dict.fromkeys(("cdot", "times", "ast"), "*"),
    **dict.fromkeys(("le", "leq", "leqslant"), "<="),
    **dict.fromkeys(("ge", "geq", "geqslant"), ">="),
    **dict.fromkeys(("ne", "neq"), "!="),
    **dict.fromkeys(("equiv", "approx", "coloneqq"), "="),
    **dict.fromkeys(("frac", "dfrac", "tfrac", "cfrac"), "\\frac"),
    **dict.fromkeys(("lvert", "rvert", "vert"), "|"),
    "lt": "<",
    "gt": ">",
    "div": "/",
    "prime": "'",
    "sqrt": "\\sqrt",
    "dot": "\\dot",
    "%": "%",
    "{": "(",
    "}": ")",
    "lbrace": "(",
    "rbrace": ")",
    "lbrack": "[",
    "rbrack": "]",
}
_OPERATOR_NAMES = "exp log ln sin cos tan sinh cosh tanh min max"
_FUNCTIONS = {name: name for name in _OPERATOR_NAMES.split()} | {"arctan": "atan"}
_VARIANTS = {f"var{name}": name for name in ("epsilon", "phi", "theta", "rho", "sigma", "kappa")} | {"ell": "l"}
_FONTS = (
    "mathrm",
    "mathit",
    "mathbf",
    "mathsf",
    "mathcal",
    "boldsymbol",
    "operatorname",
    "text",
    "textrm",
    "textit",
    "mbox",
)
_ACCENTS = ("bar", "hat", "tilde", "overline", "widehat", "widetilde")
_SPACES = (",", ";", ":", " ", "\n", "quad", "qquad")
_IGNORED = re.compile(r"[bB]igg?[lr]?|displaystyle|textstyle|nonumber|notag|rm|it|bf|[!\[\]()]|allowbreak")
_SKIPPED_WITH_ARGUMENT = ("label", "tag", "tag*", "hspace", "vspace", "phantom", "hphantom")
_CONDITION_WORDS = ("if", "for", "when", "otherwise", "else")


@dataclass(frozen=True)
class Token:
    """A `word` may be several names run together; a `name` is one. `index` is its subscript."""

    kind: Kind
    text: str
    start: int
    end: int
    before: int = GLUED
    index: str = ""

    @property
    def is_symbol(self) -> bool:
        return self.kind in ("word", "name")


def is_latex(text: str) -> bool:
    return re.search(r"\\[a-zA-Z]{2}|\$[^$]*=[^$]*\$", text) is not None


def tokens_of(text: str) -> list[Token]:
    """In LaTeX, only of what is set as mathematics; of everything, if the equations were copied without their frame."""
    latex = is_latex(text)
    code = re.sub(r"(?<!\\)%[^\n]*" if latex else r"#[^\n]*", lambda comment: " " * len(comment[0]), text)
    regions = [each.span() for each in _MATHEMATICS.finditer(code)] if latex else []
    outside = _MATHEMATICS.sub(lambda each: " " * len(each[0]), code) if latex else ""
    bare = [each.span() for each in re.finditer(r"(?:[^\n]|\n(?![ \t]*\n))+", outside) if "=" in each[0]]
    reader = _Reader(code, latex)
    for start, end in regions or [(0, len(code))]:
        reader.read(start, end, keeps_lines=not regions and "\\\\" not in code)
    if regions and bare:
        reader.text = outside
        for start, end in bare:
            reader.read(start, end, keeps_lines="\\\\" not in outside[start:end])
    return reader.tokens


class _Reader:
    def __init__(self, text: str, latex: bool) -> None:
        self.text, self.latex = text, latex
        self.tokens: list[Token] = []
        self.at = self.start = self.end = 0
        self.before = GLUED
        self.has_equals = False
        self.is_piecewise: list[bool] = []

    def read(self, start: int, end: int, *, keeps_lines: bool) -> None:
        self.at, self.end, self.is_piecewise = start, end, []
        while match := _TOKEN.match(self.text, self.at, self._token_end()):
            self.start, self.at = match.span()
            if match.lastgroup == "blank" or (match[0] == "\n" and not keeps_lines):
                self.before = max(self.before, BLANK)
            else:
                getattr(self, f"_{match.lastgroup}")(match[0])
        self._add("stop", "")

    def _token_end(self) -> int:
        """Without braces, LaTeX gives an exponent or a fraction one character."""
        last = [each.text for each in self.tokens[-2:]]
        takes_one = last[-1:] in (["^"], ["\\frac"], ["\\dot"], ["\\sqrt"]) or (
            last[:1] == ["\\frac"] and last[-1] != "{"
        )
        return (
            self.at + 1
            if self.latex and takes_one and self.text[self.at : min(self.at + 1, self.end)].isalnum()
            else self.end
        )

    def _add(self, kind: Kind, text: str) -> None:
        self.has_equals = kind not in ("line", "stop") and (self.has_equals or text == "=")
        self.tokens.append(Token(kind, text, self.start, self.at, self.before))
        self.before = GLUED

    def _line(self, _: str) -> None:
        self._add(*(("sign", "\\row") if any(self.is_piecewise) else ("line", "")))

    def _number(self, text: str) -> None:
        self._add("number", text.replace("−", "-"))

    def _word(self, text: str) -> None:
        letters = unicodedata.normalize("NFKD", text)
        if letters.endswith("\u0307"):
            self._add("sign", "\\dot")
        self._add("word", unicodedata.normalize("NFKC", letters.replace("\u0307", "")))

    def _lower(self, text: str) -> None:
        self._subscript(unicodedata.normalize("NFKC", text).replace("−", "-"))

    def _upper(self, text: str) -> None:
        self._add("sign", "^")
        self._add("sign", "{")
        for part in re.findall(r"\d+|.", unicodedata.normalize("NFKC", text).replace("−", "-")):
            self._add("number" if part.isdigit() else "word" if part.isalpha() else "sign", part)
        self._add("sign", "}")

    def _sign(self, text: str) -> None:
        if text == "_":
            self._subscript(self._plain(self._argument()))
        elif text == "∂":
            self._add("word", "d")
        elif text == "^" and (
            mark := re.match(r"\{?(\*|\\ast|\\star|\\prime)(?(1)\}?)", self.text[self.at : self.at + 9])
        ):
            self.at += len(mark[0]) if mark[0].startswith("{") else len(mark[1])
            self._add("sign", "'") if "prime" in mark[1] else self._subscript("star")
        elif text == "&" and any(self.is_piecewise):
            self._add("sign", "\\when")
        elif text not in "&$":
            self._add("sign", _SIGNS.get(text, text))

    def _argument(self) -> str:
        """What follows in braces, or else one character; on a page, one run of digits or of letters."""
        rest = self.text[self.at : min(self.end, self.at + 300)]
        single = r"\\[a-zA-Z]+|\w" if self.latex else r"\((?:[nkt]\s*[-+−]\s*\d|\w+)\)|[0-9]+|[^\W_]+"
        match = re.match(rf"\s*(?:\{{((?:[^{{}}]|\{{(?:[^{{}}]|\{{[^{{}}]*\}})*\}})*)\}}|({single}))", rest)
        if not match:
            raise EquationError("something in braces must follow this", self.text, self.start, self.at)
        self.at += match.end()
        if match[2] and match[2][1:] in _FONTS and match[2].startswith("\\"):
            return re.sub(r"[{}]", "", self._braced())
        return match[2] or match[1]

    def _braced(self) -> str:
        match = re.compile(r"\s*\{([^{}]{0,200})\}").match(self.text, self.at, self.end)
        self.at = match.end() if match else self.at
        return match[1] if match else ""

    @staticmethod
    def _plain(text: str) -> str:
        without_fonts = re.sub(rf"\\(?:{'|'.join(_FONTS)}|rm|it)\b|\\[,;! ]", "", text)
        return unicodedata.normalize("NFKC", re.sub(r"[\s{}()\\]", "", without_fonts)).replace("−", "-")

    def _subscript(self, index: str) -> None:
        tokens = self.tokens
        if len(tokens) > 2 and (tokens[-3].text, tokens[-1].text) == ("{", "}") and tokens[-2].is_symbol:
            tokens[-3:] = [replace(tokens[-2], before=tokens[-3].before)]
        if tokens and tokens[-1].is_symbol:
            tokens[-1] = replace(tokens[-1], index=",".join(filter(None, [tokens[-1].index, index])), end=self.at)
        else:
            self._add("sign", "_")

    def _command(self, text: str) -> None:
        name = text[1:] if text[1:] in _SKIPPED_WITH_ARGUMENT or len(text) == 2 else text[1:].rstrip("*")
        self.at = self.start + 1 + len(name)
        if name in _COMMAND_SIGNS:
            self._add("sign", _COMMAND_SIGNS[name])
        elif name in GREEK or name in _VARIANTS or name in _FUNCTIONS:
            self._add("name", (_VARIANTS | _FUNCTIONS).get(name, name))
        elif name in _SPACES:
            self.before = SPACE
        elif name in _FONTS:
            self._in_font(self._argument())
        elif name in _ACCENTS:
            self._add("name", self._plain(self._argument()))
            self._subscript(name.removeprefix("wide").replace("overline", "bar"))
        elif name in ("begin", "end"):
            self._environment(self._braced(), begins=name == "begin")
        elif name in ("left", "right"):
            self._delimiter(opens=name == "left")
        elif name in _SKIPPED_WITH_ARGUMENT:
            self._braced()
        elif name == "partial":
            self._add("word", "d")
        elif not _IGNORED.fullmatch(name):
            self._add("sign", text)

    def _in_font(self, inside: str) -> None:
        plain = self._plain(inside)
        is_call = self.text.startswith(("(", "\\left("), self.at)
        if any(self.is_piecewise) and plain.rstrip(",.") in _CONDITION_WORDS and not is_call:
            return
        if len(inside.split()) > 1 or not re.fullmatch(r"[^\W\d]\w*", plain) or plain in ("and", "where", "with"):
            self._add("stop", "")
        else:
            self._add("name" if len(plain) > 1 else "word", plain)

    def _delimiter(self, *, opens: bool) -> None:
        if bar := re.compile(r"\s*(\.|\|)").match(self.text, self.at, self.end):
            self.at = bar.end()
            if bar[1] == "|":
                self._add("sign", "\\lvert" if opens else "\\rvert")

    def _environment(self, name: str, *, begins: bool) -> None:
        """Cases within an equation are a piecewise term; elsewhere they only gather the equations."""
        if not begins:
            self._add(*(("sign", "\\end") if self.is_piecewise and self.is_piecewise.pop() else ("stop", "")))
            return
        if name.startswith(("array", "alignat", "alignedat")):
            self._braced()
        if self.tokens and self.text.startswith(("\\{", "\\lbrace"), self.tokens[-1].start):
            self.tokens.pop()
        self.is_piecewise.append(self.has_equals and name in ("cases", "dcases", "array"))
        self._add(*(("sign", "\\cases") if self.is_piecewise[-1] else ("stop", "")))
