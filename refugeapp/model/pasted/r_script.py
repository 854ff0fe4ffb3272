"""The model in a deSolve script: its rates, parameters, start and length of run."""

import math
import re
from collections import ChainMap, Counter
from typing import Any

from lark import Tree

from refugeapp.errors import EquationError, RefugeError
from refugeapp.model import expr as ex
from refugeapp.model.equations import parse_formula
from refugeapp.model.expr import Expr
from refugeapp.model.model import MAX_TIME
from refugeapp.model.pasted.r_syntax import script_of
from refugeapp.model.pasted.r_values import Function, Reader, Vector
from refugeapp.model.pasted.translation import Translation
from refugeapp.model.printing import to_text
from refugeapp.model.tidying import renamed
from refugeapp.words import counted

_SOLVER = re.compile(r"(?<![\w.])(?:ode|dede|lsoda|lsode|lsodar|vode|radau|rk4|rk|euler)\s*\(")
_ASSIGNED = re.compile(r"\s*([\w.]+)\s*(?:<-|=(?!=))")
_CHANGED = re.compile(r"\s*(?:names\s*\(\s*([\w.]+)\s*\)|([\w.]+)\s*[$\[][^=<]*)\s*(?:<-|=(?!=))")
_ORDER = ("y", "times", "func", "parms")
_USUAL_NAMES = {
    "y": r"state|yini|init.*|y0|start|x0|N0",
    "parms": r"p|pars?|par[am]+s?|parameters",
    "times": r"times?|tseq",
}
_CONSTANTS = {"pi": ex.PI, "TRUE": ex.ONE, "FALSE": ex.ZERO}
_UNREAD_OPTIONS = ("events", "rootfun", "rootfunc", "forcings")


