"""Seeded values of parameters and states, within the stated assumptions; and a search among them for a rare case."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from refugeapp.analysis.formulas.checking.samples import Sample
from refugeapp.analysis.formulas.results import Kind
from refugeapp.model.expr import Expr
from refugeapp.solvers.monitor import Monitor

# Standard deviations, in decades, of which each row takes one.
PARAMETER_SPREADS, STATE_SPREADS = (0.15, 0.5, 1.0, 2.0), (0.3, 1.0, 2.5, 5.0)
# How often a symbol that may be zero is so.
CHANCE_OF_ZERO = 0.2
GREATEST_SHARE = 1 - 1e-9
# In each round of a search, the best rows have offspring, each moved by one of these steps, in decades.
ROUNDS, PARENTS, OFFSPRING, STEPS = 5, 40, 12, (0.01, 0.1, 0.4, 1.5)
Score = Callable[[Sample], np.ndarray]


class Drawing:
    """`kinds` and `sizes` are by name. The same calls give the same values on every computer."""

    def __init__(self, kinds: Mapping[str, Kind], sizes: Mapping[str, float], monitor: Monitor) -> None:
        self.kinds = kinds
        self.sizes = sizes
        self.monitor = monitor
        self.random = np.random.default_rng(0)

    def values(self, names: Sequence[str], count: int, spreads: Sequence[float]) -> dict[str, np.ndarray]:
        self.monitor.check()
        random, drawn = self.random, {}
        spread = random.choice(spreads, count)
        for name in names:
            kind = self.kinds[name]
            values = (abs(self.sizes[name]) or 1.0) * 10 ** (spread * random.normal(size=count))
            if kind is Kind.SHARE:
                odds = 10 ** (np.maximum(spread, 0.5) * random.normal(size=count))
                values = np.minimum(odds / (1 + odds), GREATEST_SHARE)
            if kind is Kind.FREE:
                values *= random.choice([-1, 1], count)
            if kind in (Kind.SHARE, Kind.AT_LEAST_ZERO):
                values[random.random(count) < CHANCE_OF_ZERO] = 0
            drawn[name] = 0 * values if kind is Kind.ZERO else values
        return drawn

    def parameters(self, names: Sequence[str], count: int, spreads: Sequence[float] = PARAMETER_SPREADS) -> Sample:
        return Sample(count, {}).having(self.values(names, count, spreads))

    def with_states(self, sample: Sample, names: Sequence[str], count: int) -> Sample:
        """About `count` rows, in which each row of the sample has the same number of states."""
        repeated = sample.repeated(max(1, count // sample.size))
        return repeated.having(self.values(names, repeated.size, STATE_SPREADS))

    def lowest(self, sample: Sample, names: Sequence[str], score: Score, enough: float) -> Sample:
        """The rows with the lowest score, after moving the named values to lower it; or to get it below `enough`.

        An evolution strategy. It can end in a local minimum, so finding nothing proves nothing.
        """
        scores = score(sample)
        for _ in range(ROUNDS):
            best = np.argsort(scores, kind="stable")[:PARENTS]
            sample, scores = sample.rows(best), scores[best]
            if scores[0] < enough:
                return sample
            offspring = self._moved(sample.repeated(OFFSPRING), names)
            sample, scores = Sample.joined([sample, offspring]), np.append(scores, score(offspring))
        return sample.rows(np.argsort(scores, kind="stable")[:PARENTS])

    def _moved(self, sample: Sample, names: Sequence[str]) -> Sample:
        self.monitor.check()
        step, moved = self.random.choice(STEPS, sample.size), {}
        for name in names:
            is_moved = self.random.random(sample.size) < 0.7
            factor = 10 ** (is_moved * step * self.random.normal(size=sample.size))
            moved[name] = sample[name] * factor
            if self.kinds[name] is Kind.SHARE:  # it is the odds that are multiplied
                moved[name] = np.minimum(moved[name] / (1 - sample[name] + moved[name]), GREATEST_SHARE)
        return sample.having(moved)


def shortfall(sample: Sample, conditions: Sequence[Expr]) -> np.ndarray:
    """-1 where all conditions hold; elsewhere above zero, by how far they fail. One without a value fails wholly."""
    measured = sample.measure_all(conditions)
    failing = sum((np.maximum(0, -np.nan_to_num(each.share, nan=-1.0)) for each in measured), np.zeros(sample.size))
    hold = np.all([np.ones(sample.size, bool), *(each.is_positive for each in measured)], axis=0)
    return np.where(hold, -1.0, failing)
