"""A scenario as an R script for deSolve."""

import re
import textwrap
import unicodedata

import numpy as np

from refugeapp.model import calculus
from refugeapp.model import expr as ex
from refugeapp.model.equations import parse_formula
from refugeapp.model.expr import Expr
from refugeapp.model.model import ties_in_order
from refugeapp.model.printing import INFIX, needs_brackets
from refugeapp.model.scenario import Scenario
from refugeapp.model.series import END, VALUE, Series
from refugeapp.words import exact, shorten

SAMPLES = 1000
LONGEST_LINE = 400
# A density this far below its usual size is still followed to the tolerance.
RARE = 1e-6
# Within this share of the run, an event is due.
NEAR = 1e-9
_TAKEN = (
    "t pi time if else repeat while function for in next break TRUE FALSE NULL Inf NaN NA NA_integer_ NA_real_ state"
)
_DATES_AS_ROOTS = """# deSolve takes either times or roots, so each date is made a root.
if (0 %in% dates) state <- jumps(0, state, parameters)
dates <- c(-1, dates[dates > 0])
times <- sort(unique(c(times, head(dates[-1], -1) + diff(dates[-1]) / 2)))
to_a_date <- function(t) (-1)^findInterval(t, dates) * min(abs(t - dates))

"""
_FORMS = {"if": "ifelse({}, {}, {})", "heav": "(({}) >= 0)", "mod": "(({}) %% ({}))", "neg": "-{}"}


def scenario_to_r(scenario: Scenario) -> str:
    model, equations, until = scenario.model, scenario.model.equations, exact(scenario.settings.until)
    writer = _Writer(scenario)
    values = dict(zip(model.parameter_names, scenario.values, strict=True))
    ties = ties_in_order(values)
    for name, formula in ties.items():
        writer.lines.append(f"{writer.names[name]} <- {writer.write(formula)}")
    writer.lines += [f"{writer.names[name]} <- 0  # white noise, which deSolve cannot follow" for name in model.wiener]
    series = [_series(each, writer) for each in model.series]
    opening = list(writer.lines)
    writer.terms = {term: name for name, term in equations.terms.items() if term.args}
    results = [
        writer.fresh(f"{writer.names[name]}_next" if model.kind == "map" else f"d{writer.names[name]}")
        for name in model.variable_names
    ]
    for result, rate in zip(results, equations.rates, strict=True):
        text = writer.write(rate)
        writer.lines.append(f"{result} <- {text}")

    def vector(numbers: dict) -> str:
        return f"c({', '.join(f'{writer.names[name]} = {exact(value)}' for name, value in numbers.items())})"

    times = f"0:{until}" if model.kind == "map" else f"seq(0, {until}, length.out = {SAMPLES + 1})"
    tolerance = scenario.settings.tolerance
    options = f"rtol = {exact(tolerance)}, atol = {tolerance * scenario.scale.min() * RARE:.1g}"
    if model.kind == "map":
        options = 'method = "iteration"'
    solver = "dede" if model.kind == "delay" else "ode"
    functions = _function("rates", [*writer.lines, f"list(c({', '.join(results)}))"])
    events, more = _events(scenario, writer, opening) if equations.events else ("", "")
    options += more
    if series and model.kind != "map":
        closest = min(np.diff(each.points[0]).min(initial=scenario.settings.until) for each in model.series)
        options += f", hmax = {exact(closest)}, maxsteps = 1e7"
    return (
        f"# {shorten(model.name, 100)}\nlibrary(deSolve)\n\n"
        f"{''.join(series)}{functions}"
        f"parameters <- {vector({name: value for name, value in values.items() if name not in ties})}\n"
        f"state <- {vector(scenario.initial)}\ntimes <- {times}\n{events}"
        f"out <- {solver}(y = state, times = times, func = rates, parms = parameters, {options})\n"
        "if (interactive()) plot(out) else print(tail(out, 1), digits = 12)\n"
    )


def _function(name: str, lines: list[str]) -> str:
    body = "".join(f"    {line}\n" for line in lines)
    return f"{name} <- function(t, state, parameters) {{\n  with(as.list(c(state, parameters)), {{\n{body}  }})\n}}\n\n"


def _series(series: Series, writer: "_Writer") -> str:
    time, value = series.pieces[END, :-1], series.pieces[VALUE, 1:]
    if len(time) == 1:
        time, value = np.append(time, time + 1), np.append(value, value)
    name = writer.names[series.name] = writer.fresh(series.name)
    table, first = writer.fresh(f"{name}_at"), exact(time[0])
    writer.lines.append(
        f"{name} <- {table}({f'{first} + (t - ({first})) %% {exact(series.repeat)}' if series.repeat else 't'})"
    )
    listed = (
        "\n    ".join(textwrap.wrap(", ".join(map(exact, each.tolist())), 110, break_on_hyphens=False))
        for each in (time, value)
    )
    return "{} <- approxfun(\n  c({}),\n  c({}),\n  rule = 2\n)\n\n".format(table, *listed)


