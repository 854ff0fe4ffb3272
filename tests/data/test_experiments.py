"""Tables as experimenters keep them."""

import datetime
import json

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import refugeapp
from refugeapp.cli.main import main
from refugeapp.data.cells import split_text
from refugeapp.data.importing import Reading, observations_from
from refugeapp.data.table import find_table
from refugeapp.errors import RefugeError
from refugeapp.session.sessions import Session, session_from_json, session_to_json
from refugeapp.study.study import Study
from tests.support import FIXTURES, case, shipped, typed

TABLES, PAIR, LOGISTIC = FIXTURES / "tables", shipped("rosenzweig-macarthur"), case("logistic")
LONG = '"","Paper","Figure","Species","Weeks","Individuals","Treatment"\n' + "".join(
    f'"{row + 1}","ours",{figure},"{species}",{week},{10 * week + len(species) + figure}," {treatment}"\n'
    for row, (figure, treatment, species, week) in enumerate(
        (*run, species, week)
        for run in ((30, "wet"), (31, "dry"))
        for species in ("Prey (mite)", "Predator (bug)")
        for week in (1, 2, 3)
    )
)


def read(name, scenario=PAIR, columns=None, **reading):
    return refugeapp.read_data(TABLES / name, scenario, columns, **reading)


def pasted(text, scenario=PAIR, columns=None, **reading):
    return observations_from(find_table(split_text(text)), scenario.model, columns, Reading(**reading))


