"""The exact thresholds along a parameter, over the bifurcation diagram."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from refugeapp.analysis.thresholds.branches import SCOPE, branches
from refugeapp.analysis.thresholds.results import Branch
from refugeapp.plots.plot import Table
from refugeapp.plots.tables import to_text
from refugeapp.study.study import Study
from refugeapp.views import shared
from refugeapp.views.bifurcation import BifurcationView
from refugeapp.views.branch_tables import branch_rows, threshold_tables
from refugeapp.views.command import Answer, Request, command
from refugeapp.views.flags import MODEL, VARY, switch
from refugeapp.views.view import computed, needed


class ThresholdsView(BifurcationView):
    key = "thresholds"
    title = "Thresholds"
    about = (
        "The exact values at which the behaviour changes. Solid lines are stable, dashed ones unstable, "
        "dotted ones neutral or undecided. Click a row to go there."
    )
    compares = False
    for_thresholds = True
    has_wide_tables = True
    scope = SCOPE


@command("branches", "exact thresholds along a parameter", *MODEL, VARY, switch("--cycles", "also follow cycles"))
def answer(request: Request) -> Answer:
    scenario, [vary] = request.load(), request.varied(1, 2)
    found = branches(scenario, vary, request.flags.cycles, monitor=request.monitor)
    study, view = Study(scenario, shared.along(vary) | {"thresholds.cycles": request.flags.cycles}), ThresholdsView()
    points = [asdict(each) | {"l1": each.l1} for each in found.points]
    return Answer(
        lambda: {"branches": [_branch_data(each) for each in found.branches], "points": points, "notes": found.notes},
        lambda: "\n\n".join([*map(to_text, threshold_tables(found)), *found.notes]),
        study,
        lambda: {"thresholds": computed(view, study, request.monitor, {needed(view, study)["branches"]: found})},
        lambda: Table([vary.name, "variable", "kind", "value", "branch", "stable", "meaning"], branch_rows(found)),
    )


def _branch_data(branch: Branch) -> Mapping[str, Any]:
    steady = {"state": branch.highest} if branch.kind == "equilibrium" else {}
    return {key: value for key, value in asdict(branch).items() if value is not None} | steady
