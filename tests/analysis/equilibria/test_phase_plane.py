import numpy as np
import pytest

from refugeapp.analysis.equilibria.phase_plane import phase_plane
from tests.support import shipped, typed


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
