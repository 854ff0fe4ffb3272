import numpy as np
import pytest

from refugeapp.analysis.motion.sections import map_graph, section
from refugeapp.errors import NotApplicableError
from tests.support import LORENZ, shipped, typed


def test_sections():
    crossings = section(shipped("food-chain", m1=0.2), "w", 8).states
    assert crossings[:, 2] == pytest.approx(8)
    assert np.ptp(crossings[-50:], axis=0).max() < 1e-6
    peaks = section(typed(LORENZ, {"x": 1, "y": 1, "z": 1}, s=10, r=28, b=8 / 3), "z", peaks=True).states
    assert peaks[:, 0] * peaks[:, 1] == pytest.approx(8 / 3 * peaks[:, 2], rel=1e-6)
    assert "comes to rest" in section(shipped("food-chain", m1=0.86), "w").message


def test_cobweb_graph():
    x, following = map_graph(shipped("ricker"), (0, 2)).T
    assert following == pytest.approx(x * np.exp(2.3 * (1 - x)))
    with pytest.raises(NotApplicableError):
        map_graph(shipped("food-chain"), (0, 1))
