"""The commands that run one analysis each."""

import argparse
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

import refugeapp as api
from refugeapp.analysis import enough as safety
from refugeapp.analysis import noise as noisy
from refugeapp.analysis.basins import WITHOUT_ATTRACTOR
from refugeapp.analysis.batch import Vary
from refugeapp.analysis.continuation.results import Branch
from refugeapp.analysis.trajectory import Ends, Trajectory, trace
from refugeapp.cli.inputs import number, numbers, scenario_of, tell, varied
from refugeapp.cli.output import Answer
from refugeapp.errors import RefugeError
from refugeapp.figures.plot import Table
from refugeapp.figures.study import Study
from refugeapp.figures.tables import to_text
from refugeapp.figures.view import MAIN, Results, computed, needed
from refugeapp.figures.views import VIEWS
from refugeapp.figures.views.bifurcation import branch_rows, threshold_tables
from refugeapp.figures.views.control import gain_keys
from refugeapp.solvers.monitor import Monitor
from refugeapp.words import brief, with_error

Options = argparse.Namespace
SAMPLES = 1001
ROWS_SHOWN = 21


def _along(vary: Vary) -> dict[str, Any]:
    return {"vary.parameter": vary.name, "vary.range": [vary.low, vary.high]}


def _over(key: str, x: Vary, y: Vary) -> dict[str, Any]:
    return {f"{key}.x": x.name, f"{key}.y": y.name, f"{key}.across": [x.low, x.high], f"{key}.up": [y.low, y.high]}


def shown(study: Study, key: str, results: Results, data: Any, words: Any = None) -> Answer:
    """Unless given, the words are those that the panel has beside its plot."""

    def beside() -> str:
        figure = VIEWS[key].figure(study, results)
        return "\n\n".join([*figure.notes, *map(to_text, figure.tables)])

    return Answer(data, words or beside, study, lambda: {key: results})


def _thinned(headers: list[str], columns: list[np.ndarray]) -> str:
    count = len(columns[0])
    rows = np.column_stack(columns)[np.unique(np.linspace(0, count - 1, min(count, ROWS_SHOWN)).round().astype(int))]
    return to_text(
        Table(headers, rows.tolist())
    ) + f"\n({len(rows)} of {count:,} rows; --json or -o FILE.csv gives all)" * (len(rows) < count)


def simulate(options: Options, monitor: Monitor) -> Answer:
    scenario = scenario_of(options)
    if options.vary:
        [vary] = varied(options, 1)
        return _ends(api.end_states(scenario, vary, monitor=monitor), vary, options.log10)
    every_step = int(min(np.ceil(scenario.settings.until), 100_000)) + 1
    run = api.simulate(
        scenario, samples=options.samples or (every_step if scenario.model.kind == "map" else SAMPLES), monitor=monitor
    )
    series = run.log10 if options.log10 else run.series
    headers, columns = ["time", *series, *run.outputs], [run.time, *series.values(), *run.outputs.values()]
    data = {"outcome": run.outcome, "time": run.time, "series": series, "outputs": run.outputs, **_events(run)}
    return Answer(
        lambda: data,
        lambda: f"{_thinned(headers, columns)}\n{run.message}".strip(),
        Study(scenario, {"series.log": options.log10}),
        lambda: {"series": {MAIN: [run] if options.samples else trace(scenario, [scenario.start], monitor=monitor)}},
        lambda: Table(headers, np.column_stack(columns).tolist()),
    )


def _events(run: Trajectory) -> dict[str, Any]:
    return {"message": run.message, "stopped_at": run.stopped_at, "negative_at": run.negative_at, "stiff": run.stiff}


def _ends(found: Ends, vary: Vary, in_logs: bool) -> Answer:
    ends = found.log10 if in_logs else found.ends
    headers, columns = [vary.name, *ends], [found.values, *ends.values()]
    troubles = Counter(each for each in found.outcomes if each != "completed")
    return Answer(
        lambda: {"values": found.values, "ends": ends, "outcomes": found.outcomes},
        lambda: "\n".join(
            [_thinned(headers, columns), *(f"{count} runs: {outcome}" for outcome, count in troubles.items())]
        ),
        table=lambda: Table(
            [*headers, "outcome"],
            ([*row, outcome] for row, outcome in zip(np.column_stack(columns).tolist(), found.outcomes, strict=True)),
        ),
    )


def lyapunov(options: Options, monitor: Monitor) -> Answer:
    scenario = scenario_of(options)
    found = api.lyapunov(scenario, options.until, monitor=monitor)
    data = {key: getattr(found, key) for key in ("exponents", "stderr", "dimension", "outcome", "message")}
    lines = [
        f"exponent {i} = {with_error(*pair)}"
        for i, pair in enumerate(zip(found.exponents, found.stderr, strict=True), 1)
    ]
    lines += [f"Kaplan-Yorke dimension {brief(found.dimension)}"] * bool(np.isfinite(found.dimension))
    words = "\n".join([*lines * bool(len(found.time)), found.message]).strip()
    return shown(Study(scenario, {"lyapunov.mode": "time"}), "lyapunov", {MAIN: found}, lambda: data, lambda: words)


