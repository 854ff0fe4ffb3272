"""Enough of R's grammar for a deSolve script. Each statement is parsed only when it is needed."""

import functools
import re
from dataclasses import dataclass

from lark import Lark, Tree, UnexpectedInput

from refugeapp.errors import EquationError

MAX_NESTING = 40
_GRAMMAR = r"""
?start: expression
?expression: either
    | either (ASSIGN | "=") expression -> assign
    | "function" "(" [formal ("," formal)*] ")" expression -> function
    | "if" "(" expression ")" expression ["else" expression] -> choice
?value: either | "function" "(" [formal ("," formal)*] ")" value -> function
    | "if" "(" expression ")" value ["else" value] -> choice
formal: NAME ["=" value]
?either: both | either OR both -> binary
?both: negated | both AND negated -> binary
?negated: comparison | NOT negated -> unary
?comparison: sum | sum COMPARE sum -> binary
?sum: product | sum SIGN product -> binary
?product: special | product TIMES special -> binary
?special: span | special SPECIAL span -> binary
?span: signed | span COLON signed -> binary
?signed: power | SIGN signed -> unary
?power: postfix | postfix POWER signed -> binary
?postfix: atom
    | postfix "(" [argument ("," argument)*] ")" -> call
    | postfix "[" value "]" -> index
    | postfix "[[" value "]" "]" -> index
    | postfix "$" NAME -> field
argument: value | (NAME | TEXT) "=" value
?atom: NUMBER -> number | TEXT -> text | NAME -> name | "(" expression ")"
    | "{" [expression] (";" [expression])* "}" -> block
ASSIGN.3: "<-" | "<<-"
OR: /\|\|?/
AND: /&&?/
NOT: "!"
COMPARE.2: /<=|>=|==|!=|[<>]/
SIGN: /[-+]/
POWER.2: "^" | "**"
TIMES: /[*\/]/
SPECIAL: /%[^%\s]*%/
COLON: ":"
NAME: /(deSolve::)?([^\W\d_]|\.(?!\d))[\w.]*/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?L?/
TEXT: /"[^"]*"|'[^']*'/
%ignore /\s+/
"""
_PIECES = re.compile(r"""#[^\n]*|"[^"]*"|'[^']*'|[][(){};\n]|[\w.]+|\S""")
_UNFINISHED = (*"-+*/^<>=&|!,%:$~", "else")


@dataclass(frozen=True)
class Script:
    """`code` is the text with blanks for comments, and a ';' for each line's end that ends a statement."""

    text: str
    code: str
    statements: list[tuple[int, int]]

    def parse(self, start: int, end: int) -> Tree:
        """Offsets in the tree count from `start`."""
        try:
            return _parser().parse(self.code[start:end])
        except UnexpectedInput as error:
            at = min(end - 1, start + (error.pos_in_stream or 0))
            found = re.match(r"[\w.]+|\S?", self.code[at:end])
            word = found[0] if found else ""
            if loop := re.compile(r"\b(for|while|repeat)\b").search(self.code, start, at + len(word)):
                raise EquationError("a loop cannot be read; write each equation out", self.text, *loop.span()) from None
            raise EquationError(f"this part of R cannot be read, at '{word}'", self.text, at, at + len(word)) from None


def is_r(text: str) -> bool:
    return re.search(r"(<-|=)\s*function\s*\(", text) is not None


@functools.cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", propagate_positions=True, maybe_placeholders=False)


def script_of(text: str) -> Script:
    code, ends, last, awaits_body = list(text), [-1], ";", False
    opened: list[tuple[str, str]] = []
    for piece in _PIECES.finditer(text):
        word, at = piece[0], piece.start()
        if word.startswith("#"):
            code[at : piece.end()] = " " * len(word)
        elif word in ";\n":
            goes_on = last in _UNFINISHED or awaits_body or _else_follows(text, at)
            if word == ";" or not (goes_on or (opened and opened[-1][0] != "{")):
                code[at], last = ";", ";"
                ends += [] if opened else [at]
        else:
            awaits_body = word in ")]}" and bool(opened) and opened.pop()[1] in ("if", "function", "for", "while")
            opened += [(word, last)] if word in "([{" else []
            if len(opened) > MAX_NESTING:
                raise EquationError(f"pasted brackets may nest {MAX_NESTING} deep at most", text, at, at)
            last = word
    joined = "".join(code)
    spans = zip(ends, [*ends[1:], len(text)], strict=True)
    return Script(text, joined, [(start + 1, end) for start, end in spans if joined[start + 1 : end].strip()])


def _else_follows(text: str, at: int) -> bool:
    return re.match(r"(?:\s|#[^\n]*\n)*else\b", text[at : at + 200]) is not None
