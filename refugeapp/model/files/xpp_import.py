"""An XPPAUT `.ode` file as a Model, read as XPPAUT reads it. What has no counterpart is refused."""

import math
import re
from dataclasses import dataclass, field, replace

from refugeapp.errors import EquationError, RefugeError
from refugeapp.model import expr as ex
from refugeapp.model.equations import RESERVED, parse_equations
from refugeapp.model.expr import Expr
from refugeapp.model.files.xpp_syntax import NAME, LineError, lines_of, parse_xpp_expression
from refugeapp.model.grammar import FUNCTIONS, NUMBER
from refugeapp.model.model import Model, Parameter, Settings, Variable
from refugeapp.model.printing import to_text
from refugeapp.words import exact, shorten

DEFAULT_TOTAL = 20.0
# XPPAUT divides by this in place of zero, so that 0/0 is 0.
TINY_DIVISOR = 2.23e-15

_UNSUPPORTED_KEYWORDS = {
    "m": "markov",
    "t": "table",
    "sp": "special",
    "so": "solve",
    "v": "volterra",
    "e": "export",
    "op": "options",
}
# Boundary conditions, named sets and output filters do not change the equations.
_IGNORED_KEYWORDS = ("b", "se", "on")
_UNSUPPORTED_FUNCTIONS = re.compile(
    r"\b(ran|normal|poisson|sum|shift|del_shft|ishift|hom_bcs|bessel\w|erfc?|lgamma)\s*\(", re.IGNORECASE
)
_LEFT_SIDES = (
    ("rate", re.compile(rf"({NAME})'|d({NAME})/dt", re.IGNORECASE)),
    ("step", re.compile(rf"({NAME})\(t\+1\)", re.IGNORECASE)),
    ("start", re.compile(rf"({NAME})\(0\)")),
    ("term", re.compile(rf"!?({NAME})")),
    ("function", re.compile(rf"({NAME})\(({NAME}(?:,{NAME})*)\)")),
)
_STATEMENTS = ("rate", "step", "term", "function", "output")
# In XPPAUT's own syntax, for the functions that we lack.
_REWRITES = {
    "flr": "floor(a)",
    "ceil": "-floor(-a)",
    "not": "a==0",
    "asin": "atan(a/sqrt(1-a^2))*(abs(a)<1)+sign(a)*(abs(a)>=1)*pi/2",
    "acos": "pi/2-atan(a/sqrt(1-a^2))*(abs(a)<1)-sign(a)*(abs(a)>=1)*pi/2",
    "atan2": "if(b==0)then(sign(a)*pi/2)else(atan(a/b)+(b<0)*(2*heav(a)-1)*pi)",
}
_TRUNCATED_MOD = "sign(a)*mod(abs(a),abs(b))+b*((sign(a)*mod(abs(a),abs(b)))<0)"


@dataclass(frozen=True)
class _Definition:
    line: int
    role: str
    name: str
    right: Expr
    arguments: tuple[str, ...] = ()


@dataclass
class _File:
    definitions: list[_Definition] = field(default_factory=list)
    parameters: dict[str, float] = field(default_factory=dict)
    starts: dict[str, tuple[int, float]] = field(default_factory=dict)
    options: dict[str, str] = field(default_factory=dict)
    wiener: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    spellings: dict[str, str] = field(default_factory=dict)

    def declare(self, name: str) -> str:
        if name.lower() in self.spellings or name.lower() in RESERVED:
            raise RefugeError(f"{name} is defined twice (XPPAUT ignores case)")
        self.spellings[name.lower()] = name
        return name

    def named(self, *roles: str) -> list[_Definition]:
        return [each for each in self.definitions if each.role in roles]


def model_from_xpp(text: str, title: str = Model.name) -> Model:
    file = _File()
    for number, line in lines_of(text, file.notes):
        try:
            _read_line(file, number, line)
        except RefugeError as error:
            raise LineError(number, getattr(error, "reason", str(error))) from None
    _check_meaning(file)
    _name_outputs(file)
    file.definitions = [replace(each, right=_in_our_terms(file, each)) for each in file.definitions]
    try:
        _keep_xpp_arithmetic(file)
        return _model(file, title)
    except EquationError as error:
        lines = [each.line for each in (*file.named(*_STATEMENTS), *file.named("when", "at"))]
        raise LineError(lines[min(error.line, len(lines)) - 1], error.reason) from None


