import numpy as np
import pytest

from refugeapp.analysis.control import control
from refugeapp.analysis.phase_plane import phase_plane
from refugeapp.analysis.sections import map_graph, section
from refugeapp.errors import NotApplicableError
from tests.support import LORENZ, REFERENCE, assert_within, complexes, entries, scenario_of, shipped, typed


def drawn(curves):
    return curves[np.isfinite(curves).all(axis=1)]


@pytest.mark.parametrize("start", [1, -1])
def test_nullclines_include_both_axes(start):
    plane = phase_plane(typed("x' = x*(1 - y)\ny' = y*(x - 1)", {"x": start, "y": start}), ("x", "y"), ((0, 3), (0, 3)))
    for own, points in enumerate(map(drawn, plane.nullclines)):
        on_axis, on_line = np.abs(points[:, own]) < 1e-9, np.abs(points[:, 1 - own] - 1) < 1e-9
        assert np.ptp(points[on_axis, 1 - own]) == pytest.approx(3)
        assert np.ptp(points[on_line, own]) > 2.9
        assert (on_axis | on_line).mean() > 0.99


def test_a_pole_is_no_nullcline():
    plane = phase_plane(typed("x' = 1/(y - 1.01)\ny' = 1"), ("x", "y"), ((0, 3), (0, 3)))
    assert len(drawn(plane.nullclines[0])) == 0


def test_manifolds_of_a_saddle():
    plane = phase_plane(typed("x' = x\ny' = -y + x^2", {"x": -1, "y": -1}), ("x", "y"), ((-1, 1), (-1, 1)))
    leaving, arriving = drawn(plane.unstable_manifolds), drawn(plane.stable_manifolds)
    assert leaving[:, 1] == pytest.approx(leaving[:, 0] ** 2 / 3, abs=1e-7)
    assert np.ptp(leaving[:, 0]) > 2 < np.ptp(arriving[:, 1])
    assert not arriving[:, 0].any()


def test_face_of_a_larger_model():
    plane = phase_plane(shipped("food-chain"), ("u", "v"), ((0, 1.2), (0, 0.8)))
    assert (plane.is_face, plane.held, len(plane.points)) == (True, {"w": 0}, 3)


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
