"""The two panels about the papers: a figure's claim, and the conditions."""

from refugeapp.errors import NotApplicableError
from refugeapp.model.files.library import built_in_name_of
from refugeapp.model.scenario import Scenario
from refugeapp.papers.catalogue import paper_of, papers, presets
from refugeapp.papers.claims import Check, check
from refugeapp.papers.conditions import Finding, conditions
from refugeapp.papers.scaling import scaled, scaling_of
from refugeapp.plots.plot import Figure, Table
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.study import Study
from refugeapp.study.tasks import Task, task
from refugeapp.views.view import MAIN, Results, View
from refugeapp.words import brief


class ClaimView(View):
    key = "claim"
    title = "The paper's figure"
    about = "What the paper says of this figure, and what Refuge computes."
    cells = 0

    def applies(self, study: Study) -> bool:
        name = built_in_name_of(study.model)
        return any(each.model == name for each in presets().values()) or ConditionsView().applies(study)

    def suits(self, study: Study) -> bool:
        return study.preset in presets()

    def tasks(self, study: Study) -> dict[str, Task]:
        if not self.suits(study):
            raise NotApplicableError("Choose one of the paper's figures from the list above.")
        return {MAIN: task(check, presets()[study.preset])}

    def figure(self, study: Study, results: Results) -> Figure:
        found: Check = results[MAIN]
        preset = presets()[found.id]
        parts = {
            preset.label: f"{paper_of(preset).citation}.",
            "The paper says": found.claim,
            "Refuge finds": found.observed,
        }
        parts["They agree" if found.agrees else "They differ"] = found.note
        if study.scenario != preset.study().scenario:
            parts["You have changed the values"] = "The panels show your values; this comparison is for the paper's."
        return Figure(tables=[Table([], [[text]] if text else [], title) for title, text in parts.items()])

    def numbers(self, study: Study, results: Results) -> Table:
        found = results[MAIN]
        return Table(
            ["figure", "claim", "observed", "agrees", "note"],
            [[found.id, found.claim, found.observed, found.agrees, found.note]],
        )


def scaled_conditions(scenario: Scenario, *, monitor: Monitor) -> list[Finding]:
    return conditions(scaled(scenario) if scaling_of(scenario.model) else scenario, monitor=monitor)


class ConditionsView(View):
    key = "conditions"
    title = "The paper's conditions"
    about = "The paper's theorems in their corrected form, with both sides of each inequality at the present values."
    cells = 0

    def applies(self, study: Study) -> bool:
        name = built_in_name_of(study.model)
        return bool(scaling_of(study.model)) or any(
            each.model == name for paper in papers() for each in paper.statements
        )

    def tasks(self, study: Study) -> dict[str, Task]:
        return {MAIN: task(scaled_conditions, study.scenario, quick=True)}

    def figure(self, study: Study, results: Results) -> Figure:
        tables = [self._table(finding) for finding in results[MAIN]]
        if rule := scaling_of(study.model):
            result = scaled(study.scenario)
            values = result.parameters | result.initial
            rows = [
                (f"{name} = {formula}", brief(values[name], 6))
                for name, formula in (rule["parameters"] | rule["initial"]).items()
                if name != formula
            ]
            remark = "The conditions below are for these values. Model > Go over to the scaled model opens them."
            tables.insert(
                0, Table([], [*rows, (f"time is multiplied by {rule['time']}", "")], "The scaled model", remark=remark)
            )
        return Figure(
            notes=["Jij is the Jacobian's entry in row i and column j, at the equilibrium in question."], tables=tables
        )

    def _table(self, finding: Finding) -> Table:
        statement = finding.statement
        rows = [
            (each.text, f"{brief(each.left)} {each.sign} {brief(each.right)}", "holds" if each.holds else "fails")
            for each in finding.inequalities
        ]
        place = f" at ({', '.join(brief(value, 4) for value in finding.point.values)})" if finding.point else ""
        defined = [
            f"{name} = {formula}"
            for name, formula in statement.let.items()
            if len(formula) < 80 and not name.startswith("A")
        ]
        defined += ["A1, A2, A3 are the coefficients of the characteristic polynomial"] if "A1" in statement.let else []
        defined += [f"taken after the transient, of {statement.observe}"] if statement.observe else []
        legend = f"({'; '.join(defined)}.)" if defined and rows else ""
        remark = " ".join(filter(None, (finding.conclusion, legend, "" if finding.holds is None else statement.note)))
        return Table([], rows, statement.title + place, remark=remark)

    def numbers(self, study: Study, results: Results) -> Table:
        rows = [
            [each.statement.title, test.text, test.left, test.right, test.holds, each.conclusion]
            for each in results[MAIN]
            for test in each.inequalities
        ]
        return Table(["statement", "condition", "left side", "right side", "holds", "conclusion"], rows)