def _read_line(file: _File, number: int, line: str) -> None:
    keyword = re.match(rf"({NAME})\s+([^\s=('].*)", line)
    if line.startswith("@"):
        file.options |= {key.lower(): value for key, value in re.findall(r"(\w+)\s*=\s*([^\s,]+)", line)}
    elif keyword:
        _read_keyword(file, number, keyword[1].lower(), keyword[2])
    else:
        _read_definition(file, number, line)


def _read_keyword(file: _File, number: int, word: str, rest: str) -> None:
    for letters, meaning in _UNSUPPORTED_KEYWORDS.items():
        if word.startswith(letters):
            raise RefugeError(f"'{meaning}' is not supported")
    if word[0] in "pn":
        file.parameters |= {file.declare(name): value for name, value in _assignments(file, number, rest)}
    elif word[0] == "i":
        file.starts |= {name.lower(): (number, value) for name, value in _assignments(file, number, rest)}
    elif word[0] == "g":
        _read_global(file, number, rest)
    elif word[0] == "w":
        file.wiener += [file.declare(name) for name, _ in _assignments(file, number, rest)]
    elif word[0] == "a" and (output := re.fullmatch(r"([\w.]+)\s*=(.*)", rest)):
        name = re.sub(r"\W|^(?=\d)", "_", output[1], flags=re.ASCII)
        file.definitions.append(_Definition(number, "output", name, _expression(output[2])))
    elif not word.startswith(_IGNORED_KEYWORDS):
        raise RefugeError(f"'{shorten(word)}' is no XPPAUT keyword that Refuge knows")


def _read_global(file: _File, number: int, text: str) -> None:
    """A condition, and then each change, are definitions without a name of their own."""
    if not (found := re.fullmatch(r"([-+]?[01])\s+(?:\{(.*?)\}|([^{]+?))\s*\{(.*)\}\s*", text)):
        raise RefugeError("'global' needs a sign, a condition and changes, as in global 1 x-1 {x=0}")
    sign, condition = int(found[1]), _expression(found[2] or found[3])
    if not sign and not (condition.op == "name" and condition.label.lower() == "t"):
        file.notes.append(f"Line {number}: 'global 0' acts only where its condition is exactly zero, and was left out.")
        return
    test = ex.node("ge" if sign > 0 else "le", condition, ex.ZERO) if sign else ex.ZERO
    file.definitions.append(_Definition(number, "when" if sign else "at", "", test))
    for change in filter(str.strip, found[4].split(";")):
        name, _, formula = change.partition("=")
        if name.strip().lower() not in ("out_put", "arret", "no_interp"):
            file.definitions.append(_Definition(number, "change", name.strip(), _expression(formula)))
        elif name.strip().lower() == "arret":
            raise RefugeError("an event that stops the run ('arret') is not supported")
    if file.definitions[-1].role != "change":
        file.definitions.pop()


def _assignments(file: _File, number: int, text: str) -> list[tuple[str, float]]:
    found = []
    for item in re.findall(r"[^\s,]+", "=".join(part.strip() for part in text.split("="))):
        name, _, value = item.partition("=")
        if not re.fullmatch(NAME, name):
            raise RefugeError(f"'{shorten(name)}' cannot be a name")
        found.append((name, _leading_number(file, number, name, value or "0")))
    return found


def _leading_number(file: _File, line: int, name: str, text: str, *, blank_hides_sign: bool = False) -> float:
    """XPPAUT reads the number that the text begins with, and takes 0 if there is none."""
    match = re.match(rf"[-+]?{NUMBER}", text.strip())
    hidden = blank_hides_sign and re.match(r"\s+[-+]", text)
    value = float(match[0].replace("−", "-")) if match and not hidden else 0.0
    if math.isinf(value):
        raise RefugeError(f"the value of {name} is too large")
    is_history = blank_hides_sign and re.search(r"\bt\b", text, re.IGNORECASE)
    if hidden or not match or (match[0] != text.strip() and not is_history):
        cause = ", because a blank stands before the sign" if hidden else ""
        file.notes.append(
            f"Line {line}: XPPAUT reads '{shorten(text)}' for {name} as {exact(value)}{cause}; so does Refuge."
        )
    return value


