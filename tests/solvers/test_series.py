import math
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import refugeapp as api
from refugeapp.data.observations import Observations
from refugeapp.errors import RefugeError
from refugeapp.model import expr as ex
from refugeapp.model.files.modelfile import model_from_table, model_from_toml, model_to_toml
from refugeapp.model.files.r_export import scenario_to_r
from refugeapp.model.series import Series
from refugeapp.solvers.compiler import Function


def driven(equations, time, value, **more):
    series = {"time": list(time), "value": list(value), **more}
    return api.Scenario.of(model_from_table({"equations": equations, "initial": {"N": 1}, "series": {"Temp": series}}))


def test_a_rate_follows_the_temperature_and_then_holds():
    scenario = driven("N' = 0.01*(Temp - 11)*N", [0, 1, 2], [10, 14, 12])
    assert api.simulate(scenario, 4, 3).series["N"] == pytest.approx(np.exp([0, 0.03, 0.05]), rel=1e-10)
    assert model_from_toml(model_to_toml(scenario.model)) == scenario.model and not scenario.parameters


@pytest.mark.parametrize("is_even", [True, False])
def test_a_narrow_spike_among_a_hundred_thousand_points_is_not_missed(is_even):
    time = np.cumsum(np.ones(100_000) if is_even else np.random.default_rng(0).uniform(1e-6, 2, 100_000))
    value = np.where(np.arange(100_000) == 77_777, 5.0, 0.0)
    run = api.simulate(driven("N' = Temp", time.tolist(), value.tolist()), time[-1], 2)
    assert run.series["N"][-1] == pytest.approx(1 + np.trapezoid(value, time), rel=1e-9)


def test_a_threshold_on_a_series_is_met():
    assert api.simulate(driven("N' = if(Temp > 9, 1, 0)", [0, 50, 51, 52], [0, 0, 10, 0]), 99, 2).series["N"][
        -1
    ] == pytest.approx(1.2)


@settings(max_examples=25, deadline=None)
@given(st.lists(st.floats(0.01, 3), min_size=1, max_size=20), st.booleans(), st.booleans())
def test_compiled_series_are_numpys(gaps, is_even, repeats):
    time = np.cumsum(np.ones(len(gaps)) if is_even else gaps) - 2
    series = Series.of("s", time, np.sin(time), np.ptp(time) + 1 if repeats else None)
    at = np.append(np.linspace(-5, 90, 301), time)
    expected = np.interp(at, time, np.sin(time), period=series.repeat)
    assert (
        Function([ex.TIME], [series.formula])(at[:, None])[:, 0] == pytest.approx(expected, abs=1e-11) == series.at(at)
    )


def test_a_repeated_series_is_a_season_and_one_that_ends_is_judged_after_it():
    days = np.arange(365.0)
    weather = (0.01 + 0.03 * np.sin(days * math.tau / 365)).tolist()
    verdict = api.classify(driven("N' = N*(Temp - 0.001*N)", days.tolist(), weather, repeat=365), 0)
    assert (verdict.regime, verdict.period) == ("cycle", 365) and verdict.mean["N"] == pytest.approx(10, rel=1e-4)
    assert api.classify(driven("N' = N*(Temp - N)", [0, 5000, 9000], [3, 1, 3]), 0).state["N"] == pytest.approx(3)


def test_a_response_to_a_series_is_fitted_and_a_map_follows_one():
    truth = driven("N' = a*Temp*N", [0, 1, 2, 5], [1, 4, -2, 0]).with_parameters({"a": 0.3})
    run = api.simulate(truth, 6, 7)
    assert api.fit(truth.with_parameters({"a": 1}), Observations.of(run.time, run.series), None).estimates[
        "a"
    ] == pytest.approx(0.3)
    assert api.simulate(driven("N[n+1] = Temp*N", [0, 1], [2, 3], repeat=2), 4).series["N"].tolist() == [
        1,
        2,
        6,
        12,
        36,
    ]


@pytest.mark.parametrize(
    ("time", "value", "more", "words"),
    [
        ([0, 2, 1], [1, 1, 1], {}, "Temp, point 3: times must rise, but 1 follows 2"),
        ([0, 1], [1], {}, "2 times and 1 values"),
        ([0, 1], [1, "warm"], {}, "Temp: value 2 must be a finite number"),
        ([0, 400], [1, 2], {"repeat": 365}, "cannot repeat after 365"),
    ],
)
def test_a_bad_series_is_named_with_its_place(time, value, more, words):
    with pytest.raises(RefugeError, match=words):
        driven("N' = Temp", time, value, **more)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_a_series_is_exported_to_r(tmp_path):
    scenario = driven("N' = N*(Temp - N)", [0.5, 1, 2], [1, 4, -1], repeat=3).with_settings(until=8)
    (tmp_path / "model.R").write_text(scenario_to_r(scenario))
    printed = subprocess.run(
        ["Rscript", "model.R"], cwd=tmp_path, capture_output=True, text=True, check=True, timeout=60
    )
    assert float(printed.stdout.split()[-1]) == pytest.approx(api.simulate(scenario, 8, 2).series["N"][-1], rel=1e-5)