class RModel:
    def __init__(self, text: str) -> None:
        self.script = script_of(text)
        self.reader = Reader(self.script, look_up=self._global)
        self.call = _SOLVER.search(self.script.code)
        last = self.call.start() if self.call else len(text)
        self.spans = [span for span in self.script.statements if span[1] <= last]
        self.values: dict[str, float | str] = {}
        self.symbols: dict[str, Any] = {}
        self.unnamed: list[Expr] = []
        self.before = len(text)

    def _assignments(self, name: str) -> list[tuple[int, int]]:
        """The last one before the place being read, and the changes to its elements since."""
        found: list[tuple[int, int]] = []
        for start, end in (span for span in self.spans if span[0] < self.before):
            head = self.script.code[start : min(end, start + 200)]
            if (match := _ASSIGNED.match(head)) and match[1] == name:
                found = [(start, end)]
            elif found and (match := _CHANGED.match(head)) and name in match.groups():
                found.append((start, end))
        return found

    def _global(self, name: str, tree: Tree, *, is_call: bool = False) -> Any:
        """Within the rates, a number from outside becomes a parameter."""
        reader = self.reader
        if reader.states and name in self.symbols:
            return self.symbols[name]
        if not (spans := self._assignments(name)):
            if name in _CONSTANTS or name == "NULL":
                return Vector((_CONSTANTS[name],) if name in _CONSTANTS else ())
            if is_call or not reader.states:
                reader.fail(
                    f"{name} is not {'a function that can be read' if is_call else 'given a value in the script'}", tree
                )
            return self.symbols.setdefault(name, Vector((ex.name(reader.fresh(name)),)))
        outer, scope = (reader.offset, reader.states, self.before), ChainMap[str, Any]()
        for start, end in spans:
            reader.offset, reader.states, self.before = start, (), start
            statement: Any = self.script.parse(start, end)
            if (
                statement.data == "assign"
                and statement.children[0].data == "call"
                and isinstance(scope.get(name), Vector)
            ):
                scope[name] = Vector(
                    scope[name].items, tuple(map(str, reader.vector(statement.children[-1], scope).items))
                )
            else:
                reader.value(statement, scope)
        reader.offset, reader.states, self.before = outer
        found = scope.get(name, Vector(()))
        if reader.states and isinstance(found, Vector):
            found = self.symbols[name] = self._as_symbols(found, name, tree)
        return found

    def _as_symbols(self, vector: Vector, stem: str, tree: Tree) -> Vector:
        items: list[Any] = []
        for place, item in enumerate(vector.items):
            given = vector.names[place] if place < len(vector.names) else ""
            if isinstance(item, Vector):
                items.append(self._as_symbols(item, given or stem, tree))
                continue
            name = self.reader.fresh(given or (stem if len(vector.items) == 1 else f"{stem}{place + 1}"))
            self.values[name] = self._number(item, tree)
            items.append(ex.name(name))
            self.unnamed += [] if given else [items[-1]]
        return Vector(tuple(items), vector.names)

    def _number(self, item: Any, tree: Tree) -> float:
        try:
            value = float(ex.evaluate([parse_formula(to_text(item))], {})[0]) if isinstance(item, Expr) else math.nan
        except (KeyError, RefugeError):
            value = math.nan
        return value if math.isfinite(value) else self.reader.fail("finite numbers are needed here", tree)

    def _arguments(self) -> dict[str, Tree]:
        """Of the call of the solver; without one, the names that scripts usually have."""
        code = self.script.code
        if self.call:
            depth, end = 0, len(code)
            for bracket in re.compile(r"[()]").finditer(code, self.call.start()):
                depth += 1 if bracket[0] == "(" else -1
                if not depth:
                    end = bracket.end()
                    break
            self.reader.offset = self.call.start()
            given: list[Any] = self.script.parse(self.call.start(), end).children[1:]
            named = {str(each.children[0]): each.children[1] for each in given if len(each.children) > 1}
            named = {
                next((key for key in _ORDER if key.startswith(label)), label): each for label, each in named.items()
            }
            unnamed = (each.children[0] for each in given if len(each.children) == 1)
            return named | dict(zip((key for key in _ORDER if key not in named), unnamed, strict=False))
        found = {}
        for start, end in self.spans:
            if match := _ASSIGNED.match(code, start, end):
                is_rates = re.compile(r"\s*function\b.*\blist\s*\(", re.DOTALL).match(code, match.end(), end)
                key = (
                    "func"
                    if is_rates
                    else next((key for key, names in _USUAL_NAMES.items() if re.fullmatch(names, match[1])), "")
                )
                found[key] = Tree("name", [match[1]])
        return found

    def _span(self, tree: Any) -> tuple[float, float] | None:
        """The first and last time, from seq(a, b, ...) or a:b."""
        reader, offset = self.reader, self.reader.offset
        if tree.data == "name" and (spans := self._assignments(str(tree.children[0]))):
            reader.offset, tree = spans[0][0], self.script.parse(*spans[0]).children[-1]
        ends = [tree.children[0], tree.children[2]] if tree.data == "binary" and tree.children[1] == ":" else []
        if tree.data == "call" and tree.children[0].children[:1] == ["seq"]:
            named = {str(each.children[0]): each.children[1] for each in tree.children[1:] if len(each.children) > 1}
            unnamed = (each.children[0] for each in tree.children[1:] if len(each.children) == 1)
            ends = [named.get(key) or next(unnamed, None) for key in ("from", "to")]
        times = [self._number(reader.numbers(each, ChainMap())[0], each) for each in ends if each]
        reader.offset = offset
        return (times[0], times[1]) if len(times) == 2 and 0 < times[1] - times[0] <= MAX_TIME else None

    def translation(self) -> Translation:
        reader, arguments = self.reader, self._arguments()
        if not {"y", "func"} <= set(arguments):
            reason = "no call such as ode(y = state, times = times, func = rates, parms = pars) was found"
            raise EquationError(reason, self.script.text, 0, 0)
        for option in set(_UNREAD_OPTIONS) & set(arguments):
            reader.fail(f"deSolve's {option} cannot be read", arguments[option])
        function = reader.value(arguments["func"], ChainMap())
        if not isinstance(function, Function) or len(function.formals) < 2:
            reader.fail("this must be a function of time, state and parameters", arguments["func"])
        span = self._span(arguments["times"]) if "times" in arguments else None
        state = self._as_symbols(
            Vector(reader.numbers(arguments["y"], ChainMap()), reader.vector(arguments["y"], ChainMap()).names),
            function.formals[1],
            arguments["y"],
        )
        given = reader.vector(arguments["parms"], ChainMap()) if "parms" in arguments else Vector(())
        parameters = self._as_symbols(given, function.formals[:3][-1], arguments.get("parms", arguments["y"]))
        time = Vector((ex.node("add", ex.TIME, ex.number(span[0])) if span and span[0] else ex.TIME,))
        reader.states = state.items
        result = reader.apply(
            function, dict(zip(function.formals, (time, state, parameters), strict=False)), ChainMap()
        )
        first = result.items[0] if isinstance(result, Vector) and result.items else None
        rates = first.items if isinstance(first, Vector) else result.items if first else ()
        if len(rates) != len(state.items) or not all(isinstance(each, Expr) for each in rates):
            reader.offset = function.offset
            reader.fail(
                f"the function must end in list(c(...)) with {counted(len(state.items), 'rate')}", function.body
            )
        is_map = "method" in arguments and arguments["method"].children[:1] in (['"iteration"'], ["'iteration'"])
        return self._written(list(rates), is_map, span[1] - span[0] if span else None)

    def _written(self, rates: list[Expr], is_map: bool, until: float | None) -> Translation:
        """Terms that are only a rate are written into it, and those that no rate needs are dropped."""
        reader = self.reader
        needed = _labels(rates)
        for name in needed:
            needed += [each for each in _labels([reader.terms.get(name, ex.ZERO)]) if each not in needed]
        terms = {name: body for name, body in reader.terms.items() if name in needed}
        uses = Counter(name for body in (*rates, *terms.values()) for name in _labels([body]))
        rates = [
            terms.pop(rate.label) if rate.op == "name" and rate.label in terms and uses[rate.label] == 1 else rate
            for rate in rates
        ]
        names = {
            each.label: reader.fresh(reader.aliases[each])
            for each in self.unnamed
            if reader.aliases.get(each, each.label) != each.label
        }

        def text(body: Expr) -> str:
            return to_text(renamed(body, names))

        lines = [f"{name} = {text(body)}" for name, body in terms.items()]
        left = "{}[n+1]" if is_map else "d{}/dt"
        lines += [
            f"{left.format(text(state))} = {text(rate)}" for state, rate in zip(reader.states, rates, strict=True)
        ]
        kept = {*needed, *(state.label for state in reader.states)}
        return Translation(
            "\n".join(lines) + "\n",
            {names.get(name, name): value for name, value in self.values.items() if name in kept},
            until=until,
        )


def _labels(roots: list[Expr]) -> list[str]:
    return list(dict.fromkeys(each.label for each in ex.walk(roots) if each.label))
