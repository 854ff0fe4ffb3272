import pytest

from refugeapp.analysis.common.batch import Vary
from refugeapp.analysis.management.enough import outlook, safe_ranges
from tests.support import shipped


def test_how_much_refuge_is_enough():
    scenario = shipped("food-chain")
    safe = safe_ranges(scenario, outlook(scenario, Vary("m1", 0.5, 0.95, 46)), 0.05)
    assert safe.persist == [pytest.approx((0.5, 0.88))]
    assert safe.steady == [pytest.approx((0.83, 0.88))]
    assert safe.safe == safe.above_floor == [pytest.approx((0.81, 0.88))]
    assert safe.not_chaotic == safe.persist
    assert "steady for m1 from 0.83 to 0.88" in safe.sentence


def test_dependence_on_the_start_is_flagged():
    scenario = shipped("food-chain", m1=0)
    found = outlook(scenario, Vary("m2", 0.16, 0.26, 2))
    assert found.depends_on_start.tolist() == [False, True]
    assert "depends on the start for m2 at 0.26" in safe_ranges(scenario, found, 0).sentence
