import datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from refugeapp.data.cells import split_text
from refugeapp.data.importing import Reading, observations_from
from refugeapp.data.reading import read_cells
from refugeapp.data.table import find_table
from refugeapp.errors import RefugeError
from refugeapp.model.files.library import built_in

MODEL = built_in("lotka-volterra")
EXPECTED = [[0, 30.5, 4], [1, 1047.25, np.nan], [3, 70, 9.8]]
CLEAN = "Year,Hare,Lynx\n1900,30.5,4\n1901,1047.25,\n1903,70,9.8\n"
FORMS = {
    "clean": CLEAN,
    "semicolons": "Year;Hare;Lynx\n1900;30,5;4\n1901;1.047,25;NA\n1903;70;9,8\n",
    "declared separator": "sep=|\nYear|Hare|Lynx\n1900|30.5|4\n1901|1047.25|-\n1903|70|9.8\n",
    "tabs": "Year\tHare\tLynx\r\n1900\t30,5\t4\r\n1901\t1 047,25\t\r\n1903\t70\t9,8\r\n",
    "blanks": "Year  Hare Lynx\n 1900  30.5 4\n1901 1047.25 NA\n1903 70 9.8 \n",
    "quoted": '"Year","Hare","Lynx"\n"1900","30.5","4"\n"1901","1,047.25","n/a"\n"1903","70","9.8"\n',
    "comments and a title": '# a "quote, 1999, 2000\nPelts of 1900,,\n\n'
    + CLEAN
    + "\n,,\nTotal,1147.75,13.8\nSource: us\n",
    "units row": CLEAN.replace("Lynx\n", "Lynx\n,pelts,pelts\n"),
    "group row": ",Pelts,\n" + CLEAN,
    "commented header": "# " + CLEAN,
    "row numbers": ",Year,Hare,Lynx\n1,1900,30.5,4\n2,1901,1047.25,\n3,1903,70,9.8\n",
    "R's row names": "Year Hare Lynx\n1 1900 30.5 4\n2 1901 1047.25 NA\n3 1903 70 9.8\n",
    "shuffled": "Lynx,Hare,Year\n9.8,70,1903\n4,30.5,1900\n,1047.25,1901\n",
    "long": "species,year,count\nHare,1900,30.5\nHare,1901,1047.25\nHare,1903,70\nLynx,1900,4\nLynx,1903,9.8\n"
    "Lynx,1901,NA\n",
    "turned": "Year,1900,1901,1903\nHare,30.5,1047.25,70\nLynx,4,,9.8\n",
    "ISO dates": CLEAN.replace("1900", "1900-03-20").replace("1901", "1901-03-20").replace("1903", "1903-03-20 00:00"),
    "day first": CLEAN.replace("\n19", "\n20.03.19"),
    "month first": CLEAN.replace("\n19", "\n3/20/19"),
    "month names": CLEAN.replace("\n19", "\n20 March 19"),
}


def numbers(cells, **reading):
    data = observations_from(find_table(cells), MODEL, reading=Reading(**{"unit": "years"} | reading))
    return np.column_stack([data.time, data.series["H"], data.series["L"]])


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_forms_give_the_same_numbers(text):
    np.testing.assert_array_equal(numbers(split_text(text)), EXPECTED)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252", "utf-32"])
def test_encodings(tmp_path, encoding):
    (tmp_path / "counts.csv").write_bytes(("Relevé\n" + CLEAN).encode(encoding))
    np.testing.assert_array_equal(numbers(read_cells(tmp_path / "counts.csv")), EXPECTED)


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About these data"])
    sheet = book.create_sheet("Counts")
    sheet.append(["Date", "Hare", "Lynx"])
    for year, hare, lynx in [(2000, 30.5, 4), (2001, 1047.25, None), (2003, 70, 9.8)]:
        sheet.append([datetime.date(year, 5, 1), hare, lynx])
    book.save(tmp_path / "counts.xlsx")
    np.testing.assert_array_equal(numbers(read_cells(tmp_path / "counts.xlsx")), EXPECTED)
    (tmp_path / "cut.xlsx").write_bytes((tmp_path / "counts.xlsx").read_bytes()[:900])
    with pytest.raises(RefugeError, match="damaged"):
        read_cells(tmp_path / "cut.xlsx")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t;H;L\n0;1,234;2\n1;3;4\n", "line 2: '1,234' could be 1.234 or 1234"),
        ("t;H;L\n0;1.234;2\n1;3;4\n", "could be 1.234 or 1234"),
        ("date,H,L\n01/02/2024,1,2\n01/03/2024,3,4\n", "day or the month"),
        ("date,H,L\n31/01/24,1,2\n28/02/24,3,4\n", "century"),
        ("t,H,L\n0,1,2\n1,<5,4\n2,1,1\n", "line 3, column 'H': '<5' is not a number"),
        ("t,H,L\n0,1,2\n1,-999,4\n", "line 3.*cannot be -999"),
        ("t,H,L\n0,1,2\n,3,4\n", "line 3 has a count, but no time"),
        ("t,H,L\n0,1,5,2,5\n1,3,5,4,5\n", "line 2 has 5 cells"),
        ("t;H;L\n0;1,5;2\n1;3.5;4\n", "line 3.*decimal mark"),
        ("day,generation,H,L\n0,1,1,2\n9,2,3,4\n", "day or generation"),
        ("t,a,b\n0,1,2\n1,3,4\n", "say which of a and b"),
        ("just some words\n", "no table"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(text, words):
    with pytest.raises(RefugeError, match=words):
        numbers(split_text(text))


def test_ambiguity_can_be_settled():
    assert numbers(split_text("t;H;L\n0;1,234;2\n1;3;4\n"), decimal=",")[0, 1] == 1.234
    assert numbers(split_text("date,H,L\n01/02/2024,1,2\n01/03/2024,3,4\n"), dates="day-first", unit="days")[1, 0] == 29


def test_a_hundred_thousand_rows_and_the_limit():
    rows = "".join(f"{i},{i % 7}.5,{i % 5}\n" for i in range(100_000))
    assert numbers(split_text("t,H,L\n" + rows))[-1].tolist() == [99_999, 4.5, 4]
    with pytest.raises(RefugeError, match="250,000 rows"):
        split_text(rows * 3)


@given(st.lists(st.tuples(*[st.floats(0, 1e9)] * 2), min_size=2, max_size=8), st.sampled_from(",;\t"))
def test_numbers_come_back_exactly(counts, separator):
    rows = [["t", "H", "L"], *([str(t), f"{h:.17e}", f"{lynx:.17e}"] for t, (h, lynx) in enumerate(counts))]
    assert numbers(split_text("\n".join(map(separator.join, rows))))[:, 1:].tolist() == [list(row) for row in counts]


@given(
    st.lists(st.sampled_from([*'0159,;.\n\n\t" -/#', "H", "L", "NA", "1900", "e9", "t,H,L\n", "1,2,3\n"]), max_size=30)
)
def test_any_text_is_read_or_refused(pieces):
    try:
        data = observations_from(find_table(split_text("".join(pieces))), MODEL)
    except RefugeError as error:
        assert "\n" not in str(error)
    else:
        assert (np.diff(data.time) >= 0).all()
