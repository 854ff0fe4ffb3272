"""How far the model is from the counts, for many candidate values at once."""

from collections.abc import Mapping, Sequence

import numpy as np

from refugeapp.analysis.common.batch import chunk_size, end_time, parameter_rows, start_runs
from refugeapp.analysis.common.parallel import chunks, each_done
from refugeapp.analysis.common.scales import ranges_of
from refugeapp.analysis.common.scope import ANY_RUN, Scope
from refugeapp.data.observations import Observations
from refugeapp.errors import RefugeError
from refugeapp.model.model import Range, check_range
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.events import Recording
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.runs import await_kernel
from refugeapp.solvers.system import system_of
from refugeapp.words import brief, counted, suggestion

ERROR_MODELS = ("lognormal", "normal")
ZERO_RULES = ("omit", "half")
MAX_FREE = 30
WIDE = 100.0
DIFFERENCE = 1e-6
INSIDE = (1e-9, 1 - 1e-9)
SCOPE = Scope("A fit", ANY_RUN)
FEWEST_STEPS_ALLOWED = 2000


def default_bounds(scenario: Scenario, name: str, data: Observations | None, learnt: Mapping[str, Range]) -> Range:
    """The model's range, or else a factor 100 either way; widened to hold the present value and the counts.

    A start without counts also reaches the variable's `learnt` size.
    """
    model = scenario.model
    is_start = name in model.variable_names
    entry = model.variables[model.variable_index(name)] if is_start else model.parameters[model.parameter_index(name)]
    known = [(scenario.initial | scenario.parameters)[name]]
    if data and name in data.series:
        known += [float(np.nanmax(data.series[name])) * 2]
    if entry.range:
        return min(*entry.range, *known), max(*entry.range, *known)
    if name in learnt and not (data and name in data.series):
        known.append(learnt[name][1] / 2)
    size = max(map(abs, known)) or 1.0
    signed = min(known) < 0 or (is_start and scenario.signed[model.variable_index(name)] and not min(known))
    return -WIDE * size if signed else min(known) / WIDE, WIDE * size


