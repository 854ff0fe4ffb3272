import functools
import itertools

import pytest

from refugeapp.analysis.management.uncertainty import uncertainty
from refugeapp.catalogue import ALL_VIEWS, VIEWS
from refugeapp.data.observations import Observations
from refugeapp.errors import NotApplicableError
from refugeapp.model.files.library import built_in_names
from refugeapp.plots.plot import Markers
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.study import Study
from refugeapp.views.view import computed, drawn, needed, tabulated
from tests.support import shipped, typed

SMALL = {"regimes.cells": 10, "basins.cells": 10, "noise.runs": 10, "risk.horizon": 20, "thresholds.cycles": False}
# Their parts have tests of their own.
SMALL |= {"regimes.sharp": False, "basins.sharp": False, "regimes.curves": False, "curves.cycles": False}
ALWAYS = ("phase", "series", "bifurcation", "lyapunov", "equilibria", "enough", "regimes")


@pytest.fixture
def few_runs(monkeypatch):
    """Where the window has no option for their number."""
    monkeypatch.setattr("refugeapp.views.noise.VALUES", 4)
    monkeypatch.setattr("refugeapp.views.reserve.VALUES", 3)
    monkeypatch.setattr("refugeapp.views.uncertainty.uncertainty", functools.partial(uncertainty, runs=500))


@pytest.mark.usefixtures("few_runs")
@pytest.mark.parametrize("key", ALL_VIEWS)
@pytest.mark.parametrize("name", built_in_names())
def test_every_panel_works_or_says_why_not(name, key):
    view, study = ALL_VIEWS[key], Study(shipped(name), SMALL)
    try:
        results = computed(view, study, Monitor())
        figure = drawn(view, study, results)
    except NotApplicableError as reason:
        is_excused = (name, key) == ("pest-control", "equilibria") or name == "marine-reserve"
        assert (key not in ALWAYS or is_excused) and len(str(reason).split()) > 4
        return
    assert figure.stacks or figure.tables or figure.notes or figure.blocks
    assert all(low < high for plot in figure.plots for low, high in plot.limits())
    table = tabulated(view, study, results)
    assert all(len(row) == len(table.headers) for row in itertools.islice(table.rows, 500))
    assert view.caption(study)


def test_a_pin_adds_to_a_sweep_only_if_it_differs_in_another_parameter():
    pinned, view = Study(shipped("food-chain")).pinned(), VIEWS["bifurcation"]
    assert len(needed(view, pinned.with_choices({"m1": 0.5}))) == 1
    assert len(needed(view, pinned.with_choices({"m2": 0.1}))) == 2


def test_a_plot_with_pins_has_room_for_all():
    view, first = VIEWS["bifurcation"], Study(shipped("alternative-prey"))
    studies = first, first.with_choices({"m": 0.6}), first.pinned().with_choices({"m": 0.6})
    low, high, both = (drawn(view, each, computed(view, each, Monitor())).plots[0].limits()[1] for each in studies)
    assert low[1] < high[0] and both == (low[0], high[1])


def test_counts_are_drawn_once_among_pins():
    counts = Observations.of([1, 2], {"x": [1, 2], "y": [3, 4]})
    view, study = VIEWS["series"], Study(shipped("rosenzweig-macarthur"), data=counts).pinned().with_choices({"m": 0.5})
    layers = [each for plot in drawn(view, study, computed(view, study, Monitor())).plots for each in plot.layers]
    dots = [each for each in layers if isinstance(each, Markers)]
    assert [each.label for each in dots] == ["counts of x", "counts of y"] and dots[0].colour != dots[1].colour


def test_the_usual_noise_suits_rates_per_second():
    scenario = typed("x' = 1e-7*x*(1 - x)", {"x": 1}).with_settings(until=1e9)
    view, study = ALL_VIEWS["histogram"], Study(scenario, SMALL)
    edges = computed(view, study, Monitor())["main"].edges[0]
    assert 0.7 < edges[0] < 1 < edges[-1] < 1.3
