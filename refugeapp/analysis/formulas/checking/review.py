"""Tries every claim of a derivation, and keeps those that pass."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from refugeapp.analysis.formulas.checking import equilibria, identities
from refugeapp.analysis.formulas.checking.drawing import Drawing, shortfall
from refugeapp.analysis.formulas.checking.dynamics import Dynamics
from refugeapp.analysis.formulas.checking.points import (
    conditions_of_existence,
    existing,
    origins,
    points_of,
    solved_numerically,
    with_coordinates,
)
from refugeapp.analysis.formulas.checking.samples import RefutedError, Sample
from refugeapp.analysis.formulas.checking.theorems import TheoremCheck
from refugeapp.analysis.formulas.results import Derivation, Kind, RestingState, Theorem, TuringConditions, Values
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor

DRAWS, ORDINARY_DRAWS, DRAWS_FOR_NEWTON, STATES = 1000, 40, 60, 300
# In decades: round 1 for ordinary values, and round the model's own where Newton's method must find the points.
ORDINARY_SPREAD, SPREADS_FOR_NEWTON = 0.25, (0.1, 0.3, 0.8)
# The topic of a claim, with the number of its state or theorem.
Claim = tuple[str, int]


@dataclass
class Review:
    """The evidence against each claim that failed; and the claims whose conditions were met at some values."""

    refuted: dict[Claim, str] = field(default_factory=dict)
    possible: set[Claim] = field(default_factory=set)

    def __or__(self, other: Review) -> Review:
        return Review(other.refuted | self.refuted, self.possible | other.possible)

    @contextlib.contextmanager
    def of(self, topic: str, number: int = 0) -> Iterator[None]:
        try:
            yield
        except RefutedError as error:
            self.refuted.setdefault((topic, number), str(error))


class Checker:
    """Values are drawn round the model's own, and not the present ones, so that a slider does not change the page."""

    def __init__(self, scenario: Scenario, derived: Derivation, monitor: Monitor) -> None:
        self.scenario = scenario
        self.derived = derived
        self.monitor = monitor
        self.dynamics = Dynamics(scenario.model, derived, monitor)
        usual, past = Scenario.of(scenario.model), self.dynamics.past
        kinds = {**derived.assumptions, "t": Kind.POSITIVE}
        sizes = usual.parameters | usual.initial | {"t": 1.0}
        self.present = Sample.of(scenario.parameters)
        if derived.total:
            name, total = derived.total
            self.present = self.present.having({name: Sample.of(scenario.initial).measure(total).value})
            kinds[name] = Kind.POSITIVE
            sizes[name] = Sample.of(usual.initial).measure(total).value[0]
        kinds |= {label: kinds[name] for label, (name, _) in past.items()}
        sizes |= {label: sizes[name] for label, (name, _) in past.items()}
        self.drawing = Drawing(kinds, sizes, monitor)
        self.parameters = list(self.present.columns)

    def at_seeded_values(self) -> Review:
        draws = self.drawing.parameters(self.parameters, DRAWS)
        overflows = draws.has_extreme_power(self.dynamics.constants)
        draws = draws if overflows.all() else draws.rows(~overflows)
        near_one = Drawing(self.drawing.kinds, dict.fromkeys(self.parameters, 1.0), self.monitor)
        ordinary = near_one.parameters(self.parameters, ORDINARY_DRAWS, [ORDINARY_SPREAD])
        review = self._of_the_whole(draws)
        self._review_states(review, [self._seeded(each, draws) for each in self.derived.states], ordinary)
        self._review_theorems(review, [self._meeting(each, draws) for each in self.derived.theorems])
        return review

    def at_present_values(self, searched: Sequence[Values]) -> Review:
        """`searched` are the equilibria that the numerical search found."""
        review = self._of_the_whole(self.present)
        parameters = [self.present_for(each, searched) for each in self.derived.states]
        self._review_states(review, parameters, self.present.first(0))
        self._review_theorems(review, [self.present] * len(self.derived.theorems))
        return review

    def of_turing(self, turing: TuringConditions) -> Review:
        review = Review()
        draws = Sample.joined([self.present, self.drawing.parameters(self.parameters, ORDINARY_DRAWS)])
        with review.of("turing"):
            identities.check_turing(self.dynamics, turing, self.derived.entry_names, self._anywhere(draws))
        return review

    def present_for(self, state: RestingState, searched: Sequence[Values]) -> Sample:
        """The present values; for an implicit state, with the coordinates of each point that was found on its face."""
        if not state.implicit:
            return self.present
        names, densities = self.dynamics.names, self.dynamics.densities
        on_face = [each for each in searched if all(bool(each[name]) == (name in state.present) for name in densities)]
        states = np.array([list(each.values()) for each in on_face]).reshape(len(on_face), len(names))
        return with_coordinates(self.present.repeated(len(on_face)), names, states)

    def points(self, state: RestingState, parameters: Sample) -> Sample:
        # An equilibrium of rates that change with time must be one at any time.
        times = self.drawing.values(["t"], parameters.size, [1.0])
        return points_of(state, self.dynamics.names, parameters.having(times).defining(self.derived.let))

    def _anywhere(self, parameters: Sample) -> Sample:
        moving = [*self.dynamics.names, *self.dynamics.past, "t"]
        return self.drawing.with_states(parameters.first(STATES), moving, STATES).defining(self.derived.let)

    def _of_the_whole(self, parameters: Sample) -> Review:
        review, derived, dynamics = Review(), self.derived, self.dynamics
        with review.of("all"):
            identities.check_symbols(dynamics.model, (*derived.let, *([derived.total] if derived.total else ())))
            states = self._anywhere(parameters)
            if derived.total:
                identities.check_total(dynamics, derived.total[1], states)
            if derived.scaling:
                with review.of("scaling"):
                    identities.check_scaling(dynamics, derived.scaling, states)
            if derived.jacobian:
                with review.of("jacobian"):
                    identities.check_symbols(dynamics.model, (*derived.let, *derived.jacobian))
                    equilibria.check_jacobian(dynamics, derived, states)
        return review

    def _seeded(self, state: RestingState, draws: Sample) -> Sample:
        """The draws; and after them, if the state exists at none, values at which a search has made it exist."""
        if state.implicit:
            near = self.drawing.parameters(self.parameters, DRAWS_FOR_NEWTON, SPREADS_FOR_NEWTON)
            if self.derived.total:  # Newton's method keeps it at its present amount
                near = near.having({self.derived.total[0]: self.present[self.derived.total[0]][0]})
            return solved_numerically(state, self.scenario, near, self.monitor)

        def score(parameters: Sample) -> np.ndarray:
            points, scores = self.points(state, parameters), np.full(parameters.size, np.inf)
            np.minimum.at(scores, origins(points), shortfall(points, conditions_of_existence(state)))
            return scores

        with contextlib.suppress(RefutedError):  # its check will meet the same fault
            if score(draws).min() >= 0:
                return Sample.joined([draws, self.drawing.lowest(draws, self.parameters, score, 0)])
        return draws

    def _meeting(self, theorem: Theorem, draws: Sample) -> Sample:
        """The draws; or if none meets its conditions, the best that a search has found."""

        def score(parameters: Sample) -> np.ndarray:
            return shortfall(parameters.defining((*self.derived.let, *theorem.definitions)), theorem.conditions)

        with contextlib.suppress(RefutedError):
            if score(draws).min() >= 0:
                return self.drawing.lowest(draws, self.parameters, score, 0)
        return draws

    def _review_states(self, review: Review, parameters: Sequence[Sample], ordinary: Sample) -> None:
        dynamics, derived = self.dynamics, self.derived
        for number, (state, own) in enumerate(zip(derived.states, parameters, strict=True)):
            self.monitor.check()
            with review.of("existence", number):
                identities.check_symbols(dynamics.model, (*derived.let, *state.definitions), dynamics.names)
                coordinates = replace(state, entries=(), delay=None)
                points = self.points(coordinates, own)
                equilibria.check_existence(dynamics, state, existing(state, points))
                if not state.implicit:
                    equilibria.check_values(state, existing(state, self.points(coordinates, ordinary)))
                # Beyond a switch, the same point may belong to a state that has no formula to show it.
                if not any(each.implicit and each.present == state.present for each in derived.states):
                    equilibria.check_necessity(dynamics, state, points, self._given(state, own))
                if equilibria.confirmed(dynamics, state, existing(state, points)).size:
                    review.possible.add(("existence", number))
            if ("existence", number) in review.possible:
                with review.of("stability", number):
                    self._check_stability(state, own, own.first(0) if state.implicit else ordinary)

    def _given(self, state: RestingState, parameters: Sample) -> Iterator[Sample]:
        """The points of the other states with the same species, unless their conditions clearly fail."""
        for other in self.derived.states:
            if other is not state and other.present == state.present:
                with contextlib.suppress(RefutedError):
                    points = self.points(other, parameters)
                    yield points.rows(~points.breaks(conditions_of_existence(other)))

    def _check_stability(self, state: RestingState, parameters: Sample, ordinary: Sample) -> None:
        if not (state.entries or state.stable is not None or state.invasion_rates or state.is_neutral):
            return
        delay = state.delay.definitions if state.delay else ()
        defined = (*self.derived.let, *state.definitions, *state.entries, *delay)
        identities.check_symbols(self.dynamics.model, defined, self.dynamics.names)
        points, plain = (
            equilibria.confirmed(self.dynamics, state, existing(state, self.points(state, each)))
            for each in (parameters, ordinary)
        )
        equilibria.check_stability(self.dynamics, self.derived, state, points, plain)

    def _review_theorems(self, review: Review, parameters: Sequence[Sample]) -> None:
        for number, (theorem, own) in enumerate(zip(self.derived.theorems, parameters, strict=True)):
            if theorem.shown:
                with review.of("theorem", number):
                    definitions = (*self.derived.let, *theorem.definitions)
                    identities.check_symbols(self.dynamics.model, definitions)
                    defined = own.defining(definitions)
                    overflows = defined.has_extreme_power([formula for _, formula in definitions])
                    meeting = defined.rows(defined.meets(theorem.conditions) & ~overflows)
                    if meeting.size:
                        review.possible.add(("theorem", number))
                        TheoremCheck(self.dynamics, self.drawing, meeting).run(theorem)
