"""A run that stops is never an outcome: every share says what it is a share of, and what became of the rest."""

import json
import math
import re

import numpy as np
import pytest
from scipy.stats import binomtest

import refugeapp as api
from refugeapp.analysis.common.tally import Tally, percentage, share_with_limits
from refugeapp.analysis.management.noise import Noise, ensemble, risk
from refugeapp.catalogue import VIEWS
from refugeapp.cli.main import main
from refugeapp.errors import NotApplicableError
from refugeapp.export.composition import described
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.outcomes import Outcome
from refugeapp.study.study import Study
from refugeapp.views.view import computed, drawn
from tests.support import FIXTURES, case, handling, typed

CASES = FIXTURES / "cases"
# The prey tends to K. Its rate has no value above 2, so the run fails exactly where K > 2.
BREAKS = "x' = r*x*(1 - x/K)*(1 + 0.1*sqrt(2 - x))"
NO_VALUE = "a rate had no finite value"


def page(key, scenario, **options):
    study = Study(scenario, options)
    return drawn(VIEWS[key], study, computed(VIEWS[key], study, Monitor()))


@pytest.fixture
def run(capsys):
    """A command's plain output, and its JSON."""

    def both(*words):
        found = []
        for more in ([], ["--json"]):
            assert main([*map(str, words), *more]) == 0
            found.append(capsys.readouterr().out)
        return found[0], json.loads(found[1])

    return both


@pytest.fixture
def breaks(tmp_path):
    path = tmp_path / "breaks.toml"
    path.write_text(f'equations = "{BREAKS}"\n[parameters]\nr = 1\nK = 1.5\n[initial]\nx = 1\n')
    return path


def test_a_tally_tells_divergence_from_failure():
    statuses = [Outcome.COMPLETED] * 5 + [Outcome.DIVERGED] * 2 + [Outcome.NON_FINITE]
    assert Tally.of(np.array(statuses)).in_words(undecided=3) == (
        f"Of 8 runs, 2 diverged (grew without bound), 1 failed ({NO_VALUE}) and 3 stayed undecided."
    )
    assert Tally.of(np.array(list(Outcome))).stopped == len(Outcome) - 1


def test_a_crash_below_zero_is_not_called_growth():
    """Beyond r = 4 the logistic map throws its peak above 1, and the next step is negative. With c < 0 it explodes."""
    scenario = typed("x[n+1] = r*x*(1 - c*x)", {"x": 0.5}, r=4.5, c=1)
    along = api.Vary("c", -1, 1, 2)
    words = "Of 2 runs, 1 diverged (grew without bound) and 1 diverged after a density fell below zero."
    assert api.sweep(scenario, along).tally.in_words() == api.end_states(scenario, along).tally.in_words() == words
    for tally in (
        api.regimes(scenario, along, api.Vary("r", 4.5, 5, 2)).tally,
        risk(scenario, Noise((0.01,), 2), along, 0.01).tally,
    ):
        assert (tally.diverged, tally.below_zero) == (4, 2)


def test_a_percentage_is_never_rounded_to_none_or_all():
    assert [percentage(each) for each in (0.00004, 0.188, 0.5, 0.9812, 0.99996)] == [
        f"{each} %" for each in ("0.004", "19", "50", "98.1", "99.996")
    ]


def test_limits_allow_for_the_unknown_runs_either_way():
    share, limits = share_with_limits(np.array(10), np.array(20), 100)
    lower, upper = (binomtest(count, 100).proportion_ci(method="wilson") for count in (10, 30))
    assert (share, *limits) == pytest.approx((10 / 80, lower.low, upper.high), abs=1e-5)


def test_stiff_runs_with_a_delay_complete_with_noise():
    """Without noise x already cycles down to 0.3 or less, as the plain run shows."""
    scenario = case("noise-stiff-delay")
    assert api.simulate(scenario).series["x"].min() < 0.3
    found = risk(scenario, Noise((0.1, 0, 0), 4), api.Vary("k", 100, 1e5, 3), 0.3)
    assert (found.anyone.tolist(), found.counted.tolist(), found.stopped) == ([1, 1, 1], [4, 4, 4], 0)


def test_stiff_noisy_runs_follow_the_plain_run_if_the_noise_is_faint():
    found = ensemble(handling(1e-5), Noise((1e-7, 0, 0), 2), 20)
    assert found.mean[-1] == pytest.approx(api.simulate(handling(1e-5), 20).states[-1], rel=1e-4)