def sweep(options: Options, monitor: Monitor) -> Answer:
    scenario, [vary] = scenario_of(options), varied(options, 1)
    found = api.sweep(scenario, vary, options.start, monitor=monitor)
    data = {"values": found.values, "outcomes": found.outcomes}
    data |= {"points": found.points} if found.points else {"maxima": found.maxima, "minima": found.minima}
    panels: dict[str, Results] = {"bifurcation": {MAIN: found}}
    headers, columns = [vary.name], [found.values]
    for name in scenario.initial:
        headers += [f"least {name}", f"greatest {name}"]
        columns.append(np.array([each.min() if each.size else np.nan for each in (found.points or found.minima)[name]]))
        columns.append(np.array([each.max() if each.size else np.nan for each in (found.points or found.maxima)[name]]))
    if options.lyapunov:
        spectra = api.lyapunov_sweep(scenario, vary, monitor=monitor)
        data |= {"exponents": spectra.exponents, "stderr": spectra.stderr}
        panels["lyapunov"] = {MAIN: spectra}
        headers, columns = [*headers, "largest exponent"], [*columns, spectra.exponents[:, 0]]
    study = Study(scenario, _along(vary) | {"bifurcation.start": options.start})

    def table() -> Table:
        points = VIEWS["bifurcation"].numbers(study, panels["bifurcation"])
        exponents = np.ndenumerate(spectra.exponents) if options.lyapunov else ()
        extra = ([found.values[row], "", f"exponent {index + 1}", value] for (row, index), value in exponents)
        return Table(points.headers[:4], (row[:4] for part in (points.rows, extra) for row in part))

    return Answer(lambda: data, lambda: _thinned(headers, columns), study, lambda: panels, table)


def equilibria(options: Options, monitor: Monitor) -> Answer:
    scenario = scenario_of(options)
    found = api.equilibria(scenario, monitor=monitor)
    data = {"equilibria": [asdict(each) for each in found.points], "isolated": found.isolated, "notes": found.notes}
    return shown(Study(scenario), "equilibria", {MAIN: found}, lambda: data)


def classify(options: Options, monitor: Monitor) -> Answer:
    study = Study(scenario_of(options))
    found = api.classify(study.scenario, monitor=monitor)
    row = [found.regime, found.period, " ".join(found.extinct), found.exponent, found.stderr]
    return Answer(
        lambda: asdict(found),
        lambda: "\n".join([found.sentence, *(f"  {line}" for line in found.evidence)]),
        study,
        lambda: {key: computed(VIEWS[key], study, monitor) for key in ("phase", "series")},
        lambda: Table(["regime", "period", "extinct", "largest exponent", "standard error"], [row]),
    )


def control(options: Options, monitor: Monitor) -> Answer:
    study = Study(scenario_of(options))
    gains = [number(part, "--gains") for part in options.gains.split(",")] if options.gains else None
    found = api.control(study.scenario, gains, start_step=int(options.on_at), monitor=monitor)
    study = study.with_options(
        {"control.step": int(options.on_at), **dict(zip(gain_keys(study), found.gains.tolist(), strict=True))}
    )
    data = {
        key: getattr(found, key)
        for key in ("vertices", "eigenvalues", "stable", "gains", "best_gains", "converged", "sentence")
    }
    return shown(study, "control", {MAIN: found}, lambda: data | {"target": found.target.state})


def _branch_data(branch: Branch) -> Mapping[str, Any]:
    steady = {"state": branch.highest} if branch.kind == "equilibrium" else {}
    return {key: value for key, value in asdict(branch).items() if value is not None} | steady


def branches(options: Options, monitor: Monitor) -> Answer:
    scenario, [vary] = scenario_of(options), varied(options, 1, 2)
    found = api.branches(scenario, vary, options.cycles, monitor=monitor)
    study, view = Study(scenario, _along(vary) | {"thresholds.cycles": options.cycles}), VIEWS["thresholds"]
    points = [asdict(each) | {"l1": each.l1} for each in found.points]
    return Answer(
        lambda: {"branches": [_branch_data(each) for each in found.branches], "points": points, "notes": found.notes},
        lambda: "\n\n".join([*map(to_text, threshold_tables(found)), *found.notes]),
        study,
        lambda: {"thresholds": computed(view, study, monitor, {needed(view, study)["branches"]: found})},
        lambda: Table([vary.name, "variable", "kind", "value", "branch", "stable", "meaning"], branch_rows(found)),
    )


