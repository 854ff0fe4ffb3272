"""The user's own equations, as the checker reads them: their rates, slopes and eigenvalues."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.equilibria.stability import characteristic_roots
from refugeapp.analysis.formulas.checking.samples import Measured, Sample
from refugeapp.analysis.formulas.results import Derivation, Kind
from refugeapp.model import expr as ex
from refugeapp.model.calculus import derivative
from refugeapp.model.expr import Expr
from refugeapp.model.model import Model
from refugeapp.solvers.monitor import Monitor

# Densities on the way to "all but absent", each the same factor below the one before.
FADING = (1e-30, 1e-50, 1e-70)
VANISHING = FADING[-1]
# What shrinks by this factor in the last of those steps tends to zero.
SHRUNK = 1e-8
# The error of an eigenvalue, as a share of the largest; and of a root with delays.
EIGENVALUE_ERROR, ROOT_ERROR = 1e-12, 1e-9
# Where the fastest rate times the delay exceeds this, collocation can miss an unstable root.
LONGEST_RESOLVED = 48


@dataclass(frozen=True)
class Spectra:
    """`values` [row, eigenvalue] and their `growth`, which is positive if unstable, and known to within `doubt` [row].

    Rows with fewer eigenvalues are filled up with a growth of -inf.
    """

    values: np.ndarray
    growth: np.ndarray
    doubt: np.ndarray

    @property
    def is_stable(self) -> np.ndarray:
        return self.growth.max(axis=1, initial=-np.inf) < -self.doubt

    @property
    def is_unstable(self) -> np.ndarray:
        return self.growth.max(axis=1, initial=-np.inf) > self.doubt

    @property
    def is_neutral(self) -> np.ndarray:
        return np.isfinite(self.doubt) & ~self.is_stable & ~self.is_unstable


class Dynamics:
    """In `rates`, each delayed value is a name of its own, listed in `past` with its variable and lag."""

    def __init__(self, model: Model, derived: Derivation, monitor: Monitor) -> None:
        self.model = model
        self.monitor = monitor
        self.names = model.variable_names
        self.is_map = model.clock.stepped
        self.densities = [name for name in self.names if derived.assumptions[name] is not Kind.FREE]
        self.total = derived.total
        self.written = model.written_out(model.equations.rates)
        delayed = [each for each in ex.walk(self.written) if each.op == "delay"]
        labels = [f"{each.label} at lag {number}" for number, each in enumerate(delayed, 1)]
        self.past = {label: (each.label, each.args[0]) for label, each in zip(labels, delayed, strict=True)}
        self.lags = list(dict.fromkeys(lag for _, lag in self.past.values()))
        self.rates = dict(
            zip(
                self.names,
                ex.substitute(self.written, dict(zip(delayed, map(ex.name, labels), strict=True))),
                strict=True,
            )
        )

    @property
    def changes(self) -> list[Expr]:
        """All are zero at an equilibrium."""
        pairs = zip(self.names, self.written, strict=True)
        changes = [rate - ex.name(name) if self.is_map else rate for name, rate in pairs]
        return [*changes, self.total[1] - ex.name(self.total[0])] if self.total else changes

    @property
    def has_corners(self) -> bool:
        return any(each.op in (*ex.JUMPS, "min", "max", "abs", "if") for each in ex.walk(self.written))

    @property
    def constants(self) -> list[Expr]:
        """The parts of the rates that hold parameters alone."""
        rates = list(self.rates.values())
        moving = ex.dependents(rates, map(ex.name, [*self.names, *self.past, "t"]))
        return [each for each in ex.walk(rates) if each not in moving]

    def rate_of(self, function: Expr) -> Expr:
        """Of a function of the state, along the solutions of a flow."""
        return derivative([function], {ex.name(name): rate for name, rate in self.rates.items()})[0]

    @functools.cached_property
    def slopes(self) -> np.ndarray:
        """Formulas [lag, row, column]: the effects of the present, and then of each lag."""
        size = len(self.names)
        slopes = np.full((1 + len(self.lags), size, size), ex.ZERO)
        places = {name: (0, column) for column, name in enumerate(self.names)}
        for label, (name, lag) in self.past.items():
            places[label] = 1 + self.lags.index(lag), self.names.index(name)
        for label, (lag_number, column) in places.items():
            slopes[lag_number, :, column] = derivative(list(self.rates.values()), {ex.name(label): ex.ONE})
        return slopes

    def slopes_within_total(self, present: Sequence[str]) -> tuple[np.ndarray, list[int]]:
        """With the rows that remain: the first variable present in a conserved total is what the others leave."""
        rows = list(range(len(self.names)))
        if not self.total:
            return self.slopes, rows
        weights = [derivative([self.total[1]], {ex.name(name): ex.ONE})[0] for name in self.names]
        spare = next(row for row in rows if self.names[row] in present and weights[row] is not ex.ZERO)
        shares = np.array([each / weights[spare] for each in weights])
        return self.slopes - self.slopes[:, :, [spare]] * shares, [row for row in rows if row != spare]

    def at_rest(self, points: Sample) -> Sample:
        """With the past like the present."""
        return points.having({label: points.columns[name] for label, (name, _) in self.past.items()})

    def limits(self, points: Sample, formulas: Sequence[Expr]) -> list[Measured]:
        """At rest, as the absent species tend to zero: what counts are the slopes on the side where they live."""
        absent = [name for name in self.densities if not points[name].any()]
        if not absent:
            return self.at_rest(points).measure_all(formulas)
        fading = Sample.joined([points.having(dict.fromkeys(absent, each)) for each in FADING])
        return [_limit(each) for each in self.at_rest(fading).measure_all(formulas)]

    def linearised(self, points: Sample, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values of formulas [lag, row, column] as [point, lag, row, column], and their errors."""
        measured, shape = self.limits(points, list(slopes.ravel())), (points.size, *slopes.shape)
        values = np.array([each.value for each in measured]).T.reshape(shape)
        return values, np.array([each.error for each in measured]).T.reshape(shape)

    def invasion(self, invader: str, points: Sample) -> Spectra:
        """Of the stages that both feed it and are fed by it, where it is absent. It invades if these are unstable.

        A delay does not change whether a rare species grows, only how fast. A multiplier below -1 is no invasion.
        """
        values, errors = self.linearised(points, self.slopes)
        links = (np.abs(values) > errors).any(axis=(0, 1))
        reach = np.linalg.matrix_power(links + np.eye(len(links)), len(links)) > 0
        stages = np.flatnonzero((reach & reach.T)[self.names.index(invader)]).tolist()
        spectra = self.spectra(points, self.slopes, stages)
        return Spectra(spectra.values, spectra.values.real - self.is_map, spectra.doubt)

    def spectra(
        self, points: Sample, slopes: np.ndarray, rows: Sequence[int], lags: np.ndarray | None = None
    ) -> Spectra:
        """Of the variables in `rows`; without any delay, unless `lags` [point, lag] are given.

        The doubt is how far the eigenvalues move if the entries do so by their errors.
        """
        block = slopes[np.ix_(range(len(slopes)), rows, rows)]
        values, errors = self.linearised(points, block)
        is_finite = (np.isfinite(values) & np.isfinite(errors)).all(axis=(1, 2, 3))
        values[~is_finite] = errors[~is_finite] = 0
        jacobians = values.sum(axis=1)
        eigenvalues = np.linalg.eigvals(jacobians).astype(complex)
        factors = np.random.default_rng(0).choice([-2, -1.3, 1, 1.7], jacobians.shape)
        disturbed = np.linalg.eigvals(jacobians + factors * errors.sum(axis=1))
        growth = self._growth(eigenvalues)
        shift = np.abs(np.sort(growth) - np.sort(self._growth(disturbed))).max(axis=1, initial=0)
        doubt = 10 * shift + EIGENVALUE_ERROR * np.abs(eigenvalues).max(axis=1, initial=self.is_map)
        doubt[~is_finite] = np.inf
        if lags is not None and values[:, 1:].any():
            return self._with_delays(lags, values, doubt)
        return Spectra(eigenvalues, growth, doubt)

    def _growth(self, eigenvalues: np.ndarray) -> np.ndarray:
        return np.abs(eigenvalues) - 1 if self.is_map else eigenvalues.real

    def lags_at(self, points: Sample) -> np.ndarray:
        """[point, lag], from the present."""
        return np.array([each.value for each in points.measure_all([ex.ZERO, *self.lags])]).T

    def _with_delays(self, lags: np.ndarray, matrices: np.ndarray, doubt: np.ndarray) -> Spectra:
        fastest = np.abs(np.linalg.eigvals(np.abs(matrices).sum(axis=1))).max(axis=1)
        roots = []
        for own_lags, own_matrices in zip(lags, matrices, strict=True):
            self.monitor.check()
            roots.append(characteristic_roots(own_lags, own_matrices))
        values = np.full((len(roots), max(map(len, roots))), complex(-np.inf, 0))
        for row, own in enumerate(roots):
            values[row, : len(own)] = own
        doubt = doubt + ROOT_ERROR * fastest
        may_have_missed = (fastest * lags.max(axis=1) > LONGEST_RESOLVED) & (values.real.max(axis=1) < doubt)
        return Spectra(values, values.real, np.where(may_have_missed | (lags < 0).any(axis=1), np.inf, doubt))


def _limit(fading: Measured) -> Measured:
    """From the values at each of FADING in turn. What is left of the way is summed as a geometric series (Aitken)."""
    (far, middle, near), errors = fading.value.reshape(3, -1), fading.error.reshape(3, -1)
    with np.errstate(all="ignore"):
        first, last = np.abs(middle - far), np.abs(near - middle)
        left = np.where(last < first, 10 * last**2 / (first - last), np.inf)
        error = errors[2] + np.where(last <= errors[1] + errors[2], 0, left)
        is_zero = (np.abs(near) + errors[2] < SHRUNK * np.abs(middle)) & (last < first)
    return Measured(np.where(is_zero, 0, near), np.where(is_zero, SHRUNK * np.abs(middle), error))
