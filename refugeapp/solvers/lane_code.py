"""The routines that the kernels call: the rates with their tangents, and the tests for switches and underflow."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence

from refugeapp.model import calculus
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr
from refugeapp.model.traits import Trait
from refugeapp.once import once_property
from refugeapp.solvers import densities, dop853, switches
from refugeapp.solvers import layout as at
from refugeapp.solvers.compiler import Function, Pass, Routine, Section
from refugeapp.solvers.elementary import lowered
from refugeapp.solvers.triggers import CHOSEN, LEAD, Triggers

# A kink at time 0 returns after every delay, smoother each time; steps end on the first few returns.
ECHOES = 4
# With more operations than this, the rates outweigh the sums, and are too slow to compile twelve times.
MOST_FUSED = 260


class LaneCode:
    """`past` maps the name of each delayed value to its variable's and its lag's index. Sizes count packs.

    `growths` are the densities' rates per head. `watched` has the outputs of a `surfaces.Watch`, if there is one.
    """

    def __init__(
        self,
        variables: list[Expr],
        parameters: list[Expr],
        lags: list[Expr],
        rates: list[Expr],
        past: dict[Expr, tuple[int, int]],
        traits: Trait,
        growths: Mapping[Expr, Expr],
        sides: Sequence[Expr],
        watched: Sequence[Expr],
        triggers: Triggers,
    ) -> None:
        discrete, jumps, n = Trait.MAP in traits, Trait.SWITCHES in traits, len(variables)
        # A map has no stages, so it is evaluated at the state itself.
        clock, source = (at.TIME, at.VALUE) if discrete else (at.CLOCK, at.STAGE)
        state = {x: (index, source) for index, x in enumerate(variables)}
        state |= {name: (index, at.ROW + at.PER_LAG * lag) for name, (index, lag) in past.items()}
        tangent = {x: ex.name(f"tangent {x.label}") for x in state}
        lifts = [densities.lifts_of(x) for x in variables]
        kept = [*lifts, *sides, *triggers.sides, CHOSEN, LEAD]
        echoes = [ex.make("lt", ex.TIME, k * lag) for lag in lags for k in range(1, ECHOES + 1)]
        alarm = ex.ZERO if discrete else switches.may_switch([*rates, *watched, *echoes], [*state, *kept])
        carried = calculus.derivative(rates, tangent)
        rates, logs = _against_underflow(variables, rates, growths) if discrete else (rates, [])
        varying = [*state, *tangent.values(), *kept, ex.TIME, switches.START, switches.END]
        points = (
            []
            if discrete
            else [ex.make("series-next", ex.TIME, each) for each in ex.walk([*rates, *watched]) if each.op == "table"]
        )
        limits = [*triggers.next_times().values(), *points]
        after, lifts_after = triggers.resets() if triggers.events else ([], [])
        resets = [*after, *lifts_after, *calculus.derivative(after, tangent | {ex.TIME: LEAD})]
        groups = [*rates, *carried, alarm, *logs, *watched], limits, resets
        constants, found = _hoisted(
            [each for group in groups for each in group], varying, lags, [] if jumps else [*state]
        )
        outputs, limits, resets = (
            found[end - len(group) : end]
            for group, end in zip(groups, itertools.accumulate(map(len, groups)), strict=True)
        )
        self.constants = Function(parameters, constants)
        self.switch_area, self.surfaces, self.triggers = at.HEADER + len(constants), len(sides), len(triggers.sides)
        self.first_row = self.of_variable(n, 0) if watched else self.switch_area
        self.row_size = at.ROW + at.PER_LAG * len(lags)
        self.fixed = {_constant(index): at.HEADER + index for index in range(len(constants))}
        self.fixed |= {side: self.of_guard(index, at.SIDE) for index, side in enumerate(sides)}
        self.fixed |= {side: self.of_event(index, at.SIDE) for index, side in enumerate(triggers.sides)}
        self.fixed |= {each: self.place(row, at.LIFTS) for row, each in enumerate(lifts)}
        self.variables, self.past, self.formulas = variables, past, outputs[:n]
        self._own, self._carried = lowered(outputs[:n]), lowered(outputs[n : 2 * n])
        self._directions = [tangent[x] for x in variables]
        self._may_fuse = not discrete and not lags
        inputs = self.fixed | {ex.TIME: clock} | {x: self.place(*where) for x, where in state.items()}
        tangents = {tangent[x]: self.place(n + row, field) for x, (row, field) in state.items()}
        own, along = self._rows(self._own, at.SLOPES), self._rows(self._carried, at.SLOPES, n)
        if logs:  # which need the state from before the step
            own, along = own + self._rows(variables, at.STAGE), along + self._rows(self._directions, at.STAGE, n)
        self.rates = Routine(Pass(Section(inputs, own), Section(tangents, along), n * self.row_size))
        interval = self.fixed | {switches.START: at.TIME, switches.END: at.TARGET}
        self.switches = (
            None if alarm is ex.ZERO else Routine(Pass(Section(interval, [(lowered([outputs[2 * n]])[0], at.FLAG)])))
        )
        self.logarithms = self._logarithms(outputs[2 * n + 1 :]) if logs else None
        self.guards = self._guards(outputs[2 * n + 1 :], inputs) if watched else None
        self.resets = self._resets(resets) if resets else None
        soonest = [(each, at.FLAG) for each in lowered([functools.reduce(_sooner, limits)])] if limits else []
        self.limits = Routine(Pass(Section(self.fixed | {ex.TIME: at.TIME}, soonest))) if limits else None

    def _rows(self, values: Sequence[Expr], field: int, first: int = 0) -> list[tuple[Expr, int]]:
        return [(value, self.place(row, field)) for row, value in enumerate(values, first)]

    def _logarithms(self, logs: list[Expr]) -> Routine:
        """Of a map's step that has just been taken."""
        n, logs = len(logs), ex.substitute(logs, {ex.TIME: ex.TIME - 1})
        slopes = calculus.derivative(logs, dict(zip(self.variables, self._directions, strict=True)))
        inputs = self.fixed | {ex.TIME: at.TIME} | dict(self._rows(self.variables, at.STAGE))
        once = Section(inputs, self._rows(lowered(logs), at.NEW))
        repeated = Section(dict(self._rows(self._directions, at.STAGE, n)), self._rows(lowered(slopes), at.NEW, n))
        return Routine(Pass(once, repeated, n * self.row_size))

    def _guards(self, watched: list[Expr], inputs: dict[Expr, int]) -> Routine:
        """At the end of a step."""
        guards, variables = range(self.surfaces + at.SLIDING_GUARDS + self.triggers), range(len(self.variables))
        places = [self.of_guard(k, field) for k in guards for field in (at.GUARD, at.GUARD_SLOPE, at.GUARD_ROUNDING)]
        places += [self.of_variable(row, field) for field in (at.NORMAL, at.FIELD, at.JUMP) for row in variables]
        places.append(self.switch_area + at.GAP)
        inputs = inputs | dict(self._rows(self.variables, at.NEW))
        inputs |= {ex.TIME: at.TARGET, CHOSEN: self.switch_area + at.CHOSEN}
        return Routine(Pass(Section(inputs, list(zip(lowered(watched), places, strict=True)))))

    def _resets(self, resets: list[Expr]) -> Routine:
        """From the NEW state and tangents, into STAGE."""
        n = len(self.variables)
        after, lifts, tangents = (lowered(resets[first : first + n]) for first in (0, n, 2 * n))
        inputs = (
            self.fixed
            | dict(self._rows(self.variables, at.NEW))
            | {ex.TIME: at.TARGET, CHOSEN: self.switch_area + at.CHOSEN}
        )
        outputs = self._rows(after, at.STAGE) + [
            (each, self.of_variable(row, at.LIFTS_AFTER)) for row, each in enumerate(lifts)
        ]
        directions = dict(self._rows(self._directions, at.NEW, n)) | {LEAD: self.place(n, at.LEAD)}
        return Routine(
            Pass(Section(inputs, outputs), Section(directions, self._rows(tangents, at.STAGE, n)), n * self.row_size)
        )

    def of_guard(self, index: int, field: int) -> int:
        return self.switch_area + at.GUARDS + index * at.PER_GUARD + field

    def of_event(self, index: int, field: int) -> int:
        return self.of_guard(self.surfaces + at.SLIDING_GUARDS + index, field)

    def of_variable(self, index: int, field: int) -> int:
        return self.of_event(self.triggers, index * at.PER_VARIABLE + field)

    def place(self, row: int, field: int) -> int:
        return self.first_row + row * self.row_size + field

    @once_property
    def all_stages(self) -> Routine | None:
        """For a small model, a step's stages with the rates written in. Its results equal the kernel's to the bit."""
        small = len(ex.walk([*self._own, *self._carried])) <= MOST_FUSED
        return Routine(*map(self._stage, range(1, dop853.LAST_STAGE + 1))) if small and self._may_fuse else None

    def _stage(self, stage: int) -> Pass:
        n = len(self.variables)
        inputs: tuple[dict[Expr, int], dict[Expr, int]] = dict(self.fixed), {}

        def load(place: int, *, repeated: bool = False) -> Expr:
            inputs[repeated][symbol := ex.name(f"pack {place}")] = place
            return symbol

        def state(row: int) -> Expr:
            value, *slopes = (
                load(self.place(row, field), repeated=row >= n)
                for field in (at.VALUE, *range(at.SLOPES, at.SLOPES + stage))
            )
            return ex.node("fma", load(at.TRIAL), _weighted(slopes, dop853.SUMS[stage]), value)

        states = [state(row) for row in range(2 * n)]
        clock = ex.node(
            "min", ex.node("fma", load(at.TRIAL), ex.number(dop853.NODES[stage]), load(at.TIME)), load(at.TARGET)
        )
        values = dict(zip([*self.variables, *self._directions], states, strict=True)) | {ex.TIME: clock}
        outputs = [
            [(rate, self.place(row, at.SLOPES + stage))]
            for row, rate in enumerate(_instance([*self._own, *self._carried], values))
        ]
        if field := {dop853.LAST_STAGE - 1: at.BEFORE_LAST, dop853.LAST_STAGE: at.STAGE}.get(stage):
            outputs = [[*outputs[row], (states[row], self.place(row, field))] for row in range(2 * n)]
        own, carried = ([each for row in rows for each in row] for rows in (outputs[:n], outputs[n:]))
        return Pass(Section(inputs[0], own), Section(inputs[1], carried), n * self.row_size)


