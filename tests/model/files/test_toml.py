import pytest
from hypothesis import given
from hypothesis import strategies as st

from refugeapp.errors import RefugeError
from refugeapp.model.files import library
from refugeapp.model.files.modelfile import model_from_table, model_from_toml, model_to_toml
from refugeapp.model.scenario import Scenario
from refugeapp.words import read_number
from tests.support import shipped

FILE = 'name = "Prédateur"\nequations = """\ndx/dt = r*x\n"""\n[parameters]\nr = 2\n'
JUNK = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from(["x' = r", "r", "1,5", ""]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["r", "x", "value", "range", "until", "vary"]), inner)
    ),
    max_leaves=5,
)


@pytest.mark.parametrize("name", library.built_in_names())
def test_models_survive_saving(name):
    assert model_from_toml(model_to_toml(library.built_in(name))) == library.built_in(name)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_files_saved_by_windows_editors(tmp_path, encoding):
    (tmp_path / "m.toml").write_bytes(FILE.replace("\n", "\r\n").encode(encoding))
    assert library.read_model(tmp_path / "m.toml") == model_from_toml(FILE)


def test_only_equations_are_required_and_assumptions_are_told():
    model = model_from_toml('equations = "dx/dt = r*x"')
    assert (Scenario.of(model).parameters, len(model.notes)) == ({"r": 1}, 2)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("r*x", "rx", r"line 3, column 9: rx is not defined; did you mean r\*x"),
        ("r*x", "R*x", "did you mean r"),
        ("r = 2", "r = nan", "finite number"),
        ("r = 2", "r = 2,5", "line 6"),
        ("r = 2", 'r = "r/2"', "in a circle"),
        ("r = 2", "r = { value = 1, range = [2, 1] }", "lower to a higher"),
        ("r = 2", "r = 2\nx = 1", "x cannot be a parameter"),
        ("[parameters]", "[parameter]", "did you mean parameters"),
        ("r = 2", "r = 2\n[initial]\nX = 1", "did you mean x"),
        ("name", "format = 4\nname", "newer Refuge"),
    ],
)
def test_mistakes_in_a_file(old, new, words):
    with pytest.raises(RefugeError, match=words):
        model_from_toml(FILE.replace(old, new))


@given(st.dictionaries(st.sampled_from(["equations", "parameters", "initial", "settings", "name", "wiener"]), JUNK))
def test_any_table_is_read_or_refused(table):
    try:
        model = model_from_table({"equations": "x' = r"} | table)
    except RefugeError as error:
        assert str(error)
    else:
        assert model_from_toml(model_to_toml(model)) == model


def test_ties_follow_and_can_be_cut():
    assert shipped("alternative-prey", a2=0.5).parameters["e2"] == pytest.approx(0.2)
    assert shipped("alternative-prey", e2=0.4, a2=0.5).parameters["e2"] == 0.4
    with pytest.raises(RefugeError, match="finite"):
        shipped("alternative-prey", e2="1/(a2 - a2)")


def test_decimal_comma():
    assert [read_number(text) for text in ("0,25", " −1,5e2 ", "1,125")] == [0.25, -150, 1.125]
    with pytest.raises(RefugeError, match="could be 5 or 5000"):
        read_number("5,000")


def test_similar_titles_do_not_overwrite_each_other():
    for title in ("A/B", "a b", "A/B"):
        library.save_personal(model_from_toml(FILE.replace("Prédateur", title)))
    assert sorted(library.read_model(path).name for path in library.personal_models()) == ["A/B", "a b"]
