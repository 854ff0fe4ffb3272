"""A verdict in words. Each sentence says only what the search established."""

import math

import numpy as np

from refugeapp.analysis.common.batch import parameter_rows
from refugeapp.analysis.common.draining import drained
from refugeapp.analysis.common.endings import Ending, waiting_events
from refugeapp.analysis.common.scales import sizes_of
from refugeapp.analysis.common.seasons import periods_in
from refugeapp.analysis.equilibria import search
from refugeapp.analysis.verdict import fates as regime
from refugeapp.analysis.verdict.fates import REGIMES, Fates
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import Trait
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.runs import ENDLESS, NO_TANGENTS
from refugeapp.solvers.system import system_of
from refugeapp.words import brief, capital, in_words, listing, with_error

NUMBER_WORDS = {2: "Both", 3: "All three", 4: "All four", 5: "All five"}
MOST_NAMED = 4
# An undecided run is beside an equilibrium within this share of the sizes; whose disturbances change by less than
# this power of e in the whole run.
BESIDE, UNCHANGED = 0.1, 30.0
EXACTLY = 1e-8
CRASHED = 1e-100


def headline(scenario: Scenario, fate: Fates, start: np.ndarray, *, neutral: bool) -> str:
    """Of the run from this one start."""
    return f"{_motion(scenario, fate, neutral)} {_survivors(scenario, fate, start)}".strip()


def _motion(scenario: Scenario, fate: Fates, neutral: bool) -> str:
    clock = scenario.model.clock
    if fate.status:
        facts = int(fate.status), float(fate.time), float(fate.negative_at), fate.state, parameter_rows(scenario)[0]
        return f"{capital(REGIMES[int(fate.regime)])}. {Ending(system_of(scenario), *facts).in_words()}"
    if fate.regime == regime.EQUILIBRIUM:
        what = "Equilibrium, sliding on a switch" if fate.sliding > 0 else "Equilibrium"
        return f"{what}, but an unstable one: a small disturbance can end it." if fate.exponent > 0 else f"{what}."
    if fate.regime == regime.CYCLE:
        period, loops = brief(float(fate.period)), int(fate.loops)
        slides = ", which slides along a switch" if fate.sliding > 0 else ""
        if neutral:
            return f"A neutral cycle of period {period}{slides}."
        if math.isfinite(fate.season):
            return f"A cycle that repeats {_how_often(scenario, loops)} (period {period}){slides}."
        is_doubled = loops > 1 and not clock.stepped
        return (
            f"A period-{loops} cycle (period {period}){slides}."
            if is_doubled
            else f"A cycle of period {period}{slides}."
        )
    if fate.regime == regime.QUASI_PERIODIC:
        return "Quasi-periodic: it oscillates regularly, but was not seen to repeat exactly."
    if fate.regime == regime.CHAOS:
        return f"Chaos (largest exponent {with_error(float(fate.exponent), float(fate.stderr))})."
    if fate.regime == regime.HETEROCLINIC:
        return "A heteroclinic cycle: species dominate in turn, ever longer, and in between fall ever closer to zero."
    return f"Undecided: it had not settled by {clock.moment}{brief(float(fate.time), 3)}."


def _how_often(scenario: Scenario, loops: int) -> str:
    system = system_of(scenario)
    is_pulsed = len(periods_in(system)) == 1 and any(
        each.kind == "every" for each in scenario.model.equations.written_events
    )
    if is_pulsed:
        return "with every pulse" if loops == 1 else f"every {loops} pulses"
    return "every season" if loops == 1 else f"every {loops} seasons"