def test_more_steps_of_noise_within_a_delay_than_are_usually_remembered():
    """The noise on y sets 6,000 steps. By the method of steps, x is 1 - t + (t - 1)²/2 from time 1 to 2."""
    scenario = typed("x' = -x(t - 1)\ny' = -y", {"x": -1, "y": 1})
    found = ensemble(scenario, Noise((0, 7), 2), 1.25)
    assert found.stopped == 0 and found.mean[-1, 0] == pytest.approx(0.25 - 0.25**2 / 2, abs=1e-8)


def test_noisy_runs_that_explode_are_counted(run):
    """Without noise, x is infinite at the time log 2."""
    words, data = run("noise", CASES / "explodes.toml", "--sigma", "x=0.1", "--runs", 20)
    assert words.startswith("All 20 noisy runs diverged")
    assert data["tally"] == {"runs": 20, "diverged": 20, "failed": 0, "reasons": {}, "below_zero": 0}
    assert data["time"][-1] < 2 * math.log(2) and set(data["histogram"][0]) == {None}
    assert page("noise", case("explodes"), **{"noise.runs": 20}).answer.startswith("All 20 noisy runs diverged")
    with pytest.raises(NotApplicableError, match="All 20 runs diverged"):
        page("histogram", case("explodes"), **{"noise.runs": 20})


def test_where_no_run_finishes_there_is_no_risk(run, breaks):
    words, data = run("noise", breaks, "--sigma", "x=0.01", "--runs", 10, "--vary", "K=1.5:3:2", "--floor", 0.1)
    assert (data["anyone"], data["counted"]) == ([0, None], [10, 0])
    assert data["tally"]["reasons"] == {NO_VALUE: 10}
    assert "none of 10 runs" in words and f"10 failed ({NO_VALUE})" in words and "there is no number" in words


def test_a_run_that_fell_before_it_stopped_has_fallen():
    found = risk(
        typed("x' = r*x^2\ny' = -5*y", {"x": 1, "y": 1}, r=1), Noise((0, 0.01), 5), api.Vary("r", 1, 2, 2), 0.5, 3
    )
    assert (found.anyone.tolist(), found.tally.diverged) == ([1, 1], 10)
    assert np.isnan(found.probability[:, 0]).all()


def test_the_risk_page_says_what_it_leaves_out():
    options = {
        "safety.floor": 1,
        "risk.horizon": 100,
        "noise.runs": 8,
        "vary.parameter": "m",
        "vary.range": [0.2, 0.4],
    }
    answer = page("risk", api.load(CASES / "ten-predators.txt"), **options).answer
    upper = 100 * binomtest(0, 8).proportion_ci(method="wilson").high
    assert f"none of 8 runs (upper 95 % limit {upper:.2g} %)" in answer
    assert "leaves out the chance births and deaths of whole individuals" in answer


def test_failed_runs_do_not_lower_the_share_that_persists(run, breaks):
    words, data = run("sensitivity", breaks, "--over", "K=1.2:2.2", "--runs", 190)
    assert data["persisting"] == 1 and data["sample"]["failed"] == pytest.approx(0.2 * 128, abs=2)
    assert data["intervals"]["persisting"][0] < 0.8
    assert f"all {data['decided']} decided runs" in words and f"failed ({NO_VALUE})" in words


def test_elasticities_tell_a_failed_run_from_one_that_does_not_settle():
    with pytest.raises(NotApplicableError, match=f"the run failed \\({NO_VALUE}\\)"):
        api.sensitivity(typed(BREAKS, {"x": 1}, r=1, K=3))


@pytest.mark.parametrize("command", ["sweep", "simulate"])
def test_runs_along_a_parameter_say_how_many_failed(run, breaks, command):
    words, data = run(command, breaks, "--vary", "K=1.2:2.7:4")
    assert f"Of 4 runs, 2 failed ({NO_VALUE})." in words and data["tally"]["failed"] == 2


def test_runs_that_failed_are_told_of_when_the_answer_goes_to_a_file(breaks, tmp_path, capsys):
    assert main(["simulate", str(breaks), "--vary", "K=1.2:2.7:4", "-o", str(tmp_path / "ends.csv")]) == 0
    assert f"Of 4 runs, 2 failed ({NO_VALUE})." in capsys.readouterr().err


ALONG_K = {"vary.parameter": "K", "vary.range": [1.5, 3]}


