import numpy as np
import pytest

from refugeapp.analysis.management.control import control
from refugeapp.errors import NotApplicableError
from tests.support import REFERENCE, assert_within, complexes, entries, scenario_of, shipped


@entries("control")
def test_reference_control(entry):
    found, tolerance = control(scenario_of(entry), list(entry["gains"].values())), entry["tol"]
    assert_within(found.target.values, entry["fixed_point"], tolerance["fixed_point"])
    assert_within(found.target.jacobian, entry["jacobian"], tolerance["jacobian"])
    assert_within(found.vertices, list(entry["vertices"].values()), tolerance["vertices"])
    assert_within(found.eigenvalues, complexes(entry["closed_loop_eigenvalues"]), tolerance["closed_loop_eigenvalues"])
    assert found.stable == entry["inside_triangle"]
    assert found.converged == (entry["observed"]["kind"] == "equilibrium")
    assert found.controlled.negative_at == entry["observed"]["first_negative_step"]
    assert ("only locally" in found.sentence) == (entry["observed"]["kind"] == "divergence")


def test_best_gains_and_switching_on_later():
    entry = REFERENCE["control"][0]
    assert control(scenario_of(entry), [0.2, -0.5]).controlled.states[1:6] == pytest.approx(
        np.array(entry["first_iterates"])
    )
    found = control(scenario_of(entry), start_step=40)
    assert found.gains == pytest.approx(entry["deadbeat_gains"])
    assert np.array_equal(found.free.states[:41], found.controlled.states[:41])
    assert not np.array_equal(found.free.states[41], found.controlled.states[41])


def test_control_says_why_it_does_not_apply():
    with pytest.raises(NotApplicableError, match="for maps"):
        control(shipped("food-chain"))
    with pytest.raises(NotApplicableError, match="cannot steer"):
        control(shipped("discrete-refuge"), target=0)
