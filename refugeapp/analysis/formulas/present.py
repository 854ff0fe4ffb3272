"""The formulas at particular values of the parameters."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.formulas.results import Condition, Definitions, Derivation, RestingState, Threshold
from refugeapp.errors import RefugeError
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr
from refugeapp.model.scenario import Scenario

Values = dict[str, float]
# A threshold is looked at from this far on either side, as a share of its value.
BESIDE, REAL = 1e-6, 1e-9


@dataclass(frozen=True)
class Crossing:
    """A threshold that is real at the present values of the other parameters."""

    value: float
    is_unstable_above: bool


def value_of(formula: Expr, values: Mapping[str, float]) -> float:
    return float(ex.evaluate([formula], values)[0])


def holds(conditions: Sequence[Condition], values: Values) -> bool:
    return all(0 < value_of(each.formula, values) < np.inf for each in conditions)


def defined(definitions: Definitions, values: Values) -> Values:
    values = dict(values)
    for name, formula in definitions:
        values[name] = value_of(formula, values)
    return values


def values_at(derived: Derivation, scenario: Scenario) -> Values:
    total = {derived.total[0]: value_of(derived.total[1], scenario.initial)} if derived.total else {}
    return defined(derived.let, scenario.parameters | total)


def real_roots(coefficients: Sequence[Expr], values: Values) -> list[float]:
    numbers = np.array([value_of(each, values) for each in coefficients])
    roots = np.roots(numbers) if np.isfinite(numbers).all() else np.zeros(0)
    return sorted(float(each.real) for each in roots if abs(each.imag) <= REAL * abs(each))


def points_of(
    state: RestingState, names: Sequence[str], values: Values, found: Sequence[Mapping[str, float]] = ()
) -> list[Values]:
    """The value of every name at each point that its formulas give. If implicit, those `found` numerically."""
    values = values | {name: 0.0 for name in names if name not in state.present}
    if state.implicit:
        points = [
            values | dict(each) for each in found if all(each[name] == 0 for name in names if name not in state.present)
        ]
    elif state.root:
        name, coefficients = state.root
        uses = [name in ex.names_in([formula]) for _, formula in state.definitions]
        count = uses.index(True) if any(uses) else len(uses)
        values = defined(state.definitions[:count], values)
        points = [
            defined(state.definitions[count:], values | {name: root}) for root in real_roots(coefficients, values)
        ]
    else:
        points = [defined(state.definitions, values)]
    return [defined((*state.entries, *(state.delay.definitions if state.delay else ())), each) for each in points]


def existing(state: RestingState, points: Sequence[Values]) -> list[Values]:
    return [
        each
        for each in points
        if holds(state.exists, each) and np.isfinite([each[name] for name in state.present]).all()
    ]


def crossings_of(derived: Derivation, threshold: Threshold, scenario: Scenario) -> list[Crossing]:
    """Elimination also gives values at which nothing happens, so each is tried on the eigenvalues."""
    state, values, names = derived.states[threshold.state], values_at(derived, scenario), scenario.model.variable_names
    if state.delay and threshold.value is state.delay.critical:
        conditions = [*state.without_delay, *map(Condition, state.delay.conditions)]
        points = (each for each in existing(state, points_of(state, names, values)) if holds(conditions, each))
        return [Crossing(value_of(state.delay.critical, each), True) for each in points]
    candidates = [value_of(threshold.value, values)] if threshold.value else real_roots(threshold.coefficients, values)
    found = []
    for value in candidates:
        with contextlib.suppress(RefugeError, np.linalg.LinAlgError):
            step = BESIDE * (abs(value) or 1)
            below, above = (
                _spectra(derived, threshold, scenario.with_parameters({derived.parameter: value + side}))
                for side in (-step, step)
            )
            if threshold.type == "fold":
                found += [Crossing(value, len(above) < len(below))] if len(above) != len(below) else []
            elif len(above) == len(below):
                is_pair = threshold.type in ("hopf", "neimark-sacker")
                pairs = [(a, b) for a, b in zip(below, above, strict=True) if sum(a) != sum(b)]
                if threshold.type == "transcritical":  # stages that grow on both sides have no threshold there
                    pairs = [(a, b) for a, b in pairs if not (sum(a) and sum(b))]
                changes = [b[is_pair] - a[is_pair] for a, b in pairs]
                found += [Crossing(value, each > 0) for each in changes if each][:1]
    return found


def _spectra(derived: Derivation, threshold: Threshold, scenario: Scenario) -> list[tuple[int, int]]:
    """At each point, how many real and how many complex eigenvalues are unstable; for an invasion, of the invader's."""
    counts, model, state = [], scenario.model, derived.states[threshold.state]
    for point in existing(state, points_of(state, model.variable_names, values_at(derived, scenario))):
        jacobian = np.array([[point.get(name, 0.0) for name in row] for row in derived.entry_names])
        if threshold.type == "transcritical":
            reach = np.linalg.matrix_power((jacobian != 0) + np.eye(len(jacobian)), len(jacobian)) > 0
            stages = (reach & reach.T)[model.variable_index(threshold.invader)]
            jacobian = jacobian[np.ix_(stages, stages)]
        eigenvalues = np.linalg.eigvals(jacobian)
        unstable = eigenvalues[np.abs(eigenvalues) > 1 if model.clock.stepped else eigenvalues.real > 0]
        counts.append((int((unstable.imag == 0).sum()), int((unstable.imag != 0).sum())))
    return counts
