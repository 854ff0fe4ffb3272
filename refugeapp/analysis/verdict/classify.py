"""What does the system do in the long run? A plain sentence, with its evidence."""

import math
from dataclasses import dataclass, replace

import numpy as np

from refugeapp.analysis.common.batch import watching
from refugeapp.analysis.common.endings import outcome_in_words
from refugeapp.analysis.verdict import fates as regime
from refugeapp.analysis.verdict.fates import REGIMES, Fates, attractor_labels
from refugeapp.analysis.verdict.search import find_fates
from refugeapp.model.clock import NEUTRAL
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import Trait
from refugeapp.solvers.monitor import Monitor
from refugeapp.words import brief, capital, in_words, listing, with_error

OTHER_STARTS = 15
NUMBER_WORDS = {2: "Both", 3: "All three", 4: "All four", 5: "All five"}


@dataclass(frozen=True, eq=False)
class Verdict:
    """The long-term behaviour from one start.

    `regime` is equilibrium, cycle, quasi-periodic, chaos, diverged or undecided. A cycle has a `period`, and
    `loops` (2 for period-2). `exponent` is the largest Lyapunov exponent. `others` are the different fates
    that other starts met.
    """

    regime: str
    period: float | None
    loops: int | None
    extinct: list[str]
    exponent: float
    stderr: float
    state: dict[str, float]
    mean: dict[str, float]
    lowest: dict[str, float]
    highest: dict[str, float]
    sentence: str
    evidence: list[str]
    start: dict[str, float]
    others: tuple["Verdict", ...] = ()


def classify(scenario: Scenario, other_starts: int = OTHER_STARTS, *, monitor: Monitor | None = None) -> Verdict:
    """Follow the run until its fate is clear, and see whether `other_starts` scattered starts share it.

    Chaos that lasts tens of thousands of steps and then dies away is taken for chaos.
    """
    monitor = watching(monitor)
    starts = np.vstack([scenario.start, scattered_starts(scenario, other_starts)])
    fates = Fates.blank(*starts.shape)
    fates[:1] = find_fates(scenario, None, starts[:1], monitor, polish=True)
    verdict = verdict_of(scenario, fates[0], starts[0])
    if verdict.regime == "undecided" or not other_starts:
        return verdict
    monitor.report(0.5, lambda: verdict)
    fates[1:] = find_fates(scenario, None, starts[1:], monitor)
    labels, examples = attractor_labels(fates, scenario.scale)
    escaped = np.flatnonzero(fates.regime == regime.DIVERGED)[:1].tolist()
    others = tuple(verdict_of(scenario, fates[run], starts[run]) for run in [*examples, *escaped] if run)
    same = (labels[1:] == labels[0]) & (fates.regime[1:] == fates.regime[0])
    elsewhere = int((~same & (fates.regime[1:] != regime.UNDECIDED)).sum())
    evidence = [f"Of {other_starts} other starts, {same.sum()} ended the same way and {elsewhere} elsewhere."]
    for other in others[:4]:
        evidence.append(f"From {in_words(other.start, 3)}: {other.sentence}")
    only_escapes = all(other.regime == "diverged" for other in others)
    warning = "" if not others else " Some other starts diverge." if only_escapes else " Other starts end elsewhere."
    return replace(verdict, sentence=verdict.sentence + warning, evidence=verdict.evidence + evidence, others=others)


def scattered_starts(scenario: Scenario, count: int) -> np.ndarray:
    """Always the same ones: over each variable's range, and for a density also down to a hundredth of it."""
    low, high = np.array([scenario.range_of(name) for name in scenario.model.variable_names]).T
    share = np.random.default_rng(1).random((count, len(low)))
    towards_rarity = (np.arange(count) % 2 == 1)[:, None] & ~np.array(scenario.signed)
    return low + (high - low) * np.where(towards_rarity, 10 ** (2 * share - 2), share)


def verdict_of(scenario: Scenario, fate: Fates, start: np.ndarray) -> Verdict:
    names = scenario.model.variable_names

    def by_name(values: np.ndarray) -> dict[str, float]:
        return dict(zip(names, values.tolist(), strict=True))

    is_cycle = fate.regime == regime.CYCLE
    return Verdict(
        REGIMES[int(fate.regime)],
        float(fate.period) if is_cycle else None,
        int(fate.loops) if is_cycle else None,
        [name for name, lost in zip(names, fate.lost, strict=True) if lost],
        float(fate.exponent),
        float(fate.stderr),
        by_name(fate.state),
        by_name(fate.mean),
        by_name(fate.lowest),
        by_name(fate.highest),
        f"{_motion(scenario, fate)} {_survivors(scenario, fate, start)}".strip(),
        _evidence(scenario, fate, start),
        by_name(start),
    )


