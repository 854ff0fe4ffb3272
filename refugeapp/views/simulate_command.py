"""The command that runs a model: once or along a parameter, well mixed or in its habitat."""

from collections import Counter
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from refugeapp.analysis.common.batch import Vary
from refugeapp.analysis.motion.trajectory import Ends, Trajectory, end_states, simulate, trace
from refugeapp.analysis.space.film import SpatialEnds, ends_in_space, film, simulate_in_space
from refugeapp.model.scenario import Scenario
from refugeapp.plots.plot import Table
from refugeapp.study.study import Study
from refugeapp.views.command import Answer, Request, command, thinned
from refugeapp.views.flags import RUN, VARY, flag, switch, whole
from refugeapp.views.view import MAIN

SAMPLES, SAMPLES_IN_SPACE = 1001, 101


@command(
    "simulate",
    "run a model",
    *RUN,
    flag("--samples", "how many evenly spaced samples", "N", type=whole),
    switch("--log10", "give log10 of the values, which holds even below 1e-308"),
    VARY,
)
def answer(request: Request) -> Answer:
    scenario, flags, monitor = request.load(), request.flags, request.monitor
    if start := scenario.model.equations.start:
        request.tell(f"Times count from the start, at t = {start:.10g}.")
    if flags.vary:
        [vary] = request.varied(1)
        ends = ends_in_space if scenario.model.space else end_states
        return _ends(request, ends(scenario, vary, monitor=monitor), vary)
    if scenario.model.space:
        return _in_space(request, scenario)
    every_step = int(min(np.ceil(scenario.settings.until), 100_000)) + 1
    run = simulate(
        scenario, samples=flags.samples or (every_step if scenario.model.clock.stepped else SAMPLES), monitor=monitor
    )
    return replace(
        _of_run(run, scenario, flags.log10, {}, [run.message]),
        panels=lambda: {
            "series": {MAIN: [run] if flags.samples else trace(scenario, [scenario.start], monitor=monitor)}
        },
    )


def _in_space(request: Request, scenario: Scenario) -> Answer:
    monitor = request.monitor
    run = simulate_in_space(scenario, samples=request.flags.samples or SAMPLES_IN_SPACE, monitor=monitor)
    keys = "fields", "grid", "regime", "lost", "sentence", "notes", "warnings", "accuracy", "grid_error"
    more = {key: getattr(run, key) for key in keys}
    words = [f"These are the means over the habitat. {run.sentence}", *run.notes, run.accuracy]
    answer = _of_run(run, scenario, request.flags.log10, more, words)
    return replace(answer, panels=lambda: {"film": {MAIN: film(scenario, monitor=monitor)}})


def _of_run(run: Trajectory, scenario: Scenario, in_logs: bool, more: dict[str, Any], words: list[str]) -> Answer:
    series = run.log10 if in_logs else run.series
    headers, columns = ["time", *series, *run.outputs], [run.time, *series.values(), *run.outputs.values()]
    data = {"outcome": run.outcome, "time": run.time, "series": series, "outputs": run.outputs}
    data |= {key: getattr(run, key) for key in ("message", "stopped_at", "negative_at", "stiff")}
    return Answer(
        lambda: data | more,
        lambda: "\n".join([thinned(headers, columns), *words]).strip(),
        Study(scenario, {"series.log": in_logs}),
        table=lambda: Table(headers, np.column_stack(columns).tolist()),
    )


def _ends(request: Request, found: Ends, vary: Vary) -> Answer:
    ends = found.log10 if request.flags.log10 else found.ends
    headers, columns = [vary.name, *ends], [found.values, *ends.values()]
    troubles = Counter(each for each in found.outcomes if each != "completed")
    data = {"values": found.values, "ends": ends, "outcomes": found.outcomes}
    words = []
    if found.tally:
        data["tally"] = asdict(found.tally)
        words = [found.tally.in_words()]
        troubles = Counter(each for each in found.outcomes if each == "negative")
    words += [f"{count} of {len(found.outcomes)} runs: {outcome}" for outcome, count in troubles.items()]
    if isinstance(found, SpatialEnds):
        data |= {"confirmed": found.confirmed, "grid_errors": found.grid_errors, "notes": found.notes}
        words += found.notes
    if request.flags.output:
        request.tell(*words)
    rows = ([*row, outcome] for row, outcome in zip(np.column_stack(columns).tolist(), found.outcomes, strict=True))
    return Answer(
        lambda: data,
        lambda: "\n".join(filter(None, [thinned(headers, columns), *words])),
        table=lambda: Table([*headers, "outcome"], rows),
    )
