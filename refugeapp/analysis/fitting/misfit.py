"""How far the model is from the counts, for many candidate values at once."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from refugeapp.analysis.common.batch import chunk_size, parameter_rows
from refugeapp.analysis.common.parallel import chunks, each_done
from refugeapp.analysis.fitting.descent import Problem
from refugeapp.analysis.fitting.errors import Errors
from refugeapp.analysis.fitting.limits import Coordinate, true_limits
from refugeapp.analysis.fitting.sample import Sample
from refugeapp.analysis.fitting.units import Units, counted_formulas
from refugeapp.model import expr as ex
from refugeapp.model.model import Range
from refugeapp.model.roles import is_share
from refugeapp.model.scenario import Scenario
from refugeapp.model.starting import started_at
from refugeapp.model.traits import TIMED, Trait
from refugeapp.solvers.events import Recording
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.runs import Runs
from refugeapp.solvers.system import system_of

# While searching: the solver's tolerance, the most times of a group, and the residual beyond which a miss counts less.
ROUGH, SEARCH_TIMES, FAR_OFF = 1e-6, 150, 2.0
# Slopes are differences over these steps, rough and fine.
DIFFERENCES = (1e-4, 1e-6)
# Residuals are as good as linear over a change by this share of the counts themselves.
LINEAR = 2e-3
FAILED_IN_LOGS, FAILED_IN_SIZES = 1e3, 1e4
FEWEST_STEPS, STEPS_PER_TIME, LONGEST_PILOT = 400, 25, 1e5
SMALL_COUNT, RIPPLE = 0.1, 0.01  # of the mean
# Counts are taken later by this share of their span, so that rounding never puts one before an event of the same time.
AFTER_EVENT = 1e-10


def pace_of_counts(sample: Sample) -> float:
    """In radians a unit of time, from how often the counts swing from well below their median to well above."""
    paces = []
    for rows in sample.rows:
        for column in sample.counts[rows].T:
            times, counts = sample.times[rows][np.isfinite(column)], column[np.isfinite(column)]
            if len(counts) > 2 and times[-1] > times[0]:
                low, high = np.quantile(counts, [0.3, 0.7])
                sides = np.sign(1.0 * (counts >= high) - (counts <= low))
                paces.append(
                    np.pi * max(1.5, float(np.count_nonzero(np.diff(sides[sides != 0])))) / (times[-1] - times[0])
                )
    return float(np.median(paces)) if paces else 1 / (sample.times[-1] or 1.0)


class Misfit:
    """A candidate has a coordinate for each free name; starts, and names `apart`, have one in each group."""

    def __init__(
        self,
        scenario: Scenario,
        sample: Sample,
        free: Sequence[str],
        apart: Sequence[str],
        errors: Errors,
        bounds: Mapping[str, Range],
        monitor: Monitor,
    ) -> None:
        untied = {name: scenario.parameters[name] for name in free if name in scenario.parameters}
        # Each group's, since they may start at different times. Those that start together share a System.
        self.scenarios = [started_at(scenario.with_parameters(untied), start) for start in sample.starts]
        self.systems = [system_of(each) for each in self.scenarios]
        self._formulas = [counted_formulas(each, sample.names) for each in self.scenarios]
        self.scenario, self.system = self.scenarios[0], self.systems[0]
        self.sample, self.free, self.errors, self.monitor = sample, list(free), errors, monitor
        self.units, self.pace = Units(self.scenario, sample, free), pace_of_counts(sample)
        stretch = {name: float(each[0]) for name, each in self.units.stretch(np.array([self.pace])).items()}
        self.sizes = self.units.state * [stretch[name] for name in scenario.initial]
        self.coordinates = [self._coordinate(name, bounds.get(name), stretch[name]) for name in free]
        groups = range(len(sample.rows))
        owners = [
            (name, group if name in apart or name in scenario.initial else 0) for group in groups for name in free
        ]
        self.unknowns = list(dict.fromkeys(owners))
        self.index = np.array([self.unknowns.index(each) for each in owners]).reshape(len(groups), -1)
        self.low, self.high = np.array([self.coordinate(number).ends for number in range(len(self.unknowns))]).T
        self.starts = np.array([[self._fixed_start(group, name) for name in scenario.initial] for group in groups])
        self._steps: float = FEWEST_STEPS + STEPS_PER_TIME * min(SEARCH_TIMES, max(map(len, sample.rows)))

    def _coordinate(self, name: str, bounds: Range | None, stretch: float) -> Coordinate:
        scenario = self.scenario
        low, high = true_limits(scenario, name)
        if bounds:
            low, high = (given if np.isfinite(given) else own for given, own in zip(bounds, (low, high), strict=True))
        if name in scenario.initial:
            return Coordinate.of((low, high), float(self.sizes[scenario.model.variable_index(name)]))
        if (low, high) == (0, 1) and is_share(name, scenario.model.equations):
            return Coordinate.of((0.0, 1.0), 0.0)
        return Coordinate.of((low, high), stretch * self.usual(name))

    def usual(self, name: str) -> float:
        """The size of a parameter in the model's own units."""
        return abs(self.scenario.parameters[name]) or max(map(abs, self.scenario.range_of(name))) / 4

    def coordinate(self, number: int) -> Coordinate:
        return self.coordinates[self.free.index(self.unknowns[number][0])]

    def _fixed_start(self, group: int, name: str) -> float:
        """Groups cannot all have the model's start, so each has its own count at time 0."""
        first = self.sample.first(group, name) if len(self.sample.rows) > 1 else None
        return first[1] if first and first[0] == 0 else self.scenario.initial[name]

    def allow_steps_like(self, places: np.ndarray) -> None:
        """Several times as many as these candidates need, since silly values can make a run very long."""
        runs = self._runs(0, *self.inputs(0, places[:, self.index[0]]), ROUGH)
        longest = LONGEST_PILOT + 2 * sum(each.points.shape[1] for each in self.scenario.model.series)
        runs.advance(self.monitor.quiet(), self.sample.times[-1], steps=longest)
        self._steps += 4 * float(np.median(longest - runs.steps_left))
        self._steps += self.sample.times[-1] if self.system.clock.stepped else 0

    def outruns_counts(self, places: np.ndarray) -> np.ndarray:
        """Whether a candidate cycles more often than the counts could show. Such a run can pass through any counts."""
        group = int(np.argmax(list(map(len, self.sample.rows))))
        times = np.unique(self.sample.times[self.sample.rows[group]])
        if self.system.clock.stepped or self.system.traits & TIMED:
            return np.zeros(len(places), bool)
        runs = self._runs(group, *self.inputs(group, places[:, self.index[group]]), ROUGH)
        most = min(len(times), 1000)
        record = Recording.extrema(2 * most * self.system.size)
        turns = runs.advance(self.monitor.quiet(), times[-1], steps=self._steps, record=record).events.ordered()
        counts = np.zeros(len(places))
        for variable in range(self.system.size):
            own = np.where(turns.are_maxima(variable) | turns.are_minima(variable), turns.values[..., variable], np.nan)
            swings = [np.abs(np.diff(each[np.isfinite(each)])) for each in own]
            counts = np.maximum(counts, [np.count_nonzero(each > RIPPLE * self.sizes[variable]) for each in swings])
        return counts > most

    def inputs(self, group: int, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows of parameters and of starts, from a group's coordinates."""
        values = {name: each.value(own) for name, each, own in zip(self.free, self.coordinates, places.T, strict=True)}
        starts = [
            values.pop(name, np.full(len(places), start))
            for name, start in zip(self.scenario.initial, self.starts[group], strict=True)
        ]
        parameters = parameter_rows(self.scenario, values)
        return np.broadcast_to(parameters, (len(places), parameters.shape[1])), np.column_stack(starts)

    def _runs(self, group: int, parameters: np.ndarray, starts: np.ndarray, tolerance: float) -> Runs:
        return Runs(self.systems[group], parameters, starts, tolerance, self.sizes)

    def fitted(
        self, group: int, places: np.ndarray, times: np.ndarray, *, logged: bool, rough: bool = False
    ) -> np.ndarray:
        """[candidate, time, counted name]; NaN where a run has failed."""
        (parameters, starts), names = self.inputs(group, places), self.scenario.model.variable_names
        tolerance = max(ROUGH if rough else 0, self.scenario.settings.tolerance)
        share = max(0.2, times[-1] / (self.sample.times[-1] or 1)) if rough else 10.0
        formulas = self._formulas[group]
        if self.system.events:
            times = times + (times > 0) * AFTER_EVENT * self.sample.times[-1]

        def work(chunk: np.ndarray, monitor: Monitor) -> np.ndarray:
            runs = self._runs(group, parameters[chunk], starts[chunk], tolerance)
            events = runs.advance(
                monitor, times[-1], steps=share * self._steps, record=Recording.at_times(times)
            ).events.ordered()
            found, states = (
                np.full((len(chunk), len(times), len(formulas)), np.nan),
                events.logs if logged else events.values,
            )
            for column, (name, formula) in enumerate(zip(self.sample.names, formulas, strict=True)):
                if name in names:
                    found[:, : states.shape[1], column] = states[..., names.index(name)]
                    continue
                known = self.system.values_by_name(
                    events.values.swapaxes(0, 1), parameters[chunk, None].swapaxes(0, 1), events.times
                )
                with np.errstate(all="ignore"):
                    [term] = ex.evaluate([formula], known)
                    found[:, : states.shape[1], column] = np.log(term) if logged else term
            return found

        size = max(
            1,
            min(
                chunk_size(self.scenario, 512),
                max(64, -(-len(places) // 16) * 8),
                2_000_000 // (len(times) * len(names)),
            ),
        )
        if len(places) <= size:
            self.monitor.check()
            return work(np.arange(len(places)), self.monitor.quiet())
        found = np.empty((len(places), len(times), len(formulas)))
        for chunk, part in each_done(work, chunks(np.arange(len(places)), size), self.monitor):
            found[chunk] = part
        return found

    @property
    def failure(self) -> float:
        """The residual of a run that does not get there."""
        return (
            FAILED_IN_LOGS
            if self.errors.is_logged
            else FAILED_IN_SIZES * max(1.0 * self.errors.is_discrete, self.sample.sizes.max())
        )

    @property
    def least_squares(self) -> float:
        """A smaller sum is the solver's own error."""
        size = 1.0 if self.errors.is_logged else float(self.sample.sizes.max())
        return self.sample.count * (100 * self.scenario.settings.tolerance * size) ** 2

    def of_curves(self, curves: Callable[[int, np.ndarray], np.ndarray]) -> Problem:
        """For the slopes of runs, in the counts' own units."""
        linear_within = LINEAR * float(self.sample.sizes.max())
        return replace(self.exact(), residuals=curves, linear_within=linear_within, failure=np.inf)

    def exact(self) -> Problem:
        sample = self.sample

        def residuals(group: int, places: np.ndarray) -> np.ndarray:
            used = sample.used[sample.rows[group]]
            fitted = self.fitted(group, places, sample.times[sample.rows[group]], logged=self.errors.is_logged)
            found = self.errors.residuals(fitted[:, np.isfinite(used)], used[np.isfinite(used)])
            return np.clip(np.nan_to_num(found, nan=self.failure), -self.failure, self.failure)

        size = float(sample.sizes.max())
        large = 1.0 if self.errors.is_logged else size**0.5 if self.errors.is_discrete else size
        is_endless = np.isinf([self.coordinate(number).limits[1] for number in range(len(self.unknowns))])
        return Problem(
            residuals,
            self.index,
            self.low,
            self.high,
            sample.used.size,
            DIFFERENCES[1],
            linear_within=LINEAR * large,
            failure=self.failure,
            endless_from=np.where(is_endless, self.high, np.inf),
            may_jump=bool(self.scenario.model.equations.written_events or self.system.traits & Trait.SWITCHES),
        )

    def rough(self, horizon: float) -> Problem:
        """Over this share of each group's counts, in logarithms or the like, and lenient with wide misses."""
        sample, logged = self.sample, self.errors.is_logged
        lengths = [min(len(each), max(round(horizon * len(each)), 4)) for each in sample.rows]
        rows = [
            each[np.unique(np.linspace(0, length - 1, SEARCH_TIMES).round().astype(int))]
            for each, length in zip(sample.rows, lengths, strict=True)
        ]

        def evened(values: np.ndarray) -> np.ndarray:
            return values if logged else np.arcsinh(values / (SMALL_COUNT * sample.sizes))

        def residuals(group: int, places: np.ndarray) -> np.ndarray:
            used = evened(sample.used[rows[group]])
            with np.errstate(all="ignore"):
                fitted = evened(self.fitted(group, places, sample.times[rows[group]], logged=logged, rough=True))
            misses = np.nan_to_num((fitted - used)[:, np.isfinite(used)], nan=FAILED_IN_LOGS)
            return FAR_OFF * np.arcsinh(misses.clip(-FAILED_IN_LOGS, FAILED_IN_LOGS) / FAR_OFF)

        return Problem(residuals, self.index, self.low, self.high, SEARCH_TIMES * len(sample.names), DIFFERENCES[0])
