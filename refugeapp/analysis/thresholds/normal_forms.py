"""Normal-form coefficients, from exact second and third derivatives.

The formulas are those of Kuznetsov, Elements of Applied Bifurcation Theory, with <q, q> = <p, q> = 1 in the model's own
units. The work is done in units of the variables' sizes, where none of them is lost in the others' rounding.
"""

import itertools
from typing import NamedTuple

import numpy as np

from refugeapp.solvers.system import System

SINGULAR = 1e-13
# A coefficient is zero if its terms cancel to this share of their sizes.
CANCELLED = 1e-7
# Added to those sizes, in units of the variables' own, since all terms may vanish together.
WEAK = 1e-3


class Coefficient(NamedTuple):
    """`share` is the value over the sum of its terms' sizes, and so has no units."""

    value: float
    share: float

    def criticality(self, gentle_sign: int = -1) -> str:
        if not abs(self.share) > CANCELLED:
            return "degenerate"
        return "supercritical" if self.share * gentle_sign > 0 else "subcritical"


class Local:
    """The rates near an equilibrium, among the variables `among`. `sizes` are those of all variables."""

    def __init__(self, system: System, point: np.ndarray, among: np.ndarray, sizes: np.ndarray) -> None:
        self.system, self.point, self.among = system, point, among
        self.units = np.maximum(np.abs(point[among]), sizes[among])
        self.matrix = system.field.linearised(point[None], among)[1][0][among] * self.units / self.units[:, None]
        self.identity = np.eye(len(among))
        self._field, self._at, self._places = system.field, point, among

    def _form(self, *vectors: np.ndarray) -> np.ndarray:
        """The second or third derivative along complex vectors."""
        choices = np.array(list(itertools.product((0, 1), repeat=len(vectors))))
        directions = np.zeros((len(vectors), len(choices), len(self._at)))
        for level, vector in enumerate(vectors):
            parts = np.array([vector.real, vector.imag])[choices[:, level]]
            directions[level][:, self._places] = np.resize(self.units, len(vector)) * parts
        parts = self._field.multilinear(self._at, *directions)[:, self.among]
        return 1j ** choices.sum(axis=1) @ parts / self.units

    def _characteristic(self, eigenvalue: complex) -> np.ndarray:
        return eigenvalue * self.identity - self.matrix

    def _inertia(self, eigenvalue: complex) -> np.ndarray:
        """The derivative of the characteristic matrix."""
        return self.identity

    def _with_past(self, vector: np.ndarray, eigenvalue: complex) -> np.ndarray:
        return vector

    def _eigenvectors(self, eigenvalue: complex) -> tuple[np.ndarray, np.ndarray]:
        """q, and the row vector that gives <p, ·>."""
        left, _, right = np.linalg.svd(self._characteristic(eigenvalue))
        q, p = right[-1].conj(), left[:, -1].conj()
        q = q * np.sign(q[np.abs(q * self.units).argmax()].real or 1) / np.linalg.norm(q * self.units)
        return q, p / (p @ self._inertia(eigenvalue) @ q)

    def direction(self, eigenvalue: complex) -> np.ndarray:
        return self._eigenvectors(eigenvalue)[0] * self.units

    def _response(self, frequency: complex, forcing: np.ndarray) -> np.ndarray:
        return self._with_past(np.linalg.lstsq(self._characteristic(frequency), forcing, rcond=SINGULAR)[0], frequency)

    def first_lyapunov(self, eigenvalue: complex) -> Coefficient:
        """At a Hopf or Neimark-Sacker point; negative is supercritical."""
        clock = self.system.clock
        q, p = self._eigenvectors(eigenvalue)
        least, q = WEAK * float(np.linalg.norm(q)) ** 2, self._with_past(q, eigenvalue)
        steady = self._response(clock.still, self._form(q, q.conj()))
        doubled = self._response(complex(clock.combined(eigenvalue, eigenvalue)), self._form(q, q))
        terms = self._form(q, q, q.conj()), 2 * self._form(q, steady), self._form(q.conj(), doubled)
        return _sum(p / (2 * (eigenvalue if clock.stepped else eigenvalue.imag)), *terms, least=least)

    def quadratic(self) -> Coefficient:
        """At a fold or a transcritical point."""
        q, p = self._eigenvectors(self.system.clock.still)
        return _sum(p / 2, self._form(q, q))

    def cubic(self, eigenvalue: float) -> Coefficient:
        """At a flip (eigenvalue -1), where positive is supercritical; or a pitchfork, where negative is."""
        q, p = self._eigenvectors(eigenvalue)
        steady = self._response(self.system.clock.still, self._form(q, q))
        if eigenvalue != -1:
            steady = steady - (p @ steady) * q
        return _sum(p, self._form(q, q, q) / 6, self._form(q, steady) / 2)


class DelayedLocal(Local):
    """For Hopf points. A disturbance has a part for the present and for each lag."""

    def __init__(self, system: System, point: np.ndarray, among: np.ndarray, sizes: np.ndarray) -> None:
        super().__init__(system, point, among, sizes)
        [self._lags], [slopes] = system.lags_and_slopes(point[None])
        self._slopes = slopes[:, among][:, :, among] * self.units / self.units[:, None]
        count, size = len(system.lags), system.size
        self._field, self._at = system.field_with_past, np.append(point, np.tile(point[:size], count))
        self._places = np.append(among, len(point) + size * np.arange(count)[:, None] + among)

    def _characteristic(self, eigenvalue: complex) -> np.ndarray:
        return eigenvalue * self.identity - np.tensordot(np.exp(-eigenvalue * self._lags), self._slopes, 1)

    def _inertia(self, eigenvalue: complex) -> np.ndarray:
        return self.identity + np.tensordot(self._lags * np.exp(-eigenvalue * self._lags), self._slopes, 1)

    def _with_past(self, vector: np.ndarray, eigenvalue: complex) -> np.ndarray:
        return np.outer(np.exp(-eigenvalue * self._lags), vector).ravel()


def _sum(p: np.ndarray, *terms: np.ndarray, least: float = 0.0) -> Coefficient:
    parts = p * np.array(terms)
    value = float(parts.sum().real)
    return Coefficient(value, value / (float(np.abs(parts).sum() + least) or 1.0))
