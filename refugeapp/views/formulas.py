"""The algebra of the model, with each condition at the present values."""

from dataclasses import fields

from refugeapp.analysis.formulas.core import formulas
from refugeapp.analysis.formulas.findings import SCOPE, findings
from refugeapp.model.roles import refuges_of
from refugeapp.plots.document import Heading, Line, as_text, plainly, remark_of
from refugeapp.plots.plot import Figure, Table
from refugeapp.study.study import Option, Study, named
from refugeapp.study.tasks import Task, task
from refugeapp.views import shared
from refugeapp.views.command import Answer, Request, command
from refugeapp.views.flags import MODEL, flag
from refugeapp.views.formula_text import Sections
from refugeapp.views.view import MAIN, Results, View


class FormulasView(View):
    key = "formulas"
    title = "Formulas"
    about = "Equilibria, thresholds and theorems in the model's own symbols. Click a formula to copy it as LaTeX."
    cells = 0
    scope = SCOPE

    def options(self, study: Study) -> list[Option]:
        model = study.model
        if not model.parameters:
            return []
        first = next(iter(refuges_of(model)), shared.parameter_order(study)[0])
        about = "The parameter for which the thresholds are solved."
        return [Option("formulas.parameter", "", about, first, choices=named(model, model.parameter_names))]

    def tasks(self, study: Study) -> dict[str, Task]:
        return {MAIN: task(findings, study.scenario, self.chosen(study).get("parameter", ""), quick=True, patient=True)}

    def figure(self, study: Study, results: Results) -> Figure:
        sections = Sections(study.scenario, results[MAIN])
        return Figure(answer=sections.answer(), blocks=sections.all())

    def numbers(self, study: Study, results: Results) -> Table:
        rows, section = [], ""
        for block in self.figure(study, results).blocks:
            section = block.text if isinstance(block, Heading) else section
            rows += [[section, plainly(block.formula), remark_of(block)]] if isinstance(block, Line) else []
        return Table(["section", "formula", "at the present values"], rows)


@command(
    "formulas",
    "equilibria, conditions, thresholds and theorems as formulas",
    *MODEL,
    flag("--for", "solve the thresholds for this parameter", "NAME", dest="parameter"),
)
def answer(request: Request) -> Answer:
    study = Study(request.load())
    found = formulas(study.scenario, request.flags.parameter, monitor=request.monitor)
    view, results = FormulasView(), {MAIN: found._findings}
    return Answer(
        lambda: {each.name: getattr(found, each.name) for each in fields(found) if not each.name.startswith("_")},
        lambda: as_text(view.figure(study, results).blocks),
        table=lambda: view.numbers(study, results),
    )
