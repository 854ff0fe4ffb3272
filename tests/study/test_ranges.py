import numpy as np
import pytest

from refugeapp.catalogue import VIEWS
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.learning import with_learnt_ranges
from refugeapp.study.study import Study
from refugeapp.views.view import computed, drawn
from tests.support import case, shipped, typed


def first_sweep(scenario):
    return VIEWS["bifurcation"].chosen(with_learnt_ranges(Study(scenario), Monitor()))["parameter"]


@pytest.mark.parametrize("eaten", ["(1 - m)*x", "max(x - m, 0)", "x*(x > m)", "(x - m)"])
def test_the_first_sweep_is_along_the_refuge(eaten):
    scenario = typed(f"x' = r*x*(1 - x) - {eaten}*y\ny' = {eaten}*y - d*y", r=1, d=0.2, m=0.1)
    assert first_sweep(scenario) == "m"


def test_a_refuge_that_is_a_number_runs_as_far_as_the_prey():
    scenario = typed("x' = x*(1 - x/5000) - max(x - m, 0)*y\ny' = max(x - m, 0)*y/1000 - y", m=0)
    study = with_learnt_ranges(Study(scenario), Monitor())
    assert study.range_of("m") == study.with_typed({"m": 10}).range_of("m") == (0, 6000)


def test_otherwise_it_is_along_a_parameter_that_changes_something():
    assert first_sweep(typed("x' = r*x*(1 - x/K)", r=1, K=50)) == "K"
    assert first_sweep(case("tutorial")) != "r"


def test_a_range_follows_a_typed_value_but_not_a_slider():
    study = Study(case("tutorial")).with_typed({"K": 1000})
    assert study.range_of("K") == study.with_choices({"K": 30}).range_of("K") == (20, 2000)
    assert study.with_typed({"K": 0.01}).range_of("K")[1] == 0.02
    assert VIEWS["regimes"].chosen(study.with_options({"plane2.x": "K"}))["across"] == (20, 2000)


def test_a_given_range_is_widened_only_while_the_value_is_beyond_it():
    study = Study(shipped("rosenzweig-macarthur"))
    large = study.with_typed({"K": 500})
    assert large.range_of("K")[1] == 1000 and with_learnt_ranges(large, Monitor()).range_of("x")[1] > 500
    assert large.with_typed({"K": 3}).range_of("K") == study.range_of("K")


def test_a_share_is_swept_from_none_to_nearly_all():
    assert Study(typed("x' = (1 - m)*x - x^2", m=0.1)).range_of("m") == (0, 0.99)


@pytest.mark.parametrize("shown", ["1", "2"])
def test_the_noise_in_the_exponents_of_a_cycle_looks_small(shown):
    study, view = Study(case("tutorial"), {"vary.parameter": "r", "lyapunov.shown": shown}), VIEWS["lyapunov"]
    results = computed(view, study, Monitor())
    height = np.ptp(drawn(view, study, results).plots[0].y.limits)
    assert np.nanmax(np.abs(results["main"].exponents[1:, 0])) < 0.05 * height
