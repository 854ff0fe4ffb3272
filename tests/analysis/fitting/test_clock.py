"""Counts, series, events and seasons share one clock. The counts here are exact solutions, or SciPy's."""

import datetime
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

import refugeapp
from refugeapp.cli.main import main
from refugeapp.data.cells import split_text
from refugeapp.data.importing import Reading, observations_from
from refugeapp.data.measurements import series_from
from refugeapp.data.table import find_table
from refugeapp.data.timing import aligned, shared_calendar
from refugeapp.errors import RefugeError
from refugeapp.model.additions import driven, with_event
from refugeapp.model.files.modelfile import model_from_toml, model_to_toml
from refugeapp.model.scenario import Scenario
from refugeapp.plots.plot import Curve, Markers
from refugeapp.session import shelf
from refugeapp.session.sessions import Session, session_from_table, session_to_table
from refugeapp.study.study import Study
from refugeapp.views.fit import FitView
from refugeapp.views.view import MAIN
from tests.support import FIXTURES, case, typed

TABLES = FIXTURES / "tables"
SEASONAL = typed("N' = (r + s*sin(2*pi*t/365))*N", {"N": 1}, r=0.01, s=0.01)
GROWTH = typed("N' = r*N", {"N": 1}, r=0.01)


def table_of(header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    return find_table(split_text("\n".join([header, *rows])))


def counts(scenario, header, *columns, **reading):
    return observations_from(table_of(header, *columns), scenario.model, None, Reading(**reading))


def seasonal_growth(times):
    """From 5 at the first of the times, with r = 0.002 and s = 0.02."""
    logs = 0.002 * times - 0.02 * 365 / (2 * np.pi) * np.cos(2 * np.pi * times / 365)
    return 5 * np.exp(logs - logs[0])


def dates_of(days):
    return [datetime.date(2021, 1, 1) + datetime.timedelta(float(each)) for each in days]


def culled(event):
    return typed(f"N' = r*N*(1 - N/K)\n{event}: N = (1 - q)*N", {"N": 5}, r=0.5, K=100, q=0.3)


@pytest.mark.parametrize(
    ("name", "start", "truth"),
    [
        ("series-clock", 120, {"b": 0.004, "K": 500}),
        ("event-year", 2000, {"r": 0.6, "K": 300, "q": 0.7}),
        ("event-day", 30, {"r": 0.3, "K": 300, "q": 0.7}),
    ],
)
def test_late_counts_meet_their_series_and_events(capsys, name, start, truth):
    assert main(["fit", str(FIXTURES / "cases" / f"{name}.toml"), str(TABLES / f"{name}.csv"), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["parameters"] == pytest.approx(truth, rel=1e-5)
    assert found["start_time"] == start and found["warnings"] == []
    assert f"starts at t = {start}." in found["notes"][-1] and "time 0 is" not in " ".join(found["notes"])


def test_groups_meet_the_seasons_in_which_they_were_counted():
    spring, autumn = np.arange(100.0, 200, 10), np.arange(260.0, 360, 10)
    columns = ["spring"] * 10 + ["autumn"] * 10, [*spring, *autumn]
    grown = [*seasonal_growth(spring), *seasonal_growth(autumn)]
    data = counts(SEASONAL, "site,day,N", *columns, grown, group=["site"])
    found = refugeapp.fit(SEASONAL, data, None)
    assert found.estimates == pytest.approx({"r": 0.002, "s": 0.02, "N": 5}, rel=1e-5)
    run = refugeapp.simulate(found.groups["autumn"].scenario, 90, 10)
    assert run.series["N"] == pytest.approx(seasonal_growth(autumn), rel=1e-5)
    layers = FitView().figure(Study(SEASONAL, data=data), {MAIN: found}).stacks[0][0].layers
    for kind in (Curve, Markers):
        assert [each.x[[0, -1]].tolist() for each in layers if isinstance(each, kind)] == [[100, 190], [260, 350]]


def test_an_event_that_only_the_smaller_group_meets_is_fitted():
    scenario = typed("N' = r*N\nat 53.5: N = (1 - q)*N", {"N": 1}, r=0.2, q=0.1)
    days = np.array([*range(10), *range(50, 57)])
    grown = 3 * np.exp(0.1 * (days % 50)) * np.where(days > 53.5, 0.4, 1)
    data = counts(scenario, "site,day,N", np.where(days < 50, "A", "B"), days, grown, group=["site"])
    assert refugeapp.fit(scenario, data, None).estimates == pytest.approx({"r": 0.1, "q": 0.6, "N": 3}, rel=1e-5)


def test_a_count_at_the_time_of_a_pulse_comes_after_it():
    scenario, steps = typed("N' = -0.5*N\nevery 0.1: N = N + u", {"N": 1}, u=1), np.arange(12)
    kept = np.exp(-0.05)
    pulsed = 4 * kept**steps + 2 * (1 - kept**steps) / (1 - kept)
    data = counts(scenario, "year,N", (2000.3 + 0.1 * steps).round(1), pulsed)
    assert refugeapp.fit(scenario, data, ["u", "N"]).estimates == pytest.approx({"u": 2, "N": 4}, rel=1e-6)


def test_a_map_with_a_trend_and_an_event():
    scenario = typed("N[n+1] = N*exp(r - c*(t - 1990))\nat 2005: N = (1 - q)*N", {"N": 1}, r=0.1, c=0.02, q=0.2)
    years = np.arange(2000, 2012)
    logs = np.cumsum([0, *(0.3 - 0.01 * (years[:-1] - 1990))])
    data = counts(scenario, "year,N", years, 7 * np.exp(logs) * np.where(years >= 2005, 0.5, 1))
    truth = {"r": 0.3, "c": 0.01, "q": 0.5, "N": 7}
    assert refugeapp.fit(scenario, data, None).estimates == pytest.approx(truth, rel=1e-5)


def test_a_delay_with_a_season():
    """Within the first delay, the past is the start."""
    scenario, days = typed("N' = b*(1 + sin(t))*N(t - 10)", {"N": 1}, b=1), np.arange(40.0, 50)
    data = counts(scenario, "day,N", days, 2 + 2 * 0.3 * (days - 40 - np.cos(days) + np.cos(40)))
    assert refugeapp.fit(scenario, data, ["b", "N"]).estimates == pytest.approx({"b": 0.3, "N": 2}, rel=1e-5)


@pytest.mark.parametrize("counts_come_first", [False, True])
@pytest.mark.parametrize("write", [dates_of, lambda days: days + 5000], ids=["dates", "numbers"])
def test_a_series_from_another_table_meets_the_counts(write, counts_come_first):
    measured, days = np.arange(20.0, 320, 20), np.arange(130.0, 250, 12)
    warmth = 10 + 8 * np.sin(measured / 40)
    sums = [quad(np.interp, 130, day, (measured, warmth), points=measured)[0] for day in days]
    columns = write(days), 3 * np.exp(0.002 * np.array(sums))
    scenario = typed("N' = b*W*N", {"N": 1}, b=0.01, W=1)
    earlier = counts(scenario, "time,N", *columns) if counts_come_first else None
    table = table_of("time,Temp", write(measured), warmth)
    series, _ = series_from(table, None, "Temp", "days", calendar=shared_calendar(scenario, earlier))
    scenario = Scenario.of(model_from_toml(model_to_toml(driven(scenario.model, series, "W", in_proportion=False))))
    found = refugeapp.fit(scenario, earlier or counts(scenario, "time,N", *columns), None)
    assert found.estimates == pytest.approx({"b": 0.002, "N": 3}, rel=1e-6) and found.warnings == []


def test_dates_take_the_unit_of_the_series_and_another_is_refused():
    series, _ = series_from(table_of("date,Temp", dates_of([0, 3000]), [1, 2]), None, "Temp", "weeks")
    scenario = Scenario.of(driven(GROWTH.model, series, "r", in_proportion=True))
    columns = dates_of([70, 700, 1400]), [1, 2, 3]
    assert aligned(scenario, counts(scenario, "date,N", *columns)).starts == (10,)
    with pytest.raises(RefugeError, match="import the counts again, in weeks"):
        aligned(scenario, counts(GROWTH, "date,N", *columns))


def test_dates_follow_the_calendar_if_the_user_or_the_model_says_so():
    days = np.arange(120.0, 400, 20)
    columns = dates_of(days), seasonal_growth(days)
    found = refugeapp.fit(SEASONAL, counts(SEASONAL, "date,N", *columns, clock="table"), None)
    assert found.estimates == pytest.approx({"r": 0.002, "s": 0.02, "N": 5}, rel=1e-5)
    [warning] = aligned(SEASONAL, counts(SEASONAL, "date,N", *columns)).warnings
    assert "days since 2021-05-01" in warning and "--clock table" in warning
    yearly = counts(GROWTH, "date,N", ["2000-01-01", "2010-01-01", "2020-01-01"], [1, 2, 3])
    assert aligned(case("event-year"), yearly).starts == (2000,)


def test_months_without_a_year_count_from_new_year():
    assert counts(SEASONAL, "month,day,N", [2, 2, 3], [1, 15, 1], [1, 2, 3]).timing.starts == (31,)
    assert counts(SEASONAL, "month,N", ["May", "Jun", "Jul"], [1, 2, 3]).timing.starts == (4,)


@pytest.mark.parametrize(
    ("table", "event", "clock"), [("event-day", "at 20.5", "elapsed"), ("event-year", "at 10.5", None)]
)
def test_a_model_may_count_from_the_first_count(table, event, clock):
    found = refugeapp.fit(culled(event), refugeapp.read_data(TABLES / f"{table}.csv", GROWTH, clock=clock), None)
    assert found.estimates["q"] == pytest.approx(0.7, rel=1e-5)
    assert any("t is taken to be 0" in each for each in found.warnings) == (clock is None)


@pytest.mark.parametrize("event", ["at 20.5", "at 95", "every 100", "when t > 200"])
def test_an_event_beyond_the_counts_is_noted_and_its_size_left_alone(event):
    data = refugeapp.read_data(TABLES / "event-day.csv", GROWTH)
    assert "q" not in refugeapp.fit(culled(event), data, None).estimates
    found = refugeapp.fit(culled(event), data, ["r", "K", "q"])
    assert "lies outside the counts, which run from t = 30 to 90" in found.warnings[0]
    assert "does not depend on q" in found.warnings[1]
    assert found.estimates["q"] == pytest.approx(0.3) and found.intervals["q"] == (0, 1)


@pytest.mark.parametrize(("first", "words"), [(400, "lies outside"), (330, "covers only part")])
def test_a_series_that_misses_the_counts_is_noted(first, words):
    data = counts(GROWTH, "day,N", first + 10 * np.arange(8), 2.0 ** np.arange(8))
    assert words in refugeapp.fit(case("series-clock"), data, ["b", "N"]).warnings[0]


def test_the_runs_of_a_study_start_with_its_counts():
    plain = Study(case("logistic"), data=refugeapp.read_data(TABLES / "event-year.csv", GROWTH)).pinned()
    assert plain.on_one_clock() == plain
    edited = plain.with_model(with_event(plain.model, "cull", "N", 0.5, 2010.5))
    assert [each.model.equations.start for each in (edited.scenario, *edited.pins)] == [2000, 2000]
    other = shelf.chosen(plain, case("event-year").model)
    assert other.model.equations.start == 2000 and shelf.chosen(other, case("event-year").model) is other


def test_sessions_keep_the_clock_and_older_ones_regain_it():
    def reopened(data, *, is_old):
        table = json.loads(json.dumps(session_to_table(Session(Study(SEASONAL, data=data)))))
        if is_old:
            del table["data"]["timing"]
        return session_from_table(table).study.data

    yearly = refugeapp.read_data(TABLES / "event-year.csv", GROWTH)
    staggered = counts(GROWTH, "site,day,N", "BBBAAA", [50, 51, 52, 0, 1, 2], range(1, 7), group=["site"])
    assert reopened(yearly, is_old=True) == yearly
    assert reopened(staggered, is_old=False) == staggered and staggered.timing.starts == (50, 0)
    assert "t is 0 at each group's start" in aligned(SEASONAL, reopened(staggered, is_old=True)).sentence
    with pytest.raises(RefugeError, match="cannot be read"):
        reopened(replace(yearly, timing=yearly.timing._replace(first_day="soon")), is_old=False)
