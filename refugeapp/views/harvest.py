"""Yield and profit against effort, and how a refuge moves the largest yield."""

import re
from dataclasses import asdict
from typing import Any

import numpy as np

from refugeapp.analysis.common.batch import Vary, freed
from refugeapp.analysis.management.harvest import SCOPE, Harvest, Regime, along_refuge, harvest, usual_yield
from refugeapp.errors import NotApplicableError
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.model import Model
from refugeapp.model.roles import refuges_of
from refugeapp.plots.colours import FAINT, INK, colour_of
from refugeapp.plots.plot import Axis, Curve, Figure, Layer, Markers, Plot, Rule, Table, Text, broken, padded
from refugeapp.study.study import Option, Study, named
from refugeapp.study.tasks import Task, task
from refugeapp.views import shared
from refugeapp.views.command import Answer, Request, command, shown
from refugeapp.views.flags import MODEL, VARY, flag, real
from refugeapp.views.view import MAIN, Results, View, marker, usable
from refugeapp.words import brief, capital, in_words, listing

REFUGE_VALUES = 11
REGIMES = {
    "msy": ("MSY", "largest sustainable yield"),
    "best_profit": ("MEY", "largest profit"),
    "optimal": ("OPT", "optimum at the discount rate"),
    "bionomic": ("BE", "bionomic point, with no profit"),
}


def _likely_effort(model: Model) -> str:
    called = (
        each.name
        for each in model.parameters
        if re.search("effort|harvest|fishing|hunting rate", f"{each.name} {each.about}", re.I)
    )
    return next(called, "E" if "E" in model.parameter_names else "")