def _survivors(scenario: Scenario, fate: Fates, start: np.ndarray) -> str:
    model = scenario.model
    if fate.status or all(scenario.signed):
        return ""
    if math.isfinite(fate.negative_at):
        return "A variable goes below zero."
    names, gone = np.array(model.variable_names), fate.lost & np.isfinite(fate.gone_at)
    groups = [
        ([name], f"driven to zero at t = {brief(time, 6)}")
        for name, time in zip(names[gone], fate.gone_at[gone], strict=True)
    ]
    if len(groups) > MOST_NAMED:
        groups, gone = [], gone & False
    # A stage that starts empty is soon filled by the others.
    is_stage = ~system_of(scenario).densities
    absent = (start == 0) & ~(is_stage & (fate.lost & is_stage & (start != 0)).any())
    # While the others have not settled, they may yet make room for a return.
    lost = "dying out so far" if fate.regime == regime.UNDECIDED else "lost"
    groups.append((list(names[fate.lost & ~gone & ~absent]), lost))
    groups.append((list(names[fate.lost & ~gone & absent]), "absent from the start"))
    sentences = []
    for who, fact in (group for group in groups if group[0]):
        text = listing(map(model.species, who)) if len(who) <= MOST_NAMED else f"{len(who)} species"
        sentences.append(
            f"{capital(text) if text.startswith('the ') else text} {'is' if len(who) == 1 else 'are'} {fact}."
        )
    crashed = (fate.lowest < CRASHED) & ~fate.lost & system_of(scenario).densities
    if fate.regime == regime.UNDECIDED and 0 < crashed.sum() <= MOST_NAMED:
        text = listing(map(model.species, names[crashed]))
        sentences.append(f"The run took {text} below {CRASHED:g}, where a real population would die out.")
    count = scenario.signed.count(False)
    if sentences or fate.regime in (regime.UNDECIDED, regime.HETEROCLINIC):
        return " ".join(sentences)
    return "The population persists." if count == 1 else f"{NUMBER_WORDS.get(count, f'All {count}')} species persist."


def evidence(scenario: Scenario, fate: Fates, start: np.ndarray, *, neutral: bool) -> list[str]:
    model, moment = scenario.model, scenario.model.clock.moment
    found = [] if fate.status else [_reason(scenario, fate, neutral)]
    if math.isfinite(fate.sliding_since):
        found.append(f"It has been on the switch since t = {brief(float(fate.sliding_since), 6)}.")
    elif fate.sliding > 0:
        found.append(f"In each period it slides for a time {brief(float(fate.sliding * fate.period), 6)}.")
    if fate.settled_at > 0:
        found.append(
            f"It was judged after the rates' last change, at about {moment}{brief(float(fate.settled_at), 4)}."
        )
    if fate.time < ENDLESS:
        found.append(f"The run was followed to {moment}{brief(float(fate.time), 4)}.")
    over = ", averaged over a season," if math.isfinite(fate.season) else ""
    facts = zip(model.variable_names, fate.own_rate, start, _in_vanishing_ratios(scenario, fate), strict=True)
    for name, rate, first, is_of_this_run in facts:
        if math.isfinite(rate):
            decline = "it declines" if fate.regime == regime.UNDECIDED else "it dies out"
            meaning = "it could invade" if rate > 0 else decline if first else "it could not invade"
            meaning = meaning if rate else "it is exactly on its threshold of invasion"
            growth = f"its per-capita growth rate{over} is {brief(rate, 3)}"
            where = "at the ratio of densities that this run reaches" if is_of_this_run else "in this state"
            found.append(f"When {model.species(name)} is rare {where}, {growth}: {meaning}.")
    if fate.lost.any():
        held = fate.lost & drained(scenario, parameter_rows(scenario), when_alone=True)
        for name in np.array(model.variable_names)[held]:
            found.append(
                f"The equations would take {name} below zero, so it was held there. "
                "A range that reaches below zero allows negative values."
            )
    found += waiting_events(scenario)
    if Trait.NOISE in model.traits:
        found.append("The model's noise terms were left out.")
    return found


def _in_vanishing_ratios(scenario: Scenario, fate: Fates) -> np.ndarray:
    """[variable] Lost, with a rate per head such as y/(x + y). That depends on the way by which a run nears zero."""
    system = system_of(scenario)
    candidates = fate.lost & system.in_ratios
    if not candidates.any():
        return candidates
    point = np.append(np.where(fate.lost, 0.0, fate.state), parameter_rows(scenario))
    return candidates & np.isnan(system.balance(point[None], float(fate.time))[0])


