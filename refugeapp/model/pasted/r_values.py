"""Works through R statements with symbols for numbers. Only arithmetic and a few known functions have a meaning."""

import functools
import math
import re
from collections import ChainMap
from dataclasses import dataclass, field
from typing import Any, NoReturn

from lark import Token, Tree

from refugeapp.errors import EquationError
from refugeapp.model import expr as ex
from refugeapp.model.equations import RESERVED
from refugeapp.model.expr import Expr, node
from refugeapp.model.grammar import FUNCTIONS, SIGNS
from refugeapp.model.pasted.r_syntax import Script
from refugeapp.words import shorten

MOST_STEPS, LONGEST_VECTOR, DEEPEST = 100_000, 1000, 150
_RENAMED = {"ifelse": "if", "pmin": "min", "pmax": "max"}
_UNCHANGED = ("as.list", "unlist", "as.numeric", "as.vector", "as.double", "unname", "return", "invisible")


@dataclass(frozen=True)
class Vector:
    """An item is an expression or a text; in a list, also a vector."""

    items: tuple[Any, ...]
    names: tuple[str, ...] = ()

    def by_name(self) -> dict[str, "Vector"]:
        return {
            name: item if isinstance(item, Vector) else Vector((item,))
            for name, item in zip(self.names, self.items, strict=False)
            if name
        }


@dataclass(frozen=True)
class Function:
    formals: list[str]
    body: Tree
    offset: int


Scope = ChainMap[str, Any]