@pytest.mark.parametrize(
    ("key", "options", "remark"),
    [
        ("bifurcation", ALONG_K, r"without the 46\d of 700 runs that stopped"),
        (
            "regimes",
            {"plane2.x": "K", "plane2.y": "r", "plane2.across": [1.5, 3], "plane2.up": [1, 2], "regimes.sharp": False},
            r"where of [\d,]+ runs [\d,]+ failed",
        ),
        (
            "risk",
            ALONG_K | {"noise.runs": 2, "noise.strength": 0.001, "safety.floor": 0.1, "risk.horizon": 20},
            "without the 22 of all 34 runs that stopped before any fall",
        ),
        (
            "uncertainty",
            {"uncertainty.over": ["K"], "uncertainty.of K": [1.5, 2.05]},
            r"with indices that leave out .* for want of a mean, with bands in which .* runs stopped early",
        ),
    ],
)
def test_a_caption_counts_the_runs_that_stopped(key, options, remark):
    scenario = typed(BREAKS, {"x": 1}, r=1, K=1.5)
    plots = [plot for stack in page(key, scenario, **options).stacks for plot in stack]
    assert re.search(f", {remark}$", described(key, Study(scenario, options), plots))


def test_one_risk_from_unequal_numbers_of_runs(run, breaks):
    """Near K = 2 the noise takes some runs above 2, where they fail."""
    flags = "--sigma x=0.02 --runs 20 --vary K=1.5:1.93:2 --floor 0.1 --until 20"
    words, data = run("noise", breaks, *flags.split())
    fewest = data["counted"][1]
    assert 1 < fewest < 20
    assert f"in none of the runs counted. Fewest were counted at K = 1.93: a fall in none of {fewest} runs" in words


def test_a_regime_map_leaves_failed_cells_out_of_its_shares(run, breaks):
    words, data = run("regimes", breaks, "--vary", "K=1.2:2.7:4", "--vary", "r=1:2:2")
    assert data["failed"] == [[False, False, True, True]] * 2
    assert "100 % of the 4 cells decided" in words and f"Of 8 runs, 4 failed ({NO_VALUE})." in words


def test_basins_tell_failure_from_divergence():
    scenario = typed("x' = x*(x - 1)\ny' = y*(sqrt(2 - y) - 1)", {"x": 0.5, "y": 1})
    found = api.basins(scenario, api.Vary("x", 0.5, 1.5, 2), api.Vary("y", 0.5, 2.5, 2))
    assert found.labels.tolist() == [[0, -1], [-5, -5]] and (found.tally.diverged, found.tally.failed) == (1, 2)


def test_a_map_with_a_delay_and_a_threshold_event():
    """With K = 1 the prey stays below the event's threshold. At m = 0 it rests at d/(a - d); at 0.8 the predator,
    which needs five times as much, is lost."""
    found = api.regimes(case("delay-and-event"), api.Vary("m", 0, 0.8, 2), api.Vary("K", 1, 5, 2))
    assert found.regime[0].tolist() == ["equilibrium"] * 2
    assert found.mean[0, :, 0] == pytest.approx([0.35 / 0.65, 0.9], rel=1e-5)
    assert found.regime[1, 1] == "cycle" and found.lost[1, 1].tolist() == [False, True]


@pytest.mark.parametrize(
    ("equations", "reason"),
    [
        ("x' = x*(1 - x(t - (a - b + 1.5))/4)", "a delay was negative"),
        ("x' = x*(1 - x/4 + max(b - a - 1.5, 0)*t)", "the rates change with time without repeating"),
        ("x' = x*(1 - x/4)\nevery a - b + 1.5: x = 0.9*x", "events fired without end"),
    ],
)
def test_values_that_cannot_be_run_stay_in_their_cell(equations, reason):
    found = api.regimes(typed(equations, {"x": 1}, a=1, b=1), api.Vary("a", 0, 0.6, 2), api.Vary("b", 1, 2, 2))
    assert (found.regime == "undecided").tolist() == [[False, False], [True, False]]
    assert found.tally.reasons == {reason: 1}


def test_a_negative_delay_stays_in_its_value_of_a_sweep():
    scenario, vary = typed("x' = x*(1 - x(t - tau))", {"x": 0.5}, tau=0.5), api.Vary("tau", -0.5, 1, 4)
    expected = ["negative-delay", "completed", "completed", "completed"]
    assert api.sweep(scenario, vary).outcomes == api.end_states(scenario, vary).outcomes == expected


def test_an_orbit_under_control_that_fails_has_not_escaped():
    found = api.control(typed("x[n+1] = r*x*(1 - x) + 0.01*sqrt(0.9 - x)", {"x": 0.5}, r=3.9), start_step=20)
    assert "could not be followed" in found.sentence and not found.converged
