"""Where a search begins: scattered values in the counts' units, and those whose rates match the counts' changes."""

import numpy as np

from refugeapp.analysis.fitting.descent import Problem, descend
from refugeapp.analysis.fitting.misfit import DIFFERENCES, FAR_OFF, Misfit

# Scatter in e-folds, which candidates take in turn.
SPREADS, PACE_SPREADS = (0.5, 1.0, 2.0), (0.3, 0.7, 1.5)
MOST_KNOTS, MATCHING_ROUNDS, LEAST_START = 100, 25, 1e-3


def scattered(misfit: Misfit, count: int, seed: int = 0) -> np.ndarray:
    """The present values first; then the same in the counts' units; then others around those."""
    random, scenario = np.random.default_rng(seed), misfit.scenario
    spread, places = np.resize(SPREADS, count), np.zeros((count, len(misfit.unknowns)))
    spread[:2] = 0
    paces = misfit.pace * np.exp(random.normal(size=count) * np.resize(PACE_SPREADS, count) * (spread > 0))
    stretch = misfit.units.stretch(paces)
    for column, (name, coordinate) in enumerate(zip(misfit.free, misfit.coordinates, strict=True)):
        scatter, present = np.exp(random.normal(size=count) * spread), (scenario.parameters | scenario.initial)[name]
        if name in scenario.initial:
            values = misfit.sizes[scenario.model.variable_index(name)] * scatter
            values[1::2] = (present * stretch[name] * scatter)[1::2] if present else LEAST_START * values[1::2]
        elif not coordinate.unit:
            values = np.where(spread > 0, random.uniform(0, 0.9, count), present)
        else:
            values = np.copysign(misfit.usual(name), present) * stretch[name] * scatter
            values[3::8] = (np.copysign(misfit.usual(name), present) * scatter)[3::8]
            values[2::3] *= 1 if coordinate.is_logarithmic else random.choice([-1, 1], count)[2::3]
            values = _within(values, coordinate.limits, random)
        for group, numbers in enumerate(misfit.index):
            first = misfit.sample.first(group, name)
            own = values.copy()
            if first:
                own[:] = first[1] or LEAST_START * misfit.sizes[scenario.model.variable_index(name)]
            own[0] = present if present and (len(misfit.index) == 1 or not first) else own[0] if first else values[1]
            places[:, numbers[column]] = coordinate.place(own)
    return places


def _within(values: np.ndarray, limits: tuple[float, float], random: np.random.Generator) -> np.ndarray:
    if not np.isfinite(limits).all():
        return values
    return np.where((values > limits[0]) & (values < limits[1]), values, random.uniform(*limits, len(values)))


def _knots(misfit: Misfit, group: int) -> tuple[np.ndarray, np.ndarray]:
    """Times, and the whole state at each: replicates and dense counts are averaged, and gaps are bridged."""
    sample, rows = misfit.sample, misfit.sample.rows[group]
    times, slot = np.unique(sample.times[rows], return_inverse=True)
    if len(times) > MOST_KNOTS and not misfit.system.clock.stepped:
        slot = slot * MOST_KNOTS // len(times)
        times = np.bincount(slot, sample.times[rows]) / np.bincount(slot)
    states = []
    for name, is_signed, size in zip(misfit.scenario.initial, misfit.scenario.signed, misfit.sizes, strict=True):
        column = sample.counts[rows, sample.names.index(name)]
        if not (known := np.isfinite(column)).any():
            return times[:0], np.zeros((0, len(misfit.sizes)))
        least = column[column > 0].min(initial=size) / 2
        evened = column[known] if is_signed else np.log(np.maximum(column[known], least))
        counts = np.bincount(slot[known], minlength=len(times))
        means = np.bincount(slot[known], evened, len(times))[counts > 0] / counts[counts > 0]
        bridged = np.interp(times, times[counts > 0], means)
        states.append(bridged if is_signed else np.exp(bridged))
    return times[: 10 * MOST_KNOTS], np.column_stack(states)[: 10 * MOST_KNOTS]


def matched(misfit: Misfit, places: np.ndarray) -> np.ndarray:
    """Gradient matching, the best first. It needs no run, so no cycle can be out of step; but it needs all species."""
    if not set(misfit.scenario.initial) <= set(misfit.sample.names):
        return places[:0]
    knots, signed = [_knots(misfit, group) for group in range(len(misfit.index))], np.array(misfit.scenario.signed)

    def evened(states: np.ndarray) -> np.ndarray:
        return np.where(signed, states / misfit.sizes, np.log(np.abs(states)))

    def residuals(group: int, own: np.ndarray) -> np.ndarray:
        (times, states), parameters = knots[group], misfit.inputs(group, own)[0]
        if len(times) < 2:
            return np.zeros((len(own), 1))
        misfit.monitor.check()
        points = np.hstack([np.tile(states, (len(own), 1)), parameters.repeat(len(times), axis=0)])
        rates = misfit.systems[group].field(points, np.tile(times, len(own))).reshape(len(own), *states.shape)
        with np.errstate(all="ignore"):
            if misfit.system.clock.stepped:
                misses = (evened(rates[:, :-1]) - evened(states[1:])) * (np.diff(times) == 1)[:, None]
            else:
                slopes = rates / np.where(signed, misfit.sizes, states)
                misses = (slopes[:, 1:] + slopes[:, :-1]) / 2 * np.diff(times)[:, None] - np.diff(
                    evened(states), axis=0
                )
        return FAR_OFF * np.arcsinh(np.nan_to_num(misses, nan=1e9).clip(-1e9, 1e9).reshape(len(own), -1) / FAR_OFF)

    size = max(states.size for _, states in knots) + len(misfit.scenario.values) * MOST_KNOTS
    found, costs = descend(
        Problem(residuals, misfit.index, misfit.low, misfit.high, size, DIFFERENCES[1]), places, MATCHING_ROUNDS
    )
    return found[np.argsort(costs)]