def _reason(scenario: Scenario, fate: Fates, neutral: bool) -> str:
    exponent = with_error(float(fate.exponent), float(fate.stderr))
    if fate.regime == regime.EQUILIBRIUM:
        state = in_words(dict(zip(scenario.model.variable_names, fate.state, strict=True)), 6)
        return f"It came to rest at {state}{_disturbance(scenario, fate)}."
    if neutral:
        return (
            f"The whole state returns to itself after a time {brief(float(fate.period), 9)}. But a Floquet multiplier "
            "has size 1: to first order, some small disturbance neither grows nor shrinks."
        )
    if fate.regime == regime.UNDECIDED and not system_of(scenario).has_tangents:
        return f"It neither rested nor repeated, and could not be tested for chaos. {NO_TANGENTS}"
    return {
        regime.CYCLE: f"The whole state returns to itself after a time {brief(float(fate.period), 9)}, and "
        "successive returns have converged.",
        regime.QUASI_PERIODIC: f"The largest exponent is {exponent}. While it was followed, the state never "
        "returned exactly, and the ground that it covered did not change.",
        regime.CHAOS: f"Nearby runs separate at the rate {exponent}, which is more than five standard errors "
        "above zero, and the state was not seen to repeat.",
        regime.HETEROCLINIC: f"Each round lasts {brief(float(fate.slowing), 3)} times as long as the one before. "
        "Real populations would die out in the troughs.",
        regime.DIVERGED: "It left the positive quadrant, and then had no finite value.",
        regime.UNDECIDED: "It neither rested nor repeated, and did not pass the tests for chaos.",
    }[int(fate.regime)]


def _disturbance(scenario: Scenario, fate: Fates) -> str:
    if _in_vanishing_ratios(scenario, fate).any():
        return ". The rates there depend on a ratio of vanishing densities, so a run in another ratio may leave it"
    if math.isnan(fate.exponent):
        return ", whose stability could not be judged"
    disturbance = "a small disturbance"
    if fate.undisturbed.any() and fate.exponent < 0:
        names = np.array(scenario.model.variable_names)[fate.undisturbed]
        who = listing(names) if len(names) <= MOST_NAMED else f"{len(names)} absent species"
        disturbance += f" that leaves {who} at zero"
    if fate.exponent == -math.inf:
        return "" if fate.lost.all() else f", where {disturbance} vanishes faster than at any fixed rate"
    if fate.exponent == 0:
        return ", which is neutral: to first order, some small disturbance neither grows nor shrinks"
    over = ", over a season" if math.isfinite(fate.season) else ""
    how = "grows" if fate.exponent > 0 else "shrinks"
    return f", where {disturbance} {how} at the rate {brief(abs(float(fate.exponent)))}{over}"


def threshold(scenario: Scenario, fate: Fates, monitor: Monitor) -> str:
    """For an undecided run: the equilibrium beside it, if that is too nearly neutral to have decided its fate."""
    model = scenario.model
    if fate.status or search.SCOPE.refusal(model):
        return ""
    for point in search.equilibria(scenario, monitor=monitor).points:
        reach = np.maximum(fate.highest - point.values, point.values - fate.lowest) / (
            sizes_of(scenario) + np.abs(point.values)
        )
        if not (len(point.eigenvalues) and reach.max() < BESIDE):
            continue
        leading, rate = point.eigenvalues[0], float(model.clock.growth_rates(point.eigenvalues)[0])
        if abs(rate) * fate.time < UNCHANGED:
            invaders = [
                name
                for name, own in point.invasion_rates.items()
                if math.isclose(own, rate, abs_tol=EXACTLY / fate.time)
            ]
            kind = f"the threshold at which {model.species(invaders[0])} invades" if invaders else "a threshold"
            if leading.imag or (model.clock.stepped and leading.real < 0):
                name = ("Neimark-Sacker" if leading.imag else "flip") if model.clock.stepped else "Hopf"
                kind = f"a {name} point, where oscillations begin"
            how = "on" if abs(rate) * fate.time < EXACTLY * UNCHANGED else "very near"
            return f"At a threshold: it lingers at the equilibrium {in_words(point.state, 4)}, which is {how} {kind}."
    return ""
