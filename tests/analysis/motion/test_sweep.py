import numpy as np
import pytest

from refugeapp.analysis.common.batch import Vary
from refugeapp.analysis.motion.sweep import sweep
from refugeapp.errors import RefugeError
from refugeapp.solvers.monitor import Monitor
from tests.support import LOGISTIC, REFERENCE, shipped, typed

ENRICHED = "x' = x*(1 - x/K) - x*y/(1 + x)\ny' = y*(x/(1 + x) - 0.25)"


def test_extrema_are_located_between_steps():
    cycle = REFERENCE["cycles"][0]
    found = sweep(shipped("food-chain"), Vary("m1", 0.2, 0.3, 2))
    for name in "uvw":
        assert found.maxima[name][0].max() == pytest.approx(cycle["max"][name], rel=1e-5)
        assert found.minima[name][0].min() == pytest.approx(cycle["min"][name], rel=1e-4)
    assert len(np.unique(found.maxima["u"][0].round(3))) == cycle["maxima_per_period"]["u"]


def test_logistic_map():
    found = sweep(typed(LOGISTIC, {"x": 0.3}, r=3), Vary("r", 2.99, 4.1, 4))
    assert found.points["x"][0] == pytest.approx([0.665552], abs=1e-6)
    assert len(np.unique(found.points["x"][1].round(6))) == 2
    assert (found.outcomes[-1], len(found.points["x"][-1])) == ("diverged", 0)


@pytest.mark.parametrize("start", ["up", "down", "fixed"])
def test_predator_reinvades_and_cycles(start):
    found = sweep(typed(ENRICHED, {"x": 0.5, "y": 0.5}, K=1), Vary("K", 0.2, 3, 57), start)
    high = np.array([each.max() for each in found.maxima["y"]])
    low = np.array([each.min() for each in found.minima["y"]])
    capacity = found.values
    assert (high[capacity < 0.32] < 1e-6).all()
    steady = (capacity > 0.34) & (capacity < 1.62)
    assert high[steady] == pytest.approx(4 / 3 * (1 - 1 / (3 * capacity[steady])), abs=2e-3)
    assert ((high - low)[capacity > 1.69] > 0.1).all()


def test_carrying_the_state_shows_hysteresis():
    scenario, vary = typed("x' = p + x - x^3", {"x": -1}, p=0), Vary("p", -1, 1, 21)
    assert sweep(scenario, vary, "up").maxima["x"][10] == pytest.approx([-1])
    assert sweep(scenario, vary, "down").maxima["x"][10] == pytest.approx([1])


def test_seasonal_diagram_is_stroboscopic():
    found = sweep(typed("x' = -x + a*cos(t)", {"x": -1}, a=1), Vary("a", 1, 2, 2))
    assert not found.maxima
    assert np.concatenate(found.points["x"]) == pytest.approx([0.5, 1])


def test_sweep_over_a_delay():
    found = sweep(shipped("hutchinson"), Vary("tau", 0, 1.7, 18))
    assert found.maxima["N"][15] == pytest.approx(1, abs=1e-3)
    assert found.maxima["N"][17].min() > 1.5


def test_partial_results_span_the_range_and_say_that_they_are_partial():
    seen = []
    whole = sweep(
        shipped("ricker"), Vary("r", 1, 3, 129), monitor=Monitor(lambda _, part: seen.append(part), threads=1)
    )
    assert (seen[0].values[0], seen[0].values[-1], seen[0].complete, whole.complete) == (1, 3, False, True)


def test_too_many_values_are_refused():
    with pytest.raises(RefugeError, match="50,000 values at most"):
        sweep(shipped("food-chain"), Vary("m1", 0, 1, 100_000))


def test_a_slowly_dying_oscillation_is_counted_as_fading():
    scenario = typed("x' = y\ny' = -x - c*y", {"x": -1, "y": -1}, c=0).with_settings(until=40, transient=20)
    assert [sweep(scenario, Vary("c", c, 1.01 * c, 2)).fading for c in (1e-9, 4e-3, 1)] == [0, 2, 0]


def test_a_run_that_creeps_into_a_singularity_does_not_hold_up_the_rest():
    """Mumby's reef: if corals never die, grazing becomes 0/0 as they cover everything."""
    text = "M' = 0.1*M*C - 0.3*M/(1 - C) + 0.8*M*(1 - M - C)\nC' = (1 - M - C)*C - d*C - 0.1*M*C"
    found = sweep(typed(text, {"M": 0.1, "C": 0.5}, d=0.44), Vary("d", 0, 0.4, 3))
    assert [each[0] for each in found.maxima["C"][1:]] == pytest.approx([0.8, 0.6])
    assert found.outcomes[0] == "stalled" or found.maxima["C"][0] == pytest.approx([1])
