"""Yield and profit against effort, and how a refuge moves the largest yield."""

import re
from dataclasses import asdict
from typing import Any

import numpy as np

from refugeapp.analysis.common.batch import Vary, freed
from refugeapp.analysis.management.catch.core import catch_of
from refugeapp.analysis.management.catch.results import Doubt, Reading
from refugeapp.analysis.management.harvest import SCOPE, Harvest, Regime, along_refuge, harvest
from refugeapp.analysis.management.on_branches import stretches_of
from refugeapp.errors import NotApplicableError
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.model import Model
from refugeapp.model.roles import refuges_of
from refugeapp.model.scenario import Scenario
from refugeapp.plots.colours import FAINT, INK, colour_of
from refugeapp.plots.plot import Axis, Curve, Figure, Layer, Markers, Plot, Rule, Table, Text, broken, padded
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.study import Option, Study, named
from refugeapp.study.tasks import Task, task
from refugeapp.views import shared
from refugeapp.views.command import Answer, Request, command, shown
from refugeapp.views.flags import MODEL, VARY, flag, real
from refugeapp.views.view import MAIN, Results, View, marker, usable
from refugeapp.words import brief, capital, in_words, listing

REFUGE_VALUES = 11
EFFORT_VALUES = 101  # in the JSON, unless --vary gives their number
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


def _question(scenario: Scenario, doubt: Doubt, *, monitor: Monitor) -> Doubt:
    """A model that is refused anyway is not asked about."""
    SCOPE.check(scenario.model)
    return doubt


