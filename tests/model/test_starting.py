"""Runs that start at a time other than 0."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import refugeapp
from refugeapp.errors import EquationError
from refugeapp.model.files.modelfile import model_from_table, model_from_toml, model_to_table, model_to_toml
from refugeapp.model.scenario import Scenario
from refugeapp.model.starting import started_at, uses_time, with_start
from tests.support import typed

RAIN = {"time": [1990, 2001, 2003, 2010], "value": [0, 1, -1, 2]}


def rainy(start):
    text = f"start at {start}  # the first census\nx' = x*(Rain + sin(2*pi*t) + 0.1*(t - 2000))\nat 2001.5: x = x/2"
    return model_from_table({"equations": text, "initial": {"x": 1}, "series": {"Rain": RAIN}})


def test_a_season_a_trend_a_series_and_an_event_keep_their_dates():
    def growth(t, _):
        return np.interp(t, RAIN["time"], RAIN["value"]) + np.sin(2 * np.pi * t) + 0.1 * (t - 2000)

    run = refugeapp.simulate(Scenario.of(rainy(2000.25)), 4, 5)
    times = 2000.25 + run.time
    logs = solve_ivp(growth, times[[0, -1]], [0.0], t_eval=times, rtol=1e-11, atol=1e-11).y[0]
    assert run.series["x"] == pytest.approx(np.exp(logs) / np.where(times > 2001.5, 2, 1), rel=1e-6)


@pytest.mark.parametrize("rate", ["x' = 0*x", "x[n+1] = x"])
@pytest.mark.parametrize(
    ("event", "by_each_step"),
    [
        ("at 2002", [0, 0, 1, 1, 1]),
        ("at 2000", [0, 0, 0, 0, 0]),
        ("at 1990", [0, 0, 0, 0, 0]),
        ("every 2", [0, 0, 1, 1, 2]),
        ("every 3", [0, 1, 1, 1, 2]),
        ("every 2 from 0.5", [0, 1, 1, 2, 2]),
        ("every 1 from 2002.5", [0, 0, 0, 1, 2]),
        ("when t > 2001.5", [0, 0, 1, 1, 1]),
    ],
)
def test_events_come_when_they_would_have_from_time_zero(rate, event, by_each_step):
    scenario = started_at(typed(f"{rate}\n{event}: x = x + 1", {"x": 1}), 2000)
    assert (refugeapp.simulate(scenario, 4, 5).series["x"] - 1).tolist() == by_each_step


def test_rounding_does_not_bring_back_an_event_of_the_start():
    scenario = started_at(typed("x' = 0*x\nevery 0.1: x = x + 1", {"x": 1}), 2000.3)
    assert refugeapp.simulate(scenario, 0.25, 2).series["x"][-1] == 3


def test_the_start_is_written_changed_and_removed():
    model = rainy(2000.25)
    assert model_from_toml(model_to_toml(model)) == model
    assert with_start(model, 1995) == rainy(1995)
    plain = typed("x' = sin(t)").model
    assert with_start(with_start(plain, -3.5), 0) == plain


@pytest.mark.parametrize(("line", "words"), [("start at k", "one number"), ("start at 1\nstart at 2", "only once")])
def test_a_bad_start_is_refused(line, words):
    with pytest.raises(EquationError, match=words):
        typed(f"x' = -x\n{line}")


@pytest.mark.parametrize(
    ("equations", "series", "version"),
    [
        ("x' = sin(t)", {}, 1),
        ("x' = -x\nat 5: x = 1", {}, 2),
        ("x' = Rain", {"Rain": RAIN}, 2),
        ("x' = Rain", {"Rain": RAIN | {"dates": "years"}}, 3),
        ("start at 5\nx' = sin(t)", {}, 3),
        ("start at 0\nx' = sin(t)", {}, 3),
    ],
)
def test_a_model_is_written_in_the_first_format_that_holds_it(equations, series, version):
    model = model_from_table({"equations": equations, "series": series})
    assert model_to_table(model)["format"] == version
    assert model_from_toml(model_to_toml(model)) == model


def test_a_delay_or_a_threshold_does_not_make_the_start_matter():
    assert not uses_time(typed("start = 2\nx' = start - x(t - 1)\nwhen x > 1: x = 0.5").model)
    assert uses_time(typed("x' = -x\nseen = x*(2 + sin(t))").model)
