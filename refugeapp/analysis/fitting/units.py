"""The model's own values, carried over to the sizes and the pace of the counts by a change of units."""

from collections.abc import Sequence

import numpy as np

from refugeapp.analysis.common.batch import start_runs
from refugeapp.analysis.common.scales import pace_of, sizes_of
from refugeapp.analysis.fitting.sample import Sample
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.system import system_of, written_out

PILOT_STEPS, RARE = 400, 1e-3
# The weights of two wishes, beside those of the equations: that a species without counts changes as the counted ones
# do, and that nothing changes without need.
LIKE_THE_OTHERS, UNCHANGED = 0.05, 1e-3
_KEEPING = ("neg", "abs", "floor")
_ALIKE = ("add", "sub", "min", "max", "mod", *ex.COMPARISONS)


def counted_formulas(scenario: Scenario, names: Sequence[str]) -> list[Expr]:
    return written_out(scenario, [scenario.model.equations.terms.get(name) or ex.name(name) for name in names])


def usual_state(scenario: Scenario) -> np.ndarray:
    """The mean of a short run, where that shows anything."""
    runs = start_runs(scenario)
    leg = runs.advance(Monitor(), scenario.settings.until, steps=PILOT_STEPS, survey=True)
    sizes = sizes_of(scenario)
    with np.errstate(all="ignore"):
        mean = np.abs(leg.area[0] / leg.duration[0])
    return np.where((mean > RARE * sizes) & (mean < sizes / RARE), mean, sizes)


class Units:
    """`stretch(pace)` gives the factor for each variable and parameter. Only the `free` parameters can change."""

    def __init__(self, scenario: Scenario, sample: Sample, free: Sequence[str]) -> None:
        self.names = [*scenario.initial, *(name for name in free if name in scenario.parameters)]
        self.state, pace = usual_state(scenario), pace_of(scenario)
        self.pace, self._is_stepped = float(np.sqrt(pace.fastest * pace.slowest)), scenario.model.clock.stepped
        formulas, self._values = counted_formulas(scenario, sample.names), scenario.parameters
        own = np.abs(
            ex.evaluate(formulas, self._values | dict(zip(scenario.initial, self.state, strict=True)) | {"t": 0.0})
        )
        self._axes = np.eye(len(self.names) + 1)
        self._rules: list[np.ndarray] = []
        rates, size = system_of(scenario).rates, len(scenario.start)
        forms = ex.fold([*rates, *formulas], self._form)
        for form, variable in zip(forms[:size], self._axes, strict=False):
            self._equate(form, variable - self._axes[-1])
        for event in system_of(scenario).events:
            own_forms = ex.fold(event.formulas, self._form)
            units = [None if event.kind == "when" else self._axes[-1] for _ in event.timing]
            for form, unit in zip(
                own_forms, [*units, *(self._axes[self.names.index(name)] for name in event.changes)], strict=True
            ):
                self._equate(form, unit)
        with np.errstate(all="ignore"):
            shifts = np.nan_to_num(np.log(sample.sizes / own), posinf=0, neginf=0)
        counted = [0 * self._axes[0] if form is None else form for form in forms[size:]]
        wishes = [
            *self._rules,
            *(10 * each for each in counted),
            *(LIKE_THE_OTHERS * self._axes[:size]),
            *(UNCHANGED * self._axes),
        ]
        wanted = np.concatenate(
            [np.zeros(len(self._rules)), 10 * shifts, np.full(size, LIKE_THE_OTHERS * shifts.mean()), 0 * self._axes[0]]
        )
        matrix = np.array(wishes)
        self._by_size, self._by_time = np.linalg.lstsq(
            matrix[:, :-1], np.column_stack([wanted, -matrix[:, -1]]), rcond=None
        )[0].T

    def stretch(self, paces: np.ndarray) -> dict[str, np.ndarray]:
        slower = np.zeros(len(paces)) if self._is_stepped else np.log(self.pace / paces)
        return dict(zip(self.names, np.exp(self._by_size + np.outer(slower, self._by_time)).T, strict=True))

    def _equate(self, one: np.ndarray | None, other: np.ndarray | None) -> np.ndarray | None:
        if one is not None and other is not None and (one != other).any():
            self._rules.append(one - other)
        return other if one is None else one

    def _form(self, current: Expr, parts: list[np.ndarray | None]) -> np.ndarray | None:
        """How its logarithm moves with those of the names and of time. Zero can have any unit."""
        pure, op = 0 * self._axes[0], current.op
        if op == "delay":
            self._equate(parts[0], self._axes[-1])
        if current is ex.TIME:
            return self._axes[-1]
        if current.label or op == "number":
            return (
                None
                if current is ex.ZERO
                else self._axes[self.names.index(current.label)]
                if current.label in self.names
                else pure
            )
        if op in _ALIKE or op == "if":
            form = self._equate(parts[-2], parts[-1])
            return pure if op in ex.COMPARISONS else form
        first, last = (pure if part is None else part for part in (parts[0], parts[-1]))
        if op in ("mul", "div"):
            return first + last if op == "mul" else first - last
        if op in _KEEPING or op == "sqrt":
            return first / 2 if op == "sqrt" else first
        if op == "pow" and set(ex.names_in([current.args[1]])) <= set(self._values):
            self._equate(last, pure)
            return first * float(np.nan_to_num(ex.evaluate([current.args[1]], self._values)[0], posinf=1, neginf=1))
        for part in parts if op not in ("heav", "sign", "within") else ():
            self._equate(part, pure)
        return pure
