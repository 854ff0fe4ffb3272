"""What equation text means: its variables, their rates with all terms written out, and its free names."""

import functools
import graphlib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NoReturn

from refugeapp.errors import EquationError, RefugeError
from refugeapp.model import expr as ex
from refugeapp.model import movement
from refugeapp.model.events import INEQUALITIES, MAX_EVENTS, Event, formulas_of, within_steps
from refugeapp.model.expr import Expr
from refugeapp.model.grammar import FUNCTIONS, NAME, parse_expression, plain_name
from refugeapp.model.movement import Flux
from refugeapp.model.printing import to_text
from refugeapp.model.statements import Statement, parse_statements, start_time, without_comments
from refugeapp.words import counted, nearest, shorten, suggestion

MAX_VARIABLES = 100
MAX_PARAMETERS = 1000
MAX_OPERATIONS = 20_000
MAX_DELAYS = 8

RESERVED = ("t", "pi")

Kind = Literal["flow", "map", "delay"]


@dataclass(frozen=True, eq=False)
class Equations:
    """A flow has `events`. A map's are part of its rates, and `firings` say whether the next step has each.

    The `rates` and `terms` are without any movement; that is in the `fluxes`. In all of these, time counts from the
    `start`. The `dated_events` are those of flows and maps alike, with their terms written out.
    """

    text: str
    statements: tuple[Statement, ...]
    kind: Kind
    variables: tuple[str, ...]
    rates: tuple[Expr, ...]
    terms: dict[str, Expr]
    free_names: tuple[str, ...]
    written_events: tuple[Event, ...]
    events: tuple[Event, ...]
    firings: tuple[Expr, ...]
    fluxes: tuple[Flux, ...]
    dated_events: tuple[Event, ...]
    start: float

    @property
    def formulas(self) -> list[Expr]:
        """All that drives the state."""
        return [*self.rates, *formulas_of(self.events)]

    @property
    def parts(self) -> list[Statement]:
        """The statements, and the formulas of the events, in the order of the text."""
        return sorted([*self.statements, *_parts_of(self.written_events)], key=lambda each: each.start)

    def error_at(self, label: str, reason: str, meant: str = "") -> EquationError:
        """An error that points at the first use of a name."""
        return _pointing(self.text, self.parts, label, reason, meant)


@functools.lru_cache(maxsize=64)
def parse_equations(text: str) -> Equations:
    statements, written = parse_statements(text)
    resolver = _Resolver(text, [*statements, *_parts_of(written)])
    resolver.check_definitions()
    start = start_time(text)
    written_out, variables = resolver.write_out(start), resolver.variables
    fluxes, bodies = resolver.fluxes(), {name: movement.without_movement(each) for name, each in written_out.items()}
    rates = tuple(bodies[each] for each in variables)
    events = [each.with_formulas([bodies[part.name] for part in _parts_of([each])]) for each in written]
    _check_events(text, events, variables)
    events = dated = [each.since(start) for each in events]
    firings: list[Expr] = []
    if resolver.discrete and events:
        stepped, firings = within_steps(events, dict(zip(variables, rates, strict=True)))
        rates, events = tuple(stepped), []
    terms = {each.name: bodies[each.name] for each in statements if each.role == "term"}
    free = resolver.free_names()
    if len(free) > MAX_PARAMETERS:
        raise RefugeError(f"the model has {len(free)} parameters; the limit is {MAX_PARAMETERS}")
    lags = {each.args[0] for each in ex.walk(rates) if each.op == "delay"}
    if len(lags) > MAX_DELAYS:
        raise RefugeError(f"the model has {len(lags)} different delays; the limit is {MAX_DELAYS}")
    kind: Kind = "map" if resolver.discrete else "delay" if lags else "flow"
    return Equations(
        text,
        tuple(statements),
        kind,
        variables,
        rates,
        terms,
        free,
        tuple(written),
        tuple(events),
        tuple(firings),
        fluxes,
        tuple(dated),
        start,
    )


def _parts_of(events: Sequence[Event]) -> list[Statement]:
    places = ((formula, span) for each in events for formula, span in zip(each.formulas, each.spans, strict=True))
    return [
        Statement("part of an event", f"at {start}", (), formula, start, start, end) for formula, (start, end) in places
    ]


