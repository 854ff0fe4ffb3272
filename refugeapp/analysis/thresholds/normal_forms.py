"""Normal-form coefficients, from exact second and third derivatives.

The formulas are those of Kuznetsov, Elements of Applied Bifurcation Theory, with <q, q> = <p, q> = 1.
"""

import itertools

import numpy as np

from refugeapp.solvers.system import System

SINGULAR = 1e-13


class Local:
    """The rates near an equilibrium, among the variables `among`."""

    def __init__(self, system: System, point: np.ndarray, among: np.ndarray) -> None:
        self.system, self.point, self.among = system, point, among
        self.matrix = system.field.linearised(point[None], among)[1][0][among]
        self.identity = np.eye(len(among))

    def form(self, *vectors: np.ndarray) -> np.ndarray:
        """The second or third derivative along complex vectors."""
        choices = np.array(list(itertools.product((0, 1), repeat=len(vectors))))
        directions = np.zeros((len(vectors), len(choices), self.system.size))
        for level, vector in enumerate(vectors):
            directions[level][:, self.among] = np.array([vector.real, vector.imag])[choices[:, level]]
        return 1j ** choices.sum(axis=1) @ self.system.field.multilinear(self.point, *directions)[:, self.among]

    def eigenvectors(self, eigenvalue: complex) -> tuple[np.ndarray, np.ndarray]:
        """q, and the row vector that gives <p, ·>."""
        left, _, right = np.linalg.svd(self.matrix - eigenvalue * self.identity)
        q, p = right[-1].conj(), left[:, -1].conj()
        q = q * np.sign(q[np.abs(q).argmax()].real or 1)
        return q, p / (p @ q)

    def _response(self, frequency: complex, forcing: np.ndarray) -> np.ndarray:
        return np.linalg.lstsq(frequency * self.identity - self.matrix, forcing, rcond=SINGULAR)[0]

    def first_lyapunov(self, eigenvalue: complex) -> float:
        """At a Hopf or Neimark-Sacker point; negative is supercritical."""
        clock = self.system.clock
        q, p = self.eigenvectors(eigenvalue)
        steady = self._response(clock.still, self.form(q, q.conj()))
        doubled = self._response(complex(clock.combined(eigenvalue, eigenvalue)), self.form(q, q))
        cubic = p @ (self.form(q, q, q.conj()) + 2 * self.form(q, steady) + self.form(q.conj(), doubled)) / 2
        return float((cubic / eigenvalue).real if clock.stepped else cubic.real / eigenvalue.imag)

    def quadratic(self) -> float:
        """At a fold or a transcritical point."""
        q, p = self.eigenvectors(self.system.clock.still)
        return float((p @ self.form(q, q)).real / 2)

    def cubic(self, eigenvalue: float) -> float:
        """At a flip (eigenvalue -1), where positive is supercritical; or a pitchfork, where negative is."""
        q, p = self.eigenvectors(eigenvalue)
        steady = self._response(self.system.clock.still, self.form(q, q))
        if eigenvalue != -1:
            steady = steady - (p @ steady) * q
        return float((p @ (self.form(q, q, q) / 6 + self.form(q, steady) / 2)).real)
