"""Sections through the motion, and return maps."""

import numpy as np

from refugeapp.analysis.motion.sections import Section, section
from refugeapp.model.scenario import Scenario
from refugeapp.plots.colours import FAINT, colour_of
from refugeapp.plots.plot import Axis, Curve, Figure, Plot, Table
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.study import Option, Study
from refugeapp.study.tasks import Task, task
from refugeapp.views import shared
from refugeapp.views.phase import orbit_dots
from refugeapp.views.view import MAIN, Results, View
from refugeapp.words import capital


def peaks_of(scenario: Scenario, variable: str, *, monitor: Monitor) -> Section:
    return section(scenario, variable, peaks=True, monitor=monitor)


class SectionView(View):
    key = "section"
    title = "Poincaré section"
    about = (
        "The motion seen once a loop: a cycle leaves a few points, quasi-periodic motion a closed curve, "
        "chaos a fine pattern."
    )
    compares = True

    def options(self, study: Study) -> list[Option]:
        size = len(study.scenario.start)
        modes = [("next", "Next maximum"), ("section", "Section")] if size > 1 else [("next", "Next maximum")]
        about = "Each peak against the one before, or the states at which the motion crosses a plane."
        mode = Option("section.mode", "", about, "next", choices=modes)
        about = "The variable whose peaks or crossings are taken."
        cut = shared.variable_option(study, "section.variable", "", about, size - 1, resets=("section.level",))
        if mode.of(study) == "next":
            return [mode, cut]
        spare = [cut.of(study)] if size > 2 else []
        x = shared.variable_option(
            study, "section.x", "X axis", "The variable on the horizontal axis.", 0, unlike=spare, prominent=False
        )
        about = "The variable on the upright axis."
        y = shared.variable_option(
            study, "section.y", "Y axis", about, 1, unlike=[*spare, x.of(study)], prominent=False
        )
        about = "Where the plane cuts; leave it empty for the mean."
        level = Option("section.level", "Level", about, None, "number", prominent=False)
        return [mode, cut, level, x, y]

    def tasks(self, study: Study) -> dict[str, Task]:
        chosen = self.chosen(study)
        if chosen["mode"] == "next":
            return {MAIN: task(peaks_of, study.scenario, chosen["variable"])}
        return {MAIN: task(section, study.scenario, chosen["variable"], chosen["level"])}

    def figure(self, study: Study, results: Results) -> Figure:
        found, chosen, model = results[MAIN], self.chosen(study), study.model
        notes = [found.message or f"{capital(found.rule)}."]
        remark = f"taken {found.rule}" if len(found.states) else "in which this run has no points"
        if chosen["mode"] == "section":
            x, y = (found.states[:, model.variable_index(chosen[side])] for side in "xy")
            return Figure.of(
                Plot(
                    shared.axis(model, chosen["x"]),
                    shared.axis(model, chosen["y"]),
                    [orbit_dots(x, y, colour_of(1))],
                    remark=remark,
                ),
                notes,
            )
        index, label = model.variable_index(chosen["variable"]), shared.axis(model, chosen["variable"]).label
        values = found.states[:, index]
        diagonal = np.array([-1.0, 1.0]) * 3 * np.abs(values).max(initial=0)
        layers = [
            Curve(diagonal, diagonal, FAINT, framed=False, dash="dashed"),
            orbit_dots(values[:-1], values[1:], colour_of(index)),
        ]
        return Figure.of(Plot(Axis(f"{label}: this time"), Axis("Next time"), layers, remark=remark), notes)

    def numbers(self, study: Study, results: Results) -> Table:
        return Table(study.model.variable_names, results[MAIN].states.tolist())

    def caption(self, study: Study) -> str:
        chosen = self.chosen(study)
        return f"Return map of {chosen['variable']}" if chosen["mode"] == "next" else "Poincaré section"
