"""The whole analysis of a scenario as one self-contained HTML file."""

import base64
import html
from collections.abc import Mapping, Sequence
from typing import Any

from refugeapp.about import NAME, VERSION
from refugeapp.analysis.verdict.classify import classify
from refugeapp.catalogue import reported
from refugeapp.errors import RefugeError
from refugeapp.export.typeset import equation_svgs
from refugeapp.plots.plot import Table
from refugeapp.plots.tables import to_html
from refugeapp.session.page import DOUBLE_COLUMN, Page
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.learning import with_learnt_ranges
from refugeapp.study.study import Study
from refugeapp.study.tasks import Task
from refugeapp.views.view import View, computed, drawn
from refugeapp.words import exact

_STYLE = (
    "body{font:15px/1.45 sans-serif;max-width:900px;margin:2em auto;padding:0 1em;color:#111}img{max-width:100%}"
    "table{font-size:13px;margin:.5em 0}"
)


def report(study: Study, monitor: Monitor, also: Sequence[View] = (), known: Mapping[Task, Any] | None = None) -> str:
    """The standard analyses, and the views in `also`. One that does not apply says why."""
    model, study = study.model, with_learnt_ranges(study, monitor)
    views = [view for view in dict.fromkeys([*reported(), *also]) if view in also or view.suits(study)]
    views.sort(key=lambda view: not view.cells)
    sections = [_introduction(study), f"<h2>Verdict</h2>{_verdict(study, monitor.quiet())}"]
    for done, view in enumerate(views, 1):
        sections.append(f"<h2>{html.escape(view.title)}</h2>{_section(view, study, monitor.quiet(), known)}")
        monitor.report(done / len(views))
    head = f'<meta charset="utf-8"><title>{html.escape(model.name)}</title><style>{_STYLE}</style>'
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n'
        + "\n".join(sections)
        + f"\n<p>Computed by {NAME} {VERSION}.</p></body></html>\n"
    )


def _image(content: bytes, kind: str, description: str) -> str:
    return (
        f'<p><img alt="{html.escape(description)}" src="data:image/{kind};base64,{base64.b64encode(content).decode()}'
        '"></p>'
    )


def _introduction(study: Study) -> str:
    model, scenario = study.model, study.scenario
    settings = scenario.settings
    equations = "".join(_image(svg.encode(), "svg+xml", "an equation") for svg in equation_svgs(model.equations))
    values = [
        (each.name, value if isinstance(value, str) else exact(value), each.about)
        for each, value in zip(model.parameters, scenario.values, strict=True)
    ]
    starts = [
        (each.name, exact(value), each.about) for each, value in zip(model.variables, scenario.start, strict=True)
    ]
    tables = [Table(["Parameter", "Value", "Meaning"], values), Table(["Variable", "Start", "Meaning"], starts)]
    run = (
        f"Runs go to time {settings.until:g}, "
        f"with a transient of {settings.transient:g} and a tolerance of {settings.tolerance:g}."
    )
    prose = to_html([text for text in (model.about, model.source and f"Source: {model.source}.") if text], [])
    return (
        f"<h1>{html.escape(model.name)}</h1>{prose}{equations}<pre>{html.escape(model.text)}</pre>"
        f"{to_html([], tables)}<p>{run}</p>"
    )


def _verdict(study: Study, monitor: Monitor) -> str:
    try:
        verdict = classify(study.scenario, monitor=monitor)
    except RefugeError as error:
        return to_html([str(error)], [])
    return f"<p><b>{html.escape(verdict.sentence)}</b></p>{to_html(verdict.evidence, [])}"


def _section(view: View, study: Study, monitor: Monitor, known: Mapping[Task, Any] | None) -> str:
    from refugeapp.export.drawing import render

    try:
        figure = drawn(view, study, computed(view, study, monitor, known))
    except RefugeError as error:
        return to_html([str(error)], [])
    page = Page(width=DOUBLE_COLUMN, height=100 * max(1, (len(figure.stacks) + 1) // 2), dpi=160)
    picture = (
        _image(render(figure.stacks, page, "png"), "png", view.title) + to_html([f"{view.caption(study)}."], [])
        if figure.stacks
        else ""
    )
    return picture + to_html(figure.sentences, figure.tables)
