import math
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from refugeapp.analysis.motion.trajectory import simulate
from refugeapp.errors import RefugeError
from refugeapp.model import expr as ex
from refugeapp.model.files import library
from refugeapp.model.files.xpp_export import scenario_to_xpp
from refugeapp.model.files.xpp_import import model_from_xpp
from refugeapp.model.scenario import Scenario
from tests.support import WELL_MIXED, shipped, typed

AWKWARD = typed(
    "x' = -x*(2*X > 1) + 2^-α^2 + mod(t, 3)*(x != 5) - a_very_long_name_1\nX' = if(x < 1, a_very_long_name_2, -X)",
    {"x": 1, "X": 0.3},
    α=0.5,
    a_very_long_name_1=0.1,
    a_very_long_name_2="2*α",
)
PIECES = [
    *"xya12.()[]+-*/^<=,'#\n\n !@%{\\&|",
    "x'=",
    "par ",
    "init ",
    "aux ",
    "[1..2]",
    "[j]",
    "x(0)=",
    "delay(x,",
    "meth=d",
    "0",
]


def read(text):
    return Scenario.of(model_from_xpp(text))


def rates(scenario):
    return [
        float(each)
        for each in ex.evaluate(scenario.model.equations.rates, scenario.parameters | scenario.initial | {"t": 0})
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2^3^2", 64),
        ("2*3>5", 0),
        ("-2^2", -4),
        ("3-2>1", 2),
        ("1|0+1", 2),
        ("2*1&3", 1),
        ("LOG(exp(2))", 2),
        ("heav(0)", 1),
        ("mod(-7,3)", 2),
        ("mod(7,-3)", 1),
        ("0/0", 0),
        ("x/(x+x)", 0),
        ("if(x<1)then(flr(2.5))else(7)", 2),
        ("not(x)+atan2(1,-1)", 1 + 0.75 * math.pi),
        ("asin(0.5)+acos(-1)", math.pi * 7 / 6),
    ],
)
def test_arithmetic_is_xppauts(text, expected):
    assert rates(read(f"x'={text}")) == [pytest.approx(expected)]


def test_keywords_names_and_lists():
    scenario = read(
        "# a \\ b\np A=5 b = 2,Long_name_of_a_rate=1\np=7\ni X=3\ndx/dt=a*B*x+P+Q\nq=long_name_of_a_rate\n"
        "@ nonsense=1\nd\nrubbish ("
    )
    assert (scenario.parameters, scenario.initial, rates(scenario)) == (
        {"A": 5, "b": 2, "Long_name_of_a_rate": 1},
        {"x": 3},
        [38],
    )


def test_maps_arrays_functions_and_outputs():
    assert read("x'=2*x\n@ meth=discrete").model.kind == read("x(t+1)=2*x").model.kind == "map"
    scenario = read(
        "f(u,v)=u*v\n!k=2*a\npar a=1\nu0'=0\n%[1..2]\nu[j]'=f(k,u[j-1])+[j]\n%\ninit u[0..1]=3\naux k=k*u0\n@ total=2"
    )
    assert rates(scenario) == [0, 7, 8]
    assert simulate(scenario).outputs["k_aux"][-1] == 6
    assert scenario.settings.until == 2


@pytest.mark.parametrize(("start", "expected"), [("init x=1", 1), ("x(0)=1", 2), ("x(0)=1+t", 1.5)])
def test_history_of_a_delay(start, expected):
    assert simulate(read(f"x'=delay(x,1)\n{start}"), 1).series["x"][-1] == pytest.approx(expected)


def test_values_that_xppaut_misreads_are_read_alike_and_told():
    model = model_from_xpp("par a=1/2\nv(0) = -65\nv'=a")
    assert (model.parameters[0].value, model.variables[0].value, len(model.notes)) == (1, 0, 2)


def test_only_the_last_range_of_a_line_runs():
    model = model_from_xpp("u[1..2]'=0\nv[1..2]'=0\ninit u[1..2]=1,v[1..2]=2")
    assert ([each.value for each in model.variables], len(model.notes)) == ([1, 0, 2, 2], 1)


def test_old_line_ends_and_code_pages(tmp_path):
    (tmp_path / "old.ode").write_bytes(b"# caf\xe9\rx'=1+\\\r2\rdone")
    assert rates(Scenario.of(library.read_model(tmp_path / "old.ode"))) == [3]


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("markov z 2", "markov"),
        ("table w % 3 0 2 t", "table"),
        ("special k=conv(even,3,1,w,x)", "special"),
        ("global 1 x-1", "global"),
        ("u(t)=int{exp(-t)#x}", "Volterra"),
        ("y'=ran(1)", "ran"),
        ("0=x-1", "algebraic"),
        ("y'=nowhere", "nowhere"),
        ("u[1..999999]'=1", "limit"),
    ],
)
def test_what_is_not_supported_is_refused_by_name_and_line(line, name):
    with pytest.raises(RefugeError, match=f"line 3: .*{name}"):
        model_from_xpp(f"# one\nx'=1\n{line}\n")


@given(st.lists(st.sampled_from(PIECES), max_size=25))
def test_any_text_is_read_or_refused(pieces):
    try:
        model = model_from_xpp("".join(pieces))
    except RefugeError as error:
        assert str(error)
    else:
        assert model_from_xpp(scenario_to_xpp(Scenario.of(model))).kind == model.kind


@pytest.mark.parametrize("name", [*WELL_MIXED, None])
def test_exported_models_read_back_the_same(name):
    scenario = shipped(name) if name else AWKWARD
    assert simulate(read(scenario_to_xpp(scenario)), 9).states[-1, : len(scenario.start)] == pytest.approx(
        simulate(scenario, 9).states[-1], rel=1e-6
    )


@pytest.mark.skipif(not shutil.which("xppaut"), reason="needs XPPAUT")
@pytest.mark.parametrize("name", [*WELL_MIXED, None])
def test_exported_models_give_the_same_trajectory_in_xppaut(name, tmp_path):
    scenario = (shipped(name) if name else AWKWARD).with_settings(until=20)
    (tmp_path / "model.ode").write_text(scenario_to_xpp(scenario))
    subprocess.run(["xppaut", "model.ode", "-silent"], cwd=tmp_path, check=True, capture_output=True, timeout=60)
    theirs = np.loadtxt(tmp_path / "output.dat")[-1, : 1 + len(scenario.start)]  # a counter of pulses may follow
    assert theirs[0] == pytest.approx(20, abs=0.01)
    # XPPAUT's delays are accurate only to the first order in its step.
    tolerance = 1e-3 if scenario.model.kind == "delay" else 1e-4
    assert theirs[1:] == pytest.approx(simulate(scenario, theirs[0]).states[-1], rel=tolerance)