class HarvestView(View):
    key = "harvest"
    title = "Harvest"
    about = "What can be taken for ever at each effort, and what that earns. Dashed stretches are not stable."
    scope = SCOPE
    has_wide_tables = True
    plot_share = 0.68

    def applies(self, study: Study) -> bool:
        return bool(study.model.parameters) and super().applies(study)

    def suits(self, study: Study) -> bool:
        return self.applies(study) and bool(self.chosen(study)["effort"])

    def options(self, study: Study) -> list[Option]:
        model, resets = study.model, ("harvest.range", "harvest.yield")
        choices = [("", "choose the effort…"), *named(model, model.parameter_names)]
        effort = Option(
            "harvest.effort",
            "",
            "The parameter that is the effort.",
            _likely_effort(model),
            choices=choices,
            resets=resets,
        )
        if not (name := effort.of(study)):
            return [effort]
        about = "A formula of the variables, parameters and named terms, such as "
        profit = next((each for each in model.equations.terms if each.lower() == "profit"), "")
        return [
            effort,
            Option("harvest.yield", "Yield", f"{about}q*E*x.", usual_yield(model, name), "text"),
            Option("harvest.profit", "Profit", f"{about}(2*x - 0.4)*E.", profit, "text"),
            Option(
                "harvest.discount",
                "Discount",
                "The rate of discount, per unit of time.",
                0.05,
                "number",
                allowed=(0, 1e6),
            ),
            Option(
                "harvest.range", "Efforts", "The range of the effort.", study.range_of(name), "span", prominent=False
            ),
        ]

    def _effort(self, study: Study) -> Vary:
        chosen = self.chosen(study)
        if not chosen["effort"]:
            raise NotApplicableError(
                "Add a harvest to the model; or, if it has one, choose above the parameter that is the effort."
            )
        low, high = chosen["range"]
        return Vary(chosen["effort"], float(low), float(high), 2)

    def _refuge(self, study: Study) -> Vary | None:
        names = [name for name in refuges_of(study.model) if name != self.chosen(study)["effort"]]
        return Vary(names[0], *study.range_of(names[0]), REFUGE_VALUES) if names else None

    def tasks(self, study: Study) -> dict[str, Task]:
        vary, chosen = self._effort(study), self.chosen(study)
        scenario, discount = freed(study.scenario, vary), chosen["discount"] if chosen["profit"] else None
        tasks = {MAIN: task(harvest, scenario, vary, chosen["yield"], chosen["profit"], discount)}
        if refuge := self._refuge(study):
            tasks["refuge"] = task(along_refuge, freed(scenario, refuge), vary, refuge, chosen["yield"])
        return tasks

    def figure(self, study: Study, results: Results) -> Figure:
        found: Harvest = results[MAIN]
        model, regimes = study.model, {key: getattr(found, key) for key in REGIMES if getattr(found, key)}
        rows = [
            (
                capital(REGIMES[key][1]),
                brief(each.value, 6),
                brief(each.catch, 4),
                "" if each.profit is None else brief(0 if key == "bionomic" else each.profit, 4),
                in_words(each.state, 4) + _troubles(model, each),
            )
            for key, each in regimes.items()
        ]
        table = Table(
            ["", name_in_unicode(found.parameter), "Yield", "Profit", "State"],
            rows,
            actions=[{found.parameter: each.value} for each in regimes.values()],
        )
        stacks, notes = (
            [[self._against_effort(study, found, regimes)]],
            [*found.notes, *_absences(self.chosen(study), found)],
        )
        if (moved := usable(results, "refuge")) and (refuge := self._refuge(study)):
            stacks.append(_against_refuge(study, refuge, moved, found.parameter))
        return Figure(stacks, notes, [table], _answer(model, found))

    def _against_effort(self, study: Study, found: Harvest, regimes: dict[str, Regime]) -> Plot:
        has_profit, vary = bool(self.chosen(study)["profit"]), self._effort(study)
        layers: list[Layer] = [Rule(0.0, vertical=False)]
        for number, (field, label) in enumerate([("catch", "yield"), ("profit", "profit")][: 1 + has_profit]):
            for is_stable in (True, False):
                parts = [
                    (each.efforts[a : b + 1], getattr(each, field)[a : b + 1])
                    for each in found.curves
                    for a, b in _stretches(each.stable == is_stable)
                ]
                words, dash = (label, "solid") if is_stable else (f"{label}, not stable", "dashed")
                layers.append(
                    Curve(
                        broken(x for x, _ in parts),
                        broken(y for _, y in parts),
                        colour_of(1 + number),
                        words,
                        dash=dash,
                        width=1.4,
                    )
                )
        top = (
            max((float(np.nanmax(each.y, initial=0)) for each in layers if isinstance(each, Curve)), default=0.0) or 1.0
        )
        for value, name in found.losses:
            layers += [
                Curve(np.array([value, value]), np.array([-top, 2 * top]), FAINT, framed=False, dash="dotted"),
                Text(value, 1.08 * top, f"{name_in_unicode(name)} lost", (1.05, 0.5)),
            ]
        for key, each in regimes.items():
            height = each.catch if key == "msy" else each.profit or 0.0
            layers += [
                Markers(np.array([each.value]), np.array([height]), INK, size=4),
                Text(
                    each.value,
                    height,
                    REGIMES[key][0],
                    (-0.1, -0.2) if key != "best_profit" else (1.1, -0.2),
                    meaning=REGIMES[key][1],
                ),
            ]
        upright = Axis(
            "Yield and profit" if has_profit else "Yield", ((-0.25 if has_profit else -0.04) * top, 1.15 * top)
        )
        return Plot(
            shared.axis(study.model, vary.name, (vary.low, vary.high)), upright, [*layers, marker(study, vary.name)]
        )

    def numbers(self, study: Study, results: Results) -> Table:
        found: Harvest = results[MAIN]
        rows = [
            [number, *row]
            for number, each in enumerate(found.curves, 1)
            for row in zip(
                each.efforts.tolist(),
                each.catch.tolist(),
                each.profit.tolist(),
                np.append(each.stable, each.stable[-1]).tolist(),
                strict=True,
            )
        ]
        return Table(["branch", found.parameter, "yield", "profit", "stable"], rows)

    def caption(self, study: Study) -> str:
        chosen = self.chosen(study)
        profit = chosen["profit"] and f" and profit {chosen['profit']} (discount rate {chosen['discount']:g})"
        refuge = "; and the largest yield, with its effort, against the refuge" if self._refuge(study) else ""
        return f"Steady yield {chosen['yield']}{profit} against the effort {chosen['effort']}{refuge}"


