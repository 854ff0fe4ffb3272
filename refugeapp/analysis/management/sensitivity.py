"""How much does each parameter move each species' long-run mean?"""

from dataclasses import dataclass, field

import numpy as np

from refugeapp.analysis.common.batch import chunk_size, parameter_rows, start_runs, watching
from refugeapp.analysis.common.parallel import chunks, each_done
from refugeapp.analysis.common.scales import sizes_of
from refugeapp.analysis.common.tally import REASONS, Tally
from refugeapp.analysis.common.totals import totals_of
from refugeapp.analysis.verdict import fates as regime
from refugeapp.analysis.verdict.fates import Fates
from refugeapp.analysis.verdict.search import find_fates
from refugeapp.errors import NotApplicableError
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import TIMED, Trait
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.outcomes import Outcome
from refugeapp.solvers.system import system_of

CYCLE_CHANGE = 1e-3
CHAOS_CHANGE = 0.02
REPLICATES, APART = 8, 1e-6
AVERAGING_STEPS = 40_000
SAME_PERIOD = 0.05
WORST_CONDITION = 1e12


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """`elasticities` [parameter, variable]: the % change of the mean for a 1 % change of the parameter.

    Parameters are ranked by their largest effect. NaN for a lost species, where the change alters the regime, or
    where a run with the change stopped. The `tally` counts the runs with a change; an exact result needs none.
    """

    parameters: list[str]
    elasticities: np.ndarray
    stderr: np.ndarray
    method: str
    tally: Tally = field(default_factory=Tally)


def sensitivity(scenario: Scenario, *, monitor: Monitor | None = None) -> Sensitivity:
    """Tied parameters follow the others, and those that are zero have no elasticity; neither is listed."""
    monitor = watching(monitor)
    free = [index for index, value in enumerate(scenario.values) if not isinstance(value, str) and value]
    if not free:
        raise NotApplicableError("This model has no parameter that is free and not zero.")
    fate = find_fates(scenario, None, None, monitor, polish=True)[0]
    if fate.failed:
        reason = REASONS[Outcome(int(fate.status))]
        raise NotApplicableError(f"From this start the run failed ({reason}), so its long-run mean is not known.")
    if not fate.has_attractor or fate.regime == regime.HETEROCLINIC or fate.lost.all():
        cause = "loses everyone" if fate.lost.all() else "was not seen to settle"
        cause = "diverges" if fate.regime == regime.DIVERGED else cause
        raise NotApplicableError(f"From this start the run {cause}, so it has no long-run mean to compare.")
    with np.errstate(all="ignore"):
        # A total, a switch or a season decides where a run rests in a way that the rates' slopes do not show.
        if fate.regime == regime.EQUILIBRIUM and not (totals_of(scenario) or fate.sliding > 0 or fate.season > 0):
            changes, errors = _at_rest(scenario, fate, free)
            method, tally = "of the equilibrium, from exact derivatives", Tally()
        else:
            changes, errors, method, tally = _in_motion(scenario, fate, free, monitor)
        mean = np.where(
            np.abs(fate.mean) > 0.02 * (fate.highest - fate.lowest) * system_of(scenario).signed, fate.mean, np.nan
        )
        elasticities, stderr = changes / mean, np.abs(errors / mean)
    order = np.argsort(-np.nan_to_num(np.abs(elasticities)).max(axis=1), kind="stable")
    return Sensitivity(
        [scenario.model.parameter_names[free[i]] for i in order], elasticities[order], stderr[order], method, tally
    )


def _at_rest(scenario: Scenario, fate: Fates, free: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """p dx/dp, by the implicit function theorem."""
    system, parameters = system_of(scenario), parameter_rows(scenario)[0]
    present = np.flatnonzero(~fate.lost)
    point = np.append(fate.state, parameters)[None]
    columns = [*present, *(system.size + np.array(free))]
    slopes = system.balance.linearised(point, columns, float(fate.time))[1][0, present]
    by_state, by_parameter = slopes[:, : len(present)], slopes[:, len(present) :]
    if not np.isfinite(slopes).all() or _is_singular(by_state * sizes_of(scenario)[present]):
        raise NotApplicableError(
            "This equilibrium is one of a continuum, or lies at a threshold, so it has no elasticities."
        )
    changes = np.full((len(free), system.size), np.nan)
    changes[:, present] = -(np.linalg.solve(by_state, by_parameter) * parameters[free]).T
    return changes, 0 * changes


def _is_singular(matrix: np.ndarray) -> bool:
    """Whatever the units of its rows."""
    return not np.linalg.cond(np.nan_to_num(matrix / np.abs(matrix).max(axis=1, keepdims=True))) < WORST_CONDITION


def _in_motion(
    scenario: Scenario, fate: Fates, free: list[int], monitor: Monitor
) -> tuple[np.ndarray, np.ndarray, str, Tally]:
    periodic = fate.regime in (regime.EQUILIBRIUM, regime.CYCLE)
    change, replicates = (CYCLE_CHANGE, 1) if periodic else (CHAOS_CHANGE, REPLICATES)
    factors = np.ones((len(free), 2, replicates, len(scenario.values)))
    factors[np.arange(len(free)), :, :, free] = np.array([[1 - change], [1 + change]])
    parameters = (parameter_rows(scenario) * factors).reshape(-1, len(scenario.values))
    # A phase of the seasons, a past, or a total's weights cannot be taken up again from a state alone.
    resumable = not (scenario.model.traits & (TIMED | Trait.DELAYS | Trait.EVENTS) or totals_of(scenario))
    starts = (fate.state if resumable else np.array(scenario.start)) * (
        1 + APART * (np.arange(len(parameters)) % replicates)
    )[:, None]

    def work(chunk: np.ndarray, monitor: Monitor) -> tuple[np.ndarray, np.ndarray]:
        """Each run's means, and how it ended."""
        if periodic:
            found = find_fates(scenario, parameters[chunk], starts[chunk], monitor, polish=True, lenient=True)
            same = (found.regime == fate.regime) & ~(np.abs(found.period / fate.period - 1) > SAME_PERIOD)
            return np.where(same[:, None], found.mean, np.nan), found.endings
        runs = start_runs(scenario, parameters[chunk], starts[chunk], lenient=True)
        runs.advance(monitor, float(fate.settled_at))
        runs.advance(monitor, steps=AVERAGING_STEPS / 4)
        leg = runs.advance(monitor, steps=AVERAGING_STEPS, survey=True)
        return np.where(runs.alive[:, None], leg.area / leg.duration[:, None], np.nan), runs.status

    means, parts = np.empty_like(starts), chunks(np.arange(len(starts)), chunk_size(scenario, 32))
    endings = np.zeros(len(starts), dtype=int)
    for done, (chunk, part) in enumerate(each_done(work, parts, monitor), 1):
        means[chunk], endings[chunk] = part
        monitor.report(done / len(parts))
    slopes = np.diff(means.reshape(len(free), 2, replicates, -1), axis=1)[:, 0] / (2 * change)
    errors = slopes.std(axis=1) / np.sqrt(max(1, replicates - 1))
    what = {regime.EQUILIBRIUM: "the equilibrium", regime.CYCLE: "the mean over the cycle"}.get(
        int(fate.regime), f"the mean over {REPLICATES} long runs"
    )
    return slopes.mean(axis=1), errors, f"of {what}, from changes of ±{100 * change:g} %", Tally.of(endings)
