"""What does the system do in the long run? A plain sentence, with its evidence."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from refugeapp.analysis.common.batch import watching
from refugeapp.analysis.common.scales import sizes_of
from refugeapp.analysis.common.tally import Tally
from refugeapp.analysis.common.totals import totals_in_words
from refugeapp.analysis.verdict import fates as regime
from refugeapp.analysis.verdict import sentences
from refugeapp.analysis.verdict.fates import REGIMES, Fates, attractor_labels
from refugeapp.analysis.verdict.neutrality import is_neutral_cycle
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
    `gone_at` has the time for each species that reached zero in a finite time. A `neutral` cycle does not attract.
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
    neutral: bool = False


def classify(scenario: Scenario, other_starts: int = OTHER_STARTS, *, monitor: Monitor | None = None) -> Verdict:
    """Follow the run until its fate is clear, and see whether `other_starts` scattered starts share it.

    Starts beside the stable equilibria are tried too. Chaos that lasts tens of thousands of steps and then dies away is
    taken for chaos.
    """
    monitor = watching(monitor)
    own = find_fates(scenario, None, None, monitor, polish=True)
    verdict = verdict_of(scenario, own[0], np.array(scenario.start, dtype=float), monitor)
    if verdict.regime == "undecided":
        named = sentences.threshold(scenario, own[0], monitor)
        return replace(verdict, sentence=named, evidence=[verdict.sentence, *verdict.evidence]) if named else verdict
    if not other_starts:
        return replace(verdict, sentence=f"{verdict.sentence} Only this start was tried.")
    monitor.report(0.5, lambda: verdict)
    starts = np.vstack(
        [scenario.start, scattered_starts(scenario, other_starts), starts_by_equilibria(scenario, monitor)]
    )
    fates = Fates.blank(*starts.shape)
    fates[:1], fates[1:] = own, find_fates(scenario, None, starts[1:], monitor)
    labels, examples = attractor_labels(fates, sizes_of(scenario))
    escaped = np.flatnonzero(fates.regime == regime.DIVERGED)[:1].tolist()
    others = tuple(verdict_of(scenario, fates[run], starts[run], monitor) for run in [*examples, *escaped] if run)
    same = (labels[1:] == labels[0]) & (fates.regime[1:] == fates.regime[0])
    elsewhere = int((~same & (fates.regime[1:] != regime.UNDECIDED)).sum())
    undecided = int(((fates.regime == regime.UNDECIDED) & ~fates.failed).sum())
    evidence = [f"Of {len(starts) - 1} other starts, {same.sum()} ended the same way and {elsewhere} elsewhere."]
    if (fates.regime == regime.UNDECIDED).any():
        evidence.append(Tally.of(fates.endings[1:]).in_words("other starts", undecided))
    evidence += totals_in_words(scenario)
    for other in others[:4]:
        rest = f" It rests at {in_words(other.state, 4)}." if other.regime == "equilibrium" else ""
        evidence.append(f"From {in_words(other.start, 3)}: {other.sentence}{rest}")
    sentence = f"{verdict.sentence} {_reach(verdict, others, int(same.sum()), len(starts) - 1)}"
    return replace(verdict, sentence=sentence, evidence=verdict.evidence + evidence, others=others)


def _reach(verdict: Verdict, others: tuple[Verdict, ...], alike: int, tried: int) -> str:
    """How far the verdict reaches beyond its own start, given that `alike` of the other starts `tried` share it."""
    if others and all(other.regime == "diverged" for other in others):
        return "Some other starts diverge."
    if others:
        is_family = verdict.neutral and all(other.neutral for other in others)
        return "Other starts keep cycles of their own." if is_family else "Other starts end elsewhere."
    if alike == tried:
        return f"All {tried + 1} starts tried end this way."
    sharing = f"{alike + 1} of the {tried + 1} starts tried {'end' if alike else 'ends'} this way"
    return f"{sharing}; the rest were not decided."


def verdict_of(scenario: Scenario, fate: Fates, start: np.ndarray, monitor: Monitor) -> Verdict:
    names = scenario.model.variable_names

    def by_name(values: np.ndarray) -> dict[str, float]:
        return dict(zip(names, values.tolist(), strict=True))

    is_cycle = fate.regime == regime.CYCLE
    neutral = is_neutral_cycle(scenario, fate, monitor)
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
        sentences.headline(scenario, fate, start, neutral=neutral),
        sentences.evidence(scenario, fate, start, neutral=neutral),
        by_name(start),
        sliding=float(np.nan_to_num(fate.sliding)),
        gone_at={name: time for name, time in by_name(fate.gone_at).items() if math.isfinite(time)},
        neutral=neutral,
    )