@pytest.fixture
def fitted(capsys):
    def run(table, *flags, model="logistic"):
        assert main(["fit", str(FIXTURES / "cases" / f"{model}.toml"), str(TABLES / table), "--json", *flags]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def test_sites_are_groups_and_can_differ(fitted):
    found = fitted("sites.csv", "--apart", "K")
    assert found["columns"] == {"N": "N"} and "14 of 14 rows were used, and none left out." in found["notes"]
    assert {label: each["K"] for label, each in found["group_parameters"].items()} == pytest.approx(
        {"North": 400, "South": 100}, rel=1e-3
    )
    assert fitted("sites.csv", "--where", "site=south")["count"] == 7


@pytest.mark.parametrize("table", ["day-of-year.csv", "year-and-day.csv"])
def test_late_counts_start_the_model(fitted, table):
    found = fitted(table, "--free", "r,K,N")
    assert found["parameters"] | found["initial"] == pytest.approx({"r": 0.7, "K": 400, "N": 5}, rel=1e-3)
    assert "The model starts at the first count: its time 0 is 150." in found["notes"]
    assert read(table, LOGISTIC, start="zero").time[0] == 150


@pytest.mark.parametrize("flags", [["--group", "flask", "--free", "r,K,N"], ["--free", "r,K"]])
def test_flasks_have_their_own_starts(fitted, flags):
    found = fitted("flasks.csv", *flags)
    assert found["parameters"] == pytest.approx({"r": 0.7, "K": 400}, rel=1e-3)
    assert [each["N"] for each in found["groups"].values()] == pytest.approx([2, 40, 800], rel=1e-3)
    assert fitted("flasks.csv", "--pool")["groups"] == {}


def test_replicates_that_begin_alike_are_pooled(fitted):
    found = fitted("lettered-replicates.csv")
    assert found["parameters"] | found["initial"] == pytest.approx({"r": 0.6986, "K": 415.855, "N": 5.056}, rel=1e-4)
    assert list(fitted("lettered-replicates.csv", "--group", "rep")["groups"]) == ["A", "B", "C"]


def test_a_sum_of_stages_is_fitted(fitted):
    found = fitted("total.csv", "--free", "b,c", model="two-stages")["parameters"]
    assert (found["b"], found["c"]) == pytest.approx((1.5, 0.02), rel=1e-4)


def test_year_and_month_make_one_time():
    data = read("year-and-month.csv", LOGISTIC)
    assert data.time == pytest.approx(np.arange(36) / 12) and data.origin == "2015"


def test_a_covariate_is_asked_about_and_a_first_letter_is_stated():
    with pytest.raises(RefugeError, match="which of moose and NAO"):
        read("covariate.csv", LOGISTIC)
    assert (
        "H is 'Hare' (by its first letter only)"
        in pasted("t,Hare,L\n0,1,2\n1,3,4", shipped("lotka-volterra")).account()[0]
    )
    assert pasted("t,Nov,N\n0,1,2\n1,3,4", LOGISTIC).columns == {"N": "N"}


def test_each_species_has_its_own_times():
    sparse = (
        "prey_time,prey_pop,pred_time,pred_pop,c_prey\r0,20,0,5,8\r1,35,2,9,\r2,50,4,22,\r3,41,6,14,\r4,22,8,6,\r5,9,,,"
    )
    for data in (
        read("own-times.csv"),
        read("own-times.csv", time={"x": "prey_time", "y": "pred_time"}),
        pasted(sparse),
    ):
        assert data.time[np.isfinite(data.series["y"])].tolist() == [0, 2, 4, 6, 8]
        assert data.series["x"][:5].tolist() == [20, 35, 50, 41, 22]


def test_rows_are_chosen_by_two_labels():
    data = read("two-labels.csv", where={"replicate": "A", "position": "B"})
    assert len(data.time) == 4 and "4 of 16 rows were used, and 12 with other labels left out." in data.notes
    assert len(read("two-labels.csv").groups) == 4
    with pytest.raises(RefugeError, match="no row has 'C' in 'position'; it has A and B"):
        read("two-labels.csv", where={"position": "C"})


def test_a_long_table_has_its_counts_found_and_its_experiments_kept_apart():
    both, wet = pasted(LONG), pasted(LONG, where={"Treatment": "wet"})
    assert both.groups == ("wet", "dry") and wet.series["x"].tolist() == [51, 61, 71] and wet.time[0] == 1
    alone = "\n".join(LONG.splitlines()[:7]).replace("Prey (", "(").replace("Predator (", "(")
    with pytest.raises(RefugeError, match=r"say which of \(mite\) and \(bug\) is"):
        pasted(alone)
    assert pasted(alone, columns={"x": "(mite)", "y": "(bug) Individuals"}).series["y"].tolist() == [54, 64, 74]


@pytest.mark.parametrize(
    ("table", "times", "prey", "words"),
    [
        ("side-note.csv", range(6), [10, 14, 20, 15, 9, 8], "beside the table"),
        ("duration.xlsx", [0, 0.5, 1, 1.5], [5, 6, 7, 8], "in days"),
        ("hidden-first.xlsx", range(4), [50, 51, 52, 53], "sheet 'counts'"),
        ("metadata-first.xlsx", range(4), [50, 51, 52, 53], "sheet 'counts'"),
        ("merged.xlsx", [0, 0, 1, 1, 2, 2], [5, 6, 7, 8, 9, 10], "merged cell"),
    ],
)
def test_workbooks_and_remarks(table, times, prey, words):
    data = read(table)
    assert data.time.tolist() == list(times) and data.series["x"].tolist() == prey and words in " ".join(data.notes)


def test_formulas_without_values_are_named():
    with pytest.raises(RefugeError, match="column 'y' holds a formula without a stored value"):
        read("formula-all.xlsx")
    assert "no stored value" in " ".join(read("formula-all.xlsx", columns={"x": "x"}).notes)


def test_a_merged_title_a_merged_label_and_a_clock_past_midnight(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Trial of May"], ["tank", "clock", "N"]] + [
        [tank if hour == 22 else None, datetime.time(hour), count]
        for tank, count in (("east", 3), ("west", 30))
        for hour in (22, 23, 1)
    ]:
        book.active.append(row)
    for cells in ("A1:C1", "A3:A5", "A6:A8"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "trial.xlsx")
    data = refugeapp.read_data(tmp_path / "trial.xlsx", LOGISTIC)
    assert data.groups == ("east", "west") and data.time.tolist() == [0, 0, 1, 1, 3, 3]


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("day,N\n1,5\n2,6\n3,7", [1, 2, 3]),
        ("year,month,day,N\n2020,2,28,5\n2020,3,1,6\n2020,3,2,7", [0, 2, 3]),
        ("date,time,N\n2020-03-01,06:00,5\n2020-03-01,18:00,6\n2020-03-02,06:00,7", [0, 0.5, 1]),
        ("year,doy,N\n2019,360,5\n2020,5,6\n2020,15,7", [0, 10, 20]),
        ("day,hour,N\n0,0,5\n0,12,6\n1,6,7", [0, 0.5, 1.25]),
        ("month,N\nMarch,5\nApril,6\nJune,7", [0, 1, 3]),
        ("time,N\n0 min,5\n30 min,6\n2 h,7", [0, 0.5, 2]),
        ("plot,census,N\n7,0,5\n7,1,6\n7,2,7", [0, 1, 2]),
    ],
)
def test_ways_to_write_the_time(text, times):
    assert pasted(text, LOGISTIC).time.tolist() == times


