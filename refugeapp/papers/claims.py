"""Does a published figure's claim hold? Computed each time."""

import itertools
from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.common.batch import Vary, freed, parameter_rows, watching
from refugeapp.analysis.management.control import control
from refugeapp.analysis.verdict.classify import classify
from refugeapp.analysis.verdict.fates import CYCLE, REGIMES
from refugeapp.analysis.verdict.search import find_fates
from refugeapp.papers.catalogue import Preset
from refugeapp.papers.conditions import conditions
from refugeapp.solvers.monitor import Monitor
from refugeapp.views.control import gain_keys
from refugeapp.words import brief, listing

SWEEP_VALUES = 201
MOST_STRETCHES = 7


@dataclass(frozen=True)
class Check:
    id: str
    claim: str
    observed: str
    agrees: bool
    note: str


def check(preset: Preset, *, monitor: Monitor | None = None) -> Check:
    judges = {"sequence": _along_a_range, "controlled": _with_control}
    judge = next((judges[key] for key in judges if key in preset.expect), _from_one_start)
    return Check(preset.id, preset.claim, *judge(preset, watching(monitor).quiet()), preset.note)


def _from_one_start(preset: Preset, monitor: Monitor) -> tuple[str, bool]:
    scenario, expected = preset.study().scenario, preset.expect
    verdict = classify(scenario, monitor=monitor)
    found = {"regime": verdict.regime, "loops": verdict.loops, "lost": verdict.extinct}
    agrees = verdict.regime not in ("undecided", "diverged") and all(
        found[key] == expected[key] for key in found if key in expected
    )
    if "statement" not in expected:
        return verdict.sentence, agrees
    finding = next(each for each in conditions(scenario, monitor=monitor) if each.statement.id == expected["statement"])
    sides = [
        f"{brief(each.left)} {each.sign} {brief(each.right)} ({'met' if each.holds else 'not met'})"
        for each in finding.inequalities
    ]
    return f"{verdict.sentence} The conditions are {listing(sides)}.", agrees and bool(finding.holds)


def _with_control(preset: Preset, monitor: Monitor) -> tuple[str, bool]:
    study = preset.study()
    found = control(study.scenario, [study.options[key] for key in gain_keys(study)], monitor=monitor)
    return found.sentence, found.converged == preset.expect["controlled"]


def _along_a_range(preset: Preset, monitor: Monitor) -> tuple[str, bool]:
    low, high = preset.options["vary.range"]
    vary = Vary(preset.options["vary.parameter"], low, high, SWEEP_VALUES)
    scenario = freed(preset.study().scenario, vary)
    fates = find_fates(scenario, parameter_rows(scenario, {vary.name: vary.values}), None, monitor)
    kinds = np.array(
        [
            f"period-{loops}" if code == CYCLE and loops > 1 else REGIMES[code]
            for code, loops in zip(fates.regime, fates.loops, strict=True)
        ]
    )
    remaining = iter(kinds)
    agrees = (
        all(wanted in remaining for wanted in preset.expect["sequence"])
        and preset.expect.get("never") not in kinds.tolist()
    )
    names = scenario.model.variable_names
    described = [
        kind + (f" without {listing(np.array(names)[lost])}" if lost.any() else "")
        for kind, lost in zip(kinds.tolist(), fates.lost, strict=True)
    ]
    return _stretches(vary, described), agrees


def _stretches(vary: Vary, kinds: list[str]) -> str:
    """The widest stretches in order, and what else occurs."""
    runs = [
        (kind, [value for _, value in group])
        for kind, group in itertools.groupby(zip(kinds, vary.values, strict=True), lambda pair: pair[0])
    ]
    runs = [run for run in runs if run[0] != "undecided"]
    widest = sorted(sorted(runs, key=lambda run: -len(run[1]))[:MOST_STRETCHES], key=lambda run: run[1][0])
    words = [
        f"{kind} from {brief(values[0], 4)} to {brief(values[-1], 4)}"
        if len(values) > 1
        else f"{kind} at {brief(values[0], 4)}"
        for kind, values in widest
    ]
    chaos = " There is chaos in narrower ranges." if "chaos" in kinds else " No chaos was found."
    if any(kind == "chaos" for kind, _ in widest):
        chaos = ""
    narrow = " Narrower windows lie between." if len(runs) > len(widest) else ""
    return f"At {vary.count} values of {vary.name}: {'; '.join(words)}.{narrow}{chaos}"
