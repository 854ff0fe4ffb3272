"""What does the system do in the long run? A plain sentence, with its evidence."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from refugeapp.analysis.common.batch import watching
from refugeapp.analysis.common.scales import sizes_of
from refugeapp.analysis.common.totals import totals_in_words
from refugeapp.analysis.verdict import fates as regime
from refugeapp.analysis.verdict import sentences
from refugeapp.analysis.verdict.fates import REGIMES, Fates, attractor_labels
from refugeapp.analysis.verdict.search import find_fates
from refugeapp.analysis.verdict.starts import scattered_starts, starts_by_equilibria
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor
from refugeapp.words import in_words

OTHER_STARTS = 15


@dataclass(frozen=True, eq=False)
class Verdict:
    """The long-term behaviour from one start.

    `regime` is equilibrium, cycle, quasi-periodic, chaos, heteroclinic, diverged or undecided. A cycle has a
    `period`, and `loops` (2 for period-2). `exponent` is the largest Lyapunov exponent. `others` are the different
    fates that other starts met. An equilibrium or a cycle spends the share `sliding` of its time on a switch.
    `gone_at` has the time for each species that reached zero in a finite time.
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
    sliding: float = 0.0
    gone_at: dict[str, float] = field(default_factory=dict)


def classify(scenario: Scenario, other_starts: int = OTHER_STARTS, *, monitor: Monitor | None = None) -> Verdict:
    """Follow the run until its fate is clear, and see whether `other_starts` scattered starts share it.

    Starts beside the stable equilibria are tried too. Chaos that lasts tens of thousands of steps and then dies away is
    taken for chaos.
    """
    monitor = watching(monitor)
    own = find_fates(scenario, None, None, monitor, polish=True)
    verdict = verdict_of(scenario, own[0], np.array(scenario.start, dtype=float))
    if verdict.regime == "undecided":
        named = sentences.threshold(scenario, own[0], monitor)
        return replace(verdict, sentence=named, evidence=[verdict.sentence, *verdict.evidence]) if named else verdict
    if not other_starts:
        return verdict
    monitor.report(0.5, lambda: verdict)
    starts = np.vstack(
        [scenario.start, scattered_starts(scenario, other_starts), starts_by_equilibria(scenario, monitor)]
    )
    fates = Fates.blank(*starts.shape)
    fates[:1], fates[1:] = own, find_fates(scenario, None, starts[1:], monitor)
    labels, examples = attractor_labels(fates, sizes_of(scenario))
    escaped = np.flatnonzero(fates.regime == regime.DIVERGED)[:1].tolist()
    others = tuple(verdict_of(scenario, fates[run], starts[run]) for run in [*examples, *escaped] if run)
    same = (labels[1:] == labels[0]) & (fates.regime[1:] == fates.regime[0])
    elsewhere = int((~same & (fates.regime[1:] != regime.UNDECIDED)).sum())
    evidence = [f"Of {len(starts) - 1} other starts, {same.sum()} ended the same way and {elsewhere} elsewhere."]
    evidence += totals_in_words(scenario)
    for other in others[:4]:
        rest = f" It rests at {in_words(other.state, 4)}." if other.regime == "equilibrium" else ""
        evidence.append(f"From {in_words(other.start, 3)}: {other.sentence}{rest}")
    only_escapes = all(other.regime == "diverged" for other in others)
    warning = "" if not others else " Some other starts diverge." if only_escapes else " Other starts end elsewhere."
    return replace(verdict, sentence=verdict.sentence + warning, evidence=verdict.evidence + evidence, others=others)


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
        sentences.headline(scenario, fate, start),
        sentences.evidence(scenario, fate, start),
        by_name(start),
        sliding=float(np.nan_to_num(fate.sliding)),
        gone_at={name: time for name, time in by_name(fate.gone_at).items() if math.isfinite(time)},
    )
