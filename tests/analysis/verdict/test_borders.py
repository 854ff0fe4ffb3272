import numpy as np

from refugeapp import Vary
from refugeapp.analysis.verdict.basins import find_basins
from refugeapp.analysis.verdict.fates import CYCLE
from refugeapp.analysis.verdict.regimes import KINDS, sharp_regimes
from refugeapp.solvers.monitor import Monitor
from tests.support import typed


def mesh(cells, x, y):
    return np.meshgrid(np.linspace(x.low, x.high, cells.shape[1]), np.linspace(y.low, y.high, len(cells)))


def test_the_border_of_a_regime_lies_on_the_exact_hopf_curve():
    brusselator = typed("x' = a - (b + 1)*x + x^2*y\ny' = b*x - x^2*y", {"x": 0.3, "y": 0.3}, a=1, b=2)
    axes = Vary("a", 0.6, 1.5, 17), Vary("b", 1.1, 3.5, 17)
    fine = sharp_regimes(brusselator, *axes, monitor=Monitor()).fine
    a, b = mesh(fine, *axes)
    wrong = (fine % KINDS == CYCLE) != (b > 1 + a**2)
    assert fine.shape == (257, 257) and np.abs(b - 1 - a**2)[wrong].max() < (3.5 - 1.1) / 16 / 3


def test_the_border_of_a_basin_lies_on_the_exact_separatrix():
    rivals = typed("x' = x*(1 - x - 6*y)\ny' = y*(1 - 2*x - 3*y)", {"x": 0.3, "y": 0.3})
    axes = Vary("x", 0.1, 1, 13), Vary("y", 0.013, 0.5, 13)
    found = find_basins(rivals, *axes, True, monitor=Monitor())
    x, y = mesh(found.fine, *axes)
    wrong = (found.fine == found.labels[0, -1]) != (x > 3 * y)
    assert found.fine.shape == (193, 193) and np.abs(x / 3 - y)[wrong].max() < 0.5 / 12 / 4