def _read_definition(file: _File, number: int, line: str) -> None:
    left, equals, right = line.partition("=")
    left = "".join(left.split())
    if left == "0":
        raise RefugeError("algebraic equations ('0=' with 'solve') are not supported")
    for role, pattern in _LEFT_SIDES if equals else ():
        if match := pattern.fullmatch(left):
            name = match[1] or match[2]
            expression = _expression(right)
            if role == "start":
                value = _leading_number(file, number, f"{name}(0)", right, blank_hides_sign=True)
                file.starts[name.lower()] = (number, value)
            else:
                file.declare(name)
            arguments = tuple(match[2].split(",")) if role == "function" else ()
            file.definitions.append(_Definition(number, role, name, expression, arguments))
            return
    raise RefugeError(f"'{shorten(line)}' is no equation, and no XPPAUT keyword that Refuge knows")


def _expression(text: str) -> Expr:
    if re.search(r"\bint\s*[\[{]", text, re.IGNORECASE):
        raise RefugeError("Volterra integrals ('int') are not supported")
    if function := _UNSUPPORTED_FUNCTIONS.search(text):
        raise RefugeError(f"the function '{function[1]}' is not supported")
    return parse_xpp_expression(text)


def _check_meaning(file: _File) -> None:
    variables = {each.name.lower() for each in file.named("rate", "step")}
    if not variables:
        raise RefugeError("the file has no differential or difference equation")
    for name, (line, _) in file.starts.items():
        if name not in variables:
            raise LineError(line, f"{name} has a starting value but no equation")


def _name_outputs(file: _File) -> None:
    """An `aux` may repeat the name of the quantity that it shows; here each name has one meaning."""
    for index, each in enumerate(file.definitions):
        if each.role == "output":
            name = each.name
            while name.lower() in (*file.spellings, *RESERVED):
                name += "_aux"
            file.definitions[index] = replace(each, name=file.declare(name))


def _option(file: _File, key: str, default: float) -> float:
    match = re.match(rf"[-+]?{NUMBER}", file.options.get(key, ""))
    return float(match[0].replace("−", "-")) if match else default


def _is_map(file: _File) -> bool:
    method = next((value for key, value in file.options.items() if key.startswith("meth")), "")
    return method.lower().startswith("d") or bool(file.named("step"))


def _in_our_terms(file: _File, definition: _Definition) -> Expr:
    local = {argument.lower(): argument for argument in definition.arguments}
    first_time = ex.number(_option(file, "t0", 0))
    clock = ex.node("add", ex.TIME, first_time) if first_time is not ex.ZERO else ex.TIME

    def visit(current: Expr, args: list[Expr]) -> Expr:
        label = current.label.lower()
        if current.op == "name":
            if label in RESERVED and label not in local:
                return clock if label == "t" else ex.PI
            return ex.name(local.get(label) or file.spellings.get(label, current.label))
        if current.op != "call":
            return ex.node(current.op, *args, value=current.value)
        if label == "delay" and len(args) == 2 and args[0].op == "name":
            return ex.node("call", ex.node("sub", ex.TIME, args[1]), label=args[0].label)
        if label in _REWRITES and label not in file.spellings and len(args) == (2 if label == "atan2" else 1):
            return _filled_in(_REWRITES[label], args)
        return ex.node("call", *args, label=label if label in FUNCTIONS else file.spellings.get(label, label))

    return ex.fold([definition.right], visit)[0]


def _filled_in(template: str, args: list[Expr]) -> Expr:
    return _replaced(parse_xpp_expression(template), {ex.name("a"): args[0], ex.name("b"): args[-1]})


def _replaced(root: Expr, values: dict[Expr, Expr]) -> Expr:
    return ex.fold(
        [root], lambda old, args: values.get(old) or ex.node(old.op, *args, label=old.label, value=old.value)
    )[0]