def _against_underflow(
    variables: list[Expr], rates: list[Expr], growths: Mapping[Expr, Expr]
) -> tuple[list[Expr], list[Expr]]:
    """A map's rates, which give UNDERFLOWED where a density can no longer be multiplied out; and their logarithms."""
    known = {x: ex.make("log", x) - densities.lifts_of(x) * math.log(at.LIFT) for x in growths}
    guarded, logs = list(rates), [ex.ZERO] * len(rates)
    for index, x in enumerate(variables):
        factors = densities.factors_of(growths.get(x, ex.ONE))
        if any(densities.can_underflow(each) or each in known for each in factors):
            lifted = sum((densities.lifts_of(each) for each in factors if each in known), ex.ZERO)
            doubtful = (
                ex.make("gt", x, 0) * ex.make("ge", rates[index], 0) * (ex.make("lt", rates[index], at.TINY) + lifted)
            )
            guarded[index] = ex.make("if", doubtful, at.UNDERFLOWED, rates[index])
            logs[index] = densities.logarithm(x * growths[x], known)
    return guarded, logs if guarded != rates else []


def _sooner(a: Expr, b: Expr) -> Expr:
    return ex.make("min", a, b)


def _weighted(slopes: list[Expr], weights: Mapping[int, float]) -> Expr:
    total = None
    for stage, weight in weights.items():
        factors = slopes[stage], ex.number(weight)
        total = ex.node("mul", *factors) if total is None else ex.node("fma", *factors, total)
    return total or ex.ZERO