def _check_events(text: str, events: Sequence[Event], variables: Sequence[str]) -> None:
    for number, event in enumerate(events):
        names, count = set(ex.names_in(event.timing)), len(event.timing)
        if number >= MAX_EVENTS:
            raise EquationError(f"a model can have {MAX_EVENTS} events at most", text, event.start, event.end)
        for name, (start, _) in zip(event.changes, event.spans[count:], strict=True):
            if name not in variables:
                hint = suggestion(name, variables) or f"; to let it change, add d{name}/dt = 0"
                raise EquationError(
                    f"an event can change only variables, and {name} is none{hint}", text, start, start + len(name)
                )
        if any(each.op == "delay" for each in ex.walk(event.formulas)):
            raise EquationError("an event cannot use a delayed value", text, event.start, event.end)
        if event.kind == "when" and (event.timing[0].op not in INEQUALITIES or not names & {*variables, "t"}):
            raise EquationError("this condition never changes: it needs a variable, or t", text, *event.spans[0])
        if event.kind != "when" and names & {*variables, "t"}:
            reason = "the time of an event can use only numbers and parameters; for a state, write 'when'"
            raise EquationError(reason, text, event.spans[0][0], event.spans[count - 1][1])
        if event.kind == "every" and event.timing[0].op == "number" and event.timing[0].value <= 0:
            raise EquationError("the interval of an event must be above zero", text, *event.spans[0])


@functools.lru_cache(maxsize=1024)
def parse_formula(text: str) -> Expr:
    """One expression of names and built-in functions, such as the tie `0.4*a2`."""
    if len(text) > MAX_OPERATIONS:
        raise RefugeError(f"a formula may have {MAX_OPERATIONS:,} characters at most")
    statement = Statement("term", "", (), parse_expression(text), 0, 0, len(text))
    return _Resolver(text, [statement]).write_out()[""]


def _pointing(text: str, statements: Sequence[Statement], label: str, reason: str, meant: str) -> EquationError:
    code = without_comments(text)
    for statement in statements:
        for match in re.compile(NAME).finditer(code, statement.right_start, statement.end):
            if plain_name(match[0]) == label:
                return EquationError(reason, text, *match.span(), meant)
    return EquationError(reason, text, statements[0].start, statements[0].end)