def test_a_first_row_without_its_count_is_no_header():
    assert "2 of 3 rows" in " ".join(pasted("day,site,N\n0,North,\n1,North,5\n2,North,6", LOGISTIC).notes)
    with pytest.raises(RefugeError, match="line 3, column 'month': 'Febuary'"):
        pasted("year,month,N\n2015,Jan,4\n2015,Febuary,5\n2016,Mar,6", LOGISTIC)


def test_a_constant_is_never_the_time():
    with pytest.raises(RefugeError, match="same in every row"):
        read("year-and-day.csv", LOGISTIC, time="year")
    with pytest.raises(RefugeError, match="no column looks like the time"):
        pasted("year,N\n2020,5\n2020,6", LOGISTIC)


def test_doses_and_labels_written_once_make_groups():
    rows = [(dose, day, 5 + dose + day * day) for dose in (0, 20) for day in range(3)]
    assert pasted("dose,day,N\n" + "".join(f"{a},{b},{c}\n" for a, b, c in rows), LOGISTIC).groups == ("0", "20")
    sparse = "site,day,N\n" + "".join(f"{'' if b else 'pond ' + str(a)},{b},{c}\n" for a, b, c in rows)
    assert pasted(sparse, LOGISTIC).group.tolist() == [0, 1] * 3


def test_counts_are_matched_anew_and_never_to_another_species():
    data = read("two-labels.csv")
    assert Study(shipped("lotka-volterra"), data=data).observed.columns == {"H": "prey", "L": "predator"}
    assert Study(shipped("alternative-prey"), data=data).observed.columns == {"x": "prey", "z": "predator"}
    unnamed = Study(typed("u' = -u\nv' = -v"), data=data)
    assert unnamed.observed is None
    assert unnamed.with_options({"data.match": {"predator": "u"}}).observed.series["u"].max() == 6


def test_groups_and_the_account_are_saved():
    data = pasted("site,day,N\nlate,1,5\nlate,2,6\nearly,0,3\nearly,1,4", LOGISTIC, group=["site"])
    opened = session_from_json(session_to_json(Session(Study(LOGISTIC, data=data)))).study.data
    assert opened == data and opened.account() == data.account()


HEADERS = ["day", "year", "month", "date", "time", "site", "rep", "species", "x", "y", "N", "prey_time", "hour", ""]
CELLS = ["0", "1", "2", "13", "2020", "Jan", "A", "x", "y", "", "NA", "12:30", "2020-01-05", "-3", "1e9"]


@given(
    st.integers(2, 5).flatmap(
        lambda n: st.tuples(
            *(
                st.lists(st.lists(st.sampled_from(words), min_size=n, max_size=n), min_size=1, max_size=most)
                for words, most in ((HEADERS, 1), (CELLS, 6))
            )
        )
    )
)
def test_any_table_is_read_or_refused(table):
    try:
        data = pasted("\n".join(",".join(row) for rows in table for row in rows))
    except RefugeError as error:
        assert "\n" not in str(error)
    else:
        assert (np.diff(data.time) >= 0).all() and " were used, and " in " ".join(data.notes)


@pytest.mark.parametrize("rates", ["N' = N - N*P\nP' = N*P - P", "P[n+1] = N*(1 - exp(-P))\nN[n+1] = 2*N*exp(-P)"])
def test_prey_and_predators_are_told_by_the_equations(rates):
    data = pasted("t,Predators,Prey\n0,1,20\n1,2,30\n2,3,40", typed(rates))
    assert data.columns == {"N": "Prey", "P": "Predators"} and "who eats whom" in data.account()[0]


def test_competitors_are_not_taken_for_prey_and_predator():
    with pytest.raises(RefugeError, match="say which"):
        pasted("t,Predators,Prey\n0,1,20\n1,2,30\n2,3,40", typed("x' = x - x*y\ny' = y - x*y"))
