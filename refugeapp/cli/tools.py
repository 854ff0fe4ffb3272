"""The commands that list, convert, fit and draw."""

import argparse
import tempfile
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import refugeapp as api
from refugeapp.cli import self_check
from refugeapp.cli.analyses import shown
from refugeapp.cli.inputs import pairs, ranges, scenario_of, session_of, tell
from refugeapp.cli.output import Answer
from refugeapp.data.values import AmbiguousError
from refugeapp.errors import RefugeError
from refugeapp.figures.page import Page
from refugeapp.figures.plot import Table
from refugeapp.figures.report import report as html_report
from refugeapp.figures.study import Study
from refugeapp.figures.tables import to_text
from refugeapp.figures.view import MAIN
from refugeapp.figures.views.fit import fitted_run
from refugeapp.files import make_folder, write_atomically
from refugeapp.model import expr as ex
from refugeapp.model import library
from refugeapp.model.equations import parse_formula
from refugeapp.model.formats import MODEL_FORMATS, write_model
from refugeapp.model.scenario import Scenario
from refugeapp.papers.catalogue import presets, presets_named
from refugeapp.papers.claims import check
from refugeapp.papers.views import paper_views_for
from refugeapp.session.figure_files import kind_of, page_of, write_figure
from refugeapp.session.sessions import Session
from refugeapp.solvers.monitor import Monitor
from refugeapp.words import exact

Options = argparse.Namespace


def _description(name: str, scenario: Scenario) -> dict[str, Any]:
    model = scenario.model
    return {
        "name": name,
        "title": model.name,
        "kind": model.kind,
        "variables": model.variable_names,
        "parameters": scenario.parameters,
        "initial": scenario.initial,
    }


def models(options: Options, monitor: Monitor) -> Answer:
    found = [_description(name, Scenario.of(library.built_in(name))) for name in library.built_in_names()]
    table = Table(
        ["name", "kind", "variables", "title"],
        [[each["name"], each["kind"], " ".join(each["variables"]), each["title"]] for each in found],
    )
    return Answer(lambda: {"models": found}, lambda: to_text(table), table=lambda: table)


def _first_rates(scenario: Scenario) -> dict[str, float]:
    model = scenario.model
    values = scenario.parameters | scenario.initial | dict.fromkeys(("t", *model.wiener), 0.0)
    past = {}
    for each in ex.walk(model.equations.rates):
        if each.op == "delay" and (history := model.variables[model.variable_index(each.label)].history):
            past[each] = ex.make(
                "if",
                each.args[0],
                ex.substitute([parse_formula(history)], {ex.TIME: -each.args[0]})[0],
                ex.name(each.label),
            )
    rates = ex.evaluate(ex.substitute(model.equations.rates, past), values)
    return dict(zip(model.variable_names, map(float, rates), strict=True))


def show(options: Options, monitor: Monitor) -> Answer:
    scenario = scenario_of(options)
    model, rates = scenario.model, _first_rates(scenario)
    converted = bool(options.output and options.output.suffix.lower() in MODEL_FORMATS)
    if converted:
        write_model(scenario, options.output)
    elif options.output and options.output.suffix.lower() not in (".json", ".csv"):
        raise RefugeError(f"cannot write '{options.output.name}': end its name with .toml, .ode, .tex, .csv or .json")
    values = [
        [each.name, exact(scenario.parameters[each.name]), tie or "", each.about]
        for each, tie in zip(model.parameters, scenario.ties, strict=True)
    ]
    starts = [[each.name, exact(scenario.initial[each.name]), rates[each.name], each.about] for each in model.variables]
    parts = [f"{model.name} ({model.kind})\n{model.source}".strip(), model.text.strip()]
    parts += [to_text(Table(["parameter", "value", "tied to", "meaning"], values))] * bool(values)
    parts.append(to_text(Table(["variable", "start", "next" if model.kind == "map" else "rate", "meaning"], starts)))
    data = _description(options.model, scenario) | {"rates": rates, "equations": model.text, "notes": model.notes}
    table = Table(["name", "value"], list((scenario.parameters | scenario.initial).items()))
    return Answer(lambda: data, lambda: "\n\n".join(parts), table=lambda: table, written=converted)


