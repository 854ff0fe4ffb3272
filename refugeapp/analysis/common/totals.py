"""Does the model conserve a total, such as the nutrient in a closed lake? Then its start fixes that total."""

import functools
from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.common.scales import sizes_of
from refugeapp.model import expr as ex
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import Trait
from refugeapp.solvers.system import system_of
from refugeapp.words import brief

EXTRA_SAMPLES, DECADES = 40, 2.5
# Of columns scaled to length 1: they cancel; a weight is zero.
CANCELLED, NEGLIGIBLE = 1e-11, 1e-8
DIGITS = 13
PROJECTIONS, ON_TOTAL = 60, 1e-12


@dataclass(frozen=True, eq=False)
class Totals:
    """`weights` [total, variable] times the state is `amounts` at all times."""

    weights: np.ndarray
    amounts: np.ndarray

    def __len__(self) -> int:
        return len(self.amounts)


@functools.lru_cache(maxsize=64)
def totals_of(scenario: Scenario) -> Totals:
    weights = weights_at(scenario, scenario.parameters)
    return Totals(weights, weights @ np.array(scenario.start))


def weights_at(scenario: Scenario, parameters: dict[str, float]) -> np.ndarray:
    """The sums of the changes that are zero at many scattered states. With delays, part of a total is in the past."""
    system, sizes = system_of(scenario), sizes_of(scenario)
    size, count, random = system.size, 2 * system.size + EXTRA_SAMPLES, np.random.default_rng(0)
    states = sizes * 10 ** random.uniform(-DECADES, DECADES, (count, size))
    states *= np.where(system.signed, random.choice([-1, 1], states.shape), 1)
    times = 10 ** random.uniform(-3, 9, count)
    values = system.values_by_name(states, np.array([list(parameters.values())]), system.clock.nearest(times))
    with np.errstate(all="ignore"):
        changes = np.column_stack(np.broadcast_arrays(*ex.evaluate(system.resting, values), times)[:-1])
        changes = (changes - system.clock.still * states) / sizes
        changes = changes[np.isfinite(changes).all(axis=1)]
        changes = np.nan_to_num(changes / np.abs(changes).max(axis=1, keepdims=True))
    if system.traits & (Trait.DELAYS | Trait.EVENTS) or len(changes) < 2 * size:
        return np.zeros((0, size))
    lengths = np.linalg.norm(changes, axis=0)
    lengths[lengths == 0] = 1.0
    _, singular, rows = np.linalg.svd(changes / lengths, full_matrices=False)
    weights = _echelon(rows[singular < CANCELLED]) / lengths / sizes
    leading = weights[np.arange(len(weights)), (weights != 0).argmax(axis=1)]
    return np.array([float(f"{each:.{DIGITS}g}") for each in (weights / leading[:, None]).flat]).reshape(-1, size)


def _echelon(rows: np.ndarray) -> np.ndarray:
    """The same sums, recombined so that each has a variable of its own."""
    done = 0
    for column in range(rows.shape[1]):
        if done < len(rows) and np.abs(rows[done:, column]).max() > NEGLIGIBLE:
            best = done + np.abs(rows[done:, column]).argmax()
            rows[[done, best]] = rows[[best, done]]
            pivot = rows[done] / rows[done, column]
            rows = rows - np.outer(rows[:, column], pivot)
            rows[done], done = pivot, done + 1
    return np.where(np.abs(rows) > NEGLIGIBLE, rows, 0.0)


def with_same_totals(scenario: Scenario, starts: np.ndarray) -> np.ndarray:
    """The starts, each scaled until it has the scenario's totals; failing that, the scenario's own."""
    totals, signed, sizes = totals_of(scenario), np.array(scenario.signed), sizes_of(scenario)
    if not totals:
        return starts
    weights = totals.weights
    for _ in range(PROJECTIONS):
        reach = np.where(signed, sizes, starts)
        matrices = (weights * reach[:, None]) @ weights.T
        scales = np.sqrt(np.diagonal(matrices, axis1=1, axis2=2))
        missing = (totals.amounts - starts @ weights.T) / scales
        pulls = (np.linalg.pinv(matrices / scales[:, None] / scales[..., None]) @ missing[..., None])[..., 0] / scales
        moves = pulls @ weights
        starts = np.where(signed, starts + sizes * moves, starts * np.exp(np.clip(moves, -2, 2)))
    arrived = np.abs(totals.amounts - starts @ weights.T) <= ON_TOTAL * (np.abs(starts) @ np.abs(weights.T))
    return np.where(arrived.all(axis=1, keepdims=True), starts, scenario.start)


def totals_in_words(scenario: Scenario, varied: str = "") -> list[str]:
    totals, sentences = totals_of(scenario), []
    changed = scenario.parameters | {varied: 1.01 * scenario.parameters[varied]} if varied else scenario.parameters
    if totals and not np.allclose(weights_at(scenario, changed), totals.weights, atol=0):
        return [f"A total is conserved, with weights that change with {varied}; the start fixes it."]
    for weights, amount in zip(totals.weights, totals.amounts, strict=True):
        terms = [
            f"{'-' if weight < 0 else '+'} {'' if brief(abs(weight)) == '1' else f'{brief(abs(weight))}·'}{name}"
            for name, weight in zip(scenario.initial, weights, strict=True)
            if weight
        ]
        sentences.append(f"The total {' '.join(terms)[2:]} is conserved, and the start fixes it at {brief(amount, 7)}.")
    return sentences
