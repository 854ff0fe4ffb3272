"""A scenario as an XPPAUT `.ode` file."""

import re
import unicodedata

from refugeapp.errors import RefugeError
from refugeapp.model import expr as ex
from refugeapp.model.equations import parse_formula
from refugeapp.model.events import Event
from refugeapp.model.expr import Expr
from refugeapp.model.grammar import FUNCTIONS
from refugeapp.model.model import ties_in_order
from refugeapp.model.printing import ATOM, COMPARISON, INFIX, SIGN, binding, needs_brackets
from refugeapp.model.scenario import Scenario
from refugeapp.words import exact, shorten

LONGEST_NAME = 9
LONGEST_LINE = 160
SAMPLES = 4000
# Of the run. XPPAUT misses an event at its very start.
EARLIEST = 1e-9
_TAKEN = (
    "t pi then else delay ran normal flr ceil not sum of shift del_shft ishift asin acos atan2 erf erfc "
    "besselj bessely besseli hom_bcs lgamma poisson set start end nxxqq mouse_x mouse_y mouse_vx mouse_vy"
)


def scenario_to_xpp(scenario: Scenario) -> str:
    model, equations = scenario.model, scenario.model.equations
    if model.series:
        raise RefugeError(f"an XPPAUT file cannot hold the measured series {model.series[0].name}; export to R instead")
    writer = _Writer([*equations.variables, *model.parameter_names, *model.wiener, *model.outputs])
    names = writer.names
    values = dict(zip(model.parameter_names, scenario.values, strict=True))
    ties = ties_in_order(values)
    lines = [f"# {_plain(model.name)}"]
    lines += [f"# {names[name]} stands for {_plain(name)}" for name in names if names[name] != name]
    lines += [f"par {names[k]}={exact(float(v))}" for k, v in values.items() if k not in ties]
    lines += [f"!{names[name]}={writer.write(formula)}" for name, formula in ties.items()]
    lines += [f"wiener {names[name]}" for name in model.wiener]
    step = "(t+1)" if model.kind == "map" else "'"
    rates = [
        f"{names[name]}{step}={writer.write(rate, split=True)}"
        for name, rate in zip(equations.variables, equations.rates, strict=True)
    ]
    outputs = [f"aux {names[k]}={writer.write(equations.terms[k], split=True)}" for k in model.outputs]
    events = [line for each in equations.events for line in _event(each, writer, scenario)]
    lines += [*writer.parts, *rates, *events, *outputs]
    for variable, start in zip(model.variables, scenario.start, strict=True):
        if model.kind == "delay":
            history = writer.write(parse_formula(variable.history)) if variable.history else exact(start)
            lines.append(f"{names[variable.name]}(0)={history}")
        lines.append(f"init {names[variable.name]}={exact(start)}")
    return "\n".join([*lines, _options(scenario), "done", ""])


def _event(event: Event, writer: "_Writer", scenario: Scenario) -> list[str]:
    """Variables that stand still count the pulses, and keep values from before, since XPPAUT changes one at a time."""
    lines, changes, targets = [], [], list(event.changes)
    formulas = list(event.changes.values())
    for index, name in enumerate(targets):
        if name in ex.names_in(formulas[index + 1 :]):
            kept = writer.helper(f"{name}_was")
            formulas = ex.substitute(formulas, {ex.name(name): kept})
            lines.append(f"{kept.label}'=0")
            changes.append(f"{kept.label}={writer.names[name]}")
    changes += [
        f"{writer.names[name]}={writer.write(formula)}" for name, formula in zip(targets, formulas, strict=True)
    ]
    gap = event.gap if event.kind == "when" else ex.TIME - event.timing[-1]
    if event.kind == "every":
        count = writer.helper("pulses")
        gap -= count * event.timing[0]
        lines.append(f"{count.label}'=0")
        changes.append(f"{count.label}={count.label}+1")
    if event.kind != "when" and ex.evaluate([event.timing[-1]], scenario.parameters)[0] <= 0:
        gap -= EARLIEST * scenario.settings.until
    return [*lines, f"global 1 {{{writer.write(gap)}}} {{{';'.join(changes)}}}"]


def _options(scenario: Scenario) -> str:
    model, until = scenario.model, scenario.settings.until
    if model.kind == "map":
        return f"@ total={exact(until)},meth=discrete,bound=1e30,maxstor={int(until) + 2}"
    common = f"@ total={exact(until)},bound=1e30,maxstor={SAMPLES + 2}"
    if model.kind == "flow" and not (model.wiener or model.equations.events):
        tolerance = exact(scenario.settings.tolerance)
        return f"{common},meth=83dp,dt={exact(until / SAMPLES)},tol={tolerance},atol=1e-30"
    lags = [each.args[0] for each in ex.walk(model.equations.rates) if each.op == "delay"]
    longest = max(map(float, ex.evaluate(lags, scenario.parameters)), default=0.0)
    method = "euler" if model.wiener else "rungekutta"
    return f"{common},meth={method},dt={exact(until / SAMPLES / 20)},nout=20,delay={exact(2 * longest)}"


def _plain(text: str) -> str:
    """ASCII on one line, without the backslash that would swallow the next line."""
    letters = (c if c.isascii() else unicodedata.name(c, "x").split()[-1].lower() for c in shorten(text, 70))
    return "".join(letters).replace("\\", "/")


class _Writer:
    """XPPAUT's names are short and ignore case, and its lines are limited."""

    def __init__(self, wanted: list[str]) -> None:
        self.taken = {*_TAKEN.split(), *FUNCTIONS, *(f"arg{i}" for i in range(1, 21))}
        self.names = {name: self._fresh(name) for name in wanted}
        self.parts: list[str] = []

    def helper(self, stem: str) -> Expr:
        name = self._fresh(stem)
        return self.helper(stem) if name in self.names else ex.name(name)

    def _fresh(self, name: str) -> str:
        stem = re.sub(r"\W|^(?![a-zA-Z])", "q", _plain(name), flags=re.ASCII)
        candidate, count = stem[:LONGEST_NAME], 1
        while candidate.lower() in self.taken:
            count += 1
            candidate = f"{stem[: LONGEST_NAME - 1 - len(str(count))]}_{count}"
        self.taken.add(candidate.lower())
        return candidate

    def write(self, root: Expr, *, split: bool = False) -> str:
        def visit(current: Expr, parts: list[str]) -> str:
            text = self._text(current, parts)
            if split and len(text) > LONGEST_LINE:
                part = self._fresh("part")
                self.parts.append(f"{part}={text}")
                return part
            return text

        return ex.fold([root], visit)[0]

    def _text(self, current: Expr, parts: list[str]) -> str:
        op = current.op
        parts = [f"({part})" if _bracketed(current, i) else part for i, part in enumerate(parts)]
        if op == "number":
            return exact(current.value)
        if op == "name":
            return self.names.get(current.label, current.label)
        if op == "delay":
            return f"delay({self.names[current.label]},{parts[0]})"
        if op == "if":
            return "if({})then({})else({})".format(*parts)
        if op == "ne":
            return "not({}=={})".format(*parts)
        if op == "neg":
            return f"-{parts[0]}"
        if op == "mod":
            return "(({0})-({1})*flr(({0})/({1})))".format(*parts)
        if op in INFIX:
            return INFIX[op].strip().join(parts)
        return f"{'flr' if op == 'floor' else op}({','.join(parts)})"


def _bracketed(parent: Expr, position: int) -> bool:
    inner, outer = binding(parent.args[position]), binding(parent)
    return needs_brackets(parent, position) or (inner < ATOM and outer == COMPARISON) or inner == SIGN != outer