def _instance(roots: list[Expr], values: Mapping[Expr, Expr]) -> list[Expr]:
    """Substitution without simplification, which could change the rounding."""
    return ex.fold(roots, lambda old, args: values.get(old) or (ex.node(old.op, *args) if args else old))


def _constant(index: int) -> Expr:
    return ex.name(f"constant {index}")


def _hoisted(
    roots: list[Expr], varying: list[Expr], first: list[Expr], smooth: list[Expr]
) -> tuple[list[Expr], list[Expr]]:
    """The terms that depend on parameters alone, to be computed once a run; and the roots using them.

    Division by such a term becomes a product only for what depends on `smooth`: it rounds differently,
    which would move a switch.
    """
    moving, may_round = ex.dependents(roots, varying), ex.dependents(roots, smooth)
    indices = {term: index for index, term in enumerate(first)}

    def named(term: Expr) -> Expr:
        return term if term.op in ("number", "table") else _constant(indices.setdefault(term, len(indices)))

    def visit(current: Expr, args: list[Expr]) -> Expr:
        if current not in moving:
            return current
        is_moving = [arg in moving for arg in current.args]
        if current.op == "div" and not is_moving[1] and current in may_round:
            return args[0] * named(1 / args[1])
        return ex.rebuild(current, [a if moves else named(a) for a, moves in zip(args, is_moving, strict=True)])

    results = [new if old in moving else named(new) for old, new in zip(roots, ex.fold(roots, visit), strict=True)]
    return list(indices), results