def _events(scenario: Scenario, writer: "_Writer", opening: list[str]) -> tuple[str, str]:
    """What to define, and what to tell the solver. deSolve stops at a root whichever way it is crossed."""
    model, until = scenario.model, exact(scenario.settings.until)
    rates = dict(zip(map(ex.name, model.variable_names), model.equations.rates, strict=True)) | {ex.TIME: ex.ONE}
    dates, gaps, tests, changes, writer.terms = [], [], [], [], {}
    for number, event in enumerate(model.equations.events, 1):
        first, last = writer.inline(event.timing[0]), writer.inline(event.timing[-1])
        if event.kind == "when":
            gaps.append(writer.inline(event.gap))
            slope = writer.inline(calculus.derivative([event.gap], rates)[0])
            tests.append(f"abs({gaps[-1]}) <= {NEAR} * abs({slope}) * {until} && {slope} > 0")
        else:
            gaps.append("1")
            dates.append(first if event.kind == "at" else f"seq({last}, max({until}, {last}), by = {first})")
            tests.append(f"any(abs(t - ({dates[-1]})) <= {NEAR} * {until})")
        new = ", ".join(map(writer.inline, event.changes.values()))
        assigned = "; ".join(f"{writer.names[name]} <- new.[{index}]" for index, name in enumerate(event.changes, 1))
        changes.append(f"if (due.[{number}]) {{ new. <- c({new}); {assigned} }}")
    has_roots, levels = len(dates) < len(gaps), f"c({', '.join(gaps)})"
    if has_roots:
        rounds = [f"below. <- {levels} < 0 & !due.", *changes, f"due. <- below. & {levels} > 0"]
        changes = ["while (any(due.)) {  # one event may set off another", *(f"  {line}" for line in rounds), "}"]
    kept = [f"state[{index}] <- {writer.names[name]}" for index, name in enumerate(model.variable_names, 1)]
    due = [f"due. <- logical({len(tests)})", *(f"due.[{number}] <- {test}" for number, test in enumerate(tests, 1))]
    text = "\n" + _function("jumps", [*opening, *due, *changes, *kept, "state"])
    if dates:
        ties = "".join(f"{line}; " for line in opening if "(t" not in line and "#" not in line)
        text += f"dates <- with(as.list(parameters), {{ {ties}sort(unique(signif(c({', '.join(dates)}), 14))) }})\n"
        text += f"dates <- dates[dates >= 0 & dates <= {until}]\n"
    if not has_roots:
        text += "times <- sort(c(cleanEventTimes(times, c(-1, dates)), dates))\n"
        return text, ", events = list(func = jumps, time = if (length(dates)) dates else -1)"
    if dates:
        text += _DATES_AS_ROOTS
        levels = f"c({levels}, to_a_date(t))"
    options = ", events = list(func = jumps, root = TRUE), rootfunc = gaps"
    return text + _function("gaps", [*opening, levels]), options


class _Writer:
    """Names are kept to ASCII, since R reads a script in the computer's own encoding."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, model = scenario, scenario.model
        self.taken = set(_TAKEN.split())
        self.names = {name: self.fresh(name) for name in (*model.variable_names, *model.parameter_names, *model.wiener)}
        self.lines: list[str] = []
        self.terms: dict[Expr, str] = {}
        self.written: dict[Expr, str] = {}

    def fresh(self, name: str) -> str:
        spelt = "".join(each if each.isascii() else unicodedata.name(each, "x").split()[-1].lower() for each in name)
        candidate = stem = re.sub(r"\W|^(?=[\d_])", "q", spelt.replace("lamda", "lambda"))
        while candidate in self.taken:
            candidate = f"{stem}_{len(self.taken)}" if candidate != stem else f"{stem}_"
        self.taken.add(candidate)
        return candidate

    def inline(self, root: Expr) -> str:
        self.written = {}
        return ex.fold([root], self._text)[0]

    def write(self, root: Expr) -> str:
        def visit(current: Expr, parts: list[str]) -> str:
            if current in self.written:
                return self.written[current]
            text = self._text(current, parts)
            if current in self.terms or len(text) > LONGEST_LINE or current.op == "delay":
                self.written[current] = self.fresh(
                    self.terms.get(current) or (f"{current.label}_past" if current.label else "part")
                )
                self.lines.append(f"{self.written[current]} <- {text}")
            return self.written.get(current, text)

        return ex.fold([root], visit)[0]

    def _text(self, current: Expr, parts: list[str]) -> str:
        parts = [
            f"({part})" if needs_brackets(current, i) and current.args[i] not in self.written else part
            for i, part in enumerate(parts)
        ]
        if current.op == "number":
            return exact(current.value)
        if current.op == "name":
            return self.names.get(current.label, current.label)
        if current.op == "delay":
            return self._delayed(current, parts[0])
        if current.op in INFIX:
            return INFIX[current.op].replace("*", " * ").replace("/", " / ").join(parts)
        return _FORMS[current.op].format(*parts) if current.op in _FORMS else f"{current.op}({', '.join(parts)})"

    def _delayed(self, current: Expr, lag: str) -> str:
        index = self.scenario.model.variable_index(current.label)
        history = self.scenario.model.variables[index].history
        before = exact(self.scenario.start[index])
        if history:
            before = self.write(ex.substitute([parse_formula(history)], {ex.TIME: ex.TIME - current.args[0]})[0])
        lag = f"({lag})" if current.args[0].args else lag
        return f"if (t <= {lag}) {before} else lagvalue(t - {lag}, {index + 1})"
