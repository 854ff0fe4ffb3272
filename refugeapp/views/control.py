"""Feedback control of a map: the stabilising gains, and the orbit with and without."""

import numpy as np

from refugeapp.analysis.management.control import MOST_STEPS, SCOPE, Control, control
from refugeapp.errors import NotApplicableError
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.scenario import Scenario
from refugeapp.plots.colours import FAINT, INK, colour_of
from refugeapp.plots.plot import Axis, Curve, Figure, Layer, Markers, Plot, Rule, Shape, Table, padded
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.study import Option, Study, is_number
from refugeapp.study.tasks import Task, task
from refugeapp.views import shared
from refugeapp.views.command import Answer, Request, command, shown
from refugeapp.views.equilibria import eigenvalue_list
from refugeapp.views.flags import MODEL, flag, number, real
from refugeapp.views.view import MAIN, Results, View
from refugeapp.words import brief, in_words

MOST_GAINS = 6
STEPS_SHOWN = 100
GAINS_AXIS = "gains"


def controlled(
    scenario: Scenario,
    gains: tuple[float, ...] | None,
    target: int | None,
    variable: str,
    step: int,
    *,
    monitor: Monitor,
) -> Control:
    return control(scenario, gains, target=target, variable=variable, start_step=step, monitor=monitor)


def gain_keys(study: Study) -> list[str]:
    return [f"control.q{index + 1}" for index in range(len(study.scenario.start))]


class ControlView(View):
    key = "control"
    title = "Chaos control"
    about = (
        "Adding or removing individuals in proportion to the distance from a fixed point can hold the map there. "
        "Drag the point within the triangle."
    )
    plot_share = 0.7
    cells = 2

    scope = SCOPE

    def applies(self, study: Study) -> bool:
        return super().applies(study) and len(study.scenario.start) <= MOST_GAINS

    def options(self, study: Study) -> list[Option]:
        if not study.model.clock.stepped or len(study.scenario.start) > MOST_GAINS:
            return []
        gains = [
            Option(
                key, name_in_unicode(key[8:]), f"How strongly the feedback answers an excess of {name}.", 0.0, "number"
            )
            for key, name in zip(gain_keys(study), study.model.variable_names, strict=True)
        ]
        about = "The step at which the feedback is switched on."
        first_step = Option("control.step", "On at step", about, 0, "number", allowed=(0, MOST_STEPS))
        return [
            *gains,
            first_step,
            shared.variable_option(
                study, "control.variable", "Feedback on", "The species that is added or removed.", 0, prominent=False
            ),
        ]

    def tasks(self, study: Study) -> dict[str, Task]:
        chosen, target = self.chosen(study), study.options.get("control.target")
        if not chosen:
            raise NotApplicableError(
                f"Feedback control is for maps of up to {MOST_GAINS} variables. "
                "Try the model with discrete generations."
            )
        gains = tuple(float(chosen[key[8:]]) for key in gain_keys(study))
        number = int(target) if target is not None and is_number(target) else None
        return {
            MAIN: task(controlled, study.scenario, gains, number, chosen["variable"], int(chosen["step"]), quick=True)
        }

    def figure(self, study: Study, results: Results) -> Figure:
        found: Control = results[MAIN]
        rows = [(("► " if each is found.target else "") + in_words(each.state), each.kind) for each in found.targets]
        facts = [
            ("Eigenvalues with control", eigenvalue_list(found.eigenvalues)),
            ("Best gains", ", ".join(brief(each, 6) for each in found.best_gains)),
        ]
        actions = [{"control.target": i} for i in range(len(rows))]
        tables = [Table([], facts), Table(["Fixed point to hold", "Without control"], rows, actions=actions)]
        gains = [[self._gains(found)]] if len(found.vertices) else []
        return Figure([*gains, self._orbits(study, found)], tables=tables, answer=found.sentence)

    def _gains(self, found: Control) -> Plot:
        corners, chosen, best = found.vertices, found.gains, found.best_gains
        y = Axis("Gain q₂")
        if len(chosen) == 1:
            corners = np.column_stack([corners[[0, 1, 1, 0], 0], [-1, -1, 1, 1]])
            chosen, best, y = np.append(chosen, 0), np.append(best, 0), Axis("", (-3, 3), ticks=((0, ""),))
        layers: list[Layer] = [
            Shape(corners[:, 0], corners[:, 1], colour_of(4), "stabilising gains", opacity=0.4),
            Markers(best[:1], best[1:], INK, "best", symbol="cross", size=6),
            Markers(chosen[:1], chosen[1:], colour_of(2), "chosen", size=7, handle=True),
        ]
        return Plot(Axis("Gain q₁", name=GAINS_AXIS), y, layers)

    def _orbits(self, study: Study, found: Control) -> list[Plot]:
        step = self.chosen(study)["step"]
        last = min(step + STEPS_SHOWN, max(step + 50, study.scenario.settings.until))
        time, plots = shared.time_axis(study.model, (max(0, step - STEPS_SHOWN), last)), []
        for index, name in enumerate(study.model.variable_names):
            free, held, goal = found.free.series[name], found.controlled.series[name], found.target.state[name]
            near = [each[np.abs(each - goal) < 4 * study.sizes[index]] for each in (free, held)]
            layers: list[Layer] = [
                Curve(found.free.time, free, FAINT, "without control", width=0.7),
                Curve(found.controlled.time, held, colour_of(index), f"{study.model.label(name)}, with control"),
            ]
            upright = Axis(name_in_unicode(name), padded([*near, np.array([goal])]))
            plots.append(Plot(time, upright, [*layers, Rule(goal, vertical=False), Rule(step)]))
        return plots

    def numbers(self, study: Study, results: Results) -> Table:
        runs = {"without control": results[MAIN].free, "with control": results[MAIN].controlled}
        return Table(
            ["orbit", "step", *study.model.variable_names],
            ([name, *row] for name, run in runs.items() for row in np.column_stack([run.time, run.states]).tolist()),
        )

    def caption(self, study: Study) -> str:
        chosen = self.chosen(study)
        gains = ", ".join(f"{key[8:]} = {chosen[key[8:]]:g}" for key in gain_keys(study))
        return (
            "Stabilising feedback gains, "
            f"and the orbit with and without feedback on {chosen['variable']} ({gains}) from step {chosen['step']:g}"
        )


@command(
    "control",
    "feedback control of a map",
    *MODEL,
    flag("--gains", "the feedback gains (the best by default)", "Q1,Q2"),
    flag("--on-at", "the step at which the feedback begins", "STEP", type=real, default=0),
)
def answer(request: Request) -> Answer:
    study = Study(request.load())
    gains = [number(part, "--gains") for part in request.flags.gains.split(",")] if request.flags.gains else None
    found = control(study.scenario, gains, start_step=int(request.flags.on_at), monitor=request.monitor)
    study = study.with_options(
        {"control.step": int(request.flags.on_at), **dict(zip(gain_keys(study), found.gains.tolist(), strict=True))}
    )
    data = {
        key: getattr(found, key)
        for key in ("vertices", "eigenvalues", "stable", "gains", "best_gains", "converged", "sentence")
    }
    return shown(study, ControlView(), {MAIN: found}, lambda: data | {"target": found.target.state})