def _motion(scenario: Scenario, fate: Fates) -> str:
    clock = scenario.model.clock
    exponent = f"largest exponent {with_error(float(fate.exponent), float(fate.stderr))}"
    if fate.status:
        what = outcome_in_words(int(fate.status), float(fate.time), float(fate.negative_at), clock)
        return f"{capital(REGIMES[int(fate.regime)])}. {what}"
    if fate.regime == regime.EQUILIBRIUM:
        return (
            "Equilibrium, but an unstable one: any disturbance ends it." if fate.exponent > NEUTRAL else "Equilibrium."
        )
    if fate.regime == regime.CYCLE:
        period, loops = brief(float(fate.period)), int(fate.loops)
        if Trait.SEASONS in scenario.model.traits:
            return f"A cycle that repeats every {'season' if loops == 1 else f'{loops} seasons'} (period {period})."
        return (
            f"A period-{loops} cycle (period {period})."
            if loops > 1 and not clock.stepped
            else f"A cycle of period {period}."
        )
    if fate.regime == regime.QUASI_PERIODIC:
        return "Quasi-periodic: it oscillates regularly, but never repeats exactly."
    if fate.regime == regime.CHAOS:
        return f"Chaos ({exponent})."
    return f"Undecided: it had not settled by {clock.moment}{brief(float(fate.time), 3)}."


def _survivors(scenario: Scenario, fate: Fates, start: np.ndarray) -> str:
    model = scenario.model
    if fate.status or all(scenario.signed):
        return ""
    if math.isfinite(fate.negative_at):
        return "A variable goes below zero."
    sentences = []
    for lost, fact in ((fate.lost & (start != 0), "lost"), (fate.lost & (start == 0), "absent from the start")):
        if who := [model.species(name) for name, gone in zip(model.variable_names, lost, strict=True) if gone]:
            text = listing(who) if len(who) <= 4 else f"{len(who)} species"
            sentences.append(
                f"{capital(text) if text.startswith('the ') else text} {'is' if len(who) == 1 else 'are'} {fact}."
            )
    count = scenario.signed.count(False)
    if sentences or fate.regime == regime.UNDECIDED:
        return " ".join(sentences)
    return "The population persists." if count == 1 else f"{NUMBER_WORDS.get(count, f'All {count}')} species persist."


def _evidence(scenario: Scenario, fate: Fates, start: np.ndarray) -> list[str]:
    model, exponent = scenario.model, with_error(float(fate.exponent), float(fate.stderr))
    state = in_words(dict(zip(model.variable_names, fate.state, strict=True)), 6)
    reasons = {
        regime.EQUILIBRIUM: f"It came to rest at {state}, where a small disturbance grows at the rate {exponent}.",
        regime.CYCLE: f"The whole state returns to itself after a time {brief(float(fate.period), 9)}, and "
        "successive returns have converged.",
        regime.QUASI_PERIODIC: f"The largest exponent is {exponent}. The state never returns exactly, and the "
        "ground that it covers does not change.",
        regime.CHAOS: f"Nearby runs separate at the rate {exponent}, which is more than five standard errors "
        "above zero, and the state never returns to itself.",
        regime.DIVERGED: "A variable grew beyond all bounds.",
        regime.UNDECIDED: f"It neither rested nor repeated, and its largest exponent, {exponent}, does not show "
        "chaos. That is usual very near a bifurcation.",
    }
    evidence = [] if fate.status and fate.regime == regime.UNDECIDED else [reasons[int(fate.regime)]]
    evidence.append(f"The run was followed to {model.clock.moment}{brief(float(fate.time), 4)}.")
    for name, rate, first in zip(model.variable_names, fate.own_rate, start, strict=True):
        if math.isfinite(rate):
            meaning = "it could invade" if rate > 0 else "it dies out" if first else "it could not invade"
            evidence.append(
                f"When {model.species(name)} is rare, its per-capita growth rate is {brief(rate, 3)}: {meaning}."
            )
    if Trait.NOISE in model.traits:
        evidence.append("The model's noise terms were left out.")
    return evidence