def curves(options: Options, monitor: Monitor) -> Answer:
    scenario, (x, y) = scenario_of(options), varied(options, 2, 2)
    found = api.curves(scenario, x, y, monitor=monitor)
    rows = [
        [
            each.type,
            ", ".join(each.present),
            *(f"{brief(side.min())} to {brief(side.max())}" for side in each.values.values()),
        ]
        for each in found.curves
    ]
    rows += [[each.type, "", *(brief(value, 10) for value in each.values.values())] for each in found.points]
    words = "\n".join([to_text(Table(["type", "present", x.name, y.name], rows)), *found.notes])
    return shown(Study(scenario, _over("plane2", x, y)), "curves", {MAIN: found}, lambda: asdict(found), lambda: words)


def regimes(options: Options, monitor: Monitor) -> Answer:
    scenario, (x, y) = scenario_of(options), varied(options, 2, 100)
    found = api.regimes(scenario, x, y, scheduler=options.scheduler, monitor=monitor)

    def data() -> dict[str, Any]:
        lost = {name: found.lost[..., index] for index, name in enumerate(scenario.initial)}
        more = {key: getattr(found, key) for key in ("loops", "period", "exponent")}
        return {"regime": found.regime, "values": {x.name: x.values, y.name: y.values}, "lost": lost, **more}

    def words() -> str:
        shares = Counter(found.regime.flat).most_common()
        return to_text(
            Table(
                ["regime", "cells", "share"],
                [(name, count, f"{100 * count / found.codes.size:.1f} %") for name, count in shares],
            )
        )

    choices = _over("plane2", x, y) | {"regimes.cells": x.count, "regimes.curves": False}
    return shown(Study(scenario, choices), "regimes", {MAIN: found}, data, words)


def basins(options: Options, monitor: Monitor) -> Answer:
    scenario, (x, y) = scenario_of(options), varied(options, 2, 60)
    found = api.basins(scenario, x, y, scheduler=options.scheduler, monitor=monitor)
    lacking = {
        why: float((found.labels == label).mean())
        for label, why in WITHOUT_ATTRACTOR.items()
        if (found.labels == label).any()
    }
    tell(*(f"{100 * share:.3g} % of the starts: {why}" for why, share in lacking.items()))

    def data() -> dict[str, Any]:
        attractors = [
            asdict(each) | {"share": share} for each, share in zip(found.attractors, found.shares, strict=True)
        ]
        labels = [[label if label >= 0 else None for label in row] for row in found.labels.tolist()]
        return {
            "attractors": attractors,
            "labels": labels,
            "values": {x.name: x.values, y.name: y.values},
            "without_attractor": lacking,
        }

    return shown(Study(scenario, _over("basins", x, y) | {"basins.cells": x.count}), "basins", {MAIN: found}, data)


def enough(options: Options, monitor: Monitor) -> Answer:
    scenario, [vary] = scenario_of(options), varied(options, 1)
    found = safety.outlook(scenario, vary, monitor=monitor)
    study = Study(scenario, _along(vary) | {"safety.floor": options.floor})
    return shown(study, "enough", {MAIN: found}, lambda: asdict(safety.safe_ranges(scenario, found, options.floor)))


def noise(options: Options, monitor: Monitor) -> Answer:
    scenario, given = scenario_of(options), numbers(options.sigma, "--sigma")
    for name in given:
        scenario.model.variable_index(name)
    if not (given or scenario.model.wiener):
        raise RefugeError("noise needs --sigma NAME=VALUE for at least one species")
    shaking = noisy.Noise(tuple(given.get(name, 0.0) for name in scenario.initial), options.runs, options.seed)
    if len(set(given.values())) > 1 and options.output and options.output.suffix not in (".csv", ".json"):
        tell("a session holds one strength of noise, so this figure reopens with the largest on all chosen species")
    study = Study(
        scenario,
        {
            "noise.strength": max(shaking.strengths),
            "noise.species": list(given),
            "noise.runs": options.runs,
            "noise.seed": options.seed,
        },
    )
    if options.vary:
        [vary] = varied(options, 1, 17)
        risk = noisy.risk(scenario, shaking, vary, options.floor, monitor=monitor)
        study = study.with_options(_along(vary) | {"safety.floor": options.floor})
        return shown(
            study,
            "risk",
            {MAIN: risk},
            lambda: asdict(risk),
            lambda: _thinned([vary.name, "probability"], [risk.values, risk.anyone]),
        )
    found = noisy.ensemble(scenario, shaking, monitor=monitor)
    results = {MAIN: trace(scenario, [scenario.start], monitor=monitor), "noise": found}
    medians = ["time", *(f"median {name}" for name in scenario.initial)], [found.time, *found.quantiles[2].T]
    return shown(study, "noise", results, lambda: asdict(found), lambda: _thinned(*medians))


def sensitivity(options: Options, monitor: Monitor) -> Answer:
    scenario = scenario_of(options)
    found = api.sensitivity(scenario, monitor=monitor)
    table = Table(
        ["parameter", *scenario.initial],
        [
            [name, *(brief(each, 3) for each in row)]
            for name, row in zip(found.parameters, found.elasticities.round(9), strict=True)
        ],
        f"Elasticities {found.method}",
    )
    return shown(Study(scenario), "sensitivity", {MAIN: found}, lambda: asdict(found), lambda: to_text(table))
