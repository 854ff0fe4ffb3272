import numpy as np
import pytest

from refugeapp.analysis.common.batch import Vary
from refugeapp.analysis.thresholds.curves import curves
from refugeapp.analysis.verdict.basins import DIVERGED, UNSTABLE, basins
from refugeapp.analysis.verdict.classify import classify
from refugeapp.analysis.verdict.regimes import regimes
from refugeapp.errors import RefugeError
from refugeapp.solvers.monitor import Monitor
from tests.support import shipped, typed

CUBES = typed("u' = u - u^3\nv' = v - v^3\nw' = w - w^3", dict.fromkeys("uvw", {"value": 0.5, "range": [-2, 2]}))  # noqa: RUF024


def same_arrays(one, other):
    fields = ("codes", "loops", "period", "exponent", "lost", "mean", "lowest")
    return all(np.array_equal(getattr(one, name), getattr(other, name), equal_nan=True) for name in fields)


@pytest.mark.parametrize(
    ("model", "x", "y"),
    [
        ("food-chain", Vary("m1", 0, 0.95, 9), Vary("m2", 0, 0.4, 8)),
        ("discrete-refuge", Vary("a", 1.2, 4.6, 9), Vary("d", 2, 5, 8)),
    ],
)
def test_cells_agree_with_classify(model, x, y):
    found = regimes(shipped(model), x, y)
    assert len(set(found.regime.flat)) >= 3
    for row, column in np.ndindex(y.count, x.count):
        verdict = classify(shipped(model, **{x.name: x.values[column], y.name: y.values[row]}), 0)
        assert found.regime[row, column] == verdict.regime
        assert found.lost[row, column].tolist() == [name in verdict.extinct for name in verdict.state]
        assert found.loops[row, column] == (verdict.loops or 0)


def test_border_of_the_equilibrium_region_is_the_hopf_curve():
    x, y = Vary("m1", 0.2, 0.78, 12), Vary("m2", 0.1, 0.26, 40)
    steady = regimes(shipped("food-chain"), x, y).regime == "equilibrium"
    [hopf] = [each for each in curves(shipped("food-chain"), x, y).curves if len(each.present) == 3]
    order = np.argsort(hopf.values["m1"])
    expected = np.interp(x.values, hopf.values["m1"][order], hopf.values["m2"][order])
    assert np.abs(y.values[steady.argmax(axis=0)] - expected).max() <= np.diff(y.values)[0]


def test_threads_change_nothing():
    axes = Vary("m1", 0, 0.5, 20), Vary("m2", 0, 0.3, 20)
    assert same_arrays(*(regimes(shipped("food-chain"), *axes, monitor=Monitor(threads=n)) for n in (1, 2)))


def test_a_cluster_gives_identical_results():
    from distributed import LocalCluster

    axes = Vary("a", 2.5, 4.5, 16), Vary("d", 3, 5, 16)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        remote = regimes(shipped("discrete-refuge"), *axes, scheduler=cluster.scheduler_address)
    assert same_arrays(remote, regimes(shipped("discrete-refuge"), *axes))


def test_the_first_picture_covers_the_plane():
    seen = []
    monitor = Monitor(lambda _, part: seen.append(part), threads=1)
    whole = regimes(shipped("ricker"), Vary("r", 1, 2.6, 33), Vary("K", 1, 2, 33), monitor=monitor)
    assert (seen[0].complete, whole.complete) == (False, True)
    assert (seen[0].codes == whole.codes).mean() > 0.85


def test_a_grid_past_the_limit_is_refused():
    with pytest.raises(RefugeError, match="4,000,000 cells"):
        regimes(shipped("food-chain"), Vary("m1", 0, 1, 50_000), Vary("m2", 0, 1, 50_000))


def test_four_equal_basins():
    found = basins(CUBES, Vary("u", -2, 2, 21), Vary("v", -2, 2, 21))
    assert found.shares == pytest.approx([100 / 441] * 4)
    assert (found.labels[10] == UNSTABLE).all()
    assert found.attractors[found.labels[0, -1]].state == pytest.approx({"u": 1, "v": -1, "w": 1})


def test_competitive_exclusion():
    found = basins(shipped("competing-predators"), Vary("y", 0, 1, 12), Vary("z", 0, 1, 12))
    assert sorted(each.extinct for each in found.attractors) == [["y"], ["z"]]
    assert found.attractors[found.labels[1, -1]].extinct == ["z"]


def test_bistable_food_chain():
    found = basins(shipped("food-chain", m1=0, m2=0.25), Vary("v", 0.05, 0.8, 8), Vary("w", 0.2, 14, 8))
    assert sorted((each.regime, each.extinct) for each in found.attractors) == [("cycle", ["w"]), ("equilibrium", [])]


def test_escaping_starts():
    found = basins(shipped("discrete-refuge"), Vary("x", 0.01, 0.99, 20), Vary("y", 0.01, 0.99, 20))
    assert found.attractors[0].state == pytest.approx({"x": 0.3163, "y": 0.3823}, abs=0.02)
    assert 0.1 < (found.labels == DIVERGED).mean() < 0.9
