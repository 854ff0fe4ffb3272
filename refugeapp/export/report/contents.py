"""What the report says, in the order of a paper."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from refugeapp.analysis.equilibria.search import Equilibria
from refugeapp.analysis.verdict.classify import Verdict, classify
from refugeapp.catalogue import ALL_VIEWS, reported
from refugeapp.errors import RefugeError
from refugeapp.export.composition import abbreviations, described, stacks_of
from refugeapp.export.report.methods import methods
from refugeapp.model.habitats import in_words, zone_in_words
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.traits import Trait
from refugeapp.plots.document import Block, Heading, Picture, said
from refugeapp.plots.plot import Figure, Table
from refugeapp.plots.projection import flattened
from refugeapp.plots.styles import Style, styled
from refugeapp.session.sessions import Session
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.learning import with_learnt_ranges
from refugeapp.study.study import Study
from refugeapp.study.tasks import Task
from refugeapp.views import shared
from refugeapp.views.equilibria import summed_up
from refugeapp.views.formula_text import Sections, equations_of
from refugeapp.views.view import MAIN, View, computed, drawn, usable
from refugeapp.words import exact

EQUILIBRIA, THRESHOLDS, NUMBERS = "Equilibria and their stability", "Thresholds", "Numerical results"
SPACE = "In space"
_SECTIONS = {"equilibria": EQUILIBRIA, "plane": EQUILIBRIA, "thresholds": THRESHOLDS, "curves": THRESHOLDS}
_SECTIONS |= {key: SPACE for key, view in ALL_VIEWS.items() if view.scope and view.scope.needs_habitat}
# Their first table says all that a reader needs; the rest is for exploring.
_FIRST_TABLE_ONLY = ("equilibria", "thresholds")
MOST_ROWS = 24
# For the caption of the run that the verdict is about.
_LONG_RUN = {
    "equilibrium": " In the long run it converges to an equilibrium.",
    "cycle": " In the long run it is periodic.",
    "quasi-periodic": " In the long run it is quasi-periodic.",
    "chaos": " In the long run it is chaotic.",
    "diverged": " It diverges.",
}


def _made_by_the_user(session: Session, visited: Sequence[str]) -> list[View]:
    options = {key.partition(".")[0] for key in session.study.options}
    options |= {"regimes"} if {"plane2.across", "plane2.up"} & set(session.study.options) else set()
    keys = {*visited, *session.layout.panels, *(session.page.panels if session.page else ()), *options}
    return [view for key, view in ALL_VIEWS.items() if key in keys and key != "formulas"]


def contents(
    session: Session, monitor: Monitor, visited: Sequence[str] = (), known: Mapping[Task, Any] | None = None
) -> list[Block]:
    """The standard analyses, and the `visited` ones. What does not apply is left out; what fails is listed."""
    study, verdict = with_learnt_ranges(session.study, monitor), None
    with contextlib.suppress(RefugeError):
        verdict = classify(study.scenario, monitor=monitor.quiet())
    views = _views(study, verdict, _made_by_the_user(session, visited))
    shown: dict[str, list[Block]] = {EQUILIBRIA: [], THRESHOLDS: [], NUMBERS: [], SPACE: []}
    used, left_out = set(), []
    for done, view in enumerate(views, 1):
        try:
            shown[_SECTIONS.get(view.key, NUMBERS)] += _of_view(view, study, verdict, monitor.quiet(), known)
            used.add(view.key)
        except RefugeError as error:
            left_out.append(said(f"{view.title.rstrip('?')}: {error}"))
        monitor.report(0.8 * done / len(views))
    found = usable(computed(ALL_VIEWS["formulas"], study, monitor.quiet(), known), MAIN)
    algebra = Sections(study.scenario, found) if found else None
    has_states = bool(algebra and algebra.derived.states)
    sections: dict[str, list[Block]] = {
        "The model": [*_model(study), *(algebra.assumptions() if algebra else [])],
        "Scaling": [*algebra.scaling()] if algebra and algebra.derived.scaling else [],
        "Positivity and bounds": [*algebra.theorems("positive", "bounded")] if algebra else [],
        EQUILIBRIA: [*algebra.equilibria(), *algebra.theorems("no-cycles", "global")] if algebra and has_states else [],
        THRESHOLDS: [*algebra.thresholds()] if algebra and has_states and algebra.listed() else [],
        NUMBERS: [said(verdict.sentence, " ", " ".join(verdict.evidence))] if verdict else [],
        SPACE: [*algebra.turing()] if algebra else [],
        "Not computed": [*left_out],
    }
    blocks: list[Block] = [Heading(study.model.name, 1)]
    for title, own in sections.items():
        if body := [*own, *shown.get(title, [])]:
            blocks += [Heading(title), *body]
    return _numbered([*blocks, *methods(study, used, algebra.derived if algebra else None)])


def _views(study: Study, verdict: Verdict | None, made: Sequence[View]) -> list[View]:
    is_irregular = verdict and verdict.regime in ("chaos", "quasi-periodic")
    more = ["lyapunov", "section"] if is_irregular else []
    more += [] if ALL_VIEWS["thresholds"].applies(study) else ["bifurcation"]
    views = [
        view for view in dict.fromkeys([*reported(), *(ALL_VIEWS[key] for key in more), *made]) if view.suits(study)
    ]
    return sorted(views, key=lambda view: not view.cells)


def _model(study: Study) -> Iterator[Block]:
    model, scenario = study.model, study.scenario
    yield from (said(text) for text in (model.about, model.source and f"Source: {model.source}.") if text)
    yield from equations_of(model.text)
    if model.space:
        zones = [zone_in_words(model.space, each) for each in model.space.zones]
        mixed = [] if Trait.PLACES in model.traits else [f"Except under '{SPACE}', results leave movement out."]
        yield said(" ".join([f"The habitat is {in_words(model.space)}.", *zones, *mixed]))
    rows = [
        (name_in_unicode(each.name), value if isinstance(value, str) else exact(value), each.about)
        for each, value in zip(model.parameters, scenario.values, strict=True)
    ]
    rows += [
        (f"{name_in_unicode(each.name)}(0)", exact(scenario.initial[each.name]), each.about) for each in model.variables
    ]
    count = 3 if any(row[2] for row in rows) else 2
    yield Table(["Symbol", "Value", "Meaning"][:count], [row[:count] for row in rows], "Parameters and starting values")


def _of_view(
    view: View, study: Study, verdict: Verdict | None, monitor: Monitor, known: Mapping[Task, Any] | None
) -> list[Block]:
    results = computed(view, study, monitor, known)
    figure = drawn(view, study, results)
    if view.key == "equilibria" and figure.tables:
        figure = _in_numbered_rows(figure, results[MAIN])
    blocks: list[Block] = [said(" ".join(figure.sentences))] if figure.sentences else []
    if figure.stacks and view.key != "equilibria":
        stacks = [list(map(flattened, stack)) for stack in styled(stacks_of(view.key, study, results), Style())]
        plots = [plot for stack in stacks for plot in stack]
        is_judged = view.key == "phase" and not study.pins and not shared.added_starts(study, view.key)
        fate = _LONG_RUN.get(verdict.regime, "") if verdict and is_judged else ""
        blocks.append(Picture(stacks, f"{described(view.key, study, plots)}.{fate}{abbreviations(plots)}"))
    for table in figure.tables[: 1 if view.key in _FIRST_TABLE_ONLY else None]:
        rows = [[str(cell).removeprefix("► ") for cell in row] for row in table.rows]
        cut = f"The first {MOST_ROWS} of {len(rows)} rows are given." if len(rows) > MOST_ROWS else ""
        blocks.append(replace(table, rows=rows[:MOST_ROWS], remark=table.remark or cut, faint=()))
    title = (
        "At the present values"
        if view.key == "equilibria"
        else "By continuation"
        if view.key == "thresholds"
        else view.title
    )
    return [Heading(title, 3), *blocks] if blocks else []


def _in_numbered_rows(figure: Figure, found: Equilibria) -> Figure:
    """The screen's labels E1, E2, … would be taken for those of the formulas, which are in another order."""
    table = figure.tables[0]
    rows = [(number, *row[1:]) for number, row in enumerate(table.rows, 1)]
    tables = [replace(table, headers=["No.", *table.headers[1:]], rows=rows)]
    return replace(figure, tables=tables, answer=summed_up(found, "no. "))


def _numbered(blocks: Sequence[Block]) -> list[Block]:
    numbers = iter(range(1, len(blocks) + 1))
    return [
        replace(each, caption=f"Figure {next(numbers)}. {each.caption}") if isinstance(each, Picture) else each
        for each in blocks
    ]
