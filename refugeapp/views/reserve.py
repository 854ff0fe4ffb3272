"""How large must the reserve be: a rare species' growth rate along a parameter."""

from dataclasses import asdict

import numpy as np

from refugeapp.analysis.space.reserve import SCOPE, Reserve, likely_species, reserve
from refugeapp.model.traits import Trait
from refugeapp.plots.colours import INK, colour_of
from refugeapp.plots.plot import Axis, Curve, Figure, Layer, Markers, Plot, Rule, Table, padded
from refugeapp.study.study import Option, Study, named
from refugeapp.study.tasks import Task, task
from refugeapp.views import shared
from refugeapp.views.command import Answer, Request, command, shown
from refugeapp.views.flags import MODEL, VARY, flag
from refugeapp.views.view import MAIN, Results, marker

VALUES = 49


class ReserveView(shared.ParameterView):
    key = "reserve"
    title = "How large must the reserve be?"
    about = "A species' growth rate when it is rare, against the size of a zone or any other parameter."
    scope = SCOPE
    compares = True

    def suits(self, study: Study) -> bool:
        return self.applies(study) and Trait.PLACES in study.model.traits

    def options(self, study: Study) -> list[Option]:
        model = study.model
        names = named(model, model.variable_names)
        species = Option("reserve.species", "Rare", "The species that is rare.", likely_species(model), choices=names)
        return [species, *self.axis_options(study)]

    def tasks(self, study: Study) -> dict[str, Task]:
        return {MAIN: task(reserve, *self.varied(study, VALUES), self.chosen(study)["species"])}

    def figure(self, study: Study, results: Results) -> Figure:
        found: Reserve = results[MAIN]
        model, edges = study.model, np.array([each.value for each in found.points])
        rates, colour = (
            np.nan_to_num(found.rates, nan=np.nan, neginf=np.nan),
            colour_of(model.variable_index(found.species)),
        )
        layers: list[Layer] = [
            Rule(0.0, vertical=False),
            Curve(found.values, rates, colour, model.label(found.species), width=1.3),
            Markers(edges, 0 * edges, INK, "threshold"),
            marker(study, found.parameter),
        ]
        up = Axis("Growth rate when rare", padded([rates, np.zeros(1)]))
        return Figure.of(Plot(self.parameter_axis(study), up, layers), found.notes, answer=found.sentence)

    def numbers(self, study: Study, results: Results) -> Table:
        found = results[MAIN]
        return Table([found.parameter, "growth rate"], np.column_stack([found.values, found.rates]).tolist())

    def caption(self, study: Study) -> str:
        chosen = self.chosen(study)
        return f"Growth rate of {chosen['species']} when rare throughout the habitat, against {chosen['parameter']}"


@command(
    "reserve",
    "the least size of a zone at which a rare species grows",
    *MODEL,
    VARY,
    flag("--species", "the one that is rare", "NAME"),
)
def answer(request: Request) -> Answer:
    scenario, [vary] = request.load(), request.varied(1, VALUES)
    found = reserve(scenario, vary, request.flags.species, monitor=request.monitor)
    study = Study(scenario, shared.along(vary) | {"reserve.species": found.species})
    return shown(study, ReserveView(), {MAIN: found}, lambda: asdict(found))
