"""Puts one generated model through every comparison, and sums up many.

A comparison takes a Trial. For each claim of Refuge's it yields True, or the disagreement in words, or None where the
second route cannot tell: near a threshold, in a slow transient, or where the rates have no slope.
"""

import contextlib
import math
import time
import traceback
from collections import Counter
from dataclasses import dataclass, field

from tests.agreement import (
    of_branches,
    of_classify,
    of_enough,
    of_equilibria,
    of_formulas,
    of_harvest,
    of_theorems,
    of_thresholds,
)
from tests.agreement.models import generated
from tests.agreement.trial import Trial, UnansweredError

MODULES = of_equilibria, of_branches, of_classify, of_formulas, of_thresholds, of_theorems, of_harvest, of_enough
COMPARISONS = [comparison for module in MODULES for comparison in module.COMPARISONS]


@dataclass
class Record:
    """What one model showed. `compared`, `untold` and `faults` are by comparison; a crash is a fault of its own.

    `broken` has the comparisons that themselves raised an exception, as on a formula that cannot be read.
    """

    seed: int
    kind: str
    compared: dict[str, int] = field(default_factory=dict)
    untold: dict[str, int] = field(default_factory=dict)
    faults: dict[str, list[str]] = field(default_factory=dict)
    broken: dict[str, str] = field(default_factory=dict)
    withheld: list[str] = field(default_factory=list)
    refused: dict[str, str] = field(default_factory=dict)
    out_of_time: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)


def results_of(comparison, trial):
    """As far as Refuge answered."""
    results = []
    with contextlib.suppress(UnansweredError):
        for result in comparison(trial):
            results.append(result)
    return results


def examined(seed, seconds=math.inf):
    """`seconds` is the processor time that each of the six analyses may take."""
    began = time.process_time()
    trial = Trial(generated(seed), seconds)
    record = Record(seed, trial.model.kind)
    for comparison in COMPARISONS:
        name = comparison.__name__
        try:
            results = results_of(comparison, trial)
        except Exception:
            record.broken[name] = traceback.format_exc(limit=-3)
            continue
        if untold := results.count(None):
            record.untold[name] = untold
        if compared := len(results) - untold:
            record.compared[name] = compared
        if faults := [each for each in results if isinstance(each, str)]:
            record.faults[name] = faults
    with contextlib.suppress(UnansweredError):
        record.withheld = list(getattr(trial.formulas(), "withheld", []))
    with contextlib.suppress(UnansweredError):
        record.withheld += getattr(trial.harvest(), "withheld", []) if trial.model.effort else []
    record.faults |= {f"{name}_crashes": [trace] for name, trace in trial.crashed.items()}
    record.refused = trial.refused
    record.out_of_time = sorted(trial.out_of_time)
    spent = {**trial.spent, "checking": time.process_time() - began - trial.spent.total()}
    record.seconds = {name: round(each, 3) for name, each in spent.items()}
    return record


def summary(records):
    def total(attribute):
        return sum((Counter(getattr(each, attribute)) for each in records), Counter())

    def seeds(chosen):
        return " ".join(str(each.seed) for each in chosen[:8]) + " ..." * (len(chosen) > 8)

    def listed(counts):
        return ", ".join(f"{name} {count}" for name, count in sorted(counts.items())) or "none"

    compared, untold = total("compared"), total("untold")
    names = dict.fromkeys([*(each.__name__ for each in COMPARISONS), *(name for r in records for name in r.faults)])
    lines = [f"{'Comparison':46} {'made':>7} {'untold':>7} {'failed':>7} {'models':>7}  seeds"]
    for name in names:
        faulty = [each for each in records if name in each.faults]
        failed = sum(len(each.faults[name]) for each in faulty)
        lines.append(f"{name:46} {compared[name]:7} {untold[name]:7} {failed:7} {len(faulty):7}  {seeds(faulty)}")
    disagreements = sum(len(texts) for each in records for texts in each.faults.values())
    withholding = [each for each in records if each.withheld]
    broken = [each for each in records if each.broken]
    withheld = sum(len(each.withheld) for each in records)
    pace = {name: round(seconds / len(records), 2) for name, seconds in total("seconds").items()}
    return "\n".join(
        [
            *lines,
            "",
            f"Models: {len(records)} ({listed(Counter(each.kind for each in records))})",
            f"Comparisons made: {compared.total()}; the second route could not tell: {untold.total()}",
            f"Disagreements: {disagreements}; models with a fault: {sum(bool(each.faults) for each in records)}",
            f"Claims withheld: {withheld}, in {len(withholding)} models  {seeds(withholding)}",
            f"Refused: {listed(Counter(name for each in records for name in each.refused))}",
            f"Out of time: {listed(total('out_of_time'))}",
            f"Models on which a comparison itself broke: {len(broken)}  {seeds(broken)}",
            f"Processor seconds a model: {sum(pace.values()):.2f} ({listed(pace)})",
        ]
    )
