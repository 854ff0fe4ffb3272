"""What may be said of a model: what the search has derived, and the checker has then confirmed."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.common.scope import ANY_RUN, Scope
from refugeapp.analysis.common.totals import totals_of
from refugeapp.analysis.equilibria.search import equilibria
from refugeapp.analysis.formulas import present
from refugeapp.analysis.formulas.checking.review import Checker, Review
from refugeapp.analysis.formulas.checking.standings import Standings
from refugeapp.analysis.formulas.checking.thresholds import ThresholdScan
from refugeapp.analysis.formulas.checking.withholding import FAILED, claim_in_words, equilibrium_in_words, passed
from refugeapp.analysis.formulas.present import Point
from refugeapp.analysis.formulas.results import Derivation, Kind, ThresholdSet, TuringConditions, Values
from refugeapp.analysis.formulas.turing import turing_conditions
from refugeapp.errors import NotApplicableError, RefugeError
from refugeapp.faults import log_withheld
from refugeapp.model.expr import Expr
from refugeapp.model.model import ties_in_order
from refugeapp.model.roles import is_share
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import Trait
from refugeapp.solvers.monitor import Monitor
from refugeapp.words import in_words

SCOPE = Scope("The formulas", ANY_RUN & ~(Trait.EVENTS | Trait.SERIES))
MOST_SYMBOLS, MOST_CHECKED, MOST_KEPT = 120, 6, 16
MOST_NAMED = 3
SAME = 1e-5
_derived: dict[tuple, tuple[Derivation, Review]] = {}


@dataclass(frozen=True, eq=False)
class Findings:
    """`points` are by equilibrium. Only the numerical search found the `missed`. `withheld` claims failed a check."""

    derived: Derivation
    values: Values
    points: list[list[Point]]
    thresholds: list[ThresholdSet]
    turing: TuringConditions | None
    missed: list[Values]
    withheld: list[str]

    @property
    def gaps(self) -> int:
        """The equilibria on which the formulas are silent, or unsure, at the present values."""
        return len(self.missed) + sum(point.is_doubtful for own in self.points for point in own)

    @property
    def notes(self) -> list[str]:
        notes = [f"Withheld, since {FAILED}: {each}." for each in self.withheld]
        notes += self.derived.notes
        if self.missed:
            places = "; nor ".join(in_words(each, 4) for each in self.missed[:MOST_NAMED])
            more = f"; nor {len(self.missed) - MOST_NAMED} more" if len(self.missed) > MOST_NAMED else ""
            notes.append(f"At the present values, no formula here gives the equilibrium {places}{more}.")
        return notes


def findings(scenario: Scenario, parameter: str, *, monitor: Monitor) -> Findings:
    """The one way from the search to a page, a command or a report. Thresholds are solved for `parameter`, if any."""
    model = scenario.model
    SCOPE.check(model)
    if len(model.parameters) + len(model.variables) > MOST_SYMBOLS:
        raise NotApplicableError(f"Formulas are derived for {MOST_SYMBOLS} parameters and variables at most.")
    ties, kinds = _ties(scenario, parameter), _kinds(scenario)
    found = _findings(scenario, parameter, ties, kinds, monitor)
    zeros = [name for name, kind in kinds.items() if kind is Kind.AT_LEAST_ZERO and name not in (parameter, *ties)]
    if found.gaps and zeros:
        # A general formula may divide by a parameter that is zero now. The model without it has formulas of its own.
        special = _findings(scenario, parameter, ties, kinds | dict.fromkeys(zeros, Kind.ZERO), monitor.quiet())
        if special.gaps < found.gaps:
            return special
    return found


def _findings(
    scenario: Scenario, parameter: str, ties: Mapping[str, Expr], kinds: Mapping[str, Kind], monitor: Monitor
) -> Findings:
    unchecked, review = _reviewed(scenario, parameter, ties, kinds, monitor)
    checker = Checker(scenario, unchecked, monitor)
    searched = _searched(scenario, monitor) if unchecked.states else []
    review |= checker.at_present_values(searched)
    derived = passed(unchecked, review)
    turing = turing_conditions(scenario, derived, monitor)
    if turing:
        review |= checker.of_turing(turing)
    evidence = {claim_in_words(unchecked, claim): why for claim, why in review.refuted.items()}

    implicit = {number: checker.present_for(state, searched) for number, state in enumerate(derived.states)}
    thresholds = (
        ThresholdScan(Standings(checker.dynamics, derived, ties, implicit), checker.present).sets() if parameter else []
    )
    for each in thresholds:
        if each.objection:
            evidence[f"a formula for a threshold of the {equilibrium_in_words(derived.states[each.state])}"] = (
                each.objection
            )
    for claim, why in evidence.items():
        log_withheld(claim, f"{why}\nin {' | '.join(scenario.model.text.strip().splitlines())}\nof {scenario!r}")

    points = [present.points_of(state, checker, searched) for state in derived.states]
    values = present.defined(derived.let, checker.present.row(0))
    turing = None if ("turing", 0) in review.refuted else turing
    return Findings(derived, values, points, thresholds, turing, _missed(searched, points), list(evidence))


def _ties(scenario: Scenario, parameter: str) -> dict[str, Expr]:
    """The parameter that is solved for is freed."""
    if parameter:
        scenario.model.parameter_index(parameter)
        scenario = scenario.with_parameters({parameter: scenario.parameters[parameter]})
    return ties_in_order(dict(zip(scenario.model.parameter_names, scenario.values, strict=True)))


def _kinds(scenario: Scenario) -> dict[str, Kind]:
    """A parameter is taken to keep the sign that it has now."""
    kinds = {}
    for entry, value in zip(scenario.model.parameters, scenario.parameters.values(), strict=True):
        if value < 0 or (entry.range and entry.range[0] < 0):
            kinds[entry.name] = Kind.FREE
        elif value < 1 and is_share(entry.name, scenario.model.equations):
            kinds[entry.name] = Kind.SHARE
        else:
            kinds[entry.name] = Kind.POSITIVE if value else Kind.AT_LEAST_ZERO
    signs = zip(scenario.initial, scenario.signed, strict=True)
    return kinds | {name: Kind.FREE if signed else Kind.POSITIVE for name, signed in signs}


def _reviewed(
    scenario: Scenario, parameter: str, ties: Mapping[str, Expr], kinds: Mapping[str, Kind], monitor: Monitor
) -> tuple[Derivation, Review]:
    """All that was derived, and how it fared at seeded values. Kept, since a slider changes neither."""
    model = scenario.model
    weights = totals_of(scenario).weights if len(model.variables) <= MOST_CHECKED else np.zeros(0)
    total = tuple(weights[0].tolist()) if len(weights) == 1 else ()
    key = model, parameter, tuple(kinds.values()), tuple(ties.items()), total
    if not (found := _derived.get(key)):
        # Only now, since the algebra library is large.
        from refugeapp.analysis.formulas.derivation import derive

        derived = derive(model, kinds, parameter, ties, total, monitor)
        found = derived, Checker(scenario, derived, monitor).at_seeded_values()
        monitor.report(0.9)
        if len(_derived) >= MOST_KEPT:
            _derived.clear()
        _derived[key] = found
    return found


def _searched(scenario: Scenario, monitor: Monitor) -> list[Values]:
    with contextlib.suppress(RefugeError):
        return [each.state for each in equilibria(scenario, monitor=monitor.quiet()).points if not each.sliding]
    return []


def _missed(searched: Sequence[Values], points: Sequence[Sequence[Point]]) -> list[Values]:
    given = [point.values for own in points for point in own if point.exists]
    return [
        each
        for each in searched
        if not any(np.allclose([values[name] for name in each], list(each.values()), SAME, 0) for values in given)
    ]
