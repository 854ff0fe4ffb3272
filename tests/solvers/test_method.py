import numpy as np
import pytest
from scipy.integrate import DOP853

import refugeapp
from refugeapp.solvers import dop853, runs
from tests.support import shipped


def test_the_coefficients_are_those_of_scipy():
    rows = [*DOP853.A, DOP853.B, *DOP853.A_EXTRA, DOP853.E5, DOP853.E3, *DOP853.D]
    expected = [{slope: weight for slope, weight in enumerate(row) if weight} for row in rows]
    assert dop853.SUMS[: dop853.AREA_SUM] == expected
    assert list(dop853.NODES) == [*DOP853.C, 1, *DOP853.C_EXTRA]


@pytest.mark.parametrize("name", ["food-chain", "fear-food-chain"])
def test_fusing_the_stages_changes_no_bit(name, monkeypatch):
    scenario = shipped(name).with_settings(until=300)
    vary = refugeapp.Vary(scenario.model.parameter_names[0], 0.3, 0.9, 2 * runs.FUSING_FROM)
    fused = refugeapp.end_states(scenario, vary).ends
    monkeypatch.setattr(runs, "FUSING_FROM", 10**9)
    np.testing.assert_equal(refugeapp.end_states(scenario, vary).ends, fused)