@dataclass
class Reader:
    """`terms` are the quantities that the rates name, and `aliases` their names for bare states and parameters."""

    script: Script
    offset: int = 0
    states: tuple[Expr, ...] = ()
    terms: dict[str, Expr] = field(default_factory=dict)
    aliases: dict[Expr, str] = field(default_factory=dict)
    taken: set[str] = field(default_factory=lambda: set(RESERVED))
    look_up: Any = None
    steps: int = 0
    depth: int = 0

    def fail(self, reason: str, tree: Tree) -> NoReturn:
        start, end = (0, 0) if tree.meta.empty else (tree.meta.start_pos, tree.meta.end_pos)
        raise EquationError(reason, self.script.text, self.offset + start, self.offset + end)

    def fresh(self, wanted: str) -> str:
        name = wanted = re.sub(r"\W|^(?=\d)", "_", wanted)
        while name in self.taken:
            name = f"{wanted}_{len(self.taken)}" if name.endswith("_") else f"{name}_"
        self.taken.add(name)
        return name

    def value(self, tree: Tree, scope: Scope) -> Any:
        self.steps, self.depth = self.steps + 1, self.depth + 1
        if self.steps > MOST_STEPS or self.depth > DEEPEST:
            self.fail("the script is too long or too deeply nested to be read", tree)
        result = getattr(self, f"_{tree.data}")(tree, scope)
        self.depth -= 1
        return result

    def vector(self, tree: Tree, scope: Scope) -> Vector:
        found = self.value(tree, scope)
        return found if isinstance(found, Vector) else self.fail("a number is needed here, not a function", tree)

    def numbers(self, tree: Tree, scope: Scope) -> tuple[Expr, ...]:
        items = self.vector(tree, scope).items
        return (
            items
            if items and all(isinstance(each, Expr) for each in items)
            else self.fail("a number is needed here", tree)
        )

    def whole(self, item: Any, tree: Tree, most: int) -> int:
        if not (isinstance(item, Expr) and item.op == "number" and 1 <= item.value <= most):
            self.fail(f"a whole number from 1 to {most} is needed here", tree)
        return int(item.value)

    def _number(self, tree: Any, _: Scope) -> Vector:
        value = float(tree.children[0].rstrip("L"))
        return Vector((ex.number(value),)) if math.isfinite(value) else self.fail("this number is too large", tree)

    def _text(self, tree: Any, _: Scope) -> Vector:
        return Vector((tree.children[0][1:-1],))

    def _name(self, tree: Any, scope: Scope) -> Any:
        name = str(tree.children[0])
        return scope[name] if name in scope else self.look_up(name, tree)

    def _block(self, tree: Tree, scope: Scope) -> Any:
        result = Vector(())
        for child in tree.children:
            result = self.value(child, scope)
            if child.data == "call" and child.children[0].children[:1] == ["return"]:
                break
        return result

    def _function(self, tree: Any, _: Scope) -> Function:
        return Function([str(each.children[0]) for each in tree.children[:-1]], tree.children[-1], self.offset)

    def _assign(self, tree: Any, scope: Scope) -> Any:
        target, value = tree.children[0], self.value(tree.children[-1], scope)
        if target.data == "name":
            scope[str(target.children[0])] = self._labelled(str(target.children[0]), value)
        elif (
            target.data == "index"
            and target.children[0].data == "name"
            and isinstance(value, Vector)
            and len(value.items) == 1
        ):
            old = self.vector(target.children[0], scope)
            place = self._places(old, target, scope, len(old.items) + 1)[0]
            items = (*old.items[:place], value.items[0], *old.items[place + 1 :])
            scope[str(target.children[0].children[0])] = Vector(items, old.names)
        else:
            self.fail("only a name, or one element of a vector, can be given a value", target)
        return value

    def _labelled(self, name: str, value: Any) -> Any:
        if not (
            self.states and isinstance(value, Vector) and len(value.items) == 1 and isinstance(value.items[0], Expr)
        ):
            return value
        if value.items[0].op == "name":
            self.aliases.setdefault(value.items[0], name)
            return value
        term = self.fresh(name)
        self.terms[term] = value.items[0]
        return Vector((ex.name(term),))

    def _choice(self, tree: Any, scope: Scope) -> Any:
        """Both branches are read, and whatever they set or give is chosen between."""
        condition, scopes = self.numbers(tree.children[0], scope)[0], [scope.new_child(), scope.new_child()]
        if any(each.children[:1] == ["return"] for each in tree.find_data("name")):
            self.fail("a return within an if cannot be read", tree)
        results = [self.vector(branch, own) for branch, own in zip(tree.children[1:], scopes, strict=False)]
        for name in {**scopes[0].maps[0], **scopes[1].maps[0]}:
            if all(isinstance(own.get(name), Vector) for own in scopes):
                scope[name] = self._labelled(name, self._chosen(condition, scopes[0][name], scopes[1][name], tree))
        return self._chosen(condition, results[0], results[1], tree) if len(results) == 2 else Vector(())

    def _chosen(self, condition: Expr, a: Vector, b: Vector, tree: Tree) -> Vector:
        if not all(isinstance(each, Expr) for each in (*a.items, *b.items)) or not (a.items and b.items):
            return Vector(())
        return self._each(
            lambda x, y: x if x is y else node("call", condition, x, y, label="if"), tree, a.items, b.items
        )

    def _each(self, make: Any, tree: Tree, *columns: tuple[Expr, ...]) -> Vector:
        length = max(map(len, columns))
        if any(len(column) not in (1, length) for column in columns):
            self.fail("these vectors differ in length", tree)
        self.steps += length
        return Vector(tuple(make(*(column[place % len(column)] for column in columns)) for place in range(length)))

    def _unary(self, tree: Any, scope: Scope) -> Vector:
        makers = {"+": lambda a: a, "-": lambda a: node("neg", a), "!": lambda a: node("eq", a, ex.ZERO)}
        return self._each(makers[tree.children[0]], tree, self.numbers(tree.children[1], scope))

    def _binary(self, tree: Any, scope: Scope) -> Vector:
        chain = [tree]  # a long sum would otherwise recurse
        while chain[-1].children[0].data == "binary":
            chain.append(chain[-1].children[0])
        items = self.numbers(chain[-1].children[0], scope)
        for link in reversed(chain):
            items = self._operate(str(link.children[1]), items, self.numbers(link.children[2], scope), link).items
        return Vector(items)

    def _operate(self, sign: str, left: tuple[Expr, ...], right: tuple[Expr, ...], tree: Tree) -> Vector:
        if sign == ":":
            first, last = (self.whole(each[0], tree, LONGEST_VECTOR) for each in (left, right))
            return Vector(tuple(map(ex.number, range(first, max(first, last) + 1))))
        makers = {
            "&": lambda a, b: node("mul", a, b),
            "|": lambda a, b: node("call", a, b, label="max"),
            "%%": lambda a, b: node("call", a, b, label="mod"),
            "%/%": lambda a, b: node("call", node("div", a, b), label="floor"),
        }
        if sign.startswith("%") and sign not in makers:
            self.fail(f"{sign} cannot be read; write each equation out", tree)
        return self._each(
            functools.partial(node, SIGNS[sign]) if sign in SIGNS else makers.get(sign) or makers[sign[0]],
            tree,
            left,
            right,
        )

    def _places(self, vector: Vector, tree: Any, scope: Scope, most: int) -> list[int]:
        keys = (
            [str(tree.children[1])]
            if isinstance(tree.children[1], Token)
            else self.vector(tree.children[1], scope).items
        )
        for key in keys or [""]:
            if isinstance(key, str) and (not key or key not in vector.names):
                self.fail(f"there is no element called '{shorten(key)}'", tree)
        return [vector.names.index(key) if isinstance(key, str) else self.whole(key, tree, most) - 1 for key in keys]

    def _index(self, tree: Any, scope: Scope) -> Vector:
        vector = self.vector(tree.children[0], scope)
        items = tuple(vector.items[place] for place in self._places(vector, tree, scope, len(vector.items)))
        return items[0] if isinstance(items[0], Vector) else Vector(items)

    _field = _index

    def _call(self, tree: Any, scope: Scope) -> Any:
        head, *arguments = tree.children
        name = str(head.children[0]).removeprefix("deSolve::") if head.data == "name" else ""
        labels = [str(each.children[0]).strip("\"'") if len(each.children) > 1 else "" for each in arguments]
        values = [each.children[-1] for each in arguments]
        if name in ("c", "list"):
            return self._gathered([self.vector(each, scope) for each in values], labels, tree, flat=name == "c")
        if name == "with" and len(values) == 2:
            return self.value(values[1], scope.new_child(dict(self.vector(values[0], scope).by_name())))
        if name in _UNCHANGED and len(values) == 1:
            return self.value(values[0], scope)
        if name == "length" and len(values) == 1:
            return Vector((ex.number(len(self.vector(values[0], scope).items)),))
        if (
            name in (*FUNCTIONS, *_RENAMED, "sum", "numeric", "rep", "lagvalue", "ceiling")
            and values
            and name not in scope
        ):
            return self._known(name, [self.numbers(each, scope) for each in values], tree)
        function = scope.get(name) or self.look_up(name, tree, is_call=True)
        if (
            not isinstance(function, Function)
            or len(values) != len(function.formals)
            or set(labels) - {"", *function.formals}
        ):
            self.fail(f"the call of {shorten(name) or 'this function'} cannot be read", tree)
        unnamed = (formal for formal in function.formals if formal not in labels)
        return self.apply(
            function,
            {label or next(unnamed, ""): self.value(each, scope) for label, each in zip(labels, values, strict=True)},
            scope,
        )

    def apply(self, function: Function, arguments: dict[str, Any], scope: Scope) -> Any:
        offset, self.offset = self.offset, function.offset
        result = self.value(function.body, scope.new_child(arguments))
        self.offset = offset
        return result

    def _gathered(self, parts: list[Vector], labels: list[str], tree: Tree, *, flat: bool) -> Vector:
        items: list[Any] = []
        names: list[str] = []
        for part, label in zip(parts, labels, strict=True):
            is_single = len(part.items) == 1 and (flat or label)
            items += part.items if flat or is_single else [part]
            own = (*part.names, *[""] * len(part.items))[: len(part.items)]
            names += [label or own[0]] if is_single else own if flat else [label]
        self.steps += len(items)
        return (
            Vector(tuple(items), tuple(names))
            if len(items) <= 2 * LONGEST_VECTOR
            else self.fail("this vector is too long", tree)
        )

    def _known(self, name: str, columns: list[tuple[Expr, ...]], tree: Tree) -> Vector:
        everything = [item for column in columns for item in column]
        if name in ("numeric", "rep"):
            return Vector(
                (columns[0][0] if name == "rep" else ex.ZERO,) * self.whole(columns[-1][0], tree, LONGEST_VECTOR)
            )
        if name == "lagvalue" and self.states:
            chosen = [
                self.states[self.whole(each, tree, len(self.states)) - 1] for each in everything[1:]
            ] or self.states
            moment = self.terms.get(everything[0].label, everything[0]) if everything[0].op == "name" else everything[0]
            return Vector(tuple(node("call", moment, label=state.label) for state in chosen))
        if name in ("sum", "min", "max"):
            join = functools.partial(node, "add") if name == "sum" else functools.partial(node, "call", label=name)
            return Vector((functools.reduce(join, everything),))
        if name == "ceiling":
            return self._each(lambda a: node("neg", node("call", node("neg", a), label="floor")), tree, columns[0])
        label = _RENAMED.get(name, name)
        if FUNCTIONS.get(label) != len(columns):
            self.fail(f"{name} cannot be read with these arguments", tree)
        return self._each(functools.partial(node, "call", label=label), tree, *columns)