class Misfit:
    """A candidate is a place in the unit cube, with an axis for each free name; logarithmic if its bounds are wide."""

    def __init__(
        self,
        scenario: Scenario,
        data: Observations,
        free: Sequence[str],
        errors: str,
        bounds: Mapping[str, Range],
        zeros: str,
        monitor: Monitor,
    ) -> None:
        SCOPE.check(scenario.model)
        _check_choices(scenario, free, errors, zeros)
        self.scenario = scenario.with_parameters(
            {name: scenario.parameters[name] for name in free if name in scenario.parameters}
        )
        self.free, self.errors, self.logged, self.monitor = list(free), errors, errors == "lognormal", monitor
        self.notes: list[str] = []
        self.times = data.time
        self.observed = self._counts(data, zeros)
        self._check_data()
        await_kernel(system_of(scenario), monitor)
        learnt = dict(zip(scenario.initial, map(tuple, ranges_of(Scenario.of(scenario.model)).tolist()), strict=True))
        learnt = {each.name: learnt[each.name] for each in scenario.model.variables if not each.range}
        limits = [bounds.get(name) or default_bounds(scenario, name, data, learnt) for name in free]
        for name, limit in zip(free, limits, strict=True):
            check_range(limit, f"the bounds of {name}")
        self.low, self.high = np.array(limits, dtype=float).T
        self.in_logs = (self.low > 0) & (self.high > 10 * self.low)
        self.penalty = 30.0 if self.logged else 100 * (float(np.nanmax(np.abs(self.observed))) or 1.0)
        self.first_counts = {name: each[np.isfinite(each)][0] for name, each in data.series.items()}
        pilot = start_runs(self.scenario)
        pilot.advance(monitor, self.times[-1], steps=1e6)
        self.allowed_steps = (
            FEWEST_STEPS_ALLOWED
            + 5 * (1e6 - pilot.steps_left[0])
            + 2 * len(self.times)
            + (self.times[-1] if pilot.system.clock.stepped else 0)
        )

    def _counts(self, data: Observations, zeros: str) -> np.ndarray:
        model = self.scenario.model
        counts = np.full((len(self.times), len(model.variables)), np.nan)
        for name, values in data.series.items():
            column = counts[:, model.variable_index(name)]
            column[:] = values
            if self.logged and (values < 0).any():
                raise RefugeError(
                    f"{name} is negative at time {brief(self.times[np.argmax(values < 0)])}; use normal errors"
                )
            if self.logged and (zero := values == 0).any():
                stand_in = values[values > 0].min(initial=np.inf) / 2 if zeros == "half" else np.inf
                column[zero] = stand_in if np.isfinite(stand_in) else np.nan
                fate = f"taken as {brief(stand_in)}" if np.isfinite(stand_in) else "left out"
                self.notes.append(f"Zero has no logarithm: {counted(zero.sum(), 'zero count')} of {name} {fate}.")
        return np.log(counts) if self.logged else counts

    def _check_data(self) -> None:
        count = int(np.isfinite(self.observed).sum())
        if count <= len(self.free):
            raise RefugeError(f"{count} usable counts are too few to fit {len(self.free)} values")
        end_time(self.scenario, float(self.times[-1]))
        if (odd := np.abs(self.times - self.scenario.model.clock.nearest(self.times)) > 0.01).any():
            raise RefugeError(f"a map has only whole steps, but there is a count at time {brief(self.times[odd][0])}")

    def values(self, places: np.ndarray) -> np.ndarray:
        ratio = np.where(self.in_logs, self.high / np.where(self.in_logs, self.low, 1), 1)
        return np.where(self.in_logs, self.low * ratio**places, self.low + (self.high - self.low) * places)

    def places(self, values: np.ndarray) -> np.ndarray:
        values = np.clip(values, self.low, self.high)
        with np.errstate(all="ignore"):
            by_ratio = np.log(values / self.low) / np.log(self.high / self.low)
        return np.clip(np.where(self.in_logs, by_ratio, (values - self.low) / (self.high - self.low)), *INSIDE)

    def scattered(self, count: int) -> np.ndarray:
        """The present values first; then some around them and some anywhere, each starting at the first counts."""
        random, now = np.random.default_rng(0), self.scenario.initial | self.scenario.parameters
        present = np.array([now[name] for name in self.free])
        places = self.places(present * np.exp(random.normal(0, 1, (count, len(present)))))
        places[::3] = random.uniform(0.01, 0.99, places[::3].shape)
        counted = np.array([name in self.first_counts for name in self.free])
        places[:, counted] = self.places(np.array([self.first_counts.get(name, 1.0) for name in self.free]))[counted]
        places[0] = self.places(present)
        return places

    def residuals(self, places: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Model minus count [candidate, count] at the times `rows`. Where a run has failed, a large constant."""
        scenario, values = self.scenario, dict(zip(self.free, self.values(places).T, strict=True))
        starts = np.column_stack(
            [values.pop(name, np.full(len(places), value)) for name, value in scenario.initial.items()]
        )
        parameters = np.broadcast_to(parameter_rows(scenario, values), (len(places), len(scenario.values)))
        times = scenario.model.clock.nearest(self.times[rows])
        observed = self.observed[rows]

        def work(chunk: np.ndarray, monitor: Monitor) -> np.ndarray:
            runs = start_runs(scenario, parameters[chunk], starts[chunk])
            events = runs.advance(
                monitor, times[-1], steps=self.allowed_steps, record=Recording.at_times(times)
            ).events.ordered()
            fitted = np.full((len(chunk), *observed.shape), np.nan)
            fitted[:, : events.times.shape[1]] = events.logs if self.logged else events.values
            return (fitted - observed)[:, np.isfinite(observed)]

        found = np.empty((len(places), np.isfinite(observed).sum()))
        size = max(1, min(chunk_size(scenario, 512), 2_000_000 // observed.size))
        for chunk, part in each_done(work, chunks(np.arange(len(places)), size), self.monitor):
            found[chunk] = part
        return np.clip(np.nan_to_num(found, nan=self.penalty), -self.penalty, self.penalty)

    def has_failed(self, residuals: np.ndarray) -> bool:
        return bool((np.abs(residuals) >= self.penalty).any())

    def linearised(
        self, places: np.ndarray, rows: np.ndarray, *, central: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Residuals, and their slopes [candidate, count, free name] from neighbouring runs."""
        size = places.shape[1]
        offsets = DIFFERENCE * np.vstack([np.zeros(size), np.eye(size), *([-np.eye(size)] if central else [])])
        moved = np.clip(places[:, None] + offsets, 0, 1 + DIFFERENCE)
        found = self.residuals(moved.reshape(-1, size), rows).reshape(len(places), len(offsets), -1)
        ahead, behind = slice(1, size + 1), slice(size + 1, None) if central else slice(0, 1)
        widths = (moved[:, ahead] - moved[:, behind]).sum(axis=2, keepdims=True)
        return found[:, 0], ((found[:, ahead] - found[:, behind]) / widths).mT


def _check_choices(scenario: Scenario, free: Sequence[str], errors: str, zeros: str) -> None:
    known = [*scenario.parameters, *scenario.initial]
    if not 1 <= len(free) <= MAX_FREE:
        raise RefugeError(f"choose from 1 to {MAX_FREE} parameters or starting values to fit")
    for name in free:
        if name not in known:
            raise RefugeError(f"the model has no parameter or variable called '{name}'{suggestion(name, known)}")
        if list(free).count(name) > 1:
            raise RefugeError(f"{name} is listed twice among the values to fit")
    if errors not in ERROR_MODELS or zeros not in ZERO_RULES:
        raise RefugeError("errors are 'lognormal' or 'normal', and zeros 'omit' or 'half'")
