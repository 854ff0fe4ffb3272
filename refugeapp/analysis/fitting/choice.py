"""What to fit, unless the user says: as much as the counts can tell apart."""

from dataclasses import replace

import numpy as np

from refugeapp.analysis.common.seasons import periods_in
from refugeapp.analysis.fitting.errors import Errors
from refugeapp.analysis.fitting.guesses import scattered
from refugeapp.analysis.fitting.misfit import Misfit
from refugeapp.analysis.fitting.sample import Sample
from refugeapp.model import expr as ex
from refugeapp.model.roles import refuges_of
from refugeapp.model.scenario import Scenario
from refugeapp.model.starting import uses_time
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.system import system_of, written_out

MOST_CHOSEN, COUNTS_EACH, TRIED, INDEPENDENT = 12, 2, 6, 1e-4
MOST_CONSIDERED = 40


def sensible(scenario: Scenario, sample: Sample, monitor: Monitor) -> list[str]:
    """The counted species' starts; then parameters, refuges last; then other starts.

    Each must do what no earlier one does. A value of zero, a tie, the length of a season
    and the time of an event are taken to be meant.
    """
    model, system = scenario.model, system_of(scenario)
    dates = [time for each in model.equations.dated_events if each.kind != "when" for time in each.timing]
    seasons = ex.names_in([*periods_in(system), *written_out(scenario, dates)])
    values = [
        name for name, tie in zip(scenario.parameters, scenario.ties, strict=True) if not tie and name not in seasons
    ]
    values.sort(key=lambda name: name in refuges_of(model))
    counted = [name for name in scenario.initial if name in sample.names]
    others = [
        name
        for name in (*values, *scenario.initial)
        if name not in counted and (scenario.parameters | scenario.initial)[name]
    ]
    names = [*counted, *others][:MOST_CONSIDERED] or list(scenario.initial)
    misfit = Misfit(scenario, sample, names, (), Errors("normal"), {}, monitor)
    places = scattered(misfit, 3 * TRIED)[1::3]
    misfit.allow_steps_like(places)
    slopes = np.concatenate([_slopes(misfit, group, places) for group in _telling_groups(misfit)], axis=2)
    chosen, unknowns = list(range(len(counted))), len(counted) * len(sample.rows)
    for index in range(len(counted), len(names)):
        cost = len(sample.rows) if names[index] in scenario.initial else 1
        has_room = len(chosen) < len(counted) + MOST_CHOSEN and (
            COUNTS_EACH * (unknowns + cost) <= sample.count or not chosen
        )
        if has_room and np.median([_novelty(each[chosen], each[index]) for each in slopes]) > INDEPENDENT:
            chosen, unknowns = [*chosen, index], unknowns + cost
    return [
        name for name in (*scenario.parameters, *scenario.initial) if name in [names[index] for index in chosen or [0]]
    ]


def _telling_groups(misfit: Misfit) -> list[int]:
    """The group with most counts; or all, if each may meet other events and seasons."""
    rows = misfit.sample.rows
    return list(range(len(rows))) if uses_time(misfit.scenario.model) else [int(np.argmax(list(map(len, rows))))]


def _slopes(misfit: Misfit, group: int, places: np.ndarray) -> np.ndarray:
    """Of the group's curves, [candidate, name, point]. The first cycles show all, unless the rates change with time."""
    sample, model = misfit.sample, misfit.scenario.model
    end = sample.times[sample.rows[group][-1]] if uses_time(model) else min(sample.times[-1], 20 / misfit.pace)
    times = np.unique(model.clock.nearest(np.linspace(0, end, 60)))

    def curve(_: int, own: np.ndarray) -> np.ndarray:
        fitted = misfit.fitted(group, own, times, logged=False)
        return np.nan_to_num(np.arcsinh(fitted / sample.sizes)).reshape(len(own), -1)

    return replace(misfit.exact(), residuals=curve, difference=1e-4, linear_within=np.inf).slopes(
        group, places, central=True
    )[1]


def _novelty(known: np.ndarray, slope: np.ndarray) -> float:
    """The share of this slope that no mix of the known ones has."""
    left = slope - known.T @ np.linalg.lstsq(known.T, slope, rcond=None)[0] if len(known) else slope
    return float(np.linalg.norm(left) / max(float(np.linalg.norm(slope)), 1e-3))
