"""Yield and profit along the branches of equilibria, and the places where they are stationary.

A place is a state with its effort, as a last column. A path is a stretch of places along a branch.
"""

from collections.abc import Callable, Iterator

import numpy as np

from refugeapp.analysis.common.batch import Vary, parameter_rows
from refugeapp.analysis.common.scales import pace_of, sizes_of
from refugeapp.analysis.equilibria import stability
from refugeapp.analysis.equilibria.sheets import sheets_of
from refugeapp.analysis.management.catch.rates import at_rest
from refugeapp.analysis.management.on_branches import path_of, stretches_of
from refugeapp.analysis.thresholds.results import Branch
from refugeapp.model import expr as ex
from refugeapp.model.model import check_formula
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.system import Field, written_out

YIELD, PROFIT = 0, 1
NEWTON_STEPS = 12  # a place between two of a branch is near it, and needs three or four
CONVERGED = 1e-13  # of each variable's size
NEGLIGIBLE = 1e-7  # of a size, a range or the largest yield: how well the end of a branch is known
# Of the model's fastest rate. A state that recovers more slowly lies at a bifurcation, where a run takes too long.
MARGINAL = 1e-6
# Of the largest gain: how far a straight line between two places may stray from the curve; about a pixel.
STRAIGHT = 2e-3
MOST_HALVINGS = 5  # each quarters that error


