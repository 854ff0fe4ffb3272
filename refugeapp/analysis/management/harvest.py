"""Sustainable yield and profit against effort, and the efforts that economists single out.

All lie on branches of equilibria that no absent species can invade. Pontryagin's steady optimum is where the present
value of the profit is stationary; it says nothing of the way there.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.common.batch import Vary, freed, parameter_rows, watching
from refugeapp.analysis.common.scales import sizes_of
from refugeapp.analysis.common.scope import STEADY, Scope
from refugeapp.analysis.common.totals import totals_of
from refugeapp.analysis.equilibria import stability
from refugeapp.analysis.thresholds.branches import branches
from refugeapp.analysis.thresholds.results import Branch
from refugeapp.errors import NotApplicableError, RefugeError
from refugeapp.model import calculus
from refugeapp.model import expr as ex
from refugeapp.model.model import Model, check_formula
from refugeapp.model.printing import to_text
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.system import Field, system_of, written_out

SCOPE = Scope("A sustainable harvest", STEADY, "steady yield")
NEWTON_STEPS, CONVERGED, NEGLIGIBLE = 12, 1e-13, 1e-7
YIELD, PROFIT = 0, 1


@dataclass(frozen=True)
class Regime:
    """A steady state under the effort `value`. `lost` are the species that are absent there."""

    value: float
    state: dict[str, float]
    catch: float
    profit: float | None
    stable: bool
    lost: tuple[str, ...]
    is_at_the_end: bool = False  # of the range, so that a better one may lie beyond


@dataclass(frozen=True, eq=False)
class YieldCurve:
    efforts: np.ndarray
    catch: np.ndarray
    profit: np.ndarray
    stable: np.ndarray


@dataclass(frozen=True, eq=False)
class Harvest:
    """The largest sustainable yield; and with a profit, the largest, its end, and the optimum at a discount rate.

    `losses` are the efforts at which a species is lost. Each of the four is None where the range has none.
    """

    parameter: str
    curves: list[YieldCurve]
    msy: Regime | None
    best_profit: Regime | None
    bionomic: Regime | None
    optimal: Regime | None
    losses: list[tuple[float, str]]
    notes: list[str]
    discount: float | None  # if the optimum was sought


def usual_yield(model: Model, effort: str) -> str:
    """A term called yield or catch; or else all that the effort takes from the rates, if it takes in proportion."""
    if called := [name for name in model.equations.terms if name.lower() in ("yield", "catch", "harvest")]:
        return called[0]
    slopes = calculus.derivative(model.equations.rates, {ex.name(effort): ex.ONE})
    taken = sum((each.args[0] if each.op == "neg" else -each for each in slopes), ex.ZERO)
    return to_text(ex.name(effort) * taken)


def harvest(
    scenario: Scenario,
    vary: Vary,
    catch: str | None = None,
    profit: str | None = None,
    discount: float | None = None,
    *,
    monitor: Monitor | None = None,
) -> Harvest:
    """`vary` is the effort. `catch` and `profit` are formulas of the variables, parameters and named terms."""
    SCOPE.check(scenario.model)
    if discount is not None and not (profit and 0 <= discount < np.inf):
        raise RefugeError(
            "a discount rate cannot be negative" if profit else "a discount rate needs a formula for the profit"
        )
    monitor, scenario = watching(monitor), freed(scenario, vary)
    fishery = _Fishery(scenario, vary, catch or usual_yield(scenario.model, vary.name), profit)
    if totals_of(scenario):
        raise NotApplicableError("This model conserves a total, so nothing is taken from it.")
    found = branches(scenario, vary, monitor=monitor.without_results())
    paths = [path for branch in found.branches if not branch.sliding for path in fishery.paths(branch)]
    notes, best, end, optimum = list(found.notes), None, None, None
    if any(branch.sliding for branch in found.branches):
        notes.append("States that slide on a switch were left out.")
    if profit:
        best = fishery.largest(paths, PROFIT)
        ends = [
            each
            for path in paths
            for each in fishery.roots(path, fishery.profit)
            if fishery.gains(each[None])[0, YIELD] > fishery.trace(paths)
        ]
        end = max(map(fishery.regime, ends), key=lambda each: (each.stable, each.value), default=None)
    if discount is not None and fishery.system.lags:
        notes.append("With a delay, the optimum at a discount rate is not computed.")
    elif discount is not None:
        optima = [
            fishery.regime(each)
            for path in paths
            for each in fishery.roots(path, fishery.condition(path, PROFIT, discount))
        ]
        optimum = max(
            (each for each in optima if (each.profit or 0) > 0), key=lambda each: each.profit or 0, default=None
        )
    curves = [fishery.curve(path) for path in paths]
    losses = [(each.value, each.invader) for each in found.points if each.invader and each.visible]
    return Harvest(
        vary.name,
        curves,
        fishery.largest(paths, YIELD),
        best,
        end,
        optimum,
        losses,
        notes,
        None if fishery.system.lags else discount,
    )


class _Fishery:
    """A place is a state with its effort. A path is a stretch of places along a branch."""

    def __init__(self, scenario: Scenario, vary: Vary, catch: str, profit: str | None) -> None:
        model, self.system, self.vary, self.has_profit = scenario.model, system_of(scenario), vary, bool(profit)
        self.names, self.parameters = model.variable_names, parameter_rows(scenario)[0]
        self.columns = [*range(self.system.size), self.system.size + model.parameter_index(vary.name)]
        self.sizes = np.append(sizes_of(scenario), vary.high - vary.low)
        known, terms = [*self.names, *model.parameter_names, *model.equations.terms], model.equations.terms
        formulas = [check_formula(catch, known, "the yield"), check_formula(profit or "0", known, "the profit")]
        spelt = ex.substitute(formulas, {ex.name(name): term for name, term in terms.items()})
        self._gains = Field(self.system, self.system.at_rest(written_out(scenario, spelt)))

    def _points(self, places: np.ndarray) -> np.ndarray:
        points = np.tile(np.append(np.zeros(self.system.size), self.parameters), (len(places), 1))
        points[:, self.columns] = places
        return points

    def gains(self, places: np.ndarray) -> np.ndarray:
        return self._gains(self._points(places))

    def profit(self, place: np.ndarray) -> float:
        return float(self.gains(place[None])[0, PROFIT])

    def trace(self, paths: list[np.ndarray]) -> float:
        return NEGLIGIBLE * max((np.abs(self.gains(path)[:, YIELD]).max() for path in paths), default=0.0)

    def paths(self, branch: Branch) -> Iterator[np.ndarray]:
        places = np.column_stack([*branch.lowest.values(), branch.values])
        absent = self.system.densities & ~np.isin(self.names, branch.present)
        middles = self._points((places[1:] + places[:-1]) / 2)
        closed = ~(self.system.balance(middles)[:, absent] > 0).any(axis=1)
        edges = np.flatnonzero(np.diff(closed, prepend=False, append=False))
        return (places[first : last + 1] for first, last in zip(edges[::2], edges[1::2], strict=True))

    def _present(self, path: np.ndarray) -> np.ndarray:
        return np.flatnonzero(~self.system.densities | (path[:, :-1] > 0).any(axis=0))

    def condition(self, path: np.ndarray, gain: int, discount: float) -> Callable[[np.ndarray], float]:
        """Zero where the gain's present value is stationary: a determinant, so that it has no poles."""
        present = self._present(path)
        both, size = np.append(present, self.system.size), len(present)

        def determinant(place: np.ndarray) -> float:
            point = self._points(place[None])
            slopes = self.system.field.linearised(point, self.columns)[1][0][np.ix_(present, both)]
            slopes[:, :size] -= (discount + self.system.clock.still) * np.eye(size)
            matrix = np.vstack(
                [slopes / self.sizes[present, None], self._gains.linearised(point, self.columns)[1][0, gain, both]]
            )
            return float(np.linalg.det(matrix * self.sizes[both]))

        return determinant

    def _between(self, path: np.ndarray, index: int, share: float) -> np.ndarray:
        """On the branch, straight across from the chord."""
        present, chord = self._present(path), (path[index + 1] - path[index]) / self.sizes
        place, both = path[index] + share * chord * self.sizes, np.append(present, self.system.size)
        for _ in range(NEWTON_STEPS if 0 < share < 1 else 0):
            [rates], [slopes] = self.system.balance.linearised(self._points(place[None]), self.columns)
            matrix = np.vstack([slopes[np.ix_(present, both)] * self.sizes[both], chord[both]])
            rows = np.maximum(np.abs(matrix).max(axis=1), 1e-300)
            step = np.linalg.lstsq(matrix / rows[:, None], np.append(rates[present], 0) / rows, rcond=None)[0]
            place[both] -= step * self.sizes[both]
            if np.abs(step).max() < CONVERGED:
                break
        return place

    def roots(self, path: np.ndarray, test: Callable[[np.ndarray], float]) -> Iterator[np.ndarray]:
        from scipy.optimize import brentq

        signs = np.sign([test(each) for each in path])
        yield from path[1:-1][(signs[1:-1] == 0) & (signs[:-2] * signs[2:] < 0)]
        for index in np.flatnonzero(signs[:-1] * signs[1:] < 0).tolist():
            yield self._between(
                path, index, brentq(lambda share, i=index: test(self._between(path, i, share)), 0, 1, xtol=CONVERGED)
            )

    def largest(self, paths: list[np.ndarray], gain: int) -> Regime | None:
        places = [
            each for path in paths for each in (*self.roots(path, self.condition(path, gain, 0.0)), path[0], path[-1])
        ]
        gains = np.nan_to_num(self.gains(np.array(places))[:, gain], nan=-np.inf) if places else np.zeros(1)
        return self.regime(places[int(gains.argmax())]) if gains.max() > 0 else None

    def is_stable(self, place: np.ndarray) -> bool:
        point = self._points(place[None])
        jacobian = self.system.field.linearised(point, range(self.system.size))[1][0]
        if not np.isfinite(jacobian).all():
            return False
        roots = stability.spectrum(self.system, point[0], jacobian, np.arange(self.system.size), 0.0)
        return bool((self.system.clock.growth_rates(roots) <= self.system.clock.band_of(roots)).all())

    def curve(self, path: np.ndarray) -> YieldCurve:
        gains, stable = self.gains(path), [self.is_stable(each) for each in (path[1:] + path[:-1]) / 2]
        return YieldCurve(path[:, -1], gains[:, YIELD], gains[:, PROFIT], np.array(stable))

    def regime(self, place: np.ndarray) -> Regime:
        catch, profit = self.gains(place[None])[0].tolist()
        is_lost = ~self.system.signed & (place[:-1] <= NEGLIGIBLE * self.sizes[:-1])
        state = dict(zip(self.names, np.where(is_lost, 0.0, place[:-1]).tolist(), strict=True))
        at_end = min(place[-1] - self.vary.low, self.vary.high - place[-1]) < NEGLIGIBLE * self.sizes[-1]
        lost = tuple(np.array(self.names)[is_lost].tolist())
        return Regime(
            float(place[-1]),
            state,
            catch,
            profit if self.has_profit else None,
            self.is_stable(place),
            lost,
            bool(at_end),
        )


def along_refuge(scenario: Scenario, vary: Vary, refuge: Vary, catch: str, *, monitor: Monitor) -> list[Regime | None]:
    """The largest sustainable yield at each size of the refuge."""
    found = []
    for done, value in enumerate(refuge.values.tolist(), 1):
        found.append(harvest(scenario.with_parameters({refuge.name: value}), vary, catch, monitor=monitor.quiet()).msy)
        monitor.report(done / refuge.count)
    return found
