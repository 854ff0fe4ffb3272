import csv
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import refugeapp
from refugeapp.about import shipped
from refugeapp.cli.arguments import COMMANDS
from refugeapp.cli.main import main
from tests.support import FIXTURES

ROOT = Path(__file__).parents[2]
PLACES = {"COUNTS": str(shipped("resources") / "data" / "synthetic-counts.csv")}
PLACES["SESSION"] = str(FIXTURES / "session-format-1.json")
# Scripts rely on these names.
KEYS = {
    "models": "models",
    "show food-chain": "kind variables parameters initial rates",
    "simulate food-chain --until 50 --samples 6 --tolerance 1e-8 --log10": "outcome time series",
    "simulate food-chain --vary m1=0:0.6:4 --until 50": "values ends",
    "lyapunov discrete-refuge --until 2000": "exponents stderr",
    "sweep food-chain --vary m1=0.2:0.6:4 --lyapunov": "values maxima minima exponents",
    "sweep ricker --vary r=1:3:5": "values points",
    "equilibria food-chain": "equilibria",
    "classify food-chain --set m1=0.3 --init u=0.5 --threads 1": "regime period extinct",
    "control discrete-refuge --gains -0.15,0.4": "vertices eigenvalues stable",
    "papers food-chain/fig2c": "figures",
    "branches ricker --vary r=1:2.6 --cycles": "branches points",
    "curves rosenzweig-macarthur --vary m=0:0.9 --vary K=1:6 --cycles": "curves points",
    "regimes rosenzweig-macarthur --vary m=0:0.9:4 --vary K=1:6:3": "regime",
    "basins rosenzweig-macarthur --vary x=0.1:2:4 --vary y=0.1:2:3": "attractors labels",
    "enough rosenzweig-macarthur --vary m=0:0.9:10 --floor 0.1": "sentence",
    "noise rosenzweig-macarthur --sigma x=0.1 --runs 20 --until 20": "time quantiles",
    "formulas rosenzweig-macarthur --for m": "let equilibria thresholds theorems scaled",
    "harvest fishery --vary E=0:2 --yield catch --profit profit --discount 0.1": "msy best_profit bionomic optimal",
    "control discrete-refuge --method hybrid": "stable_range",
    "control discrete-refuge --method ogy --through a": "gains",
    "sensitivity fishery --over E=0:0.3 --over K=8:12 --runs 100": "prcc sobol_first sobol_total",
    "simulate marine-reserve --until 5": "time series fields grid",
    "simulate marine-reserve --until 5 --vary w=5:10:2": "values ends",
    "turing turing-spots --vary m=0:0.5": "unstable band fastest growth points",
    "reserve marine-reserve --vary w=0:20:5": "values rates least",
    "sensitivity ricker --set r=1": "elasticities",
    "fit rosenzweig-macarthur COUNTS --free m,x --errors normal": "parameters initial sse",
}


def words_of(line):
    return [PLACES.get(word, word) for word in line.split()]


@pytest.fixture
def refuge(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        found = main(words_of(line))
        printed = capsys.readouterr()
        assert found == status, printed.err
        if "--json" in line:
            return json.loads(printed.out, parse_constant=pytest.fail)
        return printed.err if status else printed.out

    return run


def test_every_command_is_tried():
    assert {line.split()[0] for line in KEYS} | {"figure", "report", "self-test"} == set(COMMANDS)


@pytest.mark.parametrize("line", KEYS)
def test_a_command_answers_in_strict_json_in_words_and_in_csv(refuge, line):
    assert set(KEYS[line].split()) <= set(refuge(f"{line} --json"))
    assert not refuge(line).startswith("{")
    refuge(f"{line} -o numbers.csv")
    rows = list(csv.reader(Path("numbers.csv").read_text("utf-8-sig").splitlines()))
    assert len(rows) > 1 and len(set(map(len, rows))) == 1


@pytest.mark.parametrize(
    "line", [each for each in KEYS if each.split()[0] not in ("models", "show", "simulate", "formulas")]
)
def test_an_analysis_draws_a_figure_that_carries_its_model(refuge, line):
    refuge(f"{line} -o figure.svg")
    assert refugeapp.load("figure.svg").model == refugeapp.load(line.split()[1].partition("/")[0]).model


def test_the_command_line_gives_the_numbers_of_the_api(refuge):
    printed = refuge("simulate food-chain --set m1=0,25 --until 100 --samples 11 --json")
    run = refugeapp.simulate(refugeapp.load("food-chain").with_parameters({"m1": 0.25}), 100, 11)
    assert printed["time"][-1] == 100 and printed["series"] == {k: v.tolist() for k, v in run.series.items()}


def test_grids_have_a_row_for_each_value_of_the_second_name(refuge):
    rows = refuge("regimes rosenzweig-macarthur --vary m=0:0.1:3 --vary K=1:6:2 --json")["regime"]
    assert rows == [["equilibrium"] * 3, ["cycle"] * 3]


def test_divergence_is_a_result(refuge):
    Path("boom.toml").write_text('equations = "x\' = x^2"\n[initial]\nx = 1')
    assert refuge("simulate boom.toml --until 2 --json")["outcome"] == "diverged"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("simulat food-chain", "simulate"),
        ("simulate food-chian", "food-chain"),
        ("simulate missing.toml", "missing.toml"),
        ("simulate food-chain --set m9=1", "m9"),
        ("simulate food-chain --set m1", "NAME=VALUE"),
        ("simulate food-chain --set m1=nan", "nan"),
        ("simulate food-chain --until -1", "-1"),
        ("simulate food-chain --samples 0", "--samples"),
        ("simulate food-chain -o figure.doc", "figure.doc"),
        ("simulate food-chain -o nowhere/run.csv", "nowhere"),
        ("sweep food-chain", "--vary"),
        ("sweep food-chain --vary m1=1:0:5", "m1"),
        ("regimes food-chain --vary m1=0:1:100000 --vary m2=0:1:100000", "100,000"),
        ("control food-chain", "map"),
        ("fit hutchinson COUNTS --free r", "--column"),
        ("papers food-chain/fig99", "fig99"),
    ],
)
def test_bad_input_exits_2_with_one_line_that_names_the_cause(refuge, line, cause):
    [complaint] = refuge(line, status=2).splitlines()
    assert cause in complaint


def test_a_figure_is_redrawn_identically_from_a_session_and_from_itself(refuge):
    refuge("figure SESSION -o first.png")
    refuge("figure first.png -o second.png")
    assert Path("first.png").read_bytes() == Path("second.png").read_bytes()


def test_the_report_needs_nothing_but_itself(refuge):
    refuge("report discrete-refuge -o report.html")
    text = Path("report.html").read_text("utf-8")
    assert text.count('src="') == text.count('src="data:') > 4
    assert "Theorem 3" in text and "<script" not in text and "href" not in text


def test_the_self_test_passes_without_importing_qt():
    code = "import sys; from refugeapp.cli.main import main; sys.exit(main(['self-test']) or 'PySide6' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True)
    assert done.stdout.endswith("All worked.\n")


def test_the_bundle_leaves_out_nothing_that_the_source_imports():
    unused = re.search(r'UNUSED_MODULES = """(.*?)"""', (ROOT / "packaging" / "refuge.spec").read_text(), re.S)[1]
    texts = [path.read_text("utf-8") for folder in ("refugeapp", "ui") for path in (ROOT / folder).rglob("*.py")]
    imported = {name for text in texts for name in re.findall(r"^ *(?:from|import) ([\w.]+)", text, re.M)}
    assert imported & set(unused.split()) <= {"distributed", "numba", "refugeapp.solvers.kernels"}