class _Resolver:
    """Gives every name and call its meaning."""

    def __init__(self, text: str, statements: Sequence[Statement]) -> None:
        self.text = text
        self.statements = statements
        self.defined = {each.name: each for each in statements}
        self.variables = tuple(each.name for each in statements if each.role in ("flow", "map"))
        self.discrete = any(each.role == "map" for each in statements)
        self.bodies: dict[str, Expr] = {}
        self.work = 0

    def fail(self, statement: Statement, reason: str, label: str = "", meant: str = "") -> NoReturn:
        raise _pointing(self.text, [statement], label, reason, meant)

    def check_definitions(self) -> None:
        if not self.variables:
            raise EquationError("write at least one equation, such as dx/dt = r*x", self.text, 0, 0)
        if len(self.variables) > MAX_VARIABLES:
            raise RefugeError(f"the model has {len(self.variables)} variables; the limit is {MAX_VARIABLES}")
        seen: set[str] = set()
        for each in self.statements:
            if each.name in seen:
                self.fail(each, f"{each.name} is defined twice")
            if each.name in RESERVED or (each.role == "function" and each.name in FUNCTIONS):
                self.fail(each, f"{each.name} has a meaning of its own; choose another name")
            if each.role == "flow" and self.discrete:
                self.fail(each, "a model is either a flow (dx/dt) or a map (x[n+1]), not both")
            if len(set(each.arguments)) < len(each.arguments):
                self.fail(each, f"the arguments of {each.name} need different names")
            seen.add(each.name)

    def free_names(self) -> tuple[str, ...]:
        found: dict[str, None] = {}
        for each in self.statements:
            [without_indices] = ex.fold(
                [each.right], lambda old, args: ex.ONE if self._is_step(old) else _as_written(old, args)
            )
            used = ex.names_in([without_indices])
            found |= {label: None for label in used if label not in each.arguments}
        return tuple(label for label in found if label not in self.defined and label not in RESERVED)

    def _is_step(self, current: Expr) -> bool:
        bracketed = current.op == "index" or (current.op == "call" and current.label not in FUNCTIONS)
        return self.discrete and bracketed and current.label in self.variables

    def write_out(self, start: float = 0.0) -> dict[str, Expr]:
        helpers = {label for label, each in self.defined.items() if each.role in ("term", "function")}
        needs = {label: _labels_used(each) & helpers for label, each in self.defined.items()}
        try:
            order = list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            reason = f"these definitions refer to each other in a circle: {shorten(' → '.join(circle), 80)}"
            self.fail(self.defined[circle[0]], reason, circle[1])
        for label in order:
            statement = self.defined[label]
            [self.bodies[label]] = ex.fold([statement.right], functools.partial(self._visit, statement))
        if start:
            shifted = ex.substitute(list(self.bodies.values()), {ex.TIME: ex.TIME + start})
            self.bodies = dict(zip(self.bodies, shifted, strict=True))
        return self.bodies

    def fluxes(self) -> tuple[Flux, ...]:
        found = []
        for row, name in enumerate(self.variables):
            try:
                found += movement.fluxes_of(row, self.bodies[name])
            except RefugeError as error:
                self.fail(self.defined[name], str(error))
        return tuple(found)

    def _visit(self, statement: Statement, current: Expr, args: list[Expr]) -> Expr:
        self._spend(statement, 1)
        if current.op == "name":
            return self._name(statement, current)
        if current.op in ("call", "index"):
            return self._call(statement, current, args)
        return self._finite(statement, current, args)

    def _finite(self, statement: Statement, current: Expr, args: list[Expr]) -> Expr:
        result = ex.rebuild(current, args)
        if not math.isfinite(result.value) or (current.op == "div" and args[1] is ex.ZERO):
            self.fail(statement, f"{shorten(to_text(current))} is too large or has no value")
        return result

    def _spend(self, statement: Statement, operations: int) -> None:
        self.work += operations
        if self.work > MAX_OPERATIONS:
            self.fail(statement, f"written out, the model exceeds the limit of {MAX_OPERATIONS:,} operations")

    def _name(self, statement: Statement, current: Expr) -> Expr:
        label = current.label
        if label in statement.arguments:
            return _placeholder(statement.arguments.index(label))
        role = self.defined[label].role if label in self.defined else None
        if role == "function":
            self.fail(statement, f"{label} needs its arguments, as in {label}(x)", label)
        return self.bodies[label] if role == "term" else current

    def _call(self, statement: Statement, current: Expr, args: list[Expr]) -> Expr:
        label = current.label
        definition = self.defined.get(label)
        if current.op == "call" and definition and definition.role == "function":
            self._check_count(statement, label, len(definition.arguments), len(args))
            self._spend(statement, len(ex.walk([self.bodies[label]])))
            values = {_placeholder(index): arg for index, arg in enumerate(args)}
            return ex.substitute([self.bodies[label]], values)[0]
        if current.op == "call" and label in FUNCTIONS:
            return self._built_in(statement, label, args)
        if label in self.variables and len(args) == 1 and (value := self._past(statement, label, args[0])):
            return value
        if current.op == "call" and label in movement.OPERATORS:
            self._check_count(statement, label, movement.OPERATORS[label], len(args))
            if self.discrete or statement.role == "part of an event":
                self.fail(statement, f"{label} can stand only in the rate of a flow", label)
            return movement.operation(args)
        inside = shorten(", ".join(map(to_text, current.args)), 24)
        alike = nearest(label, [name for name, count in FUNCTIONS.items() if count == len(args)])
        if alike and len(label) > 2 and label not in self.defined and not label.endswith(self.variables):
            self.fail(statement, f"{label} is not a function; did you mean {alike}?", label, alike)
        remedy = f"; did you mean {label}*({inside})?" if len(args) == 1 else ""
        return self.fail(statement, f"{label} is not a function{remedy}", label)

    def _built_in(self, statement: Statement, label: str, args: list[Expr]) -> Expr:
        if label in ("min", "max") and len(args) > 2:
            return functools.reduce(functools.partial(ex.make, label), args)
        self._check_count(statement, label, FUNCTIONS[label], len(args))
        return self._finite(statement, ex.node("log" if label == "ln" else label, *args), args)

    def _check_count(self, statement: Statement, label: str, wanted: int, given: int) -> None:
        if wanted != given:
            self.fail(statement, f"{label} takes {counted(wanted, 'argument')}, not {given}", label)

    def _past(self, statement: Statement, label: str, moment: Expr) -> Expr | None:
        """`x[n]`, `x(t)` or `x(t - tau)`; None if the bracket holds no time at all."""
        clocks = {"t", "n"} if self.discrete else {"t"}
        if moment.op == "name" and moment.label in clocks:
            return ex.name(label)
        if not clocks & set(ex.names_in([moment])):
            return None
        if self.discrete:
            remedy = f"add a variable for each earlier step, as in old[n+1] = {label}"
            self.fail(statement, f"a map can use only {label}[n]; {remedy}", label)
        lag = _lag(moment)
        if lag is None or {*self.variables, "t"} & set(ex.names_in([lag])) or lag.value < 0:
            self.fail(statement, f"a delay must be constant, as in {label}(t - tau)", label)
        return ex.name(label) if lag is ex.ZERO else ex.node("delay", lag, label=label)


def _lag(moment: Expr) -> Expr | None:
    lag = ex.ZERO
    while moment.op in ("add", "sub"):
        lag = moment.args[1] + lag if moment.op == "sub" else lag - moment.args[1]
        moment = moment.args[0]
    return lag if moment is ex.TIME else None


def _as_written(old: Expr, args: list[Expr]) -> Expr:
    return ex.node(old.op, *args, label=old.label, value=old.value)


def _labels_used(statement: Statement) -> set[str]:
    """An argument hides a term of the same name, but not a function."""
    used = [each for each in ex.walk([statement.right]) if each.label]
    return {each.label for each in used if each.op != "name" or each.label not in statement.arguments}


def _placeholder(index: int) -> Expr:
    return ex.name(f"argument {index}")
