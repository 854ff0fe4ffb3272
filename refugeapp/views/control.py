"""Feedback control of a map: the stabilising gains, and the orbit with and without."""

from typing import Any

import numpy as np

from refugeapp.analysis.management.control import METHODS, MOST_STEPS, SCOPE, Control, control
from refugeapp.errors import NotApplicableError, RefugeError
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.scenario import Scenario
from refugeapp.plots.colours import FAINT, INK, colour_of
from refugeapp.plots.plot import Axis, Curve, Figure, Layer, Markers, Plot, Rule, Shape, Table, padded
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.study import Option, Study, is_number, named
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
_about = (
    "Feedback adds or removes a species. Hybrid control blends each step with the one before. OGY nudges a parameter."
)
METHOD = Option(
    "control.method", "", _about, "feedback", choices=(("feedback", "Feedback"), ("hybrid", "Hybrid"), ("ogy", "OGY"))
)


def controlled(
    scenario: Scenario, gains: tuple[float, ...] | None, choices: tuple[tuple[str, Any], ...], *, monitor: Monitor
) -> Control:
    return control(scenario, gains, **dict(choices), monitor=monitor)


def gain_keys(study: Study) -> list[str]:
    method = METHOD.of(study)
    letter = "k" if method == "ogy" else "q"
    return (
        ["control.rho"]
        if method == "hybrid"
        else [f"control.{letter}{index + 1}" for index in range(len(study.scenario.start))]
    )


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
        method, model = METHOD.of(study), study.model
        gains = [
            Option(
                key, name_in_unicode(key[8:]), f"How strongly the control answers an excess of {name}.", 0.0, "number"
            )
            for key, name in zip(gain_keys(study), model.variable_names, strict=False)
        ]
        about = "The step at which the control is switched on."
        others = [Option("control.step", "On at step", about, 0, "number", allowed=(0, MOST_STEPS))]
        if method == "hybrid":
            gains = [Option("control.rho", "ρ", "The share of each step that is taken.", 1.0, "number", allowed=(0, 1))]
        elif method == "ogy" and model.parameters:
            about, choices = "The parameter that is changed.", named(model, model.parameter_names)
            others.append(
                Option(
                    "control.through",
                    "",
                    about,
                    shared.parameter_order(study)[0],
                    choices=choices,
                    resets=tuple(gain_keys(study)),
                )
            )
            about = "The control waits until a smaller change will do. Blank is a quarter of the parameter."
            others.append(
                Option("control.reach", "Largest change", about, None, "number", allowed=(0, 1e300), prominent=False)
            )
        elif method == "feedback":
            about = "The species that is added or removed."
            others.append(shared.variable_option(study, "control.variable", "Feedback on", about, 0, prominent=False))
        return [METHOD, *gains, *others]

    def tasks(self, study: Study) -> dict[str, Task]:
        chosen, target = self.chosen(study), study.options.get("control.target")
        if not chosen:
            raise NotApplicableError(
                f"Feedback control is for maps of up to {MOST_GAINS} variables. "
                "Try the model with discrete generations."
            )
        gains = tuple(float(chosen[key[8:]]) for key in gain_keys(study))
        number = int(target) if target is not None and is_number(target) else None
        choices = {key: chosen.get(key) for key in ("method", "variable", "through", "reach")}
        choices |= {"target": number, "start_step": int(chosen["step"])}
        return {MAIN: task(controlled, study.scenario, gains, tuple(choices.items()), quick=True)}

    def figure(self, study: Study, results: Results) -> Figure:
        found: Control = results[MAIN]
        rows = [(("► " if each is found.target else "") + in_words(each.state), each.kind) for each in found.targets]
        facts = [
            ("Eigenvalues with control", eigenvalue_list(found.eigenvalues)),
            ("Best gains", ", ".join(brief(each, 6) for each in found.best_gains)),
        ]
        facts += [("Stable for ρ", "{} to {}".format(*map(brief, found.stable_range)))] if found.stable_range else []
        actions = [{"control.target": i} for i in range(len(rows))]
        tables = [Table([], facts), Table(["Fixed point to hold", "Without control"], rows, actions=actions)]
        gains = [[self._gains(found)]] if len(found.vertices) or found.stable_range else []
        orbits = {"Without control": found.free, "With control": found.controlled}
        notes = [f"{name}: {run.message}" for name, run in orbits.items() if run.stopped_at is not None]
        return Figure([*gains, self._orbits(study, found)], notes, tables, found.sentence)

    def _gains(self, found: Control) -> Plot:
        corners, chosen, best = found.vertices, found.gains, found.best_gains
        corners = np.array(found.stable_range)[:, None] if found.stable_range else corners
        letter = "k" if found.method == "ogy" else "q"
        y = Axis(f"Gain {letter}₂")
        if len(chosen) == 1:
            corners = np.column_stack([corners[[0, 1, 1, 0], 0], [-1, -1, 1, 1]])
            chosen, best, y = np.append(chosen, 0), np.append(best, 0), Axis("", (-3, 3), ticks=((0, ""),))
        layers: list[Layer] = [
            Shape(corners[:, 0], corners[:, 1], colour_of(4), "stabilising gains", opacity=0.4),
            Markers(best[:1], best[1:], INK, "best", symbol="cross", size=6),
            Markers(chosen[:1], chosen[1:], colour_of(2), "chosen", size=7, handle=True),
        ]
        return Plot(
            Axis("Share of each step, ρ" if found.stable_range else f"Gain {letter}₁", name=GAINS_AXIS), y, layers
        )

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
        how = {"hybrid": "hybrid control", "ogy": f"OGY control through {chosen.get('through')}"}
        what = how.get(chosen["method"], f"feedback on {chosen.get('variable')}")
        return f"Stabilising gains, and the orbit with and without {what} ({gains}) from step {chosen['step']:g}"


@command(
    "control",
    "feedback, hybrid or OGY control of a map",
    *MODEL,
    flag("--method", "the kind of control", choices=METHODS, default="feedback"),
    flag("--through", "for ogy: the parameter that is changed", "NAME"),
    flag("--reach", "for ogy: its largest change (a quarter of it by default)", "X", type=real),
    flag("--gains", "the gains, or for hybrid control rho (the best by default)", "Q1,Q2"),
    flag("--on-at", "the step at which the feedback begins", "STEP", type=real, default=0),
)
def answer(request: Request) -> Answer:
    study = Study(request.load())
    gains = [number(part, "--gains") for part in request.flags.gains.split(",")] if request.flags.gains else None
    choices = {key: getattr(request.flags, key) for key in ("method", "through", "reach")}
    if (choices["method"] == "ogy") != bool(choices["through"]):
        raise RefugeError("--method ogy and --through PARAMETER go together")
    found = control(study.scenario, gains, start_step=int(request.flags.on_at), **choices, monitor=request.monitor)
    study = study.with_options({f"control.{key}": value for key, value in choices.items()})
    study = study.with_options(
        {"control.step": int(request.flags.on_at), **dict(zip(gain_keys(study), found.gains.tolist(), strict=True))}
    )
    data = {
        key: getattr(found, key)
        for key in ("vertices", "eigenvalues", "stable", "gains", "best_gains", "converged", "sentence", "stable_range")
    }
    data["outcomes"] = {"free": found.free.outcome, "controlled": found.controlled.outcome}
    return shown(study, ControlView(), {MAIN: found}, lambda: data | {"target": found.target.state})
