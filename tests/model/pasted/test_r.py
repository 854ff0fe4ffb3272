"""deSolve scripts, read and written."""

import contextlib
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

import refugeapp as api
from refugeapp.errors import EquationError, RefugeError
from refugeapp.model.equations import parse_equations
from refugeapp.model.files.r_export import scenario_to_r
from refugeapp.model.pasted.reading import translate
from refugeapp.model.scenario import Scenario
from tests.model.pasted.support import assert_same_rates, equation_texts, first_rates
from tests.support import PLAIN_MODELS, shipped, typed

INDEXED = """
lv = function(t, y, p) {
  dy <- numeric(2)
  dy[1] <- p["r"] * y[1] - p["a"] * y[1] * y[2]
  dy[2] <- p["a"] * y[1] * y[2] - m * y[2]
  return(list(dy))
}
m <- 0.3
out <- deSolve::lsoda(c(10, 5), 0:50, lv, c(r = 1, a = 0.1))
"""
UNPACKED = """
model <- function(time, n, parms) {
  H <- n[1]; P <- n[2]
  if (H > parms$refuge) {
    exposed <- H - parms$refuge
  } else {
    exposed <- 0
  }
  list(c(parms$r * H - exposed * P, exposed * P - P), eaten = exposed * P)
}
parms <- list(r = 2, refuge = 1 / 4)
y0 <- c(3, 1)
times <- seq(from = 0, to = 30, length.out = 301)
"""
DELAYED = """
f <- function(t, y, parms) {
  lag <- if (t < tau) 0.5 else lagvalue(t - tau)
  list(r * y * (1 - lag))
}
r <- 1.5; tau <- 2
dede(y = c(N = 0.5), times = seq(0, 40, 0.1), func = f, parms = NULL)
"""


def has_desolve():
    words = ["Rscript", "-e", "library(deSolve)"]
    return shutil.which("Rscript") and subprocess.run(words, capture_output=True).returncode == 0


def scenario_of(script):
    return Scenario.of(translate(script).as_model())


@pytest.mark.parametrize(
    ("script", "start", "rates", "until"),
    [
        (INDEXED, {"y1": 10, "y2": 5}, [5, 3.5], 50),
        (UNPACKED, {"H": 3, "P": 1}, [3.25, 1.75], 30),
        (DELAYED, {"N": 0.5}, [0.375], 40),
    ],
    ids=["indexed", "unpacked", "delayed"],
)
def test_a_style_of_script(script, start, rates, until):
    scenario = scenario_of(script)
    assert (scenario.initial, scenario.settings.until) == (start, until)
    assert first_rates(scenario) == pytest.approx(rates)


@pytest.mark.parametrize(
    ("line", "place"),
    [('system("touch marker")', 'system("touch marker")'), ("for (i in 1:2) y[i] <- 0", "for"), ("A %*% y", "A %*% y")],
)
def test_nothing_is_run_and_what_cannot_be_read_is_named(line, place, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = INDEXED.replace("  return(", f"  {line}\n  return(")
    with pytest.raises(EquationError) as caught:
        translate(script)
    assert script[caught.value.start : caught.value.end] == place and not (tmp_path / "marker").exists()


@pytest.mark.parametrize("name", PLAIN_MODELS)
def test_a_built_in_model_comes_back_from_its_script(name):
    original = shipped(name)
    back = scenario_of(scenario_to_r(original))
    assert (back.initial, back.settings.until) == (original.initial, original.settings.until)
    assert back.model.kind == original.model.kind and first_rates(back) == pytest.approx(first_rates(original))


@given(equation_texts())
def test_any_equations_come_back_from_their_script(text):
    original = typed(text, **dict.fromkeys(parse_equations(text).free_names, 1))
    assert_same_rates(translate(scenario_to_r(original)).text, text)


PIECES = "y p t r 1 2 [ ] ( ) { } , ; <- = + * ^ $ : c( list( with( if else function( f( sum( 'a'"


@given(st.lists(st.sampled_from([*PIECES.split(), "\n"]), max_size=12))
def test_any_script_gives_a_model_or_a_message(pieces):
    with contextlib.suppress(RefugeError):
        script = f"f <- function(t, y, p) {{ {' '.join(pieces)}\n list(-y) }}\node(c(1, 2), 0:5, f, c(r = 1))"
        assert len(scenario_of(script).start) == 2


AWKWARD = "in' = -α*in + mod(t, 2) - heav(in - 1)*c\nfunction' = if(t > 3, -function, min(in, exp)) + exp(-2^2)"


@pytest.mark.skipif(not has_desolve(), reason="R with deSolve is not installed")
@pytest.mark.parametrize(
    "scenario",
    [
        *(shipped(name) for name in ("food-chain", "cooperative-hunting", "hutchinson", "nicholson-bailey")),
        shipped("fear-food-chain-delay"),
        typed(AWKWARD, α=0.5, c="α/3", exp=0.7),
    ],
    ids=lambda scenario: scenario.model.name,
)
def test_r_runs_the_script_to_the_same_end(scenario, tmp_path):
    scenario = scenario.with_settings(until=20)
    (tmp_path / "model.R").write_text(scenario_to_r(scenario), "utf-8")
    printed = subprocess.run(["Rscript", "model.R"], cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    numbers = [float(each) for line in printed.splitlines() if line.startswith("[") for each in line.split()[1:]]
    assert numbers == pytest.approx([20, *api.simulate(scenario).states[-1]], rel=1e-5)
