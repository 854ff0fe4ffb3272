import pytest

from tests.analysis.common.webs import QUESTIONS, differences


@pytest.mark.parametrize("seed", range(9))
def test_units_starts_and_order_do_not_matter(seed):
    assert [differences(seed, question) for question in QUESTIONS] == [([], [])] * len(QUESTIONS)
