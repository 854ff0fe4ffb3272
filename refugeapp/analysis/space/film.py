"""What does the model do in its habitat?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from refugeapp.analysis.common.batch import Vary, end_time, watching
from refugeapp.analysis.motion.trajectory import MAX_NUMBERS, Ends, Trajectory
from refugeapp.analysis.space import accuracy
from refugeapp.analysis.space.cautions import UNCONFIRMED, model_cautions
from refugeapp.analysis.space.habitat import Habitat
from refugeapp.analysis.space.outcome import Fate, fate_of, trouble_of
from refugeapp.analysis.space.recording import Experiment, Recording, Release
from refugeapp.errors import RefugeError
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.space.grid import Grid
from refugeapp.words import brief, listing

# By the number of sides: the most frames of a film. And the fewest by which a run can be judged.
FRAMES, FEWEST_FRAMES = {1: 401, 2: 201}, 21
# The share of the progress that the first run takes; checking and refining it take the rest.
FIRST_RUN = 0.6
# The runs along a parameter share the budgets of so many single runs.
BUDGETS_IN_A_SWEEP = 4
MOST_LISTED = 6


@dataclass(frozen=True, eq=False)
class SpatialRun(Trajectory):
    """`series` holds the means over the habitat, and `fields` each variable at the end: [X], or [Y][X].

    `grid` gives the centres of the cells. `regime` is uniform, pattern, changing or lost, as `sentence` says.
    `grid_error` is the relative error that a second grid suggests. If it confirms the result, `accuracy` says so; if
    not, that is empty, and `warnings` say what may be wrong. `notes` hold the warnings and all other remarks.
    """

    fields: dict[str, np.ndarray] = field(default_factory=dict)
    grid: dict[str, np.ndarray] = field(default_factory=dict)
    regime: str = ""
    lost: tuple[str, ...] = ()
    sentence: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    accuracy: str = ""
    grid_error: float = math.nan


@dataclass(frozen=True, eq=False, kw_only=True)
class SpatialEnds(Ends):
    """`grid_errors` are the relative errors that a second grid suggests; `confirmed` is false where a note warns."""

    grid_errors: np.ndarray
    confirmed: list[bool]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Film:
    """`frames` are [time, variable, row, column]; they may be coarser than the grid. `run` has finer means."""

    times: np.ndarray
    frames: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    run: SpatialRun

    def frame_at(self, time: float) -> int:
        return int(np.abs(self.times - time).argmin())


def film(scenario: Scenario, releases: Sequence[Release] = (), *, monitor: Monitor) -> Film:
    """The first run is shown as it comes. It stays in view, marked as unchecked, until the checked one replaces it."""
    habitat = Habitat(scenario)
    frames = FRAMES[len(habitat.space.size)]
    return _checked_film(Experiment(habitat, scenario.settings.until, frames, releases), monitor)


def simulate_in_space(
    scenario: Scenario, until: float | None = None, samples: int | None = None, *, monitor: Monitor | None = None
) -> SpatialRun:
    habitat, until, most = Habitat(scenario), end_time(scenario, until), MAX_NUMBERS // len(scenario.start)
    if samples is not None and not 1 <= samples <= most:
        raise RefugeError(f"this model can give from 1 to {most:,} samples, not {samples:,}")
    times = np.array([until]) if samples == 1 else np.linspace(0, until, samples or 0)
    experiment = Experiment(habitat, until, FEWEST_FRAMES, samples=times.tolist())
    return _checked_film(experiment, watching(monitor).without_results()).run


def ends_in_space(
    scenario: Scenario, vary: Vary, until: float | None = None, *, monitor: Monitor | None = None
) -> SpatialEnds:
    monitor, until = watching(monitor).without_results(), end_time(scenario, until)
    budget = accuracy.BUDGET * min(1, BUDGETS_IN_A_SWEEP / vary.count)
    runs, errors, confirmed, cautions = [], [], [], []
    for index, value in enumerate(vary.values.tolist()):
        part = monitor.part(index / vary.count, (index + 1) / vary.count)
        habitat = Habitat(scenario.with_parameters({vary.name: value}))
        first = Recording(Experiment(habitat, until, FEWEST_FRAMES, samples=[until]), habitat.grid(), 1.0, part)
        for share in first.record():
            part.report(FIRST_RUN * share)
        checked = accuracy.refined(first, part.part(FIRST_RUN, 1), budget=budget, only_the_end=True)
        runs.append(_film_of(checked.recording).run)
        errors.append(checked.error)
        confirmed.append(checked.is_confirmed)
        cautions += model_cautions(habitat)
    ends, logs = (
        {name: np.array([[np.nan, *getattr(run, key)[name]][-1] for run in runs]) for name in scenario.initial}
        for key in ("series", "log10")
    )
    notes = (*dict.fromkeys(cautions), *_unconfirmed_ends(vary, confirmed))
    outcomes = [run.outcome for run in runs]
    return SpatialEnds(
        vary.values, ends, logs, outcomes, grid_errors=np.array(errors), confirmed=confirmed, notes=notes
    )


def _unconfirmed_ends(vary: Vary, confirmed: list[bool]) -> list[str]:
    values = [brief(each) for each in vary.values[np.logical_not(confirmed)]]
    if not values:
        return []
    where = f"at {vary.name} = {listing(values)}"
    if len(values) > MOST_LISTED:
        where = f"the first at {vary.name} = {values[0]} and the last at {values[-1]}"
    return [
        f"{len(values)} of {vary.count} results may be wrong by more than 1 %, since a second grid did not confirm "
        f"them: {where}. A single run at such a value says why, or finds a finer grid."
    ]


def _checked_film(experiment: Experiment, monitor: Monitor) -> Film:
    habitat = experiment.habitat
    cautions = tuple(model_cautions(habitat))
    first = Recording(experiment, habitat.grid(), 1.0, monitor)
    for share in first.record():
        monitor.report(FIRST_RUN * share, lambda: _film_of(first, cautions))
    checking = monitor.part(FIRST_RUN, 1)

    def show_unchecked(share: float, best: Recording, finer: Grid | None) -> None:
        sentence = "Not yet checked: running it on a second grid…"
        if finer:
            sentence = f"This picture may be wrong by more than 1 %: running it again on {finer.in_words}…"
        checking.report(share, lambda: _film_of(best, cautions, sentence), at_once=True)

    checked = accuracy.refined(first, checking, show_unchecked, budget=accuracy.BUDGET)
    taken = _film_of(checked.recording, cautions)
    return replace(taken, run=_judged(taken, checked, monitor))


def _film_of(recording: Recording, notes: tuple[str, ...] = (), sentence: str = "") -> Film:
    """As far as it has been recorded."""
    names, run, taken = recording.experiment.habitat.model.variable_names, recording.run, recording.taken
    times, means = run.times, run.means
    if recording.experiment.samples:
        times, means = list(recording.sampled), list(recording.sampled.values())
    series = dict(zip(names, np.reshape(means, (-1, len(names))).T, strict=True))
    with np.errstate(all="ignore"):
        logs = {name: np.log10(each) for name, each in series.items()}
    ending = run.outcome or "completed", trouble_of(run), run.time if run.outcome else None
    so_far = SpatialRun(np.array(times), series, logs, {}, *ending, None, False)
    so_far = replace(so_far, grid=recording.grid.centres(), sentence=sentence, notes=notes)
    lowest, highest = recording.ranges[:, :taken]
    return Film(recording.times[:taken], recording.frames[:taken], lowest, highest, so_far)


def _judged(taken: Film, checked: accuracy.Checked, monitor: Monitor) -> SpatialRun:
    habitat, run = checked.recording.experiment.habitat, checked.recording.run
    fate = Fate("", (), taken.run.message)
    if not run.outcome:
        fate = fate_of(habitat, run, taken.frames, taken.highest - taken.lowest, monitor.quiet())
    last = run.fields() if len(habitat.space.size) > 1 else run.fields()[:, 0]
    warnings = tuple(accuracy.warnings(checked))
    return replace(
        taken.run,
        fields=dict(zip(habitat.model.variable_names, last, strict=True)),
        regime=fate.regime,
        lost=fate.lost,
        sentence=f"{fate.sentence} {UNCONFIRMED}" if warnings else fate.sentence,
        notes=(*taken.run.notes, *warnings, *fate.notes),
        warnings=warnings,
        accuracy=accuracy.confirmation(checked),
        grid_error=checked.error,
    )