def _catch(study: Study, effort: str) -> Reading | Doubt:
    vary = Vary(effort, *study.span("harvest.range", study.range_of(effort)), 2)
    return catch_of(freed(study.scenario, vary), vary)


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
        catch = _catch(study, name)
        usual = catch.formula if isinstance(catch, Reading) else ""
        return [
            effort,
            Option("harvest.yield", "Yield", f"{about}q*E*x. Clear it for what the effort takes.", usual, "text"),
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
        typed = chosen["yield"] if chosen["yield"] == study.options.get("harvest.yield") else None
        if not typed and isinstance(doubt := _catch(study, vary.name), Doubt):
            return {MAIN: task(_question, scenario, doubt)}
        tasks = {MAIN: task(harvest, scenario, vary, typed, chosen["profit"], discount)}
        if refuge := self._refuge(study):
            tasks["refuge"] = task(along_refuge, freed(scenario, refuge), vary, refuge, typed)
        return tasks

    def figure(self, study: Study, results: Results) -> Figure:
        found: Harvest | Doubt = results[MAIN]
        if isinstance(found, Doubt):
            return _asking(found)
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
        stacks = [[self._against_effort(study, found, regimes)]]
        notes = [f"The yield is {found.formula}, {found.meaning}.", *found.notes, *_absences(self.chosen(study), found)]
        if (moved := usable(results, "refuge")) and (refuge := self._refuge(study)):
            stacks.append(_against_refuge(study, refuge, moved, found.parameter))
        return Figure(stacks, notes, [table], _answer(model, found))

    def _against_effort(self, study: Study, found: Harvest, regimes: dict[str, Regime]) -> Plot:
        has_profit, vary = bool(self.chosen(study)["profit"]), self._effort(study)
        layers: list[Layer] = [Rule(0.0, vertical=False)]
        for number, (field, label) in enumerate([("catch", "yield"), ("profit", "profit")][: 1 + has_profit]):
            for is_stable in (True, False):
                parts = [
                    (each.efforts[a : b + 2], getattr(each, field)[a : b + 2])
                    for each in found.curves
                    for a, b in stretches_of(each.stable == is_stable)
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
        for limits, word, anchor in ((found.losses, "lost", (1.05, 0.5)), (found.returns, "enters", (-0.05, 0.5))):
            for value in dict.fromkeys(value for value, _ in limits):
                who = ", ".join(name_in_unicode(name) for at, name in limits if at == value)
                layers += [
                    Curve(np.array([value, value]), np.array([-top, 2 * top]), FAINT, framed=False, dash="dotted"),
                    Text(value, 1.16 * top, f"{who} {word}", anchor),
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
            "Yield and profit" if has_profit else "Yield", ((-0.25 if has_profit else -0.04) * top, 1.23 * top)
        )
        return Plot(
            shared.axis(study.model, vary.name, (vary.low, vary.high)), upright, [*layers, marker(study, vary.name)]
        )

    def numbers(self, study: Study, results: Results) -> Table:
        found: Harvest | Doubt = results[MAIN]
        if isinstance(found, Doubt):
            return _suggestions(found)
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


def _suggestions(doubt: Doubt) -> Table:
    return Table(
        ["Yield", "What it counts"],
        [(each.formula, capital(each.meaning)) for each in doubt.suggestions],
        actions=[{"harvest.yield": each.formula} for each in doubt.suggestions],
    )


def _asking(doubt: Doubt) -> Figure:
    if not doubt.suggestions:
        return Figure(
            notes=["On the Harvest page, type its formula under Yield, or choose another effort."],
            answer=doubt.question,
        )
    advice = "On the Harvest page, click one of these formulas, or type your own under Yield."
    return Figure(notes=[advice], tables=[_suggestions(doubt)], answer=doubt.question)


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
    troubles = {
        "not stable": not regime.stable,
        "at a tipping point": regime.is_at_a_fold,
        "not reached from this start": regime.is_reached is False,
        f"without {listing(map(model.species, regime.absent))}": regime.absent,
        "not followed further": regime.is_cut_short,
        "only approached": regime.emptied,
        "at the end of the range": regime.is_at_the_end,
    }
    return "".join(f"; {words}" for words, holds in troubles.items() if holds)


def _absences(chosen: dict[str, Any], found: Harvest) -> list[str]:
    if not chosen["profit"]:
        return ["With a formula for the profit, the economic efforts are found too."]
    sought = {"best_profit": "largest profit", "bionomic": "bionomic point"}
    if found.discount is not None:
        sought["optimal"] = "profitable steady optimum"
    missing = [words for key, words in sought.items() if not getattr(found, key) and key not in found.withheld]
    return [f"This range has no {listing(missing, 'or')}."] if missing else []


def _answer(model: Model, found: Harvest) -> str:
    best, name = found.msy, name_in_unicode(found.parameter)
    if "msy" in found.withheld:
        return "The largest yield failed its check, and is withheld."
    if not best:
        return f"No steady state with a yield above zero was found in this range of {name}."
    if best.is_at_the_end:
        what = "The largest yield in this range"
    elif best.is_cut_short:
        what = "The largest yield that was found"
    else:
        what = "The largest sustainable yield" if best.stable else "The largest steady yield"
    sentences = [f"{what} is {brief(best.catch, 4)}, at {name} = {brief(best.value, 4)}."]
    if best.emptied:
        rise = f"The steady yield rises towards {brief(best.catch, 4)} as {name} nears {brief(best.value, 4)}"
        sentences = [f"{rise}, but there nothing is left of {listing(map(model.species, best.emptied))}."]
    if lost := [each for each in best.lost if each not in best.emptied]:
        who, verb = listing(map(model.species, lost)), "persists" if len(lost) == 1 else "persist"
        sentences.append(f"It costs {who}, which {verb} from this start without the harvest.")
    if best.is_cut_short:
        sentences.append("The steady state could not be followed beyond that, so larger yields may be missing.")
    if not best.stable:
        sentences.append("That state is not stable, so a constant effort would not hold it.")
    if best.is_at_a_fold:
        sentences.append("That is a tipping point: a small disturbance can lose the state.")
    if best.is_reached is False:
        sentences.append("From this start, a run at that effort ends elsewhere.")
    return " ".join(sentences)


@command(
    "harvest",
    "sustainable yield and profit against effort",
    *MODEL,
    VARY,
    flag("--yield", "the yield; by default, what the effort takes, if that is clear", "FORMULA", dest="catch"),
    flag("--profit", "the profit", "FORMULA"),
    flag("--discount", "the rate of discount", "RATE", type=real),
)
def answer(request: Request) -> Answer:
    flags, scenario, [vary] = request.flags, request.load(), request.varied(1, EFFORT_VALUES)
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
    data |= {
        key: getattr(found, key) for key in ("formula", "values", "yields", "stable", "losses", "returns", "notes")
    }
    return shown(study, HarvestView(), {MAIN: found}, lambda: data | {"sentence": _answer(scenario.model, found)})
