"""The commands that list, convert and draw."""

import tempfile
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from refugeapp.catalogue import VIEWS
from refugeapp.cli import self_check
from refugeapp.cli.inputs import session_of
from refugeapp.errors import RefugeError
from refugeapp.export.figure_files import chosen, kind_of, page_of, write_figure
from refugeapp.export.report.writing import write_report
from refugeapp.files import make_folder
from refugeapp.model import expr as ex
from refugeapp.model.equations import parse_formula
from refugeapp.model.files import library
from refugeapp.model.files.formats import MODEL_FORMATS, write_model
from refugeapp.model.scenario import Scenario
from refugeapp.papers.catalogue import presets, presets_named
from refugeapp.papers.claims import check
from refugeapp.plots.plot import Table
from refugeapp.plots.tables import to_text
from refugeapp.session.page import Page
from refugeapp.session.sessions import Session
from refugeapp.views.command import Answer, Request, command
from refugeapp.views.flags import MODEL, flag
from refugeapp.words import exact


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
    rates = ex.evaluate(model.written_out(ex.substitute(model.equations.rates, past)), values)
    return dict(zip(model.variable_names, map(float, rates), strict=True))


def _written(path: Path) -> Answer:
    return Answer(lambda: {"written": str(path)}, str, written=True)


@command("models", "list the built-in models")
def models(request: Request) -> Answer:
    found = [_description(name, Scenario.of(library.built_in(name))) for name in library.built_in_names()]
    table = Table(
        ["name", "kind", "variables", "title"],
        [[each["name"], each["kind"], " ".join(each["variables"]), each["title"]] for each in found],
    )
    return Answer(lambda: {"models": found}, lambda: to_text(table), table=lambda: table)


@command("show", "describe a model; -o converts it to .toml, .ode, .tex or .R", *MODEL, output="own")
def show(request: Request) -> Answer:
    scenario = request.load()
    model, rates = scenario.model, _first_rates(scenario)
    converted = bool(request.flags.output and request.flags.output.suffix.lower() in MODEL_FORMATS)
    if converted:
        write_model(scenario, request.flags.output)
    elif request.flags.output and request.flags.output.suffix.lower() not in (".json", ".csv"):
        raise RefugeError(
            f"cannot write '{request.flags.output.name}': end its name with .toml, .ode, .tex, .R, .csv or .json"
        )
    values = [
        [each.name, exact(scenario.parameters[each.name]), tie or "", each.about]
        for each, tie in zip(model.parameters, scenario.ties, strict=True)
    ]
    starts = [[each.name, exact(scenario.initial[each.name]), rates[each.name], each.about] for each in model.variables]
    parts = [f"{model.name} ({model.kind})\n{model.source}".strip(), model.text.strip()]
    if values:
        parts.append(to_text(Table(["parameter", "value", "tied to", "meaning"], values)))
    parts.append(to_text(Table(["variable", "start", "next" if model.clock.stepped else "rate", "meaning"], starts)))
    data = _description(request.flags.model, scenario) | {"rates": rates, "equations": model.text, "notes": model.notes}
    table = Table(["name", "value"], list((scenario.parameters | scenario.initial).items()))
    return Answer(lambda: data, lambda: "\n\n".join(parts), table=lambda: table, written=converted)


@command(
    "papers",
    "check the papers' figures; -o FOLDER draws them",
    flag("figure_id", "such as food-chain/fig2a, or food-chain for a whole paper", "FIGURE-ID", nargs="?"),
    output="own",
)
def papers(request: Request) -> Answer:
    wanted = presets_named(request.flags.figure_id) if request.flags.figure_id else list(presets().values())
    output = request.flags.output
    as_data = bool(output and output.suffix.lower() in (".json", ".csv"))
    single = bool(output and output.suffix and not as_data and not output.is_dir() and len(wanted) == 1)
    checks = []
    for done, preset in enumerate(wanted, 1):
        checks.append(check(preset, monitor=request.monitor))
        if output and not as_data:
            path = output if single else make_folder(output) / f"{preset.id.replace('/', '-')}.png"
            write_figure(
                Session(preset.study(), replace(Page.fitting(preset.panels), dpi=300)), path, request.monitor.quiet()
            )
        request.monitor.report(done / len(wanted))
    paragraphs = [
        f"{each.id}: {'agrees' if each.agrees else 'DIFFERS'}\n  paper:  {each.claim}\n  found:  {each.observed}"
        + (f"\n  note:   {each.note}" if each.note else "")
        for each in checks
    ]
    table = Table(["id", "claim", "observed", "agrees", "note"], [list(asdict(each).values()) for each in checks])
    return Answer(
        lambda: {"figures": list(map(asdict, checks))},
        lambda: "\n".join(paragraphs),
        table=lambda: table,
        written=not as_data,
    )


@command(
    "figure",
    "redraw a session's figure into -o FILE",
    *MODEL,
    flag("--panels", f"from {', '.join(VIEWS)}", "A,B,..."),
    flag("--name", "one of the session's named figures", "NAME"),
    output="required",
)
def figure(request: Request) -> Answer:
    kind_of(request.flags.output)
    flags, session = request.flags, session_of(request.flags)
    if flags.panels:
        session = replace(session, page=Page.fitting([key.strip() for key in flags.panels.split(",")]))
    elif flags.set or flags.init:
        session = replace(session, page=page_of(session))
    if flags.name and (flags.panels or flags.set or flags.init):
        raise RefugeError("a named figure has its own panels and values: leave out --panels, --set and --init")
    write_figure(chosen(session, flags.name), flags.output, request.monitor)
    return _written(request.flags.output)


@command("report", "draft the analysis section into -o FILE.html, .docx or .tex", *MODEL, output="required")
def report(request: Request) -> Answer:
    write_report(session_of(request.flags), request.flags.output, request.monitor)
    return _written(request.flags.output)


@command("self-test", "check that this installation works")
def self_test(request: Request) -> Answer:
    with tempfile.TemporaryDirectory() as folder:
        passed = list(self_check.run(Path(folder), request.monitor.quiet()))
    return Answer(lambda: {"passed": passed}, lambda: "\n".join([*(f"ok  {each}" for each in passed), "All worked."]))


TOOLS = models, show, papers, figure, report, self_test