def _stretches(mask: np.ndarray) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _against_refuge(study: Study, refuge: Vary, moved: list[Regime | None], effort: str) -> list[Plot]:
    plots, across = [], shared.axis(study.model, refuge.name, (refuge.low, refuge.high))
    troubled = np.array([bool(each and (not each.stable or each.lost or each.is_at_the_end)) for each in moved])
    for field, label in (("catch", "Largest yield"), ("value", f"Its effort, {name_in_unicode(effort)}")):
        values = np.array([getattr(each, field) if each else np.nan for each in moved])
        layers: list[Layer] = [
            Curve(refuge.values, values, colour_of(1)),
            Markers(
                refuge.values[troubled],
                values[troubled],
                INK,
                "not stable, costs a species, or at the range's end",
                size=4,
                filled=False,
            ),
            marker(study, refuge.name),
        ]
        plots.append(Plot(across, Axis(label, padded([values, np.zeros(1)])), layers))
    return plots


def _troubles(model: Model, regime: Regime) -> str:
    lost = f"; without {listing(map(model.species, regime.lost))}" if regime.lost else ""
    return (
        ("" if regime.stable else "; not stable") + lost + ("; at the end of the range" if regime.is_at_the_end else "")
    )


def _absences(chosen: dict[str, Any], found: Harvest) -> list[str]:
    if not chosen["profit"]:
        return ["With a formula for the profit, the economic efforts are found too."]
    missing = [REGIMES[key][1].partition(",")[0] for key in ("best_profit", "bionomic") if not getattr(found, key)]
    missing += ["profitable steady optimum"] if found.discount is not None and not found.optimal else []
    return [f"This range has no {listing(missing, 'or')}."] if missing else []


def _answer(model: Model, found: Harvest) -> str:
    best, name = found.msy, name_in_unicode(found.parameter)
    if not best:
        return f"No steady state with a yield above zero was found in this range of {name}."
    what = (
        "The largest yield in this range"
        if best.is_at_the_end
        else "The largest sustainable yield"
        if best.stable
        else "The largest steady yield"
    )
    sentence = f"{what} is {brief(best.catch, 4)}, at {name} = {brief(best.value, 4)}."
    if best.lost:
        sentence += f" It costs {listing(map(model.species, best.lost))}."
    return sentence + ("" if best.stable else " That state is not stable, so a constant effort would not hold it.")


@command(
    "harvest",
    "sustainable yield and profit against effort",
    *MODEL,
    VARY,
    flag("--yield", "the yield; by default, what the effort takes", "FORMULA", dest="catch"),
    flag("--profit", "the profit", "FORMULA"),
    flag("--discount", "the rate of discount", "RATE", type=real),
)
def answer(request: Request) -> Answer:
    flags, scenario, [vary] = request.flags, request.load(), request.varied(1, 2)
    found = harvest(scenario, vary, flags.catch, flags.profit, flags.discount, monitor=request.monitor)
    chosen = {
        "effort": vary.name,
        "range": [vary.low, vary.high],
        "yield": flags.catch,
        "profit": flags.profit or "",
        "discount": flags.discount,
    }
    study = Study(scenario).with_options({f"harvest.{key}": value for key, value in chosen.items()})
    data = {key: getattr(found, key) and asdict(getattr(found, key)) for key in REGIMES}
    return shown(
        study,
        HarvestView(),
        {MAIN: found},
        lambda: data | {"sentence": _answer(scenario.model, found), "notes": found.notes},
    )