def fit(options: Options, monitor: Monitor) -> Answer:
    scenario = scenario_of(options)
    reading = {name: getattr(options, name) for name in ("time", "decimal", "dates", "unit", "sheet")}
    try:
        data = api.read_data(options.data, scenario, pairs(options.column, "--column"), **reading)
    except AmbiguousError as error:
        raise RefugeError(f"{error}, with --{error.option}") from None
    tell(
        *data.notes,
        f"no counts are used for {', '.join(unused)}; see --column"
        if (unused := [name for name in scenario.initial if name not in data.names])
        else "",
    )
    free = [name.strip() for name in options.free.split(",") if name.strip()]
    bounds = {each.name: (each.low, each.high) for each in ranges(options.bounds, "--bounds", 2)}
    if extra := set(bounds) - set(free):
        raise RefugeError(f"--bounds names {', '.join(sorted(extra))}, which --free does not")
    found = api.fit(scenario, data, free, options.errors, bounds=bounds, zeros=options.zeros, monitor=monitor)
    choices = {
        "fit.errors": options.errors,
        "fit.zeros": options.zeros,
        "fit.free": {name: bounds.get(name) for name in free},
    }
    summary = {key: getattr(found, key) for key in ("sse", "aic", "count", "errors", "intervals", "warnings")}
    summary |= {"parameters": found.scenario.parameters, "initial": found.scenario.initial}
    return shown(
        Study(scenario, choices, data=data), "fit", {MAIN: (found, fitted_run(found, monitor))}, lambda: summary
    )


def papers(options: Options, monitor: Monitor) -> Answer:
    chosen = presets_named(options.figure_id) if options.figure_id else list(presets().values())
    output = options.output
    as_data = bool(output and output.suffix.lower() in (".json", ".csv"))
    single = bool(output and output.suffix and not as_data and not output.is_dir() and len(chosen) == 1)
    checks = []
    for done, preset in enumerate(chosen, 1):
        checks.append(check(preset, monitor=monitor))
        if output and not as_data:
            path = output if single else make_folder(output) / f"{preset.id.replace('/', '-')}.png"
            write_figure(Session(preset.study(), replace(Page.fitting(preset.panels), dpi=300)), path, monitor.quiet())
        monitor.report(done / len(chosen))
    paragraphs = [
        f"{each.id}: {'agrees' if each.agrees else 'DIFFERS'}\n  paper:  {each.claim}\n  found:  {each.observed}"
        + f"\n  note:   {each.note}" * bool(each.note)
        for each in checks
    ]
    table = Table(["id", "claim", "observed", "agrees", "note"], [list(asdict(each).values()) for each in checks])
    return Answer(
        lambda: {"figures": list(map(asdict, checks))},
        lambda: "\n".join(paragraphs),
        table=lambda: table,
        written=not as_data,
    )


def _written(path: Path) -> Answer:
    return Answer(lambda: {"written": str(path)}, str, written=True)


def figure(options: Options, monitor: Monitor) -> Answer:
    kind_of(options.output)
    session = session_of(options)
    page = Page.fitting([key.strip() for key in options.panels.split(",")]) if options.panels else page_of(session)
    write_figure(replace(session, page=page), options.output, monitor)
    return _written(options.output)


def report(options: Options, monitor: Monitor) -> Answer:
    if options.output.suffix.lower() not in (".html", ".htm"):
        raise RefugeError(f"cannot write a report as '{options.output.name}': end its name with .html")
    study = session_of(options).study
    write_atomically(options.output, html_report(study, monitor, paper_views_for(study)))
    return _written(options.output)


def self_test(options: Options, monitor: Monitor) -> Answer:
    with tempfile.TemporaryDirectory() as folder:
        passed = list(self_check.run(Path(folder), monitor.quiet()))
    return Answer(lambda: {"passed": passed}, lambda: "\n".join([*(f"ok  {each}" for each in passed), "All worked."]))
