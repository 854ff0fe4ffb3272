import numpy as np
import pytest

from refugeapp.analysis.management.sensitivity import sensitivity
from refugeapp.errors import NotApplicableError
from tests.support import shipped, typed


def test_elasticities_of_an_equilibrium():
    found = sensitivity(typed("N' = r*N*(1 - N/K) - E*N", r=1, K=10, E=0.75, unused=0))
    assert dict(zip(found.parameters, found.elasticities[:, 0], strict=True)) == pytest.approx(
        {"r": 3, "E": -3, "K": 1}
    )
    assert found.parameters[-1] == "K"


def test_elasticities_of_a_cycle_follow_volterras_principle():
    found = sensitivity(shipped("lotka-volterra"))
    expected = {"alpha": [0, 1], "beta": [0, -1], "gamma": [1, 0], "delta": [-1, 0]}
    assert found.elasticities == pytest.approx(np.array([expected[name] for name in found.parameters]), abs=1e-3)


def test_elasticities_in_chaos_have_errors():
    found = sensitivity(shipped("ricker", r=3))
    capacity = found.parameters.index("K")
    assert found.elasticities[capacity, 0] == pytest.approx(1, abs=0.01)
    assert found.stderr[capacity, 0] > 0
    with pytest.raises(NotApplicableError, match="the run diverges, so"):
        sensitivity(typed("x' = a*x^2", a=1))
