"""What the eigenvalues of the user's equations say of an equilibrium, at given values of one parameter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.formulas.checking.delayed_roots import roots_gained
from refugeapp.analysis.formulas.checking.dynamics import Dynamics, Spectra
from refugeapp.analysis.formulas.checking.points import (
    existence_in_doubt,
    existing,
    is_beyond_floats,
    origins,
    points_of,
)
from refugeapp.analysis.formulas.checking.samples import Sample
from refugeapp.analysis.formulas.results import Derivation, Kind, RestingState
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr


@dataclass(frozen=True)
class Topic:
    """What one set is about. A fold concerns all the `states` with the same species, and other types one."""

    type: str
    invader: str
    states: tuple[int, ...]


@dataclass(frozen=True)
class Standing:
    """At one value: how many points there are, how many of them are in the set, and their unstable complex roots.

    `margin` is how near any of their eigenvalues is to the border.
    """

    points: int
    inside: int
    turning: int
    margin: float


@dataclass(frozen=True)
class _Verdicts:
    """The like for each point; `is_doubtful` where rounding would decide."""

    inside: np.ndarray
    turning: np.ndarray
    margin: np.ndarray
    is_doubtful: np.ndarray


class Standings:
    """`found` has each implicit state's coordinates at the present values, by the state's number."""

    def __init__(
        self, dynamics: Dynamics, derived: Derivation, ties: Mapping[str, Expr], found: Mapping[int, Sample]
    ) -> None:
        self.dynamics = dynamics
        self.derived = derived
        self.ties = tuple(each for each in ties.items() if derived.parameter in ex.names_in([each[1]]))
        self.found = found

    def parameters(self, values: Sequence[float] | np.ndarray, others: Sample) -> Sample:
        """A row for each value. `others` has one row."""
        rows = others.repeated(len(values)).having({self.derived.parameter: np.array(values)})
        return rows.defining((*self.ties, *self.derived.let))

    def points(self, number: int, parameters: Sample) -> Sample:
        state = self.derived.states[number]
        if not state.implicit:
            return points_of(state, self.dynamics.names, parameters)
        # Its only thresholds are of a lag on which it does not depend.
        found = self.found[number]
        rows = np.arange(parameters.size).repeat(found.size)
        places = found.rows(np.tile(np.arange(found.size), parameters.size))
        points = parameters.rows(rows).having({name: places.columns[name] for name in state.present})
        return points_of(state, self.dynamics.names, points, rows)

    def at(self, topic: Topic, values: np.ndarray, others: Sample) -> dict[float, Standing]:
        """Values at which rounding leaves a doubt are left out."""
        parameters = self.parameters(values, others)
        counts, inside, turning = np.zeros((3, len(values)), int)
        margins = np.full(len(values), np.inf)
        is_doubtful = np.zeros(len(values), bool)
        for number in topic.states:
            state, points = self.derived.states[number], self.points(number, parameters)
            is_doubtful[origins(points)[existence_in_doubt(state, points) | is_beyond_floats(state, points)]] = True
            points = existing(state, points.rows(self._is_assumed(points)))
            rows = origins(points)
            np.add.at(counts, rows, 1)
            if topic.type != "fold" and points.size:
                verdicts = self._verdicts(topic, state, points)
                np.add.at(inside, rows, verdicts.inside)
                np.add.at(turning, rows, verdicts.turning)
                np.minimum.at(margins, rows, verdicts.margin)
                is_doubtful[rows[verdicts.is_doubtful]] = True
        if topic.type == "fold":
            inside = counts // 2
        return {
            float(values[row]): Standing(int(counts[row]), int(inside[row]), int(turning[row]), float(margins[row]))
            for row in np.flatnonzero(~is_doubtful)
        }

    def _is_assumed(self, parameters: Sample) -> np.ndarray:
        """A tie can carry another parameter beyond what was assumed of it."""
        allowed = np.ones(parameters.size, bool)
        for name, _ in self.ties:
            kind = self.derived.assumptions[name]
            allowed &= (kind is Kind.FREE) | (parameters[name] >= 0)
            allowed &= (kind is not Kind.SHARE) | (parameters[name] < 1)
        return allowed

    def _verdicts(self, topic: Topic, state: RestingState, points: Sample) -> _Verdicts:
        """Of the invader; or else of the residents, which can oscillate whether or not another can invade."""
        dynamics = self.dynamics
        if topic.invader:
            return _by_eigenvalues(topic.type, dynamics.invasion(topic.invader, points))
        slopes, rows = dynamics.slopes_within_total(state.present)
        residents = [row for row in rows if dynamics.names[row] in state.present]
        undelayed = dynamics.spectra(points, slopes, residents)
        if not dynamics.lags:
            return _by_eigenvalues(topic.type, undelayed)
        matrices = dynamics.linearised(points, slopes[np.ix_(range(len(slopes)), residents, residents)])[0]
        return self._with_a_delay(undelayed, matrices, dynamics.lags_at(points))

    def _with_a_delay(self, undelayed: Spectra, matrices: np.ndarray, lags: np.ndarray) -> _Verdicts:
        """`matrices` are [point, lag, row, column]. With several delays among the residents, all is doubtful."""
        without = _by_eigenvalues("hopf", undelayed)
        gained = np.zeros(len(lags), int)
        is_doubtful = without.is_doubtful.copy()
        for row in np.flatnonzero(~is_doubtful):
            self.dynamics.monitor.check()
            acting = 1 + np.flatnonzero(matrices[row, 1:].any(axis=(1, 2)))
            if len(acting):
                found = roots_gained(matrices[row, 0], matrices[row, acting[0]], lags[row, acting[0]])
                is_doubtful[row] = found is None or len(acting) > 1
                gained[row] = found or 0
        unstable = (undelayed.growth > 0).sum(axis=1) + gained
        return _Verdicts(unstable >= 2, unstable, without.margin, is_doubtful)


def _by_eigenvalues(kind: str, spectra: Spectra) -> _Verdicts:
    is_unstable, is_real = spectra.growth > 0, spectra.values.imag == 0
    if kind == "flip":
        inside = (is_unstable & is_real & (spectra.values.real < 0)).sum(axis=1) % 2 == 1
    else:  # far beyond a Hopf point, the unstable pair may have become real
        inside = is_unstable.sum(axis=1) >= (1 if kind == "transcritical" else 2)
    margin = np.abs(spectra.growth).min(axis=1)
    return _Verdicts(inside, (is_unstable & ~is_real).sum(axis=1), margin, margin <= spectra.doubt)