def _keep_xpp_arithmetic(file: _File) -> None:
    """Spell out XPPAUT's 0/0 and its `mod` by a negative number, where this model can meet them."""
    divisors = {
        (index, current.args[1]): _replaced(current.args[1], dict.fromkeys(map(ex.name, each.arguments), ex.ZERO))
        for index, each in enumerate(file.definitions)
        for current in ex.walk([each.right])
        if _divides(current)
    }
    probes = dict(zip(divisors, _at_start_and_origin(file, list(divisors.values())), strict=True))
    for index, each in enumerate(file.definitions):

        def visit(current: Expr, args: list[Expr], index: int = index) -> Expr:
            values = probes[index, current.args[1]] if _divides(current) else ()
            if current.op == "div" and 0 in values:
                is_zero = ex.node("eq", args[1], ex.ZERO)
                args[1] = ex.node("call", is_zero, ex.number(TINY_DIVISOR), args[1], label="if")
            elif current.op == "call" and any(value < 0 for value in values):
                return _filled_in(_TRUNCATED_MOD, args)
            return ex.node(current.op, *args, label=current.label, value=current.value)

        file.definitions[index] = replace(each, right=ex.fold([each.right], visit)[0])


def _divides(current: Expr) -> bool:
    return len(current.args) == 2 and (current.op == "div" or (current.op, current.label) == ("call", "mod"))


def _at_start_and_origin(file: _File, probes: list[Expr]) -> list[tuple[float, ...]]:
    """The values of the probes, from a copy of the model in which no divisor is a literal zero."""

    def defused(root: Expr) -> Expr:
        def visit(old: Expr, args: list[Expr]) -> Expr:
            if old.op == "div":
                args[1] = ex.node("add", args[1], ex.name("probe_zero_"))
            return ex.node(old.op, *args, label=old.label, value=old.value)

        return ex.fold([root], visit)[0]

    copy = replace(file, definitions=[replace(each, right=defused(each.right)) for each in file.definitions])
    extra = "".join(f"probe_{i}_ = {to_text(defused(probe))}\n" for i, probe in enumerate(probes))
    equations = parse_equations(_text(copy) + extra)
    values: dict = dict.fromkeys(equations.free_names, 0.0) | file.parameters | {"t": 0.0}
    values |= {name: [_start(file, name), 0.0] for name in equations.variables}
    results = ex.evaluate([equations.terms[f"probe_{i}_"] for i in range(len(probes))], values)
    return [tuple(getattr(result, "flat", [result])) for result in results]


def _start(file: _File, name: str) -> float:
    return file.starts.get(name.lower(), (0, 0.0))[1]


def _text(file: _File) -> str:
    lines = []
    for each in file.named(*_STATEMENTS):
        left = each.name
        if each.role in ("rate", "step"):
            left = f"{each.name}[n+1]" if _is_map(file) else f"d{each.name}/dt"
        elif each.role == "function":
            left = f"{each.name}({', '.join(each.arguments)})"
        lines.append(f"{left} = {to_text(each.right)}\n")
    events: list[tuple[_Definition, dict[Expr, Expr]]] = []
    for each in file.named("when", "at", "change"):
        if each.role == "change":
            # XPPAUT makes an event's changes one after another, and we all at once.
            changes = events[-1][1]
            changes[ex.name(file.spellings.get(each.name.lower(), each.name))] = _replaced(each.right, changes)
        else:
            events.append((each, {}))
    for each, changes in events:
        listed = ", ".join(f"{name.label} = {to_text(formula)}" for name, formula in changes.items())
        lines.append(f"{each.role} {to_text(each.right)}: {listed}\n")
    return "".join(lines)


def _model(file: _File, title: str) -> Model:
    equations = parse_equations(_text(file))
    delayed = equations.kind == "delay"
    histories = {each.name.lower(): to_text(each.right) for each in file.named("start")}
    variables = tuple(
        Variable(name, _start(file, name), history=histories.get(name.lower(), "0") if delayed else "")
        for name in equations.variables
    )
    until = _option(file, "total", DEFAULT_TOTAL)
    if until <= 0 or (equations.kind != "map" and _option(file, "dt", 1) < 0):
        raise RefugeError("'@ total' and '@ dt' must be positive: Refuge does not run backwards in time")
    transient = _option(file, "transient", _option(file, "trans", until / 2))
    return Model(
        equations.text,
        tuple(Parameter(name, value) for name, value in file.parameters.items()),
        variables,
        name=title,
        settings=Settings(until, transient if 0 <= transient < until else until / 2),
        signed=True,
        wiener=tuple(file.wiener),
        outputs=tuple(each.name for each in file.named("output")),
        notes=tuple(file.notes),
    )