class Fishery:
    """`formulas` are the yield and the profit. A conserved total is held by the sheet's system."""

    def __init__(self, scenario: Scenario, vary: Vary, catch: str, profit: str | None) -> None:
        model = scenario.model
        self.scenario, self.vary = scenario, vary
        self.system = sheets_of(scenario, [vary])[0].system
        self.names = model.variable_names
        self.sizes = np.append(sizes_of(scenario), vary.high - vary.low)
        self.pace = pace_of(scenario).fastest
        self._parameters = parameter_rows(scenario)[0]
        self._columns = [*range(self.system.size), self.system.size + model.parameter_index(vary.name)]
        terms = model.equations.terms
        known = [*self.names, *model.parameter_names, *terms]
        typed = [check_formula(catch, known, "the yield"), check_formula(profit or "0", known, "the profit")]
        spelt_out = written_out(scenario, ex.substitute(typed, {ex.name(name): term for name, term in terms.items()}))
        self.formulas = [at_rest(each) for each in spelt_out]
        self._gains = Field(self.system, self.formulas)

    def _points(self, places: np.ndarray) -> np.ndarray:
        points = np.tile(np.append(np.zeros(self.system.size), self._parameters), (len(places), 1))
        points[:, self._columns] = places
        return points

    def gains(self, places: np.ndarray) -> np.ndarray:
        """[place, YIELD or PROFIT]"""
        return self._gains(self._points(places))

    def profit(self, place: np.ndarray) -> float:
        return float(self.gains(place[None])[0, PROFIT])

    def least_yield(self, paths: list[np.ndarray]) -> float:
        """What can be told from none."""
        return NEGLIGIBLE * max((np.nanmax(np.abs(self.gains(path)[:, YIELD]), initial=0) for path in paths), default=0)

    def is_absent(self, places: np.ndarray) -> np.ndarray:
        """[place, variable], or [variable] for one place."""
        return np.asarray(~self.system.signed & (places[..., :-1] <= NEGLIGIBLE * self.sizes[:-1]))

    def paths(self, branch: Branch) -> list[np.ndarray]:
        """The stretches of the branch that no absent species can invade."""
        places = path_of(branch)
        middles = self._points((places[1:] + places[:-1]) / 2)
        absent = self.system.densities & ~np.isin(self.names, branch.present)
        is_invaded = np.asarray((self.system.balance(middles)[:, absent] > 0).any(axis=1))
        # Stages, and species born after a delay, have no rate per head: they invade as a block of the Jacobian.
        stages = np.flatnonzero(~self.system.densities & self.is_absent(places).all(axis=0))
        if len(stages):
            blocks = self.system.field.linearised(middles, stages)[1][:, stages]
            roots = np.linalg.eigvals(np.nan_to_num(blocks, posinf=0, neginf=0))
            is_invaded |= self.system.clock.growth_rates(roots).max(axis=1) > 0
        return [places[first : last + 2] for first, last in stretches_of(~is_invaded)]

    def _present(self, path: np.ndarray) -> np.ndarray:
        return np.flatnonzero(~self.system.densities | (path[:, :-1] > 0).any(axis=0))

    def condition(self, path: np.ndarray, gain: int, discount: float) -> Callable[[np.ndarray], float]:
        """Zero where the gain's present value is stationary: a determinant, so that it has no poles."""
        present = self._present(path)
        both, size = np.append(present, self.system.size), len(present)

        def determinant(place: np.ndarray) -> float:
            point = self._points(place[None])
            slopes = self.system.field.linearised(point, self._columns)[1][0][np.ix_(present, both)]
            slopes[:, :size] -= (discount + self.system.clock.still) * np.eye(size)
            slopes_of_gain = self._gains.linearised(point, self._columns)[1][0, gain, both]
            matrix = np.vstack([slopes / self.sizes[present, None], slopes_of_gain])
            return float(np.linalg.det(matrix * self.sizes[both])) if np.isfinite(matrix).all() else np.nan

        return determinant

    def between(self, path: np.ndarray, index: int, share: float) -> np.ndarray:
        """On the branch, straight across from the chord."""
        present, chord = self._present(path), (path[index + 1] - path[index]) / self.sizes
        both = np.append(present, self.system.size)
        place = (1 - share) * path[index] + share * path[index + 1]  # exact at both ends, whose signs bracket a root
        for _ in range(NEWTON_STEPS if 0 < share < 1 else 0):
            [rates], [slopes] = self.system.balance.linearised(self._points(place[None]), self._columns)
            matrix = np.vstack([slopes[np.ix_(present, both)] * self.sizes[both], chord[both]])
            if not (np.isfinite(matrix).all() and np.isfinite(rates[present]).all()):
                break
            rows = np.maximum(np.abs(matrix).max(axis=1), np.finfo(float).tiny)
            step = np.linalg.lstsq(matrix / rows[:, None], np.append(rates[present], 0) / rows, rcond=None)[0]
            place[both] -= step * self.sizes[both]
            if np.abs(step).max() < CONVERGED:
                break
        return place

    def smoothed(self, paths: list[np.ndarray]) -> list[np.ndarray]:
        """With more places where the yield or the profit bends. Continuation's steps heed only the state."""
        gains = np.vstack([np.zeros((1, 2)), *map(self.gains, paths)])
        allowed = STRAIGHT * np.abs(np.nan_to_num(gains, posinf=0, neginf=0)).max(axis=0)
        return [self._halved(path, allowed) for path in paths]

    def _halved(self, path: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        for _ in range(MOST_HALVINGS):
            ends, middles = self.gains(path), self.gains((path[1:] + path[:-1]) / 2)
            bent = np.flatnonzero((np.abs(middles - (ends[1:] + ends[:-1]) / 2) > allowed).any(axis=1))
            if not len(bent):
                break
            path = np.insert(path, bent + 1, [self.between(path, index, 0.5) for index in bent.tolist()], axis=0)
        return path

    def roots(self, path: np.ndarray, test: Callable[[np.ndarray], float]) -> Iterator[np.ndarray]:
        from scipy.optimize import brentq

        signs = np.sign([test(each) for each in path])
        yield from path[1:-1][(signs[1:-1] == 0) & (signs[:-2] * signs[2:] < 0)]
        for index in np.flatnonzero(signs[:-1] * signs[1:] < 0).tolist():
            share = brentq(lambda share, i=index: test(self.between(path, i, share)), 0, 1, xtol=CONVERGED)
            yield self.between(path, index, share)

    def largest(self, paths: list[np.ndarray], gain: int) -> np.ndarray | None:
        """The place with the largest gain, if that is above zero. Of equals, as with a quota, a stable one.

        Nothing is gained of the empty state. But a quota can rise right up to where a path ends in it, and that limit
        counts.
        """
        paths = [path for path in paths if not self.is_absent(path).all()]
        stationary = [each for path in paths for each in self.roots(path, self.condition(path, gain, 0.0))]
        places = np.vstack([*stationary, *paths]) if paths else np.zeros((0, len(self.sizes)))
        is_empty = self.is_absent(places).all(axis=1)
        places, is_empty = places[np.argsort(is_empty, kind="stable")], np.sort(is_empty)
        if not len(places):
            return None
        gains = np.nan_to_num(self.gains(places)[:, gain], nan=-np.inf)
        if not gains[~is_empty].max() > 0:
            return None
        equals = places[gains >= (1 - CONVERGED) * gains.max()]
        return next(filter(self.is_stable, equals), equals[0])

    def beside(self, paths: list[np.ndarray], place: np.ndarray) -> list[np.ndarray]:
        """Places in the middle of the steps that lead to this one, on each path that passes through it."""
        found = []
        for path in paths:
            starts, chords = (path[:-1] - place) / self.sizes, np.diff(path, axis=0) / self.sizes
            lengths = np.linalg.norm(chords, axis=1)
            is_near = np.linalg.norm(starts + chords / 2, axis=1) <= 0.6 * lengths  # a step's ends are at 0.5
            found += [self.between(path, index, 0.5) for index in np.flatnonzero(is_near).tolist()]
        return found

    def growth_rate(self, place: np.ndarray) -> float:
        """Of the least stable disturbance, as a share of the model's fastest rate; NaN if the rates have no slope."""
        point = self._points(place[None])
        jacobian = self.system.field.linearised(point, range(self.system.size))[1][0]
        if not np.isfinite(jacobian).all():
            return np.nan
        roots = stability.spectrum(self.system, point[0], jacobian, np.arange(self.system.size), 0.0)
        return float(self.system.clock.growth_rates(roots).max() / self.pace)

    def is_stable(self, place: np.ndarray) -> bool:
        """No disturbance grows. A fold or a centre counts."""
        return self.growth_rate(place) <= MARGINAL
